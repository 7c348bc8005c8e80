"""What default training reaches, on seeds that the defaults were not tuned on.

Give the backends to try, such as `aer fake:kingston`.
"""

import sys
import time

import numpy as np

from benchmarks.timing import prepared, report
from qnn_qiskit.experiments.workers import on_processes

SEEDS = range(100, 120)


def fidelity(keys):
    return prepared(**keys).to_the_end().test_fidelity


def over_seeds(**keys):
    began = time.perf_counter()
    tasks = {str(seed): keys | {"seed": seed} for seed in SEEDS}
    values = np.array([value for _, value in on_processes(fidelity, tasks, 2)], dtype=float)
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    detail = (
        f"median {median:.3f}, quartiles {low:.3f} to {high:.3f}, {np.sum(values >= 0.95)} of "
        f"{len(values)} at 0.95, {time.perf_counter() - began:.0f} s"
    )
    report(" ".join(map(str, keys.values())), median, least=0.95, detail=detail)


if __name__ == "__main__":
    for backend in sys.argv[1:] or ["aer"]:
        for ansatz, budget in (("canonical", 200), ("compact", 450), ("general", 450)):
            over_seeds(
                backend=backend, widths="2-2", pairs=8, ansatz=ansatz, max_qpu_seconds=budget
            )
