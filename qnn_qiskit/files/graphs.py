"""Reads a graph: an adjacency matrix in any format, or a list of edges as text."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files.arrays import format_shape, to_number
from qnn_qiskit.files.cells import Row
from qnn_qiskit.files.source import inline_labels, read_source
from qnn_qiskit.files.tables import (
    INDEX_NAME,
    Table,
    TableKind,
    column_key,
    is_name,
    is_numbering,
    table_array,
)

_VERTEX = "(?:node|vertex|qubit|site)"
# An edge has no direction, so one pattern serves both of its ends.
_END_NAME = re.compile(
    rf"(?:source|src|from|start|origin|target|tgt|dst|dest|destination|to|end)"
    rf"(?: ?{_VERTEX})?(?: ?(?:id|index))?|(?:{_VERTEX}|id) ?[012abijuv]"
)
_WEIGHT_NAME = re.compile(r"(?:edge ?)?weights?(?: .*)?|w|wt|value|strength|coupling|similarity")
_ROW_NAME = re.compile(rf"{INDEX_NAME.pattern}|edge|key|name|label")
_JOINED_ENDS = re.compile(r"(\d+)-(\d+)")


def read_adjacency(source: str, vertices: int) -> Any:
    """Read the adjacency matrix, dense or sparse, of a graph with this many vertices.

    `source` is a file, `file:variable`, or edges such as `0-1,1-2`.
    """
    if words := inline_labels(source):
        for word in words:
            if not _JOINED_ENDS.fullmatch(word):
                raise InputError(f"graph: '{word[:40]}' is no edge, such as 0-1.")
        ends = np.array([word.split("-") for word in words], dtype=float)
        return _adjacency(ends, np.ones(len(ends)), vertices, "graph")
    array = read_source(source, vertices, TableKind(_is_edge_header, _is_text))
    if isinstance(array, list):
        raise InputError(f"{source} is a circuit, not a graph.")
    if isinstance(array, Table):
        if _lists_edges(array, vertices):
            return _read_edges(array, vertices)
        # Weights of 0, 1, 2 in a matrix of the right size are no row or column numbers.
        is_square = len(array.rows) == array.width == vertices
        array = array.array() if is_square else table_array(array, vertices)
    if array.cells.shape != (vertices, vertices):
        raise InputError(
            f"{source} was read as a {format_shape(array.cells.shape)} table. For {vertices} "
            f"inputs it must be a {vertices}×{vertices} adjacency matrix, or text with an edge on "
            "each line: two vertices, and then perhaps a weight. Further columns need a header "
            "that names the source and the target."
        )
    return np.real_if_close(array.numbers())


def _is_text(cell: str) -> bool:
    """Tell whether a cell is text. No weight is imaginary, so i and j are names too."""
    return cell in ("i", "j", "I", "J") or is_name(cell)


def _names_ends(cells: list[str]) -> bool:
    """Tell whether the cells name two ends, and are not a matrix's node0, node1, node2, node3."""
    keys = [column_key(cell) for cell in cells]
    ends = [key for key in keys if _END_NAME.fullmatch(key)]
    return len(ends) == 2 and not any(re.fullmatch(rf"{_VERTEX} ?[3-9c]", key) for key in keys)


def _is_edge_header(cells: list[str]) -> bool:
    """Tell whether a row names the ends of edges, or is pandas' header for unnamed columns."""
    numbered = (
        cells[0] in ("", "Unnamed: 0") and cells[1:3] == ["0", "1"] and is_numbering(cells[1:])
    )
    return numbered or _names_ends(cells)


def _lists_edges(table: Table, vertices: int) -> bool:
    """Tell a list of edges from an adjacency matrix: by the header, or else by the shape."""
    if _names_ends(table.header):
        return True
    has_header = len(table.header) == table.width
    width = table.width - (len(table.columns(_ROW_NAME)) if has_header else 0)
    # The rows of a matrix may have names, or numbers that the header leaves out.
    is_indexed = len(table.header) == vertices == table.width - 1
    is_indexed |= table.width == vertices + 1 and not any(
        to_number(cell) is not None for cell in table.cells(0)
    )
    return width <= 3 and not (len(table.rows) == vertices and (width == vertices or is_indexed))


def _read_edges(table: Table, vertices: int) -> sparse.csr_array:
    """Read a table with an edge in each row."""
    if any(_JOINED_ENDS.fullmatch(cell) for cell in table.cells(0)):
        table = replace(table, header=[], rows=[_with_split_ends(row) for row in table.rows])
    table, end_columns, weight_column = _edge_columns(table)
    ends = np.column_stack([_real_numbers(table, column) for column in end_columns])
    weights = np.ones(len(ends)) if weight_column is None else _weights(table, weight_column)
    return _adjacency(ends, weights, vertices, table.name)


def _with_split_ends(row: Row) -> Row:
    """Split a first cell such as 0-1 into two cells."""
    ends = _JOINED_ENDS.fullmatch(row.cells[0])
    return row._replace(cells=[*ends.groups(), *row.cells[1:]]) if ends else row


def _edge_columns(table: Table) -> tuple[Table, list[int], int | None]:
    """Return the table, the two columns of an edge's ends, and the column of its weight if any."""
    if _names_ends(table.header):
        table = table.aligned()
    elif len(table.header) != table.width and not (
        len(table.header) == table.width + 1 == 3 and table.column(_WEIGHT_NAME) == 2
    ):
        # It is a title.
        table = replace(table, header=[])
    if not table.header:
        _check_unnamed_columns(table)
        return table, [0, 1], 2 if table.width == 3 else None
    if table.header[:2] == ["", "0"] and not (
        table.cells(0)[0] == "0" and is_numbering(table.cells(0))
    ):
        raise InputError(
            f"{table.name}: the first cell of '{','.join(table.header)}' is empty. If that line is "
            "a header, name the columns source, target and weight."
        )
    weight = table.column(_WEIGHT_NAME)
    others = sorted({*range(len(table.header))} - {weight, *table.columns(_ROW_NAME)})
    is_named = _names_ends(table.header)
    ends = table.columns(_END_NAME) if is_named else others[:2]
    if len(ends) < 2:
        raise InputError(f"{table.name} needs two columns of vertices, such as source and target.")
    others = [column for column in others if column not in ends]
    if weight is None and others and not is_named:
        names = ", ".join(f"'{table.header[column][:40]}'" for column in (*ends, others[0]))
        notice(f"{table.name}: read the columns {names} as source, target and weight.")
        return table, ends, others[0]
    for column in others:
        if weight is None and any(to_number(cell) is not None for cell in table.cells(column)):
            raise InputError(
                f"{table.name} is ambiguous: its column '{table.header[column][:40]}' may or may "
                "not hold the weights. Name it weight, or delete it."
            )
        notice(f"{table.name}: left out the column '{table.header[column][:40]}'.")
    return table, ends, weight


def _check_unnamed_columns(table: Table) -> None:
    """Refuse a table with no header, unless it can only be source, target and perhaps weight."""
    for row in table.rows:
        if not 2 <= len(row.cells) <= 3:
            raise InputError(
                f"{table.name}, line {row.line}: '{' '.join(row.cells)[:40]}' is no edge, such as "
                "0,1 or 0,1,0.5."
            )
    weights = table.cells(2)[1:]
    if table.rows[0].cells == ["0", "1", "2"] and weights and all("." in cell for cell in weights):
        raise InputError(
            f"{table.name}, line {table.rows[0].line} is ambiguous: 0, 1, 2 could be pandas' "
            "header or an edge. Delete the line if it is a header, or else write the weight as 2.0."
        )


def _weights(table: Table, column: int) -> np.ndarray:
    """Return the weights. An edge that states none has weight 1, but an empty cell is refused."""
    rows, unweighted = [], 0
    for row, cell in zip(table.rows, table.cells(column), strict=True):
        if cell.startswith("{"):
            # NetworkX's attributes.
            found = re.search(r"'weight':\s*([^,}]*)", cell)
            cell = found[1].strip() if found else "1"
        elif len(row.cells) <= column and not table.header:
            cell, unweighted = "1", unweighted + 1
        rows.append(row._replace(cells=[""] * column + [cell]))
    weights = _real_numbers(replace(table, rows=rows), column)
    if unweighted:
        notice(f"{table.name}: {unweighted} of its edges have no weight, and were given weight 1.")
    return weights


def _real_numbers(table: Table, column: int) -> np.ndarray:
    numbers = table.numbers(column)
    if (wrong := (numbers.imag != 0) | (numbers.real < 0)).any():
        raise table.refusal(int(wrong.argmax()), column, "must be a real number, 0 or more")
    return numbers.real


def _adjacency(ends: np.ndarray, weights: np.ndarray, vertices: int, name: str) -> sparse.csr_array:
    """Build the symmetric matrix of edges (E, 2). An edge that is listed again counts once."""
    wrong = (ends[:, 0] == ends[:, 1]) | ((ends % 1 != 0) | (ends >= vertices)).any(axis=1)
    if wrong.any():
        first, second = ends[wrong.argmax()]
        raise InputError(
            f"{name}: the edge '{first:g}-{second:g}' must join two of the vertices 0 to "
            f"{vertices - 1}."
        )
    ends = np.sort(ends.astype(int), axis=1)
    _, kept, repeats = np.unique(ends @ [vertices, 1], return_index=True, return_inverse=True)
    if (differs := weights != weights[kept][repeats]).any():
        first, second = ends[differs.argmax()]
        raise InputError(f"{name} gives the edge {first}-{second} two different weights.")
    upper = sparse.csr_array((weights[kept], tuple(ends[kept].T)), shape=(vertices, vertices))
    return upper + upper.T
