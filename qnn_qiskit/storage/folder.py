"""The run folder. `settings.json` says which run it is; `checkpoint.json` says where it stands.

Every other file of ours is derived from those two, and each file is replaced in one step.
"""

import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from qnn_qiskit.backends.backend import CircuitSize
from qnn_qiskit.backends.devices.chip import Chip
from qnn_qiskit.backends.spending import Spending
from qnn_qiskit.errors import InputError
from qnn_qiskit.files.atomic import PARTIAL_SUFFIX
from qnn_qiskit.files.stored import read_stored, version_of, write_csv, write_stored
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.storage import NETWORK_FILE, from_lists, to_lists
from qnn_qiskit.storage import fingerprint
from qnn_qiskit.training.state import Row, State

SETTINGS_FILE = "settings.json"
CHECKPOINT_FILE = "checkpoint.json"
HISTORY_FILE = "history.csv"
SUMMARY_FILE = "summary.json"
LOCK_FILE = ".lock"

_PACKAGES = ("qnn-qiskit", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")


@dataclass(frozen=True)
class Identity:
    """Everything that decides a run's result."""

    settings: dict[str, Any]
    fingerprints: dict[str, list[float]]
    #: Digests of the parts of a user's Qiskit object. A folder has None where they are unknown.
    backend: dict[str, str] = field(default_factory=dict)

    def differences(self, stored: dict[str, Any]) -> list[str]:
        """Say in words how a stored `settings.json` differs from this run, if it does."""
        settings, fingerprints = stored["settings"], stored["fingerprints"]
        changed = [
            f"{key} was {settings.get(key)}, not {self.settings.get(key)}"
            for key in {**settings, **self.settings}
            if settings.get(key) != self.settings.get(key)
        ]
        digests = self.backend if stored["backend"] is None else stored["backend"]
        parts = dict(digests.items() ^ self.backend.items())
        if parts and not changed:
            return [f"the backend differed in its {', '.join(sorted(parts))}"]
        return changed or [
            f"the {key.replace('_', ' ')} differed"
            for key, numbers in self.fingerprints.items()
            if not fingerprint.same(numbers, fingerprints.get(key, []))
        ]


@dataclass(frozen=True)
class DataRecord:
    """Where a run's data came from, and how they were read. It does not tell runs apart."""

    #: The task's keys, for a run that the command line began.
    experiment: dict[str, Any] | None = None
    #: What the pairs showed and those keys may not, such as the number of classes.
    conventions: dict[str, Any] = field(default_factory=dict)
    #: The SHA-256 digest of each data file, by its path.
    files: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Checkpoint:
    """Everything that is needed to resume a run, or to report on it."""

    state: State
    history: list[Row]
    size: CircuitSize
    #: Only of a run that asked for tiles.
    chip: Chip | None = None
    #: For each row of the history, the exact test fidelity where it was recorded.
    tests: list[float | None] = field(default_factory=list)
    #: What computed the "steps" and the "final" measurement, as keys of `COMPUTED_BY`.
    computed_by: dict[str, list[str]] = field(default_factory=dict)
    #: On a device, the share of the signal that each cause is expected to take.
    signal_losses: dict[str, float] | None = None

    @property
    def finished(self) -> bool:
        return len(self.history) > self.state.steps


@dataclass(frozen=True)
class RunFolder:
    """Reads and writes the files of one run."""

    path: Path

    @contextmanager
    def claim(self, identity: Identity, record: DataRecord | None = None) -> Iterator[None]:
        """Hold the folder for this run, or refuse and leave it as it was."""
        self._check(identity)
        created = [path for path in (self.path, *self.path.parents) if not path.exists()]
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / LOCK_FILE).acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another process is using {self.path}.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}.") from None
        try:
            with lock:
                # Another process may have come and gone since the first check.
                if not self._check(identity):
                    versions = {"python": platform.python_version()}
                    versions |= {package: version(package) for package in _PACKAGES}
                    content = asdict(identity) | asdict(record or DataRecord())
                    self.write(SETTINGS_FILE, content | {"versions": versions})
                try:
                    yield
                except InputError:
                    # A refused run that did nothing must not stand in the corrected one's way.
                    if self._names() == {SETTINGS_FILE}:
                        (self.path / SETTINGS_FILE).unlink()
                    raise
        finally:
            if created and not self._names():
                (self.path / LOCK_FILE).unlink(missing_ok=True)
                with suppress(OSError):
                    for path in created:
                        path.rmdir()

    def read(self, name: str) -> dict[str, Any] | None:
        path = self.path / name
        return read_stored(path, path.stem) if path.is_file() else None

    def write(self, name: str, content: dict[str, Any]) -> None:
        write_stored(self.path / name, Path(name).stem, content, indent=2)

    def version(self) -> int | None:
        """Return the format version in which its run was begun, or None if it holds no run."""
        return version_of(self.path / SETTINGS_FILE)

    def stored_seed(self) -> int | None:
        stored = self.read(SETTINGS_FILE)
        return stored["settings"].get("seed") if stored else None

    def progress(self) -> dict[str, Any]:
        """Return where the run stood at its last checkpoint, for `qnn status`."""
        stored, summary = self.read(SETTINGS_FILE), self.read(SUMMARY_FILE)
        if stored is None or "backend" not in stored["settings"]:
            raise InputError(f"{self.path} is not a run folder.")
        report = {"backend": stored["settings"]["backend"], "finished": summary is not None}
        report |= {"steps": 0, "measured_cost": (summary or {}).get("value")}
        report |= {key: (summary or {}).get(key, 0) for key in asdict(Spending())}
        if checkpoint := self.load():
            report |= {
                "steps": checkpoint.state.steps,
                "measured_cost": checkpoint.history[-1].cost,
            }
            report |= asdict(checkpoint.state.spent)
        return report | {key: stored["settings"][key] for key in ("max_shots", "max_qpu_seconds")}

    def load(self) -> Checkpoint | None:
        """Read the last checkpoint, or return None if there is none yet."""
        stored = self.read(CHECKPOINT_FILE)
        if stored is None:
            return None
        try:
            state = stored["state"] | {
                "position": tuple(map(from_lists, stored["state"]["position"])),
                "memory": {
                    key: from_lists(lists) for key, lists in stored["state"]["memory"].items()
                },
                "spent": Spending(**stored["state"]["spent"]),
            }
            history = [Row(*row) for row in stored["history"]]
            chip = Chip.from_lists(stored["chip"]) if "chip" in stored else None
            tests = stored["tests"]
            return Checkpoint(
                State(**state),
                history,
                CircuitSize(*stored["size"]),
                chip,
                tests,
                stored["computed_by"],
                stored["signal_losses"],
            )
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{self.path / CHECKPOINT_FILE} is damaged.") from None

    def save(self, checkpoint: Checkpoint, network: Network) -> None:
        """Write the checkpoint, and then the network and the history that follow from it."""
        state = checkpoint.state
        stored = vars(state) | {
            "position": list(map(to_lists, state.position)),
            "memory": {key: to_lists(array) for key, array in state.memory.items()},
            "spent": asdict(state.spent),
        }
        content: dict[str, Any] = {
            "state": stored,
            "history": checkpoint.history,
            "size": checkpoint.size,
        }
        content |= {"tests": checkpoint.tests, "computed_by": checkpoint.computed_by}
        content |= {"signal_losses": checkpoint.signal_losses}
        content |= {"chip": checkpoint.chip} if checkpoint.chip else {}
        write_stored(self.path / CHECKPOINT_FILE, "checkpoint", content)
        network.save(self.path / NETWORK_FILE)
        rows = zip(checkpoint.history, checkpoint.tests, strict=True)
        write_csv(self.path / HISTORY_FILE, [r._asdict() | {"test_fidelity": t} for r, t in rows])

    def _check(self, identity: Identity) -> bool:
        """Return whether the folder already holds this run. Refuse one that holds anything else."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, not a run folder.")
        stored = self.read(SETTINGS_FILE)
        if stored is None:
            if self._names():
                raise InputError(f"{self.path} holds other files, and is not a run folder.")
            return False
        if differences := identity.differences(stored):
            raise InputError(
                f"{self.path} holds a run with other settings: {'; '.join(differences[:3])}. "
                f"Choose another --out. To go on from its network, add --init {self.path}."
            )
        return True

    def _names(self) -> set[str]:
        names = {path.name for path in self.path.glob("*") if path.suffix != PARTIAL_SUFFIX}
        return names - {LOCK_FILE}
