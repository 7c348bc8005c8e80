"""Aer's noise model of a device, as Pauli transfer matrices, for only the gates in use."""

import numpy as np
from qiskit.circuit import Instruction
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import PTM, SuperOp
from qiskit.transpiler import Target
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

# From a qubit's Pauli components (I, X, Y, Z) to the chances of 0 and 1.
_MEASUREMENT = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2


class DeviceNoise:
    def __init__(self, target: Target, coherent_error: float = 0.0, twirling: bool = False) -> None:
        self.target, self.coherent_error, self.twirling = target, coherent_error, twirling
        self._errors: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def gate(self, operation: Instruction, qubits: tuple[int, ...]) -> np.ndarray:
        return self.error(operation.name, qubits) @ PTM(SuperOp(operation)).data.real

    def error(self, name: str, qubits: tuple[int, ...]) -> np.ndarray:
        """What follows the ideal gate."""
        if (name, qubits) not in self._errors:
            matrix = np.eye(4 ** len(qubits))
            for _, _, error in basic_device_gate_errors(target=self._only(name, qubits)):
                matrix = PTM(error.to_quantumchannel()).data.real
            if len(qubits) == 2:
                matrix = PTM(RZZGate(self.coherent_error)).data.real @ matrix
                # The mean over all Pauli frames keeps only the diagonal.
                matrix = np.diag(matrix.diagonal()) if self.twirling else matrix
            self._errors[name, qubits] = matrix
        return self._errors[name, qubits]

    def measurement(self, qubit: int) -> np.ndarray:
        """Aer takes one error rate for both values, so twirling the readout changes nothing."""
        matrix = _MEASUREMENT
        for _, error in basic_device_readout_errors(target=self._only("measure", (qubit,))):
            matrix = error.probabilities.T @ matrix
        return matrix

    def _only(self, name: str, qubits: tuple[int, ...]) -> Target:
        """Aer would otherwise work through every gate of the device."""
        source = self.target
        target = Target(num_qubits=source.num_qubits, qubit_properties=source.qubit_properties)
        target.add_instruction(source.operation_from_name(name), {qubits: source[name][qubits]})
        return target
