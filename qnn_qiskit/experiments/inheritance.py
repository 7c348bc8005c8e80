"""What an experiment takes over from the run that its `init` names.

Without data of its own, it takes the run's whole task. In any case it takes the run's conventions,
such as the qubit order, so that new data are read and scored as the old were. A key that the
experiment gives itself always wins.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qnn_qiskit import migrations
from qnn_qiskit.costs import COSTS
from qnn_qiskit.data.classes import Classes
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.task_options import SOURCES, Task
from qnn_qiskit.experiments.tasks import task_pairs
from qnn_qiskit.files.observables import is_inline
from qnn_qiskit.files.source import inline_labels, split
from qnn_qiskit.files.target_files import read_labels
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.network.network import Network
from qnn_qiskit.storage import fingerprint
from qnn_qiskit.storage.folder import SETTINGS_FILE, RunFolder

Values = dict[str, Any]

#: An experiment that gives one of these has a task of its own.
_NEW_TASK = ("task", "unitary", "channel", "observable", "inputs", "delay")
_NOT_SEQUENCES = ("task", "unitary", "channel", "observable", "labels", "graph")
_TEST_KEYS = ("test_inputs", "test_targets", "test_labels", "test_pairs", "test_includes_training")
#: Conventions that new data may rule out. They are applied once those have been read.
_IF_THE_DATA_ALLOW = ("classes", "cost", "fidelity")


@dataclass(frozen=True)
class RunRecord:
    """What a run folder says about its data. All of it is empty for a bare network file."""

    #: The keys of `Task` that the run was given. Empty for a run that Python began.
    task: Values = field(default_factory=dict)
    #: Those keys again, with the cost, its test, and what the pairs themselves showed.
    conventions: Values = field(default_factory=dict)
    #: The SHA-256 digest of each data file, where it is known.
    files: dict[str, str] = field(default_factory=dict)
    fingerprints: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def read(cls, init: Path) -> "RunRecord":
        """Read the record of a run folder, or of the folder that holds a network file."""
        folder = RunFolder(init if init.is_dir() else init.parent)
        # Beside a network file, a settings.json that is not ours may be anything.
        stored = folder.read(SETTINGS_FILE) if init.is_dir() or folder.version() else None
        if stored is None:
            return cls()
        task, settings = stored["experiment"] or {}, stored["settings"]
        measuring = {key: settings[key] for key in ("cost", "fidelity") if key in settings}
        conventions = task | measuring | stored["conventions"]
        return cls(task, conventions, stored["files"], stored["fingerprints"])


def task_record(experiment: Experiment) -> Values:
    """Return the keys that a run folder keeps, so that `--init` finds the same pairs."""
    record = experiment.model_dump(mode="json", include={*Task.model_fields}, exclude_defaults=True)
    return {"task_seed": experiment.seed} | record


def file_digests(task: Values) -> dict[str, str]:
    """Return the SHA-256 digest of each data file that a task's keys name."""
    digests = {}
    for path in _data_files(task).values():
        # A pipe cannot be read a second time.
        if Path(path).is_file():
            with suppress(OSError), open(path, "rb") as file:
                digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def with_inherited(values: Values, begun_in: int) -> Values:
    """Return an experiment's keys, completed from the run that `values["init"]` names.

    `begun_in` is the format version whose rules apply. The conventions that were taken over are
    also listed under the key `inherited`.
    """
    init = Path(values["init"])
    if not init.exists():
        raise InputError(f"There is no run folder or network file {init}.")
    record, same_task = RunRecord.read(init), not any(key in values for key in _NEW_TASK)
    if same_task:
        values = _inherited_task(init, record.task, values) | values
    conventions = migrations.inherited_conventions(record.conventions, begun_in, same_task)
    if conventions.get("cost") == "labels" and "classes" not in conventions:
        needed = values.get("labels") and "classes" not in values
        conventions = conventions | (_recounted_classes(init, record) if needed else {})
    keys = [key for key in _conventions_for(values, conventions) if key not in values]
    inherited = {key: conventions[key] for key in keys if key in conventions}
    settled = {key: value for key, value in inherited.items() if key not in _IF_THE_DATA_ALLOW}
    return settled | values | {"inherited": inherited}


def _inherited_task(init: Path, task: Values, values: Values) -> Values:
    if not task and not any(key in values for key in ("pairs", "seed", "task_seed")):
        raise InputError(
            f"{init} does not say which pairs it was trained on. Give them (--inputs, --targets, "
            "--unitary), or ask for a new random task (--pairs N)."
        )
    # New test states must not meet the old ones' targets.
    dropped = _TEST_KEYS if {"test_inputs", "test_pairs"} & set(values) else ()
    return {key: value for key, value in task.items() if key not in (*dropped, "classes")}


def _conventions_for(values: Values, conventions: Values) -> list[str]:
    """Return the names of the conventions that bear on the kind of data that `values` give.

    The other keys of a task say which data it has or how many, and end with those data.
    """
    keys = ["qubit_order", "states_in", "cost", "fidelity"]
    if values.get("labels"):
        keys += ["classes"]
    if values.get("graph"):
        keys += ["gamma", "supervised"]
    if values.get("task") in ("line", "clusters"):
        keys += ["gamma"]
    if values.get("task") == "denoising":
        keys += ["flip_probability"]
    if values.get("observable") and conventions.get("observable"):
        # Otherwise the new observable would be measured on the output for |0…0⟩.
        keys += ["inputs"]
    could_be_sequences = {"inputs", "delay"} & set(values)
    if could_be_sequences and not any(map(values.get, _NOT_SEQUENCES)):
        keys += ["memory", "length"] if values.get("targets") else ["memory", "length", "delay"]
    return keys


def _recounted_classes(init: Path, record: RunRecord) -> Values:
    """Count the classes of a run that did not store their number, from its own labels."""
    if record.task.get("task") == "hemispheres":
        return {"classes": 2}
    sources = {"labels": "training_pairs", "test_labels": "test_pairs"}
    counts = []
    with suppress(InputError):
        counts = [
            Classes(read_labels(record.task[key], int(record.fingerprints[pairs][0]))).count
            for key, pairs in sources.items()
            if key in record.task
        ]
    architecture = Network.load(init).architecture
    in_files = _data_files(record.task).keys() & sources.keys()
    doubtful = not counts or (in_files and any(_changed_pairs(record, architecture) or ()))
    if doubtful and architecture.widths[-1] > 1:
        notice(
            f"{init} does not say how many classes it has, and its own data are gone or have "
            "changed. Unless the labels given now include its last class, give --classes."
        )
    return {"classes": max(counts)} if counts else {}


def with_inherited_cost(experiment: Experiment, pairs: Pairs, takes_shots: bool) -> Experiment:
    """Return the experiment with the run's cost and fidelity test, where the pairs allow them."""
    inherited, targets = experiment.inherited, pairs.targets
    if not {"cost", "fidelity"} & inherited.keys():
        return experiment

    def allowed(name: str, test: str) -> bool:
        # An exact value needs no test, but the circuit of an inherited test must exist.
        measured = takes_shots or test != experiment.fidelity
        return isinstance(targets, COSTS[name].targets) and not COSTS[name].refusal(
            targets, test, measured
        )

    usual = targets.costs_to_try() if experiment.cost == "auto" else (experiment.cost,)
    costs = [inherited["cost"], *usual] if inherited.get("cost") in COSTS.names else usual
    tests = [inherited.get("fidelity", experiment.fidelity), experiment.fidelity]
    choices = ((name, test) for name in costs for test in tests if allowed(name, test))
    if (choice := next(choices, None)) is None:
        return experiment
    cost, test = choice
    if isinstance(targets, COSTS[costs[0]].targets) and choice != (costs[0], tests[0]):
        notice(
            f"The run's {costs[0]} cost with the {tests[0]} test cannot be measured here, so this "
            f"is the {cost} cost with the {test} test."
        )
    # Where there is no choice, `auto` stays, since a graph's test pairs have a cost of their own.
    cost = cost if cost == inherited.get("cost") and usual != (cost,) else experiment.cost
    return experiment.model_copy(update={"cost": cost, "fidelity": test})


def announce_inheritance(experiment: Experiment, architecture: Architecture) -> None:
    """Tell the user which of the run's conventions hold, and whether its data files changed."""
    if experiment.init is None:
        return
    kept = [
        f"--{key.replace('_', '-')} {','.join(map(str, value)) if key == 'supervised' else value}"
        for key, value in experiment.inherited.items()
        if key in Task.model_fields
    ]
    record, task = RunRecord.read(experiment.init), task_record(experiment)
    if kept and any(task.get(key) != record.task.get(key) for key in (*SOURCES, *_NEW_TASK)):
        notice(f"The new data are read as those of {experiment.init} were: {' '.join(kept)}.")
    if files := _changed_files(record, task, architecture):
        notice(
            f"These are not the run's data: {' or '.join(files)} has changed since "
            f"{experiment.init} was trained."
        )


def _changed_files(record: RunRecord, task: Values, architecture: Architecture) -> list[str]:
    """Return the run's data files that `task` reads again, and that now give other pairs.

    Digests tell which files were edited. Fingerprints tell whether the edit changed a number, and
    are all there is to go by where no digests were stored.
    """
    in_use, digests = set(_data_files(task).values()), file_digests(task)
    suspects = {
        key: path
        for key, path in _data_files(record.task).items()
        if path in in_use and path in digests and digests[path] != record.files.get(path)
    }
    changed = _changed_pairs(record, architecture) if suspects else None
    if changed is None:
        files = [path for path in suspects.values() if path in record.files]
    else:
        files = [path for key, path in suspects.items() if changed[key in _TEST_KEYS]]
    return list(dict.fromkeys(files))


def _changed_pairs(record: RunRecord, architecture: Architecture) -> tuple[bool, bool] | None:
    """Read the run's task again, and return whether its training and its test pairs now differ.

    Return None if it can no longer be read.
    """
    classes = {key: value for key, value in record.conventions.items() if key == "classes"}
    try:
        training, test = task_pairs(Experiment.parse(record.task | classes), architecture)
    except InputError:
        return None
    return (
        not fingerprint.same(fingerprint.of_pairs(training), record.fingerprints["training_pairs"]),
        not fingerprint.same(fingerprint.of_pairs(test), record.fingerprints["test_pairs"]),
    )


def _data_files(task: Values) -> dict[str, str]:
    """Return the path of each key whose value names a file, and is not the data themselves."""
    return {
        key: str(split(source)[0])
        for key in SOURCES
        if isinstance(source := task.get(key), str)
        and not inline_labels(source)
        and not (key == "observable" and is_inline(source))
    }
