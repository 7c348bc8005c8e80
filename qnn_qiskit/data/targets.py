"""What the outputs are compared with: states, an observable, classes, sequences or a graph."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.layers import Layers


class Targets(ABC):
    """What the outputs should be: states, classes, an observable, a graph or sequences."""

    #: For messages.
    what: ClassVar[str]
    #: What `cost="auto"` tries, in turn.
    usual_costs: ClassVar[tuple[str, ...]]

    #: The numbers and the black boxes that define them, for a run folder's fingerprints.
    arrays: np.ndarray | None
    circuits: tuple[QuantumCircuit, ...] = ()
    #: How many inputs each pair has, one for each time step.
    length: int = 1

    @property
    def tested_on(self) -> str:
        """The `what` of a run's test pairs."""
        return self.what

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def taken(self, rows: np.ndarray) -> Self: ...

    def input_rows(self, rows: np.ndarray) -> np.ndarray:
        """Where the inputs of these pairs are."""
        return (rows[:, None] * self.length + np.arange(self.length)).ravel()

    def costs_to_try(self) -> tuple[str, ...]:
        return self.usual_costs

    def beside(self, other: Self) -> Self:
        """These targets, for a run that also has those: both must be scored in one way."""
        return self

    @abstractmethod
    def check_outputs(self, layers: Layers) -> None:
        """Raise an InputError unless they suit this network's last layer."""
