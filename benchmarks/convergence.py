"""What default training reaches, on seeds that the defaults were not tuned on.

Name the parts to run, such as `deep fitted`. Without any, all run. QNN_WORKERS sets the
number of processes.
"""

import os
import resource
import sys
import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.timing import prepared, report
from qnn_qiskit import evaluate
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.forecasts import forecast_of, rehearsal_of
from qnn_qiskit.experiments.workers import on_processes
from qnn_qiskit.training.gradients._differences import Differences

FIRST_SEED = 200
WORKERS = int(os.environ.get("QNN_WORKERS", 2))
FITTED = {"optimiser": "fitted", "backend": "fake:kingston"}
EXACT = {"backend": "exact", "gradient": "backprop"}
TWO_QUBITS = {"widths": "2-2", "pairs": 8, "ansatz": "canonical"}


def trained(keys):
    run = replace(prepared(**keys), quiet=True)
    return run, run.to_the_end()


def fidelity_and_jobs(keys):
    result = trained(keys)[1]
    return result.test_fidelity, result.jobs


def seconds_to_target(keys):
    result = trained(keys)[1]
    return result.qpu_seconds if result.stopped == "target" else np.inf


def fidelity_on_the_device(keys):
    run, result = trained(keys)
    device = {k: keys[k] for k in ("backend", "coherent_error", "fidelity", "tiles") if k in keys}
    return evaluate(result.network, run.test_pairs, shots=1000, seed=1, **device).value


def for_each_seed(function, seeds, keys):
    tasks = {str(seed): keys | {"seed": seed} for seed in range(FIRST_SEED, FIRST_SEED + seeds)}
    by_seed = dict(on_processes(function, tasks, WORKERS))
    return np.array([by_seed[seed] for seed in tasks], dtype=float)


def name(keys):
    return " ".join(
        f"{len(v) - 1}x{v[0]}" if isinstance(v, list) else str(v) for v in keys.values()
    )


def over_seeds(seeds, good=0.95, share=0.5, **keys):
    """The target is the share of runs whose test fidelity is `good`."""
    began = time.perf_counter()
    values, jobs = for_each_seed(fidelity_and_jobs, seeds, keys).T
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    detail = (
        f"median {median:.3f}, quartiles {low:.3f} to {high:.3f}, worst {values.min():.3f}, "
        f"{seeds} seeds, {jobs.max():.0f} jobs, {time.perf_counter() - began:.0f} s"
    )
    report(f"{name(keys)}, share at {good}", np.mean(values >= good), least=share, detail=detail)


def deep():
    for width, layers in ((2, 50), (3, 8), (4, 3)):
        over_seeds(10, 0.98, 0.9, widths=[width] * (layers + 1), **EXACT)
    over_seeds(10, 0.95, 0.9, widths=[2] * 6, backend="exact")


def starts():
    """Where each start does better. There is no target."""
    tasks = [("2-2", "unitary"), ("2-3-2", "unitary"), ("1-2", None), ("2-1", None)]
    tasks += [("1-1", "channel"), ("2-2-2-2-2", "channel"), ("3-2-2-1", None)]
    tasks += [(widths, "denoising") for widths in ("3-3", "3-1-3", "3-3-3-3")]
    for widths, task in tasks:
        for start in ("pass-through", "random"):
            keys = {"widths": widths, "task": task, "start": start}
            values = for_each_seed(fidelity_and_jobs, 10, keys | EXACT)[:, 0]
            print(f"{name(keys)}: median {np.median(values):.3f}, {sum(values < 0.95)} below 0.95")


def with_fit_seconds(keys):
    """Also give the most CPU seconds from a job's counts to its step's end, and the peak memory."""
    run, measure, marks, longest = (
        replace(prepared(**keys), quiet=True),
        Differences.measure,
        [],
        [0],
    )

    def marking(estimator, batch):
        measured = measure(estimator, batch)
        marks.append(time.process_time())
        return measured

    def after_step(row, network):
        longest.extend([time.process_time() - marks.pop()] if marks else [])

    with patch.object(Differences, "measure", marking):
        result = run.to_the_end(after_step)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    spent = result.jobs, result.qpu_seconds, max(longest), megabytes
    return result.test_fidelity, result.measured_cost, *spent


def fitted():
    compact = {"ansatz": "compact"}
    for seeds, good, share, seconds, keys in (
        (100, 0.97, 0.99, 10, TWO_QUBITS),
        (100, 0.95, 0.95, 25, TWO_QUBITS | {"fidelity": "swap"}),
        (10, 0.97, 0.9, 10, TWO_QUBITS | {"tiles": "auto"}),
        (10, 0.98, 0.5, 15, compact | {"widths": "2-3-2", "pairs": 8}),
        (10, 0.98, 0.5, 15, TWO_QUBITS | {"widths": [2] * 11}),
        (10, 0.95, 0.5, 30, compact | {"widths": "3-3", "pairs": 16}),
        (5, 0.95, 0.5, 120, compact | {"widths": "3-3-3", "pairs": 16}),
        (5, 0.95, 0.5, 60, {"widths": "4-4", "pairs": 32, "backend": "exact"}),
    ):
        keys = FITTED | {"fidelity": "destructive", "max_qpu_seconds": seconds} | keys
        table = for_each_seed(with_fit_seconds, seeds, keys)
        values, measured, jobs, spent, fits, memory = table.T
        detail = (
            f"median {np.median(values):.4f}, worst {values.min():.4f}, {seeds} seeds, "
            f"median measured cost {np.median(measured):.3f}, "
            f"{jobs.min():.0f} to {jobs.max():.0f} jobs, {spent.min():.0f} to {spent.max():.0f} "
            f"QPU s, longest fit {fits.max():.1f} CPU s, {memory.max():.0f} MB"
        )
        report(
            f"{name(keys)}, share at {good}", np.mean(values >= good), least=share, detail=detail
        )


def coherent():
    for keys in (
        {"widths": "1-2-1", "ansatz": "compact", "fidelity": "inversion", "max_qpu_seconds": 60},
        TWO_QUBITS | {"fidelity": "inversion", "max_qpu_seconds": 200},
        TWO_QUBITS | {"max_qpu_seconds": 60},
        TWO_QUBITS | {"tiles": "auto", "max_qpu_seconds": 25},
    ):
        on_device = keys | FITTED | {"coherent_error": 0.3}
        by_fit, by_gradient = (
            for_each_seed(fidelity_on_the_device, 10, on_device | {"optimiser": optimiser})
            for optimiser in ("fitted", "cooled")
        )
        first, second = np.median(by_fit), np.median(by_gradient)
        detail = (
            f"medians {first:.4f} and {second:.4f}, worst {by_fit.min():.3f} and "
            f"{by_gradient.min():.3f}, fitted behind for {sum(by_fit < by_gradient)} of 10 seeds"
        )
        report(f"{name(keys)}, fitted over cooled", first / second, least=1, detail=detail)


def cooled():
    for backend in ("aer", "fake:kingston"):
        for ansatz, budget in (("canonical", 200), ("compact", 450), ("general", 450)):
            keys = TWO_QUBITS | {"ansatz": ansatz}
            over_seeds(20, backend=backend, **keys, max_qpu_seconds=budget)


def rehearsals():
    for ansatz, widths in (("canonical", "2-2"), ("general", "1-2-1")):
        keys = {"backend": "aer", "widths": widths, "ansatz": ansatz, "target": 0.95}
        experiment = Experiment.parse(keys | {"seed": FIRST_SEED})
        rehearsed = rehearsal_of(experiment, forecast_of(experiment, None)[1], 20).qpu_seconds
        real = np.median(for_each_seed(seconds_to_target, 20, keys))
        report(
            f"rehearsal against Aer, {ansatz} {widths}",
            max(rehearsed.median / real, real / rehearsed.median),
            most=1.5,
            detail=f"median QPU seconds {rehearsed.median:.0f} and {real:.0f}",
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (deep, starts, fitted, coherent, cooled, rehearsals)}
    for part in sys.argv[1:] or parts:
        parts[part]()
