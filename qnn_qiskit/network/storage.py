"""The network file: versioned JSON in which every float survives exactly."""

from pathlib import Path
from typing import Any

import numpy as np

from qnn_qiskit.errors import InputError
from qnn_qiskit.files.stored import read_stored, write_stored
from qnn_qiskit.layers import parse_widths
from qnn_qiskit.network.ansatze._own_layers import OwnLayers
from qnn_qiskit.network.architecture import Architecture

NETWORK_FILE = "network.json"

Values = tuple[np.ndarray, ...]


def write_network(
    path: Path, architecture: Architecture, values: Values, weights: np.ndarray | None
) -> None:
    content = describe(architecture) | architecture.ansatz.stored()
    content |= {} if weights is None else {"weights": weights.tolist()}
    write_stored(path, "network", content | {"perceptrons": list(map(to_lists, values))})


def read_network(path: Path) -> tuple[Architecture, Values, np.ndarray | None]:
    """Read the fields of a `Network` from its file, or from a run folder's."""
    if path.is_dir():
        path = path / NETWORK_FILE
    stored = read_stored(path, "network")
    try:
        architecture = Architecture.of(
            stored["widths"],
            _ansatz(stored),
            stored["connections"],
            stored["levels"],
            stored.get("shared_weights", False),
        )
        architecture.check_size()
        values = tuple(
            architecture.ansatz.checked(perceptron, from_lists(lists))
            for perceptron, lists in zip(
                architecture.perceptrons, stored["perceptrons"], strict=True
            )
        )
        if architecture.shared:
            _check_shared(architecture, values)
        if "weights" not in stored and "circuits" not in stored:
            return architecture, values, None
        weights = architecture.parametrisation.checked(stored["weights"])
        if not all(map(np.allclose, architecture.values_of(weights), values)):
            raise ValueError("its weights and its perceptrons disagree")
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a valid network: {error}") from None
    return architecture, values, weights


def _check_shared(architecture: Architecture, values: Values) -> None:
    parameters = architecture.parametrisation.parameters(architecture.weights_of(values))
    stored = map(architecture.ansatz.parameters_of, architecture.perceptrons, values)
    if not all(map(np.allclose, stored, architecture.parametrisation.split(parameters))):
        raise ValueError("perceptrons that share their weights disagree")


def _ansatz(stored: dict[str, Any]) -> Any:
    if "circuits" not in stored:
        return stored["ansatz"]

    return OwnLayers.restored(parse_widths(stored["widths"]), stored)


def describe(architecture: Architecture) -> dict[str, Any]:
    return {
        "widths": list(architecture.widths),
        "ansatz": architecture.ansatz.name,
        "levels": architecture.levels,
        "connections": architecture.connections,
        **({"shared_weights": True} if architecture.shared else {}),
        **architecture.ansatz.identity(),
    }


def to_lists(array: np.ndarray) -> list[Any]:
    """Write a real vector as a list, and a complex matrix with `[re, im]` entries."""
    return (np.stack([array.real, array.imag], -1) if np.iscomplexobj(array) else array).tolist()


def from_lists(lists: list[Any]) -> np.ndarray:
    array = np.array(lists, dtype=float)
    return array if array.ndim == 1 else array.view(complex).squeeze(-1)
