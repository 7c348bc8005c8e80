"""The dense engine: the density matrix of each whole layer, for layers of up to 8 qubits."""

from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np
from qiskit.quantum_info import Operator, Pauli

from qnn_qiskit.circuits.term import OUTPUT, TARGET, Term
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.data.sequences import Sequences
from qnn_qiskit.data.states import States
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.engine import ALL, Distribution, Engine, Rows, ends_for
from qnn_qiskit.simulation.light_cones import factors_of
from qnn_qiskit.simulation.passes import ForwardPass, all_overlaps, overlaps, point_overlaps
from qnn_qiskit.simulation.recurrence import Recurrence, passing_probabilities

#: From the outputs `[pair, row, column]` for some rows of the pairs, to their mean cost and each
#: pair's derivative by its output.
OfOutputs = Callable[[np.ndarray, Rows], tuple[float, np.ndarray]]


class DenseEngine(Engine):
    """It holds whole outputs, so the cost can be any function of them, and need not be linear."""

    def __init__(self, pairs: Pairs, of_outputs: OfOutputs) -> None:
        self.pairs, self.of_outputs = pairs, of_outputs

    def value(self, network: Network) -> float:
        return float(self.of_outputs(self._forward(network, ALL).outputs, ALL)[0])

    def value_and_gradient(
        self, network: Network, rows: Rows = ALL
    ) -> tuple[float, list[np.ndarray]]:
        forward = self._forward(network, rows)
        value, observables = self.of_outputs(forward.outputs, rows)
        return float(value), forward.gradient(observables / len(observables))

    def probabilities(self, network: Network, qubits: Qubits) -> np.ndarray:
        projectors = _projectors(dict.fromkeys(qubits, "Z"), network.widths[-1])
        return all_overlaps(self._forward(network, ALL).outputs, projectors)

    def distribution(self, term: Term, points: Points, rows: np.ndarray) -> Distribution:
        pairs, ends = term.own_pairs or self.pairs, ends_for(term, rows)
        if isinstance(pairs.targets, Sequences):
            return _of_sequences(term, points, pairs.inputs, pairs.targets, rows)
        forward = ForwardPass(points.network, pairs.inputs.matrices[rows])
        if term.bases:
            [whole] = term.joined().measurements
            assert whole.scores is not None
            projectors = _projectors(term.bases, points.network.widths[-1])
            table = point_overlaps(points, forward, projectors, all_overlaps)
            scores = whole.scores if len(whole.scores) == 1 else whole.scores[rows]
            return Distribution(table[:, None], scores[None])
        targets = target_states(pairs)
        if term.by_qubit:
            references = [qubit_targets(targets, [qubit])[rows] for qubit in range(targets.width)]
        elif term.states[1] == OUTPUT:
            references = [forward.outputs]
        elif term.states[1] == TARGET:
            references = [targets.matrices[rows]]
        else:
            references = [ForwardPass(points.network, targets.matrices[rows]).outputs]
        tables = [
            point_overlaps(points, forward, sigmas)
            if term.runs
            else np.tile(overlaps(sigmas, sigmas), (len(points), 1))
            for sigmas in references
        ]
        return Distribution.of_means(np.stack(tables, axis=1) * ends[1], ends)

    def _forward(self, network: Network, rows: Rows) -> ForwardPass | Recurrence:
        inputs, targets = self.pairs.inputs, self.pairs.targets
        if isinstance(targets, Sequences):
            return Recurrence(network, targets.by_time(inputs)[rows])
        return ForwardPass(network, inputs.matrices[rows])


def qubit_targets(targets: States, qubits: list[int]) -> np.ndarray:
    """Return for each pair the sum of these qubits' target states, as an observable on the layer.

    Where a circuit V makes the targets, the observable is V (…) V†.
    """
    states = targets.by_qubit
    total = np.zeros((len(states), states.dimension, states.dimension), dtype=complex)
    for [qubit], matrices in map(factors_of(states).__getitem__, qubits):
        above, below = np.eye(states.dimension >> qubit + 1)[None], np.eye(2**qubit)[None]
        total += np.kron(above, np.kron(matrices, below))
    if not states.circuits:
        return total
    unitaries = _unitaries(states)
    return unitaries @ total @ unitaries.conj().mT


@lru_cache(maxsize=2)
def _unitaries(states: States) -> np.ndarray:
    """Return the matrices of the states' circuits, which every qubit of every step asks for."""
    return np.array([Operator(circuit).data for circuit in states.circuits])


def _projectors(bases: dict[int, str], width: int) -> np.ndarray:
    """Return the projector on the whole output layer for each outcome of a Pauli measurement."""

    def projector(outcome: int) -> np.ndarray:
        factors = [np.eye(2, dtype=complex)] * width
        for bit, (qubit, letter) in enumerate(bases.items()):
            sign = -1 if outcome >> bit & 1 else 1
            factors[qubit] = (np.eye(2) + sign * Pauli(letter).to_matrix()) / 2
        return reduce(np.kron, factors[::-1])

    return np.array([projector(outcome) for outcome in range(2 ** len(bases))])


def _of_sequences(
    term: Term, points: Points, inputs: States, targets: Sequences, rows: np.ndarray
) -> Distribution:
    """Return the distribution of how many time steps pass their test, as one part."""
    rhos, sigmas = (targets.by_time(states)[rows] for states in (inputs, targets.states))
    low = term.ends[0].sum()
    passing = (sigmas - low * np.eye(sigmas.shape[-1])) / (1 - low)
    scores = np.linspace(low, 1, targets.length + 1)
    return Distribution(passing_probabilities(points, rhos, passing)[:, None], scores[None, None])
