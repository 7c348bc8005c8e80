"""Seeded inputs for tests."""

from qiskit.quantum_info import random_density_matrix, random_statevector, random_unitary

from qnn_qiskit import Pairs


def states(qubits, count, seed=0):
    return [random_statevector(2**qubits, seed=1000 * seed + k) for k in range(count)]


def mixed_states(qubits, count, seed=0):
    return [random_density_matrix(2**qubits, seed=1000 * seed + k) for k in range(count)]


def unitary_task(qubits, count, seed=0):
    """Training pairs and 30 unseen pairs of one random unitary."""
    unitary = random_unitary(2**qubits, seed=seed)
    return (
        Pairs.from_unitary(unitary, states(qubits, count, seed + 1)),
        Pairs.from_unitary(unitary, states(qubits, 30, seed + 2)),
    )


def random_pairs(widths, count, seed=0):
    return Pairs(states(widths[0], count, seed + 1), states(widths[-1], count, seed + 2))
