"""Fusing neighbouring gates into blocks, each of which then counts as one matrix.

There is one fuser, and its callers differ only in which neighbours they let it merge.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from qnn_qiskit.gates.gate import Gate


class Block(NamedTuple):
    """Gates of a circuit that can run as one."""

    qubits: frozenset[int]
    #: Their positions in the circuit.
    gates: tuple[int, ...]
    #: A bit mask whose meaning is the caller's. A merged block has the bits of both its parts.
    flags: int = 0


#: Whether to merge two neighbours. The one that runs earlier comes first.
Rule = Callable[[Block, Block], bool]


def single_gates(gates: Iterable[Gate]) -> list[Block]:
    """Return a block for each gate, to start fusing from."""
    return [Block(frozenset(gate.qubits), (position,)) for position, gate in enumerate(gates)]


def keeps_light_cones(earlier: Block, later: Block) -> bool:
    """Merge a block into a later one that has all its qubits.

    Whatever depends on the earlier block already depends on the later one, so no gate's light
    cone grows.
    """
    return earlier.qubits <= later.qubits


def fuse(blocks: list[Block], rule: Rule = keeps_light_cones) -> list[Block]:
    """Merge neighbouring blocks until `rule` allows no more.

    The blocks, both given and returned, are in an order in which they can run. So are the gates
    within each block.
    """
    while True:
        fewer = _merge_neighbours(blocks, rule, backwards=False)
        fewer = _merge_neighbours(fewer[::-1], rule, backwards=True)[::-1]
        if len(fewer) == len(blocks):
            return blocks
        blocks = fewer


def _merge_neighbours(blocks: list[Block], rule: Rule, backwards: bool) -> list[Block]:
    """Offer each block to the last one before it in the list that shares a qubit with it.

    It commutes with all the blocks between the two, so it may move there.
    """
    kept: list[Block] = []
    last_on_qubit: dict[int, int] = {}
    for block in blocks:
        position = max([last_on_qubit.get(qubit, -1) for qubit in block.qubits])
        neighbour = kept[position] if position >= 0 else block
        earlier, later = (block, neighbour) if backwards else (neighbour, block)
        if position >= 0 and rule(earlier, later):
            kept[position] = Block(
                earlier.qubits | later.qubits,
                earlier.gates + later.gates,
                earlier.flags | later.flags,
            )
        else:
            position = len(kept)
            kept.append(block)
        for qubit in block.qubits:
            last_on_qubit[qubit] = position
    return kept
