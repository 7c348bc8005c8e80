"""Parses sums of Pauli operators, as people type them and as libraries print them.

`parse_sum` takes arithmetic: `0.5*ZZ - XI`, OpenFermion's and HamLib's `0.5 [Z0 Z1] + …`, and
PennyLane's `0.5 * (Z(0) @ Z(1)) + …`. `parse_literal` takes Python's and JSON's lists and
dictionaries, and Qiskit's `SparsePauliOp(…)`. The text is only parsed, and never run as code.
"""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from qnn_qiskit.errors import InputError, SizeLimitError

#: The most terms as they are written, before equal ones are added up.
MAX_TERMS = 50_000

#: A product of Paulis: a string with a letter for every qubit, or (qubit, letter) for each qubit
#: that it acts on, in ascending order. The empty tuple is the identity on any number of qubits.
Word = str | tuple[tuple[int, str], ...]
Terms = list[tuple[Word, complex]]

_MAX_TOKENS = 1_000_000
_MAX_NESTING = 50
_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
# Formatted complex numbers have no brackets, as in 0.500+0.000j * ZZ, and are one token.
_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<number> {_REAL} (?: j | \ *+ [-+] {_REAL} j )? )
    | (?:qml\.)? (?P<identity> I(?:dentity)? \( [^()]*+ \) )
    | (?:qml\.)? (?:Pauli)? (?P<call> [XYZ] \( \s* (?:wires=)? \[? \d{{1,6}} \]? \s* \) )
    | (?P<indexed> [IXYZ] _? \d{{1,6}} (?![\d.]) )
    | (?P<string> [IXYZ]++ (?![\w(]) )
    | (?P<symbol> [-+*@()\[\]] )
    | (?P<end> \Z )
    | (?P<unknown> . )
    )""",
    re.VERBOSE,
)
_FORM = (
    "Write terms such as 0.5*ZZ - XI, with a capital I, X, Y or Z for every qubit, or number the "
    "qubits, as in 0.5 [Z0 Z1] or 0.5 * Z(0) @ Z(1)."
)
# What to say in place of `_FORM`, by the text at which the parser stopped.
_ADVICE = {
    r"\Z": "Is it cut short?",
    r"(?:Pauli)?[XYZ](?:\((?:wires=)?\[?['\"a-z]|[a-z]\w*[ \]])": "Number the qubits from 0.",
    r"\^|\d+\^|\d+ ?\]": "If it is a fermionic operator, map it to qubits first.",
}


def check_term_count(count: int, name: str) -> None:
    if count > MAX_TERMS:
        raise SizeLimitError(f"{name} is past the size limit of {MAX_TERMS:,} terms.")


def parse_sum(text: str, name: str, *, has_lines: bool = True) -> Terms:
    """Parse a sum of products of numbers and Paulis. A new line may stand for a plus sign.

    Messages start with `name`, and with the line if `has_lines`.
    """
    return _SumParser(text, name, has_lines).whole()


def indexed_word(letters: str, qubits: list[Any], location: str) -> Word:
    """Return the word that has each of the letters on its qubit, as in Qiskit's sparse lists."""
    is_valid = all(type(qubit) is int and qubit >= 0 for qubit in qubits)
    if not (is_valid and re.fullmatch("[IXYZ]*", letters)) or not (
        len(letters) == len(qubits) == len(set(qubits))
    ):
        raise InputError(
            f"{location}: '{letters[:40]}' must be letters I, X, Y, Z, each with a qubit of its "
            f"own, but its qubits are {str(qubits)[:40]}."
        )
    return tuple(sorted(pair for pair in zip(qubits, letters, strict=True) if pair[1] != "I"))


class _Token(NamedTuple):
    """A number, a Pauli or a symbol in the text of a sum."""

    #: The name of its group in `_TOKEN`, or for a symbol, the symbol itself.
    kind: str
    text: str
    start: int
    starts_line: bool


class _SumParser:
    """A recursive-descent parser, which multiplies out brackets as it goes."""

    def __init__(self, text: str, name: str, has_lines: bool) -> None:
        self.text, self.name, self.has_lines = text, name, has_lines
        self.tokens = self._tokens()
        self.next = next(self.tokens)
        self.products = 0

    def whole(self) -> Terms:
        """Parse all of the text as one sum."""
        terms = self._sum(0)
        if self.next.kind != "end":
            raise self._refusal()
        return terms

    def _tokens(self) -> Iterator[_Token]:
        for count, found in enumerate(_TOKEN.finditer(self.text)):
            if count > _MAX_TOKENS:
                raise SizeLimitError(
                    f"{self.name} is past the size limit of {_MAX_TOKENS:,} symbols."
                )
            group = str(found.lastgroup)
            start = found.end() - len(found[0].lstrip())
            starts_line = "\n" in self.text[found.start() : start]
            yield _Token(
                found[group] if group == "symbol" else group, found[group], start, starts_line
            )

    def _take(self) -> _Token:
        token, self.next = self.next, next(self.tokens, self.next)
        return token

    def _sum(self, depth: int) -> Terms:
        """Parse products up to a closing bracket or the end. `depth` counts the open brackets."""
        terms: Terms = []
        while True:
            is_alone = not terms or self.next.starts_line
            product = self._product(depth)
            terms += product
            check_term_count(len(terms), self.name)
            if self.next.kind in ("+", "-"):
                continue
            if depth or not self.next.starts_line or self.next.kind == "end":
                return terms
            # A line with no sign starts a term, unless it may be the rest of a wrapped one.
            if _is_number(product):
                starts_term = is_alone and self.next.kind in ("number", "(")
            else:
                starts_term = self.next.kind in ("number", "(", "string")
            if not starts_term:
                raise self._refusal("Start the line with + or -, or join it to the line above.")

    def _product(self, depth: int) -> Terms:
        """Parse factors that are joined by * or @, or stand side by side."""
        product = self._factor(depth)
        while True:
            kind = self.next.kind
            is_beside = bool(depth) or not self.next.starts_line
            if kind in ("*", "@"):
                self._take()
            elif not (
                (is_beside and kind in ("identity", "call", "indexed", "string"))
                or (_is_number(product) and (kind == "[" or (is_beside and kind == "(")))
            ):
                return product
            token, factor = self.next, self._factor(depth)
            self.products += len(product) * len(factor)
            check_term_count(max(len(product) * len(factor), self.products // 20), self.name)
            try:
                product = [_multiplied(left, right) for left in product for right in factor]
            except ValueError:
                self.next = token
                raise self._refusal() from None

    def _factor(self, depth: int) -> Terms:
        """Parse a number, a Pauli or a bracket, with any signs before it."""
        sign = 1
        while self.next.kind in ("+", "-"):
            sign *= -1 if self._take().kind == "-" else 1
        kind, text = self.next.kind, self.next.text
        if kind in ("(", "[") and depth < _MAX_NESTING:
            return [(word, sign * value) for word, value in self._bracket(depth + 1)]
        if kind not in ("number", "identity", "call", "indexed", "string"):
            raise self._refusal()
        self._take()
        if kind == "number":
            return [((), complex(("-" if sign < 0 else "") + text.replace(" ", "")))]
        if kind == "string":
            return [(text, sign)]
        if text[0] == "I":
            return [((), sign)]
        return [(((int(re.sub(r"\D", "", text)), text[0]),), sign)]

    def _bracket(self, depth: int) -> Terms:
        """Parse what a pair of brackets holds. Empty ones are the identity."""
        closing = ")" if self._take().kind == "(" else "]"
        if closing == "]" and self.next.kind == "number":
            # These are the modes of a fermionic operator, and no coefficient.
            raise self._refusal()
        terms: Terms = [((), 1)] if self.next.kind == closing else self._sum(depth)
        if self.next.kind != closing:
            raise self._refusal()
        self._take()
        if all(word == () for word, _ in terms):
            return [((), sum(value for _, value in terms))]
        return terms

    def _refusal(self, advice: str = "") -> InputError:
        """Return the error for the next token."""
        start = min(self.next.start, len(self.text.rstrip()))
        rest = self.text[start : start + 40].partition("\n")[0]
        known = (said for pattern, said in _ADVICE.items() if re.match(pattern, rest))
        line = self.text.count("\n", 0, start) + 1
        location = f"{self.name}, line {line}" if self.has_lines else self.name
        cause = f"cannot read '{rest}'" if rest else "the last term is not complete"
        return InputError(f"{location}: {cause}. {advice or next(known, _FORM)}")


def _is_number(terms: Terms) -> bool:
    return len(terms) == 1 and terms[0][0] == ()


def _multiplied(left: tuple[Word, complex], right: tuple[Word, complex]) -> tuple[Word, complex]:
    """Multiply two terms. Z Z could be ZZ or the identity, so two strings are a ValueError."""
    (first, second), value = (left[0], right[0]), left[1] * right[1]
    if not first or not second:
        return first or second, value
    if isinstance(first, str) or isinstance(second, str):
        raise ValueError
    if first[-1][0] < second[0][0]:
        return first + second, value
    letters = dict(first)
    for qubit, letter in second:
        earlier = letters.pop(qubit, None)
        if earlier is None:
            letters[qubit] = letter
        elif earlier != letter:
            letters[qubit] = "XYZ".replace(earlier, "").replace(letter, "")
            value *= 1j if earlier + letter in "XYZX" else -1j
    return tuple(sorted(letters.items())), value


def parse_literal(text: str, name: str) -> Terms:
    """Parse a list or a dictionary of terms, or a printed `SparsePauliOp`."""
    # NumPy prints records with no commas between them.
    text = re.sub(r"\)(?=\s+\()", "),", text)
    try:
        with warnings.catch_warnings(action="ignore"):
            # The brackets allow indented and wrapped lines.
            tree = ast.parse(f"({text}\n)", mode="eval").body
        return _terms(tree, name)
    except SyntaxError as error:
        line = min(error.lineno or 1, text.rstrip().count("\n") + 1)
        raise InputError(
            f"{name}, line {line} is damaged or cut short, or is not JSON or a Python list."
        ) from None
    except (RecursionError, MemoryError, OverflowError):
        raise InputError(f"{name} is nested too deeply, or holds too large a number.") from None


def _terms(node: ast.expr, name: str) -> Terms:
    """Return the terms of a node of Python's syntax tree, if it has one of the known forms."""
    match node:
        case ast.Call(ast.Name("array"), [items]) | ast.Call(
            ast.Attribute(ast.Name("SparsePauliOp"), "from_list" | "from_sparse_list"), [items, *_]
        ):
            return _terms(items, name)
        case ast.Call(
            ast.Name("SparsePauliOp"), [ast.List(labels)], [ast.keyword("coeffs", ast.List(values))]
        ) | ast.Call(ast.Name("SparsePauliOp"), [ast.List(labels), ast.List(values)], []):
            if len(labels) != len(values):
                raise InputError(
                    f"{name} has {len(labels)} Pauli strings, but {len(values)} coefficients."
                )
            pairs = zip(labels, values, strict=True)
            return [(_word(label, name), _number(value, name)) for label, value in pairs]
        case ast.Dict(keys, values):
            # Not as a dict, so that a string which is given twice is added up and not lost.
            entries = zip(keys, values, strict=True)
            return [(_word(key or node, name), _number(value, name)) for key, value in entries]
        case ast.List(nodes):
            return [term for item in nodes for term in _list_item(item, name)]
    raise _unreadable(node, name, "a list of Pauli strings with their coefficients")


def _list_item(node: ast.expr, name: str) -> Terms:
    """Return the terms of a list's item: a pair, a sparse list's triple, or a `SparsePauliOp`."""
    match node.elts if isinstance(node, ast.Tuple | ast.List) else node:
        case [word, value]:
            return [(_word(word, name), _number(value, name))]
        case [ast.Constant(str(letters)), ast.List(nodes) | ast.Tuple(nodes), value]:
            qubits = [getattr(qubit, "value", None) for qubit in nodes]
            location = f"{name}, line {node.lineno}"
            return [(indexed_word(letters, qubits, location), _number(value, name))]
        case ast.Call(ast.Name("SparsePauliOp")):
            return _terms(node, name)
    raise _unreadable(node, name, "a Pauli string with its coefficient")


def _word(node: ast.expr, name: str) -> Word:
    """Return the product of Paulis that a node spells."""
    match node:
        case ast.Constant(str(label)) | ast.Call(ast.Name("Pauli"), [ast.Constant(str(label))]):
            if re.fullmatch("[IXYZ]*", label):
                return label or ()
        case ast.Tuple(factors):
            # A key of OpenFermion's `terms`, such as ((0, 'Z'), (1, 'X')).
            pairs = [
                [getattr(part, "value", None) for part in getattr(factor, "elts", ())]
                for factor in factors
            ]
            if all(len(pair) == 2 and pair[1] in ("X", "Y", "Z") for pair in pairs):
                letters = "".join(str(letter) for _, letter in pairs)
                return indexed_word(
                    letters, [qubit for qubit, _ in pairs], f"{name}, line {node.lineno}"
                )
    raise _unreadable(node, name, "a string of I, X, Y, Z")


def _number(node: ast.expr, name: str) -> complex:
    """Return the value of a node that is a real or complex number."""
    match node:
        case ast.Constant(int() | float() | complex() as value) if not isinstance(value, bool):
            return complex(value)
        case ast.UnaryOp(ast.USub(), inner):
            return -_number(inner, name)
        case ast.BinOp(real, ast.Add() | ast.Sub() as sign, ast.Constant(complex() as imaginary)):
            return _number(real, name) + (imaginary if isinstance(sign, ast.Add) else -imaginary)
    raise _unreadable(node, name, "a number")


def _unreadable(node: ast.expr, name: str, expected: str) -> InputError:
    return InputError(f"{name}, line {node.lineno}: {ast.unparse(node)[:40]} is not {expected}.")
