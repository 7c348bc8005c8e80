"""This checkout's time and memory against a release's, on the work of the other benchmarks.

Run it in a git clone, as `python -m benchmarks.against_release COMMIT [WORD]`. With a word, only
the cases whose names hold it run. The cases use the public API alone, so both sides run this file.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial

ROUNDS = 2
SECONDS_A_CASE = 1.5


def unitary_task(widths, count):
    from qiskit.quantum_info import random_statevector, random_unitary

    from qnn_qiskit import Pairs

    states = [random_statevector(2 ** widths[0], seed=seed) for seed in range(count)]
    return Pairs.from_unitary(random_unitary(2 ** widths[0], seed=1), states)


def ising_task(widths, count):
    import numpy as np
    from qiskit import QuantumCircuit

    from qnn_qiskit import Pairs

    rng, step = np.random.default_rng(1), QuantumCircuit(widths[0])
    for qubit in range(widths[0] - 1):
        step.rzz(rng.uniform(0.5, 1.5), qubit, qubit + 1)
    step.rx(1.0, range(widths[0]))
    states = rng.normal(size=(count, widths[0], 2, 2)).view(complex)[..., 0]
    return Pairs.from_unitary(step, states / np.linalg.norm(states, axis=2, keepdims=True))


def delay_task(widths, count):
    import numpy as np

    from qnn_qiskit import Pairs

    labels = np.random.default_rng(1).choice(list("01+-"), (count, 11)).tolist()
    return Pairs.from_sequences([row[1:] for row in labels], [row[:-1] for row in labels])


def gradient(widths, ansatz="general", task=unitary_task, pairs=8, **options):
    """Return a call that finds one gradient."""
    from qnn_qiskit import Network, cost_and_gradient

    connections = "local" if task is ising_task else None
    network = Network.pass_through(widths, ansatz=ansatz, connections=connections, seed=1)
    data = task(widths, pairs)
    return lambda: cost_and_gradient(network.with_weights(network.weights), data, seed=1, **options)


def training(widths, ansatz="general", task=unitary_task, pairs=10, **options):
    """Return a call that makes a whole run."""
    from qnn_qiskit import Network, train

    connections = "local" if task is ising_task else None
    network = Network.pass_through(widths, ansatz=ansatz, connections=connections, seed=1)
    return partial(train, network, task(widths, pairs), seed=1, **options)


BACKPROP = {"backend": "exact", "gradient": "backprop"}
AER, FAKE = {"backend": "aer", "shots": 1024}, {"backend": "fake:kingston", "shots": 1024}
WIDE = {"ansatz": "canonical", "task": ising_task, "cost": "local"}
FEW = {"fidelity": "inversion", "shots": 16}
CASES = {
    "exact: 200 backprop rounds, 2-3-2": partial(training, [2, 3, 2], steps=200, **BACKPROP),
    "exact: 50 rounds, 25 layers": partial(training, [2] * 26, steps=50, **BACKPROP),
    "exact: 2 rounds, 6-6-6": partial(training, [6] * 3, steps=2, **BACKPROP),
    "exact: gradient, canonical 2-3-2": partial(gradient, [2, 3, 2], "canonical"),
    "exact: gradient, compact 2-3-2": partial(gradient, [2, 3, 2], "compact"),
    "exact: shots, 2-3-2": partial(gradient, [2, 3, 2], shots=1024),
    "exact: shots, compact 2-3-2": partial(gradient, [2, 3, 2], "compact", shots=1024),
    "exact: gradient, recurrent": partial(gradient, [2, 2], task=delay_task),
    "exact: gradient, width 40": partial(gradient, [40] * 3, **WIDE),
    "exact: 20 rounds, width 100": partial(training, [100] * 3, steps=20, **WIDE, **BACKPROP),
    "exact: shots, width 40": partial(gradient, [40] * 3, **WIDE, **FEW),
    "aer: 1-2-1": partial(gradient, [1, 2, 1], **AER),
    "aer: 2-2": partial(gradient, [2, 2], **AER),
    "aer: 2-3-2": partial(gradient, [2, 3, 2], **AER),
    "aer: 2-3-2, gate noise": partial(gradient, [2, 3, 2], depolarising=0.01, **AER),
    "aer: compact 2-3-2": partial(gradient, [2, 3, 2], "compact", **AER),
    "aer: canonical 2-2": partial(gradient, [2, 2], "canonical", **AER),
    "aer: canonical 4-4-4-4": partial(gradient, [4] * 4, "canonical", **AER),
    "aer: recurrent": partial(gradient, [2, 2], "canonical", delay_task, 4, backend="aer", shots=8),
    "aer: width 10": partial(gradient, [10] * 3, pairs=2, backend="aer", **WIDE, **FEW),
    "fake: 1-2-1": partial(gradient, [1, 2, 1], **FAKE),
    "fake: 2-2": partial(gradient, [2, 2], **FAKE),
    "fake: canonical 2-2": partial(gradient, [2, 2], "canonical", **FAKE),
    "fake: canonical 2-2, tiles": partial(gradient, [2, 2], "canonical", tiles="auto", **FAKE),
    "fake: compact 2-3-2": partial(gradient, [2, 3, 2], "compact", fidelity="destructive", **FAKE),
    "fake: 10 canonical layers": partial(gradient, [2] * 11, "canonical", **FAKE),
    "fake: recurrent": partial(gradient, [2, 2], "canonical", delay_task, 4, **FAKE),
    "fake: width 40": partial(gradient, [40] * 3, backend="fake:kingston", **WIDE, **FEW),
}


def measure(name):
    """Print one case's CPU seconds, for its first call and for its quickest, and its peak GB."""
    call, times = CASES[name](), []
    while len(times) < 2 or sum(times[1:]) < SECONDS_A_CASE:
        began = time.process_time()
        call()
        times.append(time.process_time() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps([times[0], min(times[1:]), peak]))


def measured_in(checkout, name):
    command = [sys.executable, os.path.abspath(__file__), "--case", name]
    environment = os.environ | {"PYTHONPATH": checkout, "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL))


def compare(commit, word=""):
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", commit, "qnn_qiskit"])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for name in (name for name in CASES if word in name):
            runs = [[measured_in(side, name) for side in (".", release)] for _ in range(ROUNDS)]
            now, then = (
                list(map(min, zip(*side, strict=True))) for side in zip(*runs, strict=True)
            )
            print(
                f"{name}: {now[1] / then[1]:.2f} of the time ({1e3 * now[1]:,.1f} ms), "
                f"{now[0] / then[0]:.2f} for the first call ({now[0]:.1f} s), "
                f"{now[2] / then[2]:.2f} of the memory ({now[2]:.2f} GB)",
                flush=True,
            )


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1] == "--case" else compare(*sys.argv[1:])
