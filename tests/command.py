"""Running `qnn`, in this process or in its own."""

import contextlib
import io
import json
import shlex
import subprocess
import sys
import time
from typing import NamedTuple

from qnn_qiskit.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def qnn(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("qnn returned without an exit code")


def qnn_json(line):
    outcome = qnn(f"{line} --json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def start(line, **options):
    command = [sys.executable, "-m", "qnn_qiskit", *shlex.split(line)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
