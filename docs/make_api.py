"""Writes `api.md`, beside this file, from the public names' docstrings. `make api` runs it."""

import ast
import inspect
import re
import textwrap
from pathlib import Path

import qnn_qiskit

#: These classes also have members for the package's own use, so their public ones are named here.
#: Class methods are always public, and so is every member of another class.
MEMBERS = {
    "Network": "save widths ansatz weights with_weights unitaries output to_channel to_ansatz",
    "Pairs": "__len__ __getitem__",
    "Result": "network history cost_name cost test_fidelity stopped qubits two_qubit_gates tiles "
    "test_fidelities stalled accuracy test_accuracy costs std_errors measured_cost steps shots "
    "jobs qpu_seconds",
    "Estimate": "value std_error cost_name shots jobs qpu_seconds interval",
}
FIRST = ["Network", "Pairs", "train", "Result", "evaluate", "Estimate"]
OPENING = """# Python API

<!-- Made from the docstrings by `make api`. Edit those, and not this page. -->

Import every name from `qnn_qiskit` itself. Only the names and members on this page are public.
`**options` stands for the [options](#options) at its end. The [reference](reference.md#python) says
how states are given, and shows callbacks and other kinds of perceptron.
"""


def page():
    names = [*FIRST, *sorted(set(qnn_qiskit.__all__) - set(FIRST), key=str.lower)]
    options, parts = {}, [OPENING, ", ".join(f"[`{name}`](#{name.lower()})" for name in names)]
    for name in names:
        thing = getattr(qnn_qiskit, name)
        describe = of_class if inspect.isclass(thing) else of_function
        parts += [f"## {name}", *describe(thing, name, options)]
    parts += ["## Options", "Each is a keyword argument, and also a flag of `qnn train`."]
    by_takers = {}
    for line, takers in options.items():
        by_takers.setdefault(", ".join(takers), []).append(line)
    for takers, lines in by_takers.items():
        parts += [f"For {takers}:", "\n".join(lines)]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def of_class(kind, name, options):
    lines = textwrap.dedent(inspect.getsource(kind)).splitlines()
    tree = ast.parse("\n".join(lines)).body[0]
    text, sections = split_sections(ast.get_docstring(tree))
    opening, fields, methods = [text, *of_sections(sections)], [], []
    for node in tree.body:
        if isinstance(node, ast.AnnAssign) and is_public(name, node.target.id):
            above = re.search(r"(^ *#: .*\n)*\Z", "\n".join(lines[: node.lineno - 1]) + "\n", re.M)
            fields.append(field(node.target.id, node.annotation, above[0].replace("#:", "")))
        if not isinstance(node, ast.FunctionDef):
            continue
        marks = {ast.unparse(each) for each in node.decorator_list}
        if node.name == "__init__":
            call, _, *rest = of_function(kind.__init__, name, options)
            opening = [call, *opening, *rest, "Its members:" if any(rest) else ""]
        elif not is_public(name, node.name, "classmethod" in marks):
            continue
        elif marks & {"property", "cached_property"}:
            fields.append(field(node.name, node.returns, ast.get_docstring(node) or ""))
        else:
            full = f"{name}.{node.name}"
            methods += [f"### `{full}`", *of_function(getattr(kind, node.name), full, options)]
    return [*opening, "\n".join(fields), *methods]


def is_public(kind, member, makes_one=False):
    if kind in MEMBERS and not makes_one:
        return member in MEMBERS[kind].split()
    return not member.startswith("_")


def field(name, annotation, text):
    return item(f"`{name}` (`{ast.unparse(annotation)}`){':' if text.strip() else ''}", text)


def item(head, text):
    line = f"- {head} {' '.join(text.split())}"
    return textwrap.fill(line, 110, subsequent_indent="  ", break_on_hyphens=False)


def of_function(function, name, options):
    """Its signature as the source has it, its docstring, and a list of its arguments. Those that
    `showing_options` spelt out go into `options`, since several functions share them."""
    node = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    own = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.name in argument_names(node)
    ]
    call = f"{name}{inspect.Signature(own)}"
    if node.args.kwarg and own[-1].name != node.args.kwarg.arg:
        call = f"{call[:-1]}, **{node.args.kwarg.arg})"
    if node.returns and node.name != "__init__":
        call += " -> " + ast.unparse(node.returns).strip("'")
    text, sections = split_sections(inspect.cleandoc(function.__doc__ or ""))
    arguments = sections.pop("Args", "")
    listed = []
    for key, meaning in re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", arguments, re.M):
        line = item(f"`{key}`:", meaning)
        if key in argument_names(node):
            listed.append(line)
        else:
            options.setdefault(line, []).append(f"`{name}`")
    call = textwrap.fill(call, 100, subsequent_indent="    ", break_on_hyphens=False)
    return [f"```py\n{call}\n```", text, "\n".join(listed), *of_sections(sections)]


def split_sections(docstring):
    """The text before a docstring's first section, and each section's text by its name."""
    text, *rest = re.split(r"^(Args|Returns|Raises|Example):\n", docstring, flags=re.M)
    return text, dict(zip(rest[::2], rest[1::2], strict=True))


def of_sections(sections):
    for title, body in sections.items():
        body = textwrap.dedent(body).strip()
        if title == "Example":
            yield f"```pycon\n{body}\n```"
        elif title == "Returns":
            yield f"**Returns:** {body}"
        else:
            entries = re.findall(r"^(\w+): (.*(?:\n .*)*)", body, re.M)
            lead = "Raises " if title == "Raises" else ""
            yield "\n".join(item(f"{lead}`{key}`:", meaning) for key, meaning in entries)


def argument_names(node):
    return {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
