"""The devices of an IBM account: listing them, choosing one, and following its calibration."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log10
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit.backends.devices.device import Device
from qnn_qiskit.backends.devices.schedule import BROKEN_READOUT, physical
from qnn_qiskit.backends.ibm.service import CallFailed, Service, instance_of
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.errors import InputError, RunStopped, notice, suggestion
from qnn_qiskit.gates.gate import is_reset

#: Given whether a device has resets, the number of qubits that a run needs on it.
QubitsNeeded = Callable[[bool], int]
#: Given whether a device has resets, the largest circuit that a run needs on it.
LargestCircuit = Callable[[bool], QuantumCircuit]

# Only this many devices, those with the shortest queues, are transpiled for, each this often.
_MOST_CANDIDATES, _TRIES_A_CANDIDATE = 5, 2
# What a device's signal is multiplied by for each tenfold of its queue.
_WEIGHT_OF_A_TENFOLD_QUEUE = 0.9

_FREE_PRICING = ("free", "trial")
_NAME_AN_INSTANCE = "Try again, or name the instance to use in your credentials."


@dataclass(frozen=True)
class Listing:
    """What is known of a device before it is opened: its size, its queue and its price."""

    name: str
    qubits: int
    reset: bool
    # These are None for a fake device. `queue` counts the jobs that are waiting.
    queue: int | None = None
    operational: bool | None = None
    paid: bool | None = None

    @classmethod
    def of(cls, backend: BackendV2) -> "Listing":
        """Return the listing of a real or fake backend, from its configuration alone."""
        configuration = backend.configuration()
        instructions = getattr(configuration, "supported_instructions", configuration.basis_gates)
        return cls(backend.name, configuration.n_qubits, "reset" in instructions)

    def fits(self, qubits_needed: QubitsNeeded) -> bool:
        return qubits_needed(self.reset) <= self.qubits


def listings(service: Service) -> list[Listing]:
    """Ask IBM for every device that the account can use.

    Raises:
        RunStopped: If IBM lists none, or may have left out a free one.
    """
    instances = service.instances()

    def listed(backend: IBMBackend) -> Listing:
        status = backend.status()
        return replace(
            Listing.of(backend),
            queue=status.pending_jobs,
            operational=status.operational and status.status_msg == "active",
            paid=instances[instance_of(backend)]["pricing_type"] not in _FREE_PRICING,
        )

    devices = service.call(lambda: list(map(listed, service.client.backends())))
    if not devices:
        # The client also says this when its request failed.
        raise RunStopped(
            "IBM listed no devices. Check the network and the instance, and try again."
        )
    if any(device.paid for device in devices):
        _check_none_free_is_missing(service, devices)
    return devices


def _check_none_free_is_missing(service: Service, devices: list[Listing]) -> None:
    """Raise RunStopped if a paid device may have been listed in place of a free one.

    With no instance named, the client silently passes over whatever it failed to read, and a paid
    instance's devices take its place.
    """
    free = {device.name for device in devices if not device.paid}
    # The instances that the client chooses among: none, if one was named.
    candidates = service.client._backend_instance_groups
    for instance in candidates if len(candidates) > 1 else []:
        unsure = (
            f"No paid instance is used while IBM's answers on {instance['name']} are incomplete."
        )
        if instance["pricing_type"] in ("unknown", ""):
            raise RunStopped(f"{unsure} It did not give the plan. {_NAME_AN_INSTANCE}")
        if (
            instance["pricing_type"] in _FREE_PRICING
            and not _device_names(service, instance["crn"]) <= free
        ):
            raise RunStopped(f"{unsure} It did not list every device. {_NAME_AN_INSTANCE}")


def _device_names(service: Service, instance: str) -> set[str]:
    """Return the names of a free instance's devices, by a request that hides no error."""
    try:
        return {
            device["name"] for device in service.call(lambda: service.api(instance).list_backends())
        }
    except CallFailed as error:
        raise RunStopped(
            f"IBM did not list a free instance's devices. {_NAME_AN_INSTANCE} {error}"
        ) from None


def choose_device(
    service: Service, options: BackendOptions, qubits_needed: QubitsNeeded, circuit: LargestCircuit
) -> IBMBackend:
    """Open the device that the options name, or without a name choose one that fits.

    A free device comes before a paid one, and then one with resets, whatever their signals and
    queues. Among the rest, the circuit's expected signal is weighed against the queue.

    Raises:
        InputError: If the account has no such device, or none that can run the circuit.
        RunStopped: If none that would do is running.
    """
    devices = listings(service)
    if options.device_name:
        return _open_listed(service, _named(devices, options.device_name))
    fitting = [device for device in devices if device.fits(qubits_needed)]
    if not fitting:
        raise InputError(
            f"No device of your account has the {qubits_needed(True)} qubits that this needs."
        )
    # A device that is down for an hour is no reason to pay, or to do without the circuit's resets.
    fitting = [device for device in fitting if not device.paid] or fitting
    if qubits_needed(True) != qubits_needed(False):
        fitting = [device for device in fitting if device.reset] or fitting
    ready = [device for device in fitting if device.operational]
    if not ready:
        down = ", ".join(device.name for device in fitting)
        raise RunStopped(f"None of {down} is running now. Try again later, or name a device.")
    # Those with no reset also take many times as long for a shot.
    ready = [device for device in ready if device.reset] or ready
    if len(ready) == 1:
        return _open_listed(service, ready[0])
    candidates = sorted(ready, key=lambda device: device.queue or 0)[:_MOST_CANDIDATES]
    return _best_of(service, options, candidates, circuit(ready[0].reset))


def _named(devices: list[Listing], name: str) -> Listing:
    """Return the device of this name, on a free instance if one has it."""
    full_name = f"ibm_{name.lower().removeprefix('ibm_')}"
    for spelling in (name.lower(), full_name):
        if found := [device for device in devices if device.name == spelling]:
            return min(found, key=lambda device: bool(device.paid))
    names = [device.name for device in devices]
    raise InputError(
        f"Your account has no device '{name}'.{suggestion(full_name, names)} "
        f"It has {', '.join(names)}."
    )


def _best_of(
    service: Service, options: BackendOptions, candidates: list[Listing], circuit: QuantumCircuit
) -> IBMBackend:
    """Return the candidate with the best signal for its queue, and tell the user why."""
    scored: list[tuple[float, IBMBackend]] = []
    lines, errors = [], []
    for listing in candidates:
        try:
            backend = _open_listed(service, listing)
            calibration = Calibration(service, backend, options)
            transpiled = calibration.device.compile(circuit, _TRIES_A_CANDIDATE)
            calibration.check_readouts(transpiled)
        except (InputError, RunStopped) as error:
            lines.append(f"  {listing.name}: passed over. {error}")
            errors.append(error)
            continue
        signal, queue = calibration.device.describe(transpiled).signal, listing.queue or 0
        scored.append((signal * _WEIGHT_OF_A_TENFOLD_QUEUE ** log10(1 + queue), backend))
        lines.append(f"  {listing.name}: expected signal {signal:.2f}, jobs in its queue {queue:,}")
    if not scored:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else RunStopped
        raise kind("\n".join(["None of the devices that were tried can run this now.", *lines]))
    best = max(scored, key=lambda candidate: candidate[0])[1]
    reason = f"Chose {best.name}. A queue ten times as long counts as a tenth less signal."
    notice("\n".join([reason, *lines]))
    return best


def _open_listed(service: Service, listing: Listing) -> IBMBackend:
    """Open a device, and stop if the client has put a paid instance's in place of a free one."""
    backend = open_device(service, listing.name)
    pricing = service.instances()[instance_of(backend)]["pricing_type"]
    if not listing.paid and pricing not in _FREE_PRICING:
        raise RunStopped(
            f"IBM offered {listing.name} on a paid instance, though a free one has it. "
            f"{_NAME_AN_INSTANCE}"
        )
    return backend


def open_device(service: Service, name: str) -> IBMBackend:
    try:
        return service.call(lambda: service.client.backend(name))
    except CallFailed as error:
        raise RunStopped(f"IBM does not offer {name} just now. Try again later. {error}") from None


class Calibration:
    """Keeps a device up to date with IBM's calibration.

    The client would keep the first calibration that it read.
    """

    def __init__(self, service: Service, backend: IBMBackend, options: BackendOptions) -> None:
        self.service, self.backend = service, backend
        self._last_properties: Any = None
        self._refresh()
        self.device = Device(backend, options)

    def refresh(self) -> None:
        """Give the device the calibration that IBM has now."""
        self._refresh()
        self.device.target = self.backend.target

    def check(self, pub: Pub) -> None:
        """Raise an InputError unless a job of this pub is worth paying for."""
        self.device.check(pub)
        self.check_readouts(pub.circuit)

    def check_readouts(self, circuit: QuantumCircuit) -> None:
        """Raise an InputError if a circuit measures or resets a qubit whose readout is dead.

        IBM does not flag such a qubit, and runs the job. A reset rests on a measurement.
        """
        measure = self.device.target["measure"]
        for instruction, qubits in physical(circuit):
            if instruction.name == "measure" or is_reset(instruction.name):
                error = getattr(measure.get(qubits), "error", None) or 0.0
                if error >= BROKEN_READOUT:
                    raise InputError(
                        f"{self.device.name}'s readout of qubit {qubits[0]} is out of order, with "
                        f"an error of {error:.3g}."
                    )

    def _refresh(self) -> None:
        # Fetching it is quick, and building a large device's target from it is not.
        latest = self.service.call(self._fetch_properties)
        if self._last_properties is None or latest != self._last_properties:
            if not self.service.call(self._rebuild_target):
                raise RunStopped(
                    f"IBM lists one of {self.backend.name}'s instructions as out of order on every "
                    "qubit. Run the same command again after its next calibration."
                )
            self._last_properties = latest

    def _fetch_properties(self) -> Any:
        api = self.service.api(instance_of(self.backend))
        return api.backend_properties(self.backend.name, calibration_id=self.backend.calibration_id)

    def _rebuild_target(self) -> bool:
        """Rebuild the backend's target from fresh properties, and return whether that worked."""
        if properties := self.backend.properties(refresh=True):
            # The client raises a TypeError if an instruction's first entry is a faulty one, as
            # qubit 0's is when that is out of order. So those go last.
            faulty = set(properties.faulty_qubits())
            for name in {gate.gate for gate in properties.gates}:
                entries = properties.gate_property(name)
                for qubits in list(entries):
                    if faulty & set(qubits) or not properties.is_gate_operational(name, qubits):
                        entries[qubits] = entries.pop(qubits)
        try:
            self.backend._convert_to_target(refresh=True)
        except TypeError:
            return False
        return True
