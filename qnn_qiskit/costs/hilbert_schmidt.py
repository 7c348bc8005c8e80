"""1 − ½ tr((ρ − σ)²), which swap tests can measure for mixed targets too."""

import numpy as np

from qnn_qiskit.circuits.term import OUTPUT, TARGET, overlap
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import States
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import Rows


class HilbertSchmidt(Cost):
    name = "hilbert-schmidt"
    formula = "1 − ½ tr((ρ − σ)²)"

    def of_outputs(
        self, outputs: np.ndarray, targets: States, rows: Rows
    ) -> tuple[float, np.ndarray]:
        gaps = targets.matrices[rows] - outputs
        return 1 - np.vdot(gaps, gaps).real / (2 * len(gaps)), gaps

    def measurement(
        self, architecture: Architecture, pairs: Pairs | None, test: str
    ) -> Measurement:
        """The cost is 1 + tr ρσ − ½ tr ρ² − ½ tr σ²."""
        width = architecture.widths[-1]
        terms = (
            overlap(width, test, (OUTPUT, TARGET)),
            overlap(width, test, (OUTPUT, OUTPUT), weight=-0.5),
            overlap(width, test, (TARGET, TARGET), weight=-0.5),
        )
        return Measurement(self.name, terms, constant=1.0)

    def refusal(self, targets: States | None, test: str, takes_shots: bool) -> Refusal | None:
        if takes_shots and test == "inversion":
            return Refusal(f"The inversion test cannot measure the {self.name} cost.", "Use swap.")
        return None

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return COSTS["fidelity"].value(network, pairs)


CHOICE = HilbertSchmidt()
