"""The probability of every outcome of a local measurement, from the Pauli vectors of its states.

Each fidelity test is bilinear in the two states that it compares, and pairs a Pauli string of the
one with the same string of the other. So with their Pauli vectors r and t, the probabilities are
`(r * t) @ table`, for a table that depends only on the test. A Pauli measurement has t = 1.
"""

from functools import reduce

import numpy as np

from qnn_qiskit.circuits.term import OUTPUT, TARGET, LocalMeasurement, Term
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.dense import qubit_targets
from qnn_qiskit.simulation.transfer import output_vectors, pauli_vectors

# `[I X Y Z, second clbit, first clbit]`. A Bell measurement's first clbit reads XX, and its
# second ZZ.
_BELL = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]]).reshape(4, 2, 2)


def strings_of(measurement: LocalMeasurement) -> np.ndarray:
    """Return the numbers of the output's Pauli strings that a local measurement can depend on."""
    digits = (4**qubit * np.arange(4) for qubit in reversed(measurement.support))
    return np.ravel(reduce(np.add.outer, digits))


def outcome_table(term: Term, measurement: LocalMeasurement) -> np.ndarray:
    """Return a local measurement's table, as `[one of its strings, outcome]`.

    The inversion test gets two outcomes, since what tells its failures apart is not the target
    but the circuit that prepares it.
    """
    width = len(measurement.qubits)
    if term.bases:
        letters = (term.bases[qubit] for qubit in reversed(measurement.qubits))
        factors = (np.outer([letter == p for p in "IXYZ"], [1, -1]) for letter in letters)
        return reduce(np.kron, (factor + np.eye(4, 1) for factor in factors)) / 2**width
    if term.test == "destructive":
        return reduce(np.kron, [_BELL] * width).reshape(4**width, -1) / 4**width
    identity = np.eye(4 ** len(measurement.support))[0]
    passing = np.full(len(identity), 1 / 2**width)
    if term.test == "swap":
        passing = (identity + passing) / 2
    return np.stack([passing, identity - passing], axis=1)


def outcome_probabilities(
    term: Term, points: Points, pairs: Pairs, rows: np.ndarray
) -> list[np.ndarray]:
    """Return `[point, pair, outcome]` for each local measurement of a term, without noise.

    The term must run on the cost's own pairs, and not on sequences.
    """
    outputs, tables = output_vectors(points, pairs.inputs.matrices[rows]), []
    for measurement in term.measurements:
        vectors = outputs
        if term.by_qubit:
            projectors = qubit_targets(target_states(pairs), list(measurement.qubits))[rows]
            vectors = outputs * pauli_vectors(2 * projectors / projectors.shape[-1])
        elif term.test:
            targets = pauli_vectors(target_states(pairs).matrices[rows])
            first = outputs if term.states[0] == OUTPUT else np.broadcast_to(targets, outputs.shape)
            vectors = first * (targets if term.states[1] == TARGET else outputs[0])
        tables.append(vectors[..., strings_of(measurement)] @ outcome_table(term, measurement))
    return tables
