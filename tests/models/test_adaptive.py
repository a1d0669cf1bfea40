"""SIV and SIRV against a master equation over compartments and sets of edges."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rareevent as rev
from rareevent import networks
from rareevent._runtime.engine import Engine
from rareevent._runtime.stepper import begin, new_stepper, step
from rareevent._streams import new_stream
from rareevent.models import SIRV, SIV
from rareevent.samplers import Gillespie

import chains
from agreement import SMALLEST_P_VALUE, assert_lifetime, fit, lifetime_score
from toys import FOUR, FOUR_RATES, four

BOTH = pytest.mark.parametrize("kind", [SIV, SIRV])
PAPER = {"transmission": 0.003, "recovery": 0.002, "pulse_fraction": 0.1, "waning": 0.0002}


@BOTH
def test_compartments_and_links_over_time(kind):
    """Counts go on after extinction."""
    model, _ = four(kind, horizon=2)
    chain = chains.adaptive(FOUR, 4, FOUR_RATES, [0, 1], kind is SIRV, goes_on=True)
    runs = rev.simulate(model, 100_000, times=[2], seed=1)
    for name in runs.compartment.values:
        law = chain.law(2, 4, lambda state, name=name: state[0].count(name))
        assert fit(runs["count"].sel(compartment=name).values[:, 0], law) > SMALLEST_P_VALUE
    for wrong in np.eye(6) + 1:
        other = chains.adaptive(FOUR, 4, FOUR_RATES * wrong, [0, 1], kind is SIRV, goes_on=True)
        laws = (other.law(2, 4, lambda state, x=x: state[0].count(x)) for x in "IV")
        found = (runs["count"].sel(compartment=x).values[:, 0] for x in "IV")
        assert min(map(fit, found, laws)) < SMALLEST_P_VALUE
    runs = rev.simulate(model, 3000, times=[2], details="link_fraction", seed=1)
    law = chain.law(2, 4, lambda s: sum({s[0][x] for x in link} == {"S", "I"} for link in s[1]))
    links = np.rint(4 * runs.link_fraction.sel(link="SI").values[:, 0]).astype(int)
    assert fit(links, law) > SMALLEST_P_VALUE


def test_the_first_count_after_extinction_is_of_its_own_time():
    model = SIRV(networks.complete(5), 0, 1, 0, 0, 0, 1, patients=1, horizon=50)
    assert not rev.simulate(model, 200, times=[40], seed=1)["count"].sel(compartment="R").any()


@pytest.mark.slow
@pytest.mark.parametrize("rate", [{"rewiring": 1e-7}, {"pulse_rate": 1e-9}], ids=str)
def test_a_rate_too_slow_to_show_is_not_overlooked(rate):
    rates = {"rewiring": 0, "pulse_rate": 0, "pulse_fraction": 0.9, "waning": 0, **rate}
    with pytest.warns(rev.ConvergenceWarning, match="remembers its start"):
        rev.lifetime(SIV(nx.cycle_graph(20), 8, 1, **rates), seed=1)


@pytest.mark.slow
def test_a_first_wave_that_kills_most_runs_is_not_the_lifetime():
    def moves(state):
        ill, immune = state
        yield from ((ill, (ill - 1, immune + 1)), (0.05 * immune, (ill, immune - 1)))
        yield 0.06 * ill * (50 - ill - immune), (ill + 1, immune)

    exact = chains.Chain([(50, 0)], moves, lambda state: state[0]).lifetime(50)[0]
    model = SIRV(networks.complete(50), 0.06, 1, 0, 0, 0, 0.05)
    assert abs(lifetime_score(rev.lifetime(model, seed=1), exact)) < 4
    with pytest.warns(rev.ConvergenceWarning, match="after forgetting their start"):
        rev.lifetime(model, Gillespie(runs=2000), seed=1)


@pytest.mark.slow
def test_an_isolated_patient_lasts_one_illness():
    graph = nx.disjoint_union(nx.complete_graph(10), nx.empty_graph(1))
    result = rev.lifetime(SIV(graph, 0.5, 1, 0.1, 0, 0, 0, patients=[10]), seed=1)
    assert abs(lifetime_score(result, 0)) < 4


@BOTH
def test_mean_extinction_time(kind):
    model, chain = four(kind)
    times = rev.simulate(model, 100_000, times=(), seed=1).extinction_time.values
    assert abs(times.mean() - chain.mean_time()) < 4 * times.std() / np.sqrt(times.size)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("sampler", [None, Gillespie(runs=20_000)], ids=["ensemble", "direct"])
def test_lifetime(kind, sampler):
    model, chain = four(kind)
    assert_lifetime(rev.lifetime(model, sampler, seed=1), chain.lifetime(4))


def test_without_rewiring_or_pulses_it_is_sis():
    edges = list(nx.lollipop_graph(4, 3).edges)
    model = SIV(rev.Network.from_edges(edges), 0.8, 1, 0, 0, 0.5, 1, [6], horizon=3)
    law = chains.sis(edges, 7, 0.8, 1, [6]).law(3, 7)
    assert (
        fit(rev.simulate(model, 50_000, times=(), seed=1).infected.values, law) > SMALLEST_P_VALUE
    )


@pytest.mark.slow
def test_a_static_network_in_pieces():
    pieces = nx.disjoint_union(nx.complete_graph(9), nx.complete_graph(10))
    result = rev.lifetime(SIV(pieces, 0.6, 1, 0, 0, 0.1, 1), Gillespie(), seed=1)
    assert abs(lifetime_score(result, chains.complete_lifetime(10, 0.6)[0])) < 4


def test_pulses_start_on_time_and_have_the_exact_mean():
    model = SIV(nx.empty_graph(8), 0, 0, 0, 2, 0.3, 0, [0], horizon=3.5, vaccination_start=3)
    runs = rev.simulate(model, 4000, times=[3, 3.5], details="pulse_time", seed=1)
    pulses = runs.pulse_time.notnull().sum("pulse")
    assert runs.pulse_time.min() > 3 and abs(pulses.mean() - 1) < 4 / np.sqrt(4000)
    assert (runs["count"].sel(compartment="V") == [0, 1] * runs.doses.values[:, None]).all()
    once = runs.doses.values[pulses == 1]
    assert set(once) == {2, 3} and abs(once.mean() - 2.1) < 4 * 0.3 / np.sqrt(once.size)
    assert (runs.vaccinated_lifetime == 0.5).all()


@pytest.mark.slow
def test_a_hub_picks_uniformly_among_the_few_that_are_left():
    graph = nx.star_graph(150)
    graph.remove_edges_from((0, node) for node in (7, 70, 140))
    model = SIV(graph, 0, 0, 1, 0, 0, 0, patients=[1], horizon=50)
    edges = rev.simulate(model, 1500, times=(), details="edges", seed=1).edges.values
    new = edges[:, 0].max(axis=1)
    assert fit(new, np.isin(np.arange(151), (7, 70, 140)) / 3) > SMALLEST_P_VALUE


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([SIV, SIRV]),
    st.integers(1, 90),
    st.floats(0, 1),
    st.tuples(*[st.sampled_from([0, 0.1, 3])] * 2, st.sampled_from([0, 1, 30])),
    st.tuples(st.sampled_from([0, 1]), st.sampled_from([0, 0.2, 1]), st.sampled_from([0, 0.3])),
    st.booleans(),
)
def test_the_graph_and_its_lists_stay_whole(kind, n, density, rates, pulses, replaying):
    """Also with nobody to rewire to, and with no susceptibles."""
    model = kind(nx.gnp_random_graph(n, density**2, n), *rates, *pulses, (n + 1) // 2, horizon=4)
    engine = Engine(model, model.observable("infected"), np.zeros(1, bool))
    stepper, state = new_stepper(
        model, engine._linker, engine._data, engine.stop, replaying=replaying
    )
    stepper.clock.stream[:4] = new_stream(n)
    begin(stepper)
    for until in (0.1, 1.0, 4.0):
        step(stepper, until)
        ends, ill = state.node_at.reshape(-1, 2).astype(int), state.status == 0
        graph = nx.Graph(ends.tolist())
        assert graph.number_of_edges() == model.network.n_edges and not nx.number_of_selfloops(
            graph
        )
        assert (
            state.infected == ill.sum()
            and (np.diff(state.status[state.order].astype(int)) >= 0).all()
        )
        exposed = np.flatnonzero(ill[ends].ravel() & ~ill[ends[:, ::-1]].ravel())
        assert sorted(state.exposed[: state.n_exposed]) == exposed.tolist()
        for node in graph:
            first, degree, _ = state.blocks[node]
            assert sorted(state.neighbour[first : first + degree]) == sorted(graph[node])
            assert state.ill_neighbours[node] == ill[list(graph[node])].sum()


def test_details_agree_with_each_other(tmp_path):
    model = SIRV(networks.erdos_renyi(60, 200, seed=1), 0.8, 1, 1, 0.5, 0.1, 0.5, horizon=6)
    runs = rev.simulate(model, 5, details=True, seed=1)
    assert np.allclose(runs.node_fraction * 60, runs["count"])
    assert (runs.degree_count.sum("degree") == runs["count"]).all()
    stubs = (runs.degree_count * runs.degree).sum("degree")
    assert np.allclose((runs.mean_degree * runs["count"]).fillna(0), stubs)
    ends_at_v = sum(
        name.count("V") * runs.link_fraction.sel(link=name) for name in runs.link.values
    )
    assert np.allclose(200 * ends_at_v, stubs.sel(compartment="V"))
    plain = rev.simulate(model, 5, times=(), seed=1)
    assert (plain.extinction_time == runs.extinction_time).all() and (
        plain.doses == runs.doses
    ).all()
    rev.save(runs, tmp_path / "runs.nc")
    assert rev.load(tmp_path / "runs.nc").identical(runs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pulse_fraction": 1.5}, "pulse_fraction must be a probability"),
        ({"pulse_fraction": -0.1}, "pulse_fraction must be a probability"),
        *(({name: -1}, f"{name} must be") for name in ("rewiring", "pulse_rate", "waning")),
        ({"vaccination_start": -1}, "vaccination_start must be"),
        ({"recovery": 0}, "give a horizon"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        SIV(networks.complete(4), **{**PAPER, "rewiring": 0, "pulse_rate": 0, **change})


def test_unknown_details_are_named():
    with pytest.raises(ValueError, match="Did you mean 'mean_degree'"):
        rev.simulate(four(SIV)[0], 1, details=["mean_degrees"])


@pytest.mark.slow
@pytest.mark.parametrize(("pulse_rate", "prevalence"), [(0, 0.965), (0.01, 0.79)])
def test_the_static_network_follows_the_mean_field(pulse_rate, prevalence):
    town = networks.erdos_renyi(10_000, 100_000, seed=1)
    model = SIV(town, rewiring=0, pulse_rate=pulse_rate, horizon=6e4, **PAPER)
    runs = rev.simulate(model, 4, times=np.arange(2e4, 6e4, 500), seed=1)
    means = runs["count"].sel(compartment="I").mean("time") / 10_000
    theory = rev.theory.MeanField.of(model).steady_states([pulse_rate]).node_fraction
    assert theory.sel(compartment="I").max() == pytest.approx(prevalence, abs=0.005)
    assert abs(means.mean() - prevalence) < 0.005 + 4 * means.std(ddof=1) / 2


@pytest.mark.slow
def test_rewiring_needs_a_hundredth_of_the_pulses():
    town = networks.erdos_renyi(10_000, 100_000, seed=1)

    def lifetime(rewiring, pulse_rate):
        model = SIV(
            town,
            rewiring=rewiring,
            pulse_rate=pulse_rate,
            vaccination_start=5e3,
            horizon=2e5,
            **PAPER,
        )
        runs = rev.simulate(model, 8, times=(), seed=1)
        print(rewiring, pulse_rate, runs.vaccinated_lifetime.values.round(-2))
        return float(runs.vaccinated_lifetime.median())

    adaptive = lifetime(0.04, 0.0005)
    assert 5e3 < adaptive < 5e4
    assert lifetime(0, 0.03) > adaptive > lifetime(0, 0.3)


@pytest.mark.slow
def test_the_ensemble_agrees_with_direct_runs_and_goes_a_million_times_further():
    def model(n, transmission):
        return SIV(networks.erdos_renyi(n, 4 * n, seed=1), transmission, 1, 1, 0.3, 0.1, 0.3)

    ensemble, direct = (
        rev.lifetime(model(60, 0.5), each, precision=0.05, seed=1) for each in (None, Gillespie())
    )
    long = rev.lifetime(model(200, 0.6), seed=1)
    print(
        [f"{each.log10_mte:.2f} +- {each.log10_mte_error:.2f}" for each in (ensemble, direct, long)]
    )
    error = np.hypot(ensemble.log10_mte_error, direct.log10_mte_error)
    assert abs(ensemble.log10_mte - direct.log10_mte) < 4 * error
    assert long.log10_mte > direct.log10_mte + 6


@pytest.mark.slow
@pytest.mark.parametrize("case", [(30, 0.15, 0.5, 0.2, 0.3), (24, 0.3, 0.1, 0.3, 0.05)], ids=str)
def test_lifetimes_that_bursts_of_pulses_decide(case):
    n, transmission, *pulses = case
    result = rev.lifetime(SIV(networks.complete(n), transmission, 1, 0, *pulses), seed=1)
    assert_lifetime(result, chains.complete_siv(*case).lifetime(n))
