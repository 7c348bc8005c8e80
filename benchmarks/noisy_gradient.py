"""One gradient on a fake device, against the best stock ways to simulate the same circuit there.

IBM's `Sampler` in local mode runs the first of them. The baselines have less to do: they leave out
the decay of idle qubits and the errors of resets and readouts. Nor is their fixed cost counted.
"""

from functools import partial

import numpy as np
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors

from benchmarks.aer_gradient import BRANCHING, SHOTS, simulated
from benchmarks.timing import against_the_best, estimator_of, prepared, seconds, seconds_a_binding
from qnn_qiskit.backends.devices.schedule import physical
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
    noise = noise_of(circuit, fake_backend("kingston").target)
    for name, options in (
        ("its default method", {}),
        ("a density matrix", {"method": "density_matrix"}),
        ("shot branching", {"method": "statevector", **BRANCHING}),
    ):
        simulator = AerSimulator(noise_model=noise, max_parallel_experiments=0, **options)
        yield f"AerSimulator with {name}", partial(simulated, circuit, simulator)


def noise_of(circuit, target):
    """Return Aer's model of the gates in use, since that of a whole chip takes long to load."""
    used = Target(num_qubits=target.num_qubits, qubit_properties=target.qubit_properties)
    places = {(item.name, qubits) for item, qubits in physical(circuit)}
    for name in {name for name, _ in places}:
        properties = {qubits: target[name][qubits] for other, qubits in places if other == name}
        used.add_instruction(target.operation_from_name(name), properties)
    noise = NoiseModel(basis_gates=list(used.operation_names))
    for name, qubits, error in basic_device_gate_errors(target=used):
        noise.add_quantum_error(error, name, qubits)
    return noise


if __name__ == "__main__":
    compare("1-2-1")
    compare("2-2")
