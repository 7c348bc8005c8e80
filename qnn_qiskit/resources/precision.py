"""Shot noise in both directions. Binomial quantiles keep it valid near F = 1 and at few shots."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import beta

from qnn_qiskit.circuits.fidelity_tests import lowest_score
from qnn_qiskit.costs._scores import z_score
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.network.ansatze import ANSATZE
from qnn_qiskit.network.ansatze._interface import Ansatz, Tuning
from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.gradients._interface import Gradient
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import gradient_of
from qnn_qiskit.training.settings import Settings

_MOST_SHOTS = 10**15


def precision_for_shots(
    shots: int,
    *,
    pairs: int = 1,
    confidence: float = 0.95,
    at: float | None = None,
    fidelity: str = "swap",
    gradient: str | None = None,
    step_size: float | None = None,
    ansatz: str | Ansatz = "general",
) -> float:
    """Compute how near to its mean an estimate of the fidelity cost falls.

    Args:
        shots: For each pair, at each point.
        pairs: How many pairs the cost is a mean of.
        confidence: The probability that the estimate is that near.
        at: The cost's expected value. Without it, the worst case.
        fidelity: The circuit that measures it: "swap", "destructive" or "inversion".
        gradient: "shift", "forward" or "central" for one component of that gradient, not the cost.
            A finite difference's bias is not included: see `best_step_size`.
        step_size: That gradient's ε. Without it, the default of `train`.
        ansatz: The kind of perceptron, which sets a gradient's scale.

    Returns:
        The distance that the estimate stays within, with this confidence.

    Raises:
        InputError: If a number is out of range, or a name is unknown.

    Example:
        >>> from qnn_qiskit import precision_for_shots
        >>> round(precision_for_shots(10_000), 2)
        0.02
    """
    z_score(confidence)
    tuning = _tuning(ansatz)
    Settings.parse({"fidelity": fidelity, "gradient": "central", "step_size": step_size})
    scale = 1.0
    if gradient is not None:
        rule = _gradient(gradient, lambda rule: rule.by_component)
        Settings.parse({"gradient": gradient, "step_size": step_size})
        scale = np.sqrt(2) / rule.span(step_size or rule.usual_step_size(tuning, 1), tuning)
        # A rule with no bias has its points far from the current network, whatever its cost.
        at = at if rule.bias_order else None
    trials, (share, span) = _trials(shots, pairs), _coin(fidelity, at)
    # Clopper and Pearson's interval at the expected count, by its longer side.
    rarer = min(share, 1 - share)
    upper = beta.ppf((1 + confidence) / 2, rarer * trials + 1, (1 - rarer) * trials)
    # Counts come in whole numbers, so one more is allowed for.
    return float(scale * span * (min(upper + 1 / trials, 1) - rarer))


def shots_for_precision(
    precision: float,
    *,
    pairs: int = 1,
    confidence: float = 0.95,
    at: float | None = None,
    fidelity: str = "swap",
    gradient: str | None = None,
    step_size: float | None = None,
    ansatz: str | Ansatz = "general",
) -> int:
    """Find the fewest shots that reach a precision. It is the inverse of `precision_for_shots`.

    Args:
        precision: The distance from its mean that an estimate should stay within.
        pairs: How many pairs the cost is a mean of.
        confidence: The probability that the estimate is that near.
        at: The cost's expected value. Without it, the worst case.
        fidelity: The circuit that measures it: "swap", "destructive" or "inversion".
        gradient: "shift", "forward" or "central" for one component of that gradient, not the cost.
            A finite difference's bias is not included: see `best_step_size`.
        step_size: That gradient's ε. Without it, the default of `train`.
        ansatz: The kind of perceptron, which sets a gradient's scale.

    Returns:
        The shots for each pair, at each point.

    Raises:
        InputError: If a number is out of range, or a name is unknown.

    Example:
        >>> from qnn_qiskit import precision_for_shots, shots_for_precision
        >>> shots = shots_for_precision(0.01)
        >>> precision_for_shots(shots) <= 0.01 < precision_for_shots(shots - 1)
        True
    """
    if not 0 < precision < np.inf:
        raise InputError(f"precision must be above 0, got {precision}.")
    reached = partial(
        precision_for_shots,
        pairs=pairs,
        confidence=confidence,
        at=at,
        fidelity=fidelity,
        gradient=gradient,
        step_size=step_size,
        ansatz=ansatz,
    )
    candidates = range(1, _MOST_SHOTS)
    index = bisect_left(candidates, True, key=lambda shots: reached(shots) <= precision)
    if index == len(candidates):
        raise InputError(f"A precision of {precision} needs more than {_MOST_SHOTS:.0e} shots.")
    return candidates[index]


def best_step_size(
    shots: int,
    *,
    pairs: int = 1,
    at: float | None = None,
    fidelity: str = "swap",
    gradient: str = "forward",
    ansatz: str | Ansatz = "general",
) -> float:
    """Find the ε that minimises a gradient component's squared bias plus its shot noise's variance.

    The bias is taken at its bound. Along one direction the cost is at most a sinusoid of amplitude
    ½ and frequency ω (2 for a Pauli coefficient, 1 for an angle), so `|C''| ≤ ω²/2` and
    `|C'''| ≤ ω³/2`.

    Args:
        shots: For each pair, at each point.
        pairs: How many pairs the cost is a mean of.
        at: The cost's expected value. Without it, the worst case.
        fidelity: The circuit that measures it: "swap", "destructive" or "inversion".
        gradient: "forward" or "central".
        ansatz: The kind of perceptron, which sets ω.

    Returns:
        The `step_size` to give to `train`.

    Raises:
        InputError: If a number is out of range, or the gradient has no bias to trade.

    Example:
        >>> from qnn_qiskit import best_step_size
        >>> round(best_step_size(10_000), 2)
        0.12
    """
    rule = _gradient(gradient, lambda rule: bool(rule.bias_order))
    tuning = _tuning(ansatz)
    Settings.parse({"fidelity": fidelity})
    trials, (share, span) = _trials(shots, pairs), _coin(fidelity, at)
    # One more success and failure keep the variance above 0 at F = 1, as the shift would.
    share = (share * trials + 1) / (trials + 2)
    variance = span**2 * share * (1 - share) / trials
    frequency = 2 / tuning.turn
    if rule.bias_order == 1:
        best = (8 * variance / (frequency**2 / 2) ** 2) ** (1 / 4)
    else:
        best = (9 * variance / (frequency**3 / 2) ** 2) ** (1 / 6)
    return float(min(best, np.pi / (2 * frequency)))


def shot_noise(
    plan: Plan, precision: float | None, confidence: float, at: float | None
) -> dict[str, Any] | None:
    """Report the precision, the shots for `precision` and the best ε, for a plan's first step.

    Return None unless a shot has just two scores, since the binomial formulas need that.
    """
    kinds = [(term.runs, term.targets, len(term.measurements)) for term in plan.measurement.terms]
    one_coin = kinds == [(1, 1, 1)]
    if not (plan.takes_shots and one_coin and plan.measurement.time_steps == 1):
        if precision is not None or at is not None:
            notice(
                "--precision and --at are ignored: they are for the fidelity cost, measured with "
                "shots. `qnn evaluate --backend exact --shots N` gives any cost's error bar."
            )
        return None
    gradient, ansatz, shots = plan.method.gradient, plan.architecture.ansatz, plan.shots.first
    shared: dict[str, Any] = {
        "pairs": plan.measurement.terms[0].count(plan.batch_pairs) * plan.tiles,
        "at": at,
        "fidelity": plan.settings.fidelity,
    }
    wanted: dict[str, dict[str, Any]] = {"cost": shared | {"confidence": confidence}}
    if gradient_of(plan).by_component:
        step_size = plan.method.step_size if gradient_of(plan).bias_order else None
        wanted["gradient"] = wanted["cost"] | {
            "gradient": gradient,
            "step_size": step_size,
            "ansatz": ansatz,
        }
    report: dict[str, Any] = {"shots_a_binding": shots, "confidence": confidence}
    for name, options in wanted.items():
        report[f"{name}_precision"] = precision_for_shots(shots, **options)
        if precision is not None:
            report[f"shots_for_{name}_precision"] = shots_for_precision(precision, **options)
    for name in _names(lambda rule: bool(rule.bias_order)):
        report[f"best_{name}_step_size"] = best_step_size(
            shots, gradient=name, ansatz=ansatz, **shared
        )
    return report


def _tuning(ansatz: str | Ansatz) -> Tuning:
    return (ansatz if isinstance(ansatz, Ansatz) else ANSATZE[ansatz]).tuning


def _coin(fidelity: str, at: float | None) -> tuple[float, float]:
    """Return the probability that a shot scores 1, and the distance between the two scores."""
    low = lowest_score(fidelity)
    if at is not None and not 0 <= at <= 1:
        raise InputError(f"at is a cost, from 0 to 1, got {at}.")
    return 0.5 if at is None else (at - low) / (1 - low), 1 - low


def _trials(shots: int, pairs: int) -> float:
    if not (shots >= 1 and pairs >= 1):
        raise InputError(f"shots and pairs must be 1 or more, got {shots} and {pairs}.")
    return float(shots) * pairs


def _names(suits: Callable[[Gradient], bool]) -> list[str]:
    return [name for name in GRADIENTS.names if suits(GRADIENTS[name])]


def _gradient(name: str, suits: Callable[[Gradient], bool]) -> Gradient:
    if name not in (known := _names(suits)):
        raise InputError(f"gradient must be one of {', '.join(known)} here, got {name!r}.")
    return GRADIENTS[name]
