"""The supervised vertices' mean fidelity, plus γ Σ_vw A_vw tr((ρ_v − ρ_w)²) (arXiv:2103.10837).

The sum is 2 Σ_vw A_vw (tr ρ_v² − tr ρ_v ρ_w), so it takes two swap tests for each edge and
direction. Both directions are needed, since a gradient shifts only the first run of the network.
"""

import numpy as np

from qnn_qiskit.circuits.term import OUTPUT, OUTPUT_OF_TARGET, overlap
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.graph import Graph
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import ALL, Rows


class GraphCost(Cost):
    name = "graph"
    targets = Graph

    def of_outputs(
        self, outputs: np.ndarray, targets: Graph, rows: Rows
    ) -> tuple[float, np.ndarray]:
        count, known = len(outputs), targets.supervised
        fidelity, sigmas = COSTS["fidelity"].of_outputs(outputs[known], targets.states, ALL)
        gaps = (targets.laplacian @ outputs.reshape(count, -1)).reshape(outputs.shape)
        derivatives = 4 * targets.gamma * count * gaps
        derivatives[known] += count / len(known) * sigmas
        return fidelity + 2 * targets.gamma * np.vdot(gaps, outputs).real, derivatives

    def measurement(self, architecture: Architecture, pairs: Pairs, test: str) -> Measurement:
        """One term tests the supervised vertices. Two more run on each edge and direction."""
        assert isinstance(graph := pairs.targets, Graph)
        width, inputs = architecture.widths[-1], pairs.inputs
        terms = [
            overlap(width, test, own_pairs=Pairs(inputs.taken(graph.supervised), graph.states))
        ]
        total, heaviest = graph.gamma * float(graph.weights.sum()), graph.weights.max(initial=0)
        others = ("same", 1, graph.first), ("neighbour", -1, graph.second)
        terms += [
            overlap(
                width,
                test,
                (OUTPUT, OUTPUT_OF_TARGET),
                weight=sign * 2 * graph.gamma * float(heaviest) * len(second),
                name=f"output-{name}",
                own_pairs=Pairs(inputs.taken(graph.first), inputs.taken(second)),
                pair_weights=graph.weights / heaviest,
            )
            for name, sign, second in (others if total else ())
        ]
        return Measurement(self.name, tuple(terms), worst=2 * total)

    def refusal(self, targets: Graph, test: str, takes_shots: bool) -> Refusal | None:
        if test == "inversion":
            return Refusal("The inversion test cannot compare two outputs.", "Use swap.")
        mixed = COSTS["fidelity"].refusal(targets.states, test, takes_shots)
        return mixed and Refusal(mixed.reason, "Use pure targets, or exact values without shots.")

    def test_fidelity(self, network: Network, pairs: Pairs) -> float:
        return COSTS["fidelity"].value(network, pairs)


CHOICE = GraphCost()
