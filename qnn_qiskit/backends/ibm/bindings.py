"""Checking that stored counts still answer a batch whose angles a resumed run computed again."""

import numpy as np

from qnn_qiskit.backends.devices.tiles import apart
from qnn_qiskit.backends.pub import Pub, is_wide
from qnn_qiskit.errors import InputError, notice
from qnn_qiskit.gates.sequence import GateSequence
from qnn_qiskit.simulation.compiled import CircuitSimulator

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
    notice("The angles differ from the stored ones, so their outcomes are being compared.")
    # Without noise all tiles give the same, and a mean score depends only on the probabilities of
    # each local measurement.
    tile = apart(first.circuit)[0]
    gates = GateSequence.from_circuit(tile.circuit)
    simulator = CircuitSimulator(gates, first.measurements, by_cones=is_wide(first.circuit))
    try:
        expected, found = (
            np.hstack(simulator.probabilities(pub.by_point, pub.by_pair))
            for pub in map(tile.pub, (first, second))
        )
    except InputError:
        return False
    return np.allclose(expected, found, rtol=0, atol=_PROBABILITY_TOLERANCE)
