"""A network's output from its circuit, by Aer's density matrix and Qiskit's own preparation."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator

from qnn_qiskit import network_circuit


def aer_output(network, state):
    layers = network_circuit(network)
    fresh = DensityMatrix.from_label("0" * (layers.num_qubits - network.widths[0]))
    circuit = QuantumCircuit(layers.num_qubits)
    circuit.set_density_matrix(DensityMatrix(state).expand(fresh))
    circuit.compose(layers, inplace=True)
    circuit.save_density_matrix(layers.metadata["outputs"])
    result = AerSimulator(method="density_matrix").run(circuit).result()
    return np.asarray(result.data()["density_matrix"])
