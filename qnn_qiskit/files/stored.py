"""The files that this package writes. Each JSON file names its format and carries a version."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.atomic import write_atomically
from qnn_qiskit.migrations import VERSION, check_version, migrate


def write_stored(path: Path, kind: str, content: dict[str, Any], indent: int | None = None) -> None:
    """Write `content` as JSON, marked with its kind, such as "network", and today's version."""
    stored = {"format": f"qnn-{kind}", "version": VERSION, **content}
    write_atomically(path, json.dumps(stored, indent=indent, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    table = io.StringIO()
    writer = csv.DictWriter(table, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    write_atomically(path, table.getvalue())


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    # The writer would leave a carriage return unquoted, where it starts a new row.
    text = re.sub(r"\r\n?", "\n", value)
    return (
        f"'{text}" if re.match(r"\s*[=+@-]", text) and not re.fullmatch(r"-[\d.]+", text) else text
    )


def read_stored(path: Path, kind: str) -> dict[str, Any]:
    """Return the content of a JSON file of this kind, in today's format whatever its version."""
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged, or is not JSON.") from None
    if not isinstance(stored, dict) or stored.pop("format", None) != f"qnn-{kind}":
        raise InputError(f"{path} is not a qnn {kind} file.")
    version = stored.pop("version", None)
    check_version(path, version)
    try:
        return migrate(kind, stored, int(version))
    except (AttributeError, KeyError, TypeError, IndexError):
        raise InputError(f"{path} is damaged.") from None


def version_of(path: Path) -> int | None:
    """Return the version that a file was written in, or None if it is not one of our files."""
    try:
        stored = json.loads(path.read_bytes())
        return stored["version"] if str(stored["format"]).startswith("qnn-") else None
    except (OSError, ValueError, RecursionError, KeyError, TypeError):
        return None
