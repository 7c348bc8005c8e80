"""From a user's parameterised circuits to an architecture, whose layers are fixed gates and
Pauli rotations with one angle each.

The cost is a sinusoid of every such angle, whatever gate it came from. So the shift rule, followed
by the chain rule, is exact for controlled rotations and for weights that recur.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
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
from qnn_qiskit.files.circuits import without_final_measurements
from qnn_qiskit.files.gates import IDLE, MAX_QUBITS, Rebuilder, is_directive, is_standard
from qnn_qiskit.gates.gate import ROTATIONS, Gate, is_free
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.layers import parse_widths
from qnn_qiskit.network.ansatze._own_layers import LAYER_GATES, OwnLayers
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.formula import Formula
from qnn_qiskit.seeds import stream

#: A gate's name, qubits, and angles, which may be expressions.
_Lowered = tuple[str, tuple[int, ...], Sequence[Any]]
#: What Qiskit raises for a value that an expression or a gate cannot take.
_FAILURES = (QiskitError, TypeError, ValueError, ArithmeticError, RuntimeError)


def architecture_of(
    widths: Sequence[int] | str,
    circuits: Sequence[QuantumCircuit],
    names: Sequence[str],
    scopes: Sequence[int],
) -> Architecture:
    """Build an architecture from one circuit for each layer. `names` are for messages.

    A `Parameter` is one weight in all the layers that have the same number in `scopes`.
    """
    sizes = parse_widths(widths)
    if len(circuits) != len(sizes) - 1:
        raise InputError(
            f"The widths {'-'.join(map(str, sizes))} take {len(sizes) - 1} circuits, one for each "
            f"layer of perceptrons, or one for all. Got {len(circuits)}."
        )
    weights: dict[tuple[int, Parameter], int] = {}
    layers, formulas = [], []
    # By the circuit's identity, so that one which serves many layers gets one notice.
    unmeasured: dict[int, QuantumCircuit] = {}
    for layer, (before, width) in enumerate(pairwise(sizes)):
        circuit, name = circuits[layer], names[layer]
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"{name} must be a QuantumCircuit, got a {type(circuit).__name__}.")
        if circuit.num_qubits != before + width:
            raise InputError(
                f"{name} has {circuit.num_qubits} qubits, but layer {layer} of the widths "
                f"{'-'.join(map(str, sizes))} takes {before + width}: {before} for its inputs, and "
                f"then {width} of its own."
            )
        indices = {
            p: weights.setdefault((scopes[layer], p), len(weights)) for p in circuit.parameters
        }
        if id(circuit) not in unmeasured:
            unmeasured[id(circuit)] = without_final_measurements(circuit, name)
        gates, layer_formulas = _lowered(unmeasured[id(circuit)], name, indices)
        layers.append(gates)
        formulas.append(layer_formulas)
    weight_names = tuple(parameter.name for _, parameter in weights)
    return Architecture.of(sizes, OwnLayers(tuple(layers), tuple(formulas), weight_names))


def architecture_from_python(widths: Sequence[int], circuits: Any) -> Architecture:
    """Build an architecture from a list of circuits, which may share parameters.

    A single circuit serves every layer, and gets new weights in parameter.
    """
    circuits = [circuits] if isinstance(circuits, QuantumCircuit) else circuits
    if not isinstance(circuits, list | tuple):
        raise InputError(
            f"circuits must be a QuantumCircuit or a list of them, got a {type(circuits).__name__}."
        )
    if len(circuits) == 1:
        count = len(parse_widths(widths)) - 1
        return architecture_of(widths, circuits * count, ["The circuit"] * count, range(count))
    names = [f"circuits[{layer}]" for layer in range(len(circuits))]
    return architecture_of(widths, circuits, names, [0] * len(circuits))


def values_and_weights(
    architecture: Architecture, weights: Any, seed: int | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return each layer's angles and the checked weights, which are random unless given."""
    architecture.check_size()
    parametrisation = architecture.parametrisation
    if weights is None:
        count = parametrisation.count
        weights = parametrisation.drawn(stream(seed, "network"), np.zeros(count), range(count))
    source = parametrisation.checked(weights)
    return architecture.values_of(source), source


def _lowered(
    circuit: QuantumCircuit, name: str, indices: Mapping[Parameter, int]
) -> tuple[GateSequence, tuple[Formula, ...]]:
    """Return its gates, and a formula for each free angle. `indices` numbers the weights."""
    if circuit.layout and circuit.layout.final_index_layout() != list(range(circuit.num_qubits)):
        raise InputError(f"{name} was transpiled onto other qubits. Give it as it was before that.")
    operations, formulas = [], []
    # Opening every gate checks the size limit, which must come before the slow work on formulas.
    gates = list(_opened(circuit, range(circuit.num_qubits), Rebuilder(name), 0))
    for gate, qubits, angles in gates:
        if any(map(is_free, angles)):
            operations.append(Gate(gate, qubits))
            formulas.append(formula_of(angles[0], name, indices))
        elif gate not in ROTATIONS or float(angles[0]):
            operations.append(Gate(gate, qubits, tuple(map(float, angles))))
    _compare_matrices(circuit, name)
    return GateSequence.numbered(circuit.num_qubits, operations), tuple(formulas)


def _opened(
    circuit: QuantumCircuit, wires: Sequence[int], rebuilder: Rebuilder, depth: int
) -> Iterator[_Lowered]:
    """Yield a circuit's gates, with each decomposed until a layer can hold it.

    Controls are resolved from the outside in, so global phases can be dropped.
    """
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
        is_small = is_standard(operation) and name in LAYER_GATES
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
    """Turn an annotated operation into a gate of its own, whose definition keeps the parameters."""
    if not (isinstance(operation, AnnotatedOperation) and any(map(is_free, operation.params))):
        return operation
    gate: Any = _plain(operation.base_op, name)
    try:
        for modifier in operation.modifiers:
            if isinstance(modifier, ControlModifier):
                gate = gate.control(
                    modifier.num_ctrl_qubits, ctrl_state=modifier.ctrl_state, annotated=False
                )
            else:
                gate = (
                    gate.inverse()
                    if isinstance(modifier, InverseModifier)
                    else gate.power(modifier.power)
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


def formula_of(angle: ParameterExpression, name: str, indices: Mapping[Parameter, int]) -> Formula:
    if strays := sorted(
        parameter.name for parameter in angle.parameters if parameter not in indices
    ):
        raise InputError(
            f"{name}: a gate's definition has the parameter {strays[0]}, which the gate itself "
            "does not declare."
        )
    if isinstance(angle, Parameter):
        return Formula.of(f"w{indices[angle]}")
    used = sorted(angle.parameters, key=indices.__getitem__)
    try:
        formula = Formula.of(
            str(angle.subs({parameter: Parameter(f"w{indices[parameter]}") for parameter in used}))
        )
    except ValueError:
        raise InputError(f"{name}: the angle {str(angle)[:80]} is not real, or too long.") from None
    # Qiskit does not promise that an expression prints as it computes.
    for probe in stream(0, "probes").uniform([0, 0, -1], 1, (len(used), 3)).T:
        weights = np.zeros(max(indices.values()) + 1)
        weights[[indices[parameter] for parameter in used]] = probe
        computed = formula.at(weights)[0]
        if np.isfinite(computed) and not np.isclose(
            computed, _bound(angle, used, probe), 1e-9, 1e-9
        ):
            raise InputError(f"{name}: the angle {str(angle)[:80]} cannot be stored. Simplify it.")
    return formula


def _bound(angle: ParameterExpression, used: list[Parameter], values: np.ndarray) -> complex:
    with suppress(*_FAILURES):
        return complex(angle.bind(dict(zip(used, values.tolist(), strict=True))))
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
