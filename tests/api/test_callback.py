import json

import numpy as np
import pytest

from qnn_qiskit import InputError, Network, Pairs, train
from qnn_qiskit.report import page as report
from qnn_qiskit.training.gradients._differences import Differences
from tests import making

NETWORK = Network.random([1, 1], seed=1)
PAIRS = making.unitary_task(1, 4)[0]
EXACT = {"backend": "exact", "seed": 1, "shots": 200}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda *arguments: None)


def stop_from(step, seen):
    def callback(row, network):
        seen.append(row)
        if row.step >= step:
            raise StopIteration

    return callback


@pytest.mark.parametrize(
    ("options", "steps"),
    [({}, 24), ({"gradient": "backprop", "shots": "auto"}, 3), ({"optimiser": "fitted"}, 2)],
)
def test_a_stopped_run_ends_as_one_of_that_many_steps(tmp_path, options, steps):
    options, seen = EXACT | options, []
    short = train(NETWORK, PAIRS, steps=steps, **options)
    options |= {"steps": 50, "out": tmp_path}
    result = train(NETWORK, PAIRS, callback=stop_from(steps - 1, seen), **options)
    assert (result.stopped, result.history, tuple(seen)) == ("callback", *[short.history] * 2)
    assert np.array_equal(result.network.values, short.network.values)
    assert json.loads((tmp_path / "summary.json").read_text())["stopped"] == "callback"
    assert train(NETWORK, PAIRS, **options).history == short.history


@pytest.mark.parametrize("returned", [True, False, 17, StopIteration, np.ones(2)])
def test_what_a_callback_returns_stops_nothing(returned):
    result = train(NETWORK, PAIRS, steps=2, callback=lambda *_: returned, **EXACT)
    assert (result.stopped, result.steps) == ("steps", 2)


@pytest.mark.parametrize(("options", "step"), [({"steps": 3}, 3), ({"target": 0.01}, 0)])
def test_stopping_a_run_that_has_ended_changes_nothing(options, step):
    plain = train(NETWORK, PAIRS, **options, **EXACT)
    result = train(NETWORK, PAIRS, callback=stop_from(step, []), **options, **EXACT)
    assert (result.stopped, result.history) == (plain.stopped, plain.history)


def test_the_stop_outlives_the_process(tmp_path, monkeypatch):
    def die(*arguments):
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Differences, "cost", die)
        train(NETWORK, PAIRS, out=tmp_path, callback=stop_from(2, []), **EXACT)
    result = train(NETWORK, PAIRS, out=tmp_path, **EXACT)
    assert (result.stopped, result.steps) == ("callback", 3)


def test_a_callback_that_cannot_be_called_is_refused_before_the_first_job(tmp_path):
    network, pairs = Network.random([1, 1], seed=1), Pairs(["0"], ["1"])
    with pytest.raises(InputError, match="callback must be a function, got a list"):
        train(network, pairs, backend="exact", callback=[print], out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
