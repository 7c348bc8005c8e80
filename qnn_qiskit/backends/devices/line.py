"""Laying a wide network's circuit on a line of physical qubits, with no SWAP.

The qubits of two layers alternate along the line. `along_a_line` rewrites the circuit so that
every CNOT joins neighbours: one between next-nearest qubits is bridged through the qubit between
them. `best_line` then searches the device for a line with few errors and nothing broken.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import inf, pi
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Qubit, Reset
from qiskit.transpiler import Target

from qnn_qiskit.backends.devices.chip import log_signal

_BASIS_GATES = ["cx", "u", "rx", "ry", "rz", "h", "reset"]

# How many lines are kept for each last qubit. The search is bounded by work and not by time, so
# that it gives the same line every time.
_BEAM_WIDTH = 24
# A line's penalty for each free neighbour that it passes by. Without one it shuts itself in, so
# the penalty rises until a line is long enough.
_PENALTIES = (0.0, 0.3, 3.0)

#: A line in the search: its log signal less its penalties, its log signal, its qubits as a bit
#: mask, and its qubits in order. It is a plain tuple, since the search makes very many.
_Candidate = tuple[float, float, int, tuple[int, ...]]


class Load(NamedTuple):
    """How many instructions of each kind one qubit of a line has to run."""

    #: Two-qubit gates with the qubit before it on the line.
    gates: int
    measurements: int
    resets: int


def along_a_line(circuit: QuantumCircuit, resets: bool) -> tuple[QuantumCircuit, list[int]] | None:
    """Rewrite a circuit so that its CNOTs join only neighbours on a line.

    Args:
        resets: Whether the device can reset a qubit, which makes some bridges shorter.

    Returns:
        The new circuit, and the indices of its qubits in the order of the line. None if some gate
        reaches further than a next-nearest qubit.
    """
    lowered = transpile(_with_fewer_cnots(circuit), basis_gates=_BASIS_GATES, optimization_level=0)
    instructions = _without_discarded_gates(lowered)
    cnots = [instruction.qubits for instruction in instructions if len(instruction.qubits) == 2]
    fitting = []
    for order in _interleavings(circuit.num_qubits):
        index = {lowered.qubits[qubit]: k for k, qubit in enumerate(order)}
        distances = [abs(index[a] - index[b]) for a, b in cnots]
        if max(distances, default=0) <= 2:
            fitting.append((sum(distances), order))
    if not fitting:
        return None
    _, order = min(fitting)
    line, result = [lowered.qubits[qubit] for qubit in order], lowered.copy_empty_like()
    for instruction in _without_double_cnots(_bridged(instructions, line, resets)):
        result.append(instruction, copy=False)
    return result, order


def loads(circuit: QuantumCircuit, order: list[int]) -> tuple[Load, ...]:
    """Count what each qubit of the line has to run, given the results of `along_a_line`."""
    index = {circuit.qubits[qubit]: k for k, qubit in enumerate(order)}
    counts = Counter(
        (instruction.name, max(index[qubit] for qubit in instruction.qubits))
        for instruction in circuit.data
    )
    return tuple(
        Load(counts["cx", k], counts["measure", k], counts["reset", k]) for k in range(len(order))
    )


def best_line(target: Target, loads: Sequence[Load]) -> tuple[int, ...]:
    """Search for a line of physical qubits that runs these loads with the fewest errors.

    This is a beam search, since a graph library's path searches either ignore the error rates or
    try every path. The line has nothing broken, and is shorter than `loads` if none that long was
    found.
    """
    couplings = _coupling_log_signals(target)
    neighbour_masks = {q: sum(1 << other for other in others) for q, others in couplings.items()}

    @cache
    def qubit_log_signal(qubit: int, load: Load) -> float:
        counts = {"sx": 2 * max(1, load.gates), "measure": load.measurements, "reset": load.resets}
        return sum(
            count * log_signal(target, name, (qubit,))
            for name, count in counts.items()
            if count and name in target
        )

    def extended(beam: list[_Candidate], load: Load, penalty: float) -> list[_Candidate]:
        """Add one qubit to every line in every way, and keep the best for each last qubit."""
        by_last_qubit = defaultdict(list)
        for score, signal, used, line in beam:
            passed = penalty * (neighbour_masks[line[-1]] & ~used).bit_count()
            for qubit, coupling in couplings[line[-1]].items():
                if not used >> qubit & 1 and (gain := qubit_log_signal(qubit, load)) > -inf:
                    gain += load.gates * coupling
                    longer = (score + gain - passed, signal + gain, used | 1 << qubit, line)
                    by_last_qubit[qubit].append(longer)
        return [
            (score, signal, used, (*line, qubit))
            for qubit, candidates in by_last_qubit.items()
            for score, signal, used, line in sorted(candidates, reverse=True)[:_BEAM_WIDTH]
        ]

    starts: list[_Candidate] = [
        (0.0, signal, 1 << qubit, (qubit,))
        for qubit in sorted(couplings)
        if (signal := qubit_log_signal(qubit, loads[0])) > -inf
    ]
    if not starts:
        return ()
    longest: tuple[int, ...] = ()
    for penalty in _PENALTIES:
        beam = starts
        for load in loads[1:]:
            if not (longer_beam := extended(beam, load, penalty)):
                break
            beam = longer_beam
        *_, line = max(beam, key=lambda candidate: candidate[1])
        longest = max(longest, line, key=len)
        if len(longest) == len(loads):
            break
    return longest


def _coupling_log_signals(target: Target) -> dict[int, dict[int, float]]:
    """Return `[a][b]`, the log signal of the best working two-qubit gate between a and b."""
    couplings: dict[int, dict[int, float]] = defaultdict(dict)
    for name in sorted(target.operation_names):
        for pair in target[name]:
            if pair and len(pair) == 2 and (signal := log_signal(target, name, pair)) > -inf:
                a, b = pair
                couplings[a][b] = couplings[b][a] = max(signal, couplings[a].get(b, -inf))
    return couplings


def _with_fewer_cnots(circuit: QuantumCircuit) -> QuantumCircuit:
    """Replace every run of RXX, RYY and RZZ on one pair of qubits by a circuit of three CNOTs.

    The construction is Vatan and Williams's (quant-ph/0308006). While the angles are unbound, the
    transpiler would spend six.
    """
    result, stack = circuit.copy_empty_like(), list(circuit.data)[::-1]
    while stack:
        next_three = stack[:-4:-1]
        names = [gate.name for gate in next_three if gate.qubits == next_three[0].qubits]
        if names != ["rxx", "ryy", "rzz"]:
            result.append(stack.pop(), copy=False)
            continue
        (low, high), (x, y, z) = next_three[0].qubits, (stack.pop().params[0] for _ in next_three)
        result.sdg(high)
        result.cx(high, low)
        result.rz(z + pi / 2, low)
        result.ry(-x - pi / 2, high)
        result.cx(low, high)
        result.ry(y + pi / 2, high)
        result.cx(high, low)
        result.s(low)
    return result


def _without_discarded_gates(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    """Return the instructions, less barriers and the last one-qubit gates of discarded qubits.

    Those gates change no outcome, and would keep their qubit from serving as a bridge.
    """
    kept, needed = [], set[Qubit]()
    for instruction in reversed(circuit.data):
        if instruction.name == "barrier":
            continue
        if len(instruction.qubits) == 2 or instruction.name == "measure":
            needed.update(instruction.qubits)
        if needed.issuperset(instruction.qubits):
            kept.append(instruction)
        if instruction.name == "reset":
            needed.difference_update(instruction.qubits)
    return kept[::-1]


def _interleavings(qubits: int) -> list[list[int]]:
    """Return the orders in which the two halves of the qubits alternate, with either first."""
    halves = {qubits // 2, -(-qubits // 2)}
    return [
        sorted(range(qubits), key=lambda q: q if q < half else q - half + shift)
        for half in sorted(halves)
        for shift in (0.5, -0.5)
    ]


def _bridged(
    instructions: list[CircuitInstruction], line: list[Qubit], resets: bool
) -> Iterator[CircuitInstruction]:
    """Yield the instructions, with every CNOT between next-nearest qubits made of nearest ones.

    A bridge takes three CNOTs if the qubit in the middle is in |0⟩, and otherwise four. A reset of
    a qubit that is in |0⟩ already is left out.
    """
    index = {qubit: k for k, qubit in enumerate(line)}
    # The names of each qubit's remaining instructions, with the next one last.
    remaining: dict[Qubit, list[str]] = {qubit: [] for qubit in line}
    for instruction in reversed(instructions):
        for qubit in instruction.qubits:
            remaining[qubit].append(instruction.name)
    in_zero, mirrored = set(line), set[tuple[Qubit, Qubit]]()
    for instruction in instructions:
        qubits = instruction.qubits
        for qubit in qubits:
            remaining[qubit].pop()
        if instruction.name == "reset":
            if qubits[0] not in in_zero:
                yield instruction
            in_zero.update(qubits)
            continue
        in_zero.difference_update(qubits)
        if abs(index[qubits[0]] - index[qubits[-1]]) < 2:
            yield instruction
            continue
        control, target = qubits
        middle = line[(index[control] + index[target]) // 2]
        if resets and middle not in in_zero and remaining[middle][-1:] in ([], ["reset"]):
            yield CircuitInstruction(Reset(), [middle])
            in_zero.add(middle)
        near, far = (control, middle), (middle, target)
        if middle in in_zero:
            # It takes a copy of the control, and is |0⟩ again afterwards.
            bridge = [near, far, near]
        else:
            # Every second bridge is mirrored, so that where two follow each other, as in an RZZ,
            # their inner CNOTs cancel.
            bridge = [near, far] * 2 if (control, target) in mirrored else [far, near] * 2
            mirrored ^= {(control, target)}
        yield from (instruction.replace(qubits=pair) for pair in bridge)


def _without_double_cnots(instructions: Iterator[CircuitInstruction]) -> list[CircuitInstruction]:
    """Cancel each two equal CNOTs that have nothing between them, and those that this exposes."""
    kept: dict[int, CircuitInstruction] = {}
    # The keys in `kept` of each qubit's instructions so far.
    history: dict[Qubit, list[int]] = defaultdict(lambda: [-1])
    for key, instruction in enumerate(instructions):
        previous, *others = {history[qubit][-1] for qubit in instruction.qubits}
        if instruction.name == "cx" and not others and kept.get(previous) == instruction:
            del kept[previous]
            for qubit in instruction.qubits:
                history[qubit].pop()
        else:
            kept[key] = instruction
            for qubit in instruction.qubits:
                history[qubit].append(key)
    return list(kept.values())
