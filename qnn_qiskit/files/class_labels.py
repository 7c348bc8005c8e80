"""Reading class labels, from a file or from text such as 0,1,1."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.formats import load
from qnn_qiskit.files.source import inline_labels


def read_labels(source: str, count: int) -> Any:
    if words := inline_labels(source):
        _refuse_bits(words, source)
        return [int(word) if word.isdigit() else word for word in words]
    content = load(source, count)
    if isinstance(content, list):
        raise InputError(f"{source} is a circuit, not class labels.")
    _refuse_bits(content.cells.flat, source)
    numbers = np.real_if_close(content.numbers())
    if numbers.size != max(numbers.shape, default=1):
        raise InputError(f"{source} must hold one row or one column of class labels.")
    return numbers.ravel()


def _refuse_bits(cells: Iterable[Any], source: str) -> None:
    """Beside 01, the label 10 is meant as class 2, and would be read as class ten."""
    for cell in cells:
        if isinstance(cell, str) and re.fullmatch("0[01]+", cell):
            raise InputError(
                f"{source}: the label {cell} looks like a string of bits. Number the classes in "
                "decimal, as 0, 1, 2, 3."
            )
