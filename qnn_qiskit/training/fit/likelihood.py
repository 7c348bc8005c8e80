"""How probable a run's counts are, for any guess at the pairs' states and the device's noise.

A point's transfer matrix takes the guessed input to an output, and `simulation/outcomes.py` takes
that and the guessed target to probabilities. The device is taken to depolarise the output, and to
misread each clbit at two rates of its own. Nothing here knows the true states.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qnn_qiskit.circuits.term import OUTPUT, TARGET, Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.simulation.outcomes import outcome_table, strings_of
from qnn_qiskit.simulation.transfer import pauli_sums, pauli_vectors

# Below this probability the logarithm goes on as a straight line, so that it stays finite.
_LEAST_PROBABILITY = 1e-6
# What a rate of noise of 1 takes from the log-likelihood. Noise and mixed states can explain the
# same counts, and this settles such a tie for the states.
_NOISE_PENALTY = 10.0


class Meter(NamedTuple):
    """One local measurement of one term, as the model sees it."""

    term: Term
    #: Which of the output's Pauli strings it reads.
    strings: np.ndarray | slice
    #: `[string, outcome]`, without noise.
    table: np.ndarray
    #: `[pair or 1, outcome]`.
    scores: np.ndarray
    #: Which of a guess's `factors` is its target, if it has one.
    target: int
    #: For each bit of an outcome, which pair of a guess's readout errors it has.
    bits: Sequence[int]


class Guess(NamedTuple):
    """States for all pairs, and the device's noise. Several candidates may share that noise."""

    #: The inputs, then any targets, each as F `[candidate, pair, row, rank]` with ρ ∝ F F†.
    factors: tuple[np.ndarray, ...]
    #: Numbers u for the rates u² / (1 + u²). The first is the share of the output that is
    #: depolarised. Then each bit has twice its probability of misreading a 0, and a 1.
    noise: np.ndarray


class Evidence(NamedTuple):
    """What some batches measured. A batch's first point is its current network."""

    #: `[input string, point, output string]`. The likelihood is computed in their precision.
    matrices: np.ndarray
    #: For each meter, `[pair, point, outcome]`.
    counts: tuple[np.ndarray, ...]
    #: Where each batch's points begin.
    starts: np.ndarray

    @classmethod
    def joined(cls, batches: Sequence["Evidence"]) -> "Evidence":
        """Join the evidence of single batches."""
        matrices, counts, _ = zip(*batches, strict=True)
        by_meter = tuple(np.concatenate(tables, axis=1) for tables in zip(*counts, strict=True))
        starts = np.cumsum([0] + [table.shape[1] for table in matrices[:-1]])
        return cls(np.concatenate(matrices, axis=1), by_meter, starts)

    @property
    def measured(self) -> np.ndarray:
        """A mask of the pairs that have any counts. Minibatches may have missed some."""
        return self.counts[0].sum(axis=(1, 2)) > 0


@dataclass(frozen=True, eq=False)
class Model:
    """The probabilities of a cost's outcomes, as a function of a guess."""

    meters: tuple[Meter, ...]
    #: Of each of a guess's `factors`, and the lowest rank that the cost allows it.
    dimensions: tuple[int, ...]
    least_ranks: tuple[int, ...]

    @classmethod
    def of(cls, measurement: Measurement, inputs: int, outputs: int) -> "Model":
        """Return the model of a cost, for first and last layers of these dimensions."""
        meters, dimensions, ranks = [], [inputs], [1]
        if any(term.test and not term.by_qubit for term in measurement.terms):
            # Only a cost that measures the output's purity takes mixed targets.
            dimensions.append(outputs)
            ranks.append(outputs if any(term.runs == 2 for term in measurement.terms) else 1)
        for term in measurement.terms:
            for local in term.measurements:
                assert local.scores is not None
                if term.by_qubit:
                    # A qubit's target, seen through an entangling circuit, is a projector on half
                    # of its support.
                    dimensions.append(2 ** len(local.support))
                    ranks.append(dimensions[-1] // 2)
                table, strings = outcome_table(term, local), strings_of(local)
                size = table.shape[1]
                bits = local.qubits if term.bases else local.clbits[: size.bit_length() - 1]
                read = slice(None) if np.array_equal(strings, range(outputs**2)) else strings
                meters.append(
                    Meter(term, read, table, local.scores[:, :size], len(dimensions) - 1, bits)
                )
        return cls(tuple(meters), tuple(dimensions), tuple(ranks))

    @property
    def noise_size(self) -> int:
        return 3 + 2 * max(max(meter.bits) for meter in self.meters)

    def probabilities(self, guess: Guess, evidence: Evidence) -> list[np.ndarray]:
        """Return `[pair, point, outcome]` for each meter, by the guess's first candidate."""
        vectors = [pauli_vectors(density_matrices(factor)) for factor in guess.factors]
        outputs, tables = np.tensordot(vectors[0], evidence.matrices, 1), []
        for meter in self.meters:
            first, second = _compared(meter, outputs, vectors, evidence)
            table = ((first * second)[0] @ noisy_table(meter, guess.noise)).clip(0)
            tables.append(table / table.sum(axis=-1, keepdims=True))
        return tables

    def log_likelihood(self, guess: Guess, evidence: Evidence) -> tuple[np.ndarray, float, Guess]:
        """Return the log-likelihood as `[candidate, pair]`, the noise's log-prior, and the gradient
        of the sum of them all, in the form of a guess."""
        vectors = [pauli_vectors(density_matrices(factor)) for factor in guess.factors]
        rates, precision = _rates(guess.noise), evidence.matrices.dtype
        rounded = [vector.astype(precision) for vector in vectors]
        outputs = np.tensordot(rounded[0], evidence.matrices, 1)
        by_outputs, by_vectors = np.zeros_like(outputs), list(map(np.zeros_like, vectors))
        total, by_rates = np.zeros(outputs.shape[:2]), np.full(len(rates), -_NOISE_PENALTY)
        for meter, counts in zip(self.meters, evidence.counts, strict=True):
            first, second = _compared(meter, outputs, rounded, evidence)
            joint = (first * second).reshape(-1, len(meter.table))
            table = noisy_table(meter, guess.noise).astype(precision)
            probabilities = (joint @ table).reshape(len(outputs), *counts.shape)
            values, by_probabilities = _multinomial(probabilities, counts.astype(precision))
            total += values
            by_probabilities = by_probabilities.reshape(len(joint), -1)
            by_rates += _by_rates(meter, rates, table, joint.T @ by_probabilities)
            by_joint = (by_probabilities @ table.T).reshape(first.shape)
            if meter.term.runs:
                by_outputs[..., meter.strings] += by_joint * second
            if meter.term.runs == 2:
                by_unshifted = np.add.reduceat(by_joint * first, evidence.starts, axis=2)
                by_outputs[:, :, evidence.starts] += by_unshifted
            if meter.term.targets:
                by_target = np.einsum("cxks,cxks->cxs", by_joint, first)
                by_vectors[meter.target] += meter.term.targets * by_target
        matrices = evidence.matrices.reshape(len(evidence.matrices), -1)
        by_vectors[0] += (by_outputs.reshape(total.size, -1) @ matrices.T).reshape(*total.shape, -1)
        by_factors = tuple(map(_by_factor, guess.factors, vectors, by_vectors))
        by_noise = by_rates * 2 * guess.noise / (1 + guess.noise**2) ** 2
        return total, -_NOISE_PENALTY * rates.sum(), Guess(by_factors, by_noise)


def _multinomial(probabilities: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Σ n log p for each candidate and pair, and its derivative by each probability."""
    floored = np.maximum(probabilities, _LEAST_PROBABILITY)
    logarithms = np.log(floored)
    if probabilities.min() < _LEAST_PROBABILITY:
        logarithms += probabilities / floored - 1
    return np.einsum("cxko,xko->cxk", logarithms, counts).sum(axis=2, dtype=float), counts / floored


def density_matrices(factors: np.ndarray) -> np.ndarray:
    """Return F F† / tr(F F†) for each factor F."""
    products = factors @ factors.conj().mT
    return products / np.einsum("...ii", products).real[..., None, None]


def noisy_table(meter: Meter, noise: np.ndarray) -> np.ndarray:
    """Return a meter's table of outcomes, on a device with this noise."""
    rates, table = _rates(noise), meter.table.copy()
    table[1:] *= (1 - rates[0]) ** meter.term.runs
    for position, bit in enumerate(meter.bits):
        split = table.reshape(-1, 2, 2**position)
        moved = (rates[1 + 2 * bit] * split[:, 0] - rates[2 + 2 * bit] * split[:, 1]) / 2
        split[:, 0] -= moved
        split[:, 1] += moved
    return table


def _rates(noise: np.ndarray) -> np.ndarray:
    return noise**2 / (1 + noise**2)


def _compared(
    meter: Meter, outputs: np.ndarray, vectors: list[np.ndarray], evidence: Evidence
) -> tuple[np.ndarray, np.ndarray | float]:
    """Return the Pauli vectors of a meter's two states, as `[candidate, pair, point, string]`."""
    states, targets = meter.term.states, vectors[meter.target][:, :, None]
    first = (
        outputs[..., meter.strings]
        if states[0] == OUTPUT
        else np.broadcast_to(targets, outputs.shape)
    )
    if len(states) == 1:
        return first, 1.0
    if states[1] == TARGET:
        return first, targets
    # A second run of the network is not shifted.
    sizes = np.diff(evidence.starts, append=outputs.shape[2])
    return first, outputs[:, :, evidence.starts.repeat(sizes)]


def _by_rates(
    meter: Meter, rates: np.ndarray, table: np.ndarray, by_table: np.ndarray
) -> np.ndarray:
    """Apply the chain rule from a meter's noisy table to the rates of noise."""
    by_rates = np.zeros(len(rates))
    by_rates[0] = -meter.term.runs * np.vdot(table[1:], by_table[1:]) / (1 - rates[0])
    for position, bit in enumerate(meter.bits):
        split, by_split = (array.reshape(-1, 2, 2**position) for array in (table, by_table))
        by_moved, (up, down) = by_split[:, 1] - by_split[:, 0], rates[1 + 2 * bit : 3 + 2 * bit] / 2
        zero, one = np.vdot(split[:, 0], by_moved), np.vdot(split[:, 1], by_moved)
        # What was moved is proportional to the table before this bit was misread.
        undone = (up * zero - down * one) / (1 - up - down)
        by_rates[1 + 2 * bit : 3 + 2 * bit] += (zero + undone) / 2, (undone - one) / 2
    return by_rates


def _by_factor(factor: np.ndarray, vectors: np.ndarray, by_vectors: np.ndarray) -> np.ndarray:
    """Apply the chain rule from the states' Pauli vectors to their factors."""
    centred = by_vectors.copy()
    centred[..., 0] -= np.vecdot(vectors, by_vectors)
    return 2 * pauli_sums(centred) @ factor / (abs(factor) ** 2).sum(axis=(2, 3), keepdims=True)
