"""Gradient estimators. Those that take shots see the backend's scores and nothing else."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qnn_qiskit.backends.backend import Backend, Batch
from qnn_qiskit.backends.scores import Scores
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.exact.passes import ALL, cost_and_slopes, exact_cost
from qnn_qiskit.model.network import Network
from qnn_qiskit.model.pairs import Pairs
from qnn_qiskit.model.points import Group, Overlap, Points
from qnn_qiskit.model.seeds import stream
from qnn_qiskit.training.coordinates import (
    Angles,
    Coordinates,
    ParameterMatrices,
    PauliCoefficients,
    PauliRotations,
    Position,
)
from qnn_qiskit.training.estimate import Estimate, costs_by_pair, estimate_of
from qnn_qiskit.training.plan import Plan


class Measured(NamedTuple):
    cost: Estimate
    spending: Spending = Spending()
    gradient: np.ndarray = np.zeros(0)
    #: The expected squared length of the gradient's shot noise.
    noise: float = 0.0


def coordinates_of(plan: Plan) -> Coordinates:
    if plan.architecture.ansatz != "general":
        return Angles(plan.architecture)
    if plan.method.gradient == "backprop":
        return ParameterMatrices(plan.architecture)
    if plan.method.gradient in ("forward", "central"):
        return PauliCoefficients(plan.architecture)
    return PauliRotations(plan.architecture)


@dataclass
class Backprop:
    """The paper's exact algorithm."""

    plan: Plan
    coordinates: Coordinates
    pairs: Pairs

    def gradient(self, position: Position, step: int, shots: int) -> Measured:
        network, cost = self.coordinates.network(position), self.plan.settings.cost
        whole = self.plan.batch_pairs == self.plan.pairs
        rows = ALL if whole else _minibatch(self.plan, step)
        value, slopes = cost_and_slopes(network, self.pairs, cost, rows)
        if not whole:
            value = exact_cost(network, self.pairs, cost)
        gradient = self.coordinates.gradient(network, slopes)
        return Measured(Estimate(value, 0.0, cost), gradient=gradient)

    def cost(self, network: Network) -> Measured:
        cost = self.plan.settings.cost
        return Measured(Estimate(exact_cost(network, self.pairs, cost), 0.0, cost))


@dataclass
class Differences:
    """Finite differences of measured costs, with all of a step's points in one batch."""

    plan: Plan
    coordinates: Coordinates
    backend: Backend

    def batch(self, position: Position, step: int, shots: int) -> Batch:
        points = Points(
            self.coordinates.network(position), self.plan.copies, self._groups(position, step)
        )
        return Batch(points, _minibatch(self.plan, step), shots, f"step-{step}")

    def gradient(self, position: Position, step: int, shots: int) -> Measured:
        batch, copies = self.batch(position, step, shots), self.plan.copies
        scores, spending = self.backend.measure(batch)
        costs, variances = _linear_costs(scores)
        if self.plan.method.gradient == "forward":
            differences = costs[copies:] - costs[:copies].mean()
            noises = variances[copies:] + variances[:copies].mean() / copies
        else:
            differences = costs[copies::2] - costs[copies + 1 :: 2]
            noises = variances[copies::2] + variances[copies + 1 :: 2]
        gradient, noise = (
            differences / self.plan.method.span,
            noises.sum() / self.plan.method.span**2,
        )
        if self.plan.method.gradient == "spsa":
            signs = self._signs(step)
            gradient, noise = (
                gradient @ signs / len(signs),
                noise * signs.shape[1] / len(signs) ** 2,
            )
        cost = self._with_pair_error(estimate_of(self.plan.settings.cost, scores, copies), scores)
        return Measured(cost, spending, gradient, float(noise))

    def cost(self, network: Network) -> Measured:
        copies, shots = self.plan.final
        batch = Batch(Points(network, copies), np.arange(self.plan.pairs), shots, "final")
        scores, spending = self.backend.measure(batch)
        return Measured(estimate_of(self.plan.settings.cost, scores, copies), spending)

    def _groups(self, position: Position, step: int) -> tuple[Group, ...]:
        """Points in the order of the directions; two-sided ones go +, -, +, -."""
        coordinates = self.coordinates

        def shifted(index: int, directions: np.ndarray) -> np.ndarray:
            if self.plan.method.gradient != "forward":
                directions = np.kron(directions, [[1], [-1]])
            moves = self.plan.method.step_size * directions
            return coordinates.values(coordinates.moved(index, position[index], moves))

        if self.plan.method.gradient == "spsa":
            parts = coordinates.split(self._signs(step))
            return ({index: shifted(index, part) for index, part in enumerate(parts)},)
        return tuple({i: shifted(i, np.eye(size))} for i, size in enumerate(coordinates.sizes))

    def _signs(self, step: int) -> np.ndarray:
        rng = stream(self.plan.settings.seed, f"spsa-{step}")
        return rng.choice([-1.0, 1.0], (self.plan.points // 2, self.plan.directions))

    def _with_pair_error(self, cost: Estimate, scores: dict[Overlap, Scores]) -> Estimate:
        """A minibatch's cost also varies with which pairs were drawn."""
        drawn, pairs = self.plan.batch_pairs, self.plan.pairs
        if drawn == pairs:
            return cost
        by_pair = costs_by_pair(self.plan.settings.cost, scores, self.plan.copies)
        spread = max(0.0, by_pair.var(ddof=1) - drawn * cost.std_error**2) if drawn > 1 else 0.25
        variance = cost.std_error**2 + (1 - drawn / pairs) * spread / drawn
        return replace(cost, std_error=float(np.sqrt(variance)))


def _linear_costs(scores: dict[Overlap, Scores]) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cost, up to a constant and to first order, and its variance.

    The derivative of ½ tr ρ² is that of tr(ρ'ρ) with only ρ' moving. That is linear in each
    perceptron's channel, so the shift rule stays exact for the Hilbert-Schmidt cost.
    """
    main = scores[Overlap.OUTPUT_TARGET]
    costs, variances = main.mean.mean(axis=1), main.point_variances()
    if purity := scores.get(Overlap.OUTPUT_OUTPUT):
        return costs - purity.mean.mean(axis=1), variances + purity.point_variances()
    return costs, variances


def _minibatch(plan: Plan, step: int) -> np.ndarray:
    if plan.batch_pairs == plan.pairs:
        return np.arange(plan.pairs)
    rng = stream(plan.settings.seed, f"minibatch-{step}")
    return np.sort(rng.choice(plan.pairs, plan.batch_pairs, replace=False))
