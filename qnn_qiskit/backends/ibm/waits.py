"""Waiting for IBM: the clock, the pace of submissions, and the messages while a job is queued."""

import time
from contextlib import suppress

from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit.backends.ibm.journal import Job, Journal
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.errors import notice

#: In seconds. Every wait is in these minutes, so that tests can shrink them all together.
MINUTE = 60.0

#: IBM's limit on submissions.
JOBS_A_MINUTE = 5
# A little over a minute, to be on the safe side of IBM's clock.
_WINDOW_MINUTES = 1.05

_MINUTES_BETWEEN_STATUS_READS = 1
_MINUTES_BETWEEN_REMINDERS = 10


def minutes_since(timestamp: float) -> float:
    """Return the minutes since a value of `time.time()`."""
    return (time.time() - timestamp) / MINUTE


def wait(minutes: float) -> None:
    time.sleep(minutes * MINUTE)


def minutes_until_next_submission(journal: Journal) -> float:
    """Return how long the next submission must wait to keep to IBM's rate, or 0.

    This goes by the times in the journal, so that the pace holds across restarts.
    """
    ages = (minutes_since(sent) for intent in journal.intents for sent in intent.sent)
    # A time in the future means that the computer's clock was set back.
    recent = sorted(age for age in ages if 0 <= age < _WINDOW_MINUTES)
    return _WINDOW_MINUTES - recent[JOBS_A_MINUTE - 1] if len(recent) >= JOBS_A_MINUTE else 0


class QueueReporter:
    """Tells the user what a run is waiting for, without repeating itself."""

    def __init__(self, service: Service, backend: IBMBackend) -> None:
        self.service, self.backend = service, backend
        #: Sentences on the device's queue and on any downtime, as last read.
        self._queue = self._downtime = ""
        #: The states that were last reported.
        self._shown = ""
        #: When the device was last read, a line was last printed, and a state last changed.
        self._read_at = self._reported_at = self._changed_at = 0.0
        self._said: set[str] = set()

    def show(self, jobs: list[Job]) -> None:
        """Print a line when a job or the device changes its state, and now and then in between."""
        waited_for = [job for job in jobs if job.open and not job.dropped]
        if not waited_for:
            return
        self._read_device_status()
        states = ", ".join(f"{job.id} is {job.status.lower()}" for job in waited_for)
        if states + self._downtime != self._shown:
            self._shown, self._changed_at, since = states + self._downtime, time.time(), ""
        elif minutes_since(self._reported_at) >= _MINUTES_BETWEEN_REMINDERS:
            since = f" after {minutes_since(self._changed_at):,.0f} minutes"
        else:
            return
        self._reported_at = time.time()
        notice(f"Job {states} on {self.backend.name}{since}.{self._queue}{self._downtime}")

    def say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            notice(message)

    def _read_device_status(self) -> None:
        """Read the device's queue and state, at most once a minute. On failure, keep the old."""
        if minutes_since(self._read_at) < _MINUTES_BETWEEN_STATUS_READS:
            return
        self._read_at = time.time()
        with suppress(CallFailed):
            status = self.service.call(self.backend.status)
            self._queue, self._downtime = f" Jobs in its queue: {status.pending_jobs:,}.", ""
            if not (status.operational and status.status_msg == "active"):
                state = self.service.redact(status.status_msg or "offline")
                self._downtime = f" It runs no jobs for now, and IBM gives its state as '{state}'."
