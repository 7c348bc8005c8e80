"""An experiment's circuit, in the form that was asked for."""

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qnn_qiskit.backends.compiled import built
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.circuits.builder import TermCircuit, layers_circuit, network_circuit
from qnn_qiskit.circuits.layers import angle_count, check_compilable
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.runs import read_task
from qnn_qiskit.experiments.starts import starting_network
from qnn_qiskit.training.planning import with_cost


def circuit_of(
    experiment: Experiment, network_only: bool, boxes: bool, unbound: bool
) -> QuantumCircuit:
    """Return the cost circuit of the first pair, or with `network_only` the network alone.

    `boxes` draws each perceptron as one gate, and `unbound` leaves the angles as parameters. A
    device is taken from the snapshot in IBM's client, so no account is needed.
    """
    network = starting_network(experiment)
    architecture = network.architecture
    device = Device(fake_backend(experiment.device_name)) if experiment.device_name else None
    if network_only:
        if device:
            raise InputError(
                "--network-only gives a circuit for no device in particular, since transpiling "
                "would move its inputs and outputs to other qubits. Leave out --backend."
            )
        if unbound and not boxes:
            check_compilable(architecture)
            angles = ParameterVector("angle", angle_count(architecture))
            return layers_circuit(architecture, iter(angles))
        return layers_circuit(architecture, None) if boxes else network_circuit(network)
    experiment, pairs, _ = read_task(experiment, architecture, takes_shots=False)
    pairs.check_fit(architecture)
    options, measurement = with_cost(experiment.cost_options, False, architecture, pairs)
    if options.fidelity != experiment.fidelity:
        notice(f"The {experiment.fidelity} test cannot measure this cost, so this is by inversion.")
    [term, *others] = measurement.terms
    if others:
        notice(f"This is the first of the {len(others) + 1} circuits that measure the cost.")
    cost = TermCircuit.of(architecture, term, pairs, resets=not device or device.has_reset)
    if boxes and not device:
        return cost.build(boxes=True)
    if experiment.tiles != 1:
        notice("This is one copy of the circuit. Each tile runs the same gates on other qubits.")
    circuit = device.compile(built(cost, measurement.by_cones)) if device else cost.build()
    return circuit if unbound else cost.bind(circuit, network, pairs)
