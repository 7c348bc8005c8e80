"""The sampler alone, on a coin: one qubit that shows 1 with the chance sin²(angle / 2)."""

import json
import logging
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime import QiskitRuntimeService
from urllib3.util import Retry

from qnn_qiskit import Network, Pairs, evaluate
from qnn_qiskit.backends.compiled import Compiled
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.ibm import service, waits
from qnn_qiskit.backends.ibm.journal import Journal
from qnn_qiskit.backends.ibm.sampler import IbmSampler
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import BudgetSpent, Spending
from qnn_qiskit.errors import Detached, InputError, RunStopped
from tests.backends.ibm.stand_in import CRN, PAID_CRN, TOKEN, Drop, Refusal, instructions_of

FOLDER = Path("run")
ANGLES = (0, np.pi, np.pi)
COUNTS = [[100, 0], [0, 100], [0, 100]]


def toss(label="step-0", angles=ANGLES, shots=100, a_job=99, given=None, gate="ry", **options):
    """One process's worth: open the run, ask for one label, and close."""
    FOLDER.mkdir(exist_ok=True)
    coin, angle = QuantumCircuit(1, 1, name="coin"), Parameter("angle")
    getattr(coin, gate)(angle, 0)
    coin.measure(0, 0)
    options = BackendOptions.parse({"backend": "ibm", "yes": True} | options)
    with closing(
        IbmSampler(options, FOLDER, lambda resets: 1, lambda resets: coin, given)
    ) as sampler:
        compiled = Compiled.of(sampler.compile(coin), [angle])
        rates = replace(sampler.rates([compiled.circuit]), max_bindings_a_job=a_job)
        pub = compiled.pub(np.array(angles, dtype=float)[:, None], np.zeros((1, 0)))
        samples = sampler.sample([pub], shots, label, rates)
    return samples.counts[0].tolist(), samples.spending


def queue(**options):
    with pytest.raises(Detached):
        toss(detach=True, **options)


def statuses(ibm):
    return [job.status for job in ibm.jobs.values()]


def test_a_label_that_comes_back_gets_its_stored_counts_and_spending(ibm):
    first = toss(angles=(1, 2, 2))
    assert first[0][1] != first[0][2], "bindings must not share their random numbers"
    assert first[1] == Spending(300, 1, ibm.jobs["job-0"].seconds)
    assert toss(angles=(1 + 1e-15, 2, 2)) == first
    # Other angles, for the same experiment.
    assert toss(angles=(-1, 2 + 2 * np.pi, 2)) == first
    assert len(ibm.jobs) == 1


@pytest.mark.parametrize(
    "change", [{"angles": (0, np.pi, np.pi - 0.01)}, {"angles": (0, np.pi)}, {"shots": 101}]
)
def test_a_label_that_comes_back_changed_is_refused(ibm, change):
    ibm.held = True
    queue()
    with pytest.raises(RunStopped, match="other bindings or shots"):
        toss(**change)
    ibm.held = False
    assert (toss()[0], len(ibm.jobs)) == (COUNTS, 1)


def test_the_device_the_circuit_and_the_split_outlast_a_new_calibration(ibm, monkeypatch):
    toss(a_job=2)
    ibm.devices["lagos"] = 0
    monkeypatch.setattr(Device, "compile", None)
    assert toss("step-1", a_job=1)[0] == COUNTS
    sent = [(job.body["backend"], job.shots) for job in ibm.jobs.values()]
    assert sent == [("ibm_nairobi", 200), ("ibm_nairobi", 100)] * 2


def test_another_circuit_is_pinned_anew_and_stored_counts_serve_only_what_they_measured(ibm):
    ibm.held = True
    queue(angles=(1, 2))
    ibm.held = False
    # RX and RY give a coin the same probabilities, and RZ does not.
    first = toss(angles=(1, 2), gate="rx")
    assert (len(ibm.jobs), first[1]) == (1, Spending(200, 1, ibm.billed))
    counts, spending = toss(angles=(1, 2), gate="rz")
    assert (counts, spending) == ([[100, 0]] * 2, Spending(400, 2, ibm.billed))
    assert (toss(angles=(1, 2), gate="rz"), len(ibm.jobs)) == ((counts, spending), 2)
    assert len(list(FOLDER.glob("circuits/*"))) == 3


@pytest.mark.parametrize(("gate", "shots"), [("rx", [200, 100]), ("rz", [200, 300])])
def test_the_rest_of_a_batch_on_retired_circuits_is_submitted_only_if_it_is_of_use(
    ibm, gate, shots
):
    ibm.held, ibm.faults = True, {"submit": [None, Refusal(400)]}
    with pytest.raises(RunStopped, match="refused the job"):
        toss(a_job=2)
    if gate == "rz":
        queue(gate=gate)
    ibm.held = False
    assert toss(gate=gate)[0] == (COUNTS if gate == "rx" else [[100, 0]] * 3)
    assert [job.shots for job in ibm.jobs.values()] == shots
    assert len(list(FOLDER.glob("counts/*"))) == 2


def test_a_pinned_qubit_that_has_gone_out_of_order_stops_the_run(ibm):
    toss()
    ibm.broken = True
    with pytest.raises(RunStopped, match="out of order.*next calibration"):
        toss("step-1")
    assert (toss()[0], len(ibm.jobs)) == (COUNTS, 1)


def test_damaged_counts_are_fetched_again_for_free(ibm):
    first = toss(angles=(1, 2))
    [path] = FOLDER.glob("counts/*")
    path.write_bytes(path.read_bytes()[:50])
    assert (toss(angles=(1, 2)), len(ibm.jobs)) == (first, 1)


@pytest.mark.parametrize("name", ["journal.json", "circuits/coin.qpy", "bindings/step-0.npz"])
def test_a_missing_file_is_named_and_nothing_is_paid_for_again(ibm, name):
    toss()
    (FOLDER / name).unlink()
    with pytest.raises(RunStopped, match=f"{Path(name).name} is missing"):
        toss()
    assert len(ibm.jobs) == 1


def test_files_of_a_later_format_are_refused(ibm):
    toss()
    [counts], journal = FOLDER.glob("counts/*"), FOLDER / "journal.json"
    np.savez(counts, version=4)
    with pytest.raises(InputError, match="npz has format version 4"):
        toss()
    journal.write_text(json.dumps(json.loads(journal.read_text()) | {"version": 4}))
    with pytest.raises(InputError, match="json has format version 4"):
        toss()


def test_a_folder_from_a_backup_finds_the_jobs_that_came_after(ibm):
    toss()
    backup = (FOLDER / "journal.json").read_bytes()
    later = toss("step-1", angles=(1, 2))
    (FOLDER / "journal.json").write_bytes(backup)
    assert (toss("step-1", angles=(1, 2)), len(ibm.jobs)) == (later, 2)


@pytest.mark.parametrize("fault", [Drop, lambda: Refusal(503)], ids=["no network", "IBM is down"])
def test_an_outage_is_waited_out_however_long(ibm, monkeypatch, fault):
    monkeypatch.setattr(Retry, "sleep", lambda *arguments: None)
    monkeypatch.setattr(waits, "MINUTE", 0.001)
    # The client tries each call six times, so this is 35 failed calls.
    ibm.faults = {"accepted": [lambda: ibm.faults.update(request=[fault() for _ in range(210)])]}
    assert (toss()[0], len(ibm.jobs)) == (COUNTS, 1)


def test_a_detached_call_does_not_wait_out_an_outage(ibm):
    ibm.faults = {"poll": [Refusal(429)] * 10}
    with pytest.raises(RunStopped, match="keep failing"):
        toss(detach=True)
    assert (toss()[0], len(ibm.jobs)) == (COUNTS, 1)


def test_of_two_duplicates_the_running_one_is_kept(ibm, client_repeats):
    def running_unanswered():
        ibm.jobs["job-0"].status = "Running"
        raise Refusal(504)

    ibm.faults = {"accepted": [running_unanswered]}
    assert (toss()[0], statuses(ibm)) == (COUNTS, ["Completed", "Cancelled"])


def test_a_duplicate_that_finishes_as_it_is_cancelled_is_used(ibm, client_repeats):
    ibm.held = True
    ibm.faults = {"accepted": [Refusal(504)], "cancel": [lambda: ibm.run(ibm.jobs["job-0"])]}
    counts, spending = toss()
    assert (counts, spending.jobs, statuses(ibm)) == (COUNTS, 1, ["Completed", "Cancelled"])


def test_duplicates_that_both_ran_are_both_counted(ibm, client_repeats):
    def ran_unanswered():
        ibm.run(ibm.jobs["job-0"])
        raise Refusal(504)

    ibm.faults = {"accepted": [ran_unanswered, lambda: ibm.run(ibm.jobs["job-1"])]}
    assert toss()[1] == Spending(600, 2, 2 * ibm.jobs["job-0"].seconds)


def test_duplicates_are_cancelled_even_when_the_submission_ends_in_a_refusal(ibm, client_repeats):
    ibm.held = True
    ibm.faults = {"accepted": [Refusal(504)] * 2, "submit": [None, None, Refusal(403)]}
    with pytest.raises(RunStopped, match="refused the job"):
        toss()
    assert statuses(ibm) == ["Queued", "Cancelled"]


def test_a_job_that_is_listed_late_is_waited_for_even_after_duplicates(ibm, client_repeats):
    """Two jobs for two submissions must not pass for one job each."""

    def fail_unanswered():
        ibm.run(ibm.jobs["job-0"], "Failed")
        raise Refusal(504)

    def list_late():
        ibm.faults["list"] = [lambda: True]
        raise Drop()

    ibm.faults = {"accepted": [fail_unanswered, None, list_late], "run": [lambda: "Failed"]}
    assert (toss()[0], statuses(ibm)) == (COUNTS, ["Failed", "Failed", "Completed"])


def test_cancelling_one_job_of_a_batch_holds_back_the_rest(ibm):
    ibm.faults = {"accepted": [lambda: ibm.run(ibm.jobs["job-0"], "Cancelled")]}
    with pytest.raises(RunStopped, match="job-0 was cancelled"):
        toss(a_job=1)
    assert len(ibm.jobs) == 1
    assert (toss(resubmit=True)[0], len(ibm.jobs)) == (COUNTS, 4)


def test_resubmit_leaves_a_healthy_job_alone_and_answers_for_no_later_cancelling(ibm):
    ibm.held = True
    queue()
    ibm.held, ibm.jobs["job-0"].polls = False, 0
    ibm.faults = {"run": [lambda: "Cancelled"]}
    with pytest.raises(RunStopped, match="was cancelled"):
        toss(resubmit=True)
    assert len(ibm.jobs) == 1


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"deleted": True}, "no longer knows"),
        ({"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305}, "time limit"),
        ({"status": "Completed", "result": "{}"}, "unreadable"),
    ],
)
def test_a_job_with_no_result_to_be_had_is_paid_for_again_only_on_request(ibm, change, says):
    ibm.held = True
    queue()
    ibm.held = False
    vars(ibm.jobs["job-0"]).update(change)
    with pytest.raises(RunStopped, match=says):
        toss()
    assert len(ibm.jobs) == 1
    assert (toss(resubmit=True)[0], len(ibm.jobs)) == (COUNTS, 2)


def test_usage_that_is_reported_late_replaces_the_forecast(ibm):
    ibm.usage_pending, ibm.inflation = True, 2
    first = toss()[1]
    ibm.usage_pending = False
    second = toss("step-1")[1]
    billed = sum(job.seconds for job in ibm.jobs.values())
    assert first.qpu_seconds != ibm.jobs["job-0"].seconds
    assert (first + second).qpu_seconds == pytest.approx(billed)


def test_a_finished_job_counts_its_shots_even_if_it_was_billed_no_time(ibm):
    ibm.held = True
    queue()
    ibm.run(ibm.jobs["job-0"])
    ibm.jobs["job-0"].seconds = 0
    assert toss()[1] == Spending(300, 1, 0)


def test_a_batch_that_cannot_fit_the_budget_is_not_begun(ibm):
    with pytest.raises(BudgetSpent):
        toss(a_job=1, max_shots=299)
    assert not ibm.jobs


def test_a_batch_given_up_for_the_budget_stays_so_once_the_run_has_gone_on(ibm):
    ibm.held = True
    ibm.faults = {"accepted": [None, lambda: ibm.run(ibm.jobs["job-0"], "Failed")]}
    with pytest.raises(BudgetSpent):
        toss(a_job=2, max_shots=400)
    assert statuses(ibm) == ["Failed", "Cancelled"]
    ibm.held = False
    toss("final", angles=(0,), max_shots=400)
    with pytest.raises(BudgetSpent):
        toss()
    assert len(ibm.jobs) == 3


def test_queued_jobs_count_against_the_quota(ibm):
    ibm.held, ibm.quota = True, 3
    with pytest.raises(RunStopped, match="quota"):
        toss(a_job=2)
    assert len(ibm.jobs) == 1


def test_the_pace_holds_across_restarts(ibm, monkeypatch):
    queue(angles=[0] * 5, a_job=1)
    monkeypatch.setattr(waits, "MINUTE", 3)
    queue(label="step-1", angles=[0])
    assert ibm.accepted[5] - ibm.accepted[0] >= 3


def test_a_session_is_capped_by_the_budget_and_its_time_is_counted_once(ibm):
    ibm.plan, ibm.faults = "premium", {"accepted": [Drop()]}
    spending = toss(mode="session", max_qpu_seconds=100)[1]
    [session] = ibm.sessions.values()
    assert (session["max_ttl"], session["state"]) == (100, "closed")
    assert spending.qpu_seconds == pytest.approx(session["elapsed_time"])


def test_a_detached_session_is_counted_to_its_end(ibm):
    ibm.plan, ibm.held = "premium", True
    queue(mode="session")
    ibm.held = False
    spending = toss(mode="session")[1]
    assert spending.qpu_seconds == pytest.approx(ibm.sessions["session-0"]["elapsed_time"])


def test_a_job_that_fails_with_its_expired_batch_goes_into_a_new_one(ibm):
    def expire():
        ibm.sessions["session-0"]["accepting_jobs"] = False
        return "Failed"

    ibm.faults = {"run": [expire]}
    assert toss(mode="batch")[0] == COUNTS
    assert [job.body["session_id"] for job in ibm.jobs.values()] == ["session-0", "session-1"]


def test_a_refusal_in_batch_mode_gives_its_reason(ibm):
    ibm.faults = {"submit": [Refusal(400, "Too odd")]}
    with pytest.raises(RunStopped, match="Too odd"):
        toss(mode="batch")
    assert ibm.sessions["session-0"]["state"] == "closed"


@pytest.mark.parametrize("shots", [100, 17])
def test_twirling_takes_exactly_the_shots_asked_for(ibm, shots):
    counts, spending = toss(angles=(0, np.pi), shots=shots, twirling=True)
    assert counts == [[shots, 0], [0, shots]]
    assert spending.shots == ibm.jobs["job-0"].shots == 2 * shots


def test_a_free_device_goes_before_a_paid_one_and_the_plan_is_shown(ibm, monkeypatch, caplog):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.paid_devices = {"lagos": 0}
    toss()
    assert (ibm.jobs["job-0"].instance, "open plan" in caplog.text) == (CRN, True)


def test_jobs_are_sought_in_the_instance_of_a_given_backend(ibm, monkeypatch):
    def backend():
        client = QiskitRuntimeService()
        paid = client.backend("ibm_lagos")
        # This turns the client to the other instance.
        client.backend("ibm_nairobi", instance=CRN)
        return paid

    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.paid_devices, ibm.faults = {"lagos": 0}, {"accepted": [Refusal(401)]}
    with pytest.raises(RunStopped, match="refused the API key"):
        toss(given=backend())
    assert toss(given=backend())[0] == COUNTS
    assert (len(ibm.jobs), Journal.load(FOLDER).instance) == (1, PAID_CRN)
    with pytest.raises(RunStopped, match="jobs are on ibm_lagos"):
        toss(given=backend().service.backend("ibm_nairobi"))


def test_a_hung_call_that_wakes_up_later_logs_no_key(ibm, caplog, capfd):
    client = logging.getLogger("qiskit_ibm_runtime.qiskit_runtime_service")
    done = threading.Event()

    def straggler():
        ibm.released.wait()
        client.warning(TOKEN)
        done.set()

    client.addHandler(caplog.handler)
    try:
        with pytest.raises(service.CallHung):
            service.Service("a test", TOKEN).call(straggler, seconds=0.01)
        ibm.released.set()
        assert done.wait(10)
        client.warning("the user's own")
    finally:
        client.removeHandler(caplog.handler)
    assert "the user's own" in caplog.text
    assert TOKEN not in caplog.text + "".join(capfd.readouterr())


@pytest.mark.parametrize("twirling", [False, True])
@pytest.mark.parametrize("decoupling", [False, True])
def test_a_full_job_is_just_within_the_limit_on_instructions(ibm, twirling, decoupling):
    """By the stand-in's count of what the client sent."""
    network, pairs = Network.random([1, 1, 1], ansatz="canonical"), Pairs("0", "0")
    options = {"twirling": twirling, "dynamical_decoupling": decoupling}
    evaluate(network, pairs, backend="ibm", shots=16, out="run", yes=True, **options)
    a_binding = instructions_of(ibm.jobs["job-0"].program)
    assert Journal.load(FOLDER).rates.max_bindings_a_job == 26_800_000 // a_binding


@pytest.mark.parametrize("twirling", [False, True])
def test_the_client_submits_a_devices_quicker_reset(ibm, twirling):
    ibm.devices = {"boston": 0}
    network, pairs = Network.random([1, 1, 1], ansatz="canonical"), Pairs("0", "0")
    options = {"backend": "ibm", "yes": True, "shots": 64, "twirling": twirling}
    assert evaluate(network, pairs, out="run", **options).jobs == len(ibm.jobs) == 1
    [job] = ibm.jobs.values()
    assert all("reset_2" in item.circuit.count_ops() for item in job.program.items)
