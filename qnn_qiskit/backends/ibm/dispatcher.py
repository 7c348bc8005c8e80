"""Seeing a batch's intents through to saved counts, with no job lost and none paid for twice.

An intent is the journal's record of one job to be submitted, and every job made for it carries its
tag. The tag is looked up just before and just after each submission, since a call that failed may
still have made a job.
"""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from qnn_qiskit.backends.ibm import jobs, waits
from qnn_qiskit.backends.ibm.billing import Quota, check_quota
from qnn_qiskit.backends.ibm.budget import BudgetKeeper
from qnn_qiskit.backends.ibm.devices import Calibration
from qnn_qiskit.backends.ibm.journal import Intent, Job, Journal, JournalBatch
from qnn_qiskit.backends.ibm.modes import ExecutionModes
from qnn_qiskit.backends.ibm.service import CallFailed, CallHung, Service
from qnn_qiskit.backends.ibm.store import Store
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.spending import BatchBudget, BudgetSpent
from qnn_qiskit.errors import Detached, InputError, RunStopped, notice

#: The run stops after so many calls have failed in a row. An outage is waited out however long it
#: lasts, unless the run is detached.
MOST_FAILED_CALLS = 10
#: The time limit of a job's upload or download. It is longer than the client's for an upload.
TRANSFER_SECONDS = 1200.0

# How long a submission that went unanswered gets to show up in IBM's list.
_MINUTES_OF_DOUBT = 0.5
_MINUTES_BETWEEN_BILL_CHECKS = 0.25
# How long a run's result waits for its last bills.
_MINUTES_FOR_LAST_BILLS = 3
_RESUME = "Run the same command again to resume."

#: For one intent.
MOST_FAILED_JOBS = 3
#: By one process, for one intent, whether or not they made a job.
MOST_SUBMISSIONS = 6
#: For one job.
MOST_EMPTY_RESULTS = 3

_RESUBMIT = "Run the same command with --resubmit to submit it again."


class Dispatcher:
    """Submits a run's jobs, polls them and collects their counts, saving the journal as it goes."""

    def __init__(
        self,
        options: BackendOptions,
        store: Store,
        service: Service,
        calibration: Calibration,
        journal: Journal,
    ) -> None:
        self.options, self.store, self.service = options, store, service
        self.calibration, self.journal = calibration, journal
        self.tracker = jobs.JobTracker(service, journal.instance)
        self.retries = RetryPolicy(journal, options.resubmit)
        self.modes = ExecutionModes(service, calibration.backend, journal, self.save)
        self.budget_keeper = BudgetKeeper(options, service, journal, self.save)
        self.reporter = waits.QueueReporter(service, calibration.backend)
        #: The journal as it was last written.
        self._saved = ""
        #: The tags whose unanswered submission has had its time to show up.
        self._waited_for: set[str] = set()

    def save(self) -> None:
        """Write the journal, if it has changed."""
        if (content := repr(self.journal)) != self._saved:
            self.journal.save(self.store.folder)
            self._saved = content

    def batch_budget(self) -> BatchBudget:
        """Return the rates and the budget with which training is to plan its next batch.

        Near the end of the budget this waits for the bills, since a step that was planned on
        forecasts could leave nothing for the final measurement.
        """
        self.tracker.read_bills(self.journal.jobs)
        while self.budget_keeper.awaited_bills and self.budget_keeper.nearly_spent:
            self.budget_keeper.check_bills()
            waits.wait(self._minutes_to_next_bill_check())
            self.tracker.read_bills(self.journal.jobs)
        return self.budget_keeper.batch_budget()

    def finish(self, batch: JournalBatch, pubs: Sequence[Pub]) -> None:
        """Submit and poll until every intent of the batch has its counts saved.

        For a batch that is set aside, only collect the jobs that IBM already has.

        Raises:
            Detached: If the run is detached, and all that is left is to wait.
            BudgetSpent: If the batch would pass the budget.
            RunStopped: If the run cannot go on without the user.
        """
        failures = polls = 0
        while batch.pending:
            try:
                self._poll(batch, pubs)
                due = [intent for intent in batch.pending if intent.live is None]
                if batch.set_aside and len(due) == len(batch.pending):
                    break
                if due and not batch.set_aside:
                    pause = self._submit_next(due, batch, pubs)
                else:
                    polls += 1
                    pause = self._minutes_to_next_poll(batch, polls)
                failures = 0
            except CallFailed as error:
                failures += 1
                pause = self._minutes_to_next_try(error, failures)
            finally:
                self.save()
            waits.wait(pause)
        self.tracker.forget_handles()
        # If this read of the sessions fails, the next makes up for it.
        with suppress(RunStopped):
            self.modes.refresh_usage()

    def await_bills(self) -> None:
        """Wait a few minutes for the last bills, so that a run's result says what it was billed."""
        self.close()
        for _ in range(round(_MINUTES_FOR_LAST_BILLS / _MINUTES_BETWEEN_BILL_CHECKS)):
            if self.options.detach or not self.budget_keeper.awaited_bills:
                break
            self.reporter.say_once("Waiting a few minutes for IBM's last bills.")
            waits.wait(_MINUTES_BETWEEN_BILL_CHECKS)
            self.tracker.read_bills(self.journal.jobs)
        if unbilled := [job.id for job in self.journal.jobs if job.unbilled]:
            notice(
                f"IBM has not billed {', '.join(unbilled)}, so a forecast stands in for "
                f"each. `qnn status {self.store.folder}` shows the bills once they are in."
            )

    def close(self) -> None:
        """Settle the earlier jobs as far as IBM answers, and close any batch or session."""
        with suppress(RunStopped):
            self.tracker.reconcile_earlier(self.journal, self.save)
        self.modes.close()
        self.save()

    def _poll(self, batch: JournalBatch, pubs: Sequence[Pub]) -> None:
        """Update every pending intent from IBM, and collect those whose job is done."""
        for intent in batch.pending:
            self.tracker.reconcile(intent, self.save)
            if (job := intent.live) and job.open:
                self.retries.note_running(intent)
            elif job:
                self._collect(intent, job, pubs, batch.shots)

    def _collect(self, intent: Intent, job: Job, pubs: Sequence[Pub], shots: int) -> None:
        """Download a finished job's counts and save them, or note that they were unusable."""
        try:
            handle = self.tracker.handle(job)
            counts = self.service.call(
                lambda: jobs.fetch_counts(handle, intent, pubs, shots), TRANSFER_SECONDS
            )
        except CallFailed as error:
            if error.outage:
                raise
            notice(f"Could not read the result of job {job.id}. {error}")
            counts = None
        if counts is None:
            self.retries.note_empty_result(intent, job)
        else:
            intent.counts = self.store.save_counts(intent.tag, counts)

    def _minutes_to_next_poll(self, batch: JournalBatch, polls: int) -> float:
        """Report the open jobs, and return a pause that grows to half a minute."""
        if not batch.pending:
            return 0
        self.reporter.show(self.journal.jobs)
        if all(intent.live.open for intent in batch.pending if intent.live):
            self._exit_if_detached(f"Submitted to {self.journal.device}.")
        return min(polls, 30) / 60

    def _minutes_to_next_bill_check(self) -> float:
        """Report that the next job waits for earlier jobs' bills, and return the pause."""
        self.reporter.show(self.journal.jobs)
        if self.options.mode == "session" and not any(job.open for job in self.journal.jobs):
            # It would be billed for the wait.
            self.modes.close()
        reason = "The next job waits for earlier jobs' bills, which could use up the budget."
        self._exit_if_detached(reason)
        self.reporter.say_once(reason)
        return _MINUTES_BETWEEN_BILL_CHECKS

    def _exit_if_detached(self, state: str) -> None:
        if self.options.detach:
            raise Detached(
                f"{state} `qnn status {self.store.folder}` shows the jobs, and the same command "
                "again collects them and goes on."
            )

    def _minutes_to_next_try(self, error: CallFailed, failures: int) -> float:
        """Return the pause after a failed call, or stop the run if too many failed in a row."""
        if failures >= MOST_FAILED_CALLS and (self.options.detach or not error.outage):
            raise RunStopped(f"Calls to IBM keep failing. {_RESUME} {error}") from None
        if failures == 1:
            notice(f"A call to IBM failed, and will be tried again. {error}")
        return 1 if error.status == 429 else min(1, failures / 12)

    def _submit_next(self, due: list[Intent], batch: JournalBatch, pubs: Sequence[Pub]) -> float:
        """Submit the first intent that is due and return 0, or return the minutes to wait first."""
        self.budget_keeper.check_bills()
        if self.budget_keeper.rules_out_retry(batch):
            self._give_up(batch)
        # Every intent is checked, so that cancelling one job of a batch also holds back the others.
        for intent in due:
            self.retries.check(intent)
        intent = due[0]
        if intent.in_doubt and intent.tag not in self._waited_for:
            self._waited_for.add(intent.tag)
            return _MINUTES_OF_DOUBT
        if pause := waits.minutes_until_next_submission(self.journal):
            return pause
        self.tracker.reconcile_earlier(self.journal, self.save, batch)
        self.modes.close_expired()
        if not self._approved(due, batch):
            return self._minutes_to_next_bill_check()
        self._check_device(intent, pubs)
        check_quota(Quota.of(self.service, self.journal.instance), batch, intent)
        if intent.wanted:
            notice(f"Submitting again. {intent.wanted[-1].error or 'IBM gave no reason.'}")
        self._submit(intent, pubs, batch.shots)
        return 0

    def _approved(self, due: list[Intent], batch: JournalBatch) -> bool:
        """Return whether the budget lets the next job go now.

        If it never will, cancel the batch's open jobs and raise BudgetSpent.
        """
        try:
            batch.over_budget = False
            return self.budget_keeper.approve(due)
        except BudgetSpent:
            self._give_up(batch)

    def _give_up(self, batch: JournalBatch) -> NoReturn:
        """Cancel the open jobs of a batch that is over the budget, and raise BudgetSpent."""
        batch.over_budget = True
        # A part of a batch is of no use.
        for intent in batch.pending:
            if (job := intent.live) and job.open:
                job.dropped = "over budget"
                self.tracker.reconcile(intent, self.save)
        raise BudgetSpent(self.journal.spent)

    def _check_device(self, intent: Intent, pubs: Sequence[Pub]) -> None:
        """Raise RunStopped if the intent's circuits cannot run under the latest calibration."""
        self.calibration.refresh()
        try:
            for index, _, _ in intent.parts:
                self.calibration.check(pubs[index])
        except InputError as error:
            raise RunStopped(
                f"{error} A run keeps its circuits and qubits. Resume it after IBM's next "
                f"calibration, or go on in another folder with --init {self.store.folder}."
            ) from None

    def _submit(self, intent: Intent, pubs: Sequence[Pub], shots: int) -> None:
        """Submit an intent's job, after the journal has recorded that one may exist."""
        mode = self.modes.current(self.options, self.budget_keeper.seconds_left)
        self.retries.note_submission(intent)
        intent.sent.append(time.time())
        intent.in_doubt = True
        self._waited_for.discard(intent.tag)
        self.save()
        try:
            with jobs.posting_once(self.service.api(self.journal.instance)):
                id = self.service.call(
                    lambda: jobs.submit(mode, self.journal.run, intent, pubs, shots, self.options),
                    TRANSFER_SECONDS,
                )
        except CallHung:
            # The upload may still arrive, so another from this process could be its duplicate.
            raise RunStopped(f"IBM did not answer a submission. {_RESUME}") from None
        except CallFailed as error:
            # A batch or session can expire between our look at it and the submission.
            if error.status and not error.outage and not self.modes.close_expired():
                raise RunStopped(f"IBM refused the job. {error}") from None
            raise
        finally:
            # IBM's rate counts from the end of the upload.
            intent.sent[-1] = time.time()
        intent.add(id, getattr(mode, "session_id", None))


class RetryPolicy:
    """Decides whether an intent may be paid for again, or the user has to give `--resubmit`."""

    def __init__(self, journal: Journal, resubmit: bool) -> None:
        # `resubmit` answers for what had gone wrong before this process, not for what does now.
        self._may_resubmit = {intent.tag for intent in journal.intents if resubmit and intent.sent}
        self._submissions = Counter[str]()
        self._empty_results = Counter[str]()

    def check(self, intent: Intent) -> None:
        """Raise RunStopped unless this intent, which has no live job, may be submitted."""
        if self._use_resubmit(intent):
            return
        for job in intent.wanted:
            # With the same cap, it would run as long and cost as much a second time.
            if job.timed_out:
                raise RunStopped(f"Job {job.id} ran past its time limit. {_RESUBMIT}")
            if job.status == "CANCELLED":
                reason = f" IBM's reason: {job.error}" if job.error else ""
                raise RunStopped(f"Job {job.id} was cancelled. {_RESUBMIT}{reason}")
            if job.status == "LOST":
                raise RunStopped(f"IBM no longer knows job {job.id}. Was it deleted? {_RESUBMIT}")
        if len(intent.wanted) >= MOST_FAILED_JOBS:
            raise RunStopped(
                f"A job failed {len(intent.wanted)} times. {_RESUBMIT} {intent.wanted[-1].error}"
            )
        if self._submissions[intent.tag] >= MOST_SUBMISSIONS:
            raise RunStopped(
                f"IBM ran none of {MOST_SUBMISSIONS} submissions. "
                "Run the same command again to resume."
            )

    def note_submission(self, intent: Intent) -> None:
        self._submissions[intent.tag] += 1

    def note_running(self, intent: Intent) -> None:
        """Withdraw `resubmit` from an intent whose job has turned out to be queued or running."""
        self._may_resubmit.discard(intent.tag)

    def note_empty_result(self, intent: Intent, job: Job) -> None:
        """Count an unusable result. Fetching it again is free, so that is tried first."""
        self._empty_results[job.id] += 1
        if self._empty_results[job.id] >= MOST_EMPTY_RESULTS and not self._use_resubmit(intent):
            raise RunStopped(
                f"Job {job.id} is done, but its result is empty, incomplete or unreadable. Run "
                "the same command later to fetch it again, or with --resubmit to pay for a new one."
            )

    def _use_resubmit(self, intent: Intent) -> bool:
        """Give up the intent's jobs if `resubmit` allows it, once, and return whether it did."""
        if intent.tag not in self._may_resubmit:
            return False
        self._may_resubmit.remove(intent.tag)
        for job in intent.wanted:
            job.dropped = "resubmitted"
        return True
