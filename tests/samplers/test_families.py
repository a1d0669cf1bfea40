"""Two families of runs, each followed from its own direct runs, against exact answers."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import attrs
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.run import provenance
from rareevent.samplers import Record, ReplicaExchange
from rareevent.samplers.flat_histogram import tuning
from rareevent.tapes import Uniform

import clique_trees
import exact
from agreement import LARGEST_SCORE, assert_matches, scores
from tiers import slow


@pytest.fixture(autouse=True)
def one_chain_is_hardly_tried(monkeypatch):
    """These cases are small enough to have exact answers, and so for one chain to do."""
    monkeypatch.setattr(tuning, "ONE_CHAIN", 1)


@rev.kernel
def _toss(tape, data, outcome):
    outcome.storm = tape.weather[0] < data.storms
    heads = 0
    for flip in tape.flips:
        heads += flip < (data.chances[1] if outcome.storm else data.chances[0])
    return heads


@rev.kernel
def _heads(outcome, data):
    return outcome.value


@rev.kernel
def _storm(outcome, data):
    return outcome.storm


@rev.kernel
def _only_in_a_storm(outcome, data):
    return 1.0 if outcome.storm else np.nan


@attrs.frozen(eq=False)
class Weather(rev.Model):
    """In a storm coins show heads far more often. Whether there was one may be `told`."""

    told: bool
    n: int = 48
    storms: float = 0.1
    chances: np.ndarray = attrs.field(factory=lambda: np.array([0.05, 0.93]))

    run = staticmethod(_toss)

    def tape(self):
        return rev.Randomness(flips=Uniform(self.n), weather=Uniform(1))

    def outcome(self):
        return {"storm": 0}

    def observables(self):
        heads = rev.Observable(_heads, "heads", integer=True, population=self.n)
        return {"heads": heads} | ({"storm": rev.Observable(_storm, "storm")} if self.told else {})

    @property
    def laws(self):
        each = stats.binom.pmf(np.arange(self.n + 1)[:, None], self.n, self.chances)
        return each * [1 - self.storms, self.storms]


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=rev.ConvergenceWarning):
        return rev.sample(*arguments, **options)


@pytest.mark.parametrize("label", ["storm", pytest.param("heads", marks=pytest.mark.slow)])
def test_families_are_added_where_they_cross(label):
    model = Weather(told=label == "storm")
    result = rev.sample(model, "heads", precision=0.05, seed=1)
    assert result.family_label == label
    assert_matches(result, model.laws.sum(axis=1))
    crossing = model.laws.min(axis=1).argmax()
    larger_alone = scores(result, model.laws.max(axis=1))
    assert larger_alone[crossing] > LARGEST_SCORE / 2


def test_an_observable_that_has_no_value_in_some_runs_is_no_label():
    class Unsure(Weather):
        def observables(self):
            return super().observables() | {"after": rev.Observable(_only_in_a_storm, "after")}

    result = quietly(Unsure(told=False), "heads", seed=1, rounds=4)
    assert result.family_label == "heads"


@pytest.mark.slow
def test_recorded_runs_come_from_both_in_proportion():
    model, sampler = Weather(told=True), ReplicaExchange(record=Record(["storm"], per_bin=64))
    result = rev.sample(model, "heads", sampler, precision=0.05, seed=1)
    stormy = model.laws[:, 1] / model.laws.sum(axis=1)
    assert ((stormy > 0.1) & (stormy < 0.9)).any()
    assert abs(result.recorded_storm.mean("record") - stormy).max() < 0.15


@pytest.mark.slow
def test_a_run_may_be_cut_at_any_round_and_resumed(tmp_path):
    job, path = (Weather(told=True), "heads"), tmp_path / "run"
    for rounds in range(1, 9):
        cut = quietly(*job, seed=1, rounds=rounds, checkpoint=path)
        assert abs(scores(cut, job[0].laws.sum(axis=1))).max() < LARGEST_SCORE
        rev.save(cut, tmp_path / "cut.nc")
    assert "family_log10_p" in cut
    xr.testing.assert_identical(rev.sample(*job, checkpoint=path), rev.sample(*job, seed=1))


@pytest.mark.slow
def test_a_later_release_keeps_what_both_have_counted(tmp_path, monkeypatch):
    model, path = Weather(told=False), tmp_path / "run"
    first = rev.sample(model, "heads", seed=1, checkpoint=path)
    monkeypatch.setattr(provenance, "version", lambda: "99")
    finer = rev.sample(model, "heads", precision=0.03, checkpoint=path)
    assert_matches(finer, model.laws.sum(axis=1))
    assert (finer.direct_count >= first.direct_count).all() and finer.steps > first.steps


@pytest.mark.slow
def test_distant_workers_give_the_same_numbers():
    job = Weather(told=True), "heads"
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        distant = rev.sample(*job, seed=1, executor=pool)
    xr.testing.assert_equal(distant, rev.sample(*job, seed=1))


@pytest.mark.parametrize(
    ("n", "transmission", "more"),
    [slow(40, 0.05, {}), slow(60, 0.027, {}), slow(60, 0.06, {"relative_precision": 0.01})],
)
def test_the_peak_on_a_complete_graph(n, transmission, more):
    result = rev.sample(
        SIR(networks.complete(n), transmission, 0.2), "peak_infected", seed=1, **more
    )
    assert result.family_label == "outbreak_size"
    assert_matches(result, exact.lumped_peak(n, transmission, 0.2))


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(14, 14), (20, 4, 3)], ids=["two cliques", "three"])
def test_sizes_on_joined_cliques(sizes):
    """With three, the upper family's parts are joined only through the lower, so a split fails."""
    graph = clique_trees.joined_cliques(sizes)
    result = rev.sample(SIR(graph, 0.3, 0.2), "outbreak_size", seed=1)
    assert ("family_log10_p" in result) == (len(sizes) == 2)
    assert_matches(result, clique_trees.size_law(graph, 0.3, 0.2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_third_family_between_the_two_is_caught(seed):
    """An outbreak that stays in the first of two cliques is too rare for direct runs to show."""
    graph = nx.disjoint_union(nx.complete_graph(25), nx.complete_graph(25))
    graph.add_edges_from([(50, 0), *((node, 25 + node) for node in range(25))])
    result = quietly(SIR(graph, 0.15, 0.2, patients=[50]), "peak_infected", seed=seed, rounds=40)
    assert "family_log10_p" not in result and result.steps > 1e6
