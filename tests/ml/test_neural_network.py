"""`DissipativeQNN` against plain `qiskit.quantum_info`, and inside the models that take it."""

import copy
import inspect
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, z_feature_map, zz_feature_map
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp
from qiskit_machine_learning.algorithms import NeuralNetworkClassifier, NeuralNetworkRegressor
from qiskit_machine_learning.circuit.library import raw_feature_vector
from qiskit_machine_learning.neural_networks import EstimatorQNN
from qiskit_machine_learning.optimizers import L_BFGS_B

from benchmarks.machine_learning import unseen_accuracy
from qnn_qiskit import DissipativeQNN, InputError, Network, network_circuit
from qnn_qiskit.ml import measured

SMALL = Network.random([2, 1], ansatz="canonical", seed=1)
OBSERVABLES = [SparsePauliOp(["ZI", "XY", "II"], [0.5, -0.5, 0.25]), SparsePauliOp("ZX")]


def awkward_map():
    """Recurring inputs, products, functions, controlled rotations and a barrier."""
    x, circuit = ParameterVector("x", 3), QuantumCircuit(2, global_phase=0.3)
    circuit.u(x[0], x[1] * x[2], 0.4, 0)
    circuit.sx(1)
    circuit.barrier()
    circuit.cry(x[0].sin() + x[2], 0, 1)
    circuit.rxx(2 * x[1], 1, 0)
    circuit.cp(x[2] ** 2, 1, 0)
    return circuit


def plainly(network, feature_map, observables, samples):
    layers = network_circuit(network)
    rows = []
    for sample in samples:
        circuit = layers.compose(feature_map.assign_parameters(sample), range(2), front=True)
        state = DensityMatrix(circuit)
        rows.append([state.expectation_value(o, layers.metadata["outputs"]) for o in observables])
    return np.real(rows)


def derivative(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


@pytest.mark.parametrize(
    "network",
    [
        Network.random([2, 1, 2], seed=1),
        Network.random([2, 2, 2], ansatz="canonical", seed=2),
        Network.random([2, 2], ansatz="compact", seed=3),
    ],
    ids=lambda network: network.ansatz,
)
def test_values_and_gradients_are_those_of_the_circuit(network):
    rng, feature_map = np.random.default_rng(0), awkward_map()
    qnn = DissipativeQNN(network, feature_map, OBSERVABLES, input_gradients=True)
    x, w = rng.normal(size=(2, 3)), rng.normal(size=qnn.num_weights)
    dx, dw = rng.normal(size=3), rng.normal(size=len(w))

    def at(x, w):
        return plainly(network.with_weights(w), feature_map, OBSERVABLES, x)

    by_inputs, by_weights = qnn.backward(x, w)
    assert qnn.forward(x, w) == pytest.approx(at(x, w), abs=1e-9)
    assert by_inputs @ dx == pytest.approx(derivative(lambda h: at(x + h * dx, w)), abs=1e-6)
    assert by_weights @ dw == pytest.approx(derivative(lambda h: at(x, w + h * dw)), abs=1e-5)
    # More samples than a density matrix has entries take another way.
    many = np.vstack([x, rng.normal(size=(20, 3))])
    assert qnn.backward(many, w)[1][:2] == pytest.approx(by_weights, abs=1e-12)


@pytest.mark.parametrize("shape", [(2,), (1, 2), (3, 2), (2, 3, 2)])
@pytest.mark.parametrize("input_gradients", [False, True])
def test_shapes_and_defaults_are_those_of_estimator_qnn(shape, input_gradients):
    feature_map, weight = zz_feature_map(2, reps=1), Parameter("w")
    circuit, order = feature_map.copy(), list(feature_map.parameters)[::-1]
    circuit.ry(weight, 0)
    shared = {"input_params": order, "input_gradients": input_gradients}
    theirs = EstimatorQNN(circuit=circuit, weight_params=[weight], **shared)
    ours = DissipativeQNN(Network.random([2, 2], seed=1), feature_map, **shared)
    x = np.random.default_rng(0).normal(size=shape)
    assert ours.observables == tuple(theirs.observables)
    assert ours.forward(x, None).shape == theirs.forward(x, [0]).shape
    (by_inputs, by_weights), expected = ours.backward(x, None), theirs.backward(x, [0])
    assert np.shape(by_inputs) == np.shape(expected[0])
    assert by_weights.shape == (*expected[1].shape[:-1], ours.num_weights)
    plain = plainly(ours.network, feature_map, ours.observables, x.reshape(-1, 2)[:, ::-1])
    assert ours.forward(x, None).ravel() == pytest.approx(plain.ravel())


@pytest.mark.parametrize("backend", ["exact", "aer"])
def test_a_feature_map_may_have_no_inputs(backend):
    qnn = DissipativeQNN(SMALL, QuantumCircuit(2), ["X", Pauli("Y")], backend=backend, seed=1)
    expected = plainly(SMALL, QuantumCircuit(2), [Pauli("X"), Pauli("Y")], [[]])
    assert qnn.forward(None, None) == pytest.approx(expected, abs=4.5 / 1024**0.5)
    assert qnn.backward(None, None)[1].shape == (1, 2, qnn.num_weights)


@pytest.mark.parametrize("ansatz", ["general", "canonical"])
def test_shots_on_aer_agree_with_the_exact_values(ansatz, monkeypatch):
    monkeypatch.setattr(measured, "_COUNTS_A_BATCH", 1000)
    network, shots = Network.random([2, 1, 2], ansatz=ansatz, seed=1), 10**6
    arguments, x = (network, awkward_map(), OBSERVABLES), [[0.3, -0.8, 0.5], [0.9, 0.1, -0.4]]
    exact = DissipativeQNN(*arguments, input_gradients=True)
    qnn = DissipativeQNN(*arguments, input_gradients=True, backend="aer", shots=shots, seed=1)
    # A mean's variance is at most 1/shots. A gradient sums differences of two of them, with
    # factors whose squares add up to less than 8.
    error = 4.5 / shots**0.5
    assert qnn.forward(x, None) == pytest.approx(exact.forward(x, None), abs=error)
    for found, expected in zip(qnn.backward(x, None), exact.backward(x, None), strict=True):
        assert found == pytest.approx(expected, abs=error * 8**0.5)
        assert abs(expected).max() > 10 * error


def test_layers_of_ones_own_with_a_shared_weight():
    a, b = Parameter("a"), Parameter("b")
    first, second = QuantumCircuit(3), QuantumCircuit(2)
    first.cry(a, 0, 2)
    first.rxx(a * b, 1, 2)
    second.crx(2 * b, 0, 1)
    second.ry(a, 1)
    network = Network.from_circuits([2, 1, 1], [first, second], seed=1)
    feature_map, x, w = zz_feature_map(2, reps=1), [0.4, 1.1], np.array([0.7, -0.5])

    def plain(w):
        circuit = QuantumCircuit(4).compose(feature_map.assign_parameters(x), [0, 1])
        circuit.compose(first.assign_parameters(w), [0, 1, 2], inplace=True)
        circuit.compose(second.assign_parameters(w), [2, 3], inplace=True)
        return DensityMatrix(circuit).expectation_value(Pauli("ZIII")).real

    expected = [derivative(lambda h, unit=unit: plain(w + h * unit)) for unit in np.eye(2)]
    # On Aer a gradient's variance is below 4/shots, as for the other networks.
    for options, error in (({}, 1e-8), ({"backend": "aer", "shots": 10**6, "seed": 1}, 0.009)):
        qnn = copy.deepcopy(DissipativeQNN(network, feature_map, **options))
        assert qnn.forward(x, w).item() == pytest.approx(plain(w), abs=error)
        assert qnn.backward(x, w)[1].ravel() == pytest.approx(expected, abs=error)


def test_noise_is_fresh_for_each_call_and_a_seed_repeats_it():
    def two_calls():
        qnn = DissipativeQNN(SMALL, z_feature_map(2), backend="aer", shots=100, seed=1)
        return [qnn.forward(np.ones((20, 2)), None).tolist() for _ in range(2)]

    first, second = two_calls()
    assert first != second
    assert len(np.unique(first)) > 5
    assert two_calls() == [first, second]


def test_a_fake_device_damps_the_signal():
    x = np.random.default_rng(0).uniform(0, 3, (20, 2))
    exact = DissipativeQNN(SMALL, z_feature_map(2))
    qnn = DissipativeQNN(SMALL, z_feature_map(2), backend="fake:manila", shots=10**5, seed=1)
    for call in (lambda q: q.forward(x, None), lambda q: q.backward(x[:2], None)[1]):
        noisy, clean = call(qnn).ravel(), call(exact).ravel()
        assert np.corrcoef(noisy, clean)[0, 1] > 0.98
        assert 0.6 < np.polyfit(clean, noisy, 1)[0] < 0.99


@pytest.mark.parametrize("seed", range(5))
def test_the_classifier_gets_unseen_points_right(seed):
    assert unseen_accuracy(seed) >= 0.9


@pytest.mark.parametrize("options", [{}, {"backend": "aer", "seed": 1}])
def test_a_regressor_fits_and_is_saved_and_loaded(options, tmp_path):
    angle, circuit = Parameter("x"), QuantumCircuit(1)
    circuit.ry(angle, 0)
    network, x = Network.random([1, 1], seed=1), np.linspace(-3, 3, 12)[:, None]
    qnn, y = DissipativeQNN(network, circuit, **options), 0.8 * np.sin(x[:, 0] + 1)
    optimiser = L_BFGS_B(maxiter=15, maxfun=15)
    model = NeuralNetworkRegressor(qnn, optimizer=optimiser, initial_point=network.weights)
    assert model.fit(x, y).score(x, y) > 0.95
    model.to_dill(tmp_path / "model")
    loaded = NeuralNetworkRegressor.from_dill(tmp_path / "model")
    assert np.array_equal(loaded.predict(x), model.predict(x))


def test_projectors_serve_as_the_probabilities_of_one_hot_classes():
    probabilities = [{"I": 0.5, "Z": 0.5}, {"I": 0.5, "Z": -0.5}]
    x, y = np.array([[0, 0.2], [0.1, 0], [1.5, 0.1], [1.6, 0.2]]), np.array(["a", "a", "b", "b"])
    model = NeuralNetworkClassifier(
        DissipativeQNN(SMALL, z_feature_map(2, reps=1), probabilities),
        loss="cross_entropy",
        one_hot=True,
        optimizer=L_BFGS_B(maxiter=10),
        initial_point=SMALL.weights,
    )
    assert model.fit(x, y).predict(x).tolist() == y.tolist()
    assert model.predict_proba(x).sum(axis=1) == pytest.approx(1)


def test_torch_trains_a_layer_before_the_network(tmp_path):
    torch = pytest.importorskip("torch")
    from qiskit_machine_learning.connectors import TorchConnector

    def hybrid():
        qnn = DissipativeQNN(SMALL, zz_feature_map(2, reps=1), ["Z", "X"], input_gradients=True)
        return torch.nn.Sequential(torch.nn.Linear(3, 2), TorchConnector(qnn, SMALL.weights))

    torch.manual_seed(0)
    model, x = hybrid(), torch.rand(8, 3)

    def loss():
        return ((model(x) - (x[:, :2] - 0.5)) ** 2).mean()

    (first := loss()).backward()
    for parameter in model.parameters():
        start, direction = parameter.data.clone(), torch.randn_like(parameter)

        def moved(step, parameter=parameter, start=start, direction=direction):
            parameter.data.copy_(start + step * direction)
            return loss().item()

        expected = derivative(moved, 1e-3)
        moved(0)
        assert (parameter.grad * direction).sum().item() == pytest.approx(expected, abs=1e-3)
    optimiser = torch.optim.Adam(model.parameters(), lr=0.03)
    for _ in range(60):
        optimiser.zero_grad()
        loss().backward()
        optimiser.step()
    assert loss() < first / 5
    torch.save(model.state_dict(), tmp_path / "model")
    (loaded := hybrid()).load_state_dict(torch.load(tmp_path / "model"))
    assert torch.equal(loaded(x), model(x))


def evolution(circuit):
    circuit.append(PauliEvolutionGate(SparsePauliOp(["XY", "ZI"]), Parameter("t")), [0, 1])


def with_(change):
    circuit = z_feature_map(2)
    change(circuit)
    return circuit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": [2, 1]}, "Expected a Network"),
        ({"network": Network.random([2, 1], levels=3, seed=1)}, "qudits"),
        ({"feature_map": "zz"}, "must be a QuantumCircuit"),
        ({"feature_map": z_feature_map(3)}, "has 3 qubits"),
        ({"feature_map": with_(QuantumCircuit.measure_all)}, "has measure"),
        ({"feature_map": with_(lambda circuit: circuit.reset(0))}, "has reset"),
        ({"feature_map": raw_feature_vector(4)}, "before it is bound"),
        ({"feature_map": with_(evolution)}, "only approximate"),
        ({"input_params": [Parameter("a"), Parameter("b")]}, "each parameter"),
        ({"observables": "ZZ"}, "acts on 2 qubits"),
        ({"observables": []}, "empty"),
        ({"observables": Pauli("iZ")}, "real"),
        ({"shots": 100}, "backend='aer'"),
        ({"backend": "aer", "shots": 0}, "shots must be"),
        ({"backend": "ibm"}, "no budget and no journal"),
        ({"backend": "fake:nowhere"}, "nowhere"),
        ({"depolarizing": 0.1}, "is for the aer backend"),
        ({"max_shots": 5}, "no option 'max_shots'"),
        ({"sead": 5}, "Did you mean 'seed'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        DissipativeQNN(**{"network": SMALL, "feature_map": z_feature_map(2)} | arguments)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([[0, 0], [0, np.nan]], "sample 1"),
        ([[0, 0], [2, 0]], "sample 1"),
        (None, "of 2 inputs"),
        (0.5, "of 2 inputs"),
        (np.zeros((0, 2)), "one sample or more"),
    ],
)
def test_bad_samples_are_named(samples, message):
    qnn = DissipativeQNN(
        SMALL, with_(lambda circuit: circuit.ry(circuit.parameters[0].arcsin(), 0))
    )
    for call in (qnn.forward, qnn.backward):
        with pytest.raises(InputError, match=message):
            call(samples, None)


def test_bad_weights_are_named():
    with pytest.raises(InputError, match="has 15 weights"):
        DissipativeQNN(SMALL, z_feature_map(2)).forward([0, 0], [1, 2])


def test_the_signature_shows_the_options():
    assert {"seed", "depolarising"} < set(inspect.signature(DissipativeQNN).parameters)


def test_without_the_extra_only_making_one_fails():
    program = (
        "import sys; sys.modules['qiskit_machine_learning'] = None\n"
        "from qnn_qiskit import *\n"
        "DissipativeQNN(Network.random([1, 1]), None)"
    )
    errors = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert errors.splitlines()[-1].startswith("ImportError: DissipativeQNN needs")
    assert "qnn-qiskit[ml]" in errors
