"""Flags made from the fields of an experiment, so that a flag and a key can never differ."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any, get_args

import typer

from qnn_qiskit.api.signatures import described
from qnn_qiskit.backends.options import SPELLINGS, Options, respelt
from qnn_qiskit.experiments.experiment import Experiment, Start
from qnn_qiskit.experiments.task_options import Task
from qnn_qiskit.training.options import CostOptions
from qnn_qiskit.training.settings import Settings

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object to standard output.")]

_PANELS: dict[str, type[Options]] = {
    "Network": Start,
    "Task": Task,
    "Measurement": CostOptions,
    "Training": Settings,
}
_METAVARS = {int: "N", float: "X"}


def with_flags(keys: Iterable[str]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command that takes `**flags` one flag for each key. The command receives those that
    the user gave, as text: the experiment checks them, as it does a file's values."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        declared = list(inspect.signature(command).parameters.values())[:-1]
        names = [key for key in keys if Experiment.model_fields[key].description]
        names += [spelling for spelling, key in SPELLINGS.items() if key in names]
        added = [_parameter(name) for name in names]

        def wrapper(**values: Any) -> None:
            arguments = {parameter.name: values.pop(parameter.name) for parameter in declared}
            flags = {key: value for key, value in values.items() if value is not None}
            command(**arguments, **respelt(flags))

        wrapper.__signature__ = inspect.Signature(declared + added)  # type: ignore[attr-defined]
        wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
        return wrapper

    return decorate


def _parameter(key: str) -> inspect.Parameter:
    """Return the parameter from which Typer makes the flag of an experiment's key."""
    field = Experiment.model_fields[SPELLINGS.get(key, key)]
    kinds = [field.annotation, *get_args(field.annotation)]
    text = described(field)
    if field.default or key == "seed":
        text += f" Default: {field.default}."
    flag = "--" + key.replace("_", "-")
    switch = field.annotation is bool
    option = typer.Option(
        flag,
        help=text,
        metavar=None if switch else next((_METAVARS[k] for k in kinds if k in _METAVARS), "TEXT"),
        show_default=False,
        hidden=key in SPELLINGS,
        rich_help_panel=next((t for t, part in _PANELS.items() if key in part.model_fields), None),
    )
    annotation = Annotated[bool | None, option] if switch else Annotated[str | None, option]
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
