"""What a reader sees in `report.html`, and in its drawing of the circuit."""

import html
import re

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.export import drawing
from qnn_qiskit.circuits.term import overlap
from qnn_qiskit.network.architecture import Architecture
from tests.command import qnn

pytestmark = pytest.mark.in_full


def report_of(flags, folder):
    assert qnn(f"train --backend exact --out {folder} {flags}").code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    rows = re.findall(r"<th[^>]*>(.*?)</th><td>(.*?)</td>", page.split("<h2>Settings")[1])
    return page, {html.unescape(key): html.unescape(value) for key, value in rows}


def test_the_settings_are_those_that_mattered_in_words(tmp_path):
    flags = "--widths 1,1 --observable 0.5*Z-X --steps 1 --learning-rate 0.123456789 --target 0"
    page, rows = report_of(flags, tmp_path)
    expected = {"widths": "1-1", "observable": "0.5*Z-X", "learning rate η": "0.1235"}
    assert rows.items() >= (expected | {"target": "0", "seed": "0", "training pairs": "1"}).items()
    assert not {"fidelity test", "step size ε", "span", "levels", "first shots"} & set(rows)
    assert 'alt="The cost circuit"' in page


def test_a_deep_network_has_a_short_title_and_says_why_it_has_no_drawing(tmp_path):
    page, rows = report_of(f"--widths {','.join('1' * 46)} --gradient backprop --steps 1", tmp_path)
    assert "<h1>Network 1-1-…-1 (45 layers) on the exact backend</h1>" in page
    assert "too large to draw" in page and rows["widths"] == "-".join("1" * 46)
    assert "step size ε" in rows and "shots a binding" not in rows


@pytest.mark.parametrize("widths", ["2-2", "1-2-1-2-1-2-1"])
def test_a_label_stays_inside_its_box_and_clear_of_the_wires_numbers(widths):
    architecture = Architecture.of(widths)
    source = TermCircuit.of(architecture, overlap(architecture.widths[-1], "swap"))
    figure = drawing(source.build(boxes=True), fold=20)
    renderer, [axes] = FigureCanvasAgg(figure).get_renderer(), figure.axes
    boxes = [each.get_window_extent(renderer) for each in axes.patches]
    places = [(each.get_text().strip(), each.get_window_extent(renderer)) for each in axes.texts]
    numbers = [place for text, place in places if text.isdigit()]
    labels = [place for text, place in places if text.startswith(("U[", "φ"))]
    assert len(labels) == 2 + len(Architecture.of(widths).perceptrons)
    for label in labels:
        assert not label.count_overlaps(numbers)
        assert any(box.count_contains(label.corners()) == 4 for box in boxes)
