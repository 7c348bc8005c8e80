"""Readout mitigation: each measured qubit's flip rates are calibrated and inverted in the scores.

Correcting the scores, not the counts, keeps the estimate linear in the shots, so the spread of
the corrected scores is already the right shot noise.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Parameter, Qubit

from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.errors import RunStopped
from qnn_qiskit.gates.gate import is_reset

CALIBRATION_SHOTS = 1024


def calibration_bindings(shots: int) -> int:
    """Count a calibration's bindings. A job has one shot count, so a small one needs repeats."""
    return 2 * -(-CALIBRATION_SHOTS // shots)


def calibration_pub(compiled: QuantumCircuit, shots: int) -> Pub:
    """Return a pub that prepares all 0s and then all 1s on the qubits that `compiled` measures."""
    circuit = compiled.copy_empty_like(name=f"{compiled.name}-calibration")
    measurements = [item for item in compiled.data if item.name == "measure"]
    # Tiles share their parameters.
    flips = [Parameter(f"flip{number:02}") for number in range(len(compiled.cregs[0]))]
    # A qubit that is measured again is prepared again, in a later round.
    rounds: dict[int, list[tuple[CircuitInstruction, Parameter]]] = defaultdict(list)
    earlier = Counter[Qubit]()
    for item, flip in zip(measurements, cycle(flips)):
        rounds[earlier[item.qubits[0]]].append((item, flip))
        earlier[item.qubits[0]] += 1
    has_reset = any(map(is_reset, compiled.count_ops()))
    for again, measured in rounds.items():
        for item, flip in measured if has_reset or not again else ():
            if again:
                circuit.reset(item.qubits)
            circuit.sx(item.qubits)
            circuit.rz(flip, item.qubits)
            circuit.sx(item.qubits)
        for item, _ in measured:
            circuit.append(item)
    columns = circuit.num_parameters
    # SX SX is X, and SX RZ(π) SX leaves |0⟩ alone.
    angles = np.repeat([np.pi, 0.0], calibration_bindings(shots) // 2)
    return Pub(circuit, np.tile(angles[:, None], columns), np.zeros((1, columns)))


@dataclass(frozen=True, eq=False)
class Readout:
    """The flip rates of some clbits, as one calibration found them."""

    #: `flips[clbit, prepared]` is the probability of reading the other value.
    flips: np.ndarray
    shots: int

    @classmethod
    def of(cls, calibration_counts: np.ndarray) -> "Readout":
        size = calibration_counts.shape[1]
        counts = calibration_counts.reshape(2, -1, size).sum(axis=1)
        shots = int(counts[0].sum())
        bits = np.arange(size)[:, None] >> np.arange(size.bit_length() - 1) & 1
        ones = counts @ bits / shots
        flips = np.stack([ones[0], 1 - ones[1]], axis=1)
        if flips.sum(axis=1).max() > 0.9:
            raise RunStopped("A qubit's readout is close to random, so it cannot be mitigated.")
        return cls(flips, shots)

    def correct(self, scores: np.ndarray) -> np.ndarray:
        """Return scores whose mean with readout errors is that of `scores` without them."""
        for clbit, (up, down) in enumerate(self.flips):
            undo = np.linalg.inv([[1 - up, up], [down, 1 - down]])
            scores = (undo @ scores.reshape(-1, 2, 2**clbit)).reshape(scores.shape)
        return scores

    def errors(self, scores: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Return how far one standard error in each flip rate moves the mean score.

        The rows of `scores` and `frequencies` are pairs, and the result is `[clbit, prepared]`.
        """
        smoothed = (self.flips * self.shots + 0.5) / (self.shots + 1)
        errors = np.sqrt(smoothed * (1 - smoothed) / self.shots)
        centre = np.vecdot(frequencies, self.correct(scores)).mean()
        moves = np.zeros(self.flips.shape)
        for rate in np.ndindex(self.flips.shape):
            flips = self.flips.copy()
            flips[rate] -= errors[rate]
            moved = np.vecdot(frequencies, Readout(flips, self.shots).correct(scores)).mean()
            moves[rate] = moved - centre
        return moves
