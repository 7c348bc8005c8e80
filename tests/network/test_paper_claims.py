"""The constructions of the paper's appendices on universality and on controlled unitaries."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Kraus,
    Operator,
    SuperOp,
    negativity,
    random_quantum_channel,
    random_unitary,
)
from scipy.linalg import block_diag, null_space

from qnn_qiskit import Network
from tests import making


def test_a_brick_circuit_is_a_network():
    """Each neuron swaps two qubits out of the previous layer, then applies its gate to them."""
    brick = QuantumCircuit(4)
    holds = [0, 1, 2, 3]
    layers, connections = [], []
    for layer, pairs in enumerate([[(0, 1), (2, 3)], [(1, 2), (3, 0)], [(0, 1), (2, 3)]]):
        layers.append([])
        connections.append([])
        for number, pair in enumerate(pairs):
            gate = random_unitary(4, seed=10 * layer + number)
            brick.unitary(gate, pair)
            perceptron = QuantumCircuit(4)
            perceptron.swap([0, 1], [2, 3])
            perceptron.unitary(gate, [2, 3])
            layers[-1].append(Operator(perceptron))
            connections[-1].append({"inputs": [holds.index(q) for q in pair], "outputs": 2})
        holds = [qubit for pair in pairs for qubit in pair]
    network = Network.from_unitaries([4] * 4, layers, connections=connections)
    [rho] = making.mixed_states(4, 1)
    np.testing.assert_allclose(network.output(rho).data, rho.evolve(brick).data, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_any_channel_is_a_network_by_its_stinespring_dilation(seed):
    channel = random_quantum_channel(2, seed=seed)
    # Rows are (output, environment). The environment is the input qubit and one more.
    dilation = np.array(Kraus(channel).data).swapaxes(0, 1).reshape(8, 2)
    dilate = np.hstack([dilation, null_space(dilation.conj().T)])
    swap = np.eye(4)[[0, 2, 1, 3]]
    wiring = [[{"outputs": 2}], [{"inputs": [1]}]]
    network = Network.from_unitaries([1, 2, 1], [[dilate], [swap]], connections=wiring)
    np.testing.assert_allclose(network.to_channel().data, SuperOp(channel).data, atol=1e-12)


def test_controlled_unitary_perceptrons_never_entangle_their_outputs():
    order = np.arange(8).reshape(4, 2).T.ravel()

    def controlled(seed):
        blocks = block_diag(*(random_unitary(2, seed=4 * seed + k).data for k in range(4)))
        return blocks[np.ix_(order, order)]

    general = []
    for seed, state in enumerate(making.states(2, 20)):
        network = Network.from_unitaries([2, 2], [[controlled(2 * seed), controlled(2 * seed + 1)]])
        # For two qubits, a negativity of 0 is the same as being separable.
        assert negativity(network.output(state), [0]) < 1e-12
        general.append(negativity(Network.random([2, 2], seed=seed).output(state), [0]))
    assert max(general) > 0.05
