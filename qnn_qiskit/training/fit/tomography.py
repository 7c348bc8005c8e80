"""Each pair's likeliest states, given its counts, and how well they account for counts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnn_qiskit.simulation.transfer import pauli_sums
from qnn_qiskit.training.fit.likelihood import Evidence, Guess, Model, density_matrices
from qnn_qiskit.training.fit.search import Search

_ITERATIONS, _EXPLORING_ITERATIONS = 150, 40
# The gain in one state's log-likelihood at which a search ends.
_TOLERANCE = 3e-3
# The first fit has as many random starts as keep its probabilities within this many entries.
_MOST_STARTS, _ENTRIES_FOR_STARTS = 4, 2**17
# Mixed states must gain this much log-likelihood for each unknown that they add. It is Akaike's.
_GAIN_AN_UNKNOWN = 1.0
# As in `Guess.noise`. At 0 it would have no gradient, and stay there.
_LEAST_NOISE = 0.1


class Agreement(NamedTuple):
    """The share of the counts' variation, beyond shot noise, that a guess does not account for."""

    missed: float
    std_error: float


@dataclass(frozen=True, eq=False)
class Tomography:
    """The search for the guess that makes this evidence likeliest."""

    model: Model
    evidence: Evidence
    search: Search

    def likeliest(self, earlier: Guess | None, rng: np.random.Generator) -> Guess:
        """Fit mixed states and pure ones, and return the pure unless the counts speak against them.

        The likelihood has several maxima, and fewer among mixed states. So those come first, from
        random starts, and show where to look for pure ones. `earlier` is the last step's guess.
        """
        model, pairs = self.model, len(self.evidence.counts[0])
        entries = sum(counts.size for counts in self.evidence.counts)
        starts = int(np.clip(_ENTRIES_FOR_STARTS // entries, 1, 1 if earlier else _MOST_STARTS))
        shapes = ((starts, pairs, size, 2 * size) for size in model.dimensions)
        kicks = (rng.normal(0, 0.3 / shape[2] ** 0.5, shape).view(complex) for shape in shapes)
        noise = np.full(model.noise_size, _LEAST_NOISE)
        candidates = [Guess(tuple(np.eye(kick.shape[-1]) + kick for kick in kicks), noise)]
        candidates += [_of_ranks(earlier, model.dimensions, blur=0.1)] if earlier else []
        explored = self._improved(_together(candidates), _EXPLORING_ITERATIONS, with_noise=False)
        mixed = self.refined(self._best(explored))
        # This first pure fit finds the noise, at which the other candidates are then compared.
        candidates = [self.refined(_of_ranks(earlier or mixed, model.least_ranks))]
        candidates += [_of_ranks(g, model.least_ranks) for g in (explored, *self._spectral(noise))]
        explored = self._improved(_together(candidates), _EXPLORING_ITERATIONS, with_noise=False)
        return max(self.refined(self._best(explored)), mixed, key=self._merit)

    def _spectral(self, noise: np.ndarray) -> list[Guess]:
        """Return starts from the leading singular vectors of each pair's moment matrix.

        That matrix correlates the input's Pauli strings with the targets', so it is nearly the
        product of their Pauli vectors. It leaves their common sign open, so there are two starts.
        """
        matrices, moments = self.evidence.matrices, {}
        for meter, counts in zip(self.model.meters, self.evidence.counts, strict=True):
            if meter.term.runs and meter.term.targets:
                expected = (
                    counts.sum(axis=2, keepdims=True) * counts.sum(axis=(0, 1)) / counts.sum()
                )
                excess = (counts - expected) / meter.table[0] @ meter.table[1:].T
                by_string = matrices[1:, :, meter.strings][..., 1:].transpose(2, 1, 0)
                moments[meter.target] = (excess.transpose(2, 0, 1) @ by_string).transpose(1, 2, 0)
        if not moments:
            return []
        joined = np.concatenate(list(moments.values()), axis=2)
        inputs = np.linalg.eigh(joined @ joined.mT)[1][:, None, :, -1]
        vectors = [inputs[:, 0], *((inputs @ moment)[:, 0] for moment in moments.values())]
        sums = (pauli_sums(np.pad(vector, [(0, 0), (1, 0)])) for vector in vectors)
        units = [h / (1e-12 + np.linalg.norm(h, axis=(1, 2), keepdims=True)) for h in sums]
        return [
            Guess(tuple(np.eye(h.shape[-1]) + sign * h[None] for h in units), noise)
            for sign in (1, -1)
        ]

    def refined(self, guess: Guess) -> Guess:
        """Return the nearest maximum of the likelihood, over the states and the noise."""
        noise = np.maximum(abs(guess.noise), _LEAST_NOISE)
        return self._improved(guess._replace(noise=noise), _ITERATIONS, with_noise=True)

    def _improved(self, guess: Guess, iterations: int, with_noise: bool) -> Guess:
        """Maximise the likelihood for all candidates and pairs at once."""
        shapes = [factor.shape for factor in guess.factors]
        edges = np.cumsum([2 * factor.size for factor in guess.factors])
        states = shapes[0][0] * shapes[0][1]
        # All pairs bear on the noise, so its curvature is larger, and its steps must be shorter.
        pace = with_noise / states**0.5

        def guess_at(vector: np.ndarray) -> Guess:
            *parts, change = np.split(vector, edges)
            factors = (part.view(complex).reshape(s) for part, s in zip(parts, shapes, strict=True))
            return Guess(tuple(factors), guess.noise + pace * change)

        def flat(factors: tuple[np.ndarray, ...], noise: np.ndarray) -> np.ndarray:
            return np.concatenate([*(factor.ravel().view(float) for factor in factors), noise])

        def function(vector: np.ndarray) -> tuple[float, np.ndarray]:
            values, prior, gradient = self.model.log_likelihood(guess_at(vector), self.evidence)
            return values.sum() + prior, flat(gradient.factors, pace * gradient.noise)

        units = tuple(f / np.linalg.norm(f, axis=(2, 3), keepdims=True) for f in guess.factors)
        start, tolerance = flat(units, 0 * guess.noise), _TOLERANCE * states
        return guess_at(
            self.search.maximise("Fitting the pairs", function, start, iterations, tolerance)
        )

    def _best(self, guess: Guess) -> Guess:
        """Keep each pair's likeliest candidate."""
        best = self.model.log_likelihood(guess, self.evidence)[0].argmax(axis=0)
        pairs = np.arange(len(best))
        return Guess(tuple(factor[best, pairs][None] for factor in guess.factors), guess.noise)

    def _merit(self, guess: Guess) -> float:
        values, prior, _ = self.model.log_likelihood(guess, self.evidence)
        return values.sum() + prior - _GAIN_AN_UNKNOWN * _unknowns(guess, self.evidence)


def agreement(model: Model, guess: Guess, evidence: Evidence, fitted_to_it: bool) -> Agreement:
    """Compare counts with a guess's probabilities, by their squared differences.

    The variation is measured from each meter's mean frequencies, over all points and pairs.
    `fitted_to_it` says whether the guess has seen these counts, and so follows some of their noise.
    """
    squares, noises, variation, cells = [], [], 0.0, 0
    for counts, table in zip(evidence.counts, model.probabilities(guess, evidence), strict=True):
        taken = counts.any(axis=-1)
        counts, table = counts[taken], table[taken]
        shots = counts.sum(axis=1, keepdims=True)
        squares.append(((counts - shots * table) ** 2 / shots).sum(axis=1))
        noises.append((table * (1 - table)).sum(axis=1))
        variation += (shots * (table - counts.sum(axis=0) / shots.sum()) ** 2).sum()
        cells += table.size - len(table)
    left = max(0.0, 1 - fitted_to_it * _unknowns(guess, evidence) / cells)
    excess = np.concatenate(squares) - left * np.concatenate(noises)
    total = max(variation + max(excess.sum(), 0), 1e-12)
    error = excess.std() * len(excess) ** 0.5
    return Agreement(float(max(excess.sum(), 0) / total), float(error / total))


def resampled(model: Model, guess: Guess, evidence: Evidence, rng: np.random.Generator) -> Evidence:
    """Draw the counts that the same shots might have given, if the guess were true."""
    both = zip(evidence.counts, model.probabilities(guess, evidence), strict=True)
    drawn = (rng.multinomial(counts.sum(axis=-1).astype(int), table) for counts, table in both)
    return evidence._replace(counts=tuple(counts.astype(float) for counts in drawn))


def _unknowns(guess: Guess, evidence: Evidence) -> int:
    """Count the real numbers that the measured pairs' states have, at the guess's ranks."""
    shapes = (factor.shape[2:] for factor in guess.factors)
    return int(evidence.measured.sum()) * sum(rank * (2 * size - rank) - 1 for size, rank in shapes)


def _of_ranks(guess: Guess, ranks: tuple[int, ...], blur: float = 0.0) -> Guess:
    """Keep each state's largest eigenvalues, with this much of the maximally mixed state added."""
    factors = []
    for factor, rank in zip(guess.factors, ranks, strict=True):
        values, vectors = np.linalg.eigh(density_matrices(factor))
        roots = np.sqrt(values.clip(1e-6) + blur / values.shape[-1])
        factors.append((vectors * roots[..., None, :])[..., -rank:])
    return Guess(tuple(factors), guess.noise)


def _together(guesses: list[Guess]) -> Guess:
    """Join the candidates of several guesses, with the first one's noise."""
    by_state = zip(*(guess.factors for guess in guesses), strict=True)
    return Guess(tuple(map(np.concatenate, by_state)), guesses[0].noise)
