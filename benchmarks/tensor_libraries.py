"""A wide network's local cost and its gradient in quimb and tensorcircuit-ng, compiled by JAX.

Each library gets the circuit with every perceptron fused into one gate, and finds each qubit's
light cone and its contraction order. JAX maps that over the pairs, and differentiates it.
"""

from collections import defaultdict
from functools import reduce

import cotengra
import jax
import jax.numpy as jnp
import numpy as np
import quimb.tensor as qtn
import tensorcircuit as tc
from qiskit.quantum_info import Pauli

from qnn_qiskit.gates.black_boxes import blocks_of

jax.config.update("jax_enable_x64", True)
tc.set_backend("jax")
tc.set_dtype("complex128")
SEARCH = cotengra.ReusableHyperOptimizer(
    methods=["greedy"], minimize="combo", max_repeats=8, optlib="random", parallel=False
)
tc.set_contractor("custom", optimizer=SEARCH, preprocessing=True)


def in_quimb(size, gates, measurements):
    circuit = qtn.Circuit(size)
    for qubits, matrix in gates:
        circuit.apply_gate_raw(matrix, qubits, contract=False)
    # The other simplifications look at the numbers, which JAX does not have while it traces.
    options = {"simplify_sequence": "R", "simplify_equalize_norms": False, "backend": "jax"}
    return sum(
        circuit.local_expectation(matrix, qubit, optimize=SEARCH, **options).real
        for qubit, matrix in measurements
    )


def in_tensorcircuit(size, gates, measurements):
    circuit = tc.Circuit(size)
    for qubits, matrix in gates:
        circuit.any(*qubits, unitary=matrix)
    return sum(
        circuit.expectation((matrix, [qubit]), enable_lightcone=True).real
        for qubit, matrix in measurements
    )


LIBRARIES = {"quimb": in_quimb, "tensorcircuit-ng": in_tensorcircuit}


def compiled(library, network, pairs, batched=False):
    """From the weights to the cost and its gradient.

    `batched` adds what neither library does: cones of one shape are contracted as one batch.
    """
    shape, width = network.architecture, network.architecture.widths[0]
    states = pairs.inputs.arrays
    outputs = width * len(shape.layers)
    # Qiskit's first qubit is the least significant, and theirs is the most.
    undone = blocks_of(pairs.targets.circuits[0])[::-1]
    wiring = [(qubit,) for qubit in range(width)]
    wiring += [
        (width * (p.layer + 1) + p.neuron, *(width * p.layer + k for k in p.inputs[::-1]))
        for p in shape.perceptrons
    ]
    wiring += [tuple(outputs + qubit for qubit in block.qubits[::-1]) for block in undone]
    inverses = [jnp.array(block.unitary.conj().T) for block in undone]
    up, down = states[..., 0], states[..., 1]
    preparing = np.stack([states, np.stack([-down.conj(), up.conj()], axis=-1)], axis=-1)
    projectors = states[..., :, None] * states[..., None, :].conj()

    def cost(weights):
        unitaries = _unitaries(shape, weights)

        def of_pair(preparing, projectors):
            matrices = [*preparing, *unitaries, *inverses]
            measurements = list(enumerate(projectors, start=outputs))
            if batched:
                return _in_batches(library, wiring, matrices, measurements)
            return library(outputs + width, list(zip(wiring, matrices, strict=True)), measurements)

        return jax.vmap(of_pair)(preparing, projectors).mean() / width

    function = jax.jit(jax.value_and_grad(cost)).lower(network.weights).compile()
    return lambda weights: jax.block_until_ready(function(weights))


def _unitaries(shape, weights):
    """Perceptrons with the same gates are made as one batch."""
    parametrisation, alike, found = shape.parametrisation, defaultdict(list), {}
    indices = parametrisation.split(parametrisation.parameters(np.arange(len(weights))).astype(int))
    for index, perceptron in enumerate(shape.perceptrons):
        alike[shape.ansatz.gates(perceptron)].append(index)
    for sequence, group in alike.items():
        perceptron = shape.perceptrons[group[0]]
        wires = range(perceptron.qubits)[::-1]
        labels = [
            "".join(name[1].upper() if wire in qubits else "I" for wire in wires)
            for name, qubits, *_ in sequence.gates
        ]
        paulis = np.array([Pauli(label).to_matrix() for label in labels])[:, None]
        half = weights[np.array([indices[index] for index in group]).T][..., None, None] / 2
        gates = jnp.cos(half) * np.eye(perceptron.dimension) - 1j * jnp.sin(half) * paulis
        found.update(zip(group, reduce(jnp.matmul, gates[::-1]), strict=True))
    return [found[index] for index in range(len(found))]


def _in_batches(library, wiring, matrices, measurements):
    alike = defaultdict(list)
    for qubit, projector in measurements:
        number, steps = {qubit: 0}, []
        for step in reversed(range(len(wiring))):
            if number.keys() & wiring[step]:
                steps.insert(0, step)
                for each in wiring[step]:
                    number.setdefault(each, len(number))
        cone = tuple(tuple(map(number.get, wiring[step])) for step in steps)
        alike[len(number), cone].append([projector, *(matrices[step] for step in steps)])

    def of_shape(size, cone, members):
        def of_cone(projector, *own):
            return library(size, list(zip(cone, own, strict=True)), [(0, projector)])

        return jax.vmap(of_cone)(*map(jnp.array, zip(*members, strict=True))).sum()

    return sum(of_shape(*key, members) for key, members in alike.items())
