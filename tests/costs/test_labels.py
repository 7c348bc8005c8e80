import numpy as np
import pytest
from qiskit import QuantumCircuit

from qnn_qiskit import InputError, Network, Pairs, evaluate, train
from tests import making, plain


@pytest.mark.parametrize("boxes", [False, True])
@pytest.mark.parametrize("labels", [[0, 1, 1], [2, 0, 3]])
def test_the_cost_is_the_probability_of_measuring_the_label(labels, boxes):
    network, states = Network.random([1, 2], seed=1), making.states(1, 3)
    inputs = states
    if boxes:
        inputs = [QuantumCircuit(1) for _ in states]
        for circuit, state in zip(inputs, states, strict=True):
            circuit.prepare_state(state)
    read = list(range(max(labels).bit_length()))
    probabilities = np.array(
        [plain.output(network.unitaries, s).probabilities(read) for s in states]
    )
    expected, pairs = probabilities[range(3), labels].mean(), Pairs.from_labels(labels, inputs)
    result = train(network, pairs, backend="exact", gradient="backprop", steps=0)
    assert result.cost == pytest.approx(expected)
    assert result.accuracy == np.mean(probabilities.argmax(axis=1) == labels)
    mitigated = {"readout_error": 0.05, "readout_mitigation": True}
    # Aer draws every shot itself, so it gets fewer. The error shrinks as their root.
    for shots, options in ((10**6, {"backend": "exact"}), (10**4, {}), (10**4, mitigated)):
        estimate = evaluate(network, pairs, shots=shots, seed=1, **options)
        assert abs(estimate.value - expected) < 4 * estimate.std_error < 5 / shots**0.5


@pytest.mark.parametrize("options", [{"minibatch": 10}, {"optimiser": "fitted"}])
def test_hemispheres_are_told_apart_from_shots(options):
    states = making.states(1, 150)
    pairs = Pairs.from_labels(
        [s.expectation_value([[0, 1], [1, 0]]).real < 0 for s in states], states
    )
    network = Network.random([1, 1], seed=1)
    result = train(network, pairs[:50], backend="exact", seed=1, test_pairs=pairs[50:], **options)
    assert min(result.accuracy, result.test_accuracy) > 0.85


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([0.5], "whole numbers"),
        ([-1], "whole"),
        (["a"], "whole"),
        ([0, 1], "2 targets"),
        ([2], "2 qubits"),
    ],
)
def test_bad_labels_name_their_cause(labels, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(Network.random([1, 1]), Pairs.from_labels(labels, "0"))


def test_test_pairs_without_the_last_class_are_read_from_the_same_qubits():
    network, pairs = Network.random([1, 2], seed=3), Pairs.from_labels([0, 1, 2], ["0", "1", "+"])
    unseen = Pairs.from_labels([0], ["0"])
    result = train(network, pairs, test_pairs=unseen, backend="exact", gradient="backprop", steps=0)
    probabilities = plain.output(network.unitaries, [1, 0]).probabilities()
    assert result.test_fidelity == pytest.approx(probabilities[0])


@pytest.mark.parametrize("classes", [2, -1, 3.5, "3"])
def test_a_count_of_classes_must_hold_the_labels(classes):
    with pytest.raises(InputError, match="classes must be a whole number above the last label, 2"):
        Pairs.from_labels([0, 2], ["0", "1"], classes=classes)
