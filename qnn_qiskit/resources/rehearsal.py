"""Training to a target on the exact backend, to see what it takes before paying for it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np

from qnn_qiskit.api.run import Run
from qnn_qiskit.api.signatures import MethodKeywords, showing_options, with_backend_named
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import MAX_SHOTS_A_JOB, Spending
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.network.network import STARTS, Network, check_start
from qnn_qiskit.resources.forecast import forecast
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.planning import for_start
from qnn_qiskit.training.settings import Settings

DEFAULT_SEEDS = 11
MAX_SEEDS = 1000


class Spread(NamedTuple):
    """Quartiles over the seeds."""

    low: float | None
    median: float | None
    high: float | None


@dataclass(frozen=True)
class Rehearsal:
    """What runs took to reach a target, as `rehearse` returns it.

    A `Spread` has the quartiles `low`, `median` and `high` over the seeds. A failed run counts as
    endless, so a quartile may be None.

    Example:
        >>> from qnn_qiskit import Pairs, rehearse
        >>> rehearsal = rehearse([1, 1], Pairs(["0"], ["1"]), target=0.8, seeds=3)
        >>> rehearsal.steps.low <= rehearsal.steps.median <= rehearsal.steps.high
        True
    """

    seeds: int
    #: The share of runs whose steps or budget ran out before the target.
    failed: float
    steps: Spread
    shots: Spread
    qpu_seconds: Spread
    #: Exact, where the runs stopped, failed ones included.
    cost: Spread
    test_fidelity: Spread


@showing_options
def rehearse(
    network: Network | Sequence[int],
    pairs: Pairs,
    *,
    target: float,
    seeds: int = DEFAULT_SEEDS,
    ansatz: str = "general",
    start: str = "random",
    test_pairs: Pairs | None = None,
    **options: Unpack[MethodKeywords],
) -> Rehearsal:
    """Run `train(network, pairs, target=target, **options)` for several seeds, at no cost.

    The runs have shot noise but no gate noise.

    Args:
        network: The network to start from. Given widths, each seed has its own network.
        pairs: The training pairs.
        target: The cost that a run must reach.
        seeds: How many runs, with seeds that count up from `seed`.
        ansatz: The kind of perceptron, where widths stand for the network.
        start: "random" or "pass-through", where widths stand for the network.
        test_pairs: Unseen pairs, for `test_fidelity`.

    Returns:
        The quartiles of the steps, shots and QPU seconds that the runs took, and how many failed.

    Raises:
        InputError: If `train` would refuse the run, or `seeds` is not from 1 to 1,000.

    Example:
        >>> from qnn_qiskit import Pairs, rehearse
        >>> rehearse([1, 1], Pairs(["0"], ["1"]), target=0.8, seeds=3).failed
        0.0
    """
    check_start(start)
    custom = options.get("backend")
    settings = Settings.parse(with_backend_named(options) | {"target": target})
    starts = [
        (
            seed,
            network
            if isinstance(network, Network)
            else STARTS[start](network, ansatz=ansatz, seed=seed),
            pairs,
            test_pairs,
        )
        for seed in seed_range(settings.seed or 0, seeds)
    ]
    first = starts[0][1]
    plan = forecast(first.architecture, pairs, for_start(settings, first), custom=custom)[1]
    return rehearsal(plan, starts)


def seed_range(first: int, seeds: int) -> range:
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"seeds must be from 1 to {MAX_SEEDS:,}, got {seeds}.")
    return range(first, first + seeds)


def rehearsal(plan: Plan, starts: Iterable[tuple[int, Network, Pairs, Pairs | None]]) -> Rehearsal:
    """Train from each of `starts`: a seed, a network, pairs and test pairs.

    What they spend is counted by `plan`, which has the rates of the real run's backend.
    """
    settings = plan.settings
    if (
        settings.device_name
        or settings.kind == "ibm"
        or settings.depolarising
        or settings.readout_error
    ):
        notice("The rehearsal has no gate noise. With it, the target may be out of reach.")
    kept = (set(Settings.model_fields) - set(BackendOptions.model_fields)) | {"fidelity"}
    # The budget is the real backend's to judge, so here it only bounds the steps.
    exact: dict[str, Any] = settings.model_dump(include=kept) | {
        "backend": "exact",
        "steps": plan.course(1.0).steps,
    }
    # Tiles multiply the samples, and a budget that is shared among the steps sets the shots.
    if plan.takes_shots and plan.shots.first == plan.shots.most:
        exact["shots"] = min(plan.shots.first * plan.tiles, MAX_SHOTS_A_JOB)
    reached, finals = [], []
    for seed, network, pairs, test_pairs in starts:
        result = Run(
            network, pairs, Settings(**exact, seed=seed), test_pairs, quiet=True
        ).to_the_end()
        spent = Spending()
        if plan.takes_shots:
            shots = (-(-row.shots_a_binding // plan.tiles) for row in result.history[:-1])
            spent = sum(map(plan.step_spending, shots), plan.final_spending)
        # A run whose last step gets there shows it only in its final measurement.
        at_the_end = plan.reaches_target(result.costs[-1], result.std_errors[-1])
        done = (result.stopped == "target" or at_the_end) and settings.budget.allows(spent)
        reached.append([result.steps, spent.shots, spent.qpu_seconds] if done else [np.inf] * 3)
        finals.append(
            [result.cost, np.inf if result.test_fidelity is None else result.test_fidelity]
        )
    table = np.hstack([reached, finals])
    return Rehearsal(len(table), float(np.isinf(table[:, 0]).mean()), *map(_spread, table.T))


def _spread(values: np.ndarray) -> Spread:
    quartiles = np.quantile(values, [0.25, 0.5, 0.75], method="inverted_cdf")
    return Spread(*(float(value) if np.isfinite(value) else None for value in quartiles))
