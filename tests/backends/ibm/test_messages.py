"""What a run says while it waits, and when IBM or the account is in an odd state."""

import pytest
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService

from qnn_qiskit import InputError, Network, RunStopped, evaluate
from qnn_qiskit.backends.ibm import jobs, waits
from tests.backends.ibm.stand_in import TOKEN, Refusal
from tests.backends.ibm.test_access import EVALUATE, PAIRS
from tests.backends.ibm.test_faults import run
from tests.backends.ibm.test_sampler import COUNTS, queue, statuses, toss


def test_a_waiting_run_shows_the_job_the_queue_and_maintenance(ibm, caplog, monkeypatch):
    def change(owner, **values):
        return lambda: vars(owner()).update(values)

    monkeypatch.setattr(waits, "_MINUTES_BETWEEN_STATUS_READS", 0)
    monkeypatch.setattr(waits, "_MINUTES_BETWEEN_REMINDERS", 1e6)
    ibm.held = True
    ibm.faults["poll"] = [
        *[None] * 3,
        change(lambda: ibm, state="maintenance", devices={"nairobi": 1200}),
        change(lambda: ibm, state="active"),
        change(lambda: ibm.jobs["job-0"], status="Running"),
        change(lambda: ibm, held=False),
    ]
    toss()
    queued = "Job job-0 is queued on ibm_nairobi. Jobs in its queue:"
    assert [line for line in caplog.messages if line.startswith("Job")] == [
        f"{queued} 3.",
        f"{queued} 1,200. It runs no jobs for now, and IBM gives its state as 'maintenance'.",
        f"{queued} 1,200.",
        f"{queued.replace('queued', 'running')} 1,200.",
    ]


def test_a_long_wait_is_shown_again(ibm, caplog, monkeypatch):
    monkeypatch.setattr(waits, "_MINUTES_BETWEEN_REMINDERS", 0)
    ibm.held, ibm.faults = True, {"poll": [None] * 3 + [lambda: vars(ibm).update(held=False)]}
    toss()
    assert "job-0 is queued on ibm_nairobi after" in caplog.text


def test_a_cancellation_comes_with_its_reason(ibm):
    ibm.held = True
    queue()
    vars(ibm.jobs["job-0"]).update(status="Cancelled", reason=f"Device retired {TOKEN}")
    with pytest.raises(RunStopped, match=r"was cancelled.*reason: Device retired \*\*\*"):
        toss()


@pytest.mark.parametrize("miscount", [1, -1])
def test_a_wrong_count_of_jobs_neither_hides_one_nor_loops(
    ibm, client_repeats, monkeypatch, miscount
):
    monkeypatch.setattr(jobs, "_JOBS_A_PAGE", 2)
    ibm.miscount = miscount
    ibm.faults = {"accepted": [Refusal(504)] * 2, "list": [None] * 30 + [Refusal(401)]}
    assert (toss()[0], statuses(ibm).count("Cancelled")) == (COUNTS, 2)
    assert ibm.faults.pop("list")


@pytest.mark.parametrize("faulty", [(0,), (0, 1), (6,)])
def test_faulty_qubits_are_left_out(ibm, faulty):
    ibm.faulty_qubits = faulty
    run(f"{EVALUATE} --yes")
    circuit = ibm.jobs["job-0"].program.items[0].circuit
    used = {circuit.find_bit(qubit).index for item in circuit.data for qubit in item.qubits}
    assert used.isdisjoint(faulty)


def test_a_device_with_no_working_qubit_says_so(ibm):
    ibm.faulty_qubits = range(7)
    run(f"{EVALUATE} --yes", 1, "out of order on every qubit")


@pytest.mark.parametrize("named", [True, False])
def test_an_account_with_no_instance_is_told_to_create_one(ibm, monkeypatch, named):
    if not named:
        monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.has_instances = False
    run("backends", 2, "quantum.cloud.ibm.com/instances")


def test_a_backend_with_fractional_gates_gets_a_remedy(ibm):
    ibm.devices = {"fractional": 0}
    backend = QiskitRuntimeService().backend("ibm_fractional", use_fractional_gates=True)
    layer = QuantumCircuit(2)
    layer.h(1)
    layer.rzz(Parameter("angle"), 0, 1)
    layer.h(1)
    network = Network.from_circuits([1, 1], layer).with_weights([-1.0])
    with pytest.raises(InputError, match="without use_fractional_gates"):
        evaluate(network, PAIRS, backend=backend, out="run", yes=True)
    evaluate(network, PAIRS, backend="ibm:fractional", out="run", yes=True)
    assert statuses(ibm) == ["Completed"]
