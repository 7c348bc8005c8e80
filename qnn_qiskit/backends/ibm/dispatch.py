"""Seeing a batch's intents through to saved counts, with no job lost and none paid for twice.

Before any submission but an intent's first, and after every one, its tag is looked up: the client
repeats a POST that IBM answered with 5xx, and a call that failed may still have made a job.
"""

import io
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from qiskit_ibm_runtime import IBMBackend, Sampler

from qnn_qiskit.backends.device import MOST_RANDOMISATIONS
from qnn_qiskit.backends.ibm.journal import ENDED, Intent, Job, Journal, JournalBatch
from qnn_qiskit.backends.ibm.modes import Modes
from qnn_qiskit.backends.ibm.service import CallFailed, CallHung, Service
from qnn_qiskit.backends.ibm.tracking import Tracker
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Pub, tally
from qnn_qiskit.errors import BudgetSpent, Detached, RunStopped, notice
from qnn_qiskit.files.atomic import write_atomically

#: Every wait here is a share of this.
MINUTE = 60.0
JOBS_A_MINUTE = 5
#: For one intent: jobs that failed, and submissions by one process.
MOST_FAILED_JOBS = 3
MOST_SUBMISSIONS = 6
#: Calls that fail in a row. A count, not a time, so that a sleeping laptop uses none up.
MOST_FAILED_CALLS = 30
MOST_EMPTY_RESULTS = 3
# Longer than the client's own limit for an upload.
SUBMISSION_SECONDS = 1200.0

_LOOK_BACK = 2
_RESUME = "Run the same command again to resume."


class Dispatcher:
    def __init__(
        self,
        options: BackendOptions,
        folder: Path,
        service: Service,
        backend: IBMBackend,
        journal: Journal,
    ) -> None:
        self.options, self.folder, self.service, self.journal = options, folder, service, journal
        self.tracker = Tracker(service)
        self.modes = Modes(options.mode, service, backend, journal, self.save)
        self._began = time.time()
        # `resubmit` answers for what had gone wrong before this process, not for what does now.
        self._resubmit = {i.tag for i in journal.intents if options.resubmit and not i.counts}
        self._empty_results = 0
        self._saved = ""

    def save(self) -> None:
        if (content := repr(self.journal)) != self._saved:
            self.journal.save(self.folder)
            self._saved = content

    def finish(self, batch: JournalBatch, pubs: Sequence[Pub]) -> None:
        failures = rounds = 0
        while pending := [intent for intent in batch.intents if not intent.counts]:
            try:
                for intent in pending:
                    self._advance(intent, batch, pubs)
                failures = 0
            except CallFailed as error:
                failures += 1
                if failures >= MOST_FAILED_CALLS:
                    raise RunStopped(f"IBM cannot be reached. {_RESUME} {error}") from None
                if failures == 1:
                    notice(f"Trying again after a failed call to IBM. {error}")
                _wait(1 if error.status == 429 else min(1, failures / 6))
                continue
            finally:
                self.save()
            waiting = [intent.live for intent in pending if not intent.counts]
            if (
                waiting
                and all(job and job.status not in ENDED for job in waiting)
                and self.options.detach
            ):
                raise Detached(
                    f"Submitted to {self.journal.device}. `qnn status {self.folder}` shows the "
                    "jobs, and the same command again collects them and goes on."
                )
            if waiting:
                rounds += 1
                _wait(min(rounds, 30) / 60)
        self.tracker.forget()

    def close(self) -> None:
        with suppress(RunStopped):
            self._look_back()
        self.modes.close()

    def _look_back(self) -> None:
        """IBM may report a job's usage, or list its duplicate, only after the job has ended."""
        for intent in [each for each in self.journal.intents if each.counts][-_LOOK_BACK:]:
            self._reconcile(intent)

    def _advance(self, intent: Intent, batch: JournalBatch, pubs: Sequence[Pub]) -> None:
        if intent.sent:
            self._reconcile(intent)
        if intent.live is None:
            self._check_retry(intent)
            self._submit(intent, batch, pubs)
            self._reconcile(intent)
        if (job := intent.live) and job.status == "DONE":
            self._collect(intent, job, batch.shots)
        elif job:
            self._resubmit.discard(intent.tag)

    def _reconcile(self, intent: Intent) -> None:
        self.tracker.look_up(intent)
        self.tracker.refresh(intent)
        keep = intent.live
        for job in intent.wanted:
            if keep and job is not keep and job.status not in ("ERROR", "CANCELLED"):
                job.dropped = "duplicate"
        self._cancel_dropped(intent)

    def _cancel_dropped(self, intent: Intent) -> None:
        # Saved first, so that our own cancelling is never taken for the user's.
        self.save()
        unwanted = [job for job in intent.jobs if job.dropped and job.status not in ENDED]
        for job in unwanted:
            self.tracker.cancel(job)
        if unwanted:
            self.tracker.refresh(intent)

    def _check_retry(self, intent: Intent) -> None:
        if self._may_resubmit(intent):
            return
        again = "Run the same command with --resubmit to submit it again."
        for job in intent.wanted:
            if job.status == "CANCELLED":
                raise RunStopped(f"Job {job.id} was cancelled. {again}")
        if len(intent.wanted) >= MOST_FAILED_JOBS:
            raise RunStopped(
                f"A job failed {len(intent.wanted)} times. {again} {intent.wanted[-1].error}"
            )
        if sum(moment >= self._began for moment in intent.sent) >= MOST_SUBMISSIONS:
            raise RunStopped(f"IBM took none of {MOST_SUBMISSIONS} submissions. {_RESUME}")
        if intent.wanted:
            notice(f"Submitting again. {intent.wanted[-1].error}")

    def _may_resubmit(self, intent: Intent) -> bool:
        if intent.tag not in self._resubmit:
            return False
        self._resubmit.remove(intent.tag)
        for job in intent.wanted:
            job.dropped = "resubmitted"
        return True

    def _submit(self, intent: Intent, batch: JournalBatch, pubs: Sequence[Pub]) -> None:
        self._pace(intent)
        if len(intent.sent) > len(intent.jobs):
            # A submission is unaccounted for, and IBM's list may only now show it.
            known = len(intent.jobs)
            self.tracker.look_up(intent)
            if len(intent.jobs) > known:
                return
        self._look_back()
        self._check_quota(intent)
        mode = self.modes.current()
        self._check_budget(batch)
        bound = [
            (pubs[i].circuit, pubs[i].values(range(start, stop))) for i, start, stop in intent.parts
        ]
        options = self._sampler_options(intent, batch.shots)
        intent.sent.append(time.time())
        self.save()
        try:
            handle = self.service.call(
                lambda: Sampler(mode=mode, options=options).run(bound, shots=batch.shots),
                SUBMISSION_SECONDS,
            )
        except CallHung:
            # The upload may still arrive, so another from this process could be its duplicate.
            raise RunStopped(f"IBM did not answer a submission. {_RESUME}") from None
        except CallFailed as error:
            if error.status in (400, 403, 413, 422) and self.options.mode == "job":
                raise RunStopped(f"IBM refused the job. {error}") from None
            raise
        intent.jobs.append(Job(handle.job_id(), session=getattr(mode, "session_id", None)))

    def _pace(self, intent: Intent) -> None:
        """Wait for the submission rate, and for a doubtful submission to reach IBM's list."""
        sent = sorted(moment for each in self.journal.intents for moment in each.sent)
        due = [sent[-JOBS_A_MINUTE] + 1.02 * MINUTE] if len(sent) >= JOBS_A_MINUTE else []
        if len(intent.sent) > len(intent.jobs):
            due.append(intent.sent[-1] + MINUTE / 2)
        _wait(min(1.02, (max(due, default=0) - time.time()) / MINUTE))

    def _check_budget(self, batch: JournalBatch) -> None:
        """A part of a batch is of no use, so all that is left of it must fit."""
        rest = (each.forecast for each in batch.intents if not each.counts and each.live is None)
        if self.options.budget.allows(sum(rest, self.journal.spent)):
            return
        for intent in batch.intents:
            if (job := intent.live) and job.status not in ENDED:
                job.dropped = "over budget"
                self._cancel_dropped(intent)
        spent = self.journal.spent
        raise BudgetSpent(
            f"The next job would pass the budget: {spent.shots:,} shots and "
            f"{spent.qpu_seconds:.1f} QPU seconds are spent, retries included."
        )

    def _check_quota(self, intent: Intent) -> None:
        """The client only warns, and submits a job that will not run."""
        usage = self.service.call(self.service.client.usage)
        if (
            usage.get("usage_limit_reached")
            or usage.get("usage_remaining_seconds", np.inf) < intent.seconds
        ):
            raise RunStopped(
                f"The instance's quota has no room for a job of {intent.seconds:.1f} QPU seconds. "
                "Once it has, run the same command again to resume."
            )

    def _sampler_options(self, intent: Intent, shots: int) -> dict[str, object]:
        options: dict[str, object] = {
            "environment": {"job_tags": [self.journal.run, intent.tag]},
            "dynamical_decoupling": {"enable": self.options.dynamical_decoupling},
        }
        if self.options.twirling:
            # A divisor, since the client would otherwise round the shots up.
            count = max(n for n in range(1, MOST_RANDOMISATIONS + 1) if shots % n == 0)
            options["twirling"] = {
                "enable_gates": True,
                "enable_measure": True,
                "num_randomizations": count,
                "shots_per_randomization": shots // count,
            }
        return options

    def _collect(self, intent: Intent, job: Job, shots: int) -> None:
        result = self.service.call(self.tracker.handle(job).result)
        counts = [tally(each.join_data()) for each in result or ()]
        sizes = [stop - start for _, start, stop in intent.parts]
        if list(map(len, counts)) != sizes or any((c.sum(axis=1) != shots).any() for c in counts):
            self._empty_results += 1
            if self._empty_results < MOST_EMPTY_RESULTS or self._may_resubmit(intent):
                return
            raise RunStopped(
                f"Job {job.id} is done, but its result is empty or incomplete. Run the same "
                "command later to fetch it again, or with --resubmit to pay for a new one."
            )
        self._empty_results = 0
        content, name = io.BytesIO(), f"counts/{intent.tag}.npz"
        np.savez_compressed(content, *counts)
        (self.folder / name).parent.mkdir(exist_ok=True)
        write_atomically(self.folder / name, content.getvalue())
        intent.counts = name


def _wait(minutes: float) -> None:
    time.sleep(max(0, minutes * MINUTE))
