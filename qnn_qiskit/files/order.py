"""Qubit order. In Qiskit's the first qubit is the least significant, in textbooks the most."""

from typing import Literal

import numpy as np

from qnn_qiskit.errors import InputError

QubitOrder = Literal["qiskit", "textbook"]


def to_qiskit_order(stack: np.ndarray, order: QubitOrder, levels: int) -> np.ndarray:
    """A stack of vectors or matrices. Its first axis counts them and stays as it is."""
    if order not in ("qiskit", "textbook"):
        raise InputError(f"--qubit-order (qubit_order) must be qiskit or textbook, got {order!r}.")
    if order == "textbook":
        for axis, size in enumerate(stack.shape[1:], 1):
            digits = [levels] * round(np.log(size) / np.log(levels))
            stack = stack.take(np.arange(size).reshape(digits).T.ravel(), axis)
    return np.ascontiguousarray(stack)
