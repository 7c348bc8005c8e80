"""Credentials, the choice of device, consent, and whole runs through the unpatched client."""

import io
import json
import logging
import re
import sys
import traceback
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService

from qnn_qiskit import InputError, Network, Pairs, RunStopped, estimate_resources, evaluate, train
from qnn_qiskit.backends.ibm.credentials import find_credentials
from tests import making
from tests.backends.ibm.stand_in import CRN, TOKEN, Refusal
from tests.command import qnn, qnn_json

EVALUATE = "evaluate --backend ibm --widths 1,1 --ansatz canonical --pairs 2 --out run"
NETWORK, PAIRS = Network.random([1, 1], ansatz="canonical", seed=1), making.random_pairs([1, 1], 2)


def test_1_2_1_trains_on_a_heron_device(ibm):
    ibm.devices = {"kingston": 0}
    summary = qnn_json("train --backend ibm:kingston --ansatz canonical --steps 40 --yes --out run")
    assert summary["test_fidelity"] >= 0.95
    journal = json.loads(Path("run/journal.json").read_text())
    assert len(journal["circuits"]["output-target-0"]["layout"]) == 5
    [intent] = journal["batches"]["final"]["intents"]
    assert intent["jobs"][0]["usage"] == ibm.jobs[intent["jobs"][0]["id"]].seconds
    with np.load(Path("run", intent["counts"])) as stored:
        zeros, ones = stored["arr_0"].sum(axis=0)
    assert (zeros - ones) / (zeros + ones) == pytest.approx(summary["measured_cost"])


@pytest.mark.parametrize("option", ["twirling", "dynamical-decoupling", "readout-mitigation"])
def test_error_suppression_keeps_the_value_and_the_shots(ibm, option):
    measured = qnn_json(f"{EVALUATE} --widths 1,1,1 --shots 1100 --yes --{option}")
    assert abs(measured["value"] - measured["cost"]) < 4 * measured["std_error"]
    [job] = ibm.jobs.values()
    assert measured["shots"] == job.shots == 2200 * (2 if option == "readout-mitigation" else 1)
    item = job.program.items[0]
    assert hasattr(item, "samplex") == (option == "twirling")
    assert ("delay" in item.circuit.count_ops()) == (option == "dynamical-decoupling")
    assert qnn_json(f"{EVALUATE} --widths 1,1,1 --shots 1100 --{option}") == measured
    assert len(ibm.jobs) == 1


def test_a_device_that_fits_and_resets_is_chosen(ibm):
    ibm.devices = {"armonk": 0, "miami": 1, "nairobi": 9, "lagos": 5}
    listed = {each["name"]: each for each in qnn_json("backends --widths 2,3,2")["backends"]}
    assert [listed["ibm:miami"][key] for key in ("reset", "queue", "qubits_needed", "fits")] == [
        False,
        1,
        10,
        True,
    ]
    assert [listed["ibm:lagos"][key] for key in ("reset", "queue", "qubits_needed", "fits")] == [
        True,
        5,
        8,
        False,
    ]
    qnn_json(f"{EVALUATE} --yes")
    assert ibm.jobs["job-0"].body["backend"] == "ibm_nairobi"
    assert "Did you mean 'ibm_lagos'" in qnn(f"{EVALUATE}2 --backend ibm:lagoss").err


@pytest.mark.parametrize(
    ("queues", "chosen"),
    [
        # Lagos misreads a sixth of its shots at best.
        ({"lagos": 0, "nairobi": 5}, "nairobi"),
        ({"jakarta": 0, "nairobi": 900}, "jakarta"),
        ({"jakarta": 900, "nairobi": 0}, "nairobi"),
    ],
)
def test_the_signal_is_weighed_against_the_queue_and_both_are_shown(ibm, queues, chosen):
    ibm.devices = queues
    said = qnn(f"{EVALUATE} --yes").err
    assert ibm.jobs["job-0"].body["backend"] == f"ibm_{chosen}"
    for name, queue in queues.items():
        shown = re.search(rf"ibm_{name}: expected signal ([\d.]+), jobs in its queue {queue}", said)
        forecast = estimate_resources(NETWORK, PAIRS, backend=f"fake:{name}")
        assert float(shown[1]) == pytest.approx(1 - forecast.signal_loss, abs=0.05)


def test_no_signal_is_a_reason_to_pay(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.devices, ibm.paid_devices = {"lagos": 900, "jakarta": 900}, {"nairobi": 0}
    ibm.dead_readouts = range(7)
    assert "None of the devices that were tried" in qnn(f"{EVALUATE} --yes").err
    ibm.dead_readouts = ()
    qnn_json(f"{EVALUATE} --yes")
    assert [job.instance for job in ibm.jobs.values()] == [CRN]


def test_a_device_that_is_down_is_no_reason_to_do_without_resets(ibm):
    ibm.devices = {"nairobi": 0, "miami": 0}
    ibm.faults = {
        "free status": [lambda s=s: vars(ibm).update(state=s) for s in ("maintenance", "active")]
    }
    assert "None of ibm_nairobi is running" in qnn(f"{EVALUATE} --widths 1,1,1,1 --yes").err
    assert not ibm.jobs


def test_a_circuit_with_no_angle_of_its_own_still_runs_every_binding(ibm):
    plus = QuantumCircuit(1)
    plus.h(0)
    options = {"cost": "hilbert-schmidt", "steps": 0, "shots": 512, "seed": 1}
    result = train(NETWORK, Pairs("0", plus), backend="ibm", out="run", yes=True, **options)
    assert abs(result.measured_cost - result.cost) < 4 * result.std_errors[-1]
    assert result.shots == 3 * 2048


def test_an_ibm_backend_object_gets_the_journal(ibm):
    backend = QiskitRuntimeService().backend("ibm_nairobi")
    first, again = (evaluate(NETWORK, PAIRS, backend=backend, out="run", yes=True) for _ in "ab")
    assert (first, len(ibm.jobs)) == (again, 1)


@pytest.mark.parametrize(
    ("terminal", "answer", "jobs"),
    [(False, "y\n", 0), (True, "\n", 0), (True, "", 0), (True, "y\n", 1)],
)
def test_nothing_is_paid_for_without_consent(ibm, monkeypatch, terminal, answer, jobs):
    keyboard = io.StringIO(answer)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)
    outcome = qnn(EVALUATE)
    assert "2,048 shots" in outcome.err and "3 QPU seconds" in outcome.err
    assert (len(ibm.jobs), outcome.code, Path("run").exists()) == (
        jobs,
        0 if jobs else 2,
        bool(jobs),
    )


@pytest.mark.parametrize("attended", [True, False])
def test_a_notebook_is_asked_too(ibm, monkeypatch, attended):
    def answer():
        if not attended:
            raise NotImplementedError("the frontend does not support input requests")
        return "yes"

    monkeypatch.setitem(sys.modules, "ipykernel", None)
    monkeypatch.setattr("builtins.input", answer)
    outcome = qnn(EVALUATE)
    assert (outcome.code, len(ibm.jobs)) == ((0, 1) if attended else (2, 0))
    assert ("add --yes" in outcome.err) != attended


def test_a_device_with_no_reset_gets_fresh_qubits(ibm):
    ibm.devices = {"miami": 0}
    outcome = qnn(f"{EVALUATE} --backend ibm:ibm_miami --widths 1,1,1 --yes --json")
    measured = json.loads(outcome.out)
    assert abs(measured["value"] - measured["cost"]) < 4 * measured["std_error"]
    assert "has no reset" in outcome.err


def test_fake_devices_are_listed_with_no_account(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    listed = {each["name"]: each for each in qnn_json("backends --fake --widths 2,3,2")["backends"]}
    assert (listed["fake:kingston"]["reset"], listed["fake:miami"]["reset"]) == (True, False)
    assert (listed["fake:kingston"]["fits"], listed["fake:nairobi"]["fits"]) == (True, False)


def test_a_key_given_in_place_of_the_file_is_not_echoed(ibm):
    outcome = qnn(f"{EVALUATE} --yes --credentials {TOKEN}")
    assert (outcome.code, "name of a file" in outcome.err) == (2, True)
    assert TOKEN not in outcome.err


def test_credentials_come_in_the_stated_order(ibm, monkeypatch, caplog):
    named, usual = Path("named.toml"), Path("credentials.toml")
    named.write_text('token = "first"')
    usual.write_bytes('token = " second "\r\n'.encode("utf-16"))
    named.chmod(0o600)
    usual.chmod(0o644)
    assert (find_credentials(named).token, caplog.text) == ("first", "")
    assert (find_credentials(None).token, "chmod 600" in caplog.text) == ("second", True)
    usual.unlink()
    assert find_credentials(None).token == TOKEN
    assert TOKEN not in repr(find_credentials(None))
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert "No IBM credentials" in qnn("backends").err
    url = ibm.environment["QISKIT_IBM_URL"]
    saved = {"channel": "ibm_quantum_platform", "token": TOKEN, "url": url, "instance": CRN}
    Path("saved.json").write_text(json.dumps({"default-ibm-quantum-platform": saved}))
    assert len(qnn_json("backends")["backends"]) == 1


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ((Path(__file__).parents[3] / "credentials.example.toml").read_text(), "placeholder"),
        (f'tokn = "{TOKEN}"', "Did you mean 'token'"),
        (f'channel = "ibm_quantum_platform"\napi_key = "{TOKEN}"', "Did you mean 'token'"),
        ('account = "nobody"', "is not saved on this computer"),
        (f"token = {TOKEN}", "line 1"),
        (f'{TOKEN} = "token"', "unknown key"),
        (f'token = "{TOKEN}x"\nurl = "URL"', "IBM refused the API key in credentials.toml"),
        (f'token = "{TOKEN}"\nurl = "URL"\ninstance = "other"', "Check the instance"),
    ],
)
def test_bad_credentials_say_what_to_do(ibm, text, says):
    Path("credentials.toml").write_text(text.replace("URL", ibm.environment["QISKIT_IBM_URL"]))
    outcome = qnn(f"{EVALUATE} --yes")
    assert (outcome.code, says in outcome.err, TOKEN in outcome.err) == (2, True, False), (
        outcome.err
    )
    assert not Path("run").exists()


def test_the_key_is_in_no_log_and_no_exception_chain(ibm, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    ibm.faults = {"submit": [Refusal(400)]}
    with pytest.raises((RunStopped, InputError)) as caught:
        evaluate(NETWORK, PAIRS, backend="ibm", out="run", yes=True)
    error, seen = caught.value, caplog.text + "".join(traceback.format_exception(caught.value))
    while error := error.__cause__ or error.__context__:
        seen += repr(error)
    seen += "".join(capfd.readouterr())
    assert "(key ***)" in seen and TOKEN not in seen
