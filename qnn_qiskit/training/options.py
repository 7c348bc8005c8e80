"""The options of `evaluate` and `train`, each checked on its own."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator

from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import MAX_SHOTS_A_JOB
from qnn_qiskit.costs import COSTS

if TYPE_CHECKING:
    CostName = str
else:
    CostName = COSTS.literal("auto")

MAX_STEPS = 10**6


class CostOptions(BackendOptions):
    """How a cost is measured."""

    cost: CostName = Field("auto", description="auto is the usual one for the targets.")
    shots: int | Literal["auto"] = Field(
        "auto", description="For each circuit and binding. auto grows as the gradient shrinks."
    )

    @field_validator("shots", mode="before")
    @classmethod
    def _count_or_auto(cls, shots: Any) -> Any:
        if shots == "auto":
            return shots
        try:
            count = float(shots)
        except (TypeError, ValueError):
            count = 0.0
        if not (count.is_integer() and 1 <= count <= MAX_SHOTS_A_JOB):
            raise ValueError(
                f"shots must be auto or a whole number from 1 to {MAX_SHOTS_A_JOB:,}, "
                f"got {shots!r}."
            )
        return int(count)


class TrainingOptions(CostOptions):
    """How a network is trained. What is left as None takes the method's default.

    Plans, gradients and optimisers read this class. A user's input is parsed by its subclass
    `Settings`, which also knows which gradients and optimisers there are.
    """

    gradient: str = "shift"
    optimiser: str | None = None
    steps: int | None = Field(
        None, ge=0, le=MAX_STEPS, description="Without this, a budget is trained to its end."
    )
    learning_rate: float | None = Field(None, gt=0, le=1e3, description="The paper's eta.")
    step_size: float | None = Field(
        None,
        gt=0,
        le=1e3,
        description="The paper's epsilon: the finite difference, or backprop's step.",
    )
    momentum: float | None = Field(
        None, ge=0, lt=1, description="The share of the last step that the next one keeps."
    )
    minibatch: int | None = Field(None, ge=1, description="Random pairs for each step, not all.")
    target: float | None = Field(
        None, description="Stop once the measured cost is better than this."
    )
    frozen: Sequence[int] = Field(
        (), description="Layers of perceptrons that are not trained, counted from 0, such as 0,1."
    )
    #: Whether the default learning rate shrinks with the network's depth. With auto it does for a
    #: network that passes its state on. It is no flag: only migrations choose on or off.
    depth_scaling: Literal["auto", "on", "off"] = "auto"
    #: No flag either. A resumed run keeps the default learning rate and shots of the format version
    #: that began it, since they help to name its folder. `migrations.py` lists the differences.
    defaults_of: int | None = None

    @field_validator("frozen", mode="before")
    @classmethod
    def _layer_indices(cls, frozen: Any) -> Any:
        parts = frozen.replace(",", " ").split() if isinstance(frozen, str) else frozen
        parts = [] if parts is None else list(parts) if isinstance(parts, Iterable) else [parts]
        if not all(re.fullmatch(r"[0-9]{1,9}", str(part)) for part in parts):
            raise ValueError(f"frozen must list layers, counted from 0, as in 0,1. Got {frozen!r}.")
        return tuple(sorted(set(map(int, parts))))

    def with_depth_scaling(self, passes_state_on: bool) -> Self:
        """Return the settings with `depth_scaling` settled for such a starting network."""
        if self.depth_scaling != "auto":
            return self
        return self.model_copy(update={"depth_scaling": "on" if passes_state_on else "off"})

    def deciding(self) -> dict[str, Any]:
        """Leave out what only migrations set, since the learning rate that it gives is stored."""
        hidden = ("depth_scaling", "defaults_of")
        return {key: value for key, value in super().deciding().items() if key not in hidden}
