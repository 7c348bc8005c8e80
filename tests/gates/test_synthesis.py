import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Operator,
    random_clifford,
    random_hermitian,
    random_unitary,
)
from scipy.linalg import expm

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
    assert set(circuit.count_ops()) <= {"u", "rz", "ry", "cx", "cz"}
    assert circuit.num_nonlocal_gates() == synthesis.cx_count(qubits)


@pytest.mark.parametrize("discarding", [False, True])
@pytest.mark.parametrize(("qubits", "fresh"), [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2)])
def test_the_gates_for_fresh_outputs_equal_the_isometry(qubits, fresh, discarding):
    unitaries, columns = hard_unitaries(qubits), 2 ** (qubits - fresh)
    gates = synthesis.unitary_gates(qubits, fresh, discarding)

    def channel(unitary):
        """The Choi matrix, with all qubits but the last traced out if they are discarded."""
        kraus = unitary[:, :columns].reshape(2 if discarding else 2**qubits, -1, columns)
        return np.einsum("aki,bkj->aibj", kraus, kraus.conj())

    found = synthesis.unitary_angles(unitaries, fresh, discarding)
    for unitary, angles in zip(unitaries[::2], found[::2], strict=True):
        circuit = QuantumCircuit(qubits)
        gates.append_to(circuit, range(qubits), angles)
        np.testing.assert_allclose(channel(Operator(circuit).data), channel(unitary), atol=1e-11)
    assert len(angles) == synthesis.angle_count(qubits, fresh, discarding)
    assert circuit.num_nonlocal_gates() == synthesis.cx_count(qubits, fresh, discarding)
