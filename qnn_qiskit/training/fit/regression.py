"""A fit of measured overlaps that are linear in known matrices X: y = ⟨M, X⟩.

M is the mean of ρ ⊗ σ over some pairs of states, in Hermitian bases. So it is positive, and that
is all that is assumed of it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from qnn_qiskit.simulation.transfer import hermitian_basis

# For each entry of M. A tenth of what M's size alone suggests, since positivity holds it too, and
# a stronger pull would keep the climb near where it has measured.
_RIDGE = 0.7
# The mean score is held this much less, since noise on a device moves it.
_FREER_MEAN = 100
_ROUNDS = 60


@dataclass(frozen=True)
class Regression:
    """M and each X are flat. `before` and `after` are the dimensions of ρ and σ."""

    before: int
    after: int

    @cached_property
    def blank(self) -> np.ndarray:
        """M for states that tell nothing, towards which the ridge pulls."""
        return np.outer(np.eye(self.before), np.eye(self.after)).ravel() / self._size

    def prior(self, rows: np.ndarray) -> np.ndarray:
        """The covariance of the overlaps at these X that the ridge stands for."""
        means = rows @ self._mean
        return (rows @ rows.T + (_FREER_MEAN - 1) * np.outer(means, means)) / self._ridge

    def solve(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Ridge regression over positive M, for equations with independent errors of variance 1.
        It alternates between the two demands (Boyd et al.'s method of multipliers)."""
        identity = np.eye(self._size**2)
        normal = self._ridge * (identity - (1 - 1 / _FREER_MEAN) * np.outer(self._mean, self._mean))
        moments = normal @ self.blank + values @ rows
        normal += rows.T @ rows
        # Near the geometric mean of the eigenvalues, both halves of a round make progress.
        pull = 2 * np.exp(2 * np.log(cho_factor(normal)[0].diagonal()).mean())
        factor = cho_factor(normal + pull * identity, overwrite_a=True)
        positive, gap = self.blank, np.zeros_like(self.blank)
        for _ in range(_ROUNDS):
            fit = cho_solve(factor, moments + pull * (positive - gap), check_finite=False)
            positive = self._nearest_positive(fit + gap)
            gap += fit - positive
        return fit

    @property
    def _size(self) -> int:
        return self.before * self.after

    @property
    def _ridge(self) -> float:
        return _RIDGE * self._size**2

    @property
    def _mean(self) -> np.ndarray:
        return self.blank / np.linalg.norm(self.blank)

    def _nearest_positive(self, fit: np.ndarray) -> np.ndarray:
        a, b = self.before, self.after
        first, second = (hermitian_basis(each).reshape(each**2, -1) for each in (a, b))
        tensor = (first.T @ fit.reshape(a * a, -1) @ second).reshape(a, a, b, b)
        # With ρ transposed, M is the operator that meets the network's Choi matrix.
        values, vectors = np.linalg.eigh(tensor.transpose(1, 2, 0, 3).reshape(a * b, -1))
        kept = (vectors * values.clip(0) @ vectors.conj().T).reshape(a, b, a, b)
        kept = kept.transpose(2, 0, 1, 3).reshape(a * a, -1)
        return (first.conj() @ kept @ second.conj().T).real.ravel()
