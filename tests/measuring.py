"""Costs and open backends, as training makes them."""

from unittest.mock import patch

import numpy as np
from qiskit import transpile

from qnn_qiskit.backends.choice import open_backend
from qnn_qiskit.backends.sampler import by_tile
from qnn_qiskit.circuits.term import OUTPUT, TARGET, overlap
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.gates import shortening

# Terms are equal by name, so this finds the fidelity's term of any width in a dict.
MAIN = overlap(1, "swap")
FIDELITY = Measurement("fidelity", (MAIN,))


def exact_cost(network, pairs, cost="fidelity"):
    return COSTS[cost].value(network, pairs)


def cost_and_derivatives(network, pairs, cost="fidelity"):
    """The cost, and its derivative by each perceptron's angles or unitary."""
    return COSTS[cost].engine(network.architecture, pairs).value_and_gradient(network)


def open_overlap(options, network, pairs, outputs=1, custom=None):
    """A backend for one comparison, in which `outputs` of the two states are the network's."""
    states = (OUTPUT,) * outputs + (TARGET,) * (2 - outputs)
    term = overlap(network.widths[-1], options.fidelity, states)
    return open_backend(
        options, network.architecture, pairs, Measurement("fidelity", (term,)), custom
    )


def exact_means(network, pairs, cost, term, points):
    """What each local measurement of a term scores without noise, as `[point, those, pair]`."""
    engine = COSTS[cost].engine(network.architecture, pairs)
    return engine.distribution(term, points, np.arange(len(pairs))).means()


def fake_probabilities(sampler, pub):
    """A fake device's `[binding, outcome]`, or `[binding, tile, outcome]` with several tiles."""
    return by_tile([table for [table] in sampler.probabilities(pub)])


def lowered(circuit):
    """The circuit as its counts describe it: shortened, but with its unobserved gates."""
    with patch.object(shortening, "observed", list):
        short = shortening.shortened(circuit)
    return transpile(short, basis_gates=["u", "cx", "cz", "reset"], optimization_level=0)
