"""Transpiled circuits are read on their original qubits, or refused."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

from qnn_qiskit import InputError, Pairs
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.target_files import read_unitary
from tests.files.test_circuit_files import dumped
from tests.making import states


def routed(circuit, qubits, layout, level=1):
    return transpile(
        circuit,
        coupling_map=CouplingMap.from_line(qubits),
        basis_gates=["rz", "sx", "x", "cx"],
        initial_layout=layout,
        optimization_level=level,
        seed_transpiler=1,
    )


def triangle(seed):
    """No line of qubits holds it without a swap."""
    circuit = random_circuit(3, 2, max_operands=2, seed=seed)
    for qubit in range(3):
        circuit.ry(1 + qubit, qubit)
        circuit.cx(qubit, (qubit + 1) % 3)
    return circuit


@pytest.mark.parametrize("seed", range(12))
def test_a_layout_is_undone(save, seed):
    original, qubits = triangle(seed), (3, 6, 30)[seed % 3]
    layout = np.random.default_rng(seed).permutation(min(qubits, 6))[:3] + max(0, qubits - 6)
    circuit = routed(original, qubits, layout.tolist(), seed % 4)
    if seed % 2:
        circuit.measure_all()
    source, inputs = save(dumped(circuit)), states(3, 2)
    assert Operator(read_unitary(source, 8)).equiv(original, atol=1e-6)
    assert Statevector(read_states(source, 8)[0]).equiv(Statevector(original), atol=1e-6)
    assert Statevector(Pairs(circuit, "000").inputs.simulated[0]).equiv(original, atol=1e-6)
    expected = Pairs.from_unitary(Operator(original), inputs).targets.matrices
    for pairs in (Pairs.from_unitary(circuit, inputs), Pairs.from_channel(circuit, inputs)):
        assert np.allclose(pairs.targets.matrices, expected, atol=1e-6)


def test_a_permutation_that_the_transpiler_elided_is_put_back():
    original = triangle(0)
    original.swap(0, 2)
    original.cx(0, 1)
    circuit = transpile(original, basis_gates=["u", "cx"], optimization_level=3)
    assert not Operator(circuit).equiv(original)
    assert Operator(Pairs.from_unitary(circuit, "000").targets.circuit(0)).equiv(original)


@pytest.mark.parametrize(
    ("write", "load"), [(qasm2.dumps, qasm2.loads), (qasm3.dumps, qasm3.loads)]
)
@pytest.mark.parametrize(("qubits", "layout"), [(3, [2, 1, 0]), (5, [4, 0, 2]), (20, [9, 8, 7])])
def test_measurements_place_a_state_but_not_a_unitary(save, write, load, qubits, layout, caplog):
    original = triangle(1)
    text = write(routed(original.measure_all(inplace=False), qubits, layout))
    assert Statevector(read_states(save(text), 8)[0]).equiv(original, atol=1e-6)
    assert "permuted measurements" in caplog.text
    known = {"custom_instructions": qasm2.LEGACY_CUSTOM_INSTRUCTIONS} if load is qasm2.loads else {}
    state = Pairs(load(text, **known), "000").inputs.simulated[0]
    assert Statevector(state).equiv(original, atol=1e-6)
    with pytest.raises(InputError, match="permuted measurements"):
        read_unitary(save(text), 8)


WIDE = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[9];\ncreg c[9];\n'
PHYSICAL = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.mark.parametrize(
    ("text", "label", "qubits"),
    [
        (WIDE + "x q[1];", "XI", "0, 1"),
        (WIDE + "x q[3]; z q[7]; barrier q; measure q -> c;", "ZX", "3, 7"),
        (WIDE + "x q[7]; measure q[2] -> c[0]; measure q[7] -> c[1];", "XI", "2, 7"),
        (PHYSICAL + "x $0;", "IX", "0, 1"),
        (PHYSICAL + "x $100; z $40;", "XZ", "40, 100"),
    ],
)
def test_idle_qubits_are_left_out_with_a_notice(save, text, label, qubits, caplog):
    assert Operator(read_unitary(save(text), 4)) == Operator.from_label(label)
    assert f"read its qubits {qubits} as 0, 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x q[5];", "9 qubits, but the layer has 2. Its gates act on 1"),
        ("ccx q[0], q[1], q[2];", "Its gates act on 3"),
        ("h q[0]; cx q[0], q[4]; measure q[0] -> c[0]; measure q[1] -> c[1];", "do not end in"),
    ],
)
def test_qubits_that_cannot_be_placed_are_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_states(save(WIDE + text), 4)


def test_an_original_with_idle_qubits_loses_them_too(save):
    original = QuantumCircuit(4)
    original.x(1)
    circuit = routed(original, 6, [5, 2, 0, 1])
    assert Operator(read_unitary(save(dumped(circuit)), 4)).equiv(Operator.from_label("XI"))
