"""Contracting a circuit's tensors in the order of time, for circuits that hold few qubits at once.

This is density-matrix simulation in Pauli components. A qubit counts only between its first gate
and its last, so a deep circuit with resets stays small.

A gradient's points differ from point 0 in few gates. So one forward pass of the state and one
backward pass of the observables are made for point 0, and another point is simulated only in its
*window*: from the first node that it changes to the last.
"""

from collections import defaultdict
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.simulation.contraction import Changes

# Bounds on memory: the numbers that both passes keep, and those of the points simulated together.
_KEPT_NUMBERS = 2**23
_CHUNK_NUMBERS = 2**17
# Of a measured wire, only the components I and Z matter.
_I_AND_Z = slice(None, None, 3)

#: For the last node of each window, and then for its first, the points that have that window.
Windows = dict[int, dict[int, list[int]]]


class _Tensor(NamedTuple):
    #: `[point or observable, pair, wires...]`. Either of the first two may have length 1.
    numbers: np.ndarray
    wires: list[int]

    def through(self, other: "_Tensor") -> "_Tensor":
        """Multiply the two, summing over the wires that both have."""
        shared = [wire for wire in other.wires if wire in self.wires]
        new, rest = ([w for w in tensor.wires if w not in shared] for tensor in (other, self))
        product = other.matrix(new, shared) @ self.matrix(shared, rest)
        shape = (*product.shape[:2], *other.lengths(new), *self.lengths(rest))
        return _Tensor(product.reshape(shape), new + rest)

    def dot(self, other: "_Tensor") -> np.ndarray:
        """Return `[row of this, row of other, pair]`, summed over all wires, which must agree."""
        order = max(self, other, key=lambda tensor: tensor.numbers.size).wires
        rows = self.matrix([], order)[:, :, 0].swapaxes(0, 1)
        return (rows @ other.matrix([], order)[:, :, 0].transpose(1, 2, 0)).transpose(1, 2, 0)

    def lengths(self, wires: list[int]) -> list[int]:
        return [self.numbers.shape[2 + self.wires.index(wire)] for wire in wires]

    def matrix(self, rows: list[int], columns: list[int]) -> np.ndarray:
        turned = self.numbers.transpose(0, 1, *(2 + self.wires.index(w) for w in rows + columns))
        return turned.reshape(*turned.shape[:2], prod(turned.shape[2 : 2 + len(rows)]), -1)

    def on(self, wires: Sequence[int]) -> "_Tensor":
        """Trace out all other wires."""
        kept = tuple(slice(None) if wire in wires else 0 for wire in self.wires)
        return _Tensor(self.numbers[:, :, *kept], [wire for wire in self.wires if wire in wires])


class Scan:
    """The means of all products of Zs on the wires of each measurement.

    Measurement m, of k wires, has the products 1 to 2^k - 1, where bit j puts Z on its wire j.
    Those of all measurements in turn are the *observables*.
    """

    def __init__(self, graph: DependencyGraph, measurements: Sequence[Sequence[int]]) -> None:
        self._nodes, self._measurements = graph.nodes, [list(wires) for wires in measurements]
        self._measured = {wire for wires in measurements for wire in wires}
        self._starts = np.cumsum([0, *(2 ** len(wires) - 1 for wires in measurements)]).tolist()
        made = {wire: k for k, node in enumerate(graph.nodes) for wire in node.outputs}
        needed = {wire: k for k, node in enumerate(graph.nodes) for wire in node.inputs}
        #: For each node, the measurements that can be made after it.
        self._ready: list[list[int]] = [[] for _ in graph.nodes]
        for number, wires in enumerate(measurements):
            self._ready[last := max(made[wire] for wire in wires)].append(number)
            needed |= {wire: max(needed.get(wire, 0), last + 1) for wire in wires}
        #: For each node, the wires that are held after it.
        self._live: list[list[int]] = [[] for _ in graph.nodes]
        for wire, stop in needed.items():
            for node in range(made[wire], stop):
                self._live[node].append(wire)
        #: The numbers in the state after each node.
        self.sizes = [prod(map(self._length, wires)) for wires in self._live]

    def at_points(self, tensors: Sequence[np.ndarray], changes: Changes, count: int) -> np.ndarray:
        """Return the means at each of `count` points, as `[point, observable, pair]`.

        The arguments are those of `Cones.at_points`.
        """
        windows = _windows({node: change.points for node, change in changes.items()})
        table = np.empty((count, self._starts[-1], max(map(len, tensors))))
        room = max(1, _KEPT_NUMBERS // self._held(windows))
        for pairs in (slice(first, first + room) for first in range(0, table.shape[2], room)):
            current = [tensor if len(tensor) == 1 else tensor[pairs] for tensor in tensors]
            changed = {
                node: (points, arrays if arrays.shape[1] == 1 else arrays[:, pairs])
                for node, (points, arrays) in changes.items()
            }
            self._fill(table[:, :, pairs], current, changed, windows)
        return table

    def work(self, points: dict[int, np.ndarray]) -> tuple[int, float]:
        """Return the numbers that one pair holds at once, and roughly how many it computes, where
        each node is changed by these points."""
        windows, rows = _windows(points), self._starts[-1]
        computed = sum(self.sizes) + rows * sum(self.sizes[min(windows, default=len(self.sizes)) :])
        for last, by_first in windows.items():
            for first, inside in by_first.items():
                times = min(len(inside), rows) if first == last else len(inside)
                computed += times * sum(self.sizes[first : last + 1])
        return self._held(windows), float(computed)

    def _held(self, windows: Windows) -> int:
        firsts = {first for by_first in windows.values() for first in by_first}
        later = self.sizes[max(0, min(windows, default=len(self.sizes)) - 1) :] if windows else []
        kept = sum(self.sizes[first - 1] for first in firsts if first)
        return kept + 3 * max(max(self.sizes), self._starts[-1] * max(later, default=0))

    def _fill(
        self,
        table: np.ndarray,
        tensors: list[np.ndarray],
        changes: dict[int, tuple[np.ndarray, np.ndarray]],
        windows: Windows,
    ) -> None:
        def tensor(node: int, points: np.ndarray | None = None) -> _Tensor:
            numbers, (outputs, inputs) = tensors[node][None], self._nodes[node]
            if points is not None and node in changes:
                changed, arrays = changes[node]
                rows = np.searchsorted(changed, points).clip(max=len(changed) - 1)
                differs = (changed[rows] == points).reshape((-1,) + (1,) * (numbers.ndim - 1))
                if differs.any():
                    numbers = (
                        arrays[rows] if differs.all() else np.where(differs, arrays[rows], numbers)
                    )
            kept = (_I_AND_Z if wire in self._measured else slice(None) for wire in outputs)
            return _Tensor(numbers[:, :, *kept], [*outputs, *inputs])

        def forward(state: _Tensor, node: int, points: np.ndarray | None = None) -> _Tensor:
            state = state.on([*self._live[node], *self._nodes[node].inputs])
            state = state.through(tensor(node, points))
            for number in self._ready[node]:
                wires = self._measurements[number]
                means = state.on(wires).matrix(wires[::-1], [])[:, :, 1:, 0].swapaxes(1, 2)
                table[slice(None) if points is None else points, self._rows(number)] = means
            return state

        firsts = {first for by_first in windows.values() for first in by_first}
        state, states = _Tensor(np.ones((1, 1)), []), {}
        for node in range(len(tensors)):
            if node in firsts:
                states[node] = state
            state = forward(state, node)

        # The observables that are measured from this node on, as they act on the state after it.
        later, rows = _Tensor(np.zeros((0, 1)), []), list[int]()
        for node in reversed(range(min(windows, default=len(tensors)), len(tensors))):
            for number in self._ready[node]:
                later = self._stacked(later, self._products(number))
                rows += range(self._starts[number], self._starts[number + 1])
            inputs = list(self._nodes[node].inputs)
            around = [w for w in later.wires if w not in self._nodes[node].outputs] + inputs
            for first, inside in windows.get(node, {}).items():
                if first == node and len(inside) > len(rows):
                    # The means are linear in the node's tensor, with this as the coefficients.
                    rest = later.through(states[first].on(around))
                    changed = tensor(node, points := np.array(inside)).on(rest.wires)
                    table[points[:, None], rows] = changed.dot(rest)
                    continue
                size = table.shape[2] * max(self.sizes[first : node + 1])
                chunks = min(len(inside), 1 + len(inside) * size // _CHUNK_NUMBERS)
                for points in np.array_split(inside, chunks):
                    state = states[first]
                    for step in range(first, node + 1):
                        state = forward(state, step, points)
                    table[points[:, None], rows] = state.on(later.wires).dot(later)
            if node > min(windows):
                later = later.through(tensor(node).on([*later.wires, *inputs]))

    def _rows(self, number: int) -> slice:
        return slice(self._starts[number], self._starts[number + 1])

    def _length(self, wire: int) -> int:
        return 2 if wire in self._measured else 4

    def _products(self, number: int) -> _Tensor:
        """Return one measurement's observables."""
        wires = self._measurements[number]
        units = np.eye(2 ** len(wires))[1:]
        return _Tensor(units.reshape((-1, 1) + (2,) * len(wires)), wires[::-1])

    def _stacked(self, first: _Tensor, second: _Tensor) -> _Tensor:
        """Stack two sets of observables, each with the identity on the wires that it lacks."""
        wires = first.wires + [wire for wire in second.wires if wire not in first.wires]
        count, pairs = len(first.numbers), first.numbers.shape[1]
        stacked = np.zeros((count + len(second.numbers), pairs, *map(self._length, wires)))
        for rows, part in ((stacked[:count], first), (stacked[count:], second)):
            view = _Tensor(rows, wires).on(part.wires)
            view.numbers[...] = part.numbers.transpose(
                0, 1, *(2 + part.wires.index(w) for w in view.wires)
            )
        return _Tensor(stacked, wires)


def _windows(points: dict[int, np.ndarray]) -> Windows:
    """Sort the points by their windows, given the points that change each node."""
    firsts: dict[int, int] = {}
    lasts: dict[int, int] = {}
    for node in sorted(points):
        lasts.update(dict.fromkeys(points[node].tolist(), node))
    for node in sorted(points, reverse=True):
        firsts.update(dict.fromkeys(points[node].tolist(), node))
    windows: Windows = defaultdict(lambda: defaultdict(list))
    for point in sorted(lasts):
        windows[lasts[point]][firsts[point]].append(point)
    return windows
