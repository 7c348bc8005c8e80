"""Finite differences of measured costs. They see the backend's scores and nothing else."""

from dataclasses import dataclass, replace

import numpy as np

from qnn_qiskit.backends.backend import FINAL, Backend, Batch
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._estimate import Estimate, estimate_of
from qnn_qiskit.costs._scores import Means, Scores
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Group, Points
from qnn_qiskit.training.coordinates import Coordinates, Position
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.plan import Plan, step_label


class FiniteDifference(Gradient):
    """Two points for each direction, ε to either side, unless a method says otherwise."""

    by_component = True

    def estimator(
        self, plan: Plan, coordinates: Coordinates, backend: Backend, pairs: Pairs
    ) -> "Differences":
        return Differences(plan, coordinates, backend, self)

    def without_shots(
        self, plan: Plan, network: Network, pairs: Pairs, step: int
    ) -> tuple[float, np.ndarray]:
        if self.unbiased:
            return super().without_shots(plan, network, pairs, step)
        coordinates = plan.coordinates()
        position = coordinates.position(network)
        points = self.points_at(plan, coordinates, position, step)
        if plan.shift_groups:
            engine, rows = plan.cost.engine(plan.architecture, pairs), np.arange(len(pairs))
            means = np.hstack(
                [
                    term.weight * engine.distribution(term, points, rows).means().mean(axis=2)
                    for term in plan.measurement.terms
                ]
            )
            values = plan.shift_groups.apart(Means(means, 0 * means), plan.repeats).values
            values += plan.measurement.constant
        else:
            values = np.array([plan.cost.value(point, pairs) for point in points.networks()])
        gradient, _ = self.from_costs(plan, coordinates, position, step, Means(values, 0 * values))
        return float(values[0]), coordinates.by_weights(network, gradient)

    def points_at(
        self, plan: Plan, coordinates: Coordinates, position: Position, step: int
    ) -> Points:
        """Return a step's points: the repeats of the current network, and then the shifted ones."""
        size = plan.method.step_size
        groups = (
            coordinates.shifted(position, {index: size * shift for index, shift in shifts.items()})
            for shifts in self.shifts(plan, coordinates, step)
        )
        return Points(coordinates.network(position), plan.repeats, tuple(filter(None, groups)))

    def from_costs(
        self, plan: Plan, coordinates: Coordinates, position: Position, step: int, costs: Means
    ) -> tuple[np.ndarray, float]:
        """Return the gradient and its noise, from the costs at the points of `points_at`."""
        (values, variances), repeats, span = costs, plan.repeats, plan.method.span
        unshifted, shifted = (Means(values[at], variances[at]) for at in np.s_[:repeats, repeats:])
        differences, noise = self.differences(plan, step, unshifted, shifted)
        return coordinates.chained(position, differences / span, float(noise / span**2))

    def shifts(self, plan: Plan, coordinates: Coordinates, step: int) -> list[Group]:
        """Return groups of points: each moved perceptron's `[point, direction]`, in units of ε."""
        return [
            {k: both_ways(rows) for k, rows in group.items()} for group in units(plan, coordinates)
        ]

    def differences(
        self, plan: Plan, step: int, unshifted: Means, shifted: Means
    ) -> tuple[np.ndarray, float]:
        """Return the difference of costs for each direction, and the sum of their variances."""
        return shifted.values[::2] - shifted.values[1::2], shifted.variances.sum()


def units(plan: Plan, coordinates: Coordinates) -> list[Group]:
    """Return unit shifts, with a row for each direction or for each shift group."""
    if plan.shift_groups:
        return [plan.shift_groups.units(coordinates)]
    return [{index: np.eye(size)} for index, size in enumerate(coordinates.sizes)]


def both_ways(directions: np.ndarray) -> np.ndarray:
    """Return each row followed by its negative."""
    return np.kron(directions, [[1], [-1]])


@dataclass
class Differences(Estimator):
    """Measures a finite difference during a run. All of a step's points go out in one batch."""

    plan: Plan
    coordinates: Coordinates
    backend: Backend
    rule: FiniteDifference

    def points(self, position: Position, step: int) -> Points:
        return self.rule.points_at(self.plan, self.coordinates, position, step)

    def batch(self, position: Position, step: int, shots: int) -> Batch:
        return Batch(self.points(position, step), self.plan.rows(step), shots, step_label(step))

    def measure(self, batch: Batch) -> tuple[Estimate, dict[Term, Scores], Spending]:
        """Measure a batch. Return the current network's cost, all scores, and what was spent."""
        scores, spending = self.backend.measure(batch)
        cost = estimate_of(self.plan.measurement, scores, self.plan.repeats)
        return self._with_pair_error(cost, scores), scores, spending

    def gradient(self, position: Position, step: int, shots: int) -> Measured:
        cost, scores, spending = self.measure(self.batch(position, step, shots))
        plan = self.plan
        if plan.shift_groups:
            costs = plan.shift_groups.apart(
                plan.measurement.by_local_measurement(scores), plan.repeats
            )
        else:
            costs = plan.measurement.by_point(scores)
        found = self.rule.from_costs(self.plan, self.coordinates, position, step, costs)
        return Measured(cost, spending, *found)

    def cost(self, network: Network) -> Measured:
        repeats, shots = self.plan.final
        batch = Batch(Points(network, repeats), np.arange(self.plan.pairs), shots, FINAL)
        scores, spending = self.backend.measure(batch)
        return Measured(estimate_of(self.plan.measurement, scores, repeats), spending)

    def _with_pair_error(self, cost: Estimate, scores: dict[Term, Scores]) -> Estimate:
        """Widen a minibatch's error bar, since its cost also varies with the pairs drawn."""
        drawn, pairs = self.plan.batch_pairs, self.plan.pairs
        if drawn == pairs:
            return cost
        by_pair = self.plan.measurement.by_pair(scores, self.plan.repeats)
        spread = self.plan.measurement.span**2 / 4
        if drawn > 1:
            spread = max(0.0, by_pair.var(ddof=1) - drawn * cost.std_error**2)
        variance = cost.std_error**2 + (1 - drawn / pairs) * spread / drawn
        return replace(cost, std_error=float(np.sqrt(variance)))
