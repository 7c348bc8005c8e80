import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy.stats import binom

from qnn_qiskit import InputError, Network, Pairs, evaluate
from qnn_qiskit.costs._estimate import estimate_of
from qnn_qiskit.costs._scores import Means, Scores
from tests import making, plain
from tests.measuring import FIDELITY, MAIN

NETWORK = Network.random([1, 2, 1], seed=1)
INPUTS, TARGETS = making.states(1, 3), making.states(1, 3, seed=1)
PAIRS = Pairs(INPUTS, TARGETS)
FIDELITIES = plain.fidelities(NETWORK.unitaries, INPUTS, TARGETS)


@pytest.mark.parametrize("fidelity", ["swap", "destructive", "inversion"])
@pytest.mark.parametrize("backend", ["aer", "exact"])
def test_value_and_error_follow_the_formula(backend, fidelity):
    estimate = evaluate(NETWORK, PAIRS, backend=backend, shots=20000, seed=1, fidelity=fidelity)
    spreads = FIDELITIES * (1 - FIDELITIES) if fidelity == "inversion" else 1 - FIDELITIES**2
    error = np.sqrt(spreads.sum() / 20000) / 3
    assert estimate.std_error == pytest.approx(error, rel=0.02)
    assert abs(estimate.value - FIDELITIES.mean()) < 4 * error
    assert (estimate.shots, estimate.jobs, estimate.qpu_seconds) == (60000, 1, 23)


@pytest.mark.parametrize(
    "make",
    [
        AerSimulator,
        lambda: SamplerV2(seed=1),
        lambda: StatevectorSampler(seed=np.random.default_rng(1)),
        lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 1}),
        lambda: GenericBackendV2(6, coupling_map=[[k, k + 1] for k in range(5)], noise_info=False),
    ],
)
def test_any_qiskit_backend_or_sampler_serves(make):
    estimate = evaluate(NETWORK, PAIRS, backend=make(), shots=2500, seed=1)
    assert abs(estimate.value - FIDELITIES.mean()) < 4 * estimate.std_error < 0.05


def test_pairs_of_circuits_each_run_their_own():
    circuits = [QuantumCircuit(1) for _ in range(4)]
    for number, circuit in enumerate(circuits):
        circuit.u(number, 1, 2, 0)
    states = list(map(Statevector, circuits))
    expected = plain.fidelities(NETWORK.unitaries, states[:2], states[2:]).mean()
    estimate = evaluate(NETWORK, Pairs(circuits[:2], circuits[2:]), shots=40_000, seed=1)
    assert abs(estimate.value - expected) < 4 * estimate.std_error


@pytest.mark.parametrize(
    ("backend", "fidelity"), [("aer", "swap"), ("aer", "destructive"), ("exact", "swap")]
)
def test_mixed_targets_are_measured_by_hilbert_schmidt_and_say_so(backend, fidelity, caplog):
    inputs, targets = making.mixed_states(1, 2), making.mixed_states(1, 2, seed=1)
    gaps = [
        plain.output(NETWORK.unitaries, a).data - b.data
        for a, b in zip(inputs, targets, strict=True)
    ]
    # Aer draws every shot itself, so it gets fewer. The error shrinks as their root.
    shots = 10**4 if backend == "aer" else 10**6
    estimate = evaluate(
        NETWORK, Pairs(inputs, targets), backend=backend, shots=shots, seed=1, fidelity=fidelity
    )
    assert estimate.cost_name == "hilbert-schmidt"
    assert "hilbert-schmidt" in caplog.text
    assert (
        abs(estimate.value - (1 - np.linalg.norm(gaps) ** 2 / 4))
        < 4 * estimate.std_error
        < 5 / shots**0.5
    )


def coverage(fidelity, shots):
    """Exactly, by summing over every count that one pair can give."""
    total = 0.0
    probabilities = binom.pmf(np.arange(shots + 1), shots, (1 + fidelity) / 2)
    for zeros in np.flatnonzero(probabilities > 1e-9):
        mean, square = np.array([[2 * zeros / shots - 1]]), np.ones((1, 1))
        scores = Scores(mean, square, shots, -1.0, 1.0, Means.over_pairs(mean, square, shots))
        low, high = estimate_of(FIDELITY, {MAIN: scores}, 1).interval()
        total += probabilities[zeros] * (low <= fidelity <= high)
    return total


@pytest.mark.parametrize("shots", [100, 1000])
def test_intervals_cover_93_to_97_percent(shots):
    # With fewer failures than this, counts are too coarse for any interval to keep so close.
    for fidelity in np.linspace(0.05, 1 - 2 * 20 / shots, 7):
        assert 0.93 <= coverage(fidelity, shots) <= 0.97


@pytest.mark.parametrize("shots", [8, 30, 100, 1000])
def test_intervals_cover_no_less_near_one(shots):
    assert min(coverage(f, shots) for f in 1 - np.array([0, *np.geomspace(1e-4, 0.1, 25)])) >= 0.93


def test_intervals_hold_for_unlike_pairs():
    swap = Network.from_unitaries([1, 1], [[np.eye(4)[[0, 2, 1, 3]]]])
    pairs, repeats = Pairs(["0"] * 4, ["0", "1", "+", [0.6, 0.8]]), 2000
    options = {"backend": "exact", "shots": 200, "fidelity": "inversion"}
    intervals = np.array(
        [evaluate(swap, pairs, seed=s, **options).interval() for s in range(repeats)]
    )
    covered = np.mean((intervals[:, 0] <= 0.465) & (intervals[:, 1] >= 0.465))
    assert abs(covered - 0.95) < 4 * np.sqrt(0.95 * 0.05 / repeats)


@pytest.mark.parametrize("fidelity", ["swap", "destructive"])
def test_mitigation_removes_the_bias_and_its_error_bar_is_honest(fidelity):
    network, repeats = Network.random([1, 1], ansatz="canonical", seed=2), 120
    pairs = Pairs(
        making.states(1, 8),
        [np.linalg.eigh(network.output(s).data)[1][:, -1] for s in making.states(1, 8)],
    )
    truth = evaluate(network, pairs, backend="exact").value
    options = {"readout_error": 0.1, "shots": 1024, "fidelity": fidelity}
    raw = evaluate(network, pairs, seed=0, **options)
    assert truth - raw.value > 8 * raw.std_error
    estimates = [
        evaluate(network, pairs, seed=s, readout_mitigation=True, **options) for s in range(repeats)
    ]
    pulls = np.array([(each.value - truth) / each.std_error for each in estimates])
    assert abs(pulls.mean()) < 4 / np.sqrt(repeats)
    assert abs(pulls.var() - 1) < 3 * np.sqrt(2 / repeats)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shots": 0}, "shots must be"),
        ({"shots": 2.5}, "shots must be"),
        ({"shots": True}, "shots"),
        ({"backend": "air"}, "Did you mean 'aer'"),
        ({"backend": "ibm_fez"}, "Did you mean 'ibm:fez'"),
        ({"backend": 3}, "a BackendV2"),
        ({"backend": "ibm"}, "needs a folder"),
        ({"backend": "exact", "depolarising": 0.1}, "is for the aer backend"),
        ({"fidelty": "swap"}, "Did you mean 'fidelity'"),
        ({"max_shots": 100}, "budget is too small"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(NETWORK, PAIRS, **options)


def test_a_swap_test_is_never_called_the_fidelity_of_mixed_states():
    with pytest.raises(InputError, match="not the fidelity"):
        evaluate(NETWORK, Pairs("0", DensityMatrix(np.eye(2) / 2)), cost="fidelity")
