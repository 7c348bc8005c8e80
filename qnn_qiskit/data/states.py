"""A list of states, known as amplitudes or as the circuits that prepare them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from qnn_qiskit.data.conversion import (
    MAX_STATES,
    as_state,
    as_state_list,
    check_width,
    product_factors,
    product_width,
    stack_states,
)
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.files.circuits import as_gates
from qnn_qiskit.gates.black_boxes import layered
from qnn_qiskit.layers import MAX_ENTRIES, MAX_LAYER_DIMENSION, MOST_DENSE_QUBITS, Layers


@dataclass(frozen=True, eq=False, repr=False)
class States(Targets):
    """State x is `arrays[x]`, followed by the black box `circuits[x]` if there are circuits."""

    what = "states"
    usual_costs = ("fidelity", "hilbert-schmidt")

    #: Vectors (N, d), or density matrices (N, d, d) if any is mixed. None stands for |0…0⟩.
    arrays: np.ndarray | None
    #: None, one that all states share, or one for each state.
    circuits: tuple[QuantumCircuit, ...] = ()

    @classmethod
    def of(cls, states: Any, name: str) -> "States":
        """Read states in any form that `Pairs` takes. Errors call them `name`."""
        if isinstance(states, States):
            return states
        things = as_state_list(states)
        if not 1 <= len(things) <= MAX_STATES:
            raise InputError(f"{name} must hold 1 to {MAX_STATES:,} states, got {len(things):,}.")
        circuits = {
            row: as_gates(thing, f"{name}[{row}]", from_zero=True)
            for row, thing in enumerate(things)
            if isinstance(thing, QuantumCircuit)
        }
        width = product_width(circuits.get(0, things[0]), name)
        if width is not None:
            dimension = 2**width
        else:
            dimension = (
                2 ** circuits[0].num_qubits if 0 in circuits else len(as_state(things[0], name))
            )
            check_count(len(things), dimension, name)
        for row, circuit in circuits.items():
            check_width(circuit, dimension, f"{name}[{row}]")
        if len(circuits) == len(things):
            return cls(None, tuple(circuits.values()))
        nothing = QuantumCircuit(dimension.bit_length() - 1)
        boxes = tuple(circuits.get(row, nothing) for row in range(len(things)) if circuits)
        if width is not None:
            return ProductStates(product_factors(things, circuits, width, name), boxes)
        zero = np.eye(1, dimension, dtype=complex)[0]
        return cls(
            stack_states([zero if r in circuits else t for r, t in enumerate(things)], name), boxes
        )

    def __len__(self) -> int:
        return len(self.circuits if self.arrays is None else self.arrays)

    def __repr__(self) -> str:
        kind = "pure" if self.pure else "mixed"
        size = f"dimension {self.dimension}" if self.has_amplitudes else f"{self.width} qubits"
        return f"<{len(self)} {kind} states of {size}>"

    @property
    def width(self) -> int:
        """In qubits."""
        return self.dimension.bit_length() - 1

    @property
    def has_amplitudes(self) -> bool:
        """Whether the qubits are few enough for the states to be held as amplitudes."""
        return self.width <= MOST_DENSE_QUBITS

    def costs_to_try(self) -> tuple[str, ...]:
        """Name the costs that `auto` tries, in order.

        Past 8 qubits the global fidelity is near 0 wherever training starts.
        """
        return self.usual_costs if self.has_amplitudes else ("local",)

    @property
    def dimension(self) -> int:
        return 2 ** self.circuits[0].num_qubits if self.arrays is None else self.arrays.shape[1]

    @property
    def pure(self) -> bool:
        return self.arrays is None or self.arrays.ndim == 2

    def circuit(self, row: int) -> QuantumCircuit | None:
        return self.circuits[row % len(self.circuits)] if self.circuits else None

    def followed_by(self, circuit: QuantumCircuit) -> "States":
        circuits = tuple(earlier.compose(circuit) for earlier in self.circuits) or (circuit,)
        return replace(self, circuits=circuits)

    @cached_property
    def by_qubit(self) -> "States":
        """The same states for light cones: with `layered` black boxes, and as `ProductStates` if
        the arrays are products."""
        circuits, factors = tuple(map(layered, self.circuits)), self._factors()
        return (
            States(self.arrays, circuits) if factors is None else ProductStates(factors, circuits)
        )

    def _factors(self) -> np.ndarray | None:
        if self.arrays is None or not self.pure or self.dimension != 2**self.width:
            return None
        splits = (self.arrays.reshape(len(self), -1, 2, 2**qubit) for qubit in range(self.width))
        reduced = np.stack(
            [np.einsum("nhil,nhjl->nij", split, split.conj()) for split in splits], 1
        )
        weights, vectors = np.linalg.eigh(reduced)
        return vectors[..., 1] if weights[..., 0].max() < 1e-12 else None

    @cached_property
    def simulated(self) -> np.ndarray:
        """Vectors or density matrices with the black boxes applied. For exact values only:
        training on circuits never reads this."""
        if not self.has_amplitudes:
            raise SizeLimitError(
                f"This needs amplitudes, and states of {self.width} qubits are past the size limit "
                f"of {MOST_DENSE_QUBITS} for that."
            )
        arrays = self._amplitudes()
        if not self.circuits:
            return arrays
        kind = Statevector if self.pure else DensityMatrix
        return np.array(
            [kind(a.copy()).evolve(self.circuit(row)).data for row, a in enumerate(arrays)]
        )

    def _amplitudes(self) -> np.ndarray:
        if self.arrays is None:
            return np.tile(np.eye(1, self.dimension, dtype=complex), (len(self), 1))
        return self.arrays

    @cached_property
    def matrices(self) -> np.ndarray:
        """`simulated` as density matrices."""
        states = self.simulated
        return states[:, :, None] * states[:, None, :].conj() if self.pure else states

    def taken(self, rows: np.ndarray) -> "States":
        shared = self.arrays is not None and len(self.circuits) <= 1
        circuits = self.circuits if shared else tuple(self.circuits[row] for row in rows)
        return type(self)(None if self.arrays is None else self.arrays[rows], circuits)

    def check_outputs(self, layers: Layers) -> None:
        self.check_dimension(layers.dimensions[-1], "Each target")

    def check_dimension(self, dimension: int, name: str) -> None:
        """Refuse states that do not have this dimension."""
        if self.dimension != dimension and max(self.dimension, dimension) > MAX_LAYER_DIMENSION:
            raise InputError(
                f"{name} has {self.width} qubits, but the network's layer has "
                f"{dimension.bit_length() - 1}."
                + " Give a transpiled circuit as it was before."
                * bool(self.circuits)
            )
        if self.dimension != dimension:
            raise InputError(
                f"{name} has dimension {self.dimension}, but the network's layer has {dimension}."
            )


class ProductStates(States):
    """`arrays[x, j]` is the vector of qubit j, before any black box."""

    arrays: np.ndarray

    @property
    def dimension(self) -> int:
        return 2 ** self.arrays.shape[1]

    @property
    def pure(self) -> bool:
        return True

    def _factors(self) -> np.ndarray:
        return self.arrays

    def _amplitudes(self) -> np.ndarray:
        vectors = np.ones((len(self), 1), dtype=complex)
        for qubit in self.arrays.swapaxes(0, 1):
            vectors = (qubit[:, :, None] * vectors[:, None]).reshape(len(self), -1)
        return vectors


def haar_products(count: int, width: int, rng: np.random.Generator) -> ProductStates:
    if count * width > MAX_STATES * 10:
        raise SizeLimitError(f"{count:,} pairs of {width} qubits are past the size limit.")
    vectors = rng.normal(size=(count, width, 2, 2)).view(complex)[..., 0]
    return ProductStates(vectors / np.linalg.norm(vectors, axis=2, keepdims=True))


def check_count(count: int, dimension: int, name: str) -> None:
    """Refuse more states of this dimension than can be held."""
    if dimension > MAX_LAYER_DIMENSION:
        raise SizeLimitError(
            f"{name}: a dimension of {dimension} is past the size limit of {MAX_LAYER_DIMENSION}. "
            "Wider states are given as labels, as circuits, or as a vector for each qubit."
        )
    most = min(MAX_STATES, MAX_ENTRIES // dimension**2)
    if count > most:
        raise SizeLimitError(
            f"{name}: {count:,} states are past the size limit of {most:,} "
            f"at dimension {dimension}."
        )


def haar_states(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    check_count(count, dimension, "pairs")
    vectors = rng.normal(size=(count, dimension, 2)).view(complex)[..., 0]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
