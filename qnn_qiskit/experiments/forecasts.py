"""An experiment's forecast, its rehearsal, and the same for the other methods."""

from collections.abc import Iterator
from typing import Any

from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.layers import layers_architecture
from qnn_qiskit.experiments.runs import read_task
from qnn_qiskit.experiments.starts import start_of, starting_network
from qnn_qiskit.experiments.task_options import SOURCES
from qnn_qiskit.experiments.tasks import pair_count, task_pairs
from qnn_qiskit.network.ansatze import ANSATZE
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.resources.forecast import Forecast, forecast, size_refusal
from qnn_qiskit.resources.rehearsal import Rehearsal, rehearsal, seed_range
from qnn_qiskit.training.advice import FITTED
from qnn_qiskit.training.checks import matched
from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import for_start


def forecast_of(experiment: Experiment, price_per_minute: float | None) -> tuple[Forecast, Plan]:
    """Return the forecast of `qnn train` for this experiment, and the plan that was counted.

    The pairs are made as training makes them, so that what it refuses is refused. Only random
    pairs that are too large or too many to make are merely counted.
    """
    architecture, network = _architecture_and_network(experiment)
    pairs: Pairs | int
    test_pairs, refused = None, None
    try:
        architecture.check_size()
        experiment, pairs, test_pairs = read_task(experiment, architecture, experiment.takes_shots)
        pairs, test_pairs = matched(pairs, test_pairs)
        for scored in filter(None, (pairs, test_pairs)):
            scored.check_fit(architecture)
    except InputError as error:
        if not _has_countable_pairs(experiment):
            raise
        pairs, refused = pair_count(experiment, architecture), size_refusal(error)
    if network:
        settings = for_start(experiment.settings, network)
    else:
        settings = experiment.settings.with_depth_scaling(start_of(experiment) != "random")
    return forecast(architecture, pairs, settings, price_per_minute, None, test_pairs, refused)


def _architecture_and_network(experiment: Experiment) -> tuple[Architecture, Network | None]:
    """Return the starting network too, unless it would have to be drawn and is too large."""
    if not (experiment.init or experiment.layers):
        architecture = Architecture.of(
            experiment.widths,
            experiment.ansatz,
            experiment.connections,
            experiment.levels,
            experiment.shared_weights,
        )
        if architecture.too_large:
            return architecture, None
    try:
        network = starting_network(experiment)
    except InputError as error:
        if experiment.init:
            raise
        size_refusal(error)
        if experiment.layers:
            architecture = layers_architecture(experiment.layers, experiment.widths)
        return architecture, None
    return network.architecture, network


def _has_countable_pairs(experiment: Experiment) -> bool:
    """Return whether the pairs are random states, for which their number can stand."""
    from_files = any(getattr(experiment, key) for key in SOURCES)
    special = experiment.is_recurrent or experiment.has_graph or experiment.task == "hemispheres"
    return not (from_files or special)


def rehearsal_of(experiment: Experiment, plan: Plan, seeds: int) -> Rehearsal:
    """Rehearse the runs that `qnn train` would make with this seed and the next ones."""

    def start(seed: int) -> tuple[Any, ...]:
        seeded = experiment.model_copy(update={"seed": seed})
        network = starting_network(seeded)
        return seed, network, *task_pairs(seeded, network.architecture)

    return rehearsal(plan, map(start, seed_range(experiment.seed, seeds)))


def other_methods(experiment: Experiment) -> Iterator[Experiment]:
    """Yield each ansatz with each gradient that takes shots, then with fitted, at its defaults."""
    defaults = dict.fromkeys(("optimiser", "learning_rate", "step_size", "momentum"))
    if experiment.init or isinstance(experiment.connections, list) or experiment.layers:
        changes: list[dict[str, Any]] = [{}]
    else:
        changes = [{"ansatz": ansatz} for ansatz in _default_first("ansatz", ANSATZE.names)]
    names = _default_first("gradient", GRADIENTS.names)
    gradients = [name for name in names if GRADIENTS[name].takes_shots]
    for change in changes:
        for gradient in gradients:
            yield experiment.model_copy(update=defaults | change | {"gradient": gradient})
    for change in changes:
        yield experiment.model_copy(update=defaults | change | FITTED)


def _default_first(key: str, names: tuple[str, ...]) -> list[str]:
    return sorted(names, key=lambda name: name != Experiment.model_fields[key].default)
