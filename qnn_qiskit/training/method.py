"""A training method with every choice filled in, and the defaults that fill it.

The defaults were tuned on 1-2-1, 2-2 and 2-3-2, with seeds from 1,000 up.
"""

from dataclasses import dataclass
from math import inf, pi
from typing import NamedTuple

from qnn_qiskit.training.settings import Settings


class _Gradient(NamedTuple):
    optimiser: str
    #: In Pauli coefficients. An angle turns half as fast, so its differences are twice this.
    step_size: float
    #: A multiple of the learning rates below.
    pace: float
    first_shots: int
    steps: int


_GRADIENTS = {
    "shift": _Gradient("cooled", pi / 4, 1.0, 40, 60),
    "central": _Gradient("cooled", 0.35, 1.0, 192, 120),
    "forward": _Gradient("ascent", 0.03, 0.7, 8192, 80),
    "spsa": _Gradient("cooled", 0.06, 0.3, 256, 200),
    "backprop": _Gradient("ascent", 0.1, 1.0, 0, 250),
}

_LEARNING_RATES = {
    "general": {"cooled": 0.33, "momentum": 0.16, "ascent": 0.25, "adam": 0.025},
    "compact": {"cooled": 1.9, "momentum": 0.75, "ascent": 0.75, "adam": 0.07},
    "canonical": {"cooled": 4.0, "momentum": 2.0, "ascent": 1.7, "adam": 0.2},
}
# The other optimisers take this multiple of the steps to get as far.
_SLOWER = 2
# A smaller rate gets more steps, up to this multiple.
_MOST_SLOWER = 4
_COMPACT_STEPS = 1.5
# With the default ε of 0.1. The general ansatz's is the paper's.
_BACKPROP_RATES = {"general": 1.0, "compact": 5.0, "canonical": 15.0}
# Near the top the curvature grows with the size, so past these the rate must shrink. Backprop's
# steps are short and cooled ones shrink by themselves, so those two last to the second size.
_STABLE_SIZES = {"general": (20, 56), "compact": (20, 28), "canonical": (28, inf)}
_MOMENTUM = {"cooled": 0.6, "momentum": 0.6, "ascent": 0.0, "adam": 0.7}
# The canonical ansatz has few directions and affords more shots. The compact one needs more steps.
_SHOTS = {"general": 1.0, "compact": 0.6, "canonical": 1.8}
# Each direction adds its noise to the step, so a network with more than 2-2 takes more shots.
_DIRECTIONS = {"general": 95, "compact": 104, "canonical": 24}


@dataclass(frozen=True)
class Method:
    gradient: str
    optimiser: str
    learning_rate: float
    momentum: float
    step_size: float
    #: A component of the gradient is the difference between two points' costs, over this.
    span: float
    #: With `shots="auto"`, the first step's shots for each point, over all its pairs.
    first_shots: int
    #: Steps, where neither they nor a budget are given.
    steps: int

    @classmethod
    def of(cls, settings: Settings, ansatz: str, size: int = 1, directions: int = 1) -> "Method":
        """`size` is the sum of the perceptrons' dimensions."""
        gradient, usual = settings.gradient, _GRADIENTS[settings.gradient]
        optimiser = settings.optimiser or usual.optimiser
        # Plain ascent is the paper's rule, but angles are too badly scaled for it with shots.
        slow = gradient == "forward" and ansatz != "general"
        if settings.optimiser is None and optimiser == "ascent" and (settings.momentum or slow):
            optimiser = "momentum"
        scale = 1 if ansatz == "general" or gradient == "backprop" else 2
        larger = max(1, min(directions, 1000 * _DIRECTIONS[ansatz]) / _DIRECTIONS[ansatz])
        # SPSA shifts every direction at once, and its bias grows with the whole shift's length.
        longer = larger**0.5 if gradient == "spsa" else 1
        step_size = settings.step_size or scale * usual.step_size / longer
        rate, slower = _usual_rate(gradient, optimiser, ansatz, size, larger)
        steps = usual.steps * min(slower, _MOST_SLOWER) * (1 if optimiser == "cooled" else _SLOWER)
        return cls(
            gradient,
            optimiser,
            settings.learning_rate or rate / slower,
            _MOMENTUM[optimiser] if settings.momentum is None else settings.momentum,
            step_size,
            {"shift": scale, "forward": step_size}.get(gradient, 2 * step_size),
            round(usual.first_shots * _SHOTS[ansatz] * larger**0.75),
            round(steps * (_COMPACT_STEPS if ansatz == "compact" else 1)),
        )


def _usual_rate(
    gradient: str, optimiser: str, ansatz: str, size: int, larger: float
) -> tuple[float, float]:
    """The rate for a small network, and what a large one must divide it by."""
    rate = _GRADIENTS[gradient].pace * _LEARNING_RATES[ansatz][optimiser]
    if optimiser == "adam":
        # Its step has about this length in every direction.
        return rate, larger**0.5
    if gradient == "backprop":
        rate = _BACKPROP_RATES[ansatz]
    steady = gradient == "backprop" or optimiser == "cooled"
    slower = max(1, size / _STABLE_SIZES[ansatz][steady])
    # A few random directions stand for all, so SPSA's own noise grows with their number.
    return rate, max(slower, larger) if gradient == "spsa" else slower
