"""A list of gates: the package's one form of a circuit, to and from Qiskit's, and its matrix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector

from qnn_qiskit.gates.gate import ROTATIONS, Free, Gate, Qubits, is_free, is_reset
from qnn_qiskit.gates.product import UNITARY, Product
from qnn_qiskit.gates.shortening import cnot_count

# The shortcut for shifted angles holds whole unitaries, and repays that only for many rows.
_LEAST_ROWS_FOR_SHIFTS = 64
_MOST_DIMENSION_FOR_SHIFTS = 64


@dataclass(frozen=True)
class GateSequence:
    """Gates on the qubits 0 to `qubits` - 1, in the order in which they run.

    Each entry of its parameter vector is the free angle of exactly one gate.
    """

    qubits: int
    gates: tuple[Gate, ...]
    #: For each qubit, the wire on which its state leaves, if the gates move states along.
    exits: Qubits | None = None

    @classmethod
    def numbered(cls, qubits: int, gates: Iterable[Gate], exits: Qubits | None = None) -> Self:
        """Make a sequence in which each rotation that has no angle takes the next parameter."""
        indices = count()
        numbered = (
            gate._replace(angles=(Free(next(indices)),))
            if gate.name in ROTATIONS and not gate.angles
            else gate
            for gate in gates
        )
        return cls(qubits, tuple(numbered), exits)

    @classmethod
    def from_circuit(cls, circuit: QuantumCircuit) -> Self:
        """Read a circuit of standard gates, resets and measurements.

        A free angle must be a plain `Parameter`, and the parameter vector is `circuit.parameters`.
        """
        index_of = {parameter: index for index, parameter in enumerate(circuit.parameters)}
        number_of = {qubit: number for number, qubit in enumerate(circuit.qubits)}
        gates = [
            Gate(
                item.name,
                tuple(number_of[qubit] for qubit in item.qubits),
                tuple(Free(index_of[a]) if is_free(a) else float(a) for a in item.params),
                circuit.find_bit(item.clbits[0]).index if item.clbits else None,
            )
            for item in circuit.data
            if item.qubits and item.name not in ("barrier", "delay")
        ]
        return cls(circuit.num_qubits, tuple(gates))

    def __hash__(self) -> int:
        # Sequences are looked up at every step, and hashing each gate would slow that.
        return hash((self.qubits, len(self.gates)))

    # Circuits

    def append_to(
        self, circuit: QuantumCircuit, wires: Sequence[int], angles: Sequence[Any]
    ) -> None:
        """Add the gates to a circuit, on its qubits `wires`, with this parameter vector."""
        qubits = [circuit.qubits[wire] for wire in wires]
        for gate in self.gates:
            values = (angles[a.index] if isinstance(a, Free) else a for a in gate.angles)
            clbits = () if gate.clbit is None else (circuit.clbits[gate.clbit],)
            targets = [qubits[qubit] for qubit in gate.qubits]
            # Qiskit documents this as the quick way to append what is known to be valid.
            circuit._append(CircuitInstruction(gate.instruction(*values), targets, clbits))

    def to_circuit(self, clbits: int = 0) -> QuantumCircuit:
        """Return a Qiskit circuit whose `parameters` are the parameter vector."""
        circuit = QuantumCircuit(self.qubits, clbits) if clbits else QuantumCircuit(self.qubits)
        self.append_to(circuit, range(self.qubits), ParameterVector("p", self.parameter_count))
        return circuit

    def part(self, positions: Iterable[int], qubits: Sequence[int]) -> tuple[Self, list[int]]:
        """Return some of the gates as a sequence of their own, whose qubit k is `qubits[k]`.

        Also return which entries of this sequence's parameter vector make up that of the part.
        """
        parameters: list[int] = []

        def renumbered(angle: float | Free) -> float | Free:
            if not isinstance(angle, Free):
                return angle
            parameters.append(angle.index)
            return Free(len(parameters) - 1)

        gates = tuple(
            gate._replace(
                qubits=tuple(map(qubits.index, gate.qubits)),
                angles=tuple(map(renumbered, gate.angles)),
            )
            for gate in map(self.gates.__getitem__, positions)
        )
        return type(self)(len(qubits), gates), parameters

    # Counts

    @cached_property
    def parameter_count(self) -> int:
        return sum(len(gate.parameters) for gate in self.gates)

    def two_qubit_gates(self, fresh: Iterable[int] = ()) -> int:
        """Count the CNOTs or CZs that it takes, where the qubits `fresh` start in |0⟩."""
        return cnot_count(self.gates, fresh)

    def idle_parameters(self, discarded: Iterable[int], phases: bool) -> frozenset[int]:
        """Return the parameters that cannot matter if the qubits `discarded` are traced out next.

        Those are the angles of gates that no later gate connects with a qubit that is kept. With
        `phases`, so are those of RZs that commute with every later gate on a discarded qubit.
        """
        # Walking backwards, a wire is first unobserved, and then observed only in the Z basis.
        unobserved = {self.exits[qubit] if self.exits else qubit for qubit in discarded}
        diagonal = set(unobserved if phases else ())
        idle: set[int] = set()
        for gate in reversed(self.gates):
            is_phase = gate.name == "rz" and gate.qubits[0] in diagonal
            if is_phase or unobserved.issuperset(gate.qubits):
                idle.update(gate.parameters)
                continue
            unobserved.difference_update(gate.qubits)
            if gate.name not in ("cz", "rzz"):
                diagonal.difference_update(gate.qubits)
        return frozenset(idle)

    # Matrices, for sequences of unitary gates in which only rotations have free angles

    def columns(self, angles: np.ndarray, count: int) -> np.ndarray:
        """Return the first `count` columns of the unitary, as `[row, dimension, count]`.

        `angles` has one parameter vector in each row. The first columns are those in which the
        last qubits start in |0⟩.
        """
        many = len(angles) >= _LEAST_ROWS_FOR_SHIFTS and angles.size
        if many and 2**self.qubits <= _MOST_DIMENSION_FOR_SHIFTS:
            centre = np.median(angles[:5], axis=0)
            if np.count_nonzero(angles != centre, axis=1).max() <= 1:
                return self._shifted_columns(centre, angles - centre, count)
        return self._to_exits(self._product.apply(angles, self._start(count)))

    def gradient(
        self, angles: np.ndarray, columns: np.ndarray, by_columns: np.ndarray
    ) -> np.ndarray:
        """Return a cost's gradient by each row of `angles`.

        `columns` is the V that those angles give, and `by_columns` the Γ with dC = 2 Re tr(dV† Γ).
        """
        if self.exits:
            rows = self._exit_rows.argsort()
            columns, by_columns = columns[:, rows], by_columns[:, rows]
        return self._product.gradient(angles, columns, by_columns)

    def derivatives(self, angles: np.ndarray, count: int) -> np.ndarray:
        """Return the derivative of `columns` by each angle of one parameter vector."""
        return self._to_exits(self._product.derivatives(angles, self._start(count)))

    def _shifted_columns(self, centre: np.ndarray, shifts: np.ndarray, count: int) -> np.ndarray:
        """A gradient's points each shift one angle: U(θ + δ) = cos(δ/2) U + 2 sin(δ/2) ∂U."""
        half = shifts.sum(axis=1)[:, None, None] / 2
        derivatives = self.derivatives(centre, count)[np.abs(shifts).argmax(axis=1)]
        return np.cos(half) * self.columns(centre[None], count) + 2 * np.sin(half) * derivatives

    def _start(self, count: int) -> np.ndarray:
        return np.eye(2**self.qubits, count, dtype=complex)

    def _to_exits(self, matrices: np.ndarray) -> np.ndarray:
        return matrices[:, self._exit_rows] if self.exits else matrices

    @cached_property
    def _exit_rows(self) -> np.ndarray:
        rows, exits = np.arange(2**self.qubits), enumerate(self.exits or ())
        return np.sum([(rows >> qubit & 1) << wire for qubit, wire in exits], axis=0)

    @cached_property
    def _product(self) -> Product:
        return Product(self.gates, self.qubits, UNITARY)


def rotations(names: str, qubit: int) -> Iterator[Gate]:
    """Return rotations on one qubit, such as "rz ry rz", for `GateSequence.numbered`."""
    return (Gate(name, (qubit,)) for name in names.split())


def with_fresh_wires(sequence: GateSequence) -> tuple[GateSequence, list[int]]:
    """Return the same circuit with no reset and no measurement, and the wire that each clbit reads.

    A qubit that is reset moves to a new wire, which starts in |0⟩, and its old wire is left to be
    traced out. All measurements can then wait until the end.
    """
    wire_of, wires = list(range(sequence.qubits)), count(sequence.qubits)
    reused, measured, gates = _measured_and_reused(sequence), {}, []
    for position, gate in enumerate(sequence.gates):
        on = tuple(wire_of[qubit] for qubit in gate.qubits)
        if is_reset(gate.name):
            wire_of[gate.qubits[0]] = next(wires)
        elif gate.name != "measure":
            gates.append(gate._replace(qubits=on))
        else:
            if position in reused:
                # A copy is read, which leaves the qubit as the measurement would.
                gates.append(Gate("cx", (*on, copy := next(wires))))
                on = (copy,)
            if gate.transfer_matrix is not None:
                gates.append(Gate("channel", on, transfer_matrix=gate.transfer_matrix))
            measured[gate.clbit] = on[0]
    return GateSequence(next(wires), tuple(gates)), [measured[k] for k in range(len(measured))]


def _measured_and_reused(sequence: GateSequence) -> set[int]:
    """Return the positions of the measurements whose qubit goes on without a reset."""
    reused, latest = set(), dict[int, int]()
    for position, gate in enumerate(sequence.gates):
        for qubit in latest.keys() & gate.qubits:
            earlier = latest.pop(qubit)
            if not is_reset(gate.name):
                reused.add(earlier)
        if gate.name == "measure":
            latest[gate.qubits[0]] = position
    return reused
