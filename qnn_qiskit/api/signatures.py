"""The options as keyword arguments, in a form that editors and `help()` can show.

Editors read only what is written out, so names and types are repeated here, and a test holds them
to `Settings`. Defaults and descriptions come from there.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from qnn_qiskit.backends.options import SPELLINGS, Fidelity
from qnn_qiskit.training.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

_ARGS = re.compile(r"^Args:(?:\n .*)+", re.MULTILINE)


class SimulatorKeywords(TypedDict, total=False):
    seed: int | None
    literal: bool
    depolarising: float
    depolarizing: float
    readout_error: float
    coherent_error: float
    readout_mitigation: bool
    twirling: bool
    dynamical_decoupling: bool
    tiles: int | Literal["auto"]


class _MeasuringKeywords(SimulatorKeywords, total=False):
    cost: str
    fidelity: Fidelity
    max_shots: int | None
    max_qpu_seconds: float | None
    rep_delay: float | None
    mode: Literal["job", "batch", "session"]
    credentials: str | PathLike[str] | None
    yes: bool
    detach: bool
    resubmit: bool


class CostKeywords(_MeasuringKeywords, total=False):
    """Without `shots`, whose meaning depends on the function."""

    backend: Any


class GradientKeywords(_MeasuringKeywords, total=False):
    step_size: float | None
    frozen: Sequence[int]


class MethodKeywords(CostKeywords, GradientKeywords, total=False):
    """Without `target`, which a rehearsal must have."""

    shots: int | Literal["auto"]
    gradient: str
    optimiser: str | None
    optimizer: str | None
    steps: int | None
    learning_rate: float | None
    momentum: float | None
    minibatch: int | None


class TrainKeywords(MethodKeywords, total=False):
    target: float | None


def with_backend_named(options: CostKeywords) -> dict[str, Any]:
    """Return the values to parse, with a Qiskit backend object replaced by its name."""
    # Here, since the flags are described by this module, and must not wait for Qiskit.
    from qnn_qiskit.backends.choice import name_of

    return {**options, "backend": name_of(options.get("backend", "aer"))}


def described(field: FieldInfo) -> str:
    """Return an option's description, with its choices."""
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    return str(field.description) + (f" One of {', '.join(choices)}." if len(choices) > 1 else "")


def showing_options(function: Function) -> Function:
    """Spell out a function's `**options: Unpack[...]` in its signature and in its Args section."""
    signature = inspect.signature(function)
    *parameters, options = signature.parameters.values()
    entries = ""
    for key, kind in get_args(options.annotation)[0].__annotations__.items():
        if key in SPELLINGS:
            continue
        default = Settings.model_fields[key].default
        parameters.append(
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        )
        line = f"{key}: {described(Settings.model_fields[key])}"
        line += " Or a `BackendV2` or a `BaseSamplerV2`." if key == "backend" else ""
        line += "".join(f" Also spelt `{other}`." for other in SPELLINGS if SPELLINGS[other] == key)
        line += "" if default is None else f" Default: {default!r}."
        entries += "\n" + textwrap.fill(line, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    function.__doc__ = _ARGS.sub(lambda args: args[0] + entries, inspect.getdoc(function) or "")
    return function
