"""A user's circuit is one unitary, whoever reads it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, Instruction, PowerModifier
from qiskit.circuit import library as lib
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford, random_unitary

from qnn_qiskit import InputError, Network, Pairs, evaluate
from qnn_qiskit.files.circuits import as_gates
from qnn_qiskit.storage import fingerprint
from tests.making import states

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

EVOLUTION = lib.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), 1.0)


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def defined(name, operation):
    gate = Gate(name, operation.num_qubits, [])
    gate.definition = holding(operation)
    return gate


class OnlyAMatrix(Gate):
    def __init__(self):
        super().__init__("matrix", 1, [])

    def __array__(self, dtype=None, copy=None):
        return random_unitary(2, seed=1).data


class TwoFaced(OnlyAMatrix):
    def _define(self):
        self.definition = holding(lib.HGate())


DISAGREEING = {
    "evolution": EVOLUTION,
    "nested": defined("outer", defined("inner", EVOLUTION)),
    "instruction": holding(EVOLUTION).to_instruction(),
    "controlled": EVOLUTION.control(1, annotated=False),
    "annotated": AnnotatedOperation(EVOLUTION, ControlModifier(1)),
    "power": AnnotatedOperation(EVOLUTION, PowerModifier(0.5)),
    "two-faced": TwoFaced(),
}
AGREEING = {
    **{name: defined(name, lib.RYGate(1)) for name in ("x", "sx", "unitary", "reset", "qft")},
    "cx": defined("cx", lib.iSwapGate()),
    "nested name": AnnotatedOperation(defined("h", lib.TGate()), ControlModifier(1)),
    "controlled wrapper": defined("outer", lib.RYGate(1)).control(1, ctrl_state=0, annotated=False),
    "commuting": lib.PauliEvolutionGate(SparsePauliOp(["XX", "ZZ"]), 0.4),
    "matrix": OnlyAMatrix(),
    "clifford": random_clifford(2, seed=1),
    "permutation": lib.PermutationGate([1, 2, 0]),
    "fourier": lib.QFTGate(2),
    "preparation": lib.StatePreparation(states(2, 1)[0]),
    "diagonal": lib.DiagonalGate([1, 1j, -1, 1j]),
    "hamiltonian": lib.HamiltonianGate(np.array([[1, 1], [1, -1]]), 1),
    "open control": lib.CXGate(ctrl_state=0),
    "linear": lib.LinearFunction([[1, 1], [0, 1]]),
}


@pytest.mark.parametrize("name", [*DISAGREEING, *AGREEING])
def test_the_matrix_the_transpiler_the_inverse_and_the_export_agree(name, caplog):
    operation = (DISAGREEING | AGREEING)[name]
    gates = as_gates(holding(operation), "circuit")
    matrix = Operator(gates)
    for basis in (["u", "cx"], ["rz", "sx", "x", "cz"]):
        for circuit, expected in ((gates, matrix), (gates.inverse(), matrix.adjoint())):
            compiled = transpile(circuit, basis_gates=basis, optimization_level=1)
            assert Operator(compiled).equiv(expected, atol=1e-7)
    assert Operator(qasm3.loads(qasm3.dumps(gates))).equiv(matrix, atol=1e-7)
    assert ("Every backend uses the gates" in caplog.text) == (name in DISAGREEING)
    assert matrix.equiv(Operator(operation)) == (name in AGREEING)
    assert Operator(as_gates(gates, "again")) == matrix


@pytest.mark.parametrize(
    ("backend", "fidelity"), [("exact", "swap"), ("aer", "swap"), ("aer", "inversion")]
)
def test_every_backend_takes_one_trotter_step(backend, fidelity):
    step = Operator(lib.RZGate(2)) @ Operator(lib.RXGate(2))
    network = Network.from_unitaries([1, 1], [[Operator(lib.SwapGate()) @ step.expand(np.eye(2))]])
    pairs = Pairs.from_unitary(holding(defined("outer", EVOLUTION)), states(1, 3))
    estimate = evaluate(network, pairs, backend=backend, fidelity=fidelity, shots=1000, seed=1)
    assert estimate.value == pytest.approx(1)


def test_rebuilding_keeps_the_fingerprint_that_stored_folders_hold():
    circuit = QuantumCircuit(2)
    for name in ("preparation", "fourier", "open control", "commuting", "controlled wrapper"):
        circuit.append(AGREEING[name], [1, 0])
    circuit.compose(
        qasm2.loads("OPENQASM 2.0; qreg q[1]; gate g a {U(1,2,3) a;} g q;"), inplace=True
    )
    pairs = Pairs.from_unitary(circuit, ["00"])
    untouched = Pairs(pairs.inputs, pairs.inputs.followed_by(circuit))
    assert fingerprint.same(fingerprint.of_pairs(pairs), fingerprint.of_pairs(untouched))


def test_a_gate_cannot_hide_a_reset():
    gate = Gate("hiding", 1, [])
    gate.definition = QuantumCircuit(1)
    gate.definition.reset(0)
    with pytest.raises(InputError, match="'reset', which has no definition as a unitary"):
        as_gates(holding(gate), "circuit")


def test_a_gate_that_only_the_transpiler_knows_is_synthesised():
    # With a weight of 1 it adds qubit 0 to qubit 1.
    gates = as_gates(holding(lib.WeightedSumGate(1, [1])), "circuit")
    assert Operator(gates).equiv(lib.CXGate())


def test_a_wide_opaque_instruction_is_refused_unbuilt():
    with pytest.raises(InputError, match="40 qubits, which is past the size limit"):
        as_gates(holding(Instruction("wide", 40, 0, [])), "circuit")
