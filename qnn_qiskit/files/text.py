"""Reads text and TOML files, in whichever encoding and with whichever line ends they were saved."""

import codecs
import json
import re
import stat
import tomllib
from pathlib import Path
from typing import Any

from qnn_qiskit.errors import InputError, SizeLimitError

MAX_TEXT_BYTES = 32 * 2**20
MAX_TOML_BYTES = 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = "[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2060]"
_ODD_SPACE = "[\u00a0\u2002-\u200a\u202f\u3000]"
_TOML_PIECE = re.compile(
    r"""
      (?P<comment> \#.* )
    | (?P<kept> '''(?s:.*?)'{3,5} | '[^'\n]*' )
    | "{3} (?P<long> (?s:.*?) ) "{3}(?!")
    | " (?P<folder> [^"\n]*\\ ) " (?= [ \t]* (?: \]?[ \t]*$ | \#[^"\n]*$ ) )
    | " (?P<short> (?:[^"\\\n]|\\.)*+ ) "
    | (?P<other> [^\x00-\x7f] )
    """,
    re.VERBOSE | re.MULTILINE,
)
_MEANT_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|[ \t]*\n)')


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a regular file's bytes, and refuse one of more than `limit` bytes unread."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path} is {kind}, not a file.")
        if status.st_size > limit:
            raise SizeLimitError(f"{path} is past the size limit of {limit // 2**20} MB.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """Return the file's text, with no byte-order mark and with \\n for every line end."""
    return _decode(read_bytes(path, MAX_TEXT_BYTES), path)[0]


def plain_spaces(text: str) -> str:
    """Undo what copying from a web page or a word processor does to spaces."""
    return text if text.isascii() else re.sub(_ODD_SPACE, " ", re.sub(_INVISIBLE, "", text))


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file. It may hold secrets, so errors give line numbers and never content."""
    text, guessed = _decode(read_bytes(path, MAX_TOML_BYTES), path)
    text = _TOML_PIECE.sub(lambda piece: _repaired_piece(piece, path, guessed), text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = str(error)
    found = re.search(r"at line (\d+), column \d+\)$", reason)
    line = int(found[1]) if found else text.rstrip().count("\n") + 1
    raise InputError(f"{path}, line {line}: {_advice(reason)}")


def _decode(data: bytes, path: Path) -> tuple[str, bool]:
    """Decode a file's bytes. Return the text, and whether its code page is a guess."""
    encoding, guessed = _encoding(data), False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not text, or is cut short. Save it as UTF-8.") from None
        # Code pages agree on ASCII, so a wrong guess only garbles titles and comments.
        text, guessed = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not text, or mixes encodings. Save it as plain UTF-8 text.")
    # Joined files have marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):
        # Copied from a README with its code fence.
        text = re.sub("(?m)^```.*", "", text)
    return text, guessed


def _encoding(data: bytes) -> str:
    """Tell UTF-16 and UTF-32 from UTF-8, by the byte-order mark or by the zero bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, the zero bytes of ASCII characters give away the width and the byte order.
    start = data[:4096]
    zeros = tuple(2 * start[i::4].count(0) > len(start[i::4]) for i in range(4))
    if zeros[1] and zeros[2]:
        return "utf-32-be" if zeros[0] else "utf-32-le"
    if zeros[0] or zeros[1]:
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8"


def _repaired_piece(piece: re.Match[str], path: Path, guessed: bool) -> str:
    """Rewrite a comment, a string or a stray character of TOML as its author meant it.

    A Windows path keeps its backslashes. `guessed` says that the file's code page is a guess.
    """
    kind, text = piece.lastgroup, piece[0]
    if kind == "comment":
        return ""
    if kind == "other" and plain_spaces(text) != text:
        return plain_spaces(text)
    problem = None
    if kind == "other" and text in "“”„‘’‚«»":
        problem = 'these are smart quotes, which word processors insert. Type straight ones (").'
    elif guessed and not text.isascii():
        problem = "a character is in an unknown code page. Save the file as UTF-8."
    if problem:
        line = piece.string.count("\n", 0, piece.start()) + 1
        raise InputError(f"{path}, line {line}: {problem}")
    if kind in ("long", "folder", "short") and "\\" in _MEANT_ESCAPE.sub("", piece[kind]):
        # TOML would read "data\new\test.txt" with a line break and a tab in it.
        if "\n" not in text:
            return json.dumps(piece[kind], ensure_ascii=False)
        return f"'''{piece[kind]}'''"
    return text


def _advice(reason: str) -> str:
    """Put tomllib's error in words of our own, since its message can quote the file."""
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", reason):
        return "this key or table is given twice."
    if reason.startswith("Expected '='"):
        return "expected key = value, with no spaces in the key."
    if re.match("Unterminated|Illegal character|Found invalid|Expected \"'", reason):
        return "a quote is not closed."
    if reason.startswith("Unclosed"):
        return "a bracket is not closed, or a comma is missing."
    if re.match("Invalid value|Expected newline", reason):
        return (
            "the value is not valid TOML. Put text and paths in quotes and lists in [brackets], "
            "and write numbers as 0.5 or 1000 and switches as true or false."
        )
    return "this is not valid TOML. Expected key = value, [table] or a # comment."
