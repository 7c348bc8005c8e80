"""One gradient on our Aer backend, against whole circuits, SamplerV2 and qiskit-machine-learning.

All run the same circuit with the same shots. Our time is a whole gradient's, with its angles. So is
that of whole circuits, the way of release e244441, which here has today's quicker angles. The other
baselines get their angles for free, and are timed on a sample of the bindings.
"""

import numpy as np
from qiskit_aer.primitives import SamplerV2
from qiskit_machine_learning.neural_networks import SamplerQNN
from qiskit_machine_learning.primitives import QMLSampler

from benchmarks.timing import estimator_of, prepared, report, seconds

SHOTS = 1024


def compare(widths, sample, name, baseline_of, least, least_over_whole=0):
    run = prepared(widths=widths, shots=SHOTS)
    estimator, position = estimator_of(run), run.network.values
    [pub] = estimator.backend.pubs(estimator.batch(position, 0, SHOTS), *run.plan.measurement.terms)
    values = pub.values(range(0, len(pub), len(pub) // sample))
    gradients = []

    def step(estimator):
        return lambda: gradients.append(estimator.gradient(position, 0, SHOTS).gradient)

    calls = [step(estimator), baseline_of(pub.circuit, values)]
    if least_over_whole:
        calls.append(step(with_whole_circuits(estimator_of(run))))
    ours, theirs, *whole = seconds(*calls, repeats=2)
    assert all(np.array_equal(each, gradients[0]) for each in gradients), "the counts differ"
    if whole:
        detail = f"{ours:.2f} s against {whole[0]:.2f} s a step, with the same counts"
        ratio = whole[0] / ours
        report(f"{widths}, times whole circuits", ratio, least=least_over_whole, detail=detail)
    ours, theirs = ours / len(pub), theirs / len(values)
    detail = f"{1e3 * ours:.3f} ms against {1e3 * theirs:.1f} ms a binding, {len(pub):,} bindings"
    report(f"{widths}, times {name}", theirs / ours, least=least, detail=detail)


def with_whole_circuits(estimator):
    sampler = estimator.backend.sampler
    way_for = sampler.way_for
    sampler.way_for = lambda pub, shots, aer_draws: way_for(pub, shots, aer_draws=True)
    return estimator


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
    compare("1-2-1", 60, "Aer's SamplerV2", sampler_v2, least=50, least_over_whole=1)
    compare("2-3-2", 10, "Aer's SamplerV2", sampler_v2, least=2000, least_over_whole=10)
    compare("2-2", 100, "SamplerQNN", sampler_qnn, least=10)
