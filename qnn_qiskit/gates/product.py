"""The product of a list of gates for many parameter vectors at once, and its derivatives.

A rotation's matrix is a sum of fixed matrices, each times a cosine, a sine or 1. So the product
of a short *run* of gates is a sum of fixed matrices too, each times a product of such numbers.
Those matrices are multiplied out once. One real matrix product then gives a run's matrix for a
whole batch, which matters because a NumPy call costs more than the arithmetic of one gate.

The same code multiplies unitaries and Pauli transfer matrices. Qubit order is Qiskit's.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from qnn_qiskit.gates.fusion import Block, fuse
from qnn_qiskit.gates.gate import Gate, Qubits, fixed_unitary, rotation_axis
from qnn_qiskit.gates.paulis import transfer_matrix

# Up to this dimension a run acts on all the qubits, so that no rows have to be reordered.
_SMALL_DIMENSION = 16
# The entries that are multiplied at once, which should fit in a processor's cache.
_CHUNK_ENTRIES = 2**16


class Representation(NamedTuple):
    """A way to write gates as matrices."""

    #: The dimension of one qubit.
    dimension: int
    #: The most free angles in one run.
    angles_a_run: int
    #: A gate's fixed matrices, as `[term, row, column]`. A fixed gate has one.
    terms: Callable[[Gate], np.ndarray]
    #: What a rotation's terms are multiplied by, as `[term, ...]` for an array of angles.
    coefficients: Callable[[np.ndarray], np.ndarray]


def _unitary_terms(gate: Gate) -> np.ndarray:
    if not gate.parameters:
        return fixed_unitary(gate.name, gate.angles)[None]
    axis = rotation_axis(gate.name)
    return np.array([np.eye(len(axis)), -1j * axis])


def _unitary_coefficients(angles: np.ndarray) -> np.ndarray:
    return np.array([np.cos(angles / 2), np.sin(angles / 2)])


def _transfer_terms(gate: Gate) -> np.ndarray:
    if gate.transfer_matrix is not None:
        return gate.transfer_matrix[None]
    if not gate.parameters:
        return fixed_transfer_matrix(gate.name, gate.angles)[None]
    return _rotation_transfer_terms(gate.name)


def _transfer_coefficients(angles: np.ndarray) -> np.ndarray:
    return np.array([np.ones(angles.shape), np.cos(angles), np.sin(angles)])


@lru_cache(maxsize=4096)
def fixed_transfer_matrix(name: str, angles: tuple[float, ...]) -> np.ndarray:
    """Return the Pauli transfer matrix of a standard gate with fixed angles."""
    return transfer_matrix(fixed_unitary(name, angles))


@cache
def _rotation_transfer_terms(name: str) -> np.ndarray:
    """Return A, B and C of A + B cos θ + C sin θ, from the rotation's values at three angles."""
    zero, quarter, half = (fixed_transfer_matrix(name, (k * np.pi / 2,)) for k in range(3))
    constant = (zero + half) / 2
    return np.array([constant, zero - constant, quarter - constant])


UNITARY = Representation(2, 4, _unitary_terms, _unitary_coefficients)
PAULI_TRANSFER = Representation(4, 2, _transfer_terms, _transfer_coefficients)


class Product:
    """The product of these gates on `qubits` qubits.

    A gate with a free angle must be a rotation. `angles` is always `[row, parameter]`, with one
    parameter vector in each row.
    """

    def __init__(self, gates: Sequence[Gate], qubits: int, representation: Representation) -> None:
        self._representation, self._qubits = representation, qubits
        self._dimension = representation.dimension**qubits
        widest = max([2, *(len(gate.qubits) for gate in gates)])
        self._width = qubits if self._dimension <= _SMALL_DIMENSION else widest
        runs = self._runs(gates or [Gate("id", (0,))])
        self._run_qubits = [qubits for qubits, _ in runs]
        #: `[run, slot]`: the parameters of each run. A slot that is not used holds -1, which
        #: stands for an angle of 0.
        self._slots = np.full((len(runs), representation.angles_a_run), -1)
        for slots, (_, run) in zip(self._slots, runs, strict=True):
            parameters = [index for gate in run for index in gate.parameters]
            slots[: len(parameters)] = parameters
        used = max(1, int((self._slots >= 0).sum(axis=1).max()))
        self._slots = self._slots[:, :used]
        terms = np.array([self._multiplied_out(*run) for run in runs])
        self._dtype, self._size = terms.dtype, terms.shape[-1]
        #: `[run, term, entry]`, with real and imaginary parts side by side.
        self._terms = terms.reshape(*terms.shape[:2], -1).view(float)

    def apply(self, angles: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the product times the matrix `start`, as `[row, dimension, column]`."""
        room = max(1, _CHUNK_ENTRIES // max(start.size, len(self._terms) * self._size))
        if len(angles) > room:
            chunks = (angles[first : first + room] for first in range(0, len(angles), room))
            return np.concatenate([self.apply(chunk, start) for chunk in chunks])
        state, order, matrices = start[None], None, self._summed(self._coefficients(angles))
        for qubits, matrix in zip(self._run_qubits, matrices, strict=True):
            state, order = matrix @ self._reordered(state, order, qubits), qubits
        return self._reordered(state, order, None).reshape(len(angles), *start.shape)

    def gradient(
        self, angles: np.ndarray, columns: np.ndarray, by_columns: np.ndarray
    ) -> np.ndarray:
        """Return a cost's gradient by the angles, as `[row, parameter]`. For unitaries only.

        `columns` is the V that `apply` gave, and `by_columns` the Γ with dC = 2 Re tr(dV† Γ). The
        runs are undone one by one on V and Γ together, so nothing is kept for each run. This is
        the adjoint method.
        """
        coefficients = self._coefficients(angles)
        inverses = self._summed(coefficients).conj().mT
        rows, by_matrices = len(angles), np.empty(inverses.shape, dtype=complex)
        state, adjoint, order = columns, by_columns, None
        for run in reversed(range(len(inverses))):
            qubits = self._run_qubits[run]
            state = inverses[run] @ self._reordered(state, order, qubits)
            adjoint, order = self._reordered(adjoint, order, qubits), qubits
            np.matmul(adjoint, state.conj().mT, out=by_matrices[run])
            if run:
                adjoint = inverses[run] @ adjoint
        by_terms = by_matrices.reshape(len(inverses), rows, -1).view(float) @ self._terms.mT
        swapped, signs = _derivative_of_terms(self._slots.shape[1])
        by_slots = np.vecdot(coefficients[..., swapped] * signs, by_terms[:, :, None])
        gradient = np.zeros((rows, angles.shape[1] + 1))
        gradient[:, self._slots] = by_slots.swapaxes(0, 1)
        return gradient[:, :-1]

    def derivatives(self, angles: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Return the derivative of `apply` by each angle of one parameter vector, as
        `[parameter, dimension, column]`. For unitaries on few qubits only, since it holds the
        whole product after every run."""
        coefficients = self._coefficients(angles[None])
        swapped, signs = _derivative_of_terms(self._slots.shape[1])
        by_slot = self._summed(coefficients[:, 0, swapped] * signs / 2)
        state, order = np.eye(self._dimension, dtype=complex)[None], None
        pulled_back = np.empty((len(angles) + 1, *start.shape), dtype=complex)
        runs = zip(self._run_qubits, self._summed(coefficients), by_slot, self._slots, strict=True)
        for qubits, matrix, changes, slots in runs:
            before = self._reordered(state, order, qubits)
            state, order = matrix @ before, qubits
            applied = before.reshape(self._dimension, -1) @ start
            changed = (changes @ applied.reshape(self._size, -1)).reshape(-1, *start.shape)
            pulled_back[slots] = state.reshape(self._dimension, -1).conj().T @ changed
        whole = self._reordered(state, order, None).reshape(self._dimension, -1)
        return whole @ pulled_back[:-1]

    def _runs(self, gates: Sequence[Gate]) -> list[tuple[Qubits, list[Gate]]]:
        """Fuse the gates into runs, each on exactly `_width` qubits."""
        everything = frozenset(range(self._qubits))
        blocks = [
            Block(
                everything if self._width == self._qubits else frozenset(gate.qubits),
                (position,),
                sum(1 << index for index in gate.parameters),
            )
            for position, gate in enumerate(gates)
        ]

        def fits(earlier: Block, later: Block) -> bool:
            angles = (earlier.flags | later.flags).bit_count()
            qubits = len(earlier.qubits | later.qubits)
            return angles <= self._representation.angles_a_run and qubits <= self._width

        runs = []
        for block in fuse(blocks, fits):
            padding = sorted(everything - block.qubits)[: self._width - len(block.qubits)]
            runs.append((tuple(sorted([*block.qubits, *padding])), [gates[k] for k in block.gates]))
        return runs

    def _multiplied_out(self, qubits: Qubits, run: list[Gate]) -> np.ndarray:
        """Return a run's fixed matrices, with its first rotation's term varying slowest."""
        dimension = self._representation.dimension
        product = np.eye(dimension**self._width)[None]
        for gate in run:
            inside = tuple(map(qubits.index, gate.qubits))
            terms = _widened(self._representation.terms(gate), dimension, inside, self._width)
            product = (terms @ product[:, None]).reshape(-1, *product.shape[1:])
        # At an angle of 0 the first coefficient is 1, so an unused slot needs only that term.
        terms_a_slot = len(self._representation.coefficients(np.zeros(())))
        padded = np.zeros((terms_a_slot ** self._slots.shape[1], *product.shape[1:]), product.dtype)
        padded[:: len(padded) // len(product)] = product
        return padded

    def _coefficients(self, angles: np.ndarray) -> np.ndarray:
        """Return what each run's fixed matrices are multiplied by, as `[run, row, term]`."""
        padded = np.zeros((angles.shape[1] + 1, len(angles)))
        padded[:-1] = angles.T
        first, *others = self._representation.coefficients(padded[self._slots.T]).swapaxes(0, 1)
        for factors in others:
            first = (first[:, None] * factors).reshape(-1, *factors.shape[1:])
        return first.transpose(1, 2, 0)

    def _summed(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the runs' matrices, as `[run, row, size, size]`."""
        flat = (coefficients @ self._terms).view(self._dtype)
        return flat.reshape(*flat.shape[:2], self._size, self._size)

    def _reordered(
        self, state: np.ndarray, now: Qubits | None, wanted: Qubits | None
    ) -> np.ndarray:
        """Bring the qubits `wanted` to the front of a state that has the qubits `now` there.

        None stands for Qiskit's order. The result is `[row, those qubits, all else]`.
        """
        if self._width == self._qubits or now == wanted:
            return state
        rows = _reordering(self._representation.dimension, self._qubits, now, wanted)
        moved = state.reshape(len(state), self._dimension, -1).take(rows, axis=1)
        return moved.reshape(len(state), self._size, -1)


@cache
def _derivative_of_terms(slots: int) -> tuple[np.ndarray, np.ndarray]:
    """Twice the derivative by an angle swaps its cosine and its sine, with a sign.

    Return which coefficient takes the place of each, and the sign, both as `[slot, term]`.
    """
    terms, bits = np.arange(2**slots), 1 << np.arange(slots)[::-1, None]
    return terms ^ bits, np.where(terms & bits, 1.0, -1.0)


def _rows_with_front(dimension: int, qubits: int, front: Qubits | None) -> np.ndarray:
    """Return the rows of a state in the order that makes `front` the most significant qubits."""
    axes = [qubits - 1 - qubit for qubit in reversed(front or ())]
    rows = np.arange(dimension**qubits).reshape((dimension,) * qubits)
    return np.moveaxis(rows, axes, range(len(axes))).ravel()


@lru_cache(maxsize=256)
def _reordering(
    dimension: int, qubits: int, now: Qubits | None, wanted: Qubits | None
) -> np.ndarray:
    undone = _rows_with_front(dimension, qubits, now).argsort()
    return undone[_rows_with_front(dimension, qubits, wanted)]


def _widened(matrices: np.ndarray, dimension: int, inside: Qubits, qubits: int) -> np.ndarray:
    """Return matrices on the qubits `inside` as matrices on all `qubits`."""
    rows, columns, mask = _embedding(dimension, inside, qubits)
    return matrices[:, rows, columns] * mask


@cache
def _embedding(dimension: int, inside: Qubits, qubits: int) -> tuple[np.ndarray, ...]:
    position = _rows_with_front(dimension, qubits, inside).argsort()
    inner, outer = np.divmod(position, dimension ** (qubits - len(inside)))
    return inner[:, None], inner, outer[:, None] == outer
