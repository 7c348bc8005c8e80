"""Every kind of table, as editors and spreadsheets save it, and with one cell broken."""

import numpy as np
import pytest

from qnn_qiskit import InputError
from qnn_qiskit.files.graphs import read_adjacency
from qnn_qiskit.files.observables import read_observable
from qnn_qiskit.files.state_files import read_sequences, read_states
from qnn_qiskit.files.target_files import read_labels

HALF = 0.5**0.5
# A header, the rows, the reader, and what it must return.
TABLES = {
    "edges": (
        "source target weight",
        ["0 1 0.5", "1 2 2", "0 3 0.25"],
        lambda source: read_adjacency(source, 4).toarray().tolist(),
        [[0, 0.5, 0, 0.25], [0.5, 0, 2, 0], [0, 2, 0, 0], [0.25, 0, 0, 0]],
    ),
    "observable": (
        "pauli coeff",
        ["ZZZ 0.5", "XIY -1", "III 0.25"],
        read_observable,
        [("ZZZ", 0.5), ("XIY", -1), ("III", 0.25)],
    ),
    "coefficient first": (
        "coeff pauli",
        ["0.5 ZZ", "-1 XI", "0.25 II"],
        read_observable,
        [("ZZ", 0.5), ("XI", -1), ("II", 0.25)],
    ),
    "classes": (
        "label",
        ["1", "0", "2"],
        lambda source: read_labels(source, 3).tolist(),
        [1, 0, 2],
    ),
    "states": (
        "first second",
        ["0.6 0.8", "0.8 -0.6", "0.28 0.96"],
        lambda source: read_states(source, 2).round(9).tolist(),
        [[0.6, 0.8], [0.8, -0.6], [0.28, 0.96]],
    ),
    "sequences": (
        "first second third",
        ["0 1 +", "1 1 0", "+ 0 0"],
        lambda source: read_sequences(source, 2, 3)[0][:, 1].real.round(9).tolist(),
        np.round([0, 1, HALF, 1, 1, 0, HALF, 0, 0], 9).tolist(),
    ),
}
BROKEN = ["#N/A", "#DIV/0!", "#NAME?", "#¡REF!", "#####", "NA", "<NA>", "nan", "inf", "None", "?"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


def encoded(lines, rng):
    end = str(rng.choice(["\n", "\r\n", "\r"]))
    return (end.join(lines) + end * int(rng.integers(3))).encode(rng.choice(ENCODINGS))


def saved_by_a_spreadsheet(rows, rng):
    separator = str(rng.choice([",", ";", "\t"]))
    if separator != "," and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if rng.random() < 0.3:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    if rng.random() < 0.5:
        rows = [["Données du modèle"], [], *rows]
    if rng.random() < 0.5:
        rows.insert(rng.integers(1, len(rows) + 1), [])
    width = max(map(len, rows)) + rng.integers(3)
    margin = [""] * (rng.random() < 0.3)
    return encoded([separator.join(margin + row + [""] * (width - len(row))) for row in rows], rng)


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_alike_however_it_was_saved(save, kind):
    header, lines, read, expected = TABLES[kind]
    rng = np.random.default_rng(1)
    for _ in range(60):
        rows = [line.split() for line in [header] * rng.integers(2) + lines]
        data = saved_by_a_spreadsheet(rows, rng)
        assert read(save(data)) == expected, data


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("kind", TABLES)
def test_a_broken_cell_is_named_and_its_row_never_vanishes(save, kind, separator):
    header, lines, read, _ = TABLES[kind]
    width, rng = len(header.split()), np.random.default_rng(2)
    for cell in BROKEN + [""] * (separator != " " and width > 1):
        for column in range(width):
            for above in ([], [header]):
                rows = [line.split() for line in above + lines]
                line = len(above) + rng.choice([0, 0, 1, 2])
                rows[line][column] = cell
                text = "\n".join(map(separator.join, rows))
                if text.split("\n")[line].startswith(("##### ", "#####\n")) or rows[line] == [
                    "#####"
                ]:
                    # That is a comment.
                    continue
                with pytest.raises(InputError, match=rf"line {line + 1}\b"):
                    read(save(text))


@pytest.mark.parametrize(
    "lines",
    [
        ["(0.5+0j) [Z0 Z1] +", "-1.0 [X1]"],
        ["(", "    0.5 * (Z(0) @ Z(1))", "  + -1 * X(1)", ")"],
        ["SparsePauliOp(['ZZ', 'XI'],", "              coeffs=[ 0.5+0.j, -1. +0.j])"],
        ["[('ZZ', (0.5+0j)),", " ('XI', (-1+0j))]"],
    ],
)
def test_a_printed_hamiltonian_reads_alike_however_it_was_saved(save, lines):
    rng = np.random.default_rng(3)
    for _ in range(30):
        title = rng.choice(["", "# modèle", "Hamiltonian of the model", "Number of qubits = 2"])
        ends = rng.choice(["", " ", "\t", "\n", "  # term"], len(lines))
        data = encoded([title, *map(str.__add__, lines, ends)], rng)
        assert read_observable(save(data)) == [("ZZ", 0.5), ("XI", -1)], data
