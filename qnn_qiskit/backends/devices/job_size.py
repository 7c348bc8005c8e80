"""How many bindings fit in one of IBM's jobs, counted on the circuit that its client sends."""

from collections import Counter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qnn_qiskit.backends.options import BackendOptions

# IBM's limits for one job, and what counts against them.
MAX_PAYLOAD_BYTES = 50_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
_BYTES_A_VALUE = 11
# The control instructions that each gate takes on each of its qubits.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_INSTRUCTIONS = 5
_INITIALISATION_INSTRUCTIONS = 50

#: Twirling spreads a binding's shots over at most this many random circuits.
MOST_RANDOMISATIONS = 16


def suppression(options: BackendOptions, shots: int) -> dict[str, Any]:
    """Return the options of IBM's Sampler that add gates: twirling and dynamical decoupling."""
    settings: dict[str, Any] = {"dynamical_decoupling": {"enable": options.dynamical_decoupling}}
    if options.twirling:
        # A divisor, since the client would otherwise round the shots up.
        count = max(n for n in range(1, MOST_RANDOMISATIONS + 1) if shots % n == 0)
        settings["twirling"] = {
            "enable_gates": True,
            "enable_measure": True,
            "num_randomizations": count,
            "shots_per_randomization": shots // count,
        }
    return settings


def most_bindings(circuit: QuantumCircuit, backend: BackendV2, options: BackendOptions) -> int:
    """Return how many bindings of a transpiled circuit fit in one job, and at least 1.

    IBM limits both a job's bytes and the control instructions on its busiest qubit.
    """
    by_qubit = Counter[Any]()
    for gate in _as_sent(circuit, backend, options).data:
        for qubit in gate.qubits:
            by_qubit[qubit] += _INSTRUCTIONS.get(gate.name, _OTHER_INSTRUCTIONS)
    instructions = max(by_qubit.values()) + _INITIALISATION_INSTRUCTIONS
    instructions *= MOST_RANDOMISATIONS if options.twirling else 1
    payload = _BYTES_A_VALUE * max(1, circuit.num_parameters)
    return max(1, min(MAX_PAYLOAD_BYTES // payload, MAX_CONTROL_INSTRUCTIONS // instructions))


def _as_sent(
    circuit: QuantumCircuit, backend: BackendV2, options: BackendOptions
) -> QuantumCircuit:
    """Return the circuit as IBM's client would send it, with the gates that it adds."""
    if not (options.twirling or options.dynamical_decoupling):
        return circuit
    from qiskit_ibm_runtime.executor_sampler.prepare import prepare
    from qiskit_ibm_runtime.options_models.sampler import SamplerOptions

    pub = (circuit, np.zeros((1, circuit.num_parameters)))
    try:
        program, _ = prepare([pub], SamplerOptions(**suppression(options, 1)), 1, backend=backend)
    except Exception:
        # As on old snapshots that lack a gate's duration. The client would send no such job, so
        # no limit is at stake, and a fake device can still run it.
        return circuit
    return program.items[0].circuit
