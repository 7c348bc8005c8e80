"""Which parts of a circuit can affect which: its dependency graph, and the light cones in it.

The light cone of a measurement is everything from which a wire leads to it. The graph holds no
matrix, so it can be of any size.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import rustworkx


class Node(NamedTuple):
    """A state, a block of gates or a measurement. A wire is one qubit between two nodes."""

    outputs: tuple[int, ...]
    inputs: tuple[int, ...]


class DependencyGraph:
    """Nodes are added in the order in which they run. A qubit's name can be anything."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        #: For each qubit, the wire that it is on by now.
        self.wire_of: dict[Hashable, int] = {}
        self._source_of: list[int] = []
        self._graph: rustworkx.PyDiGraph[None, None] = rustworkx.PyDiGraph()

    def add(self, inputs: Iterable[Hashable], outputs: Iterable[Hashable] = ()) -> int:
        """Add a node that takes and gives these qubits, and return its number.

        A node with no outputs measures its qubits and leaves them as they are. So a light cone
        may end on it, but never passes through it.
        """
        node, first = self._graph.add_node(None), len(self._source_of)
        taken = tuple(self.wire_of[qubit] for qubit in inputs)
        self._graph.add_edges_from_no_data([(self._source_of[wire], node) for wire in taken])
        for qubit in outputs:
            self.wire_of[qubit] = len(self._source_of)
            self._source_of.append(node)
        self.nodes.append(Node(tuple(range(first, len(self._source_of))), taken))
        return node

    def cone(self, ends: Sequence[int]) -> list[int]:
        """Return these nodes and all that can affect them, in the order in which they run."""
        return sorted(set(ends).union(*(rustworkx.ancestors(self._graph, end) for end in ends)))

    def reach(self, ends: Sequence[int]) -> list[int]:
        """Return a bit mask for each node, whose bit k says that it is in the cone of `ends[k]`."""
        masks = [0] * len(self.nodes)
        for bit, end in enumerate(ends):
            masks[end] |= 1 << bit
        for node in reversed(range(len(self.nodes))):
            for wire in self.nodes[node].inputs:
                masks[self._source_of[wire]] |= masks[node]
        return masks
