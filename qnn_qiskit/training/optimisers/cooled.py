"""Momentum with steps that shorten as the cost improves, ending on a mean of the last networks."""

import numpy as np

from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.gradients._interface import Estimator
from qnn_qiskit.training.optimisers._first_order import Feedback, FirstOrder
from qnn_qiskit.training.state import Memory, State

# The cost is never taken to be closer to its best than this share of its span.
_LEAST_GAP = 0.03
_AVERAGE_DECAY = 0.85
# Before this many steps the network is still improving, and an average would only lag.
_STEPS_BEFORE_AVERAGING = 20


class Cooled(FirstOrder):
    tuned_as = "cooled"
    slowness = 1
    steady = True

    def move(
        self, feedback: Feedback, rate: float, momentum: float, memory: Memory, step: int
    ) -> tuple[np.ndarray, Memory]:
        # Long steps leave plateaus early on, and short ones keep shot noise out near the optimum.
        gradient = feedback.gradient * np.sqrt(2 * max(1 - feedback.merit, _LEAST_GAP))
        velocity = momentum * memory.get("velocity", 0.0) + gradient
        move = rate / 2 * velocity
        if step < _STEPS_BEFORE_AVERAGING:
            return move, {"velocity": velocity}
        to_average = _AVERAGE_DECAY * (memory.get("to_average", 0.0) - move)
        return move, {"velocity": velocity, "to_average": to_average}

    def closing(self, estimator: Estimator, state: State) -> Position:
        """Return the mean of the last few networks, in which much of the shot noise cancels."""
        if "to_average" not in state.memory:
            return state.position
        return estimator.coordinates.move(state.position, state.memory["to_average"])


CHOICE = Cooled()
