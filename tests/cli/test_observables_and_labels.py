"""`--observable` and `--labels`."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qnn_qiskit import Network
from tests import plain
from tests.command import qnn, qnn_json

EVALUATE = "evaluate --backend exact --widths 1,2"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def expected():
    output = plain.output(Network.random([1, 2], seed=0).unitaries, [1, 0])
    return output.expectation_value(SparsePauliOp(["ZY", "XI"], [0.5, -1])).real


@pytest.mark.parametrize(
    "arguments",
    [
        "'0.5*ZY - XI'",
        "'-XI+5e-1 ZY'",
        "'0.25 * ZY + -1*XI + .25ZY'",
        "'0.5*ZY − XI'",
        "'0.5*YZ - IX' --qubit-order textbook",
    ],
)
def test_an_observable_as_text(arguments):
    assert qnn_json(f"{EVALUATE} --observable={arguments}")["value"] == pytest.approx(expected())


@pytest.mark.parametrize(
    "content",
    [
        b"# H\r\n0.5 * ZY\r\n- XI\r\n",
        b"\xef\xbb\xbfpauli,coefficient\nZY,0.5\nXI,-1\n",
        "ZY\t0.5\nXI\t-1".encode("utf-16"),
        b"0.5;ZY\n-1;XI",
        b"sep=;\nop;c;\nZY;0,5;\n;;\nXI;-1;\n",
        b",0,1\n0,ZY,(0.5+0j)\n1,XI,(-1+0j)\n",
        b",0\nZY,0.5\nXI,-1.0\n",
        b'"","pauli","c"\n"1","ZY",0.5\n"2","XI",-1\n',
        b"(0.5+0j) * ZY\n+ (-1+0j) * XI",
        b"ZY: 0.5\nXI -1",
        b'{"ZY": 0.25, "XI": -1, "ZY": 0.25}',
        b'[["ZY", 0.5], ["XI", -1]]',
    ],
)
def test_an_observable_in_a_file(tmp_path, content):
    (tmp_path / "h.txt").write_bytes(content)
    assert qnn_json(f"{EVALUATE} --observable h.txt")["value"] == pytest.approx(expected())


@pytest.mark.parametrize("row", ["ZZZZ,None", "ZZZZ,IIII", "zzzz,half", "ZZZZ,", "ZZZZ;1,500"])
def test_a_faulty_first_term_is_not_skipped_as_a_header(tmp_path, row):
    (tmp_path / "h.csv").write_text(f"{row}\nXXXX,1\n")
    outcome = qnn("evaluate --backend exact --widths 1,4 --observable h.csv")
    assert (outcome.code, "line 1" in outcome.err) == (2, True), outcome.err


def test_an_observable_in_an_experiment_file_goes_with_its_run(tmp_path):
    lines = 'widths = "1-2"', 'backend = "exact"', "observable = { ZY = 0.5, XI = -1 }"
    (tmp_path / "h.toml").write_text("\n".join(lines))
    trained = qnn_json("train h.toml --optimiser fitted --steps 2 --out run")
    assert trained["cost"] == pytest.approx(-np.hypot(0.5, 1), abs=0.03)
    assert trained["shots"] == qnn_json("estimate h.toml --optimiser fitted --steps 2")["shots"]
    assert qnn_json("evaluate run --backend exact")["value"] == pytest.approx(trained["cost"])
    assert qnn("circuit run").code == 0


@pytest.mark.parametrize("labels", ["0,1,1,0", "column.csv", "labels.npy"])
def test_labels_teach_a_parity(tmp_path, labels):
    (tmp_path / "column.csv").write_text("class\n0\n1\n1\n0\n")
    np.save(tmp_path / "labels.npy", [0, 1, 1, 0])
    summary = qnn_json(
        f"train --widths 2,1 --inputs 00,01,10,11 --labels {labels} --backend exact "
        "--gradient backprop --test-inputs 01,11 --test-labels 1,1"
    )
    assert (summary["cost_name"], summary["accuracy"], summary["test_accuracy"]) == (
        "labels",
        1,
        0.5,
    )


def test_the_hemispheres_are_learnt():
    before, after = qnn_json("evaluate hemispheres"), qnn_json("train hemispheres")
    assert before["test_accuracy"] < 0.85 < min(after["accuracy"], after["test_accuracy"])
    assert (after["cost"] < 0.9, after["stalled"]) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--observable '0.5*zz'", "capital"),
        ("--observable 'Z Z'", "cannot read 'Z'"),
        ("--observable 'ZZ -'", "not complete"),
        ("--observable '1j*ZZ'", "real, finite"),
        ("--observable ''", "empty"),
        ("--observable Z", "acts on 1 qubits"),
        ("--observable comma.csv", "line 1"),
        ("--observable absent.txt", "absent.txt"),
        ("--observable ZZ --task unitary", "not both"),
        ("--labels 0,1", "labels needs inputs"),
        ("--inputs 0,1 --labels 0", "2 inputs but 1"),
        ("--inputs 0,1 --labels 0,-1", "whole numbers"),
        ("--inputs 0,1 --labels 01,10", "string of bits"),
        ("--inputs 0,1 --labels 0,7", "at least 3 qubits"),
        ("--cost labels", "needs class labels"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, arguments, cause):
    (tmp_path / "comma.csv").write_text("ZZ,0,5")
    outcome = qnn(f"{EVALUATE} {arguments}")
    assert (outcome.code, cause in outcome.err) == (2, True), outcome.err


def test_what_is_left_out_for_an_observable_is_said():
    task = "--widths 1,1 --observable Z+X"
    assert "--precision and --at are ignored" in qnn(f"estimate {task} --precision 0.01").err
    assert "the first of the 2 circuits" in qnn(f"circuit {task}").err
    assert not qnn("circuit --widths 1,1 --observable Z").err


def test_a_sweep_of_negative_energies_is_not_drawn_on_a_log_axis(tmp_path):
    (tmp_path / "s.toml").write_text(
        'widths = "1-1"\nobservable = "Z - 2*I"\nbackend = "exact"\nsteps = 1\n'
        '[sweep]\nx = "step"\ny = "cost"\nruns = 1\nlog_y = true\n'
    )
    assert "log_y is ignored" in qnn("sweep s.toml --workers 1").err


def test_a_stalled_run_is_only_told_what_it_can_try(tmp_path):
    (tmp_path / "l.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc"; input float a; qubit[2] q; rx(a) q[1];'
    )
    task = "--widths 1,1 --layers l.qasm --observable X+0.1*Z"
    said = qnn(f"train {task} --backend exact --gradient backprop --steps 20").err
    assert "stalled" in said and "--start" not in said and "backprop" not in said
