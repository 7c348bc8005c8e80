"""Whole commands on the files in tests/fixtures/faults, and on text that must stay text."""

import csv
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qnn_qiskit import Network
from qnn_qiskit.experiments.plots import plot_sweep
from qnn_qiskit.experiments.sweep_file import Sweep
from qnn_qiskit.files.state_files import read_states
from qnn_qiskit.files.stored import write_csv
from qnn_qiskit.files.target_files import read_unitary
from tests.command import qnn, qnn_json, start

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # Words stay words in an SVG file, so that they can be read back.
    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")


def words(file):
    return ["".join(each.itertext()) for each in ElementTree.parse(file).findall(".//{*}text")]


def test_an_evolution_gate_is_one_unitary():
    command = "train --widths 1,1 --unitary evolution.qpy --steps 40 --seed 1"
    summary = qnn_json(command)
    assert summary["measured_cost"] > 0.95 and summary["cost"] > 0.95
    assert "Every backend uses the gates" in qnn(command).err


def test_a_network_trained_on_the_original_fits_the_routed_circuit():
    qnn_json(
        "train --widths 3,3 --unitary routed_original.qpy --backend exact --gradient backprop "
        "--steps 150 --out run"
    )
    original = qnn_json("evaluate run --backend exact")["cost"]
    routed = qnn_json("evaluate run --backend exact --unitary routed.qpy")["cost"]
    assert routed == pytest.approx(original, abs=1e-9) and routed > 0.95


def test_permuted_measurements_place_a_target():
    flip = Operator.from_label("XII")
    Network.from_unitaries([2, 2], [[flip, np.eye(8)]]).save("network.json")
    command = "evaluate network.json --backend exact --inputs 00 --targets"
    for target in ("01", "swapped2.qasm"):
        assert qnn_json(f"{command} {target}")["cost"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("file", "width", "gates"),
    [
        ("physical3.qasm", 2, [("sx", 0), ("cz", 0, 1)]),
        ("pennylane_gphase.qasm", 1, [("rz", 0.4, 0)]),
        ("braket.qasm", 2, [("h", 1), ("cx", 1, 0)]),
        ("idle16.qasm", 2, [("cx", 0, 1), ("x", 1)]),
    ],
)
def test_unitaries(file, width, gates):
    expected = QuantumCircuit(width)
    for name, *arguments in gates:
        getattr(expected, name)(*arguments)
    assert Operator(read_unitary(file, 2**width)) == Operator(expected)
    outcome = qnn(f"evaluate --backend exact --widths {width},{width} --unitary {file}")
    assert outcome.code == 0
    assert ("idle ones" in outcome.err) == (file in ("idle16.qasm", "physical3.qasm"))


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("pandas_index_two_rows.csv", [[0.6, 0.8j], [0.8, -0.6j]]),
        ("mathematica.m", [[0.6, 0.8j], [1, 0]]),
        ("re_im_blocks.csv", [[0.6, 0.8j]]),
        ("pandas_split.json", [[0.6, 0, 0, 0.8]]),
    ],
)
def test_states(file, expected):
    found = read_states(file, len(expected[0]), states_in="rows" if "index" in file else None)
    assert found == pytest.approx(np.array(expected))


def test_two_rows_beside_an_index_could_be_two_columns():
    outcome = qnn("evaluate --widths 1,1 --task unitary --inputs pandas_index_two_rows.csv")
    assert outcome.code == 2 and "rows and its columns are both normalised" in outcome.err


def test_a_suffix_in_capitals():
    shutil.copy("UPPER.TOML", "lower.toml")
    assert qnn_json("evaluate UPPER.TOML") == qnn_json("evaluate lower.toml")


def test_a_sweeps_labels_stay_text():
    labels = ["=1+1", "_base", "from $5 to $10"]
    means = qnn_json("sweep label_text.toml --workers 1 --out out")["means"]
    assert [mean["series"] for mean in means[::2]] == labels
    assert qnn("plot out --out figure.svg").code == 0
    assert set(labels) <= set(words("figure.svg"))
    tables = list(Path("out").glob("*.csv"))
    assert len(tables) == 2
    for table in tables:
        cells = {row["series"] for row in csv.DictReader(table.read_text().splitlines())}
        assert cells == {"'=1+1", *labels[1:]}


def draw(file, series="", x=1, **changes):
    table = Sweep.load(Path("label_math.toml")).table.model_copy(update=changes)
    mean = {"series": series, table.x: x, "runs": 1, "mean": 0.5, "std_error": None}
    plot_sweep(table, [mean], Path(file))


def test_mathematics_that_does_not_parse_is_drawn_as_typed():
    label = Sweep.load(Path("label_math.toml")).points()[0].series
    draw("figure.svg", label, "$u_$.txt", title="$a^$ and \\$", log_y=True)
    assert {"$x_$", "$u_$.txt", "$a^$ and \\$"} <= set(words("figure.svg"))


def test_only_text_is_guarded_in_a_csv_file():
    values = ["+1", "-x", "@a", "\t=1", "a\r=1", "1-2", "-0.5", -0.5, -1e-9, None]
    write_csv(Path("t.csv"), [{"value": value, "other": 1} for value in values])
    with open("t.csv", newline="") as file:
        cells = [row["value"] for row in csv.DictReader(file)]
    assert cells == ["'+1", "'-x", "'@a", "'\t=1", "a\n=1", "1-2", "-0.5", "-0.5", "-1e-09", ""]


def test_a_gates_name_is_drawn_as_typed():
    for file in ("g.png", "g.svg"):
        assert qnn(f"circuit --widths 1,1 --unitary named.qpy --gates --out {file}").code == 0
    assert "$x_$" in words("g.svg")


def test_a_font_is_found_for_a_chinese_title_or_its_lack_is_told(monkeypatch, caplog):
    manager, installed = font_manager.fontManager, []
    own = [font for font in manager.ttflist if matplotlib.get_data_path() in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: installed)
    draw("boxes.png", title="量子")
    assert "No installed font has 子 量" in caplog.text
    caplog.clear()

    builder, names = FontBuilder(1000), [".notdef", "letter"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord(letter): "letter" for letter in "量子"})
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Two Letters", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("two.ttf")
    installed.append(os.path.abspath("two.ttf"))
    draw("letters.png", title="量子")
    assert "No installed font" not in caplog.text
    assert Path("letters.png").read_bytes() != Path("boxes.png").read_bytes()


@pytest.mark.skipif(not os.path.exists("/proc"), reason="only Linux takes names from the locale")
def test_a_name_that_the_locale_cannot_hold_gets_a_plain_message():
    Path("e.toml").write_text('widths = "1,1"\nsteps = 1\nout = "café"', encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start("train e.toml", env=os.environ | ascii_only)
    message = process.communicate()[1]
    assert process.returncode == 2
    assert "PYTHONUTF8=1" in message and "Traceback" not in message
