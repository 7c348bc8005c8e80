"""The devices of an account, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass

from qiskit.providers import BackendV2

from qnn_qiskit.backends.ibm.service import Service
from qnn_qiskit.errors import InputError, RunStopped, suggestion

#: The qubits that a run needs, on a device with resets or on one without.
Need = Callable[[bool], int]


@dataclass(frozen=True)
class Listing:
    name: str
    qubits: int
    reset: bool
    #: None for a fake device.
    queue: int | None = None
    operational: bool = True

    @classmethod
    def of(
        cls, backend: BackendV2, queue: int | None = None, operational: bool = True
    ) -> "Listing":
        configuration = backend.configuration()
        reset = "reset" in getattr(
            configuration, "supported_instructions", configuration.basis_gates
        )
        return cls(backend.name, configuration.n_qubits, reset, queue, operational)

    def fits(self, need: Need) -> bool:
        return need(self.reset) <= self.qubits


def listings(service: Service) -> list[Listing]:
    def listed(backend: BackendV2) -> Listing:
        status = backend.status()
        return Listing.of(
            backend, status.pending_jobs, status.operational and status.status_msg == "active"
        )

    return service.call(lambda: list(map(listed, service.client.backends())))


def choose(service: Service, name: str, need: Need) -> str:
    """The named device, or the least busy that fits. One with resets goes first."""
    devices = listings(service)
    if name:
        names = [device.name for device in devices]
        for spelling in (name.lower(), f"ibm_{name.lower()}"):
            if spelling in names:
                return spelling
        raise InputError(
            f"Your account has no device '{name}'.{suggestion('ibm_' + name, names)} "
            f"It has {', '.join(names) or 'none'}."
        )
    if not any(device.fits(need) for device in devices):
        raise InputError(f"No device of your account has the {need(True)} qubits that this needs.")
    ready = [device for device in devices if device.fits(need) and device.operational]
    if not ready:
        raise RunStopped("No device that fits is running now. Try again later.")
    return min(ready, key=lambda device: (not device.reset, device.queue)).name
