"""A training method with every choice filled in."""

from dataclasses import dataclass
from math import pi

from qnn_qiskit.training.settings import Settings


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
    def of(cls, settings: Settings, ansatz: str) -> "Method":
        g = settings.gradient
        eps = settings.step_size or 0.1
        span = eps if g == "forward" else 2 * eps
        if g == "shift":
            eps, span = (pi / 4, 1.0) if ansatz == "general" else (pi / 2, 2.0)
        rate = 1.0 if g == "backprop" else 0.25 if ansatz == "general" else 1.5
        return cls(
            g,
            settings.optimiser or ("ascent" if g == "backprop" else "momentum"),
            settings.learning_rate or rate,
            0.6 if settings.momentum is None else settings.momentum,
            eps,
            span,
            64,
            60,
        )
