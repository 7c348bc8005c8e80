"""`qnn status` and `qnn backends`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from qnn_qiskit.cli.flags import Json
from qnn_qiskit.cli.printing import print_facts, print_json, print_table
from qnn_qiskit.errors import InputError, RunStopped, notice

Credentials = Annotated[Path | None, typer.Option(help="The file with the IBM API key.")]

_JOBS_SHOWN = 20


def status(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    cancel: Annotated[bool, typer.Option("--cancel", help="Cancel its open jobs.")] = False,
    credentials: Credentials = None,
    as_json: Json = False,
) -> None:
    """Show a run's progress, jobs and spending."""
    from qnn_qiskit.backends.ibm.journal import Journal
    from qnn_qiskit.training.folder import RunFolder

    report, journal = RunFolder(run).progress(), Journal.load(run)
    jobs: list[dict[str, Any]] = []
    if journal:
        from qnn_qiskit.backends.ibm.status import refresh

        try:
            refresh(journal, credentials, cancel)
        except (InputError, RunStopped) as error:
            if cancel:
                raise
            notice(f"The jobs are shown as last recorded. {error}")
        report |= {"device": journal.device} | asdict(journal.spent)
        jobs = [
            {"batch": label} | asdict(job)
            for label, batch in journal.batches.items()
            for intent in batch.intents
            for job in intent.jobs
        ]
    if as_json:
        print_json(report | {"submitted": jobs})
        return
    print_facts({key.replace("_", " "): value for key, value in report.items()})
    if jobs:
        print_table(jobs[-_JOBS_SHOWN:], "The latest jobs (--json has all)")


def backends(
    widths: Annotated[str | None, typer.Option(help="Show whether this network fits.")] = None,
    fake: Annotated[bool, typer.Option("--fake", help="List the fake devices, offline.")] = False,
    credentials: Credentials = None,
    as_json: Json = False,
) -> None:
    """List IBM's devices with their queue and reset support."""
    from qnn_qiskit.backends.fake import fakes
    from qnn_qiskit.backends.ibm.credentials import find_credentials
    from qnn_qiskit.backends.ibm.devices import Listing, listings
    from qnn_qiskit.backends.ibm.service import Service
    from qnn_qiskit.circuits.cost import CostCircuit
    from qnn_qiskit.model.architecture import Architecture

    shape = Architecture.of(widths) if widths else None
    if fake:
        devices = [Listing.of(kind()) for kind in fakes().values()]
    else:
        devices = listings(Service.log_in(find_credentials(credentials)))
    rows = []
    for device in sorted(devices, key=lambda each: (-each.qubits, each.name)):
        row = asdict(device) | {"name": device.name.replace("_", ":", 1)}
        if shape:
            needed = CostCircuit.of_pure_pairs(shape, resets=device.reset).qubits
            row |= {"qubits_needed": needed, "fits": needed <= device.qubits}
        rows.append(row)
    if as_json:
        print_json({"backends": rows})
    else:
        print_table(rows, "Devices")
