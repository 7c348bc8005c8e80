"""Agreeing on a budget with the user, and holding a run to it whatever IBM bills and however late.

Every job has a cap in QPU seconds, near which IBM ends it. A job is submitted only if its forecast
fits the budget even with every unbilled job at its cap. So a budget can be passed only by one job,
and by about the margin between that job's forecast and its cap.

An intent is the journal's record of one job to be submitted, with its retries.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from qnn_qiskit.backends.ibm import waits
from qnn_qiskit.backends.ibm.billing import Quota, latest_bills, learnt_rates, seconds_in_quota
from qnn_qiskit.backends.ibm.journal import Intent, Job, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import (
    MAX_SECONDS_A_JOB,
    BatchBudget,
    Budget,
    BudgetSpent,
    Spending,
)
from qnn_qiskit.errors import InputError, RunStopped, notice

#: A job's cap is twice its forecast, and these seconds.
MARGIN_SECONDS = 10
#: Before any bill the forecast may be far out, so a cap takes these too if the budget has them.
FIRST_JOB_SECONDS = 50
#: A bill is overdue after this long.
MINUTES_FOR_A_BILL = 60

# What a budget holds beyond its forecast, for retries and for a session's idle time.
_SPARE_SHARE, _LEAST_SPARE_SECONDS = 0.1, 10
_IDLE_SECONDS_A_JOB = 30

NO_FIRST_STEP = (
    "There is no room for a first step and the final measurement, so nothing is trained."
)


def budget_for(forecast: Spending, options: BackendOptions, spent: float = 0.0) -> float:
    """Return the QPU seconds that the user is asked to agree to.

    That is what is spent, the forecast of the rest and some to spare, up to `max_qpu_seconds`.
    """
    spare = max(_LEAST_SPARE_SECONDS, _SPARE_SHARE * forecast.qpu_seconds)
    spare += _IDLE_SECONDS_A_JOB * forecast.jobs if options.mode == "session" else 0
    return min(math.ceil(spent + forecast.qpu_seconds + spare), options.max_qpu_seconds or math.inf)


class BudgetKeeper:
    """Decides whether the next job may be paid for, and stops the run where the user must."""

    def __init__(
        self, options: BackendOptions, service: Service, journal: Journal, save: Callable[[], None]
    ) -> None:
        self.options, self.service, self.journal, self.save = options, service, journal, save
        #: The spending of the whole run, at its first rates.
        self.forecast: Spending | None = None
        #: The spending of the final measurement at those rates, while that is still to come.
        self.last_batch: Spending | None = None
        # `yes` answers for the stop that the user has seen, not for one that comes now.
        self._stop_seen_by_user = journal.halted
        self._warned = False

    @property
    def budget(self) -> Budget:
        """The lower of the budget that was agreed and the one in the options."""
        limits = filter(None, (self.journal.agreed, self.options.max_qpu_seconds))
        return Budget(self.options.max_shots, min(limits, default=None))

    @property
    def seconds_left(self) -> float:
        """The QPU seconds that are sure to be left."""
        return (self.budget.max_qpu_seconds or math.inf) - self._worst_case_spending.qpu_seconds

    @property
    def nearly_spent(self) -> bool:
        """Whether there may be no room for two more batches like the last."""
        last = list(self.journal.batches.values())[-1:]
        return self.seconds_left < 2 * sum(
            intent.seconds for batch in last for intent in batch.intents
        )

    @property
    def awaited_bills(self) -> list[Job]:
        """The jobs that have ended, and whose bills have neither come nor become overdue."""
        return [job for job in self.journal.jobs if job.unbilled and not _is_overdue(job)]

    def batch_budget(self) -> BatchBudget:
        """Return the rates and the budget with which training is to plan its next batch.

        Training knows only the spending that was reported to it, so the rest comes off its budget.
        The budget also keeps within the instance's quota, which other runs may be using.
        """
        self.check_bills()
        if self._stop_seen_by_user == "untrained":
            self._halt("untrained", NO_FIRST_STEP)
        unreported, budget = self._assumed_spending - self.journal.reported, self.budget
        shots, seconds = budget.max_shots, budget.max_qpu_seconds
        limit = self.options.max_qpu_seconds
        projected = self._assumed_spending + self._remaining_spending()
        # The user has been told already if the first forecast was above the budget.
        foreseen = seconds == limit or (self.forecast or Spending()).qpu_seconds > (seconds or 0)
        if seconds and projected.qpu_seconds > seconds and not (foreseen or self._warned):
            self._warned = True
            notice(
                "The run is costing more than forecast. It may take fewer shots or steps, to keep "
                f"to the agreed {seconds:,g} QPU seconds."
            )
        if seconds and limit:
            seconds = min(seconds, limit - self._reserve_seconds())
        if (by_quota := self._budget_by_quota()) is not None:
            if by_quota < min(projected.qpu_seconds, seconds or math.inf):
                notice(
                    "The instance's quota has less left than the run's budget. The run may take "
                    "fewer shots or steps, to keep enough for its final measurement."
                )
            by_quota -= self._reserve_seconds()
            seconds = by_quota if seconds is None else min(seconds, by_quota)
        return BatchBudget(
            learnt_rates(self.journal),
            Budget(
                None if shots is None else shots - unreported.shots,
                None if seconds is None else round(seconds - unreported.qpu_seconds, 9),
            ),
        )

    def check_bills(self) -> None:
        """Stop the run if a job cost far more than forecast, until the user agrees to go on."""
        for job in self.journal.jobs:
            if not job.acknowledged and (reason := _unexpected_bill(job)):
                self._halt("bill", reason + self._advice_on_resubmitting(job))

    def rules_out_retry(self, batch: JournalBatch) -> bool:
        """Return whether a job of this batch came to nothing, and the limits allow no retry."""
        due = [intent for intent in batch.pending if intent.live is None]
        kept = self._kept_after_retry(due)
        timed_out = any(job.timed_out for intent in due for job in intent.wanted)
        if self.awaited_bills or not (timed_out or kept.shots):
            return False
        self._update_forecasts(due)
        with_batch = sum((intent.forecast for intent in due), self._assumed_spending)
        return not self.options.budget.allows(with_batch + kept)

    def stop_untrained(self) -> NoReturn:
        """Stop a run that could afford no step, so that its starting network passes for no result.

        If only the agreed budget or the quota was in the way, the same command can go on later.
        """
        journal, options = self.journal, self.options
        journal.terms = {label: t for label, t in journal.terms.items() if label in journal.batches}
        limited = options.max_shots or (
            options.max_qpu_seconds and options.max_qpu_seconds == self.budget.max_qpu_seconds
        )
        if not (limited or any(batch.over_budget for batch in journal.batches.values())):
            self._stop_seen_by_user = None
            self._halt("untrained", NO_FIRST_STEP)
        self.save()
        spent = journal.spent
        raise RunStopped(
            f"{NO_FIRST_STEP} {spent.shots:,} shots and {spent.qpu_seconds:,.0f} QPU seconds are "
            f"spent. {describe_quota(self.service, journal.instance, 0)} A folder keeps its "
            "--max-qpu-seconds and --max-shots, so start another with a larger budget."
        )

    def approve(self, due: list[Intent]) -> bool:
        """Return whether the first of a batch's unsubmitted intents may be submitted now.

        If it may, this sets its cap. If not, earlier jobs must first end or be billed.

        Raises:
            BudgetSpent: If the batch would pass the budget in the options.
            RunStopped: If going on needs the user's consent.
        """
        self.check_bills()
        self._update_forecasts(due)
        with_batch = sum((intent.forecast for intent in due), self._assumed_spending)
        kept = self._kept_after_retry(due)
        if self.awaited_bills and not self.options.budget.allows(with_batch + kept):
            return False
        if self.budget.allows(with_batch) and self.budget.allows(
            self._worst_case_spending + due[0].forecast
        ):
            due[0].cap = self._cap(due[0])
            self.journal.halted = self._stop_seen_by_user = None
            return True
        if self.awaited_bills:
            return False
        if late := [job.id for job in self.journal.jobs if job.unbilled and not job.acknowledged]:
            fits = self.options.budget.allows(self._worst_case_spending + due[0].forecast)
            self._halt(
                "no bill",
                f"IBM has not billed {', '.join(late)}. Waiting for that loses nothing. Going on "
                "now counts each at its cap, the most that it can have cost"
                + ("." if fits else ", which uses up the budget and ends the run."),
            )
        elif not self.options.budget.allows(with_batch):
            raise BudgetSpent(self.journal.spent)
        elif not self.budget.allows(with_batch):
            self._halt("budget", "The next job would pass the budget that was agreed.")
        else:
            # Jobs that are still open may take up to their caps.
            return False
        return self.approve(due)

    def _kept_after_retry(self, due: list[Intent]) -> Spending:
        """Return the room that a second try at these intents must leave for the final measurement.

        A first try was planned with that room. And until a step is done, training comes first.
        """
        has_trained = any(not batch.pending for batch in self.journal.batches.values())
        if not (self.last_batch and has_trained and any(intent.wanted for intent in due)):
            return Spending()
        seconds = learnt_rates(self.journal).job(1, self.last_batch.shots).qpu_seconds
        return replace(self.last_batch, qpu_seconds=max(seconds, self.last_batch.qpu_seconds))

    def _advice_on_resubmitting(self, job: Job) -> str:
        """Return a sentence on what `--resubmit` would do for a job, if it timed out."""
        [batch] = (
            batch
            for batch in self.journal.batches.values()
            if any(job in intent.jobs for intent in batch.intents)
        )
        if not job.timed_out or batch.set_aside:
            return ""
        if self.rules_out_retry(batch):
            return " The run's limit on spending leaves no room to submit it again."
        return " Only --resubmit pays for it again, with a higher cap."

    def _budget_by_quota(self) -> float | None:
        """Return the QPU seconds that the run will have spent in all when the quota ends.

        This is None where there is no limit. It is also None where no job at all fits, since the
        run then has to wait for more, and need not end early.
        """
        left = seconds_in_quota(self.service, self.journal.instance)
        if left is None or left < learnt_rates(self.journal).job(1, 1).qpu_seconds:
            return None
        # IBM may not have counted the jobs that it has not billed.
        uncounted = sum(job.seconds() for job in self.journal.jobs if job.usage is None)
        return self.journal.spent.qpu_seconds + left - uncounted

    @property
    def _worst_case_spending(self) -> Spending:
        """The spending so far, with every unbilled job at its cap."""
        return self.journal.total(lambda job: True)

    @property
    def _assumed_spending(self) -> Spending:
        """The spending so far, with the jobs whose bills are written off at their caps."""
        return self.journal.total(_is_written_off)

    def _update_forecasts(self, intents: list[Intent]) -> None:
        """Forecast each intent at the learnt rates, and at no less than a try that timed out."""
        rates = learnt_rates(self.journal)
        for intent in intents:
            learnt = rates.job(intent.bindings, intent.shots // intent.bindings).qpu_seconds
            too_short = [job.least_seconds for job in intent.jobs if job.timed_out]
            intent.seconds = max([learnt, *too_short])

    def _cap(self, intent: Intent) -> int:
        """Return the QPU seconds after which IBM is to end this intent's job."""
        cap = math.ceil(2 * intent.seconds + MARGIN_SECONDS)
        if not any(job.usable or job.usage is None for job in self.journal.jobs):
            cap = max(cap, math.floor(min(cap + FIRST_JOB_SECONDS, self.seconds_left)))
        return min(cap, MAX_SECONDS_A_JOB)

    def _reserve_seconds(self) -> float:
        """Return what the next step may cost beyond the rates.

        That much is held back, since it would crowd out the last batch.
        """
        journal, jobs = self.journal, self.journal.jobs
        missed = [bill.excess_over(learnt_rates(journal)) for bill in latest_bills(journal)[-1:]]
        unknown = [job.seconds(at_cap=True) - job.seconds() for job in jobs if _is_written_off(job)]
        idle = journal.spent.qpu_seconds - sum(job.seconds() for job in jobs)
        return round(max([0, *missed, *unknown]) + 2 * idle / max(1, len(jobs)), 9)

    def _remaining_spending(self) -> Spending:
        """Return what the run has yet to submit, at the learnt rates."""
        batches = self.journal.batches.values()
        intents = [intent for batch in batches if not batch.set_aside for intent in batch.intents]
        due = [intent for intent in intents if intent.live is None]
        self._update_forecasts(due)
        rest = sum((intent.forecast for intent in due), Spending())
        later = (self.forecast or Spending()) - sum(
            (intent.forecast for intent in intents), Spending()
        )
        if not intents:
            return later
        if later.shots <= 0:
            return rest
        jobs, bindings = max(1, later.jobs), max(intent.bindings for intent in intents)
        one_job = learnt_rates(self.journal).job(bindings, -(-later.shots // (jobs * bindings)))
        return rest + Spending(later.shots, jobs, jobs * one_job.qpu_seconds)

    def _halt(self, kind: str, reason: str) -> None:
        """Stop the run, or if the user has come back to the same stop, ask for a new budget.

        Args:
            kind: "bill", "no bill", "budget" or "untrained". The journal keeps it, to know the
                stop again.
            reason: The sentences that tell the user why.
        """
        rest = self._remaining_spending()
        budget = budget_for(rest, self.options, self._worst_case_spending.qpu_seconds)
        offer = (
            f"{reason} So far {self.journal.spent.qpu_seconds:,.0f} QPU seconds are spent, and "
            f"the rest of the run would take about {rest.qpu_seconds:,.0f} more."
        )
        if budget == self.options.max_qpu_seconds:
            offer += f" It can go on only within its --max-qpu-seconds of {budget:,g}."
        else:
            offer += f" Going on sets its budget to {budget:,g} QPU seconds in all."
        if self._stop_seen_by_user != kind:
            self.journal.halted = kind
            self.save()
            raise RunStopped(
                f"{offer} Every result so far is saved. To go on, run the same command again and "
                "agree when it asks, or with --yes."
            )
        left = describe_quota(self.service, self.journal.instance, rest.qpu_seconds)
        ask_consent(f"{offer} {left}", self.options)
        for job in self.journal.jobs:
            job.acknowledged = True
        self.journal.agreed, self.journal.halted, self._stop_seen_by_user = budget, None, None
        self.save()


def _unexpected_bill(job: Job) -> str | None:
    """Return a message if the job timed out or was billed far above its forecast."""
    forecast = f"against a forecast of {job.forecast:,.0f}"
    if job.timed_out:
        return (
            f"Job {job.id} ran past its time limit, at {job.least_seconds:,.0f} QPU seconds "
            f"{forecast}, and has no result."
        )
    if job.seconds() > 1.5 * (job.forecast or 0) + 2:
        return f"Job {job.id} was billed {job.seconds():,.0f} QPU seconds, {forecast}."
    return None


def _is_overdue(job: Job) -> bool:
    waited = waits.minutes_since(job.ended) if job.ended else 0
    return job.status == "LOST" or waited > MINUTES_FOR_A_BILL


def _is_written_off(job: Job) -> bool:
    """Return whether the job's bill is overdue, and the user has agreed to go on without it."""
    return job.unbilled and job.acknowledged and _is_overdue(job)


def describe_quota(service: Service, instance: str, seconds: float) -> str:
    """Return a sentence on the instance's quota, and on whether these QPU seconds fit in it."""
    try:
        quota = Quota.of(service, instance)
    except CallFailed:
        return "IBM did not say how much time the instance has left."
    unit = "QPU seconds" + (" (estimated from resource units)" if quota.estimated else "")
    if quota.left is not None:
        left = f"The instance has {quota.left:,.0f} {unit} left"
        if seconds <= quota.left:
            return f"{left}."
        return (
            f"{left}, so this may not fit. Training takes fewer shots or steps to keep enough for "
            "its final measurement, and a job that does not fit waits until there is more."
        )
    if quota.allocation_left is not None:
        return (
            f"The instance has no limit. {quota.allocation_left:,.0f} {unit} of its allocation "
            "are left, and past that its jobs still run, at a lower priority."
        )
    return "The instance has no limit."


def ask_consent(offer: str, options: BackendOptions) -> None:
    """Show the offer, and return only if the user agrees to it or has given `yes`.

    Raises:
        InputError: If the user declines, or there is no terminal to ask on.
    """
    if options.mode == "session":
        offer += " A session is billed for its wall-clock time, idle or not."
    if options.yes:
        notice(offer)
        return
    no_terminal = InputError(
        f"{offer} There is no terminal to ask on: add --yes (yes=True) to agree."
    )
    if not ("ipykernel" in sys.modules or (sys.stdin and sys.stdin.isatty())):
        raise no_terminal
    print(f"{offer} Submit? [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        answer = input()
    except EOFError:
        answer = ""
    except NotImplementedError:
        # A notebook that is run with no browser attached.
        raise no_terminal from None
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was submitted.")
