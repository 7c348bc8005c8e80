"""What a run will take, counted offline from the plan that training follows."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from numbers import Integral
from typing import Any, Unpack

import numpy as np

from qnn_qiskit.api.signatures import TrainKeywords, showing_options, with_backend_named
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.circuit_backend import CircuitBackend
from qnn_qiskit.backends.devices.device import USUAL_REPETITION_DELAY
from qnn_qiskit.backends.devices.job_size import check_repetition_delay, twirling_notice
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.spending import FREE_PLAN_SECONDS, SECONDS_A_SHOT, Rates
from qnn_qiskit.circuits.builder import GateCounts
from qnn_qiskit.circuits.layers import check_compilable
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import check_count
from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network, check_start
from qnn_qiskit.training.checks import check_method, check_run
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import for_start, plan_of
from qnn_qiskit.training.settings import Settings

# A fake device can simulate any circuit on this many qubits.
_FEW_QUBITS = 10


@dataclass(frozen=True)
class Forecast:
    """What a run will take, as `estimate_resources` counts it.

    With `shots="auto"` the run's totals are for shots that grow at every step, which is the
    most that it can spend. The `least_` fields are for shots that never grow.

    Example:
        >>> from qnn_qiskit import estimate_resources
        >>> forecast = estimate_resources([2, 3, 2], 10)
        >>> forecast.perceptrons, forecast.least_shots <= forecast.shots
        (5, True)
    """

    # The network, and one shot of its cost circuit, in the paper's terms.
    perceptrons: int
    parameters: int
    qubits: int
    hadamards: int
    cswaps: int
    cswaps_on_a_line: int
    resets: int
    two_qubit_gates: int
    # The whole run.
    steps: int
    circuits: int
    shots: int
    jobs: int
    qpu_seconds: float
    least_shots: int
    least_qpu_seconds: float
    input_copies: int
    target_copies: int
    free_plan_share: float
    price: float | None
    # Where a device is named. `qubits`, `two_qubit_gates` and `resets` are then the device's too.
    device: str | None = None
    depth: int | None = None
    duration_seconds: float | None = None
    #: The mean over the tiles.
    signal_loss: float | None = None
    tiles: int = 1
    #: Why `train` would refuse this run as too large. None if it can be trained.
    refused: str | None = None
    #: What "gates", "idling", "resets" and "readout" would each take of the signal on their own.
    signal_losses: dict[str, float] | None = None


@showing_options
def estimate_resources(
    network: Network | Sequence[int],
    pairs: Pairs | int,
    *,
    ansatz: str = "general",
    start: str = "random",
    price_per_minute: float | None = None,
    **options: Unpack[TrainKeywords],
) -> Forecast:
    """Count what `train(network, pairs, **options)` will take, offline and with no account.

    "ibm:NAME" uses the calibration that comes with IBM's client.

    What `train` would refuse is refused here too, with one exception. A run that is only too large
    still gets its forecast, with a notice, and with the reason in `refused`.

    Args:
        network: A network, or only its widths, which may be far too large to simulate.
        pairs: The training pairs, or a number of pure ones.
        ansatz: The kind of perceptron, where widths stand for the network.
        start: "random" or "pass-through", where widths stand for the network.
        price_per_minute: Of QPU time, for the forecast's `price`.

    Returns:
        The qubits and gates of one shot, and the shots, jobs and QPU seconds of the whole run.

    Raises:
        InputError: If `train` would refuse the run for any reason but its size.

    Example:
        >>> from qnn_qiskit import estimate_resources
        >>> forecast = estimate_resources([1, 1], 4, steps=10, shots=100)
        >>> forecast.qubits, forecast.jobs
        (4, 11)
    """
    check_start(start)
    settings = Settings.parse(with_backend_named(options))
    if isinstance(network, Network):
        architecture, settings = network.architecture, for_start(settings, network)
    else:
        architecture = Architecture.of(network, ansatz)
        settings = settings.with_depth_scaling(start != "random")
    counted = forecast(architecture, pairs, settings, price_per_minute, options.get("backend"))[0]
    if counted.refused:
        notice(refusal_notice(counted.refused))
    return counted


def refusal_notice(reason: str) -> str:
    return f"This is only a count of resources, and the run cannot be trained. {reason}"


def size_refusal(error: InputError) -> str:
    """Return the message of a refusal for size, which a forecast outlives. Raise any other."""
    if not isinstance(error, SizeLimitError):
        raise error
    return str(error).replace(" `qnn estimate` still counts its resources.", "")


def forecast(
    architecture: Architecture,
    pairs: Pairs | int,
    settings: Settings,
    price_per_minute: float | None = None,
    custom: Any = None,
    test_pairs: Pairs | None = None,
    refused: str | None = None,
) -> tuple[Forecast, Plan]:
    """Return a run's forecast, and the plan that was counted.

    A number of pairs stands for pure states. `custom` is the user's backend object, if any.
    `refused` is a size limit that the caller has met already, in making the network or the pairs.
    """
    if architecture.levels != 2:
        raise InputError("Qudits have no circuits, so there is nothing to count.")
    if price_per_minute is not None and not 0 <= price_per_minute < np.inf:
        raise InputError(f"price_per_minute must be 0 or more, got {price_per_minute}.")
    plan = _plan(architecture, pairs, settings)
    check_method(plan)
    try:
        if not refused:
            _check_trainable(plan, pairs, test_pairs)
    except InputError as error:
        refused = size_refusal(error)
    plan, has_reset, on_device = _on_device(plan, pairs, custom)
    plan.check_budget()
    by_term = plan.measurement.circuits(
        architecture, pairs if isinstance(pairs, Pairs) else None, has_reset
    )
    counts = [astuple(circuit.counts) for of_term in by_term.values() for circuit in of_term]
    shot = GateCounts(*map(max, zip(*counts, strict=True)))
    most, least = plan.course(), plan.course(growth=1.0)
    seconds, copies = most.spending.qpu_seconds, plan.tiles * plan.measurement.time_steps
    if settings.twirling and (warning := twirling_notice(most.bindings, most.spending.shots)):
        notice(warning)
    counted = Forecast(
        perceptrons=len(architecture.perceptrons),
        parameters=architecture.parametrisation.count,
        qubits=shot.qubits,
        hadamards=shot.hadamards,
        cswaps=shot.cswaps,
        cswaps_on_a_line=shot.cswaps**2,
        resets=shot.resets,
        two_qubit_gates=shot.two_qubit_gates,
        steps=most.steps,
        circuits=most.bindings,
        shots=most.spending.shots,
        jobs=most.spending.jobs,
        qpu_seconds=seconds,
        least_shots=min(least.spending.shots, most.spending.shots),
        least_qpu_seconds=min(least.spending.qpu_seconds, seconds),
        input_copies=copies * sum(term.runs * shots for term, shots in most.shots.items()),
        target_copies=copies * sum(term.targets * shots for term, shots in most.shots.items()),
        free_plan_share=seconds / FREE_PLAN_SECONDS,
        price=None if price_per_minute is None else price_per_minute * seconds / 60,
        tiles=plan.tiles,
    )
    on_device["refused"] = refused or on_device.get("refused")
    return replace(counted, **on_device), plan


def _check_trainable(plan: Plan, pairs: Pairs | int, test_pairs: Pairs | None) -> None:
    """Make the checks that `train` makes before its first step, but for those of a device."""
    architecture, settings = plan.architecture, plan.settings
    architecture.check_size()
    if not isinstance(pairs, Pairs):
        if not architecture.assumes_products:
            check_count(pairs, architecture.dimensions[0], "pairs")
        pairs = _any_pure_pair(architecture)
    check_run(plan, pairs, test_pairs)
    if settings.kind == "ibm":
        check_compilable(architecture)
    elif not settings.device_name:
        with closing(open_backend(settings, architecture, pairs, plan.measurement)) as backend:
            plan.on(backend).check_batches(backend)


def _try_one_shot(backend: CircuitBackend) -> None:
    """Simulate one shot of a large circuit: only then does a fake device meet its size limits."""
    if (backend.size.qubits or 0) > _FEW_QUBITS:
        for [first, *_] in backend.compiled.values():
            angles = first.offsets[None]
            pub = Pub(first.circuit, angles, np.zeros_like(angles))
            backend.sampler.sample([pub], 1, "trial", backend.rates)


def _any_pure_pair(architecture: Architecture) -> Pairs:
    """Return one pair to stand for many: the circuit is the same for any pure states."""
    return Pairs("0" * architecture.widths[0], "0" * architecture.widths[-1])


def _plan(architecture: Architecture, pairs: Pairs | int, settings: Settings) -> Plan:
    """Check the pairs, or the count that stands for them, and make the plan."""
    if isinstance(pairs, Pairs):
        pairs.check_fit(architecture)
        return plan_of(settings, settings.takes_shots, architecture, pairs)
    if not (isinstance(pairs, Integral) and 1 <= pairs <= 10**12):
        raise InputError(f"pairs must be Pairs, or a count from 1 to 10^12, got {pairs!r}.")
    return plan_of(settings, settings.takes_shots, architecture, int(pairs))


def _on_device(plan: Plan, pairs: Pairs | int, custom: Any) -> tuple[Plan, bool, dict[str, Any]]:
    """Open the device as training would, which transpiles and submits nothing.

    Return the plan at its rates, whether it has resets, and the forecast's fields that it decides.
    """
    settings, architecture = plan.settings, plan.architecture
    check_repetition_delay(settings)
    if settings.rep_delay:
        seconds = SECONDS_A_SHOT - USUAL_REPETITION_DELAY + settings.rep_delay
        plan = replace(plan, rates=Rates(round(seconds, 9)))
    plan = replace(plan, rates=replace(plan.rates, twirled=settings.twirling))
    if not settings.device_name:
        return plan, True, {}
    try:
        check_compilable(architecture)
        if not plan.measurement.by_cones:
            architecture.check_dense("This cost")
    except InputError:
        notice(f"{architecture.name} is too large to transpile, so the forecast names no device.")
        return plan, True, {}
    if settings.kind == "ibm":
        settings = settings.model_copy(update={"backend": f"fake:{settings.device_name}"})
        if isinstance(custom, str | None):
            notice("Offline, the device's figures come from the snapshot in IBM's client.")
    if not isinstance(pairs, Pairs):
        pairs = _any_pure_pair(architecture)
    backend = open_backend(settings, architecture, pairs, plan.measurement, custom)
    assert isinstance(backend, CircuitBackend)
    with closing(backend):
        facts: dict[str, Any] = {}
        if backend.descriptions:
            worst = min(backend.descriptions, key=lambda description: description.signal)
            facts = backend.size._asdict() | {
                "device": plan.settings.device_name,
                "resets": max(description.resets for description in backend.descriptions),
                "depth": worst.depth,
                "duration_seconds": worst.duration,
                "signal_loss": 1 - worst.signal,
                "signal_losses": backend.signal_losses,
            }
        plan = plan.on(backend)
        try:
            plan.check_batches(backend)
            if plan.settings.kind == "fake" and plan.takes_shots:
                _try_one_shot(backend)
        except InputError as error:
            facts["refused"] = size_refusal(error)
        return plan, backend.sampler.has_reset, facts
