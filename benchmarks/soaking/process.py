"""One `qnn` command in a process of its own, forked from one that has done the imports."""

import multiprocessing
import os
from importlib import import_module
from multiprocessing.process import BaseProcess
from pathlib import Path

from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit_ibm_runtime.accounts import management
from urllib3.util import Retry

from qnn_qiskit.backends.devices import device
from qnn_qiskit.backends.ibm import budget, jobs, service, waits
from qnn_qiskit.cli.main import main
from qnn_qiskit.report import page as report
from tests.backends.ibm.guarded import guard
from tests.backends.ibm.stand_in import StandIn

CALL_SECONDS = 2.0

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__])
# What every command would otherwise load for itself.
PassManagerStagePluginManager()
for _name in ("backends.ibm.sampler", "backends.ibm.status", "experiments.runs"):
    import_module(f"qnn_qiskit.{_name}")


def start(line: str, ibm: StandIn, folder: Path, sabotage: str | None) -> BaseProcess:
    """Its output goes to `out` and `err` in the folder."""
    arguments = (line, ibm.port, ibm.minute, ibm.environment, folder, sabotage)
    process = _CONTEXT.Process(target=_qnn, args=arguments, daemon=True)
    process.start()
    return process


def _qnn(
    line: str,
    port: int,
    minute: float,
    environment: dict[str, str],
    folder: Path,
    sabotage: str | None,
) -> None:
    guard(port)
    os.environ |= environment
    os.chdir(folder)
    for number, name in enumerate(("out", "err"), 1):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
    management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE = "saved.json"
    waits.MINUTE, service.CALL_SECONDS, device.MOST_TRIES = minute, CALL_SECONDS, 1
    Retry.sleep = report.write_report = lambda *arguments: None
    if sabotage == "caps":
        budget.BudgetKeeper._cap = lambda *arguments: None
    if sabotage == "look-ups":
        jobs.JobTracker._look_up = lambda *arguments: None
    if sabotage == "bills":
        jobs.seconds_of = lambda *arguments: 3
    if sabotage == "late bills":
        budget.BudgetKeeper._worst_case_spending = property(lambda self: self.journal.spent)
    main(line.split())
