"""The one simulator of compiled circuits: exact probabilities for all the bindings of a batch.

It serves the fake devices, whose circuits hold noise channels, and it joins the pieces that Aer
has simulated. A binding is `by_point[point] + by_pair[pair]`, and most points differ from point 0
in a few angles, so simulating each binding from the start would repeat nearly all the work.

1. `pieces.py` cuts the circuit into pieces on a few wires.
2. Each piece becomes a tensor of Pauli components, for point 0 and for the points that change it.
   `multiplied_out` does that from the gates' transfer matrices, and Aer has a function like it.
3. The tensors are contracted: in the order of time by `scan.py`, or for a wide network, whose
   qubits are too many for that, cone by cone by `contraction.py`.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache, partial, reduce
from weakref import WeakKeyDictionary

import numpy as np

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.gates import paulis
from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.gates.product import PAULI_TRANSFER, Product
from qnn_qiskit.gates.sequence import GateSequence, with_fresh_wires
from qnn_qiskit.simulation.contraction import Change, Changes, Cones, in_chunks
from qnn_qiskit.simulation.pieces import Pattern, Piece, cut
from qnn_qiskit.simulation.scan import Scan

MAX_LIVE_QUBITS = 11
# Searching for the order of a larger cone takes long, and would end in a refusal.
MAX_PIECES_A_CONE = 1200

#: From some pieces, each with a table of its angles `[row, parameter]`, to each one's tensors
#: `[row, kept qubits..., input qubits...]`.
PieceTensors = Callable[[Sequence[tuple[Piece, np.ndarray]]], list[np.ndarray]]

_products: WeakKeyDictionary[Piece, Product] = WeakKeyDictionary()


def multiplied_out(tables: Sequence[tuple[Piece, np.ndarray]]) -> list[np.ndarray]:
    """Compute the pieces' tensors as products of their gates' Pauli transfer matrices."""
    tensors = []
    for piece, angles in tables:
        qubits = piece.gates.qubits
        if piece not in _products:
            _products[piece] = Product(piece.gates.gates, qubits, PAULI_TRANSFER)
        matrices = _products[piece].apply(angles, _start(qubits, piece.inputs))
        whole = matrices.reshape((len(angles),) + (4,) * (qubits + piece.inputs))
        tensors.append(only_kept(paulis.swap_order(whole, qubits), piece))
    return tensors


@cache
def _start(qubits: int, inputs: int) -> np.ndarray:
    """Return the transfer matrix that puts |0⟩ on the qubits after the first `inputs`."""
    fresh = [paulis.ZERO_STATE[:, None]] * (qubits - inputs)
    return reduce(np.kron, [*fresh, np.eye(4**inputs)])


def only_kept(tensors: np.ndarray, piece: Piece) -> np.ndarray:
    """Trace out the outputs of a piece that nothing uses later."""
    return tensors[:, *(slice(None) if q in piece.kept else 0 for q in range(piece.gates.qubits))]


class CircuitSimulator:
    """Simulates one circuit, which may hold resets, measurements and noise channels."""

    def __init__(
        self,
        circuit: GateSequence,
        measurements: Sequence[Sequence[int]],
        by_cones: bool = False,
        piece_wires: int = 3,
    ) -> None:
        """`measurements` lists the groups of clbits whose joint probabilities are wanted."""
        gates, wire_of = with_fresh_wires(circuit)
        wires = [[wire_of[clbit] for clbit in clbits] for clbits in measurements]
        # A run's gradients have one pattern, and its plain measurements another.
        self._plan = lru_cache(2)(partial(Plan, gates, wires, by_cones, piece_wires))

    def plan(self, by_point: np.ndarray, by_pair: np.ndarray) -> "Plan":
        """Return how these bindings will be simulated."""
        return self._plan(Pattern.of(by_point, by_pair))

    def probabilities(self, by_point: np.ndarray, by_pair: np.ndarray) -> list[np.ndarray]:
        """Return `[binding, outcome]` for each measurement, whose first clbit is the lowest bit."""
        return self.plan(by_point, by_pair).probabilities(by_point, by_pair)


class Plan:
    """The pieces of a circuit and the way to contract them, for batches of one pattern."""

    def __init__(
        self,
        gates: GateSequence,
        measurements: list[list[int]],
        by_cones: bool,
        piece_wires: int,
        pattern: Pattern,
    ) -> None:
        measured = list({wire: None for wires in measurements for wire in wires})
        self.pieces, self._by_cones = cut(gates, measured, pattern, piece_wires), by_cones
        self._graph, self._measurements = DependencyGraph(), measurements
        for piece in self.pieces:
            self._graph.add(piece.wires[: piece.inputs], [piece.wires[q] for q in piece.kept])
        #: The points that change each piece.
        self.changed = {k: piece.points for k, piece in enumerate(self.pieces) if piece.points.size}

    @cached_property
    def scan(self) -> Scan:
        wire_of = self._graph.wire_of
        return Scan(
            self._graph, [[wire_of[wire] for wire in wires] for wires in self._measurements]
        )

    def probabilities(
        self, by_point: np.ndarray, by_pair: np.ndarray, tensors_of: PieceTensors = multiplied_out
    ) -> list[np.ndarray]:
        """Return `[binding, outcome]` for each measurement. The pair varies fastest."""
        contraction = self._contraction

        def tensors_at(points: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
            """Return `[point, pair or 1, ...]` for these pieces, each at its own points."""
            tables = []
            for node, rows in points.items():
                piece = self.pieces[node]
                pairs = by_pair[: None if piece.paired else 1, piece.columns]
                angles = by_point[rows[:, None], piece.columns][:, None] + pairs
                tables.append((piece, angles.reshape(len(rows) * len(pairs), -1)))
            found = zip(points.items(), tensors_of(tables) if tables else [], strict=True)
            return {node: t.reshape(len(rows), -1, *t.shape[1:]) for (node, rows), t in found}

        sizes = {k: p.size * (len(by_pair) if p.paired else 1) for k, p in enumerate(self.pieces)}
        changes = {node: Change(points, points) for node, points in self.changed.items()}
        current: list[np.ndarray] = []
        tables = []
        for chunk, inside in in_chunks(len(by_point), changes, sizes):
            rows = {node: change.arrays for node, change in inside.items()}
            # Point 0 comes with the first chunk, since each call to Aer has a cost for each piece.
            skip = 0 if current else 1
            if skip:
                rows = {node: np.append(0, rows.get(node, [])).astype(int) for node in sizes}
            tensors = tensors_at(rows)
            current = current or [tensors[node][0].copy() for node in sizes]
            changed = {node: Change(inside[node].points, tensors[node][skip:]) for node in inside}
            tables.append(contraction.at_points(current, changed, chunk.stop - chunk.start))
            del tensors, changed
        means = np.concatenate(tables).swapaxes(1, 2)
        means = np.broadcast_to(means, (len(by_point), len(by_pair), means.shape[2]))
        stops = np.cumsum([2 ** len(wires) - 1 for wires in self._measurements])
        return list(map(_probabilities, np.split(means.reshape(-1, stops[-1]), stops[:-1], axis=1)))

    @cached_property
    def _contraction(self) -> "Scan | _ByCones":
        if self._by_cones:
            return _ByCones(self._graph, self._measurements)
        if max(self.scan.sizes) > 4**MAX_LIVE_QUBITS:
            raise SizeLimitError(
                f"The circuit keeps more than {MAX_LIVE_QUBITS} qubits in use at once, which is "
                "past the size limit of a fake device."
            )
        return self.scan


class _ByCones:
    """Gives what `Scan` does, from a light cone for each product of Zs."""

    def __init__(self, graph: DependencyGraph, measurements: list[list[int]]) -> None:
        wires = dict.fromkeys(wire for wires in measurements for wire in wires)
        # Two nodes for each wire, which measure I and Z.
        nodes = {wire: (graph.add([wire]), graph.add([wire])) for wire in wires}
        self._observables = [*np.eye(4)[[0, 3], None]] * len(nodes)
        cones: dict[tuple[int, ...], int] = {}
        self._cone_of = []
        for measured in measurements:
            for product in range(1, 2 ** len(measured)):
                ends = tuple(nodes[wire][product >> k & 1] for k, wire in enumerate(measured))
                # Measuring I gives a measurement's cones one shape. Single Zs are shared.
                ends = ends if product.bit_count() > 1 else (ends[product.bit_length() - 1],)
                self._cone_of.append(cones.setdefault(ends, len(cones)))
        try:
            if any(len(graph.cone(ends)) > MAX_PIECES_A_CONE for ends in cones):
                raise InputError(f"A cone has over {MAX_PIECES_A_CONE:,} blocks of gates.")
            self._cones = Cones(graph, list(cones))
        except InputError as error:
            raise SizeLimitError(
                "A light cone of the transpiled circuit is past the size limit of a fake device. "
                "Cones are smallest with few layers of equal width, local connections, and the "
                "inversion or destructive test. `qnn estimate` still counts the resources."
            ) from error

    def at_points(self, tensors: Sequence[np.ndarray], changes: Changes, count: int) -> np.ndarray:
        return self._cones.at_points([*tensors, *self._observables], changes, count)[
            :, self._cone_of
        ]


def _probabilities(means: np.ndarray) -> np.ndarray:
    """Turn the means of all products of Zs, `[binding, product]`, into `[binding, outcome]`."""
    table = np.hstack([np.ones((len(means), 1)), means])
    for bit in range(table.shape[1].bit_length() - 1):
        zero, one = table.reshape(-1, 2, 2**bit).swapaxes(0, 1)
        table = np.stack([zero + one, zero - one], axis=1).reshape(table.shape) / 2
    return table
