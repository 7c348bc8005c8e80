import csv
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qnn_qiskit import InputError, Network, Pairs, train
from qnn_qiskit.api import run as driver
from qnn_qiskit.report import page as report
from tests import making
from tests.command import contents, qnn, qnn_json, start, wait_until

NETWORK = Network.random([1, 1], seed=1)
PAIRS = making.unitary_task(1, 4)[0]
STORED = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture
def quick(monkeypatch):
    """Save at every step, and draw nothing."""
    monkeypatch.setattr(driver, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(driver, "_TIMES_THE_SAVING", 0)
    monkeypatch.setattr(report, "write_report", lambda *arguments: None)


def stop_at(step):
    def callback(row, network):
        if row.step == step:
            raise KeyboardInterrupt

    return callback


@pytest.mark.in_full
def test_the_folder_holds_the_whole_run(tmp_path):
    result = train(NETWORK, PAIRS, steps=2, seed=1, out=tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert (settings["version"], settings["settings"]["seed"]) == (3, 1)
    assert {"qiskit", "qiskit-aer", "qnn-qiskit"} <= set(settings["versions"])
    with (tmp_path / "history.csv").open() as file:
        assert [float(row["cost"]) for row in csv.DictReader(file)] == result.costs.tolist()
    assert np.array_equal(Network.load(tmp_path).values, result.network.values)
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 24},
        {"max_qpu_seconds": 30, "optimiser": "adam", "minibatch": 2},
        {"steps": 6, "gradient": "forward"},
        {"steps": 6, "gradient": "spsa"},
        {"steps": 6, "gradient": "backprop", "momentum": 0.5},
        {"target": 0.8},
        {"optimiser": "fitted", "steps": 4, "cost": "hilbert-schmidt"},
    ],
)
def test_a_run_stopped_after_every_step_equals_one_never_stopped(tmp_path, quick, options):
    whole = train(NETWORK, PAIRS, backend="exact", seed=1, **options)
    for step in range(whole.steps + 1):
        with pytest.raises(KeyboardInterrupt):
            train(
                NETWORK,
                PAIRS,
                backend="exact",
                seed=1,
                out=tmp_path,
                callback=stop_at(step),
                **options,
            )
    resumed = train(NETWORK, PAIRS, backend="exact", seed=1, out=tmp_path, **options)
    assert resumed.history == whole.history
    assert np.array_equal(resumed.network.values, whole.network.values)


def test_dying_at_any_write_loses_nothing(tmp_path, quick, monkeypatch):
    options = {"backend": "exact", "seed": 1, "steps": 2}
    train(NETWORK, PAIRS, out=tmp_path / "whole", **options)
    replace, left = os.replace, [0]

    def dying(*arguments):
        left[0] -= 1
        if left[0] == 0:
            raise SystemExit
        replace(*arguments)

    monkeypatch.setattr(os, "replace", dying)
    for write in range(1, 15):
        left[0], out = write, tmp_path / str(write)
        with pytest.raises(SystemExit):
            train(NETWORK, PAIRS, out=out, **options)
        train(NETWORK, PAIRS, out=out, **options)
        assert sorted(contents(out).values()) == sorted(contents(tmp_path / "whole").values())


def test_real_signals_and_a_second_process_on_aer(tmp_path):
    line = "train --widths 1,1,1 --pairs 4 --steps 150 --shots 20"
    out = tmp_path / "run"
    history = out / "history.csv"
    process = start(f"{line} --out {out}")
    wait_until(history.exists, process)
    process.send_signal(signal.SIGSTOP)
    before, second = contents(out), qnn(f"{line} --out {out}")
    assert (second.code, "Another process" in second.err, contents(out)) == (2, True, before)
    process.kill()
    process.communicate()
    process = start(f"{line} --out {out}")
    wait_until(lambda: history.read_bytes() != before[history], process)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    for folder in (out, tmp_path / "whole"):
        qnn_json(f"{line} --out {folder}")
    for name in ("history.csv", "network.json"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def box(angle):
    circuit = QuantumCircuit(1)
    circuit.rx(angle, 0)
    return Pairs.from_unitary(circuit, ["0", "+"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"steps": 3}, "steps was 2, not 3"),
        ({"seed": 2}, "seed was 1, not 2"),
        ({"learning_rate": 0.01}, "learning_rate was"),
        ({"network": Network.random([1, 1], seed=2)}, "starting network differed"),
        ({"pairs": box(0.1001)}, "training pairs differed"),
        ({"test_pairs": PAIRS}, "test pairs differed"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(tmp_path, quick, change, cause):
    options = {"network": NETWORK, "pairs": box(0.1), "backend": "exact", "steps": 2, "seed": 1}
    train(out=tmp_path, **options)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        train(out=tmp_path, **options | change)
    assert contents(tmp_path) == before


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "history.csv").write_text("mine")
    with pytest.raises(InputError, match="not a run folder"):
        train(NETWORK, PAIRS, out=tmp_path)
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_finished_run_costs_nothing_and_an_unseeded_one_resumes(tmp_path, quick, monkeypatch):
    first = train(NETWORK, PAIRS, backend="exact", steps=2, out=tmp_path)
    monkeypatch.delattr(driver, "open_backend")
    assert train(NETWORK, PAIRS, backend="exact", steps=2, out=tmp_path).history == first.history


def test_a_damaged_checkpoint_is_named(tmp_path, quick):
    train(NETWORK, PAIRS, backend="exact", steps=2, out=tmp_path)
    (tmp_path / "checkpoint.json").write_text('{"format": "qnn-checkpoint", "version": 1}')
    with pytest.raises(InputError, match="checkpoint.json is damaged"):
        train(NETWORK, PAIRS, backend="exact", steps=2, out=tmp_path)


def test_format_1_still_opens_and_resumes(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    resumed = qnn_json(f"train {tmp_path / 'experiment.toml'} --out {tmp_path / 'unfinished'}")
    finished = qnn_json(f"evaluate {tmp_path / 'finished'} --backend exact")
    stored = json.loads((STORED / "finished" / "summary.json").read_text())
    assert resumed["cost"] == pytest.approx(stored["cost"]) == finished["cost"]
