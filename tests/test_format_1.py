"""What format version 1 left unfinished is found by the same command, and ends as it would have."""

import json
import shutil
from pathlib import Path

import pytest

from qnn_qiskit import Network, Pairs, train
from qnn_qiskit.experiments import sweeps
from tests.command import qnn, qnn_json

STORED = Path(__file__).parent / "fixtures" / "format-1"


def enter(name, tmp_path, monkeypatch):
    shutil.copytree(STORED / name, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return json.loads(Path("expected.json").read_text())


def test_a_run_in_a_folder_that_its_command_named(tmp_path, monkeypatch):
    expected = enter("self-named", tmp_path, monkeypatch)
    summary = qnn_json(expected["command"])
    # The run is unfinished, and goes on with today's shorter circuits.
    assert summary["two_qubit_gates"] <= expected["summary"].pop("two_qubit_gates")
    for key, value in expected["summary"].items():
        assert summary[key] == pytest.approx(value), key
    assert len(list(Path("runs").iterdir())) == 1


def test_a_sweep(tmp_path, monkeypatch):
    expected = enter("sweep", tmp_path, monkeypatch)
    done = {path: path.read_bytes() for path in Path("sweeps/depths/points").iterdir()}
    assert qnn_json(expected["command"])["means"] == list(map(pytest.approx, expected["means"]))
    assert {path: path.read_bytes() for path in done} == done


def test_a_new_folder_gets_the_new_defaults_and_the_old_one_keeps_its_own(tmp_path, monkeypatch):
    expected = enter("self-named", tmp_path, monkeypatch)
    command, summary = expected["command"], expected["summary"]
    assert qnn_json(f"{command} --out new")["cost"] != pytest.approx(summary["cost"])
    assert qnn_json(f"{command} --out {summary['out']}")["cost"] == pytest.approx(summary["cost"])


def test_a_shipped_experiment_that_has_changed_since(tmp_path, monkeypatch):
    expected = enter("hardware-2-2", tmp_path, monkeypatch)
    summary = qnn_json(expected["command"])
    for key in ("out", "jobs", "shots", "cost"):
        assert summary[key] == pytest.approx(expected["summary"][key])


def test_a_shipped_sweep_that_has_changed_since(tmp_path, monkeypatch):
    expected = enter("qpu-time", tmp_path, monkeypatch)
    left = []
    monkeypatch.setattr(sweeps, "on_processes", lambda _, todo, workers: left.extend(todo) or 1 / 0)
    with pytest.raises(ZeroDivisionError):
        qnn(expected["command"])
    assert len(left) == expected["runs left"]


def test_a_deep_canonical_run_from_python_keeps_its_learning_rate(tmp_path, monkeypatch):
    expected = enter("deep-canonical", tmp_path, monkeypatch)
    network = Network.random([1] * 6, ansatz="canonical", seed=1)
    network.save("network.json")
    for start, out in ((Network.load("network.json"), "run"), (network, None)):
        result = train(start, Pairs("0", "1"), backend="exact", steps=4, seed=1, out=out)
        assert result.cost == pytest.approx(expected["cost"])


@pytest.mark.parametrize(
    ("flags", "released"),
    [
        ("--widths 2,9", (950, 21, 2, 77, 33_598_536)),
        ("--widths 1,9 --ansatz canonical --backend fake:kolkata", (787, 20, 2, 60, 2_865_632)),
        ("sparse.toml", (1610, 28, 2, 77, 52_440_300)),
    ],
)
def test_the_forecast_of_a_network_that_was_too_wide_to_train(
    flags, released, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    ring = ", ".join(f"{{inputs = {sorted([j, (j + 1) % 9])}}}" for j in range(9))
    Path("sparse.toml").write_text(f"version = 1\nwidths = [9, 9]\nconnections = [[{ring}]]")
    counted = qnn_json(f"estimate {flags}")
    keys = "two_qubit_gates", "qubits", "hadamards", "steps", "shots"
    gates, *others = (counted[key] for key in keys)
    # Circuits may get shorter from release to release.
    assert 0.8 * released[0] < gates <= released[0] and tuple(others) == released[1:]
