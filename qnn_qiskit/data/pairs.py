"""Training pairs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.data.classes import Classes
from qnn_qiskit.data.conversion import as_circuit, as_kraus_operators, as_unitary
from qnn_qiskit.data.graph import USUAL_GAMMA, Graph
from qnn_qiskit.data.observable import Observable
from qnn_qiskit.data.sequences import Sequences
from qnn_qiskit.data.states import States
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.layers import MAX_ENTRIES, Layers


@dataclass(frozen=True, eq=False, init=False)
class Pairs:
    """Input states, each with the target that the network should make of it.

    Qubit order is Qiskit's. Past 8 qubits, states are labels, circuits, or products: an array
    `[pair, qubit, 2]`.

    Args:
        inputs: An array with one state a row (or a stack of density matrices), or a list. A list
            may hold vectors, `Statevector`, `DensityMatrix` or QuTiP objects, labels such as "0+",
            or preparation circuits. A circuit runs as a black box.
        targets: A state for each input, in any of the same forms.

    Raises:
        InputError: If a state is invalid, or the inputs and targets differ in number.

    Example:
        >>> from qnn_qiskit import Pairs
        >>> len(Pairs(["0", "1", "+"], ["1", "0", "+"]))
        3
    """

    inputs: States
    targets: Targets

    def __init__(self, inputs: Any, targets: Any) -> None:
        object.__setattr__(self, "inputs", States.of(inputs, "inputs"))
        if not isinstance(targets, Targets):
            targets = States.of(targets, "targets")
        object.__setattr__(self, "targets", targets)
        if len(self.inputs) != len(self.targets) * self.targets.length:
            raise InputError(
                f"There are {len(self.inputs)} inputs but {len(self.targets)} targets."
            )

    @classmethod
    def from_unitary(cls, unitary: Any, inputs: Any) -> "Pairs":
        """Make the pairs (φ, Vφ) for a unitary V.

        Args:
            unitary: A matrix, an `Operator`, a QuTiP object or a circuit.
            inputs: The input states, in any form that `Pairs` takes.

        Returns:
            A pair for each input.

        Raises:
            InputError: If V is not unitary, or does not fit the inputs.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> len(Pairs.from_unitary([[0, 1], [1, 0]], ["0", "+"]))
            2
        """
        states = States.of(inputs, "inputs")
        if isinstance(unitary, QuantumCircuit):
            return cls(states, states.followed_by(as_circuit(unitary, states.dimension, "unitary")))
        if not states.has_amplitudes:
            raise InputError(f"A unitary on {states.width} qubits must be given as a circuit.")
        matrix = as_unitary(unitary, states.dimension, "unitary")
        if states.pure:
            return cls(states, states.simulated @ matrix.T)
        return cls(states, matrix @ states.matrices @ matrix.conj().T)

    @classmethod
    def from_channel(cls, channel: Any, inputs: Any) -> "Pairs":
        """Make the pairs (ρ, E(ρ)) for a channel E.

        Args:
            channel: A list of Kraus operators, or a Qiskit or QuTiP channel.
            inputs: The input states, in any form that `Pairs` takes.

        Returns:
            A pair for each input, whose target may be mixed.

        Raises:
            InputError: If E is not a channel, or does not fit the inputs.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> damping = [[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]
            >>> len(Pairs.from_channel(damping, ["0", "1", "+"]))
            3
        """
        states = States.of(inputs, "inputs")
        rhos = states.matrices
        operators = as_kraus_operators(channel, states.dimension, "channel")
        return cls(states, np.asarray(sum(a @ rhos @ a.conj().T for a in operators)))

    @classmethod
    def from_observable(cls, observable: Any, inputs: Any) -> "Pairs":
        """Make pairs whose outputs should have a low mean value of an observable, such as energy.

        Args:
            observable: A `SparsePauliOp`, or a dict such as `{"ZZ": 0.5, "XI": -1}`, in Qiskit's
                order.
            inputs: The input states, in any form that `Pairs` takes.

        Returns:
            A pair for each input. The cost is the mean value, and training lowers it.

        Raises:
            InputError: If the observable is empty, a constant, or not Hermitian.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> len(Pairs.from_observable({"ZZ": 0.5, "XI": -1}, ["00"]))
            1
        """
        states = States.of(inputs, "inputs")
        return cls(states, Observable(observable, len(states)))

    @classmethod
    def from_labels(cls, labels: Any, inputs: Any, *, classes: int | None = None) -> "Pairs":
        """Make pairs whose first output qubits should show each input's class, in binary.

        Args:
            labels: A class for each input, numbered from 0.
            inputs: The input states, in any form that `Pairs` takes.
            classes: How many classes there are. Give it where the labels do not include the last.

        Returns:
            A pair for each input.

        Raises:
            InputError: If a label is not the number of a class, or there is not one for each input.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> len(Pairs.from_labels([0, 1, 1], ["00", "01", "11"]))
            3
        """
        return cls(inputs, Classes(labels, classes))

    @classmethod
    def from_sequences(cls, inputs: Any, targets: Any) -> "Pairs":
        """Make pairs of sequences, for a recurrent network.

        At every time step the network maps (memory, input) to (output, memory). The memory is the
        qubits that its first and last layers have to spare, and starts in `|0…0⟩`.

        Args:
            inputs: A list of sequences of one length, each a list of states, or an array
                `[sequence, time step, amplitude]`.
            targets: The output that is wanted at each time step, in either form.

        Returns:
            A pair for each sequence.

        Raises:
            InputError: If the sequences differ in number or in length.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> len(Pairs.from_sequences([["1", "0", "+"]], [["0", "1", "0"]]))
            1
        """
        fed, wanted = Sequences.of(inputs, "inputs"), Sequences.of(targets, "targets")
        if (len(fed), fed.length) != (len(wanted), wanted.length):
            raise InputError(
                f"The inputs are {len(fed)} sequences of {fed.length} time steps, but the "
                f"targets are {len(wanted)} of {wanted.length}."
            )
        return cls(fed.states, wanted)

    @classmethod
    def from_graph(
        cls, adjacency: Any, inputs: Any, targets: Any, *, gamma: float = USUAL_GAMMA
    ) -> "Pairs":
        """Make pairs from inputs on the vertices of a graph, of which only some have targets.

        The cost is their mean fidelity plus γ Σ_vw A_vw tr((ρ_v − ρ_w)²), which counts each edge
        twice. Test pairs are plain `Pairs(inputs, targets)`.

        Args:
            adjacency: The symmetric matrix A, dense or sparse.
            inputs: A state for each vertex, in any form that `Pairs` takes.
            targets: A dict from a vertex to its state.
            gamma: The weight γ of the edges in the cost.

        Returns:
            A pair for each vertex.

        Raises:
            InputError: If A does not fit the inputs, or a target names no vertex.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> line = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
            >>> len(Pairs.from_graph(line, ["0", "+", "1"], {0: "1", 2: "0"}))
            3
        """
        states = States.of(inputs, "inputs")
        return cls(states, Graph.of(adjacency, len(states), targets, gamma))

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: Any) -> "Pairs":
        """Select some of the pairs.

        Args:
            rows: A slice, a list of indices, a mask, or one index.

        Returns:
            Those pairs, as `Pairs` even if there is only one.

        Raises:
            InputError: If that selects no pair.

        Example:
            >>> from qnn_qiskit import Pairs
            >>> len(Pairs(["0", "1", "+"], ["1", "0", "+"])[:2])
            2
        """
        taken = np.atleast_1d(np.arange(len(self))[rows])
        if taken.ndim != 1 or not len(taken):
            raise InputError(f"{rows!r} does not select a list of one pair or more.")
        return Pairs(self.inputs.taken(self.targets.input_rows(taken)), self.targets.taken(taken))

    @property
    def separate(self) -> bool:
        """Whether each pair needs a circuit of its own, because it has its own black box."""
        return max(len(self.inputs.circuits), len(self.targets.circuits)) > 1

    def check_fit(self, layers: Layers) -> None:
        """Refuse pairs that a network cannot take. Training and evaluation call this.

        Args:
            layers: The network's architecture.

        Raises:
            InputError: If the states do not fit its first and last layers, or are too many.

        Example:
            >>> from qnn_qiskit import Network, Pairs
            >>> Pairs(["0"], ["11"]).check_fit(Network.random([1, 2]).architecture)
        """
        sizes = layers.dimensions
        if isinstance(self.targets, Sequences):
            self.targets.check_fit(self.inputs, layers)
        else:
            self.inputs.check_dimension(sizes[0], "Each input")
            self.targets.check_outputs(layers)
        if layers.too_large:
            return
        most = 2 * MAX_ENTRIES // sum(size**2 for size in sizes) // self.targets.length
        if len(self) > most:
            raise SizeLimitError(
                f"{len(self):,} pairs are past the size limit of {most:,} for these widths."
            )


def beside(pairs: Pairs, other: Pairs) -> Pairs:
    """Return `pairs` scored in the same way as `other`, as with the classes of both."""
    return Pairs(pairs.inputs, pairs.targets.beside(other.targets))


def target_states(pairs: Pairs) -> States:
    """Return the targets as states, or refuse pairs whose targets are something else."""
    if isinstance(pairs.targets, Sequences):
        return pairs.targets.states
    if not isinstance(pairs.targets, States):
        raise InputError(f"This needs states as targets, and the pairs have {pairs.targets.what}.")
    return pairs.targets
