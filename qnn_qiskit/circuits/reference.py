"""The circuits that the repository shows in its folder `circuits/`."""

from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from qnn_qiskit.circuits.builder import TermCircuit, layers_circuit
from qnn_qiskit.circuits.fidelity_tests import append_swap_test
from qnn_qiskit.circuits.layers import angle_count
from qnn_qiskit.circuits.term import overlap
from qnn_qiskit.gates.synthesis import unitary_gates
from qnn_qiskit.network.architecture import Architecture


def reference_circuits() -> dict[str, tuple[QuantumCircuit, QuantumCircuit]]:
    """Return by name each parameterised circuit, and the circuit that its picture shows."""
    swap_test = QuantumCircuit(5, 1)
    append_swap_test(swap_test, 4, [0, 1], [2, 3], 0)
    perceptron, gates = QuantumCircuit(3), unitary_gates(3)
    gates.append_to(perceptron, range(3), ParameterVector("a", gates.parameter_count))
    compact, canonical = _layers("2-1", "compact"), _layers("2-2", "canonical")
    return {
        "subroutine-1": (swap_test, swap_test),
        "subroutine-2-1-2-1": (_layers("1-2-1"), layers_circuit(Architecture.of("1-2-1"), None)),
        "perceptron-general": (perceptron, perceptron),
        "perceptron-compact": (compact, compact),
        "layer-canonical-2-2": (canonical, canonical),
        "cost-1-2-1": _cost("1-2-1", "swap"),
        "cost-2-3-2": _cost("2-3-2", "swap"),
        "cost-2-2-destructive": _cost("2-2", "destructive"),
        "cost-2-2-inversion": _cost("2-2", "inversion"),
    }


def _layers(widths: str, ansatz: str = "general") -> QuantumCircuit:
    architecture = Architecture.of(widths, ansatz)
    return layers_circuit(architecture, iter(ParameterVector("a", angle_count(architecture))))


def _cost(widths: str, test: str) -> tuple[QuantumCircuit, QuantumCircuit]:
    architecture = Architecture.of(widths)
    source = TermCircuit.of(architecture, overlap(architecture.widths[-1], test))
    return source.build(), source.build(boxes=True)
