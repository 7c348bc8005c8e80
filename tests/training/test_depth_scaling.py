"""The default learning rate of a deep network follows from its values alone."""

import json
from pathlib import Path

import pytest

from qnn_qiskit import Network, Pairs, estimate_resources, train
from qnn_qiskit.network.network import passes_state_on
from tests.command import qnn_json

OPTIONS = {"backend": "exact", "gradient": "backprop", "steps": 2, "seed": 1}


@pytest.fixture(autouse=True)
def in_a_new_folder_without_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qnn_qiskit.report.page.write_report", lambda *arguments: None)


@pytest.mark.parametrize("start", [Network.random, Network.pass_through])
def test_equal_networks_train_alike(start):
    network, pairs = start([2] * 7, seed=1), Pairs("00", "11")
    network.save("network.json")
    copies = Network.load("network.json"), Network.from_unitaries([2] * 7, network.unitaries)
    for copy in copies:
        assert train(copy, pairs, **OPTIONS).cost == pytest.approx(
            train(network, pairs, **OPTIONS).cost, abs=1e-12
        )
        assert estimate_resources(copy, pairs) == estimate_resources(network, pairs)


@pytest.mark.parametrize("widths", [[2] * 5, [1, 2, 3, 2, 1], [3, 2, 1, 2, 3], [2, 2, 2, 2, 1]])
@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_the_two_starts_are_told_apart(widths, ansatz):
    assert passes_state_on(Network.pass_through(widths, ansatz=ansatz, seed=0))
    assert not passes_state_on(Network.random(widths, ansatz=ansatz, seed=0))


def test_format_2_gave_a_loaded_random_network_the_smaller_rate_and_its_run_is_found():
    Network.random([1] * 7, seed=1).save("start.json")
    line = "train --init start.json --inputs 0 --targets 1 " + " ".join(
        f"--{key} {value}" for key, value in OPTIONS.items()
    )
    # An exact rate of 1, over a third of the six layers.
    begun = qnn_json(f"{line} --learning-rate {1 / 3}")
    assert qnn_json(f"{line} --out new")["cost"] != pytest.approx(begun["cost"])
    path = Path(begun["out"], "settings.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    assert qnn_json(line) == begun
    result = train(Network.load("start.json"), Pairs("0", "1"), out=begun["out"], **OPTIONS)
    assert result.cost == begun["cost"]
