"""A chip's couplers, and the record of the tiles on it.

A tile is one of several copies of a circuit that run side by side.
"""

from typing import Any, NamedTuple

from qiskit.providers import BackendV2

#: Pairs of neighbouring qubits, the lower first.
Couplers = tuple[tuple[int, int], ...]


class Tile(NamedTuple):
    """The physical qubits of one copy of a circuit, and its signal there."""

    qubits: tuple[int, ...]
    #: The probability that nothing in it errs.
    signal: float


class Chip(NamedTuple):
    """A device's couplers and a run's tiles, which is all that a drawing needs."""

    couplers: Couplers
    tiles: tuple[Tile, ...]

    @classmethod
    def from_lists(cls, stored: Any) -> "Chip":
        """Rebuild a chip from the nested lists that JSON makes of it."""
        couplers, tiles = stored
        return cls(
            tuple((int(a), int(b)) for a, b in couplers),
            tuple(Tile(tuple(map(int, qubits)), float(signal)) for qubits, signal in tiles),
        )


def couplers_of(backend: BackendV2) -> Couplers:
    """Return all of a backend's couplers, faulty ones included.

    They come from its configuration, because its target leaves out a faulty coupler, whose qubits
    are neighbours all the same.
    """
    pairs = backend.configuration().coupling_map or ()
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))
