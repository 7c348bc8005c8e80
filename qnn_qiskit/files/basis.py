"""Product states written as labels, such as 0+ or rl, and the order of qubits in the basis.

In Qiskit's order the first qubit is the least significant, and in textbooks the most.
"""

import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Literal

import numpy as np

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.arrays import check_size

_SUPERPOSITIONS = {"+": 1, "-": -1, "r": 1j, "l": -1j}


QubitOrder = Literal["qiskit", "textbook"]


def as_label(cell: str) -> str | None:
    """Return the label in a cell, without the ket around it, or None if it has other characters."""
    found = re.fullmatch(r"\|?([-+0-9rl]+)[>⟩]?", cell.strip().replace("−", "-"))
    return found[1] if found else None


def label_states(
    cells: Sequence[str], dimension: int, levels: int, locate: Callable[[int], str]
) -> np.ndarray:
    """Return a vector for each label, (N, dimension).

    The leftmost character is the most significant. `locate` says where the label with a given
    index is, for messages.
    """
    check_size((len(cells), dimension), locate(0))
    width = round(np.log(dimension) / np.log(levels))
    known: dict[str, np.ndarray] = {}
    for row, cell in enumerate(cells):
        if cell not in known:
            factors = label_factors(cell, width, locate(row), levels)
            known[cell] = reduce(np.multiply.outer, factors[::-1]).ravel()
    return np.array([known[cell] for cell in cells])


def label_factors(cell: str, width: int, location: str, levels: int = 2) -> np.ndarray:
    """Return a label's vector for each neuron, (width, levels), from neuron 0 on."""
    symbols = dict(zip("0123456789", np.eye(min(levels, 10), levels, dtype=complex), strict=False))
    if levels == 2:
        symbols |= {s: np.array([1, phase]) / np.sqrt(2) for s, phase in _SUPERPOSITIONS.items()}
    label = as_label(cell)
    if label is None or not set(label) <= symbols.keys():
        raise InputError(f"{location}: '{cell[:40]}' is not a label of {' '.join(symbols)}.")
    if len(label) != width:
        cause = f"'{label[:40]}' has length {len(label)}, but the layer has width {width}."
        if len(label) < width and label.lstrip("-").isdigit():
            cause += " A spreadsheet turns 01 into 1: format the cells as text, or write |01>."
        raise InputError(f"{location}: {cause}")
    return np.array([symbols[symbol] for symbol in label[::-1]])


def to_qiskit_order(stack: np.ndarray, order: QubitOrder, levels: int) -> np.ndarray:
    """Reorder vectors (N, d) or matrices (N, rows, columns) from `order` into Qiskit's."""
    if order not in ("qiskit", "textbook"):
        raise InputError(f"--qubit-order (qubit_order) must be qiskit or textbook, got {order!r}.")
    if order == "textbook":
        for axis, size in enumerate(stack.shape[1:], 1):
            digits = [levels] * round(np.log(size) / np.log(levels))
            stack = stack.take(np.arange(size).reshape(digits).T.ravel(), axis)
    return np.ascontiguousarray(stack)
