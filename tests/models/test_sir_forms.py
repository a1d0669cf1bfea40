"""Every form in which SIR's rules are written, against one plain reference."""

import functools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csgraph, csr_array

import rareevent as rev
from rareevent import networks
from rareevent._runtime import editing
from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.models import SIR

from agreement import SMALLEST_P_VALUE

TOWN = networks.small_world(30, 0.3, seed=1)
NAMES = "outbreak_size", "peak_infected", "duration"
RATES = {"days": (0.25, 0.3), "beyond the calendar": (2.5e-4, 3e-4), "continuous": (0.25, 0.3)}


def reference(delay, period):
    """A case infects along each edge whose delay does not exceed its period. Node 0 is first."""
    sources = np.repeat(np.arange(TOWN.n_nodes), TOWN.degrees)
    graph = nx.DiGraph()
    graph.add_node(0)
    edges = zip(sources, TOWN.neighbours.tolist(), delay, strict=True)
    graph.add_weighted_edges_from(edge for edge in edges if edge[2] <= period[edge[0]])
    spans = [(t, t + period[x]) for x, t in nx.single_source_dijkstra_path_length(graph, 0).items()]
    peak = max(sum(first <= time < last for first, last in spans) for time, _ in spans)
    return dict(zip(NAMES, (len(spans), peak, max(last for _, last in spans)), strict=True))


def town(case, **more):
    return SIR(TOWN, *RATES[case], [0], time=case if case == "continuous" else "discrete", **more)


def engine_for(model, name):
    engine = Engine(model, model.observable(name), np.zeros(1, bool))
    engine.stream[:] = new_stream(1)
    return engine


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("case", RATES)
def test_runs_and_updates_on_the_clocks_are_the_reference(case, name):
    """The search and the front; the repaired tree and the repaired paths."""
    model, generator = town(case), np.random.default_rng(1)
    engine = engine_for(model, name)
    engine.core.edit.ln_weights[:] = 0

    def expected():
        fields = model.tape().split(engine.tape)
        return pytest.approx(reference(fields["delay"], fields["period"])[name])

    for _ in range(10):
        assert engine.draw(1)[1][0] == expected()
        for move in generator.choice(engine.moves, 20):
            editing.propose(engine.core, move, 2)
            if np.isnan(value := editing.reevaluate(engine.core)):
                editing.undo(engine.core, True)
            else:
                assert value == expected()
                editing.keep(engine.core)


def is_in_order(outcome, data):
    """Whether the cases are in order, and the time course is what their times make it."""
    cases, times = outcome.reached[: outcome.size], outcome.times[: outcome.points]
    begins, ends = outcome.infected_at[cases], np.sort(outcome.recovered_at[cases])
    caught = np.searchsorted(begins, times, "right")
    ill = caught - np.searchsorted(ends, times, "right")
    return (
        (np.diff(begins) >= 0).all()
        and np.array_equal(times, np.union1d(begins, ends[ends <= data.horizon]))
        and np.array_equal(caught, outcome.cumulative[: outcome.points])
        and np.array_equal(ill, outcome.infected[: outcome.points])
    )


@pytest.mark.parametrize("time", ["discrete", "continuous"])
@pytest.mark.parametrize(("decades", "recovery", "horizon"), [(0, 0.1, None), (12, 0, 1e13)])
def test_a_large_front_finds_the_shortest_paths(time, decades, recovery, horizon):
    """Weights that lie decades apart make bursts of cases, with long waits between."""
    graph = nx.gnm_random_graph(1500, 4500, seed=1)
    weights = 10 ** -np.random.default_rng(1).uniform(0, decades, 4500)
    network = rev.Network.from_edges(graph.edges, graph, weights=weights)
    model = SIR(network, 0.2, recovery, [0, 1], time=time, horizon=horizon)

    def total_time(outcome, data):
        return np.sort(outcome.infected_at[outcome.reached[: outcome.size]]).sum()

    tapes, totals = engine_for(model, rev.Observable(total_time)).draw(3)
    for tape, total in zip(tapes, totals, strict=True):
        fields = model.tape().split(tape)
        is_open = fields["delay"] <= np.repeat(fields["period"], network.degrees)
        links = (
            np.where(is_open, fields["delay"], np.inf),
            *(x.astype(np.int32) for x in (network.neighbours, network.offsets)),
        )
        times = csgraph.dijkstra(csr_array(links), indices=[0, 1], min_only=True)
        assert total == np.sort(times[times < (horizon or np.inf)]).sum() > 0
    assert by_direct_runs(model, rev.Observable(is_in_order), 5).all()


@functools.cache
def reference_runs(case):
    generator = np.random.default_rng(1)
    wait = generator.geometric if case == "days" else lambda x, n: generator.exponential(1 / x, n)
    sizes = TOWN.neighbours.size, TOWN.n_nodes
    return [reference(*map(wait, RATES[case], sizes)) for _ in range(1500)]


def by_direct_runs(model, observable, runs=20_000):
    (values,) = rev.simulate(model, runs, times=(), observables=[observable], seed=1).values()
    return values.values


def as_a_process(model, name):
    engine = engine_for(model, name)
    return engine.advance(engine.start(20_000).states, 0, math.inf).values[:, 0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("case", "more", "values"),
    [
        ("days", {}, by_direct_runs),
        ("days", {"randomness": "daily"}, by_direct_runs),
        ("continuous", {}, by_direct_runs),
        ("days", {}, as_a_process),
        ("continuous", {}, as_a_process),
    ],
    ids=[
        "lazy days",
        "the daily tape",
        "lazy clocks",
        "case by case or turn by turn",
        "event by event",
    ],
)
def test_the_other_forms_have_its_law(case, more, values, name):
    plain = [run[name] for run in reference_runs(case)]
    assert stats.ks_2samp(plain, values(town(case, **more), name)).pvalue > SMALLEST_P_VALUE
