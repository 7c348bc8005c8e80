"""Wide networks from the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2

from qnn_qiskit import Network, Pairs
from qnn_qiskit.data.observable import Observable
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.starts import starting_network
from qnn_qiskit.experiments.tasks import task_pairs
from tests.command import qnn, qnn_json
from tests.making_wide import chain, evaluate, products

LOCAL = "--widths 12,12,12 --connections local --ansatz canonical --backend exact"
ISING = f"{LOCAL} --task ising --fidelity inversion"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_run_is_named_local_is_found_again_and_goes_on(tmp_path):
    first = qnn_json(f"train {ISING} --shared-weights --steps 2")
    assert first["cost_name"] == "local"
    assert "local test fidelity" in qnn(f"train {ISING} --shared-weights --steps 2").out
    [folder] = (tmp_path / "runs").iterdir()
    assert sum(each.stat().st_size for each in folder.iterdir()) < 1_000_000
    assert qnn_json(f"evaluate {folder} --backend exact")["value"] == pytest.approx(first["cost"])
    further = qnn_json(f"train --init {folder} --backend exact --gradient backprop --steps 5")
    assert further["cost"] > first["cost"]


def test_the_ising_task_is_one_trotter_step():
    experiment = Experiment.parse({"widths": "30,30", "connections": "local", "task": "ising"})
    pairs, unseen = task_pairs(experiment, starting_network(experiment).architecture)
    [circuit] = pairs.targets.circuits
    gates = [(each.name, [circuit.find_bit(q).index for q in each.qubits]) for each in circuit]
    assert gates == [("rzz", [j, j + 1]) for j in range(29)] + [("rx", [j]) for j in range(30)]
    angles = [each.params[0] for each in circuit]
    assert 0.5 <= min(angles) < 0.6 < 1.4 < max(angles) <= 1.5
    assert (pairs.inputs.arrays.shape, unseen.targets.circuits) == ((8, 30, 2), (circuit,))


def test_the_shipped_chain_is_the_critical_one_and_is_learnt():
    experiment = load(Path("ising-chain"), {})
    pairs = task_pairs(experiment, starting_network(experiment).architecture)[0]
    assert pairs.targets.terms == Observable(chain(50), 1).terms

    def free_fermions(width):
        return 1 - 1 / np.sin(np.pi / (4 * width + 2))

    assert free_fermions(6) == pytest.approx(np.linalg.eigvalsh(chain(6).to_matrix())[0])
    result = qnn_json("train ising-chain --steps 30")
    assert 0.97 < result["cost"] / free_fermions(50) < 1
    assert not result["stalled"]


def test_wide_states_come_from_labels_arrays_and_circuits(tmp_path):
    labels, factors = ["01+-rl" * 2, "000000000001"], products(2, 12, np.random.default_rng(1))
    (tmp_path / "labels.csv").write_text("\r\n".join(labels), encoding="utf-8-sig")
    (tmp_path / "bits.txt").write_text("100000000001\n110000000001\n")
    np.save("factors.npy", factors)
    (tmp_path / "factors.json").write_text(json.dumps(factors[..., None].view(float).tolist()))
    circuit = QuantumCircuit(12)
    circuit.h(3)
    circuit.cx(3, 4)
    qasm2.dump(circuit, tmp_path / "step.qasm")
    network = Network.random([12] * 3, ansatz="canonical", connections="local", seed=0)
    for flags, pairs in {
        "--inputs labels.csv --targets factors.npy": Pairs(labels, factors),
        "--inputs factors.json --targets bits.txt": Pairs(
            factors, ["100000000001", "110000000001"]
        ),
        f"--inputs {','.join(labels)} --unitary step.qasm": Pairs.from_unitary(circuit, labels),
        "--inputs labels.csv --targets factors.npy --qubit-order textbook": Pairs(
            [each[::-1] for each in labels], factors
        ),
        "--inputs factors.npy --labels 0,1": Pairs.from_labels([0, 1], factors),
    }.items():
        found = qnn_json(f"evaluate {LOCAL} {flags}")["value"]
        assert found == pytest.approx(evaluate(network, pairs).value), flags


def test_connections_can_be_typed_as_in_a_file():
    wiring = "[[{inputs = [1], neuron = 1}, {inputs = [0], neuron = 0}]]"
    flags = "--widths 2,2 --backend exact --gradient backprop --steps 0 --inputs 01 --targets 01"
    assert qnn_json(f"train {flags} --start pass-through --connections '{wiring}'")["cost"] > 0.98


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{LOCAL}", "--task ising"),
        (f"{LOCAL} --task channel", "--task ising"),
        (f"{LOCAL} --task denoising", "size limit"),
        (f"{LOCAL} --task hemispheres", "size limit"),
        (f"{LOCAL} --task ising", "--fidelity inversion"),
        (f"{ISING} --corrupted 1", "corrupted"),
        (f"{ISING} --orthogonal", "orthogonal"),
        (f"{ISING} --optimiser fitted", "The fit"),
        (f"{ISING} --cost hilbert-schmidt --fidelity swap", "whole layer"),
        (f"{LOCAL} --inputs 0 --targets 0", "width 12"),
        ("--widths 12,6 --connections local --task ising", "equal input and output"),
        ("--widths 40,40 --ansatz canonical --task ising", "--connections local"),
        ("--connections near", "must be local"),
        ("--widths 2,2 --connections '[[{neuron = 1}, {neuron = 1}]]'", "each neuron"),
        ("--widths 2,2 --levels 3 --task ising --backend exact --gradient backprop", "qubits"),
    ],
)
def test_bad_flags_name_their_cause(flags, cause, tmp_path):
    outcome = qnn(f"train {flags}")
    assert (outcome.code, cause in " ".join(outcome.err.split())) == (2, True), outcome.err
    assert not list(tmp_path.iterdir())


def test_a_forecast_refuses_to_list_too_many_shared_weights():
    assert "size limit" in qnn("estimate --widths 40,40 --shared-weights").err


def test_a_folder_named_after_an_experiment_does_not_hide_it(tmp_path):
    (tmp_path / "ising-chain").mkdir()
    assert qnn_json("estimate ising-chain")["perceptrons"] == 100
