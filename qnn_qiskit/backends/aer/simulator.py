"""Handing Aer circuits with tables of bindings, with our options' noise, and how long it takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error

from qnn_qiskit.cores import local_cores
from qnn_qiskit.errors import RunStopped

#: The gates that the noise model has errors for.
NOISY_GATES = ["u", "rz", "ry", "cx", "cz"]
#: On today's devices a one-qubit gate errs about a tenth as often as a two-qubit gate.
ONE_QUBIT_SHARE = 0.1
#: Where Aer copies the circuit for each binding, this many gates at once bounds its memory.
COPIED_GATES_A_RUN = 200_000
#: The numbers that each of Aer's methods holds for n qubits are these to the power n.
NUMBERS_A_QUBIT = {"statevector": 2, "density_matrix": 4, "unitary": 4, "superop": 16}
MPS = "matrix_product_state"
# Fewer do not repay handing Aer the circuit once more.
_LEAST_BINDINGS_A_CORE = 32


@dataclass(frozen=True, eq=False)
class Aer:
    """Aer with the simple noise of the options that have these names."""

    depolarising: float = 0.0
    coherent_error: float = 0.0
    readout_error: float = 0.0

    @property
    def gate_noise(self) -> bool:
        return bool(self.depolarising or self.coherent_error)

    @cached_property
    def noise(self) -> NoiseModel | None:
        model = NoiseModel(basis_gates=NOISY_GATES)
        if self.gate_noise:
            coherent = coherent_unitary_error(RZZGate(self.coherent_error).to_matrix())
            error = coherent.compose(depolarizing_error(self.depolarising, 2))
            model.add_all_qubit_quantum_error(error, ["cx", "cz"])
        if self.depolarising:
            error = depolarizing_error(ONE_QUBIT_SHARE * self.depolarising, 1)
            model.add_all_qubit_quantum_error(error, ["u", "rz", "ry"])
        if flip := self.readout_error:
            model.add_all_qubit_readout_error(ReadoutError([[1 - flip, flip], [flip, 1 - flip]]))
        return None if model.is_ideal() else model

    @property
    def gates_a_run(self) -> int:
        """The most gates, over all bindings, for one call of `run_exactly`."""
        return COPIED_GATES_A_RUN * (1 if self.gate_noise else 10)

    def run(
        self, tables: Sequence[tuple[QuantumCircuit, np.ndarray]], method: str, **options: Any
    ) -> list[Any]:
        """Return Aer's data for each row of each circuit's table of angles, in order."""
        circuits, binds = [], []
        for circuit, values in tables:
            shares = max(1, min(local_cores(), len(values) // _LEAST_BINDINGS_A_CORE))
            for share in np.array_split(values, shares):
                circuits.append(circuit)
                binds.append(dict(zip(circuit.parameters, share.T.tolist(), strict=True)))
        # Small circuits share the cores by binding, large ones by amplitude.
        qubits = max(circuit.num_qubits for circuit in circuits)
        small = method == MPS or NUMBERS_A_QUBIT[method] ** qubits <= 2**20
        if method == MPS:
            # Aer's guess at the memory is too high by many powers of ten. We bound the bonds.
            options["max_memory_mb"] = -1
            # The default copies the whole state for each shot, and is a hundred times as slow.
            options["mps_sample_measure_algorithm"] = "mps_probabilities"
        if method in ("unitary", "superop"):
            # Threads that share one small operator only wait for each other, worst when busy.
            options["max_parallel_threads"] = len(circuits)
        simulator = AerSimulator(
            method=method,
            noise_model=self.noise,
            max_parallel_experiments=0 if small else 1,
            **options,
        )
        result = simulator.run(circuits, parameter_binds=binds).result()
        if not result.success:
            raise RunStopped(f"Aer could not run the circuit: {result.status}")
        return [experiment.data for experiment in result.results]

    def run_exactly(
        self, tables: Sequence[tuple[QuantumCircuit, np.ndarray]], method: str
    ) -> list[Any]:
        """Run circuits that save their result instead of measuring."""
        # Binding as it runs spares Aer a copy of the circuit for each binding.
        return self.run(tables, method, shots=1, runtime_parameter_bind_enable=not self.gate_noise)

    def seconds(self, method: str, qubits: int, gates: int, bindings: float) -> float:
        """Guess how long one core takes over one circuit of `run_exactly`."""
        numbers = NUMBERS_A_QUBIT[method] ** qubits
        a_gate = 8e-6 + 18e-9 * numbers if self.gate_noise else 0.6e-6 + 3e-9 * numbers
        if method in ("statevector", "density_matrix") and numbers > 2**14:
            # From this size on, Aer fuses gates.
            a_gate /= 6 if self.gate_noise else 3
        return 2e-3 + 30e-6 * gates + bindings * (50e-6 + gates * a_gate)


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each distinct row, and for each row its number among those."""
    numbers: dict[bytes, int] = {}
    # A digest spares a second copy of a table that can take hundreds of megabytes.
    number_of = [numbers.setdefault(blake2b(row.tobytes()).digest(), len(numbers)) for row in rows]
    return np.unique(number_of, return_index=True)[1], np.array(number_of)
