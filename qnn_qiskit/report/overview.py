"""A run at a glance, for a notebook or a report: its learning curve, its facts and its network."""

import base64
import html
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qnn_qiskit.costs import COSTS
from qnn_qiskit.network.diagram import diagram
from qnn_qiskit.network.network import Network
from qnn_qiskit.training.state import Row

_VIOLET, _ORANGE = "#5e3c99", "#e66101"
_MOST_WIDTHS_NAMED = 8
# Inline, since a notebook has no style sheet of ours.
_ROW = "display:flex;gap:1em 3em;align-items:center;flex-wrap:wrap"
_FITTED = "max-width:100%;max-height:30em;height:auto"


def overview(curve: bytes, facts: dict[str, Any], network: Network) -> str:
    """Return HTML with the learning curve (a PNG), a table of the facts, and the network."""
    neurons = diagram(network.architecture).replace("<svg ", f'<svg style="{_FITTED}" ', 1)
    return f'{image(curve, "The learning curve")}<div style="{_ROW}">{table(facts)}{neurons}</div>'


def short_name(widths: Sequence[int]) -> str:
    """Write the widths, or for a deep network as many as fit in a title."""
    if len(widths) <= _MOST_WIDTHS_NAMED:
        return "-".join(map(str, widths))
    return f"{widths[0]}-{widths[1]}-…-{widths[-1]} ({len(widths) - 1} layers)"


def learning_curve(
    history: Sequence[Row], network: Network, cost_name: str, tests: Sequence[float | None]
) -> Figure:
    """Plot the cost at each step with its standard error, and the test values that are known."""
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    steps, costs, errors = np.array([row[:3] for row in history], dtype=float).T
    measured = history[-1].shots > 0
    axes.plot(steps, costs, color=_VIOLET, label="measured cost" if measured else "exact cost")
    if measured:
        band = costs - errors, costs + errors
        axes.fill_between(steps, *band, color=_VIOLET, alpha=0.25, lw=0, label="± standard error")
    tested = np.array(tests, dtype=float)
    if (known := np.isfinite(tested)).any():
        style: dict[str, Any] = {
            "color": _ORANGE,
            # Where it was not recorded at every step, the marks show where it was.
            "markevery": [-1] if known.all() else None,
            "label": f"exact {COSTS[cost_name].test_name}",
        }
        axes.plot(steps[known], tested[known], "o-", **style)
    axes.set(xlabel="step", ylabel=f"cost ({cost_name})")
    axes.set_title(f"{short_name(network.widths)}, {network.ansatz} ansatz")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
    # Outside, since a curve may rise, fall or stall, and so cross any corner.
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def png_of(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()


def image(png: bytes, text: str) -> str:
    return f'<img alt="{text}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def table(rows: dict[str, Any]) -> str:
    cells = (
        f'<tr><th scope="row">{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>'
        for key, value in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"
