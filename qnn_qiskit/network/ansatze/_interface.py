"""What the package asks of an ansatz, which is a family of perceptrons.

Most ansätze are fixed gates with free angles. Those need only subclass `GateAnsatz`, in
`_gates.py`, and list their gates.

A perceptron's *value* is what a network holds for it: a vector of angles, or a unitary. Its
*parameters* are real numbers that give the value: those same angles, or Pauli coefficients.
Counts are arithmetic, and so work at any size.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

import numpy as np

from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.network.isometries import Part, Unitaries
from qnn_qiskit.network.parametrisation import Parametrisation
from qnn_qiskit.network.wiring import Connection, Perceptron, Wiring

#: About how far a pass-through start moves a perceptron's state at random, in radians.
KICK = 0.05
# The most wires of a perceptron's tensor in a light cone: twice its inputs, plus its outputs.
_MAX_WIRES = 9
_MAX_SHARED_PARAMETERS = 10**7


@dataclass(frozen=True)
class Tuning:
    """An ansatz's defaults for training."""

    #: Learning rates on a small network, for each optimiser with the shift gradient.
    rates: Mapping[str, float]
    #: The learning rate with exact gradients.
    exact_rate: float
    #: The directions of its 2-2 network, which is what counts as small.
    directions: int
    #: Past the first of these sizes, the ansatz's `curvature` makes the rate shrink. Short or
    #: shrinking steps last to the second.
    stable_sizes: tuple[float, float]
    #: From a pass-through start, the rate also shrinks past this many layers.
    stable_layers: float = inf
    #: A multiple of a wide network's rate.
    wide_rate: float = 1.0
    #: Multiples of the gradient's shots and steps.
    shots: float = 1.0
    steps: float = 1.0
    #: How far a parameter must go to do what a Pauli coefficient does in 1.
    turn: int = 2
    #: Whether all directions matter alike, so that plain ascent works with shots.
    well_scaled: bool = False


@dataclass(frozen=True)
class Ansatz(ABC):
    """A family of perceptrons. Methods that take `values` take a stack of them."""

    name: ClassVar[str]
    tuning: ClassVar[Tuning]
    #: Whether a perceptron's value is any unitary. It may then have several outputs, or qudits.
    holds_unitaries: ClassVar[bool] = False

    def wiring(self, before: int, width: int) -> Wiring:
        """Return the perceptrons of a layer whose connections are not given."""
        inputs = tuple(range(before))
        return [Connection(inputs, 1, neuron) for neuron in range(width)]

    def stored(self) -> dict[str, Any]:
        """Return what a network file must hold of the ansatz, besides its name."""
        return {}

    def identity(self) -> dict[str, Any]:
        """Return a digest of `stored`, by which a run folder notices a change."""
        return {}

    # Counts

    @abstractmethod
    def parameter_count(self, perceptron: Perceptron) -> int: ...

    @abstractmethod
    def idle_count(self, perceptron: Perceptron) -> int:
        """Count the independent directions that are known to leave every cost as it is."""

    @abstractmethod
    def angle_count(self, perceptron: Perceptron) -> int:
        """Count the free angles in the perceptron's circuit."""

    @abstractmethod
    def two_qubit_gates(self, perceptron: Perceptron) -> int:
        """Count its CNOTs or CZs, with every qubit connected to every other."""

    def curvature(self, perceptrons: Sequence[Perceptron]) -> float:
        """Return what the cost's curvature near its maximum grows with, for `stable_sizes`."""
        return sum(perceptron.dimension for perceptron in perceptrons)

    def speed(self) -> float:
        """Return how many times as fast as one parameter a weight can change the cost."""
        return 1

    # Size limits of its own, each of which raises an InputError

    def check_matrices(self, perceptron: Perceptron) -> None:  # noqa: B027
        """Refuse a perceptron whose matrix cannot be computed."""

    def check_circuits(self, perceptron: Perceptron) -> None:  # noqa: B027
        """Refuse a perceptron whose circuit cannot be built."""

    def check_shots(self, perceptron: Perceptron) -> None:  # noqa: B027
        """Refuse a perceptron whose gradient cannot be measured."""

    # Values

    @abstractmethod
    def checked(self, perceptron: Perceptron, value: np.ndarray) -> np.ndarray:
        """Return a stored value if it is valid, or raise a ValueError."""

    @abstractmethod
    def random(self, perceptron: Perceptron, rng: np.random.Generator) -> np.ndarray:
        """Draw a value."""

    def passing(
        self, perceptron: Perceptron, carrying: list[int], rng: np.random.Generator, turned: bool
    ) -> np.ndarray:
        """Draw a value that moves the first wires of `carrying` to the outputs.

        It leaves |0⟩ on the wires that carry nothing. It may apply a unitary to the state, and
        with `turned` a random one. An ansatz that knows of no such value starts at random.
        """
        return self.random(perceptron, rng)

    def matching(self, perceptron: Perceptron, unitary: np.ndarray) -> np.ndarray:
        """Find a value that acts as this unitary does, on outputs that start in |0⟩."""
        raise InputError(f"The network has no {self.name} form: that ansatz is smaller.")

    # Parameters. As they stand, these methods suit a value that is a vector of them.

    def parameters_of(self, perceptron: Perceptron, value: np.ndarray) -> np.ndarray:
        return value

    def values_of(self, perceptron: Perceptron, parameters: np.ndarray) -> np.ndarray:
        """Return the value for each row of `parameters`."""
        return parameters

    def by_parameters(
        self,
        perceptron: Perceptron,
        parameters: np.ndarray,
        value: np.ndarray,
        by_value: np.ndarray,
    ) -> np.ndarray:
        """Turn a cost's derivative by the value into its gradient by the parameters."""
        return by_value

    def idle_parameters(self, perceptron: Perceptron) -> frozenset[int]:
        """Return the parameters that cannot change any cost, and so need no measuring."""
        return frozenset()

    def roles(self, perceptron: Perceptron) -> list[Hashable]:
        """Name each parameter. With shared weights, a layer has one weight for each name."""
        kind = len(perceptron.inputs), perceptron.outputs
        return [(*kind, k) for k in range(self.parameter_count(perceptron))]

    def parametrisation(self, perceptrons: Sequence[Perceptron]) -> Parametrisation:
        """Return the map from the network's weights to these perceptrons' parameters."""
        sizes = list(map(self.parameter_count, perceptrons))
        if not perceptrons[0].shared:
            return Parametrisation(sizes)
        if sum(sizes) > _MAX_SHARED_PARAMETERS:
            raise SizeLimitError(
                f"Sharing weights is past the size limit of {_MAX_SHARED_PARAMETERS:,} "
                "parameters. Use --connections local."
            )
        roles = ((p.layer, role) for p in perceptrons for role in self.roles(p))
        return Parametrisation.sharing(sizes, roles)

    # Gates and matrices

    @abstractmethod
    def gates(self, perceptron: Perceptron) -> GateSequence:
        """Return the perceptron's gates, on its inputs and then its outputs."""

    def angles(self, perceptron: Perceptron, values: np.ndarray) -> np.ndarray:
        """Return the parameter vector of `gates` for each value."""
        return values

    def unitaries(self, perceptron: Perceptron) -> Unitaries:
        """Return what turns the perceptron's values into matrices."""
        return self.gates(perceptron)

    def whole(self, perceptron: Perceptron) -> Part:
        """Return the whole perceptron as one part. Inputs that it closes are not carried on."""
        inputs = len(perceptron.inputs)
        outputs = range(inputs if perceptron.closes else 0, perceptron.qubits)
        return Part(self.unitaries(perceptron), range(inputs), outputs, slice(None))

    def fits_light_cones(self, perceptron: Perceptron) -> bool:
        """Tell whether each of `parts` is small enough to be one tensor of a light cone."""
        return 2 * len(perceptron.inputs) + perceptron.outputs <= _MAX_WIRES

    def parts(self, perceptron: Perceptron) -> list[Part]:
        """Return the perceptron as the tensors of a light cone, in the order in which they run."""
        return [self.whole(perceptron)]
