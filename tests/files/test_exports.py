"""Files from other tools. tests/fixtures/README.md says which the tools themselves wrote."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.target_files import read_channel, read_unitary

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
STATES = np.array([[0.6, 0.8j], [1, 0], [0.28, -0.96j]])
# How many of those states a file holds, if not all.
FEWER = {"pandas_no_header": 2, "pandas_one_no_header": 1, "pandas_series": 1}
FEWER |= {"r_one_table": 1, "r_print_vec": 1}


@pytest.mark.parametrize("path", sorted(EXPORTS.glob("*.qasm")), ids=lambda path: path.stem)
def test_a_circuit_has_the_matrix_that_its_own_tool_gives(path):
    expected = Operator(np.load(EXPORTS / "matrices.npz")[path.stem]).reverse_qargs()
    assert Operator(read_unitary(str(path), 8)).equiv(expected, atol=1e-7)


@pytest.mark.parametrize(
    "path",
    sorted({*EXPORTS.glob("pandas*"), *EXPORTS.glob("r[._]*")} - {EXPORTS / "r_wrapped.txt"}),
    ids=lambda path: path.name,
)
def test_arrays_from_pandas_and_r(path):
    assert np.allclose(read_states(str(path), 2), STATES[: FEWER.get(path.stem)])


def test_r_wraps_a_wide_matrix():
    expected = [(1 + 1j) / 4 * np.exp(1j * np.arange(1, 9)), np.eye(8)[0]]
    assert np.allclose(read_states(str(EXPORTS / "r_wrapped.txt"), 8), expected, atol=1e-6)


TYPED = [
    "(* Created with\n the Wolfram Language *)\n{{0.6, 0. + \n 0.8*I}, {1., 0},\n {0.28, -0.96*I}}",
    "Out[1]= {{0.6`, Complex[0., 0.8`16.]}, {1, 0}, {2.8*^-1, 0. - 0.96 I}};",
    '0.6,"0. + 0.8*I"\n1.,0.\n0.28,"0. - 0.96*I"',
    "0.6 + 0.0im\t0.0 + 0.8im\n1.0 + 0.0im\t0.0 + 0.0im\n0.28 + 0.0im\t-0.0 - 0.96im\n",
    "0.6f0 + 0.0f0im,0.0f0 + 0.8f0im\n1.0f0,0.0f0\n2.8f-1 + 0.0f0im,-0.0f0 - 0.96f0im\n",
    "ComplexF64[0.6 + 0.0im 0.0 + 0.8im; 1.0 + 0.0im 0.0 + 0.0im; 0.28 + 0.0im -0.0 - 0.96im]",
    "3×2 Matrix{ComplexF64}:\n  0.6+0.0im   0.0+0.8im\n 1.0+0.0im 0.0+0.0im\n 0.28+0.0im -0.96im",
    "Vector{ComplexF64}[[0.6 + 0.0im, 0.0 + 0.8im], [1.0 + 0.0im, 0.0 + 0.0im], [0.28, -0.96im]]",
    "Column1,Column2\n0.6 + 0.0im,0.0 + 0.8im\n1.0 + 0.0im,0.0 + 0.0im\n0.28 + 0.0im,0.0 - 0.96im",
    "structure(c(0.6, 1, 0.28, 0+0.8i, 0, 0-0.96i), .Dim = c(3L, 2L))",
    'structure(c(0.6, 1, 0.28, 0.8i, 0, -0.96i), dim = 3:2, dimnames = list(NULL, c("a", "b")))',
    "im0,im1,re0,re1\n0,0.8,0.6,0\n0,0,1,0\n0,-0.96,0.28,0",
    '{"columns":["re0","im0","re1","im1"],"data":[[0.6,0,0,0.8],[1,0,0,0],[0.28,0,0,-0.96]]}',
]


@pytest.mark.parametrize("text", TYPED)
def test_arrays_typed_as_mathematica_julia_and_r_write_them(save, text):
    assert np.allclose(read_states(save(text), 2), STATES)


def test_operators_keep_their_orientation(save):
    for text in (
        "{{0, I}, {1, 0}}",
        "structure(c(0+0i, 1+0i, 0+1i, 0+0i), dim = c(2L, 2L))",
        "0,0j,1j\n1,(1+0j),0j",
        '{"a":{"0":0,"1":1},"b":{"0":"1j","1":0}}',
        '{"0":{"a":0,"b":"1j"},"1":{"a":1,"b":0}}',
    ):
        assert np.allclose(read_unitary(save(text), 2), [[0, 1j], [1, 0]]), text
    operators = read_channel(save("{{{1, 0}, {0, 0.6}},\n {{0, 0. + 0.8*I}, {0, 0}}}"), 2, 2)
    assert np.allclose(operators, [[[1, 0], [0, 0.6]], [[0, 0.8j], [0, 0]]])
    mixed = read_states(save("{{{0.5, 0}, {0, 0.5}}, {{1, 0}, {0, 0}}}"), 2)
    assert np.allclose(mixed, [np.eye(2) / 2, np.diag([1, 0])])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0.6,0.8\n1,0.8,-0.6", "row numbers or amplitudes"),
        ("0,1,0\n1,0,1", "row numbers or amplitudes"),
        ("0,0.6\n1,0.8", "row numbers or amplitudes"),
        ("re1,re0,im1,im0\n0.6,0,0,0.8", "out of order"),
        ("re0,re1,im0\n0.6,0,0.8", "2 columns of real parts, but 1"),
        ('{"0":{"0":0.6,"1":1},"1":{"0":0.8,"1":0}}', "columns or the rows"),
        ('{"columns":[1,0],"index":[0],"data":[[0.6,0.8]]}', "out of order"),
        ('[{"a":1,"b":0},{"a":1}]', "row 2: its keys differ"),
        ("{{1, 0},\n{1/Sqrt[2], 1/Sqrt[2]}}", "line 2 holds a formula"),
        ("structure(c(1, 0, 0), dim = c(2L, 2L))", "do not fill"),
        ("  [,1] [,2]\n[1,] 1 0\n  [,1] [,2]\n[1,] 0 1", "second matrix"),
        ("OPENQASM 3.0;\nqubit q;\n#pragma braket noise bit_flip(0.1) q", "noise"),
        ("OPENQASM 3.0;\nqubit q;\n#pragma braket unitary([[1, 0]]) q", "2 entries"),
        ("OPENQASM 3.0;\nqubit q;\nv q;\nw q;", "line 4.*'w'"),
    ],
)
def test_refusals(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_states(save(text), 2)


def test_a_files_own_gates_win_and_take_their_angles_as_declared(save):
    text = 'OPENQASM 3;\ninclude "stdgates.inc";\ngate v(theta, e) a { rx(theta) a; rz(e*1e0) a; }'
    expected = QuantumCircuit(1)
    expected.rx(0.1, 0)
    expected.rz(0.9, 0)
    assert Operator(read_unitary(save(text + "qubit q; v(0.1, 0.9) q;"), 2)).equiv(expected)
