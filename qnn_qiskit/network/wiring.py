"""The perceptrons of a network: which inputs each one has, and in what order they run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from qnn_qiskit.errors import InputError
from qnn_qiskit.layers import is_whole

LOCAL = "local"
#: "local", or for each perceptron in the order in which they run, `connections[l][j]` is
#: `{"inputs": [indices in the previous layer], "outputs": how many, "neuron": the first's index}`.
Connections = str | Sequence[Sequence[Mapping[str, Any]]]


class Connection(NamedTuple):
    """One perceptron acts on these `inputs` and on `outputs` neurons, from `neuron` on."""

    inputs: tuple[int, ...]
    outputs: int
    neuron: int


#: The perceptrons of one layer, in the order in which they run.
Wiring = list[Connection]


@dataclass(frozen=True)
class Perceptron:
    """A perceptron's place in its network.

    Its qubits are its `inputs` in the previous layer, and then `outputs` fresh qubits of its own
    layer, from `neuron` on.
    """

    #: Counted from 0, among the layers of perceptrons.
    layer: int
    inputs: tuple[int, ...]
    outputs: int
    neuron: int
    #: The dimension of one neuron: 2 for qubits.
    levels: int
    #: Whether it is the last of its layer, after which the previous layer is discarded.
    last: bool
    #: Whether its layer is the network's last.
    final: bool
    #: Which of its inputs, by their position, no earlier perceptron of the layer has.
    opens: tuple[int, ...]
    #: Whether no later perceptron has any of its inputs.
    closes: bool
    #: Whether the network's connections are the local ones.
    local: bool
    #: Whether the perceptrons of a layer share their weights.
    shared: bool

    @property
    def discards(self) -> bool:
        """Whether gates that reach only its inputs can be left untrained. Shared ones cannot."""
        return self.last and not self.shared

    @property
    def qubits(self) -> int:
        return len(self.inputs) + self.outputs

    @property
    def dimension(self) -> int:
        return self.levels**self.qubits

    @property
    def input_dimension(self) -> int:
        return self.levels ** len(self.inputs)


def perceptrons_of(
    wirings: list[Wiring], widths: Sequence[int], levels: int, local: bool, shared: bool
) -> Iterator[Perceptron]:
    """Yield the perceptrons of all layers, in the order in which they run."""
    for layer, wiring in enumerate(wirings):
        unused, closing = set(range(widths[layer])), _closing(wiring, widths[layer])
        for number, (inputs, outputs, neuron) in enumerate(wiring):
            opens = tuple(k for k, index in enumerate(inputs if unused else ()) if index in unused)
            unused.difference_update(inputs[k] for k in opens)
            yield Perceptron(
                layer,
                inputs,
                outputs,
                neuron,
                levels,
                last=number == len(wiring) - 1,
                final=layer == len(wirings) - 1,
                opens=opens,
                closes=closing[number],
                local=local,
                shared=shared,
            )


def wirings_of(connections: Connections, widths: Sequence[int]) -> list[Wiring]:
    """Check the `connections` that a user gave, and return each layer's wiring."""
    sizes = list(zip(range(len(widths)), widths, widths[1:], strict=False))
    if connections == LOCAL:
        return [_local(*size) for size in sizes]
    if isinstance(connections, str) or not isinstance(connections, Sequence):
        raise InputError(f"connections must be 'local' or a list of layers, got {connections!r}.")
    if len(connections) != len(sizes):
        raise InputError(
            f"connections needs {len(sizes)} layers for these widths, got {len(connections)}."
        )
    return [_checked(connections[size[0]], *size) for size in sizes]


def as_connections(wiring: Wiring) -> list[dict[str, Any]]:
    """Write a layer's wiring as a user gives it, with `neuron` only where it is not the next."""
    entries, following = [], 0
    for inputs, outputs, neuron in wiring:
        entry = {"inputs": list(inputs), "outputs": outputs}
        entries.append(entry if neuron == following else entry | {"neuron": neuron})
        following = neuron + outputs
    return entries


def _closing(wiring: Wiring, before: int) -> list[bool]:
    """Tell for each perceptron whether it is the last to use all of its inputs."""
    used_later: set[int] = set()
    closing = []
    for connection in reversed(wiring):
        closing.append(used_later.isdisjoint(connection.inputs))
        used_later.update(connection.inputs if len(used_later) < before else ())
    return closing[::-1]


def _local(layer: int, before: int, width: int) -> Wiring:
    """Give neuron j its share of the inputs and one more: the next, or in every other layer the
    one before. With equal widths, two layers then alternate on one line of qubits.

    Perceptrons with no input in common run in the same round, which keeps a light cone from
    growing with the width.
    """
    rounds: dict[int, set[int]] = defaultdict(set)
    scheduled = []
    for neuron in range(width):
        start = neuron * before // width
        stop = max(start + 1, (neuron + 1) * before // width)
        inputs = (*range(start, stop), start - 1 if layer % 2 else stop)
        inputs = tuple(index for index in inputs if 0 <= index < before)
        free_round = next(r for r in count() if not any(r in rounds[index] for index in inputs))
        for index in inputs:
            rounds[index].add(free_round)
        scheduled.append((free_round, neuron, Connection(inputs, 1, neuron)))
    return [connection for *_, connection in sorted(scheduled)]


def _checked(entries: Sequence[Any], layer: int, before: int, width: int) -> Wiring:
    wiring, following = [], 0
    for j, entry in enumerate(entries):
        where = f"connections[{layer}][{j}]"
        if not isinstance(entry, Mapping) or not set(entry) <= set(Connection._fields):
            raise InputError(
                f"{where} takes the keys 'inputs' and 'outputs', and 'neuron', got {entry!r}."
            )
        inputs, outputs = entry.get("inputs", range(before)), entry.get("outputs", 1)
        if (
            not isinstance(inputs, Sequence)
            or not inputs
            or not all(is_whole(index) and 0 <= index < before for index in inputs)
            or len(set(inputs)) < len(inputs)
        ):
            raise InputError(
                f"{where}: inputs must be different indices from 0 to {before - 1}, got {inputs!r}."
            )
        if not is_whole(outputs) or outputs < 1:
            raise InputError(f"{where}: outputs must be a count of 1 or more, got {outputs!r}.")
        if not is_whole(neuron := entry.get("neuron", following)):
            raise InputError(f"{where}: neuron must be an index, got {neuron!r}.")
        wiring.append(Connection(tuple(map(int, inputs)), int(outputs), int(neuron)))
        following = neuron + outputs
    total = sum(connection.outputs for connection in wiring)
    if total != width:
        raise InputError(f"connections[{layer}] has {total} outputs for a layer of width {width}.")
    if {connection.neuron + k for connection in wiring for k in range(connection.outputs)} != set(
        range(width)
    ):
        raise InputError(f"connections[{layer}] must give each neuron from 0 to {width - 1} once.")
    return wiring
