"""Runs that a release left at IBM, resumed with other gates or other points."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit import ParameterExpression

from qnn_qiskit.backends import circuit_backend
from qnn_qiskit.backends.devices import device
from qnn_qiskit.backends.ibm.journal import Journal
from qnn_qiskit.backends.ibm.store import Store
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.training.plan import Plan, Shots
from tests.backends.ibm import test_format_1, test_format_2
from tests.backends.ibm.test_faults import TRAIN, check_finished, run
from tests.command import contents, qnn
from tests.test_format_2 import history


def change_gates(monkeypatch, error=0.0):
    """Make each of the builder's angles two halves with a barrier between, which doubles them."""
    built = circuit_backend.built

    def halved(*arguments):
        source = built(*arguments)
        circuit = source.copy_empty_like()
        for instruction in source.data:
            angle = instruction.params[0] if len(instruction.params) == 1 else None
            if not isinstance(angle, ParameterExpression) or len(instruction.qubits) > 1:
                circuit.append(instruction)
                continue
            half = instruction.operation.copy()
            half.params = [angle / 2 + error]
            circuit.append(half, instruction.qubits)
            circuit.barrier(instruction.qubits)
            circuit.append(half, instruction.qubits)
        return circuit

    monkeypatch.setattr(circuit_backend, "built", halved)
    # It would drop the barriers.
    monkeypatch.setattr(device, "shortened", lambda circuit: circuit)


def change_points(monkeypatch):
    """Keep the sizes of every batch, and move its last point."""
    point_values = TermCircuit.point_values

    def moved(self, points):
        values = np.array(point_values(self, points))
        if len(values) > 1 and not np.array_equal(values[0], values[-1]):
            values[-1] += 0.02
        return values

    monkeypatch.setattr(TermCircuit, "point_values", moved)


@pytest.fixture
def resume(ibm, tmp_path, monkeypatch):
    """Return a function that restores a fixture, and gives its command and its folder."""

    def restored(name):
        if name == "format-1":
            command = test_format_1.restore(ibm, tmp_path)
        else:
            command = test_format_2.restore(name, ibm, tmp_path, monkeypatch)["command"]
        [journal] = Path().rglob("journal.json")
        return f"{command} --json", journal.parent

    return restored


def paid_files(folder):
    return {path: data for path, data in contents(folder).items() if path.suffix in ".qpy .npz"}


def columns(job):
    return job.program.items[0].circuit.num_parameters


@pytest.mark.parametrize("name", ["format-1", "ibm-swap", "ibm-tiled", "ibm-wide"])
def test_with_other_gates_the_queued_job_is_used_and_new_jobs_run_on_them(
    name, ibm, resume, monkeypatch
):
    command, folder = resume(name)
    stored, files, before = list(ibm.jobs.values()), paid_files(folder), Journal.load(folder)
    change_gates(monkeypatch)
    summary = run(command)

    check_finished(ibm, summary, intents=summary["steps"] + 1)
    assert columns(ibm.jobs[f"job-{len(stored)}"]) > columns(stored[-1])
    assert paid_files(folder).items() >= files.items()
    after = Journal.load(folder)
    assert (after.retired, after.rates) == ([before.circuits], before.rates)
    assert after.later_rates.seconds_a_shot > before.rates.seconds_a_shot
    for circuit, pinned in after.circuits.items():
        assert len(pinned.tiles) == len(before.circuits[circuit].tiles)


@pytest.mark.parametrize(
    ("name", "again"), [("format-1", True), ("ibm-fitted", False), ("ibm-fitted-first-step", None)]
)
def test_with_other_points_the_queued_job_is_kept_and_counted_but_not_used(
    name, again, ibm, resume, monkeypatch
):
    command, folder = resume(name)
    [*_, label], kept = Journal.load(folder).batches, history(folder)
    queued = list(ibm.jobs.values())[-1]
    change_gates(monkeypatch)
    change_points(monkeypatch)
    if not again:
        # With shots that cannot shrink, what is left has no room for the step.
        monkeypatch.setattr(Plan, "shots", Shots(500, 500, 500))
    ibm.held = True
    run(f"{command} --detach", says=f"{label} was begun by another release")
    assert list(ibm.jobs.values())[-1] is queued
    ibm.held, read, counts = False, [], Store.counts
    monkeypatch.setattr(Store, "counts", lambda self, file: read.append(file) or counts(self, file))
    if again is None:
        # What was agreed has no room for a first step now, so the user is asked for more.
        run(command, 1, "nothing is trained")
    summary = run(command)

    check_finished(ibm, summary, intents=summary["steps"] + 2)
    journal, file = Journal.load(folder), f"counts/{queued.body['tags'][1]}.npz"
    assert (folder / file).exists() and read and file not in read
    assert (f"{label}-again" in journal.batches) == (again is not False)
    assert ibm.billed <= (journal.agreed or np.inf) and summary["steps"] > 0
    assert [row["cost"] for row in history(folder)[: len(kept)]] == [row["cost"] for row in kept]


def test_a_queued_step_that_is_no_longer_asked_for_is_collected(ibm, resume, monkeypatch):
    command, folder = resume("ibm-fitted")
    one_step = property(lambda plan: 1, lambda plan, steps: None)
    monkeypatch.setattr(Plan, "max_steps", one_step, raising=False)
    check_finished(ibm, run(command, says="step-1 was begun by another release"))
    assert len(list(folder.glob("counts/*"))) == 3


@pytest.mark.parametrize("error", [0, 0.001])
def test_a_queued_final_job_with_its_calibration_ends_the_run(ibm, monkeypatch, error):
    line = f"{TRAIN} --steps 1 --readout-mitigation"
    while len(ibm.jobs) < 2:
        assert qnn(f"{line} --detach").code == 0
    change_gates(monkeypatch, error)
    summary = run(line)
    check_finished(ibm, summary, intents=3 if error else 2)
    assert json.loads(Path("run/journal.json").read_text())["retired"]
