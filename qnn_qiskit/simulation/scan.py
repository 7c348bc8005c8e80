"""Contracting a circuit's tensors in the order of time, for circuits that hold few qubits at once.

This is density-matrix simulation in Pauli components. A qubit counts only between its first gate
and its last, so a deep circuit with resets stays small.

A gradient's points differ from point 0 in few gates. So one forward pass of the state and one
backward pass of the observables are made for point 0, and another point is simulated only in its
*window*: from the first node that it changes to the last.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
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

    def dot(self, other: "_Tensor", free: list[int]) -> np.ndarray:
        """Multiply every row of this by every row of the other, summing over the shared wires.

        Return `[row of this, (row of other, free wires), pair]`. `free` orders the wires that only
        one of the two has.
        """
        larger = max(self, other, key=lambda tensor: tensor.numbers.size)
        shared = [wire for wire in larger.wires if wire not in free]
        left, right = ([w for w in tensor.wires if w in free] for tensor in (self, other))
        first, second = self.matrix(left, shared).swapaxes(0, 1), other.matrix(right, shared)
        size = first.shape[-1]
        second = second.swapaxes(0, 1).reshape(second.shape[1], -1, size)
        product = first.reshape(len(first), -1, size) @ second.mT
        labels = ["pair", "this", *left, "other", *right]
        product = product.reshape(
            len(product), len(self.numbers), *[2] * len(left), -1, *[2] * len(right)
        )
        product = product.transpose([labels.index(x) for x in ("this", "other", *free, "pair")])
        return product.reshape(len(product), -1, product.shape[-1])

    def lengths(self, wires: list[int]) -> list[int]:
        return [self.numbers.shape[2 + self.wires.index(wire)] for wire in wires]

    def matrix(self, rows: list[int], columns: list[int]) -> np.ndarray:
        turned = self.numbers.transpose(0, 1, *(2 + self.wires.index(w) for w in rows + columns))
        return turned.reshape(*turned.shape[:2], prod(turned.shape[2 : 2 + len(rows)]), -1)

    def on(self, wires: Sequence[int]) -> "_Tensor":
        """Trace out all other wires."""
        kept = tuple(slice(None) if wire in wires else 0 for wire in self.wires)
        return _Tensor(self.numbers[:, :, *kept], [wire for wire in self.wires if wire in wires])


_ONE = _Tensor(np.ones((1, 1)), [])


class _Observables(NamedTuple):
    """Some of the observables, as they act on the state after some node."""

    tensor: _Tensor
    #: Which observables they are.
    rows: list[int]
    #: While the backward pass has not yet passed all of one measurement, that measurement's wires,
    #: most significant first. Those that it has passed are axes of `tensor`, in place of rows.
    free: list[int]

    def means(self, state: _Tensor, against: _Tensor | None = None) -> np.ndarray:
        """Return `[point, observable, pair]` for these states, with `against` for `tensor`."""
        against = against or self.tensor
        table = state.on([*against.wires, *self.free]).dot(against, self.free)
        return table[:, 1:] if self.free else table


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
        self._made = made

    @cached_property
    def _later_sizes(self) -> list[int]:
        """A bound on the numbers in the observables after each node."""
        rows = np.zeros(len(self._nodes))
        for wires in self._measurements:
            made = np.sort([self._made[wire] for wire in wires])
            nodes = np.arange(made[-1] + 1)
            rows[nodes] += 2.0 ** (len(made) - np.searchsorted(made, nodes, side="right"))
        unmeasured = (len(set(wires) - self._measured) for wires in self._live)
        return [int(count) * 4**wires for count, wires in zip(rows, unmeasured, strict=True)]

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
        windows = _windows(points)
        computed = sum(self.sizes) + sum(self._later_sizes[min(windows, default=len(self.sizes)) :])
        for last, by_first in windows.items():
            for first, inside in by_first.items():
                through = len(inside) * sum(self.sizes[first : last + 1])
                computed += (
                    min(through, self._starts[-1] * self.sizes[last]) if first == last else through
                )
        return self._held(windows), float(computed)

    def _held(self, windows: Windows) -> int:
        firsts = {first for by_first in windows.values() for first in by_first}
        later = self._later_sizes[min(windows) :] if windows else []
        return sum(self.sizes[first - 1] for first in firsts if first) + 3 * max(self.sizes + later)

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
                if np.array_equal(changed, points):
                    numbers = arrays
                elif differs.any():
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
        state, states = _ONE, {}
        for node in range(len(tensors)):
            if node in firsts:
                states[node] = state
            state = forward(state, node)

        def fill_window(first: int, last: int, inside: list[int]) -> None:
            outputs, inputs = self._nodes[last]
            if first == last and len(inside) > sum(len(group.rows) for group in later):
                # The means are linear in the node's tensor, with the rest as the coefficients.
                changed = tensor(last, points := np.array(inside))
                for group in later:
                    around = [w for w in (*group.tensor.wires, *group.free) if w not in outputs]
                    rest = group.tensor.through(states[first].on([*around, *inputs]))
                    table[points[:, None], group.rows] = group.means(changed, rest)
                return
            size = table.shape[2] * max(self.sizes[first : last + 1])
            chunks = min(len(inside), 1 + len(inside) * size // _CHUNK_NUMBERS)
            for points in np.array_split(inside, chunks):
                state = states[first]
                for node in range(first, last + 1):
                    state = forward(state, node, points)
                for group in later:
                    table[points[:, None], group.rows] = group.means(state)

        later: list[_Observables] = []
        for node in reversed(range(min(windows, default=len(tensors)), len(tensors))):
            for number in self._ready[node]:
                rows = list(range(self._starts[number], self._starts[number + 1]))
                later.append(_Observables(_ONE, rows, self._measurements[number][::-1]))
            for first, inside in windows.get(node, {}).items():
                fill_window(first, node, inside)
            if node > min(windows):
                later = self._before(node, tensor(node), later)

    def _before(self, node: int, tensor: _Tensor, later: list[_Observables]) -> list[_Observables]:
        """Take the observables back through a node. Those of finished measurements are stacked."""
        finished, unfinished = [], []
        for after, rows, free in later:
            before = after.through(tensor.on([*after.wires, *free, *self._nodes[node].inputs]))
            if not free:
                finished.append(_Observables(before, rows, []))
            elif min(self._made[wire] for wire in free) < node:
                unfinished.append(_Observables(before, rows, free))
            else:
                wires = [wire for wire in before.wires if wire not in free]
                numbers = before.matrix(free, wires)[0, :, 1:].swapaxes(0, 1)
                numbers = numbers.reshape(*numbers.shape[:2], *before.lengths(wires))
                finished.append(_Observables(_Tensor(numbers, wires), rows, []))
        return ([_stacked(finished)] if finished[1:] else finished) + unfinished

    def _rows(self, number: int) -> slice:
        return slice(self._starts[number], self._starts[number + 1])

    def _length(self, wire: int) -> int:
        return 2 if wire in self._measured else 4


def _stacked(groups: list[_Observables]) -> _Observables:
    """Stack observables, each with the identity on the wires that it lacks."""
    wires = list({wire: None for group in groups for wire in group.tensor.wires})
    rows = [row for group in groups for row in group.rows]
    pairs = max(group.tensor.numbers.shape[1] for group in groups)
    stacked, start = np.zeros((len(rows), pairs) + (4,) * len(wires)), 0
    for (numbers, inside), of_group, _ in groups:
        view = _Tensor(stacked[start : start + len(of_group)], wires).on(inside)
        view.numbers[...] = numbers.transpose(0, 1, *(2 + inside.index(w) for w in view.wires))
        start += len(of_group)
    return _Observables(_Tensor(stacked, wires), rows, [])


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
