"""Reading IBM's bills and an instance's quota, and learning what the next job will cost."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from qnn_qiskit.backends.ibm.journal import Intent, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import RunStopped, notice

#: IBM fixes no rate. This is that of its own example, and of the Open plan's limit.
SECONDS_A_UNIT = 60

# The rates follow this many of the latest bills.
_BILLS_LEARNT_FROM = 30
# The seconds by which rounding up raises a bill on average, and by which one may be off.
_ROUNDING_SECONDS = 0.5
# Where jobs are alike, their bills cannot tell whether it is the job, its bindings or its shots
# that cost more. Half goes to the job, so that a smaller job's cap, twice its forecast, is safe.
_PRIOR_SHARES = np.array([0.5, 0.25, 0.25])


class Bill(NamedTuple):
    """The size of one job, and what IBM charged for it."""

    bindings: int
    #: The shots for each binding.
    shots: int
    #: The QPU seconds that were billed.
    seconds: float

    def excess_over(self, rates: Rates) -> float:
        """Return the seconds by which the bill is above what these rates forecast."""
        return self.seconds - rates.job(self.bindings, self.shots).qpu_seconds


def seconds_of(stated: float | None, usage: dict[str, Any]) -> float | None:
    """Return the QPU seconds of a job or a session, or None if IBM gives no usage.

    Args:
        stated: The field in seconds, which IBM is going to remove.
        usage: IBM's record of the usage, which is in resource units.
    """
    if stated is not None:
        return stated
    # Beside its units, each line of a bill has the quantity metered: for a QPU, the seconds.
    lines = [(line.get("metric") or {}).get("value") for line in usage.get("details") or []]
    if len(lines) == 1 and lines[0] is not None:
        return lines[0]
    if usage.get("value") is None:
        return None
    notice(
        "IBM gives this run's usage only in resource units, and fixes no rate between those and "
        f"time. Budgets and reports take a unit as {SECONDS_A_UNIT} QPU seconds."
    )
    return round(usage["value"] * SECONDS_A_UNIT, 2)


def latest_bills(journal: Journal) -> list[Bill]:
    """Return a bill for each of the latest intents that has one.

    A job that IBM ended at its cap gives a lower bound, which stands in until a retry finishes.
    """
    bills = []
    for intent in journal.intents:
        done = [job.usage for job in intent.jobs if job.status == "DONE" and job.usage]
        timed_out = [(job.least_seconds, job.forecast) for job in intent.jobs if job.timed_out]
        lower_bounds = [seconds for seconds, forecast in timed_out if seconds > (forecast or 0)]
        if done or lower_bounds:
            bills.append(
                Bill(intent.bindings, intent.shots // intent.bindings, max(done or lower_bounds))
            )
    return bills[-_BILLS_LEARNT_FROM:]


def learnt_rates(journal: Journal) -> Rates:
    """Return the rates nearest to the run's first that explain its bills.

    A job is taken to cost a fixed time, a time for each binding and a time for each shot. The three
    are fitted by non-negative ridge regression, with the first rates of the pinned circuits as the
    prior. With twirling, the time for a binding is that for each of its random circuits.
    """
    first, bills = journal.later_rates or journal.rates, latest_bills(journal)
    if all(-1 <= bill.excess_over(first) <= 0 for bill in bills):
        return first
    sizes = np.array(
        [
            (1, bill.bindings * first.circuits_a_binding(bill.shots), bill.bindings * bill.shots)
            for bill in bills
        ],
        dtype=float,
    )
    typical = sizes.mean(axis=0)
    seconds = np.array([bill.seconds for bill in bills]) - _ROUNDING_SECONDS
    prior = typical * [first.seconds_a_job, first.seconds_a_binding, first.seconds_a_shot]
    # The first rates are held as loosely as they were wrong.
    prior_spread = max(1.0, abs(seconds.mean() - prior.sum()), seconds.std())
    ridge = np.diag(_ROUNDING_SECONDS / (prior_spread * np.sqrt(_PRIOR_SHARES)))
    fitted, _ = nnls(np.vstack([sizes / typical, ridge]), np.concatenate([seconds, ridge @ prior]))
    a_job, a_binding, a_shot = (round(float(rate), 9) for rate in fitted / typical)
    return replace(
        first,
        seconds_a_job=a_job,
        seconds_a_binding=a_binding,
        seconds_a_shot=a_shot,
        whole_seconds=True,
    )


@dataclass(frozen=True)
class Quota:
    """The QPU seconds that an instance has left.

    Jobs stop at its limit, and only lose priority past its allocation.
    """

    #: The seconds up to the limit, and up to the allocation. None where there is none.
    left: float | None
    allocation_left: float | None
    #: Whether these are converted from resource units.
    estimated: bool

    @classmethod
    def of(cls, service: Service, instance: str) -> "Quota":
        """Ask IBM for an instance's quota."""
        usage = service.call(lambda: service.api(instance).cloud_usage())
        in_seconds = any(key.endswith("_seconds") and usage[key] is not None for key in usage)
        unit, scale = ("seconds", 1) if in_seconds else ("ru", SECONDS_A_UNIT)

        def left_of(kind: str) -> float | None:
            total, used = usage.get(f"usage_{kind}_{unit}"), usage.get(f"usage_consumed_{unit}")
            return None if total is None else round(max(0, total - (used or 0)) * scale, 3)

        left = 0 if usage.get("usage_limit_reached") else left_of("limit")
        return cls(left, left_of("allocation"), not in_seconds)


def seconds_in_quota(service: Service, instance: str) -> float | None:
    """Return the QPU seconds up to an instance's limit, or None if it has none or IBM is silent."""
    try:
        return Quota.of(service, instance).left
    except CallFailed:
        return None


def check_quota(quota: Quota, batch: JournalBatch, intent: Intent) -> None:
    """Raise RunStopped if the quota has no room for this intent's job.

    IBM's client only warns, and submits a job that will not run.
    """
    # IBM has not yet counted the jobs that are in its queue.
    queued = sum(other.seconds for other in batch.pending if other.live and other.live.open)
    if quota.left is not None and quota.left - queued < intent.seconds:
        raise RunStopped(
            f"The instance's quota has no room for a job of {intent.seconds:.1f} QPU seconds. "
            "Once it has, run the same command again to resume."
        )
