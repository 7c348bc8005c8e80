"""An experiment's training pairs and test pairs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import unitary_group

from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.graphs import authors_graph, given_graph
from qnn_qiskit.experiments.ising import trotter_step
from qnn_qiskit.experiments.readings import hemisphere_pairs, labelled_pairs, observable_pairs
from qnn_qiskit.experiments.sequences import sequence_pairs
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.target_files import read_channel, read_unitary
from qnn_qiskit.model.architecture import MAX_LAYER_DIMENSION, Architecture
from qnn_qiskit.model.pairs import Pairs, target_states
from qnn_qiskit.model.seeds import stream
from qnn_qiskit.model.states import ProductStates, check_count, haar_products, haar_states

DEFAULT_TEST_PAIRS = 100
MOST_DEFAULT_PAIRS = 100
# What a site must learn does not grow with the width.
PRODUCT_PAIRS = 8
RANDOM_CHANNEL_RANK = 2
# Their inputs are held as amplitudes.
_NARROW_TASKS = ("denoising", "hemispheres", "line", "clusters")


def pair_count(experiment: Experiment, architecture: Architecture) -> int:
    """A unitary is pinned down by as many random pairs as its dimension; twice that is safer."""
    if experiment.task == "denoising":
        return experiment.pairs or MOST_DEFAULT_PAIRS
    # Past 8 qubits a Haar-random task cannot be made, and its pairs are only counted.
    haar = not experiment.unitary and experiment.task in (None, "unitary", "channel")
    if _takes_products(experiment, architecture) and (architecture.assumes_products or not haar):
        return experiment.pairs or PRODUCT_PAIRS
    return experiment.pairs or min(max(8, 2 * architecture.dimensions[0]), MOST_DEFAULT_PAIRS)


def _takes_products(experiment: Experiment, shape: Architecture) -> bool:
    """Whether random inputs are products of random qubits, and not Haar-random as a whole."""
    wide = shape.is_wide and shape.dimensions[0] > MAX_LAYER_DIMENSION
    return wide or experiment.task == "ising" or (shape.local and bool(experiment.unitary))


def task_pairs(experiment: Experiment, architecture: Architecture) -> tuple[Pairs, Pairs | None]:
    """The training pairs, and the test pairs if there can be any."""
    seed = experiment.seed if experiment.task_seed is None else experiment.task_seed
    if experiment.task in _NARROW_TASKS and architecture.dimensions[0] > MAX_LAYER_DIMENSION:
        architecture.check_dense(f"The {experiment.task} task")
    if experiment.is_recurrent:
        architecture.check_dense("A recurrent network")
        return sequence_pairs(experiment, architecture, partial(stream, seed))
    maker = _Maker(experiment, architecture, partial(stream, seed))
    if experiment.observable:
        zeros = (
            "0" * architecture.widths[0] if architecture.levels == 2 else np.eye(1, maker.before)
        )
        inputs = maker.read(experiment.inputs, maker.before) if experiment.inputs else zeros
        return observable_pairs(experiment, inputs, architecture.widths[-1]), None
    if experiment.labels:
        return labelled_pairs(experiment, lambda source: maker.read(source, maker.before))
    if experiment.graph:
        return given_graph(experiment, maker.read, maker.before, maker.after)
    if experiment.has_graph:
        return authors_graph(experiment, maker.before, maker.rng)
    training, test = maker.denoising() if experiment.task == "denoising" else maker.mapped()
    return maker.corrupt(training), test


class _Maker:
    def __init__(
        self,
        experiment: Experiment,
        architecture: Architecture,
        rng: Callable[[str], np.random.Generator],
    ) -> None:
        self.experiment, self.architecture, self.rng = experiment, architecture, rng
        self.before, self.after = architecture.dimensions[0], architecture.dimensions[-1]
        self.count = pair_count(experiment, architecture)
        self.test_count = experiment.test_pairs or DEFAULT_TEST_PAIRS
        self.reading: dict[str, Any] = {
            "qubit_order": experiment.qubit_order,
            "levels": architecture.levels,
        }

    def mapped(self) -> tuple[Pairs, Pairs | None]:
        given = self.experiment
        inputs = self.read(given.inputs, self.before) if given.inputs else self._random_inputs()
        if given.targets:
            training, pairs_of = Pairs(inputs, self.read(given.targets, self.after)), None
        else:
            pairs_of = self._mapping()
            training = pairs_of(inputs)
        if given.test_inputs:
            unseen = self.read(given.test_inputs, self.before)
        else:
            unseen = self._drawn(self.test_count, "test inputs")
        if given.test_includes_training and isinstance(unseen, ProductStates):
            unseen = ProductStates(
                np.concatenate([inputs.arrays, unseen.arrays])[: self.test_count]
            )
        elif given.test_includes_training:
            unseen = np.concatenate([inputs, unseen])[: self.test_count]
        if given.test_targets:
            return training, Pairs(unseen, self.read(given.test_targets, self.after))
        return training, pairs_of(unseen) if pairs_of else None

    def denoising(self) -> tuple[Pairs, Pairs]:
        """Pairs of independently flipped GHZ states, tested against the clean state
        (Bondarenko and Feldmann, arXiv:1910.09169)."""
        width = self.architecture.widths[0]
        if self.before != self.after or self.architecture.levels != 2:
            raise InputError("Denoising needs as many output qubits as input qubits.")

        def ghz_states(count: int, chance: float, label: str) -> np.ndarray:
            check_count(count, self.before, "pairs")
            flips = (self.rng(label).random((count, width)) < chance) @ 2 ** np.arange(width)
            basis = np.eye(self.before)
            return (basis[flips] + basis[self.before - 1 - flips]) / np.sqrt(2)

        chance = self.experiment.flip_probability
        return (
            Pairs(
                ghz_states(self.count, chance, "inputs"), ghz_states(self.count, chance, "targets")
            ),
            Pairs(
                ghz_states(self.test_count, chance, "test inputs"),
                ghz_states(self.test_count, 0, ""),
            ),
        )

    def corrupt(self, pairs: Pairs) -> Pairs:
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
        return read_states(source, dimension, states_in=self.experiment.states_in, **self.reading)

    def _drawn(self, count: int, label: str) -> Any:
        if _takes_products(self.experiment, self.architecture):
            if self.architecture.levels != 2:
                raise InputError("Random product inputs, as of the ising task, are for qubits.")
            return haar_products(count, self.architecture.widths[0], self.rng(label))
        return haar_states(count, self.before, self.rng(label))

    def _random_inputs(self) -> Any:
        if not self.experiment.orthogonal:
            return self._drawn(self.count, "inputs")
        if _takes_products(self.experiment, self.architecture):
            raise InputError("Random product inputs cannot be made orthogonal.")
        if self.count > self.before:
            raise InputError(
                f"At most {self.before} inputs can be orthogonal here, and pairs is {self.count}."
            )
        return unitary_group.rvs(self.before, random_state=self.rng("inputs"))[: self.count]

    def _mapping(self) -> Callable[[Any], Pairs]:
        given, before, after = self.experiment, self.before, self.after
        if given.task == "hemispheres":
            return hemisphere_pairs
        if given.channel:
            self.architecture.check_dense("A channel")
            operators = read_channel(given.channel, before, after, **self.reading)
            return partial(Pairs.from_channel, operators)
        if (given.unitary or given.task in ("unitary", "ising")) and before != after:
            raise InputError(
                f"A unitary needs equal input and output widths, not {self.architecture.name}."
            )
        if given.task == "ising":
            step = trotter_step(self.architecture.widths[0], self.rng("unitary"))
            return partial(Pairs.from_unitary, step)
        if given.unitary:
            return partial(Pairs.from_unitary, read_unitary(given.unitary, before, **self.reading))
        if max(before, after) > MAX_LAYER_DIMENSION:
            raise InputError(
                "A random unitary or channel on more than 8 qubits is past the size limit. "
                "Give --task ising, a circuit as --unitary, --targets or an --observable."
            )
        # The first columns of a Haar unitary: all of it, an isometry, or a channel's dilation.
        rank = max(RANDOM_CHANNEL_RANK if given.task == "channel" else 1, before // after)
        dilation = unitary_group.rvs(rank * after, random_state=self.rng("unitary"))[:, :before]
        if dilation.shape == (before, before) and rank == 1:
            return partial(Pairs.from_unitary, dilation)
        return partial(Pairs.from_channel, dilation.reshape(rank, after, before))
