"""The exact engine against plain `qiskit.quantum_info`, PennyLane and our own Aer path."""

from dataclasses import replace

import numpy as np
import pennylane as qml
from qiskit.quantum_info import Statevector
from threadpoolctl import threadpool_limits

from benchmarks.timing import estimator_of, prepared, report, seconds
from qnn_qiskit.training.gradients.backprop import Passes
from tests import plain

ROUNDS = 500


def backprop(widths, pairs, steps=ROUNDS):
    return prepared(widths=widths, pairs=pairs, backend="exact", gradient="backprop", steps=steps)


def against_quantum_info():
    run, one = backprop("2,3,2", 10), backprop("2,3,2", 10, steps=1)
    inputs = [Statevector(state) for state in run.pairs.inputs.arrays]
    targets = [Statevector(state) for state in run.pairs.targets.arrays]

    def baseline():
        return plain.backprop_round(run.network.unitaries, inputs, targets, 1.0, 0.1)

    for ours, theirs in zip(one.to_the_end().network.unitaries, baseline(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)
    # The baseline draws no curve of the test fidelity, and neither does a quiet run.
    quiet = [replace(each, quiet=True) for each in (run, backprop("2,3,2", 100))]
    ten, hundred, tested, slow = seconds(
        *(each.to_the_end for each in (*quiet, run)), baseline, repeats=9
    )
    detail = (
        f"{1e3 * ten / ROUNDS:.3f} ms against {1e3 * slow:.1f} ms, and "
        f"{1e3 * tested / ROUNDS:.3f} ms with the test fidelity"
    )
    report("backprop round, times quantum_info", slow * ROUNDS / ten, least=100, detail=detail)
    report("100 pairs over 10 pairs", hundred / ten, most=2)


def against_depth():
    depths = (10, 25, 50, 100)
    times = seconds(*(backprop([2] * (depth + 1), 10, steps=100).to_the_end for depth in depths))
    each = np.array(times) / depths * 1e4
    detail = ", ".join(f"{t:.0f} µs a layer at {d}" for t, d in zip(each, depths, strict=True))
    report("time a layer at depth 100 over depth 10", each[-1] / each[0], most=1.2, detail=detail)


def against_aer():
    runs = [prepared(widths="2,3,2", pairs=10, backend=name) for name in ("exact", "aer")]
    ours, aer = map(estimator_of, runs)
    position = runs[0].network.values
    [quick] = seconds(lambda: ours.gradient(position, 0, 1024))
    [slow] = seconds(lambda: aer.gradient(position, 0, 1024), repeats=1)
    detail = f"{quick:.3f} s against {slow:.1f} s"
    report("sampled shift gradient, times our Aer path", slow / quick, least=20, detail=detail)


def against_pennylane():
    run = prepared(
        widths="2,3,2", pairs=8, ansatz="canonical", backend="exact", gradient="backprop"
    )
    shape, estimator = run.network.architecture, Passes(run.plan, run.coordinates, run.pairs)
    gates = {"rz": qml.RZ, "ry": qml.RY, "rxx": qml.IsingXX, "ryy": qml.IsingYY, "rzz": qml.IsingZZ}
    layers = [[0, 1], [2, 3, 4], [5, 6]]

    @qml.qnode(qml.device("lightning.qubit", wires=7), diff_method="adjoint")
    def fidelity(angles, state, projector):
        # PennyLane's first wire is the most significant.
        qml.StatePrep(state, wires=[1, 0])
        count = 0
        for output, perceptron in enumerate(shape.perceptrons, start=2):
            wires = [*layers[perceptron.layer], output]
            for gate in shape.ansatz.gates(perceptron).gates:
                gates[gate.name](angles[count], wires=[wires[k] for k in gate.qubits])
                count += 1
        return qml.expval(qml.Hermitian(projector, wires=[6, 5]))

    both = list(zip(run.pairs.inputs.arrays, run.pairs.targets.matrices, strict=True))
    angles = qml.numpy.array(np.concatenate(run.network.values))
    gradient = qml.grad(lambda at: sum(fidelity(at, *pair) for pair in both) / len(both))

    def ours():
        return estimator.gradient(run.network.values, 0, 0).gradient

    np.testing.assert_allclose(ours(), gradient(angles), atol=1e-10)
    with threadpool_limits(1):
        quick, slow = seconds(ours, lambda: gradient(angles), repeats=20)
    detail = f"{1e3 * quick:.2f} ms against {1e3 * slow:.0f} ms"
    report("canonical gradient, times lightning.qubit", slow / quick, least=20, detail=detail)


if __name__ == "__main__":
    against_quantum_info()
    against_depth()
    against_pennylane()
    against_aer()
