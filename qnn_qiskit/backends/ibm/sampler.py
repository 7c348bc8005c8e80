"""The sampler for IBM hardware. A label that it has seen before is never run again."""

import secrets
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit.backends.device import Device
from qnn_qiskit.backends.ibm import consent
from qnn_qiskit.backends.ibm.credentials import find_credentials
from qnn_qiskit.backends.ibm.devices import Need, choose
from qnn_qiskit.backends.ibm.dispatch import Dispatcher
from qnn_qiskit.backends.ibm.journal import Intent, Journal, JournalBatch
from qnn_qiskit.backends.ibm.service import Service
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Pub, Sampler, Samples, split
from qnn_qiskit.backends.spending import Rates, Spending
from qnn_qiskit.circuits.export import export
from qnn_qiskit.errors import RunStopped
from qnn_qiskit.files.atomic import write_atomically


class IbmSampler(Sampler):
    """The journal pins the instance, the device and the transpiled circuits for the whole run."""

    device: Device

    def __init__(
        self, options: BackendOptions, folder: Path, need: Need, backend: IBMBackend | None = None
    ) -> None:
        self.options, self.folder, self.journal = options, folder, Journal.load(folder)
        if backend is None:
            instance = self.journal.instance if self.journal else None
            self.service = Service.log_in(find_credentials(options.credentials), instance)
            name = (
                self.journal.device
                if self.journal
                else choose(self.service, options.device_name, need)
            )
            backend = self.service.call(lambda: self.service.client.backend(name))
        else:
            self.service = Service.of(backend)
        self.backend = backend
        self.device = self.service.call(lambda: Device(self.backend, options.twirling))
        self.name, self.has_reset = self.device.name, self.device.has_reset
        self._circuits: dict[str, QuantumCircuit] = {}
        self._forecast = Spending()
        self._dispatcher = self._dispatcher_of(self.journal) if self.journal else None

    def compile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.journal:
            with self._circuit_file(circuit.name).open("rb") as file:
                return qpy.load(file)[0]
        self._circuits[circuit.name] = self.device.compile(circuit)
        return self._circuits[circuit.name]

    def rates(self, circuits: Sequence[QuantumCircuit]) -> Rates:
        return self.journal.rates if self.journal else self.device.rates(circuits)

    def announce(self, forecast: Spending) -> None:
        self._forecast = forecast

    def sample(self, pubs: Sequence[Pub], shots: int, label: str, rates: Rates) -> Samples:
        if self.journal is None or label not in self.journal.batches:
            for pub in pubs:
                self.device.check(pub)
        if self._dispatcher is None:
            self._dispatcher = self._dispatcher_of(self._begin(rates))
        journal, sizes = self._dispatcher.journal, list(map(len, pubs))
        if label not in journal.batches:
            journal.batches[label] = JournalBatch(
                shots, sizes, _intents(journal, pubs, shots, label)
            )
        batch = journal.batches[label]
        if (batch.shots, batch.sizes) != (shots, sizes):
            raise RunStopped(f"The journal's {label} is not the batch that this run asks for.")
        self._dispatcher.finish(batch, pubs)
        if batch.reported is None:
            # All that training has not yet been told of, such as usage that IBM reported late.
            told = (each.reported for each in journal.batches.values() if each.reported)
            batch.reported = journal.spent + sum(told, Spending()) * -1
            self._dispatcher.save()
        return Samples(self._counts(batch), batch.reported)

    def close(self) -> None:
        if self._dispatcher:
            self._dispatcher.close()

    def _begin(self, rates: Rates) -> Journal:
        """Nothing is written before the user agrees, so a journal is also the record of that."""
        consent.ask(self.name, self._forecast, self.options)
        layouts = {}
        for name, circuit in self._circuits.items():
            self._circuit_file(name).parent.mkdir(exist_ok=True)
            write_atomically(self._circuit_file(name), export(circuit, "qpy"))
            layouts[name] = circuit.layout.initial_index_layout(filter_ancillas=True)
        run, instance = f"qnn-{secrets.token_hex(8)}", self.service.client.active_instance()
        self.journal = Journal(run, self.name, instance, rates, layouts)
        self.journal.save(self.folder)
        return self.journal

    def _dispatcher_of(self, journal: Journal) -> Dispatcher:
        if self.service.client.active_instance() != journal.instance:
            raise RunStopped(f"This run's jobs are on another instance: {journal.instance}")
        return Dispatcher(self.options, self.folder, self.service, self.backend, journal)

    def _circuit_file(self, name: str) -> Path:
        return self.folder / "circuits" / f"{name}.qpy"

    def _counts(self, batch: JournalBatch) -> list[np.ndarray]:
        parts: list[list[np.ndarray]] = [[] for _ in batch.sizes]
        for intent in batch.intents:
            with np.load(self.folder / str(intent.counts)) as stored:
                for number, (pub, _, _) in enumerate(intent.parts):
                    parts[pub].append(stored[f"arr_{number}"])
        return [np.concatenate(each) for each in parts]


def _intents(journal: Journal, pubs: Sequence[Pub], shots: int, label: str) -> list[Intent]:
    intents = []
    for number, job in enumerate(split(pubs, journal.rates.bindings_a_job(shots))):
        forecast = journal.rates.spending(sum(len(rows) for _, rows in job), shots)
        parts = [[pub, rows.start, rows.stop] for pub, rows in job]
        intents.append(
            Intent(f"{journal.run}-{label}-{number}", parts, forecast.shots, forecast.qpu_seconds)
        )
    return intents
