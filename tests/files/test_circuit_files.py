import io

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Statevector

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.target_files import read_unitary

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
DOUBLING = "".join(f"gate g{n + 1} a {{g{n} a; g{n} a;}}" for n in range(40))


def dumped(circuits):
    file = io.BytesIO()
    qpy.dump(circuits, file)
    return file.getvalue()


def example():
    circuit = QuantumCircuit(2)
    circuit.sx(0)
    circuit.rzz(0.3, 0, 1)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("write", [qasm2.dumps, qasm3.dumps, dumped])
def test_a_circuit_stays_a_circuit_without_its_measurements(save, write, caplog):
    source = save(write(example().measure_all(inplace=False)))
    for circuit in (read_unitary(source, 4), *read_states(source, 4)):
        assert [each.label or each.name for each in circuit.data] == ["sx", "rzz", "cx"]
        assert circuit.num_clbits == 0
        assert Operator(circuit).equiv(example())
    assert "final measurements" in caplog.text


def test_several_circuits(save):
    second = QuantumCircuit(2)
    second.initialize([0, 0.6, 0.8j, 0])
    first, other = read_states(save(dumped([example(), second])), 4)
    assert Statevector(first) == Statevector(example())
    assert Statevector(other).equiv([0, 0.6, 0.8j, 0])
    assert "reset" not in other.decompose(reps=3).count_ops()
    source = save((QASM2 + "x q[0];\n" + QASM3 + "x q[1];").encode("utf-16"))
    assert [Statevector(c).data.argmax() for c in read_states(source, 4)] == [1, 2]
    with pytest.raises(InputError, match="2 circuits"):
        read_unitary(source, 4)


def unbound():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("theta"), 0)
    return circuit


REFUSED = [
    (dumped(unbound()), r"unbound parameters \(theta\)"),
    (dumped(QuantumCircuit(3)), "3 qubits, but the layer has 2"),
    (dumped(example())[:60], "damaged"),
    (dumped(example()) * 2, "several QPY dumps"),
    (QASM2 + "measure q -> c; x q[0];", "mid-circuit measurement"),
    (QASM2 + "x q[0]; reset q[0];", "resets"),
    (QASM2 + "opaque magic a; magic q[0];", "no definition"),
    (QASM2 + "hh q[0];", "line 5.*hh"),
    (QASM2 + "rx(1e999) q[0];", "infinite"),
    (QASM2 + "gate g0 a {x a;}" + DOUBLING + "g40 q[0];", "100,000 gates"),
    (QASM2 + "qreg r[1000000000];", "size limit"),
    (QASM3 + "c[0] = measure q[0]; if (c[0]) x q[1];", "control flow"),
    (QASM3 + "h q[0]\nh q[1];", "line 6"),
    (QASM3 + "hh q[0];", "line 5.*hh"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals(save, content, cause, capfd):
    with pytest.raises(InputError, match=cause):
        read_states(save(content), 4)
    assert not capfd.readouterr().err
