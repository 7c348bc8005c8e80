"""Builds the architecture and the weights of a network whose layers are a user's circuits."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.circuits import without_final_measurements
from qnn_qiskit.model.ansatze._circuits import Circuits
from qnn_qiskit.model.ansatze._gate_sequence import GateSequence
from qnn_qiskit.model.ansatze._lowering import lowered
from qnn_qiskit.model.architecture import Architecture, parse_widths
from qnn_qiskit.model.seeds import stream
from qnn_qiskit.model.tying import TiedWeights, Tying


def architecture_of(
    widths: Sequence[int] | str,
    circuits: Sequence[QuantumCircuit],
    names: Sequence[str],
    scopes: Sequence[int],
) -> Architecture:
    """Build an architecture from one circuit for each layer. `names` are for messages.

    A `Parameter` is one weight in all the layers that have the same number in `scopes`.
    """
    sizes = parse_widths(widths)
    if len(circuits) != len(sizes) - 1:
        raise InputError(
            f"The widths {'-'.join(map(str, sizes))} take {len(sizes) - 1} circuits, one for each "
            f"layer of perceptrons, or one for all. Got {len(circuits)}."
        )
    weights: dict[tuple[int, Parameter], int] = {}
    layers, formulas = [], []
    # By the circuit's identity, so that one which serves many layers gets one notice.
    unmeasured: dict[int, QuantumCircuit] = {}
    for layer, (before, width) in enumerate(pairwise(sizes)):
        circuit, name = circuits[layer], names[layer]
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"{name} must be a QuantumCircuit, got a {type(circuit).__name__}.")
        if circuit.num_qubits != before + width:
            raise InputError(
                f"{name} has {circuit.num_qubits} qubits, but layer {layer} of the widths "
                f"{'-'.join(map(str, sizes))} takes {before + width}: {before} for its inputs, and "
                f"then {width} of its own."
            )
        indices = {
            p: weights.setdefault((scopes[layer], p), len(weights)) for p in circuit.parameters
        }
        if id(circuit) not in unmeasured:
            unmeasured[id(circuit)] = without_final_measurements(circuit, name)
        operations, layer_formulas = lowered(unmeasured[id(circuit)], name, indices)
        layers.append(GateSequence(before, width, operations))
        formulas.append(layer_formulas)
    tying = Tying(tuple(parameter.name for _, parameter in weights), tuple(formulas))
    return Architecture.of(sizes, Circuits(tuple(layers), tying))


def architecture_from_python(widths: Sequence[int], circuits: Any) -> Architecture:
    """Build an architecture from a list of circuits, which may share parameters.

    A single circuit serves every layer, and gets new weights in each.
    """
    circuits = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
    if not isinstance(circuits, list | tuple):
        raise InputError(
            f"circuits must be a QuantumCircuit or a list of them, got a {type(circuits).__name__}."
        )
    if len(circuits) == 1:
        count = len(parse_widths(widths)) - 1
        return architecture_of(widths, circuits * count, ["The circuit"] * count, range(count))
    names = [f"circuits[{layer}]" for layer in range(len(circuits))]
    return architecture_of(widths, circuits, names, [0] * len(circuits))


def values_and_weights(
    architecture: Architecture, weights: Any, seed: int | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return each layer's angles, and the checked weights. Without `weights`, draw random ones."""
    architecture.check_size()
    tied = architecture.weights
    assert isinstance(tied, TiedWeights)
    if weights is None:
        weights = tied.tying.drawn(stream(seed, "network"), np.zeros(tied.count), range(tied.count))
    source = tied.checked(weights)
    return tied.values(source), source
