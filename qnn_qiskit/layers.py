"""The widths of a network's layers, and the limits on what can be held in memory.

This is all that data needs to know of a network, to tell whether it fits.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from qnn_qiskit.errors import InputError, SizeLimitError

# What can be counted: beyond these, the seconds of a forecast overflow a float.
MAX_WIDTH = 400
MAX_NEURONS = 100_000
#: The most qubits, and so the largest dimension, of a state that is held as amplitudes.
MOST_DENSE_QUBITS = 8
MAX_LAYER_DIMENSION = 2**MOST_DENSE_QUBITS
#: The most numbers in one table of matrices or angles.
MAX_ENTRIES = 2**25


@dataclass(frozen=True)
class Layers:
    """The neurons of a network, without its perceptrons."""

    #: The number of neurons in each layer, from the input to the output.
    widths: tuple[int, ...]
    #: The dimension of one neuron: 2 for qubits.
    levels: int

    @property
    def name(self) -> str:
        return "-".join(map(str, self.widths))

    @cached_property
    def dimensions(self) -> tuple[int, ...]:
        """The dimension of each layer's state."""
        return tuple(self.levels**width for width in self.widths)

    @cached_property
    def too_large(self) -> str:
        """Why whole layers cannot be held in memory, or nothing if they can."""
        if max(self.dimensions) <= MAX_LAYER_DIMENSION:
            return ""
        return (
            f"A layer of width {max(self.widths)} is past the size limit: a layer's dimension "
            f"can be {MAX_LAYER_DIMENSION} (8 qubits)."
        )

    def check_dense(self, what: str) -> None:
        """Refuse `what`, which needs whole layers, if they cannot be held."""
        if self.too_large:
            raise SizeLimitError(f"{what} needs the state of a whole layer. {self.too_large}")


def parse_widths(widths: Sequence[int] | str) -> tuple[int, ...]:
    """Read and check widths, given as a sequence or as text such as `2,3,2` or `2-3-2`."""
    numbers: Any = widths
    if isinstance(widths, str):
        if not re.fullmatch(r"\s*\d{1,9}(\s*[,-]\s*\d{1,9})*\s*", widths):
            raise InputError(f"widths must look like 2,3,2 or 2-3-2, got {widths!r}.")
        numbers = [int(part) for part in re.split("[,-]", widths)]
    if not hasattr(numbers, "__len__") or len(numbers) < 2:
        raise InputError(f"widths needs an input and an output layer, got {widths!r}.")
    for width in numbers:
        if not is_whole(width) or width < 1:
            raise InputError(f"Each width must be a whole number of 1 or more, got {width!r}.")
    if max(numbers) > MAX_WIDTH or sum(numbers) > MAX_NEURONS:
        raise SizeLimitError(
            f"The widths are past the size limit of {MAX_WIDTH} neurons a layer "
            f"and {MAX_NEURONS:,} in all."
        )
    return tuple(map(int, numbers))


def is_whole(number: object) -> bool:
    """Tell whether this is an integer, and not a boolean."""
    return isinstance(number, Integral) and not isinstance(number, bool)
