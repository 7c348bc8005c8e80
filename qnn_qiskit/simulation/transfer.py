"""A network's whole channel E as a real matrix, S[a, b] = tr(B_b E(B_a)), in Hermitian bases B."""

from functools import cache

import numpy as np

from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.simulation.passes import ForwardPass, all_overlaps, point_overlaps


@cache
def hermitian_basis(dimension: int) -> np.ndarray:
    """Return an orthonormal basis of the Hermitian matrices of any dimension."""
    units = np.eye(dimension**2).reshape(-1, dimension, dimension)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


class Transfer:
    """One network's S, and derivatives through it."""

    def __init__(self, network: Network) -> None:
        sizes = network.architecture.dimensions
        self._forward = ForwardPass(network, hermitian_basis(sizes[0]))
        self._basis = hermitian_basis(sizes[-1])
        self.matrix = all_overlaps(self._forward.outputs, self._basis)

    def gradient(self, by_matrix: np.ndarray) -> list[np.ndarray]:
        """Turn a derivative by S into one by each perceptron's value."""
        return self._forward.gradient(np.tensordot(by_matrix, self._basis, 1))

    def of_points(self, points: Points) -> np.ndarray:
        """Return S as `[point, a, b]`, for points around this network."""
        return point_overlaps(points, self._forward, self._basis, all_overlaps)
