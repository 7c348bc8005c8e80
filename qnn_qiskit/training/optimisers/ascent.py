"""Gradient ascent, as in the paper: the gradient over 2λ, with η = 1/λ."""

import numpy as np

from qnn_qiskit.training.optimisers._first_order import Feedback, FirstOrder
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.state import Memory


class Ascent(FirstOrder):
    momentum = 0.0

    def check(self, settings: TrainingOptions) -> None:
        if settings.momentum:
            raise ValueError("momentum has no use with the ascent optimiser.")

    def move(
        self, feedback: Feedback, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]:
        return rate / 2 * feedback.gradient, {}


CHOICE = Ascent()
