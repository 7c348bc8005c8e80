"""The mean one-qubit fidelity, (1/W) Σ_j ⟨φ_j|ρ_j|φ_j⟩, for targets φ_0 ⊗ φ_1 ⊗ ….

For a target Vφ that a circuit V makes, ρ_j is qubit j of V†ρV. The cost is 1 exactly when the
global fidelity F is, and 1 − W (1 − C) ≤ F ≤ C.
"""

from functools import lru_cache

import numpy as np

from qnn_qiskit.circuits.term import qubit_overlaps
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.data.states import ProductStates, States
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.dense import qubit_targets
from qnn_qiskit.simulation.engine import Rows


class Local(Cost):
    name = "local"
    test_name = "local test fidelity"

    def of_outputs(
        self, outputs: np.ndarray, targets: States, rows: Rows
    ) -> tuple[float, np.ndarray]:
        sigmas = _observables(targets)[rows]
        return np.vdot(sigmas, outputs).real / len(sigmas), sigmas

    def measurement(
        self, architecture: Architecture, pairs: Pairs | None, test: str
    ) -> Measurement:
        targets = None if pairs is None else target_states(pairs)
        return Measurement(self.name, (qubit_overlaps(architecture.widths[-1], test, targets),))

    def refusal(self, targets: States | None, test: str, takes_shots: bool) -> Refusal | None:
        if targets is None:
            return None
        states = targets.by_qubit
        if states.arrays is not None and not isinstance(states, ProductStates):
            return Refusal(
                "The local cost needs targets that are products of pure qubits, or circuits that "
                "act on those, and these targets are entangled or mixed.",
                "Give them as circuits, or use another --cost.",
            )
        entangling = any(circuit.num_nonlocal_gates() for circuit in states.circuits)
        if takes_shots and entangling and test != "inversion":
            return Refusal(
                "One-qubit swap tests need product targets, and these come from a circuit that "
                "entangles.",
                "Use --fidelity inversion.",
            )
        return None

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return self.value(network, pairs)


@lru_cache(maxsize=2)
def _observables(targets: States) -> np.ndarray:
    return qubit_targets(targets, list(range(targets.width))) / targets.width


CHOICE = Local()
