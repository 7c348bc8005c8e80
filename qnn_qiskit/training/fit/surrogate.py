"""The cost of any network on the estimated pairs, and classical training on it."""

from dataclasses import dataclass

import numpy as np

from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.network.architecture import Frozen
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.passes import ForwardPass
from qnn_qiskit.simulation.transfer import pauli_sums, pauli_vectors
from qnn_qiskit.training.coordinates import coordinates_for
from qnn_qiskit.training.fit.likelihood import Guess, Model, density_matrices, noisy_table
from qnn_qiskit.training.fit.mismatch import Mismatch
from qnn_qiskit.training.fit.search import Search

_ITERATIONS, _TOLERANCE = 300, 3e-6


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Σ (linear + quadratic r) r over the Pauli vectors r of the outputs, plus any mismatch.

    Up to a constant it is the cost, scaled so that its worst is 0 and its best 1.
    """

    #: `[pair, row, column]`.
    inputs: np.ndarray
    #: Both `[pair, string]`.
    linear: np.ndarray
    quadratic: np.ndarray
    mismatch: Mismatch | None

    @classmethod
    def of(
        cls,
        measurement: Measurement,
        model: Model,
        guess: Guess,
        measured: np.ndarray,
        outputs: int,
        mismatch: Mismatch | None = None,
    ) -> "Surrogate":
        """Return the cost of the guess's `measured` pairs, for outputs of this dimension.

        It is the cost without noise, unless there is a mismatch. Then it is what the device gives.
        """
        states = [density_matrices(factor[0]) for factor in guess.factors]
        linear, quadratic = np.zeros((2, len(measured), outputs**2))
        scale = (measurement.best - measurement.worst) * measured.sum()
        for meter in model.meters:
            table = noisy_table(meter, guess.noise) if mismatch else meter.table
            weights = meter.term.weight / scale * meter.scores @ table.T
            if meter.term.runs == 2:
                quadratic[:, meter.strings] += weights
            elif meter.term.runs:
                targets = pauli_vectors(states[meter.target]) if meter.term.test else 1
                linear[:, meter.strings] += weights * targets
        return cls(states[0][measured], linear[measured], quadratic[measured], mismatch)

    def at(self, network: Network) -> tuple[float, list[np.ndarray]]:
        """Return the surrogate's value, and its derivative by each perceptron's value."""
        forward = ForwardPass(network, self.inputs)
        vectors = pauli_vectors(forward.outputs)
        value = float(np.vdot(self.linear + self.quadratic * vectors, vectors))
        by_values = forward.gradient(pauli_sums(self.linear + 2 * self.quadratic * vectors))
        if self.mismatch is None:
            return value, by_values
        missed, by_missed = self.mismatch.at(network)
        return value + missed, list(map(np.add, by_values, by_missed))

    def gain(self, before: Network, after: Network) -> float:
        return self.at(after)[0] - self.at(before)[0]

    def trained(self, start: Network, frozen: Frozen, search: Search) -> Network:
        """Return the network at the maximum that is reached from this one."""
        coordinates = coordinates_for(start.architecture, "exact", frozen)
        position = coordinates.position(start)

        def function(step: np.ndarray) -> tuple[float, np.ndarray]:
            network = coordinates.network(coordinates.move(position, step))
            value, by_values = self.at(network)
            return value, coordinates.gradient_by_step(position, step, network, by_values)

        zero = np.zeros(coordinates.count)
        step = search.maximise("Training on the fit", function, zero, _ITERATIONS, _TOLERANCE)
        return coordinates.network(coordinates.move(position, step))
