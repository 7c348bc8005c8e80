"""Local measurements on every sampler, against Aer's density matrix and the exact engine."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from scipy.stats import chi2

from qnn_qiskit import InputError, Network, Pairs, cost_and_gradient, estimate_resources, evaluate
from qnn_qiskit.api.gradient import measured_by_weights
from qnn_qiskit.api.run import Run
from qnn_qiskit.backends.aer.sampler import Way
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.fake.noise import DeviceNoise
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.ibm.bindings import equivalent
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.costs import COSTS
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.compiled import CircuitSimulator
from qnn_qiskit.training.settings import Settings
from tests.command import qnn, qnn_json
from tests.making import states
from tests.making_wide import chain, ising_pairs, local_layer, products
from tests.measuring import exact_means
from tests.on_aer import with_device_noise
from tests.simulation.test_light_cones import as_wide


def local(widths, ansatz="canonical", seed=1):
    return as_wide(Network.random(widths, ansatz=ansatz, connections="local", seed=seed), True)


def product_pairs(before, after, count=2):
    rng = np.random.default_rng(1)
    return Pairs(products(count, before, rng), products(count, after, rng))


def sequences(length):
    inputs, targets = states(1, 2 * length, 1), states(1, 2 * length, 2)
    return Pairs.from_sequences(*([each[:length], each[length:]] for each in (inputs, targets)))


def opened(network, pairs, cost, fidelity="inversion", **options):
    """The first term's pub, with points that change one perceptron and all, and its backend."""
    shape, options = network.architecture, BackendOptions(fidelity=fidelity, **options)
    measurement = COSTS[cost].planned(shape, pairs, fidelity)
    other = network.with_weights(network.weights + 0.3).values
    groups = ({1: other[1][None]}, {index: value[None] for index, value in enumerate(other)})
    backend, term = open_backend(options, shape, pairs, measurement), measurement.terms[0]
    batch = Batch(Points(network, 1, groups), np.arange(len(pairs)), 1, "")
    return backend.pubs(batch, term)[0], backend, term, batch.points


def on_aer(pub, binding, device):
    return with_device_noise(pub.circuit, pub.values([binding])[0], device, pub.measurements)


@pytest.mark.parametrize(
    ("network", "pairs", "cost", "fidelity"),
    [
        (local([2, 2, 2]), ising_pairs(2, 2), "local", "inversion"),
        (local([2, 2], "general"), product_pairs(2, 2), "local", "destructive"),
        (local([3, 2], "compact"), product_pairs(3, 2), "fidelity", "inversion"),
        (Network.random([2, 2], ansatz="canonical", seed=1), sequences(3), "sequence", "swap"),
    ],
    ids=["canonical", "general", "narrow last layer", "recurrent"],
)
def test_a_fake_devices_local_measurements_equal_aers_model_of_it(network, pairs, cost, fidelity):
    pub, backend, *_ = opened(network, pairs, cost, fidelity, backend="fake:nairobi")
    [ours] = backend.sampler.probabilities(pub)
    for binding in (3, 4):
        for own, aers in zip(ours, on_aer(pub, binding, fake_backend("nairobi")), strict=True):
            np.testing.assert_allclose(own[binding], aers, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_cones_and_the_scan_agree_with_aer_on_any_circuit(seed):
    """Qubits are measured, reset or used on, and columns depend on the point, the pair or both."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 4)
    links = [(0, 1), (1, 0), (1, 2), (2, 1), (1, 3)]
    for clbit in range(4):
        for _ in range(5):
            circuit.cx(*(link := links[rng.integers(5)]))
            circuit.sx(link[0])
            circuit.rz(Parameter(f"a{len(circuit):03}"), link[0])
            circuit.sx(link[0])
        circuit.measure(qubit := int(rng.integers(4)), clbit)
        if rng.random() < 0.5:
            circuit.reset(qubit)
    by_point = rng.normal(size=20) + rng.normal(size=(6, 20)) * (rng.random((6, 20)) < 0.1)
    by_pair = rng.normal(size=(2, 20)) * (rng.random(20) < 0.3)
    target, found = fake_backend("nairobi"), []
    noisy = DeviceNoise(target).added_to(GateSequence.from_circuit(circuit))
    measurements = [[2], [0], [1], [3], [3, 0, 1], [1, 2]]
    for by_cones in (True, False):
        simulator = CircuitSimulator(noisy, measurements, by_cones)
        found.append(np.hstack(simulator.probabilities(by_point, by_pair)))
    np.testing.assert_allclose(*found, atol=1e-12)
    circuit.metadata = {"measurements": measurements[:4]}
    expected = np.hstack([*on_aer(Pub(circuit, by_point, by_pair), 9, target)])
    np.testing.assert_allclose(found[0][9, :8], expected, atol=1e-9)


def boxed_pairs(width):
    """Black boxes on both sides, so that bridges pass through fresh and through dead qubits."""
    pairs = ising_pairs(width, 2)
    return Pairs(pairs.targets, ising_pairs(width, 2, seed=1).targets)


@pytest.mark.parametrize(
    ("network", "pairs", "cost", "fidelity"),
    [
        (local([6, 6, 6]), boxed_pairs(6), "local", "inversion"),
        (local([5, 5], "general"), ising_pairs(5, 2), "local", "inversion"),
        (local([5] * 4, "compact"), product_pairs(5, 5), "local", "destructive"),
        (local([5, 5]), product_pairs(5, 5), "local", "swap"),
        (local([8, 4, 2]), product_pairs(8, 2), "fidelity", "swap"),
        (local([6, 6]), Pairs.from_labels([0, 3], ["0+1-0r", "111000"]), "labels", "swap"),
        (
            Network.from_circuits([6] * 3, local_layer(6), seed=1),
            Pairs.from_observable(chain(6), ["+" * 6]),
            "observable",
            "swap",
        ),
    ],
    ids=["canonical", "general", "compact", "swap", "narrowing", "labels", "own layers"],
)
def test_without_noise_a_devices_circuit_gives_the_exact_values(network, pairs, cost, fidelity):
    pub, _, term, points = opened(network, pairs, cost, fidelity, backend="fake:kingston")
    exact = exact_means(network, pairs, cost, term, points)
    simulator = CircuitSimulator(GateSequence.from_circuit(pub.circuit), pub.measurements, True)
    tables = simulator.probabilities(pub.by_point, pub.by_pair)
    for number, (table, measurement) in enumerate(zip(tables, term.measurements, strict=True)):
        found = np.vecdot(table.reshape(3, len(pairs), -1), measurement.scores)
        np.testing.assert_allclose(found, exact[:, number], atol=1e-9)


def test_a_wide_network_lies_on_a_line_of_good_qubits():
    network, pairs = local([40] * 3), ising_pairs(40, 2)
    pub, backend, *_ = opened(network, pairs, "local", backend="fake:kingston")
    target, places = fake_backend("kingston").target, pub.circuit.layout.initial_index_layout(True)
    order = [places[qubit + side] for qubit in range(40) for side in (0, 40)]
    used = {frozenset(qubits) for item, qubits in physical(pub.circuit) if item.name == "cz"}
    assert used == set(map(frozenset, pairwise(order)))
    assert pub.circuit.layout.final_index_layout() == places
    assert max(target["cz"][pair].error for pair in pairwise(order)) < 0.02
    # Three for each connection, and four for each RZZ. A layer's first has a fresh qubit.
    assert backend.size == (80, 3 * 2 * 79 + 4 * 39 - 2)
    narrow = opened(local([10] * 3), ising_pairs(10, 2), "local", backend="fake:kingston")[0]
    assert pub.circuit.depth() == narrow.circuit.depth()
    # Other angles for the same experiment, which no dense simulation could tell.
    pub = replace(pub, by_point=pub.by_point[:2])
    assert equivalent(pub, replace(pub, by_point=pub.by_point + 2 * np.pi))
    assert not equivalent(pub, replace(pub, by_point=pub.by_point + 0.01))


def test_a_line_that_is_too_long_is_refused():
    with pytest.raises(InputError, match="line of 16 .* on fake_guadalupe has 13.* width of 6"):
        estimate_resources(
            local([8, 8]), 2, cost="local", fidelity="inversion", backend="fake:guadalupe"
        )


def test_a_fake_device_refuses_a_large_cone():
    pub, backend, *_ = opened(local([2, 2]), product_pairs(2, 2), "local", backend="fake:nairobi")
    deep = pub.circuit.copy()
    for _ in range(500):
        deep.cx([0, 1, 3, 5], [1, 3, 5, 6])
        deep.cx([3, 1], [1, 2])
    deep.measure([1, 3], deep.clbits)
    with pytest.raises(InputError, match="size limit of a fake device"):
        backend.sampler.probabilities(replace(pub, circuit=deep))


def test_the_circuit_that_is_shown_is_the_one_that_is_counted(tmp_path):
    flags = "--widths 6,6,6 --connections local --ansatz canonical --task ising --cost local"
    flags += " --fidelity inversion --backend fake:guadalupe --seed 1"
    assert qnn(f"circuit {flags} --out {tmp_path}/shown.qpy").code == 0
    with open(tmp_path / "shown.qpy", "rb") as file:
        [shown] = qpy.load(file)
    counted = qnn_json(f"estimate {flags}")
    assert shown.count_ops()["cx"] == counted["two_qubit_gates"] == 3 * 2 * 11 + 4 * 5 - 2
    assert shown.depth() == counted["depth"]


def test_mitigation_undoes_aers_readout_error_in_a_wide_network():
    network = Network.pass_through([14, 14], ansatz="canonical", connections="local", seed=1)
    pairs = Pairs(*[product_pairs(14, 14).inputs] * 2)
    noise = {"readout_error": 0.1, "readout_mitigation": True}
    measured = evaluate(network, pairs, fidelity="inversion", shots=4000, seed=1, **noise)
    exact = evaluate(network, pairs, backend="exact").value
    assert abs(measured.value - exact) < 4 * measured.std_error < 0.02


@pytest.mark.parametrize("tiles", [1, 3])
def test_mitigation_undoes_the_readout_of_each_tile(tiles):
    network = Network.pass_through([6, 6], ansatz="canonical", connections="local", seed=1)
    pairs = Pairs(*[product_pairs(6, 6).inputs] * 2)
    options = {"backend": "fake:kingston", "fidelity": "inversion", "cost": "local", "seed": 1}
    raw, mitigated = (
        evaluate(network, pairs, shots=20_000, tiles=tiles, readout_mitigation=each, **options)
        for each in (False, True)
    )
    exact = evaluate(network, pairs, cost="local", backend="exact").value
    assert raw.value + 3 * mitigated.std_error < mitigated.value < exact < mitigated.value + 0.02


@pytest.mark.parametrize(
    "runner", [StatevectorSampler(seed=np.random.default_rng(1)), AerSimulator()]
)
def test_a_users_own_sampler_gives_local_measurements(runner):
    network = local([5, 5])
    pairs = Pairs(["0+1r-", "1-0l+"], ["01+-r", "r1+00"])
    options = {"cost": "local", "fidelity": "inversion"}
    measured = evaluate(network, pairs, backend=runner, shots=2100, seed=1, **options)
    exact = evaluate(network, pairs, backend="exact", **options).value
    assert abs(measured.value - exact) < 4 * measured.std_error < 0.03


@pytest.mark.parametrize(
    ("way", "aer_draws", "noise", "shots"),
    [
        (Way.MPS, True, {"coherent_error": 0.3, "readout_error": 0.1}, 5000),
        (Way.STATEVECTOR, True, {"readout_error": 0.1}, 5000),
        (Way.MPS, False, {}, 20_000),
        (Way.MPS, False, {"coherent_error": 0.3, "readout_error": 0.1}, 20_000),
        (Way.MPS_AS_WRITTEN, True, {"depolarising": 0.1, "readout_error": 0.1}, 150),
        (Way.STATEVECTOR, False, {"readout_error": 0.1}, 20_000),
    ],
)
def test_aers_shots_have_the_joint_probabilities_of_its_density_matrix(
    way, aer_draws, noise, shots
):
    network = Network.pass_through([3] * 3, ansatz="canonical", connections="local", seed=1)
    pub, backend, *_ = opened(as_wide(network, True), ising_pairs(3, 1), "local", **noise)
    pub = replace(pub, by_point=pub.by_point[[0, 2, 0]])
    outcomes = backend.sampler.counts(pub, way, shots, np.random.default_rng(1), aer_draws)
    counts = np.array([np.bincount(each @ [1, 2, 4], minlength=8) for each in outcomes])
    expected = shots * backend.sampler.probabilities(pub, Way.DENSITY_MATRIX)
    assert 1e-3 < chi2.sf(((counts - expected) ** 2 / expected).sum(), 3 * 7) < 1 - 1e-3
    assert (outcomes[0] != outcomes[2]).any()


@pytest.mark.parametrize(
    ("network", "pairs", "options"),
    [
        (local([20] * 3), ising_pairs(20, 2), {"fidelity": "inversion", "shots": 4000}),
        (local([9, 9], "general"), product_pairs(9, 9, 1), {"fidelity": "swap", "shots": 4000}),
        (
            Network.pass_through([14, 14], ansatz="compact", connections="local", seed=1),
            Pairs.from_observable(chain(14), ["++00" * 3 + "-1"]),
            {"shots": 4000},
        ),
        (
            Network.pass_through([35, 35], ansatz="canonical", connections="local", seed=1),
            Pairs(["0+1r-" * 7], ["0+1r-" * 6 + "1-0l+"]),
            {"fidelity": "destructive", "shots": 12, "literal": True},
        ),
        (Network.random([2, 2], seed=1), sequences(20), {"shots": 2000}),
    ],
    ids=["canonical", "swap test", "energy", "70 clbits, literally", "a long sequence"],
)
def test_aer_agrees_with_the_exact_cost(network, pairs, options):
    cost = {"cost": "local"} if "fidelity" in options else {}
    measured = evaluate(network, pairs, backend="aer", seed=1, **cost, **options)
    exact = evaluate(network, pairs, backend="exact", **cost).value
    assert abs(measured.value - exact) < 4 * measured.std_error


def test_a_gradient_from_aers_shots_is_the_exact_one_within_its_error():
    network, pairs = local([20, 20]), ising_pairs(20, 1)
    run = Run(network, pairs, Settings(fidelity="inversion", gradient="shift", shots=2000, seed=1))
    backend = open_backend(run.settings, network.architecture, pairs, run.plan.measurement)
    measured = measured_by_weights(run.plan, network, pairs, backend, 0, 2000)
    value, exact = cost_and_gradient(network, pairs)
    assert abs(measured.cost.value - value) < 4 * measured.cost.std_error
    # A sum of 237 squares, whose spread is about a tenth of its mean.
    assert 0.6 < np.sum((measured.gradient - exact) ** 2) / measured.noise < 1.4
    assert measured.noise < 0.1 * exact @ exact


def test_aer_refuses_a_state_with_large_bonds():
    with pytest.raises(InputError, match="size limit of 128 on Aer"):
        opened(local([14] * 5, "general"), ising_pairs(14, 1), "local")
