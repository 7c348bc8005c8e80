"""IBM's execution modes: plain jobs, or a batch or session that is reopened when it has expired."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit_ibm_runtime import Batch, IBMBackend, Session

from qnn_qiskit.backends.ibm.journal import Journal, SessionRecord
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.errors import RunStopped, notice

_KINDS = {"batch": Batch, "session": Session}


class Modes:
    def __init__(
        self,
        mode: str,
        service: Service,
        backend: IBMBackend,
        journal: Journal,
        save: Callable[[], None],
    ) -> None:
        self.mode, self.service, self.backend = mode, service, backend
        self.journal, self.save = journal, save
        self._open: dict[str, Session] = {}

    def current(self) -> Any:
        """What the next job is submitted to."""
        for record in self.journal.sessions:
            if not record.closed and not self._still_serves(record):
                self._close(record)
        if self.mode == "job":
            return self.backend
        if not self._open:
            try:
                session = self.service.call(lambda: _KINDS[self.mode](self.backend))
            except CallFailed as error:
                if error.status in (400, 403):
                    raise RunStopped(
                        f"IBM refused to open a {self.mode}. The free plan has no session mode: "
                        f"run the same command with --mode job. {error}"
                    ) from None
                raise
            self._open[session.session_id] = session
            self.journal.sessions.append(SessionRecord(session.session_id, self.mode))
            self.save()
        return next(iter(self._open.values()))

    def close(self) -> None:
        """Jobs that are already queued still run."""
        for record in self.journal.sessions:
            if not record.closed:
                try:
                    self._close(record)
                except RunStopped as error:
                    notice(f"Could not close {record.mode} {record.id}; resuming will. {error}")

    def _still_serves(self, record: SessionRecord) -> bool:
        """One that a killed run left open never does."""
        if record.id not in self._open:
            return False
        details = self._details(record, self._open[record.id])
        return bool(details.get("accepting_jobs")) and details.get("state") != "closed"

    def _close(self, record: SessionRecord) -> None:
        session = self._open.get(record.id)
        if session is None:
            # `from_id` would refuse a session that never got a job.
            session = self.service.call(
                partial(_KINDS[record.mode], self.backend, create_new=False)
            )
            session._session_id = record.id
        self.service.call(session.close)
        self._details(record, session)
        self._open.pop(record.id, None)
        record.closed = True
        self.save()

    def _details(self, record: SessionRecord, session: Session) -> dict[str, Any]:
        details = self.service.call(session.details) or {}
        if record.mode == "session":
            record.usage = details.get("usage_time") or record.usage
        return details
