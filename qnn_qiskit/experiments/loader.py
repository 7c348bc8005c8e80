"""An experiment from its three sources: flags over a file over the run that it goes on from.

Where a function takes `begun_in`, it reads the experiment as that format version did, in order to
resume a run that was begun then.
"""

import os
from pathlib import Path
from typing import Any

from qnn_qiskit import migrations
from qnn_qiskit.backends.options import respelt
from qnn_qiskit.errors import InputError, suggestion
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.inheritance import with_inherited
from qnn_qiskit.experiments.starts import start_of
from qnn_qiskit.experiments.task_options import SOURCES
from qnn_qiskit.files.observables import is_inline
from qnn_qiskit.files.source import resolve
from qnn_qiskit.files.text import read_toml
from qnn_qiskit.migrations import VERSION

_PATHS = ("init", "out", "credentials")


def load(file: Path | None, flags: dict[str, Any], begun_in: int = VERSION) -> Experiment:
    """Return the experiment of a file, if there is one, with the flags laid over it."""
    values = {} if file is None else read_values(locate(file, begun_in), begun_in)
    if "sweep" in values:
        raise InputError(f"{file} describes many runs. Run it with `qnn sweep`.")
    if "init" in flags:
        values.pop("start", None)
    for flag, replaced in (("ansatz", "layers"), ("layers", "ansatz")):
        if flag in flags:
            values.pop(replaced, None)
    return assemble(values | with_absolute_paths(flags, Path.cwd()), begun_in)


def load_source(source: Path | None, flags: dict[str, Any], begun_in: int = VERSION) -> Experiment:
    """Return the experiment of an experiment file, a run folder or a network file, with flags.

    A run folder or a network file stands for `init`.
    """
    if source is None:
        # No training follows, so there is no start that does better.
        return load(None, flags if "init" in flags else {"start": "random"} | flags, begun_in)
    if source.suffix.lower() == ".toml" or (str(source) in bundled() and not source.exists()):
        return load(source, flags, begun_in)
    return load(None, {"init": source} | flags, begun_in)


def locate(file: Path, begun_in: int = VERSION) -> Path:
    """Return the file itself, or else the experiment of that name that comes with the package."""
    known = bundled()
    # A folder of results may well be named after its experiment.
    if len(file.parts) < 2 and (not file.exists() or (file.is_dir() and file.name in known)):
        name = file.name.removesuffix(".toml")
        if name not in known:
            raise InputError(f"There is no experiment file {file}.{suggestion(name, known)}")
        file = known[name]
    shipped = file.stem in known and known[file.stem].resolve() == file.resolve()
    return migrations.shipped_experiment(file, begun_in) if shipped else file


def bundled() -> dict[str, Path]:
    """Return the experiment files that come with the package, by name."""
    package = Path(__file__).parent
    # A wheel carries the files; a checkout has them at its top.
    folder = (
        package / "bundled"
        if (package / "bundled").is_dir()
        else package.parents[1] / "experiments"
    )
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_values(file: Path, begun_in: int = VERSION) -> dict[str, Any]:
    """Return a file's keys, which may be spelt like flags. Its paths start from its folder."""
    values: dict[str, Any] = {}
    for key, value in read_toml(file).items():
        if key.replace("-", "_") in values:
            raise InputError(f"{file} gives {key} twice.")
        values[key.replace("-", "_")] = value
    if not values:
        raise InputError(f"{file} holds no settings.")
    values["version"] = migrations.experiment_version(values)
    migrations.check_version(file, values["version"], begun_in)
    return with_absolute_paths(respelt(values), file.absolute().parent)


def with_absolute_paths(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """Return the keys with every path made absolute, starting from the folder `base`."""
    values = dict(values)
    for key, value in values.items():
        if key == "observable" and not (isinstance(value, str) and not is_inline(value)):
            continue
        kind = int if key.endswith("labels") else str
        if key in SOURCES and isinstance(value, list) and all(type(v) is kind for v in value):
            value = ",".join(map(str, value))
        if key in SOURCES and isinstance(value, str):
            values[key] = resolve(value, base)
        elif key == "layers" and isinstance(value, str | list):
            values[key] = [resolve(str(name), base) for name in _files(value, base)]
        elif key in _PATHS and isinstance(value, str | Path):
            values[key] = str(base / Path(str(value).replace("\\", "/")).expanduser())
    return values


def _files(value: str | list[Any], base: Path) -> list[Any]:
    """Split `layers` into file names at its commas, unless the whole is one file's name."""
    if isinstance(value, list):
        return value
    return [value] if os.path.isfile(base / value) else value.split(",")


def assemble(values: dict[str, Any], begun_in: int = VERSION) -> Experiment:
    """Return the checked experiment of these keys, with what it inherits through `init`."""
    values = migrations.migrate_experiment(values, begun_in)
    if isinstance(values.get("init"), str):
        values = with_inherited(values, begun_in)
    experiment = Experiment.parse(values)
    if begun_in == VERSION or experiment.depth_scaling != "auto":
        return experiment
    random_start = not (experiment.init or experiment.layers) and start_of(experiment) == "random"
    return experiment.model_copy(update=migrations.training_defaults(begun_in, random_start))
