"""A run remembers how it read its data, and notices when a data file has changed."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector

from qnn_qiskit import Network, Pairs, evaluate, train
from tests.command import qnn, qnn_json

EXACT = "--backend exact"
NO_STEPS = f"{EXACT} --gradient backprop --steps 0"
FOUR = "--widths 2,2 --inputs 00,01,10,11 --labels 0,1,2,3"
GRAPH = "--inputs 0,1,+ --targets 1,0 --graph 0-1,1-2"
CHANGED = "not the run's data"


@pytest.fixture(autouse=True)
def in_a_new_folder_without_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qnn_qiskit.report.page.write_report", lambda *arguments: None)


@pytest.fixture(params=[2, 3], ids="format {}".format)
def begin(request):
    """Makes a run of no steps, in today's format or as format 2 stored it."""

    def run(flags, out="run"):
        qnn_json(f"train {flags} {NO_STEPS} --out {out}")
        if request.param == 2:
            as_format_2(out)

    return run


def as_format_2(folder):
    path = Path(folder, "settings.json")
    stored = json.loads(path.read_text())
    del stored["conventions"], stored["files"]
    path.write_text(json.dumps(stored | {"version": 2}))


def cost(flags):
    return qnn_json(f"evaluate {flags} {EXACT}")["cost"]


def test_a_run_keeps_its_four_classes(begin):
    begin(FOUR + " --start pass-through")
    new = "--inputs 10,11 --labels 0,1"
    assert qnn_json(f"evaluate run {new} {EXACT}")["accuracy"] == 0
    assert qnn_json(f"evaluate run {new} {EXACT} --classes 2")["accuracy"] == 1
    assert qnn_json(f"train --init run {new} {NO_STEPS} --out second")["accuracy"] == 0
    assert qnn_json(f"train --init second {NO_STEPS} --out third")["accuracy"] == 0
    assert qnn_json(f"evaluate third {new} {EXACT}")["accuracy"] == 0
    assert qnn_json(f"evaluate run --labels 0,1,0,1 {EXACT}")["accuracy"] == 0.5
    assert qnn(f"circuit run {new} --format qasm").out.count("measure") == 2
    assert "--classes 4" in qnn(f"estimate --init run {new}").err


def test_a_class_that_only_the_test_labels_showed_is_kept(begin):
    Path("unseen.csv").write_text("3\n0\n")
    tests = "--test-inputs 11,00 --test-labels unseen.csv"
    begin(f"--widths 2,2 --start pass-through --inputs 10,11 --labels 0,1 {tests}")
    assert qnn_json(f"evaluate run --test-inputs 10 --test-labels 0 {EXACT}")["test_accuracy"] == 0


def test_more_classes_than_the_run_had_are_used_with_a_notice(begin):
    begin("--widths 2,2 --start pass-through --inputs 00,01 --labels 0,1")
    outcome = qnn(f"evaluate run --inputs 10,11 --labels 2,3 {EXACT} --json")
    assert json.loads(outcome.out)["accuracy"] == 1 and "run has 2 classes" in outcome.err
    assert "above the last label" in qnn("evaluate run --inputs 10 --labels 2 --classes 2").err


def test_an_old_run_whose_labels_are_lost_asks_for_its_classes():
    Path("labels.csv").write_text("0\n1\n2\n3\n")
    qnn_json(f"train --widths 2,2 --inputs 00,01,10,11 --labels labels.csv {NO_STEPS} --out run")
    as_format_2("run")
    line = f"evaluate run --inputs 10,11 --labels 0,1 {EXACT}"
    assert "give --classes" not in qnn(line).err
    Path("labels.csv").write_text("0\n1\n1\n0\n")
    assert "give --classes" in qnn(line).err
    Path("labels.csv").unlink()
    assert "give --classes" in qnn(line).err


def test_the_qubit_order_and_the_inputs_hold_for_a_new_observable(begin):
    begin("--widths 1,2 --observable ZI-0.5*IZ --inputs + --qubit-order textbook")
    output = Network.load("run").output("+")
    for flags, labels in (("", ["IZ", "XI"]), ("--qubit-order qiskit", ["ZI", "IX"])):
        expected = output.expectation_value(SparsePauliOp(labels, [1, -0.5])).real
        assert cost(f"run --observable ZI-0.5*IX {flags}") == pytest.approx(expected)


def test_the_trained_energy_of_a_run_in_textbook_order():
    observable = "--observable ZI-0.5*IZ"
    steps = f"{EXACT} --gradient backprop --steps 40"
    qnn_json(f"train --widths 1,2 {observable} --qubit-order textbook {steps} --out run")
    assert cost(f"run {observable}") == pytest.approx(-1.495, abs=1e-3)


@pytest.mark.parametrize(
    ("first", "new", "convention", "other"),
    [
        ("--widths 2,2", "--unitary cx.npy", "--qubit-order textbook", "--qubit-order qiskit"),
        ("--widths 1,1", "--inputs s.npy --targets 0,1", "--states-in columns", "--states-in rows"),
        (f"--widths 1,1 {GRAPH}", GRAPH, "--gamma -2", "--gamma -0.25"),
        (f"--widths 1,1 {GRAPH}", GRAPH, "--supervised 2,0", "--supervised 0,1"),
        ("--widths 2,1 --task line", "--task clusters", "--gamma -2", "--gamma -0.25"),
        (
            "--widths 2,2 --task denoising",
            "--task denoising",
            "--flip-probability 0.4",
            "--flip-probability 0.1",
        ),
        ("--widths 2,2 --delay 1", "--delay 2", "--length 4", "--length 20"),
        ("--widths 2,2 --length 3", "--inputs 0,1,+", "--delay 2", "--delay 1"),
        (
            "--widths 2,2 --inputs 0,1 --targets 1,0",
            "--inputs 0,1,1,+ --targets 1,1,0,0",
            "--memory 1 --length 2",
            "--memory 1 --length 4",
        ),
        ("--widths 1,1", "--inputs 0 --targets +", "--cost hilbert-schmidt", "--cost fidelity"),
        ("--widths 2,2 --inputs 00 --targets 11", "--inputs 01 --targets +0", "--cost local", ""),
    ],
)
def test_a_convention_holds_along_a_chain_unless_a_flag_says_otherwise(
    begin, first, new, convention, other
):
    np.save("cx.npy", np.eye(4)[[0, 1, 3, 2]])
    np.save("s.npy", [[0.6, -0.8], [0.8, 0.6]])
    begin(f"{first} {convention} --start random")
    Network.load("run").save("bare.json")
    expected = cost(f"bare.json {new} {convention}")
    other = other or "--cost auto"
    otherwise = cost(f"bare.json {new} {other}")
    assert abs(expected - otherwise) > 1e-3
    assert cost(f"run {new}") == pytest.approx(expected)
    assert cost(f"run/network.json {new} {other}") == pytest.approx(otherwise)
    assert qnn_json(f"train --init run {new} {NO_STEPS} --out b")["cost"] == pytest.approx(expected)
    assert cost(f"b {new}") == pytest.approx(expected)


def test_the_fidelity_test_holds_where_the_new_data_allow_it(begin):
    begin("--widths 1,1 --fidelity inversion")
    new = "--inputs 0 --targets +"
    assert qnn_json(f"estimate --init run {new}")["cswaps"] == 0
    assert qnn_json(f"estimate --init run {new} --fidelity swap")["cswaps"] == 1
    assert "cswap" not in qnn(f"circuit run {new} --format qasm").out
    assert qnn_json(f"evaluate run --inputs 0 --labels 1 {EXACT}")["cost_name"] == "labels"
    mixed = qnn(f"evaluate run --task channel {EXACT} --shots 10 --json")
    assert json.loads(mixed.out)["cost_name"] == "hilbert-schmidt"
    assert "inversion test cannot be measured" in mixed.err


def test_a_run_from_python_passes_on_what_its_pairs_show():
    network, edge = Network.random([2, 2], seed=1), [[0, 1], [1, 0]]
    cases = {
        "--inputs 10,11 --labels 0,1": Pairs.from_labels([0, 1], ["10", "11"], classes=4),
        "--inputs 0,1 --targets 1,+": Pairs.from_sequences([["0", "1"]], [["1", "+"]]),
        "--inputs 00,11 --targets 01 --graph 0-1": Pairs.from_graph(
            edge, ["00", "11"], {0: "01"}, gamma=-2
        ),
    }
    for number, (flags, pairs) in enumerate(cases.items()):
        train(network, pairs, backend="exact", gradient="backprop", steps=0, out=f"run{number}")
        expected = evaluate(network, pairs, backend="exact").value
        assert cost(f"run{number} {flags}") == pytest.approx(expected)


def _states(*labels):
    return [Statevector.from_label(label).data for label in labels]


X, Z = (Operator.from_label(label).data for label in "XZ")
PAIRS = "--inputs 0,1,+ --targets 1,0,+"


@pytest.mark.parametrize(
    ("flags", "before", "after"),
    [
        ("--targets 0,0,1 --inputs", _states(*"01+"), _states(*"01-")),
        ("--inputs 0,0,1 --targets", _states(*"01+"), _states(*"01-")),
        (f"{PAIRS} --test-targets 0,0,1 --test-inputs", _states(*"01+"), _states(*"01-")),
        (f"{PAIRS} --test-inputs 0,0,1 --test-targets", _states(*"01+"), _states(*"01-")),
        ("--unitary", X, Z),
        ("--channel", [0.6 * X, 0.8 * Z], [0.8 * X, 0.6 * Z]),
        ("--observable", "1e-12*Z", "2e-12*Z"),
        ("--inputs 0,1,+ --labels", "0\n1\n1\n", "0\n1\n0\n"),
        ("--inputs 0,1 --labels 0,1 --test-inputs +,-,0 --test-labels", "0\n1\n1\n", "1\n1\n0\n"),
        ("--inputs 0,1,+ --targets 1 --graph", "0 1\n1 2\n", "0 1\n0 2\n"),
    ],
)
def test_a_changed_file_is_noticed(begin, flags, before, after):
    file = Path("data.txt" if isinstance(before, str) else "data.npy")
    write = file.write_text if isinstance(before, str) else lambda array: np.save(file, array)
    write(before)
    begin(f"--widths 1,1 {flags} {file}")
    assert qnn(f"evaluate run {EXACT}").err == ""
    write(after)
    for line in (
        f"evaluate run {EXACT}",
        f"evaluate run {flags} {file} {EXACT}",
        f"train --init run {NO_STEPS}",
        f"estimate --init run {EXACT}",
    ):
        outcome = qnn(line)
        assert outcome.code == 0 and CHANGED in outcome.err and file.name in outcome.err, line


def test_only_a_change_of_the_numbers_in_use_is_noticed(begin):
    Path("h.txt").write_text("Z + X")
    np.save("in.npy", _states(*"01+"))
    begin("--widths 1,1 --observable h.txt --inputs in.npy")
    Path("h.txt").write_text("# the same\nZ + X\n")
    assert CHANGED not in qnn(f"evaluate run {EXACT}").err
    np.save("in.npy", _states(*"01-"))
    assert CHANGED in qnn("circuit run --observable Y").err
    assert CHANGED not in qnn(f"evaluate run --observable Y --inputs 0 {EXACT}").err


@pytest.mark.parametrize("command", [f"train {NO_STEPS}", f"train {NO_STEPS} --out old"])
def test_a_run_that_format_2_began_with_a_forgotten_convention_is_found(command):
    qnn_json(f"train {FOUR} --start pass-through {NO_STEPS} --out four")
    line = f"{command} --init four --inputs 10,11 --labels 0,1"
    begun = qnn_json(f"{line} --classes 2")
    as_format_2(begun["out"])
    assert qnn_json(line) == begun and "earlier release" in qnn(line).err


def test_so_is_an_evaluation():
    qnn_json(f"train --widths 1,1 --fidelity inversion {NO_STEPS} --out run")
    line = f"evaluate run {EXACT} --shots 10 --out old"
    begun = qnn_json(f"{line} --fidelity swap")
    as_format_2("old")
    assert qnn_json(line) == begun
