import numpy as np
import pytest
from qiskit.quantum_info import random_quantum_channel

from qnn_qiskit import InputError, Network, Pairs, estimate_resources, evaluate, rehearse, train
from qnn_qiskit.backends.exact import ExactBackend
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.transfer import Transfer, hermitian_basis
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.fit.design import survey
from qnn_qiskit.training.fit.landscape import Landscape
from qnn_qiskit.training.fit.mismatch import Mismatch, locations
from qnn_qiskit.training.fit.regression import Regression
from tests import making, plain
from tests.command import qnn, qnn_json
from tests.resources.test_forecast import check

FITTED = {"backend": "exact", "optimiser": "fitted", "seed": 1}


def moments(inputs, targets):
    """M, from the states."""
    sides = [
        np.array(
            [[each.expectation_value(b).real for b in hermitian_basis(each.dim)] for each in s]
        )
        for s in (inputs, targets)
    ]
    return sides[0].T @ sides[1] / len(inputs)


@pytest.mark.parametrize("widths", [[1, 2, 1], [2, 1], [1, 2]])
def test_the_cost_is_linear_in_the_channel(widths):
    network = Network.random(widths, seed=1)
    inputs, targets = making.states(widths[0], 3), making.states(widths[-1], 3, 1)
    assert np.vdot(moments(inputs, targets), Transfer(network).matrix) == pytest.approx(
        plain.fidelities(network.unitaries, inputs, targets).mean()
    )


def test_the_regression_foretells_unseen_networks_and_is_positive():
    truth, rng = moments(making.states(1, 2), making.states(2, 2, 1)), np.random.default_rng(1)
    networks = (Network.random([1, 2], seed=seed) for seed in range(220))
    rows = np.array([Transfer(each).matrix.ravel() for each in networks])
    noisy = rows[:200] @ truth.ravel() + rng.normal(0, 1e-3, 200)
    fit = Regression(2, 4).solve(rows[:200] / 1e-3, noisy / 1e-3)
    assert abs(rows[200:] @ (fit - truth.ravel())).max() < 4e-3
    operators = [np.kron(a.T, b) for a in hermitian_basis(2) for b in hermitian_basis(4)]
    assert np.linalg.eigvalsh(np.tensordot(fit, operators, 1)).min() > -2e-3


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_maximising_has_the_surrogates_true_gradient(ansatz):
    network, rng = Network.random([1, 2, 1], ansatz=ansatz, seed=1), np.random.default_rng(1)
    coordinates = coordinates_for(network.architecture, "exact")
    position = coordinates.position(network)
    missed = Mismatch(locations(survey(Points(network), 5, rng)[0]), 50 * rng.normal(size=6))
    surrogate = Landscape(*rng.normal(size=(2, 4, 4)), missed)

    def at(step):
        moved = coordinates.network(coordinates.move(position, step))
        return moved, *surrogate.at(moved)

    step, direction = rng.normal(0, 0.1, size=(2, coordinates.count))
    if ansatz == "general":
        step, direction = (hermitian_step(coordinates, entries) for entries in (step, direction))
    ahead, behind = (at(step + h * direction)[1] for h in (1e-6, -1e-6))
    moved, _, by_values = at(step)
    derivative = coordinates.gradient_by_step(position, step, moved, by_values) @ direction
    assert derivative == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


def hermitian_step(coordinates, entries):
    """A step of general perceptrons holds the entries of a Hermitian matrix for each."""
    parts = [part.view(complex) for part in coordinates.split(entries)]
    matrices = (part.reshape(round(len(part) ** 0.5), -1) for part in parts)
    return np.concatenate([(m + m.conj().T).ravel() / 2 for m in matrices]).view(float)


@pytest.mark.parametrize(
    ("widths", "ansatz", "seconds"),
    [([2, 2], "canonical", 60), ([2, 3, 2], "general", 120), ([1, 2, 1], "compact", 30)],
)
def test_it_learns_in_seven_jobs(widths, ansatz, seconds):
    pairs, unseen = making.unitary_task(widths[0], 8)
    network = Network.pass_through(widths, ansatz=ansatz, seed=1)
    result = train(network, pairs, test_pairs=unseen, max_qpu_seconds=seconds, **FITTED)
    assert (result.jobs, result.test_fidelity > 0.95) == (7, True)
    assert 0.8 * seconds < result.qpu_seconds <= seconds


def test_it_learns_a_channel_by_the_hilbert_schmidt_cost():
    channel = random_quantum_channel(2, rank=2, seed=1)
    pairs, unseen = (Pairs.from_channel(channel, making.states(1, 8, seed)) for seed in (1, 2))
    result = train(Network.random([1, 1], seed=1), pairs, test_pairs=unseen, **FITTED)
    assert (result.cost_name, result.test_fidelity > 0.97) == ("hilbert-schmidt", True)


def test_it_never_reads_the_pairs_states(monkeypatch):
    """With the first run's counts played back, other pairs must lead to the very same network."""
    network, recorded, measure = Network.random([1, 1], seed=1), {}, ExactBackend.measure
    monkeypatch.setattr(
        ExactBackend,
        "measure",
        lambda self, batch: recorded.setdefault(batch.label, measure(self, batch)),
    )
    first, second = (train(network, making.unitary_task(1, 4, s)[0], **FITTED) for s in (1, 2))
    assert np.array_equal(first.network.values, second.network.values)
    assert first.cost > 0.95 > 0.85 > second.cost


def test_it_undoes_a_coherent_error_that_its_model_lacks():
    pairs = making.unitary_task(1, 8)[0]
    network = Network.pass_through([1, 2, 1], ansatz="compact", seed=1)
    device = {"backend": "fake:kingston", "fidelity": "inversion", "coherent_error": 0.3, "seed": 1}
    ideal = train(network, pairs, **FITTED).network
    fitted = train(network, pairs, optimiser="fitted", max_qpu_seconds=60, **device).network
    before, after = (evaluate(each, pairs, shots=10**5, **device) for each in (ideal, fitted))
    assert after.value > 0.94 > before.value


@pytest.mark.parametrize(
    "options",
    [{}, {"max_qpu_seconds": 25}, {"max_shots": 9000}, {"shots": 3, "steps": 2, "minibatch": 2}],
)
def test_the_forecast_is_what_the_backend_receives(options):
    network, pairs = Network.random([1, 1], ansatz="canonical"), making.random_pairs([1, 1], 3)
    forecast = check(network, pairs, optimiser="fitted", **options)
    assert forecast.shots <= options.get("max_shots", np.inf)
    assert forecast.qpu_seconds <= options.get("max_qpu_seconds", np.inf)


def test_a_rehearsal_spends_what_the_run_would():
    pairs, options = making.unitary_task(1, 8)[0], {"target": 0.9, "max_qpu_seconds": 100} | FITTED
    network = Network.pass_through([1, 1], seed=1)
    result = train(network, pairs, **options)
    rehearsed = rehearse([1, 1], pairs, start="pass-through", seeds=1, **options)
    assert (rehearsed.shots.median, rehearsed.cost.median) == (result.shots, result.cost)


@pytest.mark.parametrize(
    ("widths", "options", "cause"),
    [
        ([4, 4], {}, "65,536 unknowns.*cooled"),
        ([4, 1], {"cost": "hilbert-schmidt"}, "65,536 unknowns"),
        ([3, 4, 4, 3], {}, "canonical ansatz"),
        ([1, 1], {"gradient": "spsa"}, "Leave out --gradient"),
        ([1, 1], {"learning_rate": 1}, "learning_rate has no use"),
        ([1, 1], {"max_qpu_seconds": 4}, "budget is too small"),
    ],
)
def test_it_is_refused_with_advice(widths, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_resources(widths, 8, **FITTED | options)
    with pytest.raises(InputError, match=cause):
        train(Network.random(widths), making.random_pairs(widths, 8), **FITTED | options)


def test_estimate_points_to_it_where_it_saves_much():
    fitted = qnn_json("estimate --widths 2,3,2 --optimiser fitted")
    assert fitted["advice"] is None
    assert f"7 jobs and {fitted['qpu_seconds']:.0f} QPU" in qnn("estimate --widths 2,3,2").out
    for flags in ("--widths 4,4 --ansatz canonical", "--steps 1"):
        assert qnn_json(f"estimate {flags}")["advice"] is None
