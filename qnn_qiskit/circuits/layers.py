"""The paper's subroutine 2: the network's layers, on qubits that are reset and used again.

Only two layers are ever held at once, so the qubits grow with the width and not with the depth.
A layer takes the qubits that the one before last has freed. Rotating through spare qubits would
hide the wait for a reset, but on a chip the SWAPs that it takes lose more signal than the wait.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate

from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.points import Points


def check_compilable(architecture: Architecture) -> None:
    """Refuse a network whose circuit cannot be built."""
    if architecture.levels != 2:
        raise InputError("Qudits have no circuits. Use the exact backend.")
    architecture.check_size()
    for perceptron in architecture.perceptrons:
        architecture.ansatz.check_circuits(perceptron)


def network_qubits(architecture: Architecture, occupied: int, resets: bool) -> int:
    """Count the qubits of one run, after a preparation of the input that takes `occupied`."""
    if not resets:
        return occupied + sum(architecture.widths[1:])
    return max(occupied, *map(sum, pairwise(architecture.widths)))


def angle_count(architecture: Architecture) -> int:
    """Count the free angles of one run."""
    return sum(map(architecture.ansatz.angle_count, architecture.perceptrons))


def two_qubit_gates(architecture: Architecture) -> int:
    """Count the CNOTs or CZs of one run, with every qubit connected to every other."""
    return sum(map(architecture.ansatz.two_qubit_gates, architecture.perceptrons))


@dataclass
class QubitPool:
    """Some qubits of a circuit, handed out in |0⟩. One is reset only when it is taken again."""

    circuit: QuantumCircuit
    qubits: Sequence[int]
    #: Without resets, no qubit is handed out twice.
    resets: bool = True
    _used: set[int] = field(default_factory=set)

    def take(self, count: int, busy: Sequence[int] = ()) -> list[int]:
        """Return the first qubits that are not `busy`, in |0⟩."""
        return self._zeroed(self._free(self.qubits, busy)[:count])

    def run(
        self, architecture: Architecture, held: Sequence[int], angles: Iterator[Any] | None
    ) -> list[int]:
        """Append the network, whose input is on the first of `held`. Return its output's qubits.

        Without `angles`, each perceptron is an opaque box, for drawing.
        """
        order = [*held, *(qubit for qubit in self.qubits if qubit not in held)]
        previous, ansatz = list(held[: architecture.widths[0]]), architecture.ansatz
        for layer, indices in enumerate(architecture.layers):
            free = self._free(order, previous)
            current = free[: architecture.widths[layer + 1]]
            for number, index in enumerate(indices):
                perceptron = architecture.perceptrons[index]
                neurons = slice(perceptron.neuron, perceptron.neuron + perceptron.outputs)
                wires = [*(previous[k] for k in perceptron.inputs), *self._zeroed(free[neurons])]
                gates = ansatz.gates(perceptron)
                if angles is None:
                    label = f"U[{layer}][{number}]"
                    self.circuit.append(QiskitGate("perceptron", len(wires), [], label), wires)
                else:
                    gates.append_to(self.circuit, wires, [*islice(angles, gates.parameter_count)])
                wires = [wires[wire] for wire in gates.exits or range(len(wires))]
                for k, wire in zip(perceptron.inputs, wires, strict=False):
                    previous[k] = wire
                current[neurons] = wires[-perceptron.outputs :]
            previous = current
        return previous

    def _free(self, qubits: Sequence[int], busy: Sequence[int]) -> list[int]:
        taken = set(busy) if self.resets else self._used
        return [qubit for qubit in qubits if qubit not in taken]

    def _zeroed(self, qubits: list[int]) -> list[int]:
        for qubit in sorted(self._used.intersection(qubits)):
            self.circuit.reset(qubit)
        self._used.update(qubits)
        return qubits


def point_angles(points: Points) -> np.ndarray:
    """Return the angles of one run for each point, as `[point, angle]`.

    Only the perceptrons that a point changes are decomposed for it.
    """
    architecture = points.network.architecture

    def angles_of(index: int, values: np.ndarray) -> np.ndarray:
        return architecture.ansatz.angles(architecture.perceptrons[index], values)

    current = [angles_of(k, value[None])[0] for k, value in enumerate(points.network.values)]
    starts = np.cumsum([0, *map(len, current)])
    table = np.tile(np.concatenate(current), (len(points), 1))
    for index, rows, values in points.changes():
        table[rows, starts[index] : starts[index + 1]] = angles_of(index, values)
    return table
