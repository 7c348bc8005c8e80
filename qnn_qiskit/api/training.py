"""`train`: the public way to start or resume a run."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

from qnn_qiskit import migrations
from qnn_qiskit.api.run import Callback, Run
from qnn_qiskit.api.signatures import TrainKeywords, showing_options, with_backend_named
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.network.network import Network
from qnn_qiskit.report.result import Result
from qnn_qiskit.storage.folder import SETTINGS_FILE, RunFolder
from qnn_qiskit.training.settings import Settings


@showing_options
def train(
    network: Network,
    pairs: Pairs,
    *,
    test_pairs: Pairs | None = None,
    out: str | PathLike[str] | None = None,
    callback: Callback | None = None,
    **options: Unpack[TrainKeywords],
) -> Result:
    """Train a network: maximise its mean fidelity with the targets, or improve another cost.

    The fidelity cost is `C = (1/N) Σ_x ⟨φ_x|ρ_x|φ_x⟩`. An option that is left as None takes the
    method's default.

    Args:
        network: The network to start from. It does not change.
        pairs: The training pairs.
        test_pairs: Unseen pairs, for `test_fidelity`. Training does not read them.
        out: A run folder. Calling again with the same arguments resumes it.
        callback: Called as `callback(row, network)` with each new row of the history, and the
            network that the row measured. What it returns is ignored. If it raises
            `StopIteration`, no further step is taken: the trained network is measured, and the
            run is finished, with `stopped == "callback"`.

    Returns:
        The trained network, its learning curve, and what the run spent.

    Raises:
        InputError: If the network, the pairs and the options do not suit each other, or `out` holds
            another run.
        RunStopped: If a job on hardware cannot finish for now. The same call resumes it.

    Example:
        >>> from qnn_qiskit import Network, Pairs, train
        >>> network = Network.random([1, 1], seed=0)
        >>> pairs = Pairs(["0", "1"], ["1", "0"])
        >>> result = train(network, pairs, backend="exact", gradient="backprop", steps=50)
        >>> result.cost > 0.9
        True
    """
    settings = Settings.parse(with_backend_named(options))
    folder = None if out is None else RunFolder(Path(out))
    run = Run(network, pairs, settings, test_pairs, folder, options.get("backend"))
    return _as_begun(run, settings).to_the_end(callback)


def _as_begun(run: Run, settings: Settings) -> Run:
    """Return the run with the defaults that it was begun with, if its folder has an old format."""
    if run.folder is None or (version := run.folder.version()) not in migrations.OLD_VERSIONS:
        return run
    stored = run.folder.read(SETTINGS_FILE)
    assert stored and version
    runs = [
        replace(run, settings=settings.model_copy(update=defaults))
        for defaults in migrations.possible_training_defaults(version)
    ]
    rate = stored["settings"].get("learning_rate")
    return next((old for old in runs if old.plan.method.learning_rate == rate), runs[0])
