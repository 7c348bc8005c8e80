"""Checking that stored counts still answer the batch that a resumed run asks for.

The run computes its angles again, perhaps on another machine, and perhaps for the circuits of a
later release. So the stored batch is rebuilt as it was submitted, and compared by what it measures.
"""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qnn_qiskit.backends.compiled import Compiled
from qnn_qiskit.backends.devices.schedule import physical
from qnn_qiskit.backends.devices.tiles import apart, moved, side_by_side
from qnn_qiskit.backends.ibm.journal import Journal, PinnedCircuit
from qnn_qiskit.backends.ibm.store import Store
from qnn_qiskit.backends.mitigation import calibration_pub
from qnn_qiskit.backends.pub import Pub, is_wide
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.gates.gate import is_free
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.simulation.compiled import CircuitSimulator

_ANGLE_TOLERANCE = 1e-9
_PROBABILITY_TOLERANCE = 1e-7


def retired_pubs(store: Store, journal: Journal, label: str, target: Target) -> list[Pub]:
    """Return the pubs of a batch on retired circuits, as they were submitted."""
    batch, circuits = journal.batches[label], {}
    pins = journal.retired[batch.generation]
    for name in batch.circuits:
        if name in pins:
            circuits[name] = _as_submitted(store.circuit(pins[name]), name, pins[name], target)
        else:
            # A readout calibration is not pinned. It follows from the circuit that it is named for.
            calibrated = circuits[name.removesuffix("-calibration")]
            circuits[name] = calibration_pub(calibrated, batch.shots).circuit
    return store.pubs(label, [circuits[name] for name in batch.circuits])


def _as_submitted(
    transpiled: QuantumCircuit, name: str, pinned: PinnedCircuit, target: Target
) -> QuantumCircuit:
    """Return a stored circuit with plain parameters, and with its tiles side by side."""
    circuit = Compiled.of(transpiled, list(transpiled.parameters)).circuit
    if pinned.tiles:
        circuit = side_by_side([moved(circuit, tuple(tile), target) for tile in pinned.tiles], name)
    circuit.name, circuit.metadata = name, transpiled.metadata
    return circuit


def equivalent(stored: Pub, asked: Pub) -> bool:
    """Return whether two pubs give the same noiseless probabilities, binding by binding.

    Their circuits may differ. Angles alone cannot tell even for one circuit: a unitary has many
    decompositions, and a change in its last bit gives a wholly different one. So where the gates or
    the angles differ, the circuits are simulated. If one is too large, the answer is False.
    """
    if _sizes(stored) != _sizes(asked):
        return False
    # Without noise all tiles give the same.
    stored, asked = _first_tile(stored), _first_tile(asked)
    if _same_gates(stored, asked) and _close(
        [stored.by_point, stored.by_pair], [asked.by_point, asked.by_pair], _ANGLE_TOLERANCE
    ):
        return True
    notice("The gates or angles differ from the stored ones, so their outcomes are being compared.")
    try:
        expected, found = (_probabilities(pub, is_wide(asked.circuit)) for pub in (stored, asked))
    except InputError:
        notice("The circuit is too large to simulate, so the outcomes cannot be compared.")
        return False
    return _close(expected, found, _PROBABILITY_TOLERANCE)


def _sizes(pub: Pub) -> tuple[int, int, int, list[int]]:
    """Return the numbers that decide the shape of a pub's counts."""
    return len(pub.by_point), len(pub.by_pair), pub.tiles, list(map(len, pub.measurements))


def _first_tile(pub: Pub) -> Pub:
    return apart(pub.circuit)[0].pub(pub)


def _same_gates(first: Pub, second: Pub) -> bool:
    """Return whether two pubs' circuits are the same, but for the physical qubits they are on."""

    def listed(circuit: QuantumCircuit) -> list[object]:
        numbers: dict[int, int] = {}
        column = {parameter: index for index, parameter in enumerate(circuit.parameters)}
        return [
            (
                instruction.name,
                [numbers.setdefault(qubit, len(numbers)) for qubit in qubits],
                [circuit.find_bit(clbit).index for clbit in instruction.clbits],
                [("column", column[a]) if is_free(a) else a for a in instruction.params],
            )
            for instruction, qubits in physical(circuit)
        ]

    return first.circuit is second.circuit or (
        first.measurements == second.measurements
        and listed(first.circuit) == listed(second.circuit)
    )


def _probabilities(pub: Pub, by_cones: bool) -> list[np.ndarray]:
    """Return `[binding, outcome]` for each local measurement. A mean depends on no more."""
    simulator = CircuitSimulator(GateSequence.from_circuit(pub.circuit), pub.measurements, by_cones)
    return simulator.probabilities(pub.by_point, pub.by_pair)


def _close(first: Sequence[np.ndarray], second: Sequence[np.ndarray], tolerance: float) -> bool:
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=0, atol=tolerance)
        for a, b in zip(first, second, strict=True)
    )
