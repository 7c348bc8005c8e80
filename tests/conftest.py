import gc
import os
import socket
from pathlib import Path

import pytest

# The test processes share the cores, and more threads only slow problems this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

REFERENCE = Path(__file__).parents[2] / "shared" / "reference"


def pytest_collection_finish():
    # Otherwise the collector walks through every imported library, again and again.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(autouse=True)
def shortcuts(request, monkeypatch):
    """Skip a report's pictures and the search among layouts, unless a test is marked `in_full`."""
    # No test cuts the power, so none need wait for the disk.
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    if request.node.get_closest_marker("in_full"):
        return
    monkeypatch.setattr("qnn_qiskit.backends.devices.device.MOST_TRIES", 1)
    for name, nothing in (("curve_of", b""), ("picture", b""), ("overview", "")):
        monkeypatch.setattr(f"qnn_qiskit.report.page.{name}", lambda *_, n=nothing, **__: n)


@pytest.fixture
def reference():
    """The folder with the paper's authors' own files, which are not ours to ship."""
    folder = Path(os.environ.get("QNN_REFERENCE", REFERENCE))
    if not folder.is_dir():
        pytest.skip("the authors' files are absent; set QNN_REFERENCE")
    return folder


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test may look up or reach another machine."""
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        if host not in (None, "", "localhost", "127.0.0.1", "::1"):
            raise OSError(f"tests stay on loopback, but {host} was looked up")
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
