"""Process tomography of a two-qubit unitary, to set beside the fitted optimiser. No gate noise."""

from itertools import product

import numpy as np
from qiskit.quantum_info import Operator, Pauli, Statevector, average_gate_fidelity, random_unitary
from scipy.linalg import polar

from benchmarks.convergence import TWO_QUBITS, trained
from qnn_qiskit.backends.spending import Rates

SEEDS = range(200, 220)
INPUTS = [Statevector.from_label(a + b).data for a, b in product("01+r", repeat=2)]
ONE_QUBIT = [np.linalg.eigh(Pauli(letter).to_matrix())[1] for letter in "XYZ"]
BASES = [np.kron(a, b) for a, b in product(ONE_QUBIT, repeat=2)]
# For each circuit and outcome, the v for which the outcome's probability is |⟨v|U⟩|².
PROBES = np.array([np.kron(out, s.conj()) for s in INPUTS for basis in BASES for out in basis.T])


def by_tomography(seed, shots):
    """Linear inversion, then the unitary nearest to the Choi matrix's first eigenvector."""
    unitary = random_unitary(4, seed=seed)
    probabilities = abs(PROBES.conj() @ unitary.data.ravel()).reshape(-1, 4) ** 2
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    counts = np.random.default_rng(seed).multinomial(shots, probabilities)
    rows = (PROBES.conj()[:, :, None] * PROBES[:, None, :]).reshape(len(PROBES), -1)
    choi = np.linalg.lstsq(rows, counts.ravel() / shots)[0].reshape(16, 16)
    nearest = polar(np.linalg.eigh(choi)[1][:, -1].reshape(4, 4))[0]
    return average_gate_fidelity(Operator(nearest), unitary)


def show(method, values, shots):
    seconds, failed = Rates().spending(1, shots).qpu_seconds, sum(v < 0.95 for v in values)
    print(
        f"{method}: {shots:,} shots, {seconds:.1f} QPU seconds, median {np.median(values):.4f}, "
        f"worst {min(values):.3f}, {failed} of {len(values)} below 0.95"
    )


if __name__ == "__main__":
    keys = TWO_QUBITS | {"backend": "exact", "optimiser": "fitted", "fidelity": "destructive"}
    # Each binding's shots, so that both methods take about as many in their one job.
    for of_tomography, of_fitted in ((16, 4), (128, 34)):
        values = [by_tomography(seed, of_tomography) for seed in SEEDS]
        show("tomography", values, len(INPUTS) * len(BASES) * of_tomography)
        results = [trained(keys | {"steps": 1, "shots": of_fitted, "seed": s})[1] for s in SEEDS]
        show("fitted", [result.test_fidelity for result in results], results[0].history[0].shots)
