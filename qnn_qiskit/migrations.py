"""What older formats stored and meant, so that the rest of the package knows only today's.

Every file that the package writes, and every experiment file, carries a format version.

1. The first release.
2. Added the pass-through start and a learning rate that shrinks with a network's depth. Run folders
   gained digests of the user's backend, and a test fidelity for each step.
3. Run folders gained the conventions by which their data were read, and digests of the data files.
   The learning rate follows from the starting network's values, and not from how it was made.
   For an observable it follows from the coefficients, and not from the extreme eigenvalues.
   For a wide network with shots it is half of what it was.
   Directions that share a weight have one entry in an optimiser's memory. A checkpoint records
   what computed the counts, and where a device's signal goes. A journal keeps the circuits of
   earlier releases beside today's.
   The `fitted` optimiser remembers every outcome's counts, and takes other shots by default.

There are two kinds of migration. Stored content is rewritten into today's form as it is loaded.
And a command that resumes an old run is read as that run's release read it, because defaults decide
a run's settings and its folder's name. Both are plain functions on dicts, which change no file.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qnn_qiskit.errors import InputError

#: The version that is written.
VERSION = 3
#: Newest first, which is the order in which to look for a run that a command began.
OLD_VERSIONS = tuple(range(VERSION - 1, 0, -1))

Content = dict[str, Any]


def check_version(path: Path, version: object, newest: int = VERSION) -> None:
    """Refuse a file whose version is not from 1 to `newest`."""
    if isinstance(version, bool) or version not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads versions 1 to "
            f"{newest}. Upgrade qnn-qiskit."
        )


# Stored files


def migrate(kind: str, content: Content, version: int) -> Content:
    """Return the content of a stored JSON file, such as a "checkpoint", in today's form."""
    for old in range(version, VERSION):
        if step := _STEPS.get((kind, old)):
            content = step(content)
    return content


def _settings_1_to_2(content: Content) -> Content:
    # None says that the backend's digests are unknown, so that none is compared.
    return {"backend": None} | content


def _settings_2_to_3(content: Content) -> Content:
    """Recover a recurrent run's memory. No digest of a data file was kept, and no class count."""
    task, conventions = content.get("experiment") or {}, {}
    if "memory" in task or "delay" in task:
        conventions["memory"] = task.get("memory", content["settings"]["widths"][0] - 1)
    return {"experiment": None, "conventions": conventions, "files": {}} | content


def _checkpoint_2_to_3(content: Content) -> Content:
    return {"computed_by": {"steps": ["unrecorded"]}, "signal_losses": None} | content


def fitting_memory(memory: Content, step_length: int) -> Content:
    """Drop an optimiser's running means if they have another length than today's steps.

    That happens only with shared weights, and the means build up again within a few steps. Drop
    also the pooled means that `fitted` kept up to version 2, which say nothing of any one pair.
    """
    stale = "velocity" in memory and len(memory["velocity"]) != step_length
    stale |= "0/means-1" in memory
    return {} if stale else memory


def _checkpoint_1_to_2(content: Content) -> Content:
    return {"tests": [None] * len(content["history"])} | content


def _journal_1_to_2(content: Content) -> Content:
    """Give each job its forecast, which was kept only with its intent."""
    for batch in content["batches"].values():
        for intent in batch["intents"]:
            intent["jobs"] = [{"forecast": intent["seconds"]} | job for job in intent["jobs"]]
    return content


def _journal_2_to_3(content: Content) -> Content:
    """Name each pinned circuit's file, and blank its outline.

    No circuit of today matches a blank outline, so the run pins today's circuits and keeps the old
    ones only for the batches that it has begun.
    """
    for name, pinned in content["circuits"].items():
        pinned |= {"outline": "", "file": f"circuits/{name}.qpy"}
    return content


def circuit_metadata(metadata: Content) -> Content:
    """Return a stored circuit's metadata in today's form. Version 2 called measurements sites."""
    return {"measurements" if key == "sites" else key: value for key, value in metadata.items()}


def stored_counts(counts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a job's stored counts as `[binding, *shape]`.

    Version 2 listed every shot of some circuits with only one local measurement, as
    `[..., shot, 1]`, where today's counts are a histogram.
    """
    if counts.ndim == 1 + len(shape):
        return counts
    return np.apply_along_axis(np.bincount, -1, counts[..., 0], minlength=shape[-1])


#: For a kind of file and a version, the step to the next version. Other kinds have not changed.
_STEPS: dict[tuple[str, int], Callable[[Content], Content]] = {
    ("settings", 1): _settings_1_to_2,
    ("settings", 2): _settings_2_to_3,
    ("journal", 1): _journal_1_to_2,
    ("journal", 2): _journal_2_to_3,
    ("checkpoint", 1): _checkpoint_1_to_2,
    ("checkpoint", 2): _checkpoint_2_to_3,
}


# Experiment files


def experiment_version(values: Content) -> Any:
    """Return the version of an experiment file. Version 1 did not ask for the key."""
    return values.get("version", 1)


def migrate_experiment(values: Content, begun_in: int = VERSION) -> Content:
    """Return an experiment's keys without `version`, and with that version's defaults spelt out.

    `begun_in` is the version of the run that is being resumed, if that is older still.
    """
    values = dict(values)
    version = values.pop("version", VERSION)
    check_version(Path("The experiment"), version)
    values |= _kept_by_old_runs(begun_in)
    if min(version, begun_in) > 1:
        return values
    start = {} if values.get("init") else {"start": "random"}
    return start | training_defaults(1, random_start=True) | values


def sweep_values_folder(file: Path, version: int) -> Path:
    """Return the folder that the files in a sweep's `values` are relative to."""
    return Path.cwd() if version == 1 else file.absolute().parent


def shipped_experiment(file: Path, begun_in: int) -> Path:
    """Return one of the package's experiment files as it was in this version.

    A shipped file that changes leaves its old form in a folder such as `format-1/` beside it.
    """
    old_forms = (file.parent / f"format-{old}" / file.name for old in range(begun_in, VERSION))
    return next(filter(Path.exists, old_forms), file)


# Commands that began a run in an old version


def training_defaults(begun_in: int, random_start: bool) -> Content:
    """Return the settings that give a run the default method of the version that began it.

    `random_start` says whether its first network came straight from `Network.random`.
    """
    if begun_in >= 3:
        return {}
    return {"depth_scaling": "off" if begun_in == 1 or random_start else "on"}


def possible_training_defaults(begun_in: int) -> list[Content]:
    """Return the settings to try on a run that Python began, whose folder does not tell how its
    network was made. Today's come first, since they tell a random network by its values."""
    both = [training_defaults(begun_in, random_start) for random_start in (True, False)]
    choices = both[:1] if both[0] == both[1] else [{}, *both]
    return [choice | _kept_by_old_runs(begun_in) for choice in choices]


def _kept_by_old_runs(begun_in: int) -> Content:
    """Return the settings that only a resumed run gets, and no new run from an old file."""
    return {"defaults_of": begun_in} if begun_in < VERSION else {}


def fitted_first_shots(dimensions: Sequence[int], directions: int) -> int:
    """Return the `fitted` optimiser's shots for each point, as versions 1 and 2 stored them."""
    unknowns = (dimensions[0] * dimensions[-1]) ** 2
    return max(8000, 120 * unknowns) // min(max(unknowns, min(4 * directions, 256), 32), 1024)


def inherited_conventions(conventions: Content, begun_in: int, same_task: bool) -> Content:
    """Return those of a run's conventions that this version passed on through `--init`.

    `same_task` says whether the command also took over the run's data.
    """
    if begun_in >= 3:
        return conventions
    keys = ["memory"] if begun_in == 2 else []
    if begun_in == 2 and same_task and conventions.get("cost") == "local":
        keys += ["cost", "fidelity"]
    return {key: conventions[key] for key in keys if key in conventions}
