import csv

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, state_fidelity
from scipy import sparse

from qnn_qiskit import InputError, Network, Pairs, cost_and_gradient, evaluate, train
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.runs import run_of
from tests import making, plain
from tests.command import qnn, qnn_json
from tests.resources.test_forecast import check

WEIGHTED = np.array([[0, 1, 0, 0.3], [1, 0, 0.5, 0], [0, 0.5, 0, 0], [0.3, 0, 0, 0]])
EXACT = {"backend": "exact", "gradient": "backprop"}


def plain_cost(network, adjacency, inputs, targets, gamma=-0.25):
    outputs = [plain.output(network.unitaries, state) for state in inputs]
    known = [state_fidelity(outputs[v], target, validate=False) for v, target in targets.items()]
    gaps = [[np.linalg.norm(a.data - b.data) ** 2 for a in outputs] for b in outputs]
    return np.mean(known) + gamma * np.sum(adjacency * np.array(gaps))


def task(widths, kind="pure"):
    """The inputs and targets of `WEIGHTED`, and its pairs."""
    inputs = (making.mixed_states if kind == "mixed" else making.states)(widths[0], 4, 1)
    targets = dict(zip((3, 1), making.states(widths[-1], 2, 2), strict=True))
    given = inputs
    if kind == "boxes":
        given = [QuantumCircuit(widths[0]) for _ in inputs]
        for circuit, state in zip(given, inputs, strict=True):
            circuit.prepare_state(state)
    return inputs, targets, Pairs.from_graph(WEIGHTED, given, targets)


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_and_its_gradient_are_those_of_the_formula(seed):
    rng = np.random.default_rng(seed)
    widths, count = [[1, 1], [2, 1], [1, 2, 2]][seed % 3], 70 if seed == 0 else 5
    adjacency = rng.random((count, count)) * (rng.random((count, count)) < 0.4)
    adjacency, gamma = adjacency + adjacency.T, -rng.random() / count
    inputs = making.states(widths[0], count, seed)
    states = (making.mixed_states if seed == 4 else making.states)(widths[-1], 2, 9)
    targets = dict(zip(rng.permutation(count), states, strict=False))
    given = sparse.coo_matrix(adjacency) if seed % 2 else adjacency
    pairs = Pairs.from_graph(given, inputs, targets, gamma=gamma)
    network = Network.random(widths, ansatz="canonical", seed=seed)
    way = 1e-4 * rng.normal(size=len(network.weights))
    moved = (network.with_weights(network.weights + t * way) for t in (-1, 0, 1))
    below, here, above = (plain_cost(each, adjacency, inputs, targets, gamma) for each in moved)
    value, gradient = cost_and_gradient(network, pairs)
    assert value == pytest.approx(here)
    assert gradient @ way == pytest.approx((above - below) / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("widths", "kind", "options"),
    [
        ([2, 1], "pure", {"backend": "exact"}),
        ([2, 1], "pure", {}),
        ([1, 2], "pure", {"fidelity": "destructive"}),
        ([1, 1, 1], "mixed", {}),
        ([1, 1], "boxes", {"readout_error": 0.05, "readout_mitigation": True}),
    ],
)
def test_swap_tests_give_the_cost_and_its_gradient(widths, kind, options):
    network, shots = Network.random(widths, ansatz="canonical", seed=1), 10**6
    inputs, targets, pairs = task(widths, kind)
    # In `evaluate`, Aer draws every shot itself, so it gets fewer.
    few = shots if "backend" in options else 10**4
    estimate = evaluate(network, pairs, shots=few, seed=1, **options)
    assert abs(estimate.value - plain_cost(network, WEIGHTED, inputs, targets)) < (
        4 * estimate.std_error
    )
    assert estimate.std_error < 3 / few**0.5
    options = {"backend": "aer", "shots": shots, "seed": 1} | options
    _, found = cost_and_gradient(network, pairs, **options)
    # A score is ±1. A point weighs two targets by ½, and each of 2 × 6 edge tests by its A.
    spread = np.sqrt((2 / 4 + 2 * np.sum(WEIGHTED**2)) / shots / 2)
    assert np.abs(found - cost_and_gradient(network, pairs)[1]).max() < 5 * spread


@pytest.mark.parametrize("shots", [5, 200])
def test_error_bars_cover_the_cost(shots):
    network, (inputs, targets, pairs) = Network.random([1, 1], seed=2), task([1, 1])
    true = plain_cost(network, WEIGHTED, inputs, targets)
    found = [evaluate(network, pairs, backend="exact", shots=shots, seed=n) for n in range(200)]
    # Three standard deviations below 95% of 200.
    assert sum(low <= true <= high for low, high in (each.interval() for each in found)) >= 180
    ratio = np.mean([each.std_error for each in found]) / np.std([each.value for each in found])
    assert 0.85 < ratio < (1.15 if shots > 10 else 1.7)


@pytest.mark.parametrize("kind", ["pure", "mixed", "boxes"])
def test_the_forecast_is_what_the_backend_receives(kind):
    network, pairs = Network.random([1, 1], ansatz="canonical"), task([1, 1], kind)[2]
    check(network, pairs, shots=600, steps=1, readout_mitigation=True)
    forecast = check(network, pairs, shots=600, steps=0)
    assert (forecast.shots, forecast.target_copies) == (600 * (2 + 4 * 3), 600 * 2)
    assert forecast.input_copies == 600 * (2 + 2 * 4 * 3)


@pytest.mark.parametrize("options", [EXACT, {"backend": "exact", "steps": 120}])
def test_a_vertex_without_a_target_follows_its_neighbour(options):
    adjacency, inputs = np.kron(np.eye(2), [[0, 1], [1, 0]]), ["00", "01", "10", "11"]
    pairs = Pairs.from_graph(adjacency, inputs, {0: "+", 2: "-"})
    unseen = Pairs(["01", "11"], ["+", "-"])
    result = train(Network.random([2, 1], seed=1), pairs, test_pairs=unseen, seed=1, **options)
    assert result.test_fidelity > 0.95


def test_some_vertices_keep_the_edges_between_them():
    network, (inputs, targets, pairs) = Network.random([1, 1], seed=1), task([1, 1])
    expected = plain_cost(network, WEIGHTED[::3, ::3], [inputs[3], inputs[0]], {0: targets[3]})
    assert evaluate(network, pairs[[3, 0]], backend="exact").value == pytest.approx(expected)
    with pytest.raises(InputError, match="None of these vertices"):
        pairs[0]


def test_a_folder_resumes_and_takes_no_other_graph(tmp_path):
    network, (inputs, targets, pairs) = Network.random([1, 1], seed=1), task([1, 1])
    options = {"backend": "exact", "steps": 4, "seed": 1, "learning_rate": 0.1}

    def interrupt(row, network):
        if row.step == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(network, pairs, out=tmp_path, callback=interrupt, **options)
    resumed = train(network, pairs, out=tmp_path, **options)
    assert resumed.history == train(network, pairs, **options).history
    for other in (
        Pairs.from_graph(WEIGHTED, inputs, targets, gamma=-0.2),
        Pairs.from_graph(WEIGHTED > 0, inputs, targets),
        Pairs.from_graph(WEIGHTED, inputs, {1: targets[1], 2: targets[3]}),
    ):
        with pytest.raises(InputError, match="pairs"):
            train(network, other, out=tmp_path, **options)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"adjacency": [[0, 1], [0, 0]]}, {}, "symmetric"),
        ({"adjacency": [[0, -1], [-1, 0]]}, {}, "0 or more"),
        ({"adjacency": [[0, np.nan], [np.nan, 0]]}, {}, "finite"),
        ({"adjacency": [(0, 1)]}, {}, "2×2 real numbers"),
        ({"targets": ["0"]}, {}, "a dict"),
        ({"targets": {2: "0"}}, {}, "from 0 to 1"),
        ({"targets": {0: "00"}}, {}, "dimension 4"),
        ({"targets": {0: np.eye(2) / 2}}, {}, "mixed"),
        ({"gamma": 0.5}, {}, "gamma"),
        ({}, {"minibatch": 1}, "no minibatch"),
        ({}, {"optimiser": "fitted"}, "no model of the graph"),
        ({}, {"fidelity": "inversion"}, "two outputs"),
        ({}, {"cost": "fidelity"}, "have a graph"),
    ],
)
def test_bad_input_names_its_cause(changes, options, cause):
    given = {"adjacency": [[0, 1], [1, 0]], "inputs": ["0", "1"], "targets": {0: "0"}} | changes
    with pytest.raises(InputError, match=cause):
        train(Network.random([1, 1]), Pairs.from_graph(**given), backend="exact", **options)


def test_a_wide_network_is_refused():
    network = Network.pass_through([12, 12], ansatz="canonical", connections="local")
    pairs = Pairs.from_graph([[0, 1], [1, 0]], ["0" * 12, "1" * 12], {0: "+" * 12})
    with pytest.raises(InputError, match="graph cost needs the state of a whole layer"):
        evaluate(network, pairs)


FLAGS = "--widths 1,1 --inputs 0,1,+,r --targets=-,0 --supervised 3,1 --backend exact"


@pytest.mark.parametrize(
    "text",
    [
        "0,1,0,0.3\n1,0,0.5,0\n0,0.5,0,0\n0.3,0,0,0\n",
        ",0,1,2,3\n0,0,1,0,0.3\n1,1,0,0.5,0\n2,0,0.5,0,0\n3,0.3,0,0,0\n",
        "# edges\n0 1\n1 2 0.5\n3 0 0.3\n1 0\n",
        "0 1 {}\n1 2 {'weight': 0.5}\n0 3 {'weight': 0.3}\n",
        ",source,target,weight\n0,0,1,1\n1,1,2,0.5\n2,0,3,0.3\n",
        '"from";"to";"weight"\n0;1;1\n1;2;0,5\n0;3;0,3\n',
        "A title\n\nfrom to weight\n0.0e+00 1.0e+00 1.0e+00\n1.0 2.0 0.5\n0.0 3.0 0.3\n",
        None,
    ],
)
def test_a_graph_comes_from_a_file(text, tmp_path):
    path = tmp_path / ("graph.csv" if text else "graph.npy")
    path.write_text(text) if text else np.save(path, WEIGHTED)
    inputs = [Statevector.from_label(each) for each in "01+r"]
    targets = {3: Statevector.from_label("-"), 1: inputs[0]}
    expected = plain_cost(Network.random([1, 1], seed=0), WEIGHTED, inputs, targets, -0.4)
    found = qnn_json(f"evaluate {FLAGS} --graph {path} --gamma -0.4")
    assert found["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["O,1\n1,2\n", "year,from,to\n2,1,3\n", "0 1 2\n1 0 3\n", "1 1\n", "0.5 1\n", "0 1 -1\n"],
)
def test_a_doubtful_list_of_edges_is_refused(text, tmp_path):
    (tmp_path / "edges.txt").write_text(text)
    assert qnn(f"evaluate {FLAGS} --graph {tmp_path / 'edges.txt'}").code == 2


def test_a_sweep_measures_the_test_vertices_by_their_fidelity(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        'task = "line"\nbackend = "exact"\ngradient = "backprop"\nsteps = 3\n'
        '[sweep]\nx = "gamma"\nvalues = [-0.1]\nruns = 1\ny = "measured_test_cost"\n'
    )
    [mean] = qnn_json(f"sweep {tmp_path}/sweep.toml --workers 1 --out {tmp_path}/out")["means"]
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert mean["mean"] == pytest.approx(float(row["test_fidelity"]), abs=4 / (7 * 1024) ** 0.5)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{FLAGS} --graph 0-1,1-4", "vertices 0 to 3"),
        (f"{FLAGS} --graph 0,1", "no edge"),
        (f"{FLAGS} --graph 0-1 --supervised 1,1", "a different vertex for each of the 2"),
        (FLAGS, "supervised needs graph"),
        ("--gamma -1", "gamma needs a graph"),
        ("--task line --pairs 10", "9 at most"),
        ("--task line --corrupted 1", "no use with line"),
    ],
)
def test_bad_flags_name_their_cause(line, cause, tmp_path):
    outcome = qnn(f"train {line} --out {tmp_path}")
    assert outcome.code == 2 and cause in " ".join(outcome.err.split())


@pytest.mark.parametrize(("name", "vertices", "edges"), [("line", 10, 9), ("clusters", 8, 11)])
def test_the_authors_graphs_test_on_the_other_vertices(name, vertices, edges):
    run = run_of(Experiment.parse({"widths": "3,1", "task": name, "pairs": 2} | EXACT))
    graph, inputs = run.pairs.targets, run.pairs.inputs.arrays
    assert (len(graph), graph.adjacency.nnz) == (vertices, 2 * edges)
    seen = np.abs(run.test_pairs.inputs.arrays.conj() @ inputs.T).argmax(axis=1)
    assert sorted([*seen, *graph.supervised]) == list(range(vertices))


def test_a_run_on_a_fake_device_spends_its_forecast_and_is_evaluated(tmp_path):
    flags = "--widths 1,1 --ansatz canonical --task clusters --backend fake:manila --steps 1"
    forecast = qnn_json(f"estimate {flags} --shots 50")
    run = qnn_json(f"train {flags} --shots 50 --out {tmp_path}")
    for key in ("shots", "jobs", "qpu_seconds", "qubits", "two_qubit_gates"):
        assert forecast[key] == run[key], key
    tested = qnn_json(f"evaluate {tmp_path} --test --backend exact")
    assert tested["cost"] == pytest.approx(run["cost"])
    assert tested["value"] == pytest.approx(run["test_fidelity"])
