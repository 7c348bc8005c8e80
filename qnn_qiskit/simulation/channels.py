"""A layer's channel E, its adjoint F, and the derivative of tr(σ E(ρ)), for all pairs at once."""

from collections.abc import Sequence

import numpy as np

from qnn_qiskit.network.kraus import as_kraus, partial_products

# Up to this product of dimensions a superoperator is small, and makes extra pairs nearly free.
MAX_SUPEROPERATOR = 256


class KrausChannel:
    """E(ρ) = Σ_α A_α ρ A_α†, a pair at a time, so that wide layers fit in memory."""

    def __init__(self, isometries: Sequence[np.ndarray], order: np.ndarray | None) -> None:
        self.isometries, self.order = isometries, order
        self.products = partial_products(isometries, order)
        self.kraus = as_kraus(self.products[-1])

    def forward(self, rhos: np.ndarray) -> np.ndarray:
        """Apply the channel to states `[pair, row, column]`."""
        by_output = np.ascontiguousarray(self.kraus.swapaxes(0, 1))
        size = len(by_output)
        adjoint = by_output.reshape(size, -1).conj().T
        columns = by_output.reshape(-1, by_output.shape[-1])
        return np.array([(columns @ rho).reshape(size, -1) @ adjoint for rho in rhos])

    def backward(self, sigmas: np.ndarray) -> np.ndarray:
        """Apply the adjoint channel to observables `[pair, row, column]`."""
        size = self.kraus.shape[-1]
        adjoint = self.kraus.reshape(-1, size).conj().T
        return np.array([adjoint @ (sigma @ self.kraus).reshape(-1, size) for sigma in sigmas])

    def gradient(self, rhos: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        """Return Σ_x σ_x A_α ρ_x, the derivative of Σ_x tr(σ_x E(ρ_x)) by the conjugate of A_α."""
        total = np.zeros_like(self.kraus)
        for rho, sigma in zip(rhos, sigmas, strict=True):
            total += sigma @ self.kraus @ rho
        return total


class SuperoperatorChannel(KrausChannel):
    """The same channel as one matrix, which acts on every pair in a single product."""

    def __init__(self, isometries: Sequence[np.ndarray], order: np.ndarray | None) -> None:
        super().__init__(isometries, order)
        self.matrix = superoperator(self.products[-1])

    def forward(self, rhos: np.ndarray) -> np.ndarray:
        size = self.kraus.shape[1]
        return rhos.reshape(len(rhos), -1).dot(self.matrix).reshape(-1, size, size)

    def backward(self, sigmas: np.ndarray) -> np.ndarray:
        size = self.kraus.shape[2]
        return sigmas.reshape(len(sigmas), -1).dot(self.matrix.conj().T).reshape(-1, size, size)

    def gradient(self, rhos: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        _, after, before = self.kraus.shape
        summed = sigmas.reshape(len(sigmas), -1).T.dot(rhos.reshape(len(rhos), -1))
        summed = summed.reshape(after, after, before, before).transpose(1, 2, 0, 3)
        return self.products[-1].dot(summed.reshape(after * before, -1)).reshape(self.kraus.shape)


def superoperator(product: np.ndarray) -> np.ndarray:
    """Return `S[..., (i, i'), (o, o')]` from a layer's isometry: a flat ρ times S is E(ρ)."""
    *batch, before, columns = product.shape
    after = columns // before
    outer = (product.swapaxes(-1, -2) @ product.conj()).reshape(-1, after, before, after, before)
    return outer.transpose(0, 2, 4, 1, 3).reshape(*batch, before**2, after**2)


def layer_channel(
    isometries: Sequence[np.ndarray], order: np.ndarray | None, before: int, after: int
) -> KrausChannel:
    """Return the quicker form of a layer between the dimensions `before` and `after`."""
    small = before * after <= MAX_SUPEROPERATOR
    return (SuperoperatorChannel if small else KrausChannel)(isometries, order)
