import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Statevector, random_quantum_channel

from qnn_qiskit import InputError, Pairs
from tests import making

# Qubit 0 is |+> and qubit 1 is |0>.
VECTOR = np.array([1, 1, 0, 0]) / np.sqrt(2)
KET = qutip.tensor((qutip.basis(2, 0) + qutip.basis(2, 1)).unit(), qutip.basis(2, 0))


def hadamard():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    return circuit


def initialised():
    circuit = QuantumCircuit(2)
    circuit.initialize(VECTOR)
    return circuit


@pytest.mark.parametrize(
    "state",
    [
        VECTOR,
        VECTOR.tolist(),
        VECTOR[:, None],
        "0+",
        Statevector(VECTOR),
        DensityMatrix(VECTOR),
        hadamard(),
        initialised(),
        KET,
        KET.dag(),
        qutip.ket2dm(KET),
        qutip.Qobj(VECTOR),
    ],
)
def test_every_kind_of_state_means_the_same(state):
    pairs = Pairs([state, "11"], [state, state])
    assert pairs.targets.pure
    for states in (pairs.inputs, pairs.targets):
        np.testing.assert_allclose(states.matrices[0], np.outer(VECTOR, VECTOR), atol=1e-12)
    np.testing.assert_allclose(pairs.inputs.matrices[1], np.diag([0, 0, 0, 1]), atol=1e-12)


@pytest.mark.parametrize("single", [VECTOR, "0+", Statevector(VECTOR), DensityMatrix(VECTOR)])
def test_one_state_stands_for_a_list(single):
    assert len(Pairs(single, single)) == 1


def test_any_iterable_of_states_is_taken():
    assert len(Pairs((label for label in "01+"), iter(["0", "1", "-"]))) == 3


@pytest.mark.parametrize(
    "inputs", [making.states(2, 3), making.mixed_states(2, 3), [initialised()]]
)
@pytest.mark.parametrize(
    "unitary",
    [
        hadamard(),
        Operator(hadamard()),
        Operator(hadamard()).data,
        qutip.tensor(qutip.gates.hadamard_transform(), qutip.qeye(2)),
    ],
)
def test_a_unitary_gives_the_targets(unitary, inputs):
    expected = [DensityMatrix(state).evolve(hadamard()).data for state in inputs]
    np.testing.assert_allclose(
        Pairs.from_unitary(unitary, inputs).targets.matrices, expected, atol=1e-12
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda c: c,
        lambda c: Kraus(c).data,
        lambda c: qutip.kraus_to_super([qutip.Qobj(a) for a in Kraus(c).data]),
    ],
)
def test_a_channel_gives_the_targets(form):
    channel, inputs = random_quantum_channel(2, seed=1), making.states(1, 3)
    expected = [DensityMatrix(state).evolve(channel).data for state in inputs]
    np.testing.assert_allclose(
        Pairs.from_channel(form(channel), inputs).targets.matrices, expected, atol=1e-9
    )


def test_rounded_amplitudes_are_renormalised_with_a_notice(caplog):
    pairs = Pairs([[0.707, 0.707]], [[1, 0]])
    np.testing.assert_allclose(pairs.inputs.arrays, [[2**-0.5, 2**-0.5]], atol=1e-15)
    assert "renormalised" in caplog.text


@pytest.mark.parametrize(
    ("inputs", "targets", "cause"),
    [
        ([[1, 0], [1, 1]], ["0", "0"], r"inputs\[1\] is not normalised"),
        ([[1, 0]], [[np.nan, 0]], r"targets\[0\] holds NaN"),
        (["0", "1"], ["0"], "2 inputs but 1 targets"),
        (["0", "00"], ["0", "0"], r"inputs\[1\] has dimension 4"),
        ([], [], "1 to 100,000 states"),
        (["0x"], ["0"], "not a label"),
        ([np.diag([1.5, -0.5])], ["0"], "eigenvalue"),
        ([object()], ["0"], "must be numbers"),
        (None, ["0"], "inputs"),
        ([np.eye(1, 512)[0]], ["0"], "size limit"),
    ],
)
def test_bad_pairs_name_their_cause(inputs, targets, cause):
    with pytest.raises(InputError, match=cause):
        Pairs(inputs, targets)


@pytest.mark.parametrize("rows", [slice(1, None), [2, 0], np.array([True, False, True]), -1])
@pytest.mark.parametrize("kind", ["arrays", "one box", "a box each"])
def test_pairs_can_be_sliced(rows, kind):
    boxes = [QuantumCircuit(1) for _ in range(3)]
    for angle, box in enumerate(boxes, 1):
        box.ry(angle, 0)
    inputs = boxes if kind == "a box each" else making.states(1, 3)
    pairs = Pairs.from_unitary(np.eye(2)[::-1] if kind == "arrays" else boxes[0], inputs)
    for side in ("inputs", "targets"):
        expected = np.atleast_2d(getattr(pairs, side).simulated[rows])
        np.testing.assert_allclose(getattr(pairs[rows], side).simulated, expected)
    with pytest.raises(InputError, match="one pair or more"):
        pairs[3:]
