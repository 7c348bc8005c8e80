"""The record of everything submitted. An intent is on disk before IBM hears of it."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from qnn_qiskit.backends.spending import Rates, Spending
from qnn_qiskit.errors import InputError
from qnn_qiskit.files.stored import read_stored, write_stored

JOURNAL_FILE = "journal.json"
ENDED = ("DONE", "ERROR", "CANCELLED")


@dataclass
class Job:
    id: str
    status: str = "QUEUED"
    session: str | None = None
    #: QPU seconds as IBM reports them. None until it does.
    usage: float | None = None
    #: Why its result is not wanted: "duplicate", "resubmitted" or "over budget".
    dropped: str | None = None
    error: str | None = None


@dataclass
class Intent:
    """One job's worth of a batch. Every job made for it carries its tag."""

    tag: str
    #: (pub, first binding, one past the last)
    parts: list[list[int]]
    shots: int
    seconds: float
    #: When each submission began, whether or not IBM got it.
    sent: list[float] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    #: The file with the raw counts, once they are saved.
    counts: str | None = None

    @property
    def forecast(self) -> Spending:
        return Spending(self.shots, 1, self.seconds)

    @property
    def wanted(self) -> list[Job]:
        return [job for job in self.jobs if not job.dropped]

    @property
    def live(self) -> Job | None:
        """The job that has the result, or is furthest on its way to it."""
        alive = [job for job in self.wanted if job.status not in ("ERROR", "CANCELLED")]
        return min(
            alive, key=lambda job: {"DONE": 0, "RUNNING": 1}.get(job.status, 2), default=None
        )

    @property
    def spent(self) -> Spending:
        """A job counts as forecast until IBM reports its usage."""
        usages = (self.seconds if job.usage is None else job.usage for job in self.jobs)
        return sum((Spending(self.shots, 1, usage) for usage in usages if usage), Spending())


@dataclass
class JournalBatch:
    shots: int
    #: Each pub's bindings.
    sizes: list[int]
    intents: list[Intent]
    #: What training was told that it spent, so that a resumed run is told the same.
    reported: Spending | None = None


@dataclass
class SessionRecord:
    id: str
    mode: str
    closed: bool = False
    #: The wall-clock seconds that a session, unlike a batch, is billed for.
    usage: float = 0.0


@dataclass
class Journal:
    #: Every job of the run carries this tag too.
    run: str
    device: str
    instance: str
    #: Kept as first found: a new calibration must not change the shots of a step under way.
    rates: Rates
    #: Each circuit's physical qubits.
    layouts: dict[str, list[int]]
    batches: dict[str, JournalBatch] = field(default_factory=dict)
    sessions: list[SessionRecord] = field(default_factory=list)

    @classmethod
    def load(cls, folder: Path) -> "Journal | None":
        path = folder / JOURNAL_FILE
        if not path.exists():
            return None
        stored = read_stored(path, "journal")
        try:
            journal = cls(**stored | {"rates": Rates(**stored["rates"])})
            journal.sessions = [SessionRecord(**each) for each in stored["sessions"]]
            journal.batches = {
                label: JournalBatch(
                    batch["shots"],
                    batch["sizes"],
                    [
                        Intent(**i | {"jobs": [Job(**job) for job in i["jobs"]]})
                        for i in batch["intents"]
                    ],
                    batch["reported"] and Spending(**batch["reported"]),
                )
                for label, batch in stored["batches"].items()
            }
        except (KeyError, TypeError):
            raise InputError(f"{path} is damaged.") from None
        return journal

    def save(self, folder: Path) -> None:
        write_stored(folder / JOURNAL_FILE, "journal", asdict(self))

    @property
    def intents(self) -> list[Intent]:
        return [intent for batch in self.batches.values() for intent in batch.intents]

    @property
    def spent(self) -> Spending:
        intents = self.intents
        total = sum((intent.spent for intent in intents), Spending())
        for session in self.sessions:
            jobs = (job for intent in intents for job in intent.jobs if job.session == session.id)
            idle = session.usage - sum(job.usage or 0 for job in jobs)
            total += Spending(qpu_seconds=max(0, idle))
        return total
