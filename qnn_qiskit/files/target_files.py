"""Reads what a network is to learn from its inputs: a unitary, a channel, or class labels."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files import validation
from qnn_qiskit.files.arrays import FileArray, Shape, as_matrix_stack, format_shape, from_pairs
from qnn_qiskit.files.basis import QubitOrder, to_qiskit_order
from qnn_qiskit.files.circuit_files import layer_gates
from qnn_qiskit.files.source import inline_labels, read_array, read_source
from qnn_qiskit.files.tables import INDEX_NAME, Table, TableKind, column_key, is_name, table_array

_LABEL_NAME = re.compile(r"(?:class )?labels?|class(?:es| id)?|targets?|category")


def read_unitary(
    source: str, dimension: int, *, qubit_order: QubitOrder = "qiskit", levels: int = 2
) -> np.ndarray | QuantumCircuit:
    """Read a matrix in Qiskit's order. A circuit stays a circuit, whatever `qubit_order` says."""
    array = read_array(source, dimension)
    if isinstance(array, list):
        if len(array) > 1:
            raise InputError(f"{source} holds {len(array)} circuits, but a unitary is one.")
        return layer_gates(array, source, dimension, levels, from_zero=False)[0]
    values = array.numbers()
    if array.may_hold_pairs and values.shape[-3:] == (dimension, dimension, 2):
        values = from_pairs(values)
    if values.squeeze().shape != (dimension, dimension):
        raise InputError(
            f"{array.name} holds a {format_shape(values.shape)} array, but the unitary must be "
            f"{dimension}×{dimension}."
        )
    matrix = validation.checked_unitary(values.squeeze(), array.name)
    return to_qiskit_order(matrix[None], qubit_order, levels)[0]


def read_channel(
    source: str,
    input_dimension: int,
    output_dimension: int,
    *,
    qubit_order: QubitOrder = "qiskit",
    levels: int = 2,
) -> np.ndarray:
    """Read Kraus operators (K, output_dimension, input_dimension) in Qiskit's order."""
    array = read_array(source, input_dimension)
    if isinstance(array, list):
        raise InputError(f"{source} is a circuit, not Kraus operators. Give it as the unitary.")
    values, shape = array.numbers(), (output_dimension, input_dimension)
    if array.may_hold_pairs and _are_kraus_pairs(values, shape, array.name):
        values = from_pairs(values)
    if values.ndim == 2 and values.shape[1] == shape[1] and len(values) % shape[0] == 0:
        operators: np.ndarray | None = values.reshape(-1, *shape)
    else:
        advice = "Save them as a cell array, {A1, A2, …}."
        operators = as_matrix_stack(values, shape, array, validation.is_channel, advice)
    if operators is None:
        raise InputError(
            f"{array.name} holds a {format_shape(values.shape)} array, but the channel must be a "
            f"list of {format_shape(shape)} Kraus operators (not a Choi matrix or a superoperator)."
        )
    return to_qiskit_order(validation.checked_channel(operators, array.name), qubit_order, levels)


def _are_kraus_pairs(values: np.ndarray, shape: Shape, name: str) -> bool:
    """Tell whether the last axis is [re, im]. At 2×2×2 it could belong to two real operators."""
    if values.shape[-3:] != (*shape, 2):
        return False
    if values.shape[1:] != shape or not validation.is_channel(values):
        return True
    if validation.is_channel(from_pairs(values)[None]):
        raise InputError(
            f"{name} is ambiguous: it could be two real Kraus operators, or one in [re, im] "
            "pairs. Write a list of operators whose entries are all [re, im] pairs."
        )
    return False


def read_labels(source: str, count: int) -> Any:
    """Read the class labels of `count` inputs, from a file or from text such as 0,1,1."""
    if words := inline_labels(source):
        _refuse_bits(words, source)
        return [int(word) if word.isdigit() else word for word in words]
    array = read_source(source, count, TableKind(is_header=_is_label_header))
    if isinstance(array, list):
        raise InputError(f"{source} is a circuit, not class labels.")
    if isinstance(array, Table):
        array = _label_cells(array, count)
    _refuse_bits(array.cells.flat, source)
    numbers = np.real_if_close(array.numbers())
    if numbers.size != max(numbers.shape, default=1):
        raise InputError(
            f"{source} must hold one row or one column of class labels, or a column named label."
        )
    return numbers.ravel()


def _is_label_header(cells: list[str]) -> bool:
    """Tell whether a row is the header of a single column of class labels.

    A name as short as y is safe to skip, since the labels are counted against the inputs.
    """
    is_short = len(cells[0]) < 3 and is_name(cells[0])
    return len(cells) == 1 and (is_short or bool(_LABEL_NAME.fullmatch(column_key(cells[0]))))


def _label_cells(table: Table, count: int) -> FileArray:
    """Return the column that the header calls the labels, or else the table without its index."""
    lines = [row.line for row in table.rows]
    if table.width == 1 and len(lines) < count == lines[-1] - lines[0] + 1:
        gap = min(set(range(lines[0], lines[-1])) - set(lines))
        raise InputError(f"{table.name}, line {gap} is empty, but each input needs a label.")
    if (
        table.width == 1
        and len(lines) == count + 1
        and table.cells(0)[0] == "0"
        and not table.header
    ):
        notice(f"{table.name}: skipped the 0 in line {lines[0]} as pandas' header.")
        table = replace(table, header=["0"], rows=table.rows[1:])
    if table.width == 1 and table.columns(INDEX_NAME) == [0]:
        raise InputError(f"{table.name} has only the column '{table.header[0]}', and no labels.")
    # Above a single row of labels, the names are those of the inputs.
    if len(table.header) > 1 and (len(lines) > 1 or count == 1):
        pattern = _LABEL_NAME if table.columns(_LABEL_NAME) else re.compile("y")
        if table.columns(pattern):
            table = table.aligned()
            column = table.column(pattern) or 0
            _refuse_bits(table.cells(column), table.name)
            return FileArray(table.name, table.numbers(column))
    return table_array(table, count)


def _refuse_bits(cells: Iterable[Any], source: str) -> None:
    """Refuse labels such as 01. Beside it, 10 is meant as class 2, and would be read as ten."""
    for cell in cells:
        if isinstance(cell, str) and re.fullmatch("0[01]+", cell):
            raise InputError(
                f"{source}: the label {cell} looks like a string of bits. Number the classes in "
                "decimal, as 0, 1, 2, 3."
            )
