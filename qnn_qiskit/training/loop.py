"""The training loop: a generator of states, which knows nothing of folders or screens."""

from collections.abc import Iterator
from dataclasses import astuple, replace

from qnn_qiskit.errors import BudgetSpent, notice
from qnn_qiskit.training.gradients import Backprop, Differences, Measured
from qnn_qiskit.training.optimisers import next_move
from qnn_qiskit.training.plan import Plan
from qnn_qiskit.training.state import Row, State

# `auto` shots grow while the noise is more than this share of the gradient, both squared.
NOISE_SHARE = 1.0
_SMOOTHING = 0.7


def steps(
    plan: Plan, estimator: Backprop | Differences, state: State
) -> Iterator[tuple[State, Row]]:
    """Each step's row and the state after it, then the row of the trained network."""
    while not state.stopped:
        shots = plan.affordable(state.shots, state.spent)
        if state.steps >= plan.max_steps or shots is None:
            state = replace(state, stopped="steps" if state.steps >= plan.max_steps else "budget")
            break
        try:
            measured = estimator.gradient(state.position, state.steps, shots)
        except BudgetSpent as reason:
            notice(str(reason))
            state = replace(state, stopped="budget")
            break
        row = _row(state, measured, shots)
        state = _advanced(plan, estimator, state, measured, shots)
        yield state, row
    try:
        measured = estimator.cost(estimator.coordinates.network(state.position))
    except BudgetSpent as reason:
        notice(f"The trained network was not measured. {reason}")
        yield state, Row(state.steps, None, None, 0, *astuple(state.spent))
        return
    row = _row(state, measured, plan.final[1] if plan.takes_shots else 0)
    yield replace(state, spent=state.spent + measured.spending), row


def _advanced(
    plan: Plan, estimator: Backprop | Differences, state: State, measured: Measured, shots: int
) -> State:
    move, memory = next_move(plan.method, measured.gradient, state.memory, state.steps)
    position = estimator.coordinates.move(state.position, move)
    target, cost = plan.settings.target, measured.cost
    stopped = "target" if target and cost.value - cost.std_error >= target else None
    if not shots:
        return State(position, 0, state.steps + 1, memory=memory, stopped=stopped)
    signal = (
        _SMOOTHING * state.signal + float(measured.gradient @ measured.gradient) - measured.noise
    )
    noise = _SMOOTHING * state.noise + measured.noise * shots
    wanted = plan.grown(state.shots, noise / (NOISE_SHARE * max(signal, 1e-12) * state.shots))
    spent = state.spent + measured.spending
    return State(position, wanted, state.steps + 1, spent, memory, signal, noise, stopped)


def _row(state: State, measured: Measured, shots: int) -> Row:
    spent, cost = state.spent + measured.spending, measured.cost
    return Row(
        state.steps, cost.value, cost.std_error, shots, spent.shots, spent.jobs, spent.qpu_seconds
    )
