"""What a run will submit. Training follows this plan and forecasts count it, so the two agree.

Everything here is arithmetic, and works at any size. A *point* is a network at which a step
measures the cost. A *binding* is one circuit with the angles of one point and one pair. A *batch*
is all the bindings of a step. `planning.make_plan` makes a plan from the user's options.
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
from qnn_qiskit.training.coordinates import Coordinates, Purpose, coordinates_for
from qnn_qiskit.training.method import Method
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.shift_groups import ShiftGroups

# One repeat of the current network for this many shifted points gives its cost a usable error bar.
POINTS_A_REPEAT = 16
# Shots for the trained network's cost, over all pairs.
FINAL_SHOTS = 2048
# `auto` shots grow by at most this factor a step.
GROWTH = 1.03
# `auto` shots grow to at most this multiple of the first.
MOST_GROWTH = 16


def step_label(step: int) -> str:
    return f"step-{step}"


class Shots(NamedTuple):
    """The shots for each binding of a step."""

    #: A step that cannot afford these is not taken.
    least: int
    first: int
    most: int


class Course(NamedTuple):
    """A whole run, as forecast."""

    steps: int
    spending: Spending
    #: With twirling, each of a binding's random circuits counts.
    bindings: int
    #: For each term, its circuit's shots over the run.
    shots: dict[Term, int]


@dataclass(frozen=True)
class Plan:
    """The batches of one run: their points, pairs and shots, and what they spend."""

    architecture: Architecture
    #: The number of training pairs.
    pairs: int
    settings: TrainingOptions
    measurement: Measurement
    method: Method
    #: Whether the gradient is measured. If not, the run submits nothing.
    takes_shots: bool
    #: What the gradient needs of its coordinates.
    purpose: Purpose
    #: How many components the gradient has.
    directions: int
    #: The directions that one circuit shifts together, if any do.
    shift_groups: ShiftGroups | None
    #: The points of a step, besides the repeats of the current network.
    points: int
    #: What the optimiser multiplies the gradient by.
    rate: float
    max_steps: int
    #: Whether `auto` shots share the budget evenly among the steps. If not, they start few and
    #: grow as the gradient shrinks.
    even_shots: bool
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
        """Return the plan at this backend's rates, and with its tiles."""
        return replace(self, rates=backend.rates, tiles=backend.tiles)

    def under(self, batch_budget: BatchBudget) -> "Plan":
        """Return the plan at the rates and within the budget that hold for one batch."""
        if batch_budget == self.batch_budget:
            return self
        return replace(self, rates=batch_budget.rates, agreed=batch_budget.budget)

    @property
    def cost(self) -> Cost:
        return COSTS[self.measurement.name]

    def coordinates(self) -> Coordinates:
        """Build the gradient's coordinates, which are the one thing here that holds matrices."""
        return coordinates_for(self.architecture, self.purpose, self.settings.frozen)

    @cached_property
    def repeats(self) -> int:
        """How many times a step measures the current network."""
        return -(-self.points // POINTS_A_REPEAT)

    @cached_property
    def batch_pairs(self) -> int:
        """How many pairs a step measures."""
        return min(self.pairs, self.settings.minibatch or self.pairs)

    def rows(self, step: int) -> np.ndarray:
        """Return the indices of the pairs that a step measures."""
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
        """The bounds on a step's shots, for each binding."""
        if self.settings.shots != "auto":
            # An old `fitted` run has paid for a batch that it cannot use, so its last may be short.
            flexible = self.even_shots and self.settings.defaults_of in (1, 2)
            shots = self.settings.shots
            return Shots(1 if flexible else shots, shots, shots)
        shots = self.usual_shots
        if not self.even_shots:
            return Shots(shots, shots, MOST_GROWTH * shots)
        if self.settings.budget != Budget():
            shots = self.most_shots(MAX_SHOTS_A_JOB, self.max_steps or 1, Spending()) or 1
        return Shots(1, shots, shots)

    @cached_property
    def final(self) -> tuple[int, int]:
        """The repeats and shots of the last batch, which measures the trained network."""
        wanted = -(-FINAL_SHOTS // self.pairs)
        shots = wanted if self.settings.shots == "auto" else self.settings.shots
        return -(-wanted // shots), shots

    def reaches_target(self, cost: float, std_error: float) -> bool:
        """Tell whether a measured cost is past the run's target by its standard error."""
        sign, target = self.measurement.sign, self.settings.target
        return target is not None and sign * cost - std_error >= sign * target

    def grown(self, shots: float, factor: float) -> float:
        """Return the next step's shots, if the gradient's noise asks for `factor` times as many."""
        return min(shots * min(max(factor, 1.0), GROWTH), self.shots.most, MAX_SHOTS_A_JOB)

    def affordable(self, wanted: float, spent: Spending) -> int | None:
        """Return the shots that a step can take and leave enough for the last batch, or None."""
        if not self.takes_shots:
            return 0
        most, least = min(round(wanted), self.shots.most), self.shots.least
        shots = self.most_shots(most, 1, spent, least)
        if self.even_shots and shots not in (None, most):
            # The bills have left the plan, and the next may too. So hold back twice the last batch.
            return self.most_shots(most, 1, spent + self.final_spending, least) or least
        return shots

    def most_shots(self, most: int, steps: int, spent: Spending, least: int = 1) -> int | None:
        """Return the most shots with which these steps and the last batch fit the budget."""
        reserved, counts = spent + self.final_spending, range(least, most + 1)

        def too_many(shots: int) -> bool:
            return not self.batch_budget.budget.allows(reserved + self.step_spending(shots) * steps)

        if counts and not too_many(most):
            return most
        fitting = bisect_left(counts, True, key=too_many)
        return counts[fitting - 1] if fitting else None

    def step_spending(self, shots: int) -> Spending:
        """Return what one step spends, with this many shots for each binding."""
        return self._spending(self._step_bindings, self.batch_pairs, shots)

    @cached_property
    def final_spending(self) -> Spending:
        """What the last batch spends."""
        return self._spending(self._final_bindings, self.pairs, self.final[1])

    def course(self, growth: float = GROWTH) -> Course:
        """Forecast the run, if no target stops it and `auto` shots grow by this factor a step."""
        if not self.takes_shots:
            return Course(self.max_steps, Spending(), 0, {})
        steps, shots_a_binding, spent, wanted = 0, 0, Spending(), float(self.shots.first)
        circuits_a_binding = self.rates.circuits_a_binding
        bindings = self.final_spending.shots // self.final[1] * circuits_a_binding(self.final[1])
        while steps < self.max_steps and (shots := self.affordable(wanted, spent)):
            one_step, following = self.step_spending(shots), self.grown(wanted, growth)
            left = self.max_steps - steps
            times = self._equal_steps(one_step, spent, left) if following == wanted else 1
            steps, shots_a_binding = steps + times, shots_a_binding + times * shots
            bindings += times * one_step.shots // shots * circuits_a_binding(shots)
            spent, wanted = spent + one_step * times, following
        by_term = {
            term: shots_a_binding * self._step_bindings[term] + self.final[1] * last
            for term, last in self._final_bindings.items()
        }
        return Course(steps, spent + self.final_spending, bindings, by_term)

    def most_spending(self) -> Spending:
        """Return the most that the run can spend, whether its shots grow or not.

        Under a budget of shots alone, shots that never grow make more jobs, and so more time.
        """
        courses = [astuple(self.course(growth).spending) for growth in (GROWTH, 1.0)]
        return Spending(*map(max, *courses))

    def check_budget(self) -> None:
        """Refuse a budget that does not hold one step and the last batch."""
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
        backend.check_batch(self._final_bindings, self.final[1])
        if self.max_steps and (shots := self.affordable(self.shots.first, Spending())):
            backend.check_batch(self._step_bindings, shots)

    def _equal_steps(self, one_step: Spending, spent: Spending, most: int) -> int:
        """Count by bisection how many equal steps the budget holds. One is known to fit."""
        least, reserved = 1, spent + self.final_spending
        while least < most:
            middle = (least + most + 1) // 2
            if self.batch_budget.budget.allows(reserved + one_step * middle):
                least = middle
            else:
                most = middle - 1
        return least

    @cached_property
    def _step_bindings(self) -> dict[Term, int]:
        return count_bindings(self.measurement, self.points, self.repeats, self.batch_pairs)

    @cached_property
    def _final_bindings(self) -> dict[Term, int]:
        return count_bindings(self.measurement, 0, self.final[0], self.pairs)

    def _spending(self, bindings: dict[Term, int], pairs: int, shots: int) -> Spending:
        mitigated = self.settings.readout_mitigation
        return batch_spending(bindings, pairs, shots, self.rates, self.separate, mitigated)


def count_bindings(
    measurement: Measurement, points: int, repeats: int, pairs: int
) -> dict[Term, int]:
    """Count a batch's bindings for each term. One that runs no network needs no shifted points."""
    return {
        term: term.count(pairs) * (repeats + points if term.runs else repeats)
        for term in measurement.terms
    }


def batch_spending(
    bindings: dict[Term, int], pairs: int, shots: int, rates: Rates, separate: bool, mitigated: bool
) -> Spending:
    """Return what a batch spends.

    If the readout is `mitigated`, each circuit is also calibrated. A term has one circuit, or one
    for each pair if the pairs are `separate`.
    """
    total = sum(bindings.values())
    if mitigated:
        circuits = sum(term.count(pairs) if separate else 1 for term in bindings)
        total += circuits * calibration_bindings(shots)
    return rates.spending(total, shots)
