"""Drawing a sweep's figure, or a run's learning curve, from its folder."""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.experiments.sweep_file import Table
from qnn_qiskit.files.lettering import lettering, literal
from qnn_qiskit.network.network import Network
from qnn_qiskit.report.overview import learning_curve
from qnn_qiskit.report.page import CURVE_FILE
from qnn_qiskit.storage.folder import SETTINGS_FILE, SUMMARY_FILE, RunFolder

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# One more than the colours, so that no two series look alike.
_MARKERS = "os^vDPX*"
# A longer legend finds no corner that is free of curves.
_MOST_SERIES_INSIDE = 5
# Goes before a label until the legend is made, which leaves out one that starts with "_".
_SHOWN = " "
_LABELS = {
    "pairs": "training pairs",
    "corrupted": "corrupted pairs",
    "depth": "layers of perceptrons",
    "max_qpu_seconds": "budget (QPU seconds)",
    "depolarising": "depolarising probability of a two-qubit gate",
    "coherent_error": "RZZ error after each two-qubit gate (rad)",
    "measured_test_cost": "measured fidelity on test pairs",
    "gradient_size": "length of the first perceptron's gradient",
}


def plot_folder(path: Path, out: Path | None) -> Path:
    """Draw what a sweep's or a run's folder holds, and return the file."""
    if out and out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"The picture must be a .png, .pdf or .svg file, not {out}.")
    folder = RunFolder(path)
    summary, settings = folder.read(SUMMARY_FILE) or {}, folder.read(SETTINGS_FILE)
    if "sweep" in summary:
        out = out or path / "figure.png"
        plot_sweep(Table.parse(summary["sweep"]), summary["means"], out)
        return out
    checkpoint = folder.load()
    if settings is None or checkpoint is None:
        raise InputError(f"{path} holds neither a finished sweep nor a run's first step.")
    cost = settings["settings"]["cost"]
    tests = [*checkpoint.tests[:-1], summary.get("test_fidelity", checkpoint.tests[-1])]
    out = out or path / CURVE_FILE
    learning_curve(checkpoint.history, Network.load(path), cost, tests).savefig(out, dpi=200)
    return out


def plot_sweep(table: Table, means: list[dict[str, Any]], path: Path) -> None:
    """Draw the means into `path`. Error bars and bands are one standard error over the runs."""
    texts = [table.title, *(str(mean[key]) for mean in means for key in ("series", table.x))]
    with lettering(texts), rc_context({"font.size": 9}):
        figure = Figure(figsize=(4.8, 3.5), layout="constrained")
        axes = figure.subplots()
        labels = dict.fromkeys(mean["series"] for mean in means)
        for label, colour, marker in zip(labels, cycle(_COLOURS), cycle(_MARKERS), strict=False):
            rows = [mean for mean in means if mean["series"] == label]
            _draw_series(axes, table, rows, colour, marker)
        axes.set(title=literal(table.title), xlabel=_label(table.x), ylabel=_label(table.y))
        if table.log_y and any((mean["mean"] or 0) < 0 for mean in means):
            notice("log_y is ignored, since some means are negative.")
        elif table.log_y:
            axes.set_yscale("log")
        if table.log_x:
            axes.set_xscale("log")
            low, high = axes.get_xlim()
            # Over a few decades, powers of ten alone are too few to read a value from.
            if 10 * low < high < 1000 * low:
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.xaxis.set_major_formatter("{x:,g}")
        elif all(isinstance(mean[table.x], int) for mean in means):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.25)
        if len(labels) > _MOST_SERIES_INSIDE:
            legend = figure.legend(frameon=False, fontsize=8, loc="outside lower center", ncols=3)
            figure.set_figheight(4.0)
        else:
            legend = axes.legend(frameon=False, fontsize=8)
        for text in legend.get_texts():
            text.set_text(text.get_text().removeprefix(_SHOWN))
        figure.savefig(path, dpi=200)


def _draw_series(
    axes: Axes, table: Table, rows: list[dict[str, Any]], colour: str, marker: str
) -> None:
    """Draw one series' means, and the paper's values beside them."""

    def column(key: str) -> np.ndarray:
        return np.array([row.get(key) for row in rows], dtype=float)

    x, y, error = [row[table.x] for row in rows], column("mean"), column("std_error")
    if any(isinstance(value, str) for value in [*x, *table.values]):
        x = [literal(str(value)) for value in x]
    label = _SHOWN + literal(rows[0]["series"] or f"mean of {rows[0]['runs']} runs")
    if table.x == "step":
        axes.plot(x, y, color=colour, label=label)
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.2, lw=0)
    else:
        line = "none" if table.formula else "-"
        axes.errorbar(
            x, y, error, color=colour, marker=marker, ms=3.5, ls=line, lw=1, capsize=2, label=label
        )
    # Series often share the paper's values, which are then drawn once.
    drawn = [line.get_ydata() for line in axes.lines if line.get_gid() == "paper"]
    styles: dict[str, Any] = {
        "formula": {"color": "grey", "ls": "--", "lw": 1, "label": "the paper's formula"},
        "published": {
            "color": "black",
            "ls": "none",
            "marker": "x",
            "ms": 5,
            "label": "Beer et al.",
        },
    }
    for key, style in styles.items():
        values = column(key)
        if np.isfinite(values).any() and not any(np.array_equal(values, d, True) for d in drawn):
            axes.plot(x, values, gid="paper", **style)


def _label(key: str) -> str:
    return _LABELS.get(key, key.replace("_", " "))
