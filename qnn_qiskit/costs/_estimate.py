"""A cost with its error bar, from its terms' scores."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Pooled, Scores, z_score


class _Spread(NamedTuple):
    """The measured terms of a cost, with their weights, from which an interval is computed."""

    constant: float
    terms: tuple[tuple[float, Pooled], ...]
    bounds: tuple[float, float]

    def smoothed(self, z: float) -> tuple[float, float]:
        """Return the cost and its standard error, smoothed for an interval of z standard errors."""
        centre, variance = self.constant, 0.0
        for weight, pooled in self.terms:
            mean, spread = pooled.smoothed(z)
            centre += weight * mean
            variance += weight**2 * spread
        return centre, float(np.sqrt(variance))


@dataclass(frozen=True)
class Estimate:
    """A cost and its standard error, as `evaluate` returns them.

    With shots, `value` is unbiased and may pass the cost's bounds.

    Example:
        >>> from qnn_qiskit import Network, Pairs, evaluate
        >>> network = Network.random([1, 1], seed=0)
        >>> estimate = evaluate(network, Pairs(["0"], ["1"]), backend="exact", shots=100)
        >>> estimate.cost_name, estimate.shots
        ('fidelity', 100)
    """

    value: float
    std_error: float
    cost_name: str
    #: What it took, over all pairs.
    shots: int = 0
    jobs: int = 0
    qpu_seconds: float = 0.0
    _spread: _Spread | None = field(default=None, repr=False)
    #: What computed it, such as "exact", "aer-shots" or "ibm".
    computed_by: tuple[str, ...] = ("exact",)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Compute Agresti and Coull's confidence interval, which holds near 1 and at few shots.

        Args:
            confidence: The probability that the interval holds the expected cost.

        Returns:
            Its lower and upper end. For an exact cost, both are the value.

        Raises:
            InputError: If `confidence` is not between 0 and 1.

        Example:
            >>> from qnn_qiskit import Network, Pairs, evaluate
            >>> network = Network.random([1, 1], seed=0)
            >>> estimate = evaluate(network, Pairs(["0"], ["1"]), backend="exact", shots=100)
            >>> low, high = estimate.interval(0.99)
            >>> 0 <= low < high <= 1
            True
        """
        z = z_score(confidence)
        if not self._spread:
            return self.value, self.value
        centre, error = self._spread.smoothed(z)
        low, high = np.clip([centre - z * error, centre + z * error], *self._spread.bounds)
        return float(low), float(high)

    def summary(self) -> dict[str, Any]:
        """Collect the fields and the 95% interval.

        Returns:
            The object that `qnn evaluate --json` prints.

        Example:
            >>> from qnn_qiskit import Estimate
            >>> Estimate(0.5, 0.0, "fidelity").summary()["interval"]
            [0.5, 0.5]
        """
        public = {key: value for key, value in vars(self).items() if key != "_spread"}
        return public | {"computed_by": list(self.computed_by), "interval": list(self.interval())}

    def __str__(self) -> str:
        return shown(4, self.value, self.std_error) if self._spread else shown(6, self.value)


def shown(places: int, *numbers: float | None, between: str = " ± ") -> str:
    """Write costs as text. Small ones get an exponent, or they would lose all their digits."""
    small = 0 < max(abs(number or 0) for number in numbers) < 1e-3
    # An error bar must not read as 0, nor an interval's ends as equal.
    least = numbers[-1] if between == " ± " else (numbers[-1] or 0) - (numbers[0] or 0)
    if len(numbers) == 2 and least and abs(least) < 10**-places and not small:
        places = min(12, math.ceil(-math.log10(abs(least))))
    return between.join(f"{number:.{places}{'e' if small else 'f'}}" for number in numbers)


def estimate_of(measurement: Measurement, scores: dict[Term, Scores], repeats: int) -> Estimate:
    """Return the cost of the current network, which the first `repeats` points measured."""
    means = (term.weight * scores[term].mean[:repeats].mean() for term in measurement.terms)
    value = measurement.constant + sum(means)
    terms = tuple((term.weight, scores[term].pooled(repeats)) for term in measurement.terms)
    spread = _Spread(measurement.constant, terms, measurement.bounds)
    return Estimate(float(value), spread.smoothed(2.0)[1], measurement.name, _spread=spread)
