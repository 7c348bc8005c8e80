"""Independent tasks on local processes or on a Dask cluster. One failure costs only that task."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from qnn_qiskit.errors import InputError, RunStopped, notice

ATTEMPTS = 3
CONNECT_SECONDS = 10

#: Each task's name with its result or its exception, as they finish.
Outcomes = Iterator[tuple[str, Any]]


def on_processes(function: Callable[[Any], Any], tasks: dict[str, Any], workers: int) -> Outcomes:
    """Yield each task's outcome from local processes, and retry a task whose process dies.

    Each worker has a pool to itself, since a pool in which one process dies fails all of its tasks.
    """
    waiting, attempts = deque(tasks), Counter[str]()
    idle = [_pool() for _ in range(min(workers, len(tasks)))]
    running: dict[Future[Any], tuple[str, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and idle:
                pool = idle.pop()
                try:
                    running[pool.submit(function, tasks[waiting[0]])] = waiting[0], pool
                except BrokenProcessPool:
                    idle.append(_pool())
                else:
                    attempts[waiting.popleft()] += 1
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_pool() if died else pool)
                if died and attempts[name] < ATTEMPTS:
                    waiting.append(name)
                else:
                    yield name, future.exception() or future.result()
    finally:
        for child in set(multiprocessing.active_children()) - others if running else ():
            child.kill()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()


def on_dask(function: Callable[[Any], Any], tasks: dict[str, Any], scheduler: str) -> Outcomes:
    """Yield each task's outcome from a Dask cluster, which itself moves a dead worker's tasks."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the clone.') from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {scheduler}.") from None
    with client:
        if not client.nthreads():
            notice("The scheduler has no workers yet. Waiting for one.")
        names = {client.submit(function, task, pure=False): name for name, task in tasks.items()}
        for future in as_completed(names):
            if future.status == "cancelled":
                raise RunStopped("The Dask scheduler went away. Run the same command to resume.")
            yield names[future], future.exception() or future.result()


def _pool() -> ProcessPoolExecutor:
    # Forking is unsafe once Aer or Qiskit has started threads.
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
