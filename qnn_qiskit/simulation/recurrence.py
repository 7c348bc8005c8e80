"""A network run along sequences, (memory, input) → (output, memory), from a memory in |0…0⟩.

States are `[sequence, time step, row, column]`. In Qiskit's order the later qubits are the left
factor, so the first layer is input ⊗ memory and the last is memory ⊗ output.
"""

from collections.abc import Iterator

import numpy as np

from qnn_qiskit.errors import SizeLimitError
from qnn_qiskit.network.network import MAX_CHANNEL_DIMENSION, Network
from qnn_qiskit.network.points import Points, group_size
from qnn_qiskit.simulation.passes import ForwardPass, all_overlaps, point_overlaps
from qnn_qiskit.simulation.transfer import hermitian_basis

# Numbers held at once for shifted points.
_CHUNK_ENTRIES = 2**21


class Recurrence:
    """The forward pass through time, and the backward one."""

    def __init__(self, network: Network, inputs: np.ndarray) -> None:
        sizes, count = network.architecture.dimensions, len(inputs)
        self.network, self.inputs = network, inputs
        self.memory = size = sizes[0] // inputs.shape[-1]
        memory = np.zeros((count, size, size), dtype=complex)
        memory[:, 0, 0] = 1
        self.channels = ForwardPass(network, _kron(inputs[:1, 0], memory[:1])).channels
        #: The first layer's state, by time step.
        self.rhos, outputs = [], []
        for state in inputs.swapaxes(0, 1):
            self.rhos.append(rho := _kron(state, memory))
            for channel in self.channels:
                rho = channel.forward(rho)
            rho = rho.reshape(count, size, sizes[-1] // size, size, -1)
            memory = rho.trace(axis1=2, axis2=4)
            outputs.append(rho.trace(axis1=1, axis2=3))
        self.outputs = np.stack(outputs, axis=1)

    def gradient(self, observables: np.ndarray) -> list[np.ndarray]:
        """Return the derivative of the sum of tr(σρ) over all outputs, by each perceptron's value.

        This is backpropagation through time. Once it is known what each memory is worth later on,
        the time steps are pairs like any others.
        """
        count, size, width = len(observables), self.memory, self.inputs.shape[-1]
        sigmas, later = [], np.zeros((count, size, size))
        for time in reversed(range(len(self.rhos))):
            sigma = _kron(np.eye(size), observables[:, time])
            sigmas.append(sigma := sigma + _kron(later, np.eye(observables.shape[-1])))
            for channel in reversed(self.channels):
                sigma = channel.backward(sigma)
            sigma = sigma.reshape(count, width, size, width, size)
            later = np.einsum("nxayb,nyx->nab", sigma, self.inputs[:, time])
        forward = ForwardPass(self.network, np.concatenate(self.rhos))
        return forward.gradient(np.concatenate(sigmas[::-1]))


def passing_probabilities(points: Points, inputs: np.ndarray, tests: np.ndarray) -> np.ndarray:
    """Return the probability that k of a shot's outputs pass their test, as `[point, sequence, k]`.

    Each of `tests` is an operator between 0 and 1. An outcome tells something of the memory, so
    the tests of one shot are not independent.
    """
    steps = _Steps(points.network, inputs, tests)
    [current] = steps.channels(Points(points.network))
    before = [steps.start]
    for time in range(steps.length):
        before.append(steps.advance(before[-1], current, time))
    tables = [np.repeat(before[-1] @ steps.trace, points.repeats, axis=0)]
    by_shifted_step: list[list[np.ndarray]] = [[] for _ in range(points.time_steps)]
    for changed in steps.channels(Points(points.network, 0, points.groups)):
        for shifted, found in enumerate(by_shifted_step):
            memories = before[shifted]
            for time in range(shifted, steps.length):
                moved = time == shifted or points.time_steps == 1
                memories = steps.advance(memories, changed if moved else current, time)
            found.append(memories @ steps.trace)
    return np.concatenate([*tables, *(table for found in by_shifted_step for table in found)])


class _Steps:
    """Time steps as real maps of the memory, in Hermitian bases. Memories are not normalised, and
    are `[point, sequence, tests passed so far, coordinate]`."""

    def __init__(self, network: Network, inputs: np.ndarray, tests: np.ndarray) -> None:
        sizes = network.architecture.dimensions
        if sizes[0] * sizes[-1] > MAX_CHANNEL_DIMENSION:
            raise SizeLimitError(
                "Shots of sequences on the exact backend are past the size limit of 10 qubits in "
                "the first and last layers together. Leave out the shots, or use Aer."
            )
        count, self.length, width, _ = inputs.shape
        first, memory, last = map(hermitian_basis, (width, sizes[0] // width, tests.shape[-1]))
        self.forward = ForwardPass(network, _products(first, memory))
        self.basis, self.axes = _products(memory, last), (len(first), len(memory), -1, len(last))
        self.inputs = all_overlaps(inputs, first)
        self.outcomes = all_overlaps(np.stack([np.eye(tests.shape[-1]) - tests, tests], 2), last)
        self.start = np.tile(memory[:, 0, 0].real, (1, count, 1, 1))
        self.trace = memory.trace(axis1=1, axis2=2).real

    def channels(self, points: Points) -> Iterator[np.ndarray]:
        """Yield `[point, (input, output), (memory before, memory after)]`, in chunks of points."""
        size, count = len(self.trace), len(self.inputs)
        entries = len(self.forward.outputs) * len(self.basis) + count * size * (size + self.length)
        most, network = max(1, _CHUNK_ENTRIES // entries), points.network
        parts = [Points(network, points.repeats)] * bool(points.repeats) + [
            Points(network, 0, ({k: stack[start : start + most] for k, stack in group.items()},))
            for group in points.groups
            for start in range(0, group_size(group), most)
        ]
        for part in parts:
            table = point_overlaps(part, self.forward, self.basis, all_overlaps)
            table = table.reshape(len(part), *self.axes).transpose(0, 1, 4, 2, 3)
            yield table.reshape(len(part), -1, size**2)

    def advance(self, memories: np.ndarray, channels: np.ndarray, time: int) -> np.ndarray:
        """Return the memories after one more time step and its test."""
        size, count = len(self.trace), len(self.inputs)
        ends = self.inputs[:, time, None, :, None] * self.outcomes[:, time, :, None, :]
        maps = (ends.reshape(2 * count, -1) @ channels).reshape(-1, count, 2, size, size)
        failed, passed = (memories @ maps[:, :, outcome] for outcome in (0, 1))
        following = np.concatenate([failed, np.zeros_like(failed[:, :, :1])], axis=2)
        following[:, :, 1:] += passed
        return following


def _kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the Kronecker product over the last two axes."""
    product = left[..., :, None, :, None] * right[..., None, :, None, :]
    size = left.shape[-1] * right.shape[-1]
    return product.reshape(*product.shape[:-4], size, size)


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.concatenate(_kron(left[:, None], right))
