"""An experiment's training pairs and test pairs, read from its files or drawn from its seed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.stats import unitary_group

from qnn_qiskit.data.classes import Classes
from qnn_qiskit.data.observable import Observable
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.data.states import ProductStates, States, check_count, haar_products, haar_states
from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.graphs import authors_graph, given_graph
from qnn_qiskit.experiments.sequences import sequence_pairs
from qnn_qiskit.files.observables import read_observable
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.target_files import read_channel, read_labels, read_unitary
from qnn_qiskit.layers import MAX_LAYER_DIMENSION
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.seeds import stream

DEFAULT_TEST_PAIRS = 100
MOST_DEFAULT_PAIRS = 100
# What a local term must learn does not grow with the width.
PRODUCT_PAIRS = 8
RANDOM_CHANNEL_RANK = 2
# The range of the ising task's angles, in radians.
_ISING_ANGLES = 0.5, 1.5
# These tasks hold their inputs as amplitudes, and so cannot serve a wide network.
_NARROW_TASKS = ("denoising", "hemispheres", "line", "clusters")


def pair_count(experiment: Experiment, architecture: Architecture) -> int:
    """Return how many random training pairs the experiment has.

    A unitary is pinned down by as many random pairs as its dimension. The default is twice that.
    """
    if experiment.task == "denoising":
        return experiment.pairs or MOST_DEFAULT_PAIRS
    # Past 8 qubits a Haar-random task cannot be made, and its pairs are only counted.
    haar = not experiment.unitary and experiment.task in (None, "unitary", "channel")
    if _takes_products(experiment, architecture, only_counted=haar):
        return experiment.pairs or PRODUCT_PAIRS
    return experiment.pairs or min(max(8, 2 * architecture.dimensions[0]), MOST_DEFAULT_PAIRS)


def _takes_products(
    experiment: Experiment, architecture: Architecture, only_counted: bool = False
) -> bool:
    """Return whether random inputs are products of random qubits, and not Haar-random states."""
    wide = architecture.has_product_states(0, only_counted=only_counted)
    return wide or experiment.task == "ising" or (architecture.local and bool(experiment.unitary))


def task_pairs(experiment: Experiment, architecture: Architecture) -> tuple[Pairs, Pairs | None]:
    """Return the training pairs, and the test pairs if there can be any."""
    seed = experiment.seed if experiment.task_seed is None else experiment.task_seed
    if experiment.task in _NARROW_TASKS and architecture.dimensions[0] > MAX_LAYER_DIMENSION:
        architecture.check_dense(f"The {experiment.task} task")
    if experiment.is_recurrent:
        architecture.check_dense("A recurrent network")
        return sequence_pairs(experiment, architecture, partial(stream, seed))
    maker = _StatePairs(experiment, architecture, partial(stream, seed))
    if experiment.observable:
        zeros = (
            "0" * architecture.widths[0]
            if architecture.levels == 2
            else np.eye(1, maker.input_dimension)
        )
        inputs = (
            maker.read(experiment.inputs, maker.input_dimension) if experiment.inputs else zeros
        )
        return observable_pairs(experiment, inputs, architecture.widths[-1]), None
    if experiment.labels:
        return labelled_pairs(experiment, lambda source: maker.read(source, maker.input_dimension))
    if experiment.graph:
        return given_graph(experiment, maker.read, maker.input_dimension, maker.output_dimension)
    if experiment.has_graph:
        return authors_graph(experiment, maker.input_dimension, maker.rng)
    training, test = maker.denoising() if experiment.task == "denoising" else maker.mapped()
    return maker.corrupt(training), test


class _StatePairs:
    """Reads or draws the states of one experiment, and makes pairs whose targets are states.

    `rng` gives the random stream of a name, so that no draw depends on another.
    """

    def __init__(
        self,
        experiment: Experiment,
        architecture: Architecture,
        rng: Callable[[str], np.random.Generator],
    ) -> None:
        self.experiment, self.architecture, self.rng = experiment, architecture, rng
        self.input_dimension, self.output_dimension = (
            architecture.dimensions[0],
            architecture.dimensions[-1],
        )
        self.count = pair_count(experiment, architecture)
        self.test_count = experiment.test_pairs or DEFAULT_TEST_PAIRS
        self.conventions: dict[str, Any] = {
            "qubit_order": experiment.qubit_order,
            "levels": architecture.levels,
        }

    def mapped(self) -> tuple[Pairs, Pairs | None]:
        """Return training and test pairs whose targets are listed, or follow from a map."""
        experiment = self.experiment
        inputs = (
            self.read(experiment.inputs, self.input_dimension)
            if experiment.inputs
            else self._random_inputs()
        )
        if experiment.targets:
            training, pairs_of = (
                Pairs(inputs, self.read(experiment.targets, self.output_dimension)),
                None,
            )
        else:
            pairs_of = self._mapping()
            training = pairs_of(inputs)
        if experiment.test_inputs:
            unseen = self.read(experiment.test_inputs, self.input_dimension)
        else:
            unseen = self._drawn(self.test_count, "test inputs")
        if experiment.test_includes_training and isinstance(unseen, ProductStates):
            unseen = ProductStates(
                np.concatenate([inputs.arrays, unseen.arrays])[: self.test_count]
            )
        elif experiment.test_includes_training:
            unseen = np.concatenate([inputs, unseen])[: self.test_count]
        if experiment.test_targets:
            return training, Pairs(
                unseen, self.read(experiment.test_targets, self.output_dimension)
            )
        return training, pairs_of(unseen) if pairs_of else None

    def denoising(self) -> tuple[Pairs, Pairs]:
        """Return pairs of independently flipped GHZ states, and test pairs with clean targets.

        The task is that of Bondarenko and Feldmann, arXiv:1910.09169.
        """
        width = self.architecture.widths[0]
        if self.input_dimension != self.output_dimension or self.architecture.levels != 2:
            raise InputError("Denoising needs as many output qubits as input qubits.")

        def ghz_states(count: int, probability: float, label: str) -> np.ndarray:
            check_count(count, self.input_dimension, "pairs")
            flips = (self.rng(label).random((count, width)) < probability) @ 2 ** np.arange(width)
            basis = np.eye(self.input_dimension)
            return (basis[flips] + basis[self.input_dimension - 1 - flips]) / np.sqrt(2)

        probability = self.experiment.flip_probability
        return (
            Pairs(
                ghz_states(self.count, probability, "inputs"),
                ghz_states(self.count, probability, "targets"),
            ),
            Pairs(
                ghz_states(self.test_count, probability, "test inputs"),
                ghz_states(self.test_count, 0, ""),
            ),
        )

    def corrupt(self, pairs: Pairs) -> Pairs:
        """Return the pairs with `corrupted` of them replaced by Haar-random states."""
        count = self.experiment.corrupted
        if count == 0:
            return pairs
        if count > len(pairs):
            raise InputError(f"corrupted is {count}, but there are only {len(pairs)} pairs.")
        if pairs.inputs.circuits or pairs.targets.circuits:
            raise InputError("corrupted needs states or a unitary given as numbers, not circuits.")
        self.architecture.check_dense("corrupted")
        rng = self.rng("corruption")
        rows = rng.permutation(len(pairs))[:count]
        sides = [list(side.simulated) for side in (pairs.inputs, target_states(pairs))]
        for side in sides:
            for row, state in zip(rows, haar_states(count, len(side[0]), rng), strict=True):
                side[row] = state
        return Pairs(*sides)

    def read(self, source: str, dimension: int) -> Any:
        return read_states(
            source, dimension, states_in=self.experiment.states_in, **self.conventions
        )

    def _drawn(self, count: int, label: str) -> Any:
        if _takes_products(self.experiment, self.architecture):
            if self.architecture.levels != 2:
                raise InputError("Random product inputs, as of the ising task, are for qubits.")
            return haar_products(count, self.architecture.widths[0], self.rng(label))
        return haar_states(count, self.input_dimension, self.rng(label))

    def _random_inputs(self) -> Any:
        if not self.experiment.orthogonal:
            return self._drawn(self.count, "inputs")
        if _takes_products(self.experiment, self.architecture):
            raise InputError("Random product inputs cannot be made orthogonal.")
        if self.count > self.input_dimension:
            raise InputError(
                f"At most {self.input_dimension} inputs can be orthogonal here, and pairs is "
                f"{self.count}."
            )
        return unitary_group.rvs(self.input_dimension, random_state=self.rng("inputs"))[
            : self.count
        ]

    def _mapping(self) -> Callable[[Any], Pairs]:
        """Return the function that gives inputs their targets, by a unitary or a channel."""
        experiment, before, after = self.experiment, self.input_dimension, self.output_dimension
        if experiment.task == "hemispheres":
            return hemisphere_pairs
        if experiment.channel:
            self.architecture.check_dense("A channel")
            operators = read_channel(experiment.channel, before, after, **self.conventions)
            return partial(Pairs.from_channel, operators)
        if (experiment.unitary or experiment.task in ("unitary", "ising")) and before != after:
            raise InputError(
                f"A unitary needs equal input and output widths, not {self.architecture.name}."
            )
        if experiment.task == "ising":
            step = trotter_step(self.architecture.widths[0], self.rng("unitary"))
            return partial(Pairs.from_unitary, step)
        if experiment.unitary:
            return partial(
                Pairs.from_unitary, read_unitary(experiment.unitary, before, **self.conventions)
            )
        if max(before, after) > MAX_LAYER_DIMENSION:
            raise SizeLimitError(
                "A random unitary or channel on more than 8 qubits is past the size limit. "
                "Give --task ising, a circuit as --unitary, --targets or an --observable."
            )
        # The first columns of a Haar unitary: all of it, an isometry, or a channel's dilation.
        rank = max(RANDOM_CHANNEL_RANK if experiment.task == "channel" else 1, before // after)
        dilation = unitary_group.rvs(rank * after, random_state=self.rng("unitary"))[:, :before]
        if dilation.shape == (before, before) and rank == 1:
            return partial(Pairs.from_unitary, dilation)
        return partial(Pairs.from_channel, dilation.reshape(rank, after, before))


def observable_pairs(experiment: Experiment, inputs: Any, width: int) -> Pairs:
    """Pair the inputs with the experiment's observable, on a last layer of `width` qubits."""
    observable, order = experiment.observable, experiment.qubit_order
    if isinstance(observable, str):
        return Pairs.from_observable(read_observable(observable, width, order), inputs)
    step = -1 if order == "textbook" else 1
    terms = Observable(observable, 1).terms
    return Pairs.from_observable({label[::step]: terms[label] for label in terms}, inputs)


def labelled_pairs(
    experiment: Experiment, read_inputs: Callable[[str], Any]
) -> tuple[Pairs, Pairs | None]:
    """Return the training and test pairs with their class labels.

    Both get the same number of classes, so that the same output qubits are measured.
    """
    sources = [(experiment.inputs, experiment.labels)]
    sources += [(experiment.test_inputs, experiment.test_labels)] * bool(experiment.test_labels)
    inputs = [States.of(read_inputs(str(source)), "inputs") for source, _ in sources]
    labels = [
        read_labels(str(s), len(states)) for (_, s), states in zip(sources, inputs, strict=True)
    ]
    count = max(Classes(numbers, experiment.classes).count for numbers in labels)
    inherited = experiment.inherited.get("classes", count)
    if count > inherited:
        notice(f"The run has {inherited} classes, but these labels have {count}, which are used.")
    count = max(count, inherited)
    training, *test = (
        Pairs.from_labels(*both, classes=count) for both in zip(labels, inputs, strict=True)
    )
    return training, test[0] if test else None


def hemisphere_pairs(inputs: Any) -> Pairs:
    """Label each input by its first qubit: class 1 is the Bloch sphere's southern half."""
    states = States.of(inputs, "inputs")
    ones = states.matrices.diagonal(0, 1, 2).real[:, 1::2].sum(axis=1)
    return Pairs.from_labels(ones > 0.5, states)


def trotter_step(width: int, rng: np.random.Generator) -> QuantumCircuit:
    """Return the ising task's circuit: RZZ on neighbours, then RX on all, at random angles."""
    circuit = QuantumCircuit(width)
    for qubit in range(width - 1):
        circuit.rzz(rng.uniform(*_ISING_ANGLES), qubit, qubit + 1)
    for qubit in range(width):
        circuit.rx(rng.uniform(*_ISING_ANGLES), qubit)
    return circuit
