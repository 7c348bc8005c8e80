"""An experiment: a network, a task and training settings. Its keys are the flags of `qnn train`.

Nothing here imports NumPy or Qiskit, since the command line builds its flags from these fields.
"""

import json
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from qnn_qiskit.backends.options import Options
from qnn_qiskit.experiments.task_options import Task
from qnn_qiskit.network.ansatze import ANSATZE
from qnn_qiskit.training.options import CostOptions
from qnn_qiskit.training.settings import Settings

if TYPE_CHECKING:
    AnsatzName = str
else:
    AnsatzName = ANSATZE.literal()


class Start(Options):
    """The network that a run starts from."""

    widths: str = Field("1,2,1", description="Neurons in each layer: 2,3,2 or 2-3-2.")
    ansatz: AnsatzName = Field("general", description="The family of perceptrons.")
    layers: list[str] | None = Field(
        None,
        description="Your own parameterised circuits, in OpenQASM 3 or QPY: FILE for all layers, "
        "or FILE,FILE with one for each.",
    )
    start: Literal["pass-through", "random"] | None = Field(
        None, description="The first network. Default: the better for these widths and this task."
    )
    levels: int = Field(2, description="A neuron's dimension. Qudits need backprop.")
    connections: Literal["local"] | list[list[dict[str, Any]]] | None = Field(
        None,
        description="local gives each perceptron two neighbouring inputs, for wide networks. Or a "
        "list, as in experiment files. Default: every input.",
    )
    shared_weights: bool = Field(False, description="A layer's perceptrons share their weights.")
    init: Path | None = Field(
        None, description="Go on from this run's network and task, or from a network file."
    )

    @field_validator("widths", mode="before")
    @classmethod
    def _widths_as_text(cls, widths: Any) -> Any:
        return ",".join(map(repr, widths)) if isinstance(widths, list | tuple) else widths

    @field_validator("connections", mode="before")
    @classmethod
    def _connections_from_text(cls, connections: Any) -> Any:
        if not isinstance(connections, str) or connections == "local":
            return connections
        for read in (json.loads, lambda text: tomllib.loads(f"list = {text}")["list"]):
            with suppress(ValueError, RecursionError):
                return read(connections)
        raise ValueError(
            "connections must be local, or a list for each layer such as [[{inputs = [0, 1]}]]. "
            f"Got {connections[:40]!r}."
        )

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.start and self.init:
            raise ValueError("Give start or init, not both.")
        if self.layers is None:
            return self
        if not self.layers:
            raise ValueError("layers names no file.")
        if "ansatz" in self.model_fields_set and not self.init:
            raise ValueError("Give layers or ansatz, not both.")
        if self.connections or self.levels != 2:
            raise ValueError("layers are circuits of qubits, and take no connections or levels.")
        if self.shared_weights:
            raise ValueError("Your own layers share a weight by using one parameter again.")
        if self.start == "pass-through":
            raise ValueError(
                "Your own layers have no pass-through start. Their weights are random."
            )
        return self


class Experiment(Settings, Task, Start):
    """Everything that one `qnn train` is told, from its flags, its file and its `init`."""

    seed: int = Field(0, ge=0, description="Seeds every random choice.")
    out: Path | None = Field(None, description="The run folder. Default: named by the settings.")
    #: The conventions that were taken over from the run that `init` names. It is no flag.
    inherited: dict[str, Any] = {}

    @property
    def settings(self) -> Settings:
        return Settings(**{key: getattr(self, key) for key in Settings.model_fields})

    @property
    def cost_options(self) -> CostOptions:
        return CostOptions(**{key: getattr(self, key) for key in CostOptions.model_fields})
