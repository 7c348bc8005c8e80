"""Reads arrays from NumPy's .npy and .npz files, MATLAB's .mat files up to version 7, and JSON.

Sizes are checked before anything is allocated, and pickles are never loaded. Where a file holds
several variables, `variable` names one, or else `dimension` picks the only one that fits.
"""

import io
import json
import math
import re
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.lib import format as npy

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.files.arrays import (
    MAX_NUMBERS,
    MAX_TEXT_NUMBERS,
    FileArray,
    Shape,
    check_size,
    choose_variable,
)
from qnn_qiskit.files.tables import check_order, is_numbering, join_complex_parts

_MAX_ARRAYS = 1000
_NUMPY_ERRORS = (
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


_MATLAB_HEADER_BYTES = 128
_MATLAB_COMPRESSED = 15


_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"))
_MAX_AXES = 5
# By the character at which the parser stopped.
_JSON_CAUSES = {
    "": "it is cut short",
    **dict.fromkeys("“”'", 'text must be in straight double quotes (")'),
    **dict.fromkeys("]}", "a comma after the last item, or a wrong bracket"),
    **dict.fromkeys("/#", "comments are not allowed"),
    "\\": "a stray backslash, or a code page other than UTF-8",
}


def read_numpy(data: bytes, path: Path, variable: str | None, dimension: int) -> FileArray:
    """Read the array of a .npy file, or one of the arrays of a .npz file."""
    try:
        if data.startswith(npy.MAGIC_PREFIX):
            return _npy_array(io.BytesIO(data), str(path))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _npz_array(archive, path, variable, dimension)
    except InputError:
        raise
    except _NUMPY_ERRORS:
        raise InputError(f"{path} is damaged or cut short. Save it again.") from None


def _npz_array(
    archive: zipfile.ZipFile, path: Path, variable: str | None, dimension: int
) -> FileArray:
    """Read one array of a zip archive, after checking that NumPy wrote the archive."""
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype", "Index/Document.iwa"} & set(members):
        raise InputError(f"{path} is a spreadsheet or an office document. Save it as CSV.")
    if any(member.endswith(".pkl") for member in members):
        raise InputError(f"{path} holds a pickle, which can run code. Save it with numpy.save.")
    if not all(member.endswith(".npy") for member in members):
        raise InputError(f"{path} is a zip archive, not a NumPy .npz file. Unpack it first.")
    if len(members) > _MAX_ARRAYS:
        raise SizeLimitError(f"{path} is past the size limit of {_MAX_ARRAYS:,} arrays.")
    shapes = {}
    for member in members:
        with archive.open(member) as file:
            shapes[member.removesuffix(".npy")] = _npy_header(file)[0]
    variable = choose_variable(path, shapes, variable, dimension)
    with archive.open(f"{variable}.npy") as file:
        return _npy_array(file, f"{path}:{variable}")


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    oldest = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if oldest else npy.read_array_header_2_0)(file)
    return shape, dtype


def _npy_array(file: IO[bytes], name: str) -> FileArray:
    """Read an array of numbers or strings, after checking its type and size in its header."""
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which can run code and are never loaded. "
            "Save plain numbers: numpy.save(file, numpy.array(states, dtype=complex))."
        )
    if dtype.kind not in "biufcUS":
        raise InputError(f"{name} holds records or dates ({dtype}), not plain numbers.")
    # A long string counts as the numbers that would fill its bytes.
    check_size((*shape, math.ceil(dtype.itemsize / 16)), name, MAX_NUMBERS)
    file.seek(0)
    values = npy.read_array(file, allow_pickle=False)
    return FileArray(name, np.atleast_1d(values.astype(str) if dtype.kind == "S" else values))


def read_matlab(data: bytes, path: Path, variable: str | None, dimension: int) -> FileArray:
    """Read one variable of a .mat file: a matrix, or a cell array of matrices of one size."""
    listing = _call_scipy(scipy.io.whosmat, data, path)
    shapes = {name: shape for name, shape, _ in listing}
    variable = choose_variable(path, shapes, variable, dimension)
    name = f"{path}:{variable}"
    position = [entry[0] for entry in listing].index(variable)
    check_size(shapes[variable], name)
    if listing[position][2] == "cell":
        # A cell array's shape says nothing of what it holds.
        check_size((_unpacked_bytes(data, position) // 16,), name)
    value = _call_scipy(scipy.io.loadmat, data, path, variable_names=[variable])[variable]
    if listing[position][2] == "cell":
        return FileArray(
            name, _stack_cells([_matlab_array(cell, name) for cell in value.T.flat], name)
        )
    return FileArray(name, _matlab_array(value, name), may_stack_last=True)


def _call_scipy(read: Callable[..., Any], data: bytes, path: Path, **options: Any) -> Any:
    """Call one of SciPy's readers on the bytes, and turn whatever it raises into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(io.BytesIO(data), **options)
    except Exception:  # SciPy reports damage with nearly every kind of error.
        raise InputError(
            f"{path} is damaged, or holds MATLAB objects that only MATLAB can read. "
            "Save the matrices alone: save('states.mat', 'states', '-v7')."
        ) from None


def _unpacked_bytes(data: bytes, position: int) -> int:
    """Return the size that a .mat file's variable at `position` declares, without unpacking it."""
    tag = struct.Struct(
        "<II" if data[_MATLAB_HEADER_BYTES - 2 : _MATLAB_HEADER_BYTES] == b"IM" else ">II"
    )
    start = _MATLAB_HEADER_BYTES
    for _ in range(position):
        start += tag.size + tag.unpack_from(data, start)[1]
    kind, size = tag.unpack_from(data, start)
    if kind != _MATLAB_COMPRESSED:
        return size
    return tag.unpack(zlib.decompressobj().decompress(data[start + tag.size :], tag.size))[1]


def _matlab_array(value: Any, name: str) -> np.ndarray:
    """Return a MATLAB value as a dense array, and refuse structs and objects."""
    if scipy.sparse.issparse(value):
        check_size(value.shape, name)
        return value.toarray()
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "biufcU":
        raise InputError(
            f"{name} is a struct, an object or a nested cell array. Save a plain matrix; "
            "save('states.mat', '-struct', 's') makes each field of s a variable."
        )
    return value


def _stack_cells(cells: list[np.ndarray], name: str) -> np.ndarray:
    """Stack the matrices of a MATLAB cell array along a new first axis."""
    if len({cell.shape for cell in cells}) != 1:
        raise InputError(f"{name} is a cell array whose cells are not all of one size.")
    check_size((len(cells), *cells[0].shape), name, MAX_NUMBERS)
    # Vectors become columns, so that a square stack still says which way its states lie.
    return np.array([cell.T if cell.ndim == 2 and len(cell) == 1 else cell for cell in cells])


def read_json(text: str, path: Path, variable: str | None, dimension: int) -> FileArray:
    """Read nested lists of numbers or strings, alone or under a key, or a data frame."""
    # Each number of a [re, im] pair has a comma.
    check_size((text.count(",") // 2,), str(path), MAX_TEXT_NUMBERS)
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):
        # A record a line.
        text = "[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]"
    try:
        value = json.loads(text, parse_int=float, object_pairs_hook=lambda p: _json_object(p, path))
    except json.JSONDecodeError as error:
        cause = _JSON_CAUSES.get(text[error.pos : error.pos + 1], error.msg)
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {cause}.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be an array.") from None
    name = str(path)
    if variable is None and (table := as_data_frame(value, name)):
        return join_complex_parts(FileArray(name, _json_cells(table[1], name)), table[0])
    if isinstance(value, dict):
        shapes = {key: _list_shape(item) for key, item in value.items()}
        # A description beside the data is no candidate, but a list of labels is.
        arrays = {key: shape for key, shape in shapes.items() if shape}
        variable = choose_variable(
            path, shapes if variable else arrays or shapes, variable, dimension
        )
        name, value = f"{path}:{variable}", value[variable]
    elif variable:
        raise InputError(f"{path} is a plain list with no keys. Leave out ':{variable}'.")
    cells = _json_cells(value, name)
    return FileArray(name, cells, may_hold_pairs=cells.dtype.kind != "c")


def _json_object(pairs: list[tuple[str, Any]], path: Path) -> Any:
    """Build a JSON object: a dictionary, or the complex values of {"re": …, "im": …}."""
    items = dict(pairs)
    if len(items) < len(pairs):
        raise InputError(f"{path} gives the same key twice.")
    for real, imaginary in _PARTS:
        if items.keys() == {real, imaginary} and not isinstance(items[real], dict):
            if all(isinstance(part, float) for part in items.values()):
                return complex(items[real], items[imaginary])
            x, y = (
                FileArray(str(path), _json_cells(items[k], str(path))) for k in (real, imaginary)
            )
            if x.cells.shape != y.cells.shape:
                raise InputError(f"{path}: '{real}' and '{imaginary}' differ in size.")
            values = x.numbers() + 1j * y.numbers()
            return values.tolist() if isinstance(items[real], list) else values.item()
    return items


def _list_shape(value: Any) -> Shape:
    """Return the shape of nested lists, going by the first item at each level."""
    shape = []
    while isinstance(value, list) and value:
        shape.append(len(value))
        value = value[0]
    return tuple(shape)


def _json_cells(value: Any, name: str) -> np.ndarray:
    """Return nested lists as an array, and refuse ragged ones and cells such as null."""
    shape = _list_shape(value)
    if len(shape) > _MAX_AXES:
        raise InputError(f"{name} is nested too deeply to be states or an operator.")
    cells = []
    for row, item in enumerate(value if isinstance(value, list) else [value]):
        level = [item]
        for size in shape[1:]:
            if not all(isinstance(item, list) and len(item) == size for item in level):
                raise InputError(f"{name}, row {row + 1}: its lists differ in length from row 1's.")
            level = [inner for inner_list in level for inner in inner_list]
        for cell in level:
            if not isinstance(cell, float | complex | str):
                found = json.dumps(cell, default=str)[:40]
                raise InputError(f"{name}, row {row + 1}: expected a number, got {found}.")
        cells += level
    has_text = any(isinstance(cell, str) for cell in cells)
    return np.array(cells, dtype=object if has_text else None).reshape(shape or -1)


def as_data_frame(value: Any, name: str) -> tuple[list[str], list[Any]] | None:
    """Return the column names and rows of a data frame from pandas or R's jsonlite, or None."""
    if isinstance(value, list):
        return _from_records(value, name, ["_row"])
    if not isinstance(value, dict) or not value:
        return None
    if value.keys() == {"schema", "data"} and isinstance(value["schema"], dict):
        index = value["schema"].get("primaryKey")
        return _from_records(value["data"], name, index if isinstance(index, list) else [])
    if "data" in value and value.keys() - {"index", "data"} in ({"columns"}, {"name"}):
        columns = value.get("columns", [])
        if not isinstance(columns, list) or not isinstance(value["data"], list):
            return None
        return [re.sub(r"\.0$", "", str(title)) for title in columns], value["data"]
    if all(isinstance(item, dict) for item in value.values()):
        return _from_nested(value, name)
    if is_numbering(sorted(value, key=lambda key: (len(key), key))) and not any(
        isinstance(item, list | dict) for item in value.values()
    ):
        # A series.
        return list(value), [list(value.values())]
    return None


def _from_records(records: Any, name: str, index: list[Any]) -> tuple[list[str], list[Any]] | None:
    """Return the column names and rows of a list of records, without the keys in `index`."""
    if not (isinstance(records, list) and records and all(isinstance(r, dict) for r in records)):
        return None
    for row, record in enumerate(records, 1):
        if record.keys() != records[0].keys():
            raise InputError(f"{name}, row {row}: its keys differ from row 1's.")
    columns = [key for key in records[0] if key not in index]
    return columns, [[record[key] for key in columns] for record in records]


def _from_nested(value: dict[str, Any], name: str) -> tuple[list[str], list[Any]] | None:
    """Return the column names and rows of a dictionary of dictionaries.

    pandas writes a column under each key by default, and a row with orient="index".
    """
    table = _from_records(list(value.values()), name, [])
    if table is None:
        return None
    outer, (inner, rows) = list(value), table
    if not all(key.isdigit() for key in inner):
        return (inner, rows) if all(key.isdigit() for key in outer) else None
    transposed = [list(row) for row in zip(*rows, strict=True)]
    if all(key.isdigit() for key in outer):
        check_order(inner, name)
        if len(outer) == len(inner) and rows != transposed:
            raise InputError(
                f"{name} is ambiguous: its outer keys could number the columns or the rows. "
                'Write it with to_json(orient="split").'
            )
    return outer, transposed
