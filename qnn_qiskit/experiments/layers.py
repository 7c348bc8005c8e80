"""Builds the architecture that `--layers` describes, from files of circuits."""

from collections import Counter
from pathlib import Path

from qiskit import QuantumCircuit

from qnn_qiskit.files.source import read_circuits
from qnn_qiskit.layers import parse_widths
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.lowering import architecture_of


def layers_architecture(sources: list[str], widths: str) -> Architecture:
    """Read the layers' circuits from these files. A single circuit serves every layer.

    Names alone never tie weights. Only QPY keeps which `Parameter` is which, and so can tie those
    of different circuits. Each further use of a file gets weights of its own.
    """
    count = len(parse_widths(widths)) - 1
    files = {source: read_circuits(source) for source in sources}
    if len(sources) == 1 and len(files[sources[0]]) == 1:
        sources = sources * count
    circuits: list[QuantumCircuit] = []
    names, scopes, uses = [], [], Counter[str]()
    for source in sources:
        for number, circuit in enumerate(in_file := files[source], 1):
            circuits.append(circuit)
            names.append(Path(source).name + (f", circuit {number}," if in_file[1:] else ""))
            scopes.append(uses[source])
        uses[source] += 1
    return architecture_of(widths, circuits, names, scopes)
