import numpy as np

from qnn_qiskit import Network, rehearse, train
from tests import making
from tests.command import qnn_json

PAIRS, TEST_PAIRS = making.unitary_task(1, 4)


def test_the_median_is_close_to_real_aer_runs():
    rehearsal = rehearse(
        [1, 1], PAIRS, target=0.95, ansatz="canonical", seeds=21, test_pairs=TEST_PAIRS
    )
    runs = [
        train(Network.random([1, 1], ansatz="canonical", seed=seed), PAIRS, target=0.95, seed=seed)
        for seed in range(100, 115)
    ]
    for key in ("steps", "shots", "qpu_seconds"):
        spread = getattr(rehearsal, key)
        assert 1 / 1.5 < spread.median / np.median([getattr(run, key) for run in runs]) < 1.5
        assert spread.low <= spread.median <= spread.high
    assert rehearsal.test_fidelity.median > 0.9


def test_runs_that_miss_the_target_count_as_failed():
    network, options = Network.random([1, 1], seed=1), {"target": 0.95, "max_qpu_seconds": 24}
    rehearsal = rehearse(network, PAIRS, seeds=10, **options)
    runs = [train(network, PAIRS, backend="exact", seed=seed, **options) for seed in range(10)]
    assert 0 < rehearsal.failed == np.mean([run.stopped != "target" for run in runs])
    assert rehearse(network, PAIRS, seeds=3, target=0.999, steps=2).steps == (None, None, None)


def test_a_target_that_only_the_final_measurement_shows_is_reached():
    flags = "--ansatz compact --optimiser fitted --fidelity destructive --backend exact --steps 1"
    rehearsal = qnn_json(f"estimate {flags} --target 0.9 --seeds 2")["rehearsal"]
    assert min(rehearsal["cost"]) > 0.95
    assert (rehearsal["failed"], rehearsal["steps"]) == (0, [1, 1, 1])
