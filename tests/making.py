"""Seeded inputs for tests."""

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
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


def random_gates(qubits, count, rng, free=0.7):
    """A unitary circuit, in which about this share of the rotations have a parameter each."""
    widths = {"rx": 1, "ry": 1, "rz": 1, "rxx": 2, "ryy": 2, "rzz": 2}
    widths |= {"h": 1, "sx": 1, "t": 1, "cx": 2, "cz": 2, "cswap": 3}
    circuit, numbers = QuantumCircuit(qubits), iter(rng.permutation(count))
    for name in rng.choice([name for name in widths if widths[name] <= qubits], count):
        angle = Parameter(f"p{next(numbers)}") if rng.random() < free else rng.normal()
        wires = rng.permutation(qubits)[: widths[name]].tolist()
        getattr(circuit, name)(*[angle] * name.startswith("r"), *wires)
    return circuit
