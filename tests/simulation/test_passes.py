import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, random_density_matrix, state_fidelity
from scipy.linalg import expm

from qnn_qiskit import Network, Pairs, evaluate, train
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation import channels
from qnn_qiskit.simulation.passes import ForwardPass, point_overlaps
from tests import making, plain
from tests.measuring import cost_and_derivatives, exact_cost


@pytest.fixture(params=["superoperator", "kraus"])
def form(request, monkeypatch):
    if request.param == "kraus":
        monkeypatch.setattr(channels, "MAX_SUPEROPERATOR", 0)


@pytest.mark.parametrize("path", plain.REFERENCES, ids=lambda path: path.stem)
def test_every_cost_equals_the_authors(path, form):
    data = plain.read_reference(path)
    result = train(
        Network.from_unitaries(data["widths"], data["unitaries"]),
        Pairs(data["inputs"], data["targets"]),
        backend="exact",
        gradient="backprop",
        steps=len(data["costs"]) - 1,
        learning_rate=data["learning_rate"],
        step_size=data["step_size"],
    )
    np.testing.assert_allclose(result.costs, data["costs"], rtol=0, atol=1e-12)


@pytest.mark.parametrize("step_size", [0.1, 30.0])
def test_a_round_equals_the_papers_formulas_on_mixed_inputs(step_size, form):
    network = Network.random([2, 3, 1, 2], seed=1)
    inputs, targets = making.mixed_states(2, 3), making.states(2, 3)
    expected = plain.backprop_round(network.unitaries, inputs, targets, 0.7, step_size)
    options = {"steps": 1, "learning_rate": 0.7, "step_size": step_size}
    result = train(network, Pairs(inputs, targets), backend="exact", gradient="backprop", **options)
    for ours, theirs in zip(result.network.unitaries, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_costs_for_mixed_targets(rank):
    network, inputs = Network.random([1, 2], seed=1), making.states(1, 3)
    targets = [random_density_matrix(4, rank, seed=k) for k in range(3)]
    outputs = [plain.output(network.unitaries, state) for state in inputs]
    both = list(zip(outputs, targets, strict=True))
    pairs = Pairs(inputs, targets)
    # Qiskit takes the roots of rounding noise where a state is not of full rank.
    uhlmann = pytest.approx(np.mean([state_fidelity(a, b) for a, b in both]), abs=1e-7)
    distance = np.mean([np.linalg.norm(a.data - b.data) ** 2 for a, b in both])
    assert evaluate(network, pairs, backend="exact").value == uhlmann
    named = evaluate(network, pairs, backend="exact", cost="hilbert-schmidt")
    assert (named.cost_name, named.value) == ("hilbert-schmidt", pytest.approx(1 - distance / 2))


@pytest.mark.parametrize("cost", ["fidelity", "hilbert-schmidt"])
@pytest.mark.parametrize(
    "options",
    [{}, {"levels": 3}, {"connections": [[{"inputs": [1]}, {"inputs": [1, 0]}], [{"outputs": 2}]]}],
)
def test_gradients_equal_numerical_derivatives(options, cost, form):
    network = Network.random([2, 2, 2], seed=2, **options)
    size = network.architecture.dimensions[0]
    pairs = Pairs(*([random_density_matrix(size, 3, seed=s + k) for k in range(2)] for s in (0, 5)))
    gradients = cost_and_derivatives(network, pairs, cost)[1]
    for index, (unitary, derivative) in enumerate(zip(network.values, gradients, strict=True)):
        generator = random_density_matrix(len(unitary), seed=index).data

        def moved(t, index=index, unitary=unitary, generator=generator):
            values = list(network.values)
            values[index] = expm(1j * t * generator) @ unitary
            return exact_cost(Network(network.architecture, tuple(values)), pairs, cost)

        exact = 2 * np.vdot(1j * generator @ unitary, derivative).real
        assert exact == pytest.approx((moved(1e-4) - moved(-1e-4)) / 2e-4, abs=1e-8)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
def test_reusing_the_passes_changes_no_overlap(ansatz, form):
    network, *others = (Network.random([2, 2, 1], ansatz=ansatz, seed=s) for s in range(3))
    inputs, targets = making.states(2, 3), making.states(1, 3)
    stacks = [np.array(values) for values in zip(*(o.values for o in others), strict=True)]
    groups = (*({index: stack} for index, stack in enumerate(stacks)), {0: stacks[0], 2: stacks[2]})
    networks = [network] + [
        Network(
            network.architecture,
            tuple(g[i][k] if i in g else v for i, v in enumerate(network.values)),
        )
        for g in groups
        for k in range(2)
    ]
    forward = ForwardPass(network, np.array([DensityMatrix(s).data for s in inputs]))
    table = point_overlaps(
        Points(network, 1, groups), forward, Pairs(inputs, targets).targets.matrices
    )
    expected = [plain.fidelities(each.unitaries, inputs, targets) for each in networks]
    np.testing.assert_allclose(table, expected, atol=1e-12)
