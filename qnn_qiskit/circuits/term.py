"""A *term* of a cost: one kind of circuit, and the score that each of its outcomes gets.

A cost that can be measured is a constant plus a multiple of each term's mean score. Every term's
circuit prepares an input, runs the network, and then either compares the output with another
state by a fidelity test, or measures output qubits in Pauli bases.

A shot scores the sum over the term's *local measurements*, each of which reads a few clbits. A
test of the whole output is one local measurement. A test of each qubit of a wide network has one
for each qubit, and a recurrent network has one for each time step.

Make terms with `overlap` and `pauli_term`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qnn_qiskit.circuits import fidelity_tests
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import States
from qnn_qiskit.gates.black_boxes import blocks_of
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.points import Points

#: The most clbits of a local measurement whose outcomes can be counted and scored.
MAX_CLBITS = 16

# What a fidelity test can compare: the network's output for the pair's input, the pair's target,
# or the network's output when the pair's target is its input.
OUTPUT, TARGET, OUTPUT_OF_TARGET = "output", "target", "output of target"


class LocalMeasurement(NamedTuple):
    """A few clbits of a circuit, and what each of their outcomes adds to the shot's score."""

    #: The output qubits that it reads.
    qubits: Qubits
    #: The first is the lowest bit of an outcome.
    clbits: tuple[int, ...]
    #: `[pair, outcome]`, with one row if all pairs score alike. None past `MAX_CLBITS`.
    scores: np.ndarray | None
    #: `[2, pair or 1]`: the lowest and the highest of those scores.
    ends: np.ndarray
    #: The output qubits that it depends on. They are more than `qubits` where a test first undoes
    #: an entangling circuit.
    support: Qubits


@dataclass(frozen=True, eq=False)
class Term:
    """One kind of circuit, which runs for every point and every pair of a batch."""

    #: Unique within a cost. It names the term's circuits in a run folder.
    name: str
    measurements: tuple[LocalMeasurement, ...]
    weight: float = 1.0
    #: The states that the circuit makes: one to measure in Pauli bases, or two to compare.
    states: tuple[str, ...] = (OUTPUT,)
    #: "X", "Y" or "Z" for each output qubit that is measured, in the order of the clbits.
    bases: dict[int, str] = field(default_factory=dict)
    #: The fidelity test, where two states are compared, and whether each qubit has its own.
    test: str | None = None
    by_qubit: bool = False
    #: For a recurrent network, how many time steps one shot has.
    sequence_length: int | None = None
    #: The pairs that it runs on in place of the cost's, such as the two ends of a graph's edges.
    #: Every batch has all of them.
    own_pairs: Pairs | None = None
    #: Gates that prepare the inputs in place of the usual ones, such as a feature map.
    input_gates: GateSequence | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def runs(self) -> int:
        """How many of its states are outputs of the network.

        A gradient shifts only the first run, and the score is linear in that run's channel.
        """
        return len(self.states) - self.targets

    @property
    def targets(self) -> int:
        """How many of its states are targets."""
        return self.states.count(TARGET)

    @property
    def time_steps(self) -> int:
        return self.sequence_length or 1

    @cached_property
    def ends(self) -> np.ndarray:
        """`[2, local measurement, pair or 1]`: the lowest and the highest score of each."""
        return np.stack(np.broadcast_arrays(*(m.ends for m in self.measurements)), axis=1)

    @property
    def spread(self) -> float:
        """Among how many local measurements of full size the score is shared out."""
        if self.test:
            return len(self.measurements)
        sizes = self.ends[1].max(axis=1) - self.ends[0].min(axis=1)
        return float(sizes.sum() / sizes.max())

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """Return which of its pairs it runs on, in a batch of these rows of the cost's pairs."""
        return np.arange(len(self.own_pairs)) if self.own_pairs else rows

    def count(self, pairs: int) -> int:
        """Count the pairs that it runs on, in a batch of this many of the cost's."""
        return len(self.own_pairs) if self.own_pairs else pairs

    def points(self, points: Points) -> Points:
        """Return the points that it runs at. A term without the network needs no shifted ones."""
        return points if self.runs else Points(points.network, points.repeats)

    def joined(self) -> "Term":
        """Return a Pauli term with one local measurement that reads all its clbits.

        The shots are the same, but a simulator then draws their joint outcomes, and a sampler
        keeps only a histogram of them.
        """
        qubits, outcomes = tuple(self.bases), np.arange(2 ** len(self.bases))
        scores = np.zeros((1, len(outcomes)))
        for measurement in self.measurements:
            assert measurement.scores is not None
            scores = scores + measurement.scores[:, outcomes_of(outcomes, measurement.clbits)]
        name = "-".join(f"{letter.lower()}{qubit}" for qubit, letter in self.bases.items())
        whole = pauli_term(name, self.bases, [(qubits, scores)])
        return replace(self, name=name, measurements=whole.measurements)


def overlap(
    width: int,
    test: str,
    states: tuple[str, str] = (OUTPUT, TARGET),
    weight: float = 1.0,
    *,
    name: str | None = None,
    own_pairs: Pairs | None = None,
    pair_weights: np.ndarray | None = None,
) -> Term:
    """Return the term whose mean score is tr(ρσ), for two `states` of `width` qubits.

    `test` is the fidelity test that compares them. With `pair_weights`, each pair's scores are
    multiplied by its own weight.
    """
    scale = np.ones(1) if pair_weights is None else pair_weights
    measurement = _tested(test, tuple(range(width)), 0, scale)
    name = name or "-".join(states)
    return Term(name, (measurement,), weight, states, test=test, own_pairs=own_pairs)


def qubit_overlaps(width: int, test: str, targets: States | None) -> Term:
    """Return the term that tests each output qubit against its target, and scores the mean.

    Where a circuit makes the `targets`, the inversion test first undoes it on the output.
    """
    supports, share = _supports(width, targets), np.array([1 / width])
    measurements = (
        _tested(test, (j,), j, share)._replace(support=supports[j]) for j in range(width)
    )
    return Term("local", tuple(measurements), states=(OUTPUT, TARGET), test=test, by_qubit=True)


def sequence_overlaps(width: int, test: str, length: int) -> Term:
    """Return the term that tests the output of each time step, and scores the mean."""
    qubits, share = tuple(range(width)), np.array([1 / length])
    measurements = tuple(_tested(test, qubits, step, share) for step in range(length))
    return Term(
        "sequence", measurements, states=(OUTPUT, TARGET), test=test, sequence_length=length
    )


def pauli_term(
    name: str, bases: dict[int, str], tables: Sequence[tuple[Qubits, np.ndarray]]
) -> Term:
    """Return the term that measures output qubits in these Pauli bases, with no target prepared.

    `tables` has the qubits of each local measurement, and its scores as `[outcome]` or as
    `[pair, outcome]`. Bit k of an outcome is what the kth of those qubits reads. The probability
    of even parity is `pauli_term("parity", {0: "Z", 1: "Z"}, [((0, 1), np.array([1, 0, 0, 1]))])`.
    """
    clbit_of = {qubit: clbit for clbit, qubit in enumerate(bases)}
    tables = [(qubits, np.atleast_2d(scores)) for qubits, scores in tables]
    measurements = (
        LocalMeasurement(
            qubits,
            tuple(clbit_of[qubit] for qubit in qubits),
            scores,
            np.array([scores.min(axis=1), scores.max(axis=1)]),
            qubits,
        )
        for qubits, scores in tables
    )
    return Term(name, tuple(measurements), bases=bases)


def outcomes_of(joint: np.ndarray, clbits: Sequence[int]) -> np.ndarray:
    """Return the outcomes of some clbits, from the joint outcomes of all."""
    return np.sum([(joint >> clbit & 1) << k for k, clbit in enumerate(clbits)], axis=0)


def _tested(test: str, qubits: Qubits, number: int, scale: np.ndarray) -> LocalMeasurement:
    """Return a circuit's test with this number, whose scores are scaled for each pair."""
    size = fidelity_tests.size_of(test, len(qubits)).clbits
    clbits, scores = tuple(range(number * size, (number + 1) * size)), None
    if size <= MAX_CLBITS:
        scores = np.outer(scale, fidelity_tests.outcome_scores(test, len(qubits)))
    ends = np.outer([fidelity_tests.lowest_score(test), 1.0], scale)
    return LocalMeasurement(qubits, clbits, scores, ends, qubits)


def _supports(width: int, targets: States | None) -> list[Qubits]:
    """Return for each qubit the outputs that can reach it, once a target's circuit is undone."""
    supports = [{qubit} for qubit in range(width)]
    for circuit in targets.by_qubit.circuits if targets else ():
        reaching = [{qubit} for qubit in range(width)]
        # The inverse's first gates are the circuit's last.
        for block in reversed(blocks_of(circuit)):
            joined = set().union(*(reaching[qubit] for qubit in block.qubits))
            for qubit in block.qubits:
                reaching[qubit] = joined
        supports = list(map(set.union, supports, reaching))
    return [tuple(sorted(support)) for support in supports]
