import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UGate
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace, random_unitary

from qnn_qiskit import InputError, Network
from tests import making, plain


@pytest.mark.parametrize("path", plain.REFERENCES, ids=lambda path: path.stem)
def test_outputs_equal_the_authors(path):
    data = plain.read_reference(path)
    network = Network.from_unitaries(data["widths"], data["unitaries"])
    outputs = [network.output(state).data for state in data["inputs"]]
    np.testing.assert_allclose(outputs, data["outputs"], atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_output_and_channel_equal_quantum_info(seed):
    rng = np.random.default_rng(seed)
    widths = rng.integers(1, 4, rng.integers(2, 5)).tolist()
    network = Network.random(
        widths, ansatz=("general", "compact", "canonical")[seed % 3], seed=seed
    )
    [rho] = making.mixed_states(widths[0], 1, seed)
    expected = plain.output(network.unitaries, rho).data
    np.testing.assert_allclose(network.output(rho).data, expected, atol=1e-12)
    np.testing.assert_allclose(rho.evolve(network.to_channel()).data, expected, atol=1e-12)
    assert network.to_channel().is_cptp()


def test_wired_perceptrons_act_on_their_own_qubits():
    wiring = [[{"inputs": [2, 0], "outputs": 2}, {"inputs": [1]}]]
    network = Network.random([3, 3], connections=wiring, seed=1)
    [(first, second)] = network.unitaries
    [rho] = making.mixed_states(3, 1)
    joint = rho.expand(plain.zeros(3)).evolve(first, [2, 0, 3, 4]).evolve(second, [1, 5])
    np.testing.assert_allclose(
        network.output(rho).data, partial_trace(joint, [0, 1, 2]).data, atol=1e-12
    )


def test_qutrits():
    network = Network.random([2, 2], levels=3, seed=1)
    vector = random_unitary(9, seed=2).data[0]
    joint = DensityMatrix(np.kron(np.eye(9)[0], vector), dims=(3,) * 4)
    for j, unitary in enumerate(network.unitaries[0]):
        joint = joint.evolve(Operator(unitary, (3,) * 3, (3,) * 3), [0, 1, 2 + j])
    np.testing.assert_allclose(
        network.output(vector).data, partial_trace(joint, [0, 1]).data, atol=1e-12
    )


@pytest.mark.parametrize(("widths", "count"), [([2, 2], 24), ([2, 3, 2], 57)])
def test_canonical_parameter_counts(widths, count):
    assert sum(map(len, Network.random(widths, ansatz="canonical").values)) == count


def test_canonical_is_the_published_circuit():
    network = Network.random([2, 2], ansatz="canonical", seed=3)
    angles = iter(np.concatenate(network.values))

    def u_gate():
        lam, theta, phi = next(angles), next(angles), next(angles)
        return UGate(theta, phi, lam)

    circuit, last = QuantumCircuit(4), {}
    for qubit in (0, 1):
        circuit.append(u_gate(), [qubit])
    for out in (2, 3):
        for qubit in (0, 1):
            for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
                gate(next(angles), qubit, out)
        last[out] = u_gate()
    for out, gate in last.items():
        circuit.append(gate, [out])
    [rho] = making.mixed_states(2, 1)
    expected = partial_trace(rho.expand(plain.zeros(2)).evolve(circuit), [0, 1])
    np.testing.assert_allclose(network.output(rho).data, expected.data, atol=1e-12)


@pytest.mark.parametrize(
    ("widths", "seed"), [([1, 2, 1], 0), ([2, 2], 1), ([2, 2], 2), ([3, 1], 3)]
)
def test_compact_holds_any_general_network(widths, seed):
    general = Network.random(widths, seed=seed)
    compact = general.to_ansatz("compact")
    assert compact.ansatz == "compact"
    for network in (compact, compact.to_ansatz("general")):
        np.testing.assert_allclose(network.to_channel().data, general.to_channel().data, atol=1e-9)


@pytest.mark.parametrize("unitary", [np.eye(8), np.eye(8)[[0, 4, 2, 6, 1, 5, 3, 7]]])
def test_compact_holds_special_perceptrons(unitary):
    general = Network.from_unitaries([2, 1], [[unitary]])
    np.testing.assert_allclose(
        general.to_ansatz("compact").to_channel().data, general.to_channel().data, atol=1e-9
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"ansatz": "compact"}, {"levels": 3}, {"connections": [[{"inputs": [1], "outputs": 2}]]}],
)
def test_saving_keeps_every_bit(tmp_path, options):
    network = Network.random([2, 2], seed=1, **options)
    network.save(tmp_path / "n.json")
    loaded = Network.load(tmp_path / "n.json")
    assert loaded.architecture == network.architecture
    assert all(map(np.array_equal, loaded.values, network.values))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "version 4"),
        ({"format": "other"}, "not a qnn network"),
        ({"widths": [1, 2]}, "not a valid network"),
        ({"perceptrons": [[[[2, 0]] * 4] * 4]}, "not unitary"),
    ],
)
def test_a_bad_network_file_is_refused(tmp_path, change, cause):
    path = tmp_path / "n.json"
    Network.random([1, 1]).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Network.load(path)


def test_a_network_cannot_be_changed_through_the_callers_matrix():
    matrix = np.eye(4, dtype=complex)
    network = Network.from_unitaries([1, 1], [[matrix]])
    matrix[0, 0] = 5
    assert network.unitaries[0][0][0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        network.unitaries[0][0][0, 0] = 5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Network.random([2, 0, 2]), "1 or more, got 0"),
        (lambda: Network.random([2]), "input and an output"),
        (lambda: Network.random([2, 2.5]), "whole number"),
        (lambda: Network.random([40, 40]), "size limit"),
        (lambda: Network.random([8] * 50), "size limit"),
        (lambda: Network.random([10**9, 1]), "size limit"),
        (lambda: Network.random([1, 1], ansatz="compakt"), "Did you mean 'compact'"),
        (lambda: Network.random([1, 1], seed=-1), "seed"),
        (lambda: Network.random([2, 2], connections=[[{"inputs": [2]}, {}]]), "from 0 to 1"),
        (lambda: Network.random([2, 2], connections=[[{}]]), "1 outputs for a layer of width 2"),
        (lambda: Network.from_unitaries([1, 1], [[np.ones((4, 4))]]), "not unitary"),
        (lambda: Network.from_unitaries([1, 1], [[np.eye(4) * np.nan]]), "NaN"),
        (lambda: Network.from_unitaries([1, 1], [[np.eye(8)]]), "must be 4 by 4"),
        (lambda: Network.from_unitaries([1, 2], [[np.eye(4)]]), r"\[2\] perceptrons"),
        (lambda: Network.from_unitaries([1, 1], None), "layers"),
        (lambda: Network.random([1, 1]).output([1, 0, 0, 0]), "dimension 4"),
        (lambda: Network.random([1, 1]).to_ansatz("canonical"), "no canonical form"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_the_notebook_picture_has_each_neuron_and_connection():
    svg = Network.random([2, 3, 2])._repr_svg_()
    assert (svg.count("<circle"), svg.count("<path")) == (7, 12)


def test_any_layers_state_can_be_inspected():
    network, [state] = Network.random([2, 1, 2], seed=1), making.states(2, 1)
    for layer in range(3):
        assert network.output(state, layer) == plain.output(network.unitaries[:layer], state)
    with pytest.raises(InputError, match="from 0 to 2"):
        network.output(state, 3)
