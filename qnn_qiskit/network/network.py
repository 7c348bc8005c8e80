"""The network: an architecture with a value for each perceptron."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp

from qnn_qiskit.data.conversion import as_unitary
from qnn_qiskit.data.states import States
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.network import kraus, storage
from qnn_qiskit.network.ansatze import ANSATZE
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.diagram import diagram
from qnn_qiskit.network.lowering import architecture_from_python, values_and_weights
from qnn_qiskit.network.starts import passing_values, random_values
from qnn_qiskit.network.wiring import Connections
from qnn_qiskit.seeds import stream

MAX_CHANNEL_DIMENSION = 2**10
# A pass-through layer keeps over 0.99 of a trace distance, and a random one about 0.5 to 0.85.
_KEPT_BY_A_PASSING_LAYER = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A dissipative quantum neural network, ρ_out = E^out(… E^1(ρ_in)). It never changes.

    Make one with `pass_through`, `random`, `from_unitaries`, `from_circuits` or `load`. Qubit
    order is Qiskit's.

    Example:
        >>> from qnn_qiskit import Network
        >>> network = Network.random([2, 3, 2], seed=0)
        >>> network
        <Network 2-3-2, general ansatz>
        >>> network.output("0+").num_qubits
        2
    """

    architecture: Architecture
    #: For each perceptron, its unitary (`general`) or its angles.
    values: tuple[np.ndarray, ...]
    #: The weights that the values were made from, since values need not tell them.
    _source: np.ndarray | None = None

    def __post_init__(self) -> None:
        for value in self.values:
            value.setflags(write=False)

    @classmethod
    def random(
        cls,
        widths: Sequence[int],
        *,
        ansatz: str = "general",
        connections: Connections | None = None,
        levels: int = 2,
        seed: int | None = None,
        shared_weights: bool = False,
    ) -> "Network":
        """Make a network of Haar-random perceptrons, or of uniformly random angles.

        Args:
            widths: The number of neurons in each layer, from the input to the output.
            ansatz: The kind of perceptron: "general", "compact" or "canonical".
            connections: By default a perceptron acts on the whole previous layer. "local" gives it
                two neighbouring inputs, which allows wide networks. A list with
                `connections[l][j] = {"inputs": [0, 2], "outputs": 2}` wires a perceptron to some
                inputs or gives it several outputs.
            levels: The dimension of a neuron. Above 2, the neurons are qudits.
            seed: Seeds the random values.
            shared_weights: Whether the perceptrons of a local layer share their weights.

        Returns:
            The new network.

        Raises:
            InputError: If an argument is invalid, or the network is too large to simulate.

        Example:
            >>> from qnn_qiskit import Network
            >>> Network.random([2, 3, 2], ansatz="canonical", seed=0)
            <Network 2-3-2, canonical ansatz>
        """
        architecture = Architecture.of(widths, ansatz, connections, levels, shared_weights)
        architecture.check_size()
        return cls(architecture, random_values(architecture, stream(seed, "network")))

    @classmethod
    def pass_through(
        cls,
        widths: Sequence[int],
        *,
        ansatz: str = "general",
        connections: Connections | None = None,
        levels: int = 2,
        seed: int | None = None,
        shared_weights: bool = False,
    ) -> "Network":
        """Make a start from which deep networks learn: each layer hands its state on nearly whole.

        Perceptron j swaps input j into its output, with a small random kick. `compact` and
        `canonical` ones also turn the state at random. `random` is the better start where a hidden
        layer is the narrowest.

        Args:
            widths: The number of neurons in each layer, from the input to the output.
            ansatz: The kind of perceptron: "general", "compact" or "canonical".
            connections: By default a perceptron acts on the whole previous layer. "local" gives it
                two neighbouring inputs, which allows wide networks. A list with
                `connections[l][j] = {"inputs": [0, 2], "outputs": 2}` wires a perceptron to some
                inputs or gives it several outputs.
            levels: The dimension of a neuron. Above 2, the neurons are qudits.
            seed: Seeds the random values.
            shared_weights: Whether the perceptrons of a local layer share their weights.

        Returns:
            The new network.

        Raises:
            InputError: If an argument is invalid, or the network is too large to simulate.

        Example:
            >>> from qnn_qiskit import Network
            >>> network = Network.pass_through([1, 1, 1], seed=0)
            >>> bool(network.output("1").probabilities()[1] > 0.9)
            True
        """
        architecture = Architecture.of(widths, ansatz, connections, levels, shared_weights)
        architecture.check_size()
        return cls(architecture, passing_values(architecture, stream(seed, "network")))

    @classmethod
    def from_unitaries(
        cls,
        widths: Sequence[int],
        layers: Sequence[Sequence[Any]],
        *,
        connections: Connections | None = None,
        levels: int = 2,
    ) -> "Network":
        """Make a `general` network from the unitaries of its perceptrons.

        A layer applies its perceptrons first to last. With `connections="local"` that is not the
        order of their outputs: in a layer as wide as the one before, the perceptrons of outputs
        0, 2, 4, … come first, and then those of 1, 3, 5, …. That of output j has the inputs j and
        j + 1, or in every other layer j and j − 1, in that order.

        Args:
            widths: The number of neurons in each layer, from the input to the output.
            layers: `layers[l][j]` is the matrix that `circuit.unitary(U, [*inputs, output])` takes.
            connections: As for `random`.
            levels: The dimension of a neuron.

        Returns:
            The new network.

        Raises:
            InputError: If a matrix is missing, has the wrong size, or is not unitary.

        Example:
            >>> from qnn_qiskit import Network
            >>> swap = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
            >>> wire = Network.from_unitaries([1, 1], [[swap]])
            >>> wire.output("1").probabilities().round(6).tolist()
            [0.0, 1.0]
        """
        architecture = Architecture.of(widths, "general", connections, levels)
        architecture.check_size()
        expected = [len(layer) for layer in architecture.layers]
        try:
            counts = [len(layer) for layer in layers]
        except TypeError:
            raise InputError("layers must be a list of layers, each a list of matrices.") from None
        if counts != expected:
            raise InputError(
                f"layers must hold {expected} perceptrons for widths {architecture.name}, "
                f"got {counts}."
            )
        values = (
            as_unitary(
                unitary,
                architecture.perceptrons[index].dimension,
                f"layers[{n}][{j}]",
            )
            for n, indices in enumerate(architecture.layers)
            for j, (index, unitary) in enumerate(zip(indices, layers[n], strict=True))
        )
        return cls(architecture, tuple(values))

    @classmethod
    def from_circuits(
        cls, widths: Sequence[int], circuits: Any, weights: Any = None, seed: int | None = None
    ) -> "Network":
        """Make a network whose layers are your own parameterised circuits.

        Args:
            widths: The number of neurons in each layer, from the input to the output.
            circuits: A circuit for each layer. It acts on the previous layer's qubits and then on
                its own, which start in `|0⟩`. A `Parameter` that recurs, in one circuit of the list
                or in several, is one weight. A single circuit serves every layer, and each then has
                weights of its own.
            weights: The values of each circuit's `parameters` in turn. By default they are random.
            seed: Seeds the random weights.

        Returns:
            The new network.

        Raises:
            InputError: If a circuit has the wrong width or holds anything but gates, or the weights
                do not match the parameters.

        Example:
            >>> from qnn_qiskit import Network
            >>> from qiskit.circuit.library import real_amplitudes
            >>> layer = real_amplitudes(2, reps=1)
            >>> Network.from_circuits([1, 1, 1], layer, seed=0).weights.shape
            (8,)
        """

        architecture = architecture_from_python(widths, circuits)
        return cls(architecture, *values_and_weights(architecture, weights, seed))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Network":
        """Read a network that was saved or trained.

        Args:
            path: A file written by `save`, or a run folder.

        Returns:
            The stored network.

        Raises:
            InputError: If the file is missing or damaged, or comes from a newer release.

        Example:
            >>> from qnn_qiskit import Network
            >>> from tempfile import TemporaryDirectory
            >>> with TemporaryDirectory() as folder:
            ...     Network.random([1, 2], seed=0).save(f"{folder}/network.json")
            ...     Network.load(f"{folder}/network.json")
            <Network 1-2, general ansatz>
        """
        return cls(*storage.read_network(Path(path)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the network as JSON, with every number exact.

        Args:
            path: The file to write. One that exists is replaced.

        Raises:
            OSError: If the file cannot be written.

        Example:
            >>> from qnn_qiskit import Network
            >>> from tempfile import TemporaryDirectory
            >>> with TemporaryDirectory() as folder:
            ...     Network.random([1, 2], seed=0).save(f"{folder}/network.json")
        """
        storage.write_network(Path(path), self.architecture, self.values, self._source)

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of neurons in each layer, from the input to the output."""
        return self.architecture.widths

    @property
    def ansatz(self) -> str:
        """The name of the kind of perceptron."""
        return self.architecture.ansatz.name

    @property
    def weights(self) -> np.ndarray:
        """The trainable numbers, as a new flat array.

        They are each perceptron's angles in turn, or for `general` the k of U = exp(i Σ k σ), in
        the order of Qiskit's `pauli_basis` without the identity. With `from_circuits`, they are the
        circuits' parameters.
        """
        if self._source is None:
            return self.architecture.weights_of(self.values)
        return self._source.copy()

    def with_weights(self, weights: Any) -> "Network":
        """Return a network of the same architecture with other weights.

        Args:
            weights: A flat array, in the order of `weights`.

        Returns:
            A new network. This one does not change.

        Raises:
            InputError: If the weights are too many or too few, or not finite real numbers.

        Example:
            >>> from qnn_qiskit import Network
            >>> network = Network.random([1, 1], seed=0)
            >>> float(network.with_weights([0.1] * 15).weights[0])
            0.1
        """
        source = self.architecture.parametrisation.checked(weights)
        return Network(self.architecture, self.architecture.values_of(source.copy()), source)

    @cached_property
    def unitaries(self) -> tuple[tuple[np.ndarray, ...], ...]:
        """The perceptrons' matrices, as `from_unitaries` takes them: `unitaries[l][j]`."""
        if (
            max(perceptron.dimension for perceptron in self.architecture.perceptrons)
            > MAX_CHANNEL_DIMENSION
        ):
            raise SizeLimitError("A layer's unitary is past the size limit of 10 qubits.")
        architecture, values = self.architecture, iter(self.values)
        flat = tuple(
            architecture.ansatz.unitaries(p).columns(next(values)[None], p.dimension)[0]
            for p in architecture.perceptrons
        )
        return tuple(flat[layer.start : layer.stop] for layer in architecture.layers)

    def output(self, state: Any, layer: int = -1) -> DensityMatrix:
        """Compute the exact output for one input state.

        Args:
            state: A vector, a density matrix, a label such as "0+", or a preparation circuit.
            layer: The layer whose state is wanted, by its index in `widths`: 0 is the input.

        Returns:
            That layer's density matrix.

        Raises:
            InputError: If the state does not fit, or a layer has more than 8 qubits.

        Example:
            >>> from qnn_qiskit import Network
            >>> Network.random([1, 3, 2], seed=0).output("+", layer=1).num_qubits
            3
        """
        count = len(self.widths)
        if not isinstance(layer, Integral) or not -count <= layer < count:
            raise InputError(f"layer must be from 0 to {count - 1}, got {layer!r}.")
        self.architecture.check_dense("output")
        states = States.of([state], "state")
        states.check_dimension(self.architecture.dimensions[0], "state")
        rho = states.matrices[0]
        for operators in self._kraus()[: layer % count]:
            rho = np.tensordot(operators @ rho, operators.conj(), axes=([0, 2], [0, 2]))
        return DensityMatrix(rho, dims=self._dims(layer))

    def to_channel(self) -> SuperOp:
        """Compute the whole network as a Qiskit channel.

        Returns:
            The map from the first layer's state to the last layer's.

        Raises:
            InputError: If the first layer and a later one have more than 10 qubits together.

        Example:
            >>> from qnn_qiskit import Network
            >>> bool(Network.random([1, 2], seed=0).to_channel().is_cptp())
            True
        """
        sizes = self.architecture.dimensions
        if sizes[0] * max(sizes[1:]) > MAX_CHANNEL_DIMENSION:
            raise SizeLimitError(
                "The channel is past the size limit: the input's dimension times a later "
                f"layer's can be {MAX_CHANNEL_DIMENSION}."
            )
        channel = None
        for layer, operators in enumerate(self._kraus()):
            step = SuperOp(Kraus(list(operators), self._dims(layer), self._dims(layer + 1)))
            channel = step if channel is None else channel.compose(step)
        return channel

    def to_ansatz(self, ansatz: str) -> "Network":
        """Rewrite the network with another kind of perceptron, keeping its channel.

        Args:
            ansatz: "general" or "compact".

        Returns:
            A network with the same channel, whose perceptrons share no weights.

        Raises:
            InputError: If that ansatz cannot express these perceptrons.

        Example:
            >>> from qnn_qiskit import Network
            >>> Network.random([1, 1], ansatz="canonical", seed=0).to_ansatz("general")
            <Network 1-1, general ansatz>
        """
        if ansatz == self.ansatz:
            return self
        old = self.architecture
        connections = old.connections_for(ANSATZE[ansatz])
        if not ANSATZE[ansatz].holds_unitaries and any(
            perceptron.outputs > 1 for perceptron in old.perceptrons
        ):
            raise InputError(
                f"The network has no {ansatz} form, in which each perceptron has one output. "
                "Use the general ansatz."
            )
        # The perceptrons of another ansatz cannot follow the sharing of these.
        architecture = Architecture.of(old.widths, ansatz, connections, old.levels)
        architecture.check_size()
        unitaries = (unitary for layer in self.unitaries for unitary in layer)
        values = map(architecture.ansatz.matching, architecture.perceptrons, unitaries)
        return Network(architecture, tuple(values))

    def __repr__(self) -> str:
        return f"<Network {self.architecture.name}, {self.ansatz} ansatz>"

    def _repr_svg_(self) -> str:
        return diagram(self.architecture)

    def _dims(self, layer: int) -> tuple[int, ...]:
        return (self.architecture.levels,) * self.widths[layer]

    def _kraus(self) -> list[np.ndarray]:
        """Return each layer's Kraus operators, as `[operator, output, input]`."""
        architecture = self.architecture
        isometries = kraus.layer_isometries(
            architecture, architecture.whole_perceptrons.of(self.values)
        )
        layers = zip(isometries, kraus.output_orders(architecture), strict=True)
        return [kraus.as_kraus(kraus.partial_products(*layer)[-1]) for layer in layers]


STARTS = {"pass-through": Network.pass_through, "random": Network.random}


def check_start(start: str) -> None:
    if start not in STARTS:
        raise InputError(f"start must be one of {', '.join(STARTS)}, got {start!r}.")


def passes_state_on(network: Network) -> bool:
    """Return whether some two inputs can still be told apart at the output.

    That is so after a pass-through start and in a trained network, while a deep random network
    forgets its input. A few rounds in turn find the best measurement for two inputs, and the best
    two inputs for that measurement. The network's layers must fit in memory as dense matrices.
    """
    layers = network._kraus()
    states = np.eye(network.architecture.dimensions[0])
    for _ in range(3):
        matrix = np.outer(states[-1], states[-1].conj()) - np.outer(states[0], states[0].conj())
        for operators in layers:
            matrix = np.tensordot(operators @ matrix, operators.conj(), axes=([0, 2], [0, 2]))
        values, vectors = np.linalg.eigh(matrix)
        matrix = (vectors * np.sign(values)) @ vectors.conj().T
        for operators in reversed(layers):
            matrix = np.tensordot(operators.conj(), matrix @ operators, axes=([0, 1], [0, 1]))
        values, vectors = np.linalg.eigh(matrix)
        states = vectors.T
    trace_distance = (values[-1] - values[0]) / 2
    # The floor keeps rounding errors from deciding for hundreds of layers.
    return bool(trace_distance > max(_KEPT_BY_A_PASSING_LAYER ** len(layers), 1e-9))


def gradient_by_weights(network: Network, by_values: list[np.ndarray]) -> np.ndarray:
    """Turn an engine's derivative by each perceptron's value into a gradient by the weights."""
    architecture, weights = network.architecture, network.weights
    parametrisation, ansatz = architecture.parametrisation, architecture.ansatz
    parameters = parametrisation.split(parametrisation.parameters(weights))
    parts = map(
        ansatz.by_parameters, architecture.perceptrons, parameters, network.values, by_values
    )
    return parametrisation.by_weights(weights, np.concatenate(list(parts)))
