"""Submitting a job to IBM, tracking it, and reading its counts.

An intent is the journal's record of one job to be submitted. Every job made for it carries its tag,
so retries and duplicates can be found at IBM even if their submission went unanswered.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from qiskit_ibm_runtime import Sampler
from urllib3.util import Retry

from qnn_qiskit.backends.devices.job_size import repetition_delay, suppression
from qnn_qiskit.backends.ibm.billing import seconds_of
from qnn_qiskit.backends.ibm.journal import Intent, Job, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import by_tile, counts_of

#: How often in a row IBM must deny knowing a job before we believe it.
MOST_DENIALS = 5
_JOBS_A_PAGE = 20


def submit(
    mode: Any, run: str, intent: Intent, pubs: Sequence[Pub], shots: int, options: BackendOptions
) -> str:
    """Submit an intent's bindings as one job, and return the job's id.

    Args:
        mode: The backend, or the batch or session, that the job goes to.
        run: The tag that all of the run's jobs carry.
        pubs: Those of the whole batch, from which the intent takes its parts.
        shots: For each binding.
    """
    settings = suppression(options, shots) | {
        "environment": {"job_tags": [run, intent.tag]},
        "execution": {"rep_delay": options.rep_delay and repetition_delay(options.rep_delay)},
        "max_execution_time": intent.cap,
    }
    bound = [
        (pubs[index].circuit, pubs[index].values(range(start, stop)))
        for index, start, stop in intent.parts
    ]
    return Sampler(mode=mode, options=settings).run(bound, shots=shots).job_id()


@contextmanager
def posting_once(api: Any) -> Iterator[None]:
    """Keep IBM's client from repeating a POST, for the length of the block.

    It repeats one that IBM answers with 5xx, and each repeat can be a job that is billed. Urllib3's
    plain rules repeat only the requests that are safe to repeat.
    """
    adapters = getattr(getattr(api, "_session", None), "adapters", {})
    rules = {adapter: adapter.max_retries for adapter in adapters.values()}
    for adapter, rule in rules.items():
        adapter.max_retries = Retry(
            rule.total,
            rule.connect,
            status_forcelist=rule.status_forcelist,
            backoff_factor=rule.backoff_factor,
        )
    try:
        yield
    finally:
        for adapter, rule in rules.items():
            adapter.max_retries = rule


def fetch_counts(
    handle: Any, intent: Intent, pubs: Sequence[Pub], shots: int
) -> list[np.ndarray] | None:
    """Download a finished job's counts, as `[binding, *pub.shape(shots)]` for each of its parts.

    Return None unless every binding came back with every shot.
    """
    results = handle.result() or ()
    if len(results) != len(intent.parts):
        return None
    counts = []
    for result, (index, start, stop) in zip(results, intent.parts, strict=True):
        pub = pubs[index]
        table = by_tile(
            [counts_of(pub, result.data[register.name]) for register in pub.circuit.cregs]
        )
        if table.shape != (stop - start, *pub.shape(shots)):
            return None
        if not pub.lists_shots and (table.sum(axis=-1) != shots).any():
            return None
        counts.append(table)
    return counts


class JobTracker:
    """Brings the journal's jobs up to date with what IBM holds, and cancels duplicates."""

    def __init__(self, service: Service, instance: str) -> None:
        self.service, self.instance = service, instance
        self._handles: dict[str, Any] = {}
        self._denials = Counter[str]()

    def handle(self, job: Job) -> Any:
        """Return the client's object for a job, which is fetched only once."""

        def fetch() -> Any:
            self._api()
            return self.service.client.job(job.id)

        if job.id not in self._handles:
            self._handles[job.id] = self.service.call(fetch)
        return self._handles[job.id]

    def update(self, intent: Intent) -> None:
        """Find the intent's jobs by its tag, and read their states and bills."""
        self._look_up(intent)
        self.refresh(intent)

    def reconcile(self, intent: Intent, save: Callable[[], None]) -> None:
        """Update the intent, and cancel all its open jobs but the one that is furthest on."""
        self.update(intent)
        self._drop_duplicates(intent)
        # Saved first, so that our own cancelling is never taken for the user's.
        save()
        tried: list[Job] = []
        while unwanted := [j for j in intent.jobs if j.dropped and j.open and j not in tried]:
            tried += unwanted
            self.cancel(unwanted)
            self.refresh(intent)
            # One may have finished first, which makes the one that we kept the duplicate.
            self._drop_duplicates(intent)
            save()

    def reconcile_earlier(
        self, journal: Journal, save: Callable[[], None], current: JournalBatch | None = None
    ) -> None:
        """Reconcile the intents that the run has moved on from, where IBM may know more by now.

        IBM may report a job's usage, or list its duplicate, only after the job has ended. The
        pending intents of the `current` batch are left to the caller.
        """
        earlier = [batch for batch in journal.batches.values() if batch is not current]
        for age, batch in enumerate(reversed(earlier)):
            for intent in batch.intents:
                if intent.unsettled or (age < 2 and intent.jobs):
                    self.reconcile(intent, save)
        for intent in current.intents if current else []:
            if intent.counts and intent.unsettled:
                self.reconcile(intent, save)
        self.read_bills(journal.jobs)

    def refresh(self, intent: Intent) -> None:
        """Read the states and bills of the jobs that the intent already knows."""
        for job in intent.jobs:
            if job.open or job.status == "LOST":
                self._refresh_status(job)
        self.read_bills(intent.jobs)

    def read_bills(self, jobs: list[Job]) -> None:
        """Record the usage of each job that has ended, if IBM has billed it by now."""
        for job in jobs:
            if job.unbilled and job.status != "LOST":
                job.ended = job.ended or time.time()
                # The budget allows for a missing bill, so this is no reason to hold up a result.
                with suppress(CallFailed):
                    usage = self._request("job_metadata", job).get("usage") or {}
                    if usage.get("status", "pending") != "pending":
                        job.usage = seconds_of(usage.get("qpu_charge_time_seconds"), usage)
                        job.units = usage.get("value")

    def cancel(self, jobs: list[Job]) -> None:
        """Cancel the jobs, and raise any error only after the last, since any may run next."""
        failure = None
        for job in jobs:
            try:
                self._request("job_cancel", job)
            except CallFailed as error:
                # With these it ended just now, and the next refresh will say how.
                if error.status not in (404, 409):
                    failure = error
        if failure:
            raise failure

    def forget_handles(self) -> None:
        self._handles.clear()

    def _look_up(self, intent: Intent) -> None:
        """Add the jobs that carry the intent's tag and that the journal does not have yet."""
        for id, session in self.service.call(lambda: self._jobs_with_tag(intent.tag)).items():
            if all(job.id != id for job in intent.jobs):
                intent.add(id, session)

    def _jobs_with_tag(self, tag: str) -> dict[str, str | None]:
        """Return the session of each job that has this tag, by the job's id.

        The client's listing trusts the count in IBM's reply, and asks without end if that is wrong.
        """
        found: dict[str, str | None] = {}
        while True:
            before = len(found)
            page = self._api().jobs_get(
                limit=_JOBS_A_PAGE, skip=before, job_tags=[tag], descending=False
            )["jobs"]
            found |= {job["id"]: job.get("session_id") for job in page}
            if len(found) - before < _JOBS_A_PAGE:
                return found

    def _refresh_status(self, job: Job) -> None:
        """Record a job's status and any error. A job that IBM keeps denying becomes LOST."""
        try:
            handle = self.handle(job)
            status = self.service.call(handle.status)
        except CallFailed as error:
            if error.status != 404:
                raise
            self._denials[job.id] += 1
            if job.open and self._denials[job.id] < MOST_DENIALS:
                raise
            job.status = "LOST"
            return
        if status in ("ERROR", "CANCELLED"):
            # The client keeps a cancellation's reason to itself, and it has no message for a
            # failure if one request of its own went wrong.
            reason = getattr(handle, "_reason", None) or self.service.call(handle.error_message)
            job.error = self.service.redact(reason or "") or None
        job.status, self._denials[job.id] = status, 0

    def _request(self, request: str, job: Job) -> Any:
        return self.service.call(lambda: getattr(self._api(), request)(job.id))

    def _api(self) -> Any:
        return self.service.api(self.instance)

    def _drop_duplicates(self, intent: Intent) -> None:
        """Mark as duplicates all of the intent's usable jobs but the one that is furthest on."""
        if keep := intent.live:
            for job in intent.jobs:
                if job.usable:
                    job.dropped = None if job is keep else "duplicate"
