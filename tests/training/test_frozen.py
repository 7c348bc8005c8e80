"""Frozen layers keep their values exactly, and cost nothing."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2

from qnn_qiskit import InputError, Network, cost_and_gradient, estimate_resources, train
from tests import making

PAIRS = making.unitary_task(1, 3)[0]
LAYER = efficient_su2(2, reps=2)
NETWORKS = {
    "general": Network.random([1, 1, 1], seed=1),
    "canonical": Network.random([1, 1, 1], ansatz="canonical", seed=1),
    "circuits": Network.from_circuits([1, 1, 1], LAYER, seed=1),
}
METHODS = [
    {"gradient": "backprop"},
    *({"gradient": name, "shots": 200} for name in ("shift", "central", "forward", "spsa")),
    {"optimiser": "fitted", "shots": 200},
]


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("layer", "method"), [(k % 2, m) for k, m in enumerate(METHODS)], ids=str)
def test_a_frozen_layer_stays_and_the_forecast_counts_that(name, layer, method):
    start = NETWORKS[name]
    options = {"backend": "exact", "steps": 2, "seed": 1, "frozen": [layer]} | method
    result = train(start, PAIRS, **options)
    same = list(map(np.array_equal, start.values, result.network.values))
    assert same == [layer == 0, layer == 1]
    assert result.shots == estimate_resources(start, PAIRS, **options).shots


def test_a_frozen_layer_takes_no_shots():
    options = {"backend": "exact", "steps": 1, "shots": 1024, "frozen": [0]}
    # Two points for each of 12 rotations but the last two on the discarded qubit, and two repeats.
    # The final measurement takes one binding for each pair.
    assert train(NETWORKS["circuits"], PAIRS, **options).shots == (2 * 10 + 2 + 1) * 3 * 1024


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("shots", [None, 10**7])
def test_the_gradient_by_frozen_weights_is_zero(name, shots):
    network = NETWORKS[name]
    expected = cost_and_gradient(network, PAIRS)[1]
    count = network.architecture.parametrisation.sizes[0]
    found = cost_and_gradient(network, PAIRS, shots=shots, seed=1, frozen=[0])[1]
    assert not found[:count].any()
    assert found[count:] == pytest.approx(expected[count:], abs=5 / 10**3.5)


@pytest.mark.parametrize("method", METHODS[:2] + METHODS[-1:], ids=str)
def test_a_weight_that_a_frozen_layer_shares_is_frozen(method):
    other = efficient_su2(2, reps=1, parameter_prefix="x")
    start = Network.from_circuits([1, 1, 1], [LAYER.compose(other), LAYER], seed=1)
    trained = train(start, PAIRS, backend="exact", steps=2, seed=1, frozen=[1], **method).network
    shared = [each in LAYER.parameters for each in LAYER.compose(other).parameters]
    assert np.array_equal(trained.weights[shared], start.weights[shared])
    assert not np.array_equal(trained.weights, start.weights)


@pytest.mark.parametrize(
    ("frozen", "words"),
    [
        ([2], "go from 0 to 1"),
        ([0, 1], "nothing to train"),
        ([-1], "counted from 0"),
        ([0.5], "counted from 0"),
    ],
)
def test_bad_layers_are_refused(frozen, words):
    with pytest.raises(InputError, match=words):
        train(NETWORKS["general"], PAIRS, frozen=frozen)
