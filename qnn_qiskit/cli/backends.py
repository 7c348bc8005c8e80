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
    connections: Annotated[str | None, typer.Option(help="Its connections, such as local.")] = None,
    cost: Annotated[str, typer.Option(help="Its cost, on pure states.")] = "auto",
    fidelity: Annotated[str, typer.Option(help="Its fidelity test.")] = "swap",
    fake: Annotated[bool, typer.Option("--fake", help="List the fake devices, offline.")] = False,
    credentials: Credentials = None,
    as_json: Json = False,
) -> None:
    """List IBM's devices with their queue and reset support."""
    from qnn_qiskit.backends.fake.sampler import fakes
    from qnn_qiskit.backends.ibm.credentials import find_credentials
    from qnn_qiskit.backends.ibm.devices import Listing, listings
    from qnn_qiskit.backends.ibm.service import Service
    from qnn_qiskit.network.architecture import Architecture
    from qnn_qiskit.training.options import CostOptions
    from qnn_qiskit.training.planning import with_cost

    options = CostOptions.parse({"cost": cost, "fidelity": fidelity})
    # The qubits of the largest circuit, on a device with resets and on one without.
    needed: dict[bool, int] = {}
    if widths:
        architecture = Architecture.of(widths, connections=connections)
        measurement = with_cost(options, True, architecture, None)[1]
        for resets in (True, False):
            circuits = measurement.circuits(architecture, None, resets).values()
            needed[resets] = max(circuit.counts.qubits for [circuit] in circuits)
    if fake:
        # One of them warns about its error rates, which a listing does not use.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            devices = [Listing.of(kind()) for kind in fakes().values()]
    else:
        devices = listings(Service.log_in(find_credentials(credentials)))
    rows = []
    for device in sorted(devices, key=lambda listing: (-listing.qubits, listing.name)):
        row = asdict(device) | {"name": device.name.replace("_", ":", 1)}
        if needed:
            qubits = needed[device.reset]
            row |= {"qubits_needed": qubits, "fits": qubits <= device.qubits}
        rows.append(row)
    if as_json:
        print_json({"backends": rows})
    else:
        print_table(rows, "Devices")
