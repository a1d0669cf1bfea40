"""Lifetimes where the way to extinction leads through other long-lived states."""

import math
import warnings

import attrs
import networkx as nx
import numpy as np
import pytest
from communities import exact_lifetime, joined, lumped, shuffled

import rareevent as rev
from rareevent.models import SIRV, SIS, SIV
from rareevent.samplers import Gillespie, WeightedEnsemble
from rareevent.samplers.ensemble import coarse
from rareevent.tapes import uniform, wait

import chains
from agreement import assert_lifetime, lifetime_score
from tiers import slow

NODE = nx.empty_graph(1)


def three_in_a_row():
    graph = nx.disjoint_union_all(map(nx.complete_graph, (12, 60, 50)))
    graph.add_edges_from([(11, 12), (71, 72)])
    return graph


@pytest.mark.parametrize(
    ("graph", "transmission"),
    [
        pytest.param(joined(16, 12), 0.22, id="two small cliques"),
        slow(joined(60, 50), 0.05, id="two cliques"),
        slow(three_in_a_row(), 0.05, id="and one below threshold"),
        slow(joined(20, 16, 12), 0.2, id="three cliques"),
        slow(joined(40, NODE, NODE, 34), 0.08, id="a path between"),
        slow(joined(60, NODE, NODE, NODE, 30), 0.06, id="one is mostly clear"),
        slow(joined(30, 30), 0.1, id="twins"),
        slow(joined(nx.star_graph(120), nx.star_graph(90)), 0.4, id="stars"),
    ],
)
def test_linked_communities(graph, transmission):
    result = rev.lifetime(SIS(graph, transmission), seed=2)
    assert_lifetime(result, exact_lifetime(graph, transmission))


@pytest.mark.parametrize("order", range(10))
def test_a_harmless_appendage_hides_no_community_in_any_order(order):
    graph = joined(60, 50, nx.random_regular_graph(4, 200, seed=1))
    model = SIS(shuffled(graph, np.random.default_rng(order)), 0.05)
    tops = sorted(max(each.landmarks) for each in model.coordinates() if each.landmarks)
    bare = sorted(max(each.landmarks) for each in SIS(joined(60, 50), 0.05).coordinates()[1:])
    assert np.allclose(tops, bare, rtol=0.01)


@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(80), nx.barabasi_albert_graph(2000, 3, seed=1), nx.cycle_graph(50)],
    ids=["complete", "hubs", "below threshold"],
)
def test_a_well_linked_network_is_one_community(graph):
    assert len(SIS(graph, 0.2).coordinates()) == 1


@pytest.mark.slow
def test_a_ring_of_five_cliques():
    """In the limit of loose links each clique is a switch, with the rates that it has alone."""
    sizes, transmission = (40, 36, 33, 30, 27), 0.1
    alone = [chains.complete_lifetime(n, transmission) for n in sizes]
    cases = [law @ np.arange(len(law)) / n for n, (_, law) in zip(sizes, alone, strict=True)]
    takes_off = [1 - 1 / (transmission * (n - 1)) for n in sizes]
    inflow = np.zeros((32, 32))
    for state in range(1, 32):
        for c in range(5):
            pressure = sum(cases[x % 5] for x in (c - 1, c + 1) if state >> x % 5 & 1)
            rate = 10 ** -alone[c][0] if state >> c & 1 else transmission * pressure * takes_off[c]
            inflow[state ^ 1 << c, state] = rate
    p = np.eye(32)[31]
    for _ in range(100):
        p[1:31] = inflow[1:31] @ p / inflow.sum(axis=0)[1:31]
    ring = joined(*sizes, links=[(c, (c + 1) % 5) for c in range(5)])
    result = rev.lifetime(SIS(ring, transmission), seed=1)
    assert result.converged and abs(result.log10_mte + math.log10(inflow[0] @ p)) < 0.3


@pytest.mark.slow
def test_many_weak_communities():
    model = SIS(nx.connected_caveman_graph(8, 7), 0.42)
    direct = rev.lifetime(model, Gillespie(), precision=0.007, seed=1).log10_mte.item()
    scores = [lifetime_score(rev.lifetime(model, seed=seed), direct) for seed in range(12)]
    assert abs(np.mean(scores)) < 4 / math.sqrt(12) and np.abs(scores).max() < 4


@pytest.mark.parametrize("kind", [slow(SIV), slow(SIRV)])
def test_immunity_in_two_communities(kind):
    model = kind(joined(18, 15), 0.2, 1, 0, 0.5, 0.3, 2)
    assert sum(len(each.landmarks) == 2 for each in model.coordinates()) == 2
    result, direct = rev.lifetime(model, seed=1), rev.lifetime(model, Gillespie(), seed=1)
    error = math.hypot(result.log10_mte_error, direct.log10_mte_error)
    assert result.converged and abs(result.log10_mte - direct.log10_mte) < 4 * error


@pytest.mark.slow
def test_siv_without_vaccination_is_sis():
    graph = joined(40, 34)
    result = rev.lifetime(SIV(graph, 0.08, 1, 0, 0, 0, 0), seed=1)
    assert_lifetime(result, exact_lifetime(graph, 0.08))


@pytest.mark.slow
def test_the_upper_tail_is_weighed_by_how_seldom_all_are_infected():
    graph = joined(22, NODE, NODE, NODE, 16)
    result = rev.lifetime(SIS(graph, 0.15), depth=6, seed=1)
    assert_lifetime(result, exact_lifetime(graph, 0.15), 6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 8))])
def test_a_blind_coordinate_is_found_out(seed):
    blind = WeightedEnsemble(coordinate="infected")
    with pytest.warns(rev.ConvergenceWarning, match="blind to a long-lived state") as caught:
        result = rev.lifetime(SIS(joined(60, 50), 0.05), blind, seed=seed)
    assert result.log10_mte_error == math.inf and "allow it more" not in str(caught[0].message)


def test_a_value_that_is_not_trusted_yet_has_no_small_error():
    with pytest.warns(rev.ConvergenceWarning, match=r"allow it more, about \d+ times"):
        result = rev.lifetime(SIS(joined(20, 16), 0.2), rounds=18, seed=1)
    assert np.isfinite(result.log10_mte) and result.log10_mte_error == math.inf


@attrs.frozen
class Schloegl(rev.Process):
    """Molecules with two stable numbers, near 0.3 and 2.2 times the volume."""

    volume: float
    first: int
    last: int

    def data(self):
        up, down = self.rates(np.arange(20 * self.volume))
        return {"up": up, "down": down, "first": self.first, "last": self.last}

    def rates(self, n):
        v = self.volume
        return 0.66 * v + 3.5 * n * (n - 1) / v, 3.16 * n + n * (n - 1) * (n - 2) / v**2

    def state(self):
        return {"molecules": 0}

    @rev.kernel
    def start(state, data, clock):
        state.molecules = data.first

    @rev.kernel
    def advance(state, data, clock):
        while state.molecules != data.last:
            up, down = data.up[state.molecules], data.down[state.molecules]
            if not wait(clock, up + down):
                return
            state.molecules += 1 if uniform(clock.stream) * (up + down) < up else -1

    @rev.kernel
    def absorbed(state, data):
        return state.molecules == data.last

    def log10_lifetime(self):
        """Iterate the mean time to absorption of a birth-death chain."""
        falls = self.last < self.first
        n = np.arange(self.last + 1, 4 * self.volume) if falls else np.arange(self.last)[::-1]
        away, toward = self.rates(n)[:: 1 if falls else -1]
        weight, f = np.cumprod([1, *away[:-1] / toward[1:]]), np.ones(len(n))
        for _ in range(200):
            f = np.cumsum(np.cumsum((weight * f / f[-1])[::-1])[::-1] / (weight * toward))
        return math.log10(f[-1])


@pytest.mark.slow
@pytest.mark.parametrize("model", [Schloegl(450, 135, 990), Schloegl(100, 220, 0)], ids=str)
def test_a_bistable_process_is_not_waited_out(model):
    result = rev.lifetime(model, seed=1)
    assert result.converged and abs(lifetime_score(result, model.log10_lifetime())) < 4
    assert result.time[-1] < 200


def test_the_coarse_chain_keeps_its_precision():
    """Three states in a row, which are left downward at rates of 1e-300 and upward at 1."""
    tiny = -300 * math.log(10)
    ln_moves = np.full((3, 4), -np.inf)
    ln_moves[[0, 1, 2], [0, 1, 2]] = ln_moves[[1, 2], [0, 1]] = 0
    ln_moves[[0, 1, 2], [1, 2, 3]] = tiny
    weights, flux = coarse.quasi_stationary(ln_moves, renewing=False)
    assert np.allclose([*weights, flux], tiny * np.arange(4))


def drawn_network(rng):
    """Return linked cliques or stars, at times with an appendage, and a transmission.

    They are sized by the mean field for a lifetime from 1e5 to 1e20, and for the exact solver.
    """
    stars, count = [(False, 2), (False, 2), (False, 3), (True, 2)][rng.integers(4)]
    barrier = rng.uniform(5, 20) * math.log(10) + count
    while True:
        transmission, parts = rng.uniform(0.5, 1.5) if stars else rng.uniform(0.04, 0.4), []
        for share in rng.dirichlet([3] * count):
            n = np.arange(3, 1000)
            x = transmission / (1 + transmission) if stars else 1 - 1 / (transmission * (n - 1))
            size = int(n[np.argmax((x > 0) & (n * (-np.log1p(-x) - x) > share * barrier))])
            parts.append(nx.star_graph(size) if stars else size)
        parts[1:1] = [NODE] * rng.choice([0, 0, 1, 2])
        parts += [[], [], [nx.path_graph(2)], [nx.star_graph(5)], [3]][rng.integers(5)]
        if np.prod(lumped(joined(*parts))[0] + 1) < 100_000:
            return joined(*parts), float(transmission)


@pytest.mark.slow
def test_coverage_on_a_hundred_networks():
    rng, found, tried = np.random.default_rng(0), [], 0
    while tried < 100:
        graph, transmission = drawn_network(rng)
        log10_mte = exact_lifetime(graph, transmission)[0]
        if 5 < log10_mte < 20:
            with warnings.catch_warnings(action="ignore", category=rev.ConvergenceWarning):
                result = rev.lifetime(SIS(shuffled(graph, rng), transmission), seed=tried)
            tried += 1
            found += [lifetime_score(result, log10_mte)] * result.converged
            print(f"{graph}: {log10_mte:.2f}, score {lifetime_score(result, log10_mte):.1f}")
    covered, worst = np.mean(np.abs(found) < 2), np.abs(found).max()
    print(f"{len(found)} converged; coverage {covered:.0%}, worst {worst:.1f}, {np.mean(found)=}")
    assert len(found) >= 95 and worst < 4.5 and covered >= 0.9
