"""What is refused before a run starts, so that nothing large is allocated or paid for."""

from typing import Any, TypeVar

from qnn_qiskit.circuits.layers import angle_count
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._choice import chosen_cost
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs, beside
from qnn_qiskit.errors import InputError
from qnn_qiskit.layers import MAX_ENTRIES, MOST_DENSE_QUBITS
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import MAX_CHANNEL_DIMENSION, Network, passes_state_on
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.settings import CostOptions, Settings
from qnn_qiskit.training.size import SHALLOW_LAYERS

MAX_BINDINGS = 10**7

SomeOptions = TypeVar("SomeOptions", bound=CostOptions)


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


def for_start(settings: Settings, network: Network) -> Settings:
    """Return the settings with the default that depends on the starting network's values."""
    architecture = network.architecture
    # Otherwise the depth has no say in the learning rate, and the answer is not needed.
    matters = len(architecture.layers) > SHALLOW_LAYERS and not architecture.too_large
    return settings.with_depth_scaling(matters and passes_state_on(network))


def with_cost(
    options: SomeOptions, takes_shots: bool, shape: Architecture, pairs: Pairs | None
) -> tuple[SomeOptions, Measurement]:
    """The options with `cost` settled, and how it is measured. No pairs stand for pure states."""
    targets = pairs.targets if pairs else None
    wide = pairs is None and shape.assumes_products and shape.widths[-1] > MOST_DENSE_QUBITS
    name = "local" if wide and options.cost == "auto" else options.cost
    cost = chosen_cost(name, targets, options.fidelity, takes_shots)
    test = options.fidelity
    if cost.refusal(targets, test, True) and not cost.refusal(targets, "inversion", True):
        # Exact values need no test, but the circuit that is counted and drawn must measure them.
        test = "inversion"
    measurement = cost.planned(shape, pairs, test)
    return options.model_copy(update={"cost": cost.name, "fidelity": test}), measurement


def plan_of(settings: Settings, takes_shots: bool, shape: Architecture, pairs: Pairs | int) -> Plan:
    """Return the plan of a run. A count of pairs stands for pure states that need not exist."""
    given = pairs if isinstance(pairs, Pairs) else None
    settings, measurement = with_cost(settings, takes_shots, shape, given)
    attainable = COSTS[settings.cost].attainable(measurement, given and given.targets)
    count = len(pairs) if isinstance(pairs, Pairs) else pairs
    return Plan(shape, count, settings, measurement, bool(given and given.separate), attainable)


def check_method(plan: Plan) -> None:
    """Refuse a method that does not suit the network or the cost, at any size."""
    (low, high), target = sorted(plan.attainable or plan.measurement.bounds), plan.settings.target
    if target is not None and not low < target < high:
        raise InputError(f"target should be between {low:.6g} and {high:.6g}, got {target}.")
    if plan.batch_pairs < plan.pairs and not plan.measurement.is_mean:
        raise InputError(
            f"The {plan.measurement.name} cost is no mean over the pairs, and takes no minibatch."
        )
    frozen, layers = plan.settings.frozen, len(plan.architecture.layers)
    if frozen and frozen[-1] >= layers:
        raise InputError(
            f"frozen names layer {frozen[-1]}, but the layers of perceptrons in "
            f"{plan.architecture.name} go from 0 to {layers - 1}."
        )
    if not plan.directions:
        raise InputError(
            "There is nothing to train: no weight that can change the output is "
            + ("left outside the frozen layers." if frozen else "in the network.")
        )
    plan.optimiser.check_plan(plan)


def check_run(plan: Plan, pairs: Pairs, test_pairs: Pairs | None) -> None:
    """Refuse a run that cannot be trained, or whose result cannot be scored."""
    check_plan(plan)
    sizes, sequences = plan.architecture.dimensions, plan.cost.name == "sequence"
    exact_shots = plan.takes_shots and plan.settings.kind == "exact"
    if sequences and exact_shots and sizes[0] * sizes[-1] > MAX_CHANNEL_DIMENSION:
        raise InputError(
            "Shots of sequences on the exact backend are past the size limit of 10 qubits in the "
            "first and last layers together. Use --gradient backprop, or Aer."
        )
    for scored in filter(None, (pairs, test_pairs)):
        # Both are scored exactly at the end, which must not fail once the shots are paid for.
        if isinstance(scored.targets, plan.cost.targets):
            with_cost(plan.settings, False, plan.architecture, scored)
        plan.cost.engine(plan.architecture, scored)


def check_plan(plan: Plan) -> None:
    """Refuse a method that does not suit the network, or whose steps are too large."""
    shape, settings = plan.architecture, plan.settings
    check_method(plan)
    if not plan.takes_shots:
        return
    advice = "Use --backend exact --gradient backprop"
    if shape.levels != 2:
        raise InputError(f"Qudits have no Pauli directions to measure. {advice}.")
    for each in shape.perceptrons:
        shape.ansatz.check_shots(each)
    angles = angle_count(shape) * plan.measurement.time_steps
    table = 0 if settings.kind == "exact" else plan.points * angles
    pairs = max(term.count(plan.batch_pairs) for term in plan.measurement.terms)
    if table > MAX_ENTRIES or plan.points * pairs > MAX_BINDINGS:
        raise InputError(
            f"A step of {plan.points:,} points, {angles:,} angles and {pairs:,} pairs "
            f"is past the size limit. {advice}, --gradient spsa or a --minibatch."
        )
