"""One gradient on our Aer backend, against the best stock settings of Aer and of SamplerQNN.

All run the same circuit with the same shots. Our time is a whole gradient's, with its angles. The
baselines get their angles for free, and are timed on a sample of the bindings, without their fixed
cost.
"""

from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_machine_learning.neural_networks import SamplerQNN
from qiskit_machine_learning.primitives import QMLSampler

from benchmarks.timing import against_the_best, estimator_of, prepared, seconds, seconds_a_binding

SHOTS = 1024
BRANCHING = {"shot_branching_enable": True, "shot_branching_sampling_enable": True}
# Bindings are bound inside Aer, and shared among the cores.
IN_BULK = {"runtime_parameter_bind_enable": True, "max_parallel_experiments": 0}


def compare(widths, baselines_of):
    run = prepared(widths=widths, shots=SHOTS)
    estimator, position = estimator_of(run), run.network.values
    [pub] = estimator.backend.pubs(estimator.batch(position, 0, SHOTS), *run.plan.measurement.terms)
    values = pub.values(np.random.default_rng(0).permutation(len(pub))[:1024])
    [ours] = seconds(lambda: estimator.gradient(position, 0, SHOTS))
    times = {name: seconds_a_binding(call, values) for name, call in baselines_of(pub.circuit)}
    against_the_best(f"{widths}, {ours:.2f} s a step", ours / len(pub), times)


def on_aer(circuit):
    fresh = with_fresh_qubits(circuit)
    # A density matrix takes no CSWAP.
    plain = circuit.decompose("cswap")
    yield "SamplerV2", partial(sampled, circuit, {})
    yield "SamplerV2 with shot branching", partial(sampled, circuit, BRANCHING)
    yield "SamplerV2 with fresh qubits", partial(sampled, fresh, {})
    for name, form, options in (
        ("fresh qubits", fresh, {}),
        ("fresh qubits, in bulk", fresh, IN_BULK),
        ("fresh qubits, unfused", fresh, {"max_parallel_experiments": 0, "fusion_enable": False}),
        ("a density matrix", plain, {"method": "density_matrix", "max_parallel_experiments": 0}),
    ):
        yield f"AerSimulator with {name}", partial(simulated, form, AerSimulator(**options))


def in_sampler_qnn(circuit):
    samplers = {"QMLSampler": QMLSampler(shots=SHOTS), "Aer's SamplerV2": SamplerV2()}
    for name, sampler in samplers.items():
        network = SamplerQNN(
            circuit=with_fresh_qubits(circuit),
            input_params=list(circuit.parameters),
            weight_params=[],
            sampler=sampler,
            interpret=lambda outcome: outcome,
            output_shape=2,
        )
        yield f"SamplerQNN on {name}", partial(network.forward, weights=np.zeros(0))


def sampled(circuit, options, values):
    sampler = SamplerV2(options={"backend_options": options})
    return sampler.run([(circuit, values)], shots=SHOTS).result()


def simulated(circuit, simulator, values):
    bindings = dict(zip(circuit.parameters, values.T.tolist(), strict=True))
    result = simulator.run(circuit, parameter_binds=[bindings], shots=SHOTS).result()
    assert len(result.get_counts()) == len(values)


def with_fresh_qubits(circuit):
    """Take a new qubit in place of each reset, so that one simulation serves all shots."""
    count = circuit.num_qubits
    fresh = QuantumCircuit(count + circuit.count_ops().get("reset", 0), circuit.num_clbits)
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for item in circuit.data:
        if item.name == "reset":
            index[item.qubits[0]], count = count, count + 1
            continue
        clbits = [circuit.find_bit(clbit).index for clbit in item.clbits]
        fresh.append(item.operation, [index[qubit] for qubit in item.qubits], clbits)
    return fresh


if __name__ == "__main__":
    compare("1-2-1", on_aer)
    compare("2-3-2", on_aer)
    compare("2-2", in_sampler_qnn)
