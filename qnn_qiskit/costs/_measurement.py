"""A cost as circuits measure it: a constant, plus a multiple of each term's mean score."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._scores import Means, Scores
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.architecture import Architecture

Value = TypeVar("Value", float, np.ndarray)


@dataclass(frozen=True)
class Measurement:
    """The cost is `constant` + Σ `term.weight` × (the term's mean score over its pairs)."""

    name: str
    terms: tuple[Term, ...]
    constant: float = 0.0
    #: Bounds on the cost's worst and best values. Training goes from the one towards the other,
    #: and scales its steps by them, so they must not be found by solving the task.
    worst: float = 0.0
    best: float = 1.0
    #: Whether exact values come from light cones. `Cost.planned` sets it.
    by_cones: bool = False

    def __post_init__(self) -> None:
        # Scores are kept by term, and terms are equal by name.
        if len(set(self.terms)) < len(self.terms):
            raise ValueError(f"Each term of the {self.name} cost needs a name of its own.")

    @property
    def sign(self) -> int:
        """1 for a cost that is raised, and -1 for one that is lowered."""
        return 1 if self.best >= self.worst else -1

    @property
    def span(self) -> float:
        return abs(self.best - self.worst)

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.worst, self.best), max(self.worst, self.best)

    @property
    def time_steps(self) -> int:
        """How many times a shot runs the network, each time on the memory that the last left."""
        return self.terms[0].time_steps

    @property
    def is_mean(self) -> bool:
        """Whether the cost is a mean over the pairs, so that some can stand for all."""
        return not any(term.own_pairs for term in self.terms)

    def merit(self, value: Value) -> Value:
        """Scale a cost so that `worst` is 0 and `best` is 1."""
        return (value - self.worst) / (self.best - self.worst)

    def circuits(
        self, architecture: Architecture, pairs: Pairs | None, resets: bool = True
    ) -> dict[Term, list[TermCircuit]]:
        """Return for each term the circuit that all pairs share, or one for each pair."""
        return {
            term: [
                TermCircuit.of(architecture, term, pairs, row, resets)
                for row in range(term.count(len(pairs)) if pairs and pairs.separate else 1)
            ]
            for term in self.terms
        }

    def by_pair(self, scores: dict[Term, Scores], repeats: int) -> np.ndarray:
        """Return the current network's cost for each pair."""
        terms = [term.weight * scores[term].mean[:repeats].mean(axis=0) for term in self.terms]
        return self.constant + np.sum(terms, axis=0)

    def by_point(self, scores: dict[Term, Scores]) -> Means:
        """Return each point's cost, up to a constant and to first order, with its variance.

        The derivative of tr ρ² is twice that of tr(ρ'ρ) with only ρ' moving. That is linear in
        each perceptron's channel, so the shift rule stays exact.
        """
        moving = [(t.weight * t.runs, scores[t]) for t in self.terms if t.runs]
        return Means(
            np.sum([factor * found.mean.mean(axis=1) for factor, found in moving], axis=0),
            np.sum([factor**2 * found.point_variances() for factor, found in moving], axis=0),
        )

    def by_local_measurement(self, scores: dict[Term, Scores]) -> Means:
        """Return what each local measurement of each term adds to the cost, as `[point, those]`."""
        return Means(
            np.hstack([term.weight * scores[term].local.values for term in self.terms]),
            np.hstack([term.weight**2 * scores[term].local.variances for term in self.terms]),
        )
