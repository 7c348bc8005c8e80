"""What training asks of an optimiser. Its memory is a value, so that a checkpoint can hold it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.size import Size
from qnn_qiskit.training.state import Memory, State

if TYPE_CHECKING:
    from qnn_qiskit.training.plan import Plan
    from qnn_qiskit.training.settings import Settings


class Step(NamedTuple):
    #: At the position that the step began from.
    measured: Measured
    position: Position
    memory: Memory


class Defaults(NamedTuple):
    learning_rate: float | None
    momentum: float | None
    steps: int
    #: With `shots="auto"`, the first step's shots for each point, over all its pairs.
    first_shots: int


class Shots(NamedTuple):
    """For each binding of a step."""

    #: A step that cannot afford these is not taken.
    least: int
    first: int
    most: int


class Optimiser(ABC):
    #: Whether it needs of a step's points only the gradient, so that they may be shared in lanes.
    takes_shift_groups = True

    @abstractmethod
    def defaults(self, gradient: Gradient, size: Size) -> Defaults: ...

    @abstractmethod
    def begin(self, estimator: Estimator) -> Callable[[State, int], Step]:
        """A run's step, which measures one batch with the given shots, and moves."""

    def closing(self, estimator: Estimator, state: State) -> Position:
        """The trained network, once the steps have ended."""
        return state.position

    def check(self, settings: "Settings") -> None:  # noqa: B027
        """Raise a ValueError for settings that it cannot follow."""

    def check_plan(self, plan: "Plan") -> None:  # noqa: B027
        """Raise an InputError for a network or a cost that it cannot train."""

    @abstractmethod
    def points(self, plan: "Plan") -> int:
        """The points of a step, besides the repeats of the current network."""

    @abstractmethod
    def steps(self, plan: "Plan") -> int:
        """The most steps, where the settings give none."""

    @abstractmethod
    def auto_shots(self, plan: "Plan") -> Shots: ...
