"""From the `cost` option, and the kind of targets, to a cost that can be had."""

from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.data.states import States
from qnn_qiskit.data.targets import Targets
from qnn_qiskit.errors import InputError, notice


def chosen_cost(name: str, targets: Targets | None, test: str, takes_shots: bool) -> Cost:
    """Return the cost of this name, or refuse it.

    `auto` is the first of the targets' usual costs that is not refused."""
    kind = States if targets is None else type(targets)
    refused: Refusal | None = None
    usual = kind.usual_costs if targets is None else targets.costs_to_try()
    for cost in map(COSTS.__getitem__, usual if name == "auto" else [name]):
        if not issubclass(kind, cost.targets):
            raise InputError(
                f"The {cost.name} cost needs {cost.targets.what} as targets, and these pairs have "
                f"{kind.what}."
            )
        if refusal := cost.refusal(targets, test, takes_shots):
            refused = refusal
            continue
        if refused:
            notice(f"{refused.reason} The cost is {cost.name} instead: {cost.formula}.")
        return cost
    raise InputError(" ".join(refused or ()))
