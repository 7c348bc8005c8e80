"""What costs and the exact backend ask of an *engine*, which simulates a network without noise.

There are two: `dense.py` holds the state of a whole layer, and `light_cones.py` only what can
affect each local measurement. `choice.py` picks one.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points

#: Which of the pairs.
Rows = np.ndarray | slice
ALL = slice(None)


class Distribution(NamedTuple):
    """How a shot of a term scores: the sum of some parts, which are drawn independently.

    A part is one local measurement, or several whose joint outcomes the engine knows.
    """

    #: `[point, part, pair, outcome]`.
    probabilities: np.ndarray
    #: `[part, pair or 1, outcome]`.
    scores: np.ndarray

    @classmethod
    def of_means(cls, means: np.ndarray, ends: np.ndarray) -> "Distribution":
        """Take parts that score one of two `ends`, from their means `[point, part, pair]`."""
        high = (means - ends[0]) / (ends[1] - ends[0])
        return cls(np.stack([1 - high, high], axis=-1), np.moveaxis(ends, 0, -1))

    def means(self) -> np.ndarray:
        """Return each part's mean score, as `[point, part, pair]`."""
        return np.vecdot(self.probabilities, self.scores)


class Engine(ABC):
    """Simulates the networks of one architecture on one set of pairs, for one cost."""

    @abstractmethod
    def value(self, network: Network) -> float:
        """Return the cost."""

    @abstractmethod
    def value_and_gradient(
        self, network: Network, rows: Rows = ALL
    ) -> tuple[float, list[np.ndarray]]:
        """Return the cost on these pairs, and its derivative by each perceptron's value.

        That is a gradient for a vector of angles, and for a unitary the Γ with
        dC = 2 Re tr(dU† Γ).
        """

    @abstractmethod
    def distribution(self, term: Term, points: Points, rows: np.ndarray) -> Distribution:
        """Return how a shot of one of the cost's terms scores, at each point, for these pairs."""

    @abstractmethod
    def probabilities(self, network: Network, qubits: Qubits) -> np.ndarray:
        """Return `[pair, outcome]` for measuring these output qubits in the Z basis."""


def ends_for(term: Term, rows: np.ndarray) -> np.ndarray:
    """Return `term.ends` for these of its pairs."""
    return term.ends if term.ends.shape[-1] == 1 else term.ends[..., rows]
