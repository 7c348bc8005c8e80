from pathlib import Path

import pytest

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.source import resolve


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("a.csv", "{base}/a.csv"),
        (r"data\new\a.MAT:in", "{base}/data/new/a.MAT:in"),
        ("data/../a.npz:key", "{base}/a.npz:key"),
        ("run 12:30/a.json:x", "{base}/run 12:30/a.json:x"),
        ("~/a.npy", "{base}/home/a.npy"),
        (r"C:\data\a.mat:in", "C:/data/a.mat:in"),
        ("./01", "{base}/01"),
        ("0+,1-, rl", "0+,1-, rl"),
    ],
)
def test_resolve(tmp_path, monkeypatch, source, expected):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    resolved = resolve(source, tmp_path)
    assert resolved == expected.format(base=tmp_path)
    assert resolve(resolved, Path("elsewhere")) == resolved


@pytest.mark.parametrize("source", ["", "data\new.txt", "a\0"])
def test_what_is_no_file_name(source):
    with pytest.raises(InputError, match="not the name of a file"):
        resolve(source, Path())
