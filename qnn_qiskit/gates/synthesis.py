"""One fixed gate sequence for every unitary on n qubits, and the angles that make it a given one.

This is the quantum Shannon decomposition (Shende, Bullock and Markov, quant-ph/0406176) down to
two qubits, then the three-CNOT form of the Weyl decomposition (Vatan and Williams,
quant-ph/0308006). Qiskit's own synthesis picks different gates for different matrices, which
would mean transpiling every point. The circuit equals the unitary up to a global phase.

A perceptron's outputs start in |0⟩, so only an isometry has to be made, and a quarter of the gates
can go (Iten et al., arXiv:1501.06911). Another quarter can where its inputs are discarded next.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count as counter

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition
from scipy.linalg import lapack

from qnn_qiskit.gates.gate import Free, Gate
from qnn_qiskit.gates.sequence import GateSequence


@cache
def angle_count(qubits: int, fresh: int = 0, discarding: bool = False) -> int:
    """Count the parameters of `unitary_gates`, without making any gate."""
    if qubits <= 2:
        return (3, 15)[qubits - 1]
    smaller = sum(angle_count(qubits - 1, zeros) for zeros in _factors(fresh, discarding))
    return smaller + (2 if fresh else 3) * 2 ** (qubits - 1)


@cache
def cx_count(qubits: int, fresh: int = 0, discarding: bool = False) -> int:
    """Count the CNOTs and CZs of `unitary_gates`, without making any gate."""
    if qubits <= 2:
        return (0, 3)[qubits - 1]
    smaller = sum(cx_count(qubits - 1, zeros) for zeros in _factors(fresh, discarding))
    return smaller + (2 if fresh else 3) * 2 ** (qubits - 1) - 1


def _factors(fresh: int, discarding: bool) -> list[int]:
    """Return how many fresh qubits each of the smaller unitaries has, in the order they act."""
    return [*([fresh - 1] if fresh else [0, 0]), 0, *([] if discarding else [0])]


@cache
def unitary_gates(qubits: int, fresh: int = 0, discarding: bool = False) -> GateSequence:
    """Return gates that can make any unitary. `unitary_angles` gives their parameters.

    They make it only for inputs whose last `fresh` qubits are in |0⟩. With `discarding`, they make
    it only up to a unitary on all qubits but the last, which are traced out next.
    """
    gates = any_unitary(range(qubits), map(Free, counter()), fresh, discarding)
    return GateSequence(qubits, tuple(gates))


def any_unitary(
    qubits: Sequence[int], angles: Iterator[Free], fresh: int = 0, discarding: bool = False
) -> Iterator[Gate]:
    """Yield the gates of `unitary_gates` on these qubits, each with the next of `angles`."""
    if len(qubits) == 1:
        yield Gate("u", (qubits[0],), (next(angles), next(angles), next(angles)))
        return
    if len(qubits) == 2:
        yield from _any_two_qubit_unitary(qubits, angles)
        return

    def multiplexed(rotation: str, joint: str) -> list[Gate]:
        gates = []
        for control in _gray_controls(len(qubits) - 1):
            gates.append(Gate(rotation, (qubits[-1],), (next(angles),)))
            gates.append(Gate(joint, (qubits[control], qubits[-1])))
        return gates

    yield from any_unitary(qubits[:-1], angles, max(0, fresh - 1))
    if not fresh:
        yield from multiplexed("rz", "cx")
        yield from any_unitary(qubits[:-1], angles)
    # The last CZ is a part of the factor that follows.
    yield from multiplexed("ry", "cz")[:-1]
    yield from any_unitary(qubits[:-1], angles)
    yield from multiplexed("rz", "cx")
    if not discarding:
        yield from any_unitary(qubits[:-1], angles)


def unitary_angles(unitaries: np.ndarray, fresh: int = 0, discarding: bool = False) -> np.ndarray:
    """Return the parameter vector of `unitary_gates` for each of a stack of unitaries."""
    size = unitaries.shape[1]
    if size == 2:
        return _euler_angles(unitaries)
    if size == 4:
        return _two_qubit_angles(unitaries)
    half, gray = size // 2, _gray_transform(size // 2)
    before, mixing, after = _cosine_sine(unitaries)
    if fresh:
        # The last qubit is |0⟩, so the first factor's other block never acts.
        parts = [unitary_angles(before[0], fresh - 1)]
    else:
        first, turns, second = _demultiplex(*before)
        parts = [unitary_angles(first), turns @ gray, unitary_angles(second)]
    signs = np.where(np.arange(half) < half // 2, 1, -1)
    first, turns, second = _demultiplex(after[0], after[1] * signs)
    parts += [2 * mixing @ gray, unitary_angles(first), turns @ gray]
    return np.concatenate(parts if discarding else [*parts, unitary_angles(second)], axis=1)


def _cosine_sine(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two blocks that act first, the mixing angles, and the two blocks that act last.

    Here and in `_demultiplex`, LAPACK is called directly, since on such small matrices SciPy's
    `cossin` and `schur` spend most of their time on checks.
    """
    count, half = len(unitaries), unitaries.shape[1] // 2
    work, real_work, _ = lapack.zuncsd_lwork(2 * half, half, half)
    options = {"trans": False, "signs": False, "lwork": int(work.real), "lrwork": int(real_work)}
    blocks, mixing = _by_columns(4, count, half, half), np.empty((count, half))
    for k, unitary in enumerate(unitaries):
        top, bottom = unitary[:half], unitary[half:]
        *_, mixing[k], blocks[2, k], blocks[3, k], blocks[0, k], blocks[1, k], failed = (
            lapack.zuncsd(
                top[:, :half], top[:, half:], bottom[:, :half], bottom[:, half:], **options
            )
        )
        if failed:
            raise np.linalg.LinAlgError("A cosine-sine decomposition did not converge.")
    return blocks[:2], mixing, blocks[2:]


def _demultiplex(upper: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Write each upper ⊕ lower as a unitary, then multiplexed RZs, then a unitary."""
    products = upper @ lower.conj().mT
    values, bases = np.empty(products.shape[:2], dtype=complex), _by_columns(*products.shape)
    # Schur vectors stay orthonormal where eigenvalues coincide; those of `eig` do not.
    work = int(lapack.zgees(bool, np.eye(products.shape[1]), lwork=-1)[-2][0].real)
    for k, product in enumerate(products):
        _, _, values[k], bases[k], _, failed = lapack.zgees(bool, product, lwork=work)
        if failed:
            raise np.linalg.LinAlgError("A Schur decomposition did not converge.")
    phases = np.angle(values)
    return np.exp(0.5j * phases)[:, :, None] * (bases.conj().mT @ lower), -phases, bases


def _by_columns(*shape: int) -> np.ndarray:
    """Return room for square matrices in LAPACK's layout, which spares a copy of each."""
    return np.empty(shape, dtype=complex).mT


def _gray_controls(controls: int) -> list[int]:
    """Return which control's bit flips at each step of the cyclic Gray code."""
    return [min((k & -k).bit_length(), controls) - 1 for k in range(1, 2**controls + 1)]


@cache
def _gray_transform(size: int) -> np.ndarray:
    """Return the map from the angle for each control state to the angles between the CNOTs."""
    states = np.arange(size)
    return (-1.0) ** np.bitwise_count(states[:, None] & (states ^ states >> 1)) / size


def _any_two_qubit_unitary(qubits: Sequence[int], angles: Iterator[Free]) -> Iterator[Gate]:
    low, high = qubits
    yield from any_unitary([low], angles)
    yield from any_unitary([high], angles)
    yield Gate("cx", (high, low))
    yield Gate("rz", (low,), (next(angles),))
    yield Gate("ry", (high,), (next(angles),))
    yield Gate("cx", (low, high))
    yield Gate("ry", (high,), (next(angles),))
    yield Gate("cx", (high, low))
    yield from any_unitary([low], angles)
    yield from any_unitary([high], angles)


def _two_qubit_angles(unitaries: np.ndarray) -> np.ndarray:
    local = np.empty((len(unitaries), 4, 2, 2), dtype=complex)
    weyl = np.empty((len(unitaries), 3))
    for k, unitary in enumerate(unitaries):
        # With a fidelity, Qiskit would round to a nearby special case.
        parts = TwoQubitWeylDecomposition(unitary, fidelity=None)
        local[k] = parts.K2r, parts.K2l, parts.K1r, parts.K1l
        weyl[k] = parts.c, parts.a, parts.b
    # The three CNOTs give exp(i(aXX + bYY + cZZ)) up to a quarter turn on each side.
    quarter = np.diag([1, 1j])
    local[:, 1] = quarter.conj() @ local[:, 1]
    local[:, 2] = local[:, 2] @ quarter
    euler = _euler_angles(local.reshape(-1, 2, 2)).reshape(-1, 12)
    middle = (np.pi / 2 - 2 * weyl) * [1, -1, 1]
    return np.concatenate([euler[:, :6], middle, euler[:, 6:]], axis=1)


def _euler_angles(unitaries: np.ndarray) -> np.ndarray:
    """Return θ, φ and λ of the U gate for each one-qubit unitary."""
    determinants = unitaries[:, 0, 0] * unitaries[:, 1, 1] - unitaries[:, 0, 1] * unitaries[:, 1, 0]
    sine, cosine = (unitaries[:, 1] / np.sqrt(determinants)[:, None]).T
    theta = 2 * np.arctan2(abs(sine), abs(cosine))
    return np.stack(
        [theta, np.angle(cosine) + np.angle(sine), np.angle(cosine) - np.angle(sine)], axis=1
    )
