"""Users' circuits as layers, against plain `qiskit.quantum_info` on the circuits as given."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit import library as gates
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_unitary,
)

from qnn_qiskit import (
    InputError,
    Network,
    Pairs,
    cost_and_gradient,
    estimate_resources,
    evaluate,
    train,
)
from qnn_qiskit.backends.exact import ExactBackend
from qnn_qiskit.experiments.loader import load
from qnn_qiskit.experiments.runs import run_of
from tests import making

A, B = Parameter("a"), Parameter("b")


def block(angle):
    inner = QuantumCircuit(1, global_phase=angle)
    inner.ry(2 * angle, 0)
    inner.t(0)
    return inner.to_gate()


MAKERS = [
    *(gates.RXGate, gates.RYGate, gates.RZGate, gates.PhaseGate, gates.U1Gate),
    *(gates.RXXGate, gates.RYYGate, gates.RZZGate, gates.RZXGate),
    *(gates.CRXGate, gates.CRYGate, gates.CRZGate, gates.CPhaseGate),
    lambda x: gates.UGate(x, 0.3, -x),
    lambda x: gates.RGate(0.7, x),
    lambda x: gates.CUGate(x, 0.2, 2 * x, x, ctrl_state=0),
    lambda x: gates.XXPlusYYGate(x, x / 2),
    lambda x: gates.RYGate(x).control(1, annotated=True).inverse(annotated=True),
    lambda x: block(x).control(1, annotated=False),
    lambda x: gates.PauliEvolutionGate(SparsePauliOp("XY", 0.4), x),
]
FIXED = [
    *(gates.HGate(), gates.SXGate(), gates.YGate(), gates.TGate(), gates.RXXGate(0.4)),
    *(gates.CXGate(), gates.CZGate(), gates.iSwapGate(), gates.ECRGate(), gates.CHGate()),
    gates.UnitaryGate(random_unitary(4, seed=1)),
]
FORMULAS = [
    lambda a, b: a,
    lambda a, b: 0.5 - 1.5 * a,
    lambda a, b: a * b / 3,
    lambda a, b: a.sin() - b.cos() ** 2,
    lambda a, b: (1 + a**2).log() / (2 + b.arctan()),
    lambda a, b: (-(a**2)).exp() + abs(b),
    lambda a, b: (a / 4).arcsin() + (b / 4).arccos() * (a / 4).tan(),
    lambda a, b: 1.2**a,
]


def random_layers(widths, seed, length=5):
    """Few weights for many gates, so that they recur within layers and between them."""
    rng, weights, layers = np.random.default_rng(seed), ParameterVector("w", 4), []
    for size in np.add(widths[:-1], widths[1:]).tolist():
        layers.append(layer := QuantumCircuit(size))
        for k in range(length):
            angle = rng.choice(FORMULAS)(*(weights[int(k)] for k in rng.permutation(4)[:2]))
            maker = MAKERS[(seed * length + k) % len(MAKERS)]
            for gate in (FIXED[rng.integers(len(FIXED))], maker(angle)):
                layer.append(gate, rng.permutation(size)[: gate.num_qubits].tolist())
        layer.swap(0, size - 1)
    return layers


def plain_cost(layers, weights, inputs, targets):
    names = list(dict.fromkeys(each for layer in layers for each in layer.parameters))
    values, total = dict(zip(names, weights, strict=True)), 0
    bound = [Operator(layer.assign_parameters(values, strict=False)) for layer in layers]
    for state, target in zip(inputs, targets, strict=True):
        rho = DensityMatrix(state)
        for unitary in bound:
            fresh = DensityMatrix.from_label("0" * (unitary.num_qubits - rho.num_qubits))
            rho = partial_trace(rho.expand(fresh).evolve(unitary), range(rho.num_qubits))
        total += np.vdot(target.data, rho.data @ target.data).real
    return total / len(inputs)


def circuit(size, *steps):
    made = QuantumCircuit(size, 1)
    for name, *arguments in steps:
        getattr(made, name)(*arguments)
    return made


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("seed", range(8))
def test_gradients_of_random_circuits_agree_with_plain_differences(seed, tmp_path):
    widths = [[1, 2, 1], [2, 1], [1, 1, 1], [2, 2]][seed % 4]
    layers = random_layers(widths, seed)
    Network.from_circuits(widths, layers, seed=seed).save(tmp_path / "network.json")
    network = Network.load(tmp_path / "network.json")
    states = making.states(widths[0], 2, 1), making.states(widths[-1], 2, 2)
    x, pairs = network.weights, Pairs(*states)
    costs = [
        [plain_cost(layers, x + s * d, *states) for d in np.eye(len(x))] for s in (1e-5, -1e-5)
    ]
    expected = np.subtract(*costs) / 2e-5
    assert np.abs(expected).max() > 0.01

    value, gradient = cost_and_gradient(network, pairs)
    assert value == pytest.approx(plain_cost(layers, x, *states), abs=1e-10)
    assert gradient == pytest.approx(expected, abs=1e-7)
    assert cost_and_gradient(network, pairs, gradient="central", step_size=1e-5)[
        1
    ] == pytest.approx(expected, abs=1e-7)
    # An angle's slope is half the difference of two means of 2 × shots scores of ±1.
    shots, jacobian = 10**7, network.architecture.parametrisation.jacobian(x).toarray()
    errors = np.linalg.norm(jacobian, axis=0) / (4 * shots) ** 0.5
    for backend in ("exact", "aer"):
        _, found = cost_and_gradient(network, pairs, backend, shots=shots, seed=seed)
        assert (np.abs(found - expected) <= 5 * errors + 1e-7).all()
    general = network.to_ansatz("general")
    assert evaluate(general, pairs, backend="exact").value == pytest.approx(value)


def test_a_parameter_is_one_weight_and_a_name_is_not():
    first, twin = (circuit(2, ("crx", a, 0, 1), ("ry", B, 1)) for a in (A, Parameter("a")))
    counts = [
        len(Network.from_circuits([1, 1, 1], layers).weights)
        for layers in ([first, first], [first, twin], first, [first])
    ]
    assert counts == [2, 3, 4, 4]


def test_names_that_look_like_ours_keep_their_places():
    w0, w1 = Parameter("w0"), Parameter("w1")
    layer = circuit(2, ("ry", A, 1), ("ry", w0 - 2 * w1, 1))
    output = Network.from_circuits([1, 1], layer, [0.1, 0.9, 0.3]).output("0")
    assert output.probabilities()[1] == pytest.approx(np.sin(0.4 / 2) ** 2)


SHARED = [
    circuit(2, ("ry", A, 0), ("cx", 0, 1), ("cx", 1, 0), ("rz", B, 0)),
    circuit(2, ("cx", 0, 1), ("cx", 1, 0), ("ry", A / 2, 1), ("rz", B**2, 1)),
]


@pytest.mark.parametrize(
    "options",
    [
        {"gradient": "backprop"},
        {"gradient": "shift", "optimiser": "adam"},
        {"gradient": "shift", "backend": "fake:manila", "steps": 25},
        {"gradient": "central"},
        {"gradient": "forward"},
        {"gradient": "spsa"},
        {"optimiser": "fitted", "steps": 2},
    ],
    ids=str,
)
def test_every_method_trains_shared_weights_and_spends_what_was_forecast(options):
    start = Network.from_circuits([1, 1, 1], SHARED, [0.2, 0.6])
    inputs = making.states(1, 4)
    teacher = start.with_weights([0.9, 1.2])
    pairs = Pairs(inputs, [teacher.output(each).to_statevector() for each in inputs])
    options = {"backend": "exact", "seed": 1} | options
    if options.get("gradient") != "backprop":
        options = {"shots": 4000, "steps": 100} | options
    result, forecast = train(start, pairs, **options), estimate_resources(start, pairs, **options)
    assert evaluate(start, pairs, backend="exact").value < 0.75 < 0.99 < result.cost
    assert (result.shots, result.jobs, 2) == (forecast.shots, forecast.jobs, forecast.parameters)


def test_a_users_sampler_runs_them():
    network = Network.from_circuits([1, 1], circuit(2, ("cry", A, 0, 1)), [1.0])
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    _, [slope] = cost_and_gradient(network, Pairs.from_observable({"Z": 1}, ["1"]), sampler)
    assert slope == pytest.approx(-np.sin(1), abs=5 / (4 * 1024) ** 0.5)


def test_training_stays_where_the_formulas_are_defined(monkeypatch):
    layer = circuit(2, ("ry", A.arcsin() + B**0.5, 1))
    pairs = Pairs.from_observable({"X": 1}, ["0"])
    for seed, options in enumerate(
        [{"gradient": "backprop", "steps": 40}, {"optimiser": "fitted", "steps": 2}]
    ):
        start = Network.from_circuits([1, 1], layer, seed=seed)
        a, b = train(start, pairs, backend="exact", seed=1, **options).network.weights
        assert abs(a) <= 1
        assert b >= 0
    with pytest.raises(InputError, match=r"no finite, real value .* a \(weight 0\)"):
        start.with_weights([2, 1])
    monkeypatch.setattr(ExactBackend, "measure", None)
    with pytest.raises(InputError, match="no finite, real derivative"):
        train(start.with_weights([0.5, 0]), pairs, backend="exact")


def test_a_wide_layer_builds_no_matrix_for_each_gate():
    layer = gates.efficient_su2(10, reps=2)
    network = Network.from_circuits([5, 5], layer, seed=1)
    tracemalloc.start()
    value, _ = cost_and_gradient(network, Pairs(["00000"], ["00000"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One matrix on 10 qubits takes 16 MB.
    assert peak < 3 * 2**24
    state = Statevector(layer.assign_parameters(network.weights))
    assert value == pytest.approx(state.probabilities(range(5, 10))[0])


def conditional():
    made = circuit(2)
    with made.if_test((made.clbits[0], 1)):
        made.x(0)
    return made


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        (circuit(2, ("measure", 0, 0), ("x", 0)), "has a measure"),
        (circuit(2, ("reset", 1)), "has a reset"),
        (circuit(2, ("initialize", [0, 1], 1)), "has a reset"),
        (conditional(), "control flow"),
        (circuit(3), "has 3 qubits, but layer 0 of the widths 1-1 takes 2"),
        (circuit(2, ("append", Gate("oracle", 1, [A]), [0])), "'oracle', which has no definition"),
        (circuit(2, ("rx", 1j * A, 0)), "not real"),
        (circuit(2, ("rx", (-1 - A**2).log(), 0)), "No random value"),
        (circuit(2, ("append", block(A).power(0.5, annotated=True), [0])), "as rotations"),
        (transpile(circuit(2), coupling_map=[[0, 1]], initial_layout=[1, 0]), "was transpiled"),
        ([circuit(2)] * 2, "take 1 circuits"),
        (["layer.qasm"], "must be a QuantumCircuit"),
        (None, "must be a QuantumCircuit"),
    ],
)
def test_what_is_no_layer_is_refused(layers, words):
    with pytest.raises(InputError, match=words):
        Network.from_circuits([1, 1], layers)


def test_a_product_formula_is_not_taken_for_its_matrix_in_silence(caplog):
    gate = gates.PauliEvolutionGate(SparsePauliOp(["XX", "ZI"]), A)
    Network.from_circuits([1, 1], circuit(2, ("append", gate, [0, 1])))
    assert "differ from its matrix" in caplog.text


@pytest.mark.parametrize(
    "gate",
    [
        ["ry", [0], "open('made', 'w')"],
        ["ry", [0], "w7"],
        ["ry", [0], "2*w0"],
        ["ry", [0], "-" * 5000 + "w0"],
        ["ry", [5], "w0"],
        ["measure", [0]],
        ["h", [0], "w0"],
        [],
    ],
)
def test_a_damaged_file_is_refused(gate, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Network.from_circuits([1, 1], circuit(2, ("ry", A, 0)), [0.5]).save("network.json")
    stored = json.loads(Path("network.json").read_text())
    assert stored["circuits"] == [[["ry", [0], "w0"]]]
    Path("network.json").write_text(json.dumps(stored | {"circuits": [[gate]]}))
    with pytest.raises(InputError, match="not a valid network"):
        Network.load("network.json")
    assert not Path("made").exists()


def test_the_energies_of_pan_et_al(reference):
    """The benchmark follows all of their starts."""
    data, run = (
        json.loads((reference / "pan" / "h2.json").read_text()),
        run_of(load(Path("h2"), {})),
    )
    for start, expected in list(zip(data["starts"], data["energies"], strict=True))[::6]:
        weights, energies = np.array(start), []
        for _ in expected:
            energy, gradient = cost_and_gradient(run.network.with_weights(weights), run.pairs)
            weights = weights - 0.15 * gradient
            energies.append(energy)
        assert energies == pytest.approx(expected, abs=1e-8, rel=0)


def test_the_starting_fidelities_of_pan_et_al(reference):
    data = json.loads((reference / "pan" / "channel.json").read_text())
    teacher = run_of(load(Path("h2"), {})).network.with_weights(data["target_angles"])
    pairs = Pairs(data["inputs"], list(map(teacher.output, data["inputs"])))
    found = [
        evaluate(teacher.with_weights(x), pairs, backend="exact").value for x in data["starts"]
    ]
    assert found == pytest.approx(data["starting_fidelities"], abs=1e-8, rel=0)
