"""What the calls of `cost_and_gradient` that share a folder have found and spent."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.errors import InputError
from qnn_qiskit.files.stored import read_stored, write_stored
from qnn_qiskit.storage.folder import RunFolder
from qnn_qiskit.training.gradients._interface import Measured

CALLS_FOLDER = "calls"


@dataclass(frozen=True)
class Calls:
    """A file for each call. Without a folder, nothing is remembered."""

    folder: RunFolder | None

    @property
    def spent(self) -> Spending:
        paths = (self.folder.path / CALLS_FOLDER).glob("*.json") if self.folder else ()
        return sum((_read(path)[2] for path in paths), Spending())

    def answer(self, number: int) -> tuple[float, np.ndarray] | None:
        """Return the cost and the gradient of the call with this number, if it was made before."""
        path = self._path(number)
        return _read(path)[:2] if path and path.is_file() else None

    def record(self, number: int, measured: Measured) -> None:
        if path := self._path(number):
            path.parent.mkdir(exist_ok=True)
            content = {"cost": measured.cost.value, "std_error": measured.cost.std_error}
            content |= {"gradient": measured.gradient.tolist()}
            write_stored(path, "call", content | {"spent": asdict(measured.spending)})

    def _path(self, number: int) -> Path | None:
        return self.folder.path / CALLS_FOLDER / f"{number}.json" if self.folder else None


def _read(path: Path) -> tuple[float, np.ndarray, Spending]:
    stored = read_stored(path, "call")
    try:
        gradient = np.array(stored["gradient"], dtype=float)
        return float(stored["cost"]), gradient, Spending(**stored["spent"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged.") from None
