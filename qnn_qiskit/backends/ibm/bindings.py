"""Checking that stored counts still answer a batch whose angles a resumed run computed again."""

import numpy as np
from qiskit import QuantumCircuit

from qnn_qiskit.backends.devices.device import physical
from qnn_qiskit.backends.devices.tiles import apart
from qnn_qiskit.backends.options import BackendOptions
from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.backends.simulators.device_noise import NoNoise
from qnn_qiskit.backends.simulators.sites.chances import SiteChances
from qnn_qiskit.errors import InputError, notice

_ANGLE_TOLERANCE = 1e-9
_PROBABILITY_TOLERANCE = 1e-7


def equivalent(first: Pub, second: Pub) -> bool:
    """Return whether two pubs of one circuit give the same noiseless probabilities.

    Angles alone cannot tell: a unitary has many decompositions, and a change in its last bit gives
    a wholly different one. So where the angles differ, the circuit is simulated. If it is too large
    for that, the answer is False.
    """
    tables = [(first.by_point, second.by_point), (first.by_pair, second.by_pair)]
    if any(a.shape != b.shape for a, b in tables):
        return False
    if all(np.allclose(a, b, rtol=0, atol=_ANGLE_TOLERANCE) for a, b in tables):
        return True
    if first.tiles > 1:
        # Without noise, all tiles give the same.
        tile = apart(first.circuit)[0]
        return equivalent(tile.pub(first), tile.pub(second))
    if first.sites:
        return _same_local_probabilities(first, second)
    from qnn_qiskit.backends.simulators.aer.sampler import AerSampler

    aer, circuit = AerSampler(BackendOptions.parse({})), _on_used_qubits(first.circuit)
    # At this many shots, Aer goes shot by shot only if the circuit is too large for anything else.
    method = aer.quickest_way(circuit, 2**40)
    if method == "literal":
        return False
    notice("The angles differ from the stored ones, so their outcomes are being compared on Aer.")
    expected, found = (
        aer.probabilities(_covering_pub(circuit, pub), method) for pub in (first, second)
    )
    return np.allclose(expected, found, rtol=0, atol=_PROBABILITY_TOLERANCE)


def _same_local_probabilities(first: Pub, second: Pub) -> bool:
    """Compare the probabilities of each local measurement, which light cones give.

    A mean score depends on nothing else.
    """
    notice("The angles differ from the stored ones, so their outcomes are being compared.")
    try:
        simulator = SiteChances(first.circuit, NoNoise())
        expected, found = (np.hstack(simulator.of(pub)) for pub in (first, second))
    except InputError:
        return False
    return np.allclose(expected, found, rtol=0, atol=_PROBABILITY_TOLERANCE)


def _covering_pub(circuit: QuantumCircuit, pub: Pub) -> Pub:
    """Return a pub that binds every point and every pair at least once, in few bindings."""
    points, pairs = len(pub.by_point), len(pub.by_pair)
    rows = np.arange(max(points, pairs))
    values = pub.by_point[rows % points] + pub.by_pair[rows % pairs]
    return Pub(circuit, values, np.zeros((1, values.shape[1])))


def _on_used_qubits(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a transpiled circuit without the device's idle qubits."""
    instructions = list(physical(circuit))
    used = sorted({qubit for _, qubits in instructions for qubit in qubits})
    small = QuantumCircuit(len(used))
    small.add_bits(circuit.clbits)
    for instruction, qubits in instructions:
        small.append(instruction.operation, list(map(used.index, qubits)), instruction.clbits)
    return small
