"""A device's noise, as channels among the gates of a transpiled circuit.

The model is that of Aer's `NoiseModel.from_backend`. Its channels are written down directly, as
Pauli transfer matrices, since Aer takes 50 ms for each coupler and tiles use most of a chip.

To add a kind of noise, put its transfer matrix into `DeviceNoise.error`, or have
`DeviceNoise.added_to` insert a "channel" gate of its own. The simulator needs no change.
"""

from functools import cache, reduce

import numpy as np
from qiskit.circuit import Gate as QiskitGate
from qiskit.transpiler import Target

from qnn_qiskit.errors import InputError
from qnn_qiskit.gates.gate import Gate, Qubits
from qnn_qiskit.gates.product import fixed_transfer_matrix
from qnn_qiskit.gates.sequence import GateSequence


class DeviceNoise:
    """The noise that a device's calibration implies.

    A transfer matrix acts on a qubit's Pauli components (I, X, Y, Z). For two qubits, the first
    is the less significant, as in Qiskit's `PTM`.
    """

    def __init__(self, target: Target, coherent_error: float = 0.0, twirling: bool = False) -> None:
        """`coherent_error` is the angle of an RZZ after each two-qubit gate, in radians."""
        self.target, self.twirling = target, twirling
        self._coherent = fixed_transfer_matrix("rzz", (coherent_error,))
        self._error = cache(self.error)

    def added_to(self, circuit: GateSequence) -> GateSequence:
        """Return a transpiled circuit with its noise. Its qubits are the device's."""
        gates = []
        for gate in circuit.gates:
            if gate.name == "measure":
                gates.append(gate._replace(transfer_matrix=self.readout_error(*gate.qubits)))
                continue
            if gate.parameters and gate.name != "rz":
                raise InputError(f"A fake device simulates rz angles only, not {gate.name}.")
            error = self._error(gate.name, gate.qubits)
            if gate.parameters or gate.name == "reset":
                gates += [gate] if _is_identity(error) else [gate, _channel(gate.qubits, error)]
                continue
            matrix = error @ fixed_transfer_matrix(gate.name, gate.angles)
            gates.append(_channel(gate.qubits, matrix))
        return GateSequence(circuit.qubits, tuple(gates))

    def error(self, name: str, qubits: Qubits) -> np.ndarray:
        """Return the transfer matrix of what follows the ideal instruction on these qubits."""
        matrix = self._incoherent(name, qubits)
        if len(qubits) == 2:
            matrix = self._coherent @ matrix
            # The mean over all Pauli frames keeps only the diagonal.
            matrix = np.diag(matrix.diagonal()) if self.twirling else matrix
        return matrix

    def readout_error(self, qubit: int) -> np.ndarray:
        """Return the transfer matrix of the bit flip that comes before an ideal measurement.

        Aer takes one error rate for both values, so twirling the readout changes nothing.
        """
        flip = getattr(self.target["measure"][(qubit,)], "error", None) or 0.0
        return np.diag([1, 0, 0, 1 - 2 * flip])

    def _incoherent(self, name: str, qubits: Qubits) -> np.ndarray:
        """Depolarising, then relaxation, with as much of the first as makes up the gate's error."""
        properties, levels = self.target[name][qubits], 2 ** len(qubits)
        seconds = getattr(properties, "duration", None) or 0.0
        matrix = reduce(np.kron, [self._relaxation(qubit, seconds) for qubit in qubits[::-1]])
        is_gate = isinstance(self.target.operation_from_name(name), QiskitGate)
        error = (is_gate and getattr(properties, "error", None)) or 0.0
        # The mean fidelity is (trace / levels + 1) / (levels + 1), and depolarising scales every
        # term of the trace but the first.
        trace = levels * ((levels + 1) * (1 - error) - 1)
        kept = np.clip((max(trace, 0) - 1) / (matrix.trace() - 1), -1 / (levels**2 - 1), 1)
        return matrix * [1, *[kept] * (levels**2 - 1)]

    def _relaxation(self, qubit: int, seconds: float) -> np.ndarray:
        """Return the decay of one qubit by its T1 and T2, over this many seconds."""
        properties = self.target.qubit_properties[qubit]
        t1 = properties.t1 or np.inf
        t2 = min(properties.t2 or np.inf, 2 * t1)
        coherence, excitation = np.exp(-seconds / t2), np.exp(-seconds / t1)
        matrix = np.diag([1, coherence, coherence, excitation])
        matrix[3, 0] = 1 - excitation
        return matrix


def _channel(qubits: Qubits, matrix: np.ndarray) -> Gate:
    return Gate("channel", qubits, transfer_matrix=matrix)


def _is_identity(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))
