"""What default training reaches, on seeds that the defaults were not tuned on.

Name the parts to run, such as `deep fitted`. Without any, all run.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.timing import prepared, report
from qnn_qiskit import evaluate
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.forecasts import forecast_of, rehearsal_of
from qnn_qiskit.experiments.workers import on_processes

FIRST_SEED = 200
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
    return np.array([value for _, value in on_processes(function, tasks, 2)], dtype=float)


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


def fitted():
    keys = {"optimiser": "fitted", "backend": "aer"}
    over_seeds(100, 0.95, 0.95, **TWO_QUBITS, **keys, max_qpu_seconds=60)
    over_seeds(10, 0.95, 0.9, widths="2-3-2", **keys, max_qpu_seconds=120)
    over_seeds(10, 0.95, 0.9, widths=[2] * 11, ansatz="canonical", **keys, max_qpu_seconds=120)
    keys |= {"backend": "fake:kingston"}
    over_seeds(20, **TWO_QUBITS, **keys, max_qpu_seconds=60)
    over_seeds(20, 0.97, **TWO_QUBITS, **keys, tiles="auto", max_qpu_seconds=25)


def coherent():
    device = {"backend": "fake:kingston", "coherent_error": 0.3}
    for keys in (
        TWO_QUBITS | {"tiles": "auto", "max_qpu_seconds": 25},
        TWO_QUBITS | {"max_qpu_seconds": 60},
        TWO_QUBITS | {"fidelity": "inversion", "max_qpu_seconds": 200},
        {"widths": "1-2-1", "ansatz": "compact", "fidelity": "inversion", "max_qpu_seconds": 60},
    ):
        ours, cooled = (
            np.median(for_each_seed(fidelity_on_the_device, 10, keys | device | {"optimiser": o}))
            for o in ("fitted", "cooled")
        )
        detail = f"medians {ours:.3f} and {cooled:.3f}"
        report(f"{name(keys)}, fitted over cooled", ours / cooled, least=1, detail=detail)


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
