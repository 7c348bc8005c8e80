"""Observables in tables, and as libraries print them."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, random_hermitian

from qnn_qiskit import InputError, Network, Pairs
from qnn_qiskit.files.observables import is_inline, read_observable
from tests import plain
from tests.command import qnn, qnn_json

DATA = Path(__file__).parents[1] / "fixtures"
EVALUATE = "evaluate --backend exact --widths 1,2 --observable"
TERMS = {"ZY": 0.5, "XI": -1, "II": 0.25}
OPERATOR = SparsePauliOp.from_list(TERMS.items())


def terms(source, width=2, order="qiskit"):
    return Pairs.from_observable(read_observable(source, width, order), "0").targets.terms


def mean(observable):
    output = plain.output(Network.random([1, 2], seed=0).unitaries, [1, 0])
    return output.expectation_value(SparsePauliOp.from_list(observable.items())).real


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("obs_openfermion.txt", {"ZZ": 0.5, "XI": -1, "II": 0.25}),
        ("obs_qiskit_repr.txt", {"ZZ": 0.5, "XI": -1, "II": 0.25}),
        ("obs_to_list.txt", {"ZZ": 0.5, "XI": -1, "II": 0.25}),
        ("obs_pennylane.txt", {"ZZ": 0.5, "IX": -1, "II": 0.25}),
        ("obs_tiny_imag.csv", {"ZZ": 0.5, "XI": -1}),
    ],
)
def test_files_that_were_once_refused(file, expected):
    assert qnn_json(f"{EVALUATE} {DATA}/faults/{file}")["value"] == pytest.approx(mean(expected))


@pytest.mark.parametrize("name", np.load(DATA / "exports/hamiltonians.npz"))
def test_a_printed_hamiltonian_is_the_librarys_own_matrix(name):
    found = SparsePauliOp.from_list(read_observable(f"{DATA}/exports/hamiltonian_{name}.txt", 4))
    expected = Operator(np.load(DATA / "exports/hamiltonians.npz")[name]).reverse_qargs()
    np.testing.assert_allclose(found.to_matrix(), expected.data, atol=1e-12)


AS_STRINGS = {
    "repr": repr(OPERATOR),
    "named repr": f"Hamiltonian: {OPERATOR}",
    "to_list": str(OPERATOR.to_list()),
    "numpy scalars": str(list(OPERATOR.label_iter())),
    "records": str(OPERATOR.to_list(array=True)),
    "records repr": repr(OPERATOR.to_list(array=True)),
    "paulis": str(list(zip(OPERATOR.paulis, OPERATOR.coeffs, strict=True))),
    "dict": str(dict(OPERATOR.to_list())),
    "each term": str(list(OPERATOR)),
    "opflow": "0.5 * ZY\n- 1.0 * XI\n+ 0.25 * II",
    "formatted": "0.500+0.000j * ZY\n-1.000+0.000j * XI\n0.250-0.000j * II",
    "constant": "0.5*ZY - XI + 0.25",
    "constant first": "0.25\n0.5 ZY\n-1 XI",
    "wrapped": "0.5 *\nZY -\nXI + 0.25",
    "brackets": "0.5*(ZY - 2*XI + 0.5)",
}
BY_QUBIT = {
    "to_sparse_list": str(OPERATOR.to_sparse_list()),
    "SparseObservable": str(SparseObservable(OPERATOR)),
    "openfermion": "0.25 [] +\n(0.5+0j) [Y0 Z1] +\n-1.0 [X1]",
    "openfermion's file": "QubitOperator:\n0.25 [] +\n(0.5+0j) [Y0 Z1] +\n-1.0 [X1]",
    "numpy scalars by qubit": "np.float64(0.25) [] + np.complex128(0.5+0j) [Y0 Z1] + -1 [X1]",
    "wrapped by qubit": "0.25 [] + (0.5+0j)\n[Y0\nZ1] + -1.0 [X1]",
    "hamlib": str(b"(0.25+0j) [] +\n(0.5+0j) [Y0 Z1] +\n(-1+0j) [X1]"),
    "old pennylane": "  (-1) [X1]\n+ (0.25) [I0]\n+ ((0.5+0j)) [Y0 Z1]",
    "old pennylane sum": "(0.5*(PauliY(wires=[0]) @ PauliZ(wires=[1]))) + (-1*(PauliX(wires=[1])))"
    " + (0.25*(Identity(wires=[0])))",
    "typed": "H = 0.5 Z1 Y0 - X1 + 0.25*I(0)",
    "products": "0.5j * X(0) @ Z(0) @ Z(1) - X(1) + 0.25 * Y(1) @ Y(1)",
}


@pytest.mark.parametrize("form", AS_STRINGS | BY_QUBIT)
def test_a_printed_form_reads_alike_inline_and_in_a_file(save, form):
    text = (AS_STRINGS | BY_QUBIT)[form]
    flipped = {label[::-1]: value for label, value in TERMS.items()}
    for source in (text, save(text)):
        assert terms(source) == TERMS
        assert terms(source, order="textbook") == (TERMS if form in BY_QUBIT else flipped)


def test_inline_text_survives_the_command_line_and_the_run_folder(tmp_path):
    text = shlex.quote("0.5 * (Y(0) @ Z(1)) + -1 * X(1) + 0.25 * I(0)")
    line = f"--widths 1,2 --backend exact --qubit-order textbook --observable {text}"
    assert qnn_json(f"evaluate {line}")["value"] == pytest.approx(mean(TERMS))
    trained = qnn_json(f"train {line} --gradient backprop --steps 1 --out {tmp_path}")
    again = qnn_json(f"evaluate {tmp_path} --backend exact")
    assert again["value"] == pytest.approx(trained["cost"])


@pytest.mark.parametrize(
    "name", ["h.txt", "H2 [X0].txt", "X(1)/ham", "ham", "runs/Z0", "c:\\h.csv"]
)
def test_a_files_name_is_not_taken_for_a_sum(name):
    assert not is_inline(name)


def test_numbered_qubits_are_padded_to_the_last_layer(caplog):
    assert terms("0.5 [Z0 X1]", 4) == terms("0.5 [Z0 X1]", 4, "textbook") == {"IIXZ": 0.5}
    assert "no qubit above 1" in caplog.text
    assert qnn_json(f"{EVALUATE} 'X(0)'")["value"] == pytest.approx(mean({"IX": 1}))


@pytest.mark.parametrize(
    "text",
    [
        "id,pauli,coeff\n7,ZY,0.5\n8,XI,-1\n9,II,0.25",
        "coeff,pauli,id\n0.5,ZY,1\n-1,XI,2\n0.25,II,3",
        "pauli,coefficient,error\nZY,0.5,3\nXI,-1,3\nII,0.25,3",
        "label,imag,real\nZY,0,0.5\nXI,0,-1\nII,0,0.25",
        "# error pauli coeff\n3 ZY 0.5\n3 XI -1\n3 II 0.25",
        'pauli,qubits,coeff\nYZ,"[0, 1]",0.5\nX,[1],-1\n,[],0.25',
        "term\tweight\nY0 Z1\t0.5\nX1\t-1\nI\t0.25",
        "  pauli  coeff\n0    ZY   0.50\n1    XI  -1.00\n2    II   0.25",
        '"pauli" "coeff"\n"1" "ZY" 0.5\n"2" "XI" -1\n"3" "II" 0.25',
        "0,1\nZY,np.complex128(0.5+0j)\nXI,-1\nII,0.25",
        "ZY;0,500\nXI;-1,000\nII;0,25",
        "ZY 0.5 + 0j#first\nXI -1 + 0j\nII 0.25 + 0j",
        "ZY | 0.5\nXI | -1\nII | 0.25",
        "coeff pauli\n0.5 ZY\n-1 XI\n0.25 II",
        'term,,\n"0.5*ZY",,\n-XI,,\n,,\n0.25,,',
    ],
)
def test_the_header_decides_what_a_column_is(save, text):
    assert terms(save(text)) == TERMS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((DATA / "faults/obs_blank.tsv").read_text(), r"line 2, column 2 \(coeff\) is empty"),
        ((DATA / "faults/obs_error.tsv").read_text(), r"line 2, column 2 \(coeff\): '#DIV/0!'"),
        ("", "is empty"),
        ("# nothing\n\n", "is empty"),
        ("[]", "is empty"),
        ("pauli,coeff\n", "no terms"),
        ("pauli\tcoeff\nZZ\t\nXI\t", "line 2, column 2"),
        ("ZZ,\nXI,", "line 1, column 2 is empty"),
        ("coeff pauli\nZZ\n0.5 XI", "line 2"),
        ("id,pauli\n1,ZZ\n2,XI", "cannot tell the coefficient"),
        ("pauli,a,b\nZZ,1,2", "cannot tell the coefficient"),
        ("pauli,coeff\nbroken,row\nZZ,1", "line 2"),
        ("pauli,re,im\nZZ,1,1", "real, finite"),
        ("[Z0 Z1] -0.5\n[X0] -1", "line 1"),
        ("ZZ -0.5 0j", "line 1"),
        ("0.5 [Z0 Z1] +\n", "cut short"),
        ("0.5 [Z0 Z1] +\n-1 [X", "cut short"),
        ("0.5 * Z(0) + 0.14\n28 * Z(1)", "line 2.*join it"),
        ("0.5\nZZ", "join it"),
        ("0.5 [Z0 Z2]", "qubit 2, but"),
        ("0.5 [0^ 1] +\n0.5 [1^ 0]", "fermionic"),
        ("0.5 * X('a')", "Number the qubits"),
        ("H(0) + Z(1)", "cannot read 'H"),
        ("0.5*ZZ + X0", "in one way"),
        ("<Hamiltonian: terms=15, wires=[0, 1]>", "summary"),
        (repr(SparsePauliOp(["ZZ"] * 1001)), "left out when it was printed"),
        ("0.5 [Z0] +\n...\n0.5 [Z1]", "line 2: '...'"),
        ("SparsePauliOp(['ZZ', 'XI'], coeffs=[1.+0.j])", "2 Pauli strings, but 1"),
        ("[('ZZ', 0.5), ('XI'", "cut short"),
        ("[('ZZ', [0, 0], 1)]", "a qubit of its own"),
        ('{"ZZ": true}', "not a number"),
        ("[('ZZ', len('evaluated'))]", "not a number"),
        ("(" * 5000 + "ZZ", "cannot read"),
        ("(X0 + X1 + Z0 + Z1) * " * 30 + "2", "size limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(save, text, cause):
    with pytest.raises(InputError, match=cause):
        terms(save(text))


@pytest.mark.parametrize(
    ("start", "term", "end"),
    [("", "ZZ,1\n", ""), ("", "1 [Z0] +\n", "1 []"), ("[", "('ZZ', 1), ", "]"), ("", "+ZZ", "")],
)
def test_a_million_terms_are_refused_before_they_are_read(save, start, term, end):
    with pytest.raises(InputError, match="size limit"):
        read_observable(save(start + term * 10**6 + end))


def test_a_million_terms_in_python_are_refused_before_they_are_listed(monkeypatch):
    monkeypatch.setattr(SparsePauliOp, "to_list", None)
    with pytest.raises(InputError, match="size limit"):
        Pairs.from_observable(OPERATOR[np.zeros(10**6, int)], "0")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1e9*II+1e-9*ZZ", "Leave the constant out"),
        ("1e308*ZZ+1e308*XI", "other units"),
        ("1e-320*ZZ", "other units"),
        ("1e999*ZZ", "finite"),
        ("1e12*II+(1+1j)*ZZ", "real, finite"),
    ],
)
def test_extreme_coefficients_are_refused(text, cause):
    outcome = qnn(f"{EVALUATE} '{text}'")
    assert (outcome.code, cause in " ".join(outcome.err.split())) == (2, True), outcome.err


@pytest.mark.parametrize(
    "observable",
    [{"ZZ": 1e100}, {"ZZ": 1e-100}, {"II": 1e9, "ZZ": 1e-2}, {"ZZ": 1e9, "XI": 1e-300}],
)
def test_the_most_extreme_coefficients_that_pass_give_the_right_value(observable):
    text = "+".join(f"{value}*{label}" for label, value in observable.items())
    output = plain.output(Network.random([1, 2], seed=0).unitaries, [1, 0])
    expected = sum(
        value * output.expectation_value(SparsePauliOp(label)).real
        for label, value in observable.items()
    )
    assert qnn_json(f"{EVALUATE} {text}")["value"] == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_tiny_imaginary_part_is_dropped_with_a_notice(caplog):
    assert terms(f"{DATA}/faults/obs_tiny_imag.csv") == {"XI": -1, "ZZ": 0.5}
    assert "imaginary parts of up to 1e-08" in caplog.text


def test_a_matrix_in_single_precision_is_that_matrix_with_no_further_terms():
    dense = random_hermitian(8, seed=1).data.astype(np.complex64)
    product = dense @ dense @ dense
    found = Pairs.from_observable(product, "0").targets.matrix
    np.testing.assert_allclose(found, product, atol=1e-5 * abs(product).max())
    sparse = SparsePauliOp(["ZYI", "XIZ", "IIZ", "ZII", "III"], [0.1, -0.7, 0.3, 1 / 3, 0.9])
    found = Pairs.from_observable(sparse.to_matrix().astype(np.complex64), "0").targets.terms
    assert found == pytest.approx(dict(sparse.to_list()), abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "0.5*ZY\nXI -1\nII 0.25",
        "-XI\nZY,0.5\nII,0.25",
        "ZY;0,5\nXI,-1\n0.25\tII",
        "ZY\t0.5\nXI,-1,\nII,(0.25+0j)",
        "pauli,coefficient\nZY,0.5\n0.25*II - XI",
        "a,b\n0.5 ZY - XI + 0.25 II",
        ",pauli,coeff\n0,ZY,0.5\n1;XI;-1\n2,0.25*II",
    ],
)
def test_each_line_may_have_a_form_and_a_separator_of_its_own(tmp_path, text):
    (tmp_path / "h.txt").write_text(text)
    assert terms(str(tmp_path / "h.txt")) == TERMS
