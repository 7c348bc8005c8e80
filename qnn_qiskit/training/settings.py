"""The options of `train`, checked against the gradients and optimisers that there are."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.optimisers import OPTIMISERS
from qnn_qiskit.training.options import TrainingOptions

if TYPE_CHECKING:
    GradientName = str
    OptimiserName = str
else:
    GradientName, OptimiserName = GRADIENTS.literal(), OPTIMISERS.literal()


class Settings(TrainingOptions):
    """Training options that name a gradient and an optimiser which can follow them."""

    gradient: GradientName = Field(
        "shift", description="How the gradient is found. backprop needs the exact backend."
    )
    optimiser: OptimiserName | None = Field(
        None, description="How counts become a step. fitted takes the fewest jobs."
    )

    @model_validator(mode="after")
    def _options_suit_the_method(self) -> Self:
        GRADIENTS[self.gradient].check(self)
        if self.optimiser:
            OPTIMISERS[self.optimiser].check(self)
        return self

    @property
    def takes_shots(self) -> bool:
        return GRADIENTS[self.gradient].takes_shots
