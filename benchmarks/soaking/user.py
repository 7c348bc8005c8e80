"""A user who runs the same command until it finishes, and does what each stop says."""

import json
import re
import signal
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.soaking import process
from benchmarks.soaking.scenario import Scenario
from tests.backends.ibm.stand_in import TOKEN, Drop, Refusal, StandIn

MOST_COMMANDS = 60
SECONDS_A_COMMAND = 120


class User:
    def __init__(
        self, ibm: StandIn, scenario: Scenario, folder: Path, sabotage: str | None
    ) -> None:
        self.ibm, self.scenario, self.folder, self.sabotage = ibm, scenario, folder, sabotage
        self.counts, self.problems = Counter[str](), []
        self.summary: dict[str, Any] | None = None
        self.status: dict[str, Any] = {}
        #: Whether the run ended by saying that its limits have no room for a first step.
        self.untrained = False
        #: What the last command printed to standard error.
        self.said = ""
        #: After each command, the budget last agreed to and the jobs that IBM then had.
        self.agreements: list[tuple[float, list[str]]] = []
        ibm.faults = {
            event: [fault and partial(self.mishap, fault) for fault in faults]
            for event, faults in scenario.faults.items()
        }

    def see_it_through(self) -> None:
        line, extra = f"{self.scenario.line} --backend ibm --yes --out run --json", ""
        for _ in range(MOST_COMMANDS):
            code, out = self._qnn(line + extra)
            self.counts["commands"] += 1
            self._note_agreement()
            if code == 0 and "detached" not in out:
                self.summary = json.loads(out)
                break
            if code == -signal.SIGKILL:
                self.counts["kills"] += 1
            elif "Traceback" in self.said or (code not in (0, 1) and "API key" not in self.said):
                self.problems.append(f"crashed: {self.said[-600:]}")
                break
            elif "start another with a larger budget" in self.said and self.ibm.quota == 1e6:
                self.untrained = True
                break
            elif code:
                self.counts["stops"] += 1
                error = self.said.rpartition("Error: ")[2]
                # An empty result is fetched again for free, so it is not paid for again.
                extra = " --resubmit" if "--resubmit" in error and "empty" not in error else ""
                self.ibm.broken, self.ibm.quota, self.ibm.state = False, 1e6, "active"
                self.ibm.dead_readouts = ()
            else:
                self._let_the_queue_run()
        self.ibm.faults, self.ibm.jobs_late, self.ibm.minutes_late = {}, 0, 0
        said, (code, out) = self.said, self._qnn("status run --json")
        self.said, self.status = said, json.loads(out) if code == 0 else {}

    def mishap(self, fault: Any) -> Any:
        ibm, jobs = self.ibm, list(self.ibm.jobs.values())
        self.counts["faults met"] += 1
        match fault:
            case Exception():
                raise fault
            case "Failed" | "Cancelled" | "empty":
                return fault
            case "kill":
                self._kill_at = time.monotonic() + self.scenario.kill_delay
                if not self.scenario.kill_delay:
                    self._process.kill()
            case "ran unanswered":
                ibm.run(jobs[-1])
                raise Refusal(504)
            case "listed late":
                ibm.faults["list"] = [partial(self.mishap, "empty")] * 3
                raise Drop()
            case "expire":
                for session in ibm.sessions.values():
                    session["accepting_jobs"] = False
            case "delete" if jobs[-1].open:
                ibm.run(jobs[-1], "Cancelled")
                jobs[-1].deleted = True
            case "hang":
                time.sleep(1.1 * process.CALL_SECONDS)
            case "break":
                ibm.broken = True
            case "dead readout":
                ibm.dead_readouts = range(7)
            case "little quota":
                ibm.quota = ibm.billed + 10
            case "maintenance":
                ibm.state = "maintenance"
            case "dearer":
                ibm.inflation *= 3
            case "quota":
                ibm.quota = ibm.billed
        return None

    def _qnn(self, line: str) -> tuple[int | None, str]:
        deadline = self._kill_at = time.monotonic() + SECONDS_A_COMMAND
        running = self._process = process.start(line, self.ibm, self.folder, self.sabotage)
        while running.exitcode is None:
            running.join(0.002)
            if time.monotonic() > self._kill_at:
                running.kill()
        if time.monotonic() > deadline:
            self.problems.append("hung")
        # The stand-in's minutes are too short for a request to arrive within the time of doubt.
        while self.ibm.answering:
            time.sleep(0.005)
        out, self.said = ((self.folder / name).read_text() for name in ("out", "err"))
        if TOKEN in out + self.said:
            self.problems.append("leaked the key")
        return running.exitcode, out

    def _note_agreement(self) -> None:
        """From what was printed, not from the journal."""
        agreed = self.agreements[-1][0] if self.agreements else 0.0
        words = r"^Note: .*(?:included, is|its budget to|--max-qpu-seconds of) ([\d,]+)"
        for number in re.findall(words, self.said, re.M):
            agreed = float(number.replace(",", ""))
        self.agreements.append((agreed, list(self.ibm.jobs)))

    def _let_the_queue_run(self) -> None:
        for job in self.ibm.jobs.values():
            job.polls = 9
        if "bills" in self.said:
            time.sleep(30 * self.ibm.minute)
