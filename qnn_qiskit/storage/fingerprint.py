"""A few numbers that tell whether a folder was made for this network and these pairs.

They are compared with a tolerance, since the same seed gives other last bits on another machine.
"""

import zlib
from collections.abc import Iterable, Iterator

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.network import Network


def of_network(network: Network) -> list[float]:
    # The angles of a user's layers do not tell their weights.
    weights = [network.weights] if network.architecture.has_own_layers else []
    return _projections([*network.values, *weights])


def of_pairs(pairs: Pairs | None) -> list[float]:
    if pairs is None:
        return []
    arrays = []
    for states in (pairs.inputs, pairs.targets):
        arrays += [] if states.arrays is None else [states.arrays]
        arrays += [array for circuit in states.circuits for array in _numbers(circuit)]
    return [len(pairs), *_projections(arrays)]


def same(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=0, atol=1e-9)


def _projections(arrays: Iterable[np.ndarray]) -> list[float]:
    """Reduce all the arrays' entries to three weighted sums."""
    numbers = np.concatenate([np.ravel(array) for array in arrays]).astype(complex).view(float)
    indices = np.arange(1, len(numbers) + 1)
    # Fixed weights that follow no pattern of the data's, and need no random generator.
    return [float(numbers @ np.sin(np.sqrt(prime) * indices)) for prime in (2, 3, 5)]


def _numbers(circuit: QuantumCircuit) -> Iterator[np.ndarray]:
    """Yield numbers that describe a circuit's gates, their qubits and their angles."""
    yield np.array([len(circuit)])
    for item in circuit.data:
        yield np.array([circuit.find_bit(qubit).index for qubit in item.qubits])
        if item.is_standard_gate():
            yield np.array([zlib.crc32(item.name.encode()) / 2**32, *map(float, item.params)])
        elif item.name == "unitary":
            yield item.matrix
        else:
            yield from _numbers(item.operation.definition)
