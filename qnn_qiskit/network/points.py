"""The networks that one batch measures, called its *points*: the current one, and shifted ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnn_qiskit.network.network import Network

#: Some networks that differ from the current one. It maps the index of each perceptron that
#: differs to a stack of values, one for each of these networks.
Group = dict[int, np.ndarray]


@dataclass(frozen=True, eq=False)
class Points:
    """First `repeats` times the network itself, and then each group's networks in order."""

    network: Network
    repeats: int = 1
    groups: tuple[Group, ...] = ()
    #: Above 1, the groups come once for each time step of a sequence, and act only in that one.
    time_steps: int = 1

    def __len__(self) -> int:
        return self.repeats + self.time_steps * sum(map(group_size, self.groups))

    def changes(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield a perceptron's index, some points in which it differs, and its values there."""
        start = self.repeats
        for group in self.groups:
            for index, values in group.items():
                differs = (values != self.network.values[index]).reshape(len(values), -1)
                if len(rows := np.flatnonzero(differs.any(axis=1))):
                    yield index, start + rows, values[rows]
            start += group_size(group)

    def networks(self) -> Iterator[Network]:
        """Yield each point as a network of its own."""
        base = self.network
        yield from [base] * self.repeats
        for group in self.groups:
            for point in range(group_size(group)):
                values = (group[i][point] if i in group else v for i, v in enumerate(base.values))
                yield Network(base.architecture, tuple(values))


def group_size(group: Group) -> int:
    """Count a group's networks."""
    return len(next(iter(group.values())))
