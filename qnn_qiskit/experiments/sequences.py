"""Builds the pairs of an experiment whose network is recurrent."""

from collections.abc import Callable

import numpy as np

from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.sequences import Sequences
from qnn_qiskit.data.states import States, haar_states
from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.files.state_files import read_sequences
from qnn_qiskit.network.architecture import Architecture

DEFAULT_LENGTH = 20
DEFAULT_TEST_SEQUENCES = 20
# Over all training sequences. With fewer, a run more often sticks at a fit to their accidents.
DEFAULT_TIME_STEPS = 80


def sequence_pairs(
    experiment: Experiment, architecture: Architecture, rng: Callable[[str], np.random.Generator]
) -> tuple[Pairs, Pairs | None]:
    """Return the training sequences, and the test sequences if there are any.

    They are read from files, or drawn with `rng` for a delay task. Without `memory`, a delayed
    state is one neuron and the rest of the layer is memory.
    """
    memory = architecture.widths[0] - 1 if experiment.memory is None else experiment.memory
    if memory >= min(architecture.widths[0], architecture.widths[-1]):
        raise InputError(
            f"A memory of {memory} leaves {architecture.name} no input or no output. The first and "
            "the last layer each hold the memory too."
        )
    input_dimension, output_dimension = (
        architecture.levels ** (architecture.widths[end] - memory) for end in (0, -1)
    )
    if experiment.delay and input_dimension != output_dimension:
        raise InputError(f"A delay needs equal input and output widths, not {architecture.name}.")

    def read(source: str, dimension: int) -> Sequences:
        states, length = read_sequences(
            source,
            dimension,
            experiment.length,
            states_in=experiment.states_in,
            qubit_order=experiment.qubit_order,
            levels=architecture.levels,
        )
        return Sequences(States.of(states, source), length)

    def drawn(count: int, length: int, label: str) -> Sequences:
        return Sequences(
            States.of(haar_states(count * length, input_dimension, rng(label)), label), length
        )

    def paired(inputs: Sequences, targets: str | None) -> Pairs:
        made = (
            read(targets, output_dimension) if targets else _delayed(inputs, experiment.delay or 0)
        )
        return Pairs.from_sequences(inputs, made)

    if experiment.inputs:
        inputs = read(experiment.inputs, input_dimension)
    else:
        length = experiment.length or DEFAULT_LENGTH
        inputs = drawn(experiment.pairs or -(-DEFAULT_TIME_STEPS // length), length, "inputs")
    training = paired(inputs, experiment.targets)
    if experiment.test_inputs:
        return training, paired(
            read(experiment.test_inputs, input_dimension), experiment.test_targets
        )
    if not experiment.delay:
        return training, None
    unseen = drawn(experiment.test_pairs or DEFAULT_TEST_SEQUENCES, inputs.length, "test inputs")
    return training, paired(unseen, None)


def _delayed(inputs: Sequences, delay: int) -> Sequences:
    """Return the inputs `delay` time steps later. Until the first is due, the target is |0…0⟩."""
    if delay >= inputs.length:
        raise InputError(f"A delay of {delay} needs sequences longer than {inputs.length}.")
    states = inputs.states.simulated
    targets = np.zeros((len(inputs), inputs.length, *states.shape[1:]), dtype=complex)
    targets.reshape(len(states), -1)[:, 0] = 1
    targets[:, delay:] = states.reshape(targets.shape)[:, :-delay]
    return Sequences(States.of(np.concatenate(targets), "targets"), inputs.length)
