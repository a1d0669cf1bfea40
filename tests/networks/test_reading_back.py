"""Networks written and read back, and networks from matrices and data frames."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from rareevent import Network, networks
from rareevent.networks.network import as_network

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=25)
TABLES = st.sampled_from(["n.csv", "n.tsv", "n.txt", "n.CSV.gz", "n.edges.gz"])
AWKWARD = st.text("a1é .,;#%\"'<&\t\n\r{}", max_size=4) | st.sampled_from(
    ["NA", "007", "1", "1.0", "source", "target", "e\u0301", "\ufeff"]
)
NAMES = st.builds("{}{}x".format, st.sampled_from("Aé#"), st.text("a ,;'\"", max_size=3))


def networks_of(labels):
    edges = st.lists(st.tuples(labels, labels), max_size=12)
    return st.builds(Network.from_edges, edges, st.lists(labels, min_size=1, max_size=3))


def content(network):
    return set(network.labels), set(map(frozenset, network.edges))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


@SEEDED
@given(networks_of(st.integers(-2, 9) | AWKWARD), st.sampled_from(["n.graphml", "n.graphml.gz"]))
def test_graphml_keeps_any_numbers_and_text_in_order(folder, network, name):
    network.write(folder / name)
    assert Network.read(folder / name).describe() == network.describe()
    assert nx.read_graphml(folder / name).size() == network.n_edges


@SEEDED
@given(networks_of(st.integers(-2, 9)) | networks_of(NAMES), TABLES)
def test_tables_keep_numbers_and_names(folder, network, name):
    network.write(folder / name)
    assert content(Network.read(folder / name)) == content(network)


@SEEDED
@given(networks_of(st.integers(0, 3) | AWKWARD), TABLES)
def test_tables_keep_awkward_labels_or_point_to_graphml(folder, network, name):
    try:
        network.write(folder / name)
    except ValueError as error:
        assert ".graphml" in str(error)
    else:
        assert content(Network.read(folder / name)) == content(network)


def test_other_programs_read_what_is_written(tmp_path):
    network = networks.small_world(30, seed=1)
    network.write(tmp_path / "n.csv")
    network.write(tmp_path / "n.txt")
    assert Network.from_frame(pd.read_csv(tmp_path / "n.csv")).edges == network.edges
    graph = nx.read_edgelist(tmp_path / "n.txt", nodetype=int)
    assert content(Network.from_networkx(graph)) == content(network)


@pytest.mark.parametrize(
    ("label", "name", "message"),
    [
        ("1", "n.csv", "label '1'.*graphml"),
        ("target", "n.csv", "graphml"),
        ((0, 1), "n.graphml", "relabel"),
        ("b", "n.xlsx", "expected one of .csv"),
    ],
)
def test_a_refused_write_leaves_the_old_file(tmp_path, label, name, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match=message):
        Network.from_edges([("source", label)]).write(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_from_sparse():
    network = networks.erdos_renyi(20, 15, seed=1)
    for matrix in (network.adjacency, sparse.triu(network.adjacency), network.adjacency.toarray()):
        assert Network.from_sparse(matrix).describe() == network.describe()
    matrix = sparse.csr_array(([2.0, 0.0, 1.0], ([0, 1, 2], [1, 2, 2])), shape=(3, 3))
    small = Network.from_sparse(matrix, np.array(["c", "a", "b"]))
    assert (small.labels, small.edges, matrix.nnz) == (("c", "a", "b"), [("c", "a")], 3)
    assert small.notes[1:] == (
        "Ignored the weights; weight=True uses them.",
        "Ignored the directions; directed=True keeps them.",
        "Dropped 1 loop.",
    )


def test_from_frame():
    expected = Network.from_edges([(1, 2), (2, 3)])
    frame = pd.DataFrame({"Time": [1, 2], "giver": [1.0, 2.0], "taker": [2, 3]})
    for network in (
        Network.from_frame(frame),
        Network.from_frame(frame, ("GIVER", "taker")),
        Network.from_frame(frame, (1, 2)),
        Network.from_frame(pd.DataFrame([(1, 2), (2, 3)])),
        Network.from_frame(pd.DataFrame([(20, 1, 2), (40, 2, 3)])),
        Network.from_frame(nx.to_pandas_adjacency(expected.to_networkx())),
    ):
        assert network.describe() == expected.describe()
    assert Network.from_frame(pd.DataFrame({"from": ["1"], "to": ["NA"]})).labels == ("1", "NA")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network.from_sparse(np.ones((3, 2))), "square"),
        (lambda: Network.from_sparse(np.full((2, 2), np.nan)), "NaN"),
        (lambda: Network.from_sparse(np.eye(2), ["a", "a"]), "2 different labels"),
        (lambda: Network.from_sparse("file.csv"), "array of numbers"),
        (lambda: Network.from_frame([(1, 2)]), "DataFrame"),
        (lambda: Network.from_frame(pd.DataFrame([(1, 2, 3), (2, 3, 4)])), "ambiguous.*columns="),
        (lambda: as_network("file.csv"), "Network.read"),
        (lambda: as_network(pd.DataFrame()), "Network.from_frame"),
        (lambda: as_network(sparse.eye(2)), "Network.from_sparse"),
    ],
)
def test_errors_say_what_to_do(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
