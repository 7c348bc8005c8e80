"""How a network's size changes its ansatz's defaults, which were tuned on small networks."""

from dataclasses import dataclass

from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.architecture import Architecture

# Up to this many layers, the dimensions alone tell how stiff a network is.
SHALLOW_LAYERS = 3


@dataclass(frozen=True)
class Size:
    shape: Architecture
    directions: int
    #: Whether the network passes its state on, so that every layer adds to its stiffness.
    depth_scaling: bool
    #: From the cost's worst value to its best. Its gradient is in proportion.
    span: float
    #: For a wide network's cost, among how many parts of the output layer it is shared out.
    spread: float | None = None

    @property
    def tuning(self) -> Tuning:
        return self.shape.ansatz.tuning

    @property
    def larger(self) -> float:
        """How many times the directions of 2-2 it has, from 1 to 1,000."""
        usual = self.tuning.directions
        return max(1, min(self.directions, 1000 * usual) / usual)

    @property
    def gain(self) -> float:
        """What a learning rate is multiplied by. In a wide network a weight reaches only its own
        few sites, and so a small share of the cost."""
        if self.spread is None:
            return 1
        return self.tuning.wide_rate * self.spread / len(self.shape.layers)

    def stiffness(self, steady: bool) -> float:
        """What a learning rate must be divided by, to stay stable."""
        if self.spread is not None:
            return 1
        size = self.shape.ansatz.curvature(self.shape.perceptrons)
        stiffness = max(1, size / self.tuning.stable_sizes[steady])
        if not self.depth_scaling or len(self.shape.layers) <= SHALLOW_LAYERS:
            return stiffness
        return max(stiffness, len(self.shape.layers) / self.tuning.stable_layers)

    def shots(self, usual: int) -> int:
        """Each direction adds its noise to the step, or in a wide network to its own sites."""
        if self.spread is not None:
            return usual
        return round(usual * self.tuning.shots * self.larger**0.75)

    def steps(self, usual: float) -> int:
        return round(usual * self.tuning.steps)
