"""A user's parameterised circuit as fixed gates and Pauli rotations, each with one angle.

The cost is a sinusoid of every such angle, whatever gate it came from. So the shift rule, followed
by the chain rule, is exact for controlled rotations and for weights that recur.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    InverseModifier,
    Operation,
    Parameter,
    ParameterExpression,
)
from qiskit.exceptions import QiskitError

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.gates import IDLE, MAX_QUBITS, Rebuilder, is_directive, is_standard
from qnn_qiskit.model.ansatze._gate_sequence import GATES, ROTATIONS, LayerOperation
from qnn_qiskit.model.formula import Formula, is_free
from qnn_qiskit.model.seeds import stream

#: A gate's name, qubits, and angles, which may be expressions.
_Lowered = tuple[str, tuple[int, ...], Sequence[Any]]
#: What Qiskit raises for a value that an expression or a gate cannot take.
_FAILURES = (QiskitError, TypeError, ValueError, ArithmeticError, RuntimeError)


def lowered(
    circuit: QuantumCircuit, name: str, places: Mapping[Parameter, int]
) -> tuple[tuple[LayerOperation, ...], tuple[Formula, ...]]:
    """Its gates, and a formula for each free angle. `places` numbers the weights."""
    if circuit.layout and circuit.layout.final_index_layout() != list(range(circuit.num_qubits)):
        raise InputError(f"{name} was transpiled onto other qubits. Give it as it was before that.")
    operations, formulas = [], []
    # Opening every gate checks the size limit, which must come before the slow work on formulas.
    gates = list(_opened(circuit, range(circuit.num_qubits), Rebuilder(name), 0))
    for gate, qubits, angles in gates:
        if any(map(is_free, angles)):
            operations.append(LayerOperation(gate, qubits, None))
            formulas.append(formula_of(angles[0], name, places))
        elif gate not in ROTATIONS or float(angles[0]):
            operations.append(LayerOperation(gate, qubits, tuple(map(float, angles))))
    _compare_matrices(circuit, name)
    return tuple(operations), tuple(formulas)


def _opened(
    circuit: QuantumCircuit, wires: Sequence[int], rebuilder: Rebuilder, depth: int
) -> Iterator[_Lowered]:
    """Controls are resolved from the outside in, so global phases can be dropped."""
    for item in circuit.data:
        qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in item.qubits)
        operation = _plain(item.operation, rebuilder.name)
        rebuilder.check(operation, depth)
        if is_directive(operation, "measure", "reset"):
            raise InputError(
                f"{rebuilder.name} has a {operation.name}, which is not unitary. A layer holds "
                "gates only: the network resets, discards and measures qubits itself."
            )
        if is_directive(operation, *IDLE) or not qubits:
            continue
        name, angles = operation.name, getattr(operation, "params", ())
        is_small = is_standard(operation) and name in GATES
        if is_small and (name in ROTATIONS or not any(map(is_free, angles))):
            yield name, qubits, angles
        elif is_small and name == "u":
            yield from (("rz" if k else "ry", qubits, [angles[k]]) for k in (2, 0, 1))
        else:
            try:
                body = rebuilder.definition(operation, depth)
            except InputError:
                raise
            except _FAILURES as error:
                raise _not_lowered(rebuilder.name, operation, error) from None
            yield from _opened(body, qubits, rebuilder, depth + 1)


def _plain(operation: Operation, name: str) -> Operation:
    """Annotations become a gate of their own, whose definition keeps the parameters."""
    if not (isinstance(operation, AnnotatedOperation) and any(map(is_free, operation.params))):
        return operation
    gate: Any = _plain(operation.base_op, name)
    try:
        for each in operation.modifiers:
            if isinstance(each, ControlModifier):
                gate = gate.control(
                    each.num_ctrl_qubits, ctrl_state=each.ctrl_state, annotated=False
                )
            else:
                gate = (
                    gate.inverse() if isinstance(each, InverseModifier) else gate.power(each.power)
                )
    except (*_FAILURES, AttributeError) as error:
        raise _not_lowered(name, operation.base_op, error) from None
    return gate


def _not_lowered(name: str, operation: Operation, error: Exception) -> InputError:
    reason = str(error).strip(".'")[:120]
    return InputError(
        f"{name}: Qiskit cannot write this use of '{operation.name}' as rotations while its "
        f"parameters are free ({reason}). Build it from standard gates."
    )


def formula_of(angle: ParameterExpression, name: str, places: Mapping[Parameter, int]) -> Formula:
    if strays := sorted(each.name for each in angle.parameters if each not in places):
        raise InputError(
            f"{name}: a gate's definition has the parameter {strays[0]}, which the gate itself "
            "does not declare."
        )
    if isinstance(angle, Parameter):
        return Formula.of(f"w{places[angle]}")
    own = sorted(angle.parameters, key=places.__getitem__)
    try:
        formula = Formula.of(str(angle.subs({each: Parameter(f"w{places[each]}") for each in own})))
    except ValueError:
        raise InputError(f"{name}: the angle {str(angle)[:80]} is not real, or too long.") from None
    # Qiskit does not promise that an expression prints as it computes.
    for probe in stream(0, "probes").uniform([0, 0, -1], 1, (len(own), 3)).T:
        weights = np.zeros(max(places.values()) + 1)
        weights[[places[each] for each in own]] = probe
        ours = formula.at(weights)[0]
        if np.isfinite(ours) and not np.isclose(ours, _bound(angle, own, probe), 1e-9, 1e-9):
            raise InputError(f"{name}: the angle {str(angle)[:80]} cannot be stored. Simplify it.")
    return formula


def _bound(angle: ParameterExpression, own: list[Parameter], values: np.ndarray) -> complex:
    with suppress(*_FAILURES):
        return complex(angle.bind(dict(zip(own, values.tolist(), strict=True))))
    return np.nan


def _compare_matrices(circuit: QuantumCircuit, name: str) -> None:
    """Give the usual notice for a gate, such as a product formula, that is not its matrix."""
    unusual = circuit.copy_empty_like()
    for item in circuit.data:
        is_gate = hasattr(item.operation, "__array__") or item.name == "PauliEvolution"
        if is_gate and not is_standard(item.operation) and len(item.qubits) <= MAX_QUBITS:
            unusual.append(item)
    with suppress(*_FAILURES), warnings.catch_warnings(action="ignore"):
        values = stream(0, "probes").uniform(0.3, 0.9, unusual.num_parameters)
        for item in unusual.assign_parameters(values).data:
            Rebuilder(name).gate(item.operation, 0)
