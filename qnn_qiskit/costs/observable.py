"""The mean value of an observable, such as an energy, which training lowers."""

import numpy as np

from qnn_qiskit.circuits.term import Term, pauli_term
from qnn_qiskit.costs._interface import Cost, Refusal
from qnn_qiskit.costs._measurement import Measurement
from qnn_qiskit.data.observable import Observable
from qnn_qiskit.data.pairs import Pairs
from qnn_qiskit.errors import SizeLimitError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.simulation.engine import Rows

#: The most qubits of a Pauli string, in a wide network.
MAX_STRING = 6


class MeanValue(Cost):
    name = "observable"
    targets = Observable

    def of_outputs(
        self, outputs: np.ndarray, targets: Observable, rows: Rows
    ) -> tuple[float, np.ndarray]:
        value = np.vdot(targets.matrix, outputs.mean(axis=0)).real
        return value, np.broadcast_to(targets.matrix, outputs.shape)

    def measurement(self, architecture: Architecture, pairs: Pairs, test: str) -> Measurement:
        assert isinstance(observable := pairs.targets, Observable)
        if architecture.too_large:
            _check_local(architecture, observable)
        terms = (_term(f"group{k}", *group) for k, group in enumerate(_groups(observable)))
        lowest, highest = observable.bounds
        return Measurement(self.name, tuple(terms), observable.constant, highest, lowest)

    def attainable(
        self, measurement: Measurement, targets: Observable
    ) -> tuple[float, float] | None:
        return targets.extreme_eigenvalues[::-1] if targets.has_matrix else None

    def refusal(self, targets: Observable, test: str, takes_shots: bool) -> Refusal | None:
        if test != "swap":
            return Refusal("An observable is read from the output.", "Leave out --fidelity.")
        return None


Strings = list[tuple[dict[int, str], float]]


def _groups(observable: Observable) -> list[tuple[dict[int, str], Strings]]:
    """Group the Pauli strings that agree on every qubit that they share, with each group's bases.

    A group is measured in the same shots, with no two-qubit gate. The largest choose first.
    Qiskit's grouping may change between its releases, and a stored run needs the same circuits.
    """
    groups: list[tuple[dict[int, str], Strings]] = []
    for letters, coefficient in sorted(observable.strings, key=lambda string: -abs(string[1])):
        fitting = (g for g in groups if all(g[0].get(q, x) == x for q, x in letters.items()))
        if (group := next(fitting, None)) is None:
            groups.append(group := ({}, []))
        group[0].update(letters)
        group[1].append((letters, coefficient))
    return groups


def _term(name: str, bases: dict[int, str], strings: Strings) -> Term:
    """Return the term of one group, with a local measurement for each of its Pauli strings."""
    tables = []
    for letters, coefficient in strings:
        parities = np.bitwise_count(np.arange(2 ** len(letters))) % 2
        tables.append((tuple(sorted(letters)), coefficient * (-1.0) ** parities[None]))
    return pauli_term(name, dict(sorted(bases.items())), tables)


def _check_local(architecture: Architecture, observable: Observable) -> None:
    """Refuse an observable that light cones cannot take, where whole layers are too large."""
    if not architecture.fits_light_cones:
        if not observable.has_matrix:
            raise SizeLimitError(
                f"An observable on {observable.qubits} qubits is past the size limit of 8, unless "
                "the network is wide and sparse: see --connections local."
            )
    elif (longest := max(len(letters) for letters, _ in observable.strings)) > MAX_STRING:
        raise SizeLimitError(
            f"A Pauli string on {longest} qubits is past the size limit of {MAX_STRING} for a "
            "wide network, whose observable must be a sum of local terms."
        )


CHOICE = MeanValue()
