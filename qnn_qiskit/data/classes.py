"""Class labels as targets."""

from numbers import Integral
from typing import Any

import numpy as np

from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError
from qnn_qiskit.layers import MAX_LAYER_DIMENSION, Layers


class Classes(Targets):
    """Targets that are class labels, numbered from 0."""

    what = "class labels"
    usual_costs = ("labels",)

    def __init__(self, labels: Any, count: int | None = None) -> None:
        """`count` is how many classes there are, where these labels may not show them all."""
        try:
            numbers = np.asarray(labels)
            whole = numbers.ndim == 1 and numbers.dtype.kind in "biuf" and (numbers % 1 == 0).all()
        except ValueError:
            whole = False
        if (
            not whole
            or not len(numbers)
            or not 0 <= numbers.min() <= numbers.max() < MAX_LAYER_DIMENSION
        ):
            raise InputError(
                f"labels must be a list of whole numbers from 0 to {MAX_LAYER_DIMENSION - 1}."
            )
        if isinstance(count, Integral) and int(count) > MAX_LAYER_DIMENSION:
            raise InputError(f"There can be {MAX_LAYER_DIMENSION} classes at most, got {count}.")
        if count is not None and not (isinstance(count, Integral) and count > numbers.max()):
            raise InputError(
                f"classes must be a whole number above the last label, {numbers.max():.0f}, "
                f"got {count!r}."
            )
        self.labels = numbers.astype(int)
        self.count = max(2, int(numbers.max()) + 1, int(count or 0))
        self.arrays = np.append(self.labels, self.count)
        #: How many output qubits are read.
        self.qubits = (self.count - 1).bit_length()

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{len(self)} labels of {self.count} classes>"

    def taken(self, rows: np.ndarray) -> "Classes":
        return Classes(self.labels[rows], self.count)

    def beside(self, other: "Classes") -> "Classes":
        return Classes(self.labels, max(self.count, other.count))

    def check_outputs(self, layers: Layers) -> None:
        if layers.levels != 2 or layers.widths[-1] < self.qubits:
            raise InputError(
                f"{self.count} classes need a last layer of at least {self.qubits} qubits, and "
                f"the network is {layers.name}{'' if layers.levels == 2 else ' of qudits'}."
            )
