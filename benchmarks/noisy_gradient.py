"""One gradient on a fake device, against the best stock ways to simulate the same circuit there.

The baselines have less to do: they leave out the decay of idle qubits and the errors of resets.
Nor is their fixed cost counted, which includes building the noise model.
"""

from functools import partial

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import Sampler

from benchmarks.aer_gradient import BRANCHING, SHOTS, simulated
from benchmarks.timing import against_the_best, estimator_of, prepared, seconds, seconds_a_binding
from qnn_qiskit.backends.fake.sampler import fake_backend


def compare(widths):
    run = prepared(widths=widths, shots=SHOTS, backend="fake:kingston")
    estimator, position = estimator_of(run), run.network.values
    [pub] = estimator.backend.pubs(estimator.batch(position, 0, SHOTS), *run.plan.measurement.terms)
    [ours] = seconds(lambda: estimator.gradient(position, 0, SHOTS))
    values = pub.values(np.random.default_rng(0).permutation(len(pub))[:512])
    times = {name: seconds_a_binding(call, values) for name, call in baselines(pub.circuit)}
    against_the_best(widths, ours / len(pub), times)


def baselines(circuit):
    device = fake_backend("kingston")
    sampler = Sampler(mode=device)
    yield "IBM's Sampler", lambda values: sampler.run([(circuit, values)], shots=SHOTS).result()
    simulator = AerSimulator.from_backend(device, max_parallel_experiments=0)
    for name, options in (
        ("a density matrix", {"method": "density_matrix"}),
        ("shot branching", {"method": "statevector", **BRANCHING}),
    ):
        simulator.set_options(**options)
        yield f"AerSimulator with {name}", partial(simulated, circuit, simulator)


if __name__ == "__main__":
    compare("1-2-1")
    compare("2-2")
