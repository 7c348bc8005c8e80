"""The matrices of a network's perceptrons, or of their blocks, and the chain rule through them.

A perceptron's outputs start in |0⟩, so only some columns of its unitary ever act. They form an
*isometry* V. The exact engines give a cost's derivative by V, as the Γ with dC = 2 Re tr(dV† Γ).
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np


class Unitaries(Protocol):
    """A family of unitaries, each given by a value. A `GateSequence` is one, with angles."""

    def columns(self, values: np.ndarray, count: int, /) -> np.ndarray:
        """Return the first `count` columns of the unitary, for each of a stack of values."""

    def gradient(
        self, values: np.ndarray, columns: np.ndarray, by_columns: np.ndarray, /
    ) -> np.ndarray:
        """Return a cost's derivative by each value, from its derivative by the columns."""


@dataclass(frozen=True)
class AnyUnitary:
    """The family in which the value is the unitary itself."""

    def columns(self, values: np.ndarray, count: int) -> np.ndarray:
        return values[..., :count]

    def gradient(
        self, values: np.ndarray, columns: np.ndarray, by_columns: np.ndarray
    ) -> np.ndarray:
        whole = np.zeros(values.shape, dtype=complex)
        whole[..., : by_columns.shape[-1]] = by_columns
        return whole


class Part(NamedTuple):
    """A perceptron, or one block of its gates. Its wires are numbered as the perceptron's."""

    unitaries: Unitaries
    #: The wires that bring a state in. Its other wires come after these, and start in |0⟩.
    inputs: Sequence[int]
    #: Its last wires, which carry a state on. Any others are discarded.
    outputs: Sequence[int]
    #: Which entries of the perceptron's value it takes.
    entries: slice | list[int]


class Isometries:
    """Computes the isometries of many parts together, in one batch for each kind of part."""

    def __init__(self, parts: Iterable[tuple[int, Part]], levels: int) -> None:
        """`parts` has each part after the index of its perceptron."""
        self.parts, self._levels = list(parts), levels
        alike = defaultdict(list)
        for number, (_, part) in enumerate(self.parts):
            alike[part.unitaries, len(part.inputs), len(part.outputs)].append(number)
        #: The numbers of the parts in each batch.
        self.batches = list(alike.values())
        self._order = np.argsort(np.concatenate(self.batches)).tolist() if self.parts else []
        #: Whether each part is a whole perceptron, which spares copying its value.
        self._whole = all(part.entries == slice(None) for _, part in self.parts) and self.parts

    def of(self, values: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return a stack of isometries for each batch, from each perceptron's value."""
        return [self.of_part(batch[0], self._stacked(batch, values)) for batch in self.batches]

    def of_part(self, number: int, values: np.ndarray) -> np.ndarray:
        """Return one part's isometry for each of a stack of its own values."""
        _, part = self.parts[number]
        return part.unitaries.columns(values, self._levels ** len(part.inputs))

    def by_part(self, stacks: Sequence[Iterable[np.ndarray]]) -> list[np.ndarray]:
        """Rearrange an array for each batch into an array for each part."""
        flat = [array for stack in stacks for array in stack]
        return [flat[position] for position in self._order]

    def by_batch(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Rearrange an array for each part into a stack for each batch."""
        return [np.array([arrays[number] for number in batch]) for batch in self.batches]

    def by_values(
        self, values: Sequence[np.ndarray], stacks: list[np.ndarray], by_stacks: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Return a cost's derivative by each perceptron's value.

        `stacks` is what `of` gave, and `by_stacks` has the Γ for each. The derivative is the
        gradient for a vector of angles, and the Γ with dC = 2 Re tr(dU† Γ) for a unitary.
        """
        rows = (
            self.parts[batch[0]][1].unitaries.gradient(self._stacked(batch, values), *arrays)
            for batch, *arrays in zip(self.batches, stacks, by_stacks, strict=True)
        )
        by_parts = self.by_part(list(rows))
        if self._whole:
            return by_parts
        by_values = [np.empty_like(value) for value in values]
        for (perceptron, part), by_part in zip(self.parts, by_parts, strict=True):
            by_values[perceptron][part.entries] = by_part
        return by_values

    def _stacked(self, batch: list[int], values: Sequence[np.ndarray]) -> np.ndarray:
        if self._whole:
            return np.array([values[number] for number in batch])
        parts = map(self.parts.__getitem__, batch)
        return np.array([values[perceptron][part.entries] for perceptron, part in parts])
