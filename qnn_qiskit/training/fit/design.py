"""Which networks a batch measures. The choice rests on the current network and the seed alone."""

import numpy as np

from qnn_qiskit.network.architecture import Frozen
from qnn_qiskit.network.network import Network
from qnn_qiskit.network.points import Points, group_size
from qnn_qiskit.network.starts import passing_values, random_values
from qnn_qiskit.simulation.transfer import Transfer
from qnn_qiskit.training.coordinates import Parameters

#: Points, and each one's S.
Design = tuple[Points, np.ndarray]


def scattered(
    here: Network, count: int, frozen: Frozen, discarding: bool, rng: np.random.Generator
) -> list[Network]:
    """Networks that pass their state on, which is where a cost varies most. They show nothing of
    what discarding it would gain, so with `discarding` every other one is wholly random."""
    return [_scattered(here, frozen, rng, not (discarding and k % 2)) for k in range(count)]


def _scattered(
    network: Network, frozen: Frozen, rng: np.random.Generator, passing: bool
) -> Network:
    """Draw a network that has the frozen layers of this one."""
    architecture = network.architecture
    if architecture.has_own_layers:
        live = Parameters(architecture, frozen, along_weights=True).live
        return network.with_weights(architecture.parametrisation.drawn(rng, network.weights, live))
    if passing and not architecture.has_bottleneck:
        drawn = passing_values(architecture, rng, turned=True)
    else:
        drawn = random_values(architecture, rng)
    both = zip(drawn, network.values, architecture.trained(frozen), strict=True)
    return Network(architecture, tuple(new if trained else old for new, old, trained in both))


def survey(
    here: Points,
    count: int,
    rng: np.random.Generator,
    frozen: Frozen = (),
    discarding: bool = False,
) -> Design:
    """Networks from all over, for the first batch."""
    networks = (each.values for each in scattered(here.network, count, frozen, discarding, rng))
    group = dict(enumerate(map(np.array, zip(*networks, strict=True))))
    points = Points(here.network, here.repeats, (group,))
    return points, Transfer(here.network).of_points(points)


def telling_shifts(shifts: Points, count: int, rng: np.random.Generator) -> Design:
    """`count` of the shift rule's points, in pairs. A direction is drawn the more often the more
    it changes the channel: in a large network, most only spoil it in second order."""
    matrices = Transfer(shifts.network).of_points(shifts)
    ahead, behind = matrices[shifts.repeats :: 2], matrices[shifts.repeats + 1 :: 2]
    changes = np.linalg.norm(ahead - behind, axis=(1, 2)) + 1e-12
    # Half of the draws ignore that, since a device's errors show in the other directions too.
    edges = np.cumsum(changes + changes.mean())
    # Evenly spaced draws, so that each direction gets its share to within one.
    draws = (np.arange(count // 2) + rng.random()) / (count // 2) * edges[-1]
    chosen = (2 * np.searchsorted(edges, draws)[:, None] + [0, 1]).ravel()
    groups, start = [], 0
    for group in shifts.groups:
        own = chosen[(start <= chosen) & (chosen < start + group_size(group))] - start
        if len(own):
            groups.append({index: values[own] for index, values in group.items()})
        start += group_size(group)
    rows = np.concatenate([np.arange(shifts.repeats), shifts.repeats + chosen])
    return Points(shifts.network, shifts.repeats, tuple(groups)), matrices[rows]
