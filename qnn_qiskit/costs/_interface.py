"""What the package asks of a cost: its exact value, and the circuits that measure it.

A new cost is one file in this folder, with a subclass of `Cost` that defines `name`, `of_outputs`
and `measurement`, and an instance of it called `CHOICE`. `hilbert_schmidt.py` is a short example.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.states import States
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.simulation.choice import engine_for, suits_light_cones
from qnn_qiskit.simulation.engine import Engine, Rows
from qnn_qiskit.simulation.light_cones import LightConeEngine


class Refusal(NamedTuple):
    """Why a cost cannot be had, and what to do instead, as two sentences."""

    reason: str
    remedy: str


class Cost(ABC):
    """A function of the network's outputs that training improves."""

    #: The value of `--cost`, which is the file's name with - for _.
    name: ClassVar[str]
    #: For a notice.
    formula: ClassVar[str] = ""
    #: What people are told that `test_fidelity` is.
    test_name: ClassVar[str] = "test fidelity"
    #: The kind of targets that it compares the outputs with.
    targets: ClassVar[type[Targets]] = States

    # What a cost must define. The two must describe the same function. To check that, compare
    # `evaluate(..., backend="exact")` with `evaluate(..., backend="aer", shots=100_000)`.

    @abstractmethod
    def of_outputs(self, outputs: np.ndarray, targets: Any, rows: Rows) -> tuple[float, np.ndarray]:
        """Return the mean cost of these outputs, and each pair's derivative by its output.

        `outputs` are density matrices `[pair, row, column]`, for these `rows` of the `targets`.
        Pair x's derivative is the Hermitian σ_x with dC_x = tr(σ_x dρ_x), where C_x is that
        pair's own cost, before the mean is taken.
        """

    @abstractmethod
    def measurement(self, architecture: Architecture, pairs: Any, test: str) -> Measurement:
        """Return the terms whose circuits measure the cost.

        `test` names the fidelity test, for terms that compare two states. `pairs` is None in a
        forecast for pure states that need not exist.
        """

    # What a cost may define

    def refusal(self, targets: Any, test: str, takes_shots: bool) -> Refusal | None:
        """Say why it cannot be had with this test, or from shots, for targets of its own kind."""
        return None

    def test_fidelity(self, network: Network, pairs: Pairs) -> float | None:
        """Score unseen pairs against their targets, from 0 to 1, if the cost has such a score."""
        return None

    def accuracy(self, network: Network, pairs: Pairs) -> float | None:
        """Return the share of pairs that are put in the right class, where there are classes."""
        return None

    def attainable(self, measurement: Measurement, targets: Any) -> tuple[float, float] | None:
        """Return the worst and the best cost that any output gives, or None if they are unknown.

        They are part of the answer. So they serve only to warn of a stall, or of a `target` that
        is out of reach, and never steer a step.
        """
        return measurement.worst, measurement.best

    # What follows from those

    def engine(self, architecture: Architecture, pairs: Pairs) -> Engine:
        """Return the engine that computes the cost exactly. Refuse what none can hold."""
        return _engine(self, architecture, pairs)

    def value(self, network: Network, pairs: Pairs) -> float:
        """Compute the cost exactly."""
        return self.engine(network.architecture, pairs).value(network)

    def planned(self, architecture: Architecture, pairs: Pairs | None, test: str) -> Measurement:
        """Return `measurement` in the form that suits the engine which will simulate it."""
        measurement = self.measurement(architecture, pairs, test)
        by_cones = suits_light_cones(architecture, pairs, measurement.terms)
        if by_cones and pairs is not None and not architecture.too_large:
            by_cones = isinstance(self.engine(architecture, pairs), LightConeEngine)
        if by_cones:
            return replace(measurement, by_cones=True)
        terms: list[Term] = []
        for term in measurement.terms:
            joined = term.joined() if term.bases else term
            # `joined` names a term after its bases, which an earlier term may share.
            terms.append(replace(joined, name=term.name) if joined in terms else joined)
        return replace(measurement, terms=tuple(terms))


@lru_cache(maxsize=8)
def _engine(cost: Cost, architecture: Architecture, pairs: Pairs) -> Engine:
    """Kept, since a run asks for the same at every step, and light cones take time to find."""

    def of_outputs(outputs: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
        return cost.of_outputs(outputs, pairs.targets, rows)

    # Exact values are the same for every test, and any pure target can be undone.
    measurement = cost.measurement(architecture, pairs, "inversion")
    terms, what = measurement.terms, f"The {cost.name} cost"
    return engine_for(architecture, pairs, terms, measurement.constant, of_outputs, what)
