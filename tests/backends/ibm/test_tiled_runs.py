"""Tiles through the real client. The stand-in has no noise, so every tile gives the exact cost."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qnn_qiskit import Network
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.ibm import sampler
from qnn_qiskit.backends.ibm.bindings import equivalent
from qnn_qiskit.backends.ibm.journal import Journal
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.network.points import Points
from tests import making
from tests.backends.ibm.test_faults import check_finished, run
from tests.command import qnn, qnn_json
from tests.measuring import MAIN, open_overlap

TRAIN = "train --backend ibm --ansatz canonical --pairs 2 --steps 1 --seed 1 --yes --out run --json"


@pytest.mark.parametrize(
    ("device", "flags", "tiles"),
    [
        ("kingston", "--widths 1,1,1 --tiles 12 --shots 67 --gradient spsa", 12),
        (
            "guadalupe",
            "--widths 1,1 --tiles auto --shots 514 --gradient spsa --fidelity destructive "
            "--twirling --readout-mitigation",
            3,
        ),
    ],
    ids=["plain", "twirled and mitigated"],
)
def test_a_tiled_run_is_detached_and_resumed_on_the_same_tiles(
    ibm, monkeypatch, device, flags, tiles
):
    ibm.devices, ibm.held = {device: 0}, True
    assert run(f"{TRAIN} {flags} --detach") == {"detached": True}
    # A new calibration must not move them.
    monkeypatch.setattr(sampler, "pack", None)
    ibm.held = False
    summary = run(f"{TRAIN} {flags}")
    check_finished(ibm, summary, intents=2)
    [pinned] = Journal.load(Path("run")).circuits.values()
    assert summary["tiles"] == len(pinned.tiles) >= tiles
    for item in (item for job in ibm.jobs.values() for item in job.program.items):
        circuit = item.circuit
        measured = [each.qubits[0] for each in circuit.data if each.name == "measure"]
        read = {circuit.find_bit(qubit).index for qubit in measured}
        assert all(len(read & set(tile)) == len(circuit.cregs[0]) for tile in pinned.tiles)
    # A score is ±1, so the final job on one tile could not give so short a bar.
    final = ibm.jobs["job-1"].program
    samples = final.shots * final.items[0].size()
    assert summary["measured_std_error"] < np.sqrt((1 - summary["cost"] ** 2) / samples) * 0.9


def test_other_angles_for_the_same_tiled_experiment_are_equivalent():
    network, main = Network.random([1, 1], ansatz="canonical", seed=1), MAIN
    options = BackendOptions(backend="fake:kingston", tiles="auto")
    backend = open_overlap(options, network, making.random_pairs([1, 1], 2))
    [pub] = backend.pubs(Batch(Points(network), np.arange(2), 1, ""), main)
    assert equivalent(pub, replace(pub, by_point=pub.by_point + 2 * np.pi))
    assert not equivalent(pub, replace(pub, by_point=pub.by_point + 0.01))


def test_a_fitted_run_that_is_detached_at_every_job_pays_for_each_once(ibm):
    ibm.devices = {"guadalupe": 0}
    line = "train --backend ibm --widths 1,1 --ansatz canonical --pairs 4 --yes --out run"
    assert "--optimiser fitted" in qnn(line.replace("--yes", "")).err
    for _ in range(5):
        summary = qnn_json(
            f"{line} --optimiser fitted --max-qpu-seconds 40 --steps 3 --tiles 2 --detach"
        )
        for job in ibm.jobs.values():
            if job.open:
                ibm.run(job)
    assert (summary["jobs"], list(ibm.runs_by_tag().values())) == (4, [1] * 4)
    assert summary["qpu_seconds"] <= 40 and summary["test_fidelity"] > 0.95
