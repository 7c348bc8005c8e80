"""The three circuits whose mean score is the overlap tr(ρσ) of two states.

The swap test is the paper's subroutine 1. The other two take fewer gates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit


class Size(NamedTuple):
    """Of a test, for comparing states of `width` qubits."""

    clbits: int
    #: With every qubit connected to every other. A CSWAP takes eight.
    two_qubit_gates: int
    hadamards: int
    cswaps: int


FIDELITY_TESTS = ("swap", "destructive", "inversion")


def size_of(test: str, width: int) -> Size:
    """Count a test's clbits and gates."""
    return {
        "swap": Size(1, 8 * width, 2, width),
        "destructive": Size(2 * width, width, width, 0),
        "inversion": Size(width, 0, 0, 0),
    }[test]


def append_swap_test(
    circuit: QuantumCircuit, control: int, first: Sequence[int], second: Sequence[int], clbit: int
) -> None:
    """Append a Hadamard, CSWAPs and a Hadamard, after which P(0) = (1 + tr ρσ) / 2."""
    circuit.h(control)
    for a, b in zip(first, second, strict=True):
        circuit.cswap(control, a, b)
    circuit.h(control)
    circuit.measure(control, clbit)


def append_destructive_test(
    circuit: QuantumCircuit, first: Sequence[int], second: Sequence[int], clbits: Sequence[int]
) -> None:
    """Append a Bell measurement of each pair of qubits.

    SWAP is -1 on the singlet alone, which reads 11 (Garcia-Escartin and Chamorro-Posada,
    arXiv:1303.6814).
    """
    for a, b in zip(first, second, strict=True):
        circuit.cx(a, b)
        circuit.h(a)
    circuit.measure([*first, *second], clbits)


def append_inversion_test(
    circuit: QuantumCircuit, output: Sequence[int], inverse: QuantumCircuit, clbits: Sequence[int]
) -> None:
    """Undo the target's preparation and measure, so that P(0…0) = ⟨φ|ρ|φ⟩."""
    circuit.compose(inverse, output, inplace=True)
    circuit.measure(output, clbits)


def lowest_score(test: str) -> float:
    """Return the score of a shot that fails the test. One that passes scores 1."""
    return 0.0 if test == "inversion" else -1.0


def outcome_scores(test: str, width: int) -> np.ndarray:
    """Return the score of each outcome. The test's first clbit is an outcome's lowest bit."""
    outcomes = np.arange(2 ** size_of(test, width).clbits)
    if test == "destructive":
        failed = np.bitwise_count(outcomes & outcomes >> width) % 2 == 1
    else:
        failed = outcomes != 0
    return np.where(failed, lowest_score(test), 1.0)
