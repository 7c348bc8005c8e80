"""The base of every ansatz whose perceptrons are fixed gates with free angles."""

import numpy as np

from qnn_qiskit.network.ansatze._interface import KICK, Ansatz, Tuning
from qnn_qiskit.network.wiring import Perceptron


class GateAnsatz(Ansatz):
    """A subclass needs only its `name` and `gates`. A value is the vector of the gates' angles."""

    # Cautious, for gates that nobody has tuned.
    tuning = Tuning(
        rates={"cooled": 2.0, "momentum": 1.0, "ascent": 1.0, "adam": 0.1},
        exact_rate=8.0,
        directions=24,
        stable_sizes=(28, 56),
        stable_layers=3,
        shots=1.8,
    )

    def passing_angles(self, perceptron: Perceptron, carrying: list[int]) -> dict[int, float]:
        """Return the angles that `passing` must fix, by their index. The others are random."""
        return {}

    def parameter_count(self, perceptron: Perceptron) -> int:
        return self.gates(perceptron).parameter_count

    def idle_parameters(self, perceptron: Perceptron) -> frozenset[int]:
        if not perceptron.discards:
            return frozenset()
        return self.gates(perceptron).idle_parameters(range(len(perceptron.inputs)), phases=True)

    def idle_count(self, perceptron: Perceptron) -> int:
        return len(self.idle_parameters(perceptron))

    def angle_count(self, perceptron: Perceptron) -> int:
        return self.parameter_count(perceptron)

    def two_qubit_gates(self, perceptron: Perceptron) -> int:
        outputs = range(len(perceptron.inputs), perceptron.qubits)
        return self.gates(perceptron).two_qubit_gates(outputs)

    def random(self, perceptron: Perceptron, rng: np.random.Generator) -> np.ndarray:
        return rng.uniform(-np.pi, np.pi, self.parameter_count(perceptron))

    def passing(
        self, perceptron: Perceptron, carrying: list[int], rng: np.random.Generator, turned: bool
    ) -> np.ndarray:
        angles, fixed = self.random(perceptron, rng), self.passing_angles(perceptron, carrying)
        angles[list(fixed)] = rng.normal(list(fixed.values()), 2 * KICK / np.sqrt(len(fixed) or 1))
        return angles

    def checked(self, perceptron: Perceptron, value: np.ndarray) -> np.ndarray:
        if value.shape != (self.parameter_count(perceptron),) or not np.isfinite(value).all():
            raise ValueError("a perceptron's angles are not the right count of finite numbers")
        return value
