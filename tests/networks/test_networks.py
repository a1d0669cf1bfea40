"""Networks and their generators."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rareevent import Network, networks
from rareevent.networks.network import from_positions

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


GRAPHS = {
    "one node": nx.empty_graph(1),
    "no edges": nx.empty_graph(4),
    "one edge": nx.path_graph(2),
    "edge and loner": nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)),
    "star": nx.star_graph(9),
    "bipartite": nx.complete_bipartite_graph(3, 7),
    "ring": nx.cycle_graph(12),
    "ring and small clique": nx.disjoint_union(nx.cycle_graph(60), nx.complete_graph(4)),
    "two paths": nx.disjoint_union(nx.path_graph(70), nx.path_graph(71)),
    "ladder": nx.ladder_graph(110),
    "lollipop": nx.lollipop_graph(5, 60),
    "karate": nx.karate_club_graph(),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_adjacency_and_its_largest_eigenvalue(name):
    network, matrix = Network.from_networkx(GRAPHS[name]), nx.to_numpy_array(GRAPHS[name]) > 0
    assert network.adjacency.dtype == float
    assert np.array_equal(network.adjacency.toarray(), matrix)
    assert network.largest_eigenvalue == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-11)
    assert network.largest_eigenvalue == Network.from_networkx(GRAPHS[name]).largest_eigenvalue


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=40))
def test_largest_eigenvalue_of_any_small_network(edges):
    network = Network.from_edges(edges)
    exact = np.linalg.eigvalsh(network.adjacency.toarray())[-1]
    assert network.largest_eigenvalue == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(
    "shape",
    [
        (1, 30_000),
        (3, 5000),
        (100, 120),
        pytest.param((1, 10**6), marks=pytest.mark.slow),
        pytest.param((1000, 1000), marks=pytest.mark.slow),
    ],
)
def test_largest_eigenvalue_of_lattices_with_a_tiny_gap(shape):
    grid = np.arange(np.prod(shape)).reshape(shape)
    pairs = [np.stack([g[:-1], g[1:]], -1).reshape(-1, 2) for g in (grid, grid.T)]
    network = from_positions(range(grid.size), np.concatenate(pairs))
    exact = sum(2 * np.cos(np.pi / (side + 1)) for side in shape)
    assert network.largest_eigenvalue == pytest.approx(exact, rel=1e-12)


def test_degree_statistics_agree_with_scipy_and_networkx():
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.empty_graph(2))
    network, degrees = Network.from_networkx(graph), [degree for _, degree in graph.degree]
    assert network.mean_degree == pytest.approx(np.mean(degrees))
    assert network.cov == pytest.approx(stats.variation(degrees))
    assert network.skewness == pytest.approx(stats.skew(degrees))
    assert network.assortativity == pytest.approx(nx.degree_assortativity_coefficient(graph))
    for order in (0, 1, 2, 0.5, 30):
        assert network.moment(order) == pytest.approx(sum(k**order for k in degrees) / len(graph))


@pytest.mark.filterwarnings("error")
def test_undefined_statistics_are_nan():
    empty, ring, edge = (
        Network.from_networkx(GRAPHS[name]) for name in ("no edges", "ring", "edge and loner")
    )
    assert (empty.mean_degree, ring.cov) == (0, 0)
    assert np.isnan([empty.cov, empty.skewness, empty.assortativity]).all()
    assert np.isnan([ring.skewness, ring.assortativity, edge.assortativity]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network.from_edges([]), "at least one node"),
        (lambda: Network.from_edges([(1, 2, 0.5)]), "pair of node labels"),
        (lambda: Network.from_edges(["ab"]), "pair of node labels"),
        (lambda: Network.from_edges([([1], 2)]), "hashable"),
        (lambda: Network.from_edges([(1, 2)], [float("nan")]), "NaN"),
        (lambda: Network.from_edges([(0, 1)], nodes=3), "nodes must be a collection"),
        (lambda: Network.from_networkx(nx.DiGraph([(0, 1)])), "to_undirected"),
        (lambda: networks.small_world(4), "at least 5"),
        (lambda: networks.small_world(10, float("nan")), "rewiring"),
        (lambda: networks.complete(0), "at least 1"),
        (lambda: networks.complete(3).moment(-1), "order must be"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
