"""The one place that chooses between the dense engine and light cones."""

from collections.abc import Sequence

from qnn_qiskit.circuits.term import Term
from qnn_qiskit.data.pairs import Pairs, target_states
from qnn_qiskit.errors import InputError
from qnn_qiskit.network.architecture import Architecture
from qnn_qiskit.simulation.dense import DenseEngine, OfOutputs
from qnn_qiskit.simulation.engine import Engine
from qnn_qiskit.simulation.light_cones import LightConeEngine

# A Pauli measurement of more qubits than this has so large a cone that whole layers are quicker.
_MOST_LOCAL_QUBITS = 6


def engine_for(
    architecture: Architecture,
    pairs: Pairs,
    terms: Sequence[Term],
    constant: float,
    of_outputs: OfOutputs,
    what: str,
) -> Engine:
    """Return the engine for a cost, or refuse `what` if neither can hold it.

    Light cones take the cost as `constant` plus its `terms`, and the dense engine as a function
    `of_outputs`.
    """
    if suits_light_cones(architecture, pairs, terms):
        try:
            return LightConeEngine(architecture, pairs, terms, constant)
        except InputError:
            # A deep cone can be too large where the whole layer is not.
            if architecture.too_large:
                raise
    architecture.check_dense(what)
    return DenseEngine(pairs, of_outputs)


def suits_light_cones(
    architecture: Architecture, pairs: Pairs | None, terms: Sequence[Term]
) -> bool:
    """Tell whether light cones are the better way to simulate these terms, if they fit.

    Without `pairs` this is for a forecast, on states that need not exist.
    """
    if not (architecture.is_wide and all(_is_local(term, pairs) for term in terms)):
        return False
    if any(term.test and not term.by_qubit for term in terms):
        # The cone of a test of the whole output is the whole network, which is worth contracting
        # only along a line of local perceptrons, or where nothing else can hold it.
        worthwhile = architecture.local or bool(architecture.too_large)
        return worthwhile and (pairs is not None or architecture.assumes_products)
    sizes = (len(m.qubits) for term in terms if term.bases for m in term.measurements)
    return bool(architecture.too_large) or max(sizes, default=0) <= _MOST_LOCAL_QUBITS


def _is_local(term: Term, pairs: Pairs | None) -> bool:
    """Tell whether the term's mean is a sum of mean values on few qubits, or of a product.

    Two outputs, or an output and a mixed target, can only be compared as whole states. A memory
    carries every time step into the cones of all later ones.
    """
    if term.runs != 1 or term.sequence_length or term.own_pairs:
        return False
    return not term.test or pairs is None or target_states(pairs).pure
