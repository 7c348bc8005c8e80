import os
import socket
from pathlib import Path

import pytest

# Two test processes share the cores, and BLAS threads only slow matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

REFERENCE = Path(__file__).parents[2] / "shared" / "reference"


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
