"""What keeps a new cost from giving a wrong number in silence."""

import sys

import numpy as np
import pytest

from qnn_qiskit import InputError, Network, Pairs, evaluate, train
from qnn_qiskit.catalogue import Catalogue
from qnn_qiskit.circuits.term import pauli_term
from qnn_qiskit.costs import COSTS
from qnn_qiskit.costs._estimate import shown
from qnn_qiskit.costs._interface import Cost
from qnn_qiskit.costs._measurement import Measurement

BASES = {0: "Z", 1: "Z"}


class Parity(Cost):
    """P(00) + P(11), as two terms with the same bases. It stands in for the fidelity."""

    name = "fidelity"

    def of_outputs(self, outputs, targets, rows):
        even = np.broadcast_to(np.diag([1.0, 0, 0, 1]), outputs.shape)
        return np.vdot(even, outputs).real / len(outputs), even

    def measurement(self, architecture, pairs, test):
        terms = (pauli_term(f"p{k}", BASES, [((0, 1), np.eye(4)[k])]) for k in (0, 3))
        return Measurement(self.name, tuple(terms))


@pytest.mark.parametrize("backend", ["exact", "aer"])
def test_terms_with_the_same_bases_stay_apart(backend, monkeypatch):
    monkeypatch.setitem(COSTS._loaded, "fidelity", Parity())
    network, pairs = Network.random([1, 2], seed=1), Pairs(["0"], ["00"])
    probabilities = network.output("0").probabilities()
    assert abs(probabilities[0] - probabilities[3]) > 0.1
    measured = evaluate(network, pairs, backend=backend, shots=20_000, seed=1)
    assert abs(measured.value - probabilities[[0, 3]].sum()) < 4 * measured.std_error


def test_a_cost_reports_no_test_fidelity_unless_it_defines_one(monkeypatch):
    monkeypatch.setitem(COSTS._loaded, "fidelity", Parity())
    network, pairs = Network.random([1, 2], seed=1), Pairs(["0"], ["00"])
    result = train(network, pairs, backend="exact", steps=1, test_pairs=pairs)
    assert result.test_fidelity is None


def test_terms_of_one_name_are_refused():
    term = pauli_term("same", BASES, [((0, 1), np.ones(4))])
    with pytest.raises(ValueError, match="a name of its own"):
        Measurement("twice", (term, term))


def test_a_choice_with_another_files_name_is_refused(tmp_path, monkeypatch):
    (tmp_path / "choices").mkdir()
    (tmp_path / "choices" / "copied.py").write_text("class CHOICE:\n    name = 'fidelity'")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with pytest.raises(InputError, match="choices.copied must be named 'copied'"):
        Catalogue("cost", "choices")["copied"]


def test_a_small_error_bar_keeps_a_digit():
    assert shown(4, 0.99997, 0.00003) == "0.99997 ± 0.00003"
    assert shown(4, 0.99996, 0.99999, between=" to ") == "0.99996 to 0.99999"
    assert shown(4, 0.5, 0.01) == "0.5000 ± 0.0100"
    assert shown(4, 0.5, np.nan) == "0.5000 ± nan"
