"""Pauli components against `qiskit.quantum_info`, by the whole basis and by the quick transform."""

import numpy as np
import pytest
from qiskit.quantum_info import (
    PTM,
    Operator,
    SuperOp,
    partial_trace,
    pauli_basis,
    random_hermitian,
    random_quantum_channel,
    random_unitary,
)

from qnn_qiskit.gates import paulis
from tests.making import mixed_states


@pytest.fixture(autouse=True, params=[1, 2**10], ids=["transform", "whole basis"])
def method(request, monkeypatch):
    monkeypatch.setattr(paulis, "_SMALL_DIMENSION", request.param)


def components(state):
    """Return tr(Pρ), with an axis for each qubit and the first qubit first."""
    means = [state.expectation_value(pauli).real for pauli in pauli_basis(state.num_qubits)]
    return np.reshape(means, (4,) * state.num_qubits).T


@pytest.mark.parametrize("qubits", [1, 2, 3, 4])
def test_states_and_observables_give_mean_values(qubits):
    states, observable = mixed_states(qubits, 2), random_hermitian(2**qubits, seed=1)
    found = paulis.of_states(np.array([state.data for state in states]))
    np.testing.assert_allclose(found[1], components(states[1]), atol=1e-12)
    mean = np.vdot(paulis.of_observables(observable.data[None]), found[0])
    assert mean == pytest.approx(states[0].expectation_value(observable))


@pytest.mark.parametrize(
    ("inputs", "qubits", "kept"), [(0, 2, 2), (1, 1, 1), (1, 3, 1), (2, 3, 2), (2, 4, 4), (1, 2, 0)]
)
def test_an_isometry_is_its_channel_and_has_its_gradient(inputs, qubits, kept):
    rng = np.random.default_rng(1)
    columns = np.array([random_unitary(2**qubits, seed=k).data[:, : 2**inputs] for k in range(2)])
    tensors = paulis.of_isometries(columns, kept)
    [state] = mixed_states(inputs, 1) if inputs else [None]
    rho, before = (state.data, components(state)) if inputs else (np.eye(1), 1.0)
    output = columns[1] @ rho @ columns[1].conj().T
    expected = components(partial_trace(output, range(qubits - kept))) if kept else 1.0
    np.testing.assert_allclose(np.tensordot(tensors[1], before, inputs), expected, atol=1e-12)

    # The tensor is quadratic in the columns, so a central difference of any length is exact.
    by_tensor = rng.normal(size=tensors.shape)
    move = rng.normal(size=columns.shape) + 1j * rng.normal(size=columns.shape)
    up, down = (paulis.of_isometries(columns + sign * move, kept) for sign in (1, -1))
    derivative = 2 * np.vdot(move, paulis.isometry_gradients(columns, by_tensor)).real
    assert derivative == pytest.approx(np.vdot(by_tensor, up - down) / 2)


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_transfer_matrices_are_qiskits(qubits):
    unitary, channel = random_unitary(2**qubits, seed=1), random_quantum_channel(2**qubits, seed=1)
    np.testing.assert_allclose(paulis.transfer_matrix(unitary.data), PTM(unitary).data, atol=1e-12)
    tensor = paulis.swap_order(paulis.of_superoperators(SuperOp(channel).data[None]), qubits)
    np.testing.assert_allclose(tensor.reshape(4**qubits, -1), PTM(channel).data, atol=1e-12)


def test_a_product_puts_each_factor_on_its_qubits():
    pair, single = random_hermitian(4, seed=1), random_hermitian(2, seed=2)
    factors = [
        (on, paulis.of_observables(o.data[None])) for on, o in (([7, 2], pair), ([5], single))
    ]
    whole = Operator(np.eye(16)).compose(pair, [3, 0]).compose(single, [1])
    expected = paulis.of_observables(whole.data[None])
    np.testing.assert_allclose(paulis.product(factors, [2, 5, 6, 7]), expected, atol=1e-12)
