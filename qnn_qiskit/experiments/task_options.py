"""The options that say where an experiment's pairs come from, and which of them go together.

Nothing here imports NumPy or Qiskit, since the command line builds its flags from these fields.
"""

from itertools import product
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from qnn_qiskit.backends.options import Options

TaskName = Literal["unitary", "channel", "denoising", "hemispheres", "ising", "line", "clusters"]


class Task(Options):
    """Where the training and test pairs come from."""

    task: TaskName | None = Field(
        None, description="A random task, where no file gives the targets."
    )
    pairs: int | None = Field(None, ge=1, description="How many random training pairs.")
    test_pairs: int | None = Field(None, ge=1, description="How many random test pairs.")
    unitary: str | None = Field(None, description="The unitary to learn: a matrix or a circuit.")
    channel: str | None = Field(None, description="The channel to learn, as Kraus operators.")
    inputs: str | None = Field(None, description="Training inputs: FILE, FILE:variable or labels.")
    targets: str | None = Field(None, description="Their targets.")
    test_inputs: str | None = Field(None, description="Unseen inputs, for the test fidelity.")
    test_targets: str | None = Field(None, description="Their targets.")
    observable: str | dict[str, float] | None = Field(
        None, description="Lower this mean value: a file, or text such as 0.5*ZZ - XI."
    )
    labels: str | None = Field(None, description="The inputs' classes, from 0: FILE or 0,1,1.")
    test_labels: str | None = Field(None, description="The test inputs' classes.")
    classes: int | None = Field(
        None, ge=2, description="How many classes there are. Default: as many as the labels show."
    )
    memory: int | None = Field(
        None, ge=0, description="Make the network recurrent: it keeps this many qubits in time."
    )
    length: int | None = Field(
        None, ge=1, description="A sequence's time steps. Default: a whole file, or 20."
    )
    delay: int | None = Field(
        None, ge=1, description="A recurrent task: return the input of this many time steps before."
    )
    graph: str | None = Field(
        None, description="Join inputs whose outputs should be alike: FILE, or edges as in 0-1,1-2."
    )
    supervised: list[int] | None = Field(
        None, description="The vertices that the targets are for, such as 0,3. Default: the first."
    )
    gamma: float | None = Field(
        None, le=0, description="The weight of a graph's edges in the cost. Default: -0.25."
    )
    states_in: Literal["rows", "columns"] | None = Field(
        None, description="How a table holds states, where its shape does not tell."
    )
    qubit_order: Literal["qiskit", "textbook"] = Field(
        "qiskit", description="In textbook order a file's first qubit is the most significant."
    )
    orthogonal: bool = Field(False, description="Make the random training inputs orthogonal.")
    corrupted: int = Field(
        0, ge=0, description="Replace this many training pairs with random ones."
    )
    test_includes_training: bool = Field(
        False, description="Test pairs start with the uncorrupted training pairs, as in the paper."
    )
    flip_probability: float = Field(
        0.1,
        ge=0,
        le=1,
        description="For denoising, the probability that each qubit of a GHZ state flips.",
    )
    task_seed: int | None = Field(None, ge=0, description="Seeds the task alone. Default: --seed.")

    @field_validator("supervised", mode="before")
    @classmethod
    def _vertices_as_list(cls, vertices: Any) -> Any:
        if isinstance(vertices, str):
            return vertices.replace(",", " ").split()
        return [vertices] if isinstance(vertices, int) else vertices

    @property
    def has_graph(self) -> bool:
        return self.graph is not None or self.task in ("line", "clusters")

    @model_validator(mode="after")
    def _graph_is_whole(self) -> Self:
        if self.gamma is not None and not self.has_graph:
            raise ValueError("gamma needs a graph, or the line or clusters task.")
        if self.graph == "":
            raise ValueError("graph is empty.")
        unused = ["orthogonal", "corrupted", "test_pairs", "test_includes_training"]
        unused += ["inputs", "test_inputs"] if self.task else []
        for key in unused if self.has_graph else ():
            if getattr(self, key):
                raise ValueError(f"{key} has no use with {self.task or 'graph'}.")
        return self

    @model_validator(mode="after")
    def _sources_agree(self) -> Self:
        for first, second in _EXCLUSIVE:
            if getattr(self, first) and getattr(self, second):
                raise ValueError(f"Give {first} or {second}, not both.")
        for needy, needed in _NEEDS:
            if getattr(self, needy) and not getattr(self, needed):
                raise ValueError(f"{needy} needs {needed}.")
        self._check_sequences()
        mapping = self.unitary or self.channel or self.delay or self.task not in (None, "denoising")
        if self.inputs and not (self.targets or mapping or self.observable or self.labels):
            raise ValueError(
                "inputs needs targets, labels, an observable, a unitary, a channel, or a random "
                "--task."
            )
        if self.labels and self.test_inputs and not self.test_labels:
            raise ValueError("test_inputs needs test_labels.")
        if self.observable in ("", {}):
            raise ValueError("observable is empty.")
        if self.targets and not mapping:
            if self.test_inputs and not self.test_targets:
                raise ValueError("test_inputs needs test_targets, a unitary or a channel.")
            if self.test_pairs:
                raise ValueError("Random test_pairs need a unitary or a channel to give targets.")
        if self.task == "hemispheres" and self.test_targets:
            raise ValueError("The hemispheres task labels its own test inputs.")
        if self.task == "denoising" and (self.test_inputs or self.orthogonal):
            raise ValueError("The denoising task makes its own GHZ states.")
        return self

    @property
    def is_recurrent(self) -> bool:
        return self.memory is not None or self.delay is not None

    def _check_sequences(self) -> None:
        if not self.is_recurrent:
            if self.length:
                raise ValueError("length is for sequences, and needs memory or a delay.")
            return
        for key in _NOT_FOR_SEQUENCES:
            if getattr(self, key):
                raise ValueError(f"{key} has no use with sequences (memory or delay).")
        if not (self.delay or self.targets):
            raise ValueError("memory needs sequences: inputs and targets, or a delay.")


_EXCLUSIVE = (
    ("unitary", "channel"),
    ("unitary", "targets"),
    ("channel", "targets"),
    ("task", "targets"),
    ("task", "unitary"),
    ("task", "channel"),
    ("delay", "targets"),
    ("delay", "test_targets"),
    ("pairs", "inputs"),
    ("orthogonal", "inputs"),
    ("test_pairs", "test_inputs"),
    ("test_includes_training", "inputs"),
    ("test_includes_training", "test_inputs"),
    ("observable", "labels"),
    ("observable", "pairs"),
    ("observable", "orthogonal"),
    ("observable", "test_inputs"),
    ("observable", "test_includes_training"),
    *product(
        ("observable", "labels"),
        ("task", "unitary", "channel", "targets", "test_targets", "test_pairs", "corrupted"),
    ),
)
_NOT_FOR_SEQUENCES = (
    *("task", "unitary", "channel", "observable", "labels", "graph"),
    *("orthogonal", "corrupted", "test_includes_training"),
)
_NEEDS = (
    ("targets", "inputs"),
    ("test_targets", "test_inputs"),
    ("labels", "inputs"),
    ("classes", "labels"),
    ("graph", "targets"),
    ("supervised", "graph"),
    ("test_labels", "labels"),
    ("test_labels", "test_inputs"),
)
#: Keys whose value is a file, perhaps with a variable's name, or labels.
SOURCES = (
    "unitary",
    "channel",
    "inputs",
    "targets",
    "test_inputs",
    "test_targets",
    "labels",
    "test_labels",
    "observable",
    "graph",
)
