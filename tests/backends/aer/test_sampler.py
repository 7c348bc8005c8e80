import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector

from qnn_qiskit import Network, Pairs, evaluate
from qnn_qiskit.backends.aer.sampler import AerSampler, Way
from qnn_qiskit.backends.aer.simulator import Aer
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.network.points import Points
from tests import making, plain
from tests.measuring import MAIN, open_overlap


def opened(network, pairs, **options):
    return open_overlap(BackendOptions(**options), network, pairs)


def exact_overlaps(network, pairs, way, **options):
    backend = opened(network, pairs, **options)
    [pub] = backend.pubs(Batch(Points(network), np.arange(len(pairs)), 1, ""), MAIN)
    return backend.sampler.probabilities(pub, way) @ [1, -1]


@pytest.mark.parametrize("path", plain.REFERENCES, ids=lambda path: path.stem)
def test_the_training_path_gives_the_authors_first_cost(path):
    data = plain.read_reference(path)
    network = Network.from_unitaries(data["widths"], data["unitaries"])
    overlaps = exact_overlaps(network, Pairs(data["inputs"], data["targets"]), Way.STATEVECTOR)
    assert overlaps.mean() == pytest.approx(data["costs"][0], abs=1e-11)


@pytest.mark.parametrize("way", [Way.STATEVECTOR, Way.DENSITY_MATRIX])
def test_both_exact_ways_agree_with_quantum_info_also_on_repeated_pairs(way):
    network = Network.random([1, 2, 1, 1], seed=1)
    inputs, targets = making.states(1, 2) * 2, making.states(1, 2, 1) * 2
    expected = plain.fidelities(network.unitaries, inputs, targets)
    np.testing.assert_allclose(
        exact_overlaps(network, Pairs(inputs, targets), way), expected, atol=1e-11
    )


@pytest.mark.parametrize(
    ("widths", "shots", "way"),
    [
        ([2, 3, 2], 1000, Way.STATEVECTOR),
        ([2] * 8, 1000, Way.DENSITY_MATRIX),
        ([2] * 8, 4, Way.AS_WRITTEN),
    ],
)
def test_the_way_follows_the_circuit(widths, shots, way):
    network = Network.random(widths, ansatz="canonical")
    backend = opened(network, making.random_pairs(widths, 1))
    [pub] = backend.pubs(Batch(Points(network), np.arange(1), shots, ""), MAIN)
    assert backend.sampler.way_for(pub, shots, aer_draws=True) == way


@pytest.mark.parametrize(
    "noise", [{}, {"depolarising": 0.02, "readout_error": 0.05, "coherent_error": 0.2}]
)
@pytest.mark.parametrize("literal", [False, True])
def test_literal_and_tuned_agree_in_mean_and_variance(literal, noise):
    network, pairs = (
        Network.random([1, 1, 1], ansatz="compact", seed=1),
        making.random_pairs([1, 1], 1),
    )
    [fidelity] = exact_overlaps(network, pairs, Way.DENSITY_MATRIX, **noise)
    repeats, shots = 300, 30
    batch = Batch(Points(network, repeats), np.arange(1), shots, "batch")
    means = opened(network, pairs, seed=1, literal=literal, **noise).measure(batch)[0][MAIN].mean
    variance = (1 - fidelity**2) / shots
    assert abs(means.mean() - fidelity) < 4 * np.sqrt(variance / repeats)
    assert abs(means.var(ddof=1) / variance - 1) < 4 * np.sqrt(2 / (repeats - 1))


def test_many_equal_pairs_at_one_shot_are_not_run_one_by_one(monkeypatch):
    run, calls = Aer.run, []

    def watched(self, tables, method, **options):
        calls.extend((len(rows), "reset" in circuit.count_ops()) for circuit, rows in tables)
        return run(self, tables, method, **options)

    monkeypatch.setattr(Aer, "run", watched)
    network, pairs = Network.random([3, 1, 3], seed=1), Pairs(["00+"] * 200, ["+00"] * 200)
    estimate = evaluate(network, pairs, shots=1, seed=1)
    assert calls == [(1, False)]
    assert (
        abs(estimate.value - evaluate(network, pairs, backend="exact").value)
        < 4 * estimate.std_error
    )


def test_readout_error_follows_its_formula():
    network, pairs = Network.random([1, 1], seed=1), making.random_pairs([1, 1], 2)
    clean = exact_overlaps(network, pairs, Way.STATEVECTOR)
    np.testing.assert_allclose(
        exact_overlaps(network, pairs, Way.STATEVECTOR, readout_error=0.1), 0.8 * clean
    )


def coin_counts(bindings, shots, seed, label, literal):
    """A fair coin behind a reset, which makes Aer seed each shot on its own."""
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.reset(0)
    circuit.ry(Parameter("p"), 0)
    circuit.measure(0, 0)
    # Whole turns keep the bindings apart, since equal ones would run as one.
    turns = 2 * np.pi * np.arange(0, bindings, 2)[:, None]
    pub = Pub(circuit, np.pi / 2 + turns, np.array([[0], [2 * np.pi]]))
    sampler = AerSampler(BackendOptions(seed=seed, literal=literal))
    return sampler.sample([pub], shots, label, Rates()).counts[0][:, 1]


@pytest.mark.parametrize("literal", [False, True])
def test_shot_noise_is_independent_across_bindings_steps_and_seeds(literal):
    bindings, shots = 600, 20
    first = coin_counts(bindings, shots, 7, "step-0", literal)
    assert np.array_equal(first, coin_counts(bindings, shots, 7, "step-0", literal))
    others = [
        np.roll(first, 1),
        np.roll(first, 2),
        coin_counts(bindings, shots, 7, "step-1", literal),
        coin_counts(bindings, shots, 8, "step-0", literal),
    ]
    for other in others:
        assert abs(np.corrcoef(first, other)[0, 1]) < 4 / np.sqrt(bindings)


def test_long_literal_runs_share_no_shots_between_bindings():
    bindings, shots = 60, 8000
    counts = coin_counts(bindings, shots, 1, "long", literal=True)
    # Neighbours that shared three quarters of their shots would differ by a quarter of this.
    ratio = np.mean((counts[::2] - counts[1::2]) ** 2) / (shots / 2)
    assert abs(ratio - 1) < 2.5 * np.sqrt(2 / (bindings / 2))


def test_a_black_box_is_run_and_never_made_a_matrix(monkeypatch):
    box = QuantumCircuit(2)
    box.h(0)
    box.cry(0.7, 0, 1)
    network, inputs = Network.random([2, 2], seed=1), making.states(2, 2)
    expected = plain.fidelities(network.unitaries, inputs, [s.evolve(box) for s in inputs]).mean()
    monkeypatch.delattr(Statevector, "evolve")
    for fidelity in ("swap", "inversion"):
        estimate = evaluate(
            network, Pairs.from_unitary(box, inputs), shots=40_000, seed=1, fidelity=fidelity
        )
        assert abs(estimate.value - expected) < 4 * estimate.std_error
