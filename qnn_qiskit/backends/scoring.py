"""From the counts of a term's pubs to its scores."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.mitigation import Readout
from qnn_qiskit.backends.pub import Pub, histogram
from qnn_qiskit.costs._scores import Means, Scores


class Part(NamedTuple):
    """The scores of one pub on one tile. Its fields are those of `Scores`."""

    mean: np.ndarray
    square: np.ndarray
    low: float
    high: float
    local: Means
    calibration_variance: float


def scored(
    pub: Pub,
    tables: list[np.ndarray],
    counts: np.ndarray,
    calibration: np.ndarray | None,
    repeats: int,
) -> Part:
    """Score one tile's counts of a pub.

    `tables` has each local measurement's scores for the pub's pairs, as `[pair or 1, outcome]`.
    `calibration` has the counts of the readout calibration, if there is one, and the first
    `repeats` points are the current network. Each shot is summed over its local measurements
    before it is squared, so the error bar holds their correlations.
    """
    points, pairs = len(pub.by_point), len(pub.by_pair)
    outcomes, frequencies, shots = _distinct_shots(
        pub, counts.reshape(points, pairs, *counts.shape[1:])
    )
    total, low, high = np.zeros(()), 0.0, 0.0
    means, squares = np.empty((2, points, len(tables), pairs))
    # Local measurements that share a clbit share the error of its calibration.
    errors: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for number, (clbits, table) in enumerate(zip(pub.measurements, tables, strict=True)):
        if calibration is not None:
            readout = Readout.of(_marginal(pub, calibration, number))
            seen = _marginal(pub, counts[: repeats * pairs], number).reshape(repeats, pairs, -1)
            moves = readout.errors(table, seen.mean(axis=0) / shots)
            for clbit, move in zip(clbits, moves, strict=True):
                errors[clbit] += move
            table = readout.correct(table)
        scores = table[np.arange(len(table))[:, None], outcomes[..., number]]
        total, low, high = total + scores, low + table.min(), high + table.max()
        means[:, number] = np.vecdot(frequencies, scores)
        squares[:, number] = np.vecdot(frequencies, scores**2)
    variance = float(sum(error @ error for error in errors.values()))
    local = Means.over_pairs(means, squares, shots)
    return Part(means.sum(axis=1), np.vecdot(frequencies, total**2), low, high, local, variance)


def joined(by_pub: list[list[Part]], shots: int) -> Scores:
    """Join the parts of a term's pubs, which hold different pairs, each with a part for each tile.

    Every point is measured on all tiles alike, so a difference between two points is that of
    the tiles' mean cost, however unlike the tiles are.
    """
    parts = [part for tiles in by_pub for part in tiles]
    values, variances = np.mean([part.local for part in parts], axis=0)
    return Scores(
        np.hstack([np.mean([part.mean for part in tiles], axis=0) for tiles in by_pub]),
        np.hstack([np.mean([part.square for part in tiles], axis=0) for tiles in by_pub]),
        shots * len(by_pub[0]),
        low=min(part.low for part in parts),
        high=max(part.high for part in parts),
        local=Means(values, variances / len(parts)),
        calibration_variance=sum(part.calibration_variance for part in parts) / len(parts) ** 2,
    )


def outcome_counts(pubs: list[Pub], by_pub: list[list[np.ndarray]]) -> tuple[np.ndarray, ...]:
    """Return `[point, pair, outcome]` for each local measurement, from each pub's tiles' counts."""

    def summed(pub: Pub, tiles: list[np.ndarray], number: int) -> np.ndarray:
        total = np.sum([_marginal(pub, counts, number) for counts in tiles], axis=0)
        return total.reshape(len(pub.by_point), len(pub.by_pair), -1)

    return tuple(
        np.hstack([summed(pub, tiles, number) for pub, tiles in zip(pubs, by_pub, strict=True)])
        for number in range(len(pubs[0].measurements))
    )


def _distinct_shots(pub: Pub, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Read either form of counts `[point, pair, ...]` as some kinds of shot with their shares.

    Return the outcomes `[..., kind, local measurement]`, the shares `[..., kind]`, and the shots.
    """
    if pub.lists_shots:
        shots = counts.shape[2]
        return counts, np.full(shots, 1 / shots), shots
    shots = int(counts[0, 0].sum())
    return np.arange(counts.shape[2])[:, None], counts / shots, shots


def _marginal(pub: Pub, counts: np.ndarray, number: int) -> np.ndarray:
    """Return the histogram of one local measurement for each binding."""
    if not pub.lists_shots:
        return counts
    return histogram(counts[..., number], 2 ** len(pub.measurements[number]))
