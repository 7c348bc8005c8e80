import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Operator,
    random_clifford,
    random_hermitian,
    random_unitary,
)
from scipy.linalg import cossin, expm, schur

from qnn_qiskit.gates import synthesis


def hard_unitaries(qubits):
    """Random ones, and ones on or next to the special cases where decompositions break."""
    size = 2**qubits
    special = [
        np.eye(size),
        np.eye(size)[::-1],
        np.roll(np.eye(size), 1, axis=0),
        np.diag(np.exp(1j * np.arange(size))),
        np.kron(np.eye(size // 2), random_unitary(2, seed=1).data),
        *(random_clifford(qubits, seed=seed).to_matrix() for seed in range(4)),
    ]
    tilt = random_hermitian(size, seed=0).data
    near = [expm(1j * scale * tilt) @ u for u in special for scale in (1e-12, 1e-8, 1e-5)]
    return np.array([*special, *near, *(random_unitary(size, seed=s).data for s in range(4))])


@pytest.mark.parametrize("qubits", [1, 2, 3, 4])
def test_the_gates_equal_the_unitary(qubits):
    unitaries = hard_unitaries(qubits)
    for unitary, angles in zip(unitaries, synthesis.unitary_angles(unitaries), strict=True):
        circuit = QuantumCircuit(qubits)
        synthesis.unitary_gates(qubits).append_to(circuit, range(qubits), angles)
        matrix = Operator(circuit).data
        np.testing.assert_allclose(
            matrix * np.vdot(matrix, unitary) / len(matrix), unitary, atol=1e-11
        )
    assert len(angles) == synthesis.angle_count(qubits)
    assert set(circuit.count_ops()) <= {"u", "rz", "ry", "cx"}
    assert circuit.count_ops().get("cx", 0) == synthesis.cx_count(qubits)


@pytest.mark.parametrize("qubits", [3, 4])
def test_the_angles_are_those_of_scipys_decompositions(qubits):
    """Other valid angles would change the noise that a seeded run meets."""
    half = 2 ** (qubits - 1)

    def demultiplexed(upper, lower):
        triangle, basis = schur(upper @ lower.conj().T, output="complex")
        phases = np.angle(triangle.diagonal())
        return np.exp(0.5j * phases)[:, None] * (basis.conj().T @ lower), basis

    unitaries = hard_unitaries(qubits)
    for unitary, angles in zip(unitaries, synthesis.unitary_angles(unitaries), strict=True):
        after, _, before = cossin(unitary, p=half, q=half, separate=True)
        blocks = np.array([*demultiplexed(*before), *demultiplexed(*after)])
        inner = np.append(angles, np.zeros(half)).reshape(4, -1)[:, :-half]
        np.testing.assert_allclose(inner, synthesis.unitary_angles(blocks), atol=1e-9)
