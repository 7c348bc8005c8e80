"""Weights, and gradients by them, against differences in plain `qiskit.quantum_info`."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, pauli_basis
from scipy.linalg import expm
from scipy.optimize import minimize

from qnn_qiskit import InputError, Network, Pairs, RunStopped, cost_and_gradient, evaluate
from qnn_qiskit.backends.aer.sampler import AerSampler
from tests import making, plain

WIRED = [[{"inputs": [1], "outputs": 2}, {"inputs": [0, 1]}]]
NETWORKS = {
    "general": Network.random([1, 2, 1], seed=1),
    "compact": Network.random([1, 2], ansatz="compact", seed=2),
    "canonical": Network.random([2, 1, 2], ansatz="canonical", seed=3),
    "wired": Network.random([2, 3], connections=WIRED, seed=4),
}


def differences(cost, x, size=1e-5):
    return np.array([cost(x + d) - cost(x - d) for d in size * np.eye(len(x))]) / (2 * size)


def test_general_weights_are_pauli_coefficients():
    x = np.random.default_rng(0).normal(size=63)
    network = Network.random([2, 1], seed=1).with_weights(x)
    generator = np.tensordot(x, pauli_basis(3)[1:].to_matrix(array=True), 1)
    assert np.allclose(network.unitaries[0][0], expm(1j * generator))
    assert np.array_equal(network.weights, x)


@pytest.mark.parametrize("network", [*NETWORKS.values(), Network.random([1, 1], levels=3, seed=5)])
def test_weights_give_the_network_back_and_its_gradient(network):
    again, rng = network.with_weights(network.weights), np.random.default_rng(1)
    assert Operator(again.unitaries[0][0]).equiv(Operator(network.unitaries[0][0]))
    sizes = network.architecture.dimensions
    pairs = Pairs(
        *(np.linalg.qr(rng.normal(size=(d, d)) + 1j)[0][:2] for d in (sizes[0], sizes[-1]))
    )
    x, way = rng.normal(size=(2, len(network.weights)))
    network = network.with_weights(x)

    def cost(t):
        return evaluate(network.with_weights(x + t * way), pairs, backend="exact").value

    value, gradient = cost_and_gradient(network, pairs)
    assert value == pytest.approx(cost(0))
    assert gradient @ way == pytest.approx(differences(cost, np.zeros(1))[0], abs=1e-7)


def test_the_gradient_is_that_of_the_papers_formula():
    network = Network.random([1, 2], seed=1)
    inputs, targets = making.states(1, 2, 1), making.states(2, 2, 2)
    expected = differences(
        lambda x: plain.fidelities(network.with_weights(x).unitaries, inputs, targets).mean(),
        network.weights,
    )
    assert np.allclose(cost_and_gradient(network, Pairs(inputs, targets))[1], expected, atol=1e-8)


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("method", "size"), [("shift", None), ("central", 0.01)])
def test_measured_gradients_are_by_the_weights(name, method, size):
    network, shots = NETWORKS[name], 10**7
    pairs = making.random_pairs(network.widths, 2)
    _, exact = cost_and_gradient(network, pairs)
    _, found = cost_and_gradient(
        network, pairs, "exact", method, shots=shots, step_size=size, seed=1
    )
    # A score is ±1, so a difference of two means over 2 pairs has a variance of 1 / shots or less.
    assert np.abs(found - exact).max() < 5 / shots**0.5 / (2 * size if size else 1)


@pytest.mark.parametrize("method", ["shift", "central", "forward"])
def test_the_exact_backend_draws_no_shots_unless_asked(method):
    network, pairs = NETWORKS["general"], making.random_pairs([1, 1], 2)
    size = None if method == "shift" else 1e-6
    found = cost_and_gradient(network, pairs, gradient=method, step_size=size)[1]
    assert np.allclose(found, cost_and_gradient(network, pairs)[1], atol=1e-5)


def test_scipy_trains_a_network():
    network, pairs = Network.random([1, 1], seed=1), Pairs.from_observable({"X": 3, "Z": 4}, ["0"])
    found = minimize(
        lambda x: cost_and_gradient(network.with_weights(x), pairs), network.weights, jac=True
    )
    assert found.fun == pytest.approx(-5)


def test_calls_on_aer_transpile_once_and_have_noise_of_their_own(monkeypatch):
    network, pairs = Network.random([1, 1], ansatz="canonical", seed=1), Pairs(["0"], ["+"])
    first = cost_and_gradient(network, pairs, "aer", seed=1)[1]
    assert np.abs(first - cost_and_gradient(network, pairs)[1]).max() < 5 / (2 * 1024) ** 0.5
    monkeypatch.setattr(AerSampler, "compile", None)
    assert np.array_equal(cost_and_gradient(network, pairs, "aer", seed=1)[1], first)
    near = network.with_weights(network.weights + 1e-9)
    assert not np.allclose(cost_and_gradient(near, pairs, "aer", seed=1)[1], first)


def test_a_folder_answers_a_call_again_and_holds_all_calls_to_one_budget(tmp_path):
    network, pairs = Network.random([1, 1], ansatz="canonical", seed=1), Pairs(["0"], ["+"])

    def call(shift, pairs=pairs):
        there = network.with_weights(network.weights + shift)
        return cost_and_gradient(there, pairs, shots=100, max_qpu_seconds=7, out=tmp_path)[1]

    first = call(0)
    assert not np.array_equal(call(1), first)
    with pytest.raises(RunStopped, match="would pass the budget"):
        call(2)
    assert np.array_equal(call(0), first)
    with pytest.raises(InputError, match="the pairs differed"):
        call(0, Pairs(["1"], ["+"]))


@pytest.mark.parametrize(
    ("weights", "words"),
    [([1.0], "has 60 weights"), ([np.nan] * 60, "NaN"), ([1j] * 60, "real"), ("abc", "real")],
)
def test_bad_weights_are_refused(weights, words):
    with pytest.raises(InputError, match=words):
        Network.random([1, 1, 1, 1, 1]).with_weights(weights)


@pytest.mark.parametrize("option", [{"steps": 3}, {"optimizer": "adam"}])
def test_options_of_training_are_refused(option):
    with pytest.raises(InputError, match="is an option of train"):
        cost_and_gradient(NETWORKS["general"], Pairs(["0"], ["0"]), **option)
