"""Training a sweep's runs on workers, and gathering their results in its folder.

Each finished run is a file in `points/`, which a resumed sweep skips.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from qnn_qiskit.api.evaluation import measure
from qnn_qiskit.api.run import Run
from qnn_qiskit.cores import local_cores
from qnn_qiskit.costs import COSTS
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError, RunStopped
from qnn_qiskit.experiments.runs import run_of
from qnn_qiskit.experiments.sweep_file import Point, Sweep
from qnn_qiskit.experiments.workers import on_dask, on_processes
from qnn_qiskit.files.stored import read_stored, write_csv, write_stored
from qnn_qiskit.network.network import Network
from qnn_qiskit.storage.folder import SUMMARY_FILE, Identity, RunFolder
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.options import CostOptions
from qnn_qiskit.training.state import Row

RESULTS_FILE = "results.csv"
MEANS_FILE = "means.csv"
#: The column of a result that has the name of the setting which varies.
_BESIDE_X = {"shots": "spent_shots", "cost": "exact_cost"}
TEST_SHOTS = 1024

#: A row of results.csv or of means.csv.
Record = dict[str, Any]


@dataclass(frozen=True)
class Work:
    """One run of a sweep. It holds its networks and pairs, so a worker needs no user's file."""

    run: Run
    pretraining: Run | None
    by_step: bool
    quantity: str


def run_sweep(
    sweep: Sweep,
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Record]:
    """Train the runs that `out` still lacks, and return the means at each point of each series."""
    points = sweep.points()
    work = {point.name: _work(sweep, point) for point in points}
    folder, stored = RunFolder(out), out / "points"
    with folder.claim(_identity(sweep, points, work)):
        todo = {name: work[name] for name in work if not (stored / f"{name}.json").exists()}
        if scheduler:
            outcomes = on_dask(train_point, todo, scheduler)
        else:
            outcomes = on_processes(train_point, todo, workers or local_cores())
        failures = {}
        for done, (name, outcome) in enumerate(outcomes, len(points) - len(todo) + 1):
            if isinstance(outcome, BaseException):
                failures[name] = outcome
            else:
                stored.mkdir(exist_ok=True)
                write_stored(stored / f"{name}.json", "point", {"records": outcome})
            on_progress(done, len(points))
        finished = [point for point in points if point.name not in failures]
        means = _write_tables(sweep, finished, folder) if finished else []
    if failures:
        point = next(point for point in points if point.name in failures)
        error = failures[point.name]
        raise RunStopped(
            f"{len(failures)} of {len(points)} runs failed, and the others are in {out}. The same "
            f"command tries them again. The first, {point.series} {sweep.table.x} = {point.x}, "
            f"run {point.run}: {type(error).__name__}: {error}"
        )
    return means


def _work(sweep: Sweep, point: Point) -> Work:
    run, quantity = run_of(point.experiment), sweep.table.y
    if "test" in quantity and run.test_pairs is None:
        raise InputError(f"sweep.y is {quantity}, but the task has no test pairs.")
    pretraining = run_of(point.pretrain) if point.pretrain else None
    return Work(run, pretraining, sweep.table.x == "step", quantity)


def _identity(sweep: Sweep, points: list[Point], work: dict[str, Work]) -> Identity:
    """Return what decides the sweep's results.

    A title or an axis scale is no part of it, so a figure can be restyled without a rerun.
    """
    settings = sweep.table.model_dump(include={"x", "values", "y", "runs", "pretrain"})
    fingerprints: dict[str, list[float]] = {}
    for point in points:
        if point.run == 0:
            identity = work[point.name].run.identity()
            settings |= {f"{key} of point {point.name}": v for key, v in identity.settings.items()}
            fingerprints |= {
                f"{key} of point {point.name}": v for key, v in identity.fingerprints.items()
            }
    return Identity(settings, fingerprints)


def _write_tables(sweep: Sweep, points: list[Point], folder: RunFolder) -> list[Record]:
    """Write the finished points' CSV files, summary and figures, and return the means."""
    from qnn_qiskit.experiments.paper import paper_values
    from qnn_qiskit.experiments.plots import plot_sweep

    table = sweep.table
    columns = {key: name for key, name in _BESIDE_X.items() if key == table.x}
    records = [
        {"series": point.series, table.x: point.x, "run": point.run, "seed": point.experiment.seed}
        | {columns.get(key, key): value for key, value in record.items()}
        for point in points
        for record in read_stored(folder.path / "points" / f"{point.name}.json", "point")["records"]
    ]
    means = summarise(records, table.x, columns.get(table.y, table.y))
    experiments = {point.series: point.experiment for point in points}
    for mean in means:
        mean |= paper_values(table, experiments[mean["series"]], mean[table.x])
    write_csv(folder.path / RESULTS_FILE, records)
    write_csv(folder.path / MEANS_FILE, means)
    folder.write(SUMMARY_FILE, {"sweep": table.model_dump(), "means": means})
    for form in ("png", "pdf"):
        plot_sweep(table, means, folder.path / f"figure.{form}")
    return means


def train_point(work: Work) -> list[Record]:
    """Train one run, and return a record of the trained network, or one for each step."""
    # One thread, so that sums are taken in the same order on every worker.
    with threadpool_limits(1):
        run = replace(work.run, quiet=True)
        if work.pretraining is not None:
            run = replace(run, network=replace(work.pretraining, quiet=True).to_the_end().network)
        records: list[Record] = []

        def record(row: Row, network: Network) -> None:
            records.append(_record(run, row, network, work.quantity))

        result = run.to_the_end(record if work.by_step else None)
        return records or [_record(run, result.history[-1], result.network, work.quantity)]


def _record(run: Run, row: Row, network: Network, quantity: str) -> Record:
    """Return the results of one step, with `quantity` among them."""
    record = {
        "step": row.step,
        "cost": run.plan.cost.value(network, run.pairs) if row.shots else row.cost,
        "test_fidelity": run.plan.cost.test_fidelity(network, run.test_pairs)
        if run.test_pairs
        else None,
        "measured_cost": row.cost,
        "shots": row.shots,
        "jobs": row.jobs,
        "qpu_seconds": row.qpu_seconds,
    }
    if quantity == "gradient_size":
        record[quantity] = gradient_size(network, run.pairs, run.settings.cost)
    if quantity == "local_test_fidelity" and run.test_pairs:
        exactly = CostOptions.parse({"backend": "exact", "cost": "local"})
        record[quantity] = measure(network, run.test_pairs, exactly).value
    if quantity == "measured_test_cost" and run.test_pairs:
        options = run.settings.model_dump(include=set(CostOptions.model_fields))
        options |= {"shots": TEST_SHOTS, "max_shots": None, "max_qpu_seconds": None}
        if not isinstance(run.test_pairs.targets, run.plan.cost.targets):
            options["cost"] = "auto"
        record[quantity] = measure(network, run.test_pairs, CostOptions(**options)).value
    return record


def gradient_size(network: Network, pairs: Pairs, cost: str) -> float:
    """Return the length of the first perceptron's exact gradient, by Paulis or by angles."""
    _, by_values = COSTS[cost].engine(network.architecture, pairs).value_and_gradient(network)
    return coordinates_for(network.architecture, "exact").length(0, network, by_values)


def summarise(records: list[dict[str, Any]], x: str, y: str) -> list[dict[str, Any]]:
    """Return the mean, standard error and median of `y` for each series and value of `x`."""
    groups = defaultdict(list)
    for record in records:
        groups[record["series"], record[x]].append(record[y])
    return [
        {
            "series": series,
            x: value,
            "runs": len(values),
            "mean": float(np.mean(values)),
            "std_error": float(np.std(values, ddof=1) / np.sqrt(len(values)))
            if values[1:]
            else None,
            "median": float(np.median(values)),
        }
        for (series, value), values in groups.items()
    ]
