"""Checks arrays that should be states, unitaries or channels.

A value that is only off by rounding is replaced by the nearest valid one, and the rest are refused.
"""

from collections.abc import Callable

import numpy as np

from qnn_qiskit.errors import InputError, notice

#: Rounding every entry to two digits stays within this distance of a valid value.
TOLERANCE = 0.03
#: Single precision stays within this, and needs no notice.
_QUIET = 1e-7
#: Anything this close is returned bit for bit, so that checking twice changes nothing.
_EXACT = 1e-10

#: Says where the state with this index is, for messages.
Locator = Callable[[int], str]


def checked_vectors(states: np.ndarray, name: str, locate: Locator | None = None) -> np.ndarray:
    """Return the vectors (N, d) normalised. Messages call them `name`, or use `locate`."""
    locate = locate or (lambda row: f"{name}[{row}]")
    _check_finite(states, locate)
    norms = np.linalg.norm(states, axis=1)
    errors = abs(norms - 1)
    if errors.max() > TOLERANCE:
        row = int(np.argmax(errors > TOLERANCE))
        raise InputError(f"{locate(row)} is not normalised: its norm is {norms[row]:.4g}, not 1.")
    return _corrected(
        states, states / norms[:, None], errors.max(), name, "renormalised the states"
    )


def checked_density_matrices(
    states: np.ndarray, name: str, locate: Locator | None = None
) -> np.ndarray:
    """Return the matrices (N, d, d) as positive matrices of trace 1."""
    locate = locate or (lambda row: f"{name}[{row}]")
    _check_finite(states, locate)
    nearest, errors = _nearest_density_matrices(states)
    if errors.max() > TOLERANCE:
        row = int(np.argmax(errors > TOLERANCE))
        state = states[row]
        if np.linalg.norm(state - state.conj().T) > TOLERANCE:
            cause = "it is not Hermitian"
        elif abs(state.trace() - 1) > TOLERANCE:
            cause = f"its trace is {state.trace().real:.4g}, not 1"
        else:
            cause = f"it has the eigenvalue {np.linalg.eigvalsh(state)[0]:.3g}"
        raise InputError(f"{locate(row)} is not a density matrix: {cause}.")
    return _corrected(states, nearest, errors.max(), name, "took the nearest density matrices")


def checked_unitary(matrix: np.ndarray, name: str) -> np.ndarray:
    """Return the unitary that is nearest to a square matrix."""
    _check_finite(matrix, lambda row: f"{name}, row {row + 1}")
    nearest, error = _nearest_isometry(matrix)
    if error > TOLERANCE:
        raise InputError(f"{name} is not unitary: a singular value differs from 1 by {error:.3g}.")
    return _corrected(matrix, nearest, error, name, "took the nearest unitary")


def checked_channel(operators: np.ndarray, name: str) -> np.ndarray:
    """Return Kraus operators (K, output, input) that preserve the trace.

    The condition Σ A†A = 1 says that their stack is an isometry.
    """
    _check_finite(operators, lambda index: f"{name}, Kraus operator {index + 1}")
    nearest, error = _nearest_isometry(np.concatenate(operators))
    if error > TOLERANCE:
        raise InputError(
            f"{name} does not preserve the trace: the sum of A†A over its Kraus operators A is "
            "not the identity."
        )
    nearest = nearest.reshape(operators.shape)
    return _corrected(operators, nearest, error, name, "made the channel preserve the trace")


def are_normalised(states: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that are unit vectors, up to rounding."""
    return abs(np.linalg.norm(states, axis=-1) - 1) <= TOLERANCE


def are_density_matrices(states: np.ndarray) -> bool:
    """Tell whether all the matrices (N, d, d) are density matrices, up to rounding."""
    return bool(_nearest_density_matrices(states)[1].max() <= TOLERANCE)


def is_channel(operators: np.ndarray) -> bool:
    """Tell whether Kraus operators (K, output, input) preserve the trace, up to rounding."""
    return _nearest_isometry(np.concatenate(operators))[1] <= TOLERANCE


def _check_finite(values: np.ndarray, locate: Locator) -> None:
    # The bound also keeps squares from overflowing.
    finite = (abs(values) < 1e100).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        raise InputError(f"{locate(int(np.argmin(finite)))} holds NaN or an infinite value.")


def _nearest_density_matrices(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrices' positive parts at trace 1, and how far each matrix was from that."""
    eigenvalues, basis = np.linalg.eigh((states + states.conj().swapaxes(1, 2)) / 2)
    eigenvalues = eigenvalues.clip(1e-300)
    eigenvalues /= eigenvalues.sum(axis=1, keepdims=True)
    nearest = (basis * eigenvalues[:, None, :]) @ basis.conj().swapaxes(1, 2)
    distances = np.linalg.norm(states - nearest, axis=(1, 2))
    return nearest, np.maximum(distances, abs(states.trace(axis1=1, axis2=2) - 1))


def _nearest_isometry(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the nearest isometry, and the greatest distance of a singular value from 1."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    # A wide matrix has singular values of 0 that the decomposition leaves out.
    error = float(abs(values - 1).max()) if len(values) == matrix.shape[1] else 1.0
    return left @ right, error


def _corrected(
    original: np.ndarray, valid: np.ndarray, error: float, name: str, correction: str
) -> np.ndarray:
    """Return `valid`, with a notice if the error matters, or `original` if that is exact."""
    if error > _QUIET:
        notice(f"{name} looks rounded (off by up to {error:.1g}): {correction}.")
    return valid if error > _EXACT else original
