"""A pub's probabilities from Aer's matrices for small pieces of its circuit.

Aer runs a piece's gates once for each binding in which the piece differs, on only the piece's own
qubits. So all pairs share the network, and a point shares with point 0 all that it does not
change. Our simulator of compiled circuits, in NumPy, then joins the matrices.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.library import SaveSuperOp, SaveUnitary

from qnn_qiskit.backends.aer.simulator import NUMBERS_A_QUBIT, Aer
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.gates import paulis
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.simulation.compiled import CircuitSimulator, Plan, only_kept
from qnn_qiskit.simulation.pieces import Piece

# The widths of pieces that are tried. A superoperator of gate noise is much the larger matrix.
_WIRES = {"unitary": (2, 3, 4, 5), "superop": (2, 3)}
# Bounds on memory, in numbers: what joining holds for one pair, what one call to Aer returns, and
# the tensors that are converted at once. The last bound is on the results of one call.
_HELD_NUMBERS = 2**25
_RUN_NUMBERS = 2**21
_CONVERTED_NUMBERS = 2**17
_RUN_RESULTS = 20_000

_circuits: WeakKeyDictionary[Piece, QuantumCircuit] = WeakKeyDictionary()


class Cut(NamedTuple):
    """One way to cut a pub's circuit, and a guess at its time. That is endless if it cannot fit."""

    plan: Plan
    seconds: float


class Pieces:
    """Simulates one circuit in pieces."""

    def __init__(self, aer: Aer, circuit: GateSequence, clbits: int) -> None:
        self.aer, self.method = aer, "superop" if aer.gate_noise else "unitary"
        self._simulators = [
            CircuitSimulator(circuit, [range(clbits)], piece_wires=wires)
            for wires in _WIRES[self.method]
        ]

    def quickest(self, pub: Pub) -> Cut:
        """Try pieces of growing width, until no point changes more than one."""
        cuts = []
        for simulator in self._simulators:
            plan = simulator.plan(pub.by_point, pub.by_pair)
            cuts.append(Cut(plan, self._seconds(plan, len(pub.by_pair))))
            points = np.concatenate([[], *plan.changed.values()])
            if len(points) == len(np.unique(points)):
                break
        return min(cuts, key=lambda cut: cut.seconds)

    def probabilities(self, pub: Pub, cut: Cut) -> np.ndarray:
        """Return `[binding, outcome]`, for the joint outcomes of all clbits."""
        return cut.plan.probabilities(pub.by_point, pub.by_pair, self._tensors)[0]

    def _seconds(self, plan: Plan, pairs: int) -> float:
        held, computed = plan.scan.work(plan.changed)
        if held > _HELD_NUMBERS:
            return inf
        seconds = 12e-9 * pairs * computed
        for piece in plan.pieces:
            gates, bindings = piece.gates, (1 + len(piece.points)) * (pairs if piece.paired else 1)
            seconds += self.aer.seconds(self.method, gates.qubits, len(gates.gates), bindings)
            seconds += bindings * 20e-9 * piece.size
        return seconds

    def _tensors(self, tables: Sequence[tuple[Piece, np.ndarray]]) -> list[np.ndarray]:
        """Have Aer simulate each piece for each row of its table of angles."""
        found = {
            piece: np.empty((len(angles),) + (4,) * (len(piece.kept) + piece.inputs))
            for piece, angles in tables
        }
        for run in self._runs(tables):
            circuits = [(self._circuit(piece), angles) for piece, _, angles in run]
            results = iter(self.aer.run_exactly(circuits, self.method))
            for piece, first, angles in run:
                # Converting holds the isometry times every Pauli matrix on its inputs.
                held = max(piece.size, 2**piece.gates.qubits * 8**piece.inputs)
                room = max(1, _CONVERTED_NUMBERS // held)
                for start in range(first, first + len(angles), room):
                    count = min(room, first + len(angles) - start)
                    matrices = np.array([data.operator.data for data in islice(results, count)])
                    found[piece][start : start + count] = self._tensor(piece, matrices)
        return list(found.values())

    def _runs(
        self, tables: Sequence[tuple[Piece, np.ndarray]]
    ) -> Iterator[list[tuple[Piece, int, np.ndarray]]]:
        """Share the rows out among calls to Aer. Yield each call's pieces, each with the number of
        its first row and its rows."""
        run, room = [], 1.0
        for piece, angles in tables:
            # One row's share of what a call may take.
            share = max(
                NUMBERS_A_QUBIT[self.method] ** piece.gates.qubits / _RUN_NUMBERS,
                2 * len(piece.gates.gates) / self.aer.gates_a_run,
                1 / _RUN_RESULTS,
            )
            first = 0
            while first < len(angles):
                rows = angles[first : first + max(1, int(room / share))]
                run.append((piece, first, rows))
                first, room = first + len(rows), room - share * len(rows)
                if room < share:
                    yield run
                    run, room = [], 1.0
        if run:
            yield run

    def _circuit(self, piece: Piece) -> QuantumCircuit:
        if piece not in _circuits:
            circuit = _circuits[piece] = piece.gates.to_circuit()
            save = SaveUnitary if self.method == "unitary" else SaveSuperOp
            circuit.append(save(circuit.num_qubits, label="operator"), circuit.qubits)
        return _circuits[piece]

    def _tensor(self, piece: Piece, matrices: np.ndarray) -> np.ndarray:
        """Turn Aer's matrices into tensors of Pauli components, with fresh qubits in |0⟩."""
        qubits = piece.gates.qubits
        if self.method == "superop":
            tensors = paulis.of_superoperators(matrices)
            for _ in range(qubits - piece.inputs):
                tensors = tensors @ paulis.ZERO_STATE
            return only_kept(tensors, piece)
        # The kept qubits become the last, which are the most significant.
        order = [qubit for qubit in range(qubits) if qubit not in piece.kept] + piece.kept
        rows = np.arange(2**qubits).reshape((2,) * qubits).T.transpose(order).T.ravel()
        return paulis.of_isometries(matrices[:, rows, : 2**piece.inputs], len(piece.kept))
