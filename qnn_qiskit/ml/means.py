"""Mean values of observables for each sample, and their gradients by the weights."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from qnn_qiskit.data.observable import Observable
from qnn_qiskit.ml.feature_map import FeatureMap
from qnn_qiskit.network.network import Network, gradient_by_weights
from qnn_qiskit.simulation.passes import ForwardPass


@dataclass(eq=False)
class Means(ABC):
    """Computes the observables' mean values. A sample is a row of the feature map's angles."""

    feature_map: FeatureMap
    observables: list[Observable]

    @abstractmethod
    def values(self, network: Network, angles: np.ndarray) -> np.ndarray:
        """Return the mean values, as `[sample, observable]`."""

    @abstractmethod
    def gradients(self, network: Network, angles: np.ndarray) -> np.ndarray:
        """Return their gradients, as `[sample, observable, weight]`."""


class ExactMeans(Means):
    """Mean values from the layers' matrices, with gradients by backpropagation."""

    def values(self, network: Network, angles: np.ndarray) -> np.ndarray:
        """Take the observables back through the network, so that no sample needs a matrix."""
        states = self.feature_map.states(angles)
        passes = ForwardPass(network, np.eye(states.shape[1], dtype=complex)[None])
        matrices = np.array([observable.matrix for observable in self.observables])
        at_the_input = passes.channels[0].backward(passes.backward(matrices)[0])
        return np.vecdot(states, states @ at_the_input.swapaxes(1, 2)).real.T

    def gradients(self, network: Network, angles: np.ndarray) -> np.ndarray:
        states = self.feature_map.states(angles)
        count, size = states.shape
        if count <= size**2:
            return np.array([self._backprop(network, np.outer(s, s.conj())) for s in states])
        # A gradient is linear in ρ, so a basis of Hermitian matrices serves any number of samples.
        units = (np.eye(1, size**2, k).reshape(size, size) for k in range(size**2))
        by_basis = [self._backprop(network, (u + u.T + 1j * (u - u.T)) / 2) for u in units]
        rhos = (states[:, :, None] * states[:, None, :].conj()).reshape(count, -1)
        return np.tensordot(rhos.real + rhos.imag, by_basis, 1)

    def _backprop(self, network: Network, rho: np.ndarray) -> list[np.ndarray]:
        forward = ForwardPass(network, rho[None])
        by_values = (forward.gradient(observable.matrix[None]) for observable in self.observables)
        return [gradient_by_weights(network, derivatives) for derivatives in by_values]
