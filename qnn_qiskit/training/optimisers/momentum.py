"""Gradient ascent in which each step keeps a share of the last."""

import numpy as np

from qnn_qiskit.training.optimisers._first_order import Feedback, FirstOrder
from qnn_qiskit.training.state import Memory


class Momentum(FirstOrder):
    tuned_as = "momentum"

    def move(
        self, feedback: Feedback, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]:
        velocity = momentum * memory.get("velocity", 0.0) + feedback.gradient
        return rate / 2 * velocity, {"velocity": velocity}


CHOICE = Momentum()
