"""A run's settings as a reader wants them: in groups, in words, and only those that mattered."""

from typing import Any

from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.training.gradients import GRADIENTS
from qnn_qiskit.training.settings import Settings

# Derived from the others, or a digest.
_INNER = {"span", "first_shots", "circuits"}
_STOPPING = {"steps", "target", "max_shots", "max_qpu_seconds"}
_LABELS = {
    "fidelity": "fidelity test",
    "shots": "shots a binding",
    "learning_rate": "learning rate η",
    "step_size": "step size ε",
    "frozen": "frozen layers",
    "steps": "most steps",
    "max_shots": "budget in shots",
    "max_qpu_seconds": "budget in QPU seconds",
    "rep_delay": "seconds between shots",
    "pairs": "training pairs",
}
_MOST_LETTERS = 200


def settings_by_group(
    settings: dict[str, Any], task: dict[str, Any], compares: bool
) -> dict[str, dict[str, str]]:
    """Return the rows of the report's tables of settings, by each table's title.

    `compares` says whether the cost's circuit holds a test of the fidelity.
    """
    gradient = GRADIENTS[settings["gradient"]]
    idle = {
        "levels": settings["levels"] == 2,
        "shots": not gradient.takes_shots,
        "fidelity": not (gradient.takes_shots and compares),
        "step_size": gradient.takes_shots and gradient.unbiased,
    }
    groups: dict[str, dict[str, str]] = {
        name: {} for name in ("Network", "Task", "Method", "Backend", "When to stop")
    }
    for key, value in [*settings.items(), *task.items()]:
        # A 0 is noise or momentum that is off, but it is a seed or a target like any other.
        unset = value is None or not (value or key in ("seed", "task_seed", *_STOPPING))
        if not (unset or key in _INNER or idle.get(key)):
            group = _group(key) if key in settings else "Task"
            groups[group][_LABELS.get(key, key.replace("_", " "))] = _in_words(key, value)
    return {name: rows for name, rows in groups.items() if rows}


def _group(key: str) -> str:
    if key in _STOPPING:
        return "When to stop"
    if key in BackendOptions.model_fields and key not in ("seed", "fidelity"):
        return "Backend"
    return "Method" if key in Settings.model_fields else "Network"


def _in_words(key: str, value: Any) -> str:
    """Write one setting's value for a table's cell."""
    if isinstance(value, bool):
        return "yes"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    if isinstance(value, int) and not key.endswith("seed"):
        return f"{value:,}"
    if key == "connections" and not isinstance(value, str):
        return "your own"
    if isinstance(value, dict):
        value = [f"{name}: {item}" for name, item in value.items()]
    between = "-" if key == "widths" else ", "
    text = between.join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"
