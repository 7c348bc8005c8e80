"""Choosing the physical qubits for tiles, which are copies of one circuit that run side by side.

`placements` lists where a transpiled circuit can run without being routed again. `pack` chooses
among those, for as much signal as fits with a spare qubit between any two tiles. A placement's
signal is the probability that nothing errs there, as `schedule.py` reckons it.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import exp, inf
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qnn_qiskit.backends.devices.chip import Chip, Couplers
from qnn_qiskit.backends.devices.schedule import amounts, log_signal, on_device, outline, physical
from qnn_qiskit.errors import InputError

#: The physical qubit that each of a transpiled circuit's `used_qubits` goes to.
Placement = tuple[int, ...]

# The mean of n tiles with signals s has a squared signal-to-noise ratio of (Σs)² / n. One more
# tile raises that if it has over half the others' signal.
_LEAST_RELATIVE_SIGNAL = 0.5
# A square lattice has millions of placements, so only the best from each first qubit are grown.
_BEAM_WIDTH = 24
# The packing is bounded by work and not by time, so that it gives the same tiles every time.
_MOVES = 6000
# The range of the number of moves for which a dropped placement may not come back.
_TABU_TENURE = (10, 100)
# Where the number of tiles comes first, their signals only break ties.
_TIE_BREAK = 0.02


def pack(
    circuits: Sequence[QuantumCircuit],
    name: str,
    target: Target,
    couplers: Couplers,
    tiles: int | Literal["auto"],
) -> list[list[Placement]]:
    """Return the placements of each transpiled circuit's tiles, best first.

    Every circuit gets the same number of tiles. With "auto", that is as many as add more signal
    than noise.

    Raises:
        InputError: If that many tiles do not fit the device.
    """
    packers = (_Packer(placements(circuit, target, couplers), couplers) for circuit in circuits)
    packings = [
        packer.worthwhile() if tiles == "auto" else packer.up_to(tiles) for packer in packers
    ]
    count = min(map(len, packings))
    if tiles != "auto" and count < tiles:
        width = max(len(used_qubits(circuit)) for circuit in circuits)
        raise InputError(
            f"{tiles} tiles of {width} qubits do not fit {name}: with a spare qubit between "
            f"them and nothing broken, {count} {'does' if count == 1 else 'do'}."
        )
    if count == 0:
        raise InputError(f"{name} has no place for the circuit where nothing is broken.")
    return [packing[:count] for packing in packings]


def summary(chip: Chip) -> str:
    """Return a sentence for the user on the number of tiles and their signals."""
    signals = sorted(tile.signal for tile in chip.tiles)
    if len(signals) == 1:
        return f"1 tile, with an expected signal of {signals[0]:.2f}."
    text = f"{len(signals)} tiles, with expected signals of {signals[0]:.2f} to {signals[-1]:.2f}."
    if signals[0] < _LEAST_RELATIVE_SIGNAL * signals[-1]:
        text += " Those below half the best add more noise than signal, and auto leaves them out."
    return text


def used_qubits(circuit: QuantumCircuit) -> Placement:
    """Return the indices of the qubits that any instruction acts on, in ascending order."""
    return tuple(sorted({qubit for _, qubits in physical(circuit) for qubit in qubits}))


def placements(
    circuit: QuantumCircuit, target: Target, couplers: Couplers
) -> dict[Placement, float]:
    """Return placements of a transpiled circuit with nothing broken, each with its signal.

    The best comes first, and each set of physical qubits appears once.

    This is a beam search that follows the error rates. `rustworkx.vf2_mapping` does as well where
    it can list every placement. But a wide circuit on a square lattice has too many, and the first
    that it lists are so alike that fewer tiles fit.
    """
    # Durations differ little between qubits, so the waits are taken to be the same everywhere.
    gates = amounts(on_device(outline(circuit), target))
    used = used_qubits(circuit)
    in_circuit = _neighbours(used, (qubits for _, qubits in gates if len(qubits) == 2))
    on_chip = _neighbours(range(target.num_qubits), couplers)
    # A partial placement has the physical qubits for the first few qubits of this order.
    order = _search_order(in_circuit)
    # Each gate is scored at the step that places the last of its qubits.
    gates_by_step: list[list[tuple[str, list[int], float]]] = [[] for _ in order]
    for (name, qubits), count in gates.items():
        steps = list(map(order.index, qubits))
        gates_by_step[max(steps)].append((name, steps, count))
    cached_log_signal = cache(lambda name, qubits: log_signal(target, name, qubits))

    def gain(partial: Placement) -> float:
        """Return the log signal of the gates that the last qubit completes."""
        return sum(
            count * cached_log_signal(name, tuple(partial[step] for step in steps))
            for name, steps, count in gates_by_step[len(partial) - 1]
        )

    # The transpiler's choice, which a beam can miss.
    original = tuple(order)
    found = [(sum(gain(original[: step + 1]) for step in range(len(original))), original)]
    for first in on_chip:
        beam: list[tuple[float, Placement]] = [(gain((first,)), (first,))]
        for step, qubit in enumerate(order[1:], 1):
            # A part of the circuit that no gate ties to the rest still goes next to it.
            anchors = [s for s in range(step) if order[s] in in_circuit[qubit]][:1] or range(step)
            grown = (
                (score + gain((*partial, free)), (*partial, free))
                for score, partial in beam
                for free in {q for s in anchors for q in on_chip[partial[s]]}.difference(partial)
            )
            working = (candidate for candidate in grown if candidate[0] > -inf)
            beam = sorted(working, reverse=True)[:_BEAM_WIDTH]
        found += beam
    best: dict[frozenset[int], tuple[Placement, float]] = {}
    for score, qubits in sorted(found, reverse=True):
        if score > -inf:
            placement = tuple(qubits[order.index(qubit)] for qubit in used)
            best.setdefault(frozenset(qubits), (placement, exp(score)))
    return dict(best.values())


def _neighbours(qubits: Iterable[int], pairs: Iterable[tuple[int, ...]]) -> dict[int, set[int]]:
    neighbours: dict[int, set[int]] = {qubit: set() for qubit in qubits}
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return neighbours


def _search_order(neighbours: dict[int, set[int]]) -> list[int]:
    """Order the qubits with the most constrained one next, so that a dead end shows early."""
    order: list[int] = []
    while rest := [qubit for qubit in neighbours if qubit not in order]:
        order.append(
            max(rest, key=lambda q: (len(neighbours[q].intersection(order)), len(neighbours[q])))
        )
    return order


class _Packer:
    """Chooses placements that neither overlap nor touch: a maximum-weight independent set."""

    def __init__(self, signals: dict[Placement, float], couplers: Couplers) -> None:
        #: The best comes first.
        self.placements = list(signals)
        #: Relative to the best.
        self.signals = np.array(list(signals.values()))
        self.signals /= self.signals.max(initial=np.finfo(float).tiny)
        qubits = 1 + max(map(max, [*couplers, *signals]), default=0)
        occupies = np.zeros((len(signals), qubits), np.float32)
        for row, placement in enumerate(signals):
            occupies[row, placement] = 1
        adjacent = np.eye(qubits, dtype=np.float32)
        for a, b in couplers:
            adjacent[a, b] = adjacent[b, a] = 1
        #: `[placement, placement]`: whether the two overlap or are neighbours.
        self.conflicts = occupies @ adjacent @ occupies.T > 0

    def worthwhile(self) -> list[Placement]:
        """Return the packing that gives the best signal-to-noise ratio."""
        return self._heaviest(self.signals - _LEAST_RELATIVE_SIGNAL)

    def up_to(self, count: int) -> list[Placement]:
        """Return `count` placements, or fewer if no more were found to fit."""
        weights = 1 + _TIE_BREAK * self.signals
        fullest = max(self.worthwhile(), self._heaviest(weights), key=len)
        if len(fullest) <= count:
            return fullest
        chosen = self._heaviest(weights, count)
        return chosen if len(chosen) == count else fullest[:count]

    def _heaviest(self, weights: np.ndarray, most: float = np.inf) -> list[Placement]:
        """Search for at most `most` compatible placements with the greatest sum of weights.

        This is a tabu search. Each move takes the placement that adds most, drops those in its
        way, and bars them for some moves. An integer program finds a few percent more, but can
        take many seconds.
        """
        chosen: list[int] = []
        best, best_total, total = chosen, 0.0, 0.0
        # A placement's weight, less those of the chosen ones that it would push out.
        gains = np.where(weights > 0, weights, -np.inf)
        barred_until = np.zeros(len(weights))
        tenures = np.random.default_rng(0).integers(*_TABU_TENURE, _MOVES if len(weights) else 0)
        for move, tenure in enumerate(tenures):
            new = int(np.where(barred_until > move, -np.inf, gains).argmax())
            if barred_until[new] > move or weights[new] <= 0:
                continue
            dropped = [old for old in chosen if self.conflicts[new, old]]
            if not dropped and len(chosen) == most:
                dropped = [max(chosen)]
            for old in dropped:
                gains += weights[old] * self.conflicts[old]
                total -= weights[old]
                barred_until[old] = move + tenure
            gains -= weights[new] * self.conflicts[new]
            total += weights[new]
            barred_until[new] = np.inf
            chosen = [*(old for old in chosen if old not in dropped), new]
            if total > best_total + 1e-9:
                best, best_total = chosen, total
        return [self.placements[index] for index in sorted(best)]
