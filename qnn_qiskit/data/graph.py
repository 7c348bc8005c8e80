"""A graph as the targets: some vertices have a state, and edges join those that should be alike."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from qnn_qiskit.data.conversion import MAX_STATES
from qnn_qiskit.data.states import States
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.layers import MAX_ENTRIES, Layers

USUAL_GAMMA = -0.25
# Up to this many vertices a dense product is the quicker.
_FEW_VERTICES = 64


class Graph(Targets):
    """A weighted graph with an input on each vertex, and target states for some vertices.

    `gamma`, which is 0 or less, weighs how far the outputs of neighbours are from each other.
    """

    what = "a graph"
    usual_costs = ("graph",)

    def __init__(
        self, adjacency: sparse.csr_array, supervised: np.ndarray, states: States, gamma: float
    ) -> None:
        """Keep a checked graph. `states` are the targets of the vertices in `supervised`."""
        self.adjacency, self.supervised = adjacency.sorted_indices(), supervised
        self.states, self.circuits, self.gamma = states, states.circuits, gamma
        #: Each edge in both directions: its two ends, and its weight.
        edges = self.adjacency.tocoo()
        self.first, self.second, self.weights = edges.row, edges.col, edges.data
        laplacian = sparse.diags_array(adjacency.sum(axis=1)) - adjacency
        self.laplacian = laplacian.toarray() if len(self) <= _FEW_VERTICES else laplacian
        # Fingerprints have a fixed tolerance, so these numbers are at most 1 or so.
        numbers = [np.concatenate([self.first, self.second, supervised]) / len(self)]
        numbers += [np.arcsinh(gamma * self.weights)]
        numbers += [] if states.arrays is None else [states.arrays.ravel()]
        self.arrays = np.concatenate(numbers)

    @classmethod
    def of(cls, adjacency: Any, vertices: int, targets: Any, gamma: Any) -> "Graph":
        """Check a user's adjacency matrix, dict from vertices to target states, and γ."""
        if not isinstance(targets, Mapping) or not targets:
            raise InputError("targets must be a dict from one vertex or more to its target state.")
        for vertex in targets:
            if not (isinstance(vertex, Integral) and 0 <= int(vertex) < vertices):
                raise InputError(
                    f"There is a target for vertex {vertex!r}, but the vertices go from 0 to "
                    f"{vertices - 1}."
                )
        if not (isinstance(gamma, Real) and -1e6 <= float(gamma) <= 0):
            raise InputError(
                f"gamma must be from -1e6 to 0, since the cost is raised, got {gamma!r}."
            )
        supervised = sorted(targets)
        states = States.of([targets[vertex] for vertex in supervised], "targets")
        return cls(
            _checked_adjacency(adjacency, vertices), np.array(supervised, int), states, float(gamma)
        )

    @property
    def tested_on(self) -> str:
        return States.what

    def __len__(self) -> int:
        return self.adjacency.shape[0]

    def __repr__(self) -> str:
        edges, known = len(self.weights) // 2, len(self.supervised)
        return f"<a graph of {len(self)} vertices and {edges} edges, {known} with targets>"

    def taken(self, rows: np.ndarray) -> "Graph":
        """Return the graph of these vertices, with the edges between them."""
        supervised = np.flatnonzero(np.isin(rows, self.supervised))
        if not len(supervised):
            raise InputError("None of these vertices has a target.")
        states = self.states.taken(np.searchsorted(self.supervised, rows[supervised]))
        return Graph(self.adjacency[rows][:, rows], supervised, states, self.gamma)

    def check_outputs(self, layers: Layers) -> None:
        layers.check_dense("The graph cost")
        self.states.check_outputs(layers)
        most = min(MAX_STATES, MAX_ENTRIES // sum(size**2 for size in layers.dimensions))
        if (edges := len(self.weights) // 2) > most:
            raise SizeLimitError(
                f"{edges:,} edges are past the size limit of {most:,} for these widths."
            )


def _checked_adjacency(adjacency: Any, vertices: int) -> sparse.csr_array:
    """Check an adjacency matrix, and drop its diagonal: an output does not differ from itself."""
    try:
        matrix = adjacency if sparse.issparse(adjacency) else np.asarray(adjacency)
    except ValueError:
        matrix = np.asarray(None)
    if matrix.dtype.kind not in "biuf" or matrix.shape != (vertices, vertices):
        raise InputError(
            f"The adjacency matrix must hold {vertices}×{vertices} real numbers, with a row and a "
            "column for each input."
        )
    matrix = sparse.csr_array(matrix.astype(float))
    if not ((matrix.data >= 0) & (matrix.data < 1e100)).all():
        raise InputError("An edge's weight must be finite, and 0 or more.")
    if abs(matrix - matrix.T).max() > 1e-9 * matrix.max():
        raise InputError("The adjacency matrix must be symmetric: an edge has no direction.")
    upper = sparse.triu(matrix, 1)
    return sparse.csr_array(upper + upper.T)
