"""Unitaries as U = exp(iH), with H = Σ k σ: the exponential, its derivative, and the k.

The σ are the products of Pauli matrices, in the order of Qiskit's `pauli_basis`. Qudits take
Gell-Mann's matrices, scaled so that tr σ² is the dimension, as for Pauli's. The identity is left
out, since it gives only a global phase. `levels` is the dimension of one qubit or qudit.
"""

from functools import cache
from itertools import combinations
from math import log

import numpy as np
from scipy.linalg import schur

_TAYLOR = 1 / np.cumprod([1.0, *range(1, 12)]).reshape(3, 4)
# Each squaring doubles the rounding error, so past this many the result would not be unitary.
_MOST_SQUARINGS = 8


def generators(coefficients: np.ndarray, levels: int) -> np.ndarray:
    """Return Σ k σ for each row of k. It goes a qubit at a time, so that no σ is built."""
    rows, qubits = len(coefficients), round(log(coefficients.shape[1] + 1, levels**2))
    tensor = np.hstack([np.zeros((rows, 1)), coefficients])
    basis = _basis(levels).reshape(levels**2, -1)
    for _ in range(qubits):
        tensor = tensor.reshape(rows, levels**2, levels ** (2 * qubits - 2)).mT @ basis
    rows_first = [0, *range(1, 2 * qubits, 2), *range(2, 2 * qubits + 1, 2)]
    tensor = tensor.reshape((rows,) + (levels,) * 2 * qubits).transpose(rows_first)
    return tensor.reshape(rows, levels**qubits, levels**qubits)


def traces(hermitian: np.ndarray, levels: int) -> np.ndarray:
    """Return tr(σH) for each σ."""
    qubits = round(log(len(hermitian), levels))
    tensor = hermitian.reshape((levels,) * 2 * qubits)
    for left in range(qubits, 0, -1):
        tensor = np.tensordot(tensor, _basis(levels), ((0, left), (2, 1)))
    return tensor.real.ravel()[1:]


def coefficients_of(unitary: np.ndarray, levels: int) -> np.ndarray:
    """Return the k of U = exp(i Σ k σ), up to a phase, from the principal logarithm."""
    triangle, basis = schur(unitary, output="complex")
    logarithm = basis * np.angle(triangle.diagonal()) @ basis.conj().T
    return traces(logarithm, levels) / len(unitary)


def exp_i(hermitian: np.ndarray) -> np.ndarray:
    """Return exp(iH) for a stack of Hermitian matrices.

    It sums 12 Taylor terms by Paterson and Stockmeyer's scheme, and then squares. On a stack of
    small matrices this takes a fraction of the time of `eigh` or `expm`.
    """
    count, size, _ = hermitian.shape
    flat = hermitian.reshape(count, size**2)
    # At a norm of 1/4 the first term left out is 1e-16.
    squarings = max(0, int(np.frexp(4 * np.sqrt(np.vecdot(flat, flat).real.max(initial=0)))[1]))
    if squarings > _MOST_SQUARINGS:
        phases, bases = np.linalg.eigh(hermitian)
        return bases * np.exp(1j * phases)[:, None] @ bases.conj().mT
    powers = np.empty((4, count, size, size), dtype=complex)
    powers[0] = np.eye(size)
    np.multiply(hermitian, 1j / 2**squarings, out=powers[1])
    np.matmul(powers[1], powers[1], out=powers[2])
    np.matmul(powers[2], powers[1], out=powers[3])
    fourth = powers[2] @ powers[2]
    low, middle, high = (
        _TAYLOR.dot(powers.reshape(4, count * size**2).view(float))
        .view(complex)
        .reshape(3, count, size, size)
    )
    result = low + fourth @ (middle + fourth @ high)
    for _ in range(squarings):
        result = result @ result
    return result


def exp_i_gradient(hermitian: np.ndarray, by_unitary: np.ndarray) -> np.ndarray:
    """Return the G with dC = tr(G dH), where U = exp(iH) and dC = 2 Re tr(dU† `by_unitary`)."""
    values, basis = np.linalg.eigh(hermitian)
    # Daleckii and Krein's divided differences of exp(ix), in a form that holds for equal values.
    means, gaps = (values[:, None] + values) / 2, values[:, None] - values
    divided = 1j * np.exp(1j * means) * np.sinc(gaps / (2 * np.pi))
    half = basis @ (divided.conj() * (basis.conj().T @ by_unitary @ basis)) @ basis.conj().T
    return half + half.conj().T


@cache
def _basis(levels: int) -> np.ndarray:
    """Return the identity and the σ of one qubit or qudit."""
    unit = np.eye(levels)
    matrices: list[np.ndarray] = [unit]
    for low, high in combinations(range(levels), 2):
        hop = np.outer(unit[low], unit[high])
        matrices += [hop + hop.T, 1j * (hop.T - hop)]
    matrices += [np.diag(unit[:top].sum(axis=0) - top * unit[top]) for top in range(1, levels)]
    return np.array([m * levels**0.5 / np.linalg.norm(m) for m in matrices], dtype=complex)
