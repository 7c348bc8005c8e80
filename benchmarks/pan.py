"""The two experiments of Pan et al. (arXiv:2212.02521), from their own starts and from random ones.

QNN_REFERENCE must name a folder with `pan/h2.json` and `pan/channel.json`. No chip is used: a fake
device is a simulation of a calibration snapshot.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
from qiskit.quantum_info import state_fidelity

from qnn_qiskit import Network, Pairs, cost_and_gradient, train
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.runs import run_of
from qnn_qiskit.experiments.starts import starting_network

ENERGY, ROOT_FIDELITY = -1.80, 0.982


def largest_gap(starts: list[Network], pairs: Pairs, expected: list[list[float]]) -> float:
    """Between our energies and the reference's, along steps of θ ← θ − 0.15 ∇E."""
    gaps = []
    for network, energies in zip(starts, expected, strict=True):
        for energy in energies:
            ours, gradient = cost_and_gradient(network, pairs)
            network = network.with_weights(network.weights - 0.15 * gradient)
            gaps.append(abs(ours - energy))
    print(f"{len(gaps):,} energies, which differ from the reference by up to {max(gaps):.1e}")
    return max(gaps)


def hydrogen(starts: list[Network], pairs: Pairs, **options: object) -> list[float]:
    options |= {"backend": "fake:kingston", "max_qpu_seconds": 300}
    results = [train(start, pairs, seed=seed, **options) for seed, start in enumerate(starts)]
    assert max(each.qpu_seconds for each in results) <= 300
    return [each.cost for each in results]


def channel(network: Network, data: dict, **options: object) -> list[float]:
    """The mean √F of each trained network."""
    teacher = network.with_weights(data["target_angles"])
    targets = [teacher.output(label) for label in data["inputs"]]
    pairs, means = Pairs(data["inputs"], targets), []
    for seed, start in enumerate(data["starts"]):
        trained = train(network.with_weights(start), pairs, seed=seed, **options).network
        outputs = map(trained.output, data["inputs"])
        means.append(np.mean(np.sqrt(list(map(state_fidelity, outputs, targets)))))
    return means


def show(name: str, values: list[float], goal: float) -> float:
    """`goal` is a ceiling if it is negative, and otherwise a floor."""
    misses = sum(abs(each) < abs(goal) or each * goal < 0 for each in values)
    low, median, high = np.quantile(values, [0, 0.5, 1])
    print(f"{name}: median {median:.4f}, {low:.4f} to {high:.4f}, {misses} of {len(values)} miss")
    return float(median)


def main() -> None:
    folder = Path(os.environ.get("QNN_REFERENCE", "")) / "pan"
    if not folder.is_dir():
        print("Skipped: QNN_REFERENCE names no folder with pan/.")
        return
    h2, learnt = (json.loads((folder / f"{name}.json").read_text()) for name in ("h2", "channel"))
    run = run_of(experiment := load(Path("h2"), {}))
    theirs = [run.network.with_weights(start) for start in h2["starts"]]
    ours = [starting_network(experiment.model_copy(update={"seed": n})) for n in range(100, 130)]
    gap = largest_gap(theirs, run.pairs, h2["energies"])
    exact = {"backend": "exact", "gradient": "backprop"}
    shots = {"backend": "exact", "cost": "hilbert-schmidt", "optimiser": "fitted"}
    fidelity = show(
        "channel, 60 exact steps", channel(run.network, learnt, steps=60, **exact), ROOT_FIDELITY
    )
    measured = show("channel, fitted, shots", channel(run.network, learnt, **shots), ROOT_FIDELITY)
    energy = show("H2, their starts", hydrogen(theirs, run.pairs), ENERGY)
    show("H2, random starts", hydrogen(ours, run.pairs), ENERGY)
    show("H2, fitted", hydrogen(theirs, run.pairs, optimiser="fitted"), ENERGY)
    sys.exit(gap > 1e-8 or energy > ENERGY or min(fidelity, measured) < ROOT_FIDELITY)


if __name__ == "__main__":
    main()
