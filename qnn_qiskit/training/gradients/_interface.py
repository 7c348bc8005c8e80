"""What training asks of a way to find gradients."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.costs._estimate import Estimate
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.network import Network, gradient_by_weights
from qnn_qiskit.training.coordinates import (
    Coordinates,
    Position,
    Purpose,
)
from qnn_qiskit.training.method import Method, Size
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan


class Measured(NamedTuple):
    """What one batch found, and what it spent."""

    cost: Estimate
    spending: Spending = Spending()
    gradient: np.ndarray = np.zeros(0)
    #: The expected squared length of the gradient's shot noise.
    noise: float = 0.0


class Estimator(ABC):
    """A gradient method at work in one run."""

    plan: Plan
    coordinates: Coordinates

    @abstractmethod
    def gradient(self, position: Position, step: int, shots: int) -> Measured:
        """Measure the cost and its gradient at these parameters, with `shots` for each binding."""

    @abstractmethod
    def cost(self, network: Network) -> Measured:
        """Measure the trained network's cost, on all pairs."""


class Gradient(ABC):
    """A way to find gradients. Its counts and defaults are arithmetic, and so work at any size.

    A *point* is a network at which a step measures the cost, and ε is a finite difference's size.
    """

    takes_shots = True
    #: Whether each component is the difference of two costs, so that its shot noise has a formula.
    by_component = False
    #: Whether it gives the true gradient, apart from shot noise.
    unbiased = False
    #: The power of ε in a component's bias, where it has one.
    bias_order: int | None = None
    #: Whether its steps are so short that they stay stable on larger networks.
    steady = False
    #: What it needs of the coordinates.
    purpose: Purpose = "sinusoids"

    #: The default ε, in Pauli coefficients. An angle turns half as fast, and gets twice this.
    step_size: float
    #: A multiple of the optimiser's learning rate.
    pace = 1.0
    #: With `shots="auto"`, a small network's first shots for each point, over all its pairs.
    first_shots = 0
    steps: int

    @abstractmethod
    def estimator(
        self, plan: Plan, coordinates: Coordinates, backend: Backend, pairs: Pairs
    ) -> Estimator:
        """Return the object that finds this gradient during one run."""

    def check(self, settings: TrainingOptions) -> None:  # noqa: B027
        """Raise a ValueError for settings that it cannot follow."""

    def without_shots(
        self, plan: Plan, network: Network, pairs: Pairs, step: int
    ) -> tuple[float, np.ndarray]:
        """Return the exact cost, and the gradient by the weights that endless shots would give."""
        architecture = network.architecture
        value, by_values = plan.cost.engine(architecture, pairs).value_and_gradient(network)
        free = architecture.parametrisation.free_weights(architecture.trained(plan.settings.frozen))
        return value, gradient_by_weights(network, by_values) * free

    def points(self, directions: int) -> int:
        """Count the shifted points in a step."""
        return 2 * directions

    def shifted_steps(self, time_steps: int) -> int:
        """Return how many times a sequence needs those points: once, if they move all of it."""
        return 1

    def optimiser(self, tuning: Tuning, momentum: float | None) -> str:
        """Name the default optimiser."""
        return "cooled"

    def usual_step_size(self, tuning: Tuning, larger: float) -> float:
        """Return the default ε, for a network with `larger` (1 or more) times 2-2's directions."""
        return tuning.turn * self.step_size

    def span(self, step_size: float, tuning: Tuning) -> float:
        """Return what the difference between two points' costs is divided by, for a component."""
        return 2 * step_size

    def usual_rate(self, tuning: Tuning, optimisers: float) -> float:
        """Return the learning rate on a small network, given the optimiser's own."""
        return self.pace * optimisers

    def slower(self, size: Size) -> float:
        """Return what the learning rate is divided by, for this gradient's own noise."""
        return 1

    def rate(self, method: Method) -> float:
        """Return what the optimiser multiplies this gradient by."""
        return method.learning_rate or 0.0
