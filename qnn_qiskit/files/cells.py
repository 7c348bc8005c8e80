"""Splits the text of a table into rows of cells, whatever its comments, brackets and separators.

`as_plain_table` first rewrites arrays as Mathematica, R and Julia print them. Line numbers stay, so
that messages can name the file's lines.
"""

import csv
import re
from collections import Counter
from typing import NamedTuple

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.files.arrays import MAX_TEXT_NUMBERS, check_size, to_number

MAX_LINES = 200_000


_REAL = r"(?:\d+[.,]?\d*+|\.\d++)(?:[eE][-+]?\d+)?"
_POINT_REAL = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d+)?"
#: What a spreadsheet shows for a failed formula, in any language: #DIV/0!, #NAME?, #N/A, #¡REF!.
SPREADSHEET_ERROR = (
    r"#(?:[¡¿]?[A-ZÀ-ÞА-Я/0_]+[!?]|(?i:N/[A-Z]|N[AV]\b)|Н/Д|GETTING_DATA|SAKNAS|PUUTTUU|I/T)"
)
# Such an error stands for data, so it starts no comment. Nor does ###, which a spreadsheet shows
# for a number that is too wide for its column.
_COMMENT = re.compile(
    rf"""(?: ^[ \t]*"? | (?<=\S)[ \t]++(?!\#{{3,}}[ \t]*$) | (?<=[,;])(?=\#\ )
    | (?<=[\djIXYZ)\]])(?=\#) )
    (?! {SPREADSHEET_ERROR.replace("#", "[#]")} | \#{{2,}}[,;\t][^\s,;] ) (?: \# | % | // ) .*""",
    re.MULTILINE | re.VERBOSE,
)
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|u?int|(complex)|str_)\d*\(([^()\n]*)\)")
# NetworkX ends the line of an edge with a dictionary of its attributes.
_ATTRIBUTES = re.compile(r"^( *\d[^{}\n\"]*[ \t,;])(\{.*\})(?=[ \t]*$)", re.MULTILINE)
_CALL = r"(?:(?:np\.|numpy\.)?(?:array|matrix|Statevector|DensityMatrix|Operator)\()?"
_OPENING = re.compile(rf"^[ \t]*(?:\w+ *= *)?{_CALL}(?=\[[\s\[(\"']*+[-+.\drl])", re.MULTILINE)
_BETWEEN_ROWS = re.compile(rf"(?:[\s\[\],;)]|\w*(?:dims|dtype)=[\w.(, ]+|{_CALL})*+")


_JULIA_TYPE = r"(?:Complex|Float|Int|Any\b|Vector|Matrix|Array)[\w{}, ]{0,60}"
_R_VECTOR = re.compile(
    r"\s*+(?:[\w.]+\s*(?:<-|=)\s*)?(?:structure\(\s*)?c\((?P<values>[^()]*)\)"
    r"(?:,\s*(?:dim|\.Dim)\s*=\s*(?:c\()?(?P<rows>\d{1,9})L?[:,]\s*(?P<columns>\d{1,9})L?"
    r"(?:\)|(?=,\s*(?:dimnames|\.Dimnames)))(?s:.*))?\s*"
)


class Row(NamedTuple):
    """A row of a table, with the number of its line in the file."""

    line: int
    cells: list[str]
    #: Whether the line starts with a double quote.
    quoted: bool = False


def without_comments(text: str) -> str:
    """Remove the comments, but not the tabs before them, which may enclose an empty cell."""
    return _COMMENT.sub(lambda comment: re.split(r"[^\t]", comment[0], maxsplit=1)[0], text)


def without_numpy_types(text: str) -> str:
    """Rewrite scalars as NumPy 2 prints them, such as np.float64(0.5), as plain values."""
    return _NUMPY_SCALAR.sub(lambda found: f"({found[2]})" if found[1] else found[2], text)


def split_rows(text: str, name: str, *, amplitudes: bool = True) -> list[Row]:
    """Split the text into rows of cells. Empty rows are left out, and empty cells are kept.

    `amplitudes` says that no number can exceed 1, so that a line such as 0,71 is one number.
    """
    if text.count("\n") > MAX_LINES:
        raise SizeLimitError(f"{name} is past the size limit of {MAX_LINES:,} lines.")
    # Counting separators is quick, and no table has more than two of a kind for each number.
    separators = max(map(text.count, (",", ";", "\t", ".", "0 ", "1 ")))
    check_size((separators // 2,), name, MAX_TEXT_NUMBERS)
    if len(re.findall("^# name: ", text, re.MULTILINE)) > 1 or "\n# ndims: " in text:
        raise InputError(f"{name} is Octave text with more than one matrix. Save it with save -v7.")
    text = re.sub(r'\A"?sep=."?\n', "\n", without_numpy_types(without_comments(text)))
    if "}" in text:
        text = _ATTRIBUTES.sub(lambda edge: edge[1] + '"' + edge[2].replace('"', "'") + '"', text)
    text = text.replace("−", "-").replace("–", "-")
    if re.match(r"\s*\{", text):
        text = text.replace("{", "[").replace("}", "]")
    opening = _OPENING.search(text)
    lines = _bracketed(text, opening, name) if opening else _numbered(text, 1)
    lines = [(number, _joined(line)) for number, line in lines if re.search(r"[^\s,;\"]", line)]
    separator = _separator([line for _, line in lines], amplitudes)
    rows, count = [], 0
    for number, line in lines:
        rows.append(Row(number, _cells(line, separator), line.startswith('"')))
        count += len(rows[-1].cells)
        check_size((count,), name, MAX_TEXT_NUMBERS)
    return rows


def _numbered(text: str, first: int) -> list[tuple[int, str]]:
    return list(enumerate(text.split("\n"), first))


def _bracketed(text: str, opening: re.Match[str], name: str) -> list[tuple[int, str]]:
    """Return the lines of a matrix in brackets: NumPy's [[1 0] [0 1]] or MATLAB's [1 0; 0 1].

    Each row of the matrix becomes one line, with the number of the line on which it starts.
    """
    lines = _numbered(text[: opening.start()], 1)
    line = len(lines)
    # What the innermost brackets hold lands at the odd indices.
    parts = re.split(r"\[([^\[\]]*)\]", text[opening.end() :])
    if text.count("[", opening.end()) != text.count("]", opening.end()):
        raise InputError(f"{name} has a bracket that is not closed. Is it cut short?")
    for index, part in enumerate(parts):
        if index % 2 == 0:
            if stray := _BETWEEN_ROWS.sub("", part).strip():
                line += part.count("\n", 0, max(part.find(stray[0]), 0))
                raise InputError(f"{name}, line {line}: '{stray[:20]}' is outside the brackets.")
        elif ";" in part or len(parts) == 3 and "=" in opening[0] and ",\n" not in part:
            for number, part_line in _numbered(part, line):
                lines += [(number, row) for row in part_line.split(";")]
        else:
            # NumPy wraps long rows, and pads between the two parts of a number.
            row = " ".join(part.split())
            lines.append((line, re.sub(rf"(?<=[\d.]) (?=[-+]{_REAL}j)", "", row)))
        line += part.count("\n")
    return lines


def _joined(line: str) -> str:
    """Remove the separators inside complex numbers, as in 1 + 2i or C++'s (1,2)."""
    if "(" in line:
        line = re.sub(rf"\( *({_POINT_REAL}) *, *({_POINT_REAL}) *\)", r"\1+\2j", line)
        line = line.replace("++", "+") if "j" in line else line
    if "+ " in line or "- " in line:
        line = re.sub(rf"(?<=[\d.]) *([-+]) +(-?{_REAL}) ?(?=\*?[ijI])", r"\1\2", line)
    return line


def _separator(lines: list[str], amplitudes: bool) -> str | None:
    """Return the separator that most of the last lines use, or None for spaces.

    The first lines have no say, since they may be titles.
    """
    sample = [line[:2000] for line in lines[-50:]]
    sample = [line for line in sample if not re.search("[A-HJ-Wa-z]{3}", line)] or sample
    votes = Counter(map(_separator_of, sample))
    if len(votes) > 1:
        # A line with one cell has no say.
        votes.pop("", None)
    separator = max(votes, key=votes.__getitem__, default="")
    if separator == "," and amplitudes and _is_one_column_with_decimal_commas(sample):
        return ";"
    return separator or "," if separator != " " else None


def _separator_of(line: str) -> str:
    """Return the separator of one line, or an empty string if it has only one cell."""
    line = re.sub(r'"[^"]*"', "0", line).strip(" ")
    if ";" in line.rstrip(";") or line.endswith(";;"):
        return ";"
    if "\t" in line.strip() and not re.search(r"\d +[-\d]|,\t", line):
        return "\t"
    if re.search(r"[\dIXYZ)] *\| *[-\d(IXYZ]", line) and not re.search("[>⟩]", line):
        return "|"
    spaced = re.search(r"[\w.)][ \t]+[-+(\w.]", line)
    if "," in line and ("." in line or ", " in line or not spaced):
        return ","
    return " " if spaced else ""


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Tell whether lines such as 0,71 are one number each. As a cell, 71 could be no amplitude."""
    numbers = [to_number(line.strip(" ;")) for line in lines if line != '"x"']
    small = all(number is not None and abs(number) < 1.1 for number in numbers)
    return small and any(re.search(r"\d,(?:\d\d|[2-9])", line) for line in lines)


def _cells(line: str, separator: str | None) -> list[str]:
    """Split a line into cells, without their quotes and the spaces around them."""
    if separator != ";":
        line = line.rstrip(" ;")
    if separator is None:
        cells = re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]
    if len(cells) > 1 and cells[0].count("(") > cells[0].count(")") and cells[-1].endswith(")"):
        # A row written as a tuple.
        cells[0], cells[-1] = cells[0][1:], cells[-1][:-1]
    return cells


def as_plain_table(text: str, name: str) -> str:
    """Rewrite an array as Mathematica, R or Julia prints it, so that `split_rows` can read it."""
    return _from_julia(_from_r(_from_mathematica(text, name), name))


def _line_breaks(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _from_mathematica(text: str, name: str) -> str:
    """Remove Mathematica's comments, precision marks and line wraps, and refuse exact formulas."""
    if "(*" in text and "*)" in text:
        text = re.sub(r"\(\*(?:[^*(]|\*(?!\))|\((?!\*))*+\*\)", _line_breaks, text)
    opening = re.match(r'(\s*+)(?:\w+(?:\[\d+\])?\s*=\s*)?(?=\{\s*[^"\s])', text)
    if not opening:
        return text
    text = opening[1] + text[opening.end() :].replace("\\\n", "")
    # A mark of precision, as in 0.6`16.
    text = re.sub(r"`+[\d.]*", "", text)
    text = re.sub(r"Complex\[([^\[\],]+),\s*+([^\[\],]+)\]", r"\1 + \2*I", text)
    if exact := re.search(r"\w\[|\bPi\b|\bE\^|[\dI)]/[\d(]", text):
        line = text.count("\n", 0, exact.start()) + 1
        raise InputError(f"{name}, line {line} holds a formula. Export N[…] of it, for numbers.")
    # A long line may break inside a number.
    return re.sub(r"(?<=[-+]) *\n\s*([^,{}]*,?)", lambda end: f" {end[1]}\n", text)


def _from_r(text: str, name: str) -> str:
    """Rewrite the output of R's `dput` or `print` with one row of the matrix on each line."""
    if found := _R_VECTOR.fullmatch(text):
        # `dput` lists a matrix column by column.
        cells = [cell.strip().removesuffix("L") for cell in found["values"].split(",")]
        rows = int(found["rows"] or 1)
        if found["rows"] and rows * int(found["columns"]) != len(cells):
            raise InputError(f"{name} holds {len(cells)} numbers, which do not fill its dim.")
        return "\n".join(", ".join(cells[row::rows]) for row in range(rows))
    if re.match(r" *\[1\] +\S", text):
        return " ".join(re.sub(r"(?m)^ *\[\d+\]", "", text).split())
    if not re.search(r"(?m)^ *\[1,\] ", text):
        return text
    # `print` numbers the rows, and wraps a wide matrix in blocks of columns.
    lines, first = text.split("\n"), dict[str, int]()
    for number, line in enumerate(lines):
        if row := re.match(r" *\[(\d+),\] (.*)", line):
            lines[number] = ""
            lines[first.setdefault(row[1], number)] += f" {row[2]}"
        elif re.fullmatch(r"(?: *\[,\d+\])+ *", line):
            if first and line.split()[0] == "[,1]":
                raise InputError(f"{name}, line {number + 1} starts a second matrix.")
            lines[number] = ""
        elif first and line.strip():
            raise InputError(f"{name}, line {number + 1} is no row of the matrix above it.")
    return "\n".join(lines)


def _from_julia(text: str) -> str:
    """Remove the types that Julia prints before an array and in its numbers."""
    text = re.sub(r"\A\s*\d+(?:×\d+|-element) [^\n]*:(?=\n)", _line_breaks, text)
    text = re.sub(rf"\b{_JULIA_TYPE}(?=\[)", "", text) if "[" in text else text
    # Single precision is written 0.6f0.
    return re.sub(r"(?<=\d)f(?=-?\d)", "e", text) if re.search(r"\d\.\d++f-?\d", text) else text
