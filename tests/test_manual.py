"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import typer

import qnn_qiskit
from qnn_qiskit.backends.backend import COMPUTED_BY
from qnn_qiskit.cli.main import app
from qnn_qiskit.experiments.sweep_file import Sweep
from tests.command import qnn, qnn_json

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted(page for page in DOCS.rglob("*.md") if "_build" not in page.parts)
PAGES += [ROOT / "CONTRIBUTING.md", ROOT / "README.md"]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
COMMANDS = typer.main.get_command(app).commands

# These classes also have members for the package's own use. Class methods are always public.
MEMBERS = {
    "Network": "save widths ansatz weights with_weights unitaries output to_channel to_ansatz",
    "Pairs": "__len__ __getitem__",
    "Result": "network history cost_name cost test_fidelity stopped qubits two_qubit_gates tiles "
    "test_fidelities stalled accuracy test_accuracy costs std_errors measured_cost steps shots "
    "jobs qpu_seconds computed_by signal_losses",
    "Estimate": "value std_error cost_name shots jobs qpu_seconds interval computed_by",
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def prose(page):
    """Return the Markdown of a page or a notebook, without its blocks of code."""
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        if language == "text" and (named := re.match(r"(?:#|//) (\S+)\n", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        if language == "toml":
            Path("example.toml").write_text(text, encoding="utf-8")
            if "sweep" in tomllib.loads(text):
                assert Sweep.load(Path("example.toml")).points()
            else:
                assert qnn("train example.toml").code == 0
        text = text.replace("\\\n", "")
        for line in re.findall(r"^\$ qnn (.*)", text, re.M):
            outcome = qnn(line)
            assert outcome.code == 0, (line, outcome.err)
        # These need an account or take minutes, so only their flags are checked.
        for command, rest in re.findall(r"^qnn (\w+)([^#\n]*)", text, re.M):
            assert set(re.findall(r"--[\w-]+", rest)) <= flags_of(COMMANDS[command])


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_home_page_lists_every_page():
    links = re.findall(r"^- \[.*\]\((.*)\)", prose(DOCS / "index.md"), re.M)
    unlisted = {*PAGES, *NOTEBOOKS} - {(DOCS / link).resolve() for link in links}
    assert unlisted == {DOCS / "index.md", ROOT / "README.md"}


def unnamed(names, page):
    text = prose(DOCS / page)
    return sorted(name for name in names if f"`{name}`" not in text)


def test_the_reference_names_every_flag():
    flags = set().union(*map(flags_of, COMMANDS.values()))
    assert unnamed(flags, "reference/commands.md") == []


def keys_in(value):
    if isinstance(value, dict):
        return set(value) | keys_in(list(value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_reference_names_every_json_key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        "train --widths 1,1 --backend exact --steps 1 --out run",
        "evaluate run",
        "status run",
        "estimate --widths 1,1 --backend fake:manila --steps 1 --target 0.6 --seeds 1 "
        "--precision 0.1",
        "backends --fake --widths 1,1",
    ]
    assert unnamed(keys_in([qnn_json(line) for line in lines]), "reference/commands.md") == []
    assert unnamed(COMPUTED_BY, "explanation/simulators.md") == []


def test_the_api_page_has_every_public_name_and_member():
    text = (DOCS / "reference" / "api.md").read_text(encoding="utf-8")
    options = dict(re.findall(r"^\.\. auto\w+:: (\w+)\n((?: +:.*\n)*)", text, re.M))
    assert sorted(options) == sorted(qnn_qiskit.__all__)
    for name, members in MEMBERS.items():
        attributes = vars(getattr(qnn_qiskit, name)).items()
        makers = [key for key, value in attributes if isinstance(value, classmethod)]
        public = {*members.split(), *(key for key in makers if not key.startswith("_"))}
        assert set(re.findall(r"(?<= )\w+", options[name])) == public
    for name in ("Forecast", "Rehearsal"):
        assert options[name].split() == [":members:", ":undoc-members:"]


def test_the_command_and_the_citation_are_of_this_version():
    version = qnn_qiskit.__version__
    assert qnn("--version") == (0, f"qnn-qiskit {version}\n", "")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert {f"version: {version}", f"license: {project['license']}"} <= set(lines)
