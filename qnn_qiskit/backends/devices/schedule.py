"""When each gate of a transpiled circuit runs, and what its errors leave of the signal.

A circuit's *signal* is the probability that nothing in it errs: no gate, no qubit that waits, no
reset and no readout. Forecasts give it, and layouts, tiles and lines are chosen by it. It uses the
same numbers of the calibration as the noise of a fake device.
"""

from collections.abc import Callable, Iterator, Sequence
from math import exp, inf, log
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.transpiler import Target

from qnn_qiskit.gates.gate import Gate, Qubits, is_reset

#: A qubit with this readout error or more counts as broken, both to measure and to reset.
BROKEN_READOUT = 0.25
#: Where the signal can go.
CAUSES = ("gates", "idling", "resets", "readout")
# A shorter gap is rounding.
_LEAST_SECONDS = 1e-12


class Schedule(NamedTuple):
    #: With a "delay" wherever a qubit waits between two of its gates. Its angle is the seconds.
    gates: list[Gate]
    seconds: float


def scheduled(gates: Sequence[Gate], duration_of: Callable[[Gate], float]) -> Schedule:
    """Start every gate as late as possible, as IBM does, and mark where qubits wait.

    A wait before a qubit's first gate or before a reset changes nothing, and is left out.
    """
    # For each qubit, how long before the end its next gate starts, and that gate.
    starts: dict[int, tuple[float, Gate]] = {}
    backwards = []
    for gate in reversed(gates):
        end = max(starts[qubit][0] if qubit in starts else 0.0 for qubit in gate.qubits)
        for qubit in starts.keys() & gate.qubits:
            start, following = starts[qubit]
            if end - start > _LEAST_SECONDS and not is_reset(following.name):
                backwards.append(Gate("delay", (qubit,), (end - start,)))
        backwards.append(gate)
        starts.update(dict.fromkeys(gate.qubits, (end + duration_of(gate), gate)))
    return Schedule(backwards[::-1], max((start for start, _ in starts.values()), default=0.0))


def on_device(gates: Sequence[Gate], target: Target) -> Schedule:
    """Schedule transpiled gates with the durations of the device's calibration."""
    return scheduled(gates, lambda gate: calibrated(target, gate.name, gate.qubits, "duration"))


def outline(circuit: QuantumCircuit) -> list[Gate]:
    """Return a circuit's gates without their angles, which timing does not need."""
    return [Gate(instruction.name, qubits) for instruction, qubits in physical(circuit)]


def physical(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Yield each instruction but the barriers, with the indices of its qubits."""
    index_of = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        if instruction.name != "barrier":
            yield instruction, tuple(index_of[qubit] for qubit in instruction.qubits)


def amounts(schedule: Schedule) -> dict[tuple[str, Qubits], float]:
    """Return how often each instruction runs on its qubits, and for "delay" for how many seconds.

    A qubit that has just been reset loses nothing by waiting.
    """
    found: dict[tuple[str, Qubits], float] = {}
    latest: dict[int, str] = {}
    for gate in schedule.gates:
        amount = 1.0
        if gate.name == "delay":
            amount = 0.0 if is_reset(latest.get(gate.qubits[0], "")) else sum(gate.numbers)
        found[gate.name, gate.qubits] = found.get((gate.name, gate.qubits), 0.0) + amount
        latest.update(dict.fromkeys(gate.qubits, gate.name))
    return found


def signal_by_cause(schedule: Schedule, target: Target) -> dict[str, float]:
    """Return the share of the signal that each of `CAUSES` leaves. Their product is the signal."""
    logarithms = dict.fromkeys(CAUSES, 0.0)
    for (name, qubits), amount in amounts(schedule).items():
        cause = {"delay": "idling", "measure": "readout"}.get(name, "gates")
        logarithms["resets" if is_reset(name) else cause] += amount * _log_kept(
            target, name, qubits
        )
    return {cause: exp(logarithm) for cause, logarithm in logarithms.items()}


def log_signal(target: Target, name: str, qubits: Qubits) -> float:
    """Return the logarithm of the signal that an instruction leaves, or one second of "delay".

    It is −inf for an instruction that is broken or absent. A two-qubit gate can be reversed with
    one-qubit gates, so either direction will do.
    """
    if name == "delay":
        return _log_kept(target, name, qubits)
    qubits = qubits if qubits in target[name] else qubits[::-1]
    reads = name == "measure" or is_reset(name)
    if qubits not in target[name] or (reads and readout_error(target, *qubits) >= BROKEN_READOUT):
        return -inf
    return _log_kept(target, name, qubits)


def calibrated(target: Target, name: str, qubits: Qubits, key: str) -> float:
    """Return an instruction's "error" or "duration" on these qubits, or 0 if none is known."""
    return getattr(target[name].get(qubits), key, None) or 0.0


def readout_error(target: Target, qubit: int) -> float:
    """Return the mean probability that a qubit is misread.

    A reset measures its qubit and flips it back if it read 1, so this is also a reset's error.
    """
    return calibrated(target, "measure", (qubit,), "error")


def coherence_times(target: Target, qubit: int) -> tuple[float, float]:
    """Return a qubit's T1 and T2 in seconds. One that the calibration lacks is endless."""
    properties = target.qubit_properties and target.qubit_properties[qubit]
    t1 = getattr(properties, "t1", None) or inf
    return t1, min(getattr(properties, "t2", None) or inf, 2 * t1)


def _log_kept(target: Target, name: str, qubits: Qubits) -> float:
    if name == "delay":
        # The rate at which decay lowers the mean fidelity, which is what a gate's error measures.
        t1, t2 = coherence_times(target, *qubits)
        return -(1 / t1 + 2 / t2) / 6
    error = calibrated(target, "measure" if is_reset(name) else name, qubits, "error")
    return log(1 - error) if error < 1 else -inf
