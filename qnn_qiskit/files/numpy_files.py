"""NumPy's .npy and .npz files. Headers are checked before anything is allocated."""

import io
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.content import MAX_NUMBERS, Content, Shape, check_size, choose

_MAX_ARRAYS = 1000
_DAMAGE = (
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


def read_numpy(data: bytes, path: Path, variable: str | None, dimension: int) -> Content:
    try:
        if data.startswith(npy.MAGIC_PREFIX):
            return _array(io.BytesIO(data), str(path))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _member(archive, path, variable, dimension)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{path} is damaged or cut short. Save it again.") from None


def _member(archive: zipfile.ZipFile, path: Path, variable: str | None, dimension: int) -> Content:
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype", "Index/Document.iwa"} & set(members):
        raise InputError(f"{path} is a spreadsheet or an office document. Save it as CSV.")
    if any(member.endswith(".pkl") for member in members):
        raise InputError(f"{path} holds a pickle, which can run code. Save it with numpy.save.")
    if not all(member.endswith(".npy") for member in members):
        raise InputError(f"{path} is a zip archive, not a NumPy .npz file. Unpack it first.")
    if len(members) > _MAX_ARRAYS:
        raise InputError(f"{path} is past the size limit of {_MAX_ARRAYS:,} arrays.")
    shapes = {}
    for member in members:
        with archive.open(member) as file:
            shapes[member.removesuffix(".npy")] = _header(file)[0]
    variable = choose(path, shapes, variable, dimension)
    with archive.open(f"{variable}.npy") as file:
        return _array(file, f"{path}:{variable}")


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    oldest = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if oldest else npy.read_array_header_2_0)(file)
    return shape, dtype


def _array(file: IO[bytes], name: str) -> Content:
    shape, dtype = _header(file)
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
    array = npy.read_array(file, allow_pickle=False)
    return Content(name, np.atleast_1d(array.astype(str) if dtype.kind == "S" else array))
