"""What the benchmarks share: a timer, the report line, and a step's gradient on any backend."""

import time
from collections.abc import Callable
from typing import Any

from qnn_qiskit.api.run import Run
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.experiments.experiment import Experiment
from qnn_qiskit.experiments.runs import run_of
from qnn_qiskit.training.gradients._differences import Differences
from qnn_qiskit.training.planning import gradient_of


def seconds(*calls: Callable[[], Any], repeats: int = 3) -> list[float]:
    """The best time of each call. They take turns, so a busy spell slows all of them."""
    times = [float("inf")] * len(calls)
    for _ in range(repeats):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            times[index] = min(times[index], time.perf_counter() - began)
    return times


def report(what: str, value: float, *, least: float = 0, most: float = 0, detail: str = "") -> None:
    met = value >= least if least else value <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{what}: {value:,.3f} ({target}: {'met' if met else 'MISSED'})  {detail}", flush=True)


def prepared(**keys: Any) -> Run:
    """The run of `qnn train` with these keys."""
    return run_of(Experiment.parse(keys))


def estimator_of(run: Run) -> Differences:
    backend = open_backend(run.settings, run.network.architecture, run.pairs, run.plan.measurement)
    return gradient_of(run.plan).estimator(run.plan, run.coordinates, backend, run.pairs)


def against_the_best(what: str, ours: float, baselines: dict[str, float]) -> None:
    """Print the seconds of one binding on each side, and our ratio to the quickest baseline."""
    name, best = min(baselines.items(), key=lambda item: item[1])
    print(f"{what}: {best / ours:,.0f} times {name}; ours takes {1e3 * ours:.3f} ms a binding")
    for name, taken in baselines.items():
        print(f"    {name}: {1e3 * taken:,.2f} ms", flush=True)


def seconds_a_binding(run: Callable[[Any], Any], values: Any, enough: float = 0.5) -> float:
    """Time a baseline on more and more rows of `values`, and leave out its fixed cost."""
    run(values[:2])
    [fixed], count = seconds(lambda: run(values[:2]), repeats=1), 2
    while True:
        count = min(4 * count, len(values))
        [taken] = seconds(lambda count=count: run(values[:count]), repeats=1)
        if taken > fixed + max(enough, fixed) or count == len(values):
            return (taken - fixed) / (count - 2)
