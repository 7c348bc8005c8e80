"""One gradient on a fake device, against IBM's Sampler in local mode on the same one."""

import time

import numpy as np
from qiskit_ibm_runtime import Sampler
from scipy.stats import chi2

from benchmarks.timing import estimator_of, prepared, report, seconds
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.sampler import counts_of

SHOTS = 1024
SAMPLE = 100


def compare(widths):
    run = prepared(widths=widths, shots=SHOTS, backend="fake:kingston")
    estimator, position = estimator_of(run), run.network.values
    [pub] = estimator.backend.pubs(estimator.batch(position, 0, SHOTS), *run.plan.measurement.terms)
    [ours] = seconds(lambda: estimator.gradient(position, 0, SHOTS))
    rows = np.random.default_rng(0).choice(len(pub), SAMPLE, replace=False)
    sampler = Sampler(mode=fake_backend("kingston"), options={"simulator": {"seed_simulator": 1}})

    def theirs(chosen):
        began = time.perf_counter()
        [result] = sampler.run([(pub.circuit, pub.values(chosen))], shots=SHOTS).result()
        return time.perf_counter() - began, counts_of(pub, result.join_data())[:, 0]

    # The first call builds the noise model, and each has a fixed cost. Neither is counted.
    theirs(rows[:1])
    (fixed, _), (taken, zeros) = theirs(rows[:1]), theirs(rows)
    each = (taken - fixed) / (SAMPLE - 1)
    detail = f"{1e3 * ours / len(pub):.3f} ms against {1e3 * each:.0f} ms a binding"
    report(f"{widths}, times IBM's Sampler", each * len(pub) / ours, least=10, detail=detail)
    [[table]] = estimator.backend.sampler.probabilities(pub)
    expected = table[rows, 0]
    pulls = (zeros - SHOTS * expected) / np.sqrt(SHOTS * expected * (1 - expected))
    detail = f"chi² {np.sum(pulls**2):.0f} for {SAMPLE} bindings, mean pull {pulls.mean():.2f}"
    report(
        f"{widths}, p-value of their counts",
        chi2.sf(np.sum(pulls**2), SAMPLE),
        least=0.01,
        detail=detail,
    )


if __name__ == "__main__":
    compare("1-2-1")
    compare("2-2")
