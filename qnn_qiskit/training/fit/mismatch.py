"""What the model misses of the cost where a device differs from it, as under a coherent error.

The miss is taken as a Gaussian process: a smooth function of the gates, known only near where it
was measured. The counts decide how large it is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Means
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.training.fit.likelihood import Evidence, Guess, Model

# The standard deviations that are tried, in turn, for as long as the counts favour the next.
_SIZES = (0.004, 0.008, 0.015, 0.03, 0.06, 0.12, 0.24)
# This matches the curvature of a cost along one angle.
_WIDTH = 4
# The process takes time as the cube of its points, so older ones are left out.
_NEWEST_POINTS = 1024
# A network far from the last batch is taken to be some standard deviations worse. Training would
# otherwise drift along directions that are flat only in our own channel. A network with more
# directions has more of those, so it is this many for each, within these bounds.
_CAUTION_A_DIRECTION, _CAUTION = 0.1, (2.5, 8)


def misses(measurement: Measurement, model: Model, guess: Guess, evidence: Evidence) -> Means:
    """Return by how much each point's measured cost is better than the guess foretells.

    The unit is the cost's span. A term that runs the network twice counts twice, since a point
    shifts only the first run.
    """
    values, variances = np.zeros((2, evidence.matrices.shape[1]))
    tables = model.probabilities(guess, evidence)
    for meter, counts, table in zip(model.meters, evidence.counts, tables, strict=True):
        if meter.term.runs:
            weight = meter.term.runs * meter.term.weight / (measurement.best - measurement.worst)
            scores, shots = weight * meter.scores[:, None], counts.sum(axis=2)
            means, total = np.vecdot(table, scores), shots.sum(axis=0)
            values += (np.vecdot(counts, scores) - shots * means).sum(axis=0) / total
            variances += (shots * (np.vecdot(table, scores**2) - means**2)).sum(axis=0) / total**2
    return Means(values, variances + 1e-8)


def kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the correlation between each two rows of locations, which all have the same length."""
    first, second = first.view(float), second.view(float)
    return np.exp(2 * (first @ second.T - first[0] @ first[0]) / _WIDTH)


@dataclass(frozen=True, eq=False)
class Mismatch:
    """A weighted sum of the kernel between a network's location and each measured one's."""

    locations: np.ndarray
    weights: np.ndarray

    @classmethod
    def fitted(cls, batches: list[np.ndarray], missed: Means, directions: int) -> "Mismatch":
        """Return the process's mean, given each batch's `locations` and the misses at all those."""
        newest = np.concatenate(batches)[-_NEWEST_POINTS:]
        values, variances = (column[-_NEWEST_POINTS:] for column in missed)
        similar, best, weights, size = kernel(newest, newest), -np.inf, 0 * values, 0.0
        for larger in _SIZES:
            factor = cho_factor(np.diag(variances) + larger**2 * similar, overwrite_a=True)
            solved = cho_solve(factor, values)
            likelihood = -values @ solved / 2 - np.log(factor[0].diagonal()).sum()
            if likelihood < best:
                break
            best, weights, size = likelihood, larger**2 * solved, larger
        if batches[1:]:
            weights[-len(batches[-1])] += size * np.clip(
                _CAUTION_A_DIRECTION * directions, *_CAUTION
            )
        return cls(newest, weights)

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
