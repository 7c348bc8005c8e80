import threading
from contextlib import nullcontext

import pytest
from qiskit_ibm_runtime.accounts import management
from urllib3.util import Retry

from qnn_qiskit.backends.ibm import jobs, service, waits
from qnn_qiskit.report import page as report
from tests.backends.ibm.guarded import guard
from tests.backends.ibm.stand_in import TOKEN, StandIn
from tests.command import contents


@pytest.fixture
def client_repeats(monkeypatch):
    """The client as it comes, which makes a duplicate of each job that is answered with 5xx."""
    monkeypatch.setattr(jobs, "posting_once", nullcontext)
    monkeypatch.setattr(Retry, "sleep", lambda *arguments: None)


@pytest.fixture
def ibm(monkeypatch, tmp_path):
    """The stand-in, and what must hold at the end of every test that uses it."""
    with StandIn() as stand_in:
        guard(stand_in.port, monkeypatch.setattr)
        for key, value in stand_in.environment.items():
            monkeypatch.setenv(key, value)
        monkeypatch.setattr(
            management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / "saved.json")
        )
        monkeypatch.setattr(waits, "MINUTE", stand_in.minute)
        monkeypatch.setattr(report, "write_report", lambda *arguments: None)
        monkeypatch.chdir(tmp_path)
        yield stand_in
        # No call of the client may outlive the guard.
        stand_in.released.set()
        for thread in threading.enumerate():
            if thread.name == service.THREAD_NAME:
                thread.join()
    assert stand_in.violations == []
    assert not any(stand_in.faults.values()), "a fault was never met"
    assert not any(TOKEN.encode() in content for content in contents(tmp_path / "run").values())
