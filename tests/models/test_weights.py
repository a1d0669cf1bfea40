"""SIR and SIS on networks with weights and directions, against exact answers."""

import warnings

import communities
import networkx as nx
import numpy as np
import pytest

import rareevent as rev
from rareevent.extend import from_positions
from rareevent.models import SIR, SIRV, SIS, SIV
from rareevent.samplers import Gillespie, ReplicaExchange, WangLandau, WeightedEnsemble

import chains
import exact
from agreement import SMALLEST_P_VALUE, assert_lifetime, assert_matches, fit, lifetime_score
from tiers import slow

ARCS = (
    *((0, 1, 3.0), (1, 0, 0.2), (1, 2, 0.05), (2, 0, 1.0), (2, 3, 12.0)),
    *((3, 4, 0.5), (4, 2, 0.7), (0, 4, 0.003), (5, 3, 2.0), (1, 3, 0.4)),
)
BOTH_WAYS = tuple(x for a, b, w in ARCS[1:] for x in ((a, b, w), (b, a, w)))
TIMES = "discrete", "continuous"


def network_of(graph):
    order = {node: place for place, node in enumerate(graph)}
    rows = np.array([(order[a], order[b], w) for a, b, w in graph.edges(data="weight", default=1)])
    pairs = rows[:, :2].astype(int)
    return from_positions(graph, pairs, weights=rows[:, 2], directed=graph.is_directed())


def small(arcs):
    graph = nx.empty_graph(6, nx.DiGraph if arcs is ARCS else nx.Graph)
    graph.add_weighted_edges_from(arcs)
    return network_of(graph)


def random_tree(n, seed, directed):
    """Weights span three decades. A directed tree has some edges that point to the root only."""
    rng = np.random.default_rng(seed)
    graph = nx.empty_graph(rng.permutation(n).tolist(), nx.DiGraph if directed else nx.Graph)
    for parent, node in ((b, a) for a, b in exact.tree_edges(n)):
        if directed and rng.random() < 0.5:
            graph.add_edge(node, parent, weight=5.0)
            if node > n // 2 and rng.random() < 0.3:
                continue
        graph.add_edge(parent, node, weight=10 ** rng.uniform(-1.5, 1.5))
    return graph


@pytest.mark.parametrize("arcs", [ARCS, BOTH_WAYS], ids=["directed", "undirected"])
@pytest.mark.parametrize("how", [{}, {"time": "continuous"}, {"randomness": "daily"}], ids=str)
@pytest.mark.parametrize("strategy", [None, "adaptive_degree"])
def test_direct_outbreaks_have_the_exact_law(arcs, how, strategy):
    doses = 2 if strategy else 0
    model = SIR(small(arcs), 0.2, 0.3, vaccination=strategy, doses=doses, **how)
    laws = exact.small_graph(arcs, 0.2, 0.3, 1, strategy, doses, "time" in how)
    for names in (["outbreak_size"], ["outbreak_size", "peak_infected"]):
        runs = rev.simulate(model, 40_000, observables=names, seed=1)
        for name in names:
            assert fit(runs[name].values.astype(int), laws[name]) > SMALLEST_P_VALUE


@pytest.mark.parametrize("time", [slow("discrete"), "continuous"])
@pytest.mark.parametrize("name", ["outbreak_size", slow("peak_infected")])
@pytest.mark.parametrize(
    "sampler",
    [ReplicaExchange(), slow(WeightedEnsemble()), slow(WangLandau(method="classic"))],
    ids=lambda sampler: type(sampler).__name__,
)
def test_every_sampler_honours_weights_and_directions(sampler, name, time):
    # The last step of the peak is a coincidence that costs 3.7 decades even at 0.2.
    transmission, precision = (0.2, 0.1) if name == "peak_infected" else (0.03, 0.02)
    laws = exact.small_graph(ARCS, transmission, 0.4, 1, continuous=time != "discrete")
    model = SIR(small(ARCS), transmission, 0.4, time=time)
    result = rev.sample(model, name, sampler, precision=precision, seed=2, progress=False)
    assert_matches(result, laws[name])


@pytest.mark.slow
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("directed", [True, False])
def test_sizes_on_a_tree_to_1e_minus_30(time, directed):
    graph = random_tree(70, 3, directed)
    law = exact.weighted_tree_size(graph, 0, 0.05, 0.3, time == "continuous")
    assert law[law > 0].min() < 1e-30
    model = SIR(network_of(graph), 0.05, 0.3, [0], time=time)
    assert_matches(rev.sample(model, "outbreak_size", seed=3, progress=False), law)


@pytest.mark.parametrize("time", TIMES)
def test_weights_of_1_change_nothing(time):
    graph = nx.petersen_graph()
    plain, weighted = (
        rev.simulate(SIR(each, 0.2, 0.3, time=time), 200, seed=4)
        for each in (graph, network_of(graph))
    )
    assert plain.equals(weighted)


def test_a_certain_transmission_still_follows_the_direction():
    model = SIR(network_of(nx.path_graph(5, nx.DiGraph)), 1.0, 0.5, [2])
    assert set(rev.simulate(model, 50, seed=5).outbreak_size.values) == {3}


@pytest.mark.parametrize("arcs", [ARCS, BOTH_WAYS], ids=["directed", "undirected"])
@pytest.mark.parametrize("sampler", [Gillespie(), ReplicaExchange()], ids=["direct", "tapes"])
def test_sis_at_a_horizon(arcs, sampler):
    model = SIS(small(arcs), 0.8, patients=[0, 5], horizon=1.5)
    result = rev.sample(model, "infected", sampler, precision=0.02, seed=6, progress=False)
    assert_matches(result, chains.sis(arcs, 6, 0.8, patients=[0, 5]).law(1.5, 6))


@pytest.mark.parametrize("arcs", [ARCS[:8] + ARCS[9:] + ((3, 5, 2.0),), BOTH_WAYS])
@pytest.mark.parametrize(
    "sampler",
    [slow(WeightedEnsemble()), Gillespie()],
    ids=["ensemble", "direct"],
)
def test_sis_lifetime(arcs, sampler):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(arcs)
    model = SIS(network_of(graph), 2.0)
    result = rev.lifetime(model, sampler, precision=0.03, seed=7, progress=False)
    assert_lifetime(result, chains.sis(arcs, 6, 2.0).lifetime(6), depth=3)


def two_cliques(first, second, there, back):
    graph = nx.DiGraph(communities.joined(first, second, links=[]))
    graph.add_weighted_edges_from(x for x in [(0, first, there), (first, 0, back)] if x[2])
    return graph


@pytest.mark.slow
@pytest.mark.parametrize(("there", "back"), [(30, 0.01), (0.01, 30), (1e-4, 1e-4), (20, 20)])
def test_lifetime_of_communities_with_a_lopsided_link(there, back):
    graph = two_cliques(20, 16, there, back)
    result = rev.lifetime(SIS(network_of(graph), 0.2), seed=8, progress=False)
    assert_lifetime(result, communities.exact_lifetime(graph, 0.2))


@pytest.mark.slow
def test_a_weak_link_lengthens_the_lifetime_by_its_rate():
    graph = two_cliques(22, 20, 1e-3, 2e-3)
    result = rev.lifetime(SIS(network_of(graph), 0.2), seed=8, progress=False)
    assert_lifetime(result, communities.exact_lifetime(graph, 0.2))
    fivefold = communities.exact_lifetime(two_cliques(22, 20, 5e-3, 1e-2), 0.2)
    assert abs(lifetime_score(result, fivefold[0])) > 4


def test_a_community_can_rise_only_if_an_endemic_one_leads_to_it():
    graph = nx.DiGraph(communities.joined(20, 20, 20, links=[]))
    graph.add_edges_from([(0, 20), (20, 40)])
    model = SIS(network_of(graph), 0.2)
    a, b, c = 1 + model._holds.communities.of_node[[0, 20, 40]]
    rising = [model.can_rise(each) for each in ([a], [a, b], [b], [a, c], [b, c])]
    assert rising == [False, False, True, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(20, 24), (24, 20)])
def test_a_one_way_link_leaves_the_longer_of_two_lifetimes(sizes):
    result = rev.lifetime(SIS(network_of(two_cliques(*sizes, 5, 0)), 0.2), seed=9, progress=False)
    assert result.converged
    assert abs(lifetime_score(result, chains.complete_lifetime(24, 0.2)[0])) < 4


def test_without_cycles_the_lifetime_is_one_recovery():
    model = SIS(network_of(nx.path_graph(30, nx.DiGraph)), 5.0, 0.1)
    assert abs(lifetime_score(rev.lifetime(model, seed=10, progress=False), 1)) < 4
    with pytest.raises(ValueError, match="without cycles"):
        SIS.from_r0(model.network, 2, threshold="spectral")


def test_r0_counts_weights_and_directions():
    matrix = small(ARCS).adjacency.toarray()
    spectral = SIS.from_r0(small(ARCS), 2, threshold="spectral").transmission
    assert spectral * np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(2)
    into, out = matrix.sum(axis=0), matrix.sum(axis=1)
    assert SIS.from_r0(small(ARCS), 2).transmission * (into @ out) / out.sum() == pytest.approx(2)


@pytest.mark.parametrize("n", [3, 40, 600])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_largest_eigenvalue_of_a_weighted_ring(kind, n):
    graph, rng = nx.cycle_graph(n, kind), np.random.default_rng(n)
    weights = 10 ** rng.uniform(-1, 1, n)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    symmetric = np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1]
    expected = np.exp(np.log(weights).mean()) if kind is nx.DiGraph else symmetric
    assert network_of(graph).largest_eigenvalue == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("arcs", [ARCS, BOTH_WAYS], ids=["directed", "undirected"])
def test_what_cannot_honour_them_refuses(arcs):
    for use in (
        lambda network: SIV(network, 0.1, 1, 0, 0, 0, 0),
        lambda network: SIRV(network, 0.1, 1, 0, 0, 0, 0, 1),
        lambda network: rev.networks.with_assortativity(network, 0.1),
        lambda network: rev.theory.near_threshold_barrier(1.1, network),
    ):
        with pytest.raises(ValueError, match="cannot honour a weighted"):
            use(small(arcs))


def test_sources_share_a_case_by_their_weights():
    pairs, rewired = np.array([[0, 2], [1, 2], [2, 3]]), np.array([True, False, False])
    network = from_positions(range(4), pairs, rewired, weights=np.array([3.0, 1, 0]), directed=True)
    runs = rev.simulate(SIR(network, 1.0, 1.0, [0, 1]), 3, observables=["rewired_share"], seed=1)
    assert np.allclose(runs.rewired_share, 0.75)


def strongest(network):
    return network.weights.max()


def test_a_model_that_never_reads_the_weights_is_warned_once():
    class Blind(rev.Model):
        def __init__(self, network):
            self.network = network

        def tape(self):
            return rev.Randomness(luck=rev.tapes.Uniform(1))

        def data(self):
            return {"scale": float(self.network.n_edges)}

        def run(tape, data, outcome):
            return tape.luck[0] * data.scale

    class Seeing(Blind):
        def data(self):
            return {"scale": strongest(self.network)}

    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        for model in (Blind(rev.networks.complete(3)), Seeing(small(ARCS))):
            rev.simulate(model, 2, seed=1)
        assert not caught
        for _ in range(2):
            rev.simulate(Blind(small(ARCS)), 2, seed=1)
    assert [str(each.message)[:28] for each in caught] == ["Blind has a weighted network"]
