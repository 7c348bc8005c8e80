"""What must hold after a run of the soak, by the stand-in's own books."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from benchmarks.soaking.user import User
from tests.backends.ibm.stand_in import Job, StandIn


def check(user: User) -> tuple[list[str], Counter[str]]:
    ibm, counts = user.ibm, user.counts
    problems = [*user.problems, *ibm.violations]
    counts.update(runs=1, jobs=len(ibm.jobs))
    counts["QPU seconds"] += ibm.billed
    counts["jobs ended at their caps"] += sum(map(_was_capped, ibm.jobs.values()))
    if (user.summary is None and not user.untrained) or not user.status:
        return [*problems, f"did not finish: {user.said[-400:]}"], counts
    known = {job["id"]: job for job in user.status["submitted"]}
    problems += _jobs(user)
    if lost := [id for id, job in ibm.jobs.items() if id not in known and not job.deleted]:
        return [*problems, f"lost {lost}"], counts
    summary = user.summary or {}
    counts["runs with no final measurement"] += summary.get("measured_cost", 0) is None
    counts["runs that said they could afford no step"] += user.untrained
    if summary.get("steps") == 0:
        problems.append("finished with an untrained network")
    problems += [*_reports(user, known), *_budgets(user, known)]
    return list(dict.fromkeys(problems)), counts


def _was_capped(job: Job) -> bool:
    return job.reason_code in (1304, 1305)


def _duplicates(ibm: StandIn) -> list[Job]:
    """The documented kind: made because IBM's list had left out an earlier job of the same tag."""
    found, previous = [], {}
    for job in ibm.jobs.values():
        tag = job.body["tags"][1]
        if tag in previous and previous[tag].hidden and previous[tag].seconds and job.seconds:
            found.append(job)
        previous[tag] = job
    return found


def _jobs(user: User) -> Iterator[str]:
    ibm = user.ibm
    excused = Counter(j.body["tags"][1] for j in _duplicates(ibm) if j.status == "Completed")
    user.counts["documented duplicates that ran"] += len(_duplicates(ibm))
    batches = json.loads((user.folder / "run/journal.json").read_text())["batches"].values()
    given_up = {
        each["tag"] for batch in batches if batch["over_budget"] for each in batch["intents"]
    }
    for tag, times in ibm.runs_by_tag().items():
        if times > 1 + excused[tag]:
            yield f"ran {tag} twice"
        if not (user.folder / f"run/counts/{tag}.npz").exists() and tag not in given_up:
            yield f"lost the result of {tag}"
    capped: dict[str, Job] = {}
    for job in ibm.jobs.values():
        earlier = capped.get(tag := job.body["tags"][1])
        # A duplicate was sent before the earlier job was known to be capped.
        if earlier and not earlier.hidden and job.body["cost"] <= earlier.body["cost"]:
            yield f"submitted {tag} again with no higher cap"
        if _was_capped(job):
            capped[tag] = job
    if still_open := [job.id for job in ibm.jobs.values() if job.open]:
        yield f"left {still_open} open"


def _reports(user: User, known: dict[str, Any]) -> Iterator[str]:
    """A deleted job's bill can never be read, so it stays a forecast."""
    ran = [job for job in user.ibm.jobs.values() if job.seconds]
    gone = [job for id, job in user.ibm.jobs.items() if job.deleted and id in known]
    unread = sum(known[job.id]["forecast"] for job in gone)
    truth = (len(ran + gone), sum(job.shots for job in ran + gone))
    reports = {"status": user.status}
    if user.summary and "has not billed" not in user.said:
        reports["summary"] = user.summary
    user.counts["summaries that said a bill was missing"] += "has not billed" in user.said
    for name, report in reports.items():
        excess = report["qpu_seconds"] - user.ibm.billed
        if (report["jobs"], report["shots"]) != truth or not -0.01 < excess < unread + 0.01:
            told = [report[key] for key in ("jobs", "shots", "qpu_seconds")]
            yield f"{name} reported {told}, not {[*truth, user.ibm.billed]}"


def _budgets(user: User, known: dict[str, Any]) -> Iterator[str]:
    ibm, line = user.ibm, user.scenario.line
    duplicates = _duplicates(ibm)
    shots = sum(job.shots for job in ibm.jobs.values() if job.seconds and job not in duplicates)
    if (most := re.search(r"--max-shots (\d+)", line)) and shots > int(most[1]):
        yield f"passed {most[0]} with {shots}"
    budgets = [*user.agreements]
    if most := re.search(r"--max-qpu-seconds (\d+)", line):
        budgets.append((float(most[1]), list(ibm.jobs)))
    worst = 0.0
    for budget, ids in budgets:
        jobs = [ibm.jobs[id] for id in ids if id in known and ibm.jobs[id] not in duplicates]
        spent = sum(job.seconds for job in jobs)
        if len(ids) == len(ibm.jobs) and budget == budgets[-1][0]:
            spent = ibm.billed - sum(job.seconds for job in duplicates)
        if spent <= budget:
            continue
        # The stated margin of the last job that ran. In a session it is that job's whole cap.
        forecast = known[[job for job in jobs if job.seconds][-1].id]["forecast"]
        margin = forecast * (2 if "session" in line else 1) + 10
        worst = max(worst, (spent - budget) / margin)
        if spent - budget > margin:
            yield f"passed a budget of {budget:g} with {spent:g}, for a margin of {margin:g}"
    user.counts["runs that passed a budget"] += worst > 0
    user.counts["largest share of a margin used"] = worst
