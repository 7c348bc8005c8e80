"""The unpatched client, against the stand-in and each thing that can go wrong."""

import json
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from qnn_qiskit.backends.devices import job_size
from qnn_qiskit.backends.ibm import dispatcher, sampler, service, waits
from qnn_qiskit.backends.ibm.bindings import equivalent
from qnn_qiskit.backends.ibm.journal import Journal
from qnn_qiskit.training.gradients._differences import Differences
from tests.backends.ibm.stand_in import TOKEN, Drop, Refusal, StandIn
from tests.command import contents, qnn, wait_until

SMALL = "--widths 1,1 --ansatz canonical --pairs 2 --shots 64"
TRAIN = f"train --backend ibm {SMALL} --yes --out run --json"
TWO_STEPS = f"{TRAIN} --steps 2"
ROOT = Path(__file__).parents[3]


def run(line, code=0, says=""):
    outcome = qnn(line)
    assert TOKEN not in outcome.out + outcome.err
    assert (outcome.code, says in outcome.err) == (code, True), outcome.err
    return json.loads(outcome.out) if "--json" in line and code == 0 else outcome.out


@contextmanager
def started(ibm, monkeypatch, dying_at):
    """`qnn train` in its own process, behind the guard."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    command = [sys.executable, "-m", "tests.backends.ibm.guarded", str(ibm.port), dying_at]
    command += shlex.split(f"{TWO_STEPS} --mode batch")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def check_finished(ibm, summary, intents=3):
    """Each intent ran once, nothing is left open, and the spending is what was billed."""
    assert list(ibm.runs_by_tag().values()) == [1] * intents
    assert not any(job.open for job in ibm.jobs.values())
    assert all(session["state"] == "closed" for session in ibm.sessions.values())
    billed = [job for job in ibm.jobs.values() if job.seconds]
    assert (summary["jobs"], summary["shots"]) == (len(billed), sum(job.shots for job in billed))
    assert summary["qpu_seconds"] == pytest.approx(sum(job.seconds for job in billed))
    assert abs(summary["measured_cost"] - summary["cost"]) < 4 * summary["measured_std_error"]


@pytest.mark.parametrize(
    ("faults", "jobs"),
    [
        pytest.param({"accepted": [None, Refusal(504)]}, 3, id="504 after acceptance"),
        pytest.param({"submit": [None, Drop()]}, 3, id="dropped before acceptance"),
        pytest.param({"accepted": [None, Drop()]}, 3, id="dropped after acceptance"),
        pytest.param(
            {"accepted": [Drop()], "list": [None, lambda: True]}, 3, id="dropped and listed late"
        ),
        pytest.param({"submit": [Refusal(429)] * 2}, 3, id="429"),
        pytest.param({"run": [None, lambda: "Failed"]}, 4, id="failed job"),
        pytest.param({"poll": [Refusal(404), Refusal(429)]}, 3, id="failing polls"),
        pytest.param({"result": [lambda: True]}, 3, id="empty result"),
    ],
)
def test_the_run_finishes_by_itself(ibm, faults, jobs):
    ibm.faults = faults
    check_finished(ibm, run(TWO_STEPS))
    assert len(ibm.jobs) == jobs


def test_a_hanging_poll_is_given_up_and_made_again(ibm, monkeypatch):
    def shorten():
        monkeypatch.setattr(service, "CALL_SECONDS", 1)

    def hang():
        # By then this call has read its limit, even on a busy machine.
        ibm.released.wait(0.3)
        monkeypatch.setattr(service, "CALL_SECONDS", 180)
        ibm.released.wait()

    ibm.faults = {"poll": [shorten, hang]}
    check_finished(ibm, run(TWO_STEPS))
    assert len(ibm.jobs) == 3


@pytest.mark.parametrize(
    ("faults", "says"),
    [
        pytest.param(
            {"poll": [None] * 4 + [Refusal(401)]}, "refused the API key", id="401 polling"
        ),
        pytest.param({"submit": [None, Refusal(401)]}, "refused the API key", id="401 submitting"),
        pytest.param({"result": [lambda: True] * 3}, "result is empty", id="result stays empty"),
        pytest.param({"submit": [Drop()] * 6}, "ran none of 6", id="never accepted"),
        pytest.param({"submit": [Refusal(400)]}, "refused the job", id="refused"),
        pytest.param({"poll": [Refusal(403)] * 10}, "keep failing", id="polls refused"),
    ],
)
def test_the_run_stops_with_the_cause_and_resumes(ibm, faults, says):
    ibm.faults = faults
    run(TWO_STEPS, 1, says)
    check_finished(ibm, run(TWO_STEPS))
    assert len(ibm.jobs) == 3


@pytest.mark.parametrize(
    ("endings", "says"), [(["Cancelled"], "was cancelled"), (["Failed"] * 3, "failed 3 times")]
)
def test_only_the_user_resubmits_a_cancelled_or_ever_failing_job(ibm, endings, says):
    ibm.faults = {"run": [None, *(lambda ending=ending: ending for ending in endings)]}
    for _ in range(2):
        run(TWO_STEPS, 1, says)
        assert len(ibm.jobs) == 1 + len(endings)
    check_finished(ibm, run(f"{TWO_STEPS} --resubmit"))


def test_a_submission_that_hangs_is_not_repeated(ibm, monkeypatch):
    ibm.faults = {"submit": [ibm.released.wait]}
    with monkeypatch.context() as patch:
        patch.setattr(dispatcher, "TRANSFER_SECONDS", 0.5)
        run(TWO_STEPS, 1, "did not answer a submission")
    ibm.released.set()
    wait_until(lambda: ibm.jobs)
    check_finished(ibm, run(TWO_STEPS))
    assert len(ibm.jobs) == 3


def test_a_duplicate_that_already_ran_is_kept_and_the_other_cancelled(ibm, client_repeats):
    def ran_unanswered():
        ibm.run(ibm.jobs["job-0"])
        raise Refusal(504)

    ibm.faults = {"accepted": [ran_unanswered]}
    check_finished(ibm, run(TWO_STEPS))
    assert ibm.jobs["job-1"].status == "Cancelled"


def test_a_duplicate_that_is_listed_only_after_the_result_is_still_cancelled(ibm, client_repeats):
    ibm.faults = {"accepted": [Refusal(504)], "list": [lambda: True] * 4}
    check_finished(ibm, run(TWO_STEPS))
    assert ibm.jobs["job-0"].status == "Cancelled"


def test_an_exhausted_quota_stops_before_submitting(ibm):
    # Another run takes all that is left.
    ibm.faults = {"run": [lambda: vars(ibm).update(quota=4)]}
    run(TWO_STEPS, 1, "quota")
    assert len(ibm.jobs) == 1
    ibm.quota = 600
    check_finished(ibm, run(TWO_STEPS))


@pytest.mark.parametrize("event", ["run", "submit"])
def test_an_expired_batch_is_reopened_and_each_is_closed(ibm, event):
    ibm.faults = {event: [None, lambda: ibm.sessions["session-0"].update(accepting_jobs=False)]}
    check_finished(ibm, run(f"{TWO_STEPS} --mode batch"))
    assert len(ibm.sessions) == 2


def test_a_session_needs_a_paid_plan_and_counts_its_idle_time(ibm):
    run(f"{TWO_STEPS} --mode session", 1, "--mode job")
    ibm.plan = "premium"
    summary = run(f"{TWO_STEPS} --mode session")
    [session] = ibm.sessions.values()
    assert session["state"] == "closed"
    for report in (summary, run("status run --json")):
        assert report["qpu_seconds"] == pytest.approx(session["elapsed_time"])


@pytest.mark.parametrize("budget", ["--max-shots 12000", "--max-qpu-seconds 12"])
def test_retries_count_against_a_budget_that_holds_across_restarts(ibm, budget):
    ibm.faults = {"run": [lambda: "Failed", None, lambda: "Failed", lambda: "Failed"]}
    for _ in range(8):
        summary = run(f"{TRAIN} {budget} --detach")
        for job in ibm.jobs.values():
            job.polls = 9
    assert (summary["steps"], summary["stopped"]) == (1, "budget")
    spent = sum(job.shots if "shots" in budget else job.seconds for job in ibm.jobs.values())
    assert spent <= float(budget.split()[1])


def test_jobs_that_ate_the_last_of_the_budget_are_in_the_summary(ibm):
    ibm.faults = {"run": [None, lambda: "Failed"]}
    summary = run(f"{TRAIN} --steps 1 --max-shots 6000")
    assert (summary["measured_cost"], summary["jobs"]) == (None, 2)
    assert summary["shots"] == sum(job.shots for job in ibm.jobs.values())


def test_a_retry_never_takes_the_room_of_the_final_measurement(ibm):
    shots = run(f"estimate {SMALL} --steps 2 --json")["shots"]
    ibm.faults = {"run": [None, lambda: "Failed"]}
    summary = run(f"{TWO_STEPS} --max-shots {shots + 1000}")
    assert (summary["steps"], summary["jobs"], summary["stopped"]) == (1, 3, "budget")
    assert summary["measured_cost"] is not None


def test_detach_status_and_cancel(ibm):
    ibm.held = True
    assert run(f"{TWO_STEPS} --detach", says="qnn status") == {"detached": True}
    assert [job["status"] for job in run("status run --json")["submitted"]] == ["QUEUED"]
    assert "CANCELLED" in run("status run --cancel")
    run(TWO_STEPS, 1, "was cancelled")
    ibm.held = False
    summary = run(f"{TWO_STEPS} --resubmit")
    check_finished(ibm, summary)
    status = run("status run --json")
    assert (status["finished"], status["steps"], status["shots"]) == (True, 2, summary["shots"])


def test_repeating_a_detached_command_advances_the_run(ibm):
    ibm.held = True
    for jobs in (1, 2, 3):
        assert run(f"{TWO_STEPS} --detach") == run(f"{TWO_STEPS} --detach") == {"detached": True}
        assert len(ibm.jobs) == jobs
        ibm.run(ibm.jobs[f"job-{jobs - 1}"])
    check_finished(ibm, run(f"{TWO_STEPS} --detach"))


def test_last_bits_that_change_every_angle_do_not_strand_a_run(ibm, monkeypatch):
    """As when a run is resumed on another machine."""
    line = f"{TRAIN} --steps 1 --widths 2,1 --ansatz general --pairs 1"
    ibm.held = True
    run(f"{line} --detach")
    ibm.held, batch, asked = False, Differences.batch, []

    def nudged(self, position, *arguments):
        noise = 1 + 1e-15 * np.random.default_rng(0).standard_normal(position[0].shape)
        return batch(self, tuple(each * noise for each in position), *arguments)

    def watched(stored, pub):
        asked.append(abs(stored.by_point - pub.by_point).max())
        return equivalent(stored, pub)

    monkeypatch.setattr(Differences, "batch", nudged)
    monkeypatch.setattr(sampler, "equivalent", watched)
    check_finished(ibm, run(line), intents=2)
    assert asked[0] > 1


def test_status_needs_no_account_and_writes_nothing(ibm, monkeypatch):
    ibm.held = True
    run(f"{TWO_STEPS} --detach")
    ibm.run(ibm.jobs["job-0"])
    before = contents(Path("run"))
    online = run("status run --json")
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    offline = run("status run --json", says="as last recorded")
    shown = [(each["up_to_date"], each["submitted"][0]["status"]) for each in (online, offline)]
    assert (shown, contents(Path("run"))) == ([(True, "DONE"), (False, "QUEUED")], before)
    run("status run --cancel", 2, "No IBM credentials")


def test_status_shows_a_run_that_never_used_ibm(ibm):
    summary = run(f"{TWO_STEPS} --backend exact")
    status = run("status run --json --cancel", says="nothing to cancel")
    assert (status["steps"], status["shots"], status["submitted"]) == (2, summary["shots"], [])


def test_status_cancels_while_another_process_holds_the_run(ibm, monkeypatch):
    ibm.held = True
    with started(ibm, monkeypatch, "never") as process:
        wait_until(lambda: ibm.jobs, process)
        run(TWO_STEPS, 2, "Another process")
        run("status run --cancel", says="Cancelled job-0")
        output = process.communicate(timeout=60)[0]
    assert (process.returncode, "job-0 was cancelled" in output, len(ibm.jobs)) == (1, True, 1)
    assert ibm.sessions["session-0"]["state"] == "closed"


def test_status_closes_a_session_that_the_run_could_not(ibm):
    ibm.plan, ibm.held = "premium", True
    ibm.faults = {"accepted": [lambda: ibm.faults.update(request=[Refusal(401)] * 3)]}
    run(f"{TWO_STEPS} --mode session", 1, "Could not close session")
    assert ibm.sessions["session-0"]["accepting_jobs"]
    run("status run --cancel")
    assert (ibm.sessions["session-0"]["state"], ibm.jobs["job-0"].status) == ("closed", "Cancelled")


def test_a_large_step_is_split_and_paced(ibm, monkeypatch):
    monkeypatch.setattr(job_size, "MAX_PAYLOAD_BYTES", 1700)
    monkeypatch.setattr(waits, "MINUTE", 2)
    forecast = run(f"estimate {SMALL} --json --steps 1 --backend ibm:nairobi")
    summary = run(f"{TRAIN} --steps 1")
    check_finished(ibm, summary, intents=forecast["jobs"])
    assert (summary["shots"], len(ibm.jobs) > 5) == (forecast["shots"], True)
    sent = sorted(t for i in Journal.load(Path("run")).intents for t in i.sent)
    assert all(late - early >= 2 for early, late in zip(sent, sent[5:], strict=False))


def test_kill_9_at_each_moment_loses_no_job_and_repeats_none(ibm, monkeypatch):
    moments = {"submitting": 0, "queued": 1, "saving counts": 1, "saving the step": 1}
    for moment, jobs in moments.items():
        ibm.held = moment == "queued"
        with started(ibm, monkeypatch, moment) as process:
            if ibm.held:
                wait_until(lambda: ibm.jobs, process)
                process.kill()
            output = process.communicate(timeout=120)[0]
        assert (process.returncode, len(ibm.jobs)) == (-signal.SIGKILL, jobs), output
        assert TOKEN not in output
    check_finished(ibm, run(TWO_STEPS))
    assert len(ibm.jobs) == 3


def test_the_guard_refuses_any_other_socket(ibm):
    with StandIn() as other, socket.socket() as client:
        address = ("127.0.0.1", other.port)
        for attempt in (
            lambda: client.connect(address),
            lambda: client.connect_ex(address),
            lambda: client.sendto(b"", address),
            lambda: socket.getaddrinfo(*address),
            lambda: socket.gethostbyname(address[0]),
        ):
            with pytest.raises(OSError, match="tests refuse"):
                attempt()
