"""Imports run one way. Those inside a function or under `TYPE_CHECKING` count like any other."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = "qnn_qiskit"


def import_graph(root):
    """Return for each module of the package those of its modules that it imports."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (root / PACKAGE).rglob("*.py")
    }

    def imported(path):
        package = ".".join(path.relative_to(root).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                names = (f"{module}.{alias.name}" for alias in node.names)
                yield from (name if name in paths else module for name in names)

    return {name: paths.keys() & imported(path) for name, path in paths.items()}


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT)


def test_no_modules_import_each_other_in_a_circle(graph):
    assert f"{PACKAGE}.network.network" in graph[PACKAGE]
    assert circle_in(graph) == []


def test_each_part_imports_only_from_those_above_it(graph):
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## A step")[0]
    order = re.findall(r"^\| `(\w+)` \|", table, re.M)
    # The package's root holds the version. The test of circles keeps the lower parts from it.
    order.insert(0, part_of(PACKAGE))
    for module, imported in graph.items():
        if (ROOT / PACKAGE / (part := part_of(module))).is_dir() and part:
            assert set(map(part_of, imported)) <= set(order[: order.index(part) + 1]), module


def part_of(module):
    """Return the folder or file at the package's top level that holds a module."""
    return module.partition(".")[2].partition(".")[0]


@pytest.mark.parametrize(
    "text",
    [
        "def call():\n    from qnn_qiskit.first import name",
        "if TYPE_CHECKING:\n    from qnn_qiskit import first",
        "import qnn_qiskit.first",
        "from .first import name",
    ],
)
def test_every_kind_of_import_counts(text, tmp_path):
    (tmp_path / PACKAGE).mkdir()
    (tmp_path / PACKAGE / "first.py").write_text("from qnn_qiskit.second import name")
    (tmp_path / PACKAGE / "second.py").write_text(text)
    assert set(circle_in(import_graph(tmp_path))) == {"qnn_qiskit.first", "qnn_qiskit.second"}
