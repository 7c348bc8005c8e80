"""`--layers` and `--frozen`, through every command."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Statevector, partial_trace

from qnn_qiskit import Network, Pairs, train
from qnn_qiskit.report import page as report
from tests.command import qnn, qnn_json

X = ParameterVector("x", 2)
LAYER = QuantumCircuit(2)
LAYER.ry(X[0], 0)
LAYER.cry(2 * X[1], 0, 1)
LAYER.rx(X[0] * X[1], 1)
TRAIN = "train --widths 1,1,1 --observable Z --backend exact --steps 3"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "write_report", lambda *arguments: None)
    for name in ("a", "b"):
        Path(f"{name}.qasm").write_text(qasm3.dumps(LAYER))
    for name, circuits in {"a": LAYER, "b": LAYER, "both": [LAYER, LAYER]}.items():
        with Path(f"{name}.qpy").open("wb") as file:
            qpy.dump(circuits, file)


@pytest.mark.parametrize(
    ("layers", "weights"),
    [
        ("a.qasm", 4),
        ("a.qasm,b.qasm", 4),
        ("a.qpy", 4),
        ("a.qpy,a.qpy", 4),
        ("a.qpy,b.qpy", 2),
        ("both.qpy", 2),
    ],
)
def test_only_qpy_ties_weights_between_layers(layers, weights):
    assert qnn_json(f"estimate --widths 1,1,1 --layers {layers}")["parameters"] == weights


def test_a_run_folder_stands_without_the_files_and_notices_other_circuits():
    summary = qnn_json(f"{TRAIN} --layers a.qasm --out run")
    assert qnn_json(f"{TRAIN} --layers b.qasm --out run") == summary
    Path("a.qasm").write_text(Path("a.qasm").read_text().replace("rx(", "rz("))
    assert "circuits was" in qnn(f"{TRAIN} --layers a.qasm --out run").err
    assert "other layers" in qnn(f"{TRAIN} --layers a.qasm --init run").err
    assert "frozen was" in qnn(f"{TRAIN} --layers b.qasm --frozen 0 --out run").err
    Path("a.qasm").unlink()

    assert qnn_json("evaluate run --backend exact")["value"] == pytest.approx(summary["cost"])
    qnn_json(f"{TRAIN} --init run --frozen 0 --out more")
    before, after = (Network.load(name).weights for name in ("run", "more"))
    assert (before == after).tolist() == [True, True, False, False]
    general = qnn_json(f"{TRAIN} --init run --ansatz general --steps 0 --out general")
    assert (general["ansatz"], general["cost"]) == ("general", pytest.approx(summary["cost"]))
    assert qnn("circuit run").code == 0


def test_an_exported_network_is_the_layer():
    network = Network.from_circuits([1, 1], LAYER, [0.4, 1.1])
    network.save("network.json")
    exported = qasm3.loads(qnn("circuit network.json --network-only --format qasm").out)
    states = [Statevector(each) for each in (exported, LAYER.assign_parameters([0.4, 1.1]))]
    assert partial_trace(states[0], [0]) == partial_trace(states[1], [0])


@pytest.mark.parametrize("optimiser", ["cooled", "fitted"])
def test_an_interrupted_run_ends_as_a_whole_one_does(optimiser):
    def interrupt(row, network):
        raise KeyboardInterrupt

    start = Network.from_circuits([1, 1, 1], LAYER, seed=1)
    pairs = Pairs.from_observable({"Z": 1}, ["0"])
    options = {"backend": "exact", "steps": 3, "seed": 1, "optimiser": optimiser, "frozen": [0]}
    with pytest.raises(KeyboardInterrupt):
        train(start, pairs, out="run", callback=interrupt, **options)
    resumed = train(start, pairs, out="run", **options).network
    assert np.array_equal(resumed.weights, train(start, pairs, **options).network.weights)


def test_a_sweep_finds_layers_beside_its_file():
    Path("sweeps").mkdir()
    Path("a.qasm").rename("sweeps/own.qasm")
    Path("sweeps/own.toml").write_text(
        'version = 2\nwidths = [1, 1]\nlayers = "own.qasm"\nobservable = "Z"\nbackend = "exact"\n'
        'gradient = "backprop"\n[sweep]\nx = "steps"\nvalues = [0, 50]\ny = "cost"\nruns = 2\n'
    )
    first, last = qnn_json("sweep sweeps/own.toml --workers 1 --out sweep")["means"]
    assert last["mean"] < first["mean"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--layers a.qasm --ansatz compact", "layers or ansatz"),
        ("--layers a.qasm --start pass-through", "no pass-through start"),
        ("--layers a.qasm --levels 3", "circuits of qubits"),
        ("--layers a.qasm,a.qasm,a.qasm", "take 2 circuits"),
        ("--layers a.qasm --widths 2,2", "a.qasm has 2 qubits"),
        ("--layers missing.qasm", "missing.qasm"),
        ("--layers a.qasm,", "not the name of a file"),
        ("--frozen first", "counted from 0"),
    ],
)
def test_bad_flags_are_refused(flags, words):
    outcome = qnn(f"{TRAIN} {flags}")
    assert outcome.code == 2
    assert words in outcome.err
