"""What default training reaches, on seeds that the defaults were not tuned on.

Give the backends to try, such as `aer fake:kingston`.
"""

import sys
import time

import numpy as np

from benchmarks.timing import prepared, report
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.planning import forecast_of, rehearsal_of
from qnn_qiskit.experiments.workers import on_processes

SEEDS = range(100, 120)


def fidelity(keys):
    return prepared(**keys).to_the_end().test_fidelity


def seconds_to_target(keys):
    result = prepared(**keys).to_the_end()
    return result.qpu_seconds if result.stopped == "target" else np.inf


def for_each_seed(function, keys):
    tasks = {str(seed): keys | {"seed": seed} for seed in SEEDS}
    return np.array([value for _, value in on_processes(function, tasks, 2)], dtype=float)


def over_seeds(**keys):
    began = time.perf_counter()
    values = for_each_seed(fidelity, keys)
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    detail = (
        f"median {median:.3f}, quartiles {low:.3f} to {high:.3f}, {np.sum(values >= 0.95)} of "
        f"{len(values)} at 0.95, {time.perf_counter() - began:.0f} s"
    )
    report(" ".join(map(str, keys.values())), median, least=0.95, detail=detail)


def rehearsed_and_real(**keys):
    experiment = Experiment.parse(keys | {"seed": SEEDS[0]})
    _, plan = forecast_of(experiment, None)
    rehearsed = rehearsal_of(experiment, plan, len(SEEDS)).qpu_seconds.median
    real = np.median(for_each_seed(seconds_to_target, keys))
    report(
        f"rehearsal against Aer, {keys['ansatz']} {keys['widths']}",
        max(rehearsed / real, real / rehearsed),
        most=1.5,
        detail=f"median QPU seconds {rehearsed:.0f} and {real:.0f}",
    )


if __name__ == "__main__":
    for ansatz, widths in (("canonical", "2-2"), ("general", "1-2-1")):
        rehearsed_and_real(backend="aer", widths=widths, ansatz=ansatz, target=0.95)
    for backend in sys.argv[1:] or ["aer"]:
        for ansatz, budget in (("canonical", 200), ("compact", 450), ("general", 450)):
            over_seeds(
                backend=backend, widths="2-2", pairs=8, ansatz=ansatz, max_qpu_seconds=budget
            )
