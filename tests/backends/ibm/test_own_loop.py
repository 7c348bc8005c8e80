"""`cost_and_gradient` and layers of the user's own, through the real client."""

import numpy as np
import pytest

from qnn_qiskit import InputError, Network, Pairs, RunStopped, cost_and_gradient
from qnn_qiskit.storage.calls import Calls
from tests.backends.ibm.test_faults import check_finished, run

NETWORK, PAIRS = Network.random([1, 1], ansatz="canonical", seed=1), Pairs(["0"], ["+"])


def call(shift, **options):
    there = NETWORK.with_weights(NETWORK.weights + shift)
    options = {"out": "run", "max_qpu_seconds": 12, "yes": True} | options
    _, found = cost_and_gradient(there, PAIRS, "ibm", shots=400, **options)
    assert np.abs(found - cost_and_gradient(there, PAIRS)[1]).max() < 5 / (2 * 400) ** 0.5
    return found


def test_a_loop_pays_once_for_each_call_within_one_budget(ibm, monkeypatch, capsys):
    ibm.devices = {"guadalupe": 0}
    with pytest.raises(InputError, match="needs a folder"):
        call(0, out=None)
    with pytest.raises(InputError, match="2 calls like this one.*add --yes"):
        call(0, yes=False)
    with monkeypatch.context() as patch:
        # As if the process had died before it could write the answer down.
        patch.setattr(Calls, "record", lambda *arguments: None)
        first = call(0)
    call(1, yes=False)
    assert np.array_equal(call(0), first)
    with pytest.raises(RunStopped, match="would pass the budget"):
        call(2)
    assert len(ibm.jobs) == 2


def test_own_layers_are_detached_and_resumed(ibm):
    ibm.devices, ibm.held = {"guadalupe": 0}, True
    line = "train h2 --backend ibm --steps 1 --shots 200 --frozen 0 --yes --out run --json"
    assert run(f"{line} --detach") == {"detached": True}
    ibm.held = False
    summary = run(line)
    check_finished(ibm, summary, intents=2)
    assert abs(summary["measured_cost"] - summary["cost"]) < 5 * summary["measured_std_error"]
