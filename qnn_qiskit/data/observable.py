"""An observable as the target of every pair: a real sum of Pauli strings, in Qiskit's order."""

import re
from collections.abc import Mapping
from functools import cached_property
from math import hypot
from numbers import Number
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp

from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.files.pauli_sums import check_term_count
from qnn_qiskit.layers import MAX_LAYER_DIMENSION, Layers

MAX_STRINGS = 10_000
#: The range of the largest coefficient. Variances hold its square, which must fit in a float.
_SMALLEST, _LARGEST = 1e-100, 1e100
#: Beside the largest coefficient, an imaginary part up to this is rounding, and is dropped.
_IMAGINARY_TOLERANCE = 1e-6
#: A number this small beside another keeps only a few digits in their sum.
_ROUNDING = 1e-12


class Observable(Targets):
    """A real sum of Pauli strings, which is the target of `count` inputs.

    `terms` has each string's coefficient, and `constant` has that of the identity.
    """

    what = "an observable"
    usual_costs = ("observable",)

    def __init__(self, observable: Any, count: int) -> None:
        """Add up equal strings and sort them, so that their order cannot change a run."""
        self.terms = _real_terms(_as_pairs(observable))
        self.count, self.qubits = count, len(next(iter(self.terms)))
        self.constant = self.terms.get("I" * self.qubits, 0.0)
        # Fingerprints have a fixed tolerance, so these numbers are near 1 in any unit.
        unit = max(abs(coefficient) for _, coefficient in self.strings)
        rows = [
            [np.arcsinh(value / unit), *map("IXYZ".index, label)]
            for label, value in self.terms.items()
        ]
        self.arrays = np.append(rows, np.log(unit))

    def __len__(self) -> int:
        return self.count

    def __repr__(self) -> str:
        return f"<an observable of {len(self.terms)} Pauli strings on {self.qubits} qubits>"

    @property
    def strings(self) -> list[tuple[dict[int, str], float]]:
        """Return every term but the identity, as its letter for each qubit and its coefficient."""
        return [
            (
                {qubit: letter for qubit, letter in enumerate(label[::-1]) if letter != "I"},
                coefficient,
            )
            for label, coefficient in self.terms.items()
            if set(label) != {"I"}
        ]

    @property
    def has_matrix(self) -> bool:
        return 2**self.qubits <= MAX_LAYER_DIMENSION

    @cached_property
    def matrix(self) -> np.ndarray:
        return SparsePauliOp.from_list(list(self.terms.items())).to_matrix()

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Bounds on its eigenvalues, from the coefficients alone.

        No eigenvalue is further from the constant than the sum of the other coefficients' sizes.
        Nor is one further than √((d − 1) Σ c²) in dimension d, since those distances add up to 0
        and their squares to d Σ c².
        """
        sizes = [abs(coefficient) for _, coefficient in self.strings]
        reach = min(sum(sizes), (2.0**self.qubits - 1) ** 0.5 * hypot(*sizes))
        return _rounded(self.constant - reach, self.constant + reach)

    @cached_property
    def extreme_eigenvalues(self) -> tuple[float, float]:
        """The least and the greatest, by diagonalising. Training must not steer by them."""
        return _rounded(*np.linalg.eigvalsh(self.matrix)[[0, -1]])

    def taken(self, rows: np.ndarray) -> "Observable":
        return Observable(self.terms, len(rows))

    def check_outputs(self, layers: Layers) -> None:
        if (layers.widths[-1], layers.levels) != (self.qubits, 2):
            raise InputError(
                f"The observable acts on {self.qubits} qubits, but the network's last layer has "
                f"{layers.widths[-1]} {'qubits' if layers.levels == 2 else 'qudits'}."
            )


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Round two bounds, so that the defaults which follow from them are the same on any machine."""
    digits = 9 - int(np.floor(np.log10(high - low)))
    return round(float(low), digits), round(float(high), digits)


def _real_terms(pairs: list[tuple[str, complex]]) -> dict[str, float]:
    """Add up equal Pauli strings, and return the real coefficients that are not 0, sorted."""
    sums: dict[str, complex] = {}
    for label, coefficient in pairs:
        sums[label] = sums.get(label, 0) + coefficient
    if not sums:
        raise InputError("The observable is empty.")
    if len({len(label) for label in sums}) > 1:
        raise InputError("The observable's Pauli strings are not all of one length.")
    # A large constant must not make room for imaginary parts of the other terms.
    largest = max((abs(sums[label].real) for label in sums if label.strip("I")), default=0)
    imaginary = 0.0
    for label, coefficient in sums.items():
        scale = max(largest, abs(coefficient.real))
        if not np.isfinite(coefficient) or abs(coefficient.imag) > _IMAGINARY_TOLERANCE * scale:
            raise InputError(
                f"An observable needs real, finite coefficients, and {label} has {coefficient}."
            )
        if abs(coefficient.imag) > _ROUNDING * scale:
            imaginary = max(imaginary, abs(coefficient.imag))
    terms = {label: sums[label].real for label in sorted(sums) if sums[label].real}
    if len(terms) > MAX_STRINGS:
        raise SizeLimitError(f"The observable is past the size limit of {MAX_STRINGS:,} strings.")
    _check_scale(largest, sums.get("I" * len(next(iter(sums))), 0).real)
    if imaginary:
        notice(f"The observable looks rounded: dropped imaginary parts of up to {imaginary:.1g}.")
    return terms


def _check_scale(largest: float, constant: float) -> None:
    """Refuse what floats cannot hold. `largest` is the largest coefficient but the constant."""
    if not largest:
        raise InputError("The observable is a constant, so there is nothing to measure.")
    if not _SMALLEST <= largest <= _LARGEST:
        raise InputError(
            f"The observable's largest coefficient, {largest:.3g}, must be from {_SMALLEST:g} to "
            f"{_LARGEST:g}. Give it in other units."
        )
    if largest < _ROUNDING * abs(constant):
        raise InputError(
            f"Beside the observable's constant, {constant:.3g}, its other coefficients, of at most "
            f"{largest:.3g}, would be lost in rounding. Leave the constant out."
        )


def _from_matrix(matrix: Operator | np.ndarray) -> SparsePauliOp:
    """Expand a matrix in Pauli strings, without the terms that its rounding errors make."""
    is_single = isinstance(matrix, np.ndarray) and matrix.dtype in (np.float32, np.complex64)
    try:
        entries = Operator(matrix).data
        if not np.isfinite(entries).all():
            raise InputError("An observable's matrix must hold finite numbers.")
        # Qiskit drops small coefficients by an absolute tolerance.
        unit = 2.0 ** min(np.frexp(np.abs(entries).max(initial=0))[1], 1023)
        terms = SparsePauliOp.from_operator(entries / unit, atol=1e-14, rtol=0)
    except InputError:
        raise
    except (QiskitError, TypeError, ValueError):
        raise InputError("An observable's matrix must be square, and act on qubits.") from None
    # Rounding the entries moves a coefficient by at most this, and arithmetic by a few times it.
    noise = float(np.finfo(np.float32).eps) / 2 if is_single else 1e-14
    real, imaginary = terms.coeffs.real, terms.coeffs.imag
    coefficients = real * (abs(real) > noise) + 1j * imaginary * (abs(imaginary) > 16 * noise)
    kept = np.flatnonzero(coefficients) if coefficients.any() else [0]
    return SparsePauliOp(terms.paulis[kept], coefficients[kept] * unit)


def _as_pairs(observable: Any) -> list[tuple[str, complex]]:
    """Convert an operator, a matrix, a dict or a list to Pauli strings with their coefficients."""
    if isinstance(observable, Operator | np.ndarray):
        observable = _from_matrix(observable)
    if isinstance(observable, SparseObservable | SparsePauliOp | Mapping | list | tuple):
        check_term_count(len(observable), "The observable")
    if isinstance(observable, SparseObservable):
        observable = SparsePauliOp.from_sparse_observable(observable)
        check_term_count(len(observable), "The observable")
    if isinstance(observable, SparsePauliOp):
        observable = observable.to_list()
    pairs = list(observable.items()) if isinstance(observable, Mapping) else observable
    if not isinstance(pairs, list | tuple):
        raise InputError(
            "An observable must be a SparsePauliOp or a dict of Pauli strings, "
            f"got a {type(observable).__name__}."
        )
    for pair in pairs:
        if not (
            isinstance(pair, list | tuple)
            and len(pair) == 2
            and isinstance(pair[0], str)
            and re.fullmatch("[IXYZ]+", pair[0])
            and isinstance(pair[1], Number)
        ):
            raise InputError(
                f"Each term must be a string of I, X, Y, Z and a number, got {pair!r}."
            )
    try:
        return [(label, complex(coefficient)) for label, coefficient in pairs]
    except OverflowError:
        raise InputError("An observable needs real, finite coefficients.") from None
