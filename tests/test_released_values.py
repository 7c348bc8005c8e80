"""Exact values equal those of commit c2179c1, to 1e-9. Only public names are used.

`tests/fixtures/released/make.py` ran these same cases on that commit. A case that is changed or
added must get its numbers from there too, and never from the code under test.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qnn_qiskit import Network, Pairs, cost_and_gradient, evaluate, train
from tests.command import qnn_json

STORED = Path(__file__).parent / "fixtures" / "released" / "values.json"


def digest(array):
    """Return an array's size and three projections, each of which every entry affects."""
    numbers = np.ascontiguousarray(array, dtype=complex).ravel().view(float)
    indices = np.arange(1, len(numbers) + 1)
    return [np.size(array), *(numbers @ np.sin(np.sqrt(prime) * indices) for prime in (2, 3, 5))]


# Networks


def own_layer(inputs, outputs):
    """Return a layer with expressions, weights that recur, controlled rotations and fixed gates."""
    w = ParameterVector("w", 6)
    layer = QuantumCircuit(inputs + outputs)
    for j in range(outputs):
        source, output = j % inputs, inputs + j
        layer.u(w[0], w[1] / 2, 0.4 + j, source)
        layer.rxx(2 * w[2] + 0.3, source, output)
        layer.cry(w[3] - w[0], source, output)
        layer.sx(output)
        layer.cp(w[4] * w[5], output, (source + 1) % inputs)
        layer.ry(w[5].sin(), output)
    return layer


def plain_layer(width):
    """Return a layer whose every weight is the angle of one rotation."""
    w = iter(ParameterVector("w", 3 * width))
    layer = QuantumCircuit(2 * width)
    for j in range(width):
        layer.ry(next(w), j)
        layer.cx(j, width + j)
        layer.rzz(next(w), (j + 1) % width, width + j)
        layer.rx(next(w), width + j)
    return layer


def random(widths, ansatz="general", **options):
    return partial(Network.random, widths, ansatz=ansatz, seed=3, **options)


def passing(widths, ansatz="general", **options):
    return partial(Network.pass_through, widths, ansatz=ansatz, seed=4, **options)


LOCAL = {"connections": "local"}
SHARED = {"connections": "local", "shared_weights": True}
WIRING = [
    [{"inputs": [2, 0], "outputs": 2}, {"inputs": [1]}],
    [{"inputs": [0, 2]}, {"inputs": [1]}],
]
NETWORKS = {
    "general 1-2-1": random([1, 2, 1]),
    "general 2-2": random([2, 2]),
    "general 2-3-2": passing([2, 3, 2]),
    "general 3-1-3": random([3, 1, 3]),
    "general 3-3": random([3, 3]),
    "canonical 2-2": random([2, 2], "canonical"),
    "canonical 2-3-2": random([2, 3, 2], "canonical"),
    "canonical deep": passing([2] * 7, "canonical"),
    "canonical deep random": random([1] * 6, "canonical"),
    "canonical 3-3-3": passing([3, 3, 3], "canonical"),
    "compact 1-2": random([1, 2], "compact"),
    "compact 2-2": random([2, 2], "compact"),
    "compact 2-3-2": passing([2, 3, 2], "compact"),
    "qutrits": random([1, 2, 1], levels=3),
    "qutrits pass-through": passing([1, 1, 1], levels=3),
    "wired": random([3, 3, 2], connections=WIRING),
    "own": lambda: Network.from_circuits([2, 2, 2], own_layer(2, 2), seed=5),
    "own tied": lambda: Network.from_circuits([2, 2, 2], [own_layer(2, 2)] * 2, seed=5),
    "own plain": lambda: Network.from_circuits([2, 2, 2], plain_layer(2), seed=5),
    "shared general": random([3, 3], **SHARED),
    "shared canonical": random([3, 3, 3], "canonical", **SHARED),
    "shared compact": passing([3, 3], "compact", **SHARED),
    "local canonical 5": random([5, 5, 5], "canonical", **LOCAL),
    "local general 6-4": random([6, 4], **LOCAL),
    "wide general 10": passing([10, 10], **LOCAL),
    "wide compact 9": passing([9, 9], "compact", **LOCAL),
    "wide canonical 10": passing([10, 10], "canonical", **LOCAL),
    "wide canonical 20": passing([20, 20, 20], "canonical", **LOCAL),
    "wide shared 12": random([12, 12, 12], "canonical", **SHARED),
    "wide narrowing": random([12, 6, 3], "canonical", **LOCAL),
    "wide own 10": lambda: Network.from_circuits([10, 10], own_layer(10, 10), seed=5),
}


# Pairs. Each function takes a random generator and the widths of the first and last layers.


def vectors(rng, *shape):
    amplitudes = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return amplitudes / np.linalg.norm(amplitudes, axis=-1, keepdims=True)


def density_matrices(rng, count, qubits):
    """Return states of full rank, since a square root would blow up the rounding of a zero."""
    mixed = vectors(rng, count, 2 ** (qubits + 1), 2**qubits)
    return np.einsum("nki,nkj->nij", mixed, mixed.conj()) / mixed.shape[1]


def entangler(rng, qubits):
    circuit = QuantumCircuit(qubits)
    for j in range(qubits):
        circuit.ry(rng.uniform(0, 1), j)
    for j in [*range(0, qubits - 1, 2), *range(1, qubits - 1, 2)]:
        circuit.rzz(rng.uniform(0, 1), j, j + 1)
    circuit.rx(0.4, range(qubits))
    return circuit


def any_states(rng, count, qubits):
    return vectors(rng, count, 2**qubits) if qubits < 5 else vectors(rng, count, qubits, 2)


def pure(rng, first, last):
    return Pairs(vectors(rng, 3, 2**first), vectors(rng, 3, 2**last))


def qutrit(rng, first, last):
    return Pairs(vectors(rng, 3, 3**first), vectors(rng, 3, 3**last))


def mixed_inputs(rng, first, last):
    return Pairs(density_matrices(rng, 3, first), vectors(rng, 3, 2**last))


def mixed(rng, first, last):
    return Pairs(density_matrices(rng, 3, first), density_matrices(rng, 3, last))


def circuits(rng, first, last):
    return Pairs(*([entangler(rng, qubits) for _ in range(2)] for qubits in (first, last)))


def products(rng, first, last):
    return Pairs(vectors(rng, 2, first, 2), vectors(rng, 2, last, 2))


def letters(rng, first, last):
    inputs, targets = (rng.choice(list("01+-rl"), (2, qubits)) for qubits in (first, last))
    return Pairs(list(map("".join, inputs)), list(map("".join, targets)))


def unitary(rng, first, last):
    return Pairs.from_unitary(entangler(rng, first), any_states(rng, 2, first))


def observable(rng, first, last):
    terms = {"I" * last: 0.3}
    for j in range(last - 1):
        for paulis in ("ZZ", "XY", "IX"):
            terms["I" * j + paulis + "I" * (last - j - 2)] = rng.normal()
    return Pairs.from_observable(terms, any_states(rng, 2, first))


def labels(rng, first, last):
    return Pairs.from_labels([0, 2, 1, 2], any_states(rng, 4, first))


def graph(rng, first, last):
    adjacency = [[0, 1, 0, 0.5], [1, 0, 2, 0], [0, 2, 0, 1], [0.5, 0, 1, 0]]
    targets = dict(zip((0, 2), vectors(rng, 2, 2**last), strict=True))
    return Pairs.from_graph(adjacency, vectors(rng, 4, 2**first), targets, gamma=-0.2)


def sequences(rng, first, last):
    """Leave all qubits but one to the memory."""
    return Pairs.from_sequences(vectors(rng, 2, 4, 2), vectors(rng, 2, 4, 2))


def prepared(name, make_pairs):
    network = NETWORKS[name]()
    return network, make_pairs(np.random.default_rng(7), network.widths[0], network.widths[-1])


# What is compared


def start_values(name):
    network = NETWORKS[name]()
    values = {"weights": digest(network.weights)}
    if not name.startswith(("own", "wide own")):
        matrices = [matrix.ravel() for layer in network.unitaries for matrix in layer]
        values["unitaries"] = digest(np.concatenate(matrices))
    if network.widths[0] <= 3:
        levels = 3 if "qutrits" in name else 2
        state = vectors(np.random.default_rng(1), levels ** network.widths[0])
        moved = network.with_weights(network.weights + np.cos(np.arange(len(network.weights))) / 9)
        values["output"] = digest(network.output(state).data)
        values["layer 1"] = digest(network.output(state, layer=1).data)
        values["channel"] = digest(network.to_channel().data)
        values["output with other weights"] = digest(moved.output(state).data)
    return values


def gradient_values(name, make_pairs, options):
    network, pairs = prepared(name, make_pairs)
    cost, gradient = cost_and_gradient(network, pairs, **options)
    measuring = {key: options[key] for key in ("cost", "fidelity") if key in options}
    estimate = evaluate(network, pairs, backend="exact", **measuring)
    return {estimate.cost_name: [cost, estimate.value], "gradient": digest(gradient)}


def training_values(name, make_pairs, options):
    network, pairs = prepared(name, make_pairs)
    options = {"backend": "exact", "gradient": "backprop", "steps": 3, "seed": 1} | options
    return {"costs": list(train(network, pairs, **options).costs)}


def task_values(flags):
    printed = qnn_json(f"evaluate {flags} --backend exact --seed 2")
    keys = "cost", "test_fidelity", "accuracy", "test_accuracy"
    return {key: [printed[key]] for key in keys if printed[key] is not None}


HILBERT_SCHMIDT, LOCAL_COST = {"cost": "hilbert-schmidt"}, {"cost": "local"}
GRADIENTS = [
    ("general 1-2-1", pure, {}),
    ("general 1-2-1", pure, {"gradient": "forward"}),
    ("general 1-2-1", pure, {"gradient": "central", "step_size": 0.2}),
    ("general 1-2-1", mixed, {}),
    ("general 1-2-1", graph, {}),
    ("general 2-2", sequences, {}),
    ("general 2-2", mixed, HILBERT_SCHMIDT),
    ("general 2-3-2", pure, {"gradient": "shift", "frozen": [0]}),
    ("general 2-3-2", observable, {}),
    ("general 3-1-3", mixed_inputs, {}),
    ("general 3-3", products, LOCAL_COST),
    ("general 3-3", sequences, {}),
    ("canonical 2-2", pure, {"gradient": "forward", "step_size": 0.1}),
    ("canonical 2-2", observable, {"gradient": "central"}),
    ("canonical 2-2", sequences, {"gradient": "central"}),
    ("canonical 2-2", mixed, HILBERT_SCHMIDT | {"gradient": "central"}),
    ("canonical 2-3-2", circuits, {}),
    ("canonical 2-3-2", mixed, {}),
    ("canonical 2-3-2", labels, {"gradient": "shift"}),
    ("canonical 2-3-2", graph, {"frozen": [1]}),
    ("canonical deep", unitary, {"frozen": [0, 2, 5]}),
    ("canonical 3-3-3", sequences, {"frozen": [0]}),
    ("compact 1-2", letters, {"gradient": "central"}),
    ("compact 2-2", sequences, {}),
    ("compact 2-2", graph, {}),
    ("compact 2-3-2", pure, {}),
    ("compact 2-3-2", mixed, HILBERT_SCHMIDT),
    ("qutrits", qutrit, {}),
    ("qutrits pass-through", qutrit, {"frozen": [1]}),
    ("wired", pure, {}),
    ("wired", labels, {"frozen": [0]}),
    ("own", pure, {"frozen": [1]}),
    ("own", sequences, {}),
    ("own tied", observable, {}),
    ("own tied", mixed, {}),
    ("own tied", pure, {"gradient": "central"}),
    ("own plain", circuits, {"gradient": "shift"}),
    ("shared general", pure, {}),
    ("shared canonical", products, LOCAL_COST | {"frozen": [0]}),
    ("shared canonical", pure, {"gradient": "forward"}),
    ("shared compact", observable, {}),
    ("local canonical 5", products, {}),
    ("local canonical 5", unitary, LOCAL_COST | {"fidelity": "inversion"}),
    ("local general 6-4", observable, {}),
    ("wide general 10", letters, {}),
    ("wide general 10", observable, {}),
    ("wide compact 9", products, {}),
    ("wide canonical 10", unitary, {"cost": "fidelity"}),
    ("wide canonical 10", circuits, {"fidelity": "inversion"}),
    ("wide canonical 10", products, {"gradient": "central"}),
    ("wide canonical 20", unitary, {"fidelity": "inversion"}),
    ("wide canonical 20", observable, {"frozen": [0]}),
    ("wide shared 12", products, {}),
    ("wide narrowing", labels, {}),
    ("wide own 10", products, {}),
]
TRAININGS = [
    ("general 2-3-2", pure, {}),
    ("general 1-2-1", pure, {"optimiser": "ascent", "learning_rate": 0.7, "step_size": 0.05}),
    ("general 1-2-1", mixed, {"optimiser": "momentum"}),
    ("general 1-2-1", pure, {"optimiser": "adam"}),
    # So many steps that it ends on a mean of its networks.
    ("general 1-2-1", pure, {"optimiser": "cooled", "steps": 23}),
    ("general 2-2", sequences, {"momentum": 0.9}),
    ("canonical 2-3-2", observable, {"optimiser": "adam"}),
    ("canonical deep", pure, {"optimiser": "cooled", "frozen": [1]}),
    ("canonical deep random", pure, {}),
    ("compact 2-2", graph, {"optimiser": "momentum"}),
    ("qutrits", qutrit, {"optimiser": "ascent"}),
    ("own tied", labels, {}),
    ("shared general", pure, {}),
    ("wide canonical 10", products, {}),
    ("wide general 10", observable, {}),
]
#: A seed's task and starting network.
TASKS = [
    "--widths 2,3,2 --start pass-through",
    "--widths 1,2 --ansatz compact --orthogonal --pairs 2 --task-seed 9",
    "--widths 2,1 --ansatz canonical",
    "--widths 2,2 --corrupted 2 --test-includes-training --start random",
    "--widths 1,1 --levels 3",
    "--widths 1,1 --task channel",
    "--widths 3,1,3 --task denoising",
    "--widths 1,1 --task hemispheres",
    "--widths 3,1 --task line",
    "--widths 3,1 --task clusters",
    "--widths 2,2 --delay 1 --length 4 --pairs 2",
    "--widths 9,9 --connections local --ansatz canonical --task ising --test-pairs 2",
]


def named(kind, values, cases):
    return {
        " ".join(
            [f"{kind}: {name}, {pairs.__name__}", *map("{0[0]}={0[1]}".format, options.items())]
        ): partial(values, name, pairs, options)
        for name, pairs, options in cases
    }


CASES = {
    **{f"start: {name}": partial(start_values, name) for name in NETWORKS},
    **named("gradient", gradient_values, GRADIENTS),
    **named("training", training_values, TRAININGS),
    **{f"task: {flags}": partial(task_values, flags) for flags in TASKS},
}


@pytest.fixture(scope="module")
def released():
    values = json.loads(STORED.read_text())
    assert list(values) == list(CASES)
    return values


@pytest.mark.parametrize("case", CASES)
def test_values_are_those_of_the_release(case, released):
    # Adam's epsilon scales with bounds from the coefficients, and the release took the eigenvalues.
    tolerance = 1e-7 if case == "training: canonical 2-3-2, observable optimiser=adam" else 1e-9
    expected = {
        key: pytest.approx(numbers, abs=tolerance) for key, numbers in released[case].items()
    }
    assert CASES[case]() == expected
