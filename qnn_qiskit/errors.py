"""What the package raises, and how it tells users something that is not an error."""

import difflib
import logging
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause, and `qnn` exits with 2.

    Example:
        >>> from qnn_qiskit import InputError, Network
        >>> try:
        ...     Network.random([2])
        ... except InputError as error:
        ...     print(error)
        widths needs an input and an output layer, got [2].
    """


class SizeLimitError(InputError):
    """Input that makes sense, but is too large to hold. A forecast can still count it."""


class RunStopped(RuntimeError):
    """A run cannot go on for now. Nothing is lost: the same call resumes it.

    It is raised when a job on hardware fails or is left in the queue, or a budget is spent.

    Example:
        >>> from qnn_qiskit import RunStopped
        >>> def result_or_none(run):
        ...     try:
        ...         return run()
        ...     except RunStopped:
        ...         return None  # Call again later, with the same folder.
    """


class Detached(RunStopped):
    """Jobs are in IBM's queue, and the caller asked not to wait for them."""


def notice(message: str) -> None:
    """Tell the user something that is not an error, through the package's logger."""
    logging.getLogger("qnn_qiskit").warning(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or "" if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
