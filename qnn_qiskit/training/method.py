"""A training method with every choice filled in."""

from dataclasses import dataclass

from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.optimisers import OPTIMISERS
from qnn_qiskit.training.settings import Settings
from qnn_qiskit.training.size import Size


@dataclass(frozen=True)
class Method:
    gradient: str
    optimiser: str
    #: None for an optimiser that has no use for them.
    learning_rate: float | None
    momentum: float | None
    step_size: float
    #: A component of the gradient is the difference between two points' costs, over this.
    span: float
    #: With `shots="auto"`, the first step's shots for each point, over all its pairs.
    first_shots: int
    #: Steps, where neither they nor a budget are given.
    steps: int

    @classmethod
    def of(cls, settings: Settings, size: Size) -> "Method":
        gradient = GRADIENTS[settings.gradient]
        optimiser = settings.optimiser or gradient.optimiser(size.tuning, settings.momentum)
        usual = OPTIMISERS[optimiser].defaults(gradient, size)
        # A difference along a fast weight must be short, or it would be biased.
        shorter = 1 if gradient.unbiased else size.shape.ansatz.speed()
        usual_step = gradient.usual_step_size(size.tuning, size.larger) / shorter
        step_size = settings.step_size or usual_step
        return cls(
            settings.gradient,
            optimiser,
            settings.learning_rate or usual.learning_rate,
            usual.momentum if settings.momentum is None else settings.momentum,
            step_size,
            gradient.span(step_size, size.tuning),
            usual.first_shots,
            usual.steps,
        )
