"""Every model under every sampler."""

import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIRV, SIS, SIV
from rareevent.samplers import (
    Entropic,
    Gillespie,
    Record,
    ReplicaExchange,
    WangLandau,
    WeightedEnsemble,
)
from rareevent.tapes import uniform, wait

import chains
import exact
from agreement import assert_matches, scores
from tiers import slow
from toys import FLAT, Coins, CompiledQueue, Waits, four, seven, tree


def question(kind):
    """Return a model, an observable and its exact law. For SIR and SIS that passes 1e-10."""
    if kind is SIR:
        model, law = tree(40)
        return model, "outbreak_size", law
    if kind is SIS:
        model = SIS(networks.complete(24), 0.015, patients=12, horizon=1)
        return model, "infected", chains.complete_sis(24, 0.015, 1, 12).law(1, 24)
    model, chain = four(kind, horizon=2)
    return model, "infected", chain.law(2, 4)


def pairs():
    """The flat-histogram samplers are alike on these ranges, so by default each model gets one."""
    chain_of = {SIR: ReplicaExchange, SIS: WangLandau, SIV: Entropic, SIRV: ReplicaExchange}
    for kind, chain in chain_of.items():
        yield kind, Gillespie
        yield from ((kind, each) if each is chain else slow(kind, each) for each in FLAT)
        yield slow(kind, WeightedEnsemble) if kind in (SIR, SIRV) else (kind, WeightedEnsemble)


@pytest.mark.parametrize(("kind", "sampler"), list(pairs()))
def test_every_pair(kind, sampler):
    model, observable, law = question(kind)
    assert kind in (SIV, SIRV) or law[law > 0].min() < 1e-10
    depth = 3 if sampler is Gillespie else 10
    assert_matches(rev.sample(model, observable, sampler(), depth=depth, seed=1), law, depth)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [ReplicaExchange, WeightedEnsemble])
@pytest.mark.parametrize("observable", ["infected", "lowest_infected"])
def test_sis_on_sixty_nodes(sampler, observable):
    model = SIS(networks.complete(60), 2 / 59, patients=30, horizon=4)
    law = chains.complete_sis(60, 2 / 59, 1, 30).law(4, 60)
    law = law if observable == "infected" else chains.lowest_on_complete(60, 2 / 59, 30, 4)
    assert_matches(rev.sample(model, observable, sampler(), depth=10, seed=1), law, 10)


@pytest.mark.parametrize(
    ("campaign", "time", "observable"),
    [
        ("random", "discrete", "outbreak_size"),
        slow("adaptive", "continuous", "outbreak_size"),
        slow("degree", "continuous", "peak_infected"),
        slow("random", "discrete", "peak_infected"),
    ],
)
def test_the_ensemble_follows_sirs_rules(campaign, time, observable):
    model, laws = seven(campaign, time=time)
    assert_matches(rev.sample(model, observable, WeightedEnsemble(), seed=1), laws[observable])


@pytest.mark.slow
def test_the_ensemble_on_the_peak_to_ten_decades():
    result = rev.sample(
        SIR(networks.complete(30), 0.004, 0.14),
        "peak_infected",
        WeightedEnsemble(),
        depth=10,
        seed=1,
    )
    assert_matches(result, exact.lumped_peak(30, 0.004, 0.14), 10)


def test_the_ensemble_on_models_that_are_no_process():
    assert_matches(
        rev.sample(Coins(), "heads", WeightedEnsemble(), depth=10, seed=1), Coins().law, 10
    )
    result = rev.sample(Waits(40), "value", WeightedEnsemble(), depth=4, seed=1)
    assert_matches(result, Waits(40).law(result), 3.5)


@pytest.mark.slow
def test_coverage_of_the_ensemble():
    model, observable, law = question(SIR)
    results = (
        rev.sample(model, observable, WeightedEnsemble(), depth=10, seed=n) for n in range(40)
    )
    found = np.concatenate([scores(result, law) for result in results])
    print(f"coverage {np.mean(abs(found) < 2):.1%}, mean score {found.mean():.2f}")
    assert np.mean(abs(found) < 2) >= 0.9


@pytest.mark.slow
def test_early_extinction_is_for_the_ensemble_and_a_chain_says_so():
    model = SIS(networks.complete(24), 0.25, horizon=2)
    times = model.observable("extinction_time").binned([0, 1, 1.5, 1.9, 2])
    chain = chains.complete_sis(24, 0.25)
    law = np.diff([0, *(chain.law(time, 24)[0] for time in (1, 1.5, 1.9)), 1])
    assert_matches(rev.sample(model, times, WeightedEnsemble(), depth=12, seed=1), law, 12)
    with pytest.warns(rev.ConvergenceWarning, match="WeightedEnsemble may reach"):
        rev.sample(model, "extinction_time", depth=12, seed=1)


class Scrambled(CompiledQueue):
    """A random walk whose every step hangs on all the earlier ones."""

    def state(self):
        return {"waiting": 0, "memory": 0.0}

    @staticmethod
    @rev.kernel
    def advance(state, data, clock):
        while wait(clock, 40.0):
            state.memory = (1000 * state.memory + uniform(clock.stream)) % 1
            state.waiting += state.memory < 0.5

    def expected_events(self):
        return 64


@pytest.mark.slow
def test_a_frozen_past_is_reported():
    with pytest.warns(rev.ConvergenceWarning, match="past is frozen"):
        rev.sample(
            Scrambled(room=999, horizon=1),
            "waiting",
            Entropic(),
            depth=9,
            precision=None,
            rounds=25,
            seed=1,
        )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [Gillespie, ReplicaExchange])
@pytest.mark.parametrize("kind", [SIS, SIV])
def test_recorded_runs_are_the_runs_that_were_counted(kind, sampler):
    model, observable, _ = question(kind)
    record = Record([observable], times=np.linspace(0, model.horizon, 14))
    result = rev.sample(model, observable, sampler(record=record), depth=2, seed=1)
    for found in (result.recorded_infected, result.recorded_count.sel(compartment="I")[..., -1]):
        assert found.notnull().any() and ((found == result.infected) | found.isnull()).all()
