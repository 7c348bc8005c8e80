"""`qnn sweep` and `qnn plot`, which run many experiments and draw their results."""

from pathlib import Path
from typing import Annotated

import typer

from qnn_qiskit.cli.flags import Json
from qnn_qiskit.cli.printing import print_facts, print_json, print_table, progress


def sweep(
    file: Annotated[
        Path | None,
        typer.Argument(help="A sweep file, or the name of one of ours. Without it, list ours."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: sweeps/NAME.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: every local core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    as_json: Json = False,
) -> None:
    """Run many experiments into a CSV and a figure. The same command again resumes."""
    from qnn_qiskit.experiments.loader import bundled, read_values
    from qnn_qiskit.experiments.runs import announce_old_folder
    from qnn_qiskit.experiments.sweep_file import Sweep
    from qnn_qiskit.experiments.sweeps import run_sweep
    from qnn_qiskit.migrations import OLD_VERSIONS
    from qnn_qiskit.storage.folder import RunFolder

    if file is None:
        tables = {name: read_values(path).get("sweep") for name, path in bundled().items()}
        titles = {name: table["title"] for name, table in tables.items() if table}
        (print_json if as_json else print_facts)(titles)
        return
    loaded = Sweep.load(file)
    name = file.stem if file.suffix.lower() == ".toml" else file.name
    out = out or Path(loaded.base.get("out", Path("sweeps", name)))
    if (version := RunFolder(out).version()) and version in OLD_VERSIONS:
        announce_old_folder(out)
        loaded = Sweep.load(file, version)
    with progress() as advance:
        means = run_sweep(
            loaded,
            out,
            workers,
            scheduler,
            lambda done, of: advance(done / of, f"{done} of {of} runs"),
        )
    if as_json:
        print_json({"out": str(out), "x": loaded.table.x, "y": loaded.table.y, "means": means})
        return
    if loaded.table.x == "step":
        means = list({mean["series"]: mean for mean in means}.values())
    print_table(means, loaded.table.y.replace("_", " "))
    print(f"\nThe CSV files and the figure are in {out}.")


def plot(
    folder: Annotated[Path, typer.Argument(help="A sweep's folder, or a run's, finished or not.")],
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg file.")] = None,
) -> None:
    """Draw a sweep's figure or a run's learning curve."""
    from qnn_qiskit.experiments.plots import plot_folder

    print(plot_folder(folder, out))
