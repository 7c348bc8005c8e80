"""The shift rule: along a Pauli direction the cost is a sinusoid, so its derivative is exactly
the difference between the points a quarter period to either side.

For a Pauli coefficient k, as in exp(ikσ), that is C(k + π/4) − C(k − π/4). A rotation's angle θ has
twice the period, which its ansatz gives as `turn` = 2, so there it is the usual
(C(θ + π/2) − C(θ − π/2)) / 2.

In a sequence the network runs at every time step, and the cost is a sinusoid only along one step's
direction. So each step is shifted apart, and the derivatives are added.
"""

from dataclasses import replace
from math import pi

import numpy as np

from qnn_qiskit.costs._scores import Means
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.points import Points
from qnn_qiskit.training.coordinates import Coordinates, Position
from qnn_qiskit.training.gradients._differences import FiniteDifference
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan


class Shift(FiniteDifference):
    unbiased = True
    step_size = pi / 4
    first_shots = 40
    steps = 60

    def check(self, settings: TrainingOptions) -> None:
        if settings.step_size is not None:
            raise ValueError(
                "step_size has no use with the shift gradient, whose difference is fixed. "
                "Set learning_rate, or choose another gradient."
            )

    def span(self, step_size: float, tuning: Tuning) -> float:
        return tuning.turn

    def shifted_steps(self, time_steps: int) -> int:
        return time_steps

    def points_at(
        self, plan: Plan, coordinates: Coordinates, position: Position, step: int
    ) -> Points:
        points = super().points_at(plan, coordinates, position, step)
        return replace(points, time_steps=plan.measurement.time_steps)

    def differences(
        self, plan: Plan, step: int, unshifted: Means, shifted: Means
    ) -> tuple[np.ndarray, float]:
        differences, noise = super().differences(plan, step, unshifted, shifted)
        return differences.reshape(plan.measurement.time_steps, -1).sum(axis=0), noise


CHOICE = Shift()
