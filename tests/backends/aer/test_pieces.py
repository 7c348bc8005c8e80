"""Aer in pieces, held to the bound circuit as it is written, with its resets."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator

from qnn_qiskit import Network, Pairs
from qnn_qiskit.backends.aer import pieces
from qnn_qiskit.backends.aer.sampler import AerSampler, Way
from qnn_qiskit.backends.aer.simulator import Aer
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import draw
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.network.points import Points
from qnn_qiskit.seeds import stream
from qnn_qiskit.simulation import scan
from tests import making
from tests.measuring import MAIN, open_overlap

NOISE = {"depolarising": 0.03, "coherent_error": 0.2}
NOISY_GATES = {"u": (3, 1), "rz": (1, 1), "ry": (1, 1), "cx": (0, 2), "cz": (0, 2)}
GATES = NOISY_GATES | {"h": (0, 1), "rxx": (1, 2), "ryy": (1, 2), "rzz": (1, 2), "cswap": (0, 3)}


def literal(pub, options, by_quantum_info=False):
    """From a density matrix of each bound circuit."""
    qubit_of = {i.clbits[0]: i.qubits[0] for i in pub.circuit.data if i.name == "measure"}
    measured = [pub.circuit.find_bit(qubit_of[clbit]).index for clbit in pub.circuit.clbits]
    circuit = QuantumCircuit(pub.circuit.qubits)
    for item in pub.circuit.data:
        if item.name != "measure":
            circuit.append(item)
    rows = pub.values(range(len(pub)))
    if by_quantum_info:
        states = (DensityMatrix(circuit.assign_parameters(row)) for row in rows)
        return np.array([state.probabilities(measured) for state in states])
    circuit = circuit.decompose("cswap")
    circuit.save_probabilities(measured)
    noise = Aer(options.depolarising, options.coherent_error).noise
    aer = AerSimulator(method="density_matrix", noise_model=noise, max_parallel_threads=1)
    result = aer.run([circuit.assign_parameters(row) for row in rows], shots=1).result()
    return np.array([result.data(k)["probabilities"] for k in range(len(rows))])


def assert_literal(sampler, pub, **how):
    ours = sampler.probabilities(pub, Way.PIECES)
    np.testing.assert_allclose(ours, literal(pub, sampler.options, **how), rtol=0, atol=1e-9)
    return ours


def random_pub(rng, gates):
    """With resets, idle qubits and bits in any order. Points change no angle, one, a few or all,
    and an angle can vary with both the point and the pair."""
    qubits = rng.integers(3, 6)
    measured = rng.permutation(qubits)[: rng.integers(1, qubits + 1)].tolist()
    circuit = QuantumCircuit(qubits, len(measured))
    free = (Parameter(f"p{number}") for number in rng.permutation(200))
    circuit.ry(next(free), 0)
    for name in rng.choice([*gates, "reset", "barrier"], rng.integers(2, 40)):
        angles, width = gates.get(name, (0, 1))
        values = [next(free) if rng.random() < 0.8 else rng.normal() for _ in range(angles)]
        getattr(circuit, name)(*values, *rng.permutation(qubits)[:width].tolist())
    circuit.measure(measured, range(len(measured)))
    columns = circuit.num_parameters
    by_point = np.tile(rng.normal(size=columns), (rng.integers(1, 7), 1))
    for row in by_point[1:]:
        row[rng.permutation(columns)[: rng.choice([0, 1, 1, 3, columns])]] += rng.normal()
    by_pair = rng.normal(size=(3, columns)) * (rng.random(columns) < rng.choice([0, 0.2, 1]))
    return Pub(circuit, by_point, by_pair[rng.integers(3, size=rng.integers(1, 4))])


@pytest.mark.parametrize("seed", range(48))
def test_every_exact_way_gives_a_random_circuits_probabilities(seed, monkeypatch):
    noisy = seed % 3 == 0
    if seed % 2:
        # Many pieces, and as little at once as can be.
        monkeypatch.setattr(pieces, "_WIRES", {"unitary": (2,), "superop": (2,)})
        monkeypatch.setattr(pieces, "_RUN_RESULTS", 1)
    if seed % 4 < 2:
        monkeypatch.setattr(pieces, "_CONVERTED_NUMBERS", 1)
        monkeypatch.setattr(scan, "_KEPT_NUMBERS", 1)
        monkeypatch.setattr(scan, "_CHUNK_NUMBERS", 1)
    pub = random_pub(np.random.default_rng(seed), NOISY_GATES if noisy else GATES)
    sampler = AerSampler(BackendOptions(**NOISE if noisy else {}))
    ours = assert_literal(sampler, pub, by_quantum_info=not noisy)
    for way in [Way.DENSITY_MATRIX] if noisy else [Way.DENSITY_MATRIX, Way.STATEVECTOR]:
        np.testing.assert_allclose(sampler.probabilities(pub, way), ours, rtol=0, atol=1e-9)


def network_pub(widths, pairs, ansatz="general", outputs=1, **options):
    """Points that change nothing, the first perceptron, the last, both of those, and all."""
    network, *others = (Network.random(widths, ansatz=ansatz, seed=seed) for seed in range(3))
    values = [np.array(each) for each in zip(*(other.values for other in others), strict=True)]
    last = len(values) - 1
    changes = [0], [last], [0, last], range(len(values))
    groups = tuple({k: values[k][n % 2 :][:1] for k in each} for n, each in enumerate(changes))
    backend = open_overlap(BackendOptions(**options), network, pairs, outputs)
    [overlap] = backend.circuits
    batch = Batch(Points(network, 2, groups), np.arange(len(pairs)), 1, "")
    return backend.sampler, backend.pubs(batch, overlap)[0]


@pytest.mark.parametrize(
    ("widths", "keys"),
    [
        ([1, 2, 1], {}),
        ([2, 2], {"fidelity": "destructive"}),
        ([2, 1, 2], {"fidelity": "inversion"}),
        ([1, 2, 1], {"ansatz": "compact"}),
        ([2] * 5, {"ansatz": "canonical", "fidelity": "inversion"}),
        ([1, 1, 1], {"outputs": 2}),
        ([1, 1], {"outputs": 0}),
        ([1, 2, 1], NOISE),
        ([1, 1, 1], {"ansatz": "canonical", "coherent_error": 0.3}),
    ],
)
def test_pieces_give_a_networks_probabilities(widths, keys):
    assert_literal(*network_pub(widths, making.random_pairs(widths, 2), **keys))


def test_pieces_serve_mixed_states_and_black_boxes():
    box = QuantumCircuit(2)
    box.h(0)
    box.barrier()
    box.cry(0.7, 0, 1)
    mixed = Pairs(making.mixed_states(1, 2), making.mixed_states(1, 2)[::-1])
    assert_literal(*network_pub([1, 1, 1], mixed))
    boxed = Pairs.from_unitary(box, making.states(2, 2))
    assert_literal(*network_pub([2, 2], boxed, "canonical", fidelity="inversion"))


@pytest.mark.parametrize("noise", [{}, NOISE])
def test_readout_error_acts_once_on_pieces(noise):
    pairs = making.random_pairs([1, 1], 2)
    sampler, pub = network_pub([1, 1], pairs, readout_error=0.1, **noise)
    expected = literal(pub, BackendOptions(**noise)) @ [[0.9, 0.1], [0.1, 0.9]]
    ours = sampler.probabilities(pub, Way.PIECES)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-9)


@pytest.fixture(scope="module")
def gradient():
    """A 2-3-2 network with 8 pairs, and 20 points for each perceptron."""
    network, *others = (Network.random([2, 3, 2], seed=seed) for seed in range(21))
    groups = tuple({k: np.array([other.values[k] for other in others])} for k in range(5))
    overlap, pairs = MAIN, making.random_pairs([2, 2], 8)
    backend = open_overlap(BackendOptions(seed=1), network, pairs)
    [pub] = backend.pubs(Batch(Points(network, 3, groups), np.arange(8), 1, ""), overlap)
    return backend.sampler, pub


def test_aer_applies_every_gate_at_every_angle_but_little_twice(gradient, monkeypatch):
    sampler, pub = gradient
    run, applied, bound, fixed = Aer.run, [], set(), {}

    def watched(self, tables, *arguments, **options):
        for circuit, values in tables:
            applied.append((len(circuit) - 1) * len(values))
            bound.update(values.ravel().tolist())
            fixed[circuit.name] = circuit.count_ops().get("cx", 0)
        return run(self, tables, *arguments, **options)

    monkeypatch.setattr(Aer, "run", watched)
    sampler.sample([pub], 1000, "step", Rates())
    # Gates that can no longer reach a measured qubit, such as those before a reset, are left out.
    needed, observed = set(), []
    for item in reversed(pub.circuit.data):
        if item.name == "reset":
            needed.difference_update(item.qubits)
        elif item.name == "measure" or not needed.isdisjoint(item.qubits):
            needed.update(item.qubits)
            observed.append(item)
    assert len(observed) > 0.9 * len(pub.circuit)
    used = {angle for item in observed for angle in item.params}
    columns = [parameter in used for parameter in pub.circuit.parameters]
    assert bound == set(pub.values(range(len(pub)))[:, columns].ravel().tolist())
    assert sum(fixed.values()) == sum(item.name == "cx" for item in observed)
    # One circuit's gates for the current network, and for each 5 points, whatever the pairs.
    assert sum(applied) < 1.2 * 21 * len(pub.circuit)


def test_a_seed_gives_the_counts_of_whole_circuits(gradient):
    sampler, pub = gradient
    pub = Pub(pub.circuit, pub.by_point[::4], pub.by_pair)
    assert sampler.way_for(pub, 1000) == Way.PIECES
    expected = draw(sampler.probabilities(pub, Way.STATEVECTOR), 1000, stream(1, "step"))
    assert np.array_equal(sampler.sample([pub], 1000, "step", Rates()).counts[0], expected)


def test_whole_circuits_run_where_pieces_would_not_gain_or_not_fit(gradient, monkeypatch):
    sampler, pub = gradient
    assert sampler.way_for(Pub(pub.circuit, pub.by_point[:1], pub.by_pair), 1000) == Way.STATEVECTOR
    monkeypatch.setattr(pieces, "_HELD_NUMBERS", 1000)
    assert sampler.way_for(pub, 1000) == Way.STATEVECTOR


def test_going_shot_by_shot_is_left_only_where_it_is_slow():
    widths = [4] * 5
    pairs = making.random_pairs(widths, 2)
    sampler, pub = network_pub(widths, pairs, "canonical", fidelity="swap")
    assert sampler.way_for(pub, 4) == Way.AS_WRITTEN
    assert sampler.way_for(pub, 10_000, aer_draws=True) == Way.AS_WRITTEN
    assert sampler.way_for(pub, 10_000) == Way.PIECES
