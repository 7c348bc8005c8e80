"""The mean fidelity of a recurrent network's outputs, over all sequences and time steps. It is the
local cost of arXiv:2301.08167."""

import numpy as np

from qnn_qiskit.circuits.term import sequence_overlaps
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.sequences import Sequences
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import Rows


class SequenceFidelity(Cost):
    name = "sequence"
    targets = Sequences

    def of_outputs(
        self, outputs: np.ndarray, targets: Sequences, rows: Rows
    ) -> tuple[float, np.ndarray]:
        """`outputs` are `[sequence, time step]`."""
        flat = targets.input_rows(np.arange(len(targets))[rows])
        value, derivatives = COSTS["fidelity"].of_outputs(
            np.concatenate(outputs), targets.states, flat
        )
        return value, derivatives.reshape(outputs.shape) / targets.length

    def measurement(self, architecture: Architecture, pairs: Pairs, test: str) -> Measurement:
        assert isinstance(sequences := pairs.targets, Sequences)
        term = sequence_overlaps(sequences.states.width, test, sequences.length)
        return Measurement(self.name, (term,))

    def refusal(self, targets: Sequences, test: str, takes_shots: bool) -> Refusal | None:
        if refusal := COSTS["fidelity"].refusal(targets.states, test, takes_shots):
            return Refusal(refusal.reason, "Use exact values without shots.")
        if test == "inversion" and not targets.states.pure:
            return Refusal("The inversion test needs pure targets.", "Leave out --fidelity.")
        return None

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return self.value(network, pairs)


CHOICE = SequenceFidelity()
