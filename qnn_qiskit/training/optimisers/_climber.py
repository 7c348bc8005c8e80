"""What the optimisers share that follow each step's measured gradient."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qnn_qiskit.training.gradients._interface import Estimator, Gradient
from qnn_qiskit.training.optimisers._interface import Defaults, Optimiser, Shots, Step
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.settings import MAX_STEPS
from qnn_qiskit.training.size import Size
from qnn_qiskit.training.state import Memory, State

# `auto` shots grow to at most this multiple of the first.
MOST_GROWTH = 16
# A run with a target and no steps gives up after this multiple of the default.
PATIENCE = 4
# A smaller rate gets more steps, up to this multiple.
_MOST_SLOWER = 4


class Slope(NamedTuple):
    #: The gradient, or for a cost that is lowered, its negative.
    uphill: np.ndarray
    #: The cost, from 0 at its worst to 1 at its best.
    merit: float
    #: From the cost's worst value to its best, which is the gradient's unit.
    span: float


class Climber(Optimiser):
    #: Which of an ansatz's tuned learning rates it takes.
    tuned_as = "ascent"
    momentum = 0.6
    #: A multiple of the gradient's default steps.
    slowness = 2
    #: Whether its steps shrink by themselves near the top.
    steady = False

    @abstractmethod
    def move(
        self, slope: Slope, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]: ...

    def usual_rate(self, gradient: Gradient, size: Size) -> tuple[float, float]:
        """The rate for a small network, and what this one must divide it by."""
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
        rate, momentum = plan.gradient.rate(plan.method), plan.method.momentum or 0.0
        uphill = plan.measurement.sign * measured.gradient
        slope = Slope(uphill, plan.measurement.merit(measured.cost.value), plan.measurement.span)
        move, memory = self.move(slope, rate, momentum, state.memory, state.steps)
        return Step(measured, estimator.coordinates.move(state.position, move), memory)

    def points(self, plan: Plan) -> int:
        times = plan.gradient.shifted_steps(plan.measurement.time_steps)
        return times * plan.gradient.points(plan.shifts)

    def steps(self, plan: Plan) -> int:
        if plan.has_budget:
            return MAX_STEPS
        return plan.method.steps * (PATIENCE if plan.settings.target is not None else 1)

    def auto_shots(self, plan: Plan) -> Shots:
        return Shots(plan.usual_shots, plan.usual_shots, MOST_GROWTH * plan.usual_shots)
