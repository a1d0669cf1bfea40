"""Weights and directions: read, refused, noted and written."""

import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

from rareevent import Network
from rareevent.models import SIR, SIS

ROWS = [("a", "b", 2.0), ("b", "a", 0.5), ("c", "b", 3.0)]
TEXT = "from,to,Hours\na,b,2\nb,a,0.5\nc,b,3\n"
SUMMED = {("a", "b"): 2.5, ("b", "c"): 3}
ARCS = {(a, b): weight for a, b, weight in ROWS}


def weights(network):
    return dict(zip(network.edges, network.weights.tolist(), strict=True))


def graph_of(kind, rows=ROWS):
    graph = kind()
    graph.add_weighted_edges_from(rows)
    return graph


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        (TEXT, "hours"),
        (TEXT, 2),
        (TEXT, True),
        ("Target,w,Source\nb,2,a\na,0.5,b\nb,3,c\n", "W"),
        ("from;to;h\na;b;2\nb;a;0,500\nc;b;3,0\n", "h"),
        ("a b 2\nb a 5e-1\nc b 3\nc a 0\n", 2),
        (
            "a b {'weight': 2}\nb a {'k': 'x', 'weight': np.float64(0.5)}\nc b {'weight': 3}\n",
            "weight",
        ),
    ],
)
def test_weights_and_directions_in_tables(read_text, text, weight):
    assert weights(read_text(text, weight=weight)) == SUMMED
    assert weights(read_text(text, weight=weight, directed=True)) == ARCS
    assert read_text(text, directed=True, tie=weight is not True and weight).edges == list(ARCS)


def test_weights_in_memory():
    frame = pd.DataFrame(ROWS, columns=["i", "j", "weight"])
    for directed, right in ((False, SUMMED), (True, ARCS)):
        for network in (
            Network.from_frame(frame, weight="weight", directed=directed),
            Network.from_edges(frame[["i", "j"]].values, weights=frame.weight, directed=directed),
            Network.from_networkx(graph_of(nx.DiGraph), weight="weight", directed=directed),
        ):
            assert weights(network) == right


def test_counting(read_text):
    counts = {("a", "b"): 2, ("b", "c"): 1}
    assert weights(read_text(TEXT, weight="count")) == counts
    assert weights(Network.from_networkx(graph_of(nx.MultiGraph), weight="count")) == counts
    assert weights(read_text("i,j,tie\n1,2,1\n1,2,0\n1,2,1\n", weight="count")) == {(1, 2): 2}
    named = read_text(TEXT.replace("Hours", "Count"), weight="count")
    assert weights(named) == SUMMED and "not from the number of rows" in " ".join(named.notes)


def test_a_list_of_both_directions_is_added_up_with_a_note(read_text):
    network = read_text("i,j,w\n1,2,3\n2,1,3\n", weight="w")
    assert weights(network) == {(1, 2): 6} and "both directions" in " ".join(network.notes)
    assert "both directions" not in " ".join(read_text(TEXT, weight=2).notes)


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


@pytest.mark.parametrize(
    "write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek, write_json]
)
def test_formats_that_say_whether_they_are_directed(tmp_path, write):
    path = tmp_path / "data"
    write(graph_of(nx.DiGraph), path)
    assert weights(Network.read(path, weight="weight")) == SUMMED
    assert weights(Network.read(path, weight=True, directed=True)) == ARCS
    notes = Network.read(path).notes
    assert sum("weight" in note for note in notes) == sum("directed=True" in x for x in notes) == 1
    write(graph_of(nx.Graph, ROWS[::2]), path)
    both = {("a", "b"): 2, ("b", "a"): 2, ("b", "c"): 3, ("c", "b"): 3}
    assert weights(Network.read(path, weight="weight", directed=True)) == both


def test_matrices(tmp_path, read_text):
    lopsided = np.array([[0, 2, 0], [0.5, 0, 0], [0, 3, 0]])
    for matrix, directed, right in ((lopsided, True, ARCS), (lopsided + lopsided.T, False, SUMMED)):
        frame = pd.DataFrame(matrix, list("abc"), list("abc"))
        scipy.io.mmwrite(tmp_path / "n.mtx", scipy.sparse.coo_array(matrix))
        pajek = "*Vertices 3\n*Matrix\n" + frame.to_csv(sep=" ", header=False, index=False)
        options = {"weight": True, "directed": directed}
        for network in (
            Network.from_sparse(matrix, **options),
            Network.from_frame(frame, **options),
            Network.read(tmp_path / "n.mtx", weight="weight", directed=directed),
            read_text(frame.to_csv(), **options),
            read_text(pajek, **options),
        ):
            assert np.array_equal(network.adjacency.toarray(), matrix)
            assert network.weights.tolist() == list(right.values())
    for matrix in (lopsided, np.array([[0, 1], [2, 0]])):
        with pytest.raises(ValueError, match=r"not symmetric.*directed=True"):
            Network.from_sparse(matrix, weight=True)
    assert Network.from_sparse(lopsided + lopsided.T, directed=True).n_edges == 4


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, None, "x"])
def test_a_bad_weight_names_its_row(read_text, bad):
    rows = [*ROWS[:2], ("c", "b", bad)]
    with pytest.raises(ValueError, match=r"line 4 .* has the weight"):
        read_text(TEXT.replace("3", "" if bad is None else str(bad)), weight="hours")
    with pytest.raises(ValueError, match=r"row z .* has the weight"):
        Network.from_frame(pd.DataFrame(rows, list("xyz"), ["i", "j", "w"]), weight="w")
    with pytest.raises(ValueError, match=r"row 2.* has the weight"):
        Network.from_edges([row[:2] for row in rows], weights=[row[2] for row in rows])
    with pytest.raises(ValueError, match=r"edge \('b', 'c'\) has the weight"):
        Network.from_networkx(graph_of(nx.Graph, rows), weight="weight")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT, {"weight": "days"}, 'no column.*weight="Hours" or weight="count"'),
        (TEXT, {"weight": 1.5}, "weight must be"),
        (TEXT, {"directed": "yes"}, "directed must be"),
        (TEXT, {"sheet": 0}, "sheet=0 does not apply"),
        (TEXT.replace("0.5", '"1,500"'), {"weight": 2}, "line 3 .*thousands"),
        (',a,b\na,0,"1,200"\nb,"1,200",0\n', {"weight": True}, "line 2 .*thousands"),
        ("0 1 0\n1 0 -2\n0 -2 0\n", {"weight": True}, "line 2 .*weight -2"),
        ("0 1 0\n1 0 1\n0 1 0\n", {"weight": "count"}, "weight=True"),
        ("0 1 0\n1 0 1\n0 1 0\n", {"tie": 0}, "does not apply"),
        ("*Vertices 2\n*Edges\n1 2\n", {"missing": [0]}, "does not apply"),
    ],
)
def test_options_are_honoured_or_refused(read_text, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, **options)


def test_a_mistyped_weight_is_offered_only_columns_of_numbers(read_text):
    with pytest.raises(ValueError, match=r'pass weight="minutes" or weight="count"$'):
        read_text("a,b,place,minutes\nx,y,home,3\ny,z,work,4\n", weight="minuts")


def test_ignored_weights_are_mentioned_once(read_text):
    graph = graph_of(nx.Graph)
    for network, advice in (
        (read_text(TEXT), 'weight="Hours"'),
        (Network.from_networkx(graph), 'weight="weight"'),
        (Network.from_sparse(nx.to_numpy_array(graph)), "weight=True"),
    ):
        (note,) = (note for note in network.notes if "weight" in note)
        assert advice in note and network.weights is None
    for make in (lambda: SIR(graph, 0.1, 0.1), lambda: SIS.from_r0(graph, 2, 1)):
        with pytest.warns(UserWarning, match='weight="weight"') as caught:
            make()
        assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        SIR(nx.path_graph(3), 0.1, 0.1)
    with pytest.raises(ValueError, match="directed=True"):
        Network.from_networkx(graph_of(nx.DiGraph))


@pytest.mark.parametrize("name", ["n.csv", "n.tsv", "n.txt.gz", "n.graphml"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "nodes", [[0, 1, 2, 3, 4], [7, -1, 999, 3, 2], ["b", "NA", "a;b", "a", "."]]
)
def test_write_keeps_weights_and_directions(tmp_path, name, directed, nodes):
    edges = [(nodes[a], nodes[b]) for a, b in ((1, 0), (0, 1), (3, 2), (0, 2))]
    for given in (None, [0.1, 0.2, 1e-300, 1e22 / 3], [1] * 4):
        network = Network.from_edges(edges, nodes, weights=given, directed=directed)
        network.write(tmp_path / name)
        copy = Network.read(tmp_path / name, weight=given and "weight", directed=directed)
        if given or directed:
            assert copy.describe() == network.describe()
        assert nx.utils.graphs_equal(copy.to_networkx(), network.to_networkx())
