"""A circuit as the content of a file."""

import hashlib
import io
from pathlib import Path
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit, qasm3, qpy

from qnn_qiskit.circuits.reference import reference_circuits
from qnn_qiskit.errors import SizeLimitError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DRAWN_GATES = 2000
# A drawing's unit is the distance between two wires.
_PIXELS_A_UNIT = 60
# Qiskit's inches for a unit. On axes that it is given, it makes letters too large by the inverse.
_QISKITS_UNIT = 0.8361111


def export(circuit: QuantumCircuit, form: str) -> bytes:
    if form == "qasm":
        # Qiskit would otherwise round an angle that is close to a fraction of pi.
        text = qasm3.dumps(circuit, disable_constants=True)
        notes = "".join(f"// {key}: {value}\n" for key, value in circuit.metadata.items())
        return (text + notes).encode()
    if form == "qpy":
        stream = io.BytesIO()
        qpy.dump(circuit, stream)
        return stream.getvalue()
    if len(circuit) > MAX_DRAWN_GATES:
        raise SizeLimitError(
            f"{len(circuit):,} gates are past the size limit of {MAX_DRAWN_GATES:,} for a drawing. "
            "Leave out --gates, or write qasm or qpy."
        )
    if form == "text":
        return f"{circuit.draw('text', fold=100).single_string()}\n".encode()
    return picture(circuit, form)


def write_reference(folder: Path) -> None:
    """Each picture records the checksum of its OpenQASM file, so that a stale one can be told."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, (circuit, drawn) in reference_circuits().items():
        qasm = export(circuit, "qasm")
        (folder / f"{name}.qasm").write_bytes(qasm)
        checksum = {"Source": hashlib.sha256(qasm).hexdigest()}
        (folder / f"{name}.png").write_bytes(picture(drawn, "png", checksum))


def picture(
    circuit: QuantumCircuit, form: str, metadata: dict[str, str] | None = None, fold: int = 36
) -> bytes:
    from qnn_qiskit.files.lettering import lettering

    stream = io.BytesIO()
    with lettering(item.label or "" for item in circuit.data):
        figure = drawing(circuit, fold)
        figure.savefig(stream, format=form, dpi=figure.dpi, bbox_inches="tight", metadata=metadata)
    return stream.getvalue()


def drawing(circuit: QuantumCircuit, fold: int) -> "Figure":
    """Qiskit's drawing, in rows of `fold` columns, with each label inside its box."""
    from matplotlib.figure import Figure

    from qnn_qiskit.files.lettering import literal

    drawn = circuit.copy_empty_like()
    # Qiskit would write the phase on a new figure of pyplot's.
    drawn.global_phase = 0
    for item in circuit.data:
        operation = item.operation
        if item.label:
            operation = operation.to_mutable()
            # The spaces keep a label clear of the wires' numbers.
            space = " " * (len(item.qubits) > 1)
            operation.label = f"{space}{literal(item.label)}{space}"
        drawn.append(operation, item.qubits, item.clbits)
    # A figure of our own, so that pyplot opens no window and a notebook shows no stray plot.
    figure = Figure(figsize=(0.5 * min(2 * circuit.depth() + 4, fold), 1))
    axes = figure.add_axes((0, 0, 1, 1))
    drawn.draw("mpl", ax=axes, fold=fold, style="bw")
    # Only now is its shape known. The letters keep their size while the figure grows around them.
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    unit = figure.get_figwidth() / _QISKITS_UNIT / (right - left)
    figure.set_size_inches(unit * (right - left), unit * (top - bottom))
    figure.set_dpi(_PIXELS_A_UNIT / unit)
    return figure
