"""Bringing an intent up to date with what IBM holds."""

from contextlib import suppress
from typing import Any

from qnn_qiskit.backends.ibm.journal import ENDED, Intent, Job
from qnn_qiskit.backends.ibm.service import CallFailed, Service


class Tracker:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._handles: dict[str, Any] = {}

    def handle(self, job: Job) -> Any:
        if job.id not in self._handles:
            self._handles[job.id] = self.service.call(lambda: self.service.client.job(job.id))
        return self._handles[job.id]

    def look_up(self, intent: Intent) -> None:
        """Add the jobs that carry the tag and that we had not heard of."""
        client = self.service.client
        found = self.service.call(
            lambda: client.jobs(job_tags=[intent.tag], limit=None, descending=False)
        )
        for handle in found:
            if all(job.id != handle.job_id() for job in intent.jobs):
                intent.jobs.append(Job(handle.job_id()))
                self._handles[handle.job_id()] = handle

    def refresh(self, intent: Intent) -> None:
        for job in intent.jobs:
            if job.status not in ENDED:
                handle = self.handle(job)
                status = self.service.call(handle.status)
                if status == "ERROR":
                    job.error = self.service.redact(self.service.call(handle.error_message) or "")
                job.status = status
            if job.status in ENDED and job.usage is None:
                # The forecast stands in for it, so this is no reason to hold up a result.
                with suppress(CallFailed):
                    usage = self.service.call(self.handle(job).metrics).get("usage", {})
                    if usage.get("status", "pending") != "pending":
                        job.usage = usage.get("qpu_charge_time_seconds")

    def cancel(self, job: Job) -> None:
        try:
            self.service.call(self.handle(job).cancel)
        except CallFailed as error:
            # It ended just now, and the next refresh will say how.
            if error.status != 409:
                raise
        # The handle now says CANCELLED whatever happened, so ask afresh.
        del self._handles[job.id]

    def forget(self) -> None:
        self._handles.clear()
