"""State preparation with fixed gates and free angles, so that one circuit serves every pair.

A vector is prepared from its Schmidt decomposition (Plesch and Brukner, arXiv:1003.5760). A
density matrix is prepared as a purification, on twice as many qubits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count as counter
from typing import Self

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter

from qnn_qiskit.data.states import ProductStates, States
from qnn_qiskit.gates import synthesis
from qnn_qiskit.gates.gate import Free, Gate
from qnn_qiskit.gates.sequence import GateSequence


@dataclass(frozen=True, eq=False)
class Preparation:
    """How a state is made on the first `width` qubits: our gates, and then a user's black box."""

    width: int
    #: The qubits of our gates: `width` for a vector, twice that for a density matrix, and 0 where
    #: the black box starts from |0…0⟩.
    prepared: int
    black_box: QuantumCircuit | None = None
    #: Whether the state is a product, so that each qubit is prepared on its own.
    by_qubit: bool = False
    #: Gates to use in place of ours.
    gates: GateSequence | None = None

    @classmethod
    def of(cls, states: States, row: int, find_products: bool = False) -> Self:
        """Return the preparation of one of these states, whose gates serve all of them.

        With `find_products`, amplitudes that are products need no two-qubit gate either.
        """
        states = states.by_qubit if find_products or not states.has_amplitudes else states
        width = states.width
        if isinstance(states, ProductStates):
            return cls(width, width, states.circuit(row), by_qubit=True)
        prepared = 0 if states.arrays is None else width * (states.arrays.ndim - 1)
        return cls(width, prepared, states.circuit(row))

    def angles(self, states: States) -> np.ndarray:
        """Return the angles of `circuit` for each state, as `[state, angle]`."""
        return preparation_angles(states.by_qubit if self.by_qubit else states)

    @property
    def qubits(self) -> int:
        return max(self.width, self.prepared)

    @property
    def angle_count(self) -> int:
        if self.gates:
            return self.gates.parameter_count
        if self.by_qubit:
            return self.width * _angle_count(1)
        return _angle_count(self.prepared) if self.prepared else 0

    @property
    def two_qubit_gates(self) -> int:
        if self.gates:
            return self.gates.two_qubit_gates()
        count = 0 if self.by_qubit else _cx_count(self.prepared)
        if self.black_box is not None:
            plain = transpile(self.black_box, basis_gates=["u", "cx"], optimization_level=0)
            count += plain.count_ops().get("cx", 0)
        return count

    def circuit(self, angles: Sequence[Parameter]) -> QuantumCircuit:
        """Build the circuit, with these `angle_count` parameters."""
        circuit, qubits, free = (
            QuantumCircuit(self.qubits),
            range(self.prepared),
            map(Free, counter()),
        )
        factors = [[qubit] for qubit in qubits] if self.by_qubit or not qubits else [list(qubits)]
        usual = (gate for factor in factors for gate in _any_vector(factor, free))
        gates = self.gates or GateSequence(self.qubits, tuple(usual))
        gates.append_to(circuit, range(self.qubits), angles)
        if self.black_box is not None:
            circuit.compose(self.black_box, range(self.width), inplace=True)
        return circuit


def preparation_angles(states: States) -> np.ndarray:
    """Return the angles that prepare each state, a row each. Black boxes are not looked into."""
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
    return _angle_count(low) + synthesis.angle_count(low) + synthesis.angle_count(qubits - low)


def _cx_count(qubits: int) -> int:
    if qubits <= 1:
        return 0
    low = qubits // 2
    return _cx_count(low) + low + synthesis.cx_count(low) + synthesis.cx_count(qubits - low)


def _any_vector(qubits: Sequence[int], angles: Iterator[Free]) -> Iterator[Gate]:
    """Yield gates that can make any state of these qubits from |0…0⟩."""
    if len(qubits) == 1:
        yield Gate("u", (qubits[0],), (next(angles), next(angles), 0.0))
        return
    low, high = qubits[: len(qubits) // 2], qubits[len(qubits) // 2 :]
    yield from _any_vector(low, angles)
    yield from (Gate("cx", pair) for pair in zip(low, high, strict=False))
    yield from synthesis.any_unitary(low, angles)
    yield from synthesis.any_unitary(high, angles)


def _vector_angles(vectors: np.ndarray) -> np.ndarray:
    """Return the angles of `_any_vector` for each row of `vectors`."""
    count, size = vectors.shape
    if size == 2:
        zero, one = vectors.T
        return np.stack([2 * np.arctan2(abs(one), abs(zero)), np.angle(one) - np.angle(zero)], 1)
    low_size = 2 ** ((size.bit_length() - 1) // 2)
    high, weights, low = np.linalg.svd(vectors.reshape(count, -1, low_size).astype(complex))
    parts = [
        _vector_angles(weights),
        synthesis.unitary_angles(low.swapaxes(1, 2)),
        synthesis.unitary_angles(high),
    ]
    return np.concatenate(parts, axis=1)
