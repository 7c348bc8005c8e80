"""The order in which a network of tensors is contracted, which opt_einsum searches for."""

from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import Any, NamedTuple

from opt_einsum.paths import ssa_greedy_optimize

from qnn_qiskit.errors import SizeLimitError

#: The most wires of any tensor on the way.
MAX_OPEN_WIRES = 10
#: The most numbers in all tensors on the way, which the backward pass needs at once.
MAX_NUMBERS = 2**26
_TRIES = 24
# Large networks get fewer.
_TENSORS_OVER_ALL_TRIES = 4000
_HOPELESS_WIRES = 24

Wires = tuple[int, ...]
#: The two tensors of each product. Products are numbered on from the given tensors.
Path = Sequence[tuple[int, ...]]


class Operand(NamedTuple):
    """A tensor as a matrix, between the wires that a product sums over and the others."""

    tensor: int
    #: The order into which its wires are put. The summed ones are then the first or the last.
    axes: tuple[int, ...]
    summed_first: bool


class Product(NamedTuple):
    """One matrix product. Its result has the left's other wires, and then the right's."""

    left: Operand
    right: Operand
    summed: int


class Order(NamedTuple):
    #: For each given tensor, the order of wires in which it is wanted.
    given: tuple[Wires, ...]
    products: tuple[Product, ...]
    #: In all tensors, given and made.
    numbers: int


class _Price(NamedTuple):
    too_large: bool
    work: int
    wires: int
    numbers: int


@lru_cache(maxsize=1024)
def order_of(tensors: tuple[Wires, ...]) -> Order:
    """Find a cheap order for tensors with these wires, each of which joins two of them.

    Raise an InputError if even the best that is found would not fit in memory.
    """
    tries = min(_TRIES, max(4, _TENSORS_OVER_ALL_TRIES // len(tensors)))
    found = []
    for path in (_greedy(tensors, seed) for seed in range(tries)):
        found.append((_price(tensors, path), path))
        if min(found)[0].wires > _HOPELESS_WIRES:
            break
    price, path = min(found)
    if price.too_large:
        size = (
            f"{price.wires} qubits at once, and {MAX_OPEN_WIRES}"
            if price.wires > MAX_OPEN_WIRES
            else f"{price.numbers:,} numbers at once, and {MAX_NUMBERS:,}"
        )
        raise SizeLimitError(
            f"A light cone is past the size limit: simulating it holds {size} are allowed. Use "
            "fewer layers, sparser connections, or shallower circuits for the states. "
            "`qnn estimate` still counts its resources."
        )
    return Order(*_laid_out(tensors, path), price.numbers)


def _price(tensors: tuple[Wires, ...], path: Path) -> _Price:
    """Return the size and the work of a path. Copying a number counts as 16 multiplications."""
    wires, work = list(map(set, tensors)), 0
    for left, right in path:
        wires.append(wires[left] ^ wires[right])
        work += 16 * 4 ** len(wires[-1]) + 4 ** len(wires[left] | wires[right])
    most, numbers = max(map(len, wires)), sum(4 ** len(held) for held in wires)
    return _Price(most > MAX_OPEN_WIRES or numbers > MAX_NUMBERS, work, most, numbers)


def _greedy(tensors: tuple[Wires, ...], seed: int) -> Path:
    """Search greedily, with noise. opt_einsum's own would reseed Python's shared generator."""
    rng, eagerness = Random(seed), (1.0, 4.0, 0.25, 16.0)[seed % 4]

    def cost(made: int, first: int, second: int, *_: Any) -> float:
        # Sizes can pass what a float holds.
        made, used = min(made, 4**100), min(first + second, 4**100)
        return (made - eagerness * used) * (2 ** rng.gauss(0, 1) if seed > 3 else 1)

    inputs: Any = list(map(frozenset, tensors))
    sizes: Any = {wire: 4 for wires in tensors for wire in wires}
    path = ssa_greedy_optimize(inputs, frozenset(), sizes, cost_fn=cost)
    return [step for step in path if len(step) == 2]


def _laid_out(
    tensors: tuple[Wires, ...], path: Path
) -> tuple[tuple[Wires, ...], tuple[Product, ...]]:
    """Order each tensor's wires, with those summed next at an end, where they need no copy."""
    sets, summed_at = list(map(set, tensors)), dict[int, int]()
    for number, (left, right) in enumerate(path):
        summed_at |= dict.fromkeys(sets[left] & sets[right], number)
        sets.append(sets[left] ^ sets[right])
    wires, products = list(tensors), []

    def operand(tensor: int, summed: Wires, is_left: bool) -> tuple[Operand, Wires]:
        held, count = wires[tensor], len(summed)
        if tensor >= len(tensors) and held[:count] == summed:
            return Operand(tensor, tuple(range(len(held))), True), held[count:]
        if tensor >= len(tensors) and held[len(held) - count :] == summed:
            return Operand(tensor, tuple(range(len(held))), False), held[: len(held) - count]
        others = tuple(
            sorted(sets[tensor] - {*summed}, key=summed_at.__getitem__, reverse=not is_left)
        )
        wanted = others + summed if is_left else summed + others
        if tensor < len(tensors):
            wires[tensor] = wanted
        return Operand(tensor, tuple(map(wires[tensor].index, wanted)), not is_left), others

    for both in path:
        made = sets[len(wires)]
        soonest = {k: min(map(summed_at.__getitem__, sets[k] & made), default=0) for k in both}
        left, right = sorted(both, key=soonest.__getitem__)
        leading = max(both, key=lambda k: (k >= len(tensors), len(sets[k])))
        summed = tuple(wire for wire in wires[leading] if wire not in made)
        (first, rows), (second, columns) = (
            operand(left, summed, True),
            operand(right, summed, False),
        )
        products.append(Product(first, second, len(summed)))
        wires.append(rows + columns)
    return tuple(wires[: len(tensors)]), tuple(products)
