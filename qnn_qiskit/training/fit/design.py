"""Which networks a batch measures. The choice rests on the current network and the seed alone."""

import numpy as np

from qnn_qiskit.network.architecture import Frozen
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points
from qnn_qiskit.network.starts import passing_values, random_values
from qnn_qiskit.simulation.transfer import output_vectors
from qnn_qiskit.training.coordinates import Coordinates, Parameters, Position
from qnn_qiskit.training.gradients._differences import both_ways
from qnn_qiskit.training.plan import Plan

# How many directions are tried, and on how many random states, to see which change the output.
_MOST_CANDIDATES, _TRIAL_STATES = 512, 4


def scattered(plan: Plan, network: Network, count: int, rng: np.random.Generator) -> list[Network]:
    """Draw networks from all over, with the frozen layers of this one.

    They pass their state on, which is where the counts vary most. But that shows nothing of what
    discarding it would gain, and cannot tell a pair of qubits from the opposite pair. So every
    other one is wholly random where the targets are single qubits, or no pure states. All are in a
    local network, which can pass its state on in only one way.
    """
    terms = plan.measurement.terms
    passing = plan.architecture.widths[-1] > 1 and all(t.runs and t.targets for t in terms)
    frozen = plan.settings.frozen
    return [_drawn(network, frozen, rng, passing or k % 2 == 0) for k in range(count)]


def survey(plan: Plan, network: Network, rng: np.random.Generator) -> Points:
    """Return the first batch's points, which are scattered networks."""
    values = (drawn.values for drawn in scattered(plan, network, plan.points, rng))
    group = dict(enumerate(map(np.array, zip(*values, strict=True))))
    return Points(network, plan.repeats, (group,))


def shift_points(
    plan: Plan, coordinates: Coordinates, position: Position, rng: np.random.Generator
) -> Points:
    """Return a later batch's points, which are some of the shift rule's, in pairs.

    A direction is drawn the more often the more it changes the output: in a large network, most
    only spoil it in second order.
    """
    network, starts = coordinates.network(position), np.cumsum([0, *coordinates.sizes])

    def along(directions: np.ndarray) -> Points:
        groups = []
        for index, size in enumerate(coordinates.sizes):
            inside = directions[(starts[index] <= directions) & (directions < starts[index + 1])]
            shifts = plan.method.step_size * both_ways(np.eye(size)[inside - starts[index]])
            groups.append(coordinates.shifted(position, {index: shifts}))
        return Points(network, plan.repeats, tuple(filter(None, groups)))

    candidates = np.sort(rng.permutation(starts[-1])[:_MOST_CANDIDATES])
    vectors = rng.normal(size=(_TRIAL_STATES, plan.architecture.dimensions[0], 2)).view(complex)
    outputs = output_vectors(along(candidates), vectors @ vectors.conj().mT)[plan.repeats :]
    changes = np.linalg.norm(outputs[::2] - outputs[1::2], axis=(1, 2)) + 1e-9
    # Half of the draws ignore that, since a device's errors show in the other directions too.
    edges, count = np.cumsum(changes + changes.mean()), plan.points // 2
    # Evenly spaced draws, so that each direction gets its share to within one.
    draws = (np.arange(count) + rng.random()) / count * edges[-1]
    return along(candidates[np.searchsorted(edges, draws)])


def _drawn(network: Network, frozen: Frozen, rng: np.random.Generator, passing: bool) -> Network:
    """Draw a network that has the frozen layers of this one."""
    architecture = network.architecture
    if architecture.has_own_layers:
        live = Parameters(architecture, frozen, along_weights=True).live
        return network.with_weights(architecture.parametrisation.drawn(rng, network.weights, live))
    if passing and not (architecture.has_bottleneck or architecture.local):
        drawn = passing_values(architecture, rng, turned=True)
    else:
        drawn = random_values(architecture, rng)
    both = zip(drawn, network.values, architecture.trained(frozen), strict=True)
    return Network(architecture, tuple(new if trained else old for new, old, trained in both))
