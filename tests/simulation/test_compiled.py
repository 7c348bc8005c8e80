"""The simulator of compiled circuits, against density matrices that branch at measurements."""

from collections import defaultdict

import numpy as np
import pytest
from qiskit.quantum_info import PTM, DensityMatrix, Kraus, Operator, SuperOp, random_quantum_channel

from qnn_qiskit.gates.gate import STANDARD, Free, Gate
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.simulation import scan
from qnn_qiskit.simulation.compiled import CircuitSimulator
from tests.making import random_gates

MEASUREMENTS = [[1], [2, 0], [0, 1, 2], [2]]


def random_sequence(rng):
    """Unitary gates, with resets, channels and three measurements anywhere among them."""
    qubits = int(rng.integers(2, 5))
    gates = list(GateSequence.from_circuit(random_gates(qubits, 16, rng, free=0.9)).gates)

    def wires(count):
        return tuple(rng.permutation(qubits)[:count].tolist())

    def noise(count):
        channel = PTM(random_quantum_channel(2**count, seed=rng)).data.real
        return 0.7 * np.eye(4**count) + 0.3 * channel

    others = [Gate("reset", wires(1)) for _ in range(2)]
    others += [Gate("channel", wires(count), transfer_matrix=noise(count)) for count in (1, 2)]
    for gate in others:
        gates.insert(rng.integers(len(gates) + 1), gate)
    for clbit, error in enumerate([None, np.diag([1, 0, 0, 0.8]), None]):
        measure = Gate("measure", wires(1), clbit=clbit, transfer_matrix=error)
        gates.insert(rng.integers(len(gates) // 2, len(gates) + 1), measure)
    return GateSequence(qubits, tuple(gates))


def joint_probabilities(sequence, angles):
    """By the outcome of all clbits. A readout error flips the bit, and leaves the qubit alone."""
    branches = {0: DensityMatrix.from_label("0" * sequence.qubits)}
    for gate in sequence.gates:
        qubits = list(gate.qubits)
        if gate.name == "measure":
            flip = 0 if gate.transfer_matrix is None else (1 - gate.transfer_matrix[3, 3]) / 2
            branches = {
                outcome | bit << gate.clbit: rho.evolve(instrument(bit, flip), qubits)
                for outcome, rho in branches.items()
                for bit in (0, 1)
            }
            continue
        if gate.name == "reset":
            channel = Kraus([np.array([[1, 0], [0, 0]]), np.array([[0, 1], [0, 0]])])
        elif gate.name == "channel":
            channel = SuperOp(PTM(gate.transfer_matrix))
        else:
            values = (angles[a.index] if isinstance(a, Free) else a for a in gate.angles)
            channel = Operator(STANDARD[gate.name].base_class(*values))
        branches = {outcome: rho.evolve(channel, qubits) for outcome, rho in branches.items()}
    return {outcome: rho.trace().real for outcome, rho in branches.items()}


def instrument(bit, flip):
    right, wrong = np.diag(np.eye(2)[bit]), np.diag(np.eye(2)[1 - bit])
    return Kraus([(1 - flip) ** 0.5 * right, flip**0.5 * wrong])


def marginal(joint, clbits):
    sums = defaultdict(float)
    for outcome, probability in joint.items():
        sums[sum((outcome >> clbit & 1) << k for k, clbit in enumerate(clbits))] += probability
    return [sums[outcome] for outcome in range(2 ** len(clbits))]


@pytest.mark.parametrize("seed", range(16))
def test_the_scan_and_the_cones_give_any_circuits_probabilities(seed, monkeypatch):
    """Points change no angle, one, a few or all, and an angle can vary with the pair too."""
    if seed % 4 == 0:
        monkeypatch.setattr(scan, "_KEPT_NUMBERS", 1)
        monkeypatch.setattr(scan, "_CHUNK_NUMBERS", 1)
    rng = np.random.default_rng(seed)
    sequence = random_sequence(rng)
    columns = sequence.parameter_count
    by_point = np.tile(rng.normal(size=columns), (5, 1))
    for row, count in zip(by_point[1:], (0, 1, 3, columns), strict=True):
        row[rng.permutation(columns)[:count]] += rng.normal()
    by_pair = rng.normal(size=(2, columns)) * (rng.random(columns) < [0, 0.3, 1][seed % 3])
    joints = [joint_probabilities(sequence, point + pair) for point in by_point for pair in by_pair]
    expected = [np.concatenate([marginal(joint, m) for m in MEASUREMENTS]) for joint in joints]
    for by_cones in (False, True):
        simulator = CircuitSimulator(sequence, MEASUREMENTS, by_cones, piece_wires=2 + seed % 2)
        found = np.hstack(simulator.probabilities(by_point, by_pair))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)
