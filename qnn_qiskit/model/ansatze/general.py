"""Any unitary, U = exp(i Σ k σ), as in the paper. Its circuit is the Shannon decomposition."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import expm
from scipy.stats import unitary_group

from qnn_qiskit.errors import InputError
from qnn_qiskit.model.ansatze import _shannon as shannon
from qnn_qiskit.model.ansatze._generators import coefficients_of, generator, traces
from qnn_qiskit.model.ansatze._interface import KICK, Purpose, Tuning, UntiedAnsatz
from qnn_qiskit.model.ansatze._unitaries import (
    ParameterMatrices,
    PauliCoefficients,
    PauliRotations,
    UnitaryChart,
)
from qnn_qiskit.model.charts import Chart
from qnn_qiskit.model.conversion import as_unitary
from qnn_qiskit.model.coordinates import Coordinates
from qnn_qiskit.model.exponential import exp_i_slope
from qnn_qiskit.model.network import Network
from qnn_qiskit.model.perceptron import Perceptron

MAX_QUBITS_IN_A_CIRCUIT = 7
MAX_QUBITS_WITH_SHOTS = 5

_COORDINATES: dict[Purpose, type[Coordinates]] = {
    "sinusoids": PauliRotations,
    "parameters": PauliCoefficients,
    "few": PauliRotations,
    "exact": ParameterMatrices,
}


class General(UntiedAnsatz):
    name = "general"
    flexible = True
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

    def parameters(self, perceptron: Perceptron) -> int:
        """Pauli coefficients, without the identity's, which is a global phase."""
        return perceptron.dimension**2 - 1

    def idle_parameters(self, perceptron: Perceptron) -> int:
        """Paulis on discarded inputs afterwards, or else Z on fresh qubits beforehand."""
        on_inputs = 4 ** len(perceptron.inputs)
        return (
            on_inputs - 1 if perceptron.discards else on_inputs * (2**perceptron.outputs - 1) ** 2
        )

    def angle_count(self, perceptron: Perceptron) -> int:
        return shannon.angle_count(perceptron.qubits)

    def two_qubit_gates(self, perceptron: Perceptron) -> int:
        return shannon.cx_count(perceptron.qubits)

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
        return coefficients_of(perceptron, value)

    def value_of(self, perceptron: Perceptron, parameters: np.ndarray) -> np.ndarray:
        # Unlike a series, this stays unitary however far an optimiser strays.
        phases, basis = np.linalg.eigh(generator(perceptron, parameters))
        return basis * np.exp(1j * phases) @ basis.conj().T

    def by_parameters(
        self, perceptron: Perceptron, parameters: np.ndarray, value: np.ndarray, slope: np.ndarray
    ) -> np.ndarray:
        # The value may have a global phase, which the coefficients leave out.
        undone = np.vdot(value, self.value_of(perceptron, parameters)) / len(value) * slope
        return traces(perceptron, exp_i_slope(generator(perceptron, parameters), undone))

    def unitaries(self, perceptron: Perceptron, values: np.ndarray) -> np.ndarray:
        return values

    def angles(self, perceptron: Perceptron, values: np.ndarray) -> np.ndarray:
        return shannon.unitary_angles(values)

    def append(
        self,
        circuit: QuantumCircuit,
        perceptron: Perceptron,
        wires: Sequence[int],
        angles: Iterator[Any],
    ) -> None:
        shannon.append_unitary(circuit, wires, angles)

    def coordinates(self, purpose: Purpose) -> type[Coordinates]:
        return _COORDINATES[purpose]

    def chart(self, centre: Network) -> Chart:
        return UnitaryChart(centre)


def _check(perceptron: Perceptron, most: int, use: str) -> None:
    if perceptron.qubits > most:
        raise InputError(
            f"A general perceptron on {perceptron.qubits} qubits is past the size limit of "
            f"{most} for {use}, or the canonical ansatz."
        )


CHOICE = General()
