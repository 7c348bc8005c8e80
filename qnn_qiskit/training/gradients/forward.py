"""Forward differences, the paper's rule: (C(x + ε) − C(x)) / ε."""

import numpy as np

from qnn_qiskit.costs._scores import Means
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.points import Group
from qnn_qiskit.training.coordinates import Coordinates
from qnn_qiskit.training.gradients._differences import FiniteDifference, units
from qnn_qiskit.training.plan import Plan


class Forward(FiniteDifference):
    purpose = "parameters"
    step_size = 0.03
    pace = 0.7
    first_shots = 8192
    steps = 80
    bias_order = 1

    def points(self, directions: int) -> int:
        return directions

    def optimiser(self, tuning: Tuning, momentum: float | None) -> str:
        # Plain ascent is the paper's rule, but angles are too badly scaled for it with shots.
        return "momentum" if momentum or not tuning.well_scaled else "ascent"

    def span(self, step_size: float, tuning: Tuning) -> float:
        return step_size

    def shifts(self, plan: Plan, coordinates: Coordinates, step: int) -> list[Group]:
        return units(plan, coordinates)

    def differences(
        self, plan: Plan, step: int, unshifted: Means, shifted: Means
    ) -> tuple[np.ndarray, float]:
        noises = shifted.variances + unshifted.variances.mean() / len(unshifted.variances)
        return shifted.values - unshifted.values.mean(), noises.sum()


CHOICE = Forward()
