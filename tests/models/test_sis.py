"""SIS against its master equation."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rareevent as rev
from rareevent import networks
from rareevent.models import SIS, components
from rareevent.samplers import Gillespie

import chains
from agreement import SMALLEST_P_VALUE, assert_matches, fit

# Its eleven different degrees share eight classes.
UNEVEN = [(a, b) for a in range(12) for b in range(a) if a + b >= 11]


def test_solvers_give_published_and_known_values():
    assert chains.sis([(0, 1), (1, 2)], 3, 1, patients=[1]).mean_time() == pytest.approx(29 / 14)
    by_nodes = chains.sis(list(nx.complete_bipartite_graph(2, 4).edges), 6, 0.7).lifetime(6)
    lumped = chains.bipartite_lifetime(2, 4, 0.7)
    assert np.allclose(np.hstack(by_nodes), np.hstack(lumped))
    assert chains.complete_lifetime(20, 0.1)[0] == pytest.approx(1.81747, abs=1e-5)


def test_mean_extinction_time_on_a_path():
    model = SIS(rev.Network.from_edges([(0, 1), (1, 2)]), 1, 1, patients=[1])
    times = rev.simulate(model, 100_000, times=(), seed=1).extinction_time.values
    assert abs(times.mean() - 29 / 14) < 4 * times.std() / np.sqrt(times.size)


@pytest.mark.parametrize(("transmission", "recovery"), [(0.3, 1.5), (0, 1), (0.2, 0)])
def test_counts_over_time_on_an_uneven_network(transmission, recovery):
    model = SIS(rev.Network.from_edges(UNEVEN), transmission, recovery, [0, 3, 11], horizon=2)
    runs = rev.simulate(model, 40_000, times=[0, 0.5, 2], seed=1)
    chain = chains.sis(UNEVEN, 12, transmission, recovery, [0, 3, 11])
    infected = runs["count"].sel(compartment="I")
    assert (runs["count"].sum("compartment") == 12).all()
    assert (infected.sel(time=0) == 3).all() and (infected.sel(time=2) == runs.infected).all()
    for time in (0.5, 2):
        assert fit(infected.sel(time=time).values, chain.law(time, 12)) > SMALLEST_P_VALUE
    faster = chains.sis(UNEVEN, 12, 1.05 * transmission, 0.95 * recovery, [0, 3, 11])
    assert fit(infected.sel(time=0.5).values, faster.law(0.5, 12)) < SMALLEST_P_VALUE


def test_random_patients_are_a_uniform_sample():
    star = list(nx.star_graph(4).edges)
    pairs = [(a, b) for a in range(5) for b in range(a)]
    law = np.mean([chains.sis(star, 5, 2, 1, pair).law(0.3, 5) for pair in pairs], axis=0)
    model = SIS(rev.Network.from_edges(star), 2, patients=2, horizon=0.3)
    assert (
        fit(rev.simulate(model, 40_000, times=(), seed=1).infected.values, law) > SMALLEST_P_VALUE
    )


def test_lowest_infected_by_direct_runs():
    model = SIS(networks.complete(8), 0.3, patients=4, horizon=1.5)
    result = rev.sample(model, "lowest_infected", Gillespie(), seed=1)
    assert_matches(result, chains.lowest_on_complete(8, 0.3, 4, 1.5))


def test_from_r0():
    star = nx.star_graph(9)
    assert SIS.from_r0(star, 2, recovery=3).transmission == pytest.approx(2 * 3 * 18 / 90)
    assert SIS.from_r0(star, 2, threshold="spectral").transmission == pytest.approx(2 / 3)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 200), st.floats(0, 10), st.sampled_from([0, 1e-3, 1]), st.integers(0, 99))
def test_a_group_is_never_slower_than_its_nodes(n, transmission, recovery, seed):
    network = rev.Network.from_networkx(nx.barabasi_albert_graph(n + 1, 1, seed))
    data = SIS(network, transmission, recovery, horizon=1).data()
    assert (drawn_rates(data) >= (recovery + transmission * network.degrees) * (1 - 1e-12)).all()
    assert len(set(data["place"])) == network.n_nodes


def drawn_rates(data):
    """Return the rate at which each node is made to act, if it is infected."""
    ticks = np.append(data["group_ticks"], 0)
    return ticks[data["word_group"][data["place"] // 64]] * data["tick"]


def test_a_hub_does_not_slow_the_other_nodes():
    model = SIS(nx.compose(nx.star_graph(1000), nx.path_graph(9)), 1)
    assert drawn_rates(model.data()) == pytest.approx(1 + model.network.degrees, rel=2e-3)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(2, 6), st.floats(0.05, 3), st.integers(0, 99))
def test_the_bound_on_a_components_lifetime_holds(n, transmission, seed):
    graph = nx.compose(nx.path_graph(n), nx.gnp_random_graph(n, 0.4, seed))
    exact = chains.sis(list(graph.edges), n, transmission).lifetime(n)[0]
    graph.add_node("alone")
    found = components.enduring_components(rev.Network.from_networkx(graph), transmission, 1, (0,))
    ((part, bound),) = found
    assert part.n_nodes == n and bound >= exact - 1e-6


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda net: SIS(net, -0.1), "transmission must be a finite rate"),
        (lambda net: SIS(net, 0.1, -1), "recovery must be a finite rate"),
        (lambda net: SIS(net, 0.1, 0), "give a horizon"),
        (lambda net: SIS(net, 0.1, horizon=-2), "horizon must be"),
        (lambda net: SIS(net, 0.1, patients=["x"]), "unknown node label"),
        (lambda net: SIS.from_r0(net, -1), "r0 must be"),
        (lambda net: SIS.from_r0(net, 2, threshold="spectrl"), "Did you mean 'spectral'"),
        (lambda net: SIS.from_r0(nx.empty_graph(3), 2), "without edges"),
        (lambda net: rev.sample(SIS(net, 0.1), "infected"), "give SIS a horizon"),
        (lambda net: rev.simulate(SIS(net, 0.1, horizon=1), 2, times=[2]), "past the model's"),
        (lambda net: rev.lifetime(SIS(net, 0.1, 0, horizon=1)), "never dies out"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call(networks.complete(5))


def test_a_run_without_end_asks_for_a_horizon(monkeypatch):
    monkeypatch.setattr("rareevent._runtime.engine._PATIENCE", 10**5)
    with pytest.raises(ValueError, match="has no horizon, give it one"):
        rev.simulate(SIS.from_r0(networks.complete(200), 3), 2)
