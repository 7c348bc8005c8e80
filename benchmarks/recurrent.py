"""The delay tasks, on seeds that their settings were not tuned on.

Name the parts to run, `exact`, `aer` or `fake`. Without any, all run. `exact` draws the figure.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.timing import report
from qnn_qiskit import Result, evaluate
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.runs import run_of

SEEDS = range(200, 210)
ON_AER = {"widths": "2-2", "ansatz": "canonical", "delay": 1, "length": 5, "backend": "aer"}
PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "recurrent.png"


def trained(name: str, file: str | None, goal: float, **flags: Any) -> list[Result]:
    """`goal` is a ceiling if it is below 0.9, and otherwise a floor."""
    began = time.process_time()
    runs = [run_of(load(Path(file) if file else None, flags | {"seed": seed})) for seed in SEEDS]
    before = [evaluate(run.network, run.test_pairs, backend="exact").value for run in runs]
    results = [run.to_the_end() for run in runs]
    after = np.array([each.test_fidelity for each in results])
    floor = goal >= 0.9
    detail = (
        f"median {np.median(after):.6f}, {after.min():.6f} to {after.max():.6f}, "
        f"{np.sum((after < goal) == floor)} of {len(after)} miss; before training "
        f"{np.median(before):.3f}, {min(before):.3f} to {max(before):.3f}; "
        f"{np.median([each.shots for each in results]):,.0f} shots and "
        f"{(time.process_time() - began) / len(runs):.1f} CPU seconds a run"
    )
    report(name, float(np.median(after)), detail=detail, **{"least" if floor else "most": goal})
    return results


def exact() -> None:
    curves = {
        f"delay {k}": trained(f"delay {k}", f"recurrent-delay-{k}", goal)
        for k, goal in ((1, 0.999), (2, 0.99), (3, 0.99))
    }
    curves["delay 1, no memory"] = trained("no memory", "recurrent-delay-1", 0.55, widths="1-1")
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    colours = ("#5e3c99", "#e66101", "#1b7837", "#777777")
    for (name, results), colour in zip(curves.items(), colours, strict=True):
        table = np.array([each.test_fidelities for each in results])
        steps = np.flatnonzero(np.isfinite(table[0]))
        low, median, high = np.quantile(table[:, steps], [0, 0.5, 1], axis=0)
        axes.plot(steps, median, color=colour, label=name)
        axes.fill_between(steps, low, high, color=colour, alpha=0.2, lw=0)
    axes.set(xlabel="step", ylabel="test fidelity", xlim=(0, 500))
    axes.grid(alpha=0.3)
    axes.legend(loc="center right", frameon=False)
    figure.savefig(PICTURE, dpi=130)


def aer() -> None:
    results = trained("delay 1 from shots on Aer", None, 0.95, **ON_AER)
    long = run_of(load(None, ON_AER | {"length": 50, "seed": SEEDS[0], "steps": 0}))
    measured = evaluate(results[0].network, long.test_pairs, backend="aer", shots=100, seed=1)
    exactly = evaluate(results[0].network, long.test_pairs, backend="exact")
    print(f"the first of them on 50 time steps: {measured} on Aer, and exactly {exactly}")
    qubits = results[0].qubits, long.to_the_end().qubits
    report("qubits for 50 time steps over 5", qubits[1] / qubits[0], most=1, detail=str(qubits))


def fake() -> None:
    flags = ON_AER | {"backend": "fake:kingston", "max_qpu_seconds": 600}
    trained("delay 1 on fake:kingston", None, 0.95, **flags)


if __name__ == "__main__":
    parts = {"exact": exact, "aer": aer, "fake": fake}
    for part in sys.argv[1:] or parts:
        parts[part]()
