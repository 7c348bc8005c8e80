import numpy as np
import pytest
from qiskit.quantum_info import pauli_basis
from scipy.linalg import expm, logm

from qnn_qiskit import Network, Pairs, train
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.exact import ExactBackend
from qnn_qiskit.costs import COSTS
from qnn_qiskit.gates.generators import exp_i
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.planning import gradient_of, make_plan
from qnn_qiskit.training.settings import Settings
from tests import making, plain
from tests.measuring import cost_and_derivatives, exact_cost

# So many that shot noise is 1e-7.
ENDLESS = 10**14


def differences(network, pairs, backend="exact", **options):
    settings = Settings(backend=backend, **{"seed": 1, "cost": "fidelity"} | options)
    measurement = COSTS[settings.cost].planned(network.architecture, pairs, "swap")
    plan = make_plan(network.architecture, len(pairs), settings, measurement)
    opened = open_backend(settings, network.architecture, pairs, measurement)
    return gradient_of(plan).estimator(plan, plan.coordinates(), opened, pairs)


def numerical_gradient(coordinates, network, pairs, cost="fidelity"):
    position = coordinates.position(network)

    def at(move):
        return exact_cost(coordinates.network(coordinates.move(position, move)), pairs, cost)

    return np.array([(at(m) - at(-m)) / 2e-5 for m in 1e-5 * np.eye(sum(coordinates.sizes))])


@pytest.mark.parametrize("cost", ["fidelity", "hilbert-schmidt"])
@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_the_shift_rule_is_exact(ansatz, cost):
    network = Network.random([1, 2, 1], ansatz=ansatz, seed=1)
    targets = making.states(1, 2) if cost == "fidelity" else making.mixed_states(1, 2)
    pairs = Pairs(making.states(1, 2, 1), targets)
    estimator = differences(network, pairs, cost=cost)
    expected = numerical_gradient(estimator.coordinates, network, pairs, cost)
    np.testing.assert_allclose(
        estimator.gradient(network.values, 0, ENDLESS).gradient, expected, atol=2e-6
    )
    if ansatz != "general":
        by_values = cost_and_derivatives(network, pairs, cost)[1]
        np.testing.assert_allclose(
            estimator.coordinates.gradient(network, by_values), expected, atol=1e-9
        )


@pytest.mark.parametrize("gradient", ["shift", "forward", "central", "spsa"])
@pytest.mark.parametrize(
    ("ansatz", "cost"), [("general", "fidelity"), ("canonical", "hilbert-schmidt")]
)
def test_aer_and_the_exact_backend_measure_the_same_gradient(ansatz, cost, gradient):
    network, pairs = (
        Network.random([1, 1, 1], ansatz=ansatz, seed=1),
        making.random_pairs([1, 1], 2),
    )
    measured = []
    for backend in ("aer", "exact"):
        estimator = differences(network, pairs, backend, gradient=gradient, cost=cost)
        measured.append(
            estimator.gradient(estimator.coordinates.position(network), 0, ENDLESS).gradient
        )
    np.testing.assert_allclose(*measured, atol=2e-5)


def test_forward_is_the_papers_rule_as_written():
    """x_new = x_old + (1/2λ) (C(x + ε) − C(x)) / ε, in the k of U = exp(i Σ k σ), for two steps."""
    network, inputs, targets = (
        Network.random([1, 1], seed=1),
        making.states(1, 2),
        making.states(1, 2, 1),
    )
    paulis = pauli_basis(2).to_matrix(array=True)
    x = np.einsum("kab,ba->k", paulis, logm(network.values[0]) / 4j).real
    epsilon, lam = 0.3, 0.5

    def layers(k):
        return [[expm(1j * np.tensordot(k, paulis, 1))]]

    for _ in range(2):
        here, *there = (
            plain.fidelities(layers(k), inputs, targets).mean()
            for k in [x, *(x + epsilon * np.eye(16))]
        )
        x = x + (np.array(there) - here) / epsilon / (2 * lam)
    options = {
        "gradient": "forward",
        "optimiser": "ascent",
        "step_size": epsilon,
        "learning_rate": 1 / lam,
    }
    result = train(
        network, Pairs(inputs, targets), backend="exact", shots=10**7, steps=2, seed=1, **options
    )
    expected = Network.from_unitaries([1, 1], layers(x))
    np.testing.assert_allclose(
        result.network.to_channel().data, expected.to_channel().data, atol=0.01
    )


def test_spsa_is_the_gradient_on_average():
    network, pairs = (
        Network.random([1, 1], ansatz="canonical", seed=1),
        making.random_pairs([1, 1], 2),
    )
    estimator = differences(network, pairs, gradient="spsa", step_size=1e-3)
    draws = np.array(
        [estimator.gradient(network.values, step, ENDLESS).gradient for step in range(100)]
    )
    expected = numerical_gradient(estimator.coordinates, network, pairs)
    assert np.all(abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / 10)


@pytest.mark.parametrize("gradient", ["shift", "forward"])
def test_the_reported_noise_is_the_gradients_variance(gradient):
    network, pairs = Network.random([1, 1], seed=1), making.random_pairs([1, 1], 3)
    estimator, repeats = differences(network, pairs, gradient=gradient), 400
    position = estimator.coordinates.position(network)
    draws = [estimator.gradient(position, step, 5) for step in range(repeats)]
    observed = np.var([each.gradient for each in draws], axis=0, ddof=1).sum()
    assert np.mean([each.noise for each in draws]) == pytest.approx(
        observed, rel=3 * np.sqrt(2 / repeats)
    )


@pytest.mark.parametrize("widths", [[1, 2, 1], [2, 2], [3, 1]])
def test_the_angles_left_out_are_exactly_those_that_cannot_change_the_cost(widths):
    network, pairs = (
        Network.random(widths, ansatz="compact", seed=1),
        making.random_pairs(widths, 3),
    )
    architecture, gradients = network.architecture, cost_and_derivatives(network, pairs)[1]
    live = coordinates_for(architecture, "sinusoids").live
    assert np.array_equal(np.flatnonzero(abs(np.concatenate(gradients)) > 1e-12), live)
    assert len(live) < len(network.weights)


@pytest.mark.parametrize("connections", [None, [[{"outputs": 2}, {"inputs": [0]}]]])
def test_the_pauli_directions_reach_every_change_of_the_channel(connections):
    network = Network.random([1, 3], connections=connections, seed=1)
    pairs, channel = making.random_pairs([1, 3], 1), network.to_channel().data
    ranks = []
    for gradient in ("shift", "central"):
        estimator = differences(network, pairs, gradient=gradient)
        coordinates = estimator.coordinates
        assert sum(coordinates.sizes) == estimator.plan.directions
        moved = (
            coordinates.move(coordinates.position(network), m)
            for m in 1e-7 * np.eye(sum(coordinates.sizes))
        )
        changes = np.array(
            [(coordinates.network(p).to_channel().data - channel).ravel() for p in moved]
        )
        ranks.append(np.linalg.matrix_rank(changes.view(float) / 1e-7, tol=1e-4))
    assert ranks[0] == ranks[1]


@pytest.mark.parametrize("scale", [0, 1e-9, 0.1, 1, 50])
def test_exp_i_equals_scipy(scale):
    matrices = np.random.default_rng(1).normal(size=(3, 8, 16)).view(complex)
    hermitian = scale * (matrices + matrices.conj().swapaxes(1, 2))
    np.testing.assert_allclose(
        exp_i(hermitian), expm(1j * hermitian), atol=1e-14 * max(1, 100 * scale)
    )


def test_training_on_shots_reads_nothing_but_the_counts(monkeypatch):
    """With the first run's counts played back, other pairs must lead to the very same network."""
    network, recorded, measure = Network.random([1, 1], seed=1), {}, ExactBackend.measure
    monkeypatch.setattr(
        ExactBackend,
        "measure",
        lambda self, batch: recorded.setdefault(batch.label, measure(self, batch)),
    )
    first, second = (
        train(network, making.unitary_task(1, 4, seed)[0], backend="exact", seed=1, target=0.9)
        for seed in (1, 2)
    )
    assert first.history == second.history
    assert np.array_equal(first.network.values, second.network.values)
    assert first.cost > 0.85 > second.cost
