"""Running a whole circuit on Aer, once for each binding.

A reset makes Aer simulate every shot on its own. Giving each reset a fresh qubit avoids that, but
grows with the depth. A density matrix avoids it too, but grows faster with the width.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit_aer.library import SaveProbabilities

from qnn_qiskit.backends.aer.simulator import COPIED_GATES_A_RUN, MPS, Aer, distinct
from qnn_qiskit.backends.pub import Pub

#: Aer seeds shot s of binding b with seed + 2113 b + s, so where it simulates every shot on its
#: own, longer runs would share random numbers.
SHOTS_A_RUN = 2000
# Where one simulation serves all shots, this many bounds the memory of Aer's samples.
_SAMPLED_A_RUN = 10**6


@dataclass(frozen=True, eq=False)
class Form:
    """A circuit equivalent to a pub's, with the same parameters, for one of Aer's methods."""

    aer: Aer
    method: str
    #: With or without its measurements.
    circuit: QuantumCircuit
    #: The qubit of each clbit, if all are still to be measured. One simulation then serves all
    #: shots of a binding.
    measured: Sequence[int] | None = None

    @cached_property
    def _measuring(self) -> QuantumCircuit:
        if self.measured is None:
            return self.circuit
        circuit = self.circuit.copy()
        measured = list(self.measured)
        if self.method == MPS:
            # Aer's quick way to sample such a state applies only if every qubit is measured.
            measured += sorted(set(range(circuit.num_qubits)).difference(measured))
        circuit.add_register(register := ClassicalRegister(len(measured)))
        circuit.measure(measured, register)
        return circuit

    @cached_property
    def _saving(self) -> QuantumCircuit:
        assert self.measured is not None
        circuit = self.circuit.copy()
        circuit.append(SaveProbabilities(len(self.measured)), self.measured)
        return circuit

    def probabilities(self, pub: Pub) -> np.ndarray:
        """Return Aer's exact `[binding, outcome]`, before any readout error."""
        bindings, number_of = distinct_bindings(pub)
        table = [
            data.probabilities
            for some in _chunks(bindings, self.aer.gates_a_run // max(200, len(self.circuit)))
            for data in self.aer.run_exactly([(self._saving, pub.values(some))], self.method)
        ]
        return np.array(table)[number_of]

    def counts(self, pub: Pub, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Return counts whose shots Aer itself has drawn.

        Equal bindings run as one, with all their shots, which are then dealt out at random.
        """
        bindings, number_of = distinct_bindings(pub)
        copies = np.split(number_of.argsort(kind="stable"), np.bincount(number_of).cumsum()[:-1])
        found: dict[int, np.ndarray] = {}
        for recurrence in {len(rows) for rows in copies}:
            numbers = [number for number, rows in enumerate(copies) if len(rows) == recurrence]
            results = self._results(pub, bindings[numbers], recurrence * shots, rng)
            for number, seen in zip(numbers, results, strict=True):
                found.update(zip(copies[number], _dealt(pub, seen, recurrence, rng), strict=True))
        return np.array([found[row] for row in range(len(pub))])

    def _results(
        self, pub: Pub, bindings: np.ndarray, shots: int, rng: np.random.Generator
    ) -> Iterator[list[tuple[str, int]]]:
        """Yield for each of these bindings Aer's outcomes, in hexadecimal, with their counts."""
        most = SHOTS_A_RUN if self.measured is None else _SAMPLED_A_RUN
        for some in _chunks(bindings, COPIED_GATES_A_RUN // max(200, len(self.circuit))):
            runs = [
                self.aer.run(
                    [(self._measuring, pub.values(some))],
                    self.method,
                    shots=min(most, shots - done),
                    seed_simulator=int(rng.integers(2**62)),
                )
                for done in range(0, shots, most)
            ]
            for results in zip(*runs, strict=True):
                yield [entry for data in results for entry in data.counts.items()]


def distinct_bindings(pub: Pub) -> tuple[np.ndarray, np.ndarray]:
    """Return each distinct binding's index, and for every binding its number among those."""
    (points, point_of), (pairs, pair_of) = distinct(pub.by_point), distinct(pub.by_pair)
    bindings = len(pub.by_pair) * points[:, None] + pairs
    return bindings.ravel(), (len(pairs) * point_of[:, None] + pair_of).ravel()


def _dealt(
    pub: Pub, seen: list[tuple[str, int]], bindings: int, rng: np.random.Generator
) -> np.ndarray:
    """Share the shots that Aer saw out among equal bindings, as their counts."""
    size, mask = -(-pub.circuit.num_clbits // 8), 2**pub.circuit.num_clbits - 1
    packed = b"".join((int(outcome, 16) & mask).to_bytes(size, "little") for outcome, _ in seen)
    bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little").reshape(len(seen), -1)
    kinds = np.repeat(np.arange(len(seen)), [count for _, count in seen])
    return pub.counts_of(
        bits[(rng.permutation(kinds) if bindings > 1 else kinds).reshape(bindings, -1)]
    )


def _chunks(bindings: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(bindings, range(max(2, size), len(bindings), max(2, size)))
