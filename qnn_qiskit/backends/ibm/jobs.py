"""One job as IBM's Sampler has it: bindings and options in, counts out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit_ibm_runtime import Sampler

from qnn_qiskit.backends.device import MOST_RANDOMISATIONS
from qnn_qiskit.backends.ibm.journal import Intent, Job
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.sampler import Pub, tally


def submit(
    mode: Any, run: str, intent: Intent, pubs: Sequence[Pub], shots: int, options: BackendOptions
) -> Job:
    settings: dict[str, Any] = {
        "environment": {"job_tags": [run, intent.tag]},
        "dynamical_decoupling": {"enable": options.dynamical_decoupling},
    }
    if options.twirling:
        # A divisor, since the client would otherwise round the shots up.
        count = max(n for n in range(1, MOST_RANDOMISATIONS + 1) if shots % n == 0)
        settings["twirling"] = {
            "enable_gates": True,
            "enable_measure": True,
            "num_randomizations": count,
            "shots_per_randomization": shots // count,
        }
    bound = [(pubs[i].circuit, pubs[i].values(range(a, b))) for i, a, b in intent.parts]
    handle = Sampler(mode=mode, options=settings).run(bound, shots=shots)
    return Job(handle.job_id(), session=getattr(mode, "session_id", None))


def fetch(handle: Any, intent: Intent, pubs: Sequence[Pub], shots: int) -> list[np.ndarray] | None:
    """Each part's counts, or None unless every binding came back with every shot."""
    counts = [tally(each.join_data()) for each in handle.result() or ()]
    shapes = [(stop - start, 2 ** pubs[i].circuit.num_clbits) for i, start, stop in intent.parts]
    if [each.shape for each in counts] != shapes:
        return None
    return counts if all((each.sum(axis=1) == shots).all() for each in counts) else None
