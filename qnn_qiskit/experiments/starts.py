"""The network that an experiment starts from."""

from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.layers import layers_architecture
from qnn_qiskit.layers import parse_widths
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.lowering import values_and_weights
from qnn_qiskit.network.network import STARTS, Network

_SHALLOW_LAYERS = 2


def start_of(experiment: Experiment) -> str:
    """Return "pass-through" or "random": the start that is asked for, or else the better one.

    Passing the state on is a poor start where part of it must be discarded, and a shallow network
    has no plateau to make up for that. With a memory it is a delay line, which would answer a delay
    task before any training.
    """
    if experiment.start or experiment.delay:
        return experiment.start or "random"
    architecture = Architecture.of(experiment.widths)
    others = experiment.targets or experiment.channel or experiment.labels or experiment.observable
    unitary = (
        architecture.widths[0] <= architecture.widths[-1]
        and not others
        and experiment.task in (None, "unitary", "ising")
    )
    local = experiment.connections == "local"
    better = not architecture.has_bottleneck and (
        unitary or local or len(architecture.layers) > _SHALLOW_LAYERS
    )
    return "pass-through" if better else "random"


def starting_network(experiment: Experiment) -> Network:
    """Draw the first network, or load that of `init` and refuse keys that contradict it."""
    if experiment.init is None and experiment.layers:
        architecture = layers_architecture(experiment.layers, experiment.widths)
        return Network(architecture, *values_and_weights(architecture, None, experiment.seed))
    if experiment.init is None:
        return STARTS[start_of(experiment)](
            parse_widths(experiment.widths),
            ansatz=experiment.ansatz,
            connections=experiment.connections,
            levels=experiment.levels,
            seed=experiment.seed,
            shared_weights=experiment.shared_weights,
        )
    network, chosen_keys = Network.load(experiment.init), experiment.model_fields_set
    if "widths" in chosen_keys and parse_widths(experiment.widths) != network.widths:
        raise InputError(
            f"{experiment.init} has widths {network.architecture.name}, not {experiment.widths}."
        )
    architecture = network.architecture
    if experiment.layers:
        asked = layers_architecture(experiment.layers, architecture.name)
        if asked.ansatz.identity() != architecture.ansatz.identity():
            raise InputError(f"{experiment.init} has other layers than those given.")
    elif {"levels", "connections"} & chosen_keys:
        asked = Architecture.of(
            architecture.widths, "general", experiment.connections, experiment.levels
        )
        wiring = architecture.connections_for(asked.ansatz)
        if (asked.levels, asked.connections) != (architecture.levels, wiring):
            raise InputError(f"{experiment.init} has other levels or connections than those given.")
    if "shared_weights" in chosen_keys and experiment.shared_weights != architecture.shared:
        raise InputError(
            f"{experiment.init} {'shares' if architecture.shared else 'does not share'} its "
            "weights, and a network cannot change that."
        )
    return network.to_ansatz(experiment.ansatz) if "ansatz" in chosen_keys else network
