"""The package's one description of a gate, and the matrices of a single gate."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Instruction, ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli

Qubits = tuple[int, ...]
#: The gates exp(-iθP/2), for a Pauli string P. Any mean value is a sinusoid of such an angle θ.
ROTATIONS = ("rx", "ry", "rz", "rxx", "ryy", "rzz")
#: Qiskit's standard instructions, by name.
STANDARD = get_standard_gate_name_mapping()


@dataclass(frozen=True, slots=True)
class Free:
    """An angle that is not fixed: it is entry `index` of the parameter vector."""

    index: int


class Gate(NamedTuple):
    """One instruction on numbered qubits.

    `name` is one of Qiskit's standard names, such as "cz", "ry", "reset" or "measure". The one
    other name is "channel", for noise that is given by its `transfer_matrix`.
    """

    name: str
    qubits: Qubits
    #: In radians.
    angles: tuple[float | Free, ...] = ()
    #: Where a measurement puts its outcome.
    clbit: int | None = None
    #: The Pauli transfer matrix of a channel, or of the error just before a measurement. Its
    #: first qubit is the least significant, as in Qiskit's `PTM`.
    transfer_matrix: np.ndarray | None = None

    @property
    def parameters(self) -> list[int]:
        """The entries of the parameter vector that the gate depends on."""
        return [angle.index for angle in self.angles if isinstance(angle, Free)]

    @property
    def numbers(self) -> list[float]:
        """Its fixed angles."""
        return [angle for angle in self.angles if not isinstance(angle, Free)]

    def instruction(self, *angles: float | ParameterExpression) -> Instruction:
        """Return the gate as Qiskit's instruction, with these angles."""
        return STANDARD[self.name].base_class(*angles)


def is_reset(name: str) -> bool:
    """Tell whether an instruction is a reset. Some devices have a quicker one, called "reset_2"."""
    return name.startswith("reset")


def is_free(angle: object) -> bool:
    """Tell whether an angle of a Qiskit instruction still depends on a `Parameter`."""
    return isinstance(angle, ParameterExpression) and bool(angle.parameters)


@lru_cache(maxsize=4096)
def fixed_unitary(name: str, angles: tuple[float, ...]) -> np.ndarray:
    """Return the matrix of a standard gate with fixed angles, in Qiskit's qubit order."""
    return STANDARD[name].base_class(*angles).to_matrix()


@cache
def rotation_axis(name: str) -> np.ndarray:
    """Return the matrix P of a rotation exp(-iθP/2), such as X ⊗ X for "rxx"."""
    return Pauli(name[1:].upper()).to_matrix()
