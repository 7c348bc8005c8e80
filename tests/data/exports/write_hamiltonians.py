"""Writes hamiltonian_*.txt, and the matrix of each in hamiltonians.npz. It needs both libraries."""

from pathlib import Path

import numpy as np
import openfermion
import pennylane as qml

FOLDER = Path(__file__).parent

hydrogen = qml.qchem.molecular_hamiltonian(["H", "H"], np.array([0, 0, 0, 0, 0, 1.4]))[0]
nested = (0.5 * qml.Z(0)) @ (2 * qml.Y(1)) - 0.3 * (qml.X(3) + qml.X(2) @ qml.X(2)) + qml.I()
hubbard = openfermion.jordan_wigner(openfermion.fermi_hubbard(2, 1, 1.0, 4.0))
hubbard += openfermion.QubitOperator("Y0 X3", 1e-5)
texts = {
    "pennylane_str": (str(hydrogen), hydrogen),
    "pennylane_repr": (repr(hydrogen), hydrogen),
    "pennylane_sentence": (str(hydrogen.pauli_rep), hydrogen),
    "pennylane_nested": (str(nested), nested),
    "openfermion_str": (str(hubbard), hubbard),
    "openfermion_terms": (str(hubbard.terms), hubbard),
}
matrices = {}
for name, (text, operator) in texts.items():
    (FOLDER / f"hamiltonian_{name}.txt").write_text(text + "\n")
    if operator is hubbard:
        matrices[name] = openfermion.get_sparse_operator(operator).toarray()
    else:
        matrices[name] = qml.matrix(operator, wire_order=range(4))
np.savez_compressed(FOLDER / "hamiltonians.npz", **matrices)
