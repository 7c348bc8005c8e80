"""From a backend's name, or a user's Qiskit object, to an open backend."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qnn_qiskit.backends.backend import Backend, CircuitSize
from qnn_qiskit.backends.circuit_backend import CircuitBackend
from qnn_qiskit.backends.compiled import built
from qnn_qiskit.backends.custom.inspection import is_opaque, noise_of
from qnn_qiskit.backends.exact import ExactBackend
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Sampler
from qnn_qiskit.circuits.layers import check_compilable
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.network.architecture import Architecture

MAX_SEPARATE_CIRCUITS = 1000


def name_of(backend: Any) -> str:
    """Return the name that settings hold for a backend, which may be a Qiskit object.

    IBM's devices are named so that they get the journal, and its fakes the quick simulator.
    """
    if isinstance(backend, str):
        return backend
    if isinstance(backend, BaseSamplerV2):
        return f"qiskit:{type(backend).__name__}"
    if not isinstance(backend, BackendV2):
        raise InputError(
            "backend must be a name, a BackendV2 or a BaseSamplerV2, "
            f"got a {type(backend).__name__}."
        )
    bases = {base.__name__ for base in type(backend).__mro__}
    if "IBMBackend" in bases:
        return f"ibm:{backend.name}"
    # One with a noise model or a `run` of its own is no longer the snapshot.
    if "FakeBackendV2" in bases and noise_of(backend) is None and not is_opaque(backend):
        return f"fake:{backend.name.removeprefix('fake_')}"
    return f"qiskit:{backend.name}"


def open_backend(
    options: BackendOptions,
    architecture: Architecture,
    pairs: Pairs,
    measurement: Measurement,
    custom: Any = None,
    folder: Path | None = None,
) -> Backend:
    """Open the backend that the options name, and compile the cost's circuits for it.

    `custom` is what the caller passed as the backend, which matters if it is an object. IBM keeps
    its journal in `folder`.
    """

    def size(resets: bool) -> CircuitSize:
        if architecture.levels != 2:
            return CircuitSize(None, None)
        circuits = measurement.circuits(architecture, pairs, resets).values()
        flat = [circuit.counts for of_term in circuits for circuit in of_term]
        return CircuitSize(max(c.qubits for c in flat), max(c.two_qubit_gates for c in flat))

    def largest(resets: bool) -> QuantumCircuit:
        circuits = measurement.circuits(architecture, pairs, resets).values()
        flat = (circuit for of_term in circuits for circuit in of_term)
        return built(max(flat, key=lambda c: c.counts.two_qubit_gates), measurement.by_cones)

    if options.kind == "exact":
        engine = COSTS[measurement.name].engine(architecture, pairs)
        return ExactBackend(engine, pairs, measurement.terms, options.seed, size(True))
    check_compilable(architecture)
    most = max(term.count(len(pairs)) for term in measurement.terms)
    if pairs.separate and most > MAX_SEPARATE_CIRCUITS:
        raise SizeLimitError(
            f"Pairs of circuits are past the size limit of {MAX_SEPARATE_CIRCUITS:,} on a circuit "
            "backend."
        )
    if options.fidelity == "inversion" and pairs.targets.circuits:
        notice("The inversion test runs the inverse of the target's circuit.")
    custom = None if isinstance(custom, str) else custom
    sampler = _open_sampler(
        options, custom, folder, lambda resets: size(resets).qubits or 0, largest
    )
    try:
        resets = sampler.has_reset
        if not resets and size(False) != size(True):
            notice(
                f"{sampler.name} has no reset, so each layer takes fresh qubits: "
                f"{size(False).qubits} instead of {size(True).qubits}."
            )
        return CircuitBackend(sampler, measurement, architecture, pairs, options, size(resets))
    except BaseException:
        sampler.close()
        raise


def _open_sampler(
    options: BackendOptions,
    custom: Any,
    folder: Path | None,
    qubits: Callable[[bool], int],
    largest: Callable[[bool], QuantumCircuit],
) -> Sampler:
    """Import and open the sampler. `qubits` counts those needed, with resets or without."""
    if options.kind == "aer":
        from qnn_qiskit.backends.aer.sampler import AerSampler

        return AerSampler(options)
    if options.kind == "fake":
        from qnn_qiskit.backends.fake.sampler import FakeSampler, fake_backend

        return FakeSampler(custom or fake_backend(options.device_name), options)
    if options.kind == "ibm":
        if folder is None:
            raise InputError("A run on IBM needs a folder for its journal. Pass out=.")
        from qnn_qiskit.backends.ibm.sampler import IbmSampler

        return IbmSampler(options, folder, qubits, largest, custom)
    if custom is None:
        raise InputError(f"{options.backend} was a Qiskit object. Pass it again, from Python.")
    from qnn_qiskit.backends.custom.sampler import OwnSampler

    return OwnSampler(custom, options)
