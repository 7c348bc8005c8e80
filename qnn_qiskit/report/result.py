"""What training returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._estimate import shown
from qnn_qiskit.network.network import Network
from qnn_qiskit.training.state import Row

_PHASES = {"steps": "steps", "final": "measured cost"}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The trained network, its learning curve, and what the run spent.

    Example:
        >>> from qnn_qiskit import Network, Pairs, train
        >>> network = Network.random([1, 1], seed=0)
        >>> pairs = Pairs(["0", "1"], ["1", "0"])
        >>> result = train(network, pairs, backend="exact", gradient="backprop", steps=50)
        >>> result.steps, len(result.costs), result.stopped
        (50, 51, 'steps')
    """

    network: Network
    #: A row before each step and one for the trained network, with what was measured and spent.
    history: tuple[Row, ...]
    cost_name: str
    #: Exact and noiseless, on the training pairs.
    cost: float
    #: Exact and noiseless, on the test pairs, if there were any.
    test_fidelity: float | None
    #: Why the steps ended: "steps", "budget", "target", "converged" or "callback".
    stopped: str
    #: Of the cost circuit: transpiled if a device was named. None for qudits.
    qubits: int | None
    two_qubit_gates: int | None
    #: How many copies of that circuit ran side by side. `shots` counts the device's shots.
    tiles: int = 1
    #: Exact, for each row of the history. NaN where it was not recorded.
    test_fidelities: np.ndarray = field(default_factory=lambda: np.zeros(0))
    #: Whether the cost stopped improving, far from its best.
    stalled: bool = False
    #: For class labels, the share of pairs whose likeliest class is the right one.
    accuracy: float | None = None
    test_accuracy: float | None = None
    #: What computed the costs of the "steps" and of the "final" measurement, each as a list of
    #: words such as "aer-pieces", "aer-shots", "exact", "fake-device" or "ibm".
    computed_by: dict[str, list[str]] = field(default_factory=dict)
    #: On a device, what "gates", "idling", "resets" and "readout" would each take of the signal on
    #: their own, by its calibration.
    signal_losses: dict[str, float] | None = None

    @property
    def costs(self) -> np.ndarray:
        """The cost before each step and after the last: measured, unless the gradient is exact."""
        return np.array([row.cost for row in self.history], dtype=float)

    @property
    def std_errors(self) -> np.ndarray:
        """The standard error of each of `costs`."""
        return np.array([row.std_error for row in self.history], dtype=float)

    @property
    def measured_cost(self) -> float | None:
        """The last of `costs`. None only if retries on hardware left no budget to measure it."""
        return self.history[-1].cost

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return self.history[-1].step

    @property
    def shots(self) -> int:
        """The shots of the whole run."""
        return self.history[-1].shots

    @property
    def jobs(self) -> int:
        """The jobs of the whole run."""
        return self.history[-1].jobs

    @property
    def qpu_seconds(self) -> float:
        """The QPU seconds of the whole run. On a simulator, they follow IBM's formula."""
        return self.history[-1].qpu_seconds

    def summary(self) -> dict[str, Any]:
        """Collect the run's outcome as plain values.

        Returns:
            The object that `qnn train --json` prints.

        Example:
            >>> from qnn_qiskit import Network, Pairs, train
            >>> network = Network.random([1, 1], seed=0)
            >>> pairs = Pairs(["0", "1"], ["1", "0"])
            >>> result = train(network, pairs, backend="exact", gradient="backprop", steps=50)
            >>> result.summary()["widths"]
            [1, 1]
        """
        return {
            "widths": list(self.network.widths),
            "ansatz": self.network.ansatz,
            "cost_name": self.cost_name,
            "cost": self.cost,
            "test_fidelity": self.test_fidelity,
            "accuracy": self.accuracy,
            "test_accuracy": self.test_accuracy,
            "measured_cost": self.measured_cost,
            "measured_std_error": self.history[-1].std_error,
            "qubits": self.qubits,
            "two_qubit_gates": self.two_qubit_gates,
            "tiles": self.tiles,
            "steps": self.steps,
            "stopped": self.stopped,
            "stalled": self.stalled,
            "shots": self.shots,
            "jobs": self.jobs,
            "qpu_seconds": self.qpu_seconds,
            "computed_by": self.computed_by,
            "signal_losses": self.signal_losses,
        }

    def facts(self) -> dict[str, Any]:
        """Collect the run's outcome for people to read.

        Returns:
            The rows of the table that `qnn train` prints, by their labels.

        Example:
            >>> from qnn_qiskit import Network, Pairs, train
            >>> network = Network.random([1, 1], seed=0)
            >>> pairs = Pairs(["0", "1"], ["1", "0"])
            >>> result = train(network, pairs, backend="exact", gradient="backprop", steps=50)
            >>> result.facts()["steps"]
            50
        """
        last = self.history[-1]
        facts: dict[str, Any] = {f"exact cost ({self.cost_name})": shown(4, self.cost)}
        if self.test_fidelity is not None:
            facts[f"exact {COSTS[self.cost_name].test_name}"] = f"{self.test_fidelity:.4f}"
        for name, share in (("accuracy", self.accuracy), ("test accuracy", self.test_accuracy)):
            facts |= {} if share is None else {name: f"{share:.1%}"}
        if self.shots and last.cost is not None:
            facts["measured cost"] = shown(4, last.cost, last.std_error)
        facts |= {
            "steps": self.steps,
            "shots": f"{self.shots:,}",
            "jobs": self.jobs,
            "QPU seconds": f"{self.qpu_seconds:,.1f}",
        }
        if self.qubits:
            facts |= {"qubits": self.qubits, "two-qubit gates": self.two_qubit_gates}
        if self.tiles > 1:
            facts["tiles"] = self.tiles
        for phase, ways in self.computed_by.items() if self.shots else ():
            facts[f"{_PHASES[phase]} computed by"] = ", ".join(ways)
        if self.stalled:
            facts["stalled"] = "yes"
        return facts

    def __repr__(self) -> str:
        return (
            f"<Result {self.network.architecture.name}: cost {shown(4, self.cost)} after "
            f"{self.steps} steps and {self.shots:,} shots>"
        )

    def _repr_html_(self) -> str:
        from qnn_qiskit.report.overview import overview

        return overview(curve_of(self), self.facts(), self.network)


def curve_of(result: Result) -> bytes:
    """Draw the learning curve, and return it as a PNG."""
    # Here, so that training does not wait for Matplotlib.
    from qnn_qiskit.report.overview import learning_curve, png_of

    tests = [*result.test_fidelities[:-1], result.test_fidelity]
    return png_of(learning_curve(result.history, result.network, result.cost_name, tests))
