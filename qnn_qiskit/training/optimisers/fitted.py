"""Tomography of the pairs through the network, and then classical training on the estimates.

The network's channel is known at every point that was measured, so a pair's counts depend only on
its two states and the device's noise. Each step estimates those from all counts so far, trains the
network on them, and measures next around the trained network. This needs the counts and the
network's own values, and never the pairs' true states. The parts are in `training/fit/`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qnn_qiskit.backends.backend import Batch
from qnn_qiskit.backends.spending import SECONDS_A_JOB
from qnn_qiskit.circuits.term import Term
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.costs._scores import Scores
from qnn_qiskit.errors import InputError, SizeLimitError
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.seeds import stream
from qnn_qiskit.simulation.transfer import transfer_matrices
from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.fit.design import scattered, shift_points, survey
from qnn_qiskit.training.fit.likelihood import Evidence, Guess, Model
from qnn_qiskit.training.fit.mismatch import Mismatch, locations, misses
from qnn_qiskit.training.fit.search import Search
from qnn_qiskit.training.fit.surrogate import Surrogate
from qnn_qiskit.training.fit.tomography import Agreement, Tomography, agreement, resampled
from qnn_qiskit.training.gradients._differences import Differences
from qnn_qiskit.training.gradients._interface import Estimator, Gradient, Measured
from qnn_qiskit.training.method import Method, Size
from qnn_qiskit.training.optimisers._interface import Defaults, Optimiser, Step
from qnn_qiskit.training.options import TrainingOptions
from qnn_qiskit.training.plan import Plan, step_label
from qnn_qiskit.training.state import Memory, State

#: Of the first and last layers together, and of either.
MAX_QUBITS, MAX_WIDTH = 8, 5
#: The most steps without a budget of seconds, and with one.
STEPS, MOST_STEPS = 6, 12
# A step has this many points for each amplitude of a pair, or more to cover the directions.
_POINTS_AN_AMPLITUDE, _MOST_POINTS = 8, 128
# Where a shot has many outcomes, fewer points tell as much, and are quicker to fit. They then have
# this many outcomes together.
_OUTCOMES_A_PAIR, _LEAST_POINTS = 4096, 32
# Without a budget, a step has this many shots for each product of the two layers' dimensions, or
# fewer where it has fewer points for that reason.
_SHOTS_A_DIMENSION, _LEAST_SHOTS = 1000, 8000
# The fit forgets its oldest batches past this many, or past this many entries of their transfer
# matrices or of their outputs' Pauli vectors.
_MOST_BATCHES, _MOST_MATRIX_ENTRIES, _MOST_VECTOR_ENTRIES = 16, 2**25, 2**22
_MOST_DOUBLES = 1024
# Training also starts from scattered networks, since the cost has more than one maximum: from as
# many as have this many directions together, within these bounds, and only in the first steps.
_DIRECTIONS_FOR_RESTARTS, _RESTARTS, _STEPS_WITH_RESTARTS = 400, (1, 6), 3
# A job is worth its price if it is expected to gain this share of the cost's span.
_WORTHWHILE = 1e-3
# The model is doubted where it misses this share of the counts' variation, by this many standard
# errors. Each batch then counts this much less than the next, which is nearer the current network.
_MOST_MISSED, _STANDARD_ERRORS, _DISCOUNT = 0.03, 2.0, 0.5


class Fitted(Optimiser):
    takes_shift_groups = False
    even_shots = True

    def defaults(self, gradient: Gradient, size: Size) -> Defaults:
        dimensions = size.architecture.dimensions
        shots = max(_LEAST_SHOTS, _SHOTS_A_DIMENSION * dimensions[0] * dimensions[-1])
        return Defaults(None, None, STEPS, shots // _points(size))

    def begin(self, estimator: Estimator) -> Callable[[State, int], Step]:
        assert isinstance(estimator, Differences)
        return _Fit(estimator).step

    def check(self, settings: TrainingOptions) -> None:
        if settings.gradient != "shift":
            raise ValueError(
                f"The fitted optimiser measures the shift gradient's points, not "
                f"{settings.gradient}'s. Leave out --gradient."
            )
        for key in ("learning_rate", "momentum"):
            if getattr(settings, key) is not None:
                raise ValueError(f"{key} has no use with the fitted optimiser.")

    def check_plan(self, plan: Plan) -> None:
        if not plan.measurement.is_mean:
            raise InputError(
                f"The fitted optimiser has no model of the {plan.measurement.name} cost. "
                "Use --optimiser cooled."
            )
        architecture = plan.architecture
        if plan.measurement.time_steps > 1:
            raise InputError(
                "The fitted optimiser cannot train on sequences. It needs counts that are linear "
                "in the network's channel, which here acts again on its own memory. Use "
                "--optimiser cooled."
            )
        ends = architecture.widths[0], architecture.widths[-1]
        if sum(ends) > MAX_QUBITS or max(ends) > MAX_WIDTH:
            raise SizeLimitError(
                f"The fit for {architecture.name} is past the size limit of {MAX_QUBITS} qubits in "
                f"the first and last layers together, and {MAX_WIDTH} in either. Use --optimiser "
                "cooled."
            )
        if not _batches_held(plan):
            raise SizeLimitError(
                f"The fit of {plan.pairs:,} pairs is past the size limit for {architecture.name}. "
                "Use fewer pairs, or --optimiser cooled."
            )
        architecture.check_size()
        architecture.check_dense("The fitted optimiser")

    def points(self, gradient: Gradient, size: Size, measurement: Measurement) -> int:
        clbits = sum(len(local.clbits) for local in measurement.terms[0].measurements)
        return min(_points(size), max(_LEAST_POINTS, _OUTCOMES_A_PAIR >> clbits))

    def steps(self, gradient: Gradient, settings: TrainingOptions, method: Method) -> int:
        """Let the jobs grow as the root of a budget of seconds, so that their shots grow too."""
        if not settings.max_qpu_seconds:
            return method.steps
        jobs = round((settings.max_qpu_seconds / SECONDS_A_JOB) ** 0.5)
        return min(max(jobs - 1, 1), MOST_STEPS)


def _points(size: Size) -> int:
    """Count a step's points, for a test with few outcomes."""
    amplitudes = size.architecture.dimensions[0] + size.architecture.dimensions[-1]
    return min(max(_POINTS_AN_AMPLITUDE * amplitudes, 2 * size.directions), _MOST_POINTS)


def _batches_held(plan: Plan) -> int:
    """Count the newest batches that the fit can hold."""
    first, last, points = (
        plan.architecture.dimensions[0],
        plan.architecture.dimensions[-1],
        plan.points,
    )
    by_matrices = _MOST_MATRIX_ENTRIES // (points * (first * last) ** 2)
    return min(_MOST_BATCHES, by_matrices, _MOST_VECTOR_ENTRIES // (points * plan.pairs * last**2))


class _Fit:
    """Takes one run's steps.

    The memory holds each batch's position and counts under "<step>/…", and the last guess under
    "guess/…". So a resumed run has all that an unbroken one has.
    """

    def __init__(self, estimator: Differences) -> None:
        self.estimator, self.plan = estimator, estimator.plan
        dimensions = self.plan.architecture.dimensions
        self.model = Model.of(self.plan.measurement, dimensions[0], dimensions[-1])
        #: For each step that is held, its evidence and the locations of its points.
        self.batches: dict[int, tuple[Evidence, np.ndarray]] = {}

    def step(self, state: State, shots: int) -> Step:
        plan, step, earlier = self.plan, state.steps, self._stored_guess(state.memory)
        points = self._points(state.position, step)
        batch = Batch(points, plan.rows(step), shots, step_label(step), keeps_counts=True)
        cost, scores, spending = self.estimator.measure(batch)
        search, rng = Search(), stream(plan.settings.seed, f"fit-{step}")
        memory = self._remembered(state, scores)
        evidence = Evidence.joined([held[0] for held in self.batches.values()])
        guess = Tomography(self.model, evidence, search).likeliest(earlier, rng)
        memory |= {f"guess/{k}": array for k, array in enumerate([*guess.factors, guess.noise])}

        fit = agreement(self.model, guess, evidence, fitted_to_it=True)
        doubted = fit.missed - _STANDARD_ERRORS * fit.std_error > _MOST_MISSED
        surrogate = self._of_device(guess, search) if doubted else self._surrogate(guess, evidence)
        network = self._trained(surrogate, points.network, step, search, rng)

        settings = plan.settings
        may_stop = settings.steps is None and settings.target is None and step + 1 < plan.max_steps
        may_stop = may_stop and not doubted and bool(evidence.measured.all())
        # An older release's run comes with a trained network, and without the counts behind it.
        inherited = len(self.batches) < min(step + 1, _batches_held(plan))
        regret = np.inf
        if may_stop or inherited:
            regret = self._regret(guess, evidence, network, search, rng)
        if inherited and surrogate.gain(points.network, network) < 2 * regret:
            network = points.network
        # The regret falls as one over the shots, so the next of n + 1 equal jobs removes this much.
        converged = may_stop and regret / (len(self.batches) + 1) < _WORTHWHILE

        foretold = earlier and agreement(self.model, earlier, self.batches[step][0], False)
        position = self.estimator.coordinates.position(network)
        remark = _remark(step, foretold, fit, doubted)
        return Step(Measured(cost, spending), position, memory, converged, remark)

    def _points(self, position: Position, step: int) -> Points:
        coordinates, rng = (
            self.estimator.coordinates,
            stream(self.plan.settings.seed, f"design-{step}"),
        )
        if step == 0:
            return survey(self.plan, coordinates.network(position), rng)
        return shift_points(self.plan, coordinates, position, rng)

    def _stored_guess(self, memory: Memory) -> Guess | None:
        if "guess/0" not in memory:
            return None
        *factors, noise = (memory[f"guess/{k}"] for k in range(len(self.model.dimensions) + 1))
        return Guess(tuple(factors), noise)

    def _remembered(self, state: State, scores: dict[Term, Scores]) -> Memory:
        """Return the memory with this step's batch in it, and bring `batches` into line with it."""
        plan, step = self.plan, state.steps
        held = range(max(0, step + 1 - _batches_held(plan)), step + 1)
        prefixes = tuple(f"{number}/" for number in held)
        memory = {key: array for key, array in state.memory.items() if key.startswith(prefixes)}
        memory |= {f"{step}/position-{k}": array for k, array in enumerate(state.position)}
        by_meter = (counts for term in plan.measurement.terms for counts in scores[term].counts)
        for k, (meter, counts) in enumerate(zip(self.model.meters, by_meter, strict=True)):
            outcomes = np.add.reduceat(counts, np.arange(meter.table.shape[1]), axis=2)
            # The current network's repeats become one point.
            by_point = np.add.reduceat(outcomes, [0, *range(plan.repeats, len(counts))])
            table = np.zeros((plan.pairs, 1 + plan.points, outcomes.shape[2]))
            table[plan.rows(step), : len(by_point)] = by_point.swapaxes(0, 1)
            memory[f"{step}/counts-{k}"] = table.ravel()
        self.batches = {
            number: self.batches.get(number) or self._batch(memory, number, len(state.position))
            for number in held
            if f"{number}/counts-0" in memory
        }
        return memory

    def _batch(self, memory: Memory, step: int, arrays: int) -> tuple[Evidence, np.ndarray]:
        """Build a step's evidence and locations, from its position of this many arrays."""
        position = tuple(memory[f"{step}/position-{k}"] for k in range(arrays))
        points = replace(self._points(position, step), repeats=1)
        stored = (memory[f"{step}/counts-{k}"] for k in range(len(self.model.meters)))
        counts = tuple(flat.reshape(self.plan.pairs, len(points), -1) for flat in stored)
        matrices = transfer_matrices(points).swapaxes(0, 1)
        # Single precision halves the time of a large fit, and its error is far below shot noise.
        matrices = matrices.astype("f4" if matrices[:, 0].size > _MOST_DOUBLES else "f8", order="C")
        return Evidence(matrices, counts, np.zeros(1, dtype=int)), locations(points)

    def _surrogate(
        self, guess: Guess, evidence: Evidence, mismatch: Mismatch | None = None
    ) -> Surrogate:
        measurement, outputs = self.plan.measurement, self.plan.architecture.dimensions[-1]
        return Surrogate.of(measurement, self.model, guess, evidence.measured, outputs, mismatch)

    def _of_device(self, guess: Guess, search: Search) -> Surrogate:
        """Return a surrogate that follows what the device gave near the current network."""
        batches, places = map(list, zip(*self.batches.values(), strict=True))
        discounted = [
            batch._replace(counts=tuple(counts * _DISCOUNT**age for counts in batch.counts))
            for age, batch in enumerate(reversed(batches))
        ]
        guess = Tomography(self.model, Evidence.joined(discounted), search).refined(guess)
        evidence = Evidence.joined(batches)
        missed = misses(self.plan.measurement, self.model, guess, evidence)
        return self._surrogate(
            guess, evidence, Mismatch.fitted(places, missed, self.plan.directions)
        )

    def _trained(
        self,
        surrogate: Surrogate,
        current: Network,
        step: int,
        search: Search,
        rng: np.random.Generator,
    ) -> Network:
        """Train from the current network. Go to another maximum only if it is clearly higher."""
        frozen = self.plan.settings.frozen
        best = surrogate.trained(current, frozen, search)
        restarts = int(np.clip(_DIRECTIONS_FOR_RESTARTS // self.plan.directions, *_RESTARTS))
        # A mismatch is known only near the current network, so it cannot judge a distant one.
        restarts *= step < (1 if surrogate.mismatch else _STEPS_WITH_RESTARTS)
        for start in scattered(self.plan, current, restarts, rng):
            if (
                surrogate.gain(best, other := surrogate.trained(start, frozen, search))
                > _WORTHWHILE
            ):
                best = other
        return best

    def _regret(
        self,
        guess: Guess,
        evidence: Evidence,
        network: Network,
        search: Search,
        rng: np.random.Generator,
    ) -> float:
        """Estimate what shot noise has cost the trained network, as a share of the cost's span.

        This is the parametric bootstrap: fit and train again, on counts that are drawn from the
        guess. Each network is judged by the other's surrogate, so that what the second gains
        merely from more iterations cancels.
        """
        surrogate, losses = self._surrogate(guess, evidence), []
        for _ in range(2):
            drawn = resampled(self.model, guess, evidence, rng)
            other = self._surrogate(Tomography(self.model, drawn, search).refined(guess), evidence)
            moved = other.trained(network, self.plan.settings.frozen, search)
            losses.append((other.gain(network, moved) - surrogate.gain(network, moved)) / 2)
            if losses[0] > 2 * _WORTHWHILE * (len(self.batches) + 1):
                break
        return float(np.mean(losses))


def _remark(step: int, foretold: Agreement | None, fit: Agreement, doubted: bool) -> str:
    """Say how well the model foretold a step's counts, or for the first how well it fits them."""
    verb, (missed, error) = ("foretold", foretold) if foretold else ("fits", fit)
    remark = (
        f"Step {step}: the model {verb} {1 - missed:.0%} ± {min(error, 1):.0%} of the variation in "
        "the counts, beyond shot noise."
    )
    return remark + doubted * " The device differs from the model, so training follows the device."


CHOICE = Fitted()
