"""`estimate` refuses what `train` refuses, or says that a run is counted but too large to train."""

import json

import pytest

from qnn_qiskit import InputError, Network, Pairs, estimate_resources
from tests.command import qnn, qnn_json

WIDE = "--connections local --ansatz canonical"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "flags",
    [
        f"--widths 2,9,3,2 {WIDE} --optimiser fitted",
        f"--widths 9,9 {WIDE} --task ising --orthogonal",
        "--widths 2,1 --task unitary",
        "--widths 2,1 --task denoising",
        "--widths 1,1 --orthogonal",
        "--widths 1,1 --corrupted 9",
        "--widths 1,1 --inputs 0 --targets 1 --test-inputs 00 --test-targets 0",
        "--widths 2,1 --fidelity inversion --gradient backprop",
    ],
)
def test_both_refuse_in_the_same_words_before_anything_runs(flags, tmp_path):
    estimated, trained = (qnn(f"{name} {flags} --backend exact") for name in ("estimate", "train"))
    assert estimated.code == trained.code == 2 and estimated.err == trained.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "flags",
    [
        "--widths 2,9",
        "--widths 5,5",
        "--widths 100,100,100 --ansatz canonical --pairs 1000",
        f"--widths 9,9 {WIDE}",
        "--widths 1,1 --pairs 1000000000",
        "--widths 6,6 --ansatz canonical --delay 1 --length 2 --backend exact",
        "--widths 1,4 --ansatz canonical --fidelity destructive --pairs 4000",
        "--widths 6,6 --ansatz canonical --backend fake:kolkata --pairs 1 --steps 0",
        "--widths 8,8,8 --ansatz canonical --backend aer --fidelity swap --task channel",
    ],
)
def test_a_run_that_is_only_too_large_is_counted_with_the_reason(flags):
    estimated, trained = qnn(f"estimate {flags} --json"), qnn(f"train {flags}")
    forecast = json.loads(estimated.out)
    assert forecast["shots"] > 0 and trained.code == 2 and forecast["refused"] in trained.err
    assert f"cannot be trained. {forecast['refused']}" in estimated.err


def test_a_run_that_can_be_trained_has_no_refusal():
    flags = f"--widths 9,9 {WIDE} --task ising --fidelity inversion --backend exact"
    assert qnn_json(f"estimate {flags}")["refused"] is None
    assert estimate_resources([2, 2], 8).refused is None


def test_from_python(caplog):
    network = Network.random([2, 9, 3, 2], ansatz="canonical", connections="local")
    with pytest.raises(InputError, match="fitted optimiser needs the state of a whole layer"):
        estimate_resources(network, Pairs("00", "11"), optimiser="fitted")
    assert "gradients from shots" in estimate_resources([5, 5], 8).refused
    assert "cannot be trained" in caplog.text
