"""What one run of the soak is asked to do, and what goes wrong on the way."""

from dataclasses import dataclass, field
from random import Random
from typing import Any

from tests.backends.ibm.stand_in import Drop, Refusal


@dataclass
class Scenario:
    line: str
    #: The stand-in's settings.
    ibm: dict[str, Any] = field(default_factory=dict)
    #: As the stand-in takes them, but a word stands for one of `User.mishap`'s.
    faults: dict[str, list[Any]] = field(default_factory=dict)
    #: The seconds between a "kill" and the signal, so that it also lands between requests.
    kill_delay: float = 0.0


# For each event, what can go wrong, and about how often the event comes up in a run.
_FAULTS: dict[str, tuple[list[Any], int]] = {
    "request": ([Drop(), Refusal(503), Refusal(429), Refusal(401), "kill", "kill", "kill"], 90),
    "submit": ([Drop(), Refusal(503), Refusal(429), Refusal(400), "kill", "expire"], 4),
    "accepted": ([Drop(), Refusal(504), "kill", "ran unanswered", "listed late"], 4),
    "run": (["Failed", "Failed", "Cancelled", "expire", "break", "kill", "dearer", "quota"], 4),
    "poll": (
        [Refusal(404), Refusal(429), Refusal(500), "kill", "delete", "maintenance", "hang"],
        14,
    ),
    "list": ([Refusal(429), "empty"], 12),
    "result": ([Drop(), Refusal(429), "empty", "kill"], 4),
    "metrics": ([Refusal(429), Refusal(500), "kill"], 5),
    "cancel": ([Refusal(429), "kill"], 1),
}
# The status, the code, and the share of the cap that is billed.
_WAYS_TO_END_AT_A_CAP = [("Cancelled", 1305, 1.0), ("Cancelled", 1305, 0.5), ("Failed", 1304, 0.5)]


def random_scenario(seed: int) -> Scenario:
    rng = Random(seed)
    ends = [f"--steps {rng.randint(1, 4)}"] * 2 + [
        f"--max-qpu-seconds {rng.randint(10, 24)}",
        f"--steps 4 --max-qpu-seconds {rng.randint(20, 90)}",
        f"--max-shots {rng.randint(6, 12) * 1000}",
    ]
    line = f"train --shots {rng.choice(['auto', 64])} {rng.choice(ends)}"
    line = "evaluate" if rng.random() < 0.1 else line
    line += f" --widths 1,1 --ansatz canonical --pairs 2 --seed {seed}"
    line += f" --mode {rng.choice(['job', 'job', 'batch', 'session'])}"
    line += " --detach" if rng.random() < 0.15 else ""
    ibm = {
        "plan": "premium",
        "inflation": rng.choice([1, 1, 1, 1.3, 2, 4, 10]),
        "seconds_a_binding": rng.choice([0, 0, 0, 0.05]),
        "reports": rng.choice(["seconds", "seconds", "metered", "units"]),
        "miscount": rng.choice([0, 0, 1, -1]),
        "faulty_qubits": rng.choice([(), (), (), (0,)]),
    }
    ibm |= rng.choice(
        [{}, {}, {"jobs_late": rng.randint(1, 3)}, {"minutes_late": rng.randint(1, 90)}]
    )
    faults: dict[str, list[Any]] = {}
    for event in rng.choices(list(_FAULTS), [3, 2, 3, 3, 2, 1, 1, 1, 1], k=rng.randint(1, 7)):
        kinds, often = _FAULTS[event]
        queue = faults.setdefault(event, [None] * often)
        queue[rng.randrange(often)] = rng.choice(kinds)
    kill_delay = rng.choice([0, rng.uniform(0, 0.03)])
    # At 64 shots, one of its steps would not fit the smaller budgets of shots.
    if "--shots auto" in line and rng.random() < 0.5:
        line += " --optimiser fitted"
    ibm["capped"] = rng.choice(_WAYS_TO_END_AT_A_CAP)
    if rng.random() < 0.2:
        ibm["quota"] = rng.randint(4, 20)
    if rng.random() < 0.2:
        runs = faults.setdefault("run", [None] * _FAULTS["run"][1])
        runs[rng.randrange(2)] = rng.choice(["dead readout", "dead readout", "little quota"])
    line += rng.choice(["", "", "", "", " --twirling", " --rep-delay 20e-6"])
    return Scenario(line, ibm, faults, kill_delay)
