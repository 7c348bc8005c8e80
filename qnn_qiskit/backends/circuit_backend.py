"""Scores from circuits: transpile once, then only bind numbers and score the counts."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from statistics import fmean

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.backends.backend import Backend, Batch, CircuitSize
from qnn_qiskit.backends.compiled import Compiled, built
from qnn_qiskit.backends.devices.chip import Chip, Tile
from qnn_qiskit.backends.devices.placements import summary
from qnn_qiskit.backends.devices.tiles import moved, side_by_side
from qnn_qiskit.backends.mitigation import calibration_pub
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import Sampler, TilingSampler
from qnn_qiskit.backends.scoring import joined, scored
from qnn_qiskit.backends.spending import Allowance, Spending
from qnn_qiskit.circuits.term import TermCircuit
from qnn_qiskit.costs._measurement import Term
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.model.pairs import Pairs
from qnn_qiskit.model.scores import Scores

MAX_COUNTS_BYTES = 2**28


class CircuitBackend(Backend):
    def __init__(
        self,
        sampler: Sampler,
        circuits: dict[Term, list[TermCircuit]],
        pairs: Pairs,
        options: BackendOptions,
        size: CircuitSize,
    ) -> None:
        self.sampler, self.circuits, self.options = sampler, circuits, options
        self.separate = pairs.separate
        self.pair_values = {
            term: each[0].pair_values(term.pairs(pairs)) for term, each in circuits.items()
        }
        self.compiled = {
            term: [self._compile(term, circuit, row) for row, circuit in enumerate(each)]
            for term, each in circuits.items()
        }
        self.size, device = size, sampler.device
        #: Of one copy of each circuit, but with the mean signal and the longest duration of its
        #: tiles.
        self.descriptions = list(map(device.describe, self._transpiled)) if device else []
        if device:
            self.size = CircuitSize(
                max(len(each.qubits) for each in self.descriptions),
                max(each.two_qubit_gates for each in self.descriptions),
            )
        if options.tiles != 1:
            # The options refuse tiles for any other.
            assert isinstance(sampler, TilingSampler)
            self._tile(sampler)
        self.rates = sampler.rates(self._transpiled)

    def measure(self, batch: Batch) -> tuple[dict[Term, Scores], Spending]:
        pubs = {term: self.pubs(batch, term) for term in self.circuits}
        flat = [pub for each in pubs.values() for pub in each]
        self.check_batch({term: sum(map(len, pubs[term])) for term in pubs}, batch.shots)
        calibrations = []
        if self.options.readout_mitigation:
            calibrations = [calibration_pub(pub.circuit, batch.shots) for pub in flat]
        sent = [*flat, *calibrations]
        samples = self.sampler.sample(sent, batch.shots, batch.label, self.rates)
        # One `[binding, outcome]` for each pub and tile in turn.
        tables = [
            table
            for each in samples.counts
            for table in each.reshape(len(each), self.tiles, -1).swapaxes(0, 1)
        ]
        counts, readouts = iter(tables), iter(tables[len(flat) * self.tiles :])
        scores = {
            term: self._scores(batch, term, each, counts, readouts) for term, each in pubs.items()
        }
        return scores, samples.spending or self.rates.spending(sum(map(len, sent)), batch.shots)

    def check_batch(self, bindings: dict[Term, int], shots: int) -> None:
        size = 0
        for term, count in bindings.items():
            pub = Pub(self.compiled[term][0].circuit, np.empty(0), np.empty(0))
            size += count * prod(pub.shape(shots)) * (1 if pub.sites else 8)
        if size > MAX_COUNTS_BYTES:
            raise InputError(
                "A batch's table of counts is past the size limit. Use a minibatch, the swap "
                "test, the spsa gradient, or for a wide network fewer shots."
            )

    def pubs(self, batch: Batch, term: Term) -> list[Pub]:
        by_point = self.circuits[term][0].point_values(term.points(batch.points))
        compiled, by_pair = self.compiled[term], self.pair_values[term]
        if self.separate:
            return [compiled[row].pub(by_point, by_pair[[row]]) for row in term.rows(batch.rows)]
        return [compiled[0].pub(by_point, by_pair[term.rows(batch.rows)])]

    def allowance(self, label: str, planned: Allowance) -> Allowance:
        return self.sampler.allowance(label, planned)

    def announce(self, forecast: Spending, advice: str = "") -> None:
        self.sampler.announce(forecast, advice)

    def close(self) -> None:
        self.sampler.close()

    def _compile(self, term: Term, source: TermCircuit, row: int) -> Compiled:
        circuit = built(term, source)
        circuit.name = f"{term.name}-{row}"
        compiled = Compiled.of(self.sampler.compile(circuit), source.parameters)
        compiled.circuit.name, compiled.circuit.metadata = circuit.name, circuit.metadata
        return compiled

    @property
    def _transpiled(self) -> list[QuantumCircuit]:
        return [one.circuit for each in self.compiled.values() for one in each]

    def _tile(self, sampler: TilingSampler) -> None:
        """Replace each compiled circuit by its copies side by side."""
        device, placed = sampler.device, sampler.place(self._transpiled)
        rows = [(each, row) for each in self.compiled.values() for row in range(len(each))]
        for number, ((compiled, row), placements) in enumerate(zip(rows, placed, strict=True)):
            circuit = compiled[row].circuit
            tiled = [moved(circuit, placement, device.target) for placement in placements]
            compiled[row] = replace(compiled[row], circuit=side_by_side(tiled, circuit.name))
            compiled[row].circuit.metadata = circuit.metadata
            described = list(map(device.describe, tiled))
            self.descriptions[number] = replace(
                self.descriptions[number],
                signal=fmean(each.signal for each in described),
                duration=max(each.duration for each in described),
            )
            if number == 0:
                tiles = tuple(Tile(each.qubits, each.signal) for each in described)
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
        shape, repeats = batch.points.network.architecture, batch.points.repeats
        by_pub = []
        for pub, rows in zip(pubs, np.split(term.rows(batch.rows), len(pubs)), strict=True):
            table = term.scores(shape, rows)
            own = ((next(counts), next(calibrations, None)) for _ in range(self.tiles))
            by_pub.append([scored(pub, table, *each, repeats) for each in own])
        return joined(by_pub, batch.shots)
