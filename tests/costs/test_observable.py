import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qnn_qiskit import InputError, Network, Pairs, estimate_resources, evaluate, train
from qnn_qiskit.data.observable import Observable
from tests import making, plain
from tests.resources.test_forecast import check
from tests.training.test_gradients import ENDLESS, differences, numerical_gradient

H2 = {"II": -0.4804, "IZ": 0.3435, "ZI": -0.4347, "ZZ": 0.5716, "XX": 0.091, "YY": 0.091}
GROUND = np.linalg.eigvalsh(SparsePauliOp.from_list(list(H2.items())).to_matrix())[0]


def random_observable(qubits, seed):
    paulis = random_pauli_list(qubits, 6, seed=seed, phase=False)
    return SparsePauliOp(paulis, np.random.default_rng(seed).normal(size=6))


@pytest.mark.parametrize("seed", range(6))
def test_every_backend_measures_the_mean_value(seed):
    widths, ansatz = [[1, 2], [2, 1, 3], [2, 2]][seed % 3], ["general", "compact"][seed % 2]
    network, inputs = Network.random(widths, ansatz=ansatz, seed=seed), making.states(widths[0], 2)
    observable = random_observable(widths[-1], seed)
    outputs = (plain.output(network.unitaries, state) for state in inputs)
    expected = np.mean([each.expectation_value(observable).real for each in outputs])
    pairs = Pairs.from_observable(observable, inputs)
    assert evaluate(network, pairs, backend="exact").value == pytest.approx(expected)
    mitigated = {"readout_error": 0.05, "readout_mitigation": True}
    # Aer draws every shot itself, so it gets fewer. The error shrinks as their root.
    for shots, options in ((10**6, {"backend": "exact"}), (10**4, {}), (10**4, mitigated)):
        estimate = evaluate(network, pairs, shots=shots, seed=seed, **options)
        assert abs(estimate.value - expected) < 4 * estimate.std_error < 20 / shots**0.5


def test_the_error_bar_is_the_spread():
    network, pairs, runs = Network.random([1, 2], seed=1), Pairs.from_observable(H2, "0"), 300
    estimates = [evaluate(network, pairs, backend="exact", shots=400, seed=s) for s in range(runs)]
    ratio = np.var([e.value for e in estimates]) / np.mean([e.std_error**2 for e in estimates])
    assert abs(ratio - 1) < 4 * np.sqrt(2 / runs)
    exact = evaluate(network, pairs, backend="exact").value
    covered = np.mean([low < exact < high for low, high in (e.interval() for e in estimates)])
    assert abs(covered - 0.95) < 4 * np.sqrt(0.95 * 0.05 / runs)


@pytest.mark.parametrize("backend", ["exact", "aer"])
def test_the_shift_rule_is_exact(backend):
    network = Network.random([1, 2], ansatz="canonical", seed=1)
    pairs = Pairs.from_observable(random_observable(2, 1), making.states(1, 2))
    estimator = differences(network, pairs, backend, cost="observable")
    expected = numerical_gradient(estimator.coordinates, network, pairs, "observable")
    measured = estimator.gradient(network.values, 0, ENDLESS).gradient
    np.testing.assert_allclose(measured, expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize(
    "options", [{"gradient": "backprop"}, {}, {"optimiser": "adam"}, {"optimiser": "fitted"}]
)
def test_training_lowers_it_in_any_units(options, scale):
    pairs = Pairs.from_observable({key: scale * value for key, value in H2.items()}, "0")
    result = train(Network.random([1, 2], seed=1), pairs, backend="exact", seed=1, **options)
    assert GROUND - 1e-9 <= result.cost / scale < GROUND + 0.05
    assert (result.cost_name, result.test_fidelity, result.stalled) == ("observable", None, False)


def test_a_target_is_an_energy_to_get_below():
    network, pairs = Network.random([1, 2], seed=1), Pairs.from_observable(H2, "0")
    result = train(network, pairs, backend="exact", gradient="backprop", target=-1.8)
    assert (result.stopped, result.costs[-3] > -1.8 > result.costs[-2]) == ("target", True)
    with pytest.raises(InputError, match="between -1.8512 and"):
        train(network, pairs, target=-2)


@pytest.mark.parametrize("inputs", [["0", "+"], [QuantumCircuit(1)] * 2])
def test_the_forecast_counts_three_groups(inputs):
    network, pairs = Network.random([1, 2], ansatz="canonical"), Pairs.from_observable(H2, inputs)
    forecast = check(network, pairs, shots=5, steps=1)
    one = estimate_resources(network, Pairs.from_observable({"ZZ": 1}, inputs), shots=5, steps=1)
    assert (forecast.shots, forecast.target_copies, forecast.qubits) == (3 * one.shots, 0, 3)


def test_a_folder_knows_its_observable(tmp_path):
    network, options = Network.random([1, 2], seed=1), {"backend": "exact", "out": tmp_path}
    first = train(network, Pairs.from_observable(H2, "0"), steps=1, **options)
    reordered = Pairs.from_observable(dict(reversed(H2.items())), "0")
    assert train(network, reordered, steps=1, **options).history == first.history
    with pytest.raises(InputError, match="other settings"):
        train(network, Pairs.from_observable(H2 | {"II": 0}, "0"), steps=1, **options)


@pytest.mark.parametrize(
    ("observable", "options", "cause"),
    [
        ({"XZ": 1j}, {}, "real, finite"),
        ({"XZ": float("nan")}, {}, "real, finite"),
        ({"XZ": 1, "X": 1}, {}, "one length"),
        ({"XA": 1}, {}, "I, X, Y, Z"),
        ({"II": 1}, {}, "constant"),
        ({}, {}, "empty"),
        (3, {}, "SparsePauliOp or a dict"),
        ({"X": 1}, {}, "acts on 1 qubits"),
        (H2, {"cost": "fidelity"}, "needs states"),
        (H2, {"fidelity": "inversion"}, "Leave out --fidelity"),
    ],
)
def test_bad_input_names_its_cause(observable, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(Network.random([1, 2]), Pairs.from_observable(observable, "0"), **options)


def test_fitted_mostly_finds_a_network_that_discards_its_input():
    """No unitary takes both inputs to the ground state: the best of them reaches −1.06."""
    pairs = Pairs.from_observable({"Z": 1, "X": 0.5, "Y": -1}, ["0", "+"])
    costs = [
        train(
            Network.random([1, 1], ansatz=ansatz, seed=seed),
            pairs,
            backend="exact",
            optimiser="fitted",
            seed=seed,
        ).cost
        for ansatz in ("general", "canonical")
        for seed in range(4)
    ]
    assert sum(cost > -1.45 for cost in costs) <= 1


@pytest.mark.parametrize("optimiser", ["cooled", "adam"])
def test_a_run_in_joules_is_the_same_run(optimiser):
    def run(unit):
        pairs = Pairs.from_observable(unit * SparsePauliOp(["ZZ", "XI"]).to_matrix(), ["0"])
        network = Network.random([1, 2], seed=3)
        return train(network, pairs, backend="exact", optimiser=optimiser, steps=15, seed=1)

    unit = 2.0**-60
    usual, small = run(1), run(unit)
    assert (small.cost / unit, small.shots) == (pytest.approx(usual.cost), usual.shots)
    assert float(small.facts()["exact cost (observable)"]) / unit == pytest.approx(usual.cost, 1e-4)


@pytest.mark.parametrize("other", [{"Z": 1e-19, "X": 5e-19}, {"Z": 2e-19, "X": 2e-19}])
def test_a_folder_tells_observables_in_small_units_apart(other, tmp_path):
    def run(terms):
        network, pairs = Network.random([1, 1], seed=1), Pairs.from_observable(terms, ["0"])
        return evaluate(network, pairs, backend="exact", shots=10, seed=1, out=tmp_path)

    run({"Z": 1e-19, "X": 1e-19})
    with pytest.raises(InputError, match="pairs"):
        run(other)


@pytest.mark.parametrize("shape", [(2,), (2, 4), (3, 3), (2, 2, 2)])
def test_a_matrix_must_act_on_qubits(shape):
    with pytest.raises(InputError, match="must be square"):
        Pairs.from_observable(np.ones(shape), ["0"])


@pytest.mark.parametrize("optimiser", ["cooled", "momentum", "fitted"])
def test_no_step_depends_on_the_eigenvalues(optimiser, monkeypatch):
    def run():
        network, pairs = Network.random([1, 2], seed=1), Pairs.from_observable(H2, "0")
        return train(network, pairs, backend="exact", optimiser=optimiser, steps=4, seed=1)

    usual = run()
    monkeypatch.setattr(Observable, "extreme_eigenvalues", (-70.0, 3.0))
    misled = run()
    assert misled.history == usual.history and usual.shots > 0
    assert np.array_equal(misled.network.weights, usual.network.weights)
    assert usual.cost < usual.costs[0] - 0.1


@pytest.mark.parametrize("qubits", [1, 2, 3, 5])
def test_the_bounds_enclose_the_spectrum(qubits):
    rng = np.random.default_rng(qubits)
    for count in (1, 2, 5, 60):
        strings = random_pauli_list(qubits, count, seed=rng, phase=False).to_labels()
        strings += ["I" * qubits, "Z" * qubits]
        operator = SparsePauliOp(strings, rng.normal(size=count + 2) * 10.0 ** rng.integers(-9, 9))
        low, high = Observable(operator, 1).bounds
        eigenvalues = np.linalg.eigvalsh(operator.to_matrix())
        # The bounds are rounded to ten digits. On one qubit they are the eigenvalues.
        gaps = np.array([eigenvalues[0] - low, high - eigenvalues[-1]]) / (high - low)
        assert gaps.min() > -1e-9 and (qubits > 1 or gaps.max() < 1e-9)
