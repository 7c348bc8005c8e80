"""Reading class labels, from a file or from text such as 0,1,1."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files.content import Content
from qnn_qiskit.files.formats import read_source
from qnn_qiskit.files.source import inline_labels
from qnn_qiskit.files.tables import INDEX_NAME, Table, TableKind, column_key, is_name, table_content

_LABEL_NAME = re.compile(r"(?:class )?labels?|class(?:es| id)?|targets?|category")


def read_labels(source: str, count: int) -> Any:
    """Read the class labels of `count` inputs, from a file or from text such as 0,1,1."""
    if words := inline_labels(source):
        _refuse_bits(words, source)
        return [int(word) if word.isdigit() else word for word in words]
    content = read_source(source, count, TableKind(is_header=_is_header))
    if isinstance(content, list):
        raise InputError(f"{source} is a circuit, not class labels.")
    if isinstance(content, Table):
        content = _label_cells(content, count)
    _refuse_bits(content.cells.flat, source)
    numbers = np.real_if_close(content.numbers())
    if numbers.size != max(numbers.shape, default=1):
        raise InputError(
            f"{source} must hold one row or one column of class labels, or a column named label."
        )
    return numbers.ravel()


def _is_header(cells: list[str]) -> bool:
    """A name as short as y is safe to skip, since the labels are counted against the inputs."""
    is_short = len(cells[0]) < 3 and is_name(cells[0])
    return len(cells) == 1 and (is_short or bool(_LABEL_NAME.fullmatch(column_key(cells[0]))))


def _label_cells(table: Table, count: int) -> Content:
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
            return Content(table.name, table.numbers(column))
    return table_content(table, count)


def _refuse_bits(cells: Iterable[Any], source: str) -> None:
    """Beside 01, the label 10 is meant as class 2, and would be read as class ten."""
    for cell in cells:
        if isinstance(cell, str) and re.fullmatch("0[01]+", cell):
            raise InputError(
                f"{source}: the label {cell} looks like a string of bits. Number the classes in "
                "decimal, as 0, 1, 2, 3."
            )
