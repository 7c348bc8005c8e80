"""The paper's cost, Uhlmann's (tr √(√σ ρ √σ))², which is ⟨φ|ρ|φ⟩ for a pure target."""

import numpy as np

from qnn_qiskit.circuits.term import overlap
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import States
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import Rows

# Eigenvalues below this are rounding noise, whose square root would be far larger.
_ZERO = 1e-14


class Fidelity(Cost):
    name = "fidelity"

    def of_outputs(
        self, outputs: np.ndarray, targets: States, rows: Rows
    ) -> tuple[float, np.ndarray]:
        sigmas = targets.matrices[rows]
        if targets.pure:
            return np.vdot(sigmas, outputs).real / len(sigmas), sigmas
        weights, basis = _spectrum(sigmas)
        roots = basis * np.sqrt(weights)[:, None, :]
        weights, basis = _spectrum(roots.conj().swapaxes(1, 2) @ outputs @ roots)
        singular = np.sqrt(weights)
        traces = singular.sum(axis=1, keepdims=True)
        scales = np.divide(traces, singular, out=np.zeros_like(singular), where=singular > 0)
        frame = roots @ basis
        return np.mean(traces**2), frame * scales[:, None, :] @ frame.conj().swapaxes(1, 2)

    def measurement(
        self, architecture: Architecture, pairs: Pairs | None, test: str
    ) -> Measurement:
        return Measurement(self.name, (overlap(architecture.widths[-1], test),))

    def refusal(self, targets: States | None, test: str, takes_shots: bool) -> Refusal | None:
        if takes_shots and targets is not None and not targets.pure:
            return Refusal(
                "The targets are mixed, and a swap test then measures tr(ρσ), not the fidelity.",
                "Use --cost hilbert-schmidt, or exact values without shots.",
            )
        return None

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return self.value(network, pairs)


def _spectrum(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights, basis = np.linalg.eigh(matrices)
    return np.where(weights > _ZERO, weights, 0), basis


CHOICE = Fidelity()
