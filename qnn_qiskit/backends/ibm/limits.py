"""What is checked before each submission: the rate, the user's budget and IBM's quota."""

from qnn_qiskit.backends.ibm import clock
from qnn_qiskit.backends.ibm.journal import Intent, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import Service
from qnn_qiskit.backends.spending import Budget
from qnn_qiskit.errors import RunStopped

JOBS_A_MINUTE = 5
# A little over a minute, to be on the safe side of IBM's clock.
_WINDOW = 1.05


def minutes_to_wait(journal: Journal) -> float:
    """From the journal's times, so that the pace holds across restarts."""
    ages = (clock.minutes_since(moment) for each in journal.intents for moment in each.sent)
    # A time in the future means that the computer's clock was set back.
    recent = sorted(age for age in ages if 0 <= age < _WINDOW)
    return _WINDOW - recent[JOBS_A_MINUTE - 1] if len(recent) >= JOBS_A_MINUTE else 0


def within_budget(journal: Journal, batch: JournalBatch, budget: Budget) -> bool:
    """A part of a batch is of no use, so all that is left of it must fit."""
    rest = (intent.forecast for intent in batch.pending if intent.live is None)
    return budget.allows(sum(rest, journal.spent))


def check_quota(service: Service, batch: JournalBatch, intent: Intent) -> None:
    """The client only warns, and submits a job that will not run."""
    usage = service.call(service.client.usage)
    # IBM has not yet counted the jobs that are in its queue.
    queued = sum(each.seconds for each in batch.pending if each.live and each.live.open)
    room = usage.get("usage_remaining_seconds", float("inf")) - queued
    if usage.get("usage_limit_reached") or room < intent.seconds:
        raise RunStopped(
            f"The instance's quota has no room for a job of {intent.seconds:.1f} QPU seconds. "
            "Once it has, run the same command again to resume."
        )
