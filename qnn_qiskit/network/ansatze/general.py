"""The general ansatz: any unitary, U = exp(i Σ k σ), as in the paper.

A value is the unitary, its parameters are the k, and its circuit is the Shannon decomposition.
"""

import numpy as np
from scipy.linalg import expm
from scipy.stats import unitary_group

from qnn_qiskit.data.conversion import as_unitary
from qnn_qiskit.errors import SizeLimitError
from qnn_qiskit.gates import synthesis
from qnn_qiskit.gates.generators import coefficients_of, exp_i, exp_i_gradient, generators, traces
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.ansatze._interface import KICK, Ansatz, Tuning
from qnn_qiskit.network.isometries import AnyUnitary
from qnn_qiskit.network.wiring import Perceptron

MAX_QUBITS_IN_A_CIRCUIT = 7
MAX_QUBITS_WITH_SHOTS = 5


class General(Ansatz):
    name = "general"
    holds_unitaries = True
    # The exact rate is the paper's.
    tuning = Tuning(
        rates={"cooled": 0.33, "momentum": 0.16, "ascent": 0.25, "adam": 0.025},
        exact_rate=1.0,
        directions=95,
        stable_sizes=(20, 56),
        stable_layers=2,
        turn=1,
        well_scaled=True,
    )

    def parameter_count(self, perceptron: Perceptron) -> int:
        """Count the Pauli coefficients, without the identity's, which is a global phase."""
        return perceptron.dimension**2 - 1

    def idle_count(self, perceptron: Perceptron) -> int:
        """Count the Paulis on discarded inputs afterwards, or else Z on fresh qubits before."""
        on_inputs = 4 ** len(perceptron.inputs)
        return (
            on_inputs - 1 if perceptron.discards else on_inputs * (2**perceptron.outputs - 1) ** 2
        )

    def angle_count(self, perceptron: Perceptron) -> int:
        return synthesis.angle_count(perceptron.qubits, *_savings(perceptron))

    def two_qubit_gates(self, perceptron: Perceptron) -> int:
        return synthesis.cx_count(perceptron.qubits, *_savings(perceptron))

    def check_circuits(self, perceptron: Perceptron) -> None:
        _check(perceptron, MAX_QUBITS_IN_A_CIRCUIT, "circuits. Use the exact backend")

    def check_shots(self, perceptron: Perceptron) -> None:
        use = "gradients from shots. Use --backend exact --gradient backprop"
        _check(perceptron, MAX_QUBITS_WITH_SHOTS, use)

    def random(self, perceptron: Perceptron, rng: np.random.Generator) -> np.ndarray:
        return unitary_group.rvs(perceptron.dimension, random_state=rng)

    def passing(
        self, perceptron: Perceptron, carrying: list[int], rng: np.random.Generator, turned: bool
    ) -> np.ndarray:
        size, levels, inputs = perceptron.dimension, perceptron.levels, len(perceptron.inputs)
        exits = np.arange(perceptron.qubits)
        for output, wire in zip(range(inputs, len(exits)), carrying, strict=False):
            exits[[wire, output]] = output, wire
        digits = np.arange(size)[:, None] // levels ** np.arange(len(exits)) % levels
        unitary = np.eye(size)[digits @ levels**exits]
        if turned and len(carrying) == inputs:
            turn = unitary_group.rvs(levels**inputs, random_state=rng)
            unitary = unitary @ np.kron(np.eye(size // len(turn)), turn)
        noise = rng.normal(size=(size, size, 2)).view(complex)[..., 0]
        kick = expm(1j * KICK * (noise + noise.conj().T) / (2 * np.sqrt(size)))
        # The phase keeps a SWAP's eigenvalue −1 off the logarithm's cut, in Pauli coefficients.
        return 1j * kick @ unitary

    def checked(self, perceptron: Perceptron, value: np.ndarray) -> np.ndarray:
        return as_unitary(value, perceptron.dimension, "a perceptron")

    def matching(self, perceptron: Perceptron, unitary: np.ndarray) -> np.ndarray:
        return unitary

    def parameters_of(self, perceptron: Perceptron, value: np.ndarray) -> np.ndarray:
        return coefficients_of(value, perceptron.levels)

    def values_of(self, perceptron: Perceptron, parameters: np.ndarray) -> np.ndarray:
        return exp_i(generators(parameters, perceptron.levels))

    def by_parameters(
        self,
        perceptron: Perceptron,
        parameters: np.ndarray,
        value: np.ndarray,
        by_value: np.ndarray,
    ) -> np.ndarray:
        generator = generators(parameters[None], perceptron.levels)
        # The value may have a global phase, which the coefficients leave out.
        phase = np.vdot(value, exp_i(generator)) / len(value)
        return traces(exp_i_gradient(generator[0], phase * by_value), perceptron.levels)

    def gates(self, perceptron: Perceptron) -> GateSequence:
        return synthesis.unitary_gates(perceptron.qubits, *_savings(perceptron))

    def angles(self, perceptron: Perceptron, values: np.ndarray) -> np.ndarray:
        return synthesis.unitary_angles(values, *_savings(perceptron))

    def unitaries(self, perceptron: Perceptron) -> AnyUnitary:
        return AnyUnitary()


def _savings(perceptron: Perceptron) -> tuple[int, bool]:
    """Return how many of its qubits start in |0⟩, and whether all but the last are discarded."""
    return perceptron.outputs, perceptron.closes and perceptron.outputs == 1


def _check(perceptron: Perceptron, most: int, use: str) -> None:
    if perceptron.qubits > most:
        raise SizeLimitError(
            f"A general perceptron on {perceptron.qubits} qubits is past the size limit of "
            f"{most} for {use}, or the canonical ansatz."
        )


CHOICE = General()
