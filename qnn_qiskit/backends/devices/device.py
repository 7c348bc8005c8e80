"""A device with a coupling map and a calibration: transpiling for it, checking, and timing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import inf, prod

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import TranspilerError, generate_preset_pass_manager

from qnn_qiskit.backends.devices.job_size import (
    INITIALISATION_SECONDS,
    most_bindings,
    repetition_delay,
)
from qnn_qiskit.backends.devices.line import Load, along_a_line, best_line, loads
from qnn_qiskit.backends.devices.placements import placements
from qnn_qiskit.backends.devices.schedule import (
    calibrated,
    on_device,
    outline,
    physical,
    signal_by_cause,
)
from qnn_qiskit.backends.devices.tiles import moved
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub, is_wide
from qnn_qiskit.backends.spending import Rates
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.gates.gate import is_reset
from qnn_qiskit.gates.shortening import shortened

# Routing is a random search, so the best of several is kept. Large circuits get fewer.
MOST_TRIES = 12
_GATES_OVER_ALL_TRIES = 6500
# The search for places has only a rough schedule, so a few of its best are scheduled in full.
_PLACES_TRIED = 3

#: The seconds between two shots, where a device does not say.
USUAL_REPETITION_DELAY = 250e-6

WITHOUT_FRACTIONAL = "Get the backend without use_fractional_gates=True, or give it by name."


@dataclass(frozen=True)
class Description:
    """The size, the duration and the expected signal of a transpiled circuit."""

    #: The physical qubits in use.
    qubits: tuple[int, ...]
    two_qubit_gates: int
    depth: int
    #: Of one shot in seconds, without the delay before the next.
    duration: float
    resets: int
    #: The share of the signal that "gates", "idling", "resets" and "readout" each leave.
    signal_by_cause: dict[str, float]

    @property
    def signal(self) -> float:
        """The probability that nothing in the circuit errs."""
        return prod(self.signal_by_cause.values())


class Device:
    """Transpiles circuits for a real or fake device, and checks them against its calibration."""

    def __init__(self, backend: BackendV2, options: BackendOptions | None = None) -> None:
        self.name, self.target = backend.name, backend.target
        self.has_reset = "reset" in self.target.operation_names
        self._backend, self._options = backend, options or BackendOptions.parse({})
        self._delay = _repetition_delay(backend, self._options.rep_delay)
        self._lines: dict[tuple[Load, ...], tuple[int, ...]] = {}

    def compile(self, circuit: QuantumCircuit, most_tries: int | None = None) -> QuantumCircuit:
        """Transpile a circuit for this device.

        A wide network's circuit is laid on a line of qubits if it has that form. Otherwise the
        transpiler makes several tries, and the one that leaves the most signal wins.

        Raises:
            InputError: If the circuit does not fit the device.
        """
        if circuit.num_qubits > self.target.num_qubits:
            raise InputError(
                f"The circuit needs {circuit.num_qubits} qubits, and {self.name} has "
                f"{self.target.num_qubits}."
            )
        circuit = shortened(circuit)
        if is_wide(circuit) and (rewritten := along_a_line(circuit)):
            return self._with_quick_resets(self._on_a_line(*rewritten))
        best = self._routed(circuit, most_tries or MOST_TRIES)
        errors = (self._error(instruction.name, qubits) for instruction, qubits in physical(best))
        if is_wide(circuit) and max(errors) >= 1:
            raise InputError(
                f"The transpiler found no place on {self.name} for these {circuit.num_qubits} "
                "qubits that avoids its broken gates. Equal widths with local connections lie on "
                "a line of good qubits, with --fidelity inversion or destructive."
            )
        return best

    def check(self, pub: Pub) -> None:
        """Raise an InputError unless the device can run this circuit with all its bindings.

        IBM's client checks none of this, and a job that fails may still be billed.
        """
        if not (np.isfinite(pub.by_point).all() and np.isfinite(pub.by_pair).all()):
            raise InputError("An angle is NaN or infinite, so nothing was submitted.")
        column = {parameter: index for index, parameter in enumerate(pub.circuit.parameters)}
        lowest = pub.by_point.min(axis=0) + pub.by_pair.min(axis=0)
        highest = pub.by_point.max(axis=0) + pub.by_pair.max(axis=0)
        for instruction, qubits in physical(pub.circuit):
            if not self.target.instruction_supported(instruction.name, qubits):
                raise InputError(f"{self.name} has no {instruction.name} on qubits {list(qubits)}.")
            if self._error(instruction.name, qubits) >= 1:
                raise InputError(
                    f"{self.name}'s {instruction.name} on {list(qubits)} is out of order."
                )
            if instruction.name == "rzz":
                [angle] = instruction.params
                extremes = (
                    (lowest[column[angle]], highest[column[angle]]) if angle in column else [angle]
                )
                if not all(0 <= extreme <= np.pi / 2 for extreme in extremes):
                    raise InputError(
                        f"{self.name} takes rzz angles from 0 to π/2 only. {WITHOUT_FRACTIONAL}"
                    )

    def describe(self, circuit: QuantumCircuit) -> Description:
        """Return a transpiled circuit's size, duration and signal, by the calibration."""
        gates = outline(circuit)
        schedule = on_device(gates, self.target)
        return Description(
            tuple(sorted({qubit for gate in gates for qubit in gate.qubits})),
            sum(len(gate.qubits) == 2 for gate in gates),
            circuit.depth(),
            schedule.seconds,
            sum(is_reset(gate.name) for gate in gates),
            signal_by_cause(schedule, self.target),
        )

    def rates(self, circuits: Sequence[QuantumCircuit]) -> Rates:
        """Return the seconds of a shot and the bindings of a job, for the hardest circuit."""
        most = min(most_bindings(circuit, self._backend, self._options) for circuit in circuits)
        duration = max(self.describe(circuit).duration for circuit in circuits)
        # Whole nanoseconds, so that a forecast's product equals a run's sum.
        seconds = round(self._delay + INITIALISATION_SECONDS + duration, 9)
        return Rates(seconds, most, whole_seconds=True, twirled=self._options.twirling)

    def _routed(self, circuit: QuantumCircuit, most_tries: int) -> QuantumCircuit:
        """Return the best of the transpiler's tries, moved to the best place on the chip."""
        tries = min(most_tries, max(2, _GATES_OVER_ALL_TRIES // len(circuit)))
        # Level 3 searches for minutes among the layouts of many parts that no gate joins.
        level = 2 if is_wide(circuit) and circuit.num_connected_components() > 1 else 3
        try:
            managers = (
                generate_preset_pass_manager(level, target=self.target, seed_transpiler=seed)
                for seed in range(tries)
            )
            candidates = [self._with_quick_resets(manager.run(circuit)) for manager in managers]
        except TranspilerError as error:
            raise InputError(f"The circuit does not fit {self.name}: {error.message}") from None
        best = max(candidates, key=self._quality)
        if is_wide(circuit):
            return best
        # The transpiler weighs gates and readouts, but neither a wait nor a reset.
        pairs = (qubits for qubits in self.target.qargs if qubits and len(qubits) == 2)
        couplers = tuple(sorted({(min(pair), max(pair)) for pair in pairs}))
        places = islice(placements(best, self.target, couplers), _PLACES_TRIED)
        return max(
            [best, *(moved(best, place, self.target) for place in places)], key=self._quality
        )

    def _with_quick_resets(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Use each qubit's quickest working reset, where the device has more than one kind."""
        names = sorted(filter(is_reset, self.target.operation_names))
        if len(names) < 2:
            return circuit

        def seconds(name: str, qubits: tuple[int, ...]) -> float:
            duration = calibrated(self.target, name, qubits, "duration")
            return duration if duration and self._error(name, qubits) < 1 else inf

        quick = circuit.copy_empty_like()
        for instruction, qubits in physical(circuit):
            if instruction.name == "reset":
                name = min(names, key=partial(seconds, qubits=qubits))
                instruction = instruction.replace(operation=self.target.operation_from_name(name))
            quick.append(instruction, copy=False)
        return quick

    def _on_a_line(self, circuit: QuantumCircuit, order: list[int]) -> QuantumCircuit:
        """Transpile the result of `along_a_line` for the best line of physical qubits."""
        if (needs := loads(circuit, order, self.target)) not in self._lines:
            self._lines[needs] = best_line(self.target, needs)
        if len(line := self._lines[needs]) < len(order):
            raise InputError(
                f"The network needs a line of {len(order)} neighbouring qubits, and the longest "
                f"with nothing broken that was found on {self.name} has {len(line)}. That holds "
                f"a width of {len(line) // 2}. Use a narrower network, or another device."
            )
        # Higher levels would move angles from one perceptron's gates to another's.
        return generate_preset_pass_manager(
            1,
            target=self.target,
            initial_layout=[qubit for _, qubit in sorted(zip(order, line, strict=True))],
            routing_method="none",
            seed_transpiler=0,
        ).run(circuit)

    def _quality(self, circuit: QuantumCircuit) -> tuple[float, int]:
        """Return a key that ranks transpiled circuits by signal, and then by two-qubit gates."""
        description = self.describe(circuit)
        return description.signal, -description.two_qubit_gates

    def _error(self, name: str, qubits: tuple[int, ...]) -> float:
        return calibrated(self.target, name, qubits, "error")


def _repetition_delay(backend: BackendV2, wanted: float | None) -> float:
    """Return the seconds between two shots: those wanted, or without any, the default.

    Raises:
        InputError: If the device does not allow the delay that is wanted.
    """
    configuration = getattr(backend, "configuration", lambda: None)()
    usual = getattr(configuration, "default_rep_delay", None) or USUAL_REPETITION_DELAY
    if wanted is None:
        return usual
    limits = getattr(configuration, "rep_delay_range", None)
    if not (limits and getattr(configuration, "dynamic_reprate_enabled", False)):
        raise InputError(f"{backend.name} has a fixed repetition delay. Leave out rep_delay.")
    least, most = (round(limit, 12) for limit in limits)
    if not least <= wanted <= most:
        raise InputError(
            f"rep_delay is in seconds, and {backend.name} takes {least:g} to {most:g} "
            f"({least * 1e6:,.0f} to {most * 1e6:,.0f} microseconds), got {wanted:g}."
        )
    if wanted < round(usual, 12):
        notice(
            f"A repetition delay below the usual {usual * 1e6:,.0f} microseconds prepares |0⟩ less "
            "well on hardware. Fake devices do not show this."
        )
    if (delay := repetition_delay(wanted)) != wanted:
        notice(
            f"The repetition delay is raised to hardware's least, {delay * 1e6:.0f} microseconds."
        )
    return delay
