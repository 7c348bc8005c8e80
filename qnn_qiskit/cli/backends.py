"""`qnn backends`, which lists real or fake devices."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from qnn_qiskit.cli.flags import Json
from qnn_qiskit.cli.printing import print_json, print_table

Credentials = Annotated[Path | None, typer.Option(help="The file with the IBM API key.")]


def backends(
    widths: Annotated[str | None, typer.Option(help="Show whether this network fits.")] = None,
    fake: Annotated[bool, typer.Option("--fake", help="List the fake devices, offline.")] = False,
    credentials: Credentials = None,
    as_json: Json = False,
) -> None:
    """List IBM's devices with their queue and reset support."""
    from qnn_qiskit.backends.fake.sampler import fakes
    from qnn_qiskit.backends.ibm.credentials import find_credentials
    from qnn_qiskit.backends.ibm.devices import Listing, listings
    from qnn_qiskit.backends.ibm.service import Service
    from qnn_qiskit.circuits.builder import TermCircuit
    from qnn_qiskit.circuits.term import overlap
    from qnn_qiskit.network.architecture import Architecture

    architecture = Architecture.of(widths) if widths else None
    if fake:
        # One of them warns about its error rates, which a listing does not use.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            devices = [Listing.of(kind()) for kind in fakes().values()]
    else:
        devices = listings(Service.log_in(find_credentials(credentials)))
    rows = []
    for device in sorted(devices, key=lambda listing: (-listing.qubits, listing.name)):
        row = asdict(device) | {"name": device.name.replace("_", ":", 1)}
        if architecture:
            term = overlap(architecture.widths[-1], "swap")
            needed = TermCircuit.of(architecture, term, resets=device.reset).counts.qubits
            row |= {"qubits_needed": needed, "fits": needed <= device.qubits}
        rows.append(row)
    if as_json:
        print_json({"backends": rows})
    else:
        print_table(rows, "Devices")
