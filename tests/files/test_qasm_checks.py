"""What is checked in OpenQASM before Qiskit reads it, and final measurements in layers."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector

from qnn_qiskit import InputError, Network
from qnn_qiskit.files import gates
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.network.formula import Formula
from tests.command import qnn, qnn_json

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
EVALUATE = "evaluate --backend exact --widths 1,1"
OPENING = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[1] q;\n'


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"--observable Z --layers {FAULTS}/half.qasm", "line 6: 1/2 divides integers"),
        (f"--observable Z --inputs {FAULTS}/state3.qasm", "line 4: 3/2 divides integers"),
        (f"--unitary {FAULTS}/state3.qasm", "line 4: 3/2 divides integers"),
        (f"--observable Z --layers {FAULTS}/nested.qasm", "size limit of 100,000 gates"),
    ],
)
def test_files_that_once_gave_a_wrong_answer_or_none(flags, cause):
    outcome = qnn(f"{EVALUATE} {flags}")
    assert (outcome.code, cause in " ".join(outcome.err.split())) == (2, True), outcome.err


@pytest.mark.parametrize(
    "statement",
    [
        "ry(pi*(1/2)) q;",
        "ry(-3/2) q;",
        "ry((1+2*2)/(4-2)) q;",
        "ry(6/2/2) q;",
        "pow(1/2) @ x q;",
        "gphase(1/4*pi);",
        "gate g(a) r { ry(a + 1/3) r; } g(1) q;",
        "x q[1/2];",
    ],
)
def test_a_division_with_a_remainder_is_refused_wherever_it_is(save, statement):
    with pytest.raises(InputError, match="line 4: .* divides integers"):
        read_states(save(OPENING + statement), 2)


@pytest.mark.parametrize(
    ("program", "angle"),
    [
        (OPENING + "ry(4/2) q;", 2),
        (OPENING + "ry(1.0/2) q; // 1/2", 0.5),
        (OPENING + "ry(pi*1/2) q;", np.pi / 2),
        (OPENING + "gate g(a) r { ry(a/2) r; } g(1) q;", 0.5),
        ('OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; ry(1/2) q;', 0.5),
    ],
)
def test_other_divisions_keep_their_value(save, program, angle):
    [circuit] = read_states(save(program), 2)
    np.testing.assert_allclose(Statevector(circuit), [np.cos(angle / 2), np.sin(angle / 2)])


def test_nested_definitions_are_counted_before_the_parser_runs(save, monkeypatch):
    monkeypatch.setattr(qasm2, "loads", None)
    nested = "".join(f"gate g{k + 1} r {{ {f'g{k} r; ' * 10}}}" for k in range(4))
    text = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; gate g0 r {{ x r; }} {nested}'
    with pytest.raises(InputError, match="size limit"):
        read_states(save(text + "g4 q;" * 5), 2)


def test_a_layers_gates_are_counted_before_their_formulas_are_made(monkeypatch):
    monkeypatch.setattr(gates, "MAX_GATES", 50)
    monkeypatch.setattr(Formula, "of", None)
    inner, layer = QuantumCircuit(1), QuantumCircuit(2)
    inner.rx(2 * Parameter("a"), 0)
    for _ in range(30):
        layer.append(inner.to_gate(), [1])
    with pytest.raises(InputError, match="size limit"):
        Network.from_circuits([1, 1], layer)


def test_a_layers_final_measurements_are_dropped_with_one_notice(save):
    text = (FAULTS / "measured.qasm").read_text()
    line = "evaluate --backend exact --widths 1,1,1 --observable Z --layers"
    unmeasured = save(text.replace("c = measure q;", ""), "plain.qasm")
    assert qnn_json(f"{line} {FAULTS}/measured.qasm") == qnn_json(f"{line} {unmeasured}")
    assert qnn(f"{line} {FAULTS}/measured.qasm").err.count("left out the final") == 1


def test_a_layer_with_permuted_measurements_is_refused():
    layer = QuantumCircuit(2, 2)
    layer.ry(Parameter("a"), 1)
    layer.measure([0, 1], [1, 0])
    with pytest.raises(InputError, match="permuted measurements"):
        Network.from_circuits([1, 1], layer)
