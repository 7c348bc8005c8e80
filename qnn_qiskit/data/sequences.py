"""Sequences of target states, which make a network recurrent.

At each time step the network maps (memory, input) to (output, memory), each in the order of the
qubits. The memory is whatever the first and the last layer have besides a state of the sequence.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np

from qnn_qiskit.data.conversion import MAX_STATES
from qnn_qiskit.data.states import States
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.layers import Layers

MAX_LENGTH = 1000


class Sequences(Targets):
    """Sequences of states, all of one length. One sequence is one training pair."""

    what = "sequences"
    usual_costs = ("sequence",)

    def __init__(self, states: States, length: int) -> None:
        """Keep `states`, which are those of the first sequence, then the second, and so on."""
        if length > MAX_LENGTH:
            raise SizeLimitError(
                f"A sequence of {length:,} time steps is past the size limit of {MAX_LENGTH:,}."
            )
        self.states, self.length = states, length
        self.arrays, self.circuits = states.arrays, states.circuits

    @classmethod
    def of(cls, value: Any, name: str) -> "Sequences":
        """Check a user's list of sequences, each a list of states. Messages call it `name`."""
        if isinstance(value, Sequences):
            return value
        if isinstance(value, str) or not isinstance(value, Iterable):
            raise InputError(f"{name} must be a list of sequences, each a list of states.")
        sequences = [_as_state_list(sequence, name, row) for row, sequence in enumerate(value)]
        for row, sequence in enumerate(sequences):
            if len(sequence) != len(sequences[0]):
                raise InputError(
                    f"{name}[{row}] has {len(sequence)} time steps, but {name}[0] has "
                    f"{len(sequences[0])}. Sequences must be of one length."
                )
        states = States.of(
            [state for sequence in sequences for state in sequence], f"flattened {name}"
        )
        return cls(states, len(sequences[0]))

    def __len__(self) -> int:
        return len(self.states) // self.length

    def __repr__(self) -> str:
        return f"<{len(self)} sequences of {self.length} states>"

    def taken(self, rows: np.ndarray) -> "Sequences":
        return Sequences(self.states.taken(self.input_rows(rows)), self.length)

    def beside(self, other: "Sequences") -> "Sequences":
        if self.states.dimension != other.states.dimension:
            raise InputError("The training and test sequences hold states of different widths.")
        return self

    def by_time(self, states: States) -> np.ndarray:
        """Return the inputs' or the targets' density matrices as `[sequence, time step, d, d]`."""
        return states.matrices.reshape(len(self), self.length, *states.matrices.shape[1:])

    def check_fit(self, inputs: States, layers: Layers) -> None:
        """Refuse a network whose first and last layers leave different room for the memory."""
        layers.check_dense("A recurrent network")
        self.check_outputs(layers)
        memory = layers.dimensions[-1] // self.states.dimension
        if memory * inputs.dimension != layers.dimensions[0]:
            raise InputError(
                f"The first and last layers of {layers.name} must hold the same memory, "
                f"besides an input of dimension {inputs.dimension} and a target of dimension "
                f"{self.states.dimension}. Theirs are {layers.dimensions[0]} and "
                f"{layers.dimensions[-1]}."
            )

    def check_outputs(self, layers: Layers) -> None:
        if layers.dimensions[-1] % self.states.dimension:
            raise InputError(
                f"Each target has dimension {self.states.dimension}, which does not fit into the "
                f"network's last layer, of dimension {layers.dimensions[-1]}."
            )


def _as_state_list(sequence: Any, name: str, row: int) -> list[Any]:
    """Return the states of the sequence `name[row]`, and refuse a single state in its place.

    Otherwise one sequence alone would pass for many sequences of one time step.
    """
    is_list = isinstance(sequence, list | tuple | Iterator)
    is_list |= isinstance(sequence, np.ndarray) and sequence.ndim > 0
    states = list(islice(sequence, MAX_STATES + 1)) if is_list else []
    if not is_list or any(isinstance(state, Number) for state in states):
        raise InputError(
            f"{name}[{row}] must be a sequence, which is a list of states. For one sequence, give "
            f"[{name}]."
        )
    return states
