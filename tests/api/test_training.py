import numpy as np
import pytest
from qiskit.quantum_info import random_quantum_channel, random_unitary

from qnn_qiskit import InputError, Network, Pairs, evaluate, train
from tests import making, plain

PAIRS, TEST_PAIRS = making.unitary_task(1, 8)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize("gradient", ["shift", "forward", "central", "spsa", "backprop"])
def test_every_gradient_converges_with_its_defaults(gradient, ansatz):
    network = Network.random([1, 1], ansatz=ansatz, seed=1)
    result = train(
        network, PAIRS, backend="exact", gradient=gradient, seed=1, test_pairs=TEST_PAIRS
    )
    unseen = TEST_PAIRS.inputs.arrays, TEST_PAIRS.targets.arrays
    assert result.test_fidelity == pytest.approx(
        plain.fidelities(result.network.unitaries, *unseen).mean()
    )
    assert result.test_fidelity > 0.95
    assert abs(result.measured_cost - result.cost) <= 4 * result.std_errors[-1] + 1e-12


@pytest.mark.parametrize("optimiser", ["ascent", "momentum", "adam"])
@pytest.mark.parametrize("gradient", ["shift", "backprop"])
def test_every_optimiser_converges_with_its_defaults(gradient, optimiser):
    network = Network.random([1, 2, 1], seed=1)
    assert (
        train(network, PAIRS, backend="exact", gradient=gradient, optimiser=optimiser, seed=1).cost
        > 0.95
    )


@pytest.mark.parametrize(
    "ansatz, gradient",
    [("general", "shift"), ("compact", "shift"), ("canonical", "shift"), ("general", "spsa")],
)
def test_the_defaults_also_serve_a_larger_network(ansatz, gradient):
    network, (pairs, _) = (
        Network.random([2, 3, 2], ansatz=ansatz, seed=1),
        making.unitary_task(2, 8),
    )
    assert train(network, pairs, backend="exact", gradient=gradient, seed=1).cost > 0.95


def test_seeded_runs_repeat_and_other_seeds_do_not():
    network = Network.random([1, 1], seed=1)
    first, again, other = (train(network, PAIRS, steps=2, seed=seed) for seed in (1, 1, 2))
    assert first.history == again.history != other.history
    assert np.array_equal(first.network.values, again.network.values)


def test_a_channel_is_learnt_by_either_cost():
    channel = random_quantum_channel(2, rank=2, seed=1)
    pairs, unseen = (Pairs.from_channel(channel, making.states(1, 8, seed)) for seed in (1, 2))
    network = Network.random([1, 1], seed=1)
    exact = train(network, pairs, backend="exact", gradient="backprop", test_pairs=unseen)
    sampled = train(network, pairs, backend="exact", seed=1, test_pairs=unseen)
    assert (exact.cost_name, sampled.cost_name) == ("fidelity", "hilbert-schmidt")
    assert min(exact.test_fidelity, sampled.test_fidelity) > 0.98


@pytest.mark.parametrize(
    "options", [{"levels": 3}, {"connections": [[{"outputs": 2}], [{"inputs": [1]}]]}]
)
def test_qutrits_and_wired_networks_learn(options):
    network = Network.random([1, 2, 1], seed=1, **options)
    size = network.architecture.dimensions[0]
    inputs = [random_unitary(size, seed=seed).data[0] for seed in range(8)]
    pairs = Pairs.from_unitary(random_unitary(size, seed=9), inputs)
    assert train(network, pairs, backend="exact", gradient="backprop", steps=200).cost > 0.99


@pytest.mark.parametrize("budget", [{"max_shots": 200_000}, {"max_qpu_seconds": 100}])
def test_a_budget_is_trained_to_its_end_and_never_passed(budget):
    result = train(Network.random([1, 1], seed=1), PAIRS, backend="exact", seed=1, **budget)
    [(key, most)] = budget.items()
    assert 0.95 * most < getattr(result, key.removeprefix("max_")) <= most
    assert result.stopped == "budget"


def test_auto_shots_grow_as_the_gradient_shrinks():
    result = train(Network.random([1, 1], seed=1), PAIRS, backend="exact", seed=1)
    shots = [row.shots_a_binding for row in result.history[:-1]]
    assert shots == sorted(shots)
    assert shots[-1] >= 3 * shots[0]


def test_a_target_stops_on_the_measured_cost():
    result = train(Network.random([1, 1], seed=1), PAIRS, backend="exact", seed=1, target=0.9)
    cleared = result.costs[:-1] - result.std_errors[:-1] >= 0.9
    assert result.stopped == "target"
    assert np.flatnonzero(cleared).tolist() == [result.steps - 1]


def test_a_minibatchs_error_bar_includes_the_choice_of_pairs():
    network, pairs = Network.random([1, 1], seed=1), making.random_pairs([1, 1], 40)
    options = {"minibatch": 10, "shots": 1000, "learning_rate": 1e-12, "steps": 300}
    result = train(network, pairs, backend="exact", seed=1, **options)
    misses = result.costs[:-1] - evaluate(network, pairs, backend="exact").value
    ratio = np.mean(misses**2) / np.mean(result.std_errors[:-1] ** 2)
    assert abs(ratio - 1) < 4 * np.sqrt(2 / 300)


def test_the_callback_gets_each_row_with_the_network_that_it_measured():
    seen = []
    network = Network.random([1, 1], seed=1)
    options = {"backend": "exact", "gradient": "backprop", "steps": 3}
    result = train(network, PAIRS, callback=lambda *both: seen.append(both), **options)
    assert [row.step for row, _ in seen] == [0, 1, 2, 3]
    costs = [evaluate(each, PAIRS, backend="exact").value for _, each in seen]
    np.testing.assert_allclose(costs, result.costs)


def test_a_result_shows_its_curve_and_spending_in_a_notebook():
    result = train(Network.random([1, 1]), PAIRS, backend="exact", steps=2)
    page = result._repr_html_()
    assert "data:image/png" in page and "<svg" in page and f"{result.shots:,}" in page


@pytest.mark.parametrize(
    ("widths", "options", "cause"),
    [
        ([1, 1], {"gradient": "backprop"}, "needs the exact backend"),
        ([1, 1], {"gradient": "shfit"}, "gradient should be"),
        ([1, 1], {"learning_rate": float("nan")}, "learning_rate should be a finite"),
        ([1, 1], {"steps": -1}, "steps should be"),
        ([1, 1], {"step_size": 0.1}, "no use with the shift"),
        ([1, 1], {"optimser": "adam"}, "Did you mean 'optimiser'"),
        ([1, 1], {"max_qpu_seconds": 1}, "budget is too small"),
        ([2, 1], {}, "Each input has dimension 2"),
        ([1, 6, 1], {}, "size limit"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_no_folder(tmp_path, widths, options, cause):
    with pytest.raises(InputError, match=cause):
        train(Network.random(widths), PAIRS, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_the_test_fidelity_is_recorded_along_the_curve(tmp_path):
    seen = []
    result = train(
        Network.random([1, 1], seed=1),
        PAIRS,
        backend="exact",
        steps=3,
        test_pairs=TEST_PAIRS,
        out=tmp_path,
        callback=lambda row, network: seen.append(network),
    )
    unseen = TEST_PAIRS.inputs.arrays, TEST_PAIRS.targets.arrays
    expected = [plain.fidelities(each.unitaries, *unseen).mean() for each in seen]
    np.testing.assert_allclose(result.test_fidelities, expected)
    stored = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    np.testing.assert_allclose(stored["test_fidelity"], expected)


def test_a_run_on_shots_says_that_it_has_stalled_while_there_is_budget_left(caplog):
    said_at = []

    def listen(row, network):
        said_at.extend([row.step] * ("stalled" in caplog.text))

    options = {"backend": "exact", "seed": 1, "steps": 50, "callback": listen}
    result = train(Network.random([1] * 13, seed=1), PAIRS, **options)
    assert (said_at[0], result.stalled, result.summary()["stalled"]) == (30, True, True)
