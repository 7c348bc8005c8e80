"""`qnn estimate`, which forecasts what a run would take."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qnn_qiskit.cli.flags import Json, with_flags
from qnn_qiskit.cli.printing import print_facts, print_json, print_table, progress, text_of
from qnn_qiskit.cli.train import File
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.experiments.experiment import Experiment

if TYPE_CHECKING:
    from qnn_qiskit.resources.forecast import Forecast


def _option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Forecast")


@with_flags(Experiment.model_fields)
def estimate(
    file: File = None,
    price_per_minute: Annotated[float | None, _option("Your price for a QPU minute.")] = None,
    precision: Annotated[float | None, _option("Find the shots for this precision.")] = None,
    confidence: Annotated[float, _option("The confidence of a precision.")] = 0.95,
    at: Annotated[float | None, _option("The cost at which to plan. Default: the worst.")] = None,
    seeds: Annotated[int, _option("How many seeds --target rehearses.")] = 11,
    compare: Annotated[
        bool,
        typer.Option("--compare", help="Add a table of all methods.", rich_help_panel="Forecast"),
    ] = False,
    as_json: Json = False,
    **flags: Any,
) -> None:
    """Forecast what `qnn train` would take with these flags. --target adds trial runs."""
    from qnn_qiskit.experiments.forecasts import forecast_of, rehearsal_of
    from qnn_qiskit.experiments.loader import load
    from qnn_qiskit.resources.forecast import refusal_notice
    from qnn_qiskit.resources.precision import shot_noise
    from qnn_qiskit.training.advice import cheaper_way

    experiment = load(file, flags)
    counted, plan = forecast_of(experiment, price_per_minute)
    report: dict[str, Any] = asdict(counted)
    report["shot_noise"] = shot_noise(plan, precision, confidence, at)
    report["advice"] = cheaper_way(plan) or None
    if experiment.target is not None:
        report["rehearsal"] = asdict(rehearsal_of(experiment, plan, seeds))
    if compare:
        report["methods"] = _methods(experiment, seeds)
    if counted.refused:
        notice(refusal_notice(counted.refused))
    if as_json:
        print_json(report)
        return
    _print_forecast(counted)
    # These figures are for finite differences, which `fitted` does not take.
    if (noise := report["shot_noise"]) and (precision or plan.method.optimiser != "fitted"):
        facts = {key.replace("_", " "): value for key, value in noise.items()}
        print_facts(facts, "Shot noise in one step (the final measurement takes more shots)")
    if experiment.target is not None:
        print_facts(
            _rehearsal_facts(report["rehearsal"]),
            f"Rehearsal to {experiment.target}, with shot noise alone: median (quartiles)",
        )
    if compare:
        print_table([_method_row(method) for method in report["methods"]], "Methods")
    if report["advice"]:
        print(f"\n{report['advice']}")


def _methods(experiment: Experiment, seeds: int) -> list[dict[str, Any]]:
    """Return a row for each method of `--compare`, with its forecast or why it is refused."""
    from qnn_qiskit.experiments.forecasts import forecast_of, other_methods, rehearsal_of

    rows = []
    others = list(other_methods(experiment))
    with progress() as advance:
        for done, other in enumerate(others):
            row: dict[str, Any] = {"ansatz": other.ansatz, "gradient": other.gradient}
            try:
                forecast, plan = forecast_of(other, None)
                row["optimiser"] = plan.method.optimiser
                row |= {
                    key: getattr(forecast, key)
                    for key in ("two_qubit_gates", "steps", "shots", "qpu_seconds")
                }
                row["ansatz"] = plan.architecture.ansatz.name
                if forecast.refused:
                    row["refused"] = forecast.refused
                elif other.target is not None:
                    advance(done / len(others), f"rehearsing {row['ansatz']} with {other.gradient}")
                    row["rehearsal"] = asdict(rehearsal_of(other, plan, seeds))
            except InputError as reason:
                row["refused"] = str(reason)
            rows.append(row)
    return rows


def _method_row(method: dict[str, Any]) -> dict[str, Any]:
    row = {key.replace("_", " "): value for key, value in method.items() if key != "rehearsal"}
    if rehearsal := method.get("rehearsal"):
        row |= {
            key.replace("_", " "): rehearsal[key][1] for key in ("steps", "shots", "qpu_seconds")
        }
        row["failed"] = f"{rehearsal['failed']:.0%}"
    return row


def _print_forecast(forecast: "Forecast") -> None:
    circuit: dict[str, Any] = {
        "perceptrons": forecast.perceptrons,
        "parameters": forecast.parameters,
        "qubits": forecast.qubits,
        "Hadamards": forecast.hadamards,
        "CSWAPs": forecast.cswaps
        and f"{forecast.cswaps:,} ({forecast.cswaps_on_a_line:,} with qubits in a line)",
        "resets": forecast.resets,
        "two-qubit gates": forecast.two_qubit_gates,
    }
    if forecast.tiles > 1:
        circuit["tiles (copies of all this)"] = forecast.tiles
    if forecast.duration_seconds is not None:
        circuit |= {
            "depth": forecast.depth,
            "duration": f"{forecast.duration_seconds * 1e6:.1f} µs",
            "expected loss of signal": f"{forecast.signal_loss:.0%}",
        }
        losses = (forecast.signal_losses or {}).items()
        circuit |= {f"  to {cause}": f"{loss:.1%}" for cause, loss in losses}
    print_facts(circuit, "One shot" + (f" on {forecast.device}" if forecast.device else ""))
    run = {
        "steps": forecast.steps,
        "circuits (bindings)": forecast.circuits,
        "shots": _range(forecast.least_shots, forecast.shots),
        "input states used up": forecast.input_copies,
        "target states used up": forecast.target_copies,
        "jobs": forecast.jobs,
        "QPU seconds": _range(forecast.least_qpu_seconds, forecast.qpu_seconds),
        "share of the free plan": f"{text_of(100 * forecast.free_plan_share)}%",
        "price, in your currency": forecast.price,
        "can be trained": False if forecast.refused else None,
    }
    ceiling = ", if auto shots grow at every step" if forecast.least_shots < forecast.shots else ""
    print_facts(run, "The run" + ceiling)


def _range(least: float, most: float) -> str:
    return text_of(most) + (f" ({text_of(least)} if they never grow)" if least < most else "")


def _rehearsal_facts(rehearsal: dict[str, Any]) -> dict[str, Any]:
    facts = {"failed": f"{rehearsal['failed']:.0%} of {rehearsal['seeds']} seeds"}
    for key in ("steps", "shots", "qpu_seconds", "cost", "test_fidelity"):
        low, median, high = ("not reached" if x is None else text_of(x) for x in rehearsal[key])
        if key != "test_fidelity" or rehearsal[key][0] is not None:
            facts[key.replace("_", " ").replace("qpu", "QPU")] = f"{median} ({low} to {high})"
    return facts
