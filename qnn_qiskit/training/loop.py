"""The training loop: a generator of states, which knows nothing of folders or screens."""

from collections.abc import Iterator
from dataclasses import astuple, replace

from qnn_qiskit.backends.backend import Backend
from qnn_qiskit.backends.spending import BudgetSpent, PlanAgain, Spending
from qnn_qiskit.errors import notice
from qnn_qiskit.training.coordinates import Position
from qnn_qiskit.training.gradients._interface import Estimator, Measured
from qnn_qiskit.training.optimisers._interface import Step
from qnn_qiskit.training.plan import Plan, step_label
from qnn_qiskit.training.planning import optimiser_of
from qnn_qiskit.training.state import Row, State

_SMOOTHING = 0.7


def steps(
    estimator: Estimator, backend: Backend, state: State
) -> Iterator[tuple[State, Row, Position]]:
    """Train from `state`, and yield after each step.

    Each item is the state after the step, its row of the history, and the parameters at which that
    row was measured. The last item is for the trained network.
    """
    plan = estimator.plan
    take_step = optimiser_of(plan).begin(estimator)
    while not state.stopped:
        if state.steps >= plan.max_steps:
            state = replace(state, stopped="steps")
            break
        now = plan.under(backend.batch_budget(step_label(state.steps), plan.batch_budget))
        shots = now.affordable(state.shots, state.spent)
        if shots is None:
            state = replace(state, stopped="budget")
            break
        try:
            step = take_step(state, shots)
        except PlanAgain:
            continue
        except BudgetSpent as reason:
            notice(str(reason))
            state = replace(state, stopped="budget")
            break
        before, state = state, _advanced(now, state, step, shots)
        yield state, _row(before, step.measured, shots), before.position
    state = replace(
        state, position=optimiser_of(plan).closing(estimator, state), memory={}, remark=""
    )
    try:
        measured = estimator.cost(estimator.coordinates.network(state.position))
    except BudgetSpent as reason:
        notice(f"The trained network was not measured. {reason}")
        state = replace(state, spent=reason.spent)
        yield state, Row(state.steps, None, None, 0, *astuple(state.spent)), state.position
        return
    row = _row(state, measured, plan.final[1] if plan.takes_shots else 0)
    spent = state.spent + measured.spending
    remark = _unspent(plan, spent) if state.stopped == "converged" else ""
    yield replace(state, spent=spent, remark=remark), row, state.position


def _unspent(plan: Plan, spent: Spending) -> str:
    """Say that a run ended early, and what it left of its budget, or else of its forecast."""
    budget, forecast = plan.settings.budget, plan.course().spending
    if budget.max_shots and not budget.max_qpu_seconds:
        left = f"{budget.max_shots - spent.shots:,} of {budget.max_shots:,} shots"
    else:
        seconds = budget.max_qpu_seconds or forecast.qpu_seconds
        left = f"{max(0, seconds - spent.qpu_seconds):,.1f} of {seconds:,.1f} QPU seconds"
    return f"Another job would not help, so {left} are left unspent. --steps would take more."


def _advanced(plan: Plan, state: State, step: Step, shots: int) -> State:
    """Return the state after a step, with the shots that the next one wants."""
    measured, position, memory, converged, remark = step
    gradient, cost = measured.gradient, measured.cost
    reached = plan.reaches_target(cost.value, cost.std_error)
    stopped = "target" if reached else "converged" if converged else None
    if not shots:
        return State(position, 0, state.steps + 1, memory=memory, stopped=stopped, remark=remark)
    # `auto` shots grow until the gradient is as long as its own noise.
    signal = _SMOOTHING * state.signal + float(gradient @ gradient) - measured.noise
    noise = _SMOOTHING * state.noise + measured.noise * shots
    least = 1e-12 * plan.measurement.span**2
    wanted = plan.grown(state.shots, noise / (max(signal, least) * state.shots))
    spent = state.spent + measured.spending
    return State(position, wanted, state.steps + 1, spent, memory, signal, noise, stopped, remark)


def _row(state: State, measured: Measured, shots: int) -> Row:
    spent, cost = state.spent + measured.spending, measured.cost
    return Row(
        state.steps, cost.value, cost.std_error, shots, spent.shots, spent.jobs, spent.qpu_seconds
    )
