"""The coordinates in which a network is trained.

A *position* is the network as a checkpoint holds it: an array for each perceptron, or for a user's
layers their weights alone. A *step*, like a gradient, is one flat real vector. A *direction* is
one way to shift the network when a gradient is measured. Directions are what steps are made of,
except that the directions which share a weight have one entry in a step.

There are two geometries. Angles and Pauli coefficients move along straight lines. A perceptron
that is any unitary can also be rotated as a whole, as in the paper, which has no singular points.
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property
from itertools import compress, groupby
from typing import Literal

import numpy as np
from qiskit.quantum_info import PauliList, pauli_basis
from scipy import sparse

from qnn_qiskit.gates.generators import exp_i, exp_i_gradient
from qnn_qiskit.network.architecture import Architecture, Frozen
from qnn_qiskit.network.network import Network, gradient_by_weights
from qnn_qiskit.network.parametrisation import Parametrisation
from qnn_qiskit.network.points import Group

Position = tuple[np.ndarray, ...]
#: What a gradient needs of its directions: that the cost is a sinusoid along each, that they are
#: the network's own parameters, that they are few, or that an engine finds their gradient quickly.
Purpose = Literal["sinusoids", "parameters", "few", "exact"]

_HALVINGS = 40


def coordinates_for(
    architecture: Architecture, purpose: Purpose, frozen: Frozen = ()
) -> "Coordinates":
    """Return the coordinates that suit this ansatz and this purpose."""
    if architecture.ansatz.holds_unitaries and purpose != "parameters":
        return (Generators if purpose == "exact" else PauliRotations)(architecture, frozen)
    along_weights = architecture.has_own_layers and purpose != "sinusoids"
    return Parameters(architecture, frozen, along_weights)


def count_directions(architecture: Architecture, purpose: Purpose, frozen: Frozen = ()) -> int:
    """Count the directions that can change a cost, by arithmetic that works at any size."""
    if architecture.has_own_layers:
        return sum(coordinates_for(architecture, purpose, frozen).sizes)
    ansatz = architecture.ansatz
    trained = list(compress(architecture.perceptrons, architecture.trained(frozen)))
    # No single Pauli coefficient is idle, though some combinations of them are.
    has_idle = not (ansatz.holds_unitaries and purpose == "parameters")
    return sum(map(ansatz.parameter_count, trained)) - has_idle * sum(
        map(ansatz.idle_count, trained)
    )


class Coordinates(ABC):
    """How the networks of one architecture move.

    Where several directions share a weight, a gradient's entry is their mean and not their sum,
    so that sharing does not call for another learning rate.
    """

    #: How many directions each perceptron has. A frozen one has none.
    sizes: list[int]
    #: The length of a step.
    count: int
    #: For each entry of a step, the number of directions that it is the mean of.
    sharers: np.ndarray | int = 1

    def __init__(self, architecture: Architecture, frozen: Frozen) -> None:
        self.architecture, self.trained = architecture, architecture.trained(frozen)

    def position(self, network: Network) -> Position:
        return network.values

    def network(self, position: Position) -> Network:
        return Network(self.architecture, position)

    @abstractmethod
    def move(self, position: Position, step: np.ndarray) -> Position:
        """Return the position after a step."""

    def split(self, along_directions: np.ndarray) -> list[np.ndarray]:
        """Cut the last axis, which runs over all directions, into each perceptron's part."""
        return np.split(along_directions, np.cumsum(self.sizes)[:-1], axis=-1)

    # For exact gradients

    def gradient(self, network: Network, by_values: list[np.ndarray]) -> np.ndarray:
        """Return the gradient, from an engine's derivative by each perceptron's value."""
        raise NotImplementedError(f"{type(self).__name__} are for measured gradients.")

    def gradient_by_step(
        self, position: Position, step: np.ndarray, moved: Network, by_values: list[np.ndarray]
    ) -> np.ndarray:
        """Return the true gradient by a finite `step`, which leads from `position` to `moved`."""
        return self.gradient(moved, by_values) * self.sharers

    def length(self, index: int, network: Network, by_values: list[np.ndarray]) -> float:
        """Return the length of one perceptron's part of the gradient, in angles or in Pauli
        coefficients."""
        raise NotImplementedError(f"{type(self).__name__} are for measured gradients.")

    # For measured gradients

    def shifted(self, position: Position, shifts: Group) -> Group:
        """Return the networks that lie these shifts away. A shift is `[point, direction]`."""
        raise NotImplementedError(f"{type(self).__name__} are for exact gradients.")

    @abstractmethod
    def _jacobian(self, position: Position) -> sparse.csr_array | None:
        """Return `[direction, entry of a step]`, or None where that is the identity."""

    def chained(
        self, position: Position, derivatives: np.ndarray, noise: float
    ) -> tuple[np.ndarray, float]:
        """Turn the derivatives along the directions into a gradient, with its shot noise.

        A noise is an expected squared length. Those of the directions are taken to be equal.
        """
        if (jacobian := self._jacobian(position)) is None:
            return derivatives, noise
        squares = np.ones(len(derivatives)) @ jacobian.power(2) / self.sharers**2
        return derivatives @ jacobian / self.sharers, noise * squares.sum() / len(derivatives)

    def by_weights(self, network: Network, gradient: np.ndarray) -> np.ndarray:
        """Turn a measured gradient into one by `network.weights`. Frozen weights get 0."""
        raise NotImplementedError(f"{type(self).__name__} are for exact gradients.")

    def changed_parts(self) -> list[list[int]]:
        """Return for each direction the numbers of the `cone_parts` that it changes."""
        return [[index] for index, size in enumerate(self.sizes) for _ in range(size)]


class Parameters(Coordinates):
    """Steps in the weights that can change a cost, which are called live.

    A direction is one parameter, so that the cost is a sinusoid along an angle, and the
    parametrisation's Jacobian then gives the gradient. With `along_weights` it is one weight.
    """

    def __init__(self, architecture: Architecture, frozen: Frozen, along_weights: bool) -> None:
        super().__init__(architecture, frozen)
        self._map, self._along_weights = architecture.parametrisation, along_weights
        free, pattern = self._map.free_weights(self.trained), self._map.pattern
        moving = self._map.split(pattern @ free > 0)
        for mask, perceptron in zip(moving, architecture.perceptrons, strict=True):
            mask[list(architecture.ansatz.idle_parameters(perceptron))] = False
        #: For each perceptron, the parameters through which a free weight can change a cost.
        self._moving = list(map(np.flatnonzero, moving))
        self._rows = np.flatnonzero(np.concatenate(moving))
        # A weight is counted with the first perceptron that has it.
        rows, weights = pattern[self._rows].nonzero()
        first = np.full(self._map.count, len(moving))
        np.minimum.at(
            first, weights, np.repeat(range(len(moving)), self._map.sizes)[self._rows[rows]]
        )
        first[~free] = len(moving)
        #: The live weights, in the order of a step.
        self.live = first.argsort(kind="stable")[: np.count_nonzero(first < len(moving))]
        owned = np.bincount(first[self.live], minlength=len(moving)).tolist()
        self.sizes, self.count = (
            owned if along_weights else [*map(len, self._moving)],
            len(self.live),
        )
        if architecture.shared:
            self.sharers = np.bincount(weights)[self.live]

    def position(self, network: Network) -> Position:
        if self.architecture.has_own_layers:
            # Weights with no derivative are refused here, before a batch is paid for.
            self._map.jacobian(network.weights)
            return (network.weights,)
        parameters = self._map.split(self._map.parameters(network.weights))
        both = zip(parameters, network.values, self.trained, strict=True)
        # A frozen unitary stays as it is, to the last bit.
        return tuple(numbers if trained else value for numbers, value, trained in both)

    def network(self, position: Position) -> Network:
        architecture = self.architecture
        if architecture.has_own_layers:
            return Network(architecture, architecture.values_of(position[0]), position[0])
        values = (
            architecture.ansatz.values_of(perceptron, numbers[None])[0] if trained else numbers
            for perceptron, numbers, trained in zip(
                architecture.perceptrons, position, self.trained, strict=True
            )
        )
        return Network(architecture, tuple(values))

    def move(self, position: Position, step: np.ndarray) -> Position:
        change = self._all_weights(step)
        if not self.architecture.has_own_layers:
            both = zip(
                position, self._map.split(self._map.parameters(change)), self.trained, strict=True
            )
            return tuple(now + more if trained else now for now, more, trained in both)
        # Weights that would leave a formula's domain, such as a logarithm's, go less far.
        for _ in range(_HALVINGS):
            if not (outside := self._map.undefined(position[0] + change)):
                return (position[0] + change,)
            change[outside] /= 2
        return position

    def gradient(self, network: Network, by_values: list[np.ndarray]) -> np.ndarray:
        return gradient_by_weights(network, by_values)[self.live] / self.sharers

    def length(self, index: int, network: Network, by_values: list[np.ndarray]) -> float:
        gradient = self.gradient(network, by_values)
        if (jacobian := self._jacobian(self.position(network))) is not None:
            gradient = jacobian @ gradient
        return float(np.linalg.norm(self.split(gradient)[index]))

    def shifted(self, position: Position, shifts: Group) -> Group:
        shifts = {index: table for index, table in shifts.items() if table.size}
        if self._along_weights:
            return self._shifted_weights(position[0], shifts) if shifts else {}
        if self.architecture.has_own_layers:
            position = tuple(self._map.split(self._map.parameters(position[0])))
        group, ansatz = {}, self.architecture.ansatz
        for index, table in shifts.items():
            parameters = np.tile(position[index], (len(table), 1))
            parameters[:, self._moving[index]] += table
            perceptron, moved = self.architecture.perceptrons[index], table.any(axis=1)
            # Where points serve many perceptrons, most of them leave this one as it is.
            group[index] = ansatz.values_of(perceptron, position[index][None]).repeat(len(table), 0)
            group[index][moved] = ansatz.values_of(perceptron, parameters[moved])
        return group

    def _shifted_weights(self, weights: np.ndarray, shifts: Group) -> Group:
        owned = self.split(self.live)
        table = np.tile(weights, (len(next(iter(shifts.values()))), 1))
        for index, shift in shifts.items():
            table[:, owned[index]] += shift
        touched = np.zeros(len(weights))
        touched[np.concatenate([owned[index] for index in shifts])] = 1
        changed = (part.any() for part in self._map.split(self._map.pattern @ touched))
        return dict(compress(enumerate(self._map.split(self._map.parameters(table))), changed))

    def _jacobian(self, position: Position) -> sparse.csr_array | None:
        own_layers = self.architecture.has_own_layers
        if self._along_weights or not (own_layers or self.architecture.shared):
            return None
        jacobian = self._map.jacobian(position[0]) if own_layers else self._map.pattern
        return jacobian[self._rows][:, self.live]

    def by_weights(self, network: Network, gradient: np.ndarray) -> np.ndarray:
        return self._all_weights(gradient * self.sharers)

    def changed_parts(self) -> list[list[int]]:
        part_of = np.zeros(sum(self._map.sizes), dtype=int)
        of_perceptron = self._map.split(part_of)
        for number, (index, part) in enumerate(self.architecture.cone_parts.parts):
            of_perceptron[index][part.entries] = number
        if not self._along_weights:
            return part_of[self._rows, None].tolist()
        columns = self._map.pattern.T.tocsr()[self.live]
        return [part_of[rows].tolist() for rows in np.split(columns.indices, columns.indptr[1:-1])]

    def _all_weights(self, live: np.ndarray) -> np.ndarray:
        weights = np.zeros(self._map.count)
        weights[self.live] = live
        return weights


class _Rotations(Coordinates):
    """The base of coordinates that rotate whole unitaries."""

    @cached_property
    def _map(self) -> Parametrisation:
        """From a step to each direction's share of it."""
        if not self.architecture.shared:
            return Parametrisation(self.sizes)
        both = zip(self.architecture.perceptrons, self.sizes, strict=True)
        roles = ((p.layer, len(p.inputs), p.outputs, k) for p, size in both for k in range(size))
        return Parametrisation.sharing(self.sizes, roles)

    def _set_sizes(self, sizes: list[int]) -> None:
        self.sizes = [size * trained for size, trained in zip(sizes, self.trained, strict=True)]
        self.count = self._map.count
        if self.architecture.shared:
            self.sharers = self._summed(np.ones(sum(self.sizes)))

    def _summed(self, along_directions: np.ndarray) -> np.ndarray:
        return self._map.by_weights(np.zeros(0), along_directions)

    def _jacobian(self, position: Position) -> sparse.csr_array | None:
        return self._map.pattern if self.architecture.shared else None


class PauliRotations(_Rotations):
    """Rotations exp(i Σ x σ) of the current unitary, for which the shift rule is exact.

    A layer's last perceptron is rotated from the left, leaving out the Paulis on its inputs alone,
    which are discarded. The others are rotated from the right, where the outputs are |0⟩ and so
    Paulis that differ by a Z there act alike.
    """

    def __init__(self, architecture: Architecture, frozen: Frozen) -> None:
        super().__init__(architecture, frozen)
        self._paulis = [
            _live_paulis(len(p.inputs), p.outputs, p.discards) for p in architecture.perceptrons
        ]
        self._set_sizes(list(map(len, self._paulis)))

    def move(self, position: Position, step: np.ndarray) -> Position:
        parts = enumerate(zip(position, self.split(self._map.parameters(step[None])), strict=True))
        return tuple(self._rotated(k, u, part)[0] if part.size else u for k, (u, part) in parts)

    def shifted(self, position: Position, shifts: Group) -> Group:
        group = {}
        for index, table in shifts.items():
            if table.size:
                # Where points serve many perceptrons, most of them leave this one as it is.
                moved, group[index] = table.any(axis=1), position[index][None].repeat(len(table), 0)
                group[index][moved] = self._rotated(index, position[index], table[moved])
        return group

    def by_weights(self, network: Network, gradient: np.ndarray) -> np.ndarray:
        """The measured directions span all that can change the cost, and so give the whole Γ."""
        by_values = []
        for index, part in enumerate(self.split(self._map.parameters(gradient))):
            perceptron, unitary = self.architecture.perceptrons[index], network.values[index]
            summed, size = np.tensordot(part, self._paulis[index][: len(part)], 1), len(unitary)
            if perceptron.discards:
                by_values.append(0.5j / size * summed @ unitary)
            else:
                columns = perceptron.input_dimension
                by_values.append(0.5j / columns * (unitary @ summed) * (np.arange(size) < columns))
        return gradient_by_weights(network, by_values)

    def _rotated(self, index: int, unitary: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        rotations = exp_i(np.tensordot(shifts, self._paulis[index], 1))
        discards = self.architecture.perceptrons[index].discards
        return rotations @ unitary if discards else unitary @ rotations


class Generators(_Rotations):
    """The paper's update U → exp(iK) U, with the entries of K as coordinates. Serves qudits too."""

    def __init__(self, architecture: Architecture, frozen: Frozen) -> None:
        super().__init__(architecture, frozen)
        self._set_sizes([2 * perceptron.dimension**2 for perceptron in architecture.perceptrons])
        # Neighbours of one size are stacked, since a NumPy call costs more than its arithmetic.
        stops = np.cumsum([len(list(run)) for _, run in groupby(self.sizes)]).tolist()
        self._runs = [run for run in map(slice, [0, *stops], stops) if self.trained[run.start]]

    def move(self, position: Position, step: np.ndarray) -> Position:
        unitaries, start, entries = list(position), 0, self._map.parameters(step)
        for run in self._runs:
            stack = np.array(position[run])
            generators = entries[start : start + 2 * stack.size].view(complex)
            unitaries[run] = exp_i(generators.reshape(stack.shape)) @ stack
            start += 2 * stack.size
        return tuple(unitaries)

    def gradient(self, network: Network, by_values: list[np.ndarray]) -> np.ndarray:
        """It is Σ σ ∂C/∂k_σ, which is the dimension times the paper's (i/N) Σ_x tr_rest M."""
        parts = []
        for run in self._runs:
            half = np.array(by_values[run]).conj() @ np.array(network.values[run]).mT
            parts.append((1j * half.shape[1] * (half.mT - half.conj())).ravel())
        return self._summed(np.concatenate(parts).view(float)) / self.sharers

    def gradient_by_step(
        self, position: Position, step: np.ndarray, moved: Network, by_values: list[np.ndarray]
    ) -> np.ndarray:
        generators = self.split(self._map.parameters(step))
        parts = [
            exp_i_gradient(k.view(complex).reshape(u.shape), by_value @ u.conj().T).ravel()
            for k, u, by_value in zip(generators, position, by_values, strict=True)
            if k.size
        ]
        return self._summed(np.concatenate(parts).view(float))

    def length(self, index: int, network: Network, by_values: list[np.ndarray]) -> float:
        part = self.split(self._map.parameters(self.gradient(network, by_values)))[index]
        # A Pauli matrix's own length is the root of its dimension.
        return float(np.linalg.norm(part)) / self.architecture.perceptrons[index].dimension ** 0.5


@cache
def _live_paulis(inputs: int, outputs: int, last: bool) -> np.ndarray:
    """Return the Pauli matrices that `PauliRotations` rotates a perceptron by."""
    paulis: PauliList = pauli_basis(inputs + outputs)[1:]
    x, z = (bits[:, inputs:] @ 2 ** np.arange(outputs) for bits in (paulis.x, paulis.z))
    live = (x | z) > 0 if last else (z == 0) | (z == x & -x)
    return paulis[live].to_matrix(array=True)
