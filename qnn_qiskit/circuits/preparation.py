"""State preparation with fixed gates, so that one circuit serves every pair.

A vector is prepared from its Schmidt decomposition (Plesch and Brukner, arXiv:1003.5760). A
density matrix is prepared as a purification, on twice as many qubits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter

from qnn_qiskit.model.ansatze import _shannon as shannon
from qnn_qiskit.model.architecture import Architecture
from qnn_qiskit.model.conversion import MOST_DENSE_QUBITS
from qnn_qiskit.model.states import ProductStates, States


@dataclass(frozen=True, eq=False)
class Preparation:
    """How a state is made on the first `width` of `qubits` qubits: template, then black box."""

    width: int
    #: The template's qubits: 0 where the black box starts from |0…0⟩.
    template: int
    black_box: QuantumCircuit | None = None
    #: Whether the template prepares each qubit on its own.
    by_qubit: bool = False

    @classmethod
    def of(cls, states: States, row: int, by_qubit: bool = False) -> "Preparation":
        """With `by_qubit`, products are found among amplitudes too, and need no two-qubit gate."""
        states = states.by_qubit if by_qubit or states.is_wide else states
        width = states.width
        if isinstance(states, ProductStates):
            return cls(width, width, states.circuit(row), by_qubit=True)
        template = 0 if states.arrays is None else width * (states.arrays.ndim - 1)
        return cls(width, template, states.circuit(row))

    @classmethod
    def of_any(cls, width: int, shape: Architecture) -> "Preparation":
        """For pure states that need not exist."""
        return cls(width, width, by_qubit=shape.assumes_products and width > MOST_DENSE_QUBITS)

    def angles(self, states: States) -> np.ndarray:
        return preparation_angles(states.by_qubit if self.by_qubit else states)

    @property
    def qubits(self) -> int:
        return max(self.width, self.template)

    @property
    def angle_count(self) -> int:
        if self.by_qubit:
            return self.width * _angle_count(1)
        return _angle_count(self.template) if self.template else 0

    @property
    def two_qubit_gates(self) -> int:
        count = 0 if self.by_qubit else _cx_count(self.template)
        if self.black_box is not None:
            plain = transpile(self.black_box, basis_gates=["u", "cx"], optimization_level=0)
            count += plain.count_ops().get("cx", 0)
        return count

    def circuit(self, angles: Sequence[Parameter]) -> QuantumCircuit:
        circuit = QuantumCircuit(self.qubits)
        qubits, remaining = range(self.template), iter(angles)
        for part in (
            [[qubit] for qubit in qubits] if self.by_qubit else [list(qubits)] * bool(qubits)
        ):
            _append_vector(circuit, part, remaining)
        if self.black_box is not None:
            circuit.compose(self.black_box, range(self.width), inplace=True)
        return circuit


def preparation_angles(states: States) -> np.ndarray:
    """The template's angles, a row for each state. Black boxes are not looked into."""
    if states.arrays is None:
        return np.zeros((len(states), 0))
    if isinstance(states, ProductStates):
        return _vector_angles(states.arrays.reshape(-1, 2)).reshape(len(states), -1)
    if states.pure:
        return _vector_angles(states.arrays)
    weights, basis = np.linalg.eigh(states.arrays)
    purifications = np.sqrt(weights.clip(0))[:, :, None] * basis.swapaxes(1, 2)
    return _vector_angles(purifications.reshape(len(states), -1))


def _angle_count(qubits: int) -> int:
    if qubits == 1:
        return 2
    low = qubits // 2
    return _angle_count(low) + shannon.angle_count(low) + shannon.angle_count(qubits - low)


def _cx_count(qubits: int) -> int:
    if qubits <= 1:
        return 0
    low = qubits // 2
    return _cx_count(low) + low + shannon.cx_count(low) + shannon.cx_count(qubits - low)


def _append_vector(
    circuit: QuantumCircuit, qubits: Sequence[int], angles: Iterator[Parameter]
) -> None:
    if len(qubits) == 1:
        circuit.u(next(angles), next(angles), 0, qubits[0])
        return
    low, high = qubits[: len(qubits) // 2], qubits[len(qubits) // 2 :]
    _append_vector(circuit, low, angles)
    for control, target in zip(low, high, strict=False):
        circuit.cx(control, target)
    shannon.append_unitary(circuit, low, angles)
    shannon.append_unitary(circuit, high, angles)


def _vector_angles(vectors: np.ndarray) -> np.ndarray:
    count, size = vectors.shape
    if size == 2:
        zero, one = vectors.T
        return np.stack([2 * np.arctan2(abs(one), abs(zero)), np.angle(one) - np.angle(zero)], 1)
    low_size = 2 ** ((size.bit_length() - 1) // 2)
    high, weights, low = np.linalg.svd(vectors.reshape(count, -1, low_size).astype(complex))
    parts = [
        _vector_angles(weights),
        shannon.unitary_angles(low.swapaxes(1, 2)),
        shannon.unitary_angles(high),
    ]
    return np.concatenate(parts, axis=1)
