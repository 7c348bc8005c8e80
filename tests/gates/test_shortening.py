"""A shortened circuit has the outcomes of the original, by Qiskit's density matrices."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix

from qnn_qiskit.gates.shortening import cnot_count, shortened

ISING = ("rxx", "ryy", "rzz")


def probabilities(circuit, qubits):
    return DensityMatrix(circuit.remove_final_measurements(inplace=False)).probabilities(qubits)


@pytest.mark.parametrize("seed", range(30))
def test_random_circuits_keep_their_outcomes(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 2)
    for _ in range(8):
        pair = rng.permutation(4)[:2].tolist()
        circuit.u(*rng.normal(size=3), pair[0])
        for name in rng.choice(ISING, rng.integers(1, 5)):
            getattr(circuit, name)(rng.normal(), *rng.permutation(pair).tolist())
        if rng.random() < 0.3:
            circuit.reset(pair[1])
    for qubit in (0, 1):
        circuit.u(*rng.normal(size=3), qubit)
    circuit.measure([0, 1], [0, 1])
    expected = probabilities(circuit, [0, 1])
    np.testing.assert_allclose(probabilities(shortened(circuit), [0, 1]), expected, atol=1e-12)


@pytest.mark.parametrize("fresh", [False, True])
@pytest.mark.parametrize("names", [names for n in (1, 2, 3) for names in combinations(ISING, n)])
def test_three_rotations_take_three_cnots_and_two_on_a_fresh_qubit(names, fresh):
    circuit = QuantumCircuit(2, 2)
    circuit.h([0] if fresh else [0, 1])
    for name in names:
        getattr(circuit, name)(Parameter(name), 0, 1)
    circuit.measure([0, 1], [0, 1])
    left = len(names) - (fresh and "rzz" in names)
    lowered = transpile(shortened(circuit), basis_gates=["u", "cx"], optimization_level=0)
    assert lowered.num_nonlocal_gates() == (0, 2, 2, 3)[left]
    assert cnot_count(circuit.data, circuit.qubits) == (0, 2, 2, 3)[left]


def test_gates_that_no_measurement_depends_on_are_dropped():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x(0)
    circuit.reset(0)
    circuit.cx(1, 0)
    circuit.y(1)
    circuit.measure(0, 0)
    assert [item.name for item in shortened(circuit)] == ["h", "cx", "reset", "cx", "measure"]
