"""Where a run stands. With the settings and the seed, this decides everything that follows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.training.coordinates import Position

#: What an optimiser carries from step to step: real vectors, or complex matrices.
Memory = dict[str, np.ndarray]


class Row(NamedTuple):
    """A line of the history: the cost after `step` steps, and all spending up to measuring it."""

    step: int
    #: None only if retries on hardware left no budget for the last measurement.
    cost: float | None
    std_error: float | None
    shots_a_binding: int
    shots: int
    jobs: int
    qpu_seconds: float


@dataclass(frozen=True)
class State:
    """What a run carries from one step to the next."""

    position: Position
    #: The shots that the next step wants.
    shots: float
    steps: int = 0
    spent: Spending = Spending()
    memory: Memory = field(default_factory=dict)
    #: Running means of the gradient's squared length, and of its noise's times the shots.
    signal: float = 0.0
    noise: float = 0.0
    #: Why the steps ended: "steps", "budget", "target", "converged" or "callback".
    stopped: str | None = None
    #: What the user should know of the step or the measurement that led here.
    remark: str = ""
