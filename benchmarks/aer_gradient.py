"""One gradient on our Aer backend, against Aer's SamplerV2 and qiskit-machine-learning.

All run the same circuit with the same shots. Our time is a whole gradient's, with its angles. The
baselines get their angles for free, and are timed on a sample of the bindings.
"""

import numpy as np
from qiskit_aer.primitives import SamplerV2
from qiskit_machine_learning.neural_networks import SamplerQNN
from qiskit_machine_learning.primitives import QMLSampler

from benchmarks.timing import estimator_of, prepared, report, seconds
from qnn_qiskit.model.points import Overlap

SHOTS = 1024


def compare(widths, sample, name, baseline_of, least):
    run = prepared(widths=widths, shots=SHOTS)
    estimator, position = estimator_of(run), run.network.values
    [pub] = estimator.backend.pubs(estimator.batch(position, 0, SHOTS), Overlap.OUTPUT_TARGET)
    values = pub.values(range(0, len(pub), len(pub) // sample))
    baseline = baseline_of(pub.circuit, values)
    ours, theirs = seconds(lambda: estimator.gradient(position, 0, SHOTS), baseline, repeats=2)
    ours, theirs = ours / len(pub), theirs / len(values)
    detail = f"{1e3 * ours:.3f} ms against {1e3 * theirs:.1f} ms a binding, {len(pub):,} bindings"
    report(f"{widths}, times {name}", theirs / ours, least=least, detail=detail)


def sampler_v2(circuit, values):
    return lambda: SamplerV2().run([(circuit, values)], shots=SHOTS).result()


def sampler_qnn(circuit, values):
    network = SamplerQNN(
        circuit=circuit,
        input_params=list(circuit.parameters),
        weight_params=[],
        sampler=QMLSampler(shots=SHOTS),
        interpret=lambda outcome: outcome,
        output_shape=2,
    )
    return lambda: network.forward(values, np.zeros(0))


if __name__ == "__main__":
    compare("1-2-1", 60, "Aer's SamplerV2", sampler_v2, least=50)
    compare("2-3-2", 10, "Aer's SamplerV2", sampler_v2, least=50)
    compare("2-2", 100, "SamplerQNN", sampler_qnn, least=10)
