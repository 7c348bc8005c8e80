"""A device's noise, as channels among the gates of a transpiled circuit.

- A gate is followed by depolarising and by decay, as in Aer's `NoiseModel.from_backend`.
- The circuit is scheduled, and a qubit that waits decays by its T1 and T2.
- A readout errs at one rate for a 0 and at another for a 1.
- A reset measures its qubit and flips it back. So it leaves |1⟩ as often as that qubit is misread.

The channels are written down directly, as Pauli transfer matrices, since Aer takes 50 ms for each
coupler and tiles use most of a chip.

To add a kind of noise, put its transfer matrix into `DeviceNoise.error`, or have
`DeviceNoise.added_to` insert a "channel" gate of its own. The simulator needs no change. For a two-
qubit gate, twirling keeps only the diagonal of what `error` has by then. If the noise should count
in forecasts and layouts too, add it to `_log_kept` in `devices/schedule.py`. To make its strength
an option, follow `coherent_error` from `backends/options.py`.
"""

from functools import cache, reduce

import numpy as np
from qiskit.providers import BackendV2

from qnn_qiskit.backends.devices.schedule import (
    calibrated,
    coherence_times,
    on_device,
    readout_error,
)
from qnn_qiskit.errors import InputError
from qnn_qiskit.gates.gate import Gate, Qubits, is_reset
from qnn_qiskit.gates.product import fixed_transfer_matrix
from qnn_qiskit.gates.sequence import GateSequence


class DeviceNoise:
    """The noise that a device's calibration implies.

    A transfer matrix acts on a qubit's Pauli components (I, X, Y, Z). For two qubits, the first
    is the less significant, as in Qiskit's `PTM`.
    """

    def __init__(
        self, backend: BackendV2, coherent_error: float = 0.0, twirling: bool = False
    ) -> None:
        """`coherent_error` is the angle of an RZZ after each two-qubit gate, in radians."""
        self.target, self.twirling = backend.target, twirling
        self._properties = getattr(backend, "properties", lambda: None)()
        self._coherent = fixed_transfer_matrix("rzz", (coherent_error,))
        self._error = cache(self.error)

    def added_to(self, circuit: GateSequence) -> GateSequence:
        """Return a transpiled circuit with its noise. Its qubits are the device's."""
        gates = []
        for gate in on_device(circuit.gates, self.target).gates:
            if gate.name == "delay":
                gates.append(_channel(gate.qubits, self._relaxation(*gate.qubits, *gate.numbers)))
                continue
            if gate.name == "measure":
                gates.append(gate._replace(transfer_matrix=self.readout_error(*gate.qubits)))
                continue
            if gate.parameters and gate.name != "rz":
                raise InputError(f"A fake device simulates rz angles only, not {gate.name}.")
            error = self._error(gate.name, gate.qubits)
            if gate.parameters or is_reset(gate.name):
                gates += [gate] if _is_identity(error) else [gate, _channel(gate.qubits, error)]
                continue
            matrix = error @ fixed_transfer_matrix(gate.name, gate.angles)
            gates.append(_channel(gate.qubits, matrix))
        return GateSequence(circuit.qubits, tuple(gates))

    def error(self, name: str, qubits: Qubits) -> np.ndarray:
        """Return the transfer matrix of what follows the ideal instruction on these qubits."""
        if is_reset(name):
            return _bit_flips(*[readout_error(self.target, *qubits)] * 2)
        matrix = self._incoherent(name, qubits)
        if len(qubits) == 2:
            matrix = self._coherent @ matrix
            # The mean over all Pauli frames keeps only the diagonal.
            matrix = np.diag(matrix.diagonal()) if self.twirling else matrix
        return matrix

    def readout_error(self, qubit: int) -> np.ndarray:
        """Return the transfer matrix of the bit flips that come before an ideal measurement."""
        mean = readout_error(self.target, qubit)
        known = self._properties.qubit_property(qubit) if self._properties else {}
        up, down = (known.get(f"prob_meas{key}", [mean])[0] for key in ("1_prep0", "0_prep1"))
        # Twirling evens the two rates out.
        if self.twirling or not up + down:
            return _bit_flips(mean, mean)
        # They are not always calibrated together with their mean, which chooses the layouts.
        return _bit_flips(*np.minimum(1, np.array([up, down]) * 2 * mean / (up + down)))

    def _incoherent(self, name: str, qubits: Qubits) -> np.ndarray:
        """Depolarising, then relaxation, with as much of the first as makes up the gate's error."""
        seconds, levels = calibrated(self.target, name, qubits, "duration"), 2 ** len(qubits)
        matrix = reduce(np.kron, [self._relaxation(qubit, seconds) for qubit in qubits[::-1]])
        error = calibrated(self.target, name, qubits, "error")
        # The mean fidelity is (trace / levels + 1) / (levels + 1), and depolarising scales every
        # term of the trace but the first.
        trace = levels * ((levels + 1) * (1 - error) - 1)
        kept = np.clip((max(trace, 0) - 1) / (matrix.trace() - 1), -1 / (levels**2 - 1), 1)
        return matrix * [1, *[kept] * (levels**2 - 1)]

    def _relaxation(self, qubit: int, seconds: float) -> np.ndarray:
        """Return the decay of one qubit by its T1 and T2, over this many seconds."""
        t1, t2 = coherence_times(self.target, qubit)
        coherence, excitation = np.exp(-seconds / t2), np.exp(-seconds / t1)
        matrix = np.diag([1, coherence, coherence, excitation])
        matrix[3, 0] = 1 - excitation
        return matrix


def _bit_flips(up: float, down: float) -> np.ndarray:
    """Return the channel that turns a 0 into a 1, and a 1 into a 0, with these probabilities."""
    matrix = np.diag([1, 0, 0, 1 - up - down])
    matrix[3, 0] = down - up
    return matrix


def _channel(qubits: Qubits, matrix: np.ndarray) -> Gate:
    return Gate("channel", qubits, transfer_matrix=matrix)


def _is_identity(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))
