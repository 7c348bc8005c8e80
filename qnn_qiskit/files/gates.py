"""Users' gates, rebuilt so that each means one unitary on every backend.

Qiskit has three ways to read a gate, and they can disagree: `Operator` prefers its matrix, the
transpiler goes by its name, and both fall back on its definition. So only standard gates and
matrices are kept. Any other gate becomes its definition, under a name that means nothing to Qiskit.
"""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    CircuitInstruction,
    ControlFlowOp,
    Gate,
    Operation,
    PowerModifier,
)
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, process_fidelity
from qiskit.synthesis import MatrixExponential
from qiskit.transpiler import TranspilerError
from scipy.sparse import SparseEfficiencyWarning

from qnn_qiskit.errors import InputError, SizeLimitError, notice

MAX_GATES = 100_000
MAX_NESTING = 20
#: The widest gate that is kept whole, since it may be made into a matrix.
MAX_QUBITS = 8
#: These do nothing to a state.
IDLE = ("barrier", "delay")

# Some operations from these modules have no definition, but the transpiler can make one.
_SYNTHESISED = ("qiskit.circuit.library", "qiskit.circuit.annotated", "qiskit.quantum_info")
_PREFIX = "user_"
_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def check_gate_count(count: int, depth: int, name: str) -> None:
    """Refuse a circuit with too many gates, or with definitions that are nested too deeply."""
    if count > MAX_GATES or depth > MAX_NESTING:
        raise SizeLimitError(
            f"{name} is past the size limit of {MAX_GATES:,} gates, nested {MAX_NESTING} deep."
        )


def is_directive(operation: Operation, *names: str) -> bool:
    """Tell whether it is Qiskit's measure, say, and not a user's gate of that name."""
    return operation.name in names and not isinstance(operation, Gate)


def is_standard(operation: Operation) -> bool:
    """Tell whether it is exactly one of Qiskit's standard gates."""
    # A subclass of a standard gate may have changed its matrix or its definition.
    is_plain = getattr(operation, "base_class", None) is _STANDARD.get(operation.name)
    return is_plain and CircuitInstruction(operation).is_standard_gate()


def _module(operation: Operation) -> str:
    # A singleton's own class belongs to no module.
    return getattr(operation, "base_class", type(operation)).__module__


@dataclass
class Rebuilder:
    """Rebuilds the gates of one circuit, which messages call `name`, and counts them.

    In every method, `depth` is the number of definitions that enclose the operation.
    """

    name: str
    count: int = 0

    def check(self, operation: Operation, depth: int) -> None:
        """Count an operation against the size limit, and refuse control flow and infinite angles.

        Gates that are defined by other gates can hide any number of them.
        """
        self.count += 1
        check_gate_count(self.count, depth, self.name)
        if isinstance(operation, ControlFlowOp) and operation.name != "box":
            raise InputError(
                f"{self.name} has control flow ({operation.name}). It must hold gates only, with "
                "no mid-circuit measurement."
            )
        angles = getattr(operation, "params", ())
        if any(isinstance(angle, float) and not math.isfinite(angle) for angle in angles):
            raise InputError(f"{self.name}: an angle of '{operation.name}' is NaN or infinite.")

    def gate(self, operation: Operation, depth: int) -> Gate:
        """Return the operation as a standard gate, a matrix, or a gate that is defined by those."""
        self.check(operation, depth)
        label = getattr(operation, "label", None)
        if is_standard(operation):
            return operation
        self._check_width(operation)
        if type(operation) is UnitaryGate:
            return operation
        source = self.definition(operation, depth)
        body = QuantumCircuit(source.num_qubits, global_phase=source.global_phase)
        for item in source.data:
            if not is_directive(item.operation, *IDLE):
                qubits = [source.find_bit(qubit).index for qubit in item.qubits]
                body.append(self.gate(item.operation, depth + 1), qubits, copy=False)
        if operation.name == "unitary":
            # OpenQASM has no matrices, so this is how Qiskit exports one.
            return UnitaryGate(Operator(body), label=label)
        self._compare(operation, body)
        plain = operation.name.removeprefix(_PREFIX)
        gate = Gate(_PREFIX + plain, operation.num_qubits, [], label=label or plain)
        gate.definition = body
        return gate

    def definition(self, operation: Operation, depth: int) -> QuantumCircuit:
        """Return the circuit that an operation stands for. If it has none, synthesise one."""
        if isinstance(operation, ControlFlowOp):
            return operation.blocks[0]
        if getattr(operation, "definition", None) is not None:
            return operation.definition
        self._check_width(operation)
        circuit = QuantumCircuit(operation.num_qubits)
        if isinstance(operation, AnnotatedOperation):
            base = self.gate(operation.base_op, depth + 1)
            operation = AnnotatedOperation(base, operation.modifiers)
        is_qiskits = _module(operation).startswith(_SYNTHESISED)
        # A power would be synthesised by repeating the gate, however often.
        modifiers = getattr(operation, "modifiers", ())
        if is_qiskits and not any(isinstance(modifier, PowerModifier) for modifier in modifiers):
            circuit.append(operation, circuit.qubits)
            with suppress(TranspilerError):
                return transpile(
                    circuit,
                    basis_gates=["u", "cx"],
                    optimization_level=0,
                    qubits_initially_zero=False,
                )
            circuit.clear()
        circuit.unitary(self._matrix(operation), circuit.qubits)
        return circuit

    def opened(self, gate: Operation, depth: int) -> QuantumCircuit:
        """Return the definition of a gate that is too wide to keep whole."""
        self.check(gate, depth)
        method = getattr(gate, "synthesis", None)
        # Qiskit takes exponential time to define a gate by its matrix or its amplitudes.
        numbers = sum(np.size(parameter) for parameter in getattr(gate, "params", ()))
        if isinstance(method, MatrixExponential) or numbers >= 2 ** (gate.num_qubits - 1):
            self._check_width(gate)
        if isinstance(gate, PauliEvolutionGate):
            notice(
                f"{self.name}: '{gate.name}' means the gates of its product formula on every "
                "backend, as on a device. They are its exponential only if its terms commute."
            )
        return self.definition(gate, depth)

    def _check_width(self, operation: Operation) -> None:
        if operation.num_qubits > MAX_QUBITS:
            raise SizeLimitError(
                f"{self.name}: '{operation.name}' has {operation.num_qubits} qubits, which is "
                f"past the size limit of {MAX_QUBITS}. Build it from smaller gates."
            )

    def _matrix(self, operation: Operation) -> Operator:
        try:
            matrix = Operator(operation)
        except (QiskitError, TypeError):
            matrix = None
        if matrix is None or not matrix.is_unitary():
            raise InputError(
                f"{self.name} uses '{operation.name}', which has no definition as a unitary gate."
            )
        return matrix

    def _compare(self, operation: Operation, body: QuantumCircuit) -> None:
        """Give a notice if the gates in `body` differ from the operation's own matrix."""
        # OpenQASM's gates have a matrix too, but it is worked out from their definition.
        if _module(operation).startswith("qiskit.qasm"):
            return
        try:
            # SciPy grumbles about the format of the sparse matrix that Qiskit exponentiates.
            with warnings.catch_warnings(action="ignore", category=SparseEfficiencyWarning):
                matrix = Operator(operation.to_matrix())
        except (QiskitError, AttributeError):
            return
        if not matrix.equiv(gates := Operator(body), atol=1e-6):
            overlap = process_fidelity(gates, matrix, require_cp=False, require_tp=False)
            notice(
                f"{self.name}: the gates that define '{operation.name}' differ from its matrix "
                f"(process fidelity {overlap:.6g}). Every backend uses the gates, as a device "
                "would. For the matrix, put UnitaryGate(Operator(gate)) in its place."
            )
