"""What work costs on a QPU: shots, jobs and seconds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from qnn_qiskit.errors import RunStopped

# IBM's published figures.
SECONDS_A_JOB = 2.0
SECONDS_A_SHOT = 0.00035
MAX_SHOTS_A_JOB = 10_000_000
MAX_SECONDS_A_JOB = 3 * 3600
FREE_PLAN_SECONDS = 600

#: Twirling spreads a binding's shots over at most this many random circuits.
MOST_RANDOMISATIONS = 16


def randomisations(shots: int) -> int:
    """Return how many random circuits twirling makes of a binding with these shots.

    It is a divisor of the shots, since IBM's client would otherwise round them up.
    """
    return max(count for count in range(1, MOST_RANDOMISATIONS + 1) if shots % count == 0)


@dataclass(frozen=True)
class Spending:
    """An amount of QPU work."""

    shots: int = 0
    jobs: int = 0
    qpu_seconds: float = 0.0

    def __add__(self, other: "Spending") -> "Spending":
        # Rounded, so that adding up the steps gives what a forecast's product does.
        seconds = round(self.qpu_seconds + other.qpu_seconds, 9)
        return Spending(self.shots + other.shots, self.jobs + other.jobs, seconds)

    def __sub__(self, other: "Spending") -> "Spending":
        return self + other * -1

    def __mul__(self, times: int) -> "Spending":
        return Spending(self.shots * times, self.jobs * times, round(self.qpu_seconds * times, 9))


@dataclass(frozen=True)
class Budget:
    """The most that a run may spend. None is no limit."""

    max_shots: int | None = None
    max_qpu_seconds: float | None = None

    def allows(self, total: Spending) -> bool:
        return (self.max_shots is None or total.shots <= self.max_shots) and (
            self.max_qpu_seconds is None or total.qpu_seconds <= self.max_qpu_seconds
        )


class BudgetSpent(RunStopped):
    """The next job would pass the budget."""

    def __init__(self, spent: Spending) -> None:
        super().__init__(
            f"The next job would pass the budget: {spent.shots:,} shots and "
            f"{spent.qpu_seconds:.1f} QPU seconds are spent, retries included."
        )
        self.spent = spent


class PlanAgain(Exception):
    """The backend has found spending that the batch was planned without. Nothing was measured."""


@dataclass(frozen=True)
class Rates:
    """How a backend bills and splits work. The defaults hold where no device is named."""

    seconds_a_shot: float = SECONDS_A_SHOT
    max_bindings_a_job: int = MAX_SHOTS_A_JOB
    seconds_a_job: float = SECONDS_A_JOB
    #: IBM publishes no such cost, but a run's own bills may show one.
    seconds_a_binding: float = 0.0
    #: Whether each job is rounded up, as on IBM's bills.
    whole_seconds: bool = False
    #: Whether each binding runs as several random circuits, which each take `seconds_a_binding`.
    twirled: bool = False

    def circuits_a_binding(self, shots: int) -> int:
        return randomisations(shots) if self.twirled else 1

    def _binding_seconds(self, shots: int) -> float:
        return self.seconds_a_binding * self.circuits_a_binding(shots) + shots * self.seconds_a_shot

    def bindings_a_job(self, shots: int) -> int:
        """Return how many bindings of this many shots fit in one job."""
        most = min(self.max_bindings_a_job, MAX_SHOTS_A_JOB // shots)
        if binding_seconds := self._binding_seconds(shots):
            most = min(most, int((MAX_SECONDS_A_JOB - self.seconds_a_job) / binding_seconds))
        return max(1, most)

    def job(self, bindings: int, shots: int) -> Spending:
        """Return what one job spends."""
        binding_seconds = self._binding_seconds(shots)
        seconds = round(self.seconds_a_job + bindings * binding_seconds, 9)
        return Spending(
            bindings * shots, 1, float(math.ceil(seconds)) if self.whole_seconds else seconds
        )

    def spending(self, bindings: int, shots: int) -> Spending:
        """Return what one batch spends, in as few jobs as the limits allow."""
        most = self.bindings_a_job(shots)
        full, rest = divmod(bindings, most)
        return self.job(most, shots) * full + self.job(rest, shots) * (rest > 0)


class BatchBudget(NamedTuple):
    """The rates and the run's budget, as they stand when one batch is planned."""

    rates: Rates
    budget: Budget
