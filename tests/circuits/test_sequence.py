"""One circuit for a whole sequence, on Aer and on fake devices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qnn_qiskit import Network, Pairs, cost_and_gradient, evaluate
from qnn_qiskit.circuits import fidelity_tests as tests
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.term import sequence_overlaps
from tests.costs.test_sequence import plain_cost, task
from tests.making import mixed_states, states
from tests.measuring import lowered


@pytest.mark.parametrize(
    "widths, memory, ansatz, fidelity, resets, kind",
    [
        ([2, 2], 1, "canonical", "swap", True, states),
        ([2, 1, 2], 1, "compact", "destructive", True, mixed_states),
        ([3, 3], 2, "canonical", "inversion", True, states),
        ([2, 3], 1, "compact", "swap", True, states),
        ([1, 1], 0, "general", "swap", True, mixed_states),
        ([2, 2], 1, "compact", "inversion", False, states),
    ],
)
def test_each_local_measurement_scores_the_fidelity_of_its_time_step(
    widths, memory, ansatz, fidelity, resets, kind
):
    network, length, shots = Network.pass_through(widths, ansatz=ansatz, seed=4), 3, 1000
    inputs, targets = task(widths, memory, count=1, length=length, kinds=(kind, states))
    pairs = Pairs.from_sequences(inputs, targets)
    term = sequence_overlaps(widths[-1] - memory, fidelity, length)
    template = TermCircuit.of(network.architecture, term, pairs, 0, resets)
    circuit = template.bind(template.build(), network, pairs)
    plain = lowered(circuit)
    counts, operations = template.counts, plain.count_ops()
    assert (circuit.num_qubits, operations.get("reset", 0)) == (counts.qubits, counts.resets)
    assert plain.num_nonlocal_gates() == counts.two_qubit_gates
    run = AerSimulator().run(circuit.decompose("cswap"), shots=shots, seed_simulator=1, memory=True)
    bits = np.array([[*map(int, each[::-1])] for each in run.result().get_memory()])
    table = tests.outcome_scores(fidelity, widths[-1] - memory)
    steps = np.arange(circuit.num_clbits).reshape(length, -1)
    found = [table[bits[:, clbits] @ 2 ** np.arange(len(clbits))].mean() for clbits in steps]
    sums = [n * plain_cost(network, memory, [inputs[0][:n]], [targets[0][:n]]) for n in (1, 2, 3)]
    assert found == pytest.approx(np.diff([0, *sums]), abs=4 / shots**0.5)


NETWORK = Network.random([2, 2], ansatz="canonical", seed=7)
PAIRS = Pairs.from_sequences(*task([2, 2], 1))
EXACT = evaluate(NETWORK, PAIRS, backend="exact").value


@pytest.mark.parametrize("literal", [False, True])
def test_aer_and_the_exact_backend_agree_in_mean_and_spread(literal):
    options = {"shots": 4000, "seed": 1, "fidelity": "inversion"}
    drawn = evaluate(NETWORK, PAIRS, backend="exact", **options)
    found = evaluate(NETWORK, PAIRS, backend="aer", literal=literal, **options)
    assert abs(found.value - EXACT) < 4 * found.std_error
    assert found.std_error == pytest.approx(drawn.std_error, rel=0.05)


def test_aer_shifts_each_time_step_apart():
    shots, exact = 2000, cost_and_gradient(NETWORK, PAIRS)[1]
    found = cost_and_gradient(NETWORK, PAIRS, "aer", shots=shots, seed=1)[1]
    # Each of 6 points in a component has a variance of at most 1 / (2 shots), and counts half.
    assert np.abs(found - exact).max() < 3 * (0.75 / shots) ** 0.5 < np.abs(exact).max()


def test_a_qubit_that_is_read_many_times_is_mitigated():
    network = Network.pass_through([2, 2], seed=1)
    pairs = Pairs.from_sequences([[*"1+0r1"]], [[*"01+0r"]])
    options = {"backend": "aer", "readout_error": 0.1, "shots": 2000, "seed": 1}
    found = evaluate(network, pairs, readout_mitigation=True, **options)
    exact = evaluate(network, pairs, backend="exact").value
    assert abs(found.value - exact) < 4 * found.std_error < 0.08
    assert evaluate(network, pairs, **options).value < exact - 0.15


def test_states_may_be_black_boxes():
    flip, turn = QuantumCircuit(1), QuantumCircuit(1)
    flip.x(0)
    turn.h(0)
    boxed = Pairs.from_sequences([[flip, "0"], [turn, flip]], [["r", turn], ["0", flip]])
    plain = Pairs.from_sequences([["1", "0"], ["+", "1"]], [["r", "+"], ["0", "1"]])
    found = evaluate(NETWORK, boxed[[1, 0]], backend="aer", shots=4000, seed=1)
    assert abs(found.value - evaluate(NETWORK, plain, backend="exact").value) < 4 * found.std_error


def test_fifty_time_steps_take_the_qubits_of_five():
    short, long = (Pairs.from_sequences(*task([2, 2], 1, count=1, length=n)) for n in (5, 50))
    circuits = [
        TermCircuit.of(NETWORK.architecture, sequence_overlaps(1, "swap", length), pairs)
        for length, pairs in ((5, short), (50, long))
    ]
    assert [each.build().num_qubits for each in circuits] == [4, 4]
    found = evaluate(NETWORK, long, backend="aer", shots=200, seed=1)
    assert abs(found.value - evaluate(NETWORK, long, backend="exact").value) < 4 * found.std_error
