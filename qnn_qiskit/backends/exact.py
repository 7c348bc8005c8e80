"""The exact backend: shots drawn from a noiseless engine's probabilities. No circuit runs."""

from dataclasses import replace

import numpy as np

from qnn_qiskit.backends.backend import Backend, Batch, CircuitSize
from qnn_qiskit.backends.sampler import draw
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._scores import Means, Scores
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.seeds import stream
from qnn_qiskit.simulation.engine import Distribution, Engine
from qnn_qiskit.simulation.outcomes import outcome_probabilities


class ExactBackend(Backend):
    def __init__(
        self,
        engine: Engine,
        pairs: Pairs,
        terms: tuple[Term, ...],
        seed: int | None,
        size: CircuitSize,
    ) -> None:
        self.engine, self.pairs, self.terms = engine, pairs, terms
        self.seed, self.size = seed, size

    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]:
        rng, scores = stream(self.seed, batch.label), {}
        for term in self.terms:
            points, rows = term.points(batch.points), term.rows(batch.rows)
            if batch.keeps_counts:
                tables = outcome_probabilities(term, points, self.pairs, rows)
                scores[term] = _counted(term, [draw(t, batch.shots, rng) for t in tables], rows)
            else:
                scores[term] = drawn(self.engine.distribution(term, points, rows), batch.shots, rng)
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
    return _summed(mean, square, shots, list(scores))


def _counted(term: Term, counts: list[np.ndarray], rows: np.ndarray) -> Scores:
    """Score each local measurement's counts `[point, pair, outcome]`, and keep them."""
    whole = [m.scores for m in term.measurements if m.scores is not None]
    both = list(zip(counts, (s if len(s) == 1 else s[rows] for s in whole), strict=True))
    shots = int(counts[0][0, 0].sum())
    mean, square = (
        np.stack([np.vecdot(c, s[:, : c.shape[2]] ** power) / shots for c, s in both], axis=1)
        for power in (1, 2)
    )
    return replace(_summed(mean, square, shots, whole), counts=tuple(counts))


def _summed(mean: np.ndarray, square: np.ndarray, shots: int, scores: list[np.ndarray]) -> Scores:
    """Add up independent parts with these tables of scores, from moments `[point, part, pair]`."""
    total, variance = mean.sum(axis=1), (square - mean**2).sum(axis=1)
    low, high = sum(table.min() for table in scores), sum(table.max() for table in scores)
    return Scores(
        total, total**2 + variance, shots, low, high, Means.over_pairs(mean, square, shots)
    )
