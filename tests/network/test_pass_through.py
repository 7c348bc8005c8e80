import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity

from qnn_qiskit import InputError, Network, estimate_resources, train
from tests import making, plain
from tests.command import qnn, qnn_json

ANSATZE = ["general", "compact", "canonical"]


@pytest.mark.parametrize("widths", [[1, 2, 1], [2, 2], [2, 3, 2], [1, 3, 2, 2], [2] * 6, [3, 3]])
@pytest.mark.parametrize("ansatz", ANSATZE)
def test_the_network_is_nearly_an_isometry(ansatz, widths):
    """Each perceptron's kick loses about 0.05² of a state."""
    network = Network.pass_through(widths, ansatz=ansatz, seed=1)
    for state in making.states(widths[0], 2):
        assert 1 - 0.015 * sum(widths[1:]) < plain.output(network.unitaries, state).purity().real


@pytest.mark.parametrize(
    "connections",
    [None, [[{"outputs": 2}, {"inputs": [2]}]], [[{"inputs": i} for i in ([1, 0], [2, 1], [2])]]],
)
def test_general_perceptrons_hand_input_j_to_output_j(connections):
    [state] = making.states(3, 1)
    network = Network.pass_through([3, 3], connections=connections, seed=1)
    assert 0.98 < state_fidelity(network.output(state), state) < 1 - 1e-4


def test_so_do_qutrits():
    state = Statevector(np.array([1, 2j, 3]) / np.sqrt(14))
    output = Network.pass_through([1, 2, 1], levels=3, seed=1).output(state)
    assert state_fidelity(output, DensityMatrix(state)) > 0.98


def test_it_is_seeded_and_checks_its_arguments_as_random_does():
    first, again, other = (Network.pass_through([1, 1], seed=seed).values for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    with pytest.raises(InputError, match="size limit"):
        Network.pass_through([30, 30])


@pytest.mark.parametrize("ansatz", ["general", "canonical"])
def test_a_deep_network_learns_from_it_and_stalls_from_a_random_start(ansatz, caplog):
    pairs, unseen = making.unitary_task(2, 8)
    options = {"backend": "exact", "gradient": "backprop", "steps": 250, "test_pairs": unseen}
    passing = train(Network.pass_through([2] * 9, ansatz=ansatz, seed=1), pairs, **options)
    assert (passing.test_fidelity > 0.98, passing.stalled, caplog.text) == (True, False, "")
    if ansatz == "general":
        random = train(Network.random([2] * 9, seed=1), pairs, **options)
        assert (random.test_fidelity < 0.4, random.stalled) == (True, True)
        assert "stalled" in caplog.text and "pass-through" in caplog.text


@pytest.mark.parametrize("gradient", ["forward", "central"])
def test_pauli_coefficients_can_leave_it(gradient):
    pairs = making.unitary_task(1, 8)[0]
    network = Network.pass_through([1, 1], seed=1)
    assert train(network, pairs, backend="exact", gradient=gradient, seed=1).cost > 0.95


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("--widths 2,2", "pass_through"),
        ("--widths 2,2 --start random", "random"),
        ("--widths 2,1,2", "random"),
        ("--widths 2,2 --task channel", "random"),
        ("--widths 2,2,2,2 --task channel", "pass_through"),
        ("1.toml", "random"),
        ("unversioned.toml", "random"),
        ("1.toml --start pass-through", "pass_through"),
        ("2.toml", "pass_through"),
    ],
)
def test_the_commands_start(tmp_path, monkeypatch, arguments, start):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qnn_qiskit.report.page.write_report", lambda *arguments: None)
    for name, line in (("1", "version = 1"), ("2", "version = 2"), ("unversioned", "")):
        (tmp_path / f"{name}.toml").write_text(f'{line}\nwidths = "2-2"')
    out = qnn_json(f"train {arguments} --backend exact --gradient backprop --steps 0")["out"]
    network = Network.load(out)
    np.testing.assert_allclose(
        network.values[0], getattr(Network, start)(network.widths, seed=0).values[0]
    )
    assert "start or init" in qnn(f"train --init {out} --start random").err


@pytest.mark.parametrize("widths", [[1, 2, 1], [2, 2]])
def test_a_network_trained_from_it_has_a_compact_form(widths, monkeypatch):
    monkeypatch.setattr("qnn_qiskit.network.ansatze.compact._STARTS", 3)
    start, pairs = Network.pass_through(widths, seed=0), making.unitary_task(widths[0], 8)[0]
    network = train(start, pairs, backend="exact", gradient="backprop").network
    compact = network.to_ansatz("compact")
    np.testing.assert_allclose(compact.to_channel().data, network.to_channel().data, atol=1e-5)


@pytest.mark.parametrize("start", ["random", "pass-through"])
def test_a_deep_networks_forecast_follows_its_start(start, tmp_path):
    flags = f"--widths 1,1,1,1,1 --backend exact --shots 1 --start {start}"
    forecast = estimate_resources([1] * 5, 8, shots=1, start=start)
    assert forecast.steps == {"random": 60, "pass-through": 120}[start]
    assert qnn_json(f"estimate {flags}")["shots"] == forecast.shots
    assert qnn_json(f"train {flags} --out {tmp_path}")["shots"] == forecast.shots
