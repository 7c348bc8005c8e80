"""Deep dissipative quantum neural networks on Qiskit.

The names below are the whole public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qnn_qiskit.api.evaluation import evaluate
    from qnn_qiskit.api.gradient import cost_and_gradient
    from qnn_qiskit.api.training import train
    from qnn_qiskit.circuits.builder import cost_circuit, network_circuit
    from qnn_qiskit.costs._estimate import Estimate
    from qnn_qiskit.data.pairs import Pairs
    from qnn_qiskit.errors import InputError, RunStopped
    from qnn_qiskit.ml.neural_network import DissipativeQNN
    from qnn_qiskit.network.network import Network
    from qnn_qiskit.report.result import Result
    from qnn_qiskit.resources.forecast import Forecast, estimate_resources
    from qnn_qiskit.resources.precision import (
        best_step_size,
        precision_for_shots,
        shots_for_precision,
    )
    from qnn_qiskit.resources.rehearsal import Rehearsal, rehearse

__version__ = "0.3.0"

__all__ = [
    "DissipativeQNN",
    "Estimate",
    "Forecast",
    "InputError",
    "Network",
    "Pairs",
    "Rehearsal",
    "Result",
    "RunStopped",
    "best_step_size",
    "cost_and_gradient",
    "cost_circuit",
    "estimate_resources",
    "evaluate",
    "network_circuit",
    "precision_for_shots",
    "rehearse",
    "shots_for_precision",
    "train",
]

# Imported on first use, so that `qnn --help` does not wait for Qiskit.
_MODULES = {
    "circuits.builder": ("cost_circuit", "network_circuit"),
    "errors": ("InputError", "RunStopped"),
    "ml.neural_network": ("DissipativeQNN",),
    "network.network": ("Network",),
    "data.pairs": ("Pairs",),
    "resources.forecast": ("Forecast", "estimate_resources"),
    "resources.precision": ("best_step_size", "precision_for_shots", "shots_for_precision"),
    "resources.rehearsal": ("Rehearsal", "rehearse"),
    "costs._estimate": ("Estimate",),
    "api.gradient": ("cost_and_gradient",),
    "api.evaluation": ("evaluate",),
    "report.result": ("Result",),
    "api.training": ("train",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
