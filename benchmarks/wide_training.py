"""What wide networks reach, by the commands of the manual, on seeds that were not tuned on.

Name the parts to run, such as `exact chain`. Without any, all run.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from benchmarks.convergence import for_each_seed
from benchmarks.timing import prepared, report
from qnn_qiskit import Network, Pairs, evaluate
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.forecasts import forecast_of
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.runs import run_of

WIDTH, SEEDS = 40, 10
ISING = {
    "widths": [WIDTH] * 3,
    "connections": "local",
    "ansatz": "canonical",
    "task": "ising",
    "cost": "local",
    "fidelity": "inversion",
    "pairs": 8,
}
FREE_PLAN = {"max_qpu_seconds": 600}


def chain_of(angles):
    """Return RZZ on neighbours and then RX on every qubit, as in the ising task."""
    circuit = QuantumCircuit(WIDTH)
    for qubit in range(WIDTH - 1):
        circuit.rzz(angles[qubit], qubit, qubit + 1)
    for qubit in range(WIDTH):
        circuit.rx(angles[WIDTH - 1 + qubit], qubit)
    return circuit


def local_fidelity(network, pairs):
    return evaluate(network, pairs, cost="local", backend="exact").value


def guessed(angle):
    """Return the network that knows the chain's form, and has one angle for all its gates."""
    layer = QuantumCircuit(2 * WIDTH)
    layer.swap(range(WIDTH), range(WIDTH, 2 * WIDTH))
    layer.compose(chain_of([Parameter("angle")] * 2 * WIDTH), range(WIDTH, 2 * WIDTH), inplace=True)
    return Network.from_circuits([WIDTH] * 2, layer).with_weights([angle])


def trained(keys):
    """Return the test fidelity before and after, the guess's, the measured cost, and the jobs."""
    whole_circle, mean_angle = keys.pop("whole_circle", False), 1.0
    run = replace(prepared(**keys), quiet=True)
    if whole_circle:
        rng, mean_angle = np.random.default_rng(keys["seed"]), 0.0
        chain = chain_of(rng.uniform(-np.pi, np.pi, 2 * WIDTH - 1))
        pairs, unseen = (Pairs.from_unitary(chain, p.inputs) for p in (run.pairs, run.test_pairs))
        run = replace(run, pairs=pairs, test_pairs=unseen)
    before, guess = (local_fidelity(n, run.test_pairs) for n in (run.network, guessed(mean_angle)))
    result = run.to_the_end()
    return before, result.test_fidelity, guess, result.measured_cost, result.jobs


def over_seeds(backend, aim, **keys):
    table = for_each_seed(trained, SEEDS, ISING | FREE_PLAN | keys | {"backend": backend})
    before, _, guess, measured, jobs = np.median(table, axis=0)
    values = table[:, 1]
    detail = (
        f"worst {values.min():.3f}, {np.sum(values < 0.95)} of {SEEDS} below 0.95; medians: "
        f"measured cost {measured:.3f}, untrained {before:.3f}, the mean angle {guess:.3f}, "
        f"{jobs:.0f} jobs"
    )
    report(f"{backend} {keys or ''}, median", np.median(values), least=aim, detail=detail)


def exact():
    over_seeds("exact", 0.95)


def fake():
    for device, aim in (("kingston", 0.96), ("fez", 0.93), ("marrakesh", 0.93)):
        over_seeds(f"fake:{device}", aim)


def circle():
    """A chain whose angles are uniform in −π to π, so that their mean tells nothing."""
    over_seeds("fake:kingston", 0.95, whole_circle=True)


def circuits():
    def a_step(width):
        keys = ISING | FREE_PLAN | {"widths": [width] * 3, "shots": 4, "backend": "exact"}
        one, two = (forecast_of(Experiment.parse(keys | {"steps": n}), None)[0] for n in (1, 2))
        return two.circuits - one.circuits

    few, many = a_step(20), a_step(100)
    report("a step's circuits, width 100 over 20", many / few, most=1.1, detail=f"{many}, {few}")


def energy(keys):
    return replace(run_of(load(Path("ising-chain"), keys)), quiet=True).to_the_end().cost


def chain():
    ground = 1 - 1 / np.sin(np.pi / 202)
    for keys in ({}, {"ansatz": "general"}, {"gradient": "shift", "max_qpu_seconds": 600}):
        energies = for_each_seed(energy, 5, keys)
        detail = f"median {np.median(energies):.3f}, worst {max(energies):.3f}, of {ground:.3f}"
        gap = 100 * (1 - max(energies) / ground)
        report(f"ising-chain {keys}, worst gap in %", gap, most=3, detail=detail)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, fake, circle, circuits, chain)}
    for name in sys.argv[1:] or parts:
        parts[name]()
