"""The probability of reading the right class, as a binary number, from the first output qubits."""

import numpy as np

from qnn_qiskit.circuits.term import pauli_term
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.classes import Classes
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import Rows


class Labels(Cost):
    name = "labels"
    targets = Classes

    def of_outputs(
        self, outputs: np.ndarray, targets: Classes, rows: Rows
    ) -> tuple[float, np.ndarray]:
        size = outputs.shape[-1]
        right = np.arange(size) % 2**targets.qubits == targets.labels[rows, None]
        projectors = right[:, :, None] * np.eye(size, dtype=complex)
        return np.vdot(projectors, outputs).real / len(outputs), projectors

    def measurement(self, architecture: Architecture, pairs: Pairs, test: str) -> Measurement:
        assert isinstance(classes := pairs.targets, Classes)
        qubits, scores = tuple(range(classes.qubits)), np.eye(2**classes.qubits)[classes.labels]
        term = pauli_term("class", dict.fromkeys(qubits, "Z"), [(qubits, scores)])
        return Measurement(self.name, (term,))

    def refusal(self, targets: Classes, test: str, takes_shots: bool) -> Refusal | None:
        if test != "swap":
            return Refusal("A class is read from the output.", "Leave out --fidelity.")
        return None

    def accuracy(self, network: Network, pairs: Pairs) -> float:
        assert isinstance(classes := pairs.targets, Classes)
        engine = self.engine(network.architecture, pairs)
        probabilities = engine.probabilities(network, tuple(range(classes.qubits)))
        return float(np.mean(probabilities[:, : classes.count].argmax(axis=1) == classes.labels))

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return self.value(network, pairs)


CHOICE = Labels()
