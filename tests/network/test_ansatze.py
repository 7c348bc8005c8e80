import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qnn_qiskit.network.ansatze.canonical import canonical
from qnn_qiskit.network.ansatze.compact import compact


def matrix(sequence, angles):
    circuit, angles = QuantumCircuit(sequence.qubits), iter(angles)
    for gate in sequence.gates:
        getattr(circuit, gate.name)(*([] if gate.name == "cz" else [next(angles)]), *gate.qubits)
    return Operator(circuit).apply_permutation(sequence.exits or range(sequence.qubits)).data


@pytest.mark.parametrize(
    "sequence", [compact(1, 2), compact(2, 11), canonical(2, (0, 1), True, "rz ry rz")]
)
@pytest.mark.parametrize("batch", ["one", "one shift a row", "two shifts a row", "unrelated"])
def test_a_batch_of_matrices_equals_qiskits(sequence, batch):
    rng, size = np.random.default_rng(1), sequence.parameter_count
    single = np.eye(7, size, -1) * rng.uniform(-7, 7, (7, 1))
    shifts = {
        "one": single[:1],
        "one shift a row": single,
        "two shifts a row": single + np.roll(single, 6, axis=1),
        "unrelated": rng.normal(size=(7, size)),
    }[batch]
    angles = rng.uniform(-4, 4, size) + shifts
    expected = [matrix(sequence, row) for row in angles]
    np.testing.assert_allclose(sequence.columns(angles, 2**sequence.qubits), expected, atol=1e-12)
