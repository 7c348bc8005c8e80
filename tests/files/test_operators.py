import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import random_unitary

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.target_files import read_channel, read_unitary

DAMPING = np.array([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])


def pairs(array):
    return json.dumps(np.stack([array.real, array.imag], -1).tolist())


@pytest.mark.parametrize("dimension", [2, 4])
def test_unitaries(save, dimension):
    matrix = random_unitary(dimension, seed=1).data
    for content, name in [(matrix, "u.npy"), ({"U": matrix}, "u.mat"), (pairs(matrix), "u.json")]:
        assert np.array_equal(read_unitary(save(content, name), dimension), matrix)
        assert_allclose(read_channel(save(content, name), dimension, dimension), [matrix])
    assert_allclose(read_unitary(save(str(matrix)), dimension), matrix, atol=1e-7)


def test_textbook_order(save):
    source = save("1 0 0 0\n0 1 0 0\n0 0 0 1\n0 0 1 0")
    assert_allclose(read_unitary(source, 4, qubit_order="textbook"), CXGate().to_matrix())
    # Tracing out the second qubit, from two qubits to one.
    source = save(np.array([np.kron(np.eye(2), bra) for bra in np.eye(2)]), "k.npy")
    expected = [np.kron(bra, np.eye(2)) for bra in np.eye(2)]
    assert_allclose(read_channel(source, 4, 2, qubit_order="textbook"), expected)


def test_a_rounded_unitary_is_projected(save, caplog):
    matrix = read_unitary(save("0.71 0.71\n0.71 -0.71"), 2)
    assert_allclose(matrix, np.array([[1, 1], [1, -1]]) / np.sqrt(2))
    assert "nearest unitary" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"), [("1 0\n1 0", "not unitary"), ("1 0\n0 nan", "NaN"), ("1 0 0", "2×2")]
)
def test_bad_unitaries(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_unitary(save(text), 2)


def test_channels(save):
    cells = np.empty(2, dtype=object)
    cells[:] = list(DAMPING)
    for content, name in [
        (DAMPING, "k.npy"),
        ({"K": cells}, "k.mat"),
        ({"K": np.moveaxis(DAMPING, 0, 2)}, "k.mat"),
        (json.dumps(DAMPING.tolist()), "k.json"),
        (pairs(DAMPING), "k.json"),
        ("1 0\n0 0.8\n\n0 0.6\n0 0", "k.txt"),
    ]:
        assert_allclose(read_channel(save(content, name), 2, 2), DAMPING)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (DAMPING[:1], "k.npy", "trace"),
        (np.eye(4), "k.npy", "Choi"),
        ({"K": np.array([0.6 * np.eye(2), 0.8 * np.eye(2)[::-1]])}, "k.mat", "cell array"),
        ("[[[1, 0], [0, 0]], [[0, 0], [0, 1]]]", "k.json", "ambiguous"),
    ],
)
def test_bad_channels(save, content, name, cause):
    with pytest.raises(InputError, match=cause):
        read_channel(save(content, name), 2, 2)


def test_the_authors_unitary(reference):
    path = reference / "nisq_2-2" / "unitary.txt"
    assert_allclose(read_unitary(str(path), 4), np.loadtxt(path, dtype=complex))
