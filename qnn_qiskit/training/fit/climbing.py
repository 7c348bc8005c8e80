"""The top of a fitted landscape, found classically."""

import numpy as np
from scipy.optimize import minimize

from qnn_qiskit.network.architecture import Frozen
from qnn_qiskit.network.network import Network
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.fit.landscape import Landscape

_ITERATIONS = 60


def climb(start: Network, landscape: Landscape, frozen: Frozen = ()) -> tuple[float, Network]:
    """Maximise the surrogate from this network. Return the maximum, and the network there."""
    coordinates = coordinates_for(start.architecture, "exact", frozen)
    position = coordinates.position(start)

    def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
        network = coordinates.network(coordinates.move(position, step))
        value, by_values = landscape.at(network)
        return -value, -coordinates.gradient_by_step(position, step, network, by_values)

    options = {"maxiter": _ITERATIONS, "ftol": 1e-6}
    found = minimize(
        loss, np.zeros(coordinates.count), jac=True, method="L-BFGS-B", options=options
    )
    return -found.fun, coordinates.network(coordinates.move(position, found.x))
