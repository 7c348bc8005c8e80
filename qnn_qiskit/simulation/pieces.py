"""Cutting a compiled circuit into blocks, of which most of a batch's points change only one.

The cut decides only the speed of `compiled.py`: any cut gives the same probabilities.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple, Self

import numpy as np

from qnn_qiskit.gates.fusion import Block, fuse
from qnn_qiskit.gates.gate import Gate
from qnn_qiskit.gates.sequence import GateSequence

# The most wires of a block whose gates do not all change together.
_MIXED_WIRES = 2
_FIXED_WIRES = 3
# A fused block's flags are this bit, then a bit for each wire in its past, then one for each point.
_PAIRED = 1


class Pattern(NamedTuple):
    """How each of a circuit's parameters varies within a batch."""

    #: A bit mask, whose bit k says that point k has another angle than point 0.
    points: tuple[int, ...]
    #: Whether the pairs have different angles.
    paired: tuple[bool, ...]

    @classmethod
    def of(cls, by_point: np.ndarray, by_pair: np.ndarray) -> Self:
        changed = np.packbits(by_point != by_point[0], axis=0, bitorder="little")
        points = tuple(int.from_bytes(column.tobytes(), "little") for column in changed.T)
        return cls(points, tuple((by_pair != by_pair[0]).any(axis=0).tolist()))


@dataclass(frozen=True, eq=False)
class Piece:
    """One block of a circuit, as a small circuit of its own."""

    gates: GateSequence
    #: The circuit's wires that are its qubits. The first `inputs` of them bring a state in, and
    #: the others start here, in |0⟩.
    wires: list[int]
    inputs: int
    #: Its qubits that are used or measured later. The others are traced out.
    kept: list[int]
    #: The circuit's parameters that are its parameter vector.
    columns: list[int]
    #: The points that change it, in rising order, and whether it differs between pairs.
    points: np.ndarray
    paired: bool

    @property
    def size(self) -> int:
        """The numbers in its tensor."""
        return 4 ** (self.inputs + len(self.kept))


def cut(
    sequence: GateSequence, measured: Sequence[int], pattern: Pattern, wires: int
) -> list[Piece]:
    """Cut a circuit without resets into pieces on at most `wires` wires, in an order to run in.

    Gates that no `measured` wire depends on are left out.
    """
    sequence = GateSequence(sequence.qubits, _observed(sequence.gates, measured))
    blocks = _ordered(_fused(sequence, pattern, wires), 1 + sequence.qubits)
    last = {wire: block for block in blocks for wire in block.qubits}
    started, pieces = set[int](), []
    for block in blocks:
        used = dict.fromkeys(wire for k in block.gates for wire in sequence.gates[k].qubits)
        order = sorted(used, key=lambda wire: wire not in started)
        kept = [k for k, wire in enumerate(order) if wire in measured or last[wire] is not block]
        gates, columns = sequence.part(block.gates, order)
        mask = reduce(or_, (pattern.points[column] for column in columns), 0)
        paired = any(pattern.paired[column] for column in columns)
        inputs = len(started & block.qubits)
        pieces.append(Piece(gates, order, inputs, kept, columns, _set_bits(mask), paired))
        started |= block.qubits
    return pieces


def _observed(gates: Sequence[Gate], measured: Sequence[int]) -> tuple[Gate, ...]:
    needed, kept = set(measured), []
    for gate in reversed(gates):
        if not needed.isdisjoint(gate.qubits):
            needed.update(gate.qubits)
            kept.append(gate)
    # Only a wire with a gate on it belongs to a piece.
    idle = set(measured).difference(*(gate.qubits for gate in kept))
    return (*kept[::-1], *(Gate("id", (wire,)) for wire in sorted(idle)))


def _fused(sequence: GateSequence, pattern: Pattern, wires: int) -> list[Block]:
    """First merge the gates that change together, such as one perceptron's, and then the rest.

    In the other order, the end of one perceptron could join the start of the next.
    """
    past = (1 << sequence.qubits) - 1 << 1

    def keeps_cones(earlier: Block, later: Block) -> bool:
        return earlier.qubits <= later.qubits or not later.flags & ~earlier.flags & past

    def change_together(earlier: Block, later: Block) -> bool:
        fits = len(earlier.qubits | later.qubits) <= width
        return fits and bool(earlier.flags & later.flags & ~past) and keeps_cones(earlier, later)

    def is_cheap(earlier: Block, later: Block) -> bool:
        size, varying = len(earlier.qubits | later.qubits), (earlier.flags | later.flags) & ~past
        if not keeps_cones(earlier, later) or (varying & _PAIRED and varying > _PAIRED):
            return False
        if not varying:
            return size <= width
        # Fixed gates are free to a block that already has their wires.
        holder = max(earlier, later, key=lambda block: block.flags & ~past)
        one_varies = not (earlier.flags & ~past and later.flags & ~past)
        return size <= min(width, _MIXED_WIRES) or (one_varies and size == len(holder.qubits))

    blocks = _flagged(sequence, pattern)
    for width in range(min(2, wires), wires + 1):  # noqa: B007
        blocks = fuse(blocks, change_together)
    for width in range(min(_MIXED_WIRES, wires), min(_FIXED_WIRES, wires) + 1):  # noqa: B007
        blocks = fuse(blocks, is_cheap)
    return blocks


def _flagged(sequence: GateSequence, pattern: Pattern) -> list[Block]:
    """Return a block for each gate, flagged with how it varies and with the wires in its past.

    A fixed gate between two that change together is flagged as they are, so that it joins them.
    """
    gates, shift = sequence.gates, 1 + sequence.qubits
    varying = [
        reduce(or_, (pattern.points[k] << shift | pattern.paired[k] for k in gate.parameters), 0)
        for gate in gates
    ]

    def nearest(positions: Iterable[int]) -> dict[int, int]:
        latest, found = defaultdict[int, int](int), {}
        for k in positions:
            found[k] = varying[k] or reduce(or_, map(latest.__getitem__, gates[k].qubits))
            latest.update(dict.fromkeys(gates[k].qubits, found[k]))
        return found

    before, after = nearest(range(len(gates))), nearest(reversed(range(len(gates))))
    pasts, blocks = [2 << wire for wire in range(sequence.qubits)], []
    for k, gate in enumerate(gates):
        past = reduce(or_, map(pasts.__getitem__, gate.qubits))
        for wire in gate.qubits:
            pasts[wire] = past
        blocks.append(Block(frozenset(gate.qubits), (k,), before[k] & after[k] | past))
    return blocks


def _ordered(blocks: list[Block], shift: int) -> list[Block]:
    """Order the blocks so that few wires are in use at once, above all where points differ.

    A block that starts a wire waits until it is needed, and any other goes as soon as it can. Of
    two branches, the one that more points change goes first, and then the longer. The
    measurement with the least before it is finished first, so a sequence goes step by step.
    """
    before: list[set[int]] = []
    after: list[set[int]] = [set() for _ in blocks]
    starts_wire, depth = [], [(0, 0)] * len(blocks)
    last: dict[int, int] = {}
    for index, block in enumerate(blocks):
        before.append({last[wire] for wire in block.qubits if wire in last})
        starts_wire.append(any(wire not in last for wire in block.qubits))
        points, gates = max((depth[earlier] for earlier in before[index]), default=(0, 0))
        depth[index] = points + (block.flags >> shift).bit_count(), gates + len(block.gates)
        for earlier in before[index]:
            after[earlier].add(index)
        last.update(dict.fromkeys(block.qubits, index))
    done: dict[int, Block] = {}
    ends = (index for index in range(len(blocks)) if not after[index])
    wanted = sorted(ends, key=depth.__getitem__, reverse=True)
    while wanted:
        index = wanted[-1]
        if waiting := [earlier for earlier in before[index] if earlier not in done]:
            wanted.append(max(waiting, key=depth.__getitem__))
        elif wanted.pop() not in done:
            done[index] = blocks[index]
            ready = (later for later in after[index] if before[later] <= done.keys())
            wanted += [later for later in ready if not starts_wire[later]]
    return list(done.values())


def _set_bits(mask: int) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))
