"""Reads a source, which is what users type to point at data: a file, `file:variable`, or labels.

A file's format is found from its first bytes, since names are often wrong.
"""

import json
import os
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from qiskit import QuantumCircuit

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.array_files import read_json, read_matlab, read_numpy
from qnn_qiskit.files.arrays import FileArray
from qnn_qiskit.files.cells import as_plain_table
from qnn_qiskit.files.circuit_files import read_qasm, read_qpy
from qnn_qiskit.files.tables import AMPLITUDES, Table, TableKind, read_table, table_array
from qnn_qiskit.files.text import plain_spaces, read_bytes, read_text

_LABELS = re.compile(r"[-+0-9rl|>⟩,\s]+")
_WITH_VARIABLE = re.compile(r"(.*\.(?:mat|npz|json)):([^/\\]*)", re.IGNORECASE)


MAX_FILE_BYTES = 256 * 2**20

_NUMPY = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")
_QPY = rb"QISKIT[\x01-\x1f]"
_NOT_READ = {
    rb"MATLAB 7\.3": "a MATLAB v7.3 file. Save it with save('states.mat', 'states', '-v7')",
    rb"\x89HDF": "an HDF5 file. Save an array with numpy.save, or with save -v7 in Octave, and "
    "the text of one of HamLib's Hamiltonians in a file of its own",
    rb"Octave-1": "in Octave's binary format. Save it with save -v7",
    rb"\x80[\x02-\x05]": "a pickle, which can run code. Save the array with numpy.save",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or an office document. Save it as CSV",
    rb"\x1f\x8b|BZh|\xfd7zXZ": "compressed. Unpack it first",
    rb"\{\\rtf|%PDF": "a formatted document. Save it as plain text",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}


def resolve(source: str, base: Path) -> str:
    """Return `source` with its file made absolute, starting from the folder `base`."""
    if inline_labels(source):
        return source
    path, variable = split(source)
    # Elsewhere than on Windows, C:/data would pass for a relative path.
    if not PureWindowsPath(path).drive:
        path = base / path
        path = Path(os.path.realpath(path.parent), path.name)
    return f"{path}:{variable}" if variable else str(path)


def inline_labels(source: str) -> list[str]:
    """Return the labels that `source` lists, as in `0+,1-`, or an empty list if it names a file."""
    source = source.replace("−", "-")
    return source.replace(",", " ").split() if _LABELS.fullmatch(source) else []


def split(source: str) -> tuple[Path, str | None]:
    """Split a source into its file and, if it names one, the variable in that file."""
    # Windows' "Copy as path" adds the quotes.
    file = source.strip().strip('"')
    if not file or not file.replace("\u00a0", " ").replace("\u3000", " ").isprintable():
        raise InputError(f"{source!r} is not the name of a file.")
    variable = None
    if found := _WITH_VARIABLE.fullmatch(file):
        file, variable = found[1], found[2].strip() or None
    return Path(os.path.expanduser(file.replace("\\", "/"))), variable


def read_array(source: str, dimension: int) -> FileArray | list[QuantumCircuit]:
    """Read a file as an array, or as circuits if it is OpenQASM or QPY.

    `dimension` picks among the variables of a file where `source` names none.
    """
    found = read_source(source, dimension, AMPLITUDES)
    return table_array(found, dimension) if isinstance(found, Table) else found


def read_source(
    source: str, dimension: int, kind: TableKind
) -> Table | FileArray | list[QuantumCircuit]:
    """Read a file as `read_array` does, but leave a text table as it is, with its header."""
    path, variable = split(source)
    data = _readable_bytes(path)
    array: Table | FileArray
    if data.startswith(_NUMPY):
        array = read_numpy(data, path, variable, dimension)
    elif _is_matlab(data, path):
        array = read_matlab(data, path, variable, dimension)
    elif re.match(_QPY, data):
        return read_qpy(data, path)
    else:
        text = _filled_text(path)
        if _is_qasm(text, path):
            return read_qasm(text, path)
        array = _from_text(text, path, variable, dimension, kind)
    if isinstance(array, FileArray) and not array.cells.size:
        raise InputError(f"{array.name} is empty.")
    return array


def read_text_source(path: Path) -> str:
    """Return the text of a file that must be text, or say what else the file is."""
    if _readable_bytes(path).startswith((*_NUMPY, b"MATLAB")):
        raise InputError(f"{path} is a NumPy, MATLAB or spreadsheet file. Save it as text or CSV.")
    return _filled_text(path)


def _readable_bytes(path: Path) -> bytes:
    """Return the file's bytes, unless it has a known format that is never read."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if path.suffix.lower() in (".rds", ".rdata", ".rda"):
        raise InputError(f"{path} is in R's binary format. Save the matrix with write.csv.")
    for start, advice in _NOT_READ.items():
        if re.match(start, data):
            raise InputError(f"{path} is {advice}.")
    return data


def _filled_text(path: Path) -> str:
    text = plain_spaces(read_text(path))
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text


def read_circuits(source: str) -> list[QuantumCircuit]:
    """Read the circuits of a file that must be OpenQASM or QPY."""
    path = split(source)[0]
    data = read_bytes(path, MAX_FILE_BYTES)
    if re.match(_QPY, data):
        return read_qpy(data, path)
    if not _is_qasm(data[:10_000].decode("latin-1").replace("\0", ""), path):
        raise InputError(f"{path} is neither OpenQASM nor QPY.")
    return read_qasm(plain_spaces(read_text(path)), path)


def _is_matlab(data: bytes, path: Path) -> bool:
    # Version 4 has no signature, and `save -ascii` writes text to a .mat file.
    return data.startswith(b"MATLAB 5.0") or (path.suffix.lower() == ".mat" and b"\0\0" in data[:4])


def _is_qasm(text: str, path: Path) -> bool:
    opening = re.search(r"^[ \t]*(?:OPENQASM\s+\d|include\s+\")", text[:10_000], re.MULTILINE)
    return bool(opening) or path.suffix.lower() in (".qasm", ".qasm2", ".qasm3")


def _from_text(
    text: str, path: Path, variable: str | None, dimension: int, kind: TableKind
) -> Table | FileArray:
    """Read text as JSON, as Mathematica's nested lists, or else as a table."""
    if path.suffix.lower() == ".json" or re.match(r'\s*\{\s*"', text):
        return read_json(text, path, variable, dimension)
    if variable:
        raise InputError(f"{path} is text, which has no variables. Leave out ':{variable}'.")
    # A table has two axes, so only JSON keeps the shape of these.
    if re.match(r'\s*\[\s*(?:\[\s*\[|\{\s*")', text):
        return read_json(text, path, None, dimension)
    text = as_plain_table(text, str(path))
    if re.match(r"\s*\{\s*\{\s*\{", text):
        text = re.sub(
            r"[^{},\s][^{},]*", lambda cell: json.dumps(cell[0].strip()), text.strip("; \n")
        )
        array = read_json(text.translate(str.maketrans("{}", "[]")), path, None, dimension)
        return replace(array, may_hold_pairs=False)
    return read_table(text, str(path), kind)
