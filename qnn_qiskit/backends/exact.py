"""The exact backend: shots drawn from a noiseless engine's probabilities. No circuit runs."""

import numpy as np

from qnn_qiskit.backends.backend import Backend, Batch, CircuitSize
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._scores import Means, Scores
from qnn_qiskit.seeds import stream
from qnn_qiskit.simulation.engine import Distribution, Engine


class ExactBackend(Backend):
    def __init__(
        self, engine: Engine, terms: tuple[Term, ...], seed: int | None, size: CircuitSize
    ) -> None:
        self.engine, self.terms, self.seed, self.size = engine, terms, seed, size

    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]:
        rng, scores = stream(self.seed, batch.label), {}
        for term in self.terms:
            exact = self.engine.distribution(term, term.points(batch.points), term.rows(batch.rows))
            scores[term] = drawn(exact, batch.shots, rng)
        self.computed_by = {"exact"}
        bindings = sum(found.mean.size for found in scores.values())
        return scores, self.rates.spending(bindings, batch.shots)


def drawn(distribution: Distribution, shots: int, rng: np.random.Generator) -> Scores:
    """Draw this many shots for each point and pair, and score them."""
    probabilities, scores = distribution
    if scores.shape[-1] == 2:
        # Much the commonest case, and several times as quick.
        high = rng.binomial(shots, probabilities[..., 1].clip(0, 1)) / shots
        mean, square = (s[..., 0] + (s[..., 1] - s[..., 0]) * high for s in (scores, scores**2))
    else:
        clipped = probabilities.clip(0)
        shares = rng.multinomial(shots, clipped / clipped.sum(axis=-1, keepdims=True)) / shots
        mean, square = np.vecdot(shares, scores), np.vecdot(shares, scores**2)
    total, variance = mean.sum(axis=1), (square - mean**2).sum(axis=1)
    low, high = scores.min(axis=(1, 2)).sum(), scores.max(axis=(1, 2)).sum()
    return Scores(
        total, total**2 + variance, shots, low, high, Means.over_pairs(mean, square, shots)
    )
