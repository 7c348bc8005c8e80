"""Converts users' Python objects to checked arrays and circuits: states, unitaries and channels.

They may be arrays, labels, or Qiskit's or QuTiP's objects. Messages call each value `name`.
"""

from collections.abc import Iterator
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Kraus, Operator, Statevector

from qnn_qiskit.errors import InputError
from qnn_qiskit.files import validation
from qnn_qiskit.files.basis import as_label, label_factors
from qnn_qiskit.files.circuits import as_gates
from qnn_qiskit.layers import MAX_LAYER_DIMENSION, MOST_DENSE_QUBITS

MAX_STATES = 100_000


def as_array(value: Any, name: str) -> np.ndarray:
    """Convert numbers, a label, or a Qiskit or QuTiP object to an array in Qiskit's order."""
    if _is_qutip(value):
        return _from_qutip(value)
    if isinstance(value, str):
        try:
            return Statevector.from_label(_short_label(as_label(value) or value, name)).data
        except QiskitError:
            raise InputError(f"{name}: '{value}' is not a label made of 0 1 + - r l.") from None
    try:
        return np.array(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers in a regular array, got a {type(value).__name__} that is not."
        ) from None


def as_circuit(circuit: QuantumCircuit, dimension: int, name: str) -> QuantumCircuit:
    """Return the gates of a circuit that stands for a unitary of this dimension."""
    if dimension.bit_count() != 1:
        check_width(circuit, dimension, name)
    return as_gates(circuit, name, dimension.bit_length() - 1)


def as_unitary(value: Any, dimension: int, name: str) -> np.ndarray:
    """Convert a matrix or a circuit to a unitary matrix of this dimension."""
    if isinstance(value, QuantumCircuit):
        value = Operator(as_circuit(value, dimension, name))
    matrix = as_array(value, name)
    if matrix.shape != (dimension, dimension):
        raise InputError(f"{name} must be {dimension} by {dimension}, got shape {matrix.shape}.")
    return validation.checked_unitary(matrix, name)


def as_kraus_operators(value: Any, dimension: int, name: str) -> np.ndarray:
    """Convert Kraus operators, or a Qiskit or QuTiP channel, to `A[α, output, input]`."""
    if isinstance(value, QuantumCircuit) and value.layout is not None:
        # `Kraus` would ignore the layout.
        value = [as_unitary(value, dimension, name)]
    elif _is_qutip(value):
        import qutip

        value = qutip.to_kraus(value)
    elif not isinstance(value, list | tuple | np.ndarray):
        try:
            value = Kraus(value).data
        except QiskitError:
            raise InputError(f"{name}: a {type(value).__name__} is not a channel.") from None
        if isinstance(value, tuple):
            raise InputError(f"{name} is not completely positive.")
    operators = as_array([as_array(operator, name) for operator in value], name)
    if operators.ndim != 3 or operators.shape[2] != dimension:
        raise InputError(
            f"{name} must be Kraus operators with {dimension} columns, got shape {operators.shape}."
        )
    return validation.checked_channel(operators, name)


def check_width(circuit: QuantumCircuit, dimension: int, name: str) -> None:
    """Refuse a circuit whose qubits do not have this dimension."""
    if 2**circuit.num_qubits != dimension:
        raise InputError(
            f"{name} has {circuit.num_qubits} qubits, but must act on "
            + (
                f"dimension {dimension}."
                if dimension <= MAX_LAYER_DIMENSION
                else f"{dimension.bit_length() - 1}."
            )
        )


def _short_label(label: str, name: str) -> str:
    if 2 ** len(label) > MAX_LAYER_DIMENSION:
        raise InputError(f"{name}: '{label[:40]}' is too long for a label of at most 8 qubits.")
    return label


def _is_qutip(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "qutip"


def _from_qutip(qobj: Any) -> np.ndarray:
    """Convert a QuTiP object. Its first subsystem is the most significant, and becomes qubit 0."""
    rows, columns = (list(dims) for dims in qobj.dims)
    if qobj.isbra:
        return _from_qutip(qobj.dag())
    tensor = qobj.full().reshape(*rows, *columns)
    axes = [*reversed(range(len(rows))), *reversed(range(len(rows), tensor.ndim))]
    matrix = tensor.transpose(axes).reshape(qobj.shape)
    return matrix[:, 0] if qobj.isket else matrix


def as_state_list(states: Any) -> Any:
    """Return the states as a list or an array. One state stands for a list of one."""
    if isinstance(states, np.ndarray) and states.ndim > 1:
        return np.asarray(states)
    if isinstance(states, list | tuple | np.ndarray):
        return [states] if len(states) and isinstance(states[0], Number) else states
    return list(islice(states, MAX_STATES + 1)) if isinstance(states, Iterator) else [states]


def as_state(value: Any, name: str) -> np.ndarray:
    """Convert one state to a vector or a square matrix, which is not yet checked further."""
    state = as_array(value, name)
    if state.ndim == 2 and state.shape[1] == 1:
        state = state[:, 0]
    if state.ndim not in (1, 2) or len(set(state.shape)) > 1 or len(state) < 2:
        raise InputError(
            f"{name} must be a vector or a density matrix, got shape {state.shape}."
            + " Products are an array [pair, qubit, 2], of 3 qubits or more." * (2 in state.shape)
        )
    return state


def stack_states(values: list[Any], name: str) -> np.ndarray:
    """Return read-only vectors (N, d) if all the states are pure, or else matrices (N, d, d)."""
    states = [as_state(value, f"{name}[{row}]") for row, value in enumerate(values)]
    for row, state in enumerate(states):
        if len(state) != len(states[0]):
            raise InputError(
                f"{name}[{row}] has dimension {len(state)}, but {name}[0] has {len(states[0])}."
            )
    if all(state.ndim == 1 for state in states):
        arrays = validation.checked_vectors(np.array(states), name)
    else:
        matrices = [np.outer(s, s.conj()) if s.ndim == 1 else s for s in states]
        arrays = validation.checked_density_matrices(np.array(matrices), name)
        weights, vectors = np.linalg.eigh(arrays)
        if weights[:, -1].min() > 1 - 1e-12:
            arrays = np.ascontiguousarray(vectors[:, :, -1])
    arrays.setflags(write=False)
    return arrays


def product_width(value: Any, name: str) -> int | None:
    """Return the width of a state that is given, or must be held, qubit by qubit, or else None."""
    if isinstance(value, str | QuantumCircuit):
        width = len(as_label(value) or value) if isinstance(value, str) else value.num_qubits
        return width if width > MOST_DENSE_QUBITS else None
    shape = as_array(value, name).shape
    return shape[0] if len(shape) == 2 and shape[0] > 2 == shape[1] else None


def product_factors(
    values: Any, circuits: dict[int, QuantumCircuit], width: int, name: str
) -> np.ndarray:
    """Return product states as `[state, qubit, 2]`, with |0…0⟩ in the rows of the circuits."""
    table = np.empty((len(values), width, 2), dtype=complex)
    for row, value in enumerate(values):
        value, location = "0" * width if row in circuits else value, f"{name}[{row}]"
        vectors_by_qubit = (
            label_factors(value, width, location)
            if isinstance(value, str)
            else as_array(value, location)
        )
        if vectors_by_qubit.shape != (width, 2):
            raise InputError(
                f"{location} must be a label, a circuit, or a vector for each of {width} qubits, "
                f"got shape {vectors_by_qubit.shape}."
            )
        table[row] = validation.checked_vectors(vectors_by_qubit, location)
    table.setflags(write=False)
    return table
