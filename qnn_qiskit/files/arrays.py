"""An array as a file holds it, before anyone decides whether it is states or an operator.

The readers of every format return a `FileArray`, and share the helpers here.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qnn_qiskit.errors import InputError, SizeLimitError, notice, suggestion

MAX_NUMBERS = 2**23
MAX_TEXT_NUMBERS = 2**20

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class FileArray:
    """The cells of an array in a file, with what its format leaves open about their meaning."""

    name: str
    #: Numbers, or strings from a text file: only the caller can tell a label from a number.
    cells: np.ndarray
    #: For a text file, the line of each row.
    lines: Sequence[int] = ()
    #: JSON has no complex numbers, so a last axis of 2 may be [re, im].
    may_hold_pairs: bool = False
    #: MATLAB stacks matrices along the last axis.
    may_stack_last: bool = False

    def row(self, index: int) -> str:
        """Say where a row is, for a message."""
        line = f" (line {self.lines[index]})" if self.lines else ""
        return f"{self.name}, row {index + 1}{line}"

    def numbers(self) -> np.ndarray:
        """Return the cells as finite complex numbers, and refuse any cell that is not one."""
        if self.cells.dtype.kind in "biufc":
            values = self.cells.astype(complex)
        else:
            parsed = [to_number(str(cell)) for cell in self.cells.flat]
            if None in parsed:
                raise self._refusal(parsed.index(None), "is not a number such as 0.5 or 0.5-0.5j")
            values = np.array(parsed, dtype=complex).reshape(self.cells.shape)
        finite = abs(values) < 1e100
        if not finite.all():
            raise self._refusal(int(finite.argmin()), "is NaN or infinite")
        return values

    def _refusal(self, flat_index: int, cause: str) -> InputError:
        index = [int(i) for i in np.unravel_index(flat_index, self.cells.shape)]
        if len(index) == 2:
            location = f"{self.row(index[0])}, column {index[1] + 1}"
        else:
            location = f"{self.name}, entry {', '.join(str(i + 1) for i in index)}"
        cell = str(self.cells.flat[flat_index])[:40]
        return InputError(f"{location}: '{cell}' {cause}." if cell else f"{location} is empty.")


def to_number(cell: str) -> complex | None:
    """Parse a number as NumPy, MATLAB, Julia, Mathematica, Fortran or a spreadsheet writes it.

    Return None if the cell is no number.
    """
    if len(cell) > 200:
        return None
    if cell.startswith("(") and not re.search("[ijIJ]", cell):
        # A spreadsheet's (0.5) is negative, and Python's is not.
        return None
    try:
        return complex(cell)
    except ValueError:
        pass
    cell = re.sub(r"\s*([-+*])\s*", r"\1", cell.strip("() ").lower().replace("−", "-"))
    cell = re.sub(r" ?\*?(?:im|i|j)$", "j", cell)
    for written, meant in ((",", "."), ("+-", "-"), ("*^", "e"), ("d", "e")):
        cell = cell.replace(written, meant)
    try:
        return complex(cell)
    except ValueError:
        return None


def from_pairs(values: np.ndarray) -> np.ndarray:
    """Join a last axis of [re, im] into complex numbers."""
    return values[..., 0] + 1j * values[..., 1]


def check_size(shape: Shape, name: str, limit: int = MAX_NUMBERS) -> None:
    """Refuse an array of this shape if it has more than `limit` numbers."""
    if math.prod(shape) > limit:
        raise SizeLimitError(f"{name} is past the size limit of {limit:,} numbers.")


def format_shape(shape: Shape) -> str:
    return "×".join(map(str, shape or (1,)))


def choose_variable(path: Path, shapes: dict[str, Shape], named: str | None, dimension: int) -> str:
    """Return the variable that is `named`, or else the only one with an axis of this dimension."""
    if not shapes:
        raise InputError(f"{path} holds no arrays.")
    fitting = [name for name, shape in shapes.items() if dimension in shape]
    if named is not None:
        if named in shapes:
            return named
        raise InputError(
            f"{path} has no variable '{named}'. It holds {_listed(list(shapes), shapes)}."
            + suggestion(named, shapes)
        )
    if len(shapes) == 1:
        return next(iter(shapes))
    if len(fitting) == 1:
        notice(f"{path}: reading '{fitting[0]}', the only variable of dimension {dimension}.")
        return fitting[0]
    names = fitting or list(shapes)
    raise InputError(
        f"{path} holds several variables: {_listed(names, shapes)}. "
        f"Name one, as in {path.name}:{names[0]}."
    )


def as_matrix_stack(
    values: np.ndarray,
    shape: Shape,
    array: FileArray,
    valid: Callable[[np.ndarray], bool],
    advice: str,
) -> np.ndarray | None:
    """Return `values` as a stack of matrices of `shape`, counted by its first axis, or else None.

    MATLAB counts them by the last axis. Where both fit, `valid` says which stack makes sense, and
    `advice` ends the message if both do.
    """
    if values.ndim != 3:
        return None
    first = values if values.shape[1:] == shape else None
    fits_last = array.may_stack_last and values.shape[:2] == shape
    last = np.moveaxis(values, 2, 0) if fits_last else None
    if first is None or last is None:
        return last if first is None else first
    # A cube in a .mat file may come from MATLAB, or from NumPy through savemat.
    if not valid(first):
        return last
    if valid(last) and not np.allclose(first, last):
        raise InputError(
            f"{array.name} is ambiguous: either the first or the last axis of its "
            f"{format_shape(values.shape)} array could count the matrices. {advice}"
        )
    return first


def _listed(names: list[str], shapes: dict[str, Shape]) -> str:
    listed = ", ".join(f"{name} ({format_shape(shapes[name])})" for name in names[:20])
    return listed + (", …" if len(names) > 20 else "")
