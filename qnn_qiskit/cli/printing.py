"""Results go to standard output; progress and notices to standard error."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 5.0

errors = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_facts(facts: Mapping[str, Any], title: str | None = None) -> None:
    """Print a name and a value on each line, and leave out values that are None."""
    shown = {key: value for key, value in facts.items() if value is not None}
    width = max(map(len, shown))
    if title:
        print(f"\n{title}")
    for key, value in shown.items():
        print(f"{'  ' if title else ''}{key:<{width}}  {text_of(value)}")


def print_table(rows: Sequence[Mapping[str, Any]], title: str) -> None:
    """Print the rows in aligned columns, and leave out columns that are empty."""
    keys = list(
        {key: None for row in rows for key, value in row.items() if value not in (None, "")}
    )
    cells = [["-" if row.get(key) is None else text_of(row[key]) for key in keys] for row in rows]
    lines = [[key.replace("_", " ") for key in keys], *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}")
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())


def text_of(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float) and abs(value) >= 1e15:
        return f"{value:.3e}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


class Advance(Protocol):
    def __call__(self, done: float, text: str) -> None: ...


@contextmanager
def progress() -> Iterator[Advance]:
    """Show a bar on a terminal, and a line now and then elsewhere. `done` runs from 0 to 1.

    The bar appears at the first call, so that it cannot paint over a question before that.
    """
    columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    bar = Progress(*columns, console=errors, redirect_stdout=False)
    task = bar.add_task("", total=1)
    due = 0.0

    def advance(done: float, text: str) -> None:
        nonlocal due
        if errors.is_terminal:
            bar.update(task, completed=done, description=text)
            bar.start()
        elif done >= 1 or time.monotonic() >= due:
            errors.print(text)
            due = time.monotonic() + SECONDS_BETWEEN_LINES

    try:
        yield advance
    finally:
        if errors.is_terminal:
            bar.stop()
