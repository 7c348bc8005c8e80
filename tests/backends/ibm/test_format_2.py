"""Runs that format version 2 left with the job of their last step in IBM's queue."""

import json
from pathlib import Path

import pytest

from qnn_qiskit.backends.ibm.journal import Journal
from tests.backends.ibm.stand_in import CRN
from tests.command import qnn_json
from tests.test_format_2 import check_history, enter, history, marked_history, run_folders
from tests.test_released_interface import RELEASED, key_paths


def restore(name, ibm, tmp_path, monkeypatch):
    """Give the stand-in the fixture's jobs, and return its `expected.json`."""
    expected = enter(name, tmp_path, monkeypatch)
    ibm.devices, ibm.request.instance = {expected["device"]: 0}, CRN
    for job in json.loads(Path("jobs.json").read_text()):
        assert ibm._submit(json.dumps(job["body"]))["id"] == job["id"]
        if job["status"] == "Completed":
            ibm.run(ibm.jobs[job["id"]])
    return expected


@pytest.mark.parametrize("name", ["ibm-swap", "ibm-tiled", "ibm-wide"])
def test_the_same_command_collects_the_queued_job_and_steps_by_its_counts(
    name, ibm, tmp_path, monkeypatch
):
    expected = restore(name, ibm, tmp_path, monkeypatch)
    released, stored_cost = expected["summary"], expected["stored_cost"]
    folder, stored_jobs = released["out"], list(ibm.jobs.values())
    kept = marked_history(folder) if history(folder) else []

    summary = qnn_json(expected["command"])

    assert run_folders() == [Path(summary["out"]).resolve()] == [Path(folder).resolve()]
    for key in ("steps", "stopped", "cost_name", "tiles"):
        assert summary[key] == released[key], key
    # The only new job is the one that measures the trained network.
    assert [job.status for job in ibm.jobs.values()] == ["Completed"] * (len(stored_jobs) + 1)
    assert summary["jobs"] == len(ibm.jobs)
    assert summary["shots"] == sum(job.shots for job in ibm.jobs.values())
    assert summary["qpu_seconds"] == pytest.approx(ibm.billed)
    queued, final = check_history(folder, kept, released["steps"])[-2:]
    assert queued["shots"] == sum(job.shots for job in stored_jobs)
    # The stand-in has no noise but that of shots.
    assert queued["cost"] == pytest.approx(stored_cost, abs=5 * queued["std_error"])
    assert final["cost"] == pytest.approx(summary["cost"], abs=5 * final["std_error"])
    # Counts that were matched to the wrong points would lead anywhere but uphill.
    assert summary["cost"] - stored_cost > 0.9 * (released["cost"] - stored_cost) > 0


@pytest.mark.parametrize("name", ["ibm-fitted", "ibm-fitted-first-step"])
def test_a_fitted_run_collects_its_queued_job_and_is_finished_within_its_budget(
    name, ibm, tmp_path, monkeypatch
):
    """The queued job has the old method's points, so the step is taken by a new one."""
    expected = restore(name, ibm, tmp_path, monkeypatch)
    released, stored = expected["summary"], len(ibm.jobs)
    folder = Path(released["out"])
    kept, agreed = marked_history(folder) if history(folder) else [], Journal.load(folder).agreed

    summary = qnn_json(expected["command"])

    assert run_folders() == [Path(summary["out"]).resolve()] == [folder.resolve()]
    for key in ("steps", "stopped", "cost_name", "tiles"):
        assert summary[key] == released[key], key
    assert list(ibm.runs_by_tag().values()) == [1] * (stored + 2)
    assert len(list(folder.glob("counts/*"))) == summary["jobs"] == stored + 2
    assert summary["shots"] == sum(job.shots for job in ibm.jobs.values())
    assert summary["qpu_seconds"] == pytest.approx(ibm.billed) and ibm.billed <= agreed
    step, final = check_history(folder, kept, released["steps"])[-2:]
    assert step["cost"] == pytest.approx(expected["stored_cost"], abs=5 * step["std_error"])
    assert final["cost"] == pytest.approx(summary["cost"], abs=5 * final["std_error"])
    assert summary["cost"] > released["cost"] - 0.01


def test_status_and_backends_keep_their_json_keys(ibm, tmp_path, monkeypatch):
    folder = restore("ibm-swap", ibm, tmp_path, monkeypatch)["summary"]["out"]
    ibm.held = True
    status = qnn_json(f"status {folder}")
    assert [job["status"] for job in status["submitted"]] == ["DONE", "QUEUED"]
    assert set(RELEASED["json on ibm"]["status"]) <= key_paths(status)
    assert set(RELEASED["json on ibm"]["backends"]) <= key_paths(qnn_json("backends --widths 1,1"))
