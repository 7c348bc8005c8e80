"""What users type to point at data: a file, `file:variable`, or labels such as `0+,1-`."""

import os
import re
from pathlib import Path, PureWindowsPath

from qnn_qiskit.errors import InputError

_LABELS = re.compile(r"[-+0-9rl|>⟩,\s]+")
_WITH_VARIABLE = re.compile(r"(.*\.(?:mat|npz|json)):([^/\\]*)", re.IGNORECASE)


def resolve(source: str, base: Path) -> str:
    """`source` with its file made absolute, starting from the folder `base`."""
    if inline_labels(source):
        return source
    path, variable = split(source)
    # Elsewhere than on Windows, C:/data would pass for a relative path.
    if not PureWindowsPath(path).drive:
        path = base / path
        path = Path(os.path.realpath(path.parent), path.name)
    return f"{path}:{variable}" if variable else str(path)


def inline_labels(source: str) -> list[str]:
    """The labels that `source` lists. Empty if it names a file."""
    source = source.replace("−", "-")
    return source.replace(",", " ").split() if _LABELS.fullmatch(source) else []


def split(source: str) -> tuple[Path, str | None]:
    """The file, and the variable in it if one is named."""
    # Windows' "Copy as path" adds the quotes.
    file = source.strip().strip('"')
    if not file or not file.replace("\u00a0", " ").replace("\u3000", " ").isprintable():
        raise InputError(f"{source!r} is not the name of a file.")
    variable = None
    if found := _WITH_VARIABLE.fullmatch(file):
        file, variable = found[1], found[2].strip() or None
    return Path(os.path.expanduser(file.replace("\\", "/"))), variable
