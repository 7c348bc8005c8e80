"""Light cones against the dense engine and against Qiskit."""

from dataclasses import fields, replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_statevector,
)

from qnn_qiskit import InputError, Network, Pairs, cost_and_gradient, network_circuit
from qnn_qiskit.costs import COSTS
from qnn_qiskit.experiments.tasks import trotter_step
from qnn_qiskit.gates.black_boxes import layered
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.dense import DenseEngine
from qnn_qiskit.simulation.light_cones import LightConeEngine
from tests.making_wide import chain, evaluate, ising_pairs, local_layer, products
from tests.measuring import exact_means


class Wide(Architecture):
    """Engines are cached by architecture, and one of another class never equals the original."""

    is_wide = True


class Narrow(Architecture):
    is_wide = False


def as_wide(network, wide):
    """A copy that uses light cones, or does not, whatever its size."""
    values = (getattr(network.architecture, field.name) for field in fields(Architecture))
    return replace(network, architecture=(Wide if wide else Narrow)(*values))


def tasks(before, after, rng):
    inputs = products(3, before, rng)
    entangled = [random_statevector(2**before, seed=rng) for _ in range(3)]
    box = random_circuit(after, 2, min(after, 2), seed=int(rng.integers(1000)))
    boxes = [random_circuit(after, 1, min(after, 2), seed=k) for k in range(3)]
    strings = ["".join(rng.choice(list("IXYZ"), after)) for _ in range(4)] + ["Y" * after]
    yield "local", Pairs(inputs, products(3, after, rng))
    yield "local", Pairs(entangled, boxes)
    yield "fidelity", Pairs(inputs, [random_statevector(2**after, seed=rng) for _ in range(3)])
    yield "fidelity", Pairs(inputs, [box] * 3)
    yield (
        "observable",
        Pairs.from_observable(dict(zip(strings, rng.normal(size=5), strict=True)), inputs),
    )
    yield (
        "labels",
        Pairs.from_labels(
            [0, 1, min(2, after)], [DensityMatrix(np.eye(2**before) / 2**before), *entangled[:2]]
        ),
    )
    if before == after:
        yield "local", Pairs.from_unitary(box, inputs)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize(
    ("widths", "shared"),
    [([4, 4, 4], False), ([3, 3, 3, 3], True), ([4, 2, 3], False), ([1, 2, 1], False)],
)
def test_values_and_gradients_are_the_dense_engines(ansatz, widths, shared):
    rng = np.random.default_rng(sum(widths))
    network = Network.random(
        widths, ansatz=ansatz, connections="local", shared_weights=shared, seed=1
    )
    for cost, pairs in tasks(widths[0], widths[-1], rng):
        both = [as_wide(network, wide) for wide in (True, False)]
        engines = [type(COSTS[cost].engine(copy.architecture, pairs)) for copy in both]
        assert engines == [LightConeEngine, DenseEngine]
        ours, dense = (cost_and_gradient(each, pairs, cost=cost) for each in both)
        assert ours[0] == pytest.approx(dense[0], abs=1e-12)
        assert evaluate(both[0], pairs, cost=cost).value == pytest.approx(dense[0], abs=1e-12)
        assert np.abs(dense[1]).max() > 1e-4
        np.testing.assert_allclose(ours[1], dense[1], rtol=0, atol=1e-11)


def plain_local_cost(network, inputs, unitary):
    circuit, total = network_circuit(network), 0.0
    for qubits in inputs:
        state = Statevector(qubits[0])
        for qubit in [*qubits[1:], *[[1, 0]] * (circuit.num_qubits - len(qubits))]:
            state = state.expand(Statevector(qubit))
        outputs = circuit.metadata["outputs"]
        rho = DensityMatrix(state).evolve(circuit).evolve(unitary.inverse(), outputs)
        for wire, qubit in zip(outputs, qubits, strict=True):
            one = partial_trace(rho, [k for k in range(circuit.num_qubits) if k != wire])
            total += np.vdot(qubit, one.data @ qubit).real
    return total / inputs[..., 0].size


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_the_local_cost_is_what_qiskit_finds_for_the_networks_circuit(ansatz):
    rng = np.random.default_rng(2)
    inputs, unitary = products(2, 3, rng, as_array=True), random_circuit(3, 2, seed=3)
    network = Network.random([3, 3, 3], ansatz=ansatz, connections="local", seed=4)
    value = evaluate(
        as_wide(network, True), Pairs.from_unitary(unitary, inputs), cost="local"
    ).value
    assert value == pytest.approx(plain_local_cost(network, inputs, unitary), abs=1e-10)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize("shared", [False, True])
def test_a_wide_gradient_is_the_derivative_of_the_cost(ansatz, shared):
    network = Network.random(
        [12] * 3, ansatz=ansatz, connections="local", shared_weights=shared, seed=1
    )
    pairs, direction = (
        ising_pairs(12, 2),
        np.random.default_rng(1).normal(size=len(network.weights)),
    )
    up, down = (
        evaluate(network.with_weights(network.weights + step * direction), pairs).value
        for step in (1e-6, -1e-6)
    )
    assert cost_and_gradient(network, pairs)[1] @ direction == pytest.approx(
        (up - down) / 2e-6, abs=1e-7
    )


def test_pairs_that_differ_in_one_qubit_each_count_in_every_cone():
    network, inputs = Network.random([14, 14], ansatz="canonical", connections="local", seed=1), []
    for angle in (0.3, 1.1, 2.0):
        inputs.append(QuantumCircuit(14))
        inputs[-1].ry(angle, 0)
    whole = cost_and_gradient(network, Pairs.from_observable(chain(14), inputs))
    each = [cost_and_gradient(network, Pairs.from_observable(chain(14), [one])) for one in inputs]
    mean = np.mean([np.append(*one) for one in each], axis=0)
    np.testing.assert_allclose(np.append(*whole), mean, rtol=0, atol=1e-12)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_points_in_small_batches_have_their_own_networks_values(ansatz, monkeypatch):
    monkeypatch.setattr("qnn_qiskit.simulation.contraction._CHANGED_NUMBERS", 1500)
    monkeypatch.setattr("qnn_qiskit.simulation.contraction._BATCH_NUMBERS", 5000)
    network, *others = (
        Network.random([5] * 3, ansatz=ansatz, connections="local", seed=k) for k in range(3)
    )
    groups = [
        {k: np.array([each.values[k] for each in others]) for k in moved}
        for moved in ([1], [1, 2], [0, 9])
    ]
    points, pairs, shape = (
        Points(network, 2, tuple(groups)),
        ising_pairs(5, 3),
        network.architecture,
    )
    [term] = COSTS["local"].planned(shape, pairs, "inversion").terms
    found = exact_means(network, pairs, "local", term, points).sum(axis=1).mean(axis=1)
    each = [
        cost_and_gradient(as_wide(each, False), pairs, cost="local")[0]
        for each in points.networks()
    ]
    np.testing.assert_allclose(found, each, rtol=0, atol=1e-12)


def test_a_cone_with_too_many_numbers_is_refused():
    network = Network.random([200] * 7, ansatz="canonical", connections="local", seed=1)
    with pytest.raises(InputError, match="numbers at once"):
        evaluate(
            network,
            Pairs(["0" * 200], [trotter_step(200, np.random.default_rng(1))]),
            cost="fidelity",
        )


def test_own_layers_have_cones_too():
    narrow = Network.from_circuits([4, 4, 4], local_layer(4), seed=1)
    for cost, pairs in tasks(4, 4, np.random.default_rng(1)):
        if cost != "fidelity":
            ours, dense = (
                cost_and_gradient(as_wide(narrow, w), pairs, cost=cost) for w in (True, False)
            )
            np.testing.assert_allclose(np.append(*ours), np.append(*dense), rtol=0, atol=1e-11)


def test_the_energy_of_a_wide_product_state_has_its_closed_form():
    width, angles = 60, np.random.default_rng(1).uniform(0, 3, 60)
    layer = QuantumCircuit(2 * width)
    for qubit, angle in enumerate(ParameterVector("a", width)):
        layer.ry(angle, width + qubit)
    network = Network.from_circuits([width, width], layer, angles)
    value, gradient = cost_and_gradient(network, Pairs.from_observable(chain(width), ["0" * width]))
    z, x = np.cos(angles), np.sin(angles)
    assert value == pytest.approx(-z[1:] @ z[:-1] - x.sum())
    np.testing.assert_allclose(
        gradient, x * (np.append(z[1:], 0) + np.append(0, z[:-1])) - z, atol=1e-12
    )


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize("shared", [False, True])
def test_a_local_start_passes_its_state_on(ansatz, shared):
    network = Network.pass_through(
        [30] * 3, ansatz=ansatz, connections="local", shared_weights=shared, seed=1
    )
    states = products(4, 30, np.random.default_rng(1))
    assert 0.95 < evaluate(network, Pairs(states, states), cost="local").value < 1


def test_labels_and_circuits_name_qubits_as_qiskit_does():
    flip = QuantumCircuit(20)
    flip.x(0)
    network = Network.pass_through([20, 20], connections="local", seed=1)
    for target, right in (("0" * 19 + "1", 20), ("1" + "0" * 19, 18)):
        value = evaluate(network, Pairs([flip, "+" * 20], [target, "+" * 20])).value
        assert value == pytest.approx((right + 20) / 40, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_layering_keeps_the_unitary(seed):
    rng, circuit = np.random.default_rng(seed), random_circuit(4, 2, 3, seed=seed)
    for _ in range(12):
        a, b = map(int, rng.choice(4, 2, replace=False))
        [circuit.rzz, circuit.cp, circuit.crz, circuit.rxx][rng.integers(4)](rng.normal(), a, b)
        [circuit.t, circuit.s, circuit.h][rng.integers(3)](a)
    assert Operator(layered(circuit)) == Operator(circuit)


def test_a_chain_of_diagonal_gates_takes_two_layers():
    circuit = QuantumCircuit(30)
    circuit.h(range(30))
    for qubit in range(29):
        circuit.cx(qubit, qubit + 1)
        circuit.rz(0.3, qubit + 1)
        circuit.cx(qubit, qubit + 1)
    assert layered(circuit).depth() == 7


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (
            lambda n, p: evaluate(Network.random([40] * 15, connections="local"), p),
            "light cone is past",
        ),
        (lambda n, p: n.output("0" * 40), "whole layer"),
        (lambda n, p: n.to_channel(), "size limit"),
        (lambda n, p: evaluate(n, p, cost="hilbert-schmidt"), "whole layer"),
        (lambda n, p: evaluate(n, p, shots=10), "--fidelity inversion"),
        (lambda n, p: evaluate(n, p, cost="fidelity", backend="aer"), "--cost local"),
        (lambda n, p: evaluate(n, Pairs(["0" * 39], ["0" * 40])), "39 qubits"),
        (
            lambda n, p: evaluate(n, Pairs.from_observable(SparsePauliOp("Z" * 40), ["0" * 40])),
            "local terms",
        ),
        (lambda n, p: Pairs.from_unitary(np.eye(2), ["0" * 40]), "as a circuit"),
        (lambda n, p: Pairs(["0" * 40, "0" * 41], ["0" * 40] * 2), "length 41"),
        (lambda n, p: Pairs(np.ones((1, 40, 2)), ["0" * 40]), "norm"),
        (lambda n, p: Network.random([40, 40], ansatz="canonical"), "--connections local"),
        (lambda n, p: Network.random([4, 4], connections="near"), "'local' or a list"),
        (
            lambda n, p: evaluate(
                Network.random([2, 2]), Pairs(["00"], [[0.6, 0, 0, 0.8]]), cost="local"
            ),
            "entangled",
        ),
    ],
)
def test_what_cannot_be_held_is_refused(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt(Network.pass_through([40, 40], connections="local", seed=1), ising_pairs(40, 2))
