"""The counts that forecasts take by arithmetic, against the built circuit of every kind of term."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qnn_qiskit import Network, Pairs
from qnn_qiskit.circuits.builder import GateCounts, TermCircuit
from qnn_qiskit.costs import COSTS
from qnn_qiskit.gates.sequence import GateSequence
from tests.making import mixed_states, states
from tests.making_wide import chain, ising_pairs, local_layer
from tests.measuring import lowered

ALL, SWAPS = ("swap", "destructive", "inversion"), ("swap", "destructive")


def network(widths, ansatz="canonical", **options):
    return Network.random(widths, ansatz=ansatz, seed=1, **options)


def local(widths, ansatz="canonical"):
    return network(widths, ansatz, connections="local")


def in_time(inputs, targets):
    return Pairs.from_sequences([inputs], [targets])


def graph():
    return Pairs.from_graph(np.eye(2)[::-1], mixed_states(1, 2), {0: "0+"})


#: The cost, the fidelity tests that it takes, and a function that makes the network and the pairs.
CASES = {
    "pure": (
        "fidelity",
        ALL,
        lambda: (network([2, 1, 2], "general"), Pairs(states(2, 1), states(2, 1))),
    ),
    "black box": ("fidelity", ALL, lambda: (network([2, 2, 2], "compact"), ising_pairs(2, 1))),
    "mixed": (
        "hilbert-schmidt",
        SWAPS,
        lambda: (network([2, 1, 2]), Pairs(*[mixed_states(2, 1)] * 2)),
    ),
    "mixed, narrow": (
        "hilbert-schmidt",
        SWAPS,
        lambda: (network([3, 1]), Pairs(mixed_states(3, 1), mixed_states(1, 1))),
    ),
    "graph": ("graph", SWAPS, lambda: (network([1, 1, 2]), graph())),
    "labels": ("labels", ["swap"], lambda: (network([2, 1, 3]), Pairs.from_labels([2], ["0+"]))),
    "observable": (
        "observable",
        ["swap"],
        lambda: (network([1, 2, 2]), Pairs.from_observable({"XY": 1, "ZI": 1}, "0")),
    ),
    "wide observable": (
        "observable",
        ["swap"],
        lambda: (local([5] * 3), Pairs.from_observable(chain(5), ["+" * 5])),
    ),
    "local": ("local", ALL, lambda: (local([5] * 3, "compact"), Pairs(["0+1-r"], ["r-1+0"]))),
    "local, widening": ("local", ALL, lambda: (network([1, 1, 3]), Pairs(["0"], ["0+1"]))),
    "local, narrowing": ("local", ALL, lambda: (local([6, 3, 2]), Pairs(["0+1-r0"], ["+1"]))),
    "own layers": (
        "local",
        ["inversion"],
        lambda: (Network.from_circuits([5] * 3, local_layer(5), seed=1), ising_pairs(5, 1)),
    ),
    "wide, global": ("fidelity", ALL, lambda: (local([5] * 3), Pairs(["0+1-r"], ["r-1+0"]))),
    "sequence": (
        "sequence",
        ALL,
        lambda: (network([2, 1, 3]), in_time(states(1, 3), states(2, 3))),
    ),
    "mixed sequence": (
        "sequence",
        SWAPS,
        lambda: (network([3, 2], "compact"), in_time(mixed_states(2, 2), states(1, 2))),
    ),
    "no memory": ("sequence", ALL, lambda: (network([1, 1]), in_time(states(1, 2), states(1, 2)))),
}


def counted(circuit):
    plain = lowered(circuit).count_ops()
    gates, two_qubit_gates = circuit.count_ops(), plain.get("cx", 0) + plain.get("cz", 0)
    return GateCounts(
        circuit.num_qubits,
        gates.get("reset", 0),
        two_qubit_gates,
        gates.get("h", 0),
        gates.get("cswap", 0),
    )


@pytest.mark.parametrize(
    ("case", "test"), [(case, test) for case in CASES for test in CASES[case][1]]
)
def test_the_counts_are_those_of_the_built_circuit(case, test):
    cost, _, make = CASES[case]
    network, pairs = make()
    measurement = COSTS[cost].planned(network.architecture, pairs, test)
    for resets in (True, False):
        for term, [source, *_] in measurement.circuits(network.architecture, pairs, resets).items():
            circuit = source.build()
            expected = counted(circuit)
            # Only the Hadamards of fidelity tests are counted, and not those that change a basis.
            assert source.counts == (expected if term.test else replace(expected, hadamards=0))
            assert set(circuit.parameters) <= set(source.parameters)


def test_a_feature_maps_gates_are_counted():
    feature_map, architecture = QuantumCircuit(2), network([2, 1]).architecture
    feature_map.h([0, 1])
    feature_map.rzz(Parameter("x"), 0, 1)
    feature_map.cx(0, 1)
    pairs = Pairs.from_observable({"Z": 1}, ["00"])
    [term] = COSTS["observable"].planned(architecture, pairs, "swap").terms
    term = replace(term, input_gates=GateSequence.from_circuit(feature_map))
    source = TermCircuit.of(architecture, term, pairs)
    assert source.counts == replace(counted(source.build()), hadamards=0)
