"""States, observables and channels as real tensors of Pauli components.

A tensor has an axis of length 4 (I, X, Y, Z) for each qubit, with the first qubit first, after a
leading axis for the batch. A state's components are tr(Pρ), so tracing a qubit out keeps its
component 0. Matrices, on the other hand, are in Qiskit's qubit order.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli
from scipy.linalg import hadamard

_ONE_QUBIT = np.array([Pauli(letter).to_matrix() for letter in "IXYZ"])
#: The components of |0⟩.
ZERO_STATE = np.array([1.0, 0.0, 0.0, 1.0])
# Up to this dimension, one product with the whole Pauli basis beats a Walsh-Hadamard transform.
_SMALL_DIMENSION = 8


def of_states(rhos: np.ndarray) -> np.ndarray:
    """Return the components of density matrices, which are `[state, row, column]`."""
    return _with_axes(_traces((rhos.real + rhos.imag).reshape(len(rhos), -1, 1)), len(rhos))


def of_observables(matrices: np.ndarray) -> np.ndarray:
    """Return components whose dot product with a state's is the observable's mean value."""
    return of_states(matrices) / matrices.shape[-1]


def product(
    factors: Sequence[tuple[Sequence[int], np.ndarray]], qubits: Sequence[int]
) -> np.ndarray:
    """Multiply observables, each given with qubits that no other has, into one on `qubits`."""
    untouched = set(qubits).difference(*(inside for inside, _ in factors))
    operands: list[Any] = []
    for inside, tensor in [*factors, *(([qubit], np.eye(1, 4)) for qubit in untouched)]:
        operands += [tensor, [..., *map(qubits.index, inside)]]
    return np.einsum(*operands, [..., *range(len(qubits))])


def of_isometries(columns: np.ndarray, kept: int | None = None) -> np.ndarray:
    """Return the channels ρ → VρV†, as `[channel, output qubits..., input qubits...]`.

    With `kept`, only that many last output qubits remain, and the others are traced out.
    """
    count, after, before = columns.shape
    size = after if kept is None else 2**kept
    traced = after // size
    # V P V† for each Pauli P, with the traced qubits summed over along with V's columns.
    turned = _times_paulis(columns).reshape(count, size, traced, -1, before).swapaxes(2, 3)
    adjoint = columns.reshape(count, size, -1).conj().mT
    images = turned.reshape(count, -1, traced * before) @ adjoint
    images = (images.real + images.imag).reshape(count, size, -1, size).swapaxes(2, 3)
    return _with_axes(_traces(images.reshape(count, size**2, -1)) / before, count)


def isometry_gradients(columns: np.ndarray, by_tensor: np.ndarray) -> np.ndarray:
    """Return the Γ with dC = 2 Re tr(dV† Γ), from the derivative by what `of_isometries` gives."""
    count, after, before = columns.shape
    by_tensor = by_tensor.reshape(count, -1, before**2)
    # The traced qubits come first, so the Paulis with the identity on them do too.
    sums = _real_basis(after)[: by_tensor.shape[1]].T @ by_tensor
    sums = sums.reshape(count, after, after, -1)
    # The observables are (1 + i) S/2 + (1 - i) Sᵀ/2, and the input's Paulis act on V first.
    turned = _times_paulis(columns).reshape(count, -1, before).view(float)
    plain, swapped = (
        (matrices.reshape(count, after, -1) @ turned).view(complex)
        for matrices in (sums, sums.swapaxes(1, 2))
    )
    return ((1 + 1j) * plain + (1 - 1j) * swapped) / (2 * before)


def of_superoperators(matrices: np.ndarray) -> np.ndarray:
    """Return channels as `[channel, output qubits..., input qubits...]`.

    Each is given as Qiskit's `SuperOp` has it: acting on a matrix whose columns are stacked.
    """
    dimension = round(matrices.shape[1] ** 0.5)
    basis = _basis(dimension).reshape(dimension**2, -1)
    return _with_axes((basis @ matrices @ basis.conj().T).real / dimension, len(matrices))


def transfer_matrix(unitary: np.ndarray) -> np.ndarray:
    """Return a unitary's Pauli transfer matrix, in Qiskit's qubit order."""
    return swap_order(of_isometries(unitary[None]), len(unitary).bit_length() - 1).reshape(
        unitary.size, -1
    )


def swap_order(tensors: np.ndarray, outputs: int) -> np.ndarray:
    """Reverse the output axes and the input axes, between Qiskit's qubit order and ours."""
    return tensors.transpose(0, *range(outputs, 0, -1), *range(tensors.ndim - 1, outputs, -1))


def _times_paulis(columns: np.ndarray) -> np.ndarray:
    """Return V P for each Pauli P on the inputs, as `[channel, row, (P, column)]`."""
    before = columns.shape[2]
    flat = columns.reshape(-1, before) @ _basis(before).swapaxes(0, 1).reshape(before, -1)
    return flat.reshape(*columns.shape[:2], -1)


def _traces(sums: np.ndarray) -> np.ndarray:
    """Return tr(PA) for each Pauli P, as `[batch, P, matrix]`.

    A Hermitian matrix A is known from S, the sum of its real and imaginary parts, and `sums` is
    `[batch, entry of S, matrix]`. That keeps all the arithmetic real.
    """
    dimension = round(sums.shape[1] ** 0.5)
    if dimension <= _SMALL_DIMENSION:
        return _real_basis(dimension) @ sums
    entries, rows, signs = _walsh_plan(dimension)
    transformed = hadamard(dimension, float) @ sums.take(entries, axis=1)
    return transformed.reshape(sums.shape).take(rows, axis=1) * signs[:, None]


@cache
def _walsh_plan(dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Pauli matrix has one entry in each row r, in column r xor x, with the sign (-1)^(r·z).

    So the traces with all Paulis of one x are a Walsh-Hadamard transform of those entries. Return
    the entries as `[x, r]`, the place of each Pauli's (x, z) in the result, and its overall sign.
    """
    rows, qubits = np.arange(dimension), dimension.bit_length() - 1
    letters = np.arange(dimension**2)[:, None] >> 2 * np.arange(qubits)[::-1] & 3
    x, z = np.array([(letters == 1) | (letters == 2), letters >= 2]) @ 2 ** np.arange(qubits)
    phases = (-1j) ** (letters == 2).sum(axis=1)
    return rows * dimension + (rows ^ rows[:, None]), x * dimension + z, phases.real + phases.imag


@cache
def _basis(dimension: int) -> np.ndarray:
    """Return all Pauli matrices, with the first qubit's letter varying slowest."""
    if dimension == 1:
        return np.ones((1, 1, 1), dtype=complex)
    smaller = _basis(dimension // 2)
    return np.array([np.kron(rest, first) for first in _ONE_QUBIT for rest in smaller])


@cache
def _real_basis(dimension: int) -> np.ndarray:
    basis = _basis(dimension).reshape(dimension**2, -1)
    return basis.real + basis.imag


def _with_axes(table: np.ndarray, count: int) -> np.ndarray:
    return table.reshape((count,) + (4,) * ((table.size // count).bit_length() // 2))
