"""What is refused before a run starts, so that nothing large is allocated or paid for."""

from typing import Any

from qnn_qiskit.circuits.layers import angle_count
from qnn_qiskit.costs import COSTS
from qnn_qiskit.data.pairs import Pairs, beside
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.layers import MAX_ENTRIES
from qnn_qiskit.network.network import MAX_CHANNEL_DIMENSION, Network
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import optimiser_of, with_cost

MAX_BINDINGS = 10**7


def check_inputs(network: Any, pairs: Any) -> None:
    """Refuse anything but a network and pairs that fit it."""
    for thing, kind in ((network, Network), (pairs, Pairs)):
        if not isinstance(thing, kind):
            raise InputError(f"Expected a {kind.__name__}, got a {type(thing).__name__}.")
    pairs.check_fit(network.architecture)


def matched(pairs: Pairs, test_pairs: Pairs | None) -> tuple[Pairs, Pairs | None]:
    """Return training and test pairs that are scored in one way, as with the classes of both."""
    if test_pairs is None:
        return pairs, None
    if test_pairs.targets.what != pairs.targets.tested_on:
        raise InputError(
            f"test_pairs have {test_pairs.targets.what}, and pairs have {pairs.targets.what}. "
            f"Give test pairs with {pairs.targets.tested_on}."
        )
    pairs = beside(pairs, test_pairs)
    return pairs, beside(test_pairs, pairs)


def check_method(plan: Plan) -> None:
    """Refuse a method that does not suit the network or the cost, at any size."""
    (low, high), target = sorted(plan.attainable or plan.measurement.bounds), plan.settings.target
    if target is not None and not low < target < high:
        raise InputError(f"target should be between {low:.6g} and {high:.6g}, got {target}.")
    if plan.batch_pairs < plan.pairs and not plan.measurement.is_mean:
        raise InputError(
            f"The {plan.measurement.name} cost is no mean over the pairs, and takes no minibatch: "
            "a sample of the pairs would give a biased gradient."
        )
    if not plan.directions:
        raise InputError(
            "There is nothing to train: no weight that can change the output is "
            + ("left outside the frozen layers." if plan.settings.frozen else "in the network.")
        )
    optimiser_of(plan).check_plan(plan)


def check_run(plan: Plan, pairs: Pairs, test_pairs: Pairs | None) -> None:
    """Refuse a run that cannot be trained, or whose result cannot be scored."""
    check_plan(plan)
    sizes, sequences = plan.architecture.dimensions, plan.cost.name == "sequence"
    exact_shots = plan.takes_shots and plan.settings.kind == "exact"
    if sequences and exact_shots and sizes[0] * sizes[-1] > MAX_CHANNEL_DIMENSION:
        raise SizeLimitError(
            "Shots of sequences on the exact backend are past the size limit of 10 qubits in the "
            "first and last layers together. Use --gradient backprop, or Aer."
        )
    for scored in filter(None, (pairs, test_pairs)):
        # Both are scored exactly at the end, which must not fail once the shots are paid for.
        if isinstance(scored.targets, plan.cost.targets):
            with_cost(plan.settings, False, plan.architecture, scored)
            plan.cost.engine(plan.architecture, scored)
        else:
            # A graph's test pairs are plain states, which are scored by their fidelity.
            COSTS["fidelity"].engine(plan.architecture, scored)


def check_plan(plan: Plan) -> None:
    """Refuse a method that does not suit the network, or whose steps are too large."""
    architecture, settings = plan.architecture, plan.settings
    check_method(plan)
    if not plan.takes_shots:
        return
    advice = "Use --backend exact --gradient backprop"
    if architecture.levels != 2:
        raise InputError(f"Qudits have no Pauli directions to measure. {advice}.")
    for perceptron in architecture.perceptrons:
        architecture.ansatz.check_shots(perceptron)
    angles = angle_count(architecture) * plan.measurement.time_steps
    table = 0 if settings.kind == "exact" else plan.points * angles
    pairs = max(term.count(plan.batch_pairs) for term in plan.measurement.terms)
    if table > MAX_ENTRIES or plan.points * pairs > MAX_BINDINGS:
        raise SizeLimitError(
            f"A step of {plan.points:,} points, {angles:,} angles and {pairs:,} pairs "
            f"is past the size limit. {advice}, --gradient spsa or a --minibatch."
        )
