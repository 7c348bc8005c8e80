"""A transpiled circuit whose angles are plain parameters."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression, ParameterVector
from scipy import sparse

from qnn_qiskit.backends.pub import Pub
from qnn_qiskit.circuits.builder import TermCircuit
from qnn_qiskit.circuits.term import MAX_CLBITS
from qnn_qiskit.errors import SizeLimitError
from qnn_qiskit.gates.gate import is_free

_ROWS = 256


@dataclass(frozen=True, eq=False)
class Compiled:
    """A transpiled circuit, with the linear map from the built circuit's angles to its own.

    The transpiler leaves expressions such as `a + b + pi` in gates. Hardware support for those
    is unproven and Aer binds them slowly, so each becomes one plain parameter, whose value is
    `source values @ weights + offsets`."""

    circuit: QuantumCircuit
    weights: sparse.csr_array
    offsets: np.ndarray

    @classmethod
    def of(cls, transpiled: QuantumCircuit, sources: list[Parameter]) -> "Compiled":
        """`sources` are the parameters before transpiling: the point's, then the pair's.
        They are matched by name, so a circuit that was stored and loaded still works."""
        row_of = {parameter.name: row for row, parameter in enumerate(sources)}
        count = sum(is_free(angle) for item in transpiled.data for angle in item.params)
        plain = ParameterVector("p", max(1, count))
        weights = sparse.lil_array((len(sources), len(plain)))
        offsets: list[float] = []

        def replace(angle: ParameterExpression) -> Parameter:
            column = len(offsets)
            for parameter in angle.parameters:
                weights[row_of[parameter.name], column] = float(angle.gradient(parameter))
            offsets.append(float(angle.bind(dict.fromkeys(angle.parameters, 0.0))))
            return plain[column]

        circuit = transpiled.copy_empty_like()
        circuit.global_phase = 0
        if count == 0:
            # With no parameter, a sampler would run one binding however many it is given.
            circuit.rz(plain[0], transpiled.data[0].qubits[0])
            offsets.append(0.0)
        for item in transpiled.data:
            operation = item.operation
            if item.is_parameterized():
                operation = operation.copy()
                operation.params = [replace(a) if is_free(a) else a for a in item.params]
            circuit.append(operation, item.qubits, item.clbits, copy=False)
        return cls(circuit, weights.tocsr(), np.array(offsets))

    def pub(self, by_point: np.ndarray, by_pair: np.ndarray) -> Pub:
        """Bind the circuit to these rows of the source's point values and pair values."""
        boundary = by_point.shape[1]
        weights, values = self.weights[:boundary], np.empty((len(by_point), len(self.offsets)))
        # A sparse product copies its table twice, which in one piece can take gigabytes.
        for rows in (slice(start, start + _ROWS) for start in range(0, len(values), _ROWS)):
            values[rows] = by_point[rows] @ weights + self.offsets
        return Pub(self.circuit, values, by_pair @ self.weights[boundary:])


def built(source: TermCircuit, by_cones: bool) -> QuantumCircuit:
    """Build a term's circuit, with what a sampler must know of it in its metadata."""
    for measurement in source.term.measurements:
        if measurement.scores is None:
            raise SizeLimitError(
                f"The {source.term.test} test of {len(measurement.qubits)} qubits reads "
                f"{len(measurement.clbits)} clbits at once, which is past the size limit of "
                f"{MAX_CLBITS}. Use --cost local, the swap test, or the exact backend."
            )
    circuit = source.build()
    clbits = [list(measurement.clbits) for measurement in source.term.measurements]
    circuit.metadata |= {"measurements": clbits, "wide": by_cones}
    return circuit
