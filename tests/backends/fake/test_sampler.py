import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import PTM
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise.device import basic_device_gate_errors
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend

from qnn_qiskit import InputError, Network, Pairs, estimate_resources, evaluate, train
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.fake.noise import DeviceNoise
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.network.points import Points
from tests import making, plain
from tests.measuring import MAIN, fake_probabilities, open_overlap
from tests.on_aer import with_device_noise


def pub_and_sampler(network, pairs, groups=(), **options):
    backend = open_overlap(BackendOptions(**options), network, pairs)
    [pub] = backend.pubs(Batch(Points(network, 2, groups), np.arange(len(pairs)), 1, ""), MAIN)
    return pub, backend.sampler


def on_aer(circuit, values):
    """Aer's density matrix, which leaves out the device's unused qubits itself."""
    measured = {item.clbits[0]: item.qubits[0] for item in circuit.data if item.name == "measure"}
    qubits = [circuit.find_bit(measured[clbit]).index for clbit in circuit.clbits]
    bound = circuit.assign_parameters(values).remove_final_measurements(inplace=False)
    bound.save_probabilities(qubits)
    result = AerSimulator(method="density_matrix").run(bound, shots=1).result()
    return result.data()["probabilities"], qubits


@pytest.mark.parametrize(
    ("ansatz", "widths", "fidelity", "most"),
    [
        ("compact", [1, 2, 1], "swap", 28),
        ("compact", [2, 2], "swap", 62),
        ("compact", [2, 3, 2], "swap", 220),
        ("canonical", [2, 2], "swap", 43),
        ("canonical", [2, 2], "destructive", 24),
        ("canonical", [2, 2], "inversion", 19),
        # What Qiskit's own synthesis of each isometry gives.
        ("general", [1, 2, 1], "swap", 48),
        ("general", [2, 2], "swap", 85),
        ("general", [2, 3, 2], "swap", 399),
    ],
)
@pytest.mark.in_full
def test_circuits_are_small_on_heron(ansatz, widths, fidelity, most):
    options = {"ansatz": ansatz, "fidelity": fidelity, "backend": "fake:kingston"}
    assert estimate_resources(widths, 8, **options).two_qubit_gates <= most


@pytest.mark.parametrize(
    ("ansatz", "fidelity"),
    [("general", "swap"), ("compact", "destructive"), ("canonical", "inversion")],
)
def test_a_fake_device_equals_aers_model_of_it(ansatz, fidelity):
    network, other = (Network.random([1, 1, 2], ansatz=ansatz, seed=seed) for seed in (1, 2))
    groups = (
        *({index: value[None]} for index, value in enumerate(other.values)),
        {0: other.values[0][None], 2: other.values[2][None]},
    )
    pub, sampler = pub_and_sampler(
        network, making.random_pairs([1, 2], 2), groups, backend="fake:nairobi", fidelity=fidelity
    )
    device = fake_backend("nairobi")
    ours = fake_probabilities(sampler, pub)
    for binding in (0, 3, 4, 7, 8, 11):
        [expected] = with_device_noise(pub.circuit, pub.values([binding])[0], device)
        np.testing.assert_allclose(ours[binding], expected, atol=1e-9)


def test_noiseless_results_are_the_same_on_high_permuted_qubits(monkeypatch):
    def compile_there(self, circuit):
        layout = [153, 150, 155, 151, 152, 154][: circuit.num_qubits]
        return transpile(circuit, target=self.target, initial_layout=layout, seed_transpiler=1)

    monkeypatch.setattr(Device, "compile", compile_there)
    network, inputs, targets = (
        Network.random([1, 1, 2], seed=1),
        making.states(1, 1),
        making.states(2, 1),
    )
    pub, _ = pub_and_sampler(network, Pairs(inputs, targets), backend="fake:kingston")
    probabilities, [qubit] = on_aer(pub.circuit, pub.values([0])[0])
    assert qubit >= 139
    assert probabilities @ [1, -1] == pytest.approx(
        plain.fidelities(network.unitaries, inputs, targets)[0]
    )


@pytest.mark.parametrize(
    ("device", "widths", "least"),
    [("kingston", [1, 2, 1], 0.95), ("miami", [1, 2, 1], 0.95), ("kingston", [2, 2], 0.9)],
)
def test_networks_learn_under_a_devices_noise(device, widths, least, caplog):
    pairs, unseen = making.unitary_task(widths[0], 8)
    network = Network.random(widths, seed=1)
    result = train(network, pairs, backend=f"fake:{device}", seed=1, test_pairs=unseen)
    assert result.test_fidelity >= least
    assert result.measured_cost < result.cost - 3 * result.std_errors[-1]
    assert ("has no reset" in caplog.text) == (device == "miami")


def test_twirling_turns_a_coherent_error_into_a_dephasing_one():
    circuit = QuantumCircuit(156, 1)
    circuit.sx(0)
    for _ in range(4):
        circuit.cz(0, 1)
    circuit.rz(Parameter("phase"), 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    pub, contrasts = Pub(circuit, np.array([[0], [np.pi]]), np.zeros((1, 1))), []
    for options in ({}, {"coherent_error": 0.3}, {"coherent_error": 0.3, "twirling": True}):
        network, pairs = Network.random([1, 1], ansatz="canonical"), Pairs("0", "0")
        sampler = pub_and_sampler(network, pairs, backend="fake:kingston", **options)[1]
        contrasts.append(fake_probabilities(sampler, pub)[:, 1] @ [1, -1])
    np.testing.assert_allclose(
        np.array(contrasts[1:]) / contrasts[0], [np.cos(1.2), np.cos(0.3) ** 4], atol=1e-3
    )


def test_mitigation_and_a_backend_object_work_on_a_fake_device():
    network, pairs = (
        Network.random([1, 1], ansatz="compact", seed=1),
        making.random_pairs([1, 1], 2),
    )
    options = {"shots": 10**6, "seed": 1, "fidelity": "destructive"}
    raw = evaluate(network, pairs, backend=fake_backend("nairobi"), **options)
    assert raw == evaluate(network, pairs, backend="fake:nairobi", **options)
    mitigated = evaluate(network, pairs, backend="fake:nairobi", readout_mitigation=True, **options)
    assert mitigated.std_error > raw.std_error


@pytest.mark.parametrize(
    ("gate", "qubits", "angle", "cause"),
    [
        ("rzz", (0, 1), 2.0, "from 0 to π/2"),
        ("rzz", (0, 1), -0.1, "from 0 to π/2"),
        ("rzz", (0, 4), 1.0, r"no rzz on qubits \[0, 4\]"),
        ("ry", (0,), 1.0, "no ry"),
        ("rz", (0,), np.nan, "NaN"),
    ],
)
def test_what_the_device_cannot_run_is_refused(gate, qubits, angle, cause):
    circuit = QuantumCircuit(5)
    getattr(circuit, gate)(Parameter("p"), *qubits)
    with pytest.raises(InputError, match=cause):
        Device(FakeFractionalBackend()).check(
            Pub(circuit, np.array([[0.5], [angle]]), np.zeros((1, 1)))
        )


def test_a_circuit_wider_than_the_device_is_refused():
    with pytest.raises(InputError, match="needs 7 qubits, and fake_manila has 5"):
        evaluate(Network.random([2, 2]), making.random_pairs([2, 2], 1), backend="fake:manila")


@pytest.mark.parametrize("name", ["kingston", "sherbrooke", "melbourne"])
def test_the_best_and_worst_gates_have_aers_errors(name):
    source = fake_backend(name).target
    ours = DeviceNoise(fake_backend(name))
    for gate in {"cz", "ecr", "cx", "sx", "rz"}.intersection(source.operation_names):
        ranked = sorted(source[gate].items(), key=lambda each: each[1].error or 0)
        for qubits, properties in (ranked[0], ranked[len(ranked) * 4 // 5], ranked[-1]):
            target = Target(num_qubits=source.num_qubits, qubit_properties=source.qubit_properties)
            target.add_instruction(source.operation_from_name(gate), {qubits: properties})
            expected = np.eye(4 ** len(qubits))
            for _, _, error in basic_device_gate_errors(target=target):
                expected = PTM(error.to_quantumchannel()).data.real
            np.testing.assert_allclose(ours.error(gate, qubits), expected, atol=1e-12)


@pytest.mark.parametrize("delay", [20e-6, 2e-3])
def test_the_repetition_delay_sets_a_shots_time(delay):
    network, pairs = Network.random([1, 1], ansatz="canonical"), Pairs("0", "0")
    options = {"backend": "fake:kingston", "rep_delay": delay}
    duration = estimate_resources(network, pairs, **options).duration_seconds
    measured = evaluate(network, pairs, shots=10**6, **options)
    assert measured.qpu_seconds == np.ceil(2 + 10**6 * (delay + 9e-6 + duration))


@pytest.mark.parametrize(
    ("device", "delay", "says"),
    [
        ("nairobi", 100, "For 100 microseconds, write 100e-6"),
        ("nairobi", "100us", "For 100 microseconds, write 100e-6"),
        ("nairobi", "0.5 ms", "For 0.5 milliseconds, write 0.5e-3"),
        ("nairobi", 0.25, r"takes 0 to 0.0005 \(0 to 500 microseconds\)"),
        ("miami", 250e-6, "takes 0.001 to 0.004"),
        ("armonk", 250e-6, "fixed repetition delay"),
    ],
)
def test_a_repetition_delay_that_the_device_cannot_take_is_refused(device, delay, says):
    with pytest.raises(InputError, match=says):
        estimate_resources([1, 1], 1, backend=f"fake:{device}", rep_delay=delay)


def test_twirling_leaves_the_default_run_one_job_a_step():
    forecast = estimate_resources([1, 2, 1], 8, backend="fake:kingston", twirling=True, steps=5)
    assert forecast.jobs == 6
