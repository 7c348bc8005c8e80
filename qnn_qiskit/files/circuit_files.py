"""Reads circuits from OpenQASM 2, OpenQASM 3 and QPY.

The dialects that Amazon Braket, Cirq, PennyLane and pytket export are first rewritten in place, so
that line numbers stay. Their gates have the names and meanings that those tools give them.
"""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qasm2, qpy
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.files import validation
from qnn_qiskit.files.arrays import FileArray
from qnn_qiskit.files.circuits import as_gates
from qnn_qiskit.files.gates import check_gate_count

MAX_QASM_CHARACTERS = 2**18
MAX_QPY_BYTES = 2**24
_MAX_REGISTER = 1000
# Stands for a matrix while Qiskit reads the rest of the program.
_MATRIX = "_braket_unitary_"
_DEFINITION = re.compile(r"\bgate\s+(\w++)[^{};]*+\{([^{}]*+)\}")


_ZZ = "cx a, b; rz({}) b; cx a, b;"
_XX = f"h a; h b; {_ZZ} h a; h b;"
_YY = f"rx(pi/2) a; rx(pi/2) b; {_ZZ} rx(-pi/2) a; rx(-pi/2) b;"
_PHASED_X = "rz(-({1})) a; rx({0}) a; rz({1}) a;"

# A gate's name, and the rest of its definition. Global phases are exact, since `ctrl @` shows them.
_VERSION_3 = {
    "i": "a { }",
    "si": "a { sdg a; }",
    "ti": "a { tdg a; }",
    "v": "a { sx a; }",
    "vi": "a { h a; sdg a; h a; }",
    "sxdg": "a { h a; sdg a; h a; }",
    "phaseshift": "(k) a { p(k) a; }",
    "prx": f"(k, l) a {{ {_PHASED_X.format('k', 'l')} }}",
    "gpi": "(k) a { rz(-k) a; x a; rz(k) a; }",
    "gpi2": f"(k) a {{ {_PHASED_X.format('pi/2', 'k')} }}",
    "cnot": "a, b { cx a, b; }",
    "ccnot": "a, b, c { ccx a, b, c; }",
    "cv": "a, b { h b; cp(pi/2) a, b; h b; }",
    "cphaseshift": "(k) a, b { cp(k) a, b; }",
    "cphaseshift00": "(k) a, b { x a; x b; cp(k) a, b; x a; x b; }",
    "cphaseshift01": "(k) a, b { x a; cp(k) a, b; x a; }",
    "cphaseshift10": "(k) a, b { x b; cp(k) a, b; x b; }",
    "iswap": "a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
    "pswap": "(k) a, b { cx b, a; p(k) a; cx a, b; cx b, a; }",
    "ecr": "a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }",
    "xx": f"(k) a, b {{ {_XX.format('k')} }}",
    "yy": f"(k) a, b {{ {_YY.format('k')} }}",
    "zz": f"(k) a, b {{ {_ZZ.format('k')} }}",
    "xy": f"(k) a, b {{ {_XX.format('-k/2')} {_YY.format('-k/2')} }}",
    "ms": f"(k, l, m) a, b {{ rz(-k) a; rz(-l) b; {_XX.format('m')} rz(k) a; rz(l) b; }}",
}
_VERSION_2 = {
    "cs": "a, b { cu1(pi/2) a, b; }",
    "csdg": "a, b { cu1(-pi/2) a, b; }",
    "Rz": "(k) a { rz(k) a; }",
    "U1q": f"(k, l) a {{ {_PHASED_X.format('k', 'l')} }}",
    "ZZ": f"a, b {{ {_ZZ.format('pi/2')} }}",
    "RZZ": f"(k) a, b {{ {_ZZ.format('k')} }}",
    "Rxxyyzz": f"(k, l, m) a, b {{ {_XX.format('k')} {_YY.format('l')} {_ZZ.format('m')} }}",
}
_STANDARD = {*get_standard_gate_name_mapping(), "CX", "phase", "cphase"} - {"measure", "reset"}


def read_qasm(text: str, path: Path) -> list[QuantumCircuit]:
    """Return a circuit for each OpenQASM program in the text."""
    if len(text) > MAX_QASM_CHARACTERS:
        raise SizeLimitError(
            f"{path} is past the size limit of 256 kB for OpenQASM. Save it as QPY."
        )
    # Line breaks stay, so that the parsers' line numbers are the file's.
    text = re.sub(r"//.*|/\*(?s:.*?)\*/", lambda comment: "\n" * comment[0].count("\n"), text)
    if re.search("[“”]", text):
        raise InputError(f'{path} has smart quotes. Type straight ones (").')
    sizes = re.findall(r"(?:\b[qc]reg\s+\w+\s*\[|\b(?:qu)?bit\s*\[|\$)\s*(\d{1,20})", text)
    if any(int(size) > _MAX_REGISTER for size in sizes):
        raise SizeLimitError(
            f"{path} has a register past the size limit of {_MAX_REGISTER:,} bits."
        )
    starts = [0, *[found.start() for found in re.finditer(r"\bOPENQASM\b", text)][1:]]
    return [
        _read_program("\n" * text.count("\n", 0, start) + text[start:end], path)
        for start, end in zip(starts, [*starts[1:], len(text)], strict=True)
    ]


def read_qpy(data: bytes, path: Path) -> list[QuantumCircuit]:
    """Return the circuits of a QPY file."""
    if len(data) > MAX_QPY_BYTES:
        raise SizeLimitError(
            f"{path} is past the size limit of {MAX_QPY_BYTES // 2**20} MB for QPY."
        )
    file, circuits = io.BytesIO(data), []
    with _refusing(f"{path} is damaged, is from a newer Qiskit, or has a gate that QPY loses"):
        circuits = qpy.load(file)
    # Dumping twice to one file writes two payloads, and Qiskit reads only the first.
    if re.search(rb"QISKIT[\x01-\x1f]", data[1:]):
        raise InputError(f"{path} holds several QPY dumps. Dump one list of circuits instead.")
    if not circuits:
        raise InputError(f"{path} holds no circuits.")
    return circuits


def layer_gates(
    circuits: list[QuantumCircuit], name: str, dimension: int, levels: int, *, from_zero: bool
) -> list[QuantumCircuit]:
    """Reduce each circuit to its gates on the qubits of a layer of this dimension.

    `from_zero` says that the circuits start in |0…0⟩, as those that prepare states do.
    """
    if levels != 2:
        raise InputError(f"{name} is a circuit of qubits, but the neurons have {levels} levels.")
    locations = (
        [f"{name}, circuit {k + 1}" for k in range(len(circuits))] if circuits[1:] else [name]
    )
    return [
        as_gates(circuit, location, dimension.bit_length() - 1, from_zero=from_zero)
        for circuit, location in zip(circuits, locations, strict=True)
    ]


def _read_program(text: str, path: Path) -> QuantumCircuit:
    """Read one program, as version 2 if it says so and as version 3 otherwise."""
    _check_expansion(text, path)
    if re.search(r"OPENQASM\s+2|qelib1\.inc", text) and not re.search(r"OPENQASM\s+3", text):
        text = plain_version_2(text)
        with _refusing(f"{path} is not valid OpenQASM 2"):
            # Qiskit's exporter writes gates such as sx and rzz without defining them.
            known = [
                gate
                for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
                if not re.search(rf"\bgate\s+{gate.name}\b", text)
            ]
            return qasm2.loads(text, include_path=[path.parent], custom_instructions=known)
    if re.search(r"pragma\s+braket\s+noise", text):
        raise InputError(f"{path} holds noise, which is not unitary. Use gates only.")
    matrices: list[str] = []

    def stand_in(pragma: re.Match[str]) -> str:
        matrices.append(pragma[1])
        name = f"{_MATRIX}{len(matrices) - 1}"
        wires = ", ".join(f"_{k}" for k in range(pragma[2].count(",") + 1))
        return f"gate {name} {wires} {{ }} {name} {pragma[2]};"

    text = re.sub(r"#?pragma\s+braket\s+unitary\s*\(([^()\n]*)\)(.*)", stand_in, text)
    circuit = _read_version_3(plain_version_3(text), path)
    for index, item in enumerate(circuit.data if matrices else ()):
        if item.name.startswith(_MATRIX):
            gate = _braket_unitary(matrices[int(item.name.removeprefix(_MATRIX))], item, path)
            # Braket's first qubit is the most significant.
            circuit.data[index] = item.replace(operation=gate, qubits=item.qubits[::-1])
    return circuit


def _check_expansion(text: str, path: Path) -> None:
    """Count the gates that the definitions stand for, before Qiskit's reader builds them."""
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}

    def check(statements: str) -> tuple[int, int]:
        called = re.findall(r"(?:\A|[;{}@])\s*+(\w++)(?!\s*+(?:\([^()]*\)\s*)?@)", statements)
        size = sum(1 + sizes.get(name, 0) for name in called)
        depth = max((depths.get(name, 0) for name in called), default=0)
        check_gate_count(size, depth, str(path))
        return size, depth + 1

    for name, body in _DEFINITION.findall(text):
        sizes[name], depths[name] = check(body)
    check(_DEFINITION.sub(";", text))


def _read_version_3(text: str, path: Path) -> QuantumCircuit:
    """Read OpenQASM 3 as `qiskit.qasm3.loads` does, but check the syntax tree on the way."""
    # The parser takes a while to import, and most runs never need it.
    import openqasm3
    from qiskit_qasm3_import import convert

    failure = f"{path} is not OpenQASM 3 that Qiskit can read"
    with _refusing(failure):
        program = openqasm3.parse(text)
        divisions: list[Any] = []
        _integer_value(program, divisions)
    for division in divisions[:1]:
        written = openqasm3.dumps(division).replace(" ", "")[:60]
        raise InputError(
            f"{path}, line {division.span.start_line}: {written} divides integers. OpenQASM 3 "
            "drops the remainder, while version 2 and Braket keep it. Write one of the numbers "
            "with a point, as in 1.0/2, or write the whole number that you mean."
        )
    with _refusing(failure):
        return convert(program)


def _integer_value(node: Any, divisions: list[Any]) -> int | None:
    """Return the value of a node of OpenQASM 3's syntax tree, if it is arithmetic of integers.

    Every division of integers below the node that leaves a remainder is added to `divisions`.
    """
    kind = type(node).__name__
    if kind in ("IntegerLiteral", "BitstringLiteral"):
        return node.value
    children = node if isinstance(node, list) else vars(node).values()
    nodes = [child for child in children if isinstance(child, list) or hasattr(child, "span")]
    values = [_integer_value(child, divisions) for child in nodes]
    match kind.endswith("aryExpression") and node.op.name, values:
        case "-", [int(value)]:
            return -value
        case "+" | "-" | "*" as operator, [int(left), int(right)]:
            return {"+": left + right, "-": left - right, "*": left * right}[operator]
        case "/", [int(left), int(right)] if right:
            if left % right:
                divisions.append(node)
            return left // right
    return None


def _braket_unitary(text: str, item: CircuitInstruction, path: Path) -> UnitaryGate:
    """Return the gate for the matrix in one of Braket's `unitary` pragmas."""
    name, size = f"{path}: a unitary pragma", 2 ** len(item.qubits)
    values = FileArray(name, np.array(re.findall(r"[^\[\],\s][^\[\],]*", text))).numbers()
    if values.size != size**2:
        raise InputError(f"{name} has {values.size} entries, but its qubits take {size}×{size}.")
    return UnitaryGate(validation.checked_unitary(values.reshape(size, size), name))


@contextlib.contextmanager
def _refusing(message: str) -> Iterator[None]:
    """Turn whatever a parser raises or prints into one message."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stderr(printed), warnings.catch_warnings(action="ignore"):
            yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        detail = printed.getvalue() or getattr(error, "message", str(error))
        detail = detail.strip('"\n') or _syntax_error(error)
        detail = re.sub(r"^(?:<input>:|L)?(\d+)[,:]C?\d+:", r"line \1:", detail)
        raise InputError(f"{message}: {detail.splitlines()[0][:200].rstrip('.')}.") from None


def _syntax_error(error: BaseException) -> str:
    """Describe an error of the OpenQASM 3 parser, which keeps the line only in its cause."""
    causes = error.__cause__.args if error.__cause__ else ()
    token = getattr(causes[0], "offendingToken", None) if causes else None
    return f"line {token.line}: unexpected '{token.text}'" if token else type(error).__name__


def plain_version_2(text: str) -> str:
    """Rewrite PennyLane's and pytket's dialects as OpenQASM 2 that Qiskit can read."""
    text = re.sub(r'"hqslib1(?:_dev)?\.inc"', '"qelib1.inc"', text)
    wanted = _undefined(text)
    if "gphase" in wanted:
        # Version 2 cannot control a gate, so a global phase never shows.
        text = re.sub(r"\bgphase\s*\([^;]*;", lambda found: "\n" * found[0].count("\n"), text)
    text = _with_definitions(text, _VERSION_2, wanted)
    for name in wanted & _VERSION_2.keys():
        # Names must start in lower case.
        text = re.sub(rf"\b{name}\b", f"tket_{name}", text) if name[0].isupper() else text
    return text


def plain_version_3(text: str) -> str:
    """Rewrite Braket's and Cirq's dialects as OpenQASM 3 that Qiskit can read."""
    text = re.sub(r"#?pragma\s+braket\s+(?:result|verbatim)\b.*", "", text)
    wanted = _undefined(text)
    if wanted & {*_STANDARD, *_VERSION_3} and "stdgates.inc" not in text:
        text = re.sub(r"\A(\s*OPENQASM[^;]*;)?", r'\g<0> include "stdgates.inc";', text, count=1)
    text = _with_definitions(text, _VERSION_3, wanted)
    return re.sub(r"(\bgate\s+\w+\s*)(\(([^(){}]*)\)[^(){}]*\{[^{}]*\})", _angles_in_order, text)


def _undefined(text: str) -> set[str]:
    """Return the first words of the statements, except the gates that the program defines."""
    called = re.findall(r"(?:^|[;{}@])[ \t]*(\w+)(?=\s*\(|\s+[\w$])", text, re.MULTILINE)
    return set(called) - set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", text))


def _with_definitions(text: str, table: dict[str, str], wanted: set[str]) -> str:
    """Insert the `wanted` gates' definitions from `table` after the program's first include."""
    includes = list(re.finditer(r'include\s*"([^"]*)"\s*;', text))
    if not includes or any(line[1] not in ("qelib1.inc", "stdgates.inc") for line in includes):
        # A file of the user's own may define these names otherwise.
        return text
    definitions = "".join(f" gate {name} {rest}" for name, rest in table.items() if name in wanted)
    return text[: includes[0].end()] + definitions + text[includes[0].end() :]


def _angles_in_order(gate: re.Match[str]) -> str:
    """Rename a gate definition's angles so that they sort in the order of their declaration.

    Qiskit's reader binds them in alphabetical order.
    """
    names = {name: f"_angle{k:04}" for k, name in enumerate(re.findall(r"\w+", gate[3]))}
    return gate[1] + re.sub(r"(?<![\w.])\w+", lambda word: names.get(word[0], word[0]), gate[2])
