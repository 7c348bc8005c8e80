"""The entry point: the commands, and what each kind of error exits with."""

import io
import logging
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from qnn_qiskit import __version__
from qnn_qiskit.cli.backends import backends
from qnn_qiskit.cli.circuit import circuit
from qnn_qiskit.cli.estimate import estimate
from qnn_qiskit.cli.evaluate import evaluate
from qnn_qiskit.cli.printing import errors, print_json
from qnn_qiskit.cli.status import status
from qnn_qiskit.cli.sweep import plot, sweep
from qnn_qiskit.cli.train import train
from qnn_qiskit.errors import Detached, InputError, RunStopped


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Remove the type that Typer prints beside each switch, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


app = typer.Typer(
    cls=_Group,
    help="Train deep quantum neural networks on Aer and IBM hardware.",
    add_completion=False,
    # A pretty traceback would print local variables, and one of them may be a token.
    pretty_exceptions_enable=False,
)
for command in (train, evaluate, estimate, circuit, sweep, plot, status, backends):
    app.command(cls=_Command)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"qnn-qiskit {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declare the flags that come before a command."""


class _Notices(logging.Handler):
    """Says each thing once, however many runs of a sweep or a rehearsal it holds for."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            errors.print(f"Note: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `qnn`, and exit with 2 for bad input, or with 1 for a run that can be resumed."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows pipe has no η, and that is no reason to fail.
        sys.stdout.reconfigure(errors="replace")
    logger, handler = logging.getLogger("qnn_qiskit"), _Notices()
    logger.addHandler(handler)
    try:
        # Not standalone, so that a mistyped flag gets the same one-line message as other input.
        sys.exit(app(arguments or ["--help"], prog_name="qnn", standalone_mode=False) or 0)
    except Detached as reason:
        errors.print(str(reason))
        if "--json" in arguments:
            print_json({"detached": True})
        sys.exit(0)
    except (InputError, RunStopped, OSError) as error:
        errors.print(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError as error:
        errors.print(
            f"Error: {error.object[-200:]!a} cannot be written in this system's encoding, "
            f"{error.encoding}. Set PYTHONUTF8=1, or use a name in ASCII."
        )
        sys.exit(2)
    except Exception as error:
        # Typer's usage errors have had different base classes in different releases.
        if not hasattr(error, "format_message"):
            raise
        errors.print(f"Error: {error.format_message()}")
        sys.exit(2)
    finally:
        logger.removeHandler(handler)
