"""Runs in an event: what is recorded, what drives it, and its elasticities."""

import functools
import itertools

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import rareevent as rev
from rareevent import analysis
from rareevent.models import SIR, SIS, Compartments, Infection, Progression
from rareevent.samplers import Record, ReplicaExchange, WangLandau

from agreement import LARGEST_SCORE, assert_number
from elasticities import CASES, estimated
from tiers import slow

QUIET = {"seed": 1, "progress": False}
EDGES, WEIGHTS, RATE = [(0, 1), (0, 2), (1, 2), (2, 3), (1, 4)], [1, 2, 1, 3, 0.5], 0.05
ROLES = {"role": dict(enumerate("aabbb"))}
NETWORK = rev.Network.from_edges(EDGES, weights=WEIGHTS, attributes=ROLES)
RULES = [Infection("S", "I", "I", RATE), Progression("I", "R", 1)]
MODELS = {
    "SIR": SIR(NETWORK, RATE, 1, [0], time="continuous"),
    "declared": Compartments(NETWORK, RULES, {"I": [0]}),
}


def scores(found, name, exact):
    return ((found[name] - exact) / found[f"{name}_error"]).values


@functools.cache
def exact_drivers():
    """Return the chance of 4 cases or more, and given that, those of each node and each edge."""
    graph = nx.Graph([(*edge, {"w": w}) for edge, w in zip(EDGES, WEIGHTS, strict=True)])

    @functools.cache
    def expected(state, used):
        ill = [x for x in range(5) if state[x] == 1]
        if not ill:
            hit = sum(state) >= 8
            return hit * np.array(
                [1, *np.sign(state), *(frozenset(x) in used for x in NETWORK.edges)]
            )
        ways = [(1, x, 2, used) for x in ill]
        for one, other in itertools.product(ill, range(5)):
            if graph.has_edge(one, other) and not state[other]:
                ways.append(
                    (RATE * graph[one][other]["w"], other, 1, used | {frozenset((one, other))})
                )
        later = (p * expected((*state[:x], y, *state[x + 1 :]), z) for p, x, y, z in ways)
        return sum(later) / sum(way[0] for way in ways)

    found = expected((1, 0, 0, 0, 0), frozenset())
    return found[0], found[1:6] / found[0], found[6:] / found[0]


@functools.cache
def recorded(model, sampler=None):
    how = {"record": True, "sampler": sampler, **QUIET}
    return rev.probability(MODELS[model], "outbreak_size", at_least=4, **how)


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        ("SIR", "ReplicaExchange"),
        ("declared", "ReplicaExchange"),
        ("declared", "WeightedEnsemble"),
        ("declared", "Gillespie"),
        slow("SIR", "WeightedEnsemble"),
        slow("SIR", "SubsetSimulation"),
        slow("declared", "WangLandau"),
    ],
)
def test_who_is_infected_and_by_whom(model, sampler):
    result, (p, nodes, edges) = recorded(model, sampler), exact_drivers()
    assert_number(result, np.log10(p))
    found = analysis.drivers(result)
    assert abs(scores(found, "infected", nodes)).max() < LARGEST_SCORE
    assert abs(scores(found, "carried", edges)).max() < LARGEST_SCORE
    assert abs(scores(found, "ordinary_infected", nodes)).max() > LARGEST_SCORE
    assert found.group_infected.sel(group="role a") == found.infected[:2].sum()
    sizes = result.recorded_outbreak_size
    assert sizes.min() >= 4 and (result.recorded_infected_at.count("node") == sizes).all()
    assert np.isclose(found.caused.sum(), sizes.mean() - 1)
    counts = result.recorded_count
    assert (counts.sum("compartment") == 5).all()
    by_then = (result.recorded_infected_at <= counts.time).sum("node")
    assert (counts.sel(compartment="S") == 5 - by_then).all()


@pytest.mark.parametrize(
    "name",
    [x if x in ("tree", "days", "declared days", "SIS") else slow(x) for x in CASES],
)
def test_elasticities_are_the_derivatives(name):
    _, found, exact = estimated(name, progress=False)
    assert abs(scores(found, "elasticity", exact)).max() < LARGEST_SCORE
    assert abs(scores(found, "elasticity", 2 * exact)).max() > LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tree", "days", "futile cycle"])
def test_two_errors_cover_the_elasticities(name):
    runs = (estimated(name, seed, progress=False)[1:] for seed in range(40))
    assert np.mean([abs(scores(found, "elasticity", exact)) < 2 for found, exact in runs]) >= 0.9


def test_the_elasticities_of_reactions():
    model = rev.models.Reactions({"-> A": 2, "A ->": "0 * A"}, {}, horizon=1)
    result = rev.probability(model, "A", at_least=12, record=True, **QUIET)
    found, counts = analysis.sensitivity(result), np.arange(12, 40)
    chances = np.cumprod(2 / counts)
    assert list(found.parameter) == ["-> A", "A ->"]
    assert abs(scores(found, "elasticity", counts @ chances / chances.sum() - 2)[0]) < LARGEST_SCORE
    assert (result.recorded_count.isel(time=-1).sel(compartment="A") == result.recorded_A).all()


def test_a_course_ends_where_the_bound_is_met():
    model = SIS(rev.networks.complete(8), 0.1, 1, 2)
    how = {"record": Record("infected", times=[0, 1e3], per_bin=50), **QUIET}
    result = rev.probability(model, "infected", at_least=8, ever=True, **how)
    ill = result.recorded_count.sel(compartment="I")
    assert (result.recorded_infected == 8).all() and 0 < result.sizes["record"] <= 50
    assert (ill[:, 0] == 2).all() and ill[:, 1].isnull().all()


def test_records_survive_a_file_and_a_checkpoint(tmp_path):
    ask = functools.partial(rev.probability, MODELS["declared"], "outbreak_size", at_least=4)
    how = {"sampler": "WeightedEnsemble", "checkpoint": tmp_path / "run", **QUIET}
    with pytest.warns(rev.ConvergenceWarning):
        ask(record=True, rounds=2, **how)
    result, whole = ask(record=True, **how), recorded("declared", "WeightedEnsemble")
    xr.testing.assert_equal(result.recorded_infected_at, whole.recorded_infected_at)
    rev.save(result, tmp_path / "result.nc")
    xr.testing.assert_equal(*map(analysis.drivers, (result, rev.load(tmp_path / "result.nc"))))


def test_the_pictures_show_the_runs_and_the_drivers():
    result = recorded("declared", "ReplicaExchange")
    found, axes = analysis.drivers(result), plt.subplots(1, 4)[1]
    assert len(rev.plot.event(result, axes[0], runs=5).lines) == 12
    widths = [bar.get_width() for bar in rev.plot.bars(found, axes[1], variable="caused").patches]
    assert widths == sorted(found.caused.values, reverse=True)
    assert sum(len(x.get_offsets()) for x in rev.plot.network(found, axes[2]).collections) == 5
    labels = rev.plot.bars(analysis.sensitivity(result), axes[3]).get_yticklabels()
    assert {x.get_text() for x in labels} == {"S -> I", "I -> R"}
    plt.close("all")


def test_what_cannot_be_recorded_is_refused():
    ask = functools.partial(rev.probability, MODELS["SIR"], "outbreak_size", at_least=2, **QUIET)
    with pytest.raises(ValueError, match="records no runs"):
        ask(record=True, sampler=WangLandau(method="classic"))
    with pytest.raises(ValueError, match="given twice"):
        ask(record=True, sampler=ReplicaExchange(record=True))
    with pytest.raises(ValueError, match="record=True"):
        analysis.drivers(ask())


@pytest.mark.parametrize("name", [int, "node {}".format])
def test_a_point_of_a_sweep_has_its_own_drivers(name, tmp_path):
    def path(length):
        nodes = [name(x) for x in (0, 3, 2, 1)[:length]]
        roles = {"role": dict(zip(nodes, "abab", strict=False))}
        network = rev.Network.from_edges(itertools.pairwise(nodes), attributes=roles)
        return SIR(network, 1, 1, nodes[:1], time="continuous")

    how = {"observable": "outbreak_size", "at_least": 3, "record": True, **QUIET}
    rev.save(rev.sweep(rev.probability, path, {"length": [2, 3, 4]}, **how), tmp_path / "all.nc")
    swept = rev.load(tmp_path / "all.nc")
    found = analysis.drivers(swept.sel(length=3))
    assert found.caused.sel(node=list(map(name, (0, 3, 2)))).values.tolist() == [1, 1, 0]
    assert found.carried.values.tolist() == [1, 1]
    assert np.isfinite(analysis.sensitivity(swept.sel(length=3)).elasticity).all()
    assert rev.plot.network(found, plt.subplots()[1]).collections
    with pytest.raises(ValueError, match="reached its event"):
        analysis.drivers(swept.sel(length=2))


@pytest.mark.parametrize("sampler", ["Gillespie", "ReplicaExchange"])
@pytest.mark.parametrize("size", [1, 2])
def test_an_event_of_one_value(sampler, size):
    model = SIR(nx.path_graph(4), 1, 3, [0], time="continuous")
    how = {"at_least": size, "at_most": size, "sampler": sampler, "record": True, **QUIET}
    result = rev.probability(model, "outbreak_size", **how)
    assert_number(result, np.log10(0.75 * 0.25 ** (size - 1)))
    assert (result.recorded_outbreak_size == size).all()
