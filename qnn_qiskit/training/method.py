"""A training method with every choice filled in, and how a network's size sets the defaults."""

from dataclasses import dataclass

from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.architecture import Architecture

# Up to this many layers, the dimensions alone tell how stiff a network is.
SHALLOW_LAYERS = 3


@dataclass(frozen=True)
class Size:
    """A network's size, and how it changes its ansatz's defaults, which suit small networks."""

    architecture: Architecture
    #: How many directions, or shift groups of them, need points of their own.
    directions: int
    #: Whether the network passes its state on, so that every layer adds to its stiffness.
    depth_scaling: bool
    #: From the cost's worst value to its best. Its gradient is in proportion.
    span: float
    #: For a wide network's cost, among how many parts of the output layer it is shared out.
    spread: float | None = None
    #: Whether its gradients come from shots.
    noisy: bool = False

    @property
    def tuning(self) -> Tuning:
        return self.architecture.ansatz.tuning

    @property
    def larger(self) -> float:
        """How many times the directions of 2-2 it has, from 1 to 1,000."""
        usual = self.tuning.directions
        return max(1, min(self.directions, 1000 * usual) / usual)

    @property
    def gain(self) -> float:
        """What a learning rate is multiplied by.

        In a wide network a weight reaches only a few local terms, and so a small share of the cost.
        With shots the gain is halved. A device's errors add to the noise of so few shots, and keep
        the measured cost too low for the steps to cool, so the full rate would never settle.
        """
        if self.spread is None:
            return 1
        gain = self.tuning.wide_rate * self.spread / len(self.architecture.layers)
        return gain / 2 if self.noisy else gain

    def stiffness(self, steady: bool) -> float:
        """Return what a learning rate must be divided by, to stay stable."""
        if self.spread is not None:
            return 1
        size = self.architecture.ansatz.curvature(self.architecture.perceptrons)
        stiffness = max(1, size / self.tuning.stable_sizes[steady])
        if not self.depth_scaling or len(self.architecture.layers) <= SHALLOW_LAYERS:
            return stiffness
        return max(stiffness, len(self.architecture.layers) / self.tuning.stable_layers)

    def shots(self, usual: int) -> int:
        """Scale a number of shots to the network.

        Each direction adds its noise to the step, but in a wide network only to its local terms.
        """
        if self.spread is not None:
            return usual
        return round(usual * self.tuning.shots * self.larger**0.75)

    def steps(self, usual: float) -> int:
        return round(usual * self.tuning.steps)


@dataclass(frozen=True)
class Method:
    """A gradient and an optimiser, by name, with their numbers. A run folder stores each field."""

    gradient: str
    optimiser: str
    #: None for an optimiser that has no use for them.
    learning_rate: float | None
    momentum: float | None
    step_size: float
    #: A component of the gradient is the difference between two points' costs, over this.
    span: float
    #: With `shots="auto"`, the first step's shots for each point, over all its pairs.
    first_shots: int
    #: Steps, where neither they nor a budget are given.
    steps: int
