"""What format version 2 stored opens, and the same command finishes what it left unfinished.

Only public names and the command line are used. Shot noise and the steps still to take are not
promised, so a measured cost is held only to its error bar.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qnn_qiskit import Network, Pairs, cost_and_gradient, evaluate, train
from tests.command import qnn_json

STORED = Path(__file__).parent / "fixtures" / "format-2"
RUNS = [
    *("ascent", "ascent-qutrits", "adam", "adam-labels", "momentum-shared", "momentum-graph"),
    *("cooled", "cooled-own-layers", "cooled-mixed", "auto-shots-on-aer"),
    *("fitted", "fitted-observable", "deep-canonical", "deep-pass-through"),
    *("wide", "recurrent", "tiled"),
]
#: A cost that no run would measure again, so only a run that keeps its history ends with it.
MARK = 0.123456789


def enter(name, tmp_path, monkeypatch):
    """Work in a copy of a fixture, and return its `expected.json`."""
    shutil.copytree(STORED / name, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # Drawing would take most of the time.
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
    return json.loads(Path("expected.json").read_text())


def history(folder):
    path = Path(folder, "history.csv")
    rows = csv.DictReader(path.read_text().splitlines() if path.exists() else [])
    return [{key: float(cell) if cell else None for key, cell in row.items()} for row in rows]


def marked_history(folder):
    """Put `MARK` in the checkpoint's first row, and return the rows that the run must keep."""
    path = Path(folder, "checkpoint.json")
    checkpoint, rows = json.loads(path.read_text()), history(folder)
    checkpoint["history"][0][1] = rows[0]["cost"] = MARK
    path.write_text(json.dumps(checkpoint))
    return rows


def check_history(folder, kept, steps):
    """Check that the history starts with the kept rows and has one for each step. Return it."""
    rows = history(folder)
    assert [row["step"] for row in rows] == list(range(steps + 1))
    for old, new in zip(kept, rows, strict=False):
        assert {key: new[key] for key in old} == pytest.approx(old, abs=1e-12)
    if kept and kept[-1]["shots"]:
        assert rows[len(kept)]["shots"] > kept[-1]["shots"]
        assert rows[len(kept)]["jobs"] > kept[-1]["jobs"]
    return rows


def run_folders():
    return [path.parent.resolve() for path in Path().rglob("settings.json")]


@pytest.mark.parametrize("name", RUNS)
def test_the_same_command_finishes_a_run_that_was_cut_short(name, tmp_path, monkeypatch):
    expected = enter(name, tmp_path, monkeypatch)
    released, stored_cost = expected["summary"], expected["stored_cost"]
    folder = released["out"]
    kept = marked_history(folder)
    status = qnn_json(f"status {folder}")
    assert (status["finished"], status["steps"]) == (False, len(kept))

    summary = qnn_json(expected["command"])

    assert run_folders() == [Path(summary["out"]).resolve()] == [Path(folder).resolve()]
    for key in ("widths", "ansatz", "steps", "stopped", "cost_name", "tiles"):
        assert summary[key] == released[key], key
    # The first new row measures the stored network. A device's noise lowers what it measures.
    row = check_history(folder, kept, released["steps"])[len(kept)]
    allowed = 5 * row["std_error"] + (0.1 if name == "tiled" else 1e-9)
    assert row["cost"] == pytest.approx(stored_cost, abs=allowed)
    if name in ("cooled", "fitted", "fitted-observable"):
        # These were at the optimum, and only a misread optimiser state would take them away.
        assert summary["cost"] == pytest.approx(stored_cost, abs=0.01)
    assert qnn_json(f"status {folder}")["finished"]


def test_an_old_optimiser_memory_of_shared_weights_starts_afresh(tmp_path, monkeypatch):
    """It had an entry for each angle, and today's steps have one for each weight."""
    summaries = []
    for name in ("stored", "emptied"):
        expected = enter("momentum-shared", tmp_path / name, monkeypatch)
        path = Path(expected["summary"]["out"], "checkpoint.json")
        checkpoint = json.loads(path.read_text())
        old = checkpoint["state"]["memory"]["velocity"]
        if name == "emptied":
            checkpoint["state"]["memory"] = {}
            path.write_text(json.dumps(checkpoint))
        summaries.append(qnn_json(expected["command"]))
        assert len(Network.load(path.parent / "network.json").weights) < len(old)
    assert summaries[0] == summaries[1]
    assert summaries[0]["cost"] > expected["stored_cost"] + 0.02


def deep_canonical(start):
    network = start([1] * 6, ansatz="canonical", seed=1)
    return network, Pairs(["0", "+"], ["1", "r"]), {"backend": "exact", "steps": 4, "seed": 1}


def own_layers_and_black_boxes():
    """Give no seed, so that the run has to take the one in its folder."""
    preparation = QuantumCircuit(1)
    preparation.ry(0.7, 0)
    preparation.t(0)
    network = Network.from_circuits([1, 1, 1], [own_layer()] * 2, seed=1)
    options = {"backend": "exact", "steps": 4, "shots": 200_000, "optimiser": "adam"}
    return network, Pairs([preparation, preparation.inverse()], ["1", "+"]), options


def own_layer():
    a, b, c = ParameterVector("w", 3)
    layer = QuantumCircuit(2)
    layer.ry(a, 0)
    layer.rxx(2 * b + 0.3, 0, 1)
    layer.cry(c - a, 0, 1)
    layer.h(1)
    return layer


PYTHON_RUNS = {
    "python-deep-random": lambda: deep_canonical(Network.random),
    "python-deep-pass-through": lambda: deep_canonical(Network.pass_through),
    "python-own-layers": own_layers_and_black_boxes,
}


@pytest.mark.parametrize("name", PYTHON_RUNS)
def test_the_same_call_finishes_a_run_that_was_cut_short(name, tmp_path, monkeypatch):
    expected = enter(name, tmp_path, monkeypatch)
    network, pairs, options = PYTHON_RUNS[name]()
    kept, stored, seen = marked_history("run"), Network.load("run"), {}
    assert evaluate(stored, pairs, backend="exact").value == pytest.approx(expected["stored_cost"])

    result = train(
        network, pairs, out="run", callback=lambda row, at: seen.update({row.step: at}), **options
    )

    assert list(seen) == [2, 3, 4]
    assert seen[2].weights == pytest.approx(stored.weights, abs=1e-9)
    assert list(result.costs[:2]) == [row["cost"] for row in kept]
    check_history("run", kept, steps=4)


def test_a_sweep_runs_only_its_missing_points(tmp_path, monkeypatch):
    expected = enter("sweep", tmp_path, monkeypatch)
    done = sorted(Path("sweeps/depths/points").iterdir())
    for path in done:
        point = json.loads(path.read_text())
        point["records"][0]["test_fidelity"] = MARK
        path.write_text(json.dumps(point))
    shallow, deep = qnn_json(expected["command"])["means"]
    assert shallow["mean"] == pytest.approx(MARK)
    assert {key: deep[key] for key in expected["means"][1]} == pytest.approx(expected["means"][1])


def gradient_calls():
    """Return three networks, of which the folder has answered the first two."""
    network = Network.random([1, 1], ansatz="canonical", seed=1)
    networks = [network.with_weights(network.weights + shift) for shift in (0, 0.5, 1)]
    return networks, Pairs(["0", "+"], ["1", "r"]), {"shots": 1000, "out": "calls"}


def test_a_folder_of_cost_and_gradient_answers_its_calls_again(tmp_path, monkeypatch):
    expected = enter("cost-and-gradient", tmp_path, monkeypatch)
    networks, pairs, options = gradient_calls()
    for network, answer in zip(networks, expected["answers"], strict=False):
        cost, gradient = cost_and_gradient(network, pairs, **options)
        assert [cost, *gradient] == pytest.approx(answer, abs=1e-12)
    assert qnn_json("status calls")["shots"] == expected["shots"]

    _, gradient = cost_and_gradient(networks[2], pairs, **options)

    # A component is half the difference of two means of 2,000 scores of ±1.
    exact = cost_and_gradient(networks[2], pairs)[1]
    assert gradient == pytest.approx(exact, abs=5 / np.sqrt(2 * 2000))
    assert qnn_json("status calls")["shots"] > expected["shots"]


def test_the_same_command_takes_the_folder_of_an_evaluation(tmp_path, monkeypatch):
    expected = enter("evaluation", tmp_path, monkeypatch)
    summary = qnn_json(expected["command"])
    assert summary["value"] == pytest.approx(summary["cost"], abs=5 * summary["std_error"])
    for key in ("shots", "cost", "test_fidelity"):
        assert summary[key] == pytest.approx(expected["summary"][key]), key


def saved_networks():
    wiring = [[{"inputs": [1], "outputs": 2}, {"inputs": [0]}]]
    local = {"connections": "local", "seed": 1}
    general = Network.random([1, 1], seed=1)
    return {
        "general": Network.random([1, 2, 1], seed=1),
        # Weights past the range that a matrix logarithm gives.
        "general-with-weights": general.with_weights(3 * general.weights),
        "canonical": Network.random([2, 3, 2], ansatz="canonical", seed=1),
        "compact": Network.random([2, 2], ansatz="compact", seed=1),
        "qutrits": Network.random([1, 1], levels=3, seed=1),
        "wired": Network.random([2, 3], connections=wiring, seed=1),
        "own-layers": Network.from_circuits([1, 1, 1], own_layer(), seed=1),
        "own-layers-tied": Network.from_circuits([1, 1, 1], [own_layer()] * 2, seed=1),
        "shared-canonical": Network.random(
            [4, 4], ansatz="canonical", shared_weights=True, **local
        ),
        "shared-compact": Network.random([3, 3], ansatz="compact", shared_weights=True, **local),
        "shared-general": Network.random([3, 3], shared_weights=True, **local),
        "wide": Network.pass_through([10, 10, 10], ansatz="canonical", **local),
    }


def facts_of(network):
    """Return what shows that a network is whole: its weights, and a cost with its gradient."""
    qutrits = len(network.unitaries[0][0]) == 9
    inputs, targets = ("0+r1-" * 2)[: network.widths[0]], ("+1l0r" * 2)[: network.widths[-1]]
    pairs = Pairs([[0.6, 0, 0.8j]], [[0, 0.8, 0.6]]) if qutrits else Pairs([inputs], [targets])
    cost, gradient = cost_and_gradient(network, pairs)
    probe = np.sin(np.arange(1, len(gradient) + 1))
    return {
        "widths": list(network.widths),
        "ansatz": network.ansatz,
        "numbers": [len(gradient), probe @ network.weights, cost, probe @ gradient],
    }


@pytest.mark.parametrize("name", json.loads((STORED / "networks/expected.json").read_text()))
def test_a_saved_network_opens_and_can_be_saved_again(name, tmp_path):
    expected = json.loads((STORED / "networks/expected.json").read_text())[name]
    expected["numbers"] = pytest.approx(expected["numbers"], abs=1e-9)
    network = Network.load(STORED / "networks" / f"{name}.json")
    assert facts_of(network) == expected
    network.save(tmp_path / "again.json")
    assert facts_of(Network.load(tmp_path / "again.json")) == expected
