"""Reads states and sequences of states, and works out whether they are rows, columns or labels."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files import validation
from qnn_qiskit.files.arrays import (
    FileArray,
    as_matrix_stack,
    check_size,
    format_shape,
    from_pairs,
    to_number,
)
from qnn_qiskit.files.basis import (
    QubitOrder,
    as_label,
    label_factors,
    label_states,
    to_qiskit_order,
)
from qnn_qiskit.files.circuit_files import layer_gates
from qnn_qiskit.files.source import inline_labels, read_array, read_source
from qnn_qiskit.files.tables import AMPLITUDES, Table, table_array

StatesIn = Literal["rows", "columns"] | None

_MOST_AMPLITUDES = 2**8
_OPTION = "--states-in rows or --states-in columns (states_in in an experiment file)"


def read_states(
    source: str,
    dimension: int,
    *,
    states_in: StatesIn = None,
    qubit_order: QubitOrder = "qiskit",
    levels: int = 2,
) -> np.ndarray | list[QuantumCircuit]:
    """Read vectors (N, d) or density matrices (N, d, d) in Qiskit's order, or preparation circuits.

    Product states, which all states of more than 8 qubits must be, come as (N, width, 2). `source`
    is a file, `file:variable`, or labels such as `0+,1-`. Circuits number their qubits, so
    `qubit_order` leaves them as they are.
    """
    return _read(source, dimension, states_in, qubit_order, levels, as_sequences=False)[0]


def read_sequences(
    source: str,
    dimension: int,
    length: int | None,
    *,
    states_in: StatesIn = None,
    qubit_order: QubitOrder = "qiskit",
    levels: int = 2,
) -> tuple[np.ndarray | list[QuantumCircuit], int]:
    """Return the states of one sequence after another, and the length of a sequence.

    An array may have an axis for the sequences, and a table of labels has a row for each. Otherwise
    `length` cuts the list, and without it there is one sequence.
    """
    states, file_length = _read(
        source, dimension, states_in, qubit_order, levels, as_sequences=True
    )
    if file_length and length not in (None, file_length):
        raise InputError(
            f"{source} holds sequences of {file_length} time steps, but length is {length}."
        )
    if len(states) % (length := file_length or length or len(states)):
        raise InputError(
            f"{source[:200]} holds {len(states)} states, which are no whole sequences of {length}."
        )
    return states, length


def _read(
    source: str,
    dimension: int,
    states_in: StatesIn,
    qubit_order: QubitOrder,
    levels: int,
    as_sequences: bool,
) -> tuple[np.ndarray | list[QuantumCircuit], int | None]:
    """Return the states and, if `as_sequences` and the file has an axis for them, their length."""
    if states_in not in (None, "rows", "columns"):
        raise InputError(f"--states-in (states_in) must be rows or columns, got {states_in!r}.")
    if dimension > _MOST_AMPLITUDES:
        return _read_products(source, dimension, qubit_order), None
    if labels := inline_labels(source):
        states = label_states(
            labels, dimension, levels, lambda i: f"State {i + 1} of '{source[:40]}'"
        )
        return to_qiskit_order(states, qubit_order, levels), None
    array = read_source(source, dimension, AMPLITUDES)
    if isinstance(array, list):
        return layer_gates(array, source, dimension, levels, from_zero=True), None
    if isinstance(array, Table):
        array = _table_cells(array, dimension, levels, as_sequences)
    if _is_table_of_labels(array, dimension, levels):
        if as_sequences and _means_labels(array, dimension, states_in):
            return _label_sequences(array, dimension, qubit_order, levels)
        if _is_quoted(array) and min(array.cells.shape) > 1:
            notice(f"{array.name}: read its strings as amplitudes, and not as labels.")
    width = dimension.bit_length() - 1
    if not as_sequences and levels == 2 and width > 2 and array.cells.shape[1:] == (width, 2):
        return _read_products(source, dimension, qubit_order), None
    length = _stacked_length(array, dimension) if as_sequences else None
    if length:
        cells = np.concatenate(array.cells)
        array, states_in = replace(array, cells=cells, may_stack_last=False), "rows"
    if _holds_labels(array, dimension, states_in):
        locate = array.row if len(array.cells) > 1 else lambda _: array.row(0)
        states = label_states([str(cell) for cell in array.cells.flat], dimension, levels, locate)
    else:
        states = _from_numbers(array, dimension, states_in)
    return to_qiskit_order(states, qubit_order, levels), length


def _table_cells(table: Table, dimension: int, levels: int, as_sequences: bool) -> FileArray:
    """Return a text table's array. Among sequences of labels, 00, 01, 10 numbers no rows."""
    if as_sequences and len({len(row.cells) for row in table.rows}) == 1:
        array = table.array()
        if _is_table_of_labels(array, dimension, levels):
            return array
    return table_array(table, dimension)


def _as_text(array: FileArray) -> list[str]:
    """Return every cell as text. JSON's integers were read as floats, and lose their .0 again."""
    return [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in array.cells.flat]


def _is_quoted(array: FileArray) -> bool:
    """Tell whether the cells are strings in a format that could have held them as numbers."""
    return not array.lines and all(isinstance(cell, str) for cell in array.cells.flat)


def _is_table_of_labels(array: FileArray, dimension: int, levels: int) -> bool:
    """Tell whether there are several columns, and every cell could be a label of this layer."""
    cells = array.cells
    may_be_labels = cells.dtype.kind in "OUiu" or array.may_hold_pairs
    if cells.ndim != 2 or cells.shape[1] < 2 or not may_be_labels:
        return False
    written = _as_text(array)
    labels = {cell: as_label(cell) for cell in set(written)}
    if any(label and to_number(cell) is None for cell, label in labels.items()):
        # These are no amplitudes, so a broken cell among them is reported as a label.
        return 2 * sum(bool(labels[cell]) for cell in written) > len(written)
    pattern = re.compile(f"[0-{min(levels, 10) - 1}+-]+")
    return all(
        label and levels ** len(label) == dimension and pattern.fullmatch(label)
        for label in labels.values()
    )


def _means_labels(array: FileArray, dimension: int, states_in: StatesIn) -> bool:
    """Tell whether a table of labels, if its 0 and 1 also read as numbers, is meant as labels."""
    cells = set(_as_text(array))
    if _is_quoted(array) or any(to_number(cell) is None or re.match("0.", cell) for cell in cells):
        return True
    values = array.numbers()
    if values.shape[1] == dimension and validation.are_normalised(values).all():
        return False
    if len(values) == dimension and validation.are_normalised(values.T).all():
        if states_in is None:
            raise InputError(
                f"{array.name} is ambiguous: its 0 and 1 could be labels, with a sequence in "
                f"each row, or amplitudes, with a state in each column. Say which with {_OPTION}."
            )
        return states_in == "rows"
    notice(f"{array.name}: read its numbers as labels, with a sequence in each row.")
    return True


def _label_sequences(
    array: FileArray, dimension: int, qubit_order: QubitOrder, levels: int
) -> tuple[np.ndarray, int | None]:
    """Return the states of a table with a sequence of labels in each row, and a row's length.

    A single row is a plain list, which the caller may cut, so it has no length.
    """
    count, length = array.cells.shape
    states = label_states(_as_text(array), dimension, levels, lambda i: array.row(i // length))
    return to_qiskit_order(states, qubit_order, levels), length if count > 1 else None


def _stacked_length(array: FileArray, dimension: int) -> int | None:
    """Return the number of time steps if the array is `[sequence, time step, …]`, or else None."""
    if array.cells.ndim < 3:
        return None
    values = array.numbers()
    if array.may_hold_pairs and values.shape[-2] == dimension and _are_pairs(values, dimension):
        values = from_pairs(values)
    if values.ndim < 3 or values.shape[2] != dimension:
        return None
    # A density matrix never has only unit rows.
    if values.shape[1:] == (dimension, dimension) and not validation.are_normalised(values).all():
        return None
    return values.shape[1]


def _read_products(
    source: str, dimension: int, order: QubitOrder
) -> np.ndarray | list[QuantumCircuit]:
    """Read product states (N, width, 2), or preparation circuits."""
    width, name, cells = dimension.bit_length() - 1, f"'{source[:40]}'", inline_labels(source)
    if not cells:
        array = read_array(source, width)
        if isinstance(array, list):
            return layer_gates(array, source, dimension, 2, from_zero=True)
        name = array.name
        if array.cells.dtype.kind in "OU" and array.cells.squeeze().ndim < 2:
            cells = [str(cell) for cell in array.cells.flat]
    if cells:
        check_size((len(cells), width, 2), name)
        numbered = enumerate(cells, 1)
        factors = np.array(
            [label_factors(cell, width, f"State {k} of {name}") for k, cell in numbered]
        )
        return factors[:, ::-1] if order == "textbook" else factors
    assert not isinstance(array, list)
    factors = array.numbers()
    if array.may_hold_pairs and factors.shape[-3:] == (width, 2, 2):
        factors = from_pairs(factors)
    if factors.ndim > 3 or factors.shape[-2:] != (width, 2):
        raise InputError(
            f"{name} holds a {format_shape(factors.shape)} array. States of {width} qubits are "
            f"labels, circuits, or products: an array of N×{width}×2, with a vector for each qubit."
        )
    return factors.reshape(-1, width, 2)


def _holds_labels(array: FileArray, dimension: int, states_in: StatesIn) -> bool:
    """Tell whether a list of cells is labels. 0 and 1 are numbers if that gives a state."""
    if array.cells.dtype.kind not in "OU" or array.cells.squeeze().ndim > 1:
        return False
    cells = [str(cell) for cell in array.cells.flat]
    labels = [as_label(cell) for cell in cells]
    numbers = [to_number(cell) for cell in cells]
    if any(number is not None and not label for number, label in zip(numbers, labels, strict=True)):
        return False
    if None in numbers or any(len(cell) > 1 and cell[0] == "0" for cell in cells):
        return any(labels)
    if len(cells) == dimension and validation.are_normalised(np.array(numbers)):
        if len(array.cells) == 1 or dimension != 2 or any(len(cell) > 1 for cell in cells):
            return False
        if states_in is None:
            raise InputError(
                f"{array.name} is ambiguous: its 0 and 1 could be two labels (rows) or the "
                f"amplitudes of one state (a column). Say which with {_OPTION}."
            )
        return states_in == "rows"
    # Several numbers on one line are a state, however wrong.
    return len(array.cells) == len(cells) and states_in != "columns"


def _from_numbers(array: FileArray, dimension: int, states_in: StatesIn) -> np.ndarray:
    """Return an array of numbers as checked vectors (N, d) or density matrices (N, d, d)."""
    name, values = array.name, array.numbers()
    if array.may_hold_pairs and _are_pairs(values, dimension):
        values = from_pairs(values)
    matrices: np.ndarray | None
    if values.shape == (dimension,) * 3 and array.may_stack_last and states_in:
        matrices = values if states_in == "rows" else np.moveaxis(values, 2, 0)
    else:
        shape, advice = (dimension, dimension), f"Say which with {_OPTION}; rows is the first."
        matrices = as_matrix_stack(values, shape, array, validation.are_density_matrices, advice)
    if matrices is not None:
        return validation.checked_density_matrices(
            matrices, name, lambda i: f"{name}, matrix {i + 1}"
        )
    if values.shape[1:] == (dimension, 1):
        # A list of kets, as QuTiP and MATLAB's cell arrays give.
        states_in = "rows"
    table = np.atleast_2d(values.squeeze())
    if table.ndim != 2 or dimension not in table.shape:
        raise InputError(
            f"{name} holds a {format_shape(values.shape)} array, but a state of this layer has "
            f"{dimension} amplitudes. Each must be one number, such as 0.5-0.5j."
        )
    if table.shape == (dimension, dimension) and validation.are_density_matrices(table[None]):
        notice(f"{name}: read as one density matrix.")
        return validation.checked_density_matrices(table[None], name)
    if len(table) == 1:
        return validation.checked_vectors(table, name, lambda _: f"The state in {name}")
    if _orientation(table, name, dimension, states_in) == "rows":
        return validation.checked_vectors(table, name, array.row)
    return validation.checked_vectors(table.T, name, lambda i: f"{name}, column {i + 1}")


def _are_pairs(values: np.ndarray, dimension: int) -> bool:
    """Tell whether the last axis is [re, im], and not a real state of one qubit or two columns."""
    if values.ndim < 2 or values.shape[-1] != 2 or values.imag.any():
        return False
    if values.shape[-2] != dimension and values.ndim == 2:
        return False
    if dimension == 2 and values.shape[-2] == 2 and values.ndim < 4:
        # Where both readings hold the matrices are pure, and both give the same states.
        matrices = values.reshape(-1, 2, 2)
        mixed = abs(np.linalg.norm(matrices, axis=(1, 2)) - 1).max() > 1e-9
        if mixed and validation.are_density_matrices(matrices):
            return False
    # One state in pairs has a squared norm of 1, and two real states have 2.
    return values.ndim > 2 or bool(np.linalg.norm(values) ** 2 < 1.5)


def _orientation(table: np.ndarray, name: str, dimension: int, states_in: StatesIn) -> str:
    """Return "rows" or "columns", whichever hold the table's states."""
    if table.shape != (dimension, dimension):
        fits = "rows" if table.shape[1] == dimension else "columns"
        if states_in not in (None, fits):
            raise InputError(
                f"{name} is {format_shape(table.shape)}, so its states of {dimension} amplitudes "
                f"are {fits}, but --states-in (states_in) says {states_in}."
            )
        return fits
    if states_in:
        return states_in
    rows, columns = validation.are_normalised(table), validation.are_normalised(table.T)
    if rows.all() and columns.all() and not np.allclose(table, table.T, rtol=0, atol=1e-9):
        raise InputError(
            f"{name} is ambiguous: its rows and its columns are both normalised states. "
            f"Say which with {_OPTION}."
        )
    if columns.all() and not rows.all():
        notice(f"{name}: read one state a column, since only the columns are normalised.")
    # Where neither holds, the likelier one names the state that is wrong.
    return "columns" if columns.sum() > rows.sum() else "rows"
