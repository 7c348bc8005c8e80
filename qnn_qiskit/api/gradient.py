"""`cost_and_gradient`: one step's measurement, for an optimiser or a loop of the user's own."""

import hashlib
import json
from bisect import bisect_left
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from qnn_qiskit.api.evaluation import DEFAULT_SHOTS
from qnn_qiskit.api.signatures import GradientKeywords, showing_options
from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.backends.choice import name_of, open_backend
from qnn_qiskit.backends.custom.inspection import digests
from qnn_qiskit.backends.options import respelt
from qnn_qiskit.backends.spending import Budget, BudgetSpent, Spending
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.storage import describe
from qnn_qiskit.seeds import fresh_seed
from qnn_qiskit.storage import fingerprint
from qnn_qiskit.storage.calls import Calls
from qnn_qiskit.storage.folder import Identity, RunFolder
from qnn_qiskit.training.checks import check_inputs, check_method, check_plan
from qnn_qiskit.training.gradients._interface import Measured
from qnn_qiskit.training.options import MAX_STEPS, CostOptions
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import gradient_of, plan_of
from qnn_qiskit.training.settings import Settings

#: These may differ between the calls that share a folder.
_OF_ONE_CALL = {"gradient", "shots", "step_size", "frozen"}

# Transpiling takes longer than most calls on a simulator.
_kept_open = lru_cache(maxsize=2)(open_backend)


@showing_options
def cost_and_gradient(
    network: Network,
    pairs: Pairs,
    backend: Any = "exact",
    gradient: str | None = None,
    *,
    shots: int | None = None,
    out: str | PathLike[str] | None = None,
    **options: Unpack[GradientKeywords],
) -> tuple[float, np.ndarray]:
    """Compute a network's cost and its gradient, for an optimiser of your own.

    A `seed` repeats a call. Calls at different weights still get independent noise.

    Args:
        network: The network at whose weights the gradient is taken.
        pairs: The pairs that the cost is taken on.
        backend: As for `train`.
        gradient: As for `train`. By default "backprop" on the exact backend without shots, and
            otherwise "shift".
        shots: For each circuit and binding. Without it the exact backend draws none, and the
            others take 1,024.
        out: One folder for all calls of a loop, which IBM needs. A budget then holds for them
            together, and a call that was made before is answered from the folder.

    Returns:
        The cost, as `evaluate` gives it, and its gradient, with the shape of `network.weights`.

    Raises:
        InputError: If the network, the pairs and the options do not suit each other.
        RunStopped: If the folder's budget is spent, or a job on hardware cannot finish for now.

    Example:
        >>> from qnn_qiskit import Network, Pairs, cost_and_gradient
        >>> network = Network.random([1, 1], seed=0)
        >>> pairs = Pairs(["0", "1"], ["1", "0"])
        >>> cost, gradient = cost_and_gradient(network, pairs)
        >>> moved = network.with_weights(network.weights + 0.1 * gradient)
        >>> cost_and_gradient(moved, pairs)[0] > cost
        True
    """
    check_inputs(network, pairs)
    for key in respelt(dict(options)):
        if key in Settings.model_fields and key not in {*CostOptions.model_fields, *_OF_ONE_CALL}:
            raise InputError(f"{key} is an option of train. cost_and_gradient takes no steps.")
    exact = name_of(backend) == "exact" and shots is None
    values = {**options, "backend": name_of(backend)}
    values["gradient"] = gradient or ("backprop" if exact else "shift")
    values["shots"] = "auto" if shots is None else shots
    plan = _planned(Settings.parse(values), exact, network.architecture, pairs)
    if not exact:
        return _from_shots(plan, network, pairs, backend, out)
    if gradient_of(plan).unbiased:
        return gradient_of(plan).without_shots(plan, network, pairs, 0)
    return gradient_of(plan).without_shots(_seeded(plan), network, pairs, _number(network, plan))


@lru_cache(maxsize=2)
def _planned(settings: Settings, exact: bool, architecture: Architecture, pairs: Pairs) -> Plan:
    """Make and check a plan. It is cached, since a loop asks for the same one at every call."""
    plan = plan_of(settings, not exact, architecture, pairs)
    plan.cost.engine(architecture, pairs)
    (check_method if exact and gradient_of(plan).unbiased else check_plan)(plan)
    return plan


def measured_by_weights(
    plan: Plan, network: Network, pairs: Pairs, backend: Backend, step: int, shots: int
) -> Measured:
    """Measure one batch on an open backend. `step` gives it its label and its random streams."""
    coordinates = plan.coordinates()
    estimator = gradient_of(plan).estimator(plan, coordinates, backend, pairs)
    measured = estimator.gradient(coordinates.position(network), step, shots)
    return measured._replace(gradient=coordinates.by_weights(network, measured.gradient))


def _from_shots(
    plan: Plan, network: Network, pairs: Pairs, custom: Any, out: str | PathLike[str] | None
) -> tuple[float, np.ndarray]:
    """Answer a call from its folder if it was made before, and otherwise measure it."""
    architecture, options = plan.architecture, plan.settings
    shots = DEFAULT_SHOTS if options.shots == "auto" else options.shots
    folder = None if out is None else RunFolder(Path(out))
    plan, calls = _seeded(plan, folder.stored_seed() if folder else None), Calls(folder)
    number = _number(network, plan, shots)
    with ExitStack() as stack:
        if folder:
            options = plan.settings
            stack.enter_context(folder.claim(_identity(plan, pairs, custom)))
        if known := calls.answer(number):
            return known
        if options.repeatable and isinstance(custom, str):
            backend = _kept_open(options, architecture, pairs, plan.measurement)
        else:
            path = folder.path if folder else None
            backend = open_backend(options, architecture, pairs, plan.measurement, custom, path)
            stack.enter_context(closing(backend))
        plan = plan.on(backend)
        _announce(backend, options.budget, plan.step_spending(shots), calls)
        measured = measured_by_weights(plan, network, pairs, backend, number, shots)
        calls.record(number, measured)
        return measured.cost.value, measured.gradient


def _announce(backend: Backend, budget: Budget, one_call: Spending, calls: Calls) -> None:
    """Check the budget, and announce as many calls as it holds, or without one just this call."""
    if not budget.allows(one_call):
        raise InputError(
            f"The budget is too small: a call takes {one_call.shots:,} shots and "
            f"{one_call.qpu_seconds:.4g} QPU seconds."
        )
    if budget == Budget():
        backend.announce(one_call, "That is one call. For a loop of calls, give max_qpu_seconds.")
        return
    if not budget.allows(calls.spent + one_call):
        raise BudgetSpent(calls.spent)
    count = bisect_left(range(1, MAX_STEPS), True, key=lambda n: not budget.allows(one_call * n))
    backend.announce(one_call * count, f"That is {count:,} calls like this one.")


def _seeded(plan: Plan, stored: int | None = None) -> Plan:
    if plan.settings.seed is not None:
        return plan
    seed = fresh_seed() if stored is None else stored
    return replace(plan, settings=plan.settings.model_copy(update={"seed": seed}))


def _number(network: Network, plan: Plan, shots: int = 0) -> int:
    """Number a call by what it asks. Weights are rounded, since machines differ in last bits."""
    asked = [shots, plan.method.gradient, plan.method.step_size, plan.settings.frozen]
    digest = hashlib.sha256(json.dumps(asked).encode())
    digest.update((network.weights.round(12) + 0.0).tobytes())
    return int.from_bytes(digest.digest()[:8], "big")


def _identity(plan: Plan, pairs: Pairs, custom: Any) -> Identity:
    """Return what all the calls that share a folder must have in common."""
    shared = CostOptions.model_fields.keys() - _OF_ONE_CALL
    settings = describe(plan.architecture) | {"command": "cost_and_gradient"}
    settings |= {key: value for key, value in plan.settings.deciding().items() if key in shared}
    return Identity(settings, {"pairs": fingerprint.of_pairs(pairs)}, digests(custom))
