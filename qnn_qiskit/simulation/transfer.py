"""States as real vectors, and a network's whole channel as the real matrix that acts on them.

A state's *Pauli vector* lists tr(Pρ) for every Pauli string P. String number Σ p_q 4^q has I, X, Y
or Z on qubit q, for p_q from 0 to 3.
"""

from functools import cache

import numpy as np
from qiskit.quantum_info import pauli_basis

from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.passes import ForwardPass, all_overlaps, point_overlaps


@cache
def hermitian_basis(dimension: int) -> np.ndarray:
    """Return an orthonormal basis of the Hermitian matrices of any dimension."""
    units = np.eye(dimension**2).reshape(-1, dimension, dimension)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


@cache
def pauli_matrices(dimension: int) -> np.ndarray:
    """Return every Pauli string's matrix, as `[string, row, column]`."""
    return np.ascontiguousarray(pauli_basis(dimension.bit_length() - 1).to_matrix(array=True))


def pauli_vectors(matrices: np.ndarray) -> np.ndarray:
    """Return tr(PA) as `[..., string]`, for Hermitian matrices A as `[..., row, column]`."""
    size = matrices.shape[-1]
    flat = np.ascontiguousarray(matrices, dtype=complex).reshape(-1, size**2).view(float)
    basis = pauli_matrices(size).reshape(size**2, -1).view(float)
    return (flat @ basis.T).reshape(*matrices.shape[:-2], -1)


def pauli_sums(coefficients: np.ndarray) -> np.ndarray:
    """Return Σ c_P P as `[..., row, column]`, for real coefficients as `[..., string]`."""
    size = round(coefficients.shape[-1] ** 0.5)
    basis = pauli_matrices(size).reshape(size**2, -1).view(float)
    flat = coefficients.reshape(-1, size**2) @ basis
    return flat.view(complex).reshape(*coefficients.shape[:-1], size, size)


def output_vectors(points: Points, inputs: np.ndarray) -> np.ndarray:
    """Return the Pauli vector of each point's output for each input matrix, as
    `[point, input, string]`."""
    paulis = pauli_matrices(points.network.architecture.dimensions[-1])
    return point_overlaps(points, ForwardPass(points.network, inputs), paulis, all_overlaps)


def transfer_matrices(points: Points) -> np.ndarray:
    """Return each point's Pauli transfer matrix, as `[point, input string, output string]`."""
    size = points.network.architecture.dimensions[0]
    return output_vectors(points, pauli_matrices(size) / size)
