"""Tables whose columns have meanings: edges, class labels, and sequences of state labels."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy import sparse

from qnn_qiskit import InputError
from qnn_qiskit.files.graphs import read_adjacency
from qnn_qiskit.files.state_files import read_sequences, read_states
from qnn_qiskit.files.target_files import read_labels
from tests.command import qnn_json

FAULTS = Path(__file__).parents[1] / "fixtures/faults"
GRAPH = "evaluate --backend exact --widths 2,1 --inputs 00,01,10,11 --targets + --graph"


def path_graph(*weights):
    return np.diag(weights, 1) + np.diag(weights, -1)


def adjacency(source, vertices=4):
    return sparse.csr_array(read_adjacency(str(source), vertices)).toarray()


@pytest.mark.parametrize("file", ["edges_with_id.csv", "edges_id_last.csv"])
def test_an_id_is_neither_a_vertex_nor_a_weight(file):
    assert qnn_json(f"{GRAPH} {FAULTS / file}")["value"] == pytest.approx(-0.65527, abs=1e-5)
    assert (adjacency(FAULTS / file) == path_graph(1, 1, 1)).all()


def test_networkx_under_numpy_2():
    assert (adjacency(FAULTS / "edges_numpy2.txt") == path_graph(0.5, 2, 0)).all()


@pytest.mark.parametrize(
    "text",
    [
        "weight,from,to\n0.5,0,1\n2,1,2",
        "Source,Target,Type,Id,Label,Weight\n0,1,Undirected,0,,0.5\n1,2,Undirected,1,,2",
        "edge_id;node1;node2;year;w\ne1;0;1;1999;0,5\ne2;1;2;2001;2",
        "id,u,v,weight\n3,0,1,0.5\n2,1,2,2",
        "# id source target weight\n1 0 1 0.5\n2 1 2 2",
        "   source  target  weight\n0       0       1     0.5\n1       1       2     2.0",
        ",0,1,2\n0,0,1,0.5\n1,1,2,2.0",
        "von,nach,Gewicht\n0,1,0.5\n1,2,2",
        "0,1,{'weight': np.float32(0.5), 'color': 'red'}\n1,2,{'at': (1, 2), 'weight': 2}",
        "i,j,J\n0,1,0.5#first\n1,2,2",
        "0-1 0.5\n1-2 2",
        "Graph of 4 vertices\n0 1 0.5 # first\n1 2 2",
    ],
)
def test_the_header_decides_what_a_column_of_edges_is(save, text):
    assert (adjacency(save(text)) == path_graph(0.5, 2, 0)).all()


def test_a_square_table_is_a_matrix_unless_its_header_names_the_ends(save):
    matrix = "0,1,2\n1,0,3\n2,3,0"
    for text in (f"a,b,c\n{matrix}", "id,a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0"):
        assert adjacency(save(text), 3).tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    edges = "source,target,weight\n0,1,1\n0,2,2\n1,2,3"
    assert adjacency(save(edges), 3).tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    assert adjacency(save("0,2\n0,3"))[0].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((FAULTS / "edges_blank.csv").read_text(), r"line 2, column 3 \(weight\) is empty"),
        ((FAULTS / "edges_na.csv").read_text(), r"line 2, column 3 \(weight\): '#N/A'"),
        ("source,target,weight\n0,1,\n1,2,", "line 2, column 3"),
        ("source target weight\n0 1\n1 2 0.5", "line 2, column 3"),
        ("source,target\nbroken,row\n1,2", "line 2"),
        ("source,target,year\n0,1,1999", "'year' may or may not"),
        ("source,target\n0,1,5\n0,2,7", "line 2 has 3 cells"),
        ("source,target,weight,value\n0,1,1,2", "both 'weight' and 'value'"),
        ("id,source\n0,1\n1,2", "two columns of vertices"),
        ("0,1,2\n0,2,0.5\n1,2,0.25", "pandas' header"),
        (",0,1\n1,2,1\n2,3,1", "is empty"),
        ("0 1 {'weight': nan}", "'nan' is not"),
        ("0 1\n2", "line 2"),
        ("0,1\n" * 2_000_000, "size limit"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_edges_are_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        adjacency(save(text))


@pytest.mark.parametrize(
    "text",
    [
        "y\n0\n1\n1\n0",
        '"x"\n0\n1\n1\n0',
        '"","x"\n"1",0\n"2",1\n"3",1\n"4",0',
        ",0\n0,0\n1,1\n2,1\n3,0",
        "id,label\n7,0\n3,1\n9,1\n1,0",
        "class,id\n0,0\n1,1\n1,2\n0,3",
        "x1,x2,y\n0.5,1,0\n1,1,1\n0,0,1\n0,1,0",
        "[np.int64(0), np.int64(1), np.int64(1), np.int64(0)]",
    ],
)
def test_class_labels_in_a_table(save, text):
    assert read_labels(save(text), 4).tolist() == [0, 1, 1, 0]


def test_pandas_header_above_a_series_is_skipped_with_a_notice(save, caplog):
    assert read_labels(str(FAULTS / "labels_series.csv"), 4).tolist() == [0, 1, 1, 0]
    assert "skipped the 0 in line 1" in caplog.text
    assert read_labels(str(FAULTS / "labels_series.csv"), 5).tolist() == [0, 0, 1, 1, 0]
    np.testing.assert_allclose(read_states(save("0\n(0.6+0j)\n0.8j"), 2), [[0.6, 0.8j]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("label\n0\n\n1\n0", "line 3 is empty"),
        ('label\n0\n""\n1\n0', "line 3: its cell is empty"),
        ('A title\n""\nlabel\nabout 0\n1\n1\n0', r"line 4\), column 1: 'about 0'"),
        ("id,label\n0,\n1,\n2,\n3,", r"line 2, column 2 \(label\) is empty"),
        ("id\n0\n1\n2\n3", "no labels"),
    ],
)
def test_a_missing_class_label_is_named(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_labels(save(text), 4)


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "r_vector.csv").read_text(),
        '"x"\n0,6+0i\n0+0,8i',
        "v\n0.6\n0.8j",
        "id,a,b\n1,0.6,0.8j",
        "a,b,id\n0.6,0.8j,1",
    ],
)
def test_one_state_below_a_header(save, text):
    np.testing.assert_allclose(read_states(save(text), 2), [[0.6, 0.8j]])


@pytest.mark.parametrize(("file", "last"), [("seq_bits.json", "0"), ("seq_bits2.json", "1")])
def test_strings_of_bits_in_sequences_are_labels(file, last):
    line = "evaluate --backend exact --widths 2,2 --memory 1 --length 3 --inputs {0} --targets {0}"
    found = qnn_json(line.format(FAULTS / file))["value"]
    assert found == pytest.approx(qnn_json(line.format(f"0,1,1,1,0,{last}"))["value"])
    assert last == "1" or found == pytest.approx(0.59461, abs=1e-5)


@pytest.mark.parametrize(
    "rows",
    [
        [["0", "1"], ["1", "0"], ["1", "+"]],
        [["0", "1", "1"], ["1", "0", "1"]],
        [["00", "01", "10", "11"], ["01", "00", "00", "00"], ["10", "00", "11", "00"]],
    ],
)
def test_each_row_of_labels_is_a_sequence(save, rows):
    expected = [Statevector.from_label(label).data for row in rows for label in row]
    text = "\n".join(map(",".join, rows))
    for source in (save(text), save(json.dumps(rows), "a.json"), save(np.array(rows), "a.npy")):
        states, length = read_sequences(source, len(expected[0]), None)
        np.testing.assert_allclose(states, expected)
        assert length == len(rows[0])


@pytest.mark.parametrize(
    ("text", "name"), [("0,1,1\n1,0,0", "a.csv"), ("[[0,1,1],[1,0,0]]", "a.json")]
)
def test_bare_bits_that_are_also_amplitudes_need_the_flag(save, text, name):
    with pytest.raises(InputError, match="ambiguous"):
        read_sequences(save(text, name), 2, 3)
    for states_in, bits in (("rows", [0, 1, 1, 1, 0, 0]), ("columns", [1, 0, 0])):
        states, _ = read_sequences(save(text, name), 2, 3, states_in=states_in)
        assert (states == np.eye(2)[bits]).all()
