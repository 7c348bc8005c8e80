"""What training asks of a backend: scores for these points and pairs, from this many shots."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.devices.chip import Chip
from qnn_qiskit.backends.spending import Allowance, Rates, Spending
from qnn_qiskit.costs._measurement import Term
from qnn_qiskit.model.points import Points
from qnn_qiskit.model.scores import Scores


@dataclass(frozen=True, eq=False)
class Batch:
    points: Points
    #: Which pairs.
    rows: np.ndarray
    shots: int
    #: Unique within a run.
    label: str


class CircuitSize(NamedTuple):
    """Of the largest circuit of a run. Networks of qudits have no circuits, and so no size."""

    qubits: int | None
    two_qubit_gates: int | None


class Backend(ABC):
    """Opened for one architecture, one set of pairs and the terms of one cost."""

    size: CircuitSize
    rates: Rates = Rates()
    #: How many samples one shot gives, from copies of the circuit side by side.
    tiles: int = 1
    #: Where the first circuit's tiles are, if the options ask for any.
    chip: Chip | None = None

    @abstractmethod
    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]: ...

    def check_batch(self, bindings: dict[Term, int], shots: int) -> None:  # noqa: B027
        """Refuse a batch of this many bindings for each term, if it is too large to measure."""

    def allowance(self, label: str, planned: Allowance) -> Allowance:
        """For the batch of this label. On hardware it follows the run's own bills.
        A label that comes back in a resumed run gets the one that it first had."""
        return planned

    def announce(self, forecast: Spending, advice: str = "") -> None:  # noqa: B027
        """Told the most that the whole run can spend, and any cheaper way, before it begins."""

    def close(self) -> None:  # noqa: B027
        """Release whatever the backend holds open."""
