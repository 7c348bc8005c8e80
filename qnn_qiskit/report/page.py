"""A run's report: the learning curve, the network, the circuit, its tiles and the settings."""

import html
from math import prod
from pathlib import Path
from typing import Any

from qnn_qiskit.backends.backend import COMPUTED_BY
from qnn_qiskit.backends.devices.chip import Chip
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.export import picture
from qnn_qiskit.files.atomic import write_atomically
from qnn_qiskit.report.chip_picture import chip_picture
from qnn_qiskit.report.overview import image, overview, png_of, short_name, table
from qnn_qiskit.report.result import Result, curve_of
from qnn_qiskit.report.settings import settings_by_group

CURVE_FILE = "curve.png"
REPORT_FILE = "report.html"

# Past any of these, a drawing is too large to read.
_MOST_BOXES, _MOST_GATES, _MOST_QUBITS = 40, 200, 30
# The columns of a drawing that stay legible at the page's width.
_FOLD = 20
_STYLE = (
    "body{font:16px/1.45 system-ui,sans-serif;color:#222;background:#fff;max-width:58em;"
    "margin:2em auto;padding:0 1em}"
    "h1{margin-bottom:.2em}h2{margin-top:1.6em;border-bottom:1px solid #ddd}h3{margin:0 0 .3em}"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums}"
    "th,td{padding:.15em 0;text-align:left;vertical-align:top}"
    "th{font-weight:normal;color:#666;padding-right:1.2em;white-space:nowrap}"
    "td{overflow-wrap:anywhere}"
    "img{max-width:100%}"
    ".columns{display:flex;flex-wrap:wrap;gap:1.5em 3em;align-items:flex-start}"
    ".columns div{flex:0 1 26em}.columns div th{width:12em}.columns img{max-height:42em}"
    ".columns>table{font-size:.85em}"
    ".warning{background:#fff3e0;border-left:4px solid #e66101;padding:.5em 1em}"
)
_ENDINGS = {
    "converged": "Training ended early, since another job would not have helped.",
    "steps": "The run took all its steps.",
    "budget": "The run ended when its budget allowed no further step.",
    "target": "The run ended when it reached its target.",
    "callback": "The run was ended by its callback.",
}
_STALLED = (
    '<p class="warning">The run stalled: its cost stopped improving, far from its best. Unless the '
    "pairs allow no more, try another start or seed, or a larger network.</p>"
)


def write_report(
    folder: Path,
    result: Result,
    circuit: TermCircuit | None,
    settings: dict[str, Any],
    chip: Chip | None = None,
    task: dict[str, Any] | None = None,
) -> None:
    """Write the learning curve and the HTML page into a run folder."""
    curve, backend = curve_of(result), settings["backend"]
    write_atomically(folder / CURVE_FILE, curve)
    where = {"exact": "the exact backend", "aer": "Aer"}.get(backend, backend)
    title = html.escape(f"Network {short_name(result.network.widths)} on {where}")
    sections = [
        f"<h1>{title}</h1><p>{_ENDINGS[result.stopped]}</p>",
        _STALLED if result.stalled else "",
        overview(curve, result.facts(), result.network),
        f"<p>{_how_it_was_computed(result, backend)}</p>",
    ]
    if circuit is not None:
        sections += ["<h2>Circuit</h2>", _circuit(circuit, ran=backend != "exact")]
    if result.signal_losses:
        sections += ["<h2>Where the signal goes</h2>", _signal(result.signal_losses)]
    if chip is not None:
        sections += ["<h2>Tiles</h2>", _tiles(chip, backend)]
    groups = settings_by_group(settings, task or {}, compares=bool(circuit and circuit.term.test))
    sections += [
        '<h2>Settings</h2><div class="columns">',
        *(f"<div><h3>{name}</h3>{table(rows)}</div>" for name, rows in groups.items()),
        "</div><p>Every setting, and the packages' versions, are in <code>settings.json</code>.",
    ]
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style>"
    )
    write_atomically(folder / REPORT_FILE, "\n".join([head, *sections]))


def _how_it_was_computed(result: Result, backend: str) -> str:
    """Return the sentences that say where the page's numbers come from."""
    text = "Exact values are computed without noise."
    if result.shots:
        text += " The measured cost comes from counts, and its error bar covers only shot noise."
        if not backend.startswith("ibm"):
            text += " The QPU seconds are reckoned by IBM's formula."
        phases = {"steps": "In the steps", "final": "For the last measurement"}
        if result.computed_by.get("steps") == result.computed_by.get("final"):
            phases = {"final": "Throughout"}
        for phase, name in phases.items():
            if ways := result.computed_by.get(phase):
                text += f" {name}, {'; or '.join(COMPUTED_BY[way] for way in ways)}."
    return text


def _circuit(circuit: TermCircuit, ran: bool) -> str:
    """Return HTML with a drawing of the cost circuit, if that is small enough to read."""
    small = len(circuit.architecture.perceptrons) <= _MOST_BOXES
    boxes = circuit.build(boxes=True) if small else None
    if boxes is None or len(boxes) > _MOST_GATES or boxes.num_qubits > _MOST_QUBITS:
        return "<p>The circuit is too large to draw here. <code>qnn circuit</code> exports it.</p>"
    text = (
        "U[l][j] is perceptron j of layer l, and the numbers in a box give the order of its "
        "qubits, inputs first. A black |0⟩ is a reset."
    )
    if not ran:
        text += " The exact backend ran no circuit, but a device would run this one."
    return f"<p>{text}</p>{image(picture(boxes, 'png', fold=_FOLD), 'The cost circuit')}"


def _signal(losses: dict[str, float]) -> str:
    """Return HTML with the share of the signal that each cause is expected to take."""
    text = (
        "The signal is the probability that nothing in a shot errs. By the device's calibration, "
        "each cause would take this share of it on its own."
    )
    rows = losses | {"all together": 1 - prod(1 - loss for loss in losses.values())}
    return f"<p>{text}</p>{table({cause: f'{loss:.1%}' for cause, loss in rows.items()})}"


def _tiles(chip: Chip, backend: str) -> str:
    """Return HTML with the chip, and a table of the copies of the circuit that ran on it."""
    text = (
        "Each tile is a copy of the circuit, and all ran in the same shots. A tile's expected "
        "signal is the probability that nothing in it errs."
    )
    if backend.startswith("fake:"):
        text += " A fake device has no crosstalk, so tiles may do worse on hardware."
    rows = {
        f"tile {number}": f"{tile.signal:.3f} on qubits {', '.join(map(str, tile.qubits))}"
        for number, tile in enumerate(chip.tiles, 1)
    }
    drawing = image(png_of(chip_picture(chip)), "The chip and its tiles")
    return f'<p>{text}</p><div class="columns">{drawing}{table(rows)}</div>'
