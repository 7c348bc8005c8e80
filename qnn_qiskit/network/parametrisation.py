"""From a network's weights to the parameters of its perceptrons, with the Jacobian.

The *weights* are the flat real vector that an optimiser works on. The *parameters* are what the
perceptrons take: the angles of their rotations, or their Pauli coefficients, all in one vector.
Usually each parameter is a weight of its own. With shared weights several parameters are the same
weight, and in a user's layers a parameter can be any formula of the weights.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from qnn_qiskit.errors import InputError
from qnn_qiskit.network.formula import Formula
from qnn_qiskit.seeds import stream

_DRAWS = 1000


class Parametrisation:
    """Parameter k is weight `sources[k]`, unless `formulas` has an entry for k.

    Without `sources` the parameters are the weights. Nothing is then allocated until it is used,
    so the counts work for a network of any size.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        sources: np.ndarray | None = None,
        formulas: dict[int, Formula] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        #: How many parameters each perceptron has.
        self.sizes, self._sources, self._formulas = list(sizes), sources, formulas or {}
        #: Of the weights of a user's layers, for messages. They need not differ.
        self.names = names
        #: How many weights there are.
        self.count = sum(sizes) if sources is None else int(sources.max(initial=-1)) + 1
        self.count = self.count if names is None else len(names)

    @classmethod
    def sharing(cls, sizes: Sequence[int], roles: Iterable[Hashable]) -> Self:
        """Make one weight for each role, in the order in which the roles first appear."""
        numbers: dict[Hashable, int] = {}
        return cls(sizes, np.array([numbers.setdefault(role, len(numbers)) for role in roles], int))

    @classmethod
    def of_formulas(cls, formulas: Sequence[Sequence[Formula]], names: Sequence[str]) -> Self:
        """Take a formula for each parameter of each perceptron."""
        flat = [formula for of_perceptron in formulas for formula in of_perceptron]
        if any(max(formula.weights, default=-1) >= len(names) for formula in flat):
            raise ValueError("a formula names a weight that does not exist")
        sources = np.array([min(formula.weights, default=0) for formula in flat], dtype=int)
        others = {k: f for k, f in enumerate(flat) if f.text != f"w{sources[k]}"}
        return cls(list(map(len, formulas)), sources, others, names)

    def parameters(self, weights: np.ndarray) -> np.ndarray:
        """Return the parameter vector. Leading axes of `weights` are a batch."""
        if self._sources is None:
            return weights
        parameters = np.zeros((*weights.shape[:-1], len(self._sources)))
        parameters[..., self._plain] = weights[..., self._sources[self._plain]]
        for index, formula in self._formulas.items():
            parameters[..., index] = formula.at(weights)[0]
            self._check_finite(parameters[..., index], formula, "value")
        return parameters

    def split(self, parameters: np.ndarray) -> list[np.ndarray]:
        """Cut a parameter vector, or a batch of them, into the part of each perceptron."""
        return [parameters[..., a:b] for a, b in pairwise(accumulate(self.sizes, initial=0))]

    def weights_of(self, parameters: np.ndarray) -> np.ndarray:
        """Return the weights, each from the first parameter that is that weight."""
        assert self.names is None, "A user's layers keep their weights, which angles do not tell."
        return parameters if self._sources is None else parameters[self._first_parameters]

    def jacobian(self, weights: np.ndarray) -> sparse.csr_array:
        """Return the derivative of each parameter by each weight, as `[parameter, weight]`."""
        entries = []
        for index, formula in self._formulas.items():
            derivatives = formula.at(weights)[1]
            self._check_finite(sum(derivatives.values()), formula, "derivative")
            entries += [(index, weight, value) for weight, value in derivatives.items()]
        return (
            self._constant_jacobian + self._sparse(entries) if entries else self._constant_jacobian
        )

    def by_weights(self, weights: np.ndarray, by_parameters: np.ndarray) -> np.ndarray:
        """Apply the chain rule to a gradient by the parameters."""
        if self._sources is None:
            return by_parameters
        if not self._formulas:
            return np.bincount(self._sources, by_parameters, self.count)
        return by_parameters @ self.jacobian(weights)

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """`[parameter, weight]`, with 1 where the parameter depends on the weight."""
        entries = [(k, w, 1.0) for k, formula in self._formulas.items() for w in formula.weights]
        return self._constant_jacobian + self._sparse(entries)

    def free_weights(self, trained: Sequence[bool]) -> np.ndarray:
        """Return a mask of the weights that belong to no frozen perceptron.

        `trained` says of each perceptron that it is not frozen.
        """
        frozen = ~np.repeat(trained, self.sizes)
        return ~frozen if self._sources is None else frozen @ self.pattern == 0

    @cached_property
    def speeds(self) -> np.ndarray:
        """For each weight, how fast it moves all its parameters together, at typical weights."""
        weights = stream(0, "typical").uniform(0.1, 1, (9, self.count))
        speeds = np.zeros_like(weights)
        for index, source in enumerate(self._all_sources):
            formula = self._formulas.get(index)
            for k, value in (formula.at(weights)[1] if formula else {source: 1.0}).items():
                speeds[:, k] += np.nan_to_num(np.abs(value), nan=1.0, posinf=1.0)
        return np.median(speeds, axis=0)

    def undefined(self, weights: np.ndarray) -> list[int]:
        """Return the weights of the formulas that have no finite value or derivative there."""
        found: set[int] = set()
        for formula in self._formulas.values():
            value, derivatives = formula.at(weights)
            if not np.isfinite(sum(derivatives.values(), value)):
                found |= formula.weights
        return sorted(found)

    def drawn(self, rng: np.random.Generator, start: np.ndarray, which: Any) -> np.ndarray:
        """Return `start` with these weights drawn from −π to π, where all formulas are defined."""
        weights, again = start.copy(), which
        for _ in range(_DRAWS):
            weights[again] = rng.uniform(-np.pi, np.pi, len(again))
            again = np.intersect1d(self.undefined(weights), which).astype(int)
            if not len(again):
                return weights
        raise InputError(
            f"No random value from −π to π for {self._named(again)} gives every angle a finite, "
            "real value. Give the weights yourself."
        )

    def checked(self, weights: Any) -> np.ndarray:
        """Return a copy of the weights that a user gave, or raise an InputError."""
        try:
            array = np.asarray(weights)
        except (TypeError, ValueError, RuntimeError):
            array = np.array(None)
        if array.dtype.kind not in "fiu":
            raise InputError("weights must be a flat array of real numbers.")
        if array.shape != (self.count,):
            raise InputError(
                f"This network has {self.count:,} weights, in a flat array. Got the shape "
                f"{array.shape}."
            )
        if not np.isfinite(array).all():
            raise InputError(f"Weight {np.argmin(np.isfinite(array))} is NaN or infinite.")
        return array.astype(float)

    @cached_property
    def _all_sources(self) -> np.ndarray:
        return np.arange(self.count) if self._sources is None else self._sources

    @cached_property
    def _plain(self) -> np.ndarray:
        """The parameters that are a weight itself."""
        return np.delete(np.arange(sum(self.sizes)), list(self._formulas))

    @cached_property
    def _first_parameters(self) -> np.ndarray:
        return np.unique(self._all_sources, return_index=True)[1]

    @cached_property
    def _constant_jacobian(self) -> sparse.csr_array:
        plain = self._plain
        return self._sparse(np.array([plain, self._all_sources[plain], np.ones(len(plain))]).T)

    def _sparse(self, entries: Any) -> sparse.csr_array:
        rows, columns, values = np.reshape(entries, (-1, 3)).T
        indices = rows.astype(int), columns.astype(int)
        return sparse.csr_array((values, indices), (sum(self.sizes), self.count))

    def _check_finite(self, numbers: Any, formula: Formula, what: str) -> None:
        if not np.isfinite(numbers).all():
            named = self._named(sorted(formula.weights))
            raise InputError(f"An angle has no finite, real {what} at this value of {named}.")

    def _named(self, indices: Any) -> str:
        names = self.names or ()
        return ", ".join(f"{names[k]} (weight {k})" for k in indices[:5]) or "the weights"
