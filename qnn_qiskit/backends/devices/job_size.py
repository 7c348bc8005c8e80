"""What one of IBM's jobs can hold, and what twirling and the repetition delay do to it.

The bindings that fit are counted on the circuit that IBM's client sends.
"""

from collections import Counter
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.spending import MOST_RANDOMISATIONS, SECONDS_A_SHOT, randomisations
from qnn_qiskit.errors import InputError
from qnn_qiskit.gates.gate import is_reset

# IBM's limits for one job, and what counts against them.
MAX_PAYLOAD_BYTES = 50_000_000
MAX_CONTROL_INSTRUCTIONS = 26_800_000
_BYTES_A_VALUE = 11
# The control instructions that each gate takes on each of its qubits.
_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_OTHER_INSTRUCTIONS = 5
_INITIALISATION_INSTRUCTIONS = 50

#: In seconds. A device's configuration may allow less, but such jobs have hung and been billed.
LEAST_REPETITION_DELAY = 20e-6
#: What a shot takes besides its circuit and the repetition delay, as measured on Heron devices.
INITIALISATION_SECONDS = 9e-6
# The most that one more circuit has been seen to add to a job. IBM publishes no figure.
_MOST_SECONDS_A_CIRCUIT = 0.003


def repetition_delay(wanted: float) -> float:
    """Return the seconds between two shots that a job is sent with, for those that are wanted."""
    return max(wanted, LEAST_REPETITION_DELAY)


def check_repetition_delay(options: BackendOptions) -> None:
    """Refuse to begin a run on IBM with a repetition delay that hardware does not take."""
    if options.kind == "ibm" and options.rep_delay and options.rep_delay < LEAST_REPETITION_DELAY:
        raise InputError(
            f"rep_delay must be at least {LEAST_REPETITION_DELAY * 1e6:.0f} microseconds on IBM, "
            f"got {options.rep_delay * 1e6:g}. Jobs with a shorter one have hung, and been billed."
        )


def twirling_notice(circuits: int, shots: int) -> str:
    """Return a warning if twirling's circuits may take longer than their shots, or else nothing.

    Args:
        circuits: The random circuits over which twirling spreads the shots.
        shots: Over all those circuits.
    """
    if not circuits or shots / circuits * SECONDS_A_SHOT >= _MOST_SECONDS_A_CIRCUIT:
        return ""
    return (
        f"Twirling makes about {circuits:,} circuits of these {shots:,} shots. IBM publishes no "
        "time for a circuit, so the forecast has none, but they could add up to "
        f"{circuits * _MOST_SECONDS_A_CIRCUIT:,.0f} QPU seconds."
    )


def suppression(options: BackendOptions, shots: int) -> dict[str, Any]:
    """Return the options of IBM's Sampler that add gates: twirling and dynamical decoupling."""
    settings: dict[str, Any] = {"dynamical_decoupling": {"enable": options.dynamical_decoupling}}
    if options.twirling:
        count = randomisations(shots)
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
            by_qubit[qubit] += _INSTRUCTIONS.get(
                "reset" if is_reset(gate.name) else gate.name, _OTHER_INSTRUCTIONS
            )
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
