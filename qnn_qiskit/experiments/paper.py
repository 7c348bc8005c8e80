"""What the paper gives for a point of a sweep: its formula, and the value that it plots."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.sweep_file import Table
from qnn_qiskit.experiments.tasks import DEFAULT_TEST_PAIRS
from qnn_qiskit.network.architecture import Architecture


def paper_values(table: Table, experiment: Experiment, x: Any) -> dict[str, float | None]:
    """Return the paper's `formula` and `published` value at `x`, where the sweep asks for them."""
    architecture = Architecture.of(experiment.widths, levels=experiment.levels)
    values: dict[str, float | None] = {}
    if table.formula:
        tested = experiment.test_pairs or DEFAULT_TEST_PAIRS
        seen = min(1, x / tested) if experiment.test_includes_training else 0
        unseen = best_unseen_fidelity(x, architecture.dimensions[0], experiment.orthogonal)
        values["formula"] = seen + (1 - seen) * unseen
    if table.published:
        # The paper plots random inputs only.
        key = table.published, architecture.name, x
        values["published"] = None if experiment.orthogonal else _published().get(key)
    return values


def best_unseen_fidelity(pairs: int, dimension: int, orthogonal: bool) -> float:
    """Return the mean fidelity of the best guess at a unitary from this many pairs."""
    trace = min(pairs + 1, dimension) if orthogonal else min(pairs**2 + 1, dimension**2)
    return (dimension + trace) / (dimension * (dimension + 1))


@cache
def _published() -> dict[tuple[str, str, int], float]:
    """Return the costs plotted in Beer et al., arXiv:1902.10445, by figure, widths and x."""
    with Path(__file__).with_name("paper_figures.csv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file)
        return {(row["figure"], row["widths"], int(row["x"])): float(row["cost"]) for row in rows}
