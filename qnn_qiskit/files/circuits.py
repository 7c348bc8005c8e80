"""Users' circuits, checked and cut down to their gates so that they can run inside ours."""

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Instruction, Operation

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files.gates import IDLE, MAX_QUBITS, Rebuilder, check_gate_count, is_directive
from qnn_qiskit.files.layouts import measurement_order, on_own_qubits


def as_gates(
    circuit: QuantumCircuit, name: str, width: int | None = None, *, from_zero: bool = False
) -> QuantumCircuit:
    """A copy with gates only: no clbits, barriers, final measurements or layout.

    `width` is the layer's, where that is known. `from_zero` says that the circuit starts in
    |0…0⟩, where an opening reset does nothing.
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
    gates = on_own_qubits(gates, circuit, measured, name, width, from_zero)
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
    """Opens wide gates and what is not a gate, such as `initialize`, and adds global phases to
    `result`.

    `wires` numbers the circuit's qubits and then its clbits.
    """
    result.global_phase += circuit.global_phase
    wire_of = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
    for item in circuit.data:
        operation, own = item.operation, [wire_of[bit] for bit in (*item.qubits, *item.clbits)]
        is_gate = isinstance(operation, Gate) or not isinstance(operation, Instruction)
        if not is_gate:
            rebuilder.check(operation, depth)
        if is_gate and len(item.qubits) > MAX_QUBITS:
            body = rebuilder.opened(operation, depth)
            yield from _operations(body, own, result, rebuilder, depth + 1)
        elif is_gate or is_directive(operation, "measure", "reset"):
            yield operation, own, depth
        elif not is_directive(operation, *IDLE):
            body = rebuilder.definition(operation, depth)
            yield from _operations(body, own, result, rebuilder, depth + 1)
