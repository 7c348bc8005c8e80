import numpy as np
import pytest
from qiskit.quantum_info import (
    DensityMatrix,
    partial_trace,
)

from qnn_qiskit.circuits.preparation import Preparation, preparation_angles
from qnn_qiskit.data.states import States
from tests import making


@pytest.mark.parametrize(
    "listed",
    [
        *([*making.states(n, 3), "0" * n, "1" * n, "+" * n, ("r1" * n)[:n]] for n in range(1, 6)),
        *([*making.mixed_states(n, 2), "1" * n, np.eye(2**n) / 2**n] for n in (1, 2)),
    ],
)
def test_preparation_makes_the_state(listed):
    states = States.of(listed, "states")
    preparation = Preparation.of(states, 0)
    for state, angles in zip(listed, preparation_angles(states), strict=True):
        made = DensityMatrix(preparation.circuit(angles))
        made = partial_trace(made, range(preparation.width, preparation.qubits))
        expected = (
            DensityMatrix.from_label(state) if isinstance(state, str) else DensityMatrix(state)
        )
        np.testing.assert_allclose(made.data, expected.data, atol=1e-11)
