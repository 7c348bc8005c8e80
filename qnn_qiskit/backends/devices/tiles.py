"""Tiles: copies of a transpiled circuit side by side, each with a classical register of its own.

The copies share their parameters, so every tile runs the same binding in the same shot.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Layout, Target, TranspileLayout

from qnn_qiskit.backends.devices.placements import Placement, used_qubits
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.pub import Pub


def moved(circuit: QuantumCircuit, placement: Placement, target: Target) -> QuantumCircuit:
    """Return a copy of a transpiled circuit on the physical qubits of a placement.

    Where a coupler runs a gate only in the other direction, the gate is reversed.
    """
    destination = dict(zip(used_qubits(circuit), placement, strict=True))
    copy = circuit.copy_empty_like()
    copy._layout = circuit.layout and _moved_layout(circuit, destination)
    for instruction, qubits in physical(circuit):
        new_qubits = tuple(destination[qubit] for qubit in qubits)
        if (
            new_qubits not in target[instruction.name]
            and new_qubits[::-1] in target[instruction.name]
        ):
            copy.compose(_reversed_gate(instruction.name), new_qubits, inplace=True)
        else:
            clbits = [circuit.find_bit(clbit).index for clbit in instruction.clbits]
            copy.append(instruction.operation, new_qubits, clbits, copy=False)
    return copy


def _moved_layout(circuit: QuantumCircuit, destination: dict[int, int]) -> TranspileLayout:
    """Return the layout of a circuit whose qubits are moved. Its unused ones fill the gaps."""
    everything, layout = set(range(circuit.num_qubits)), circuit.layout
    gaps = sorted(everything - {*destination}), sorted(everything - {*destination.values()})
    to = destination | dict(zip(*gaps, strict=True))
    initial = {
        qubit: to[start] for qubit, start in layout.initial_layout.get_virtual_bits().items()
    }
    final = {
        circuit.qubits[to[start]]: to[end] for start, end in enumerate(layout.routing_permutation())
    }
    return replace(layout, initial_layout=Layout(initial), final_layout=Layout(final))


def side_by_side(copies: Sequence[QuantumCircuit], name: str) -> QuantumCircuit:
    """Join circuits on disjoint qubits into one. Copy n measures into register `tile<n>`."""
    circuit = QuantumCircuit(copies[0].num_qubits, name=name)
    for number, copy in enumerate(copies):
        register = ClassicalRegister(copy.num_clbits, f"tile{number}")
        circuit.add_register(register)
        circuit.compose(copy, clbits=register, inplace=True)
    return circuit


class TileCircuit(NamedTuple):
    """One tile's part of a tiled circuit."""

    circuit: QuantumCircuit
    #: The index of each of its parameters among those of the whole circuit.
    columns: list[int]

    def pub(self, whole: Pub) -> Pub:
        """Return this tile's circuit with its columns of the whole circuit's bindings."""
        return Pub(self.circuit, whole.by_point[:, self.columns], whole.by_pair[:, self.columns])


def apart(circuit: QuantumCircuit) -> list[TileCircuit]:
    """Split a tiled circuit into its tiles, each with the gates that lead to its measurements."""
    if len(circuit.cregs) <= 1:
        return [TileCircuit(circuit, list(range(circuit.num_parameters)))]
    tile_of = {clbit: number for number, register in enumerate(circuit.cregs) for clbit in register}
    backwards: list[list[CircuitInstruction]] = [[] for _ in circuit.cregs]
    for instruction in reversed(circuit.data):
        owners = [
            tile_of[bit] for bit in (*instruction.clbits, *instruction.qubits) if bit in tile_of
        ]
        if owners:
            tile_of.update(dict.fromkeys(instruction.qubits, owners[0]))
            backwards[owners[0]].append(instruction)
    column = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    tiles = []
    for register, instructions in zip(circuit.cregs, backwards, strict=True):
        tile = QuantumCircuit(*circuit.qregs, register, metadata=circuit.metadata)
        for instruction in reversed(instructions):
            tile.append(instruction, copy=False)
        tiles.append(TileCircuit(tile, [column[parameter] for parameter in tile.parameters]))
    return tiles


@cache
def _reversed_gate(name: str) -> QuantumCircuit:
    """Return a circuit for a gate on qubits 0 and 1, on a coupler that runs it only from 1 to 0."""
    circuit = QuantumCircuit(2)
    circuit.append(get_standard_gate_name_mapping()[name], [0, 1])
    return transpile(
        circuit,
        basis_gates=[name, "rz", "sx"],
        coupling_map=[[1, 0]],
        initial_layout=[0, 1],
        optimization_level=1,
    )
