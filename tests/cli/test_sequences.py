"""Recurrent networks from the command line: the delay task, and sequences in files."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from qnn_qiskit import Network, Pairs, evaluate
from qnn_qiskit.data.states import haar_states
from tests.command import qnn, qnn_json

INPUTS, TARGETS = haar_states(12, 2, np.random.default_rng(1)).reshape(2, 2, 3, 2)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_delay_is_learnt_with_memory_and_not_without():
    before = qnn_json("evaluate recurrent-delay-1")["test_fidelity"]
    trained = qnn_json("train recurrent-delay-1 --steps 200 --out run")
    assert before < 0.6 and trained["test_fidelity"] > 0.999
    longer = qnn_json("evaluate run --length 50 --backend exact")
    assert longer["cost"] != trained["cost"] and longer["cost"] > 0.999
    forgetful = qnn_json("evaluate recurrent-delay-1 --widths 1,1 --test-pairs 200")
    assert abs(forgetful["test_fidelity"] - 0.5) < 0.04


def test_the_delay_is_that_of_a_line_of_swaps():
    line = "evaluate --widths 3,3 --start pass-through --backend exact --length 6 --delay"
    assert qnn_json(f"{line} 2")["cost"] > 0.97
    assert qnn_json(f"{line} 1")["cost"] < 0.75


def as_json(name, array):
    with open(name, "w") as file:
        json.dump(np.stack([array.real, array.imag], -1).tolist(), file)


def matrices(array):
    return array[..., :, None] * array[..., None, :].conj()


@pytest.mark.parametrize(
    "name, save, flags",
    [
        ("a.npy", np.save, ""),
        ("a.npy", lambda name, x: np.save(name, matrices(x)), ""),
        ("a.npy", lambda name, x: np.save(name, np.concatenate(matrices(x))), "--length 3"),
        ("a.mat", lambda name, x: savemat(name, {"x": x}), "--length 3"),
        ("a.json", as_json, ""),
        ("a.json", lambda name, x: as_json(name, np.concatenate(x)), "--length 3"),
        ("a.txt", lambda name, x: np.savetxt(name, np.concatenate(x)), "--length 3"),
    ],
)
def test_sequences_come_from_files(name, save, flags):
    (network := Network.random([2, 2], seed=1)).save("network.json")
    save(name, INPUTS)
    save(f"t{name}", TARGETS)
    line = f"evaluate network.json --memory 1 --inputs {name} --targets t{name} --backend exact"
    expected = evaluate(network, Pairs.from_sequences(INPUTS, TARGETS), backend="exact").value
    assert qnn_json(f"{line} {flags}")["cost"] == pytest.approx(expected)


def test_a_forecast_counts_every_time_step():
    line = "--widths 2,2 --ansatz canonical --delay 1 --backend exact --max-shots 100000"
    short, long = (qnn_json(f"estimate {line} --shots 2 --length {n}") for n in (5, 50))
    assert short["qubits"] == long["qubits"] == 4
    assert long["two_qubit_gates"] == 10 * short["two_qubit_gates"]
    assert long["input_copies"] == 50 * long["shots"]
    trained = qnn_json(f"train {line} --shots 2 --length 5")
    assert [trained[key] for key in ("steps", "shots")] == [short["steps"], short["shots"]]


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("--length 5", "needs memory or a delay"),
        ("--memory 1", "memory needs sequences"),
        ("--delay 1 --memory 2", "no input or no output"),
        ("--delay 5 --length 5", "longer than 5"),
        ("--delay 1 --length 5000", "size limit"),
        ("--delay 1 --task unitary", "no use with sequences"),
        ("--delay 1 --widths 2,3", "equal input and output"),
        ("--delay 1 --inputs 0,1,+ --length 2", "no whole sequences of 2"),
        ("--delay 1 --inputs a.npy --length 2", "sequences of 3 time steps"),
        ("--memory 1 --inputs 0,1,+ --targets 0,1", "targets are 1 of 2"),
    ],
)
def test_bad_sequences_are_refused(flags, cause):
    np.save("a.npy", INPUTS)
    outcome = qnn(f"train --widths 2,2 {flags}")
    assert outcome.code == 2 and cause in " ".join(outcome.err.split())


def test_a_run_keeps_its_memory_for_other_sequences():
    exact, given = "--backend exact", "--inputs 01,10,11 --targets 00,01,10"
    qnn_json(f"train --widths 3,3 --memory 1 {given} {exact} --gradient backprop --steps 1 --out a")
    for task in (given, "--delay 1 --length 3"):
        kept, said = (qnn_json(f"evaluate a {task} {exact} {x}") for x in ("", "--memory 1"))
        assert kept == said


def test_a_table_of_labels_has_a_sequence_in_each_row(tmp_path):
    (tmp_path / "labels.json").write_text(json.dumps([["0", "1", "+"], ["1", "1", "0"]]))
    line = "evaluate --widths 2,2 --delay 1 --backend exact --inputs"
    listed = qnn_json(f"{line} 0,1,+,1,1,0 --length 3")
    assert qnn_json(f"{line} labels.json")["cost"] == pytest.approx(listed["cost"])
