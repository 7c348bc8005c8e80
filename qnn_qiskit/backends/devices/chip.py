"""A chip's couplers and error rates, and the record of the tiles on it.

A tile is one of several copies of a circuit that run side by side. A circuit's signal is its
estimated success probability: the product of 1 − error over its gates and measurements.
"""

from math import inf, log
from typing import Any, NamedTuple

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

#: Pairs of neighbouring qubits, the lower first.
Couplers = tuple[tuple[int, int], ...]

#: A qubit with this readout error or more counts as broken, both to measure and to reset.
BROKEN_READOUT = 0.25


class Tile(NamedTuple):
    """The physical qubits of one copy of a circuit, and its signal there."""

    qubits: tuple[int, ...]
    #: The probability that no gate and no measurement has an error.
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


def log_signal(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return log(1 − error) of an instruction on these qubits, or −inf if it is broken or absent.

    A two-qubit gate can be reversed with one-qubit gates, so either direction will do.
    """
    if name in ("measure", "reset") and _error(target, "measure", qubits) >= BROKEN_READOUT:
        return -inf
    error = _error(target, name, qubits if qubits in target[name] else qubits[::-1])
    return log(1 - error) if error < 1 else -inf


def _error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    if qubits not in target[name]:
        return 1.0
    return getattr(target[name][qubits], "error", None) or 0.0
