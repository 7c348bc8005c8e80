"""What the optimisers share that follow each step's measured gradient."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.spending import Budget
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.training.gradients._interface import Estimator, Gradient
from qnn_qiskit.training.method import Method, Size
from qnn_qiskit.training.optimisers._interface import Defaults, Optimiser, Step
from qnn_qiskit.training.options import MAX_STEPS, TrainingOptions
from qnn_qiskit.training.state import Memory, State

# A run with a target and no steps gives up after this multiple of the default.
PATIENCE = 4
# A smaller rate gets more steps, up to this multiple.
_MOST_SLOWER = 4


class Feedback(NamedTuple):
    """What a step measured, signed and scaled so that every optimiser maximises."""

    #: The gradient, or for a cost that is lowered, its negative.
    gradient: np.ndarray
    #: The cost, from 0 at its worst to 1 at its best.
    merit: float
    #: From the cost's worst value to its best, which is the gradient's unit.
    span: float


class FirstOrder(Optimiser):
    """An optimiser that moves by each step's gradient. A subclass need only define `move`."""

    #: Which of an ansatz's tuned learning rates it takes.
    tuned_as = "ascent"
    momentum = 0.6
    #: A multiple of the gradient's default steps.
    slowness = 2
    #: Whether its steps shrink by themselves near the optimum.
    steady = False

    @abstractmethod
    def move(
        self, feedback: Feedback, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]:
        """Return the step to take, in the gradient's coordinates, and the new memory."""

    def usual_rate(self, gradient: Gradient, size: Size) -> tuple[float, float]:
        """Return the learning rate for a small network, and what this one must divide it by."""
        rate = gradient.usual_rate(size.tuning, size.tuning.rates[self.tuned_as]) / size.span
        return rate * size.gain, max(
            size.stiffness(self.steady or gradient.steady), gradient.slower(size)
        )

    def defaults(self, gradient: Gradient, size: Size) -> Defaults:
        rate, slower = self.usual_rate(gradient, size)
        steps = gradient.steps * min(slower, _MOST_SLOWER) * self.slowness
        return Defaults(
            rate / slower, self.momentum, size.steps(steps), size.shots(gradient.first_shots)
        )

    def begin(self, estimator: Estimator) -> Callable[[State, int], Step]:
        return partial(self._step, estimator)

    def _step(self, estimator: Estimator, state: State, shots: int) -> Step:
        plan, measured = estimator.plan, estimator.gradient(state.position, state.steps, shots)
        rate, momentum = plan.rate, plan.method.momentum or 0.0
        measurement = plan.measurement
        merit = measurement.merit(measured.cost.value)
        feedback = Feedback(measurement.sign * measured.gradient, merit, measurement.span)
        move, memory = self.move(feedback, rate, momentum, state.memory, state.steps)
        return Step(measured, estimator.coordinates.move(state.position, move), memory)

    def points(self, gradient: Gradient, size: Size, measurement: Measurement) -> int:
        return gradient.shifted_steps(measurement.time_steps) * gradient.points(size.directions)

    def steps(self, gradient: Gradient, settings: TrainingOptions, method: Method) -> int:
        if gradient.takes_shots and settings.budget != Budget():
            # A budget is trained to its end.
            return MAX_STEPS
        return method.steps * (PATIENCE if settings.target is not None else 1)
