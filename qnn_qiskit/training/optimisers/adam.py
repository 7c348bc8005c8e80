"""Adam (Kingma and Ba, arXiv:1412.6980), which steps by about the rate in every direction."""

import numpy as np

from qnn_qiskit.training.gradients._interface import Gradient
from qnn_qiskit.training.method import Size
from qnn_qiskit.training.optimisers._first_order import Feedback, FirstOrder
from qnn_qiskit.training.state import Memory

_DECAY = 0.99


class Adam(FirstOrder):
    tuned_as = "adam"
    momentum = 0.7

    def usual_rate(self, gradient: Gradient, size: Size) -> tuple[float, float]:
        return gradient.pace * size.tuning.rates[self.tuned_as], size.larger**0.5

    def move(
        self, feedback: Feedback, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]:
        velocity = momentum * memory.get("velocity", 0.0) + feedback.gradient
        squares = _DECAY * memory.get("squares", 0.0) + feedback.gradient**2
        mean = velocity * (1 - momentum) / (1 - momentum ** (step + 1))
        mean_square = squares * (1 - _DECAY) / (1 - _DECAY ** (step + 1))
        move = rate * mean / (np.sqrt(mean_square) + 1e-8 * feedback.span)
        return move, {"velocity": velocity, "squares": squares}


CHOICE = Adam()
