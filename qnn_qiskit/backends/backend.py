"""What training asks of a backend: scores for these points and pairs, from this many shots."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.devices.chip import Chip
from qnn_qiskit.backends.spending import BatchBudget, Rates, Spending
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._scores import Scores
from qnn_qiskit.network.points import Points

#: The labels of the batches whose result is reported as a network's cost: the last one of a run,
#: and that of `evaluate`.
FINAL, EVALUATE = REPORTED = "final", "evaluate"

#: What can have computed a result: the word in a summary, and its meaning.
COMPUTED_BY = {
    "exact": "NumPy computed the network's output without noise, and no circuit ran",
    "aer-shots": "Aer ran the whole circuit and drew the shots",
    "aer-state": "Aer computed the whole circuit's final state, and NumPy drew the counts",
    "aer-pieces": "Aer computed matrices of the circuit's pieces, and NumPy joined them and drew "
    "the counts",
    "fake-device": "NumPy simulated the transpiled circuit with the device's noise, and drew the "
    "counts",
    "ibm": "IBM's service ran the circuit",
    "custom": "your own Qiskit backend or sampler ran the circuit",
    "unrecorded": "an earlier release took some steps, and did not record how",
}


@dataclass(frozen=True, eq=False)
class Batch:
    """What one step asks to have measured: every term, at every point, for these pairs."""

    points: Points
    #: Which pairs.
    rows: np.ndarray
    shots: int
    #: Unique within a run.
    label: str
    #: Whether the scores must come with the counts of every outcome.
    keeps_counts: bool = False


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
    #: On a device, the share of the worst circuit's signal that each cause is expected to take.
    signal_losses: dict[str, float] | None = None
    #: What computed the latest batch, as keys of `COMPUTED_BY`.
    computed_by: Collection[str] = ()

    @abstractmethod
    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]:
        """Take the batch's shots. Return each term's scores, and what was spent."""

    def check_batch(self, bindings: dict[Term, int], shots: int) -> None:  # noqa: B027
        """Refuse a batch of this many bindings for each term, if it is too large to measure."""

    def batch_budget(self, label: str, planned: BatchBudget) -> BatchBudget:
        """Return the rates and the budget with which the batch of this label is planned.

        On hardware they follow the run's own bills. A label that comes back in a resumed run gets
        those that it first had.
        """
        return planned

    def announce(self, forecast: Spending, advice: str = "", last: Spending | None = None) -> None:  # noqa: B027
        """Hear, before the run begins, the most that it can spend and any cheaper way.

        `last` is what its final measurement spends, for which the budget must keep room.
        """

    def close(self) -> None:  # noqa: B027
        """Release whatever the backend holds open."""
