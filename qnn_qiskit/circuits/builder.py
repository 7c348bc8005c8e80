"""The one builder of whole circuits: state preparation, the network, and a term's measurement.

A circuit is built once, with free angles. Training then only binds numbers to it: those of a
point, which are the network's angles, and those of a pair, which prepare its states.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import Parameter, ParameterVector

from qnn_qiskit.circuits import fidelity_tests as tests
from qnn_qiskit.circuits import layers
from qnn_qiskit.circuits.layers import QubitPool
from qnn_qiskit.circuits.preparation import Preparation
from qnn_qiskit.circuits.term import OUTPUT, TARGET, Term, overlap
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points

_TIME_STEPS_DRAWN = 2
_NOTHING = Preparation(0, 0)


@dataclass(frozen=True)
class GateCounts:
    """Of one shot. They need no gate to be built, and so work at any size."""

    qubits: int
    resets: int
    #: CNOTs or CZs, with every qubit connected to every other. A CSWAP takes eight. A device is
    #: spared those that no measurement depends on.
    two_qubit_gates: int
    #: Those of the fidelity tests.
    hadamards: int
    cswaps: int


@dataclass(frozen=True, eq=False)
class TermCircuit:
    """The circuit of one term, for one pair or for all that need the same gates.

    The state that the output is compared with is the *reference*. In the paper's circuit it has
    qubits of its own. In a test by qubits and in a sequence it takes those that the network has
    freed, since there the qubits would otherwise grow with the width or the length.
    """

    architecture: Architecture
    term: Term
    #: One for each time step.
    inputs: tuple[Preparation, ...]
    targets: tuple[Preparation, ...]
    #: Whether qubits may be reset and used again.
    resets: bool = True

    @classmethod
    def of(
        cls,
        architecture: Architecture,
        term: Term,
        pairs: Pairs | None = None,
        row: int = 0,
        resets: bool = True,
    ) -> Self:
        """Return the circuit for one of the cost's pairs, or with none for any pure states."""
        pairs, length = term.own_pairs or pairs, term.time_steps
        inputs: tuple[Preparation, ...]
        targets: tuple[Preparation, ...]
        if pairs is None:
            widths = architecture.widths[0], architecture.widths[-1]
            products = (architecture.has_product_states(k, only_counted=True) for k in (0, -1))
            inputs, targets = (
                (Preparation(width, width, by_qubit=term.by_qubit or product),)
                for width, product in zip(widths, products, strict=True)
            )
        else:
            # A light cone stays small only if product states are prepared as such.
            in_cones = architecture.is_wide and (architecture.local or not term.test)
            find_products = term.by_qubit or (in_cones and not term.sequence_length)
            rows = range(row * length, (row + 1) * length)
            inputs, targets = (
                tuple(Preparation.of(states, k, find_products) for k in rows)
                for states in (pairs.inputs, target_states(pairs) if term.test else pairs.inputs)
            )
        if term.input_gates:
            inputs = (Preparation(architecture.widths[0], 0, gates=term.input_gates),)
        if term.test == "inversion" and targets[0].prepared > targets[0].width:
            raise InputError(
                "The inversion test undoes the target's preparation, so it needs pure targets."
            )
        return cls(architecture, term, inputs, targets if term.test else (_NOTHING,), resets)

    # Counts

    @property
    def counts(self) -> GateCounts:
        term, tested = self.term, self.term.measurements if self.term.test else ()
        sizes = [tests.size_of(str(term.test), len(m.qubits)) for m in tested]
        prepared = (self.inputs if state == OUTPUT else self.targets for state in term.states)
        gates = sum(step.two_qubit_gates for steps in prepared for step in steps)
        gates += term.runs * term.time_steps * layers.two_qubit_gates(self.architecture)
        qubits = sum(self._register_sizes)
        return GateCounts(
            qubits,
            sum(replace(self, resets=False)._register_sizes) - qubits,
            gates + sum(size.two_qubit_gates for size in sizes),
            sum(size.hadamards for size in sizes),
            sum(size.cswaps for size in sizes),
        )

    @property
    def _memory(self) -> int:
        """The qubits that a recurrent network keeps from one time step to the next."""
        return self.architecture.widths[0] - self.inputs[0].width

    def _qubits_for(self, state: str) -> int:
        """Count the qubits that it takes to make one of the term's states."""
        prepared = (self.inputs if state == OUTPUT else self.targets)[0].qubits
        if state == TARGET:
            return prepared
        return layers.network_qubits(self.architecture, self._memory + prepared, self.resets)

    @property
    def _register_sizes(self) -> tuple[int, int, int]:
        """The qubits of the network, of the reference, and those that control swap tests."""
        term, last = self.term, self.architecture.widths[-1]
        network = self._qubits_for(term.states[0])
        reference = self._qubits_for(term.states[1]) if term.test in ("swap", "destructive") else 0
        controls = len(term.measurements) // term.time_steps if term.test == "swap" else 0
        if term.sequence_length:
            if self.resets:
                return max(network, last + reference + controls), 0, 0
            a_step = network - self._memory + reference + controls
            return self._memory + term.sequence_length * a_step, 0, 0
        if term.by_qubit and self.resets:
            reference = max(0, last + reference - network)
        return network, reference, controls

    # Numbers to bind

    @property
    def parameters(self) -> list[Parameter]:
        """In the order of `point_values`, and then of `pair_values`."""
        return [parameter for vector in self._vectors for parameter in vector]

    def point_values(self, points: Points) -> np.ndarray:
        """Return the network's angles for each point, as `[point, angle]`.

        A second run of the network stays unshifted. A point shifts all time steps of a sequence,
        unless `points` has a set of groups for each.
        """
        runs, length = self.term.runs, self.term.time_steps
        if runs == 0:
            return np.zeros((len(points), 0))
        angles = layers.point_angles(replace(points, time_steps=1))
        if runs * length == 1:
            return angles
        table = np.tile(angles[0], (len(points), runs * length, 1))
        if points.time_steps == 1:
            table[:, :length] = angles[:, None]
        for step, rows in enumerate(np.split(table[points.repeats :], points.time_steps)):
            rows[:, step] = angles[points.repeats :]
        return table.reshape(len(table), -1)

    def pair_values(self, pairs: Pairs) -> np.ndarray:
        """Return the angles that prepare the states of each of the term's pairs."""
        pairs = self.term.own_pairs or pairs
        tables = [self.inputs[0].angles(pairs.inputs)]
        tables += [self.targets[0].angles(target_states(pairs))] if self.term.test else []
        return np.hstack([table.reshape(len(pairs), table.size // len(pairs)) for table in tables])

    def bind(self, circuit: QuantumCircuit, network: Network, pairs: Pairs) -> QuantumCircuit:
        """Give what `build` made, transpiled or not, the angles of a network and the first pair."""
        values = [*self.point_values(Points(network))[0], *self.pair_values(pairs)[0]]
        by_name = {p.name: value for p, value in zip(self.parameters, values, strict=True)}
        return circuit.assign_parameters([by_name[p.name] for p in circuit.parameters])

    @cached_property
    def _vectors(self) -> tuple[ParameterVector, ...]:
        runs = self.term.runs * self.term.time_steps
        return (
            ParameterVector("angle", runs * layers.angle_count(self.architecture)),
            ParameterVector("input", sum(step.angle_count for step in self.inputs)),
            ParameterVector("target", sum(step.angle_count for step in self.targets)),
        )

    # Gates

    def build(self, boxes: bool = False) -> QuantumCircuit:
        """Build the circuit, with free angles.

        With `boxes` it is for drawing: perceptrons and preparations are opaque, and a sequence
        shows only its first time steps.
        """
        layers.check_compilable(self.architecture)
        term, length = self.term, self.term.time_steps
        steps = min(length, _TIME_STEPS_DRAWN) if boxes else length
        clbits = len(term.bases) or term.measurements[-1].clbits[-1] + 1
        # Not "ancilla", which is the transpiler's name for a device's spare qubits.
        sizes = zip(self._register_sizes, ("network", "reference", "control"), strict=True)
        circuit = QuantumCircuit(
            *(QuantumRegister(size, name) for size, name in sizes if size),
            ClassicalRegister(clbits // length * steps, "c"),
        )
        builder = _Builder(self, circuit, boxes, *map(iter, self._vectors))
        memory = builder.pool.take(self._memory)
        for step in range(steps):
            memory = builder.append_step(step, memory)
        if steps < length:
            circuit.barrier(label=f"{length - steps} more")
        return circuit


@dataclass
class _Builder:
    """A circuit that is being built, with the parameters and the qubits that are still unused."""

    source: TermCircuit
    circuit: QuantumCircuit
    boxes: bool
    angles: Iterator[Parameter]
    input_angles: Iterator[Parameter]
    target_angles: Iterator[Parameter]

    def __post_init__(self) -> None:
        term, (network, reference, _) = self.source.term, self.source._register_sizes
        ends = 0, network, network + reference, self.circuit.num_qubits
        self.pool, self.references, self.controls = (
            QubitPool(self.circuit, range(start, stop), self.source.resets)
            for start, stop in zip(ends, ends[1:], strict=False)
        )
        if term.by_qubit or term.sequence_length:
            self.pool.qubits, self.references = range(network + reference), self.pool
        if term.sequence_length:
            self.controls = self.pool

    def append_step(self, step: int, memory: list[int]) -> list[int]:
        """Append one time step, which is all of most circuits. Return the memory's qubits."""
        source, term = self.source, self.source.term
        time = f" {step}" if term.sequence_length else ""
        state = self._prepared(source.inputs[step], self.input_angles, f"φ in{time}")
        if not term.test:
            taken = self.pool.take(state.num_qubits)
            self._measure_paulis(self._made(OUTPUT, state, self.pool, [], taken))
            return []
        label = "φ′ in" if term.runs == 2 else f"φ out{time}" + "†" * (term.test == "inversion")
        target = self._prepared(source.targets[step], self.target_angles, label)
        first, second = (state if name == OUTPUT else target for name in term.states)
        taken = self.pool.take(first.num_qubits, memory)
        last = self._made(term.states[0], first, self.pool, memory, taken)
        output, memory = last[: len(last) - len(memory)], last[len(last) - len(memory) :]
        a_step = len(term.measurements) // term.time_steps
        measurements = term.measurements[step * a_step : (step + 1) * a_step]
        if term.test == "inversion":
            clbits = [clbit for measurement in measurements for clbit in measurement.clbits]
            inverse = target if self.boxes else target.inverse()
            tests.append_inversion_test(self.circuit, output, inverse, clbits)
            return memory
        taken = self.references.take(second.num_qubits, last)
        controls = self.controls.take(a_step * (term.test == "swap"), last + taken)
        reference = self._made(term.states[1], second, self.references, [], taken)
        for number, measurement in enumerate(measurements):
            left, right = ([side[q] for q in measurement.qubits] for side in (output, reference))
            if controls:
                [clbit] = measurement.clbits
                tests.append_swap_test(self.circuit, controls[number], left, right, clbit)
            else:
                tests.append_destructive_test(self.circuit, left, right, measurement.clbits)
        return memory

    def _prepared(
        self, state: Preparation, angles: Iterator[Parameter], label: str
    ) -> QuantumCircuit:
        if not self.boxes:
            return state.circuit(list(islice(angles, state.angle_count)))
        box = QuantumCircuit(state.qubits)
        box.append(QiskitGate("preparation", state.qubits, [], label), box.qubits)
        return box

    def _made(
        self,
        state: str,
        preparation: QuantumCircuit,
        pool: QubitPool,
        memory: list[int],
        qubits: list[int],
    ) -> list[int]:
        """Append the preparation on `qubits`, and for an output the network. Return its qubits."""
        self.circuit.compose(preparation, qubits, inplace=True)
        if state == TARGET:
            return qubits[: self.source.targets[0].width]
        angles = None if self.boxes else self.angles
        return pool.run(self.source.architecture, memory + qubits, angles)

    def _measure_paulis(self, outputs: list[int]) -> None:
        bases = self.source.term.bases
        for output, letter in bases.items():
            if letter == "Y":
                self.circuit.sdg(outputs[output])
            if letter != "Z":
                self.circuit.h(outputs[output])
        self.circuit.measure([outputs[output] for output in bases], range(len(bases)))


def cost_circuit(
    network: Network, input_state: Any, target_state: Any, *, fidelity: str = "swap"
) -> QuantumCircuit:
    """Build the circuit that measures one pair's fidelity, with every angle bound.

    It prepares the input, runs the network (the paper's subroutine 2), and compares the output
    with the target (subroutine 1). The swap test has one clbit, with P(0) = (1 + F) / 2. For a
    mixed target, F is tr(ρσ).

    Args:
        network: The network to run.
        input_state: A vector, a density matrix, a label such as "0+", or a circuit.
        target_state: The same, for the state that the output is compared with.
        fidelity: The test: "swap", "destructive" or "inversion".

    Returns:
        A circuit with resets and measurements, not yet transpiled.

    Raises:
        InputError: If the states do not fit the network, or the test does not suit them.

    Example:
        >>> from qnn_qiskit import Network, cost_circuit
        >>> cost_circuit(Network.random([1, 2, 1], seed=0), "0", "+").num_qubits
        5
    """
    if fidelity not in tests.FIDELITY_TESTS:
        raise InputError(
            f"fidelity must be one of {', '.join(tests.FIDELITY_TESTS)}, got {fidelity!r}."
        )
    pairs = Pairs([input_state], [target_state])
    pairs.check_fit(network.architecture)
    source = TermCircuit.of(network.architecture, overlap(network.widths[-1], fidelity), pairs)
    return source.bind(source.build(), network, pairs)


def network_circuit(network: Network) -> QuantumCircuit:
    """Build the network alone (the paper's subroutine 2), with every angle bound.

    Args:
        network: The network to run.

    Returns:
        A circuit with resets and no measurement, whose input goes on its first qubits.
        `circuit.metadata` lists the qubits of the `inputs` and of the `outputs`.

    Raises:
        InputError: If the network has qudits, or perceptrons too large to decompose.

    Example:
        >>> from qnn_qiskit import Network, network_circuit
        >>> network_circuit(Network.random([1, 2, 1], seed=0)).metadata
        {'inputs': [0], 'outputs': [0]}
    """
    layers.check_compilable(network.architecture)
    angles = layers.point_angles(Points(network))[0].tolist()
    return layers_circuit(network.architecture, iter(angles))


def layers_circuit(architecture: Architecture, angles: Iterator[Any] | None) -> QuantumCircuit:
    """Build the network alone, with these angles, or without them from opaque boxes."""
    width = architecture.widths[0]
    circuit = QuantumCircuit(layers.network_qubits(architecture, width, True), name="network")
    pool = QubitPool(circuit, range(circuit.num_qubits))
    outputs = pool.run(architecture, pool.take(width), angles)
    circuit.metadata = {"inputs": list(range(width)), "outputs": outputs}
    return circuit
