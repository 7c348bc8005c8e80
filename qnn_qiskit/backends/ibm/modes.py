"""IBM's execution modes: plain jobs, or a batch or session that is reopened when it expires.

A batch is IBM's mode here, not a batch of bindings. The journal records it as it does a session.
"""

import math
from collections.abc import Callable
from typing import Any

from qiskit_ibm_runtime import Batch, IBMBackend, Session

from qnn_qiskit.backends.ibm.billing import seconds_of
from qnn_qiskit.backends.ibm.journal import Journal, SessionRecord
from qnn_qiskit.backends.ibm.service import CallFailed, Service
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.errors import RunStopped, notice

_KINDS = {"batch": Batch, "session": Session}
_LONGEST_SESSION_SECONDS = 8 * 3600


class ExecutionModes:
    """Opens, watches and closes a run's batches and sessions, and records them in the journal."""

    def __init__(
        self, service: Service, backend: IBMBackend, journal: Journal, save: Callable[[], None]
    ) -> None:
        self.service, self.backend, self.journal, self.save = service, backend, journal, save
        #: The batch or session that this process opened and submits to.
        self._active: SessionRecord | None = None

    def current(self, options: BackendOptions, seconds_left: float) -> Any:
        """Return what the next job is submitted to: the backend, or an open batch or session.

        Args:
            seconds_left: The QPU seconds left in the budget, to which a new session is limited.
        """
        if options.mode == "job":
            return self.backend
        if self._active is None:
            self._active = SessionRecord(self._open(options, seconds_left), options.mode)
            self.journal.sessions.append(self._active)
            self.save()
        return self._handle(self._active)

    def close_expired(self) -> bool:
        """Close the active batch or session if it has expired, and return whether it had.

        This also closes any that a killed run left open.
        """
        expired = False
        for record in self.journal.sessions:
            if record is self._active and not self._refresh(record):
                self._active, expired = None, True
            if record is not self._active:
                self._close(record)
        return expired

    def close(self) -> None:
        """Close every batch and session of the run. Jobs that are already queued still run."""
        self._active = None
        for record in self.journal.sessions:
            try:
                self._close(record)
            except RunStopped as error:
                if not record.closed:
                    notice(
                        f"Could not close {record.mode} {record.id}. Resuming will, and so will "
                        f"`qnn status --cancel`. {error}"
                    )

    def refresh_usage(self) -> None:
        """Record the seconds that each session has been billed so far."""
        for record in self.journal.sessions:
            if record.mode == "session" and not record.ended:
                self._refresh(record)

    def _refresh(self, record: SessionRecord) -> bool:
        """Record what a batch or session has cost, and return whether it still takes jobs."""
        try:
            details = self.service.call(self._handle(record).details) or {}
        except CallFailed as error:
            if error.status != 404:
                raise
            details = {"state": "closed"}
        if record.mode == "session":
            seconds = seconds_of(details.get("usage_time"), details.get("usage") or {})
            record.usage = seconds or record.usage
        record.ended = details.get("state") == "closed"
        return details.get("accepting_jobs") is not False and not record.ended

    def _open(self, options: BackendOptions, seconds_left: float) -> str:
        """Open a batch or session at IBM, and return its id."""
        seconds = None
        if options.mode == "session" and seconds_left < _LONGEST_SESSION_SECONDS:
            # A session is billed between our checks too, so IBM is told when to end it.
            seconds = max(1, math.floor(seconds_left))
        try:
            return self.service.call(lambda: _KINDS[options.mode](self.backend, seconds).session_id)
        except CallFailed as error:
            if error.outage:
                raise
            raise RunStopped(
                f"IBM refused to open a {options.mode}. Job mode works on every plan, the free "
                f"one included: run the same command with --mode job. {error}"
            ) from None

    def _close(self, record: SessionRecord) -> None:
        if not record.closed:
            if self._refresh(record):
                self.service.call(self._handle(record).close)
            record.closed = True
        if record.unsettled:
            self._refresh(record)

    def _handle(self, record: SessionRecord) -> Session:
        # `from_id` would refuse a session that never got a job. This calls nothing.
        session = _KINDS[record.mode](self.backend, create_new=False)
        session._session_id = record.id
        return session
