"""`qnn train`, which starts or resumes a run."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qnn_qiskit.cli.flags import Json, with_flags
from qnn_qiskit.cli.printing import print_facts, print_json, progress
from qnn_qiskit.experiments.experiment import Experiment

if TYPE_CHECKING:
    from qnn_qiskit.training.plan import Plan
    from qnn_qiskit.training.state import Row

File = Annotated[
    Path | None,
    typer.Argument(help="An experiment file, which flags override.", show_default=False),
]


@with_flags(Experiment.model_fields)
def train(file: File = None, as_json: Json = False, **flags: Any) -> None:
    """Train a network. The same command again resumes it."""
    from qnn_qiskit.experiments.loader import load
    from qnn_qiskit.experiments.runs import in_its_folder, resumed_or_new

    run = resumed_or_new(partial(load, file, flags), in_its_folder)
    assert run.folder
    with progress() as advance:
        result = run.to_the_end(lambda row, _: advance(_done(run.plan, row), _line(row)))
        advance(1, _line(result.history[-1]))
    if as_json:
        print_json(result.summary() | {"out": str(run.folder.path)})
    else:
        print_facts(result.facts() | {"run folder": run.folder.path})


def _done(plan: "Plan", row: "Row") -> float:
    """Return the share of the steps or of the budget that is used, whichever is larger."""
    budget = plan.settings.budget
    shares = [
        row.step / (plan.max_steps + 1),
        row.shots / (budget.max_shots or float("inf")),
        row.qpu_seconds / (budget.max_qpu_seconds or float("inf")),
    ]
    return min(max(shares), 0.999)


def _line(row: "Row") -> str:
    """Return the text beside the progress bar."""
    from qnn_qiskit.costs._estimate import shown

    if row.cost is None:
        return f"step {row.step}  {row.shots:,} shots"
    if not row.shots:
        return f"step {row.step}  cost {shown(6, row.cost)}"
    return f"step {row.step}  cost {shown(3, row.cost, row.std_error)}  {row.shots:,} shots"
