"""The cost of any network, as all counts so far foretell it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Scores
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.transfer import Transfer
from qnn_qiskit.training.fit import mismatch
from qnn_qiskit.training.fit.mismatch import Mismatch
from qnn_qiskit.training.fit.regression import Regression

# The mismatch takes time as the cube of its points, so older ones count as independent.
_NEWEST_POINTS = 2048
# A network far from the last batch is taken to be this many of the mismatch's standard deviations
# worse. The climb would otherwise drift along directions that are flat only in our own channel.
_CAUTION = 4


class Equations(NamedTuple):
    """One overlap's measured means, each with its X and its variance."""

    rows: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class Evidence(NamedTuple):
    """What one batch showed, with equal points taken together."""

    #: The current network's comes first.
    locations: np.ndarray
    #: By how many times the terms run the network.
    equations: dict[int, Equations]

    @classmethod
    def of(
        cls, points: Points, matrices: np.ndarray, measured: dict[int, tuple[np.ndarray, float]]
    ) -> "Evidence":
        """`measured` has each point's mean, and their common variance."""
        table, places = mismatch.locations(points), dict[bytes, int]()
        place = [places.setdefault(row.tobytes(), len(places)) for row in table]
        _, first, repeats = np.unique(place, return_index=True, return_counts=True)
        equations = {}
        for runs, (means, variance) in measured.items():
            # tr(ρ'ρ), between a point's output and the current network's, is linear in S' Sᵀ.
            known = matrices if runs == 1 else matrices @ matrices[0].T
            rows = known[first].reshape(len(first), -1)
            equations[runs] = Equations(
                rows, np.bincount(place, means) / repeats, variance / repeats
            )
        return cls(table[first], equations)


def regressions(shape: Architecture, measurement: Measurement) -> dict[int, Regression]:
    """One for the terms that run the network once, and one for any that run it twice."""
    before, after = shape.dimensions[0], shape.dimensions[-1]
    runs = sorted({term.runs for term in measurement.terms} - {0})
    return {each: Regression(before, after if each == 1 else before) for each in runs}


def pooled(measurement: Measurement, scores: dict[Term, Scores], runs: int) -> np.ndarray:
    """For each point, what these terms give as one positive overlap. Then the variance of each."""
    terms = [term for term in measurement.terms if term.runs == runs]
    weights = np.array([term.weight for term in terms])
    means = weights @ [scores[term].mean.mean(axis=1) for term in terms]
    # At its most, since a variance taken from so few shots would bias the fit.
    variance = weights**2 @ [scores[term].most_variance() for term in terms]
    if runs == 2:
        return np.append(means / weights.sum(), variance / weights.sum() ** 2)
    if len(terms) == len(measurement.terms):
        means = measurement.merit(measurement.constant + means)
    return np.append(means, variance / measurement.span**2)


@dataclass(frozen=True, eq=False)
class Landscape:
    """⟨linear, S⟩ + ⟨quadratic, S Sᵀ⟩ + the mismatch, up to a constant."""

    linear: np.ndarray
    quadratic: np.ndarray
    mismatch: Mismatch | None

    @classmethod
    def fitted(
        cls, shape: Architecture, measurement: Measurement, batches: Sequence[Evidence]
    ) -> "Landscape":
        size = shape.dimensions[0] ** 2
        weight = sum(term.weight for term in measurement.terms if term.runs == 2)
        quadratic = np.zeros((size, size))
        for runs, regression in regressions(shape, measurement).items():
            columns = zip(*(batch.equations[runs] for batch in batches), strict=True)
            equations = Equations(*map(np.concatenate, columns))
            if runs == 1:
                linear, missed = _with_mismatch(regression, equations, batches)
            else:
                fit = regression.solve(*_whitened(equations, 0.0))
                quadratic = weight * fit.reshape(size, size)
        return cls(linear.reshape(size, -1), quadratic, missed)

    def at(self, network: Network) -> tuple[float, list[np.ndarray]]:
        """Return the surrogate's value, and its derivative by each perceptron's value."""
        transfer = Transfer(network)
        matrix = transfer.matrix
        value = float(np.vdot(self.linear + self.quadratic @ matrix, matrix))
        by_values = transfer.gradient(self.linear + (self.quadratic + self.quadratic.T) @ matrix)
        if self.mismatch is None:
            return value, by_values
        missed, more = self.mismatch.at(network)
        return value + missed, list(map(np.add, by_values, more))


def _whitened(equations: Equations, extra: float) -> tuple[np.ndarray, np.ndarray]:
    errors = np.sqrt(equations.variances + extra**2)
    return equations.rows / errors[:, None], equations.means / errors


def _with_mismatch(
    regression: Regression, equations: Equations, batches: Sequence[Evidence]
) -> tuple[np.ndarray, Mismatch | None]:
    newest = np.concatenate([batch.locations for batch in batches])[-_NEWEST_POINTS:]
    count, similar = len(newest), mismatch.kernel(newest, newest)
    rows, means, variances = (each[-count:] for each in equations)
    covariance = regression.prior(rows) + np.diag(variances)
    size = mismatch.likeliest_size(similar, covariance, means - rows @ regression.blank)
    all_rows, all_means = _whitened(equations, size)
    if size == 0:
        return regression.solve(all_rows, all_means), None
    root = cholesky(np.diag(variances) + size**2 * similar, lower=True)
    all_rows[-count:] = solve_triangular(root, rows, lower=True)
    all_means[-count:] = solve_triangular(root, means, lower=True)
    fit = regression.solve(all_rows, all_means)
    left = all_means[-count:] - all_rows[-count:] @ fit
    weights = size**2 * solve_triangular(root.T, left)
    if batches[1:]:
        weights[-len(batches[-1].locations)] += _CAUTION * size
    return fit, Mismatch(newest, weights)
