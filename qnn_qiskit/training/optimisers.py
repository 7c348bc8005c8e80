"""From a gradient to a move. An optimiser's memory is a value, so a checkpoint can hold it."""

import numpy as np

from qnn_qiskit.training.method import Method

Memory = dict[str, np.ndarray]

_ADAM_DECAY = 0.99
# The cooled optimiser never takes the cost to be closer to 1 than this.
_LEAST_GAP = 0.03
_AVERAGE_DECAY = 0.85
# Before this many steps the network is still climbing, and an average would only lag.
_STEPS_BEFORE_AVERAGING = 20


def next_move(
    method: Method, gradient: np.ndarray, cost: float, memory: Memory, step: int
) -> tuple[np.ndarray, Memory]:
    # The paper's step is the gradient over 2λ, with η = 1/λ. Its exact algorithm scales that by ε.
    rate = method.learning_rate * (method.step_size if method.gradient == "backprop" else 1.0)
    if method.optimiser == "ascent":
        return rate / 2 * gradient, {}
    if method.optimiser == "cooled":
        # Long steps leave plateaus early on, and short ones keep shot noise out near the top.
        gradient = gradient * np.sqrt(2 * max(1 - cost, _LEAST_GAP))
    velocity = method.momentum * memory.get("velocity", 0.0) + gradient
    if method.optimiser == "adam":
        squares = _ADAM_DECAY * memory.get("squares", 0.0) + gradient**2
        mean = velocity * (1 - method.momentum) / (1 - method.momentum ** (step + 1))
        mean_square = squares * (1 - _ADAM_DECAY) / (1 - _ADAM_DECAY ** (step + 1))
        move = rate * mean / (np.sqrt(mean_square) + 1e-8)
        return move, {"velocity": velocity, "squares": squares}
    move = rate / 2 * velocity
    if method.optimiser == "cooled" and step >= _STEPS_BEFORE_AVERAGING:
        to_average = _AVERAGE_DECAY * (memory.get("to_average", 0.0) - move)
        return move, {"velocity": velocity, "to_average": to_average}
    return move, {"velocity": velocity}


def closing_move(memory: Memory) -> np.ndarray | None:
    """Back to the running mean of the last few networks, in which much shot noise cancels."""
    return memory.get("to_average")
