"""A layer's Kraus operators, built perceptron by perceptron.

Fresh qubits start in |0⟩, so a perceptron acts as an isometry: the columns of its unitary in which
the outputs are 0. With an isometry's rows ordered (previous layer, own outputs), applying it is
one matrix product, and the outputs pile up in Qiskit's order.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from qnn_qiskit.network.architecture import Architecture


class Embedding(NamedTuple):
    """A perceptron's isometry V on the whole previous layer is `V.flat[entries] * mask`."""

    entries: np.ndarray
    #: None where the perceptron has every input.
    mask: np.ndarray | None
    #: Of V.
    shape: tuple[int, int]

    def widened(self, isometry: np.ndarray) -> np.ndarray:
        """Return the isometry on the whole previous layer. Leading axes are a batch."""
        entries = isometry.reshape(*isometry.shape[:-2], -1).take(self.entries, axis=-1)
        return entries if self.mask is None else entries * self.mask

    def gradient(self, by_widened: np.ndarray) -> np.ndarray:
        """Turn a derivative by the widened isometry into one by the perceptron's own."""
        flat = np.zeros(self.shape[0] * self.shape[1], dtype=complex)
        if self.mask is None:
            flat[self.entries] = by_widened
        else:
            np.add.at(flat, self.entries, by_widened * self.mask)
        return flat.reshape(self.shape)


@lru_cache(maxsize=8)
def embeddings(architecture: Architecture) -> list[Embedding]:
    """Return each perceptron's embedding."""
    return [
        _embedding(architecture.widths[p.layer], p.inputs, p.outputs, architecture.levels)
        for p in architecture.perceptrons
    ]


@cache
def _embedding(width: int, inputs: tuple[int, ...], outputs: int, levels: int) -> Embedding:
    states, columns = np.arange(levels**width), levels ** len(inputs)
    digits = states[:, None] // levels ** np.arange(width) % levels
    inside = digits[:, inputs] @ levels ** np.arange(len(inputs))
    outside = states - digits[:, inputs] @ levels ** np.array(inputs)
    rows = (inside[:, None] + columns * np.arange(levels**outputs)).ravel()
    mask = None if len(inputs) == width else np.repeat(outside, levels**outputs)[:, None] == outside
    return Embedding(rows[:, None] * columns + inside, mask, (columns * levels**outputs, columns))


def layer_isometries(
    architecture: Architecture, stacks: list[np.ndarray]
) -> list[list[np.ndarray]]:
    """Return each perceptron's widened isometry, layer by layer.

    `stacks` is what `architecture.whole_perceptrons` gives for a network's values.
    """
    isometries = architecture.whole_perceptrons.by_part(stacks)
    widened = list(map(Embedding.widened, embeddings(architecture), isometries))
    return [widened[layer.start : layer.stop] for layer in architecture.layers]


@lru_cache(maxsize=8)
def output_orders(architecture: Architecture) -> list[np.ndarray | None]:
    """Return for each layer where each basis state of its outputs lies in the pile.

    That is None where the perceptrons run in the order of their neurons.
    """
    layers = (architecture.perceptrons[layer.start : layer.stop] for layer in architecture.layers)
    piled = (tuple(p.neuron + k for p in layer for k in range(p.outputs)) for layer in layers)
    return [_output_order(neurons, architecture.levels) for neurons in piled]


@cache
def _output_order(neurons: tuple[int, ...], levels: int) -> np.ndarray | None:
    if list(neurons) == sorted(neurons):
        return None
    powers = levels ** np.arange(len(neurons))
    return np.arange(levels ** len(neurons))[:, None] // powers[list(neurons)] % levels @ powers


def partial_products(
    isometries: Sequence[np.ndarray], order: np.ndarray | None = None
) -> list[np.ndarray]:
    """Return the layer's isometry after each perceptron, as `[..., previous, (outputs, input)]`.

    The last has its outputs in the order of the neurons.
    """
    size = isometries[0].shape[-1]
    products: list[np.ndarray] = []
    for isometry in isometries:
        product = isometry @ products[-1] if products else isometry
        products.append(product.reshape(*product.shape[:-2], size, -1))
    if order is not None:
        products[-1] = as_kraus(products[-1])[..., order, :].reshape(products[-1].shape)
    return products


def as_kraus(product: np.ndarray) -> np.ndarray:
    """Return the last of `partial_products` as the paper's `A[..., α, output, input]`."""
    return product.reshape(*product.shape[:-1], -1, product.shape[-2])
