"""Asking before the first paid job."""

import sys

from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import FREE_PLAN_SECONDS, Spending
from qnn_qiskit.errors import InputError, notice


def ask(place: str, forecast: Spending, options: BackendOptions) -> None:
    offer = (
        f"This run takes up to about {forecast.shots:,} shots in {forecast.jobs:,} jobs on "
        f"{place}: {forecast.qpu_seconds:,.0f} QPU seconds, or "
        f"{forecast.qpu_seconds / FREE_PLAN_SECONDS:.0%} of the free plan."
    )
    if options.mode == "session":
        offer += " A session is billed for its wall-clock time, idle or not, which is more."
    if options.yes:
        notice(offer)
        return
    nobody = InputError(f"{offer} There is no terminal to ask on: add --yes (yes=True) to agree.")
    if not ("ipykernel" in sys.modules or (sys.stdin and sys.stdin.isatty())):
        raise nobody
    print(f"{offer} Submit? [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        answer = input()
    except EOFError:
        answer = ""
    except NotImplementedError:
        # A notebook that is run with no browser attached.
        raise nobody from None
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was submitted.")
