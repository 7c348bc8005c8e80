"""The same mean values from shots. The feature map's own gates run before the network's, and the
circuits are transpiled once, for all samples and weights."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.circuit_backend import CircuitBackend
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Means as Costs
from qnn_qiskit.costs.observable import MeanValue
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.ml.means import Means
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.training.checks import check_plan
from qnn_qiskit.training.gradients.shift import Shift
from qnn_qiskit.training.planning import make_plan
from qnn_qiskit.training.settings import Settings

# Samples go out in batches of about this many counts, well within a backend's size limit.
_COUNTS_A_BATCH = 2**22


@dataclass(eq=False)
class MeasuredMeans(Means):
    """Mean values from a simulator's counts, with gradients by the shift rule."""

    architecture: Architecture
    settings: Settings
    #: What the caller passed as the backend.
    custom: Any
    #: Each batch has a label of its own, and so noise of its own.
    batches: int = 0
    _backend: CircuitBackend | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.measurements = list(map(self._measurement, range(len(self.observables))))
        terms = tuple(term for measurement in self.measurements for term in measurement.terms)
        self.together = replace(self.measurements[0], terms=terms)

    def __getstate__(self) -> dict[str, Any]:
        """A saved model opens its backend again."""
        return vars(self) | {"_backend": None}

    def values(self, network: Network, angles: np.ndarray) -> np.ndarray:
        return np.vstack([table[:, :, 0] for table in self._measured(Points(network), angles)])

    def gradients(self, network: Network, angles: np.ndarray) -> np.ndarray:
        plan, rule = make_plan(network.architecture, 1, self.settings, self.together), Shift()
        check_plan(plan)
        coordinates = plan.coordinates()
        position = coordinates.position(network)

        def gradient(values: np.ndarray) -> np.ndarray:
            found, _ = rule.from_costs(plan, coordinates, position, 0, Costs(values, 0 * values))
            return coordinates.by_weights(network, found)

        tables = self._measured(rule.points_at(plan, coordinates, position, 0), angles)
        return np.vstack([np.apply_along_axis(gradient, 2, table) for table in tables])

    def open(self, architecture: Architecture) -> CircuitBackend:
        """Return the backend, which is opened on the first call."""
        if self._backend is None:
            # The samples stand in for the pairs' inputs, so any pair will do.
            pairs = Pairs("0" * architecture.widths[0], self.observables[0])
            backend = open_backend(self.settings, architecture, pairs, self.together, self.custom)
            assert isinstance(backend, CircuitBackend)
            self._backend = backend
        return self._backend

    def _measured(self, points: Points, angles: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the mean values as `[sample, observable, point]`, for some samples at a time."""
        architecture, terms = points.network.architecture, self.together.terms
        backend, shots = self.open(architecture), int(self.settings.shots)
        backend.pair_values = dict.fromkeys(terms, angles)
        counts = len(points) * len(terms) * backend.tiles * architecture.dimensions[-1]
        size = max(1, _COUNTS_A_BATCH // counts)
        for rows in np.split(np.arange(len(angles)), range(size, len(angles), size)):
            self.batches += 1
            scores, _ = backend.measure(Batch(points, rows, shots, f"batch-{self.batches}"))
            means = [
                measurement.constant
                + sum(term.weight * scores[term].mean for term in measurement.terms)
                for measurement in self.measurements
            ]
            yield np.array(means).transpose(2, 0, 1)

    def _measurement(self, index: int) -> Measurement:
        """Return how one observable is measured, with the feature map as the inputs' gates."""
        observable = self.observables[index]
        pairs = Pairs("0" * self.architecture.widths[0], observable)
        plain = MeanValue().measurement(self.architecture, pairs, "swap")
        terms = (
            replace(term, name=f"{index}-{term.name}", input_gates=self.feature_map.gates)
            for term in map(Term.joined, plain.terms)
        )
        return replace(plain, terms=tuple(terms))
