"""A run that format version 1 left with a job in IBM's queue."""

import json
import shutil
from pathlib import Path

import pytest

from tests.backends.ibm.stand_in import CRN
from tests.backends.ibm.test_faults import run
from tests.command import qnn, qnn_json
from tests.test_format_1 import STORED


def restore(ibm, tmp_path):
    """Returns the command."""
    shutil.copytree(STORED / "ibm-queued", tmp_path, dirs_exist_ok=True)
    service = json.loads(Path("service.json").read_text())
    ibm.request.instance = CRN
    for job in service["jobs"]:
        assert ibm._submit(json.dumps(job["body"]))["id"] == job["id"]
        if job["status"] == "Completed":
            ibm.run(ibm.jobs[job["id"]])
    # As the stored journal has it.
    ibm.jobs["job-0"].seconds = 2.6912
    return service["command"]


def test_the_same_command_collects_the_queued_job_and_pays_for_none_again(ibm, tmp_path):
    command = restore(ibm, tmp_path)
    [folder] = Path("runs").iterdir()
    summary = qnn_json(command)
    assert (summary["out"], summary["steps"]) == (str(folder), 3)
    assert (len(ibm.jobs), list(ibm.runs_by_tag().values())) == (4, [1] * 4)
    assert summary["qpu_seconds"] == pytest.approx(sum(job.seconds for job in ibm.jobs.values()))


def test_it_keeps_its_shots_and_gains_caps_when_the_bills_are_far_higher(ibm, tmp_path):
    command = restore(ibm, tmp_path)
    ibm.inflation = 4
    assert "job-1 was billed 10 QPU seconds" in qnn(command).err
    assert (qnn_json(command)["steps"], list(ibm.runs_by_tag().values())) == (3, [1] * 4)
    assert ["cost" in job.body for job in ibm.jobs.values()] == [False, False, True, True]


def test_a_black_box_whose_own_gate_it_knew_by_another_name(ibm):
    Path("own.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc"; gate own a { h a; t a; } qubit[1] q; own q[0];'
    )
    line = "train --backend ibm --widths 1,1 --inputs own.qasm --targets 1 --gradient spsa"
    line += " --steps 1 --shots 64 --yes --out run --json"
    ibm.held = True
    assert run(f"{line} --detach") == {"detached": True}
    ibm.held = False
    journal = json.loads(Path("run/journal.json").read_text()) | {"version": 1}
    # What the release wrote for this circuit.
    outline = "fae9a29beb782d84b6cd2a7b623fd562f618dca1220abb0830d527138f98d341"
    journal["circuits"]["output-target-0"]["outline"] = outline
    Path("run/journal.json").write_text(json.dumps(journal))
    assert (run(line)["steps"], list(ibm.runs_by_tag().values())) == (1, [1, 1])
