"""Reads an observable, from a file or from text such as `0.5*ZZ - XI`.

It may be a table of Pauli strings and coefficients, any sum that `pauli_sums` can parse, or lines
that are each a row or a sum on their own.
"""

import csv
import re
from dataclasses import replace

from qnn_qiskit.errors import InputError, SizeLimitError, notice
from qnn_qiskit.files.arrays import to_number
from qnn_qiskit.files.basis import QubitOrder
from qnn_qiskit.files.cells import without_comments, without_numpy_types
from qnn_qiskit.files.pauli_sums import (
    Terms,
    Word,
    check_term_count,
    indexed_word,
    parse_literal,
    parse_sum,
)
from qnn_qiskit.files.source import read_text_source, split
from qnn_qiskit.files.tables import (
    INDEX_NAME,
    Table,
    TableKind,
    column_key,
    is_name,
    is_numbering,
    read_table,
)
from qnn_qiskit.files.text import plain_spaces

# A string of letters, or letters with the numbers of their qubits.
_WORD = r"(?:[IXYZ]++|\[?(?:[IXYZ]\(?\d++\)?[ @]*+)++\]?|\[\])"
_WORD_CELL = re.compile(_WORD)
# A line that only a table has: a word and a separator, or a word and then its coefficient.
_TABLE_ROW = re.compile(
    rf"""^(?!.*\*)(?: (?:.*[,;\t|])? [ "']*+ {_WORD} [ "']*+ [,;\t|]
    | .*[,;\t|] [ "']*+ {_WORD} [ "']*+ $
    | [ "']*+ (?:\d++[ "]++)? {_WORD} ["']? (?:\ *:\ *|\ +|(?<=\ ))
      ["(]* [-+]? [\d.] [^IXYZ\[]*+ $ )""",
    re.MULTILINE | re.VERBOSE,
)
_LITERAL = re.compile(r"\s*(?:\{|\[\s*(?:[\[(\"']|\]\s*\Z|Sparse)|SparsePauliOp|array\()")
# A line with any of these is no title.
_OPERATOR = re.compile(
    r"\b[IXYZ]+\b(?! [a-z]{3})|[IXYZ]_?\(?\d|[\[{*]|Pauli\w*\(|^\s*[-+(\d.]+\s*$"
)
_PAULI_NAME = re.compile(r"(?:pauli ?)?(?:strings?|words?|terms?|labels?|op|operators?)|paulis?")
_COEFFICIENT_NAME = re.compile(
    r"(?:coef\w*|weights?|values?|factor|c)(?: (?!im).*)?|re|real(?: .*)?"
)
_IMAGINARY_NAME = re.compile(r"(?:\w+ )?(?:im|imag|imaginary)(?: .*)?")
_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_COEFFICIENT = rf"(?:[-+]?{_NUMBER}|\([-+]?{_NUMBER}[-+]{_NUMBER}j\))"
_PLAIN_TERM = rf"\s*+(?:({_COEFFICIENT})\s*+[*,;]?\s*+)?([IXYZ]++)\s*+"
# Without a sign between its terms, a line such as 0,5 ZZ or Z Z could be read in two ways.
_PLAIN_SUM = re.compile(rf"[-+]?{_PLAIN_TERM}(?:[-+]{_PLAIN_TERM})*+")
_QUBITS_NAME = re.compile(r"qubits?(?: ind\w+)?|wires?|sites?|indices|positions?")


def is_inline(source: str) -> bool:
    """Tell whether the text is meant as the observable itself, mistyped or not, or as a file."""
    source = plain_spaces(source).strip()
    if re.fullmatch(r"[-+−*(). \deEjIXYZixyz]*", source):
        return True
    if re.search(r"\.[A-Za-z]\w*\"?\Z", source):
        return False
    is_printed = re.search(r"[IXYZ]\(|[IXYZ]_?\d+[\])]|['\"][IXYZ]+['\"]|\[\]|\A[\[{<]", source)
    return "*" in source or "\n" in source or bool(is_printed and "/" not in source)


def read_observable(
    source: str, width: int | None = None, qubit_order: QubitOrder = "qiskit"
) -> list[tuple[str, complex]]:
    """Read an observable as Pauli strings in Qiskit's order, each with its coefficient.

    `qubit_order` says how strings such as XI are written. Terms that number their qubits, such as
    X1, mean the same in either order, and get the identity on the rest of `width` qubits.
    """
    if inline := is_inline(source):
        name, text = "observable", plain_spaces(source)
    else:
        path = split(source)[0]
        name, text = str(path), read_text_source(path)
    try:
        terms = _parse(text, name, inline)
    except SizeLimitError:
        raise
    except InputError:
        # The error of the file as a whole stands, unless every line makes sense on its own.
        if inline or not (terms := _read_line_by_line(text, name)):
            raise
    if not terms:
        raise InputError(f"{name} is empty.")
    check_term_count(len(terms), name)
    if qubit_order == "textbook":
        if "SparsePauliOp" in text and any(isinstance(word, str) for word, _ in terms):
            notice(
                f"{name}: read Qiskit's strings with qubit 0 on the left, as --qubit-order says."
            )
        terms = [(word[::-1] if isinstance(word, str) else word, value) for word, value in terms]
    return _as_strings(terms, width, name)


def _parse(text: str, name: str, inline: bool) -> Terms:
    """Find out which form the text has, and parse it."""
    whole = text = text.replace("−", "-").replace("–", "-")
    # Empty lines and comments aside, a term takes no more than a few lines.
    check_term_count(text.count("\n") // 4, name)
    # Python's parser takes a kilobyte for each item of a list, so the items are counted first.
    check_term_count(text.count(",") // 8, name)
    text = without_numpy_types(without_comments(text))
    if printed := re.fullmatch(r"\s*(b?)(['\"])([^'\"]*\[[^'\"]*)\2\s*", text):
        # HamLib stores OpenFermion's text as bytes, which Python prints in quotes.
        text = printed[3].replace("\\n", "\n")
    titles, text = _split_titles(text)
    if not text.strip(' \t\n,;"'):
        if titles:
            line, title = titles[-1]
            raise InputError(f"{name} holds no terms: line {line} is '{title[:40]}'.")
        return []
    _refuse_abridged(text, name)
    is_literal = _LITERAL.match(text)
    has_header = any(_is_header(re.split(r"[,;\t|]| +", title)) for _, title in titles[-1:])
    has_header &= not re.search(r"[*\[]", text)
    if not (is_literal or inline) and (has_header or _has_table_row(text)):
        return _read_rows(whole, name)
    for line, title in titles:
        if re.search(r"\d", title):
            notice(f"{name}: skipped line {line} as a title.")
    if is_literal:
        return parse_literal(text, name)
    text = re.sub(r"\A(\s*)<SparseObservable with [^:]*:((?s:.*))>\s*\Z", r"\1\2", text)
    if not inline:
        # A spreadsheet quotes and pads a column of terms.
        text = re.sub(r'(?m)^"|(?<![",;])[",;]++[ \t]*+$', "", text)
    return parse_sum(text, name, has_lines=not inline)


def _read_line_by_line(text: str, name: str) -> Terms:
    """Read a file whose lines need not agree on a form or a separator, as one typed by hand.

    After any header, each line is a string and its coefficient, in either order, or a plain sum
    such as `0.5*ZZ - XI`. Return no terms if some line is neither.
    """
    terms: Terms = []
    indexed = has_header = False
    has_tabs = bool(re.search(r"\S *\t *[^\s#]", text))
    for line in without_comments(plain_spaces(text).replace("−", "-")).splitlines():
        if (has_header or has_tabs) and "\t" in line and re.fullmatch("[IXYZ]+", line.strip()):
            return []  # The coefficient's cell is empty, which does not mean 1.
        line = line.strip()
        line = re.sub(r'^"?\d+"?[,;\t]', "", line) if indexed else line
        cells = _cells_of_line(line)
        filled = [cell for cell in cells if cell]
        if not filled or (not terms and re.fullmatch('"?sep=.?"?', line)):
            continue
        has_names = len(cells) > 1 and not re.search(r"(?i)\d|\b[ixyz]+\b", line)
        if not (terms or has_header) and (has_names or _is_header(cells)):
            has_header = True
            indexed = not cells[0] or bool(INDEX_NAME.fullmatch(column_key(cells[0])))
            if indexed and len(cells) < 3:
                return []  # No column is left for the coefficients.
        elif row := _string_and_coefficient(filled):
            terms.append(row)
        elif _PLAIN_SUM.fullmatch(line):
            for sign, value, string in re.findall(rf"([-+]?){_PLAIN_TERM}", line):
                terms.append((string, float(sign + "1") * complex(value or 1)))
        else:
            return []
        check_term_count(len(terms), name)
    return terms


def _cells_of_line(line: str) -> list[str]:
    """Split one line at whichever separator it has. A long line is a sum, and stays whole."""
    if len(line) > 1000:
        return [line]
    if spaced := re.fullmatch(r'"?([IXYZ]+)"?(?:\s*:\s*|\s+)"?([^\s,;|"]+)"?', line):
        return list(spaced.groups())
    separator = next((mark for mark in ";\t|" if mark in line), ",")
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _string_and_coefficient(cells: list[str]) -> tuple[str, complex] | None:
    """Return the term that two cells hold, in either order, or None if they hold anything else."""
    for string, written in (cells, cells[::-1]) if len(cells) == 2 else ():
        # 1,000 may be one or a thousand, and Python reads a lone I or j as the imaginary unit.
        unclear = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}|\D*", written)
        value = None if unclear else to_number(written)
        if re.fullmatch("[IXYZ]+", string) and value is not None:
            return string, value
    return None


def _has_table_row(text: str) -> bool:
    # The search takes quadratic time in the length of a line, and no row of a table is long.
    return any(len(line) < 2000 and _TABLE_ROW.match(line) for line in text.split("\n"))


def _split_titles(text: str) -> tuple[list[tuple[int, str]], str]:
    """Return the titles with their line numbers, and the text with empty lines in their place.

    A name before the first term, as in `H = …`, is removed too.
    """
    lines, titles = text.split("\n"), []
    for index, line in enumerate(lines):
        cells = [cell for cell in re.split(r'[\s,;|"]+', line[:2000]) if cell]
        if cells and (_OPERATOR.search(line) or not _is_title(cells)):
            lines[index] = re.sub(r"^\s*(?![IXYZ]+\b)[A-Za-z][\w ]{0,60}(?:=|:| is )", "", line)
            break
        titles += [(index + 1, line.strip())] if cells else []
        lines[index] = ""
    return titles, "\n".join(lines)


def _is_title(cells: list[str]) -> bool:
    """Tell a title from a broken term. In doubt it is a term, so that the fault is reported."""
    names = [cell for cell in cells if _is_text(cell)]
    is_words = _is_text(cells[0]) and 2 * len(names) > len(cells)
    return is_words and bool(re.search(r"[a-z]{2}|[=:]$|\b[A-HJ-W]\w{3}", " ".join(names)))


def _refuse_abridged(text: str, name: str) -> None:
    if dots := re.search(r"\.\.\.|…", text):
        line = text.count("\n", 0, dots.start()) + 1
        raise InputError(
            f"{name}, line {line}: '...' stands for terms that were left out when it was printed. "
            "Print all of them: in Qiskit, with print(operator.to_list())."
        )
    if text.lstrip().startswith("<Hamiltonian"):
        raise InputError(f"{name} is PennyLane's summary, with no terms. Write str(H) instead.")


def _is_text(cell: str) -> bool:
    """Tell whether a cell is text, and neither a number nor an attempt at a Pauli string."""
    unsigned = cell.upper().lstrip("+- ")
    is_term = not unsigned or _WORD_CELL.fullmatch(unsigned) or _PLAIN_SUM.fullmatch(cell)
    # A row with another separator than the rest is one cell, which must not pass for a header.
    is_row = _string_and_coefficient([part for part in _cells_of_line(cell) if part])
    return is_name(cell) and not (is_term or is_row or cell.startswith("#"))


def _is_header(cells: list[str]) -> bool:
    """Tell whether a row names the strings and the coefficients, or numbers them as pandas does."""
    keys = [column_key(cell) for cell in cells]
    numbers = [cell for cell in cells if cell not in ("", "index", "Unnamed: 0")]
    if len(cells) > 1 and numbers[:1] == ["0"] and is_numbering(numbers):
        return True
    return any(map(_PAULI_NAME.fullmatch, keys)) and any(map(_COEFFICIENT_NAME.fullmatch, keys))


def _read_rows(text: str, name: str) -> Terms:
    """Read a table with a term in each row."""
    text = re.sub(r'(?m)^( *"?[IXYZ]+"?) *: *', r"\1 ", text)
    table = read_table(text, name, TableKind(is_header=_is_header, is_name=_is_text))
    check_term_count(len(table.rows), name)
    if _is_header(table.header):
        table = table.aligned()
    elif len(table.header) != table.width:
        table = replace(table, header=[])
    columns = range(max(min(table.width, 50), len(table.header), 2))
    strings = max(columns, key=lambda k: sum(map(bool, map(_WORD_CELL.fullmatch, table.cells(k)))))
    imaginary, qubits = table.column(_IMAGINARY_NAME), table.column(_QUBITS_NAME)
    others = [
        k for k in columns if k not in (strings, imaginary, qubits, *table.columns(INDEX_NAME))
    ]
    values = table.numbers(_coefficient_column(table, others))
    if imaginary is not None:
        values = values + 1j * table.numbers(imaginary)
    return list(zip(_words(table, strings, qubits), values.tolist(), strict=True))


def _coefficient_column(table: Table, candidates: list[int]) -> int:
    """Return the column that the header calls the coefficients, or else the only one left."""
    column = table.column(_COEFFICIENT_NAME)
    if column is not None and column in candidates:
        for other in candidates:
            if other != column:
                notice(f"{table.name}: left out the column '{table.header[other][:40]}'.")
        return column
    if len(candidates) == 1:
        return candidates[0]
    row = max(table.rows, key=lambda row: len(row.cells))
    raise InputError(
        f"{table.name}, line {row.line}: cannot tell the coefficient in "
        f"'{' '.join(row.cells)[:40]}'. A row is a Pauli string and a number. Further columns need "
        "a header that names the coefficient."
    )


def _words(table: Table, strings: int, qubits: int | None) -> list[Word]:
    """Return each row's product of Paulis. The column `qubits` may say where its letters act."""
    words: list[Word] = []
    qubit_cells = [] if qubits is None else table.cells(qubits)
    for index, cell in enumerate(table.cells(strings)):
        if (
            qubits is not None
            and re.fullmatch(r"[\[(]?[\d, ]*[\])]?", qubit_cells[index])
            and qubit_cells[index]
        ):
            numbers = [int(number) for number in re.findall(r"\d{1,9}", qubit_cells[index])]
            words.append(indexed_word(cell, numbers, table.location(index, strings)))
        elif qubits is not None:
            raise table.refusal(index, qubits, "is not a list of qubits")
        elif _WORD_CELL.fullmatch(cell):
            [(word, phase)] = parse_sum(cell, table.location(index, strings), has_lines=False)
            if phase != 1:
                raise table.refusal(index, strings, "names a qubit twice")
            words.append(word)
        else:
            raise table.refusal(index, strings, "is not a string of the capitals I, X, Y, Z")
    return words


def _as_strings(terms: Terms, width: int | None, name: str) -> list[tuple[str, complex]]:
    """Write every word as a string with a letter for each qubit, and qubit 0 on the right."""
    strings = [word for word, _ in terms if isinstance(word, str) and word.strip("I")]
    qubits = [word[-1][0] for word, _ in terms if isinstance(word, tuple) and word]
    if strings and qubits:
        raise InputError(
            f"{name} has both strings such as {strings[0][:40]} and terms that number their "
            "qubits. Write all terms in one way."
        )
    if strings:
        # A lone I is the identity on every qubit, as in PennyLane.
        identity = "I" * len(strings[0])
        return [(identity if word in ((), "I") else str(word), value) for word, value in terms]
    needed = max(qubits, default=0) + 1
    width = width or needed
    if needed > width:
        raise InputError(
            f"{name} acts on qubit {needed - 1}, but the network's last layer has the qubits 0 to "
            f"{width - 1}."
        )
    if qubits and needed < width:
        notice(f"{name} names no qubit above {needed - 1}, and is the identity on the others.")
    written = []
    for word, value in terms:
        letters = ["I"] * width
        for qubit, letter in () if isinstance(word, str) else word:
            letters[-1 - qubit] = letter
        written.append(("".join(letters), value))
    return written
