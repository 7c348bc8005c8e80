"""A network's architecture: its widths, its ansatz and its wiring.

An architecture holds no matrix, so it can be of any size. Resources are counted from it alone.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.gates.dependencies import DependencyGraph
from qnn_qiskit.layers import MAX_ENTRIES, MAX_LAYER_DIMENSION, Layers, is_whole, parse_widths
from qnn_qiskit.network.ansatze import ANSATZE
from qnn_qiskit.network.ansatze._interface import Ansatz
from qnn_qiskit.network.ansatze._own_layers import OwnLayers
from qnn_qiskit.network.isometries import Isometries
from qnn_qiskit.network.parametrisation import Parametrisation
from qnn_qiskit.network.wiring import (
    LOCAL,
    Connection,
    Connections,
    Perceptron,
    as_connections,
    perceptrons_of,
    wirings_of,
)

MAX_PERCEPTRON_DIMENSION = 2**10
# Up to this width the dense engine is the quicker, however sparse the network.
_NARROW = 4

#: The indices of the layers of perceptrons that training leaves alone.
Frozen = Collection[int]
#: A value for each perceptron: its angles, or its unitary.
Values = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Architecture(Layers):
    """Everything about a network but its weights. Make one with `of`."""

    ansatz: Ansatz
    #: Those of all layers, in the order in which they run.
    perceptrons: tuple[Perceptron, ...]

    @classmethod
    def of(
        cls,
        widths: Sequence[int] | str,
        ansatz: str | Ansatz = "general",
        connections: Connections | None = None,
        levels: int = 2,
        shared_weights: bool = False,
    ) -> "Architecture":
        """Check a user's description of a network, and lay out its perceptrons."""
        widths = parse_widths(widths)
        ansatz = ansatz if isinstance(ansatz, Ansatz) else ANSATZE[ansatz]
        if not is_whole(levels) or not 2 <= levels <= MAX_LAYER_DIMENSION:
            raise InputError(f"levels must be from 2 to {MAX_LAYER_DIMENSION}, got {levels!r}.")
        if not ansatz.holds_unitaries and levels != 2:
            raise InputError(f"Qudits need the general ansatz, not {ansatz.name}.")
        if shared_weights not in (True, False):
            raise InputError(f"shared_weights must be true or false, got {shared_weights!r}.")
        if connections is None:
            wirings = [ansatz.wiring(*sizes) for sizes in pairwise(widths)]
        else:
            wirings = wirings_of(connections, widths)
            if not ansatz.holds_unitaries and any(c.outputs > 1 for w in wirings for c in w):
                raise InputError(
                    "A perceptron with several outputs needs the general ansatz, not "
                    f"{ansatz.name}."
                )
        local, shared = connections == LOCAL, bool(shared_weights)
        perceptrons = perceptrons_of(wirings, widths, int(levels), local, shared)
        return cls(widths, int(levels), ansatz, tuple(perceptrons))

    def __hash__(self) -> int:
        # Engines are looked up at every step, and hashing each perceptron would slow that.
        return hash((self.widths, self.ansatz.name, self.levels))

    # Wiring

    @cached_property
    def layers(self) -> tuple[range, ...]:
        """For each layer of perceptrons, their indices."""
        stops = [index + 1 for index, perceptron in enumerate(self.perceptrons) if perceptron.last]
        return tuple(map(range, [0, *stops], stops))

    @property
    def local(self) -> bool:
        """Whether its connections are the local ones."""
        return self.perceptrons[0].local

    @property
    def shared(self) -> bool:
        """Whether the perceptrons of a layer share their weights."""
        return self.perceptrons[0].shared

    @property
    def has_bottleneck(self) -> bool:
        """Whether a hidden layer is narrower than both the first and the last."""
        return min(self.widths) < min(self.widths[0], self.widths[-1])

    @property
    def connections(self) -> Connections | None:
        """As a user gives them, or None where they are the ansatz's usual ones."""
        return self.connections_for(self.ansatz)

    def connections_for(self, ansatz: Ansatz) -> Connections | None:
        """Return the connections that give another ansatz these same perceptrons."""
        if self.local:
            return LOCAL
        wired = [Connection(p.inputs, p.outputs, p.neuron) for p in self.perceptrons]
        if wired == [c for sizes in pairwise(self.widths) for c in ansatz.wiring(*sizes)]:
            return None
        return [as_connections(wired[layer.start : layer.stop]) for layer in self.layers]

    def trained(self, frozen: Frozen) -> list[bool]:
        """Tell for each perceptron whether it is outside the frozen layers."""
        return [perceptron.layer not in frozen for perceptron in self.perceptrons]

    # Weights

    @cached_property
    def parametrisation(self) -> Parametrisation:
        """The map from the weights to the perceptrons' parameters."""
        return self.ansatz.parametrisation(self.perceptrons)

    @property
    def has_own_layers(self) -> bool:
        """Whether its layers are a user's circuits, whose angles do not tell their weights."""
        return isinstance(self.ansatz, OwnLayers)

    def values_of(self, weights: np.ndarray) -> Values:
        """Return each perceptron's value for these weights."""
        parts = self.parametrisation.split(self.parametrisation.parameters(weights)[None])
        return tuple(values[0] for values in map(self.ansatz.values_of, self.perceptrons, parts))

    def weights_of(self, values: Values) -> np.ndarray:
        """Return the weights that give these values."""
        parts = map(self.ansatz.parameters_of, self.perceptrons, values)
        return self.parametrisation.weights_of(np.concatenate(list(parts)))

    # Matrices

    @cached_property
    def whole_perceptrons(self) -> Isometries:
        """Computes each perceptron's isometry, for the dense engine."""
        return Isometries(enumerate(map(self.ansatz.whole, self.perceptrons)), self.levels)

    @cached_property
    def cone_parts(self) -> Isometries:
        """Computes the isometries of the parts that are the tensors of light cones."""
        parts = enumerate(map(self.ansatz.parts, self.perceptrons))
        return Isometries(((index, p) for index, listed in parts for p in listed), self.levels)

    def add_to(self, graph: DependencyGraph) -> tuple[list[int], list[int]]:
        """Add the network to a graph whose qubits are named (layer, neuron).

        Return the node of each of `cone_parts`, and the nodes that stand for a fresh |0⟩.
        """
        nodes, zeros = list[int](), list[int]()

        def names(perceptron: Perceptron, wires: Sequence[int]) -> list[tuple[int, int]]:
            layer, inputs = perceptron.layer, perceptron.inputs
            first = perceptron.neuron - len(inputs)
            return [
                (layer, inputs[w]) if w < len(inputs) else (layer + 1, first + w) for w in wires
            ]

        def make_fresh(qubits: Sequence[tuple[int, int]]) -> None:
            zeros.extend(graph.add((), [name]) for name in qubits if name not in graph.wire_of)

        for index, part in self.cone_parts.parts:
            inputs, outputs = (
                names(self.perceptrons[index], w) for w in (part.inputs, part.outputs)
            )
            make_fresh(inputs)
            nodes.append(graph.add(inputs, outputs))
        # A user's layer may leave an output untouched.
        make_fresh([(len(self.layers), neuron) for neuron in range(self.widths[-1])])
        return nodes, zeros

    # Size

    @cached_property
    def fits_light_cones(self) -> bool:
        """Whether its gates are small enough to be the tensors of light cones."""
        return self.levels == 2 and all(map(self.ansatz.fits_light_cones, self.perceptrons))

    @cached_property
    def too_large(self) -> str:
        """Why the dense engine cannot hold it, or nothing if it can."""
        if reason := super().too_large:
            return reason
        if max(p.dimension for p in self.perceptrons) > MAX_PERCEPTRON_DIMENSION:
            return (
                "A perceptron is past the size limit: its dimension can be "
                f"{MAX_PERCEPTRON_DIMENSION} (10 qubits)."
            )
        entries = sum(perceptron.dimension**2 for perceptron in self.perceptrons)
        entries += sum(a * a * b for a, b in pairwise(self.dimensions))
        if entries > MAX_ENTRIES:
            return (
                f"The network is past the size limit: its matrices have {entries:,} entries, "
                f"and {MAX_ENTRIES:,} are allowed."
            )
        return ""

    @cached_property
    def is_wide(self) -> bool:
        """Whether light cones are the only way to simulate it, or the quicker one."""
        sparse = all(len(p.inputs) < max(2, self.widths[p.layer]) for p in self.perceptrons)
        sparse = self.local or (sparse and self.connections is not None)
        wanted = self.too_large or (max(self.widths) > _NARROW and sparse)
        return bool(wanted) and self.fits_light_cones

    @property
    def assumes_products(self) -> bool:
        """Whether, past 8 qubits, a forecast's count of pairs stands for product states.

        For any other network it stands for any pure states, as in the paper.
        """
        return self.is_wide and (self.local or self.has_own_layers)

    def has_product_states(self, layer: int, *, only_counted: bool = False) -> bool:
        """Tell whether a layer's random states are products of random qubits, not Haar-random.

        They are in a wide network's layer of more than 8 qubits, which amplitudes cannot hold.
        States that a forecast has `only_counted` need not be held, so `assumes_products` decides.
        """
        wide = self.assumes_products if only_counted else self.is_wide
        return wide and self.dimensions[layer] > MAX_LAYER_DIMENSION

    def check_size(self) -> None:
        """Refuse a network that no engine can hold, before anything is allocated."""
        if self.too_large and not self.fits_light_cones:
            wider = " A larger one needs perceptrons of at most 4 inputs: " + (
                "put layers between, so that each is at least a third as wide as the one before."
                if self.local
                else "see --connections local."
            )
            raise SizeLimitError(
                f"{self.too_large}{wider * (self.levels == 2)} `qnn estimate` still counts its "
                "resources."
            )
        for perceptron in self.perceptrons:
            self.ansatz.check_matrices(perceptron)
