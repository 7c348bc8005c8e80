"""`evaluate`: one network's cost, with its error bar."""

from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from qnn_qiskit.api.signatures import CostKeywords, showing_options, with_backend_named
from qnn_qiskit.backends.backend import EVALUATE, Batch
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.custom.inspection import digests
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._estimate import Estimate, estimate_of
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.network.storage import describe
from qnn_qiskit.storage import fingerprint
from qnn_qiskit.storage.folder import SUMMARY_FILE, Identity, RunFolder
from qnn_qiskit.training.checks import check_inputs
from qnn_qiskit.training.options import CostOptions
from qnn_qiskit.training.plan import batch_spending, count_bindings
from qnn_qiskit.training.planning import with_cost

DEFAULT_SHOTS = 1024


@showing_options
def evaluate(
    network: Network,
    pairs: Pairs,
    *,
    shots: int | None = None,
    out: str | PathLike[str] | None = None,
    **options: Unpack[CostKeywords],
) -> Estimate:
    """Measure a network's cost, by default the mean fidelity `C = (1/N) Σ_x ⟨φ_x|ρ_x|φ_x⟩`.

    Args:
        network: The network to run.
        pairs: The pairs to measure it on.
        shots: For each pair. Without it the exact backend gives the exact value, and the others
            take 1,024.
        out: A folder for the settings and the result. IBM needs one, for its journal.

    Returns:
        The cost with its standard error, and what it took.

    Raises:
        InputError: If the network, the pairs and the options do not suit each other, or the budget
            is too small.
        RunStopped: If a job on hardware cannot finish for now. The same call resumes it.

    Example:
        >>> from qnn_qiskit import Network, Pairs, evaluate
        >>> swap = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
        >>> wire = Network.from_unitaries([1, 1], [[swap]])
        >>> print(evaluate(wire, Pairs(["0"], ["+"]), backend="exact"))
        0.500000
    """
    values = with_backend_named(options) | {"shots": "auto" if shots is None else shots}
    folder = None if out is None else RunFolder(Path(out))
    return measure(network, pairs, CostOptions.parse(values), folder, options.get("backend"))


def measure(
    network: Network,
    pairs: Pairs,
    options: CostOptions,
    folder: RunFolder | None = None,
    custom: Any = None,
) -> Estimate:
    """Do the work of `evaluate`, with parsed options. `custom` is the user's backend object."""
    check_inputs(network, pairs)
    exact = options.backend == "exact" and options.shots == "auto"
    options, measurement = with_cost(options, not exact, network.architecture, pairs)
    COSTS[options.cost].engine(network.architecture, pairs)
    with ExitStack() as stack:
        if folder:
            identity = evaluation_identity(network, pairs, options)
            stack.enter_context(folder.claim(replace(identity, backend=digests(custom))))
        if exact:
            estimate = Estimate(COSTS[options.cost].value(network, pairs), 0.0, options.cost)
        else:
            estimate = _from_shots(network, pairs, options, measurement, folder, custom)
        if folder:
            folder.write(SUMMARY_FILE, estimate.summary())
        return estimate


def evaluation_identity(network: Network, pairs: Pairs, options: CostOptions) -> Identity:
    """Return what decides an evaluation's result, as its folder stores it."""
    settings = describe(network.architecture) | {"command": "evaluate"}
    settings |= options.deciding()
    prints = {"network": fingerprint.of_network(network), "pairs": fingerprint.of_pairs(pairs)}
    return Identity(settings, prints)


def _from_shots(
    network: Network,
    pairs: Pairs,
    options: CostOptions,
    measurement: Measurement,
    folder: RunFolder | None,
    custom: Any,
) -> Estimate:
    """Open the backend, check the budget, and measure one batch."""
    architecture, shots = (
        network.architecture,
        DEFAULT_SHOTS if options.shots == "auto" else options.shots,
    )
    path = folder.path if folder else None
    with closing(open_backend(options, architecture, pairs, measurement, custom, path)) as backend:
        bindings = count_bindings(measurement, points=0, repeats=1, pairs=len(pairs))
        forecast = batch_spending(
            bindings, len(pairs), shots, backend.rates, pairs.separate, options.readout_mitigation
        )
        if not options.budget.allows(forecast):
            raise InputError(
                f"The budget is too small for {forecast.shots:,} shots and "
                f"{forecast.qpu_seconds:.4g} QPU seconds."
            )
        backend.announce(forecast)
        batch = Batch(Points(network), np.arange(len(pairs)), shots, EVALUATE)
        scores, spending = backend.measure(batch)
        computed_by = tuple(sorted(backend.computed_by))
    return replace(estimate_of(measurement, scores, 1), **asdict(spending), computed_by=computed_by)
