"""A circuit's timing and signal, against Qiskit's scheduler and the calibration's own numbers."""

from math import exp, prod

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qnn_qiskit import Network, estimate_resources, evaluate
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.pub import Pub
from tests import making
from tests.backends.fake.test_sampler import pub_and_sampler
from tests.command import qnn, qnn_json
from tests.measuring import fake_probabilities


def waiting_for_a_reset():
    """Qubit 1 is excited, and then waits while qubit 0 is reset."""
    circuit = QuantumCircuit(156, 2)
    circuit.x(1)
    circuit.cz(0, 1)
    circuit.reset(0)
    circuit.cz(0, 1)
    circuit.measure([0, 1], [0, 1])
    return circuit


def test_the_signal_by_cause_is_the_calibrations():
    backend, circuit = fake_backend("kingston"), waiting_for_a_reset()
    target, description = backend.target, Device(backend).describe(circuit)
    wait, qubit = target["reset"][(0,)].duration, target.qubit_properties[1]
    readouts = [1 - target["measure"][(index,)].error for index in (0, 1)]
    assert description.signal_by_cause == pytest.approx(
        {
            "gates": (1 - target["x"][(1,)].error) * (1 - target["cz"][0, 1].error) ** 2,
            # The mean fidelity of a qubit that decays, to first order.
            "idling": (3 + exp(-wait / qubit.t1) + 2 * exp(-wait / qubit.t2)) / 6,
            "resets": readouts[0],
            "readout": prod(readouts),
        },
        abs=2e-5,
    )
    assert description.signal_by_cause["idling"] < 0.999
    assert description.duration == pytest.approx(circuit.estimate_duration(target))


def test_a_waiting_qubit_decays_and_a_reset_errs():
    backend = fake_backend("kingston")
    network, pairs = Network.random([1, 1], ansatz="canonical"), making.random_pairs([1, 1], 1)
    _, sampler = pub_and_sampler(network, pairs, backend="fake:kingston")
    waiting, prompt = waiting_for_a_reset(), waiting_for_a_reset()
    del prompt.data[2]
    with_reset, without = (
        fake_probabilities(sampler, Pub(circuit, np.zeros((1, 0)), np.zeros((1, 0))))[0]
        for circuit in (waiting, prompt)
    )
    wait, t1 = backend.target["reset"][(0,)].duration, backend.target.qubit_properties[1].t1
    false_ones = backend.properties().qubit_property(1)["prob_meas1_prep0"][0]
    still_excited = (with_reset[2:].sum() - false_ones) / (without[2:].sum() - false_ones)
    assert still_excited == pytest.approx(exp(-wait / t1), abs=1e-4)
    assert with_reset[1::2].sum() > without[1::2].sum() + backend.target["measure"][(0,)].error / 2


def test_a_quicker_reset_is_used_where_a_device_has_one():
    network, pairs = Network.random([1] * 4, ansatz="canonical"), making.random_pairs([1, 1], 2)
    pub, sampler = pub_and_sampler(network, pairs, backend="fake:boston")
    target, counted = sampler.device.target, pub.circuit.count_ops()
    assert counted["reset_2"] >= 2 and "reset" not in counted
    assert target["reset_2"][(0,)].duration < target["reset"][(0,)].duration
    exact = evaluate(network, pairs, backend="exact").value
    measured = evaluate(network, pairs, backend="fake:boston", shots=10**6, twirling=True)
    assert abs(measured.value - exact) < 1 - sampler.device.describe(pub.circuit).signal


def test_the_forecast_and_the_report_say_where_the_signal_goes(tmp_path):
    flags = "--widths 1,1,1 --ansatz canonical --backend fake:nairobi --steps 1"
    forecast = estimate_resources([1, 1, 1], 2, ansatz="canonical", backend="fake:nairobi")
    assert list(forecast.signal_losses) == ["gates", "idling", "resets", "readout"]
    assert min(forecast.signal_losses.values()) > 0
    kept = prod(1 - loss for loss in forecast.signal_losses.values())
    assert 1 - forecast.signal_loss == pytest.approx(kept)
    assert "idling" in qnn(f"estimate {flags}").out
    summary = qnn_json(f"train {flags} --out {tmp_path}/run")
    assert summary["signal_losses"] == qnn_json(f"estimate {flags}")["signal_losses"]
    assert "idling" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
