"""Scores from circuits: transpile once, then only bind numbers and score the counts."""

from collections.abc import Iterator
from dataclasses import replace
from math import exp, log, prod
from statistics import fmean

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.backends.backend import Backend, Batch, CircuitSize
from qnn_qiskit.backends.compiled import Compiled, built
from qnn_qiskit.backends.devices.chip import Chip, Tile
from qnn_qiskit.backends.devices.device import Description
from qnn_qiskit.backends.devices.placements import summary
from qnn_qiskit.backends.devices.schedule import CAUSES
from qnn_qiskit.backends.devices.tiles import moved, side_by_side
from qnn_qiskit.backends.mitigation import calibration_pub
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import Sampler, TilingSampler
from qnn_qiskit.backends.scoring import joined, outcome_counts, scored
from qnn_qiskit.backends.spending import BatchBudget, Spending
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Scores
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import SizeLimitError, notice
from qnn_qiskit.network.architecture import Architecture

MAX_COUNTS_BYTES = 2**28


class CircuitBackend(Backend):
    """Turns a batch into pubs, has a sampler run them, and scores the counts."""

    def __init__(
        self,
        sampler: Sampler,
        measurement: Measurement,
        architecture: Architecture,
        pairs: Pairs,
        options: BackendOptions,
        size: CircuitSize,
    ) -> None:
        circuits = measurement.circuits(architecture, pairs, sampler.has_reset)
        self.sampler, self.circuits, self.options = sampler, circuits, options
        self.separate = pairs.separate
        self.pair_values = {
            term: sources[0].pair_values(pairs) for term, sources in circuits.items()
        }
        self.compiled = {
            term: [self._compile(source, row, measurement) for row, source in enumerate(sources)]
            for term, sources in circuits.items()
        }
        self.size, device = size, sampler.device
        #: Of one copy of each circuit, but with the mean signal and the longest duration of its
        #: tiles.
        self.descriptions = list(map(device.describe, self._transpiled)) if device else []
        if device:
            self.size = CircuitSize(
                max(len(one.qubits) for one in self.descriptions),
                max(one.two_qubit_gates for one in self.descriptions),
            )
        if options.tiles != 1:
            # The options refuse tiles for any other.
            assert isinstance(sampler, TilingSampler)
            self._tile(sampler)
        if self.descriptions:
            worst = min(self.descriptions, key=lambda description: description.signal)
            self.signal_losses = {cause: 1 - kept for cause, kept in worst.signal_by_cause.items()}
        self.rates = sampler.rates(self._transpiled)

    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]:
        pubs = {term: self.pubs(batch, term) for term in self.circuits}
        flat = [pub for of_term in pubs.values() for pub in of_term]
        self.check_batch({term: sum(map(len, pubs[term])) for term in pubs}, batch.shots)
        calibrations = []
        if self.options.readout_mitigation:
            calibrations = [calibration_pub(pub.circuit, batch.shots) for pub in flat]
        sent = [*flat, *calibrations]
        samples = self.sampler.sample(sent, batch.shots, batch.label, self.rates)
        self.computed_by = samples.computed_by
        # The counts of each pub and tile in turn.
        tables = [
            table
            for counts in samples.counts
            for table in (counts.swapaxes(0, 1) if self.tiles > 1 else [counts])
        ]
        counts, readouts = iter(tables), iter(tables[len(flat) * self.tiles :])
        scores = {
            term: self._scores(batch, term, of_term, counts, readouts)
            for term, of_term in pubs.items()
        }
        return scores, samples.spending or self.rates.spending(sum(map(len, sent)), batch.shots)

    def check_batch(self, bindings: dict[Term, int], shots: int) -> None:
        size = 0
        for term, count in bindings.items():
            pub = Pub(self.compiled[term][0].circuit, np.empty(0), np.empty(0))
            size += count * prod(pub.shape(shots)) * (1 if pub.lists_shots else 8)
        if size > MAX_COUNTS_BYTES:
            raise SizeLimitError(
                "A batch's table of counts is past the size limit. Use a minibatch, the swap "
                "test, the spsa gradient, or for a wide network fewer shots."
            )

    def pubs(self, batch: Batch, term: Term) -> list[Pub]:
        """Bind a term's circuits for a batch: one pub, or one for each pair that has its own."""
        by_point = self.circuits[term][0].point_values(term.points(batch.points))
        compiled, by_pair = self.compiled[term], self.pair_values[term]
        if self.separate:
            return [compiled[row].pub(by_point, by_pair[[row]]) for row in term.rows(batch.rows)]
        return [compiled[0].pub(by_point, by_pair[term.rows(batch.rows)])]

    def batch_budget(self, label: str, planned: BatchBudget) -> BatchBudget:
        return self.sampler.batch_budget(label, planned)

    def announce(self, forecast: Spending, advice: str = "", last: Spending | None = None) -> None:
        self.sampler.announce(forecast, advice, last)

    def close(self) -> None:
        self.sampler.close()

    def _compile(self, source: TermCircuit, row: int, measurement: Measurement) -> Compiled:
        circuit = built(source, measurement.by_cones)
        circuit.name = f"{source.term.name}-{row}"
        compiled = Compiled.of(self.sampler.compile(circuit), source.parameters)
        compiled.circuit.name, compiled.circuit.metadata = circuit.name, circuit.metadata
        return compiled

    @property
    def _transpiled(self) -> list[QuantumCircuit]:
        return [compiled.circuit for of_term in self.compiled.values() for compiled in of_term]

    def _tile(self, sampler: TilingSampler) -> None:
        """Replace each compiled circuit by its copies side by side."""
        device, placed = sampler.device, sampler.place(self._transpiled)
        rows = [(listed, row) for listed in self.compiled.values() for row in range(len(listed))]
        for number, ((compiled, row), placements) in enumerate(zip(rows, placed, strict=True)):
            circuit = compiled[row].circuit
            tiled = [moved(circuit, placement, device.target) for placement in placements]
            compiled[row] = replace(compiled[row], circuit=side_by_side(tiled, circuit.name))
            compiled[row].circuit.metadata = circuit.metadata
            described = list(map(device.describe, tiled))
            self.descriptions[number] = replace(
                self.descriptions[number],
                signal_by_cause=_mean_signal(described),
                duration=max(tile.duration for tile in described),
            )
            if number == 0:
                tiles = tuple(Tile(tile.qubits, tile.signal) for tile in described)
                self.tiles, self.chip = len(tiles), Chip(sampler.couplers, tiles)
                notice(f"On {device.name}: {summary(self.chip)}")

    def _scores(
        self,
        batch: Batch,
        term: Term,
        pubs: list[Pub],
        counts: Iterator[np.ndarray],
        calibrations: Iterator[np.ndarray],
    ) -> Scores:
        """Score a term's pubs, which take their tiles' counts from the two iterators in turn."""
        by_pub, repeats = [], batch.points.repeats
        whole = [m.scores for m in term.measurements if m.scores is not None]
        raw = [[next(counts) for _ in range(self.tiles)] for _ in pubs]
        split_rows = np.split(term.rows(batch.rows), len(pubs))
        for pub, rows, of_pub in zip(pubs, split_rows, raw, strict=True):
            tables = [table if len(table) == 1 else table[rows] for table in whole]
            tiles = ((of_tile, next(calibrations, None)) for of_tile in of_pub)
            by_pub.append([scored(pub, tables, *tile, repeats) for tile in tiles])
        scores = joined(by_pub, batch.shots)
        return replace(scores, counts=outcome_counts(pubs, raw)) if batch.keeps_counts else scores


def _mean_signal(tiles: list[Description]) -> dict[str, float]:
    """Return the causes of the tiles' mean signal, each with its usual share of the loss."""
    logarithms = {c: fmean(log(tile.signal_by_cause[c]) for tile in tiles) for c in CAUSES}
    total = sum(logarithms.values())
    scale = log(fmean(tile.signal for tile in tiles)) / total if total else 1.0
    return {cause: exp(scale * logarithm) for cause, logarithm in logarithms.items()}
