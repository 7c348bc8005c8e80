"""The values that a network starts from: random, or such that each layer passes its state on.

From a pass-through start no layer shrinks the gradient, so deep networks learn. Some neurons of
each layer carry the state, and the others stay in |0⟩. A small random kick breaks the symmetries
that would hold a network there.
"""

from collections.abc import Iterator

import numpy as np

from qnn_qiskit.network.architecture import Architecture, Values


def random_values(architecture: Architecture, rng: np.random.Generator) -> Values:
    """Draw Haar-random unitaries, or uniformly random angles."""
    drawn = tuple(architecture.ansatz.random(p, rng) for p in architecture.perceptrons)
    return _agreeing(architecture, drawn)


def passing_values(
    architecture: Architecture, rng: np.random.Generator, turned: bool = False
) -> Values:
    """Draw values that pass the state on. With `turned`, they also apply a random unitary."""
    carrying = zip(architecture.perceptrons, _carrying(architecture), strict=True)
    drawn = tuple(architecture.ansatz.passing(p, wires, rng, turned) for p, wires in carrying)
    return _agreeing(architecture, drawn)


def _agreeing(architecture: Architecture, values: Values) -> Values:
    """Make values that were drawn one by one equal where they share weights."""
    if not architecture.shared:
        return values
    return architecture.values_of(architecture.weights_of(values))


def _carrying(architecture: Architecture) -> Iterator[list[int]]:
    """Yield each perceptron's wires that still carry the state. Its outputs take the first."""
    carriers = set(range(architecture.widths[0]))
    for indices in architecture.layers:
        following: set[int] = set()
        for perceptron in (architecture.perceptrons[index] for index in indices):
            # Neuron j takes input j where it can.
            neuron = perceptron.neuron
            inputs = sorted(carriers.intersection(perceptron.inputs), key=lambda k: (k < neuron, k))
            if perceptron.local:
                inputs = [index for index in perceptron.inputs[:1] if index in carriers]
            yield list(map(perceptron.inputs.index, inputs))
            taken = inputs[: perceptron.outputs]
            carriers.difference_update(taken)
            following.update(range(neuron, neuron + len(taken)))
        carriers = following
