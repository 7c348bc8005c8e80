"""A whole circuit as Aer's matrix product state, whose size follows entanglement and not width.

With a fresh qubit for each reset, one simulation serves all shots of a binding. They can be drawn
from Aer's final state, qubit by qubit, with all their correlations. No bond is cut short.
"""

from dataclasses import replace
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer.library import SaveMatrixProductState
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_flow

from qnn_qiskit.backends.aer.simulator import COPIED_GATES_A_RUN, MPS, Aer
from qnn_qiskit.backends.aer.whole import Form, distinct_bindings
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.gates.fusion import fuse, single_gates
from qnn_qiskit.gates.gate import Gate
from qnn_qiskit.gates.sequence import GateSequence, with_fresh_wires

MAX_BOND = 128
# Bounds on memory, in complex numbers: for the states of one run, and for the shots drawn at once.
_HELD_NUMBERS = 2**23
_DRAWN_NUMBERS = 2**16
_CUTS_TRIED = 16
_SMOOTHINGS = 30


class MatrixProduct:
    """One circuit, with its qubits laid along a line."""

    def __init__(self, aer: Aer, circuit: GateSequence) -> None:
        self.aer, self.circuit = aer, circuit
        self.fresh, self._measured = with_fresh_wires(circuit)
        self._order = _in_line(self.fresh)

    @cached_property
    def bond(self) -> int:
        """The most that a bond can need: 2 to the power of the fewest wires that part the sides."""
        nodes, links, last = count(2), [], dict[int, int]()
        for gate in (gate for gate in self.fresh.gates if len(gate.qubits) > 1):
            # Each of Aer's two-qubit gates is a sum of two products, and a CSWAP of at most four.
            ends = {wire: next(nodes) for wire in gate.qubits}
            inside = list(ends.values())
            links += [*pairwise(inside), *[inside[1:]] * (len(inside) > 2)]
            links += [(last[wire], node) for wire, node in ends.items() if wire in last]
            last |= ends
        line, size, most = [last[w] for w in self._order if w in last], next(nodes), 0
        for cut in range(1, len(line), max(1, len(line) // _CUTS_TRIED) | 1):
            edges = np.array(links + [(int(k >= cut), node) for k, node in enumerate(line)]).T
            graph = sparse.csr_array((np.ones(edges.shape[1], np.int32), edges), (size, size))
            most = max(most, int(maximum_flow(graph + graph.T, 0, 1).flow_value))
        return 2**most

    @property
    def seconds(self) -> float:
        """A guess at how long one core takes over one simulation."""
        joint = sum(len(gate.qubits) > 1 for gate in self.fresh.gates)
        return 4e-6 * len(self.circuit.gates) + joint * (15e-6 + 1e-8 * min(self.bond, 2**20) ** 3)

    @cached_property
    def as_written(self) -> Form:
        """The circuit with its resets, which Aer runs shot by shot."""
        circuit, positions = self.circuit, np.argsort(_in_line(self.circuit)).tolist()
        gates = (g._replace(qubits=tuple(positions[q] for q in g.qubits)) for g in circuit.gates)
        moved = GateSequence(circuit.qubits, tuple(gates))
        return Form(self.aer, MPS, moved.to_circuit(len(self._measured)))

    @cached_property
    def with_fresh_qubits(self) -> Form:
        """The circuit with no reset, and with gates between neighbours only."""
        positions = np.argsort(self._order).tolist()
        plain = self.fresh
        if "cswap" in (names := {gate.name for gate in plain.gates}):
            basis = sorted(names - {"cswap"} | {"u", "cx"})
            plain = GateSequence.from_circuit(
                transpile(plain.to_circuit(), None, basis, optimization_level=0)
            )
        lined = [g._replace(qubits=tuple(positions[q] for q in g.qubits)) for g in plain.gates]
        gates = []
        for block in fuse(single_gates(lined)):
            # Aer would leave a qubit wherever a gate took it, and the bonds would grow.
            low, high = min(block.qubits), max(block.qubits)
            way = [Gate("swap", (k, k + 1)) for k in range(low, high - 1)]
            gates += way
            for gate in map(lined.__getitem__, block.gates):
                qubits = tuple(qubit + len(way) * (qubit == low) for qubit in gate.qubits)
                gates.append(gate._replace(qubits=qubits))
                # In a noise model, even this unitary error would make Aer go shot by shot.
                if self.aer.coherent_error and len(qubits) == 2:
                    gates.append(Gate("rzz", qubits, (self.aer.coherent_error,)))
            gates += way[::-1]
        circuit = GateSequence(plain.qubits, tuple(gates)).to_circuit()
        measured = [positions[wire] for wire in self._measured]
        return Form(replace(self.aer, coherent_error=0.0), MPS, circuit, measured)

    def counts_from_state(self, pub: Pub, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Return counts that NumPy draws from Aer's final states, which is quicker than Aer is."""
        (bindings, number_of), found = distinct_bindings(pub), dict[int, np.ndarray]()
        positions = np.array(self.with_fresh_qubits.measured)
        room = _HELD_NUMBERS // (self.fresh.qubits * (2 * self.bond**2 + 100))
        room = max(2, min(room, COPIED_GATES_A_RUN // len(self._saving)))
        for start in range(0, len(bindings), room):
            values = pub.values(bindings[start : start + room])
            for number, data in enumerate(Aer().run([(self._saving, values)], MPS, shots=1), start):
                rows = np.flatnonzero(number_of == number)
                bits = _drawn(data.matrix_product_state, positions, len(rows) * shots, rng)
                if self.aer.readout_error:
                    bits ^= rng.random(bits.shape) < self.aer.readout_error
                counts = pub.counts_of(bits.reshape(len(rows), shots, -1))
                found.update(zip(rows, counts, strict=True))
        return np.array([found[row] for row in range(len(pub))])

    @cached_property
    def _saving(self) -> QuantumCircuit:
        circuit = self.with_fresh_qubits.circuit.copy()
        circuit.append(SaveMatrixProductState(circuit.num_qubits), circuit.qubits)
        return circuit


def _in_line(sequence: GateSequence) -> list[int]:
    """Order the qubits along a line, so that those of each gate stay close."""
    links = [(wire, wire) for wire in range(sequence.qubits)]
    links += [pair for gate in sequence.gates for pair in pairwise(gate.qubits)]
    graph = sparse.csr_array((np.ones(len(links)), np.array(links).T))
    graph = (graph + graph.T).sign()
    positions = np.zeros(sequence.qubits)
    parts, part_of = connected_components(graph)
    for wires in (np.flatnonzero(part_of == part) for part in range(parts)):
        # The wire that is furthest from any other is at one end of its line.
        end = wires[dijkstra(graph, indices=wires[0])[wires].argmax()]
        positions[wires] = positions.max() + 1 + dijkstra(graph, indices=end)[wires]
    # Averaging over neighbours draws a side branch, such as a swap test, to where it belongs.
    orders, ends = [], np.array(graph.nonzero())
    for _ in range(_SMOOTHINGS):
        orders.append(np.argsort(positions, kind="stable"))
        positions = graph @ positions / graph.sum(axis=1)
    return min(orders, key=lambda order: np.ptp(np.argsort(order)[ends], axis=0).sum()).tolist()


def _drawn(state: Any, positions: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Draw `[shot, clbit]` for the qubits at these positions.

    Aer's state is in Vidal's form, so a qubit's probabilities, given the outcomes
    before it, are the norms of two vectors."""
    gammas, weights = state
    matrices = [
        np.hstack([half * weight for half in gamma])
        for gamma, weight in zip(gammas[: positions.max() + 1], [*weights, 1.0], strict=False)
    ]
    bits = np.empty((len(matrices), shots), dtype=bool)
    room = max(1, _DRAWN_NUMBERS // max(matrix.shape[1] for matrix in matrices))
    for part in (bits[:, start : start + room] for start in range(0, shots, room)):
        rows, left = np.arange(part.shape[1]), np.ones((part.shape[1], 1))
        for outcome, matrix, drawn in zip(part, matrices, rng.random(part.shape), strict=True):
            both = (left @ matrix).reshape(len(rows), 2, -1)
            probabilities = np.vecdot(both, both).real
            outcome[:] = drawn * probabilities.sum(axis=1) >= probabilities[:, 0]
            chosen = rows, outcome.view(np.uint8)
            left = both[chosen] / np.sqrt(probabilities[chosen])[:, None]
    return bits[positions].T
