import hashlib
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from qiskit import qasm3, qpy
from qiskit.quantum_info import DensityMatrix, partial_trace
from qiskit_aer import AerSimulator

from qnn_qiskit import InputError, Network, Pairs, cost_circuit, network_circuit
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.export import export
from qnn_qiskit.circuits.fidelity_tests import outcome_scores
from qnn_qiskit.circuits.reference import reference_circuits
from qnn_qiskit.circuits.term import OUTPUT, TARGET, overlap
from tests import making, plain
from tests.measuring import lowered
from tests.on_aer import aer_output


def aer_probabilities(circuit):
    """From Aer's density matrix, with the resets as they stand."""
    measured = [item.qubits[0] for item in circuit.data if item.name == "measure"]
    circuit = circuit.remove_final_measurements(inplace=False).decompose("cswap")
    circuit.save_probabilities(measured)
    return AerSimulator(method="density_matrix").run(circuit).result().data()["probabilities"]


@pytest.mark.parametrize("path", plain.REFERENCES, ids=lambda path: path.stem)
def test_circuits_on_aer_equal_the_authors_values(path):
    data = plain.read_reference(path)
    network = Network.from_unitaries(data["widths"], data["unitaries"])
    outputs = [aer_output(network, state) for state in data["inputs"]]
    np.testing.assert_allclose(outputs, data["outputs"], rtol=0, atol=1e-11)
    [fidelity] = plain.fidelities(data["unitaries"], data["inputs"][:1], data["targets"][:1])
    circuit = cost_circuit(network, data["inputs"][0], data["targets"][0])
    assert aer_probabilities(circuit)[0] == pytest.approx((1 + fidelity) / 2, abs=1e-11)


@pytest.mark.parametrize("fidelity", ["swap", "destructive", "inversion"])
@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize("widths", [[2, 1, 2, 2], [1, 3, 1]])
def test_each_test_measures_the_fidelity(widths, ansatz, fidelity):
    network = Network.random(widths, ansatz=ansatz, seed=1)
    inputs, targets = making.mixed_states(widths[0], 1), making.states(widths[-1], 1)
    probabilities = aer_probabilities(cost_circuit(network, *inputs, *targets, fidelity=fidelity))
    [expected] = plain.fidelities(network.unitaries, inputs, targets)
    assert probabilities @ outcome_scores(fidelity, widths[-1]) == pytest.approx(
        expected, abs=1e-11
    )


def test_wired_perceptrons_compile():
    wiring = [[{"inputs": [1], "outputs": 2}, {"inputs": [1, 0]}], [{"inputs": [2, 0]}]]
    network = Network.random([2, 3, 1], connections=wiring, seed=1)
    [state] = making.states(2, 1)
    np.testing.assert_allclose(aer_output(network, state), network.output(state).data, atol=1e-11)


@pytest.mark.parametrize("ansatz", ["general", "compact"])
@pytest.mark.parametrize(
    ("widths", "qubits", "resets"),
    [([2, 2], 7, 0), ([1, 2, 1], 5, 1), ([2, 3, 2], 8, 2), ([2] * 8, 7, 12), ([1, 1, 1, 3], 8, 2)],
)
def test_qubits_grow_with_width_and_every_reset_is_needed(widths, qubits, resets, ansatz):
    network = Network.random(widths, ansatz=ansatz)
    circuit = cost_circuit(network, "0" * widths[0], "0" * widths[-1])
    assert circuit.num_qubits == qubits <= 2 * max(widths) + widths[-1] + 1
    counts = circuit.count_ops()
    assert (counts.get("reset", 0), counts["h"], counts["cswap"]) == (resets, 2, widths[-1])
    assert (circuit.num_clbits, circuit.num_parameters) == (1, 0)
    for qubit in circuit.qubits:
        names = [item.name for item in circuit.data if qubit in item.qubits]
        assert "reset" not in (names[0], names[-1])


def test_a_compact_network_needs_only_a_line():
    circuit = network_circuit(Network.random([2, 3, 1, 2], ansatz="compact"))
    wires = [[circuit.find_bit(q).index for q in item.qubits] for item in circuit.data]
    assert {abs(wire[0] - wire[1]) for wire in wires if len(wire) == 2} == {1}


@pytest.mark.parametrize("resets", [True, False])
@pytest.mark.parametrize("outputs", [0, 1, 2])
@pytest.mark.parametrize(
    ("ansatz", "fidelity"), [("general", "swap"), ("compact", "destructive"), ("canonical", "swap")]
)
def test_counts_by_formula_equal_the_built_circuit(ansatz, fidelity, outputs, resets):
    architecture = Network.random([2, 1, 3], ansatz=ansatz).architecture
    pairs = Pairs(making.mixed_states(2, 1), making.states(3, 1))
    term = overlap(3, fidelity, (OUTPUT,) * outputs + (TARGET,) * (2 - outputs))
    cost = TermCircuit.of(architecture, term, pairs, 0, resets)
    built = lowered(cost.build())
    counts = built.count_ops()
    assert (cost.counts.qubits, cost.counts.resets) == (built.num_qubits, counts.get("reset", 0))
    assert cost.counts.two_qubit_gates == counts.get("cx", 0) + counts.get("cz", 0)


@pytest.mark.parametrize("ansatz", ["general", "compact", "canonical"])
@pytest.mark.parametrize(
    ("form", "load"),
    [("qasm", lambda b: qasm3.loads(b.decode())), ("qpy", lambda b: qpy.load(io.BytesIO(b))[0])],
)
def test_an_exported_network_is_the_same_channel(ansatz, form, load):
    network = Network.random([1, 2, 1], ansatz=ansatz, seed=1)
    circuit = network_circuit(network)
    [rho] = making.mixed_states(1, 1)
    joint = DensityMatrix(rho).expand(plain.zeros(2)).evolve(load(export(circuit, form)))
    made = partial_trace(joint, sorted({0, 1, 2} - set(circuit.metadata["outputs"])))
    np.testing.assert_allclose(made.data, plain.output(network.unitaries, rho).data, atol=1e-11)


def test_the_reference_circuits_are_not_stale():
    folder = Path(__file__).parents[2] / "circuits"
    circuits = reference_circuits()
    assert {path.stem for path in folder.iterdir()} == set(circuits), "run make circuits"
    for name, (circuit, _) in circuits.items():
        stored = (folder / f"{name}.qasm").read_bytes()
        assert stored == export(circuit, "qasm"), "run make circuits"
        with Image.open(folder / f"{name}.png") as picture:
            assert picture.info["Source"] == hashlib.sha256(stored).hexdigest()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cost_circuit(Network.random([1, 1]), "00", "0"), "dimension 4"),
        (lambda: cost_circuit(Network.random([1, 1]), "0", "0", fidelity="x"), "fidelity must"),
        (
            lambda: cost_circuit(Network.random([1, 1]), "0", np.eye(2) / 2, fidelity="inversion"),
            "pure targets",
        ),
        (lambda: network_circuit(Network.random([1, 1], levels=3)), "Qudits"),
        (lambda: network_circuit(Network.random([7, 1])), "size limit"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
