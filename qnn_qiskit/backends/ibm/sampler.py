"""The sampler for IBM hardware, which never runs a batch twice.

Training names each batch with a label, such as "step-3". The journal in the run folder remembers
the labels, so a resumed run that asks for one again gets the counts that were already paid for.
"""

import secrets
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit.backends.backend import REPORTED
from qnn_qiskit.backends.devices.chip import couplers_of
from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.placements import Placement, pack
from qnn_qiskit.backends.ibm.billing import learnt_rates
from qnn_qiskit.backends.ibm.bindings import equivalent
from qnn_qiskit.backends.ibm.budget import ask_consent, budget_for, describe_quota
from qnn_qiskit.backends.ibm.credentials import find_credentials
from qnn_qiskit.backends.ibm.devices import Calibration, QubitsNeeded, choose_device, open_device
from qnn_qiskit.backends.ibm.dispatcher import Dispatcher
from qnn_qiskit.backends.ibm.journal import JOURNAL_FILE, Intent, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import Service, instance_of
from qnn_qiskit.backends.ibm.store import Damaged, Store
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub, histogram
from qnn_qiskit.backends.sampler import Samples, TilingSampler, split
from qnn_qiskit.backends.spending import BatchBudget, BudgetSpent, Rates, Spending
from qnn_qiskit.errors import RunStopped, notice

#: The labels after which a run asks for no more.
_LAST_LABELS = set(REPORTED)


class IbmSampler(TilingSampler):
    """Runs batches on an IBM device, and records them in a run folder.

    The journal pins the instance, the device, the transpiled circuits and their tiles, so a resumed
    run uses those that it began with.

    Args:
        qubits: The qubits that the run needs, by which a device is chosen if none is named.
        backend: A device that the user has opened. Without it, the sampler logs in.
    """

    device: Device

    def __init__(
        self,
        options: BackendOptions,
        folder: Path,
        qubits: QubitsNeeded,
        backend: IBMBackend | None = None,
    ) -> None:
        self.options, self.store, journal = options, Store(folder), Journal.load(folder)
        if journal is None and (folder / "bindings").exists():
            # Starting a new one would pay again for whatever the old one had submitted.
            raise Damaged(folder / JOURNAL_FILE)
        if backend is None:
            credentials = find_credentials(options.credentials)
            self.service = Service.log_in(credentials, journal.instance if journal else None)
            name = (
                journal.device
                if journal
                else choose_device(self.service, options.device_name, qubits)
            )
            backend = open_device(self.service, name)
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
        #: Each circuit before and after transpiling, until there is a journal to pin it.
        self._circuits: list[tuple[QuantumCircuit, QuantumCircuit]] = []
        self._tiles: dict[str, list[Placement]] = {}
        self._forecast: Spending | None = None
        self._advice = ""
        #: What batches were planned with before there was a journal, by their labels.
        self._first_batch_budgets: dict[str, BatchBudget] = {}
        #: None until the user has agreed to the run, which begins its journal.
        self._dispatcher = self._dispatcher_of(journal) if journal else None

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self._dispatcher:
            return self.store.circuit(circuit, self._dispatcher.journal.circuits.get(circuit.name))
        transpiled = self.device.compile(circuit)
        self._circuits.append((circuit, transpiled))
        return transpiled

    def place(self, circuits: Sequence[QuantumCircuit]) -> list[list[Placement]]:
        if self._dispatcher:
            pinned = self._dispatcher.journal.circuits
            return [list(map(tuple, pinned[circuit.name].tiles)) for circuit in circuits]
        placed = pack(circuits, self.device, self.couplers, self.options.tiles)
        self._tiles = {circuit.name: tiles for circuit, tiles in zip(circuits, placed, strict=True)}
        return placed

    def rates(self, circuits: Sequence[QuantumCircuit]) -> Rates:
        return self._dispatcher.journal.rates if self._dispatcher else self.device.rates(circuits)

    def announce(self, forecast: Spending, advice: str = "") -> None:
        self._forecast, self._advice = forecast, advice
        if self._dispatcher:
            self._dispatcher.budget_keeper.forecast = forecast

    def batch_budget(self, label: str, planned: BatchBudget) -> BatchBudget:
        if self._dispatcher is None:
            return self._first_batch_budgets.setdefault(label, planned)
        journal = self._dispatcher.journal
        # Format version 1 kept no batch budgets. What it began, or ended on, had the planned one.
        if not (label in journal.terms or {label, *_LAST_LABELS} & set(journal.batches)):
            journal.terms[label] = self._dispatcher.batch_budget()
        return journal.terms.get(label, planned)

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        """Return a batch's counts, and submit only the jobs that the journal does not have yet.

        Raises:
            Detached: If the run is detached, and its jobs are not done.
            BudgetSpent: If the batch would pass the budget.
            RunStopped: If the run cannot go on for now.
        """
        if self._dispatcher is None:
            self._dispatcher = self._dispatcher_of(self._begin_journal(pubs, shots, rates))
        journal = self._dispatcher.journal
        if label in journal.batches:
            pubs = self._stored_pubs(journal, pubs, shots, label)
        else:
            self.store.save_bindings(label, pubs)
            names, intents = _circuit_names(pubs), _intents(journal, pubs, shots, label)
            journal.batches[label] = JournalBatch(shots, names, intents)
        batch = journal.batches[label]
        if batch.over_budget and label != list(journal.batches)[-1]:
            # The run went on without it, and must take the same way when it is resumed.
            raise BudgetSpent(journal.spent)
        self._forget_damaged_counts(batch)
        try:
            self._dispatcher.finish(batch, pubs)
        except BudgetSpent:
            if label in _LAST_LABELS:
                self._dispatcher.await_bills()
            raise BudgetSpent(journal.spent) from None
        if batch.reported is None:
            if label in _LAST_LABELS:
                self._dispatcher.await_bills()
            # All that training has not yet been told of, such as usage that IBM reported late.
            batch.reported = journal.spent - journal.reported
            self._dispatcher.save()
        return Samples(self._counts(batch, pubs), {"ibm"}, batch.reported)

    def close(self) -> None:
        if self._dispatcher:
            self._dispatcher.close()

    def _begin_journal(self, pubs: Sequence[Pub], shots: int, rates: Rates) -> Journal:
        """Ask the user to agree to the run, then save its circuits and start its journal.

        Nothing is written before the user agrees, so a journal is also the record of that.
        """
        for pub in pubs:
            self.device.check(pub)
        instance = instance_of(self.backend)
        details = self.service.instances()[instance]
        destination = f"{self.name} (instance {details['name']}, {details['plan']} plan)"
        forecast = self._forecast or rates.spending(sum(map(len, pubs)), shots)
        # With no forecast of the whole run, there is nothing to hold later batches to.
        agreed = budget_for(forecast, self.options) if self._forecast else None
        sentences = [
            f"This run takes up to about {forecast.shots:,} shots in {forecast.jobs:,} jobs on "
            f"{destination}: {forecast.qpu_seconds:,.0f} QPU seconds.",
            f"Its budget, retries included, is {agreed:,g} QPU seconds." if agreed else "",
            describe_quota(self.service, instance, forecast.qpu_seconds),
            self._advice,
        ]
        ask_consent(" ".join(filter(None, sentences)), self.options)
        pinned = {
            source.name: self.store.save_circuit(source, transpiled)
            for source, transpiled in self._circuits
        }
        for name, tiles in self._tiles.items():
            pinned[name].tiles = list(map(list, tiles))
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
    ) -> list[Pub]:
        """Return the pubs that were stored for a label, if they are equivalent to these.

        Raises:
            RunStopped: If they are not, since their counts would then give a wrong result.
        """
        batch = journal.batches[label]
        if (batch.shots, batch.circuits) == (shots, _circuit_names(pubs)):
            stored = self.store.pubs(label, [pub.circuit for pub in pubs])
            if all(map(equivalent, stored, pubs)):
                return stored
        raise RunStopped(
            f"{label} was first asked for with other bindings or shots, so its counts would give "
            "a wrong result. Nothing was submitted. Resume the run with the releases named in its "
            f"settings.json, or go on in another folder with --init {self.store.folder}."
        )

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
                parts[pub].append(_in_todays_form(counts, pubs[pub], batch.shots))
        return [np.concatenate(tables) for tables in parts]


def _circuit_names(pubs: Sequence[Pub]) -> list[str]:
    return [pub.circuit.name for pub in pubs]


def _in_todays_form(counts: np.ndarray, pub: Pub, shots: int) -> np.ndarray:
    """Format version 2 listed every shot of a wide circuit, even with one local measurement."""
    shape = pub.shape(shots)
    if counts.ndim == 1 + len(shape):
        return counts
    return histogram(counts.reshape(-1, shots), shape[-1]).reshape(-1, *shape)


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
