"""`DissipativeQNN` against `EstimatorQNN` on the same circuit, and its classifier over many seeds.

The baseline has its defaults, a statevector and the shift rule. A statevector cannot be reset, so
each layer takes fresh qubits there. Canonical perceptrons are used, whose weights are the angles.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import z_feature_map, zz_feature_map
from qiskit.quantum_info import SparsePauliOp
from qiskit_machine_learning.algorithms import NeuralNetworkClassifier
from qiskit_machine_learning.neural_networks import EstimatorQNN
from qiskit_machine_learning.optimizers import L_BFGS_B

from benchmarks.timing import report, seconds
from qnn_qiskit import DissipativeQNN, Network
from qnn_qiskit.circuits.layers import QubitPool

SEEDS = 100


def estimator_qnn(network, feature_map, input_gradients):
    weights, size = ParameterVector("w", len(network.weights)), sum(network.widths)
    circuit = QuantumCircuit(size).compose(feature_map, range(network.widths[0]))
    pool = QubitPool(circuit, range(size), resets=False)
    outputs = pool.run(network.architecture, pool.take(network.widths[0]), iter(weights))
    return EstimatorQNN(
        circuit=circuit,
        observables=SparsePauliOp.from_sparse_list([("Z" * len(outputs), outputs, 1)], size),
        input_params=list(feature_map.parameters),
        weight_params=list(weights),
        input_gradients=input_gradients,
        default_precision=0.0,
    )


def compare(widths, samples, input_gradients=False):
    network = Network.random(widths, ansatz="canonical", seed=1)
    feature_map, weights = zz_feature_map(widths[0]), network.weights
    x = np.random.default_rng(1).uniform(0, np.pi, (samples, widths[0]))
    ours = DissipativeQNN(network, feature_map, input_gradients=input_gradients)
    theirs = estimator_qnn(network, feature_map, input_gradients)
    found, expected = ([q.forward(x, weights), *q.backward(x, weights)] for q in (ours, theirs))
    gap = max(abs(a - b).max() for a, b in zip(found, expected, strict=True) if b is not None)
    assert gap < 1e-9, f"the numbers differ by {gap}"
    quick, slow = seconds(*(lambda q=q: q.backward(x, weights) for q in (ours, theirs)), repeats=2)
    what = f"{network.architecture.name}, {len(weights)} weights, batch of {samples}"
    what += ", with input gradients" if input_gradients else ""
    detail = f"{1e3 * quick:.1f} ms against {1e3 * slow:,.0f} ms, equal to {gap:.0e}"
    report(f"{what}, times EstimatorQNN", slow / quick, least=50, detail=detail)


def unseen_accuracy(seed):
    """Points of a square, inside or outside a circle that holds half of them. The seed draws 300
    training points, 500 unseen ones and the starting weights."""
    x = np.random.default_rng(seed).uniform(-1, 1, (800, 2))
    y = np.where((x**2).sum(axis=1) < 2 / np.pi, 1, -1)
    network = Network.random([2, 1], seed=seed)
    classifier = NeuralNetworkClassifier(
        DissipativeQNN(network, z_feature_map(2, reps=1)),
        optimizer=L_BFGS_B(maxiter=30),
        initial_point=network.weights,
    )
    return classifier.fit(x[:300], y[:300]).score(x[300:], y[300:])


if __name__ == "__main__":
    compare([2, 1], 1)
    compare([2, 1], 32)
    compare([2, 2, 1], 8)
    compare([2, 2, 1], 8, input_gradients=True)
    compare([2, 3, 2], 4)
    scores = np.array([unseen_accuracy(seed) for seed in range(SEEDS)])
    detail = f"median {np.median(scores):.1%}, worst {scores.min():.1%}, {SEEDS} seeds"
    report("share of classifiers at 90% unseen", np.mean(scores >= 0.9), least=0.95, detail=detail)
