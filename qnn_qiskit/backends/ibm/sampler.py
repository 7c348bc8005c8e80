"""The sampler for IBM hardware, which never runs a batch twice.

Training names each batch with a label, such as "step-3". The journal in the run folder remembers
the labels, so a resumed run that asks for one again gets the counts that were already paid for.

A run may be resumed by a release with other circuits, or with an optimiser that asks for other
points. Today's circuits are then pinned for new batches, and the old ones are retired. A batch on
retired circuits is used if it measured what is asked for now. Otherwise it is set aside: its jobs
are collected and counted in the spending, and its label is measured again.
"""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit import migrations
from qnn_qiskit.backends.backend import REPORTED
from qnn_qiskit.backends.devices.chip import couplers_of
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.job_size import check_repetition_delay, twirling_notice
from qnn_qiskit.backends.devices.placements import Placement, pack
from qnn_qiskit.backends.ibm.billing import learnt_rates, seconds_in_quota
from qnn_qiskit.backends.ibm.bindings import equivalent, retired_pubs
from qnn_qiskit.backends.ibm.budget import NO_FIRST_STEP, ask_consent, budget_for, describe_quota
from qnn_qiskit.backends.ibm.credentials import find_credentials
from qnn_qiskit.backends.ibm.devices import (
    Calibration,
    LargestCircuit,
    QubitsNeeded,
    choose_device,
    open_device,
)
from qnn_qiskit.backends.ibm.dispatcher import Dispatcher
from qnn_qiskit.backends.ibm.journal import (
    JOURNAL_FILE,
    Intent,
    Journal,
    JournalBatch,
    PinnedCircuit,
)
from qnn_qiskit.backends.ibm.service import Service, instance_of
from qnn_qiskit.backends.ibm.store import Damaged, Store, outline
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.sampler import Samples, TilingSampler, split
from qnn_qiskit.backends.spending import (
    BatchBudget,
    Budget,
    BudgetSpent,
    PlanAgain,
    Rates,
    Spending,
)
from qnn_qiskit.errors import InputError, RunStopped, notice

#: The labels after which a run asks for no more.
_LAST_LABELS = set(REPORTED)


class IbmSampler(TilingSampler):
    """Runs batches on an IBM device, and records them in a run folder.

    The journal pins the instance, the device, the transpiled circuits and their tiles, so a resumed
    run uses those that it began with.

    Args:
        qubits: The qubits that the run needs, by which a device is chosen if none is named.
        circuit: The run's largest circuit, whose expected signal decides among those that fit.
        backend: A device that the user has opened. Without it, the sampler logs in.
    """

    device: Device

    def __init__(
        self,
        options: BackendOptions,
        folder: Path,
        qubits: QubitsNeeded,
        circuit: LargestCircuit,
        backend: IBMBackend | None = None,
    ) -> None:
        self.options, self.store, journal = options, Store(folder), Journal.load(folder)
        if journal is None and (folder / "bindings").exists():
            # Starting a new one would pay again for whatever the old one had submitted.
            raise Damaged(folder / JOURNAL_FILE)
        if journal is None:
            check_repetition_delay(options)
        if backend is None:
            credentials = find_credentials(options.credentials)
            self.service = Service.log_in(credentials, journal.instance if journal else None)
            backend = (
                open_device(self.service, journal.device)
                if journal
                else choose_device(self.service, options, qubits, circuit)
            )
        else:
            self.service = Service.of(backend)
        if journal and (journal.device, journal.instance) != (backend.name, instance_of(backend)):
            raise RunStopped(
                f"This run's jobs are on {journal.device}, in the instance {journal.instance}. "
                "Pass that backend to resume it."
            )
        self.backend, self.couplers = backend, couplers_of(backend)
        self._calibration = Calibration(self.service, backend, options)
        self.device = self._calibration.device
        self.name, self.has_reset = self.device.name, self.device.has_reset
        #: Each circuit before and after transpiling, until the journal has pinned it.
        self._circuits: list[tuple[QuantumCircuit, QuantumCircuit]] = []
        #: The journal's circuits that are still today's, by name.
        self._unchanged: dict[str, PinnedCircuit] = {}
        self._tiles: dict[str, list[Placement]] = {}
        #: The rates of today's circuits, if any of them is not pinned yet.
        self._todays_rates = Rates()
        self._forecast: Spending | None = None
        self._last: Spending | None = None
        self._advice = ""
        #: What batches were planned with before there was a journal, by their labels.
        self._first_batch_budgets: dict[str, BatchBudget] = {}
        #: The instance's remaining QPU seconds, if the first batch was planned down to them.
        self._quota: float | None = None
        #: The journal's labels of the batches that training has planned, and has no counts of.
        self._planned: set[str] = set()
        #: None until the user has agreed to the run, which begins its journal.
        self._dispatcher = self._dispatcher_of(journal) if journal else None

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        pinned = self._dispatcher.journal.circuits.get(circuit.name) if self._dispatcher else None
        if pinned and pinned.outline == outline(circuit):
            self._unchanged[circuit.name] = pinned
            return self.store.circuit(pinned)
        transpiled = self.device.compile(circuit)
        self._circuits.append((circuit, transpiled))
        return transpiled

    def place(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        if not self._circuits:
            return [list(map(tuple, self._unchanged[circuit.name].tiles)) for circuit in circuits]
        placed = self._pack(circuits)
        self._tiles = {circuit.name: tiles for circuit, tiles in zip(circuits, placed, strict=True)}
        return placed

    def rates(self, circuits: Sequence[QuantumCircuit]) -> Rates:
        """Return the rates that the run began with, so that a step under way keeps its shots."""
        if self._circuits:
            self._todays_rates = self.device.rates(circuits)
        return self._dispatcher.journal.rates if self._dispatcher else self._todays_rates

    def announce(self, forecast: Spending, advice: str = "", last: Spending | None = None) -> None:
        self._forecast, self._advice, self._last = forecast, advice, last
        if self._dispatcher:
            self._dispatcher.budget_keeper.forecast = forecast

    def batch_budget(self, label: str, planned: BatchBudget) -> BatchBudget:
        if self._dispatcher is None:
            self._planned.add(label)
            return self._first_batch_budgets.setdefault(label, self._within_quota(planned))
        journal = self._dispatcher.journal
        self._pin_changed_circuits(self._dispatcher)
        label = journal.label_for(label)
        if label not in journal.batches and label not in journal.terms:
            if _LAST_LABELS & set(journal.batches):
                # The run has ended its steps, whatever another release would make of its budget.
                return BatchBudget(planned.rates, Budget(max_shots=0))
            self._collect_unused(self._dispatcher)
            journal.terms[label] = self._dispatcher.batch_budget()
        self._planned.add(label)
        # A batch that has no terms was planned by the settings alone.
        return journal.terms.get(label, planned)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        """Return a batch's counts, and submit only the jobs that the journal does not have yet.

        Raises:
            Detached: If the run is detached, and its jobs are not done.
            BudgetSpent: If the batch would pass the budget.
            PlanAgain: If a batch was set aside, whose spending this one was planned without.
            RunStopped: If the run cannot go on for now.
        """
        if self._dispatcher is None:
            self._dispatcher = self._dispatcher_of(self._begin_journal(pubs, shots, label, rates))
        journal, is_last = self._dispatcher.journal, label in _LAST_LABELS
        self._pin_changed_circuits(self._dispatcher)
        label, pubs = self._batch_for(self._dispatcher, pubs, shots, label)
        batch = journal.batches[label]
        self._forget_damaged_counts(batch)
        self._dispatcher.budget_keeper.last_batch = None if is_last else self._last
        try:
            self._dispatcher.finish(batch, pubs)
        except BudgetSpent:
            if is_last:
                self._dispatcher.await_bills()
            raise BudgetSpent(journal.spent) from None
        self._planned.discard(label)
        if batch.reported is None:
            if is_last:
                self._warn_of_dead_readouts(pubs)
                self._dispatcher.await_bills()
            # All that training has not yet been told of, such as usage that IBM reported late.
            batch.reported = journal.spent - journal.reported
            self._dispatcher.save()
        return Samples(self._counts(batch, pubs), {"ibm"}, batch.reported)

    def close(self) -> None:
        if self._dispatcher:
            self._dispatcher.close()

    def _pack(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        """Choose the tiles of circuits that are not pinned yet.

        A resumed run keeps its number of tiles if they fit, so that its stored counts still serve.
        """
        if self._dispatcher is None:
            return pack(
                circuits, self.device.name, self.device.target, self.couplers, self.options.tiles
            )
        count = max(len(pinned.tiles) for pinned in self._dispatcher.journal.circuits.values())
        with suppress(InputError):
            return pack(circuits, self.device.name, self.device.target, self.couplers, count)
        return pack(circuits, self.device.name, self.device.target, self.couplers, "auto")

    def _within_quota(self, planned: BatchBudget) -> BatchBudget:
        """Lower the first batch's budget to what the instance has left, if the run needs more."""
        left = seconds_in_quota(self.service, instance_of(self.backend))
        if left is None or left >= budget_for(self._forecast or Spending(), self.options):
            return planned
        self._quota = left
        return BatchBudget(planned.rates, replace(planned.budget, max_qpu_seconds=left))

    def _batch_for(
        self, dispatcher: Dispatcher, pubs: Sequence[Pub], shots: int, asked: str
    ) -> tuple[str, Sequence[Pub]]:
        """Find or add the journal's batch that answers these pubs. Return its label and its pubs.

        Raises:
            RunStopped: If this release's own batch of that label is another, which no upgrade
                explains. Its counts would give a wrong result.
        """
        journal = dispatcher.journal
        while (label := journal.label_for(asked)) in journal.batches:
            batch = journal.batches[label]
            if batch.over_budget and label != list(journal.batches)[-1]:
                # The run went on without it, and must take the same way when it is resumed.
                raise BudgetSpent(journal.spent)
            if stored := self._stored_pubs(journal, pubs, shots, label):
                return label, stored
            if not journal.is_retired(batch):
                raise RunStopped(
                    f"{label} was first asked for with other bindings or shots, so its counts "
                    "would give a wrong result. Nothing was submitted. Resume the run with the "
                    "releases named in its settings.json, or go on in another folder with --init "
                    f"{self.store.folder}."
                )
            self._set_aside(dispatcher, label)
            if label in self._planned:
                raise PlanAgain
        self._collect_unused(dispatcher)
        if asked in _LAST_LABELS and self._planned and not journal.reported.jobs:
            dispatcher.budget_keeper.stop_untrained()
        self.store.save_bindings(label, pubs)
        names, intents = _circuit_names(pubs), _intents(journal, pubs, shots, label)
        journal.batches[label] = JournalBatch(
            shots, names, intents, generation=len(journal.retired)
        )
        return label, pubs

    def _set_aside(self, dispatcher: Dispatcher, label: str) -> None:
        """Give up using a batch's counts. Its spending is reported with the next batch's."""
        batch = dispatcher.journal.batches[label]
        batch.set_aside, batch.reported = True, None
        dispatcher.save()
        notice(
            f"{label} was begun by another release, for other points or shots than this one asks "
            f"for, so its counts are not used. They are kept in {self.store.folder / 'counts'}, "
            "and what they cost counts against the budget. The run goes on as far as that allows."
        )

    def _collect_unused(self, dispatcher: Dispatcher) -> None:
        """Collect the batches on retired circuits that the run goes on without."""
        journal = dispatcher.journal
        for label, batch in journal.batches.items():
            unused = batch.reported is None or label in self._planned
            if journal.is_retired(batch) and unused and not (batch.set_aside or batch.over_budget):
                self._set_aside(dispatcher, label)
            if batch.set_aside and any(intent.sent for intent in batch.pending):
                pubs = retired_pubs(self.store, journal, label, self.device.target)
                dispatcher.finish(batch, pubs)

    def _warn_of_dead_readouts(self, pubs: Sequence[Pub]) -> None:
        """Say so if a readout died while the last batch waited, since no later job will show it."""
        try:
            self._calibration.refresh()
            for pub in pubs:
                self._calibration.check_readouts(pub.circuit)
        except InputError as error:
            notice(f"{error} If it was so when the last job ran, the measured cost is wrong.")
        except RunStopped:
            # The counts are paid for, and a missing calibration is no reason to hold them back.
            pass

    def _pin_changed_circuits(self, dispatcher: Dispatcher) -> None:
        """Pin today's circuits in a journal that has others."""
        if self._circuits:
            journal = dispatcher.journal
            journal.pin(self._save_circuits(len(journal.retired) + 1), self._todays_rates)
            dispatcher.save()

    def _save_circuits(self, generation: int) -> dict[str, PinnedCircuit]:
        """Save the circuits that are not pinned yet, and return the pins of all of today's."""
        pinned = {name: replace(unchanged) for name, unchanged in self._unchanged.items()}
        for source, transpiled in self._circuits:
            pinned[source.name] = self.store.save_circuit(source, transpiled, generation)
        for name, tiles in self._tiles.items():
            pinned[name].tiles = list(map(list, tiles))
        self._circuits = []
        return pinned

    def _begin_journal(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Journal:
        """Ask the user to agree to the run, then save its circuits and start its journal.

        Nothing is written before the user agrees, so a journal is also the record of that.
        """
        for pub in pubs:
            self._calibration.check(pub)
        instance = instance_of(self.backend)
        if label in _LAST_LABELS and self._planned:
            raise RunStopped(
                f"{NO_FIRST_STEP} {describe_quota(self.service, instance, 0)} Nothing was "
                "submitted. Once the quota has room, run the same command again."
            )
        details = self.service.instances()[instance]
        destination = f"{self.name} (instance {details['name']}, {details['plan']} plan)"
        forecast = self._forecast or rates.spending(sum(map(len, pubs)), shots)
        # With no forecast of the whole run, there is nothing to hold later batches to.
        agreed = budget_for(forecast, self.options) if self._forecast else None
        agreed = self._quota or agreed
        # The later batches are taken to be twirled as the first is.
        circuits = forecast.shots // shots * rates.circuits_a_binding(shots)
        sentences = [
            f"This run takes up to about {forecast.shots:,} shots in {forecast.jobs:,} jobs on "
            f"{destination}: {forecast.qpu_seconds:,.0f} QPU seconds.",
            f"Its budget, retries included, is {agreed:,g} QPU seconds." if agreed else "",
            twirling_notice(circuits, forecast.shots) if rates.twirled else "",
            describe_quota(self.service, instance, forecast.qpu_seconds),
            self._advice,
        ]
        ask_consent(" ".join(filter(None, sentences)), self.options)
        pinned = self._save_circuits(generation=0)
        journal = Journal(f"qnn-{secrets.token_hex(8)}", self.name, instance, rates, pinned)
        journal.agreed, journal.terms = agreed, self._first_batch_budgets
        journal.save(self.store.folder)
        return journal

    def _dispatcher_of(self, journal: Journal) -> Dispatcher:
        dispatcher = Dispatcher(self.options, self.store, self.service, self._calibration, journal)
        dispatcher.budget_keeper.forecast = self._forecast
        return dispatcher

    def _stored_pubs(
        self, journal: Journal, pubs: Sequence[Pub], shots: int, label: str
    ) -> list[Pub] | None:
        """Return a label's stored pubs, or None unless they measure what these do."""
        batch = journal.batches[label]
        if (batch.shots, batch.circuits) != (shots, _circuit_names(pubs)):
            return None
        if journal.is_retired(batch):
            stored = retired_pubs(self.store, journal, label, self.device.target)
        else:
            stored = self.store.pubs(label, [pub.circuit for pub in pubs])
        return stored if all(map(equivalent, stored, pubs)) else None

    def _forget_damaged_counts(self, batch: JournalBatch) -> None:
        """Mark damaged counts as missing. Their jobs are known, so they are fetched for free."""
        for intent in batch.intents:
            if intent.counts:
                try:
                    self.store.counts(intent.counts)
                except Damaged:
                    notice(f"{intent.counts} is missing or damaged, and is fetched again.")
                    intent.counts = None

    def _counts(self, batch: JournalBatch, pubs: Sequence[Pub]) -> list[np.ndarray]:
        """Return each pub's counts as `[binding, ...]`, joined from the batch's jobs."""
        parts: list[list[np.ndarray]] = [[] for _ in batch.circuits]
        for intent in batch.intents:
            stored = self.store.counts(str(intent.counts))
            for (pub, _, _), counts in zip(intent.parts, stored, strict=True):
                parts[pub].append(migrations.stored_counts(counts, pubs[pub].shape(batch.shots)))
        return [np.concatenate(tables) for tables in parts]


def _circuit_names(pubs: Sequence[Pub]) -> list[str]:
    return [pub.circuit.name for pub in pubs]


def _intents(journal: Journal, pubs: Sequence[Pub], shots: int, label: str) -> list[Intent]:
    """Split a batch into intents that each fit one job, with a tag and a forecast for each."""
    intents, rates = [], learnt_rates(journal)
    for number, job in enumerate(split(pubs, rates.bindings_a_job(shots))):
        forecast = rates.job(sum(len(rows) for _, rows in job), shots)
        parts = [[pub, rows.start, rows.stop] for pub, rows in job]
        intents.append(
            Intent(f"{journal.run}-{label}-{number}", parts, forecast.shots, forecast.qpu_seconds)
        )
    return intents
