"""Which directions of a wide network can be shifted in the same circuit.

A direction reaches the local measurements in whose light cones it lies. Directions that reach none
in common form a *shift group*. One pair of points serves the whole group, since each direction
reads its derivative off its own local measurements.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
from scipy import sparse

from qnn_qiskit.costs._scores import Means
from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.network.points import Group
from qnn_qiskit.training.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class ShiftGroups:
    count: int
    #: For each direction, its group.
    group_of: np.ndarray
    #: `[direction, local measurement]`, with 1 where the direction reaches it.
    reach: sparse.csr_array

    @classmethod
    def of(cls, coordinates: Coordinates, supports: list[Qubits]) -> "ShiftGroups":
        """Share out the directions, given the outputs that each local measurement depends on.

        On a line, taking the directions from left to right needs no more groups than the busiest
        cone has directions.
        """
        architecture, graph = coordinates.architecture, DependencyGraph()
        for neuron in range(architecture.widths[0]):
            graph.add((), [(0, neuron)])
        nodes, last = architecture.add_to(graph)[0], len(architecture.layers)
        by_node = graph.reach([graph.add((last, q) for q in support) for support in supports])
        # For each set of local measurements, as a mask, the directions that reach it.
        alike = defaultdict(list)
        for direction, parts in enumerate(coordinates.changed_parts()):
            alike[reduce(or_, (by_node[nodes[part]] for part in parts), 0)].append(direction)
        reached = {m: [k for k in range(m.bit_length()) if m >> k & 1] for m in alike}
        group_of, taken = np.zeros(sum(coordinates.sizes), dtype=int), list[int]()
        for mask in sorted(
            filter(None, alike), key=lambda m: min(min(supports[k]) for k in reached[m])
        ):
            groups = [k for k, used in enumerate(taken) if not used & mask][: len(alike[mask])]
            more = len(alike[mask]) - len(groups)
            groups += range(len(taken), len(taken) + more)
            taken += [0] * more
            group_of[alike[mask]] = groups
            for group in groups:
                taken[group] |= mask
        rows = np.concatenate([np.repeat(alike[m], len(reached[m])) for m in alike])
        columns = np.concatenate([np.tile(reached[m], len(alike[m])) for m in alike]).astype(int)
        shape = len(group_of), len(supports)
        return cls(
            max(1, len(taken)),
            group_of,
            sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape),
        )

    def units(self, coordinates: Coordinates) -> Group:
        """Return `[group, direction]` for each perceptron, with 1 where the group shifts it."""
        table = (np.arange(self.count)[:, None] == self.group_of) & (np.diff(self.reach.indptr) > 0)
        parts = enumerate(coordinates.split(table))
        return {index: part.astype(float) for index, part in parts if part.size}

    def apart(self, measured: Means, repeats: int) -> Means:
        """Return the points' costs as if each direction had been shifted on its own.

        `measured` is `[point, local measurement]`, and its first `repeats` points are unshifted.
        """
        unshifted = measured.values[:repeats]
        directions, reached = self.reach.nonzero()

        def summed(table: np.ndarray) -> np.ndarray:
            by_group = table.reshape(self.count, -1, table.shape[1])
            sums = np.zeros((len(self.group_of), by_group.shape[1]))
            np.add.at(sums, directions, by_group[self.group_of[directions], :, reached])
            return sums.ravel()

        gains = summed(measured.values[repeats:] - unshifted.mean(axis=0))
        # What a direction does not reach adds the same to both ends of its difference.
        values = np.concatenate([unshifted.sum(axis=1), unshifted.sum(axis=1).mean() + gains])
        share = self.reach.nnz / np.prod(self.reach.shape)
        noises = share * measured.variances[:repeats].sum(axis=1)
        return Means(values, np.concatenate([noises, summed(measured.variances[repeats:])]))
