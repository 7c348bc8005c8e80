"""A feature map as fixed gates and Pauli rotations, whose angles are functions of the inputs.

Every mean value is then a sinusoid in each angle, so the shift rule and the chain rule give its
gradient by the inputs, whatever expressions the circuit holds.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Parameter, ParameterExpression
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from qiskit.transpiler.passes import RemoveBarriers

from qnn_qiskit.errors import InputError
from qnn_qiskit.gates.gate import Gate
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.formula import Formula
from qnn_qiskit.network.lowering import formula_of

_GATES = ["rx", "ry", "rz", "h", "cx"]


class FeatureMap:
    """A user's circuit on `width` qubits, rewritten in standard gates and checked against it."""

    def __init__(self, circuit: Any, width: int, inputs: Sequence[Parameter] | None) -> None:
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(
                f"feature_map must be a QuantumCircuit, got a {type(circuit).__name__}."
            )
        if circuit.num_qubits != width:
            raise InputError(
                f"The feature map has {circuit.num_qubits} qubits, but the network's first layer "
                f"has {width}."
            )
        listed = circuit.parameters if inputs is None else inputs
        self.inputs = list(listed) if isinstance(listed, Iterable) else [listed]
        if len(self.inputs) != circuit.num_parameters or set(self.inputs) != {*circuit.parameters}:
            raise InputError("input_params must list each parameter of the feature map once.")
        self.width, plain = width, _in_plain_gates(circuit)
        self._expressions = [item.params[0] for item in plain if item.is_parameterized()]
        #: With a parameter of its own for each angle that depends on the inputs.
        self.gates = GateSequence.numbered(width, (_gate(plain, item) for item in plain))
        self._check_equal(circuit)

    @property
    def angle_count(self) -> int:
        return len(self._expressions)

    def angles(self, samples: np.ndarray) -> np.ndarray:
        """Return the rotations' angles in radians, as `[sample, angle]`."""
        table = np.empty((len(samples), self.angle_count), dtype=complex)
        for row, sample in enumerate(samples.tolist()):
            values = dict(zip(self.inputs, sample, strict=True))
            table[row] = [_value(expression, values) for expression in self._expressions]
        _check_real(table, samples, "an angle")
        return table.real

    def states(self, angles: np.ndarray) -> np.ndarray:
        """Return a state vector for each row of angles."""
        return self.gates.columns(angles, 1)[..., 0]

    def gradients(
        self, samples: np.ndarray, outputs: int, means: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return the derivatives by the inputs, as `[sample, output, input]`.

        `means` turns rows of angles into rows of outputs.
        """
        angles, total = self.angles(samples), np.zeros((len(samples), outputs, len(self.inputs)))
        for formula, shift in zip(self._formulas, np.eye(self.angle_count), strict=True):
            by_inputs = np.zeros((len(samples), len(self.inputs)))
            for index, derivative in formula.at(np.asarray(samples, float))[1].items():
                by_inputs[:, index] = derivative
            _check_real(by_inputs, samples, "an angle's derivative")
            shifted = np.vstack([angles + np.pi / 2 * shift, angles - np.pi / 2 * shift])
            up, down = np.split(means(shifted), 2)
            total += (up - down)[:, :, None] / 2 * by_inputs[:, None, :]
        return total

    @cached_property
    def _formulas(self) -> list[Formula]:
        """The angles as formulas of our own. Qiskit's derivatives cannot be trusted: up to 2.4,
        that of a power such as (3x)² lacks the chain rule's factor."""
        indices = {parameter: index for index, parameter in enumerate(self.inputs)}
        return [formula_of(angle, "The feature map", indices) for angle in self._expressions]

    def _check_equal(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit that the transpiler changed, as it does an evolution into a product."""
        sample = np.linspace(0.9, 0.4, len(self.inputs))
        try:
            [decomposed] = self.states(self.angles(sample[None]))
        except InputError:
            return  # This sample is outside the map's domain, which is no fault of the map.
        bound = circuit.assign_parameters(dict(zip(self.inputs, sample, strict=True)))
        if abs(np.vdot(Statevector(bound).data, decomposed)) < 1 - 1e-10:
            raise InputError(
                "In standard gates the feature map is only approximate, as is the evolution of "
                "terms that do not commute. Decompose it first, to say which gates you mean."
            )


def _gate(circuit: QuantumCircuit, item: CircuitInstruction) -> Gate:
    """Return one of a circuit's gates, with no angle if that is free."""
    qubits = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
    return Gate(item.name, qubits, () if item.is_parameterized() else (*map(float, item.params),))


def _check_real(table: np.ndarray, samples: np.ndarray, what: str) -> None:
    """Refuse the first sample whose row of `table` is not finite and real."""
    wrong = (~np.isfinite(table) | (abs(table.imag) > 1e-12)).any(axis=1)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"For sample {row}, {samples[row].tolist()}, {what} of the feature map is not a "
            "finite real number."
        )


def _value(expression: Any, values: dict[Parameter, float]) -> complex:
    if not isinstance(expression, ParameterExpression):
        return expression
    try:
        return expression.bind_all(values)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return np.nan


def _in_plain_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    try:
        plain = RemoveBarriers()(transpile(circuit, basis_gates=_GATES, optimization_level=0))
    except QiskitError as error:
        raise InputError(
            f"The feature map cannot be written in standard gates before it is bound: {error}"
        ) from None
    if others := sorted(set(plain.count_ops()) - set(_GATES)):
        raise InputError(f"A feature map may hold only gates, and this one has {others[0]}.")
    return plain
