"""A sweep: an experiment file with a `[sweep]` table, and the points that it stands for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from qnn_qiskit import migrations
from qnn_qiskit.backends.options import SPELLINGS, Options, respelt
from qnn_qiskit.errors import InputError, suggestion
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.loader import assemble, locate, read_values, with_absolute_paths

MAX_POINTS = 10_000
#: Together these stand for `widths`: `depth` layers of perceptrons, all `width` wide.
SHAPE_KEYS = ("width", "depth")

Quantity = Literal[
    "test_fidelity",
    "cost",
    "measured_cost",
    "measured_test_cost",
    "gradient_size",
    "local_test_fidelity",
]


class Table(Options):
    """The `[sweep]` table."""

    #: The key that varies, or "step" for learning curves.
    x: str
    values: list[int | float | str] = []
    y: Quantity = "test_fidelity"
    #: Runs for each point, with seeds that count up from the experiment's.
    runs: int = Field(10, ge=1)
    #: Each is a `label` and the keys that it changes.
    series: list[dict[str, Any]] = []
    #: Keys for a run whose trained network each point starts from.
    pretrain: dict[str, Any] | None = None
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    #: Draw the paper's estimate of the best possible generalisation.
    formula: bool = False
    #: Draw the paper's points for these widths.
    published: Literal["generalisation", "robustness"] | None = None

    @field_validator("x")
    @classmethod
    def _respelt_x(cls, x: str) -> str:
        return SPELLINGS.get(x, x)

    @field_validator("series")
    @classmethod
    def _respelt_series(cls, series: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [respelt(changes) for changes in series]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        known = [*Experiment.model_fields, *SHAPE_KEYS, "step"]
        if self.x not in known:
            raise ValueError(f"sweep.x names no key: '{self.x}'.{suggestion(self.x, known)}")
        if (self.x == "step") == bool(self.values):
            raise ValueError("sweep.values must list the values of x, unless x is 'step'.")
        if len(set(self.values)) < len(self.values):
            raise ValueError("sweep.values holds a value twice.")
        if self.x == "step" and self.y not in ("test_fidelity", "cost", "measured_cost"):
            raise ValueError(f"{self.y} is not recorded step by step.")
        labels = [str(series.get("label", "")) for series in self.series]
        if len(set(labels)) < len(labels):
            raise ValueError("Each series needs a label of its own.")
        if self.formula and self.x != "pairs":
            raise ValueError("The formula is for a sweep whose x is 'pairs'.")
        if max(1, len(labels)) * max(1, len(self.values)) * self.runs > MAX_POINTS:
            raise ValueError(f"The sweep is past the size limit of {MAX_POINTS:,} runs.")
        return self


class Point(NamedTuple):
    """One run of a sweep: a series, a value of x, and a seed."""

    #: Unique in the sweep, and fit for a file name.
    name: str
    series: str
    x: Any
    run: int
    experiment: Experiment
    pretrain: Experiment | None


@dataclass(frozen=True)
class Sweep:
    """A sweep file: the keys that all its runs share, and the table of what varies."""

    base: dict[str, Any]
    table: Table
    #: Where the files are that `values` name.
    folder: Path
    #: The format version whose defaults apply, if the sweep is being resumed.
    begun_in: int = migrations.VERSION

    @classmethod
    def load(cls, file: Path, begun_in: int = migrations.VERSION) -> "Sweep":
        file = locate(file, begun_in)
        base = read_values(file)
        table = base.pop("sweep", None)
        if not isinstance(table, dict):
            raise InputError(
                f"{file} has no [sweep] table. Run a single experiment with `qnn train`."
            )
        parsed = Table.parse(table)
        series = [with_absolute_paths(changes, file.absolute().parent) for changes in parsed.series]
        folder = migrations.sweep_values_folder(file, base["version"])
        return cls(base, parsed.model_copy(update={"series": series}), folder, begun_in)

    def points(self) -> list[Point]:
        """Return every run, by series, then by value of x, then by seed."""
        table, points = self.table, []
        for s, series in enumerate(table.series or [{}]):
            changes = {key: value for key, value in series.items() if key != "label"}
            for v, x in enumerate(table.values or [None]):
                varied = with_absolute_paths({} if x is None else {table.x: x}, self.folder)
                first = assemble(_with_widths(self.base | changes | varied), self.begun_in)
                if not first.repeatable:
                    raise InputError(
                        "A sweep runs on simulators. On IBM, use `qnn train` for each run."
                    )
                for run in range(table.runs):
                    experiment = first.model_copy(update={"seed": first.seed + run})
                    label = str(series.get("label", ""))
                    pretrain = self._pretraining(experiment)
                    points.append(Point(f"{s}-{v}-{run}", label, x, run, experiment, pretrain))
        return points

    def _pretraining(self, experiment: Experiment) -> Experiment | None:
        """Return the point's network and task with the training settings of `pretrain`."""
        if self.table.pretrain is None:
            return None
        training = set(experiment.settings.model_fields_set) - {"seed", "depth_scaling"}
        shared = experiment.model_dump(exclude=training, exclude_unset=True)
        return Experiment.parse(shared | respelt(self.table.pretrain))


def _with_widths(values: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with `width` and `depth` replaced by `widths`."""
    sizes = [values.pop(key, None) for key in SHAPE_KEYS]
    if sizes == [None, None]:
        return values
    width, depth = sizes
    if "widths" in values or not (
        isinstance(width, int) and isinstance(depth, int) and 0 < depth < 10**4
    ):
        raise InputError("A sweep takes either widths, or both width and depth as whole numbers.")
    return values | {"widths": [width] * (depth + 1)}
