"""Advice to the user: a cheaper method before a run, and remedies when a run has stalled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qnn_qiskit.errors import InputError
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import make_plan, optimiser_of
from qnn_qiskit.training.state import Row

# In jobs or in seconds.
_MUCH = 3
FITTED = {"optimiser": "fitted", "gradient": "shift"}
_ONE_JOB: dict[str, Any] = {"fidelity": "destructive", "steps": 1}
_DEFAULTS = {"shots": "auto"} | dict.fromkeys(("steps", "learning_rate", "step_size", "momentum"))
#: A run whose exact cost, test fidelity or accuracy is this share of the way to its best
#: has not stalled, however flat its curve.
GOOD_ENOUGH = 0.9
_LEAST_STEPS = 6
# Over a third of its steps, a run must close this share of its gap to 1.
_LEAST_GAIN = 0.1


def cheaper_way(plan: Plan) -> str:
    """Return a sentence that points to the `fitted` optimiser, or "" unless it would save much."""
    if not plan.takes_shots or plan.method.optimiser == FITTED["optimiser"]:
        return ""
    # The destructive test's many outcomes tell so much of pure pairs that one step is enough.
    cheapest = _ONE_JOB if plan.measurement.name == "fidelity" else {}
    settings = plan.settings.model_copy(update=_DEFAULTS | FITTED | cheapest)
    unbounded = settings.model_copy(update={"max_shots": None, "max_qpu_seconds": None})
    try:
        fitted = _replanned(plan, unbounded)
        optimiser_of(fitted).check_plan(fitted)
        if not settings.budget.allows(fitted.course().spending):
            fitted = _replanned(plan, settings)
            fitted.check_budget()
    except InputError:
        return ""
    now, then = plan.course().spending, fitted.course().spending
    saves = now.jobs >= _MUCH * then.jobs or now.qpu_seconds >= _MUCH * then.qpu_seconds
    if not saves or then.qpu_seconds > 1.1 * now.qpu_seconds:
        return ""
    flags = "".join(f" --{key} {value}" for key, value in cheapest.items())
    return (
        f"With --optimiser fitted{flags} and its own defaults, training would take at most "
        f"{then.jobs:,} jobs and {then.qpu_seconds:,.0f} QPU seconds."
    )


def _replanned(plan: Plan, settings: TrainingOptions) -> Plan:
    """Return the plan of the same task on the same backend, with other settings."""
    measurement = plan.measurement
    if settings.fidelity != plan.settings.fidelity:
        measurement = plan.cost.planned(plan.architecture, None, settings.fidelity)
    other = make_plan(
        plan.architecture, plan.pairs, settings, measurement, plan.separate, plan.attainable
    )
    return replace(other, rates=plan.rates, tiles=plan.tiles, agreed=plan.agreed)


def achieved(plan: Plan, cost: float) -> float:
    """Scale a cost so that the worst that any output gives is 0, and the best is 1."""
    worst, best = plan.attainable or (plan.measurement.worst, plan.measurement.best)
    return (cost - worst) / (best - worst)


def is_flat(history: Sequence[Row], plan: Plan) -> bool:
    """Tell whether the curve's last third is no better, to speak of, than its middle third."""
    costs = [achieved(plan, row.cost) for row in history if row.cost is not None]
    third = len(costs) // 3
    if len(costs) <= _LEAST_STEPS:
        return False
    middle, last = np.mean(costs[-2 * third : -third]), np.mean(costs[-third:])
    return bool(last - middle < _LEAST_GAIN * (1 - middle))


def stall_notice(plan: Plan) -> str:
    """Return the message for a stalled run, with the remedies that apply to it."""
    remedies = []
    if not plan.architecture.has_own_layers:
        remedies.append(
            "the other --start (pass-through for a deep network, random for a bottleneck)"
        )
    remedies.append("another --seed")
    if plan.settings.frozen:
        remedies.append("fewer --frozen layers")
    if plan.takes_shots:
        remedies.append("more shots, or less noise")
    if plan.method.learning_rate:
        remedies.append(f"a --learning-rate below {plan.method.learning_rate:.2g}")
    free = " `--backend exact --gradient backprop` shows for free how far this one can get."
    return (
        "The run has stalled: its cost has stopped improving, far from its best. Unless the pairs "
        f"allow no more, try {'; '.join(remedies)}; or a larger network."
    ) + (free if plan.takes_shots else "")
