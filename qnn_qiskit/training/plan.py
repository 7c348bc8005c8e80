"""What a run will submit. Training follows this plan and forecasts count it, so the two agree.

Everything here is arithmetic on the architecture, and works at any size.
"""

from bisect import bisect_left
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.backends.mitigation import calibration_bindings
from qnn_qiskit.backends.spending import MAX_SHOTS_A_JOB, BatchBudget, Budget, Rates, Spending
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._interface import Cost
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.seeds import stream
from qnn_qiskit.training.coordinates import Coordinates
from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.gradients._interface import Gradient
from qnn_qiskit.training.method import Method
from qnn_qiskit.training.optimisers import OPTIMISERS
from qnn_qiskit.training.optimisers._interface import Optimiser, Shots
from qnn_qiskit.training.settings import Settings
from qnn_qiskit.training.shift_groups import ShiftGroups
from qnn_qiskit.training.size import Size

# One repeat of the current network for this many shifted points gives its cost a usable error bar.
POINTS_A_REPEAT = 16
# Shots for the trained network's cost, over all pairs.
FINAL_SHOTS = 2048
# `auto` shots grow by at most this factor a step.
GROWTH = 1.03
# Past this, sharing out the lanes would outlast a forecast's patience, and no cone would fit.
_MOST_PERCEPTRONS_IN_LANES = 10_000


def step_label(step: int) -> str:
    return f"step-{step}"


class Course(NamedTuple):
    """A whole run, as forecast."""

    steps: int
    spending: Spending
    bindings: int
    #: For each term, its circuit's shots over the run.
    shots: dict[Term, int]


@dataclass(frozen=True)
class Plan:
    architecture: Architecture
    pairs: int
    settings: Settings
    measurement: Measurement
    #: Whether each pair has a circuit of its own.
    separate: bool = False
    #: The worst and the best cost that any output gives, where they are known. No step reads them.
    attainable: tuple[float, float] | None = None
    rates: Rates = Rates()
    tiles: int = 1
    #: Where the backend holds the run to less than its settings do.
    agreed: Budget | None = None

    @property
    def batch_budget(self) -> BatchBudget:
        return BatchBudget(self.rates, self.agreed or self.settings.budget)

    def on(self, backend: Backend) -> "Plan":
        return replace(self, rates=backend.rates, tiles=backend.tiles)

    def under(self, batch_budget: BatchBudget) -> "Plan":
        if batch_budget == self.batch_budget:
            return self
        return replace(self, rates=batch_budget.rates, agreed=batch_budget.budget)

    @property
    def cost(self) -> Cost:
        return COSTS[self.measurement.name]

    @cached_property
    def gradient(self) -> Gradient:
        return GRADIENTS[self.settings.gradient]

    @cached_property
    def method(self) -> Method:
        shape, span = self.architecture, self.measurement.span
        if self.settings.rate_from_spectrum and self.attainable:
            span = abs(self.attainable[1] - self.attainable[0])
        spread = max((term.spread for term in self._terms_by_cones), default=None)
        size = Size(shape, self.shifts, self.settings.depth_scaling != "off", span, spread)
        return Method.of(self.settings, size)

    @cached_property
    def optimiser(self) -> Optimiser:
        return OPTIMISERS[self.method.optimiser]

    @property
    def takes_shots(self) -> bool:
        return self.gradient.takes_shots

    @property
    def has_budget(self) -> bool:
        """Whether the settings give one, which is then trained to its end."""
        return self.takes_shots and self.settings.budget != Budget()

    @cached_property
    def directions(self) -> int:
        """How many components the gradient has."""
        return self.gradient.directions(self.architecture, self.settings.frozen)

    @property
    def _terms_by_cones(self) -> tuple[Term, ...]:
        return self.measurement.terms if self.measurement.by_cones else ()

    @cached_property
    def shift_groups(self) -> ShiftGroups | None:
        """Where one circuit can serve the shifts of several directions."""
        shape = self.architecture
        if not (self._terms_by_cones and self.gradient.by_component and self.directions):
            return None
        if self.settings.optimiser and not OPTIMISERS[self.settings.optimiser].takes_shift_groups:
            return None
        if len(shape.perceptrons) > _MOST_PERCEPTRONS_IN_LANES:
            return None
        supports = [m.support for term in self._terms_by_cones for m in term.measurements]
        return ShiftGroups.of(self.coordinates(), supports)

    @property
    def shifts(self) -> int:
        """How many directions, or lanes of them, need points of their own."""
        return self.shift_groups.count if self.shift_groups else self.directions

    def coordinates(self) -> Coordinates:
        """The one thing here that holds matrices."""
        return self.gradient.coordinates(self.architecture, self.settings.frozen)

    @cached_property
    def points(self) -> int:
        """Shifted points in a step."""
        return self.optimiser.points(self)

    @cached_property
    def repeats(self) -> int:
        return -(-self.points // POINTS_A_REPEAT)

    @cached_property
    def batch_pairs(self) -> int:
        return min(self.pairs, self.settings.minibatch or self.pairs)

    def rows(self, step: int) -> np.ndarray:
        """The pairs of a step."""
        if self.batch_pairs == self.pairs:
            return np.arange(self.pairs)
        rng = stream(self.settings.seed, f"minibatch-{step}")
        return np.sort(rng.choice(self.pairs, self.batch_pairs, replace=False))

    @property
    def usual_shots(self) -> int:
        """The method's first shots, for each binding."""
        return -(-self.method.first_shots // (self.batch_pairs * self.tiles))

    @cached_property
    def shots(self) -> Shots:
        if self.settings.shots == "auto":
            return self.optimiser.auto_shots(self)
        return Shots(self.settings.shots, self.settings.shots, self.settings.shots)

    @cached_property
    def final(self) -> tuple[int, int]:
        """The repeats and shots of the last batch, which measures the trained network."""
        wanted = -(-FINAL_SHOTS // self.pairs)
        shots = wanted if self.settings.shots == "auto" else self.settings.shots
        return -(-wanted // shots), shots

    @cached_property
    def max_steps(self) -> int:
        return self.optimiser.steps(self) if self.settings.steps is None else self.settings.steps

    def grown(self, shots: float, factor: float) -> float:
        """The shots to want next, where the gradient's noise asks for `factor` times as many."""
        return min(shots * min(max(factor, 1.0), GROWTH), self.shots.most, MAX_SHOTS_A_JOB)

    def affordable(self, wanted: float, spent: Spending) -> int | None:
        """The next step's shots, leaving enough for the last batch. None if there is no next."""
        if not self.takes_shots:
            return 0
        return self.most_shots(min(round(wanted), self.shots.most), 1, spent, self.shots.least)

    def most_shots(self, most: int, steps: int, spent: Spending, least: int = 1) -> int | None:
        """The most, up to `most`, with which these steps and the last batch fit the budget."""
        reserved, counts = spent + self.final_spending, range(least, most + 1)

        def too_many(shots: int) -> bool:
            return not self.batch_budget.budget.allows(reserved + self.step_spending(shots) * steps)

        if counts and not too_many(most):
            return most
        fitting = bisect_left(counts, True, key=too_many)
        return counts[fitting - 1] if fitting else None

    def step_spending(self, shots: int) -> Spending:
        return self._spending(
            self._bindings(self.points, self.repeats, self.batch_pairs), self.batch_pairs, shots
        )

    @cached_property
    def final_spending(self) -> Spending:
        return self.evaluation_spending(*self.final)

    def evaluation_spending(self, repeats: int, shots: int) -> Spending:
        return self._spending(self._bindings(0, repeats, self.pairs), self.pairs, shots)

    def course(self, growth: float = GROWTH) -> Course:
        """The run if no target stops it and `auto` shots grow by this factor at every step."""
        if not self.takes_shots:
            return Course(self.max_steps, Spending(), 0, {})
        steps, shots_a_binding, spent, wanted = 0, 0, Spending(), float(self.shots.first)
        bindings = self.final_spending.shots // self.final[1]
        while steps < self.max_steps and (shots := self.affordable(wanted, spent)):
            each, following = self.step_spending(shots), self.grown(wanted, growth)
            times = self._repeats(each, spent, self.max_steps - steps) if following == wanted else 1
            steps, shots_a_binding = steps + times, shots_a_binding + times * shots
            bindings += times * each.shots // shots
            spent, wanted = spent + each * times, following
        a_step = self._bindings(self.points, self.repeats, self.batch_pairs)
        last = self._bindings(0, self.final[0], self.pairs)
        return Course(
            steps,
            spent + self.final_spending,
            bindings,
            {each: shots_a_binding * a_step[each] + self.final[1] * last[each] for each in last},
        )

    def most_spending(self) -> Spending:
        """Under a budget of shots alone, shots that never grow make more jobs, and so more time."""
        courses = [astuple(self.course(growth).spending) for growth in (GROWTH, 1.0)]
        return Spending(*map(max, *courses))

    def check_budget(self) -> None:
        if not self.takes_shots:
            return
        least = self.final_spending + self.step_spending(self.shots.least) * min(1, self.max_steps)
        if not self.settings.budget.allows(least):
            raise InputError(
                f"The budget is too small: one step and the final measurement take "
                f"{least.shots:,.15g} shots and {least.qpu_seconds:.4g} QPU seconds."
            )

    def check_batches(self, backend: Backend) -> None:
        """Refuse a first step or a final measurement that is too large for the backend."""
        if not self.takes_shots:
            return
        backend.check_batch(self._bindings(0, self.final[0], self.pairs), self.final[1])
        if self.max_steps and (shots := self.affordable(self.shots.first, Spending())):
            backend.check_batch(self._bindings(self.points, self.repeats, self.batch_pairs), shots)

    def _repeats(self, each: Spending, spent: Spending, most: int) -> int:
        """How many equal steps the budget holds, by bisection. One is known to fit."""
        least, reserved = 1, spent + self.final_spending
        while least < most:
            middle = (least + most + 1) // 2
            if self.batch_budget.budget.allows(reserved + each * middle):
                least = middle
            else:
                most = middle - 1
        return least

    def _bindings(self, points: int, repeats: int, pairs: int) -> dict[Term, int]:
        return {
            term: term.count(pairs) * (repeats + points if term.runs else repeats)
            for term in self.measurement.terms
        }

    def _spending(self, bindings: dict[Term, int], pairs: int, shots: int) -> Spending:
        total = sum(bindings.values())
        if self.settings.readout_mitigation:
            circuits = sum(term.count(pairs) if self.separate else 1 for term in bindings)
            total += circuits * calibration_bindings(shots)
        return self.rates.spending(total, shots)
