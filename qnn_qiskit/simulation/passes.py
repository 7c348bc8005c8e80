"""Backpropagation through dense layers, as in the paper: states forwards, observables backwards."""

from collections.abc import Callable

import numpy as np

from qnn_qiskit.network.kraus import (
    Embedding,
    embeddings,
    layer_isometries,
    output_orders,
    partial_products,
)
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Group, Points
from qnn_qiskit.simulation.channels import (
    KrausChannel,
    SuperoperatorChannel,
    layer_channel,
    superoperator,
)

#: From states `[..., pair, row, column]` and observables to numbers.
Join = Callable[[np.ndarray, np.ndarray], np.ndarray]


# Matrix entries held at once for shifted points.
_CHUNK_ENTRIES = 2**21


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return tr(AB) for each pair of Hermitian matrices. `first` may have more leading axes."""
    return np.vecdot(second.reshape(len(second), -1), first.reshape(*first.shape[:-2], -1)).real


def all_overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return tr(AB) for each Hermitian matrix of `first` with each of `second`."""
    return (first.reshape(*first.shape[:-2], -1) @ second.reshape(len(second), -1).conj().T).real


class ForwardPass:
    """Each layer's channel, and its states ρ^l. No matrix spans more than two layers."""

    def __init__(self, network: Network, inputs: np.ndarray) -> None:
        """`inputs` are density matrices, as `[pair, row, column]`."""
        architecture, self.network = network.architecture, network
        architecture.check_dense("This")
        self._columns = architecture.whole_perceptrons.of(network.values)
        layers, sizes = layer_isometries(architecture, self._columns), architecture.dimensions
        orders = output_orders(architecture)
        self.channels = list(map(layer_channel, layers, orders, sizes, sizes[1:]))
        self.rhos = [inputs]
        for channel in self.channels:
            self.rhos.append(channel.forward(self.rhos[-1]))

    @property
    def outputs(self) -> np.ndarray:
        return self.rhos[-1]

    def backward(self, observables: np.ndarray) -> list[np.ndarray]:
        """Return the paper's σ^l, the observables as seen after each layer, first layer first."""
        sigmas = [observables]
        for channel in self.channels[:0:-1]:
            sigmas.append(channel.backward(sigmas[-1]))
        return sigmas[::-1]

    def gradient(self, observables: np.ndarray) -> list[np.ndarray]:
        """Return the derivative of Σ_x tr(σ_x ρ_x) by each perceptron's value, for these σ."""
        architecture, sigmas = self.network.architecture, self.backward(observables)
        by_widened = [
            by_isometry
            for channel, rhos, sigma in zip(self.channels, self.rhos, sigmas, strict=False)
            for by_isometry in _through_layer(channel, channel.gradient(rhos, sigma))
        ]
        parts = architecture.whole_perceptrons
        by_columns = list(map(Embedding.gradient, embeddings(architecture), by_widened))
        return parts.by_values(self.network.values, self._columns, parts.by_batch(by_columns))


def _through_layer(channel: KrausChannel, by_kraus: np.ndarray) -> list[np.ndarray]:
    """Apply the chain rule from a layer's Kraus operators to each perceptron's isometry."""
    by_isometries = []
    if channel.order is not None:
        by_kraus = by_kraus[:, np.argsort(channel.order)]
    for isometry, before in zip(channel.isometries[:0:-1], channel.products[-2::-1], strict=False):
        by_kraus = by_kraus.reshape(len(isometry), -1)
        by_isometries.append(by_kraus.dot(before.conj().T))
        by_kraus = isometry.conj().T.dot(by_kraus)
    return [by_kraus.reshape(channel.isometries[0].shape), *by_isometries[::-1]]


def point_overlaps(
    points: Points, forward: ForwardPass, observables: np.ndarray, join: Join = overlaps
) -> np.ndarray:
    """Return tr(ρ_x σ_x) as `[point, pair]`, or what another `join` makes of the ρ and the σ.

    A point that changes one perceptron reuses both passes, so only its layer is computed again.
    """
    sigmas = forward.backward(observables)
    tables = [np.repeat(join(forward.outputs, observables)[None], points.repeats, axis=0)]
    for group in points.groups:
        if len(group) == 1:
            [(index, values)] = group.items()
            size = embeddings(points.network.architecture)[index].entries.size
            for part in np.array_split(values, -(-len(values) * size // _CHUNK_ENTRIES)):
                tables.append(_changed_perceptron(forward, sigmas, index, part, join))
        else:
            tables.append(_changed_networks(forward, observables, group, join))
    return np.concatenate(tables)


def _changed_perceptron(
    forward: ForwardPass, sigmas: list[np.ndarray], index: int, values: np.ndarray, join: Join
) -> np.ndarray:
    architecture = forward.network.architecture
    layer = architecture.perceptrons[index].layer
    channel, rhos, sigma = forward.channels[layer], forward.rhos[layer], sigmas[layer]
    columns = architecture.whole_perceptrons.of_part(index, values)
    changed = embeddings(architecture)[index].widened(columns)
    position = index - architecture.layers[layer].start

    def with_change(isometry: np.ndarray) -> list[np.ndarray]:
        return [*channel.isometries[:position], isometry, *channel.isometries[position + 1 :]]

    if not isinstance(channel, SuperoperatorChannel):
        outputs = (KrausChannel(with_change(one), channel.order).forward(rhos) for one in changed)
        return np.array([join(output, sigma) for output in outputs])
    flat_rhos, size = rhos.reshape(len(rhos), -1), sigma.shape[-1]
    chunk = max(1, _CHUNK_ENTRIES // max(channel.matrix.size, len(rhos) * size**2))
    tables = []
    for start in range(0, len(changed), chunk):
        products = partial_products(with_change(changed[start : start + chunk]), channel.order)
        matrices = superoperator(products[-1])
        tables.append(join((flat_rhos @ matrices).reshape(len(matrices), -1, size, size), sigma))
    return np.concatenate(tables)


def _changed_networks(
    forward: ForwardPass, observables: np.ndarray, group: Group, join: Join
) -> np.ndarray:
    networks = Points(forward.network, 0, (group,)).networks()
    outputs = (ForwardPass(network, forward.rhos[0]).outputs for network in networks)
    return np.array([join(output, observables) for output in outputs])
