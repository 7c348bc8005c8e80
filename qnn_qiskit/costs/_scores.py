"""The scores that a batch's shots got for one term, and their error bars."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from qnn_qiskit.errors import InputError


class Means(NamedTuple):
    """Measured means, each with the variance that shot noise gives it."""

    values: np.ndarray
    variances: np.ndarray

    @classmethod
    def over_pairs(cls, mean: np.ndarray, square: np.ndarray, shots: int) -> "Means":
        """Average over the last axis, given the mean and the mean square of each pair's shots."""
        return cls(mean.mean(axis=-1), _variance_of_mean(mean, square, shots))


@dataclass(frozen=True, eq=False)
class Scores:
    """The mean and the mean square of the shots' scores, as `[point, pair]`."""

    mean: np.ndarray
    square: np.ndarray
    #: Of each entry: the device's shots times the tiles. The spread between unlike tiles then
    #: counts as shot noise, which errs on the safe side.
    shots: int
    #: The least and the most that a shot can score.
    low: float
    high: float
    #: What each local measurement adds to the score, as `[point, local measurement]`.
    local: Means
    #: What the readout calibration adds to the variance of the current network's mean score.
    calibration_variance: float = 0.0
    #: If the batch keeps them, `[point, pair, outcome]` for each local measurement. They are summed
    #: over the tiles, and not mitigated. An inversion test's failures may all be outcome 1.
    counts: tuple[np.ndarray, ...] = ()

    def point_variances(self) -> np.ndarray:
        """Return the variance of each point's mean over the pairs."""
        return _variance_of_mean(self.mean, self.square, self.shots)

    def pooled(self, repeats: int) -> "Pooled":
        """Take together the first `repeats` points, which are all the current network."""
        mean, square = self.mean[:repeats].mean(axis=0), self.square[:repeats].mean(axis=0)
        span = self.high - self.low
        share = float(np.clip((mean.mean() - self.low) / span, 0, 1))
        variance = float(_variance_of_mean(mean, square, self.shots * repeats)) / span**2
        trials: float = self.shots * repeats * len(mean)
        # Pairs with unlike overlaps vary less than one coin would, which is as good as more trials.
        if variance > 1e-9 / trials**2 and self.shots * repeats >= _SHOTS_TO_TELL_PAIRS_APART:
            trials = max(trials, share * (1 - share) / variance)
        return Pooled(share, trials, self.low, span, self.calibration_variance)


_SHOTS_TO_TELL_PAIRS_APART = 10


@dataclass(frozen=True)
class Pooled:
    """A mean score, as the `share` of successes in some `trials`: `low + span * share`."""

    share: float
    trials: float
    low: float
    span: float
    calibration_variance: float = 0.0

    def smoothed(self, z: float) -> tuple[float, float]:
        """Return the centre and the variance of Agresti and Coull's interval.

        It adds z²/2 successes and failures. The plain variance would be 0 whenever no shot fails,
        as is usual near F = 1.
        """
        trials = self.trials + z**2
        share = (self.share * self.trials + z**2 / 2) / trials
        variance = self.span**2 * share * (1 - share) / trials + self.calibration_variance
        return self.low + self.span * share, variance


def _variance_of_mean(mean: np.ndarray, square: np.ndarray, shots: int) -> np.ndarray:
    """Return the variance of the mean over the last axis, which is the pairs'.

    One shot cannot show its own spread, so the spread among the pairs then stands in for it.
    """
    pairs = mean.shape[-1]
    if shots == 1:
        return (square.mean(axis=-1) - mean.mean(axis=-1) ** 2) / max(1, pairs - 1)
    return (square - mean**2).clip(0).mean(axis=-1) / (pairs * (shots - 1))


def z_score(confidence: float) -> float:
    """Return how many standard errors to either side hold this share of a normal distribution."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, got {confidence}.")
    return NormalDist().inv_cdf((1 + confidence) / 2)
