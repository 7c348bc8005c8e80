"""The gradient by the inputs follows the chain rule, whatever Qiskit's own derivative says."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from qnn_qiskit import DissipativeQNN, Network

X, Y = Parameter("x"), Parameter("y")


def gradient(angle, sample):
    """Of a network whose output is the cosine of the angle."""
    feature_map, layer = QuantumCircuit(1), QuantumCircuit(2)
    feature_map.ry(angle, 0)
    layer.cx(0, 1)
    layer.ry(Parameter("w"), 1)
    network = Network.from_circuits([1, 1], [layer], weights=[0.0])
    qnn = DissipativeQNN(network, feature_map, input_gradients=True)
    return qnn.backward(sample, None)[0].ravel()


def test_the_square_of_a_multiple():
    assert gradient((3 * X) ** 2, [0.3]) == pytest.approx([-5.4 * np.sin(0.81)])


@pytest.mark.parametrize(
    "angle",
    [
        lambda x, y: (2 * x + y) ** 3,
        lambda x, y: (1 - x * y) ** -2,
        lambda x, y: (x + 2 * y) ** 0.5,
        lambda x, y: (x**2 + y) ** 2,
        lambda x, y: (x**2) ** 3 - y**2,
        lambda x, y: (-x) ** 2 * y,
        lambda x, y: -(x**2) + y,
        lambda x, y: (x - 2 * y) ** 2,
        lambda x, y: (x / y) ** 2,
        lambda x, y: 2 ** (3 * x * y),
        lambda x, y: (2 * x) ** (3 * y),
        lambda x, y: x / (y * (1 + x)),
        lambda x, y: x - (y - x * x),
        lambda x, y: np.sin(2 * x) ** 2 * np.exp(-y),
        lambda x, y: np.arctan(3 * x) + np.arcsin(x * y) * np.arccos(y / 2),
        lambda x, y: np.log(2 * x) * np.tan(y) + abs(x - 3 * y),
        lambda x, y: 2 * (np.pi - x) * (np.pi - y),
    ],
)
def test_any_expression_agrees_with_finite_differences(angle):
    sample, step = np.array([0.3, 0.7]), 1e-6
    expected = [
        (np.cos(angle(*(sample + shift))) - np.cos(angle(*(sample - shift)))) / (2 * step)
        for shift in step * np.eye(2)
    ]
    assert gradient(angle(X, Y), sample) == pytest.approx(expected, rel=1e-6, abs=1e-8)
