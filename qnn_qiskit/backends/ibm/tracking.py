"""Bringing an intent up to date with what IBM holds."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qnn_qiskit.backends.ibm.journal import Intent, Job
from qnn_qiskit.backends.ibm.service import CallFailed, Service

#: How often in a row IBM must deny knowing a job before we believe it.
MOST_DENIALS = 5


class Tracker:
    def __init__(self, service: Service, instance: str) -> None:
        self.service, self.instance = service, instance
        self._handles: dict[str, Any] = {}
        self._denials = Counter[str]()

    def handle(self, job: Job) -> Any:
        if job.id not in self._handles:
            self._handles[job.id] = self.service.call(lambda: self.service.client.job(job.id))
        return self._handles[job.id]

    def update(self, intent: Intent) -> None:
        self._look_up(intent)
        self.refresh(intent)

    def reconcile(self, intent: Intent, save: Callable[[], None]) -> None:
        """Update it, and leave open no job but the one that is furthest on."""
        self.update(intent)
        self._drop_duplicates(intent)
        # Saved first, so that our own cancelling is never taken for the user's.
        save()
        tried: list[Job] = []
        while job := next(
            (j for j in intent.jobs if j.dropped and j.open and j not in tried), None
        ):
            tried.append(job)
            self.cancel(job)
            self.refresh(intent)
            # It may have finished first, which makes the other one the duplicate.
            self._drop_duplicates(intent)
            save()

    def refresh(self, intent: Intent) -> None:
        for job in intent.jobs:
            if job.open or job.status == "LOST":
                self._refresh_status(job)
            if not job.open and job.status != "LOST" and job.usage is None:
                # The forecast stands in for it, so this is no reason to hold up a result.
                with suppress(CallFailed):
                    usage = self.service.call(self.handle(job).metrics).get("usage") or {}
                    if usage.get("status", "pending") != "pending":
                        job.usage = usage.get("qpu_charge_time_seconds")

    def cancel(self, job: Job) -> None:
        try:
            self.service.call(self.handle(job).cancel)
        except CallFailed as error:
            # It ended just now, and the next refresh will say how.
            if error.status not in (404, 409):
                raise
        # The handle now says CANCELLED whatever happened, so ask afresh.
        self._handles.pop(job.id, None)

    def forget(self) -> None:
        self._handles.clear()

    def _look_up(self, intent: Intent) -> None:
        """Add the jobs that carry the tag and that we had not heard of."""
        known = {job.id for job in intent.jobs}

        def new_jobs() -> list[Job]:
            # Naming the instance also turns the client's later calls to it.
            handles = self.service.client.jobs(
                job_tags=[intent.tag], instance=self.instance, limit=None, descending=False
            )
            new = {each.job_id(): each for each in handles if each.job_id() not in known}
            self._handles.update(new)
            return [Job(id, session=each.session_id) for id, each in new.items()]

        if found := self.service.call(new_jobs):
            intent.jobs += found
            intent.in_doubt = False

    def _refresh_status(self, job: Job) -> None:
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
        if status == "ERROR":
            job.error = self.service.redact(self.service.call(handle.error_message) or "")
        job.status, self._denials[job.id] = status, 0

    def _drop_duplicates(self, intent: Intent) -> None:
        if keep := intent.live:
            for job in intent.jobs:
                if job.usable:
                    job.dropped = None if job is keep else "duplicate"
