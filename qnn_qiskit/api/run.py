"""A run: checks, the run folder and checkpoints around the loop."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field, replace
from operator import mul
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from qnn_qiskit import migrations
from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.custom.inspection import digests
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.data.classes import Classes
from qnn_qiskit.data.graph import Graph
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.data.sequences import Sequences
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.storage import describe
from qnn_qiskit.report.result import Result
from qnn_qiskit.seeds import fresh_seed
from qnn_qiskit.simulation.channels import MAX_SUPEROPERATOR
from qnn_qiskit.storage import fingerprint
from qnn_qiskit.storage.folder import SUMMARY_FILE, Checkpoint, DataRecord, Identity, RunFolder
from qnn_qiskit.training import loop
from qnn_qiskit.training.advice import GOOD_ENOUGH, achieved, cheaper_way, is_flat, stall_notice
from qnn_qiskit.training.checks import check_inputs, check_run, matched
from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.planning import for_start, gradient_of, plan_of
from qnn_qiskit.training.settings import Settings
from qnn_qiskit.training.state import Row, State

Callback = Callable[[Row, Network], object]

# A step that can be repeated for free is saved only this often.
SECONDS_BETWEEN_CHECKPOINTS = 2.0
_TIMES_THE_SAVING = 10
# Threads slow BLAS down on matrices up to this size.
_SMALL_DIMENSION = 64
_STEPS_BETWEEN_SLOW_TESTS = 25
# When a run is first checked for a stall, and the multiple of that step at which it is again.
_FIRST_LOOK, _LOOK_AGAIN = 30, 1.25


@dataclass
class Run:
    """One training run. Making it checks and plans it, and `to_the_end` trains or resumes it."""

    network: Network
    pairs: Pairs
    settings: Settings
    test_pairs: Pairs | None = None
    folder: RunFolder | None = None
    #: The caller's Qiskit object, if the backend is one.
    backend: Any = None
    #: Where the network and the pairs came from, kept in the folder for the record.
    task: dict[str, Any] | None = None
    #: The digest of each data file that the task names.
    files: dict[str, str] = field(default_factory=dict)
    #: One of many, whose test curve nobody reads and whose stalls are counted elsewhere.
    quiet: bool = False

    def __post_init__(self) -> None:
        check_inputs(self.network, self.pairs)
        if self.test_pairs is not None:
            check_inputs(self.network, self.test_pairs)
        self.pairs, self.test_pairs = matched(self.pairs, self.test_pairs)
        if self.settings.seed is None:
            seed = self.folder.stored_seed() if self.folder else None
            seed = fresh_seed() if seed is None else seed
            self.settings = self.settings.model_copy(update={"seed": seed})
        architecture, settings = self.network.architecture, for_start(self.settings, self.network)
        self.plan = plan_of(settings, settings.takes_shots, architecture, self.pairs)
        self.settings = settings.model_copy(update=dict(self.plan.settings))
        check_run(self.plan, self.pairs, self.test_pairs)
        self.coordinates = self.plan.coordinates()

    def to_the_end(self, callback: Callback | None = None) -> Result:
        """Take the steps that remain, write the folder's outputs, and return the result."""
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, got a {type(callback).__name__}.")
        result = self._finished(callback)
        if result.stalled and not self.quiet:
            notice(stall_notice(self.plan))
        return result

    def _finished(self, callback: Callback | None) -> Result:
        """Claim the folder if there is one, and train unless it holds a finished run."""
        with ExitStack() as stack:
            largest = max(self.network.architecture.dimensions)
            if largest < _SMALL_DIMENSION or self.plan.measurement.by_cones:
                stack.enter_context(threadpool_limits(1, "blas"))
            if self.folder is None:
                return self._result(self._train(None, callback))
            identity = replace(self.identity(), backend=digests(self.backend))
            record = DataRecord(self.task, self._conventions(), self.files)
            stack.enter_context(self.folder.claim(identity, record))
            checkpoint = self.folder.load()
            if checkpoint is None or not checkpoint.finished:
                checkpoint = self._train(checkpoint, callback)
            result = self._result(checkpoint)
            if self.folder.read(SUMMARY_FILE) is None:
                self._write_outputs(self.folder, checkpoint, result)
            return result

    def identity(self) -> Identity:
        """Return everything that decides the run's result, as its folder stores it."""
        settings = describe(self.network.architecture)
        settings |= self.settings.deciding()
        settings |= asdict(self.plan.method) | {"steps": self.settings.steps}
        fingerprints = {
            "starting_network": fingerprint.of_network(self.network),
            "training_pairs": fingerprint.of_pairs(self.pairs),
            "test_pairs": fingerprint.of_pairs(self.test_pairs),
        }
        return Identity(settings, fingerprints)

    def _conventions(self) -> dict[str, Any]:
        """Return what the pairs show of how new data must be read, under the names of flags."""
        targets, architecture = self.pairs.targets, self.network.architecture
        if isinstance(targets, Classes):
            return {"classes": targets.count}
        if isinstance(targets, Graph):
            return {"gamma": targets.gamma}
        if isinstance(targets, Sequences):
            inputs = round(math.log(self.pairs.inputs.dimension, architecture.levels))
            return {"memory": architecture.widths[0] - inputs}
        return {}

    def _train(self, start: Checkpoint | None, callback: Callback | None) -> Checkpoint:
        """Open the backend, and train from a checkpoint or from the start to the last one."""
        backend = open_backend(
            self.settings,
            self.network.architecture,
            self.pairs,
            self.plan.measurement,
            self.backend,
            self.folder.path if self.folder else None,
        )
        with closing(backend):
            plan = self.plan.on(backend)
            plan.check_budget()
            plan.check_batches(backend)
            backend.announce(plan.most_spending(), cheaper_way(plan), plan.final_spending)
            estimator = gradient_of(plan).estimator(plan, self.coordinates, backend, self.pairs)
            if start is None:
                position = self.coordinates.position(self.network)
                start = Checkpoint(
                    State(position, plan.shots.first), [], backend.size, backend.chip
                )
            memory = migrations.fitting_memory(start.state.memory, self.coordinates.count)
            start = replace(start, state=replace(start.state, memory=memory))
            # A resumed run's circuits may be those of a later release.
            start = replace(
                start, size=backend.size, chip=backend.chip, signal_losses=backend.signal_losses
            )
            # A callback's stop ends the first round. The second closes the run, as a resume would.
            while not start.finished:
                start = self._follow(
                    start, backend, loop.steps(estimator, backend, start.state), callback
                )
            return start

    def _follow(
        self,
        start: Checkpoint,
        backend: Backend,
        steps: Iterator[tuple[State, Row, Position]],
        callback: Callback | None,
    ) -> Checkpoint:
        """Collect the history until the steps end or the callback stops them, and save when due."""
        checkpoint, due = start, 0.0
        # A stall is worth knowing of early where the steps cost something.
        look = _FIRST_LOOK if self.plan.takes_shots else math.inf
        for state, row, measured_at in steps:
            start.history.append(row)
            start.tests.append(self._test(row, state, measured_at))
            checkpoint = replace(start, state=state)
            if row.cost is not None:
                phase = "final" if checkpoint.finished else "steps"
                known = {*start.computed_by.get(phase, ()), *(backend.computed_by or ["exact"])}
                start.computed_by[phase] = sorted(known)
            if self.folder and (began := time.monotonic()) >= due:
                self.folder.save(checkpoint, self.coordinates.network(state.position))
                if self.settings.repeatable:
                    saving = time.monotonic() - began
                    due = began + max(SECONDS_BETWEEN_CHECKPOINTS, _TIMES_THE_SAVING * saving)
            if state.remark and not self.quiet:
                notice(state.remark)
            if row.step >= look and not self.quiet:
                look = math.inf if self._has_stalled(checkpoint) else row.step * _LOOK_AGAIN
                if look == math.inf:
                    notice(stall_notice(self.plan))
            try:
                if callback:
                    callback(row, self.coordinates.network(measured_at))
            except StopIteration:
                if not state.stopped:
                    return self._stopped(checkpoint)
        return checkpoint

    def _stopped(self, checkpoint: Checkpoint) -> Checkpoint:
        """Mark the run as stopped by its callback.

        That is saved before the last job is sent, so that a resumed run asks for that same job.
        """
        checkpoint = replace(checkpoint, state=replace(checkpoint.state, stopped="callback"))
        if self.folder:
            self.folder.save(checkpoint, self.coordinates.network(checkpoint.state.position))
        return checkpoint

    def _test(self, row: Row, state: State, position: Position) -> float | None:
        """Return the exact test fidelity for a row of the history, if one is due.

        It takes no shots, but in wide layers or on sequences it outlasts a step.
        """
        sizes, length = self.network.architecture.dimensions, self.pairs.targets.length
        small = length * max(map(mul, sizes, sizes[1:])) <= MAX_SUPEROPERATOR
        quick = self.plan.takes_shots or small
        due = quick or row.step % _STEPS_BETWEEN_SLOW_TESTS == 0 or row.step == state.steps
        if self.quiet or self.test_pairs is None or not due:
            return None
        return self.plan.cost.test_fidelity(self.coordinates.network(position), self.test_pairs)

    def _has_stalled(self, checkpoint: Checkpoint) -> bool:
        return is_flat(checkpoint.history, self.plan) and self._result(checkpoint).stalled

    def _result(self, checkpoint: Checkpoint) -> Result:
        """Score a checkpoint's network exactly, and join that with its history."""
        network, cost = self.coordinates.network(checkpoint.state.position), self.plan.cost
        unseen = self.test_pairs
        value, accuracy = cost.value(network, self.pairs), cost.accuracy(network, self.pairs)
        test_fidelity = cost.test_fidelity(network, unseen) if unseen else None
        poor = (
            self.plan.attainable is not None
            and max(achieved(self.plan, value), test_fidelity or 0, accuracy or 0) < GOOD_ENOUGH
        )
        return Result(
            network,
            tuple(checkpoint.history),
            cost.name,
            value,
            test_fidelity,
            str(checkpoint.state.stopped),
            *checkpoint.size,
            tiles=len(checkpoint.chip.tiles) if checkpoint.chip else 1,
            test_fidelities=np.array(checkpoint.tests, dtype=float),
            stalled=poor and is_flat(checkpoint.history, self.plan),
            computed_by=checkpoint.computed_by,
            signal_losses=checkpoint.signal_losses,
            accuracy=accuracy,
            test_accuracy=cost.accuracy(network, unseen) if unseen else None,
        )

    def _write_outputs(self, folder: RunFolder, checkpoint: Checkpoint, result: Result) -> None:
        """Write the last checkpoint, the report and the summary."""
        from qnn_qiskit.report.page import write_report

        folder.save(checkpoint, result.network)
        circuit = None
        if result.qubits:
            circuit = TermCircuit.of(
                self.plan.architecture, self.plan.measurement.terms[0], self.pairs
            )
        task = {"pairs": len(self.pairs), "test_pairs": len(self.test_pairs or ())}
        task |= self.task or {}
        write_report(folder.path, result, circuit, self.identity().settings, checkpoint.chip, task)
        # Last, since it marks the folder as complete.
        folder.write(SUMMARY_FILE, result.summary())
