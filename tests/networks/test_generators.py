"""Random networks: their degrees, their randomness and their refusals."""

import collections
import itertools
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rareevent import Network, networks
from rareevent.networks import wiring

from agreement import LARGEST_SCORE, SMALLEST_P_VALUE

quick = settings(derandomize=True, deadline=None, database=None, max_examples=60)

LAWS = {  # with mean 40 and cov 0.8, among 5000 nodes
    "gamma": stats.gamma(1 / 0.64, scale=40 * 0.64),
    "beta": stats.beta(1.542, 191.2, scale=4999),
    "wald": stats.invgauss(0.64, scale=40 / 0.64),
    "lognormal": stats.lognorm(np.log(1.64) ** 0.5, scale=40 / 1.64**0.5),
}
MAKERS = {
    "law": lambda seed: networks.configuration(200, "gamma", 6, 0.5, seed),
    "sequence": lambda seed: networks.configuration(200, [2, 5] * 100, seed=seed),
    "regular": lambda seed: networks.random_regular(200, 3, seed),
    "erdos_renyi": lambda seed: networks.erdos_renyi(200, 300, seed),
    "swapped": lambda seed: networks.with_assortativity(networks.small_world(200, 1, 0), 0.3, seed),
}


@pytest.mark.parametrize("name", MAKERS)
def test_seeds_and_labels(name):
    make = MAKERS[name]
    assert make(0).labels == tuple(range(200))
    assert make(0).edges == make(0).edges != make(1).edges
    assert make(None).edges != make(None).edges
    with pytest.raises(ValueError, match="seed must be"):
        make(-1)


@pytest.mark.parametrize("name", LAWS)
def test_degrees_follow_their_law_and_not_another(name):
    def p_value(law):
        cuts = np.floor(law.ppf(np.linspace(0, 1, 16)[1:-1])) + 0.5
        counts = np.bincount(np.searchsorted(cuts, degrees), minlength=15)
        return stats.chisquare(counts, 5000 * np.diff([0, *law.cdf(cuts), 1])).pvalue

    degrees = networks.configuration(5000, name, 40, 0.8, 0).degrees
    assert p_value(LAWS[name]) > SMALLEST_P_VALUE
    assert p_value(LAWS["wald" if name in ("gamma", "beta") else "gamma"]) < SMALLEST_P_VALUE
    assert abs(np.corrcoef(degrees, np.arange(5000))[0, 1]) * 5000**0.5 < LARGEST_SCORE


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(
    ("n", "mean", "cov"), [(3000, 10, 2), (1000, 20, 0.05), (1000, 1.3, 1), (200, 150, 0.1)]
)
def test_moments_are_those_asked_for(name, n, mean, cov):
    network = networks.configuration(n, name, mean, cov, 0)
    assert (network.mean_degree, network.cov) == pytest.approx((mean, cov), rel=0.005)


@pytest.mark.parametrize(("cov", "skewness"), [(0.1, -2), (0.3, -2), (0.3, 0), (0.5, 2), (1, 3)])
def test_two_gaussians_have_their_skewness(cov, skewness):
    network = networks.configuration(4000, "two_gaussians", 20, cov, 0, skewness=skewness)
    assert (network.mean_degree, network.cov) == pytest.approx((20, cov), rel=0.005)
    # Chance moves the skewness less than it does that of a normal sample.
    assert abs(network.skewness - skewness) < LARGEST_SCORE * (6 / 4000) ** 0.5


def test_other_spellings():
    for spelling, name in [("log-normal", "lognormal"), ("inverse_gaussian", "wald")]:
        first, second = (networks.configuration(99, law, 4, 0.5, 0) for law in (spelling, name))
        assert first.edges == second.edges


@pytest.mark.parametrize("name", [*LAWS, "two_gaussians"])
def test_cov_zero_is_as_regular_as_can_be(name):
    assert set(networks.configuration(50, name, 6, 0, 0).degrees) == {6}
    assert set(networks.configuration(50, name, 49, 0, 0).degrees) == {49}
    assert set(networks.configuration(50, name, 2.4, 0, 0).degrees) == {2, 3}


def test_rounding_leaves_the_mean_unbiased():
    # 21 nodes of mean degree 2.5 have 26.25 edges.
    edges = [networks.configuration(21, "gamma", 2.5, 0, seed).n_edges for seed in range(200)]
    assert set(edges) == {26, 27}
    assert stats.binomtest(edges.count(27), 200, 0.25).pvalue > SMALLEST_P_VALUE
    assert stats.binomtest(edges.count(27), 200, 0.5).pvalue < SMALLEST_P_VALUE


def test_a_law_that_does_not_fit_warns():
    with pytest.warns(UserWarning, match="instead of 1.5: 100 nodes are too few"):
        networks.configuration(100, "gamma", 20, 1.5, 0)


@pytest.mark.filterwarnings("ignore:the network has")
@quick
@given(st.integers(2, 30), st.sampled_from(list(LAWS)), st.floats(1e-3, 1), st.floats(0, 0.999))
def test_every_possible_pair_of_moments_gives_a_network(n, name, density, spread):
    mean = density * (n - 1)
    cov = spread * ((n - 1 - mean) / mean) ** 0.5
    assert networks.configuration(n, name, mean, cov, 0).n_nodes == n


def test_every_small_sequence_is_met_exactly_or_is_not_graphical():
    for n in range(1, 7):
        for degrees in itertools.combinations_with_replacement(range(n), n):
            if nx.is_graphical(degrees):
                assert tuple(networks.configuration(n, degrees, seed=0).degrees) == degrees
            else:
                with pytest.raises(ValueError, match=r"even sum|not graphical"):
                    networks.configuration(n, degrees, seed=0)


def test_degrees_that_leave_no_choice():
    weights = np.random.default_rng(0).random(60)
    matrix = (weights + weights[:, None] > 1.1) & ~np.eye(60, dtype=bool)  # a threshold graph
    network = networks.configuration(60, matrix.sum(axis=0), seed=0)
    assert np.array_equal(network.adjacency.toarray(), matrix)


@pytest.mark.parametrize(("rounds", "mixed"), [(wiring.SHUFFLE_ROUNDS, True), (0, False)])
def test_the_rest_is_random_beside_a_hub_that_meets_everyone(rounds, mixed, monkeypatch):
    monkeypatch.setattr(wiring, "SHUFFLE_ROUNDS", rounds)
    degrees = [2000] + [3, 9] * 1000
    network = networks.configuration(2001, degrees, seed=0)
    assert network.degrees.tolist() == degrees
    rest = Network.from_edges(edge for edge in network.edges if 0 not in edge)
    assert (abs(rest.assortativity) * rest.n_edges**0.5 < LARGEST_SCORE) == mixed


@quick
@given(st.integers(1, 40), st.integers(0, 39))
def test_random_regular_at_any_density(n, degree):
    degree %= n
    degree -= n * degree % 2
    assert networks.random_regular(n, degree, 0).degrees.tolist() == [degree] * n


def test_random_regular_has_the_triangles_of_a_uniform_draw():
    def score(network):
        """Their number tends to a Poisson law with mean (degree - 1)^3 / 6."""
        matrix, expected = network.adjacency, 11**3 / 6
        return abs((matrix @ matrix * matrix).sum() / 6 - expected) / expected**0.5

    assert score(networks.random_regular(2000, 12, 0)) < LARGEST_SCORE
    assert score(Network.from_networkx(nx.watts_strogatz_graph(2000, 12, 0.7, 0))) > LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "uniform"), [(wiring.SHUFFLE_ROUNDS, True), (0, False)])
def test_small_regular_networks_are_near_uniform(rounds, uniform, monkeypatch):
    # Of the 70 networks of six nodes with degree 2, ten are two triangles.
    monkeypatch.setattr(wiring, "SHUFFLE_ROUNDS", rounds)
    split = sum(networks.random_regular(6, 2, seed).components.max() for seed in range(1000))
    assert (stats.binomtest(int(split), 1000, 1 / 7).pvalue > SMALLEST_P_VALUE) == uniform


@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_erdos_renyi_has_exactly_its_edges(n):
    for edges in range(n * (n - 1) // 2 + 1):
        network = networks.erdos_renyi(n, edges, 0)
        assert (network.n_nodes, network.n_edges) == (n, edges)


def test_erdos_renyi_is_uniform():
    def p_value(draws):
        counts = collections.Counter(tuple(network.edges) for network in draws)
        return stats.chisquare([*counts.values(), *[0] * (20 - len(counts))]).pvalue

    draws = [networks.erdos_renyi(4, 3, seed) for seed in range(600)]
    assert p_value(draws) > SMALLEST_P_VALUE
    assert p_value([*draws, *(each for each in draws if each.degrees[0] > 1)]) < SMALLEST_P_VALUE


@pytest.mark.parametrize("target", [-0.4, 0, 0.5])
def test_assortativity_is_reached_with_the_same_degrees(target):
    network = networks.configuration(2000, "gamma", 10, 1.2, 0)
    swapped = networks.with_assortativity(network, target, 0, tolerance=0.001)
    assert swapped.assortativity == pytest.approx(target, abs=0.001)
    assert np.array_equal(swapped.degrees, network.degrees)


def test_swaps_keep_labels_and_the_marks_of_surviving_edges():
    graph = nx.les_miserables_graph()
    swapped = networks.with_assortativity(graph, 0.1, 0).to_networkx()
    assert list(swapped.degree) == list(graph.degree)
    assert nx.degree_assortativity_coefficient(swapped) == pytest.approx(0.1, abs=0.005)
    ring = networks.small_world(200, 0.3, 0)
    swapped = networks.with_assortativity(ring, 0.3, 0)
    assert set(swapped.rewired_edges) == set(ring.rewired_edges) & set(swapped.edges)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: networks.with_assortativity(networks.configuration(1e6, "wald", 20, 2, 0), 0.2, 0),
        lambda: networks.random_regular(10**6, 20, 0),
        lambda: networks.erdos_renyi(10**6, 10**7, 0),
    ],
)
def test_a_million_nodes(make):
    network = make()
    assert network.n_edges == 10**7
    assert 20 <= network.largest_eigenvalue <= network.degrees.max()


@pytest.mark.parametrize(
    ("arguments", "skewness", "message"),
    [
        ((0, "gamma", 4, 1), None, "n must be"),
        ((99, "poisson", 4, 1), None, "unknown distribution 'poisson'.*'gamma'"),
        ((99, "gamma"), None, "mean_degree must be .* got None"),
        ((99, "gamma", 0, 1), None, "mean_degree must be"),
        ((99, "gamma", 99, 0), None, "at most n - 1 = 98, got 99"),
        ((99, "gamma", 4, -1), None, "cov must be"),
        ((99, "gamma", 4, np.nan), None, "cov must be"),
        ((101, "beta", 20, 2.5), None, "cov must be below 2 .* got 2.5"),
        ((99, "gamma", 4, 1), 1, "use the distribution 'two_gaussians'"),
        ((99, "two_gaussians", 4, 1), None, "skewness must be"),
        ((999, "two_gaussians", 20, 0.5), -2, "between -1.5 and .* negative degrees"),
        ((99, "two_gaussians", 20, 0.01), 12, "got 12.0; raise n"),
        ((3, [1, 1]), None, "got 2 degrees"),
        ((3, None), None, "name of a law or a sequence"),
        ((3, [1, 1.5, 1]), None, "got 1.5 for node 1"),
        ((3, [1, 1, 4]), None, "from 0 to n - 1 = 2"),
        ((3, [1, 1, 1]), None, "even sum"),
        ((4, [3, 3, 1, 1]), None, "largest 2 add up to 6"),
        ((2, [1, 1], 1), None, "mean_degree=1.* leave it out"),
    ],
)
def test_impossible_degrees(arguments, skewness, message):
    with pytest.raises(ValueError, match=message):
        networks.configuration(*arguments, skewness=skewness)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: networks.random_regular(5, 3), "must be even"),
        (lambda: networks.random_regular(4, 4), "at most n - 1"),
        (lambda: networks.random_regular(4, 1.5), "degree must be a whole number"),
        (lambda: networks.erdos_renyi(4, 7), "at most .* = 6"),
        (lambda: networks.erdos_renyi(4, 0.5), "edges must be a whole number"),
        (lambda: networks.with_assortativity(nx.cycle_graph(9), 0.1), "regular"),
        (lambda: networks.with_assortativity(nx.star_graph(9), 0, 0), "no nearer than -1.0000"),
        (lambda: networks.with_assortativity(nx.karate_club_graph(), 0.9, 0), "no nearer than"),
        (lambda: networks.with_assortativity(nx.path_graph(9), 2), "target must be"),
        (lambda: networks.with_assortativity(nx.path_graph(9), 0, tolerance=0), "tolerance must"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "make",
    [
        lambda: networks.complete(10**6),
        lambda: networks.complete(10**200),
        lambda: networks.small_world(10**10),
        lambda: networks.erdos_renyi(10**10, 5),
        lambda: networks.erdos_renyi(10**6, 10**11),
        lambda: networks.random_regular(10**6, 10**5),
        lambda: networks.configuration(10**11, "gamma", 3, 1),
        lambda: networks.configuration(10**6, "gamma", 10**5, 0.1),
        lambda: networks.configuration(10**6, np.full(10**6, 10**5)),
        lambda: networks.Network.from_edges([], nodes=range(10**11)),
    ],
)
def test_a_network_too_large_for_memory_is_refused(make):
    with pytest.raises(MemoryError, match=r"a network of [\d,]+ nodes.* (GB|limit)"):
        make()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_limit_on_address_space_is_heeded():
    script = """
import resource
from rareevent import networks
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 10**9, resource.RLIM_INFINITY))
print(networks.complete(1000))
networks.complete(8000)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "Network(1000 nodes, 499500 edges)\n"
    assert "MemoryError: a network of 8,000 nodes and 31,996,000 edges would take" in done.stderr
