"""The paper's formulas in plain `qiskit.quantum_info`, sharing no code with the package."""

import json
from pathlib import Path

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace, state_fidelity
from scipy.linalg import expm

REFERENCES = sorted((Path(__file__).parent / "fixtures" / "backprop").glob("*.json"))


def read_reference(path):
    def numbers(lists):
        return np.array(lists).view(complex)[..., 0]

    data = json.loads(path.read_text())
    data["unitaries"] = [[numbers(u) for u in layer] for layer in data["unitaries"]]
    return data | {key: numbers(data[key]) for key in ("inputs", "targets", "outputs")}


def zeros(qubits):
    return DensityMatrix.from_label("0" * qubits)


def layer_output(layer, rho):
    before = rho.num_qubits
    joint = rho.expand(zeros(len(layer)))
    for j, unitary in enumerate(layer):
        joint = joint.evolve(Operator(unitary), [*range(before), before + j])
    return partial_trace(joint, range(before))


def output(layers, state):
    rho = DensityMatrix(state)
    for layer in layers:
        rho = layer_output(layer, rho)
    return rho


def fidelities(layers, inputs, targets):
    return np.array(
        [
            state_fidelity(output(layers, state), target, validate=False)
            for state, target in zip(inputs, targets, strict=True)
        ]
    )


def backprop_round(layers, inputs, targets, learning_rate, step_size):
    """The algorithm of the paper's Figure 2, with the factor i of its appendix."""
    sums = [[0] * len(layer) for layer in layers]
    for state, target in zip(inputs, targets, strict=True):
        rhos = [DensityMatrix(state)]
        for layer in layers:
            rhos.append(layer_output(layer, rhos[-1]))
        sigma = DensityMatrix(target)
        for n, layer in reversed(list(enumerate(layers))):
            before = rhos[n].num_qubits
            wires = [[*range(before), before + j] for j in range(len(layer))]
            lefts = [rhos[n].expand(zeros(len(layer)))]
            for unitary, qubits in zip(layer, wires, strict=True):
                lefts.append(lefts[-1].evolve(Operator(unitary), qubits))
            right = DensityMatrix(np.eye(2**before)).expand(sigma)
            for j in reversed(range(len(layer))):
                left = lefts[j + 1].data
                commutator = DensityMatrix(left @ right.data - right.data @ left)
                rest = [before + k for k in range(len(layer)) if k != j]
                sums[n][j] += partial_trace(commutator, rest).data if rest else commutator.data
                right = right.evolve(Operator(layer[j]).adjoint(), wires[j])
            sigma = DensityMatrix(right.data[: 2**before, : 2**before])
    return [
        [
            expm(1j * step_size * learning_rate * len(u) / 2 * 1j * total / len(inputs)) @ u
            for u, total in zip(layer, totals, strict=True)
        ]
        for layer, totals in zip(layers, sums, strict=True)
    ]
