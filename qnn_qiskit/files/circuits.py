"""Checks users' circuits, and reduces them to their gates so that they can run inside a network's.

That includes finding which of a circuit's qubits are the layer's: a transpiler's layout is undone,
and idle qubits are dropped.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, Operation
from qiskit.circuit.library import StatePreparation, UnitaryGate
from qiskit.quantum_info import Statevector
from scipy.linalg import polar

from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.files.gates import IDLE, MAX_QUBITS, Rebuilder, check_gate_count, is_directive

#: Spare qubits are removed by a simulation with 2 to this power amplitudes, at most.
_MOST_SIMULATED = 20
_DEVICE_SIZES = (120, 127, 133, 156)
_REMEDY = "Give the circuit as it was before transpiling, or as QPY, which keeps the layout."


def as_gates(
    circuit: QuantumCircuit, name: str, width: int | None = None, *, from_zero: bool = False
) -> QuantumCircuit:
    """Return a copy with gates only: no clbits, barriers, final measurements or layout.

    `width` is the layer's, where that is known. `from_zero` says that the circuit starts in |0…0⟩,
    where an opening reset does nothing.
    """
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"{name} has unbound parameters ({names}). Assign values to them first.")
    check_gate_count(len(circuit.data), 0, name)
    gates, rebuilder = QuantumCircuit(circuit.num_qubits, name=circuit.name), Rebuilder(name)
    used: set[int] = set()
    # For each measured qubit, its bit.
    measured: dict[int, int] = {}
    wires = range(circuit.num_qubits + circuit.num_clbits)
    for operation, qubits, depth in _operations(circuit, wires, gates, rebuilder, 0):
        if is_directive(operation, "measure"):
            measured.setdefault(qubits[0], qubits[1] - circuit.num_qubits)
        elif measured.keys() & qubits:
            raise InputError(f"{name} has a mid-circuit measurement. It must hold gates only.")
        elif not is_directive(operation, "reset"):
            gates.append(rebuilder.gate(operation, depth), qubits)
            used.update(qubits)
        elif not from_zero or used.intersection(qubits):
            raise InputError(f"{name} resets a qubit, which is not unitary. Use gates only.")
    gates = on_layer_qubits(gates, circuit, measured, name, width, from_zero)
    if measured:
        notice(f"{name}: left out the final measurements.")
    return gates


def without_final_measurements(circuit: QuantumCircuit, name: str) -> QuantumCircuit:
    """Return a layer's circuit without the measurements that no gate follows, with a notice."""
    check_gate_count(len(circuit.data), 0, name)
    kept, busy, measured = [], set[int](), dict[int, int]()
    for item in reversed(circuit.data):
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if is_directive(item.operation, "measure") and qubits[0] not in busy:
            measured[qubits[0]] = circuit.find_bit(item.clbits[0]).index
            continue
        kept.append(item)
        if not is_directive(item.operation, *IDLE):
            busy.update(qubits)
    if not measured:
        return circuit
    if measurement_order(circuit, measured) != sorted(measured):
        raise InputError(
            f"{name} has permuted measurements, as a routed circuit has. Give it as it was before "
            "transpiling. If the qubits' own numbers are meant, remove the measurements."
        )
    notice(f"{name.rstrip(',')}: left out the final measurements.")
    gates = circuit.copy_empty_like()
    for item in reversed(kept):
        gates.append(item, copy=False)
    return gates


def _operations(
    circuit: QuantumCircuit,
    wires: Sequence[int],
    result: QuantumCircuit,
    rebuilder: Rebuilder,
    depth: int,
) -> Iterator[tuple[Operation, list[int], int]]:
    """Yield each gate, measurement and reset, with its wires and its depth in definitions.

    Wide gates and what is not a gate, such as `initialize`, are replaced by their definitions,
    whose global phases are added to `result`. `wires` numbers the circuit's qubits and then its
    clbits.
    """
    result.global_phase += circuit.global_phase
    wire_of = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
    for item in circuit.data:
        operation, item_wires = (
            item.operation,
            [wire_of[bit] for bit in (*item.qubits, *item.clbits)],
        )
        is_gate = isinstance(operation, Gate) or not isinstance(operation, Instruction)
        if not is_gate:
            rebuilder.check(operation, depth)
        if is_gate and len(item.qubits) > MAX_QUBITS:
            body = rebuilder.opened(operation, depth)
            yield from _operations(body, item_wires, result, rebuilder, depth + 1)
        elif is_gate or is_directive(operation, "measure", "reset"):
            yield operation, item_wires, depth
        elif not is_directive(operation, *IDLE):
            body = rebuilder.definition(operation, depth)
            yield from _operations(body, item_wires, result, rebuilder, depth + 1)


def on_layer_qubits(
    gates: QuantumCircuit,
    source: QuantumCircuit,
    measured: dict[int, int],
    name: str,
    width: int | None,
    from_zero: bool,
) -> QuantumCircuit:
    """Move `gates`, which are those of the circuit `source`, onto the layer's qubits.

    `measured` has the bit of each qubit that `source` measures.
    """
    order = measurement_order(source, measured)
    layout = source.layout
    # OpenQASM 3's reader marks physical qubits ($0) with a layout that knows of no original.
    physical = layout is not None and layout._input_qubit_count is None and not layout.final_layout
    if layout is not None and not physical:
        if len(layout.initial_layout) != source.num_qubits:
            raise InputError(f"{name} gained qubits after it was transpiled. Give the original.")
        starts = layout.initial_index_layout()[: layout._input_qubit_count]
        moves = layout.routing_permutation()
        ends = [moves[qubit] for qubit in starts]
        if not starts == ends == list(range(source.num_qubits)):
            notice(
                f"{name} was transpiled: read it on its original qubits, with the layout undone."
            )
            gates = _rewired(gates, starts, ends, name, from_zero)
        if measured:
            notice(
                f"{name} was transpiled and has measurements. From optimisation level 2, the "
                "transpiler drops phase gates before those: if it saw them, give the original."
            )
        # Measurements that were added after transpiling follow the device's order.
        originals = [ends.index(qubit) for qubit in order if qubit in ends]
        order = sorted(originals) if order == sorted(order) else originals
    return _on_evident_qubits(gates, order, name, width, from_zero, physical)


def measurement_order(circuit: QuantumCircuit, measured: dict[int, int]) -> list[int]:
    """Return the measured qubits in the order of their bits. `measured` has each qubit's bit."""
    registers = [register.name for register in circuit.cregs]
    if len(registers) > 1 and all(re.fullmatch(r"m(_.*|\d+)", name) for name in registers):
        # Cirq makes a register for each key, in the order in which the measurements happen.
        return sorted(measured)
    return sorted(measured, key=measured.__getitem__)


def _on_evident_qubits(
    gates: QuantumCircuit,
    order: list[int],
    name: str,
    width: int | None,
    from_zero: bool,
    physical: bool,
) -> QuantumCircuit:
    """Keep the qubits that are evidently meant, and refuse the circuit if that is in doubt.

    With no layout, only the idle qubits and the measured ones, listed in `order`, tell which those
    are. `physical` says that the circuit names a device's qubits, as in $3.
    """
    count, used, permuted = gates.num_qubits, _used_qubits(gates), order != sorted(order)
    if width is None:
        # Any other circuit of many qubits may be meant for a wide layer, idle qubits and all.
        few = 0 < len(order) <= MAX_QUBITS or len(used) <= MAX_QUBITS and count in _DEVICE_SIZES
        on_a_device = count > MAX_QUBITS and (few or physical) or order and (physical or permuted)
        evident = len(order) if 0 < len(order) <= MAX_QUBITS else len(used)
        width = evident if on_a_device and evident else count
    if permuted and not (from_zero and len(order) == width):
        raise InputError(
            f"{name} has permuted measurements (qubits {_listed(order)}, in the order of their "
            "bits), as a routed circuit has, and they do not tell where every qubit began. "
            f"{_REMEDY} If the qubits' own numbers are meant, remove the measurements."
        )
    if len(order) == width and (from_zero or set(used) <= set(order)):
        qubits = order
    elif count == width or (count > width or physical) and used and used[-1] < width:
        qubits = list(range(width))
    elif len(used) == width > 0:
        qubits = used
    else:
        cause = f"{name} has {count} qubits, but the layer has {width}."
        if count > width:
            cause += f" Its gates act on {len(used)}. If it was transpiled: {_REMEDY}"
        raise InputError(cause)
    if permuted:
        notice(
            f"{name} has permuted measurements, as a routed circuit has: read its qubits "
            f"{_listed(qubits)} as {_listed(range(width))}, in the order of their bits."
        )
    elif physical or count != width:
        notice(
            f"{name}: read its qubits {_listed(qubits)} as {_listed(range(width))}, and left out "
            f"any idle ones. It holds no layout, so any reordering by a transpiler stays."
        )
    return (
        gates if qubits == list(range(count)) else _rewired(gates, qubits, qubits, name, from_zero)
    )


def _rewired(
    gates: QuantumCircuit, starts: list[int], ends: list[int], name: str, from_zero: bool
) -> QuantumCircuit:
    """Return the circuit whose qubit k enters `gates` on `starts[k]` and leaves on `ends[k]`."""
    width = len(starts)
    wires = [*starts, *sorted({*_used_qubits(gates), *ends} - {*starts})]
    index_of = {wire: index for index, wire in enumerate(wires)}
    moved = QuantumCircuit(len(wires), name=gates.name, global_phase=gates.global_phase)
    for item in gates.data:
        moved.append(
            item.operation, [index_of[gates.find_bit(qubit).index] for qubit in item.qubits]
        )
    now = [index_of[wire] for wire in ends]
    for qubit in range(width):
        if (other := now[qubit]) != qubit:
            moved.swap(qubit, other)
            now = [other if wire == qubit else wire for wire in now]
    return moved if len(wires) == width else _without_spares(moved, width, name, from_zero)


def _without_spares(
    circuit: QuantumCircuit, width: int, name: str, from_zero: bool
) -> QuantumCircuit:
    """Return the circuit's action on its first qubits, if the others start and end in |0⟩."""
    count, size = circuit.num_qubits, 2**width
    if width > MAX_QUBITS or count + (0 if from_zero else width) > _MOST_SIMULATED:
        raise SizeLimitError(
            f"{name} passes through {count} qubits, which is past the size limit for removing "
            "the spare ones. Give the circuit as it was before transpiling."
        )
    # One simulation takes every input at once, with a row for each.
    inputs = np.eye(1 if from_zero else size, 2**count)
    outputs = Statevector(inputs.ravel()).evolve(circuit, range(count)).data
    matrix = outputs.reshape(inputs.shape)[:, :size].T
    if abs(np.linalg.norm(matrix, axis=0) - 1).max() > 1e-6:
        raise InputError(
            f"{name} acts on {count} qubits, but only {width} are the layer's, and the others do "
            "not end in |0⟩."
        )
    notice(f"{name} passes through spare qubits, so it was simulated and synthesised without them.")
    matrix = polar(matrix)[0]
    gate = StatePreparation(matrix[:, 0]) if from_zero else UnitaryGate(matrix)
    result = QuantumCircuit(width, name=circuit.name)
    result.append(Rebuilder(name).gate(gate, 0), range(width))
    return result


def _used_qubits(gates: QuantumCircuit) -> list[int]:
    return sorted({gates.find_bit(qubit).index for item in gates.data for qubit in item.qubits})


def _listed(qubits: Sequence[int]) -> str:
    return ", ".join(map(str, qubits))
