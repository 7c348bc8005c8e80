"""The state of a run's jobs at IBM, for `qnn status`.

Nothing here writes to the run folder, since the run may be going on in another process.
"""

from pathlib import Path

from qnn_qiskit.backends.ibm.credentials import find_credentials
from qnn_qiskit.backends.ibm.devices import open_device
from qnn_qiskit.backends.ibm.jobs import JobTracker
from qnn_qiskit.backends.ibm.journal import Intent, Journal
from qnn_qiskit.backends.ibm.modes import ExecutionModes
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.errors import RunStopped


def refresh(journal: Journal, credentials: Path | None, cancel: bool) -> list[str]:
    """Update the journal in memory, logging in only if something in it is unsettled.

    With `cancel`, also cancel its open jobs and close its sessions. Return the ids of the cancelled
    jobs.

    Raises:
        RunStopped: If some job could not be reached.
    """
    intents = [intent for intent in journal.intents if intent.unsettled]
    sessions = [record for record in journal.sessions if record.unsettled]
    if not (intents or sessions or any(job.unbilled for job in journal.jobs)):
        return []
    service = Service.log_in(find_credentials(credentials), journal.instance)
    tracker, cancelled, failure = JobTracker(service, journal.instance), [], None
    for intent in intents:
        # One job that cannot be reached must not keep the others from being cancelled.
        try:
            tracker.update(intent)
            cancelled += _cancel(tracker, intent) if cancel else []
        except CallFailed as error:
            failure = error
    tracker.read_bills(journal.jobs)
    if sessions:
        modes = ExecutionModes(
            service, open_device(service, journal.device), journal, save=lambda: None
        )
        if cancel:
            modes.close()
        else:
            modes.refresh_usage()
    if failure:
        raise RunStopped(f"Not every job could be reached. Try again. {failure}")
    return cancelled


def _cancel(tracker: JobTracker, intent: Intent) -> list[str]:
    """Cancel an intent's open jobs, and return the ids of those that had not finished first."""
    jobs = [job for job in intent.jobs if job.open]
    tracker.cancel(jobs)
    tracker.refresh(intent)
    # One may have finished first.
    return [job.id for job in jobs if job.open or job.status == "CANCELLED"]
