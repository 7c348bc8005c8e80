"""`qnn status`, which shows a run's progress and its jobs on IBM."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qnn_qiskit.cli.backends import Credentials
from qnn_qiskit.cli.flags import Json
from qnn_qiskit.cli.printing import print_facts, print_json, print_table
from qnn_qiskit.errors import InputError, RunStopped, notice

if TYPE_CHECKING:
    from qnn_qiskit.backends.ibm.journal import Journal

_JOBS_SHOWN = 20
_COLUMNS = {
    "batch": "batch",
    "id": "id",
    "status": "status",
    "forecast": "forecast",
    "usage": "billed",
    "cap": "cap",
    "session": "session",
    "dropped": "dropped",
    "error": "error",
}


def status(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    cancel: Annotated[bool, typer.Option("--cancel", help="Cancel its open jobs.")] = False,
    credentials: Credentials = None,
    as_json: Json = False,
) -> None:
    """Show a run's progress, jobs and spending."""
    from qnn_qiskit.backends.ibm.journal import Journal
    from qnn_qiskit.storage.calls import CALLS_FOLDER, Calls
    from qnn_qiskit.storage.folder import RunFolder

    report, journal = RunFolder(run).progress(), Journal.load(run)
    jobs: list[dict[str, Any]] = []
    if (run / CALLS_FOLDER).is_dir():
        report |= asdict(Calls(RunFolder(run)).spent)
    if journal:
        if cancel:
            _cancel(journal, credentials)
        current = cancel or _refresh(journal, credentials)
        report |= {"device": journal.device, "up_to_date": current} | asdict(journal.spent)
        report |= _bills(journal)
        jobs = [
            {"batch": label} | asdict(job)
            for label, batch in journal.batches.items()
            for intent in batch.intents
            for job in intent.jobs
        ]
    elif cancel:
        notice("This run has no jobs on IBM, so there is nothing to cancel.")
    if as_json:
        print_json(report | {"submitted": jobs})
        return
    print_facts({key.replace("_", " "): value for key, value in report.items()})
    if jobs:
        rows = [{title: job[key] for key, title in _COLUMNS.items()} for job in jobs]
        print_table(rows[-_JOBS_SHOWN:], "The latest jobs, in QPU seconds (--json has all)")


def _bills(journal: "Journal") -> dict[str, Any]:
    """Return the billed QPU seconds, and the forecast for the same jobs to compare them with."""
    billed = [job for job in journal.jobs if job.usage]
    return {
        "forecast_qpu_seconds": round(sum(job.forecast or 0 for job in billed), 9),
        "billed_qpu_seconds": round(sum(job.seconds() for job in billed), 9),
        "unbilled_jobs": sum(job.unbilled for job in journal.jobs),
        "agreed_qpu_seconds": journal.agreed,
    }


def _refresh(journal: "Journal", credentials: Path | None) -> bool:
    """Ask IBM how the jobs stand, and return whether it answered."""
    from qnn_qiskit.backends.ibm.status import refresh

    try:
        refresh(journal, credentials, cancel=False)
    except (InputError, RunStopped) as error:
        notice(f"The jobs are shown as last recorded. {error}")
        return False
    if any(
        job.open and job is not intent.live for intent in journal.intents for job in intent.jobs
    ):
        notice("A job that the run does not need is still open. Resume the run to cancel it.")
    return True


def _cancel(journal: "Journal", credentials: Path | None) -> None:
    from qnn_qiskit.backends.ibm.status import refresh

    if cancelled := refresh(journal, credentials, cancel=True):
        notice(f"Cancelled {', '.join(cancelled)}. The run goes on only with --resubmit.")
    else:
        notice("No job was open. If the run is going on in another process, stop that with Ctrl-C.")
