"""From a gradient to a move. An optimiser's memory is a value, so a checkpoint can hold it."""

import numpy as np

from qnn_qiskit.training.method import Method

Memory = dict[str, np.ndarray]

_ADAM_DECAY = 0.99


def next_move(
    method: Method, gradient: np.ndarray, memory: Memory, step: int
) -> tuple[np.ndarray, Memory]:
    # The paper's step is the gradient over 2λ, with η = 1/λ. Its exact algorithm scales that by ε.
    scale = method.step_size if method.gradient == "backprop" else 1.0
    rate = method.learning_rate * scale
    if method.optimiser == "ascent":
        return rate / 2 * gradient, {}
    velocity = method.momentum * memory.get("velocity", 0.0) + gradient
    if method.optimiser == "momentum":
        return rate / 2 * velocity, {"velocity": velocity}
    squares = _ADAM_DECAY * memory.get("squares", 0.0) + gradient**2
    mean = velocity * (1 - method.momentum) / (1 - method.momentum ** (step + 1))
    mean_square = squares * (1 - _ADAM_DECAY) / (1 - _ADAM_DECAY ** (step + 1))
    return rate * mean / (np.sqrt(mean_square) + 1e-8), {"velocity": velocity, "squares": squares}
