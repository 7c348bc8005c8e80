"""Laying a wide network's circuit on a line of physical qubits, with no SWAP.

The qubits of two layers alternate along the line. `along_a_line` rewrites the circuit so that
every CNOT joins neighbours: one between next-nearest qubits is bridged through the qubit between
them. `best_line` then searches the device for a line with few errors and nothing broken.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from math import inf
from statistics import median
from typing import NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.transpiler import Target

from qnn_qiskit.backends.devices.schedule import amounts, log_signal, outline, scheduled
from qnn_qiskit.gates.shortening import observed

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
    """How many instructions of each kind one qubit of a line has to run, and how long it waits."""

    #: Two-qubit gates with the qubit before it on the line.
    gates: int
    measurements: int
    resets: int
    #: How long it waits between its gates.
    idle_seconds: float


def along_a_line(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]] | None:
    """Rewrite a circuit so that its CNOTs join only neighbours on a line.

    Returns:
        The new circuit, and the indices of its qubits in the order of the line. None if some gate
        reaches further than a next-nearest qubit.
    """
    lowered = transpile(circuit, basis_gates=_BASIS_GATES, optimization_level=0)
    instructions = observed(lowered.data)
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
    for instruction in _without_double_cnots(_bridged(instructions, line)):
        result.append(instruction, copy=False)
    return result, order


def loads(circuit: QuantumCircuit, order: list[int], target: Target) -> tuple[Load, ...]:
    """Count what each qubit of the line has to run, given the results of `along_a_line`."""
    index = {circuit.qubits[qubit]: k for k, qubit in enumerate(order)}
    counts = Counter(
        (instruction.name, max(index[qubit] for qubit in instruction.qubits))
        for instruction in circuit.data
    )
    usual = {name: _usual_seconds(target, name) for name in target.operation_names}
    two_qubit = max(usual.get(name, 0.0) for name in ("cz", "ecr", "cx"))
    durations = usual | {"cx": two_qubit, "rz": 0.0}
    # Any other one-qubit gate takes two SXs.
    schedule = scheduled(outline(circuit), lambda g: durations.get(g.name, 2 * usual.get("sx", 0)))
    waits = amounts(schedule)
    return tuple(
        Load(
            counts["cx", k],
            counts["measure", k],
            counts["reset", k],
            round(waits.get(("delay", (qubit,)), 0.0), 8),
        )
        for k, qubit in enumerate(order)
    )


def _usual_seconds(target: Target, name: str) -> float:
    durations = [getattr(on_qubits, "duration", None) or 0.0 for on_qubits in target[name].values()]
    return median(durations or [0.0])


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
        return load.idle_seconds * log_signal(target, "delay", (qubit,)) + sum(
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


def _interleavings(qubits: int) -> list[list[int]]:
    """Return the orders in which the two halves of the qubits alternate, with either first."""
    halves = {qubits // 2, -(-qubits // 2)}
    return [
        sorted(range(qubits), key=lambda q: q if q < half else q - half + shift)
        for half in sorted(halves)
        for shift in (0.5, -0.5)
    ]


def _bridged(
    instructions: list[CircuitInstruction], line: list[Qubit]
) -> Iterator[CircuitInstruction]:
    """Yield the instructions, with every CNOT between next-nearest qubits made of nearest ones.

    A bridge takes three CNOTs if the qubit in the middle is in |0⟩, and otherwise four. To reset
    it for that would lose more signal than the fourth CNOT does. A reset of a qubit that is in |0⟩
    already is left out.
    """
    index = {qubit: k for k, qubit in enumerate(line)}
    in_zero, mirrored = set(line), set[tuple[Qubit, Qubit]]()
    for instruction in instructions:
        qubits = instruction.qubits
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
