"""Rewriting a circuit with fewer two-qubit gates, in ways that the transpiler cannot see.

While angles are unbound, the transpiler spends two CNOTs on each RXX, RYY and RZZ. Nor does it
know that a qubit starts in |0⟩ after a reset, or that a discarded qubit's last gates do nothing.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from math import pi
from typing import Any, Protocol, TypeVar

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit

_ISING = ("rxx", "ryy", "rzz")


class _Named(Protocol):
    """A `Gate` or a `CircuitInstruction`."""

    @property
    def name(self) -> str: ...

    @property
    def qubits(self) -> Sequence[Any]: ...


Step = TypeVar("Step", bound=_Named)


def shortened(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with the same outcomes and fewer gates. Its qubits must start in |0⟩."""
    result = circuit.copy_empty_like()
    for run, fresh in _runs(observed(circuit.data), circuit.qubits):
        if run[0].name not in _ISING:
            result.append(run[0], copy=False)
            continue
        angles, (first, second) = {gate.name: gate.params[0] for gate in run}, run[0].qubits
        if fresh and "rzz" in angles:
            # The three commute, so the RZZ can come first, where one of its Zs is 1.
            result.rz(angles.pop("rzz"), second if first in fresh else first)
        _append_ising(result, angles, first, second)
    return result


def cnot_count(gates: Iterable[_Named], fresh: Iterable[Hashable] = ()) -> int:
    """Count the CNOTs or CZs that `shortened` leaves, where the qubits `fresh` start in |0⟩."""
    count = 0
    for run, in_zero in _runs(gates, fresh):
        if run[0].name in _ISING:
            left = sum(gate.name != "rzz" or not in_zero for gate in run)
            count += (0, 2, 2, 3)[left]
        else:
            count += len(run[0].qubits) == 2
    return count


def observed(instructions: Iterable[CircuitInstruction]) -> list[CircuitInstruction]:
    """Return the instructions that some measurement depends on, without barriers."""
    kept, needed = [], set[Qubit]()
    for instruction in reversed(list(instructions)):
        if instruction.name == "barrier":
            continue
        if instruction.name == "measure" or not needed.isdisjoint(instruction.qubits):
            needed.update(instruction.qubits)
            kept.append(instruction)
        if instruction.name == "reset":
            needed.difference_update(instruction.qubits)
    return kept[::-1]


def _runs(gates: Iterable[Step], fresh: Iterable[Any]) -> Iterator[tuple[list[Step], set[Any]]]:
    """Yield each gate alone, except for RXX, RYY and RZZ in a row on one pair of qubits.

    With each run come those of its qubits that are in |0⟩ when it begins.
    """
    runs: list[list[Step]] = []
    for gate in gates:
        last = runs[-1] if runs else []
        names = [gate.name, *(earlier.name for earlier in last)]
        joins = last and set(names) <= set(_ISING) and len(set(names)) == len(names)
        if joins and set(gate.qubits) == set(last[0].qubits):
            last.append(gate)
        else:
            runs.append([gate])
    in_zero = set(fresh)
    for run in runs:
        yield run, in_zero.intersection(run[0].qubits)
        (in_zero.update if run[0].name == "reset" else in_zero.difference_update)(run[0].qubits)


def _append_ising(circuit: QuantumCircuit, angles: dict[str, Any], low: Qubit, high: Qubit) -> None:
    """Append up to three of RXX, RYY and RZZ, with three CNOTs for three and two for two.

    The circuit for three is Vatan and Williams's (quant-ph/0308006).
    """
    if len(angles) < 2:
        for name, angle in angles.items():
            getattr(circuit, name)(angle, low, high)
    elif len(angles) == 2:
        # A CNOT turns XX into X and ZZ into Z. An SX first turns YY into ZZ, or an S into XX.
        as_x, as_z = angles.get("rxx", angles.get("ryy")), angles.get("rzz", angles.get("ryy"))
        turns = ("sx", "sxdg") if "rxx" in angles else ("s", "sdg")
        before, after = turns if "ryy" in angles else (None, None)
        if before:
            getattr(circuit, before)([low, high])
        circuit.cx(low, high)
        circuit.rx(as_x, low)
        circuit.rz(as_z, high)
        circuit.cx(low, high)
        if after:
            getattr(circuit, after)([low, high])
    else:
        circuit.sdg(high)
        circuit.cx(high, low)
        circuit.rz(angles["rzz"] + pi / 2, low)
        circuit.ry(-angles["rxx"] - pi / 2, high)
        circuit.cx(low, high)
        circuit.ry(angles["ryy"] + pi / 2, high)
        circuit.cx(high, low)
        circuit.s(low)
