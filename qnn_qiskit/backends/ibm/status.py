"""A run's jobs as they stand now. This never writes, since the run may be going on elsewhere."""

from pathlib import Path

from qnn_qiskit.backends.ibm.credentials import find_credentials
from qnn_qiskit.backends.ibm.journal import ENDED, Journal
from qnn_qiskit.backends.ibm.service import Service
from qnn_qiskit.backends.ibm.tracking import Tracker


def refresh(journal: Journal, credentials: Path | None, cancel: bool) -> None:
    unsettled = [
        intent
        for intent in journal.intents
        if (intent.sent and not intent.counts)
        or any(job.status not in ENDED for job in intent.jobs)
    ]
    if not unsettled:
        return
    tracker = Tracker(Service.log_in(find_credentials(credentials), journal.instance))
    for intent in unsettled:
        tracker.look_up(intent)
        tracker.refresh(intent)
        if cancel:
            for job in intent.jobs:
                if job.status not in ENDED:
                    tracker.cancel(job)
            tracker.refresh(intent)
