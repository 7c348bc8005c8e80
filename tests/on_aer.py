"""References from Aer's density matrix, which share no code with the package's simulators."""

from functools import cache, reduce

import numpy as np
from pytest import approx
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

from qnn_qiskit import network_circuit


def aer_output(network, state):
    """A network's output from its circuit, with Qiskit's own preparation."""
    layers = network_circuit(network)
    fresh = DensityMatrix.from_label("0" * (layers.num_qubits - network.widths[0]))
    circuit = QuantumCircuit(layers.num_qubits)
    circuit.set_density_matrix(DensityMatrix(state).expand(fresh))
    circuit.compose(layers, inplace=True)
    circuit.save_density_matrix(layers.metadata["outputs"])
    result = AerSimulator(method="density_matrix").run(circuit).result()
    return np.asarray(result.data()["density_matrix"])


def with_device_noise(circuit, values, device, measurements=None):
    """Return the probabilities of each group of clbits, by default of all as one.

    Qiskit schedules the circuit, and Aer's model of the device holds the gates' errors and the
    decay in each delay. Only the errors of resets and readouts are put in here.
    """
    target, measurements = device.target, measurements or [range(circuit.num_clbits)]
    passes = PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)])
    used = {qubit for item in circuit.data for qubit in item.qubits if item.name != "barrier"}
    noisy, read = QuantumCircuit(circuit.num_qubits), {}
    for item in passes.run(circuit.assign_parameters(values)).data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "barrier" or item.qubits[0] not in used:
            continue
        if item.name.startswith("reset"):
            error = target["measure"][tuple(qubits)].error
            noisy.reset(qubits)
            noisy.append(pauli_error([("X", error), ("I", 1 - error)]), qubits)
        elif item.name == "measure":
            read[clbit := circuit.find_bit(item.clbits[0]).index] = qubits[0]
            noisy.append(Kraus([np.diag([1, 0]), np.diag([0, 1])]), qubits)
            for number, clbits in enumerate(measurements):
                if clbit in clbits and read.keys() >= set(clbits):
                    noisy.save_probabilities([read[bit] for bit in clbits], label=str(number))
        else:
            noisy.append(item.operation, qubits)
    simulator = AerSimulator(method="density_matrix", noise_model=model_of(device))
    data = simulator.run(noisy, shots=1).result().data()
    return [
        reduce(np.kron, [misreading(device, read[bit]) for bit in clbits[::-1]]) @ data[str(number)]
        for number, clbits in enumerate(measurements)
    ]


@cache
def model_of(device):
    return NoiseModel.from_backend(device, readout_error=False)


def misreading(device, qubit):
    """The probabilities `[what is read, the qubit's state]`."""
    known = device.properties().qubit_property(qubit)
    up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
    assert (up + down) / 2 == approx(device.target["measure"][(qubit,)].error)
    return np.array([[1 - up, down], [up, 1 - down]])
