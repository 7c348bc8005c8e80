"""A gate sequence's matrices and derivatives, against Qiskit's `Operator`."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from qnn_qiskit.gates.sequence import GateSequence
from tests.making import random_gates


@pytest.mark.parametrize("moves_states", [False, True])
@pytest.mark.parametrize("qubits", range(1, 8))
def test_columns_and_their_derivatives_are_qiskits(qubits, moves_states):
    rng = np.random.default_rng([qubits, moves_states])
    circuit, count = random_gates(qubits, 24, rng, free=0.9), 2 ** (qubits // 2)
    exits = tuple(rng.permutation(qubits).tolist()) if moves_states else None
    sequence = replace(GateSequence.from_circuit(circuit), exits=exits)

    def expected(row):
        unitary = Operator(circuit.assign_parameters(row))
        return unitary.apply_permutation(exits or range(qubits)).data[:, :count]

    angles = rng.uniform(-4, 4, (2, circuit.num_parameters))
    columns = sequence.columns(angles, count)
    np.testing.assert_allclose(columns, list(map(expected, angles)), atol=1e-12)

    # For a rotation, the derivative is half the matrix at an angle that is larger by π.
    shifted = angles[1] + np.pi * np.eye(circuit.num_parameters)
    derivatives = np.array(list(map(expected, shifted))) / 2
    assert len(derivatives) > 2
    np.testing.assert_allclose(sequence.derivatives(angles[1], count), derivatives, atol=1e-12)
    np.testing.assert_allclose(sequence.columns(shifted, count), 2 * derivatives, atol=1e-12)

    by_columns = rng.normal(size=(2, 2**qubits, 2 * count)).view(complex)
    gradient = 2 * np.einsum("kab,ab->k", derivatives.conj(), by_columns[1]).real
    found = sequence.gradient(angles, columns, by_columns)
    np.testing.assert_allclose(found[1], gradient, atol=1e-11)


def test_a_sequence_with_no_free_angle_has_a_matrix_for_each_row():
    circuit = random_gates(3, 10, np.random.default_rng(1), free=0)
    columns = GateSequence.from_circuit(circuit).columns(np.zeros((3, 0)), 8)
    np.testing.assert_allclose(columns, [Operator(circuit).data] * 3, atol=1e-12)


def test_a_circuit_comes_back_as_it_went_in():
    rng = np.random.default_rng(1)
    circuit = random_gates(3, 20, rng)
    again = GateSequence.from_circuit(circuit).to_circuit()
    angles = rng.normal(size=circuit.num_parameters)
    assert again.assign_parameters(angles) == circuit.assign_parameters(angles)
