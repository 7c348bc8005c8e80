"""Builds the pairs of an experiment whose inputs are the vertices of a graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qnn_qiskit.data.graph import USUAL_GAMMA
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import haar_states
from qnn_qiskit.errors import InputError
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.files.graphs import read_adjacency

# Beer et al., arXiv:2103.10837. The targets are ∝ (last − i)|0⟩ + i|1⟩ for these i, and an edge
# joins two whose fidelity is at least this.
_GRAPHS = {"line": (range(10), 0.93), "clusters": ((0, 1, 2, 3, 8, 13, 14, 15), 0.65)}
_USUAL_SUPERVISED = 3


def given_graph(
    experiment: Experiment,
    read: Callable[[str, int], Any],
    input_dimension: int,
    output_dimension: int,
) -> tuple[Pairs, Pairs | None]:
    """Return the training and test pairs of the user's graph. `read` reads a source of states."""
    inputs, targets = (
        read(str(experiment.inputs), input_dimension),
        read(str(experiment.targets), output_dimension),
    )
    vertices = range(len(targets)) if experiment.supervised is None else experiment.supervised
    if not len(set(vertices)) == len(vertices) == len(targets):
        raise InputError(
            f"supervised must name a different vertex for each of the {len(targets)} targets."
        )
    adjacency = read_adjacency(str(experiment.graph), len(inputs))
    known = dict(zip(vertices, targets, strict=True))
    pairs = Pairs.from_graph(adjacency, inputs, known, gamma=_gamma(experiment))
    if experiment.test_inputs and experiment.test_targets:
        return pairs, Pairs(
            read(experiment.test_inputs, input_dimension),
            read(experiment.test_targets, output_dimension),
        )
    return pairs, None


def authors_graph(
    experiment: Experiment, dimension: int, rng: Callable[[str], np.random.Generator]
) -> tuple[Pairs, Pairs]:
    """Return the training and test pairs of the line or the clusters task, with random inputs.

    Only `pairs` random vertices keep their targets, and the others are the test pairs.
    """
    positions, least_fidelity = _GRAPHS[str(experiment.task)]
    targets = np.array([[positions[-1] - i, i] for i in positions], dtype=float)
    targets /= np.linalg.norm(targets, axis=1, keepdims=True)
    vertices, count = len(targets), experiment.pairs or _USUAL_SUPERVISED
    if count >= vertices:
        raise InputError(
            f"The {experiment.task} task has {vertices} vertices and tests on those without a "
            f"target, so pairs can be {vertices - 1} at most."
        )
    inputs = haar_states(vertices, dimension, rng("inputs"))
    supervised, others = np.split(rng("supervised").permutation(vertices), [count])
    known = {vertex: targets[vertex] for vertex in supervised}
    pairs = Pairs.from_graph(
        (targets @ targets.T) ** 2 >= least_fidelity, inputs, known, gamma=_gamma(experiment)
    )
    return pairs, Pairs(inputs[others], targets[others])


def _gamma(experiment: Experiment) -> float:
    return USUAL_GAMMA if experiment.gamma is None else experiment.gamma
