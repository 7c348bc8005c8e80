"""Every notebook runs on the public names alone, and is stored with its outputs."""

import ast
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
ERROR_CORRECTION = ROOT / "notebooks" / "error-correction.ipynb"

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    stored = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in stored if cell["cell_type"] == kind]


def run(path):
    """Run a notebook and return its variables. Its cells are plain Python, and need no kernel."""
    names = {}
    for number, cell in enumerate(cells(path, "code"), 1):
        exec(compile("".join(cell["source"]), f"{path.name}, cell {number}", "exec"), names)
        plt.close("all")
    return names


@pytest.mark.parametrize(
    "path", [path for path in NOTEBOOKS if path != ERROR_CORRECTION], ids=lambda path: path.stem
)
@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_it_runs(path, tmp_path, monkeypatch):
    """The cells assert what their text claims. The next test runs the remaining notebook."""
    monkeypatch.chdir(tmp_path)
    run(path)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_learnt_codes_agree_with_the_closed_formulas(tmp_path, monkeypatch):
    """The logical error rates are expanded in powers of p, and use none of the notebook's code."""
    monkeypatch.chdir(tmp_path)
    names = run(ERROR_CORRECTION)
    p = names["rates"]
    failures = {
        3: 3 * p**2 - 2 * p**3,
        5: 10 * p**2 - 200 / 9 * p**3 + 160 / 9 * p**4 - 128 / 27 * p**5,
    }
    for size, failure in failures.items():
        np.testing.assert_allclose(names["learnt"][size], 1 - 2 / 3 * failure, rtol=0, atol=1e-6)
    np.testing.assert_allclose(names["formula"](1, p), 1 - 2 / 3 * p)


@each_notebook
def test_it_has_one_title_and_skips_no_heading_level(path):
    """The manual's site makes its table of contents from the headings."""
    text = "\n".join("".join(cell["source"]) for cell in cells(path, "markdown"))
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    levels = [len(marks) for marks in re.findall(r"^(#+) ", prose, flags=re.MULTILINE)]
    assert levels[0] == 1 and levels.count(1) == 1
    assert all(np.diff(levels) <= 1)


@each_notebook
def test_it_imports_only_public_names(path):
    for cell in cells(path, "code"):
        for node in ast.walk(ast.parse("".join(cell["source"]))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "qnn_qiskit." not in ast.unparse(node)


@each_notebook
def test_it_is_stored_as_one_whole_run_and_linked(path):
    code = cells(path, "code")
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output["output_type"] == "error" for output in outputs)
    texts = [output.get("text") or output["data"].get("text/plain") for output in outputs]
    assert not re.search(r"""(?<![\w.:/<])/\w+/\w|[A-Z]:\\\\""", json.dumps(texts))
    assert f"(notebooks/{path.name})" in (ROOT / "README.md").read_text(encoding="utf-8")
    for cell in cells(path, "markdown"):
        for file in re.findall(r"\]\((?!http)([^)#]+)", "".join(cell["source"])):
            assert (path.parent / file).exists(), file
