"""One file for each choice of `--ansatz`. `_interface.py` says what an ansatz must provide."""

from typing import TYPE_CHECKING

from qnn_qiskit.catalogue import Catalogue

if TYPE_CHECKING:
    from qnn_qiskit.network.ansatze._interface import Ansatz

ANSATZE: "Catalogue[Ansatz]" = Catalogue("ansatz", __name__)
