"""The devices of an account, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from qiskit.providers import BackendV2
from qiskit_ibm_runtime import IBMBackend

from qnn_qiskit.backends.ibm.service import CallFailed, Service, instance_of
from qnn_qiskit.errors import InputError, RunStopped, suggestion

#: The qubits that a run needs, on a device with resets or on one without.
Need = Callable[[bool], int]


@dataclass(frozen=True)
class Listing:
    name: str
    qubits: int
    reset: bool
    # These are None for a fake device.
    queue: int | None = None
    operational: bool | None = None
    paid: bool | None = None

    @classmethod
    def of(cls, backend: BackendV2) -> "Listing":
        configuration = backend.configuration()
        instructions = getattr(configuration, "supported_instructions", configuration.basis_gates)
        return cls(backend.name, configuration.n_qubits, "reset" in instructions)

    def fits(self, need: Need) -> bool:
        return need(self.reset) <= self.qubits


def listings(service: Service) -> list[Listing]:
    instances = service.instances()

    def listed(backend: IBMBackend) -> Listing:
        status = backend.status()
        return replace(
            Listing.of(backend),
            queue=status.pending_jobs,
            operational=status.operational and status.status_msg == "active",
            paid=instances[instance_of(backend)]["pricing_type"] not in ("free", "trial"),
        )

    devices = service.call(lambda: list(map(listed, service.client.backends())))
    if not devices:
        # The client also says this when its request failed.
        raise RunStopped(
            "IBM listed no devices. Check the network and the instance, and try again."
        )
    return devices


def choose(service: Service, name: str, need: Need) -> str:
    """The named device, or the least busy that fits: free before paid, then with reset first."""
    devices = listings(service)
    if name:
        names = [device.name for device in devices]
        full_name = f"ibm_{name.lower().removeprefix('ibm_')}"
        for spelling in (name.lower(), full_name):
            if spelling in names:
                return spelling
        raise InputError(
            f"Your account has no device '{name}'.{suggestion(full_name, names)} "
            f"It has {', '.join(names)}."
        )
    if not any(device.fits(need) for device in devices):
        raise InputError(f"No device of your account has the {need(True)} qubits that this needs.")
    ready = [device for device in devices if device.fits(need) and device.operational]
    if not ready:
        raise RunStopped("No device that fits is running now. Try again later.")
    return min(ready, key=lambda device: (device.paid, not device.reset, device.queue)).name


def open_device(service: Service, name: str) -> IBMBackend:
    try:
        return service.call(lambda: service.client.backend(name))
    except CallFailed as error:
        raise RunStopped(f"IBM does not offer {name} just now. Try again later. {error}") from None
