"""What training asks of an optimiser. Its memory is a value, so that a checkpoint can hold it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.method import Method, Size
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.state import Memory, State


class Step(NamedTuple):
    """What one step measured, the parameters that it moved to, and the optimiser's new memory."""

    #: At the position that the step began from.
    measured: Measured
    position: Position
    memory: Memory
    #: Whether another step would not help, so that the run should end.
    converged: bool = False
    #: What the user should know of this step.
    remark: str = ""


class Defaults(NamedTuple):
    """What an optimiser takes where the settings leave it open."""

    learning_rate: float | None
    momentum: float | None
    steps: int
    #: With `shots="auto"`, the first step's shots for each point, over all its pairs.
    first_shots: int


class Optimiser(ABC):
    """A rule that turns each step's measurement into the next network."""

    #: Whether it needs only the gradient, so that a step's points may be shared in shift groups.
    takes_shift_groups = True
    #: Whether `auto` shots share the budget evenly among its steps, and never grow.
    even_shots = False

    @abstractmethod
    def defaults(self, gradient: Gradient, size: Size) -> Defaults:
        """Return the defaults for this gradient, on a network of this size."""

    @abstractmethod
    def begin(self, estimator: Estimator) -> Callable[[State, int], Step]:
        """Return the function that takes a run's steps: it measures one batch, and moves."""

    def closing(self, estimator: Estimator, state: State) -> Position:
        """Return the trained network's parameters, once the steps have ended."""
        return state.position

    def check(self, settings: TrainingOptions) -> None:  # noqa: B027
        """Raise a ValueError for settings that it cannot follow."""

    def check_plan(self, plan: Plan) -> None:  # noqa: B027
        """Raise an InputError for a network or a cost that it cannot train."""

    @abstractmethod
    def points(self, gradient: Gradient, size: Size, measurement: Measurement) -> int:
        """Count the points of a step, besides the repeats of the current network."""

    @abstractmethod
    def steps(self, gradient: Gradient, settings: TrainingOptions, method: Method) -> int:
        """Return the most steps that a run takes, where the settings give no number."""
