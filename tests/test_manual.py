"""The manual's examples run, its links lead somewhere, and the layout is what it says."""

import ast
import re
import runpy
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import typer

import qnn_qiskit
from qnn_qiskit.cli.main import app
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.sweep_file import Sweep
from tests.command import qnn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        if language == "toml":
            Path("example.toml").write_text(text, encoding="utf-8")
            if "sweep" in tomllib.loads(text):
                assert Sweep.load(Path("example.toml")).points()
            else:
                assert qnn("train example.toml").code == 0
        for line in re.findall(r"^\$ qnn (.*)", text, re.M):
            outcome = qnn(line)
            assert outcome.code == 0, (line, outcome.err)
        # These need an account or take minutes, so only their flags are checked.
        for command, rest in re.findall(r"^qnn (\w+)([^#\n]*)", text, re.M):
            known = {flag for parameter in COMMANDS[command].params for flag in parameter.opts}
            assert set(re.findall(r"--[\w-]+", rest)) <= known


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_names_every_flag():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    flags = [
        f"--{key.replace('_', '-')}"
        for key, field in Experiment.model_fields.items()
        if field.description
    ]
    assert [name for name in flags if f"`{name}`" not in text] == []


def test_the_api_page_is_not_stale():
    maker = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert text == maker["page"](), "run make api, or python docs/make_api.py"
    assert all(f"\n## {name}\n" in text for name in qnn_qiskit.__all__)
    for name, members in maker["MEMBERS"].items():
        section = text.split(f"\n## {name}\n")[1].split("\n## ")[0]
        assert [each for each in members.split() if f"{each}`" not in section] == []


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert {f"version: {project['version']}", f"license: {project['license']}"} <= set(lines)


def test_each_part_imports_only_from_those_above_it():
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## A step")[0]
    order = re.findall(r"^\| `(\w+)` \|", table, re.M)
    for path in (ROOT / "qnn_qiskit").glob("*/**/*.py"):
        allowed = order[: order.index(path.relative_to(ROOT).parts[1]) + 1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("qnn_qiskit"):
                parts = {f"{node.module}.{alias.name}".split(".")[1] for alias in node.names}
                assert parts <= set(allowed), path


def test_no_modules_import_each_other_in_a_circle():
    """Imports for annotations alone do not count: an interface names the plan that it serves."""

    def imported(node):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qnn_qiskit"):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from (name for child in ast.iter_child_nodes(node) for name in imported(child))

    graph = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
            imported(ast.parse(path.read_text(encoding="utf-8")))
        )
        for path in (ROOT / "qnn_qiskit").rglob("*.py")
    }
    # Ansätze make networks, so a network's constructors load theirs when called: by name through
    # the catalogue, and that of users' layers by these two imports.
    graph["qnn_qiskit.network.network"].remove("qnn_qiskit.network.lowering")
    graph["qnn_qiskit.network.storage"].remove("qnn_qiskit.network.ansatze._own_layers")
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)
