"""`DissipativeQNN`: a network behind the interface of qiskit-machine-learning."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp

from qnn_qiskit.api.evaluation import DEFAULT_SHOTS
from qnn_qiskit.api.signatures import SimulatorKeywords, showing_options
from qnn_qiskit.backends.choice import name_of
from qnn_qiskit.data.observable import Observable
from qnn_qiskit.errors import InputError, suggestion
from qnn_qiskit.ml.feature_map import FeatureMap
from qnn_qiskit.ml.means import ExactMeans, Means
from qnn_qiskit.ml.measured import MeasuredMeans
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.training.settings import Settings

_missing: ImportError | None = None
try:
    from qiskit_machine_learning.neural_networks import NeuralNetwork
except ImportError as error:
    # The name must exist without the extra, for `from qnn_qiskit import *` and `help`.
    NeuralNetwork, _missing = object, error  # type: ignore[assignment, misc]


class DissipativeQNN(NeuralNetwork):
    """A network after a feature map, as a `NeuralNetwork` of qiskit-machine-learning.

    It computes `f_k(x, w) = tr(O_k E_w(|ψ(x)⟩⟨ψ(x)|))`. The feature map makes ψ(x) from `|0…0⟩`,
    E_w is the network with the weights w, and the O_k are observables on its last layer. As for
    `EstimatorQNN`, `forward` gives `[sample, observable]`, and `backward` gives
    `[sample, observable, input]` or None, and `[sample, observable, weight]`.
    """

    @showing_options
    def __init__(
        self,
        network: Network,
        feature_map: QuantumCircuit,
        observables: Any = None,
        *,
        input_params: Sequence[Parameter] | None = None,
        input_gradients: bool = False,
        backend: Any = "exact",
        shots: int | None = None,
        **options: Unpack[SimulatorKeywords],
    ) -> None:
        """A network after a feature map.

        Args:
            network: Its own weights are used where a call gives None for them.
            feature_map: A circuit on the first layer, whose parameters are the inputs.
            observables: One or a list, each a `SparsePauliOp`, a Pauli string or a dict of them.
                By default Z on every output qubit, as one product.
            input_params: The order of the inputs. By default `feature_map.parameters`.
            input_gradients: Whether `backward` finds them. Set it where `TorchConnector` follows
                layers that are trained.
            backend: "exact", which backpropagates, or "aer" or "fake:NAME", which measure with
                the shift rule.
            shots: For each circuit and binding, on Aer or a fake device. By default 1,024.

        Raises:
            ImportError: If qiskit-machine-learning is not installed.
            InputError: If the feature map or an observable does not fit the network, or the backend
                is not a simulator.

        Example:
            >>> from qnn_qiskit import DissipativeQNN, Network
            >>> from qiskit.circuit.library import z_feature_map
            >>> network = Network.random([2, 1], seed=0)
            >>> qnn = DissipativeQNN(network, z_feature_map(2))
            >>> qnn.forward([[0.1, 0.2], [0.3, 0.4]], network.weights).shape
            (2, 1)
        """
        if _missing:
            raise ImportError(
                "DissipativeQNN needs qiskit-machine-learning. Install it with "
                "`pip install 'qnn-qiskit[ml]'`."
            ) from _missing
        if not isinstance(network, Network):
            raise InputError(f"Expected a Network, got a {type(network).__name__}.")
        architecture = network.architecture
        if architecture.levels != 2:
            raise InputError("A feature map is a circuit on qubits, and this network has qudits.")
        architecture.check_dense("DissipativeQNN")
        self._network = network
        self._map = FeatureMap(feature_map, architecture.widths[0], input_params)
        self._means = _means(
            architecture, self._map, _listed(observables, architecture), backend, shots, options
        )
        inputs, outputs = len(self._map.inputs), len(self._means.observables)
        super().__init__(
            inputs, architecture.parametrisation.count, False, outputs, input_gradients
        )

    @property
    def network(self) -> Network:
        """The network as it was given. `network.with_weights(model.weights)` is the trained one."""
        return self._network

    @property
    def observables(self) -> tuple[SparsePauliOp, ...]:
        """The observables, in the order of the outputs."""
        return tuple(SparsePauliOp.from_list(o.terms.items()) for o in self._means.observables)

    @property
    def input_params(self) -> list[Parameter]:
        """The feature map's parameters, in the order of the inputs."""
        return list(self._map.inputs)

    def _validate_weights(self, weights: Any) -> np.ndarray:
        weights = self._network.weights if weights is None else np.ravel(weights)
        return self._network.architecture.parametrisation.checked(weights)

    def _forward(self, input_data: np.ndarray | None, weights: np.ndarray | None) -> np.ndarray:
        network, samples = self._bound(input_data, weights)
        return self._means.values(network, self._map.angles(samples))

    def _backward(
        self, input_data: np.ndarray | None, weights: np.ndarray | None
    ) -> tuple[np.ndarray | None, np.ndarray]:
        (network, samples), by_inputs = self._bound(input_data, weights), None
        if self.input_gradients:
            values = partial(self._means.values, network)
            by_inputs = self._map.gradients(samples, self.output_shape[0], values)
        return by_inputs, self._means.gradients(network, self._map.angles(samples))

    def _bound(
        self, samples: np.ndarray | None, weights: np.ndarray | None
    ) -> tuple[Network, np.ndarray]:
        """Return the network with these weights, and the checked samples as `[sample, input]`."""
        samples = np.zeros((1, 0)) if samples is None else samples
        if samples.shape[1] != self.num_inputs or not len(samples):
            raise InputError(
                f"Expected one sample or more, of {self.num_inputs} inputs each. Got "
                f"{len(samples)} of {samples.shape[1]}."
            )
        return self._network.with_weights(weights), samples


def _listed(operators: Any, architecture: Architecture) -> list[Observable]:
    """Read one observable or a list of them, and check that each fits the last layer."""
    operators = "Z" * architecture.widths[-1] if operators is None else operators
    observables = []
    for operator in operators if isinstance(operators, list | tuple | PauliList) else [operators]:
        operator = SparsePauliOp(operator) if isinstance(operator, Pauli) else operator
        observables.append(Observable({operator: 1} if isinstance(operator, str) else operator, 1))
        observables[-1].check_outputs(architecture)
    if not observables:
        raise InputError("observables is empty. Leave it out for Z on every output qubit.")
    return observables


def _means(
    architecture: Architecture,
    feature_map: FeatureMap,
    observables: list[Observable],
    backend: Any,
    shots: int | None,
    options: SimulatorKeywords,
) -> Means:
    """Check the options, and return what computes the mean values: exactly, or from shots."""
    known = SimulatorKeywords.__annotations__
    for key in options:
        if key not in known:
            raise InputError(f"DissipativeQNN has no option '{key}'.{suggestion(key, known)}")
    values = {"backend": name_of(backend), "cost": "observable"}
    settings = Settings.parse(
        {**options, **values, "shots": DEFAULT_SHOTS if shots in (None, "auto") else shots}
    )
    if not settings.repeatable:
        raise InputError(
            f"DissipativeQNN runs on exact, aer or fake:NAME, not {settings.backend}: it has no "
            "budget and no journal. On hardware, use train with Pairs.from_labels."
        )
    if settings.kind == "exact":
        if shots is not None:
            raise InputError("The exact backend takes no shots here. Add backend='aer'.")
        return ExactMeans(feature_map, observables)
    means = MeasuredMeans(feature_map, observables, architecture, settings, backend)
    # Now, so that an unknown device or a circuit that is too large is refused at once.
    means.open(architecture)
    return means
