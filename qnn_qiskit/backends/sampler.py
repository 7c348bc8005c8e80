"""The interface of everything that runs circuits: circuits, bindings and shots in, counts out."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray

from qnn_qiskit.backends.devices.chip import Couplers
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.placements import Placement
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.spending import BatchBudget, Rates, Spending


@dataclass(frozen=True, eq=False)
class Samples:
    """For each pub, `counts[binding, *pub.shape(shots)]`. Clbit 0 is an outcome's lowest bit."""

    counts: list[np.ndarray]
    #: What computed them, as keys of `COMPUTED_BY`.
    computed_by: set[str]
    #: What was really spent, where that can differ from what the rates foretell.
    spending: Spending | None = None


class Sampler(ABC):
    """Runs compiled circuits: Aer, a fake device, IBM, or a user's own Qiskit object."""

    name: str
    #: Without resets, each layer takes fresh qubits.
    has_reset: bool = True
    #: The device that circuits are transpiled for, if there is one.
    device: Device | None = None

    @abstractmethod
    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Transpile a circuit. Called once for each circuit of a run."""

    @abstractmethod
    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        """Run one batch. `label` names it within the run: it picks the random stream of a
        simulator, and the journal's entries on hardware."""

    def rates(self, circuits: Sequence[QuantumCircuit]) -> Rates:
        """Return the rates for every batch. Called once, after a run's circuits are compiled."""
        return Rates() if self.device is None else self.device.rates(circuits)

    def batch_budget(self, label: str, planned: BatchBudget) -> BatchBudget:
        """For the batch of this label. On hardware it follows the run's own bills.
        A label that comes back in a resumed run gets the one that it first had."""
        return planned

    def announce(self, forecast: Spending, advice: str = "", last: Spending | None = None) -> None:  # noqa: B027
        """Hear what `Backend.announce` hears."""

    def close(self) -> None:  # noqa: B027
        """Release whatever the sampler holds open."""


def split(pubs: Sequence[Pub], bindings_a_job: int) -> Iterator[list[tuple[int, range]]]:
    """Fill jobs in order. A job is a list of (index of a pub, range of its bindings)."""
    job: list[tuple[int, range]] = []
    room = bindings_a_job
    for index, pub in enumerate(pubs):
        start = 0
        while start < len(pub):
            stop = min(len(pub), start + room)
            job.append((index, range(start, stop)))
            room -= stop - start
            start = stop
            if room == 0:
                yield job
                job, room = [], bindings_a_job
    if job:
        yield job


def counts_of(pub: Pub, bits: BitArray) -> np.ndarray:
    """Turn a Qiskit sampler's shots of one tile into counts, in the form that the pub asks for."""
    packed = bits.array.reshape(-1, *bits.array.shape[-2:])[..., ::-1]
    return pub.counts_of(np.unpackbits(packed, axis=-1, count=bits.num_bits, bitorder="little"))


def by_tile(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Stack each tile's `[binding, ...]` into one table in the shape of a pub's counts."""
    return tables[0] if len(tables) == 1 else np.stack(tables, axis=1)


def draw(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Draw counts from exact probabilities. They are distributed as if every shot had run."""
    clipped = np.clip(probabilities, 0, None)
    return rng.multinomial(shots, clipped / clipped.sum(axis=-1, keepdims=True))


class TilingSampler(Sampler):
    """It can run copies of a circuit side by side on its device."""

    device: Device
    couplers: Couplers

    @abstractmethod
    def place(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        """Choose the tiles of each compiled circuit. Called once, if the options ask for any."""
