"""Reading a user's Qiskit backend or sampler, so that a run folder notices a change to it.

Either kind of object is called a runner here. The digests are stored in run folders, so the text
that they are taken of must stay as it is.
"""

import dataclasses
import hashlib
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit.primitives import StatevectorSampler
from qiskit.providers import BackendV2

from qnn_qiskit.errors import notice

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_KNOWN_PACKAGES = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")
# The methods that decide how a circuit is run. A fake device builds its simulator and its noise
# in the last two.
_RUN_METHODS = ("run", "_setup_sim", "_get_noise_model_from_backend_v2")
# Options that cannot change a result, that we set ourselves, or that may hold a secret.
_IGNORED_OPTIONS = re.compile(
    r"^(default_)?shots$|^max_|parallel|thread|executor|environment|^noise_model$"
    r"|token|key|secret|password|credential|auth"
)
# The options whose text is kept. Other text may be a path or an address.
_TEXT_OPTIONS = re.compile(r"method|precision|strategy|sequence|type|distribution")


def backend_of(runner: Any) -> BackendV2 | None:
    """Return the runner if it is a backend, or else the backend inside it, if one can be found.

    That is a property of Qiskit's sampler, a method of IBM's, and private in Aer's.
    """
    if isinstance(runner, BackendV2):
        return runner
    for name in ("backend", "_backend"):
        backend = getattr(runner, name, None)
        backend = backend() if callable(backend) else backend
        if isinstance(backend, BackendV2):
            return backend
    return None


def noise_of(runner: Any) -> "NoiseModel | None":
    """Return the noise model that the user gave the runner, if any.

    A sampler's run options override its backend's.
    """
    # Here, so that a run on the exact backend does not wait for Aer.
    from qiskit_aer.noise import NoiseModel

    options, backend = getattr(runner, "options", None), backend_of(runner)
    noise = _as_dict(_as_dict(options).get("run_options")).get("noise_model")
    if noise is not None or backend is None:
        return noise if isinstance(noise, NoiseModel) else None
    noise = getattr(backend.options, "noise_model", None)
    if not isinstance(noise, NoiseModel):
        return None
    if hasattr(backend, "_setup_sim"):
        # Qiskit's and IBM's fakes store the model of their own target here when they first run.
        build = getattr(backend, "_get_noise_model_from_backend_v2", None)
        if _noise_digest(noise) == _noise_digest(
            build() if build else NoiseModel.from_backend(backend)
        ):
            return None
    return noise


def is_opaque(runner: Any) -> bool:
    """Return whether code from outside Qiskit has a say in how the runner runs a circuit."""
    backend = backend_of(runner)
    parts = [runner] if backend is None else [runner, backend]
    foreign = any(_is_replaced(part, name) for part in parts for name in _RUN_METHODS)
    return foreign or backend is None and not isinstance(runner, StatevectorSampler)


def _is_replaced(part: Any, method: str) -> bool:
    """Return whether an object's method comes from outside Qiskit.

    This goes by the class that defines it, since a wrapper may carry the module of what it wraps.
    """
    if method in getattr(part, "__dict__", ()):
        return True
    owner = next((kind for kind in type(part).__mro__ if method in vars(kind)), None)
    return owner is not None and owner.__module__.partition(".")[0] not in _KNOWN_PACKAGES


def digests(runner: Any) -> dict[str, str]:
    """Return a digest of each part of the runner that decides a result, by the part's name.

    The result is empty for a backend that its name describes in full.
    """
    if runner is None or isinstance(runner, str):
        return {}
    backend, noise = backend_of(runner), noise_of(runner)
    bases = {base.__name__ for base in type(backend).__mro__}
    if is_opaque(runner):
        notice(
            f"Cannot see all that is inside this {type(runner).__name__}, so the run folder may "
            "miss a change to it. Use another folder if you change it."
        )
    parts: dict[str, str] = {} if noise is None else {"noise model": _noise_digest(noise)}
    if backend is not None:
        parts["device"] = _digest(backend.name)
    # A real device is calibrated again and again, and stays the same device.
    if backend is not None and "IBMBackend" not in bases:
        parts |= _target_digests(backend)
    if backend is runner and noise is None and ("IBMBackend" in bases or _is_stock(backend, parts)):
        return {}
    options = _as_dict(getattr(backend, "options", None))
    if backend is runner:
        # Each job gets a seed of ours.
        options.pop("seed_simulator", None)
    else:
        options |= {"sampler": getattr(runner, "options", None)}
        options |= {"seed": getattr(runner, "seed", None)}
    return parts | {"options": _digest(_stable_part("", options))}


def _is_stock(backend: Any, parts: dict[str, str]) -> bool:
    """Return whether a backend is a snapshot as IBM's client ships it, like fake:NAME."""
    shipped = type(backend).__module__.startswith("qiskit_ibm_runtime.fake_provider.backends")
    if not shipped or is_opaque(backend):
        return False
    return _target_digests(type(backend)()).items() <= parts.items()


def _target_digests(backend: BackendV2) -> dict[str, str]:
    """Return the digests of a backend's gate set and of its calibration."""
    target, coupling = backend.target, backend.coupling_map
    gates: list[Any] = [] if coupling is None else sorted(coupling.get_edges())
    errors = []
    for name in sorted(target.operation_names):
        entries = sorted(target[name].items(), key=lambda entry: entry[0] or ())
        # Aer lists an ideal instruction for as many qubits as this machine's memory holds.
        everywhere = entries == [((qubit,), None) for qubit in range(target.num_qubits or 0)]
        gates.append([name, [] if everywhere else [qubits for qubits, _ in entries]])
        errors += [[name, qubits, gate.error, gate.duration] for qubits, gate in entries if gate]
    times = [qubit and [qubit.t1, qubit.t2] for qubit in target.qubit_properties or ()]
    return {"gate set": _digest(gates), "calibration": _digest([errors, times])}


def _noise_digest(noise: "NoiseModel") -> str:
    errors = []
    for error in noise.to_dict()["errors"]:
        # An id is random, and the last bits of a matrix differ between machines.
        errors.append(_digest({key: value for key, value in error.items() if key != "id"}))
    return _digest([sorted(noise.basis_gates), sorted(errors)])


def _as_dict(options: Any) -> dict[str, Any]:
    """Return an object of options as a new dictionary, and anything else as an empty one."""
    if hasattr(options, "items"):
        return dict(options.items())
    if dataclasses.is_dataclass(options) or hasattr(options, "model_dump"):
        return dict(vars(options))
    return {}


def _stable_part(key: str, value: Any) -> Any:
    """Reduce an option's value to its numbers, its switches and a few words, or to None.

    Other objects have no description that stays the same from one process to the next.
    """
    if isinstance(value, list | tuple):
        return [_stable_part(key, item) for item in value]
    if (
        isinstance(value, int | float | np.number)
        or isinstance(value, str)
        and _TEXT_OPTIONS.search(key)
    ):
        return value
    # IBM's sampler takes its noise as pairs of a layer and a PauliLindbladMap.
    if hasattr(value, "to_sparse_list"):
        return value.to_sparse_list()
    inner = {str(name): item for name, item in _as_dict(value).items()}
    kept = {
        name: _stable_part(name, item)
        for name, item in inner.items()
        if not _IGNORED_OPTIONS.search(name)
    }
    return {name: item for name, item in kept.items() if item is not None} or None


def _digest(value: Any) -> str:
    return hashlib.sha256(_canonical_text(value).encode()).hexdigest()[:16]


def _canonical_text(value: Any) -> str:
    """Write a value as text that depends neither on the order of keys nor on last bits."""
    if isinstance(value, dict):
        return _canonical_text(sorted(value.items()))
    if isinstance(value, np.ndarray):
        return (value.astype(complex).round(10) + 0).tobytes().hex()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_canonical_text, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
