"""Simultaneous perturbation: central differences along a few random vectors of signs."""

import numpy as np

from qnn_qiskit.costs._scores import Means
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.points import Group
from qnn_qiskit.seeds import stream
from qnn_qiskit.training.coordinates import Coordinates
from qnn_qiskit.training.gradients._differences import FiniteDifference, both_ways
from qnn_qiskit.training.method import Size
from qnn_qiskit.training.plan import Plan

VECTORS = 8


class Spsa(FiniteDifference):
    by_component = False
    purpose = "few"
    step_size = 0.06
    pace = 0.3
    first_shots = 256
    steps = 200

    def points(self, directions: int) -> int:
        return 2 * VECTORS

    def usual_step_size(self, tuning: Tuning, larger: float) -> float:
        # Every direction is shifted at once, and the bias grows with the whole shift's length.
        return super().usual_step_size(tuning, larger) / larger**0.5

    def slower(self, size: Size) -> float:
        # A few random vectors stand for all directions, so the noise grows with their number.
        return size.larger

    def shifts(self, plan: Plan, coordinates: Coordinates, step: int) -> list[Group]:
        return [dict(enumerate(coordinates.split(both_ways(_signs(plan, step)))))]

    def differences(
        self, plan: Plan, step: int, unshifted: Means, shifted: Means
    ) -> tuple[np.ndarray, float]:
        differences, noise = super().differences(plan, step, unshifted, shifted)
        return differences @ _signs(plan, step) / VECTORS, noise * plan.directions / VECTORS**2


def _signs(plan: Plan, step: int) -> np.ndarray:
    rng = stream(plan.settings.seed, f"spsa-{step}")
    return rng.choice([-1.0, 1.0], (VECTORS, plan.directions))


CHOICE = Spsa()
