"""The journal: a run's record of everything that it has submitted to IBM, or is about to.

A `Journal` has a `JournalBatch` for each batch of bindings that training asked for. A batch is
split into `Intent`s, each of which fits one job, and an intent has every `Job` that was made for
it. An intent is on disk before IBM hears of it, so a crash can never leave a paid job unknown.

The fields of these classes are the keys of `journal.json`, so their names must not change.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from qnn_qiskit.backends.spending import BatchBudget, Budget, Rates, Spending
from qnn_qiskit.errors import InputError
from qnn_qiskit.files.stored import read_stored, write_stored

JOURNAL_FILE = "journal.json"
#: The statuses of a job that ended with no result. LOST is not IBM's: it marks a job that IBM no
#: longer knows.
FAILED_STATUSES = ("ERROR", "CANCELLED", "LOST")
# What IBM's reason holds when it has ended a job at its time limit.
_WORDS_FOR_A_CAP = ("maximum execution time", "code 1304", "code 1305")


@dataclass
class Job:
    """One job at IBM, as it was last seen."""

    id: str
    status: str = "QUEUED"
    session: str | None = None
    #: QPU seconds as IBM reports them. None until it does.
    usage: float | None = None
    #: Why we gave it up: "duplicate", "resubmitted" or "over budget".
    dropped: str | None = None
    #: IBM's reason for a failure or a cancellation.
    error: str | None = None
    #: The QPU seconds that it was expected to take, and those after which IBM ends it.
    forecast: float | None = None
    cap: int | None = None
    #: Its usage in resource units, where IBM gave them.
    units: float | None = None
    #: When we first saw that it had ended.
    ended: float | None = None
    #: Whether the user has since agreed to go on, whatever its bill.
    acknowledged: bool = False

    @property
    def open(self) -> bool:
        """Whether it may still run."""
        return self.status != "DONE" and self.status not in FAILED_STATUSES

    @property
    def unbilled(self) -> bool:
        """Whether it has ended, and IBM has not reported its usage."""
        return not self.open and self.usage is None

    @property
    def timed_out(self) -> bool:
        """Whether IBM ended it for running past its cap."""
        said = any(words in (self.error or "") for words in _WORDS_FOR_A_CAP)
        at_cap = self.cap is not None and (self.usage or 0) >= self.cap
        return self.status in ("ERROR", "CANCELLED") and (said or at_cap)

    @property
    def least_seconds(self) -> float:
        """The QPU seconds that a job which timed out needs at least.

        IBM may bill such a job less than its cap, so the bill alone would understate them.
        """
        return max(self.seconds(at_cap=True), self.cap or 0)

    def seconds(self, at_cap: bool = False) -> float:
        """Return its billed QPU seconds, or until there is a bill, its forecast or its cap."""
        if self.usage is not None:
            return self.usage
        return (self.cap if at_cap else None) or self.forecast or 0.0

    @property
    def usable(self) -> bool:
        """Whether it has a result for the run, or will have one.

        A duplicate that finished before it could be cancelled is paid for, and as good as any.
        """
        if self.status == "DONE":
            return self.dropped != "resubmitted"
        return self.open and not self.dropped


@dataclass
class Intent:
    """The part of a batch that fits one job. Every job that is made for it carries its tag."""

    tag: str
    #: Which bindings it runs. Each part is [index of a pub, first binding, one past the last].
    parts: list[list[int]]
    #: Over all its bindings.
    shots: int
    #: The forecast in QPU seconds, which follows the run's bills until the job is submitted.
    seconds: float
    #: When each submission was made, whether or not IBM got it.
    sent: list[float] = field(default_factory=list)
    #: Whether the last submission may have made a job that we have not seen.
    in_doubt: bool = False
    jobs: list[Job] = field(default_factory=list)
    #: The file with the raw counts, once they are saved.
    counts: str | None = None
    #: The cap of the latest submission, in QPU seconds.
    cap: int | None = None

    def add(self, id: str, session: str | None) -> None:
        """Record a job that IBM has accepted for this intent."""
        self.jobs.append(Job(id, session=session, forecast=self.seconds, cap=self.cap))
        self.in_doubt = False

    @property
    def bindings(self) -> int:
        return sum(stop - start for _, start, stop in self.parts)

    @property
    def forecast(self) -> Spending:
        return Spending(self.shots, 1, self.seconds)

    @property
    def wanted(self) -> list[Job]:
        """The jobs that the run has not given up."""
        return [job for job in self.jobs if not job.dropped]

    @property
    def live(self) -> Job | None:
        """The job that has the result, or is furthest on its way to it."""
        return min(
            (job for job in self.jobs if job.usable),
            key=lambda job: ({"DONE": 0, "RUNNING": 1}.get(job.status, 2), bool(job.dropped)),
            default=None,
        )

    @property
    def unsettled(self) -> bool:
        """Whether IBM may still be working on it, or know more of it than we do."""
        unseen = bool(self.sent) and not self.counts
        return unseen or any(job.open for job in self.jobs)


@dataclass
class JournalBatch:
    """One batch of bindings, such as those of a training step, split into intents."""

    #: For each binding.
    shots: int
    #: The name of each pub's circuit.
    circuits: list[str]
    intents: list[Intent]
    over_budget: bool = False
    #: What training was told that it spent, so that a resumed run is told the same.
    reported: Spending | None = None
    #: Which of the run's sets of pinned circuits it runs on, counted from 0.
    generation: int = 0
    #: Whether its counts answer nothing that the run now asks for. Its jobs are still collected
    #: and counted in the spending, but none is submitted.
    set_aside: bool = False

    @property
    def pending(self) -> list[Intent]:
        """The intents whose counts are not saved yet."""
        return [intent for intent in self.intents if not intent.counts]


@dataclass
class PinnedCircuit:
    """What identifies a stored transpiled circuit, which a new calibration does not change."""

    #: The physical qubit on which each of the circuit's qubits starts.
    layout: list[int]
    #: Checksums of the circuit before transpiling, and of the QPY file after.
    outline: str
    checksum: str
    #: The QPY file, within the run folder.
    file: str
    #: For each tile, where the transpiled circuit's qubits go, in the order of their numbers.
    tiles: list[list[int]] = field(default_factory=list)


@dataclass
class SessionRecord:
    """One of IBM's sessions or batches that the run has opened."""

    id: str
    mode: str
    #: Closed to new jobs. It ends, and stops being billed, once those in it have run.
    closed: bool = False
    ended: bool = False
    #: The wall-clock seconds that a session, unlike a batch, is billed for.
    usage: float = 0.0

    @property
    def unsettled(self) -> bool:
        """Whether it still has to be closed, or its bill may still grow."""
        return not self.closed or (self.mode == "session" and not self.ended)


@dataclass
class Journal:
    """The content of a run's `journal.json`."""

    #: The tag that every job of the run carries, beside its intent's.
    run: str
    device: str
    instance: str
    #: Kept as first found: a new calibration must not change the shots of a step under way.
    rates: Rates
    #: Those that new batches run on, by the name of the circuit.
    circuits: dict[str, PinnedCircuit]
    #: By label, in the order in which they were asked for.
    batches: dict[str, JournalBatch] = field(default_factory=dict)
    sessions: list[SessionRecord] = field(default_factory=list)
    #: The budget in QPU seconds that the user agreed to. Format version 1 had none.
    agreed: float | None = None
    #: The kind of stop that the user was last told of, and may now answer.
    halted: str | None = None
    #: The rates and the budget that each batch was planned with, by its label.
    terms: dict[str, BatchBudget] = field(default_factory=dict)
    #: The sets of circuits that other releases pinned, oldest first, for the batches they began.
    retired: list[dict[str, PinnedCircuit]] = field(default_factory=list)
    #: The rates of `circuits`, if those are not the ones that the run began with.
    later_rates: Rates | None = None

    @classmethod
    def load(cls, folder: Path) -> "Journal | None":
        """Read a run folder's journal, or return None if it has none.

        Raises:
            InputError: If the file is damaged, or of a later format version.
        """
        path = folder / JOURNAL_FILE
        if not path.exists():
            return None
        stored = read_stored(path, "journal")
        try:
            stored["rates"] = Rates(**stored["rates"])
            journal = cls(**stored)
            *journal.retired, journal.circuits = (
                {name: PinnedCircuit(**pinned) for name, pinned in circuits.items()}
                for circuits in (*stored.get("retired", ()), stored["circuits"])
            )
            if stored.get("later_rates"):
                journal.later_rates = Rates(**stored["later_rates"])
            journal.sessions = [SessionRecord(**session) for session in stored["sessions"]]
            journal.terms = {
                label: BatchBudget(Rates(**rates), Budget(**budget))
                for label, (rates, budget) in stored.get("terms", {}).items()
            }
            for label, entry in stored["batches"].items():
                batch = journal.batches[label] = JournalBatch(**entry)
                batch.reported = entry["reported"] and Spending(**entry["reported"])
                batch.intents = [
                    Intent(**intent | {"jobs": [Job(**job) for job in intent["jobs"]]})
                    for intent in entry["intents"]
                ]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{path} is damaged.") from None
        return journal

    def save(self, folder: Path) -> None:
        write_stored(folder / JOURNAL_FILE, "journal", asdict(self))

    def pin(self, circuits: dict[str, PinnedCircuit], rates: Rates) -> None:
        """Retire the pinned circuits, and run new batches on these, at their rates."""
        self.retired.append(self.circuits)
        self.circuits, self.later_rates = circuits, rates
        self.terms = {label: terms for label, terms in self.terms.items() if label in self.batches}

    def is_retired(self, batch: JournalBatch) -> bool:
        """Return whether a batch runs on circuits that have since been replaced."""
        return batch.generation < len(self.retired)

    def label_for(self, label: str) -> str:
        """Return the journal's label for one of training's, passing over batches set aside."""
        while label in self.batches and self.batches[label].set_aside:
            label += "-again"
        return label

    @property
    def intents(self) -> list[Intent]:
        return [intent for batch in self.batches.values() for intent in batch.intents]

    @property
    def jobs(self) -> list[Job]:
        return [job for intent in self.intents for job in intent.jobs]

    @property
    def reported(self) -> Spending:
        """The spending that has been reported to training."""
        reports = (batch.reported for batch in self.batches.values())
        return sum(filter(None, reports), Spending())

    @property
    def spent(self) -> Spending:
        """The spending so far.

        A job counts at its forecast until IBM reports its usage, and not at all if it never ran.
        """
        return self.total(lambda job: False)

    def total(self, at_cap: Callable[[Job], bool]) -> Spending:
        """Add up the spending of all jobs, and the idle time of sessions.

        Args:
            at_cap: Picks the unbilled jobs that count at their caps, and not at their forecasts.
        """
        total = Spending()
        for intent in self.intents:
            for job in intent.jobs:
                if job.usage != 0 or job.status == "DONE":
                    total += Spending(intent.shots, 1, job.seconds(at_cap(job)))
        for session in self.sessions:
            jobs = (job for job in self.jobs if job.session == session.id)
            in_jobs = sum(job.seconds(at_cap(job)) for job in jobs)
            total += Spending(qpu_seconds=max(0, session.usage - in_jobs))
        return total
