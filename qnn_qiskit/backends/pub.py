"""A compiled circuit with all its bindings, which Qiskit calls a *pub*, and the form of its counts.

A *binding* is one set of angles for the circuit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit


@dataclass(frozen=True, eq=False)
class Pub:
    """A compiled circuit, bound once for every point and every pair.

    Binding `point * pairs + pair` is `by_point[point] + by_pair[pair]`, so the full table never
    has to exist. Columns follow `circuit.parameters`. Each of those is a plain parameter in one
    gate of each tile, and each tile measures into its one classical register. In a gradient,
    point 0 is the current network, and most other points differ from it in a few columns.

    A binding's counts take one of two forms. With one local measurement they are a histogram,
    `[outcome]`. With several there would be too many joint outcomes, so they list every shot, as
    `[shot, local measurement]`. With several tiles, an axis for the tile comes first.
    """

    circuit: QuantumCircuit
    by_point: np.ndarray
    by_pair: np.ndarray

    def __len__(self) -> int:
        return len(self.by_point) * len(self.by_pair)

    @property
    def tiles(self) -> int:
        return max(1, len(self.circuit.cregs))

    @property
    def measurements(self) -> list[list[int]]:
        """The clbits of each local measurement of a tile. The first is an outcome's lowest bit."""
        everything = [list(range(self.circuit.num_clbits // self.tiles))]
        return self.circuit.metadata.get("measurements", everything)

    @property
    def lists_shots(self) -> bool:
        """Whether its counts list every shot, and are no histogram."""
        return len(self.measurements) > 1

    def shape(self, shots: int) -> tuple[int, ...]:
        """Return the shape of one binding's counts."""
        first, *others = self.measurements
        of_tile = (shots, 1 + len(others)) if others else (2 ** len(first),)
        return (self.tiles,) * (self.tiles > 1) + of_tile

    def values(self, bindings: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return the angles of these bindings, as `[binding, column]`."""
        points, pairs = np.divmod(np.asarray(bindings), len(self.by_pair))
        return self.by_point[points] + self.by_pair[pairs]

    def counts_of(self, bits: np.ndarray) -> np.ndarray:
        """Turn one tile's shots, `[binding, shot, clbit]`, into its counts."""
        longest = max(map(len, self.measurements))
        kind: Any = np.uint8 if longest <= 8 else np.uint16
        outcomes = np.zeros((*bits.shape[:2], len(self.measurements)), dtype=kind)
        for number, clbits in enumerate(self.measurements):
            for position, clbit in enumerate(clbits):
                outcomes[..., number] |= bits[..., clbit].astype(kind) << position
        return outcomes if self.lists_shots else histogram(outcomes[..., 0], 2**longest)


def histogram(outcomes: np.ndarray, size: int) -> np.ndarray:
    """Count each row's outcomes, from 0 to `size` - 1."""
    shifted = outcomes + size * np.arange(len(outcomes))[:, None]
    return np.bincount(shifted.ravel(), minlength=size * len(outcomes)).reshape(-1, size)


def is_wide(circuit: QuantumCircuit) -> bool:
    """Tell whether a circuit is a wide network's, whose qubits are too many to simulate at once."""
    return circuit.metadata.get("wide", False)
