"""Caps, budgets and learnt rates, against bills that are higher or later than forecast."""

import io
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from qnn_qiskit.backends.devices import job_size
from qnn_qiskit.backends.ibm import budget, dispatcher
from qnn_qiskit.backends.ibm.billing import learnt_rates
from qnn_qiskit.backends.ibm.journal import Intent, Job, Journal, JournalBatch
from qnn_qiskit.backends.ibm.sampler import IbmSampler
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import RunStopped
from qnn_qiskit.storage.folder import RunFolder
from qnn_qiskit.training import plan
from tests.backends.ibm.stand_in import CRN, Refusal
from tests.backends.ibm.test_access import EVALUATE
from tests.backends.ibm.test_faults import TRAIN, TWO_STEPS, check_finished, run
from tests.backends.ibm.test_sampler import COUNTS, queue, statuses, toss
from tests.command import qnn


def caps(ibm):
    return [job.body["cost"] for job in ibm.jobs.values()]


def test_every_job_has_its_stated_cap_and_status_shows_forecast_beside_billed(ibm):
    ibm.inflation = 1.5
    check_finished(ibm, run(TWO_STEPS))
    status = run("status run --json")
    forecasts = [job["forecast"] for job in status["submitted"]]
    bills = [job.seconds for job in ibm.jobs.values()]
    assert (forecasts[:2], bills[:2]) == ([3, 4], [4, 4])
    # The first may take the whole budget, which is the forecast's 9 seconds and 10 to spare.
    assert caps(ibm) == [19, *(2 * each + 10 for each in forecasts[1:])]
    keys = ("forecast_qpu_seconds", "billed_qpu_seconds", "agreed_qpu_seconds", "unbilled_jobs")
    assert [status[key] for key in keys] == [sum(forecasts), sum(bills), 19, 0]
    assert re.search(r"forecast +billed +cap\n +step-0 +job-0 +DONE +3 +4 +19", run("status run"))


def test_a_bill_far_above_its_forecast_stops_the_run_and_going_on_loses_nothing(ibm, monkeypatch):
    ibm.inflation, line = 10, f"{TRAIN} --steps 5"
    run(line, 1, "job-0 was billed 24 QPU seconds, against a forecast of 3")
    run(line.replace("--yes", ""), 2, "add --yes")
    assert ibm.billed == 24
    keyboard = io.StringIO("y\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    outcome = qnn(line.replace("--yes", ""))
    summary = json.loads(outcome.out)
    check_finished(ibm, summary, intents=6)
    agreed = int(re.search(r"budget to (\d+)", outcome.err)[1])
    assert summary["steps"] == 5
    assert 0.8 * agreed < ibm.billed <= agreed


def test_yes_does_not_answer_for_a_bill_that_the_user_has_not_seen(ibm):
    ibm.inflation, ibm.held = 5, True
    run(f"{TWO_STEPS} --detach")
    ibm.run(ibm.jobs["job-0"])
    run(f"{TWO_STEPS} --detach", 1, "was billed 12")
    assert len(ibm.jobs) == 1


def test_no_answer_raises_max_qpu_seconds(ibm):
    ibm.inflation, line = 4, f"{TRAIN} --max-qpu-seconds 20"
    run(line, 1, "only within its --max-qpu-seconds of 20")
    summary = run(f"{line} --resubmit")
    assert (summary["stopped"], summary["qpu_seconds"]) == ("budget", ibm.billed)
    assert ibm.billed <= 20


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        (f"{TRAIN} --max-qpu-seconds 20", 20),
        ("train hardware-2-2 --max-qpu-seconds 60 --yes --out run", 60),
    ],
)
def test_a_first_job_that_takes_the_whole_budget_is_no_success(ibm, line, limit):
    ibm.inflation = 10
    stop = qnn(line).err
    assert f"only within its --max-qpu-seconds of {limit}" in stop
    assert "no room to submit it again" in stop and "--resubmit" not in stop
    run(line, 1, "nothing is trained")
    run(f"{line} --resubmit", 1, "nothing is trained")
    assert (len(ibm.jobs), ibm.billed, Path("run/summary.json").exists()) == (1, limit, False)


@pytest.mark.parametrize(
    "capped", [("Failed", 1304, 0.5), ("Cancelled", 1304, 0.1), ("Cancelled", 1305, 0.1)]
)
def test_a_capped_job_that_is_billed_less_never_gets_the_same_cap_again(ibm, capped):
    ibm.capped, ibm.inflation, line = capped, 10, f"{EVALUATE} --yes --json"
    run(line, 1, "ran past its time limit")
    assert (caps(ibm), ibm.billed < 16) == ([16], True)
    assert run(f"{line} --resubmit")["qpu_seconds"] == ibm.billed
    assert (caps(ibm), statuses(ibm)[1]) == ([16, 42], "Completed")


@pytest.mark.parametrize("flags", ["--steps 9", "--max-qpu-seconds 60"])
def test_a_budget_above_the_quota_is_cut_to_it_and_ends_with_the_final_measurement(ibm, flags):
    ibm.quota = 10
    summary = run(f"{TRAIN} {flags}", says="budget, retries included, is 10 QPU seconds")
    assert (summary["steps"], summary["stopped"], ibm.billed) == (2, "budget", 9)
    check_finished(ibm, summary)


def test_a_quota_that_shrinks_during_a_run_still_leaves_the_final_measurement(ibm):
    ibm.faults = {"run": [lambda: vars(ibm).update(quota=10)]}
    summary = run(f"{TRAIN} --steps 9", says="quota has less left")
    assert (summary["steps"], ibm.billed) == (2, 9)
    check_finished(ibm, summary)


def test_a_quota_with_no_room_for_a_step_is_left_alone(ibm):
    ibm.quota = 4
    run(TWO_STEPS, 1, "nothing is trained")
    assert not ibm.jobs
    ibm.quota = 600
    check_finished(ibm, run(TWO_STEPS))


@pytest.mark.parametrize("line", [f"{TRAIN} --steps 1", f"{EVALUATE} --yes --json"])
def test_a_job_that_ran_into_its_cap_is_paid_for_again_only_on_request_with_a_higher_one(ibm, line):
    ibm.inflation = 10
    run(line, 1, "ran past its time limit")
    assert (ibm.billed, caps(ibm)) == (16, [16])
    run(line, 1, "with --resubmit")
    assert len(ibm.jobs) == 1
    if "train" in line:
        # The new budget rested on the cap, which was less than the job's cost.
        run(f"{line} --resubmit", 1, "pass the budget that was agreed")
    summary = run(f"{line} --resubmit")
    assert (caps(ibm)[1] >= 42, statuses(ibm)[1]) == (True, "Completed")
    assert summary["qpu_seconds"] == ibm.billed


def test_bills_a_little_above_the_forecast_end_the_run_within_what_was_agreed(ibm):
    ibm.inflation = 2.5
    outcome = qnn(f"{TRAIN} --steps 8")
    summary = json.loads(outcome.out)
    assert "budget, retries included, is 37 QPU" in outcome.err and "fewer shots" in outcome.err
    # Six jobs of 6 seconds fit, and the last is the final measurement.
    assert (summary["steps"], summary["stopped"], ibm.billed) == (5, "budget", 36)
    check_finished(ibm, summary, intents=6)


def test_retries_that_use_up_the_agreed_budget_do_not_cost_the_result(ibm):
    ibm.inflation, ibm.faults = 2.5, {"run": [lambda: "Failed"] * 2}
    run(f"{EVALUATE} --yes", 1, "pass the budget that was agreed")
    assert run(f"{EVALUATE} --yes --json")["qpu_seconds"] == ibm.billed == 18


def test_a_resumed_run_is_planned_with_the_budget_that_it_first_had(ibm, monkeypatch):
    """Each batch is followed by a crash before its checkpoint, and by a change in the bills."""
    seen, batch_budget, save = [], IbmSampler.batch_budget, RunFolder.save

    def watched(self, label, planned):
        seen.append((label, batch_budget(self, label, planned)))
        return seen[-1][1]

    def crash_once(self, checkpoint, network):
        if len(ibm.jobs) > len(crashes):
            crashes.append(ibm.inflation)
            ibm.inflation = max(1, ibm.inflation - 0.6)
            raise RunStopped("crashed")
        save(self, checkpoint, network)

    monkeypatch.setattr(IbmSampler, "batch_budget", watched)
    monkeypatch.setattr(RunFolder, "save", crash_once)
    ibm.inflation, crashes = 2.2, []
    line = f"{TRAIN.replace('--shots 64', '')} --max-qpu-seconds 20"
    outcomes = [qnn(line) for _ in range(7)]
    assert all(each.code == 0 or "crashed" in each.err for each in outcomes)
    check_finished(ibm, json.loads(outcomes[-1].out), intents=len(crashes))
    assert len(set(seen)) == len(dict(seen)) == len(seen) / 2
    assert len({each.rates for _, each in seen}) > 2


@pytest.mark.parametrize("seed", range(30))
def test_learnt_rates_forecast_the_next_bill_and_cap_a_smaller_job_safely(seed):
    rng = np.random.default_rng(seed)
    truth = np.array([1.7, 1e-3, 2.6e-4]) * rng.choice([1, 1, 3, 20], 3) * [1, seed % 2, 1]
    bindings, first = int(rng.integers(50, 3000)), Rates(2.6e-4, whole_seconds=True)
    journal, shots = Journal("run", "device", CRN, first, {}), rng.uniform(4, 40)

    def bill(bindings, shots):
        return math.ceil(truth @ [1, bindings, bindings * shots])

    for step in range(12):
        jobs = [Job("id", "DONE", usage=bill(bindings, round(shots)))]
        intent = Intent("tag", [[0, 0, bindings]], bindings * round(shots), 3, jobs=jobs)
        journal.batches[str(step)] = JournalBatch(round(shots), [], [intent])
        shots, rates = shots * 1.03, learnt_rates(journal)
        forecast = rates.job(bindings, round(shots)).qpu_seconds
        # One shot more is a large change at first, and its share of the bill is not yet known.
        assert forecast == pytest.approx(bill(bindings, round(shots)), abs=1, rel=0.2)
        assert bill(8, 25) <= 2 * rates.job(8, 25).qpu_seconds + 10
    assert forecast == pytest.approx(bill(bindings, round(shots)), abs=1, rel=0.05)


def test_bills_three_jobs_late_are_all_read(ibm):
    ibm.jobs_late, ibm.inflation = 3, 1.5
    told = [toss(f"step-{step}", angles=[0], shots=2000)[1].qpu_seconds for step in range(6)]
    assert [job.usage for job in Journal.load(Path("run")).jobs] == [4] * 3 + [None] * 3
    ibm.jobs_late = 0
    assert sum(told) + toss("final")[1].qpu_seconds == ibm.billed


def test_jobs_with_no_bill_count_at_their_caps(ibm, monkeypatch):
    monkeypatch.setattr(budget, "MINUTES_FOR_A_BILL", 2)
    monkeypatch.setattr(budget, "FIRST_JOB_SECONDS", 0)
    ibm.jobs_late, ibm.inflation, line = 3, 6, f"{TRAIN} --max-qpu-seconds 30"
    run(line, 1, "uses up the budget and ends the run")
    assert ibm.billed == 30
    assert run(line, says="a forecast stands in")["stopped"] == "budget"
    assert run("status run --json")["unbilled_jobs"] == len(ibm.jobs) == 2
    ibm.jobs_late = 0
    assert run("status run --json")["qpu_seconds"] == 30


def test_a_run_waits_for_bills_that_could_use_up_its_budget_and_for_its_last(ibm, monkeypatch):
    monkeypatch.setattr(dispatcher, "_MINUTES_FOR_LAST_BILLS", 60)
    ibm.minutes_late, ibm.inflation = 8, 1.5
    check_finished(ibm, run(TWO_STEPS, says="waits for earlier jobs' bills"))


def test_late_bills_do_not_crowd_out_the_final_measurement(ibm, monkeypatch):
    monkeypatch.setattr(dispatcher, "_MINUTES_FOR_LAST_BILLS", 60)
    ibm.minutes_late, ibm.inflation = 8, 2.5
    summary = run(f"{TRAIN} --max-qpu-seconds 14")
    assert (summary["steps"], ibm.billed) == (1, 12)
    check_finished(ibm, summary, intents=2)


def test_a_detached_run_does_not_wait_for_bills(ibm, monkeypatch):
    # The stand-in's hour is three seconds, which these commands can take on a busy machine.
    monkeypatch.setattr(budget, "MINUTES_FOR_A_BILL", math.inf)
    ibm.usage_pending = True
    for _ in range(3):
        assert run(f"{TWO_STEPS} --detach") == {"detached": True}
    run(f"{TWO_STEPS} --detach", says="waits for earlier jobs' bills")
    assert statuses(ibm) == ["Completed"]


def test_a_result_says_when_its_time_is_only_a_forecast(ibm):
    ibm.usage_pending = True
    run(f"{EVALUATE} --yes", says="has not billed job-0")


@pytest.mark.parametrize("mode", ["job", "session"])
@pytest.mark.parametrize("reports", ["metered", "units"])
def test_usage_in_resource_units_is_counted(ibm, caplog, reports, mode):
    ibm.reports, ibm.inflation, ibm.plan = reports, 2, "premium"
    assert toss(mode=mode)[1].qpu_seconds == ibm.billed != 3
    assert ("take a unit as 60 QPU seconds" in caplog.text) == (reports == "units")


@pytest.mark.parametrize(
    ("account", "says", "jobs"),
    [
        ({"quota": 77}, "has 77 QPU seconds left.", 1),
        ({"quota": 2}, "has 2 QPU seconds left, so this may not fit", 0),
        ({"quota": 2, "reports": "units"}, "2 QPU seconds (estimated from resource units) left", 0),
        ({"quota": None, "allocation": 1}, "1 QPU seconds of its allocation are left", 1),
        ({"quota": 50, "allocation": 1}, "has 50 QPU seconds left.", 1),
        ({"quota": None}, "has no limit.", 1),
    ],
)
def test_the_question_shows_what_is_left_and_only_a_limit_stops_a_job(ibm, account, says, jobs):
    vars(ibm).update(account)
    outcome = qnn(f"{EVALUATE} --yes")
    assert (says in outcome.err, len(ibm.jobs), outcome.code) == (True, jobs, 1 - jobs), outcome.err


def test_the_question_carries_the_advice(ibm, monkeypatch):
    announce = IbmSampler.announce
    monkeypatch.setattr(
        IbmSampler, "announce", lambda self, forecast, *_: announce(self, forecast, "Try X.")
    )
    run(EVALUATE, 2, "left. Try X.")


@pytest.mark.parametrize("backend", ["ibm", "ibm:nairobi"])
@pytest.mark.parametrize("event", ["free devices", "free configuration", "catalog plan"])
def test_an_error_never_sends_a_job_to_a_paid_instance(ibm, monkeypatch, event, backend):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.paid_devices, ibm.faults = {"nairobi": 0, "lagos": 0}, {event: [Refusal(403)]}
    run(f"{EVALUATE} --yes --backend {backend}", 1, "name the instance")
    run(f"{EVALUATE} --yes --backend {backend}")
    assert [job.instance for job in ibm.jobs.values()] == [CRN]


def test_a_free_device_that_is_down_is_no_reason_to_pay(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.paid_devices = {"lagos": 0}
    ibm.faults = {
        "free status": [lambda: vars(ibm).update(state="maintenance")],
        "paid status": [lambda: vars(ibm).update(state="active")],
    }
    run(f"{EVALUATE} --yes", 1, "None of ibm_nairobi is running")


def test_one_failed_request_does_not_lose_the_reason_of_a_time_limit(ibm):
    ibm.held = True
    queue()
    vars(ibm.jobs["job-0"]).update(status="Cancelled", reason="Ran too long", reason_code=1305)
    ibm.faults = {"result": [Refusal(429)]}
    with pytest.raises(RunStopped, match="time limit"):
        toss()
    assert len(ibm.jobs) == 1


def test_the_client_makes_no_duplicates(ibm):
    ibm.faults = {"submit": [Refusal(503)], "accepted": [Refusal(504)]}
    assert (toss()[0], statuses(ibm)) == (COUNTS, ["Completed"])


def test_several_duplicates_are_cancelled_at_once_even_if_one_refuses(ibm, client_repeats):
    def run_the_queue():
        for job in ibm.jobs.values():
            job.polls = 9

    ibm.faults = {"accepted": [Refusal(504)] * 4, "cancel": [run_the_queue, None, None, None]}
    assert toss(max_shots=300)[1].shots == 300
    assert sorted(statuses(ibm)) == ["Cancelled"] * 4 + ["Completed"]
    ibm.held = True
    ibm.faults = {"accepted": [Refusal(504)] * 3, "cancel": [Refusal(429), None, Refusal(401)]}
    with pytest.raises(RunStopped, match="API key"):
        toss("step-1")
    assert statuses(ibm)[5:].count("Cancelled") >= 1


@pytest.mark.parametrize(
    "fault", [{"broken": True}, {"faulty_qubits": range(6)}, {"dead_readouts": range(7)}]
)
def test_gates_that_break_during_a_run_stop_it_before_the_next_job(ibm, fault):
    ibm.faults = {"run": [lambda: vars(ibm).update(fault)]}
    run(TWO_STEPS, 1, "next calibration")
    assert len(ibm.jobs) == 1
    ibm.broken, ibm.faulty_qubits, ibm.dead_readouts = False, (), ()
    check_finished(ibm, run(TWO_STEPS))


def test_a_dead_readout_is_refused_at_the_start_and_named_after_the_last_job(ibm):
    ibm.dead_readouts = range(7)
    run(f"{EVALUATE} --yes", 2, "an error of 0.499")
    assert not ibm.jobs
    ibm.dead_readouts, ibm.faults = (), {"run": [lambda: vars(ibm).update(dead_readouts=range(7))]}
    run(f"{EVALUATE} --yes", says="the measured cost is wrong")


def test_twirling_with_few_shots_is_shown_in_the_forecast_and_the_question(ibm, monkeypatch):
    monkeypatch.setattr(plan, "FINAL_SHOTS", 24)
    flags = "--widths 1,1 --ansatz canonical --pairs 2 --steps 1 --shots 12 --twirling"
    flags += " --gradient spsa --backend ibm:nairobi"
    forecast = run(f"estimate {flags} --json", says="Twirling makes")
    run(f"train {flags} --yes --out run", says=f"about {forecast['circuits']:,} circuits")
    sent = sum(item.size() for job in ibm.jobs.values() for item in job.program.items)
    assert forecast["circuits"] == sent == forecast["shots"]


def test_the_forecast_counts_the_resets_that_are_submitted(ibm):
    ibm.devices, flags = {"guadalupe": 0}, "--widths 5,5,5 --ansatz canonical --connections local"
    flags += " --task ising --cost local --fidelity inversion"
    flags += " --pairs 1 --steps 0 --backend ibm:guadalupe"
    run(f"train {flags} --yes --out run")
    sent = ibm.jobs["job-0"].program.items[0].circuit.count_ops()["reset"]
    assert run(f"estimate {flags} --json")["resets"] == sent


def test_a_repetition_delay_that_would_hang_is_never_sent(ibm, monkeypatch):
    line = f"{TWO_STEPS} --rep-delay 10e-6"
    run(line, 2, "at least 20 microseconds")
    run("estimate --backend ibm --rep-delay 10e-6", 2, "at least 20 microseconds")
    with monkeypatch.context() as patch:
        # As a release that took it, and stopped before its first job.
        patch.setattr(job_size, "LEAST_REPETITION_DELAY", 0)
        ibm.faults = {"submit": [Refusal(400)]}
        run(line, 1, "refused the job")
    check_finished(ibm, run(line, says="raised to hardware's least"))
    assert {job.body["params"]["options"]["rep_delay"] for job in ibm.jobs.values()} == {20e-6}


def test_the_repetition_delay_is_sent_and_forecast(ibm):
    measured = run(f"{EVALUATE} --yes --json --shots 5000 --rep-delay 500e-6", says=": 8 QPU sec")
    [job] = ibm.jobs.values()
    assert (job.body["params"]["options"]["rep_delay"], measured["qpu_seconds"]) == (500e-6, 7)
    run(f"{EVALUATE}2 --yes --rep-delay 0.001", 2, "takes 0 to 0.0005")
