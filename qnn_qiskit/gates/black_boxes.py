"""A user's circuit for preparing or mapping states, as blocks on one or two qubits.

Such a circuit is a *black box*: training runs it, but never looks at the state that it makes.
Only the exact engine and the layout of light cones need its blocks.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from qnn_qiskit.gates.fusion import fuse, single_gates
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.gates.sequence import GateSequence


class FixedBlock(NamedTuple):
    """Fused gates with their unitary, in Qiskit's order of `qubits`."""

    qubits: Qubits
    unitary: np.ndarray


def layered(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the same unitary from gates on one or two qubits, in few layers.

    Diagonal blocks commute, so each moves as early as it can. A chain of RZZs then takes two
    layers, and its light cones stay small.
    """
    small = _on_few_qubits(circuit)
    sequence = _as_sequence(small)
    # For each qubit, the first layer that a diagonal block may take, and the layers in use.
    floor: dict[int, int] = defaultdict(int)
    used: dict[int, set[int]] = defaultdict(set)
    placed = []
    for positions in _entangling_apart(sequence):
        qubits, unitary = _block(sequence, positions)
        taken = set().union(*(used[qubit] for qubit in qubits))
        if np.abs(unitary - np.diag(unitary.diagonal())).max() < 1e-12:
            layer = max(floor[qubit] for qubit in qubits)
            while layer in taken:
                layer += 1
        else:
            layer = max(taken, default=-1) + 1
            floor.update(dict.fromkeys(qubits, layer + 1))
        for qubit in qubits:
            used[qubit].add(layer)
        placed.append((layer, min(qubits), positions))
    result = small.copy_empty_like()
    for *_, positions in sorted(placed):
        for position in positions:
            result.append(small.data[position])
    return result


def blocks_of(circuit: QuantumCircuit) -> list[FixedBlock]:
    """Return the fused blocks of a circuit that `layered` gave, in the order in which they run."""
    sequence = _as_sequence(circuit)
    return [_block(sequence, block.gates) for block in fuse(single_gates(sequence.gates))]


def _on_few_qubits(circuit: QuantumCircuit) -> QuantumCircuit:
    """Decompose every gate on two qubits or more, unless it is a standard one on two."""
    small = circuit.copy_empty_like()
    for item in circuit.data:
        if len(item.qubits) == 1 or (len(item.qubits) == 2 and item.is_standard_gate()):
            small.append(item)
        elif item.qubits:
            alone = QuantumCircuit(len(item.qubits))
            alone.append(item.operation, alone.qubits)
            alone = transpile(
                alone, None, ["u", "cx"], optimization_level=0, qubits_initially_zero=False
            )
            small.compose(alone, item.qubits, inplace=True)
    return small


def _as_sequence(circuit: QuantumCircuit) -> GateSequence:
    """Return one gate for each of the circuit's, with a U gate for any that is not standard."""
    standard = circuit.copy_empty_like()
    for item in circuit.data:
        if item.is_standard_gate():
            standard.append(item)
        else:
            angles = OneQubitEulerDecomposer("U").angles(Operator(item.operation).data)
            standard.u(*angles, item.qubits)
    return GateSequence.from_circuit(standard)


def _entangling_apart(sequence: GateSequence) -> list[tuple[int, ...]]:
    """Fuse the gates, but leave out of each block the one-qubit gates that lead up to it.

    They would hide that the rest of the block is diagonal.
    """
    groups = []
    for block in fuse(single_gates(sequence.gates)):
        leading: dict[int, list[int]] = {qubit: [] for qubit in block.qubits}
        positions = sorted(block.gates)
        while positions and len(qubits := sequence.gates[positions[0]].qubits) == 1:
            leading[qubits[0]].append(positions.pop(0))
        groups += [tuple(group) for group in (*leading.values(), positions) if group]
    return groups


def _block(sequence: GateSequence, positions: tuple[int, ...]) -> FixedBlock:
    qubits = max((sequence.gates[position].qubits for position in sorted(positions)), key=len)
    gates, _ = sequence.part(positions, qubits)
    return FixedBlock(qubits, gates.columns(np.zeros((1, 0)), 2 ** len(qubits))[0])
