"""What the fit misses where a device's channel is not ours, as under a coherent error.

The miss is taken as a Gaussian process: a smooth function of the gates, known only near where it
was measured. The counts decide how large it is, and with no such error it is left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points

# The standard deviations that are tried, in turn, for as long as the counts favour the next.
_SIZES = (0.0, 0.015, 0.03, 0.06, 0.12, 0.24)
# How much likelier the counts must become for there to be any, as a logarithm.
_EVIDENCE = 1.0
# This matches the curvature of a cost along one angle.
_WIDTH = 4


def kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between each two rows of locations, which all have the same length."""
    first, second = first.view(float), second.view(float)
    return np.exp(2 * (first @ second.T - first[0] @ first[0]) / _WIDTH)


def likeliest_size(similar: np.ndarray, covariance: np.ndarray, misses: np.ndarray) -> float:
    """`covariance` is that of `misses` with no mismatch."""

    def evidence(size: float) -> float:
        root = cholesky(covariance + size**2 * similar, lower=True, overwrite_a=True)
        whitened = solve_triangular(root, misses, lower=True)
        return -whitened @ whitened / 2 - np.log(root.diagonal()).sum()

    size, best = _SIZES[0], evidence(_SIZES[0])
    for larger in _SIZES[1:]:
        if (value := evidence(larger)) < best + (_EVIDENCE if size == 0 else 0):
            break
        size, best = larger, value
    return size


@dataclass(frozen=True, eq=False)
class Mismatch:
    """A weighted sum of the kernel between a network's location and each measured one's."""

    locations: np.ndarray
    weights: np.ndarray

    def at(self, network: Network) -> tuple[float, list[np.ndarray]]:
        """Return its value, and its derivative by each perceptron's value."""
        parts = [_location(network, k, value[None])[0] for k, value in enumerate(network.values)]
        terms = self.weights * kernel(np.concatenate(parts)[None], self.locations)[0]
        by_location = 2 / _WIDTH * (terms @ self.locations.view(float)).view(complex)
        by_parts = np.split(by_location, np.cumsum(list(map(len, parts)))[:-1])
        by_values = []
        for value, part, by_part in zip(network.values, parts, by_parts, strict=True):
            if value.ndim == 2:
                by_values.append(_scale(value) / 2 * by_part.reshape(value.shape))
            else:
                by_values.append((by_part.conj() * 1j * part).real)
        return float(terms.sum()), by_values


def locations(points: Points) -> np.ndarray:
    """Return a complex row for each point, which is near another's if their gates are alike.

    A point of the shift rule lies √2 from the unshifted network.
    """
    network = points.network
    tables = [
        _location(network, index, value[None]).repeat(len(points), axis=0)
        for index, value in enumerate(network.values)
    ]
    for index, rows, values in points.changes():
        tables[index][rows] = _location(network, index, values)
    return np.hstack(tables)


def _location(network: Network, index: int, values: np.ndarray) -> np.ndarray:
    if values.ndim == 3:
        return _scale(values[0]) * values.reshape(len(values), -1)
    architecture, phases = network.architecture, np.exp(1j * values)
    phases[:, list(architecture.ansatz.idle_parameters(architecture.perceptrons[index]))] = 0
    return phases


def _scale(unitary: np.ndarray) -> float:
    return (len(unitary) * (1 - np.cos(np.pi / 4))) ** -0.5
