"""MATLAB's .mat files, up to version 7."""

import io
import struct
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.content import MAX_NUMBERS, Content, check_size, choose

_HEADER_BYTES = 128
_COMPRESSED = 15


def read_matlab(data: bytes, path: Path, variable: str | None, dimension: int) -> Content:
    listing = _guarded(scipy.io.whosmat, data, path)
    shapes = {name: shape for name, shape, _ in listing}
    variable = choose(path, shapes, variable, dimension)
    name = f"{path}:{variable}"
    position = [entry[0] for entry in listing].index(variable)
    check_size(shapes[variable], name)
    if listing[position][2] == "cell":
        # A cell array's shape says nothing of what it holds.
        check_size((_unpacked_bytes(data, position) // 16,), name)
    value = _guarded(scipy.io.loadmat, data, path, variable_names=[variable])[variable]
    if listing[position][2] == "cell":
        return Content(name, _stacked([_plain(cell, name) for cell in value.T.flat], name))
    return Content(name, _plain(value, name), may_stack_last=True)


def _guarded(read: Callable[..., Any], data: bytes, path: Path, **options: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(io.BytesIO(data), **options)
    except Exception:  # SciPy reports damage with nearly every kind of error.
        raise InputError(
            f"{path} is damaged, or holds MATLAB objects that only MATLAB can read. "
            "Save the matrices alone: save('states.mat', 'states', '-v7')."
        ) from None


def _unpacked_bytes(data: bytes, position: int) -> int:
    """The size that the variable at `position` declares, read without unpacking it."""
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    start = _HEADER_BYTES
    for _ in range(position):
        start += tag.size + tag.unpack_from(data, start)[1]
    kind, size = tag.unpack_from(data, start)
    if kind != _COMPRESSED:
        return size
    return tag.unpack(zlib.decompressobj().decompress(data[start + tag.size :], tag.size))[1]


def _plain(value: Any, name: str) -> np.ndarray:
    if scipy.sparse.issparse(value):
        check_size(value.shape, name)
        return value.toarray()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biufcU":
        raise InputError(
            f"{name} is a struct, an object or a nested cell array. Save a plain matrix; "
            "save('states.mat', '-struct', 's') makes each field of s a variable."
        )
    return value


def _stacked(cells: list[np.ndarray], name: str) -> np.ndarray:
    if len({cell.shape for cell in cells}) != 1:
        raise InputError(f"{name} is a cell array whose cells are not all of one size.")
    check_size((len(cells), *cells[0].shape), name, MAX_NUMBERS)
    # Vectors become columns, so that a square stack still says which way its states lie.
    return np.array([cell.T if cell.ndim == 2 and len(cell) == 1 else cell for cell in cells])
