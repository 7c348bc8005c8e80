"""Shifts that share circuits, shared weights, and training on the exact backend's shots."""

from dataclasses import replace

import numpy as np
import pytest

from qnn_qiskit import (
    InputError,
    Network,
    Pairs,
    cost_and_gradient,
    estimate_resources,
    train,
)
from qnn_qiskit.api.gradient import measured_by_weights
from qnn_qiskit.api.run import Run
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.data.states import States
from qnn_qiskit.simulation.light_cones import LightCones
from qnn_qiskit.training.planning import gradient_of, make_plan, with_cost
from qnn_qiskit.training.settings import Settings
from tests.making_wide import chain, evaluate, ising_pairs, local_layer, products
from tests.measuring import exact_means

INVERSION = {"cost": "local", "fidelity": "inversion"}


def local(width, ansatz="canonical", start=Network.random, **options):
    return start([width] * 3, ansatz=ansatz, connections="local", seed=1, **options)


def plan_of(network, pairs, **options):
    shape = network.architecture
    return make_plan(shape, len(pairs), *with_cost(Settings.parse(options), True, shape, pairs))


def pooling():
    wiring = [[{"inputs": [2 * j, 2 * j + 1]} for j in range(width)] for width in (6, 3)]
    return Network.random([12, 6, 3], ansatz="compact", connections=wiring, seed=1)


CASES = {
    "canonical": lambda: (local(11), ising_pairs(11, 2), INVERSION),
    "shared": lambda: (local(11, shared_weights=True), ising_pairs(11, 2), INVERSION),
    "general": lambda: (local(9, "general"), Pairs(["0+1" * 3], ["r-0" * 3]), {}),
    "general shared": lambda: (
        local(9, "general", shared_weights=True),
        Pairs(["0+1" * 3], ["r-0" * 3]),
        {},
    ),
    "narrow": lambda: (local(3), ising_pairs(3, 2), INVERSION),
    "energy": lambda: (local(10), Pairs.from_observable(chain(10) / 10, ["+" * 10]), {}),
    "global": lambda: (
        local(5, start=Network.pass_through),
        ising_pairs(5, 2),
        {"fidelity": "inversion"},
    ),
    "own layers": lambda: (
        Network.from_circuits([10] * 3, local_layer(10), seed=1),
        ising_pairs(10, 2),
        INVERSION,
    ),
    "own wiring": lambda: (pooling(), Pairs.from_labels([0, 5], ["0+1" * 4, "r-0" * 4]), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_shift_gradient_is_the_exact_one(case):
    network, pairs, options = CASES[case]()
    value, exact = cost_and_gradient(network, pairs, **options)
    measured = cost_and_gradient(network, pairs, shots=10**7, seed=1, **options)
    # A score of range 2 has an error below 1/√shots, and a weight adds up to 20 of those.
    bound = 5 * (20 / 10**7) ** 0.5 if "shared" in case or "own layers" in case else 5 * 2e-7**0.5
    assert measured[0] == pytest.approx(value, abs=bound)
    assert np.abs(exact).max() > 3 * bound
    np.testing.assert_allclose(measured[1], exact, rtol=0, atol=bound)


@pytest.mark.parametrize("gradient", ["forward", "central"])
@pytest.mark.parametrize("case", ["canonical", "energy", "own layers"])
def test_short_differences_share_circuits_too(case, gradient):
    network, pairs, options = CASES[case]()
    found = cost_and_gradient(network, pairs, gradient=gradient, step_size=1e-6, **options)
    exact = cost_and_gradient(network, pairs, **options)
    np.testing.assert_allclose(np.append(*found), np.append(*exact), rtol=0, atol=1e-5)


def test_points_that_change_many_perceptrons_of_a_cone_are_simulated_whole():
    network, pairs = local(9), ising_pairs(9, 2)
    plan = plan_of(network, pairs, gradient="spsa", seed=1, **INVERSION)
    coordinates = plan.coordinates()
    points = gradient_of(plan).points_at(plan, coordinates, coordinates.position(network), 0)
    [term] = plan.measurement.terms
    expected = [evaluate(each, pairs).value for each in points.networks()]
    np.testing.assert_allclose(
        exact_means(network, pairs, "local", term, points).sum(1).mean(1), expected
    )


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_a_steps_circuits_do_not_grow_with_the_width(ansatz):
    def circuits(width):
        given = local(width, ansatz), ising_pairs(width, 2)
        one, two = (estimate_resources(*given, steps=n, shots=4, **INVERSION) for n in (1, 2))
        return two.circuits - one.circuits

    assert circuits(50) <= 1.1 * circuits(20)


def test_a_wide_gradients_noise_is_what_training_is_told():
    network, pairs = local(9), ising_pairs(9, 3)
    plan = plan_of(network, pairs, backend="exact", seed=1, **INVERSION)
    backend = open_backend(plan.settings, network.architecture, pairs, plan.measurement)
    found = measured_by_weights(plan, network, pairs, backend, 0, 50)
    errors = found.gradient - cost_and_gradient(network, pairs)[1]
    assert errors @ errors / found.noise == pytest.approx(1, abs=5 * (2 / len(errors)) ** 0.5)


@pytest.mark.parametrize("fidelity", ["swap", "inversion"])
def test_error_bars_are_the_spread_of_the_drawn_shots(fidelity):
    rng = np.random.default_rng(1)
    network, pairs = local(12), Pairs(products(3, 12, rng), products(3, 12, rng))
    exact = evaluate(network, pairs).value
    drawn = [evaluate(network, pairs, shots=40, seed=seed, fidelity=fidelity) for seed in range(60)]
    scores = np.array([(each.value - exact) / each.std_error for each in drawn])
    assert abs(scores.mean()) < 4 / 60**0.5
    assert scores.std() == pytest.approx(1, abs=4 / 120**0.5)


def test_training_spends_its_forecast_and_learns():
    network, (pairs, unseen) = (
        local(9, start=Network.pass_through),
        (ising_pairs(9, 8), ising_pairs(9, 30)),
    )
    options = INVERSION | {"max_qpu_seconds": 500, "shots": 6, "backend": "exact", "seed": 1}
    result = train(network, pairs, test_pairs=unseen, **options)
    forecast = estimate_resources(network, pairs, **options)
    assert (result.shots, result.jobs, result.qpu_seconds) == (
        forecast.shots,
        forecast.jobs,
        forecast.qpu_seconds,
    )
    assert result.cost_name == "local"
    assert result.test_fidelity == pytest.approx(
        evaluate(result.network, unseen, cost="local").value
    )
    assert result.test_fidelities[0] < 0.8 < 0.95 < result.test_fidelity


def test_the_plan_never_simulates_the_pairs(monkeypatch):
    network, pairs = local(12), ising_pairs(12, 2)
    monkeypatch.setattr(States, "simulated", property(lambda _: 1 / 0))
    for method in ("values", "total_and_gradient", "at_points"):
        monkeypatch.setattr(LightCones, method, lambda *_: 1 / 0)
    plan = plan_of(network, pairs, **INVERSION)
    assert plan.shift_groups.count < plan.directions


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize(
    "options",
    [
        {"gradient": "backprop"},
        {"shots": 2, "optimiser": "adam"},
        {"shots": 2, "gradient": "central"},
    ],
    ids=["backprop", "shift", "central"],
)
@pytest.mark.parametrize("width", [3, 5])
def test_shared_weights_stay_shared(ansatz, options, width, tmp_path):
    network = local(width, ansatz, shared_weights=True)
    assert len(network.weights) == len(local(30, ansatz, shared_weights=True).weights)
    pairs = ising_pairs(width, 2)
    trained = train(
        network, pairs, backend="exact", steps=2, seed=1, **INVERSION, **options
    ).network
    trained.save(tmp_path / "network.json")
    again = Network.load(tmp_path / "network.json").with_weights(trained.weights)
    before, after, rebuilt = (
        evaluate(n, pairs, cost="local").value for n in (network, trained, again)
    )
    assert rebuilt == pytest.approx(after, abs=1e-10)
    assert abs(after - before) > 1e-6


def test_a_file_whose_shared_perceptrons_disagree_is_refused(tmp_path):
    replace(local(5), architecture=local(5, shared_weights=True).architecture).save(tmp_path / "n")
    with pytest.raises(InputError, match="share their weights disagree"):
        Network.load(tmp_path / "n")


def test_fitted_takes_the_local_cost_of_a_narrow_network_and_no_wide_one():
    options = INVERSION | {"optimiser": "fitted", "backend": "exact", "seed": 1}
    assert train(local(2), ising_pairs(2, 8), **options).cost > 0.97
    hidden = Network.pass_through([2, 5, 2], ansatz="canonical", connections="local", seed=1)
    assert plan_of(hidden, ising_pairs(2, 8), **options).shift_groups is None
    with pytest.raises(InputError, match="The fit"):
        train(local(12), ising_pairs(12, 2), **options)


@pytest.mark.parametrize("ansatz", ["general", "canonical"])
def test_fitted_keeps_shared_weights_shared_and_learns(ansatz, tmp_path):
    wiring = {"ansatz": ansatz, "connections": [[{"inputs": [0]}, {"inputs": [1]}]]}
    network = Network.random([2, 2], shared_weights=True, seed=1, **wiring)
    assert len(network.weights) < len(Network.random([2, 2], **wiring).weights)
    # An X on each qubit, which two equal perceptrons can apply exactly.
    pairs = Pairs(["00", "++", "r1"], ["11", "++", "l0"])
    options = INVERSION | {"optimiser": "fitted", "backend": "exact", "seed": 1}
    trained = train(network, pairs, **options).network
    # Loading refuses a network whose shared perceptrons disagree.
    trained.save(tmp_path / "network.json")
    rebuilt = Network.load(tmp_path / "network.json").with_weights(trained.weights)
    before, after, again = (
        evaluate(n, pairs, cost="local").value for n in (network, trained, rebuilt)
    )
    assert again == pytest.approx(after, abs=1e-10)
    assert before < 0.7 < 0.9 < after


@pytest.mark.parametrize(("gradient", "ratio"), [("shift", 0.5), ("backprop", 1)])
def test_with_shots_a_new_run_has_half_the_rate_that_an_old_one_keeps(gradient, ratio):
    network = Network.pass_through([10] * 3, ansatz="canonical", connections="local", seed=1)
    options = {"backend": "exact", "gradient": gradient, "fidelity": "inversion", "cost": "local"}
    new, old = (
        Run(network, ising_pairs(10, 2), Settings.parse(options | version)).plan.method
        for version in ({}, {"defaults_of": 2})
    )
    assert new.learning_rate == ratio * old.learning_rate
