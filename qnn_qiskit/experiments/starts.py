"""The network that an experiment starts from."""

from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.layers import layers_architecture
from qnn_qiskit.model.architecture import Architecture, parse_widths
from qnn_qiskit.model.network import STARTS, Network
from qnn_qiskit.model.own_layers import values_and_weights

_SHALLOW_LAYERS = 2


def start_of(experiment: Experiment) -> str:
    """Passing the state on is a poor start where part of it must be discarded, and a shallow
    network has no plateau to make up for that. With a memory it is a delay line, which would
    answer a delay task before any training."""
    if experiment.start or experiment.delay:
        return experiment.start or "random"
    shape = Architecture.of(experiment.widths)
    others = experiment.targets or experiment.channel or experiment.labels or experiment.observable
    unitary = (
        shape.widths[0] <= shape.widths[-1]
        and not others
        and experiment.task in (None, "unitary", "ising")
    )
    local = experiment.connections == "local"
    better = not shape.has_bottleneck and (unitary or local or len(shape.layers) > _SHALLOW_LAYERS)
    return "pass-through" if better else "random"


def starting_network(experiment: Experiment) -> Network:
    if experiment.init is None and experiment.layers:
        shape = layers_architecture(experiment.layers, experiment.widths)
        return Network(shape, *values_and_weights(shape, None, experiment.seed))
    if experiment.init is None:
        return STARTS[start_of(experiment)](
            parse_widths(experiment.widths),
            ansatz=experiment.ansatz,
            connections=experiment.connections,
            levels=experiment.levels,
            seed=experiment.seed,
            shared_weights=experiment.shared_weights,
        )
    network, given = Network.load(experiment.init), experiment.model_fields_set
    if "widths" in given and parse_widths(experiment.widths) != network.widths:
        raise InputError(
            f"{experiment.init} has widths {network.architecture.name}, not {experiment.widths}."
        )
    shape = network.architecture
    if experiment.layers:
        asked = layers_architecture(experiment.layers, shape.name)
        if asked.ansatz.identity() != shape.ansatz.identity():
            raise InputError(f"{experiment.init} has other layers than those given.")
    elif {"levels", "connections"} & given:
        asked = Architecture.of(shape.widths, "general", experiment.connections, experiment.levels)
        wiring = shape.connections_for(asked.ansatz)
        if (asked.levels, asked.connections) != (shape.levels, wiring):
            raise InputError(f"{experiment.init} has other levels or connections than those given.")
    if "shared_weights" in given and experiment.shared_weights != shape.shared:
        raise InputError(
            f"{experiment.init} {'shares' if shape.shared else 'does not share'} its weights, and "
            "a network cannot change that."
        )
    return network.to_ansatz(experiment.ansatz) if "ansatz" in given else network
