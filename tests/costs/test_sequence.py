"""Recurrent networks, against time steps taken in plain `qiskit.quantum_info`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, state_fidelity

from qnn_qiskit import InputError, Network, Pairs, cost_and_gradient, evaluate, train
from qnn_qiskit.network.points import Points
from qnn_qiskit.report import page as report
from qnn_qiskit.simulation.recurrence import passing_probabilities
from tests import plain
from tests.making import mixed_states, states


def sequences(qubits, count, length, seed, kind=states):
    flat = kind(qubits, count * length, seed)
    return [flat[row * length : (row + 1) * length] for row in range(count)]


def task(widths, memory, count=2, length=3, kinds=(states, states)):
    inputs = sequences(widths[0] - memory, count, length, 1, kinds[0])
    return inputs, sequences(widths[-1] - memory, count, length, 2, kinds[1])


def plain_cost(network, memory, inputs, targets):
    width, fidelities = network.widths[-1] - memory, []
    for sequence, wanted in zip(inputs, targets, strict=True):
        kept = plain.zeros(memory) if memory else None
        for state, target in zip(sequence, wanted, strict=True):
            output = plain.output(network.unitaries, kept.expand(state) if memory else state)
            if memory:
                kept = partial_trace(output, range(width))
                output = partial_trace(output, range(width, width + memory))
            fidelities.append(state_fidelity(output, target, validate=False))
    return np.mean(fidelities)


def tied_network():
    a, b = Parameter("a"), Parameter("b")
    layer = QuantumCircuit(4)
    layer.ry(a, 0)
    layer.rxx(2 * a + b, 0, 2)
    layer.ryy(b, 1, 3)
    layer.cx(0, 3)
    layer.crx(a, 1, 2)
    return Network.from_circuits([2, 2], layer, seed=1)


@pytest.mark.parametrize(
    "widths, memory, ansatz, kinds",
    [
        ([1, 1], 0, "general", (states, states)),
        ([2, 2], 1, "compact", (mixed_states, states)),
        ([2, 2, 3], 1, "canonical", (states, mixed_states)),
        ([3, 2], 1, "general", (states, states)),
        ([3, 3], 2, "general", (states, states)),
    ],
)
def test_value_and_gradient_are_those_of_plain_time_steps(widths, memory, ansatz, kinds):
    network, data = Network.random(widths, ansatz=ansatz, seed=3), task(widths, memory, kinds=kinds)
    value, gradient = cost_and_gradient(network, Pairs.from_sequences(*data))
    assert value == pytest.approx(plain_cost(network, memory, *data), abs=1e-7)
    move = 1e-4 * np.random.default_rng(0).normal(size=len(gradient)) / len(gradient) ** 0.5
    up, down = (
        plain_cost(network.with_weights(network.weights + each), memory, *data)
        for each in (move, -move)
    )
    assert gradient @ move == pytest.approx((up - down) / 2, rel=1e-4)


def test_a_pass_through_network_is_the_delay_line():
    swap = np.eye(16)[[k // 4 + k % 4 * 4 for k in range(16)]]
    wiring = [[{"outputs": 2}]]
    network = Network.from_unitaries([2, 2], [[swap]], connections=wiring)
    pairs = Pairs.from_sequences([["1", "+", "r"], ["-", "0", "1"]], [[*"01+"], [*"0-1"]])
    values = [evaluate(network, each, backend="exact").value for each in (pairs[0], pairs[1])]
    assert values == pytest.approx([1, 2 / 3])


def test_passes_are_counted_with_their_correlations():
    network, (inputs, targets) = Network.random([2, 2], seed=5), task([2, 2], 1, count=1)
    tests = [DensityMatrix(each).data for each in targets[0]]
    branches = [(0, plain.zeros(1))]
    for state, test in zip(inputs[0], tests, strict=True):
        outputs = [(k, plain.output(network.unitaries, m.expand(state))) for k, m in branches]
        branches = [
            (k + passed, partial_trace(DensityMatrix(np.kron(np.eye(2), effect) @ rho.data), [0]))
            for k, rho in outputs
            for passed, effect in enumerate([np.eye(2) - test, test])
        ]
    expected = np.bincount([k for k, _ in branches], [m.trace().real for _, m in branches])
    matrices = np.array([[DensityMatrix(each).data for each in inputs[0]]])
    found = passing_probabilities(Points(network), matrices, np.array([tests]))
    assert found[0, 0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "network",
    [
        Network.random([2, 2], seed=2),
        Network.random([2, 2], ansatz="canonical", seed=2),
        Network.random(
            [2, 2], ansatz="canonical", connections="local", shared_weights=True, seed=2
        ),
        tied_network(),
    ],
)
def test_the_shift_gradient_is_unbiased(network):
    pairs = Pairs.from_sequences(*task([2, 2], 1, length=4))
    exact, shots = cost_and_gradient(network, pairs)[1], 10**7
    found = cost_and_gradient(network, pairs, shots=shots, fidelity="inversion", seed=1)[1]
    assert np.abs(found - exact).max() < 5 / shots**0.5 < np.abs(exact).max() / 20


@pytest.mark.parametrize("gradient", ["central", "spsa"])
def test_a_difference_moves_every_time_step(gradient):
    network = Network.random([2, 2], ansatz="canonical", seed=2)
    pairs, options = Pairs.from_sequences(*task([2, 2], 1)), {"step_size": 0.1, "seed": 1}
    start, end = (
        train(network, pairs, backend="exact", gradient=gradient, shots=10**6, steps=n, **options)
        for n in (0, 5)
    )
    assert end.cost > start.cost + 0.01


def test_slices_and_minibatches_keep_sequences_whole():
    network, (inputs, targets) = Network.random([2, 2], seed=1), task([2, 2], 1, count=3)
    pairs = Pairs.from_sequences(inputs, targets)
    expected = plain_cost(network, 1, inputs[::-2], targets[::-2])
    assert evaluate(network, pairs[[2, 0]], backend="exact").value == pytest.approx(expected)
    result = train(network, pairs, backend="exact", gradient="backprop", minibatch=2, steps=20)
    assert result.cost > result.costs[0] + 0.05


def test_an_interrupted_run_resumes_to_the_same_network(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *arguments: None)
    network, (inputs, targets) = Network.random([2, 2], ansatz="canonical", seed=1), task([2, 2], 1)
    pairs, options = Pairs.from_sequences(inputs, targets), {"backend": "exact", "steps": 4}

    def interrupt(row, network):
        if row.step == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(network, pairs, out=tmp_path, seed=1, callback=interrupt, **options)
    resumed = train(network, pairs, out=tmp_path, seed=1, **options)
    assert resumed.history == train(network, pairs, seed=1, **options).history
    joined = Pairs.from_sequences([inputs[0] + inputs[1]], [targets[0] + targets[1]])
    with pytest.raises(InputError, match="training.pairs"):
        train(network, joined, out=tmp_path, seed=1, **options)


NETWORK, PAIRS = Network.random([2, 2], seed=1), Pairs.from_sequences([[*"01+"]], [[*"001"]])


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: Pairs.from_sequences([*"01"], [*"01"]), r"give \[inputs\]"),
        (lambda: Pairs.from_sequences(np.eye(2), np.eye(2)), r"give \[inputs\]"),
        (lambda: Pairs.from_sequences([Statevector([1, 0])], [["0"]]), r"give \[inputs\]"),
        (lambda: Pairs.from_sequences([QuantumCircuit(1)], [["0"]]), r"give \[inputs\]"),
        (lambda: Pairs.from_sequences(3, [["0"]]), "list of sequences"),
        (lambda: Pairs.from_sequences([], []), "must hold 1 to"),
        (lambda: Pairs.from_sequences([[*"01"], ["0"]], []), "of one length"),
        (lambda: Pairs.from_sequences([[*"01"]], [["0"], ["1"]]), "targets are 2 of 1"),
        (lambda: Pairs.from_sequences([["0"] * 1001], [["0"] * 1001]), "size limit"),
        (lambda: train(Network.random([2, 3]), PAIRS), "the same memory"),
        (lambda: train(NETWORK, PAIRS, optimiser="fitted"), "cannot train on sequences"),
        (lambda: train(NETWORK, PAIRS, cost="fidelity"), "these pairs have sequences"),
        (lambda: train(NETWORK, Pairs("00", "00"), cost="sequence"), "needs sequences"),
        (lambda: train(NETWORK, PAIRS, test_pairs=Pairs("00", "00")), "test_pairs have states"),
        (
            lambda: train(NETWORK, PAIRS, test_pairs=Pairs.from_sequences([["00"]], [["00"]])),
            "different widths",
        ),
        (lambda: train(NETWORK, Pairs.from_sequences([["0"]], [[np.eye(2) / 2]])), "are mixed"),
    ],
)
def test_what_cannot_work_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
