"""The value of each light cone of a circuit, and its derivatives, by contracting tensors.

Each node of the circuit's dependency graph has a tensor `[pair or 1, outputs..., inputs...]`, with
four Pauli components on each wire. Nodes outside a cone preserve the trace and drop out, and a
wire that leaves the cone keeps only its identity component.

Cones of one shape are contracted together, since a NumPy call costs more than their arithmetic.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.simulation.contraction_order import Operand, Order, order_of

# The numbers of the cones and pairs that are contracted together.
_BATCH_NUMBERS = 2**21
# The numbers of the points' tensors that are held at once.
_CHANGED_NUMBERS = 2**21
# Up to here, picking entries by their indices is quicker than transposing.
_PICKED_WIRES = 6
_LEAVES = -1

#: For each node of a cone, its wires, numbered within the cone.
Shape = tuple[tuple[int, ...], ...]
Operands = list[tuple[np.ndarray, np.ndarray]]


class Change(NamedTuple):
    """How one node differs from point 0."""

    #: The points in which it differs, in rising order.
    points: np.ndarray
    #: Its tensor in each, as `[point, pair or 1, outputs..., inputs...]`, or what that is made of.
    arrays: np.ndarray


Changes = Mapping[int, Change]


def in_chunks(
    count: int, changes: Changes, sizes: Mapping[int, int]
) -> Iterator[tuple[slice, dict[int, Change]]]:
    """Cut `count` points into chunks whose changed tensors fit in memory together.

    `sizes` has the numbers in each node's tensor. Yield each chunk's points, and the changes
    within it, whose points count from the chunk's first.
    """
    numbers = np.zeros(count, dtype=int)
    for node, change in changes.items():
        numbers[change.points] += sizes[node]
    starts = np.unique(numbers.cumsum() // _CHANGED_NUMBERS, return_index=True)[1].tolist()
    for start, stop in pairwise([*starts, count]):
        inside = {}
        for node, (points, arrays) in changes.items():
            first, last = np.searchsorted(points, [start, stop])
            if first < last:
                inside[node] = Change(points[first:last] - start, arrays[first:last])
        yield slice(start, stop), inside


class Cones:
    """The light cones of one dependency graph. Its methods take the tensor of every node."""

    def __init__(self, graph: DependencyGraph, ends: Sequence[Sequence[int]]) -> None:
        """Each cone ends on some measuring nodes, and its value is the mean of their product."""
        # Finding all cones of a deep network takes long, so one gets the chance to be refused.
        _order(_shape(graph, graph.cone(ends[len(ends) // 2])))
        self.members = [graph.cone(end) for end in ends]
        alike: dict[Shape, list[int]] = defaultdict(list)
        for number, members in enumerate(self.members):
            alike[_shape(graph, members)].append(number)
        # The largest first, since it is the one to be refused.
        self._alike = [
            _Alike(shape, alike[shape], self.members)
            for shape in sorted(alike, key=len, reverse=True)
        ]
        self._numbers = sum(len(group.cones) * group.order.numbers for group in self._alike)
        self._last: tuple[bytes, list[_Part]] = b"", []

    def gradients(
        self, tensors: Sequence[np.ndarray], wanted: Sequence[int]
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the values, and the derivative of their sum by the tensor of each wanted node.

        Those tensors must be the same for all pairs.
        """
        pool, nodes = _Pool(tensors), set(wanted)
        values, total = np.empty((len(self.members), pool.pairs)), np.zeros(len(pool.numbers))
        for part in self._parts(pool):
            kept: Operands = []
            values[part.cones, part.pairs] = part.forward(pool, kept)
            for tensor, gradient in part.backward(kept, nodes, by_pair=False):
                np.add.at(total, part.indices[tensor].ravel(), gradient.ravel())
        starts = pool.starts.tolist()
        return values, [
            total[starts[k] : starts[k + 1]].reshape(tensors[k].shape[1:]) for k in wanted
        ]

    def at_points(self, tensors: Sequence[np.ndarray], changes: Changes, count: int) -> np.ndarray:
        """Return the values at each of `count` points, as `[point, cone, pair]`.

        A cone's value is linear in each tensor, so a point that changes only one of them needs no
        contraction of its own: its value is the dot product of that tensor with its gradient.
        """
        pool, wanted = _Pool(tensors), set(changes)
        table = np.empty((count, len(self.members), pool.pairs))
        changed = np.zeros(table.shape[:2], dtype=int)
        for part in self._parts(pool):
            kept: Operands = []
            table[:, part.cones, part.pairs] = part.forward(pool, kept if wanted else None)
            for tensor, gradients in part.backward(kept, wanted, by_pair=True):
                for cone, node, gradient in zip(
                    part.cones, part.nodes[tensor], gradients, strict=True
                ):
                    if node in wanted:
                        points, arrays = changes[node]
                        entries = arrays.reshape(*arrays.shape[:2], -1)
                        entries = entries.take(part.alike.entries[tensor], 2)
                        table[points, cone, part.pairs] = (
                            np.vecdot(entries[:, part.pairs], gradient)
                            if entries.shape[1] > 1
                            else entries[:, 0] @ gradient.T
                        )
                        changed[points, cone] += part.pairs.start == 0
        for point in np.flatnonzero((changed > 1).any(axis=1)):
            shifted = list(tensors)
            for node, (points, arrays) in changes.items():
                shifted[node] = arrays[points == point][0] if point in points else shifted[node]
            pool = _Pool(shifted)
            for part in self._parts(pool):
                if (changed[point, part.cones] > 1).any():
                    table[point, part.cones, part.pairs] = part.forward(pool)
        return table

    def _parts(self, pool: "_Pool") -> Iterable["_Part"]:
        """Cut the work into parts. Small ones are kept, since each step asks for the same."""
        if pool.pairs * self._numbers > _BATCH_NUMBERS:
            return self._new_parts(pool)
        layout, parts = self._last
        if layout != pool.starts.tobytes():
            parts = list(self._new_parts(pool))
            self._last = pool.starts.tobytes(), parts
        return parts

    def _new_parts(self, pool: "_Pool") -> Iterator["_Part"]:
        for alike in self._alike:
            room = max(1, _BATCH_NUMBERS // alike.order.numbers)
            most = max(1, room // pool.pairs)
            for cones in (slice(k, k + most) for k in range(0, len(alike.cones), most)):
                for pairs in (slice(k, k + room) for k in range(0, pool.pairs, room)):
                    yield _Part(alike, cones, pairs, pool)


class _Alike:
    """The cones of one shape, which share an order of contraction."""

    def __init__(self, shape: Shape, cones: list[int], members: list[list[int]]) -> None:
        self.order, self.cones = _order(shape), np.array(cones)
        #: `[tensor, cone]`.
        self.nodes = np.array([members[cone] for cone in cones]).T
        #: For each tensor, the entries of a node's tensor that matter, in the order that is wanted.
        self.entries = [
            _entries(len(node), tuple(map(node.index, wires)))
            for node, wires in zip(shape, self.order.given, strict=True)
        ]


class _Pool:
    """All tensors in one array, so that one call fetches a tensor of each cone."""

    def __init__(self, tensors: Sequence[np.ndarray]) -> None:
        self.numbers = np.concatenate(tensors, axis=None)
        sizes, lengths = np.array([t.size for t in tensors]), np.array(list(map(len, tensors)))
        self.pairs, self.starts = int(lengths.max()), np.append(0, sizes.cumsum())
        #: For each node, how far one pair's tensor is from the next one's.
        self.strides = sizes // lengths * (lengths > 1)


class _Part:
    """Some cones of one shape, for some pairs. Its tensors are `[cone, pair or 1, entry]`."""

    def __init__(self, alike: _Alike, cones: slice, pairs: slice, pool: _Pool) -> None:
        self.alike, self.cones, self.pairs = alike, alike.cones[cones], pairs
        nodes, rows = alike.nodes[:, cones], np.arange(pool.pairs)[pairs]
        self._count = len(rows)
        strides, self.nodes = pool.strides[nodes], nodes.tolist()
        starts = (pool.starts[nodes][..., None] + strides[..., None] * rows)[..., None]
        self.indices = [
            (start if paired else start[:, :1]) + entries
            for start, paired, entries in zip(
                starts, strides.any(axis=1), alike.entries, strict=True
            )
        ]

    def forward(self, pool: _Pool, kept: Operands | None = None) -> np.ndarray:
        """Return the cones' values. What a backward pass needs is added to `kept`."""
        made = dict(enumerate(map(pool.numbers.take, self.indices)))
        for tensor, (left, right, summed) in enumerate(self.alike.order.products, len(made)):
            a, b = (
                _matrix(made.pop(left.tensor), left, summed),
                _matrix(made.pop(right.tensor), right, summed),
            )
            made[tensor] = _flat(a.mT @ b)
            if kept is not None:
                kept.append((a, b))
        [values] = made.values()
        return values[..., 0]

    def backward(
        self, kept: Operands, wanted: set[int], by_pair: bool
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each given tensor that has a wanted node, with the derivative by its entries.

        Unless `by_pair`, that is summed over the pairs which share the tensor.
        """
        products, given = self.alike.order.products, len(self.nodes)
        needed = [not wanted.isdisjoint(nodes) for nodes in self.nodes]
        for left, right, _ in products:
            needed.append(needed[left.tensor] or needed[right.tensor])
        # A cone that is the same for all pairs is contracted once, and counts for each.
        pairs = max(index.shape[1] for index in self.indices)
        weight = 1.0 if by_pair else self._count / pairs
        gradients = {len(needed) - 1: np.full((len(self.cones), pairs), weight)}
        for tensor in reversed(range(given, given + len(kept))):
            (a, b), (left, right, _) = kept.pop(), products[tensor - given]
            if not needed[tensor]:
                continue
            gradient = gradients.pop(tensor).reshape(len(a), -1, a.shape[3], b.shape[3])
            for operand, matrix, other, rest in (
                (left, a, b, gradient.mT),
                (right, b, a, gradient),
            ):
                if needed[operand.tensor]:
                    first, second = (other, rest) if operand.summed_first else (rest.mT, other.mT)
                    whole = by_pair or matrix.shape[1] == gradient.shape[1]
                    found = _flat(first @ second if whole else _sum(first, second))
                    if operand.tensor < given:
                        yield operand.tensor, found
                    else:
                        gradients[operand.tensor] = _turned(found, _undone(operand.axes))


def _matrix(table: np.ndarray, operand: Operand, summed: int) -> np.ndarray:
    """Return a tensor as the matrices `[cone, pair or 1, summed wires, other wires]`."""
    cones, pairs, _ = table.shape
    if operand.summed_first:
        return _turned(table, operand.axes).reshape(cones, pairs, 4**summed, -1)
    return _turned(table, operand.axes).reshape(cones, pairs, -1, 4**summed).mT


def _flat(matrices: np.ndarray) -> np.ndarray:
    return matrices.reshape(len(matrices), matrices.shape[1], -1)


def _turned(table: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    if axes == tuple(range(len(axes))):
        return table
    if len(axes) <= _PICKED_WIRES:
        return table.take(_entries(len(axes), axes), 2)
    turned = table.reshape((-1,) + (4,) * len(axes)).transpose(0, *(1 + axis for axis in axes))
    return turned.reshape(table.shape)


def _sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the sum of the matrix products over the pairs, computed as one product."""
    cones, _, rows, _ = first.shape
    wide = first.swapaxes(1, 2).reshape(cones, 1, rows, -1)
    return wide @ second.reshape(cones, 1, -1, second.shape[3])


@lru_cache(maxsize=4096)
def _undone(axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(axes.index, range(len(axes))))


@lru_cache(maxsize=1024)
def _entries(wires: int, axes: tuple[int, ...]) -> np.ndarray:
    """Return the flat indices of a tensor's entries along these axes, with the others at 0."""
    indices = np.zeros(1, dtype=int)
    for axis in axes:
        indices = np.add.outer(indices, np.arange(4) * 4 ** (wires - 1 - axis)).ravel()
    return indices


def _order(shape: Shape) -> Order:
    return order_of(tuple(tuple(wire for wire in node if wire != _LEAVES) for node in shape))


def _shape(graph: DependencyGraph, members: list[int]) -> Shape:
    nodes = [graph.nodes[member] for member in members]
    number = {wire: k for k, wire in enumerate(wire for node in nodes for wire in node.inputs)}
    return tuple(
        tuple(number.get(w, _LEAVES) for w in node.outputs + node.inputs) for node in nodes
    )
