"""Wide data and runs, in the forms in which people give them."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    PauliEvolutionGate,
    StatePreparation,
    UnitaryGate,
    efficient_su2,
)
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.synthesis import MatrixExponential

from qnn_qiskit import DissipativeQNN, InputError, Network, Pairs, estimate_resources
from qnn_qiskit.files.circuits import as_gates
from tests.command import qnn, qnn_json
from tests.making_wide import chain, evaluate


def local(*widths):
    return Network.pass_through(widths, ansatz="canonical", connections="local", seed=1)


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.h(0)
    circuit.append(gate, circuit.qubits[::-1])
    return circuit


def test_wide_gates_are_opened(caplog):
    body = efficient_su2(9, reps=1, entanglement="pairwise")
    body = body.assign_parameters(np.linspace(0, 3, body.num_parameters))
    for gate in (body.to_gate(), PauliEvolutionGate(chain(9), 0.3)):
        given = holding(gate)
        opened = as_gates(given, "circuit")
        assert max(len(item.qubits) for item in opened) == 2
        assert np.allclose(Statevector(opened), Statevector(given.decompose()))
    assert "only if its terms commute" in caplog.text


def test_wide_gates_that_hold_a_matrix_are_refused_unbuilt():
    exponential = PauliEvolutionGate(chain(40), synthesis=MatrixExponential())
    for gate in (UnitaryGate(np.eye(512)), StatePreparation(np.eye(512)[3]), exponential):
        with pytest.raises(InputError, match="Build it from smaller gates"):
            as_gates(holding(gate), "circuit")


@pytest.mark.parametrize("label", ["0+", "0+1-rl0", "0+1-rl001"])
def test_a_ket_is_its_label(label):
    network = local(len(label), len(label))
    plain, ket = (evaluate(network, Pairs([x], [label])).value for x in (label, f"|{label}>"))
    assert ket == plain


def test_products_take_no_two_qubit_gates_below_nine_qubits_either():
    network, label = local(6, 6), "0+1-rl"
    idle = QuantumCircuit(6)
    for make, options in (
        (lambda state: Pairs.from_observable(chain(6), [state]), {}),
        (lambda state: Pairs([state], [state]), {"fidelity": "inversion"}),
    ):
        ours, bare = (estimate_resources(network, make(x), **options) for x in (label, idle))
        assert ours.two_qubit_gates == bare.two_qubit_gates
        measured = evaluate(network, make(label), backend="aer", shots=400, seed=1, **options)
        assert abs(measured.value - evaluate(network, make(label)).value) < 4 * measured.std_error


@pytest.mark.parametrize("widths", [(12, 12), (9, 5, 2)])
def test_a_count_of_wide_pairs_stands_for_products(widths):
    network = local(*widths)
    target = "0" * 12 if widths[-1] == 12 else [0.6, 0, 0, 0.8]
    pairs = Pairs(["0" * widths[0]] * 8, [target] * 8)
    assert estimate_resources(network, 8, steps=2) == estimate_resources(network, pairs, steps=2)


def test_a_run_keeps_its_local_cost_and_its_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = "--widths 3,3 --connections local --ansatz canonical --task ising --cost local"
    run = qnn_json(f"train {task} --fidelity inversion --backend exact --steps 1 --out run")
    again = qnn_json("evaluate run --backend exact --shots 50")
    assert again["cost_name"] == "local"
    assert again["test_fidelity"] == pytest.approx(run["test_fidelity"])
    assert qnn_json("evaluate run --backend exact --cost fidelity")["cost"] < run["cost"]


def test_exact_values_are_shown_with_a_circuit_that_can_measure_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    task = "--widths 3,3 --connections local --ansatz canonical --task ising --cost local"
    assert qnn(f"circuit {task}").out == qnn(f"circuit {task} --fidelity inversion").out != ""
    run = qnn_json(f"train {task} --backend exact --gradient backprop --steps 1 --out run")
    assert run["qubits"] == 6
    measured = qnn_json("evaluate run --shots 100")
    assert abs(measured["value"] - run["cost"]) < 4 * measured["std_error"]


def test_what_needs_amplitudes_is_refused_at_once():
    network = local(40, 40)
    with pytest.raises(InputError, match="DissipativeQNN needs the state of a whole layer"):
        DissipativeQNN(network, efficient_su2(40))
    with pytest.raises(InputError, match="for a StatevectorSampler"):
        evaluate(network, Pairs(["0" * 40], ["0" * 40]), backend=StatevectorSampler())
    with pytest.raises(InputError, match="a third as wide"):
        local(40, 1)


@pytest.mark.parametrize("task", ["--task denoising", "--task line", "--memory 0 --delay 1"])
def test_a_task_that_needs_amplitudes_says_so(task):
    refusal = qnn(f"evaluate --widths 40,40 --connections local {task}")
    assert "needs the state of a whole layer" in " ".join(refusal.err.split())


@pytest.mark.in_full
def test_a_circuit_of_many_separate_parts_is_placed_on_a_device():
    layer = QuantumCircuit(18)
    layer.ry(Parameter("a"), 9)
    layer.ccx(0, 1, 10)
    network, pairs = Network.from_circuits([9, 9], layer, [1.0]), Pairs(["0" * 7 + "11"], ["0" * 9])
    measured = evaluate(network, pairs, backend="fake:kingston", shots=500, seed=1)
    # The device's noise takes a few per cent.
    assert measured.value == pytest.approx((7 + np.cos(0.5) ** 2) / 9, abs=0.08)
