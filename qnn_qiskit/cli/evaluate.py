"""`qnn evaluate`, which measures a network's cost."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from qnn_qiskit.cli.flags import Json, with_flags
from qnn_qiskit.cli.printing import print_facts, print_json
from qnn_qiskit.experiments.experiment import Start
from qnn_qiskit.experiments.task_options import Task
from qnn_qiskit.training.options import CostOptions

Source = Annotated[
    Path | None,
    typer.Argument(help="A run folder, a network file or an experiment file.", show_default=False),
]


@with_flags([*Start.model_fields, *Task.model_fields, *CostOptions.model_fields, "out"])
def evaluate(
    source: Source = None,
    test: Annotated[bool, typer.Option("--test", help="Measure the test pairs.")] = False,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Measure a network's cost, with its error bar."""
    from qnn_qiskit.api.evaluation import measure
    from qnn_qiskit.costs import COSTS
    from qnn_qiskit.costs._estimate import shown
    from qnn_qiskit.experiments.loader import load_source
    from qnn_qiskit.experiments.runs import evaluation_of, resumed_or_new

    # A file's `out` is the training run's folder, not this measurement's.
    load = partial(load_source, source, {"out": None} | flags)
    network, pairs, test_pairs, measured, options, folder = resumed_or_new(
        load, partial(evaluation_of, test=test)
    )
    # A graph's test pairs are plain states, with a cost of their own.
    alike = measured.targets.what == pairs.targets.what
    estimate = measure(network, measured, options, folder)
    chosen = COSTS[estimate.cost_name if alike else pairs.targets.usual_costs[0]]
    cost = chosen.value(network, pairs)
    test_fidelity = chosen.test_fidelity(network, test_pairs) if test_pairs else None
    shares = {
        "accuracy": chosen.accuracy(network, pairs),
        "test_accuracy": chosen.accuracy(network, test_pairs) if test_pairs else None,
    }
    if as_json:
        print_json(estimate.summary() | {"cost": cost, "test_fidelity": test_fidelity} | shares)
        return
    facts: dict[str, Any] = {}
    if estimate.shots:
        facts = {
            f"measured {'test ' if test else ''}cost ({estimate.cost_name})": estimate,
            "95% interval": shown(4, *estimate.interval(), between=" to "),
            "shots, over all pairs": estimate.shots,
            "computed by": ", ".join(estimate.computed_by),
        }
    facts[f"exact {'training ' if test else ''}cost ({chosen.name})"] = shown(6, cost)
    facts[f"exact {chosen.test_name}"] = None if test_fidelity is None else f"{test_fidelity:.6f}"
    facts |= {key.replace("_", " "): f"{x:.1%}" for key, x in shares.items() if x is not None}
    print_facts(facts | {"folder": folder and folder.path})
