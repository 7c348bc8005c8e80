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

    Either side is an array with one state a row (or a stack of density matrices), or a list of
    vectors, `Statevector`s, `DensityMatrix`es, labels such as "0+", QuTiP objects or preparation
    circuits. A circuit runs as a black box. Qubit order is Qiskit's.

    Past 8 qubits, states are labels, circuits, or products: an array `[pair, qubit, 2]`.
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
        """The pairs (φ, Vφ). V is a matrix, an `Operator`, a QuTiP object or a circuit."""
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
        """The pairs (ρ, E(ρ)). E is a list of Kraus operators, or a Qiskit or QuTiP channel."""
        states = States.of(inputs, "inputs")
        rhos = states.matrices
        operators = as_kraus_operators(channel, states.dimension, "channel")
        return cls(states, np.asarray(sum(a @ rhos @ a.conj().T for a in operators)))

    @classmethod
    def from_observable(cls, observable: Any, inputs: Any) -> "Pairs":
        """Inputs whose outputs should have a low mean value of the observable, such as an energy.

        It is a `SparsePauliOp`, or a dict such as `{"ZZ": 0.5, "XI": -1}`, in Qiskit's order.
        """
        states = States.of(inputs, "inputs")
        return cls(states, Observable(observable, len(states)))

    @classmethod
    def from_labels(cls, labels: Any, inputs: Any, *, classes: int | None = None) -> "Pairs":
        """Inputs with a class each, numbered from 0, which the first output qubits should show in
        binary. Give `classes` where the labels do not include the last."""
        return cls(inputs, Classes(labels, classes))

    @classmethod
    def from_sequences(cls, inputs: Any, targets: Any) -> "Pairs":
        """Sequences for a recurrent network. Either side is a list of sequences of one length, each
        a list of states, or an array `[sequence, time step, amplitude]`. A pair is one sequence.

        At every time step the network maps (memory, input) to (output, memory). The memory is the
        qubits that its first and last layers have to spare, and starts in |0…0⟩.
        """
        given, wanted = Sequences.of(inputs, "inputs"), Sequences.of(targets, "targets")
        if (len(given), given.length) != (len(wanted), wanted.length):
            raise InputError(
                f"The inputs are {len(given)} sequences of {given.length} time steps, but the "
                f"targets are {len(wanted)} of {wanted.length}."
            )
        return cls(given.states, wanted)

    @classmethod
    def from_graph(
        cls, adjacency: Any, inputs: Any, targets: Any, *, gamma: float = USUAL_GAMMA
    ) -> "Pairs":
        """Inputs on the vertices of a graph, of which only some have targets. The cost is their
        mean fidelity plus γ Σ_vw A_vw tr((ρ_v − ρ_w)²), which counts each edge twice.

        `adjacency` is the symmetric matrix A, dense or sparse. `targets` is a dict from a vertex
        to its state. Test pairs are plain `Pairs(inputs, targets)`.
        """
        states = States.of(inputs, "inputs")
        return cls(states, Graph.of(adjacency, len(states), targets, gamma))

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: Any) -> "Pairs":
        """Some of the pairs, by a slice, a list of indices, a mask, or one index."""
        taken = np.atleast_1d(np.arange(len(self))[rows])
        if taken.ndim != 1 or not len(taken):
            raise InputError(f"{rows!r} does not select a list of one pair or more.")
        return Pairs(self.inputs.taken(self.targets.input_rows(taken)), self.targets.taken(taken))

    @property
    def separate(self) -> bool:
        """Whether each pair needs a circuit of its own, because it has its own black box."""
        return max(len(self.inputs.circuits), len(self.targets.circuits)) > 1

    def check_fit(self, layers: Layers) -> None:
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
    """As training or test pairs, where `other` are the rest."""
    return Pairs(pairs.inputs, pairs.targets.beside(other.targets))


def target_states(pairs: Pairs) -> States:
    if isinstance(pairs.targets, Sequences):
        return pairs.targets.states
    if not isinstance(pairs.targets, States):
        raise InputError(f"This needs states as targets, and the pairs have {pairs.targets.what}.")
    return pairs.targets
