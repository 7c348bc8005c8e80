"""The light-cone engine, for wide networks. Its time grows in proportion to the width.

The mean of a local measurement depends only on its light cone: the perceptrons, and the gates of
the states' circuits, from which a wire leads to it. Each of those is a tensor of Pauli components,
and `contraction.py` multiplies the tensors of each cone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.data.states import ProductStates, States
from qnn_qiskit.errors import InputError
from qnn_qiskit.gates import paulis
from qnn_qiskit.gates.black_boxes import FixedBlock, blocks_of
from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.gates.gate import Qubits
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.contraction import Change, Cones, in_chunks
from qnn_qiskit.simulation.engine import ALL, Distribution, Engine, Rows, ends_for

# The most qubits of one observable that stands for several local measurements.
_MEASURED_TOGETHER = 4
# The columns are the states that read 0 and 1.
_EIGENVECTORS = {
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, 1], [1j, -1j]]) / np.sqrt(2),
    "Z": np.eye(2),
}


class Factor(NamedTuple):
    """A matrix on a few qubits, as `[pair or 1, row, column]`."""

    qubits: Qubits
    matrices: np.ndarray


#: An observable that is a product of factors on different qubits.
LocalObservable = Sequence[Factor]


class LightConeEngine(Engine):
    """The cost is `constant` plus the weighted means of its terms, so it is linear."""

    def __init__(
        self, architecture: Architecture, pairs: Pairs, terms: Sequence[Term], constant: float
    ) -> None:
        self.pairs, self.constant = pairs, constant
        self._cones = {term: _light_cones(term, architecture, pairs) for term in terms}
        self._rows = np.arange(len(pairs))

    def value(self, network: Network) -> float:
        means = (
            term.weight * cones.values(network, self._rows).sum(axis=0).mean()
            for term, cones in self._cones.items()
        )
        return self.constant + float(sum(means))

    def value_and_gradient(
        self, network: Network, rows: Rows = ALL
    ) -> tuple[float, list[np.ndarray]]:
        parts, total = network.architecture.cone_parts, self.constant
        columns = parts.of(network.values)
        tensors, by_term = _tensors(network.architecture, columns), []
        for term, cones in self._cones.items():
            value, by_tensors = cones.total_and_gradient(tensors, self._rows[rows], term.weight)
            total += value
            by_term.append(by_tensors)
        by_tensors = [reduce(add, stacks) for stacks in zip(*by_term, strict=True)]
        by_columns = list(map(paulis.isometry_gradients, columns, by_tensors))
        return float(total), parts.by_values(network.values, columns, by_columns)

    def distribution(self, term: Term, points: Points, rows: np.ndarray) -> Distribution:
        """Each local measurement is a part of its own, which leaves their correlations out."""
        means = self._cones[term].at_points(points, rows)
        return Distribution.of_means(means, ends_for(term, rows))

    def probabilities(self, network: Network, qubits: Qubits) -> np.ndarray:
        projectors = [[Factor(qubits, np.diag(unit)[None])] for unit in np.eye(2 ** len(qubits))]
        cones = LightCones(network.architecture, self.pairs.inputs, projectors, None)
        return cones.values(network, self._rows).T


def _light_cones(term: Term, architecture: Architecture, pairs: Pairs) -> "LightCones":
    """Find the cones of a term's local measurements, or refuse one that is too large."""
    observables: list[LocalObservable] = []
    if term.bases:
        for qubits, _, scores, *_ in term.measurements:
            assert scores is not None
            basis = reduce(np.kron, [_EIGENVECTORS[term.bases[qubit]] for qubit in qubits[::-1]])
            observables.append([Factor(qubits, basis * scores[:, None, :] @ basis.conj().T)])
        return LightCones(architecture, pairs.inputs, observables, None)
    targets = target_states(pairs).by_qubit
    factors = factors_of(targets)
    if term.by_qubit:
        observables += [[Factor(qubits, matrices / len(factors))] for qubits, matrices in factors]
    return LightCones(architecture, pairs.inputs, observables or [factors], targets)


class LightCones:
    """The mean values of some observables on the output, for each of these inputs."""

    def __init__(
        self,
        architecture: Architecture,
        inputs: States,
        observables: Sequence[LocalObservable],
        undone: States | None,
    ) -> None:
        """The circuits of the states `undone` first run backwards on the output."""
        self.architecture, self._observables, inputs = (
            architecture,
            len(observables),
            inputs.by_qubit,
        )
        boxes: list[list[list[FixedBlock]]] = [
            [blocks_of(c) for c in s.circuits] if s and s.circuits else [[]]
            for s in (inputs, undone)
        ]
        wirings = [[tuple(block.qubits for block in box) for box in side] for side in boxes]
        by_wiring = defaultdict(list)
        for row in range(len(inputs)):
            by_wiring[tuple(side[row % len(side)] for side in wirings)].append(row)
        self._circuits = [
            _Circuit(architecture, inputs, observables, rows, *(_stacked(b, rows) for b in boxes))
            for rows in by_wiring.values()
        ]

    def values(self, network: Network, rows: np.ndarray) -> np.ndarray:
        """Return the means for these inputs, as `[observable, pair]`."""
        return self.at_points(Points(network), rows)[0]

    def total_and_gradient(
        self, stacks: list[np.ndarray], rows: np.ndarray, weight: float
    ) -> tuple[float, list[np.ndarray]]:
        """Return `weight` times the sum of the observables, as a mean over these inputs.

        `stacks` has the tensors of the network's parts, a stack for each batch of like ones. The
        derivative by them is returned too, in the same form.
        """
        parts, total, by_stacks = self.architecture.cone_parts, 0.0, list[Any]([0] * len(stacks))
        for circuit, where, tensors in self._filled(stacks, rows):
            values, by_nodes = circuit.summed.gradients(tensors, circuit.nodes)
            # Pairs that are all alike are contracted once.
            share = weight * len(where) / values.shape[1] / len(rows)
            total += share * values.sum()
            by_stacks = [
                a + share * b for a, b in zip(by_stacks, parts.by_batch(by_nodes), strict=True)
            ]
        return total, by_stacks

    def at_points(self, points: Points, rows: np.ndarray) -> np.ndarray:
        """Return the means at each point for these inputs, as `[point, observable, pair]`."""
        parts, values = self.architecture.cone_parts, points.network.values
        table = np.empty((len(points), self._observables, len(rows)))
        filled = list(self._filled(_tensors(self.architecture, parts.of(values)), rows))
        changes = _changed_parts(points)
        sizes = {k: 4 ** (len(p.inputs) + len(p.outputs)) for k, (_, p) in enumerate(parts.parts)}
        for chunk, changed in in_chunks(len(points), changes, sizes):
            tensors = {}
            for number, (at, part_values) in changed.items():
                outputs = len(parts.parts[number][1].outputs)
                columns = parts.of_part(number, part_values)
                tensors[number] = Change(at, paulis.of_isometries(columns, outputs)[:, None])
            for circuit, where, current in filled:
                by_node = {circuit.nodes[number]: change for number, change in tensors.items()}
                table[chunk, :, where] = circuit.cones.at_points(
                    current, by_node, chunk.stop - chunk.start
                )
        return table

    def _filled(
        self, stacks: list[np.ndarray], rows: np.ndarray
    ) -> Iterator[tuple["_Circuit", np.ndarray, list[np.ndarray]]]:
        """Yield each circuit that has some of these pairs, where they are in `rows`, and the
        tensor of each of its nodes."""
        trained = self.architecture.cone_parts.by_part([stack[:, None] for stack in stacks])
        for circuit in self._circuits:
            everything = np.array_equal(rows, circuit.rows)
            where = (
                np.arange(len(rows)) if everything else np.flatnonzero(np.isin(rows, circuit.rows))
            )
            if len(where):
                tensors = circuit.fixed | dict(zip(circuit.nodes, trained, strict=True))
                if not everything:
                    taken = np.searchsorted(circuit.rows, rows[where])
                    tensors |= {k: t[taken] for k, t in circuit.fixed.items() if len(t) > 1}
                yield circuit, where, [tensors[node] for node in range(len(tensors))]


class _Circuit:
    """The dependency graph of the pairs whose circuits are wired alike, with its fixed tensors."""

    def __init__(
        self,
        architecture: Architecture,
        inputs: States,
        observables: Sequence[LocalObservable],
        rows: list[int],
        preparing: list[FixedBlock],
        undone: list[FixedBlock],
    ) -> None:
        graph, last = DependencyGraph(), len(architecture.layers)
        self.rows, self.fixed = np.array(rows), dict[int, np.ndarray]()

        def add(layer: int, takes: Qubits, gives: Qubits, tensor: np.ndarray) -> int:
            node = graph.add([(layer, k) for k in takes], [(layer, k) for k in gives])
            self.fixed[node] = tensor
            return node

        def measure(qubits: Qubits, matrices: np.ndarray) -> int:
            tensor = paulis.of_observables(matrices if len(matrices) == 1 else matrices[rows])
            return add(last, qubits, (), tensor)

        for qubits, matrices in factors_of(inputs, rows):
            add(0, (), qubits, paulis.of_states(matrices))
        for qubits, unitaries in preparing:
            add(0, qubits, qubits, paulis.of_isometries(unitaries))
        #: The node of each of the network's parts.
        self.nodes, zeros = architecture.add_to(graph)
        self.fixed |= dict.fromkeys(zeros, paulis.ZERO_STATE[None])
        for qubits, unitaries in reversed(undone):
            add(last, qubits, qubits, paulis.of_isometries(unitaries.conj().mT))
        ends = [[measure(*factor) for factor in observable] for observable in observables]
        self.cones, self._graph, self._sums = Cones(graph, ends), graph, []
        for group in _gathered(observables, ends, self.cones.members):
            if len(group) == 1:
                self._sums.append(ends[group[0]])
                continue
            products = [
                [
                    (f.qubits, self.fixed[end])
                    for f, end in zip(observables[k], ends[k], strict=True)
                ]
                for k in group
            ]
            qubits = tuple(sorted({qubit for k in group for qubit in _qubits(observables[k])}))
            total = reduce(np.add, (paulis.product(factors, qubits) for factors in products))
            self._sums.append([add(last, qubits, (), total)])

    @cached_property
    def summed(self) -> Cones:
        """Fewer cones with the same sum, unless they would be too large."""
        try:
            return Cones(self._graph, self._sums)
        except InputError:
            return self.cones


def _tensors(architecture: Architecture, columns: list[np.ndarray]) -> list[np.ndarray]:
    """Turn each batch of the parts' isometries into tensors of Pauli components."""
    parts = architecture.cone_parts
    outputs = (len(parts.parts[batch[0]][1].outputs) for batch in parts.batches)
    return list(map(paulis.of_isometries, columns, outputs))


def _changed_parts(points: Points) -> dict[int, Change]:
    """Return for each of the network's parts the points that change it, and its values there."""
    parts, found = defaultdict(list), defaultdict(list)
    for number, (index, part) in enumerate(points.network.architecture.cone_parts.parts):
        parts[index].append((number, part.entries))
    for index, at, values in points.changes():
        for number, entries in parts[index]:
            differs = values[:, entries] != points.network.values[index][entries]
            if (changed := differs.any(axis=tuple(range(1, differs.ndim)))).any():
                found[number].append((at[changed], values[changed][:, entries]))
    return {k: Change(*map(np.concatenate, zip(*lists, strict=True))) for k, lists in found.items()}


def _gathered(
    observables: Sequence[LocalObservable], ends: list[list[int]], members: list[list[int]]
) -> list[list[int]]:
    """Group the observables that can be added up, since all lie in the cone of the first."""
    groups: list[tuple[set[int], set[int], list[int]]] = []
    cones = [set(cone).difference(end) for cone, end in zip(members, ends, strict=True)]
    for number in sorted(range(len(observables)), key=lambda k: -len(cones[k])):
        measured = _qubits(observables[number])
        for cone, qubits, group in groups:
            if cones[number] <= cone and len(qubits | measured) <= _MEASURED_TOGETHER:
                qubits |= measured
                group.append(number)
                break
        else:
            groups.append((cones[number], measured, [number]))
    return [group for *_, group in groups]


def _qubits(observable: LocalObservable) -> set[int]:
    return {qubit for factor in observable for qubit in factor.qubits}


def factors_of(states: States, rows: Any = ALL) -> list[Factor]:
    """Return the states before their circuits, qubit by qubit where they are products."""
    qubits = range(states.width)
    if states.arrays is None:
        return [Factor((qubit,), np.diag([1.0, 0.0])[None]) for qubit in qubits]
    if not isinstance(states, ProductStates):
        return [Factor(tuple(qubits), States(states.arrays[rows]).matrices)]
    return [Factor((qubit,), States(states.arrays[rows, qubit]).matrices) for qubit in qubits]


def _stacked(boxes: list[list[FixedBlock]], rows: list[int]) -> list[FixedBlock]:
    """Stack the unitaries of these pairs' circuits, which are wired alike, block by block."""
    chosen = [boxes[row] for row in rows] if len(boxes) > 1 else boxes
    return [
        FixedBlock(alike[0].qubits, np.array([block.unitary for block in alike]))
        for alike in zip(*chosen, strict=True)
    ]
