"""What a run folder keeps beside the journal: transpiled circuits, bindings and counts."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
from qiskit import QuantumCircuit, qpy

from qnn_qiskit import migrations
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.ibm.journal import PinnedCircuit
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.circuits.export import export
from qnn_qiskit.errors import RunStopped
from qnn_qiskit.files.atomic import write_atomically


class Damaged(RunStopped):
    """A file that the run needs is missing or unreadable."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is missing or damaged. Restore it to resume this run.")


@dataclass(frozen=True)
class Store:
    """Writes and reads the `circuits/`, `bindings/` and `counts/` of a run folder."""

    folder: Path

    def save_circuit(
        self, source: QuantumCircuit, transpiled: QuantumCircuit, generation: int
    ) -> PinnedCircuit:
        """Save a transpiled circuit under its source's name, and return the record of it.

        Args:
            generation: How many sets of circuits the run has pinned before, whose files must stay.
        """
        file = f"circuits/{source.name}{f'.{generation}' if generation else ''}.qpy"
        content = export(transpiled, "qpy")
        self._write(file, content)
        layout = transpiled.layout.initial_index_layout(filter_ancillas=True)
        return PinnedCircuit(layout, outline(source), _checksum(content), file)

    def circuit(self, pinned: PinnedCircuit) -> QuantumCircuit:
        """Return a transpiled circuit that was saved.

        Raises:
            Damaged: If the file is missing or has changed.
        """
        path = self.folder / pinned.file
        if not path.is_file() or _checksum(path.read_bytes()) != pinned.checksum:
            raise Damaged(path)
        circuit = qpy.load(io.BytesIO(path.read_bytes()))[0]
        circuit.metadata = migrations.circuit_metadata(circuit.metadata)
        return circuit

    def save_bindings(self, label: str, pubs: Sequence[Pub]) -> None:
        """Save the angles of a batch's pubs, as two tables for each pub."""
        tables = [table for pub in pubs for table in (pub.by_point, pub.by_pair)]
        self._save_arrays(f"bindings/{label}.npz", tables)

    def pubs(self, label: str, circuits: Sequence[QuantumCircuit]) -> list[Pub]:
        """Return a batch's pubs, from their circuits and the saved angles."""
        tables = self._arrays(f"bindings/{label}.npz")
        return list(map(Pub, circuits, tables[::2], tables[1::2]))

    def save_counts(self, tag: str, counts: Sequence[np.ndarray]) -> str:
        """Save the counts of each part of one job, and return the file's name within the folder."""
        name = f"counts/{tag}.npz"
        self._save_arrays(name, counts)
        return name

    def counts(self, name: str) -> list[np.ndarray]:
        return self._arrays(name)

    def _save_arrays(self, name: str, arrays: Sequence[np.ndarray]) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, *arrays, version=migrations.VERSION)
        self._write(name, content.getvalue())

    def _arrays(self, name: str) -> list[np.ndarray]:
        path = self.folder / name
        try:
            with path.open("rb") as file, np.load(file) as stored:
                version = int(stored["version"])
                arrays = [stored[f"arr_{number}"] for number in range(len(stored) - 1)]
        except (FileNotFoundError, EOFError, KeyError, ValueError, BadZipFile, ZlibError):
            raise Damaged(path) from None
        migrations.check_version(path, version)
        return arrays

    def _write(self, name: str, content: bytes) -> None:
        (self.folder / name).parent.mkdir(exist_ok=True)
        write_atomically(self.folder / name, content)


def outline(circuit: QuantumCircuit) -> str:
    """Return a checksum of a circuit's gates and of its parameters' names.

    It leaves out all numbers, whose last bits vary between machines.
    """
    gates = [(instruction.name, qubits) for instruction, qubits in physical(circuit)]
    return _checksum(repr((gates, [parameter.name for parameter in circuit.parameters])).encode())


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
