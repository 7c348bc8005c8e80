"""Fit all counts so far, climb the fit, and measure again from its top.

The cost is linear in the network's channel S, C = ⟨M, S⟩, and M does not depend on the network.
So every point that was ever measured is an equation for M. This needs the counts and the network's
own values, and never the pairs' states.
"""

from collections.abc import Callable

import numpy as np

from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.spending import SECONDS_A_JOB
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.layers import MAX_ENTRIES
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.seeds import stream
from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.fit.climbing import climb
from qnn_qiskit.training.fit.design import Design, scattered, survey, telling_shifts
from qnn_qiskit.training.fit.landscape import Evidence, Landscape, pooled, regressions
from qnn_qiskit.training.gradients._differences import Differences
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.method import Method, Size
from qnn_qiskit.training.optimisers._interface import Defaults, Optimiser, Step
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan, step_label
from qnn_qiskit.training.state import Memory, State

MAX_UNKNOWNS = 4096
STEPS = 6
# A step has a point for each unknown, or more to cover the directions, within these bounds.
_LEAST_POINTS, _POINTS_FOR_DIRECTIONS, _MOST_POINTS = 32, 256, 1024
# Without a budget, a step has this many shots for each unknown, and never fewer than the second.
_SHOTS_AN_UNKNOWN, _LEAST_SHOTS = 120, 8000
# The first few climbs also start from scattered networks, since the fit has more than one top.
_RESTARTS, _STEPS_WITH_RESTARTS = 2, 3


class Fitted(Optimiser):
    takes_shift_groups = False
    even_shots = True

    def defaults(self, gradient: Gradient, size: Size) -> Defaults:
        shots = max(_LEAST_SHOTS, _SHOTS_AN_UNKNOWN * _unknowns(size.architecture))
        return Defaults(None, None, STEPS, shots // _points(size.architecture, size.directions))

    def begin(self, estimator: Estimator) -> Callable[[State, int], Step]:
        assert isinstance(estimator, Differences)
        return _Fit(estimator).step

    def check(self, settings: TrainingOptions) -> None:
        if settings.gradient != "shift":
            raise ValueError(
                f"The fitted optimiser measures the shift gradient's points, not "
                f"{settings.gradient}'s. Leave out --gradient."
            )
        for key in ("learning_rate", "momentum"):
            if getattr(settings, key) is not None:
                raise ValueError(f"{key} has no use with the fitted optimiser.")

    def check_plan(self, plan: Plan) -> None:
        if not plan.measurement.is_mean:
            raise InputError(
                f"The fitted optimiser has no model of the {plan.measurement.name} cost. "
                "Use --optimiser cooled."
            )
        architecture = plan.architecture
        if plan.measurement.time_steps > 1:
            raise InputError(
                "The fitted optimiser cannot train on sequences. It needs a cost that is linear "
                "in the network's channel, which here acts again on its own memory. Use "
                "--optimiser cooled."
            )
        fits = regressions(architecture, plan.measurement).values()
        unknowns = max((each.before * each.after) ** 2 for each in fits)
        if unknowns > MAX_UNKNOWNS:
            raise SizeLimitError(
                f"The fit for {architecture.name} would have {unknowns:,} unknowns, which is past "
                f"the size limit of {MAX_UNKNOWNS:,}: 6 qubits in the first and last layers "
                "together, and 3 in the first for the hilbert-schmidt cost. Use --optimiser cooled."
            )
        if 2 * plan.directions * _unknowns(architecture) > MAX_ENTRIES:
            raise SizeLimitError(
                f"The channels of {2 * plan.directions:,} shifted points are past the size limit "
                "of the fit. Use the canonical ansatz, or --optimiser cooled."
            )
        architecture.check_size()
        architecture.check_dense("The fitted optimiser")

    def points(self, gradient: Gradient, size: Size, time_steps: int) -> int:
        return _points(size.architecture, size.directions)

    def steps(self, gradient: Gradient, settings: TrainingOptions, method: Method) -> int:
        """Take no more steps than leave half of a budget of seconds for shots."""
        seconds = settings.max_qpu_seconds or np.inf
        jobs = seconds / 2 / SECONDS_A_JOB
        return int(np.clip(jobs - 1, 1, method.steps))


class _Fit:
    """One run's evidence. A checkpoint holds each step's position and means, from which a resumed
    run builds it again."""

    def __init__(self, estimator: Differences) -> None:
        self.estimator, self.plan = estimator, estimator.plan
        self.runs = list(regressions(self.plan.architecture, self.plan.measurement))
        self.batches: list[Evidence] = []
        #: With no pure target to match, the best network may discard its input.
        self.discarding = not all(t.runs and t.targets for t in self.plan.measurement.terms)

    def step(self, state: State, shots: int) -> Step:
        step, memory = state.steps, dict(state.memory)
        for earlier in range(len(self.batches), step):
            position = tuple(memory[f"{earlier}/{i}"] for i in range(len(state.position)))
            self._add(self._design(position, earlier), memory)
        points, matrices = self._design(state.position, step)
        batch = Batch(points, self.plan.rows(step), shots, step_label(step))
        cost, scores, spending = self.estimator.measure(batch)
        memory |= {f"{step}/{index}": value for index, value in enumerate(state.position)}
        memory |= {f"{step}/means-{n}": pooled(self.plan.measurement, scores, n) for n in self.runs}
        self._add((points, matrices), memory)
        return Step(Measured(cost, spending), self._top(points.network, step), memory)

    def _design(self, position: Position, step: int) -> Design:
        plan, rng = self.plan, stream(self.plan.settings.seed, f"design-{step}")
        if step == 0:
            here = Points(self.estimator.coordinates.network(position), plan.repeats)
            return survey(here, plan.points, rng, plan.settings.frozen, self.discarding)
        return telling_shifts(self.estimator.points(position, step), plan.points, rng)

    def _add(self, design: Design, memory: Memory) -> None:
        stored = {each: memory[f"{len(self.batches)}/means-{each}"] for each in self.runs}
        measured = {each: (numbers[:-1], numbers[-1]) for each, numbers in stored.items()}
        self.batches.append(Evidence.of(*design, measured))

    def _top(self, network: Network, step: int) -> Position:
        architecture, settings = self.plan.architecture, self.plan.settings
        landscape = Landscape.fitted(architecture, self.plan.measurement, self.batches)
        rng = stream(settings.seed, f"restarts-{step}")
        restarts = _RESTARTS if step < _STEPS_WITH_RESTARTS else 0
        starts = [network, *scattered(network, restarts, settings.frozen, self.discarding, rng)]
        tops = (climb(start, landscape, settings.frozen) for start in starts)
        return self.estimator.coordinates.position(max(tops, key=lambda top: top[0])[1])


def _unknowns(architecture: Architecture) -> int:
    return (architecture.dimensions[0] * architecture.dimensions[-1]) ** 2


def _points(architecture: Architecture, directions: int) -> int:
    covering = min(4 * directions, _POINTS_FOR_DIRECTIONS)
    return min(max(_unknowns(architecture), covering, _LEAST_POINTS), _MOST_POINTS)


CHOICE = Fitted()
