import subprocess
import sys

import pytest

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.text import MAX_TEXT_BYTES, read_text, read_toml


@pytest.fixture
def toml(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "a.toml")

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252"]
    + [f"utf-{n}{o}" for n in (16, 32) for o in ("", "-le", "-be")],
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(f"# Zustände{end}1 0{end}".encode(encoding))
    assert read_text(tmp_path / "a") == "# Zustände\n1 0\n"


def test_what_is_not_a_text_file(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    causes = {"": "folder", "absent": "does not exist", "binary": "not text", "large": "32 MB"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    "path", [r"data\new\test.txt", r"C:\Users\me\a.mat:in", r"\\host\share\b", "runs\\first\\"]
)
def test_windows_paths_are_read_as_meant(toml, path):
    for written in (
        f'"{path}"',
        f"'{path}'",
        f'"""{path}"""',
        '"' + path.replace("\\", r"\\") + '"',
    ):
        assert toml(f"a = {written} # it's here\nb = 1") == {"a": path, "b": 1}


def test_ordinary_toml_is_untouched(toml):
    text = 'a = "say \\"hi\\" # \\u00e9"\nb = ["x\\\\", "“y”"]\nc = """\none \\\n  two"""\nd = ""'
    assert toml(text) == {"a": 'say "hi" # é', "b": ["x\\", "“y”"], "c": "one two", "d": ""}
    assert toml("a\u00a0= 1") == {"a": 1}


def test_a_code_page_is_accepted_only_in_comments(toml):
    assert toml("a = 1 # größer", "cp1252") == {"a": 1}
    with pytest.raises(InputError, match="line 2.*UTF-8"):
        toml("\na = 'größer'", "cp1252")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("token = “SECRET”", "smart quotes"),
        ("token = SECRET", "in quotes"),
        ('token = "SECRET', "not closed"),
        ("token: SECRET", "key = value"),
        ("a = {SECRET = 1, SECRET = 2}", "twice"),
    ],
)
def test_errors_give_the_line_and_never_its_content(toml, line, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}") as caught:
        toml(f"# first\n{line}\n")
    assert "SECRET" not in str(caught.value)
    assert caught.value.__context__ is None


def test_imports_stay_light():
    code = "import sys, qnn_qiskit.files.text; assert not {'numpy', 'qiskit'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
