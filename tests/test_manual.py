"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import tomllib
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
