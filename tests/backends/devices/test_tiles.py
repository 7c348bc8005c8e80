from itertools import combinations

import numpy as np
import pytest
import rustworkx
from qiskit import QuantumCircuit
from scipy.optimize import Bounds, LinearConstraint, milp

from qnn_qiskit import InputError, Network, Pairs, estimate_resources, evaluate, train
from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.devices.placements import placements
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.fake.sampler import fake_backend
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.costs._estimate import estimate_of
from qnn_qiskit.network.points import Points
from tests import making, plain
from tests.measuring import FIDELITY, MAIN, fake_probabilities, open_overlap
from tests.on_aer import with_device_noise

NETWORK = Network.random([1, 1], ansatz="canonical", seed=1)
PAIRS = making.random_pairs([1, 1], 2)


def opened(device, tiles, network=NETWORK, pairs=PAIRS, **options):
    given = fake_backend(device) if isinstance(device, str) else device
    options = BackendOptions(backend="fake:any", tiles=tiles, seed=1, **options)
    return open_overlap(options, network, pairs, custom=given)


def batch_of(shots, label="", network=NETWORK, groups=()):
    return Batch(Points(network, 1, groups), np.arange(2), shots, label)


def without_noise(name, readout_errors=()):
    """A device whose only noise is in the readout, which scales a swap test's score by 1 - 2e."""
    device = type(fake_backend(name))()
    for gate in ("sx", "x", "cx", "measure", "reset"):
        for properties in device.target[gate].values():
            properties.error, properties.duration = 0.0, 0.0
    for qubit, error in enumerate(readout_errors):
        device.target["measure"][(qubit,)].error = error
    # Without the two rates of its calibration, a readout errs alike for 0 and 1.
    device.properties = lambda: None
    return device


def measured_qubits(circuit):
    qubit_of = {item.clbits[0]: qubits[0] for item, qubits in physical(circuit) if item.clbits}
    return [[qubit_of[clbit] for clbit in register] for register in circuit.cregs]


def unequal_tiles(**options):
    """Three tiles, and what each keeps of a score."""
    backend = opened(without_noise("guadalupe"), 3, **options)
    [pub] = backend.pubs(batch_of(1), MAIN)
    errors = np.array([0.0, 0.2, 0.4])
    for [qubit], error in zip(measured_qubits(pub.circuit), errors, strict=True):
        backend.sampler.device.target["measure"][(qubit,)].error = error
    return backend, 1 - 2 * errors


def fidelities(network, pairs=PAIRS):
    return np.array(
        plain.fidelities(network.unitaries, pairs.inputs.matrices, pairs.targets.matrices)
    )


@pytest.mark.parametrize(("widths", "fidelity"), [([1, 1, 1], "swap"), ([1, 1], "destructive")])
def test_each_tiles_counts_follow_aers_density_matrix(widths, fidelity):
    network, other = (Network.random(widths, ansatz="canonical", seed=seed) for seed in (1, 2))
    backend, device = opened("guadalupe", 3, network, fidelity=fidelity), fake_backend("guadalupe")
    [pub] = backend.pubs(batch_of(1, "", network, ({0: other.values[0][None]},)), MAIN)
    shots = 10**9
    [counts] = backend.sampler.sample([pub], shots, "", backend.rates).counts
    assert counts.shape == (4, 3, 2 if fidelity == "swap" else 4)
    for number, tile in enumerate(backend.chip.tiles):
        alone = QuantumCircuit(*pub.circuit.qregs, pub.circuit.cregs[number])
        for item, qubits in physical(pub.circuit):
            if qubits[0] in tile.qubits:
                alone.append(item)
        for binding in (0, 3):
            [expected] = with_device_noise(alone, pub.values([binding])[0], device)
            np.testing.assert_allclose(
                counts[binding, number] / shots, expected, atol=2.5 / shots**0.5
            )
    assert np.ptp(counts[0, :, 0]) > 1e-3 * shots, "the tiles are too alike to tell apart"


def test_unequal_tiles_scale_a_gradient_and_do_not_turn_it():
    backend, kept = unequal_tiles()
    [angles], shots = NETWORK.values, 10**6
    moves = np.kron(np.eye(len(angles)), [[1], [-1]])
    scores = backend.measure(batch_of(shots, groups=({0: angles + np.pi / 2 * moves},)))[0][MAIN]
    costs, variances = scores.mean.mean(axis=1), scores.point_variances()
    near = [
        fidelities(Network(NETWORK.architecture, (each,))).mean() for each in angles + 1e-5 * moves
    ]
    exact = (np.array(near[::2]) - near[1::2]) / 2e-5
    errors = np.sqrt(variances[1::2] + variances[2::2]) / 2
    z = ((costs[1::2] - costs[2::2]) / 2 - kept.mean() * exact) / errors
    assert np.linalg.norm(exact) > 100 * errors.max()
    assert abs(z).max() < 4 and 0.4 < z.std() < 1.6


@pytest.mark.parametrize(("shots", "mitigated"), [(1, False), (40, False), (1000, True)])
def test_intervals_hold_with_unequal_tiles(shots, mitigated, monkeypatch):
    backend, kept = unequal_tiles(readout_mitigation=mitigated)
    truth, runs = fidelities(NETWORK).mean() * (1 if mitigated else kept.mean()), 300
    # Only the draws differ from run to run.
    known, simulate = {}, backend.sampler.probabilities

    def once(pub):
        if pub.circuit.name not in known:
            known[pub.circuit.name] = simulate(pub)
        return known[pub.circuit.name]

    monkeypatch.setattr(backend.sampler, "probabilities", once)
    estimates = [
        estimate_of(FIDELITY, backend.measure(batch_of(shots, str(run)))[0], 1)
        for run in range(runs)
    ]
    values = np.array([each.value for each in estimates])
    covered = np.mean([low <= truth <= high for low, high in (e.interval() for e in estimates)])
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)
    assert abs(values.mean() - truth) < 4 * values.std() / runs**0.5
    # Bars that took no notice of the tiles would be √3 times too long.
    assert np.mean([each.std_error for each in estimates]) < 1.3 * values.std()


@pytest.mark.parametrize(
    ("name", "widths", "least"),
    [("kingston", [2, 2], 11), ("miami", [1, 1, 1], 8), ("sherbrooke", [1, 1], 18)],
    ids=["broken gates", "no reset", "one-way couplers"],
)
def test_tiles_have_spare_qubits_between_them_and_nothing_broken(name, widths, least):
    network, device = Network.random(widths, ansatz="canonical", seed=1), fake_backend(name)
    pairs = making.random_pairs(widths, 2)
    backend, single = (opened(name, tiles, network, pairs) for tiles in ("auto", 1))
    [pub], [one] = (each.pubs(batch_of(1, "", network), MAIN) for each in (backend, single))
    tiles = backend.chip.tiles
    assert backend.tiles == len(tiles) == len(pub.circuit.cregs) >= least
    for first, second in combinations(tiles, 2):
        distances = device.coupling_map.distance_matrix[np.ix_(first.qubits, second.qubits)]
        assert distances.min() >= 2
    assert {q for _, qubits in physical(pub.circuit) for q in qubits} == {
        qubit for tile in tiles for qubit in tile.qubits
    }
    assert all(device.target[i.name][q].error != 1 for i, q in physical(pub.circuit))
    assert min(tile.signal for tile in tiles) > 0.5 * max(tile.signal for tile in tiles)
    assert (pub.by_point.shape, backend.size) == (one.by_point.shape, single.size)
    assert opened(name, "auto", network, pairs).chip == backend.chip
    scores = fake_probabilities(backend.sampler, pub) @ [1, -1]
    for tile, score in zip(tiles, scores.T, strict=True):
        assert abs(score - fidelities(network, pairs)).max() < 2 * (1 - tile.signal)


def test_the_search_finds_every_placement_and_nearly_the_best_packing():
    network = Network.random([2, 2], ansatz="canonical", seed=1)
    pairs, device = making.random_pairs([2, 2], 2), without_noise("washington")
    single = opened(device, 1, network, pairs)
    circuit, couplers = single.compiled[MAIN][0].circuit, single.sampler.couplers
    shape, chip = rustworkx.PyGraph(multigraph=False), rustworkx.PyGraph()
    shape.extend_from_edge_list([qubits for _, qubits in physical(circuit) if len(qubits) == 2])
    shape.remove_nodes_from(rustworkx.isolates(shape))
    chip.extend_from_edge_list(list(couplers))
    every = {frozenset(m) for m in rustworkx.vf2_mapping(chip, shape, subgraph=True, induced=False)}
    assert set(map(frozenset, placements(circuit, device.target, couplers))) == every

    target = fake_backend("washington").target
    signals = placements(circuit, target, couplers)
    worth = np.array(list(signals.values())) - max(signals.values()) / 2
    touches = [[a in each or b in each for each in signals] for a, b in couplers]
    best = -milp(
        -worth, integrality=1, bounds=Bounds(0, 1), constraints=LinearConstraint(touches, ub=1)
    ).fun
    [chosen] = opened("washington", "auto").sampler.place([circuit])
    assert (
        0.95 * best
        <= sum(signals[each] - max(signals.values()) / 2 for each in chosen)
        <= best + 1e-3
    )


def test_a_number_that_does_not_fit_is_refused_with_how_many_do():
    with pytest.raises(InputError, match=r"5 tiles of 4 qubits do not fit fake_guadalupe.* 3 do\."):
        opened("guadalupe", 5)
    assert [opened("guadalupe", tiles).tiles for tiles in (2, 3)] == [2, 3]
    assert opened("manila", "auto").tiles == 1


def test_a_qubit_that_cannot_be_read_is_not_measured():
    device = without_noise("guadalupe", [0.0] * 3 + [0.4] * 13)
    with pytest.raises(InputError, match="3 tiles .* do not fit"):
        opened(device, 3)
    [pub] = opened(device, "auto").pubs(batch_of(1), MAIN)
    assert max(max(measured_qubits(pub.circuit))) < 3


def circuit_pairs():
    circuits = [QuantumCircuit(1) for _ in range(4)]
    for number, circuit in enumerate(circuits):
        circuit.ry(number + 1, 0)
    return Pairs(circuits[:2], circuits[2:])


@pytest.mark.parametrize(
    ("pairs", "options"),
    [
        (PAIRS, {"cost": "hilbert-schmidt", "fidelity": "destructive"}),
        (Pairs(making.states(1, 2), making.mixed_states(1, 2)), {"cost": "hilbert-schmidt"}),
        (circuit_pairs(), {"fidelity": "inversion"}),
    ],
    ids=["parts that no gate ties", "mixed targets", "a circuit for each pair"],
)
def test_every_kind_of_circuit_gives_the_exact_cost_once_each_tile_is_mitigated(pairs, options):
    device = without_noise("toronto", np.random.default_rng(1).uniform(0, 0.2, 27))
    exact = evaluate(NETWORK, pairs, backend="exact", **options).value
    options = options | {"backend": device, "shots": 10**6, "seed": 1}
    tiled = evaluate(NETWORK, pairs, tiles="auto", readout_mitigation=True, **options)
    raw = evaluate(NETWORK, pairs, tiles=3, **options)
    assert abs(tiled.value - exact) < 4 * tiled.std_error < abs(raw.value - exact)
    assert raw.shots == evaluate(NETWORK, pairs, **options).shots


@pytest.mark.parametrize("twirling", [False, True])
def test_a_coherent_error_acts_on_every_tile(twirling):
    device, tables = without_noise("guadalupe"), []
    for tiles in (1, 3):
        backend = opened(device, tiles, coherent_error=0.3, twirling=twirling)
        tables.append(fake_probabilities(backend.sampler, *backend.pubs(batch_of(1), MAIN)))
    assert abs(tables[0] @ [1, -1] - fidelities(NETWORK)).max() > 0.01
    np.testing.assert_allclose(tables[1], np.stack([tables[0]] * 3, axis=1), atol=1e-12)


def test_a_tiled_run_is_forecast_resumed_and_drawn(tmp_path):
    options = {"backend": "fake:guadalupe", "tiles": "auto", "steps": 2, "shots": 50, "seed": 1}

    def interrupt(row, network):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(NETWORK, PAIRS, out=tmp_path, callback=interrupt, **options)
    result = train(NETWORK, PAIRS, out=tmp_path, **options)
    assert result.history == train(NETWORK, PAIRS, **options).history
    forecast = estimate_resources(NETWORK, PAIRS, **options)
    for key in ("tiles", "qubits", "two_qubit_gates", "shots", "jobs", "qpu_seconds"):
        assert getattr(forecast, key) == result.summary()[key]
    assert (result.tiles, result.qubits, forecast.input_copies) == (3, 4, 3 * result.shots)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'alt="The chip and its tiles"' in report and "no crosstalk" in report
