"""The options that choose and set up a backend. Each is also a flag and an experiment key."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from qnn_qiskit.backends.spending import Budget
from qnn_qiskit.errors import InputError, suggestion

Fidelity = Literal["swap", "destructive", "inversion"]

_PLAIN = ("aer", "exact", "ibm")
# An option that a backend would ignore is refused: the result would not be what it claims.
_ONLY_ON = {
    "literal": ("aer",),
    "depolarising": ("aer",),
    "readout_error": ("aer",),
    "coherent_error": ("aer", "fake"),
    "readout_mitigation": ("aer", "fake", "ibm", "qiskit"),
    "twirling": ("fake", "ibm"),
    "dynamical_decoupling": ("fake", "ibm"),
    "detach": ("ibm",),
    "tiles": ("fake", "ibm"),
    "rep_delay": ("fake", "ibm"),
}
# These cannot change a result, so they may differ when a run is resumed.
_FREE_OPTIONS = ("mode", "credentials", "yes", "detach", "resubmit")
# Format version 1 lacks these. They are left out at their defaults, so its folders still match.
_ADDED_OPTIONS = ("tiles", "rep_delay", "frozen")
#: Qiskit's spellings, and ours.
SPELLINGS = {"optimizer": "optimiser", "depolarizing": "depolarising"}


def respelt(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values of one source, such as a file or the flags, with keys in our spelling."""
    for american, british in SPELLINGS.items():
        if american in values and british in values:
            raise InputError(f"{american} and {british} are one option. Give only one of them.")
    return {SPELLINGS.get(key, key): value for key, value in values.items()}


class Options(BaseModel):
    """Validated, immutable options whose errors are plain sentences."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: dict[str, Any]) -> Self:
        """Validate the values, or raise an InputError for the first that is wrong."""
        try:
            return cls(**respelt(values))
        except ValidationError as error:
            problem = error.errors()[0]
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            raise InputError(f"Unknown key '{key}'.{suggestion(key, cls.model_fields)}")
        if problem["type"] == "value_error":
            raise InputError(str(problem["ctx"]["error"]))
        if problem["type"] == "missing":
            raise InputError(f"The key '{key}' is missing.")
        expected = problem["msg"].removeprefix("Input ")
        raise InputError(f"{key} {expected[0].lower()}{expected[1:]}, got {problem['input']!r}.")

    @model_validator(mode="before")
    @classmethod
    def _no_booleans_as_numbers(cls, values: dict[str, Any]) -> dict[str, Any]:
        for key, value in values.items():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and field.annotation is not bool:
                raise ValueError(f"{key} cannot be {str(value).lower()}: it is not a switch.")
        return values


class BackendOptions(Options):
    """Which backend runs the circuits, with what noise, and within what budget."""

    backend: str = Field(
        "aer", description="aer, exact, fake:NAME, ibm (chosen by signal and queue) or ibm:NAME."
    )
    fidelity: Fidelity = Field("swap", description="The circuit that measures the fidelity.")
    seed: int | None = Field(None, ge=0, description="Seeds every random choice.")
    max_shots: int | None = Field(None, ge=1, description="Never spend more shots than this.")
    max_qpu_seconds: float | None = Field(
        None, gt=0, description="The budget in QPU seconds. No job is planned past it."
    )
    literal: bool = Field(False, description="On Aer, run the circuit as written, shot by shot.")
    depolarising: float = Field(
        0.0, ge=0, le=1, description="On Aer, the depolarising probability of a two-qubit gate."
    )
    readout_error: float = Field(
        0.0, ge=0, lt=0.5, description="On Aer, the probability that a measured bit flips."
    )
    coherent_error: float = Field(
        0.0, description="On Aer or a fake device, an RZZ of this angle after each two-qubit gate."
    )
    readout_mitigation: bool = Field(
        False, description="Calibrate the readout in each batch, and correct for it."
    )
    twirling: bool = Field(False, description="On a device, twirl gates and measurements.")
    dynamical_decoupling: bool = Field(False, description="On a device, decouple idle qubits.")
    tiles: int | Literal["auto"] = Field(
        1, description="Copies of the circuit side by side on a device: a number, or auto."
    )
    rep_delay: float | None = Field(
        None, gt=0, description="On a device, the seconds between two shots, such as 100e-6."
    )
    mode: Literal["job", "batch", "session"] = Field("job", description="IBM's execution mode.")
    credentials: Path | None = Field(None, description="The file with the IBM API key.")
    yes: bool = Field(False, description="Spend QPU time without asking.")
    detach: bool = Field(False, description="Submit the next jobs to IBM and exit.")
    resubmit: bool = Field(
        False, description="Submit again a job that was cancelled or is out of retries."
    )

    @property
    def kind(self) -> str:
        """exact, aer, fake, ibm, or qiskit for an object of the user's own."""
        return self.backend.partition(":")[0]

    @property
    def device_name(self) -> str:
        return self.backend.partition(":")[2]

    @property
    def repeatable(self) -> bool:
        """Whether a batch can be run again for free, with the same result."""
        return self.kind in ("exact", "aer", "fake")

    def deciding(self) -> dict[str, Any]:
        """Return the options that decide a result, as a run folder holds them."""
        unused = {key for key in _ADDED_OPTIONS if not self._differs_from_default(key)}
        return self.model_dump(mode="json", exclude={*_FREE_OPTIONS, *unused})

    def _differs_from_default(self, key: str) -> bool:
        field = type(self).model_fields.get(key)
        return field is not None and getattr(self, key) != field.default

    @field_validator("tiles", mode="before")
    @classmethod
    def _tiles_or_auto(cls, tiles: Any) -> Any:
        if tiles != "auto" and not re.fullmatch(r"0*[1-9]\d{0,3}", str(tiles)):
            raise ValueError(f"tiles must be auto or a whole number of 1 or more, got {tiles!r}.")
        return tiles

    @field_validator("rep_delay", mode="before")
    @classmethod
    def _delay_is_in_seconds(cls, delay: Any) -> Any:
        typed = re.fullmatch(r"(\d+\.?\d*)\s*([uµμ]s?|ms)?", str(delay).strip())
        if typed and (typed[2] or float(typed[1]) >= 1):
            unit, power = ("milli", 3) if typed[2] == "ms" else ("micro", 6)
            number = f"{float(typed[1]):g}"
            raise ValueError(
                f"rep_delay is a number of seconds. For {number} {unit}seconds, write "
                f"{number}e-{power}."
            )
        return delay

    @field_validator("max_shots", mode="before")
    @classmethod
    def _may_have_an_exponent(cls, shots: Any) -> Any:
        scientific = isinstance(shots, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\d+", shots)
        return float(shots) if scientific else shots

    @model_validator(mode="after")
    def _options_suit_the_backend(self) -> Self:
        if not re.fullmatch(r"aer|exact|ibm|(fake|ibm|qiskit):.+", self.backend):
            guess = self.backend.replace("_", ":", 1)
            raise ValueError(
                f"backend must be aer, exact, fake:NAME, ibm or ibm:NAME, got '{self.backend}'."
                + suggestion(self.backend, [guess] if guess[:4] in ("ibm:", "fake") else _PLAIN)
            )
        for option, kinds in _ONLY_ON.items():
            if self._differs_from_default(option) and self.kind not in kinds:
                raise ValueError(
                    f"{option} is for the {' or '.join(kinds)} backend, not {self.backend}."
                )
        return self

    @property
    def budget(self) -> Budget:
        return Budget(self.max_shots, self.max_qpu_seconds)
