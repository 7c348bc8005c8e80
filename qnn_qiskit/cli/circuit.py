"""`qnn circuit`, which draws or exports a circuit."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from qnn_qiskit.cli.evaluate import Source
from qnn_qiskit.cli.flags import with_flags
from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Start
from qnn_qiskit.experiments.task_options import Task


class Format(StrEnum):
    text = "text"
    png = "png"
    svg = "svg"
    pdf = "pdf"
    qasm = "qasm"
    qpy = "qpy"


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


@with_flags([*Start.model_fields, *Task.model_fields, "backend", "cost", "fidelity", "seed"])
def circuit(
    source: Source = None,
    out: Annotated[Path | None, typer.Option(help="A file, whose suffix gives the format.")] = None,
    form: Annotated[Format | None, typer.Option("--format", help="qasm is OpenQASM 3.")] = None,
    gates: Annotated[bool, _switch("--gates", "Draw every gate, not a box a perceptron.")] = False,
    network_only: Annotated[bool, _switch("--network-only", "No preparation or test.")] = False,
    unbound: Annotated[bool, _switch("--unbound", "Leave the angles as parameters.")] = False,
    reference: Annotated[
        Path | None, typer.Option(help="Write the reference circuits here.")
    ] = None,
    **flags: Any,
) -> None:
    """Draw or export the cost circuit of the first pair. With a device, it is transpiled."""
    from qnn_qiskit.circuits.export import export, write_reference
    from qnn_qiskit.experiments.circuits import circuit_of
    from qnn_qiskit.experiments.loader import load_source

    if reference is not None:
        write_reference(reference)
        return
    suffix = out.suffix[1:].lower() if out else "text"
    chosen = form or {"txt": "text", "qasm3": "qasm"}.get(suffix, suffix)
    if chosen not in list(Format):
        raise InputError(f"Cannot tell a format from {out}. Use --format {'|'.join(Format)}.")
    if out is None and chosen not in ("text", "qasm"):
        raise InputError(f"The {chosen} format needs a file: add --out.")
    if network_only:
        # No pair is read, so a network whose task is unknown must not be refused.
        flags.setdefault("seed", 0)
    boxes = not (gates or unbound or chosen in ("qasm", "qpy"))
    content = export(circuit_of(load_source(source, flags), network_only, boxes, unbound), chosen)
    if out is None:
        sys.stdout.write(content.decode())
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(content)
