"""From an experiment to its network and pairs, to a run, and to the folder of that run."""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from qnn_qiskit import migrations
from qnn_qiskit.api.evaluation import evaluation_identity
from qnn_qiskit.api.run import Run
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.inheritance import (
    announce_inheritance,
    file_digests,
    task_record,
    with_inherited_cost,
)
from qnn_qiskit.experiments.starts import starting_network
from qnn_qiskit.experiments.tasks import task_pairs
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.storage.folder import Identity, RunFolder
from qnn_qiskit.training.options import CostOptions

RUNS = Path("runs")


class Evaluation(NamedTuple):
    """What `qnn evaluate` measures, and how."""

    network: Network
    pairs: Pairs
    test_pairs: Pairs | None
    #: One of those two.
    measured: Pairs
    options: CostOptions
    folder: RunFolder | None


Work = TypeVar("Work", Run, Evaluation)


def read_task(
    experiment: Experiment, architecture: Architecture, takes_shots: bool
) -> tuple[Experiment, Pairs, Pairs | None]:
    """Return the experiment with its inherited cost settled, its pairs, and its test pairs."""
    announce_inheritance(experiment, architecture)
    pairs, test_pairs = task_pairs(experiment, architecture)
    return with_inherited_cost(experiment, pairs, takes_shots), pairs, test_pairs


def run_of(experiment: Experiment) -> Run:
    """Return the experiment's run, with no folder yet."""
    network = starting_network(experiment)
    experiment, pairs, test_pairs = read_task(
        experiment, network.architecture, experiment.takes_shots
    )
    return Run(network, pairs, experiment.settings, test_pairs, task=task_record(experiment))


def in_its_folder(experiment: Experiment) -> Run:
    """Return the experiment's run, with the folder that it is to be kept in."""
    run = run_of(experiment)
    run.folder = folder_of(experiment, run.identity())
    run.files = file_digests(task_record(experiment))
    return run


def evaluation_of(experiment: Experiment, test: bool) -> Evaluation:
    """Return the measurement of the experiment's training pairs, or of its test pairs.

    It has a folder only where the user names one, or where IBM's journal needs one.
    """
    network = starting_network(experiment)
    exact = experiment.backend == "exact" and experiment.shots == "auto"
    experiment, pairs, test_pairs = read_task(experiment, network.architecture, not exact)
    measured = test_pairs if test else pairs
    if measured is None:
        raise InputError("--test needs test pairs: give --test-inputs and --test-targets.")
    options, folder = experiment.cost_options, None
    if experiment.out or options.kind == "ibm":
        folder = folder_of(experiment, evaluation_identity(network, measured, options))
    return Evaluation(network, pairs, test_pairs, measured, options, folder)


def folder_of(experiment: Experiment, identity: Identity) -> RunFolder:
    """Return `out`, or else a folder that the same command finds again and no other shares."""
    if experiment.out:
        return RunFolder(experiment.out)
    rounded = {key: [f"{x:.5f}" for x in numbers] for key, numbers in identity.fingerprints.items()}
    chosen = {key: value for key, value in identity.settings.items() if value or key == "seed"}
    digest = hashlib.sha256(json.dumps([chosen, rounded], sort_keys=True).encode()).hexdigest()
    parts = [*identity.settings["widths"][:8], re.sub(r"\W", "-", experiment.backend), digest[:8]]
    return RunFolder(RUNS / "-".join(map(str, parts)))


def resumed_or_new(
    load: Callable[[int], Experiment], prepare: Callable[[Experiment], Work]
) -> Work:
    """Return the work that a command began in an old format version, or else today's.

    `load` reads the command as a given version did, and `prepare` finds an experiment's folder.
    """
    for version in migrations.OLD_VERSIONS:
        # What a release would refuse, it never began.
        with suppress(InputError):
            experiment = load(version)
            paths = [experiment.out] if experiment.out else RUNS.glob("*")
            if any(RunFolder(path).version() == version for path in paths):
                work = prepare(experiment)
                if work.folder and work.folder.version() == version:
                    announce_old_folder(work.folder.path)
                    return work
    return prepare(load(migrations.VERSION))


def announce_old_folder(folder: Path) -> None:
    notice(
        f"{folder} was begun by an earlier release, and keeps that release's defaults. For a new "
        "run with today's, give another --out."
    )
