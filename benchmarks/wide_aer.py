"""Light cones against Aer's shots of the whole circuit, at width 20 and for the Ising chain.

The exact backend draws each site's shots independently. On Aer they have all their correlations,
so the spread of its estimates says how far off the exact backend's error bars are.
"""

from pathlib import Path

import numpy as np

from benchmarks import wide_training
from benchmarks.timing import estimator_of, prepared, report
from qnn_qiskit.api.gradient import cost_and_gradient
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.costs._estimate import estimate_of
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.runs import run_of
from qnn_qiskit.network.points import Points

WIDTH, REPEATS, SHOTS = 20, 2000, 16
ISING = wide_training.ISING | {"widths": [WIDTH] * 3, "seed": 0}


def gradient():
    """Its error's squared length over the expected one is a χ² for each weight."""
    found = {}
    for backend in ("aer", "exact"):
        run = prepared(**ISING, backend=backend, gradient="shift", shots=1000)
        measured = estimator_of(run).gradient(run.coordinates.position(run.network), 0, 1000)
        value, exact = cost_and_gradient(run.network, run.pairs, cost="local")
        error = run.coordinates.by_weights(run.network, measured.gradient) - exact
        found[backend] = measured, error
    measured, error = found["aer"]
    gap = abs(measured.cost.value - value) / measured.cost.std_error
    report(
        "the cost's gap, in standard errors", gap, most=3, detail=f"{measured.cost}, {value:.4f}"
    )
    share = np.linalg.norm(error) / np.linalg.norm(exact)
    detail = f"{len(exact)} weights, off by {share:.1%} of its length"
    ratio = np.sqrt(error @ error / measured.noise)
    report("the gradient's error over its error bar", ratio, most=1.2, detail=detail)
    bar = np.sqrt(found["exact"][0].noise / (error @ error))
    print(f"gradient: the exact backend's bar over Aer's error {bar:.3f}", flush=True)


def error_bars(name, run, network):
    """The spread of many small estimates, beside the bar that each backend gives one of them."""
    measurement, bars = run.plan.measurement, {}
    batch = Batch(Points(network, REPEATS), np.arange(len(run.pairs)), SHOTS, name)
    for backend in ("exact", "aer"):
        options = run.settings.model_copy(update={"backend": backend})
        scores, _ = open_backend(options, network.architecture, run.pairs, measurement).measure(
            batch
        )
        estimate = estimate_of(measurement, scores, REPEATS)
        bars[backend] = estimate.std_error * np.sqrt(REPEATS)
    spread, exact = (
        measurement.by_point(scores)[0].std(ddof=1),
        run.plan.cost.value(network, run.pairs),
    )
    print(
        f"{name}: {exact:.4f} exactly, {estimate} on Aer. Over Aer's spread, the exact backend's "
        f"bar is {bars['exact'] / spread:.3f} and Aer's own {bars['aer'] / spread:.3f}, each "
        f"± {1 / np.sqrt(2 * REPEATS):.1%}",
        flush=True,
    )


if __name__ == "__main__":
    runs = {
        "local cost": prepared(**ISING, backend="exact", max_qpu_seconds=600),
        "energy of 50 qubits": run_of(load(Path("ising-chain"), {"seed": 0})),
    }
    for name, run in runs.items():
        error_bars(f"{name} at the start", run, run.network)
        error_bars(f"{name}, trained", run, run.to_the_end().network)
    gradient()
