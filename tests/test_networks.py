"""Networks and their generators."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rareevent import Network, networks

from agreement import SMALLEST_P_VALUE

LABELS = (
    st.integers(-3, 8)
    | st.text("ab", max_size=2)
    | st.tuples(st.integers(0, 2))
    | st.frozensets(st.text("xy", max_size=1))
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(LABELS, LABELS), min_size=1), st.lists(LABELS))
def test_any_labels_give_the_graph_that_networkx_has(edges, nodes):
    network, graph = Network.from_edges(edges, nodes), nx.Graph(edges)
    graph.add_nodes_from(nodes)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    assert nx.utils.graphs_equal(network.to_networkx(), graph)
    assert (network.n_nodes, network.n_edges) == (len(graph), graph.size())
    assert network.degrees.tolist() == [graph.degree(label) for label in network.labels]
    assert (
        Network.from_edges({edge[::-1] for edge in edges}, nodes).describe() == network.describe()
    )


def test_from_networkx_keeps_order_and_isolated_nodes():
    graph = nx.MultiGraph([("b", "a"), ("a", "b")])
    graph.add_node("alone")
    network = Network.from_networkx(graph)
    assert network.labels == ("b", "a", "alone")
    assert network.degrees.tolist() == [1, 1, 0]


@pytest.mark.parametrize(("n", "rewiring"), [(5, 1), (6, 1), (50, 0), (500, 0.1), (500, 1)])
def test_small_world(n, rewiring):
    network = networks.small_world(n, rewiring, seed=0)
    assert (network.n_nodes, network.n_edges) == (n, 2 * n)
    assert network.degrees.min() >= 2
    assert nx.is_connected(network.to_networkx())
    assert all(
        (b - a) % n in (1, 2, n - 1, n - 2) for a, b in {*network.edges} - {*network.rewired_edges}
    )
    assert network.edges == networks.small_world(n, rewiring, seed=0).edges


def test_small_world_rewires_its_share_to_anywhere():
    a, b = np.array(networks.small_world(20_000, 0.1, seed=1).rewired_edges).T
    assert stats.binomtest(len(a), 40_000, 0.1).pvalue > SMALLEST_P_VALUE
    distance = np.minimum(b - a, 20_000 - (b - a))
    assert stats.kstest(distance / 10_000, "uniform").pvalue > SMALLEST_P_VALUE


def test_complete():
    assert networks.complete(7).degrees.tolist() == [6] * 7
    assert networks.complete(1).n_edges == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network.from_edges([]), "at least one node"),
        (lambda: Network.from_edges([(1, 2, 0.5)]), "pair of node labels"),
        (lambda: Network.from_edges(["ab"]), "pair of node labels"),
        (lambda: Network.from_edges([([1], 2)]), "hashable"),
        (lambda: Network.from_edges([(1, float("nan"))]), "NaN"),
        (lambda: Network.from_edges([(0, 1)], nodes=3), "nodes must be a collection"),
        (lambda: Network.from_networkx(nx.DiGraph([(0, 1)])), "to_undirected"),
        (lambda: networks.small_world(4), "at least 5"),
        (lambda: networks.small_world(10, float("nan")), "rewiring"),
        (lambda: networks.complete(0), "at least 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
