"""The paper's exact algorithm: layer channels forwards, and their adjoints backwards."""

from dataclasses import dataclass

from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.costs._estimate import Estimate
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.ansatze._interface import Tuning
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.engine import ALL
from qnn_qiskit.training.coordinates import Coordinates, Position
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.method import Method
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan


class Backprop(Gradient):
    takes_shots = False
    unbiased = True
    steady = True
    purpose = "exact"
    step_size = 0.1
    steps = 250

    def estimator(
        self, plan: Plan, coordinates: Coordinates, backend: Backend, pairs: Pairs
    ) -> Estimator:
        return Passes(plan, coordinates, pairs)

    def check(self, settings: TrainingOptions) -> None:
        if settings.backend != "exact":
            raise ValueError(
                f"The backprop gradient needs the exact backend (--backend exact), "
                f"not {settings.backend}: it reads each layer's state, which counts do not show."
            )
        if settings.shots != "auto":
            raise ValueError("The backprop gradient is exact, and takes no shots.")

    def optimiser(self, tuning: Tuning, momentum: float | None) -> str:
        return "momentum" if momentum else "ascent"

    def usual_step_size(self, tuning: Tuning, larger: float) -> float:
        return self.step_size

    def usual_rate(self, tuning: Tuning, optimisers: float) -> float:
        return tuning.exact_rate

    def rate(self, method: Method) -> float:
        return super().rate(method) * method.step_size


@dataclass
class Passes(Estimator):
    """Computes exact gradients during a run, with one forward and one backward pass a step."""

    plan: Plan
    coordinates: Coordinates
    pairs: Pairs

    def gradient(self, position: Position, step: int, shots: int) -> Measured:
        network, cost = self.coordinates.network(position), self.plan.cost
        whole = self.plan.batch_pairs == self.plan.pairs
        rows = ALL if whole else self.plan.rows(step)
        engine = cost.engine(network.architecture, self.pairs)
        value, by_values = engine.value_and_gradient(network, rows)
        if not whole:
            value = cost.value(network, self.pairs)
        gradient = self.coordinates.gradient(network, by_values)
        return Measured(Estimate(value, 0.0, cost.name), gradient=gradient)

    def cost(self, network: Network) -> Measured:
        cost = self.plan.cost
        return Measured(Estimate(cost.value(network, self.pairs), 0.0, cost.name))


CHOICE = Backprop()
