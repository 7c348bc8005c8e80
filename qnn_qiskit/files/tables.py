"""The one reader of text tables, for states, matrices, edges, observables and class labels.

`read_table` finds the header and the rows of data below any titles. A caller then picks columns by
their names, or takes the whole table as an array with `table_array`.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.files.arrays import FileArray, to_number
from qnn_qiskit.files.basis import as_label
from qnn_qiskit.files.cells import SPREADSHEET_ERROR, Row, split_rows

_WORD = re.compile(r"[^\W\d_]{3}")
_KET = re.compile(r"\|\d+[>⟩]")
# R numbers the columns that one matrix gives to a data frame: re.1, re.2.
_FROM_R = re.compile(r"[A-Za-z]{2,}\.\d+")
# Formulas and marks for missing values are made of letters, but stand where numbers should.
_FAILED_NUMBER = re.compile(
    rf"^(?:{SPREADSHEET_ERROR}|#[A-Z/0]+|#{{2,}}|<?n[/.]?a\.?>?|nat|none|null|nil|missing|undefined"
    r"|err:\d+|true|false|\?+)$|√|π|\bpi\b|\b(?:sqrt|exp|cos|sin|complex\d*|float\d*)\(",
    re.IGNORECASE,
)
#: The names of columns that only number or name the rows, as `column_key` writes them.
INDEX_NAME = re.compile(
    r"#?|(?:edge|row|term|sample|state)? ?(?:id|index|idx|no|nr|number)|unnamed \d+"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


_PART = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?![a-z])")


@dataclass(frozen=True)
class Table:
    """The cells of a text table, as they are written. Rows may differ in length."""

    #: The file's name, for messages.
    name: str
    #: The row above the data, if there is one. It may be a title that was split at its spaces.
    header: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)

    def cells(self, column: int) -> list[str]:
        """Return a column's cells, with an empty one for each row that is too short."""
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def columns(self, pattern: re.Pattern[str]) -> list[int]:
        """Return the columns whose names match, ignoring case and punctuation."""
        return [k for k, name in enumerate(self.header) if pattern.fullmatch(column_key(name))]

    def column(self, pattern: re.Pattern[str]) -> int | None:
        """Return the column whose name matches, if there is one. Several are refused."""
        found = self.columns(pattern)
        if len(found) > 1:
            names = " and ".join(f"'{self.header[column][:40]}'" for column in found[:2])
            raise InputError(f"{self.name} is ambiguous: it has both {names}. Keep one column.")
        return found[0] if found else None

    def aligned(self) -> "Table":
        """Return the table with a name for each column. R and pandas may leave out the first."""
        if len(self.header) == self.width - 1 and is_numbering(self.cells(0)):
            notice(f"{self.name}: skipped the first column as row numbers.")
            return replace(self, header=["", *self.header])
        for row in self.rows:
            if len(row.cells) > len(self.header):
                raise InputError(
                    f"{self.name}, line {row.line} has {len(row.cells)} cells, but the header "
                    f"names {len(self.header)} columns."
                )
        return self

    def array(self) -> FileArray:
        """Return all the cells as an array. Every row must have the same length."""
        return FileArray(
            self.name, _rectangle(self.rows, self.name), [row.line for row in self.rows]
        )

    def numbers(self, column: int) -> np.ndarray:
        """Return a column as finite complex numbers, and refuse any cell that is not one."""
        cells = self.cells(column)
        has_decimal_commas = any("," in cell and not _THOUSANDS.fullmatch(cell) for cell in cells)
        numbers = np.empty(len(cells), dtype=complex)
        for index, cell in enumerate(cells):
            number = to_number(cell)
            # Python reads nan, inf and a lone j as numbers.
            if number is None or not abs(number) < np.inf or not re.search(r"\d", cell):
                raise self.refusal(index, column, "is not a finite number")
            if _THOUSANDS.fullmatch(cell) and not has_decimal_commas:
                raise self.refusal(index, column, "is ambiguous: write a point, or no comma")
            numbers[index] = number
        return numbers

    def location(self, index: int, column: int) -> str:
        """Say where a cell is, for a message."""
        name = self.header[column][:40] if column < len(self.header) else ""
        line = self.rows[index].line
        return f"{self.name}, line {line}, column {column + 1}" + (f" ({name})" if name else "")

    def refusal(self, index: int, column: int, cause: str) -> InputError:
        """Return the error for a cell, which is `cause` unless the cell is empty."""
        location, cell = self.location(index, column), self.cells(column)[index]
        return InputError(
            f"{location}: '{cell[:40]}' {cause}." if cell else f"{location} is empty."
        )


def column_key(name: str) -> str:
    """Return a column's name as lower-case words: FromNode_Id becomes 'from node id'."""
    words = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return " ".join(words) or name


def is_name(cell: str) -> bool:
    """Tell whether a cell is text, and not a number or a label, or a failed attempt at one."""
    if to_number(cell) is not None or _FAILED_NUMBER.search(cell):
        return False
    if _FROM_R.fullmatch(cell):
        return True
    if _KET.fullmatch(cell) or _WORD.match(cell):
        return bool(_KET.fullmatch(cell)) or not as_label(cell)
    if re.search(r"[.,]\d", cell) or as_label(cell):
        return False
    return bool(_WORD.search(cell)) or not re.match(r"[-+(]*\d", cell)


@dataclass(frozen=True)
class TableKind:
    """What `read_table` must know of the data to tell them from titles and headers."""

    #: Whether a row is surely the header. Every row below it is then data, however broken.
    is_header: Callable[[list[str]], bool] = lambda cells: False
    #: Whether a cell is text that cannot be data.
    is_name: Callable[[str], bool] = is_name
    #: Whether no number can exceed 1, so that a line such as 0,71 is one number.
    amplitudes: bool = False


AMPLITUDES = TableKind(amplitudes=True)


def read_table(text: str, name: str, kind: TableKind) -> Table:
    """Find the header and the rows of data. Titles, comments and empty rows are left out."""
    rows = split_rows(text, name, amplitudes=kind.amplitudes)
    rows = _without_margin([row for row in rows if any(row.cells)])
    if not rows:
        raise InputError(f"{name} holds no data, only comments or empty rows.")
    width = Counter(len(_trimmed(row.cells)) for row in reversed(rows)).most_common(1)[0][0]
    start = _first_data_row(rows, width, kind, name)
    header = _trimmed(rows[start - 1].cells) if start else []
    if width > 1 and sum(map(bool, header)) < 2 and not (header and kind.is_header(header)):
        # A title has no say in where the table starts. pandas' header of a series does.
        header = header if header[:1] == [""] and len(header) == width else []
    first_line = rows[start - bool(header)].line
    if not header:
        header = _commented_header(text, rows[start].line, width, kind)
    rows = rows[start:] if header else _without_margin(rows[start:])
    table = Table(name, header, _without_padding(rows, len(header)))
    if table.width == 1:
        _refuse_missing_values(text, first_line, rows[-1].line, name)
    return table


def table_array(table: Table, dimension: int) -> FileArray:
    """Return the table as an array of cells, without its row and column numbers.

    `dimension` is the length that a row or a column is expected to have.
    """
    name, header, rows = table.name, table.header, _without_padding(table.rows, 0)
    for title in header[max(len(row.cells) for row in rows) : table.width]:
        notice(f"{name}: left out the column '{title[:40]}', which is empty.")
    has_header = len(header) == len(rows[0].cells) > 1 and not is_numbering(header[1:])
    if len(rows) > 1 and not has_header and _is_numbered_header(rows, dimension, name):
        header, rows = rows[0].cells, rows[1:]
    cells = _rectangle(rows, name)
    if len(header) == cells.shape[1]:
        kept = [k for k, title in enumerate(header) if not (k and title and _names_index(title))]
        header, cells = [header[k] for k in kept], cells[:, kept]
    if _has_index(cells, header) or _has_short_index(cells, header, dimension, name):
        # A shuffled index is harmless unless the rows are the amplitudes of a basis.
        if all(re.fullmatch(r"\D*[01]+\D*", cell) for cell in cells[:, 0]):
            check_order(list(cells[:, 0]), name)
        cells = cells[:, 1:]
    array = FileArray(name, cells, [row.line for row in rows])
    return join_complex_parts(array, header[-cells.shape[1] :])


def _names_index(name: str) -> bool:
    return bool(INDEX_NAME.fullmatch(column_key(name)))


def _trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _without_padding(rows: list[Row], named: int) -> list[Row]:
    """Drop the empty columns on the right, with which spreadsheets pad every row.

    The first `named` columns have a header, so their empty cells are missing values, and stay.
    """
    width = max(named, *(len(_trimmed(row.cells)) for row in rows))
    return [row._replace(cells=row.cells[:width]) for row in rows]


def _refuse_missing_values(text: str, first_line: int, last_line: int, name: str) -> None:
    """Refuse a line of two quotes within a single column, which is pandas' missing value."""
    lines = text.split("\n")[first_line:last_line] if '""' in text else []
    if '""' in lines:
        line = first_line + lines.index('""') + 1
        raise InputError(f"{name}, line {line}: its cell is empty.")


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on the left, since a table need not start in the first column."""
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows] if margin else rows


def _first_data_row(rows: list[Row], width: int, kind: TableKind, name: str) -> int:
    """Return the index of the first row that is neither a title nor a header."""
    named_rows = bool(rows[-1].cells[0]) and kind.is_name(rows[-1].cells[0])
    start, below_header = 0, None
    for row in rows:
        cells = _trimmed(row.cells)
        if abs(len(cells) - width) <= 1 and kind.is_header(cells):
            below_header = start + 1
        elif not (
            _is_heading(row, width, named_rows, kind, name)
            or (width == 1 and _is_short_header(rows[start : start + 3], kind, name))
        ):
            break
        start += 1
    start = below_header or start
    if start == len(rows):
        raise InputError(
            f"{name} holds no numbers or labels: line {rows[-1].line} starts with "
            f"'{rows[-1].cells[0][:40]}'."
        )
    return start


def _is_short_header(rows: list[Row], kind: TableKind, name: str) -> bool:
    """Tell whether the first row is a header such as x, above a single column.

    It could be a mistyped label, unless R wrote it or the cells below it are no labels.
    """
    first, *below = (row.cells[0] for row in rows)
    if rows[0].quoted and first in ("x", "V1"):
        return True
    if (
        kind.amplitudes
        and first.isalnum()
        and kind.is_name(first)
        and not all(map(as_label, below))
    ):
        notice(f"{name}: skipped line {rows[0].line} ('{first}') as a header.")
        return True
    return False


def _commented_header(text: str, first_line: int, width: int, kind: TableKind) -> list[str]:
    """Return the header in a comment right above the data, where `numpy.savetxt` puts it."""
    above = text.split("\n", first_line)[first_line - 2].strip() if first_line > 1 else ""
    names = re.findall(r"[^\s,;#%\"]+", above)
    return (
        names
        if above.startswith(("#", "%")) and len(names) == width and kind.is_header(names)
        else []
    )


def _is_heading(row: Row, width: int, named_rows: bool, kind: TableKind, name: str) -> bool:
    """Tell whether a row is a title or a header. In doubt it is data, so that a typo is reported.

    `width` is the usual length of a row, and `named_rows` says that rows of data start with a name.
    """
    filled = [cell for cell in row.cells if cell]
    values = [cell for cell in filled if not kind.is_name(cell)]
    words = [cell for cell in filled if _WORD.search(cell) and kind.is_name(cell)]
    if width == 1 or len(filled) == 1 and _KET.fullmatch(filled[0]):
        # Above a column of labels, 'x0' or 'rrk' is more likely a typo than a header.
        return kind.is_name(filled[0]) and len(re.findall(r"[^\W\drl_]", "".join(words))) > 2
    if not values:
        return True
    # What is left to accept is a title split at its spaces, such as 'States of 2 qubits'.
    if named_rows or filled[0] in values or any(re.search(r"[.,]\d|\d[ij]", v) for v in values):
        return False
    too_short = len(filled) != width and len(values) < width - 1
    is_title = len(words) > len(values) or bool(words) and too_short
    if is_title:
        notice(f"{name}: skipped line {row.line} as a title.")
    return is_title


def _is_numbered_header(rows: list[Row], dimension: int, name: str) -> bool:
    """Tell whether the first row only numbers the columns, as in pandas' 0, 1, 2."""
    first = rows[0].cells
    if first == ["0"] and len(rows) == dimension + 1:
        # pandas writes this above a series with no name. Above labels, it may be one of them.
        if is_series := not all(as_label(row.cells[0]) for row in rows):
            notice(f"{name}: skipped the 0 in line {rows[0].line} as pandas' header.")
        return is_series
    if first[0] in ("", "index", "Unnamed: 0") and is_numbering(first[1:]):
        # Not if it is a row of data whose first number is missing.
        return is_numbering([row.cells[0] for row in rows[1:]]) or is_name(rows[1].cells[0])
    if len(first) < 2 or not is_numbering(first):
        return False
    if len(rows[1].cells) == len(first) + 1 and is_numbering([row.cells[0] for row in rows[1:]]):
        # A printed data frame has nothing above its index.
        return True
    if first != ["0", "1"] or _is_from_python([cell for row in rows[1:] for cell in row.cells]):
        return True
    # pandas writes this above two columns, and never writes an amplitude as a bare 0 or 1.
    if not any(cell in ("0", "1", "-1") for row in rows[1:] for cell in row.cells):
        raise InputError(
            f"{name}, line {rows[0].line} is ambiguous: 0 and 1 could be column numbers or "
            "amplitudes. Delete the line if it is a header, or else write 0.0 and 1.0."
        )
    return False


def _rectangle(rows: list[Row], name: str) -> np.ndarray:
    """Return the cells as an array, and refuse a row that is not as long as most."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{name}, line {row.line} ('{' '.join(row.cells)[:40]}') has length "
                f"{len(row.cells)}, but other rows have {width}. If it is no data, start it with #."
            )
    return np.array([row.cells for row in rows], dtype=object)


def _has_index(cells: np.ndarray, header: list[str]) -> bool:
    """Tell whether the first column clearly numbers or names the rows."""
    first = list(cells[:, 0])
    if cells.shape[1] == 1:
        return False
    if all(cell and is_name(cell) for cell in first):
        # One name alone may be a typo, and kets in a row are labels.
        return len(first) > 1 or bool(header)
    announced = len(header) == cells.shape[1] and _names_index(header[0])
    if announced and all(cell.isdigit() for cell in first):
        return True
    # An amplitude can be 0 or 1, so counting proves nothing before it reaches 2.
    return is_numbering(first) and int(first[-1]) > 1


def _has_short_index(cells: np.ndarray, header: list[str], dimension: int, name: str) -> bool:
    """Tell whether a first column of 0 and 1, which could be amplitudes, numbers the rows."""
    first, rest = list(cells[:, 0]), list(cells[:, 1:].flat)
    if first not in (["0"], ["1"], ["0", "1"]) or not rest:
        return False
    whole = [cell in ("0", "1", "-1") for cell in rest]
    one_too_many = cells.shape[1] == dimension + 1
    if len(first) == 1:
        is_index = one_too_many and (len(header) == dimension or not any(whole))
    elif dimension != 2 or len(header) == 2 and one_too_many:
        is_index = one_too_many
    else:
        is_index = one_too_many and not any(whole) and _is_from_python(rest)
        if not is_index and not header and (not any(whole) or one_too_many and all(whole)):
            raise InputError(
                f"{name} is ambiguous: the 0 and 1 of its first column could be row numbers or "
                "amplitudes. Delete the column if it is an index, or else write 0.0 and 1.0."
            )
    if is_index:
        notice(f"{name}: skipped the first column as row numbers.")
    return is_index


def _is_from_python(cells: list[str]) -> bool:
    """Tell whether the cells are complex numbers as pandas writes them.

    Among those, the amplitudes 0 and 1 would be 0j and (1+0j).
    """
    return all(re.fullmatch(r"\(.*j\)|[-\d.e]+j", cell) for cell in cells) and any(
        cell.endswith("j)") for cell in cells
    )


def is_numbering(cells: list[str]) -> bool:
    """Tell whether the cells run 0, 1, 2, … or 1, 2, 3, … or 00, 01, 10, …"""
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    numbers, positions = [int(cell) for cell in cells], range(len(cells))
    return any(
        all(number == rule(position) for position, number in zip(positions, numbers, strict=True))
        for rule in (int, lambda position: position + 1, lambda position: int(f"{position:b}"))
    )


def check_order(names: list[str], name: str) -> None:
    """Refuse names that are out of order, such as |01>, |00> or c1, c0. Values go by position."""
    found = [re.fullmatch(r"(\D*)([0-9]{1,9})(\D*)", cell) for cell in names]
    if len({match and (match[1], match[3]) for match in found}) != 1:
        return
    numbers = [match[2] for match in found if match]
    ascending = sorted(numbers, key=int)
    if numbers != ascending and is_numbering(ascending):
        raise InputError(
            f"{name} has entries out of order ({', '.join(names[:4])}). Sort it by their numbers."
        )


def join_complex_parts(array: FileArray, header: list[str]) -> FileArray:
    """Join the columns that the header calls real and imaginary parts, in turns or in blocks."""
    check_order(header, array.name)
    parts = [_PART.search(cell.lower()) for cell in header]
    if array.cells.shape[1:] != (len(header),) or not all(parts):
        return array
    real = [k for k, part in enumerate(parts) if part and part[1]]
    imaginary = [k for k, part in enumerate(parts) if part and not part[1]]
    if not real:
        raise InputError(f"{array.name} has imaginary parts, but no real ones.")
    for columns in (real, imaginary):
        check_order([header[k] for k in columns], array.name)
    if not imaginary:
        return array
    if len(real) != len(imaginary):
        raise InputError(
            f"{array.name} has {len(real)} columns of real parts, but {len(imaginary)} of "
            "imaginary parts."
        )
    values = array.numbers()
    return FileArray(array.name, values[:, real] + 1j * values[:, imaginary], array.lines)
