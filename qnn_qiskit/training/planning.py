"""From the user's options to a plan: every default is filled in here."""

from typing import TypeVar

from qnn_qiskit import migrations
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._choice import chosen_cost
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network, passes_state_on
from qnn_qiskit.training.coordinates import coordinates_for, count_directions
from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.gradients._interface import Gradient
from qnn_qiskit.training.method import SHALLOW_LAYERS, Method, Size
from qnn_qiskit.training.optimisers import OPTIMISERS
from qnn_qiskit.training.optimisers._interface import Optimiser
from qnn_qiskit.training.options import CostOptions, TrainingOptions
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.settings import Settings
from qnn_qiskit.training.shift_groups import ShiftGroups

# Past this, forming the shift groups would outlast a forecast's patience, and no cone would fit.
_MOST_PERCEPTRONS_IN_SHIFT_GROUPS = 10_000

SomeOptions = TypeVar("SomeOptions", bound=CostOptions)


def for_start(settings: Settings, network: Network) -> Settings:
    """Return the settings with the default that depends on the starting network's values."""
    architecture = network.architecture
    # Otherwise the depth has no say in the learning rate, and the answer is not needed.
    matters = len(architecture.layers) > SHALLOW_LAYERS and not architecture.too_large
    return settings.with_depth_scaling(matters and passes_state_on(network))


def with_cost(
    options: SomeOptions, takes_shots: bool, architecture: Architecture, pairs: Pairs | None
) -> tuple[SomeOptions, Measurement]:
    """Return the options with `cost` settled, and how that cost is measured.

    Without `pairs`, it is for pure states that need not exist.
    """
    targets = pairs.targets if pairs else None
    products = pairs is None and architecture.has_product_states(-1, only_counted=True)
    name = "local" if products and options.cost == "auto" else options.cost
    cost = chosen_cost(name, targets, options.fidelity, takes_shots)
    test = options.fidelity
    if cost.refusal(targets, test, True) and not cost.refusal(targets, "inversion", True):
        # Exact values need no test, but the circuit that is counted and drawn must measure them.
        test = "inversion"
    measurement = cost.planned(architecture, pairs, test)
    return options.model_copy(update={"cost": cost.name, "fidelity": test}), measurement


def plan_of(
    settings: Settings, takes_shots: bool, architecture: Architecture, pairs: Pairs | int
) -> Plan:
    """Return the plan of a run. A count of pairs stands for pure states that need not exist."""
    real_pairs = pairs if isinstance(pairs, Pairs) else None
    settings, measurement = with_cost(settings, takes_shots, architecture, real_pairs)
    attainable = COSTS[settings.cost].attainable(measurement, real_pairs and real_pairs.targets)
    count = len(pairs) if isinstance(pairs, Pairs) else pairs
    separate = bool(real_pairs and real_pairs.separate)
    return make_plan(architecture, count, settings, measurement, separate, attainable)


def make_plan(
    architecture: Architecture,
    pairs: int,
    settings: TrainingOptions,
    measurement: Measurement,
    separate: bool = False,
    attainable: tuple[float, float] | None = None,
) -> Plan:
    """Ask the gradient and the optimiser for their counts and defaults, and return the plan.

    The cost is already chosen. The arguments are the fields of `Plan` that have the same names.
    """
    frozen, layers = settings.frozen, len(architecture.layers)
    if frozen and frozen[-1] >= layers:
        raise InputError(
            f"frozen names layer {frozen[-1]}, but the layers of perceptrons in "
            f"{architecture.name} go from 0 to {layers - 1}."
        )
    gradient = GRADIENTS[settings.gradient]
    directions = count_directions(architecture, gradient.purpose, frozen)
    groups = _shift_groups(architecture, settings, measurement) if directions else None
    span = measurement.span
    if settings.defaults_of in (1, 2) and attainable:
        span = abs(attainable[1] - attainable[0])
    spread = max(term.spread for term in measurement.terms) if measurement.by_cones else None
    shifts = groups.count if groups else directions
    noisy = gradient.takes_shots and settings.defaults_of not in (1, 2)
    size = Size(architecture, shifts, settings.depth_scaling != "off", span, spread, noisy)
    method = _method(settings, size)
    optimiser = OPTIMISERS[method.optimiser]
    return Plan(
        architecture,
        pairs,
        settings,
        measurement,
        method,
        takes_shots=gradient.takes_shots,
        purpose=gradient.purpose,
        directions=directions,
        shift_groups=groups,
        points=optimiser.points(gradient, size, measurement),
        rate=gradient.rate(method),
        max_steps=(
            optimiser.steps(gradient, settings, method)
            if settings.steps is None
            else settings.steps
        ),
        even_shots=optimiser.even_shots,
        separate=separate,
        attainable=attainable,
    )


def gradient_of(plan: Plan) -> Gradient:
    return GRADIENTS[plan.method.gradient]


def optimiser_of(plan: Plan) -> Optimiser:
    return OPTIMISERS[plan.method.optimiser]


def _shift_groups(
    architecture: Architecture, settings: TrainingOptions, measurement: Measurement
) -> ShiftGroups | None:
    """Group the directions that one circuit can shift together, if the method can use that."""
    gradient = GRADIENTS[settings.gradient]
    if not (measurement.by_cones and gradient.by_component):
        return None
    if settings.optimiser and not OPTIMISERS[settings.optimiser].takes_shift_groups:
        return None
    if len(architecture.perceptrons) > _MOST_PERCEPTRONS_IN_SHIFT_GROUPS:
        return None
    supports = [local.support for term in measurement.terms for local in term.measurements]
    coordinates = coordinates_for(architecture, gradient.purpose, settings.frozen)
    return ShiftGroups.of(coordinates, supports)


def _method(settings: TrainingOptions, size: Size) -> Method:
    """Fill in what the settings leave open, with the defaults for a network of this size."""
    gradient = GRADIENTS[settings.gradient]
    optimiser = settings.optimiser or gradient.optimiser(size.tuning, settings.momentum)
    usual = OPTIMISERS[optimiser].defaults(gradient, size)
    if settings.defaults_of in (1, 2) and optimiser == "fitted":
        first_shots = migrations.fitted_first_shots(size.architecture.dimensions, size.directions)
        usual = usual._replace(first_shots=first_shots)
    # A difference along a fast weight must be short, or it would be biased.
    shorter = 1 if gradient.unbiased else size.architecture.ansatz.speed()
    step_size = settings.step_size or gradient.usual_step_size(size.tuning, size.larger) / shorter
    return Method(
        settings.gradient,
        optimiser,
        settings.learning_rate or usual.learning_rate,
        usual.momentum if settings.momentum is None else settings.momentum,
        step_size,
        gradient.span(step_size, size.tuning),
        usual.first_shots,
        usual.steps,
    )
