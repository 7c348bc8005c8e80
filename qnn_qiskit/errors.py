"""What the package raises, and how it tells users something that is not an error."""

import difflib
import logging
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause, and `qnn` exits with 2."""


class SizeLimitError(InputError):
    """Input that makes sense, but is too large to hold. A forecast can still count it."""


class RunStopped(RuntimeError):
    """A run cannot go on for now. Nothing is lost: the same call resumes it."""


class Detached(RunStopped):
    """Jobs are in IBM's queue, and the caller asked not to wait for them."""


def notice(message: str) -> None:
    logging.getLogger("qnn_qiskit").warning(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
