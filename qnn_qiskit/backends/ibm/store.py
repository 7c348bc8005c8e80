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

from qnn_qiskit.backends.devices.device import physical
from qnn_qiskit.backends.ibm.journal import PinnedCircuit
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.circuits.export import export
from qnn_qiskit.errors import RunStopped
from qnn_qiskit.files.atomic import write_atomically
from qnn_qiskit.files.gates import may_be_rebuilt
from qnn_qiskit.migrations import VERSION, check_version

# Marks the outline of a circuit that has gates which a reader may have rebuilt.
_REBUILT = "rebuilt-"


class Damaged(RunStopped):
    """A file that the run needs is missing or unreadable."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is missing or damaged. Restore it to resume this run.")


@dataclass(frozen=True)
class Store:
    """Writes and reads the `circuits/`, `bindings/` and `counts/` of a run folder."""

    folder: Path

    def save_circuit(self, source: QuantumCircuit, transpiled: QuantumCircuit) -> PinnedCircuit:
        """Save a transpiled circuit under its source's name, and return the record of it."""
        content = export(transpiled, "qpy")
        self._write(f"circuits/{source.name}.qpy", content)
        layout = transpiled.layout.initial_index_layout(filter_ancillas=True)
        return PinnedCircuit(layout, _outline(source), _checksum(content))

    def circuit(self, source: QuantumCircuit, pinned: PinnedCircuit | None) -> QuantumCircuit:
        """Return the transpiled circuit that was saved for this source.

        Raises:
            RunStopped: If the source has changed since the run began, or the file is damaged.
        """
        if pinned is None or not _outlines_match(pinned.outline, _outline(source)):
            raise RunStopped(
                f"The circuit {source.name} is not the one that this run began with. "
                "Resume it with the releases named in its settings.json."
            )
        path = self.folder / f"circuits/{source.name}.qpy"
        if not path.is_file() or _checksum(path.read_bytes()) != pinned.checksum:
            raise Damaged(path)
        return qpy.load(io.BytesIO(path.read_bytes()))[0]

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
        np.savez_compressed(content, *arrays, version=VERSION)
        self._write(name, content.getvalue())

    def _arrays(self, name: str) -> list[np.ndarray]:
        path = self.folder / name
        try:
            with path.open("rb") as file, np.load(file) as stored:
                version = int(stored["version"])
                arrays = [stored[f"arr_{number}"] for number in range(len(stored) - 1)]
        except (FileNotFoundError, EOFError, KeyError, ValueError, BadZipFile, ZlibError):
            raise Damaged(path) from None
        check_version(path, version)
        return arrays

    def _write(self, name: str, content: bytes) -> None:
        (self.folder / name).parent.mkdir(exist_ok=True)
        write_atomically(self.folder / name, content)


def _outline(circuit: QuantumCircuit) -> str:
    """Return a checksum of a circuit's gates and of its parameters' names.

    It leaves out all numbers, whose last bits vary between machines.
    """
    gates = [(instruction.name, qubits) for instruction, qubits in physical(circuit)]
    mark = _REBUILT * any(may_be_rebuilt(name) for name, _ in gates)
    return mark + _checksum(
        repr((gates, [parameter.name for parameter in circuit.parameters])).encode()
    )


def _outlines_match(pinned: str, outline: str) -> bool:
    """Return whether a circuit's outline is the pinned one, or cannot be compared with it.

    Format version 1 kept the names of a user's own gates, which are lost by now. The folder's
    settings and fingerprints still hold such a circuit.
    """
    return pinned == outline or (outline.startswith(_REBUILT) and not pinned.startswith(_REBUILT))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
