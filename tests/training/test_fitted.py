import json
import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_quantum_channel

from qnn_qiskit import InputError, Network, Pairs, estimate_resources, evaluate, rehearse, train
from qnn_qiskit.api.run import Run
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.exact import ExactBackend
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.transfer import transfer_matrices
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.fit import search
from qnn_qiskit.training.fit.design import survey
from qnn_qiskit.training.fit.likelihood import Evidence, Guess, Model
from qnn_qiskit.training.fit.mismatch import Mismatch, locations
from qnn_qiskit.training.fit.surrogate import Surrogate
from qnn_qiskit.training.settings import Settings
from tests import making
from tests.command import qnn, qnn_json
from tests.resources.test_forecast import check
from tests.test_format_2 import enter

FITTED = {"backend": "exact", "optimiser": "fitted", "seed": 1}
ONE_JOB = FITTED | {"fidelity": "destructive", "max_qpu_seconds": 10}
MIXED = Pairs(making.mixed_states(1, 2), making.mixed_states(1, 2, 1))
PRODUCTS = Pairs(making.states(2, 2), ["+0", "1r"])
#: For each kind of term: widths, pairs and options.
COSTS = {
    "swap": ([1, 2], making.random_pairs([1, 2], 2), {}),
    "destructive": ([1, 2], making.random_pairs([1, 2], 2), {"fidelity": "destructive"}),
    "inversion": ([1, 2], making.random_pairs([1, 2], 2), {"fidelity": "inversion"}),
    "mixed": ([1, 1], MIXED, {"fidelity": "destructive", "cost": "hilbert-schmidt"}),
    "local": ([2, 2], PRODUCTS, {"fidelity": "destructive", "cost": "local"}),
    "observable": ([1, 2], Pairs.from_observable({"XY": 1, "ZI": -0.5}, ["0", "r"]), {}),
    "labels": ([1, 2], Pairs.from_labels([1, 0], ["0", "r"]), {}),
}


def planned(name, **more):
    widths, pairs, options = COSTS[name]
    network = Network.random(widths, ansatz="canonical", seed=1)
    run = Run(network, pairs, Settings.parse(FITTED | options | more))
    model = Model.of(run.plan.measurement, 2 ** widths[0], 2 ** widths[-1])
    return run, model, survey(replace(run.plan, points=3), network, np.random.default_rng(1))


def measured(run, points, shots):
    backend = open_backend(run.settings, run.network.architecture, run.pairs, run.plan.measurement)
    return backend.measure(Batch(points, np.arange(2), shots, "batch", keeps_counts=True))[0]


def true_guess(name, model):
    pairs = COSTS[name][1]
    states = [pairs.inputs.matrices]
    if name == "local":
        states += [[Statevector.from_label(x).to_operator().data for x in q] for q in ("0r", "+1")]
    elif len(model.dimensions) == 2:
        states.append(pairs.targets.matrices)
    spectra = map(np.linalg.eigh, states)
    factors = tuple((vectors * values.clip(0)[:, None] ** 0.5)[None] for values, vectors in spectra)
    return Guess(factors, np.zeros(model.noise_size))


@pytest.mark.parametrize("backend", ["aer", "exact"])
@pytest.mark.parametrize("name", COSTS)
def test_the_model_gives_the_probability_of_every_outcome(name, backend):
    """Aer runs the real circuits, with a readout error that the model is told of."""
    error, shots = 0.1 * (backend == "aer" and name != "inversion"), 10**6
    run, model, points = planned(name, backend=backend, readout_error=error)
    guess = true_guess(name, model)
    guess.noise[1:] = (2 * error / (1 - 2 * error)) ** 0.5
    evidence = Evidence(transfer_matrices(points).swapaxes(0, 1), (), np.zeros(1, dtype=int))
    by_meter = [
        counts for scores in measured(run, points, shots).values() for counts in scores.counts
    ]
    for counts, table in zip(by_meter, model.probabilities(guess, evidence), strict=True):
        assert (counts.sum(axis=2) == shots).all()
        expected = table.swapaxes(0, 1)[: len(counts), :, :-1]
        # Five standard errors.
        assert counts[..., : expected.shape[2]] / shots == pytest.approx(expected, abs=2.5e-3)


def test_counts_are_summed_over_tiles_and_left_unmitigated():
    run, _, points = planned("destructive", backend="fake:guadalupe", tiles=2)
    [plain] = measured(run, points, 500).values()
    run.settings = run.settings.model_copy(update={"readout_mitigation": True})
    [mitigated] = measured(run, points, 500).values()
    [local] = run.plan.measurement.terms[0].measurements
    assert plain.counts[0] @ local.scores[0] / 1000 == pytest.approx(plain.mean)
    assert (mitigated.counts[0].sum(axis=2) == 1000).all()
    assert mitigated.counts[0] @ local.scores[0] / 1000 != pytest.approx(mitigated.mean)


@pytest.mark.parametrize("name", COSTS)
def test_the_surrogate_of_the_true_states_is_the_cost(name):
    run, model, points = planned(name)
    measurement, outputs = run.plan.measurement, 2 ** run.network.widths[-1]
    surrogate = Surrogate.of(measurement, model, true_guess(name, model), np.ones(2, bool), outputs)
    networks = list(points.networks())[-2:]
    before, after = (measurement.merit(run.plan.cost.value(n, run.pairs)) for n in networks)
    assert surrogate.gain(*networks) == pytest.approx(after - before)


@pytest.mark.parametrize("name", COSTS)
def test_the_likelihood_has_its_true_gradient(name):
    (_, model, points), rng = planned(name), np.random.default_rng(1)
    counts = tuple(rng.poisson(3.0, (2, len(points), m.table.shape[1])) for m in model.meters)
    evidence = Evidence(transfer_matrices(points).swapaxes(0, 1), counts, np.array([0, 2]))
    start, direction = (
        [rng.normal(size=(3, 2, size, 4)).view(complex) for size in model.dimensions]
        + [rng.normal(0, 0.5, model.noise_size)]
        for _ in range(2)
    )

    def at(step):
        *factors, noise = (
            array + step * move for array, move in zip(start, direction, strict=True)
        )
        values, prior, gradient = model.log_likelihood(Guess(tuple(factors), noise), evidence)
        return values.sum() + prior, [*gradient.factors, gradient.noise]

    derivative = sum(map(np.vdot, at(0)[1], direction)).real
    assert derivative == pytest.approx((at(1e-6)[0] - at(-1e-6)[0]) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_maximising_has_the_surrogates_true_gradient(ansatz):
    network, rng = Network.random([1, 2, 1], ansatz=ansatz, seed=1), np.random.default_rng(1)
    coordinates = coordinates_for(network.architecture, "exact")
    position = coordinates.position(network)
    others = (Points(Network.random([1, 2, 1], ansatz=ansatz, seed=seed)) for seed in range(6))
    missed = Mismatch(np.concatenate(list(map(locations, others))), 50 * rng.normal(size=6))
    surrogate = Surrogate(MIXED.inputs.matrices, *rng.normal(size=(2, 2, 4)), missed)

    def at(step):
        moved = coordinates.network(coordinates.move(position, step))
        return moved, *surrogate.at(moved)

    step, direction = rng.normal(0, 0.1, size=(2, coordinates.count))
    if ansatz == "general":
        step, direction = (hermitian_step(coordinates, entries) for entries in (step, direction))
    ahead, behind = (at(step + h * direction)[1] for h in (1e-5, -1e-5))
    moved, _, by_values = at(step)
    derivative = coordinates.gradient_by_step(position, step, moved, by_values) @ direction
    assert derivative == pytest.approx((ahead - behind) / 2e-5, abs=1e-7)


def hermitian_step(coordinates, entries):
    """A step of general perceptrons holds the entries of a Hermitian matrix for each."""
    parts = [part.view(complex) for part in coordinates.split(entries)]
    matrices = (part.reshape(round(len(part) ** 0.5), -1) for part in parts)
    return np.concatenate([(m + m.conj().T).ravel() / 2 for m in matrices]).view(float)


@pytest.mark.parametrize(
    ("widths", "ansatz", "options", "jobs"),
    [
        ([2, 2], "canonical", ONE_JOB | {"backend": "fake:kingston"}, 2),
        ([2, 2], "canonical", FITTED | {"max_qpu_seconds": 25}, 4),
        ([2, 3, 2], "general", ONE_JOB, 2),
        ([3, 3], "general", ONE_JOB, 2),
        ([1, 2, 1], "compact", ONE_JOB | {"fidelity": "inversion"}, 2),
    ],
)
def test_it_learns_a_unitary_in_seconds(widths, ansatz, options, jobs):
    pairs, unseen = making.unitary_task(widths[0], max(8, 2 * 2 ** widths[0]))
    network = Network.pass_through(widths, ansatz=ansatz, seed=1)
    result = train(network, pairs, test_pairs=unseen, **options)
    assert result.test_fidelity > 0.97
    assert result.jobs <= jobs and result.qpu_seconds <= options["max_qpu_seconds"]


def test_it_learns_a_channel_from_mixed_inputs_by_the_hilbert_schmidt_cost():
    channel = random_quantum_channel(2, rank=2, seed=1)
    pairs = Pairs.from_channel(channel, making.mixed_states(1, 8, 1))
    unseen = Pairs.from_channel(channel, making.states(1, 8, 2))
    result = train(Network.random([1, 1], seed=1), pairs, test_pairs=unseen, **FITTED)
    assert (result.cost_name, result.test_fidelity > 0.97) == ("hilbert-schmidt", True)


def test_it_takes_the_local_cost_of_targets_that_a_circuit_entangles():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    pairs = Pairs.from_unitary(circuit, ["00", "1+", "r0", "+l"])
    options = FITTED | {"cost": "local", "fidelity": "inversion", "steps": 1}
    assert train(Network.pass_through([2, 2], seed=1), pairs, **options).cost > 0.97


def test_one_tasks_counts_give_that_tasks_network_in_a_run_on_another(monkeypatch):
    network, recorded, measure = Network.random([1, 1], seed=1), {}, ExactBackend.measure
    monkeypatch.setattr(
        ExactBackend,
        "measure",
        lambda self, batch: recorded.setdefault(batch.label, measure(self, batch)),
    )
    options = ONE_JOB | {"max_qpu_seconds": 15, "steps": 2}
    first, second = (train(network, making.unitary_task(1, 4, s)[0], **options) for s in (1, 2))
    assert np.array_equal(first.network.values, second.network.values)
    assert first.cost > 0.97 > 0.85 > second.cost


def test_it_stops_when_another_job_would_not_help_unless_it_is_given_steps(caplog):
    network, pairs = Network.pass_through([1, 1], seed=1), making.unitary_task(1, 4)[0]
    options = ONE_JOB | {"max_qpu_seconds": 100}
    result = train(network, pairs, **options)
    assert (result.stopped, result.jobs, result.cost > 0.998) == ("converged", 2, True)
    assert f"{100 - result.qpu_seconds:.1f} of 100.0 QPU seconds are left unspent" in caplog.text
    caplog.clear()
    result = train(network, pairs, steps=3, **options)
    assert (result.stopped, result.jobs) == ("steps", 4)
    foretold = re.findall(r"foretold (\d+)%", caplog.text)
    assert len(foretold) == 2 and min(map(int, foretold)) > 95
    assert "unspent" not in caplog.text and "differs" not in caplog.text


def test_it_goes_on_while_its_shots_are_too_few():
    network, pairs = Network.pass_through([2, 2], seed=1), making.unitary_task(2, 8)[0]
    result = train(network, pairs, shots=1, max_qpu_seconds=15, **FITTED)
    assert (result.stopped, result.steps) == ("steps", 2)


def test_it_says_so_and_follows_a_device_with_a_coherent_error(caplog):
    pairs = making.unitary_task(1, 8)[0]
    network = Network.pass_through([1, 2, 1], ansatz="compact", seed=1)
    device = {"backend": "fake:kingston", "fidelity": "inversion", "coherent_error": 0.3, "seed": 1}
    ideal = train(network, pairs, **FITTED).network
    assert "differs" not in caplog.text
    fitted = train(network, pairs, optimiser="fitted", max_qpu_seconds=60, **device).network
    assert "The device differs from the model" in caplog.text
    before, after = (evaluate(n, pairs, shots=10**5, **device) for n in (ideal, fitted))
    assert after.value > 0.94 > before.value


def test_an_old_runs_network_is_not_given_up_for_a_fit_of_few_counts(tmp_path, monkeypatch):
    expected = enter("fitted", tmp_path, monkeypatch)
    measure = ExactBackend.measure
    monkeypatch.setattr(
        ExactBackend, "measure", lambda b, batch: measure(b, replace(batch, shots=2))
    )
    checkpoint = tmp_path / expected["summary"]["out"] / "checkpoint.json"
    assert "0/means-1" in json.loads(checkpoint.read_text())["state"]["memory"]
    assert qnn_json(expected["command"])["cost"] == pytest.approx(expected["stored_cost"])


def test_a_long_fit_shows_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(search, "_SECONDS_BETWEEN_NOTICES", -1)
    train(Network.random([1, 1], seed=1), Pairs("0", "1"), **ONE_JOB)
    assert "Fitting the pairs: evaluation 2" in caplog.text and "Training on" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 3, "max_qpu_seconds": 25},
        {"steps": 2, "max_shots": 9000},
        {"shots": 3, "steps": 2, "minibatch": 2},
        {"max_qpu_seconds": 10, "fidelity": "destructive", "readout_mitigation": True},
    ],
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
    ("widths", "pairs", "options", "cause"),
    [
        ([4, 5], 8, {}, "8 qubits in the first and last layers.*cooled"),
        ([1, 6], 8, {}, "5 in either"),
        ([1, 5], 40, {}, "40 pairs is past the size limit"),
        ([1, 1], 8, {"gradient": "spsa"}, "Leave out --gradient"),
        ([1, 1], 8, {"learning_rate": 1}, "learning_rate has no use"),
        ([1, 1], 8, {"max_qpu_seconds": 4}, "budget is too small"),
    ],
)
def test_it_is_refused_with_advice(widths, pairs, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_resources(widths, pairs, **FITTED | options)
    with pytest.raises(InputError, match=cause):
        train(Network.random(widths), making.random_pairs(widths, pairs), **FITTED | options)


def test_estimate_points_to_its_cheapest_setting_where_that_saves_much():
    flags = "--optimiser fitted --fidelity destructive --steps 1"
    fitted = qnn_json(f"estimate --widths 2,3,2 {flags}")
    assert fitted["advice"] is None
    advice = qnn_json("estimate --widths 2,3,2")["advice"]
    assert flags in advice and f"2 jobs and {fitted['qpu_seconds']:.0f} QPU" in advice
    assert "--optimiser fitted and" in qnn("estimate h2").out
    for flags in ("--widths 5,5 --ansatz canonical", "--steps 1"):
        assert qnn_json(f"estimate {flags}")["advice"] is None
