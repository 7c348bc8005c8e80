"""Users' circuits, checked and cut down to their gates so that they can run inside ours."""

import math
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Gate, Instruction, Operation

from qnn_qiskit.errors import InputError, notice

MAX_GATES = 100_000
MAX_NESTING = 20


def as_gates(circuit: QuantumCircuit, name: str, *, from_zero: bool = False) -> QuantumCircuit:
    """A copy with gates only: no clbits, barriers or final measurements.

    `from_zero` says that the circuit starts in |0…0⟩, where an opening reset does nothing.
    """
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise InputError(f"{name} has unbound parameters ({names}). Assign values to them first.")
    if circuit.layout and circuit.layout.final_index_layout() != list(range(circuit.num_qubits)):
        raise InputError(f"{name} was transpiled, which moved its qubits. Give the original.")
    _check_definitions(circuit, name)
    gates = QuantumCircuit(circuit.num_qubits, name=circuit.name)
    used: set[int] = set()
    measured: set[int] = set()
    for operation, qubits in _operations(circuit, range(circuit.num_qubits), gates):
        if operation.name == "measure":
            measured.update(qubits)
        elif measured.intersection(qubits):
            raise InputError(f"{name} has a mid-circuit measurement. It must hold gates only.")
        elif operation.name != "reset":
            gates.append(operation, qubits)
            used.update(qubits)
        elif not from_zero or used.intersection(qubits):
            raise InputError(f"{name} resets a qubit, which is not unitary. Use gates only.")
    if measured:
        notice(f"{name}: left out the final measurements.")
    return gates


def _operations(
    circuit: QuantumCircuit, wires: Sequence[int], result: QuantumCircuit
) -> Iterator[tuple[Operation, list[int]]]:
    """Opens what is not a gate, such as `initialize`, and adds global phases to `result`."""
    result.global_phase += circuit.global_phase
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if operation.name in ("barrier", "delay"):
            continue
        if isinstance(operation, Gate) or _is_basic(operation):
            yield operation, qubits
        else:
            yield from _operations(operation.definition, qubits, result)


def _check_definitions(circuit: QuantumCircuit, name: str) -> None:
    """Gates defined by other gates can hide any number of them, or have no meaning at all."""
    waiting, count = [(circuit, 0)], 0
    while waiting:
        body, depth = waiting.pop()
        count += len(body.data)
        if count > MAX_GATES or depth > MAX_NESTING:
            raise InputError(
                f"{name} is past the size limit of {MAX_GATES:,} gates, nested {MAX_NESTING} deep."
            )
        for instruction in body.data:
            operation = instruction.operation
            if isinstance(operation, ControlFlowOp):
                raise InputError(
                    f"{name} has control flow ({operation.name}). It must hold gates only, with "
                    "no mid-circuit measurement."
                )
            if any(isinstance(p, float) and not math.isfinite(p) for p in instruction.params):
                raise InputError(f"{name}: an angle of '{operation.name}' is NaN or infinite.")
            if _is_basic(operation):
                continue
            if operation.definition is None:
                raise InputError(f"{name} uses '{operation.name}', which has no definition.")
            waiting.append((operation.definition, depth + 1))


def _is_basic(operation: Operation) -> bool:
    """Whether Qiskit knows what it does without a definition, which could be slow to build."""
    if not isinstance(operation, Instruction):
        return True
    if isinstance(operation, Gate):
        return operation.base_class.__module__.startswith("qiskit.circuit.library")
    return operation.name in ("measure", "reset", "barrier", "delay")
