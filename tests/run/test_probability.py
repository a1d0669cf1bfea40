"""`probability` against exact answers, for simulators, tapes and processes."""

import functools
import math
import time

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import (
    Gillespie,
    ReplicaExchange,
    Splitting,
    SubsetSimulation,
    WangLandau,
    WeightedEnsemble,
)

import exact
import passages
from agreement import assert_number
from problems import SIMULATORS
from tiers import slow
from toys import Coins

probability = functools.partial(rev.probability, seed=1, progress=False)


@functools.cache
def compiled(name):
    return rev.kernel(SIMULATORS[name][0])


@pytest.mark.parametrize("name", ["rp107", "rp111"])
def test_plain_simulators(name):
    function, bounds, log10_p = SIMULATORS[name]
    assert_number(probability(function, **bounds), log10_p())


@pytest.mark.slow
@pytest.mark.parametrize("name", SIMULATORS)
def test_compiled_simulators(name):
    function, bounds, log10_p = SIMULATORS[name]
    # A seed gives the same tapes only within one task, and a plain function's tasks are shorter.
    plain, fast = (rev.simulate(each, 50, seed=1).value for each in (function, compiled(name)))
    np.testing.assert_allclose(fast, plain, rtol=1e-12, atol=1e-12)
    assert_number(probability(compiled(name), **bounds), log10_p())


def scores_of(name, seeds, **arguments):
    """Chains need a compiled function. Importance sampling would spend it on ordinary runs."""
    function, bounds, log10_p = SIMULATORS[name]
    function = compiled(name) if "sampler" in arguments else function
    results = [probability(function, **bounds, **arguments, seed=seed) for seed in range(seeds)]
    errors = np.array([x.log10_p_error for x in results])
    return (np.array([x.log10_p for x in results]) - log10_p()) / errors


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rp107", "reed_frost"])
@pytest.mark.parametrize("precision", [0.3, 1])
def test_a_rough_estimate_lies_low_and_its_error_covers_that(name, precision):
    seeds = 60
    scores = scores_of(name, seeds, precision=precision, sampler=SubsetSimulation())
    assert stats.binom.sf(np.sum(abs(scores) > 2) - 1, seeds, 2 * stats.norm.sf(2)) > stats.norm.sf(
        3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *((name, {}) for name in ("rp107", "rp110", "rp111", "late_way", "fifty", "loss")),
        *((name, {"sampler": SubsetSimulation()}) for name in ("rp107", "reed_frost")),
    ],
    ids=str,
)
def test_coverage(name, arguments):
    scores = scores_of(name, 80, **arguments)
    assert np.mean(abs(scores) < 2) >= 0.9
    assert 0.6 < scores.std() < 1.25
    assert abs(scores.mean()) < 4 / math.sqrt(len(scores))


def test_a_chain_that_breaks_the_tapes_law_fails_the_comparison():
    class Drifting(rev.Model):
        def tape(self):
            return rev.Randomness(x=rev.tapes.Normal(1))

        def run(tape, data, outcome):
            return tape.x[0]

    class Biased(Drifting):
        def moves(self):
            def widen(tape, data, edit):
                fresh = 1.3 * 0.6 * rev.tapes.normal(edit.stream)
                rev.tapes.put(edit, tape.x, 0, 0.8 * tape.x[0] + fresh)

            return rev.MoveSet([rev.tapes.Move(widen)])

    log10_p = math.log10(stats.norm.sf(4))
    assert_number(probability(Drifting(), at_least=4, sampler=SubsetSimulation()), log10_p)
    with pytest.raises(AssertionError, match="standard errors"):
        assert_number(probability(Biased(), at_least=4, sampler=SubsetSimulation()), log10_p)


@pytest.mark.parametrize(
    ("function", "bounds", "p"),
    [
        (
            lambda rng: rng.normal(),
            {"at_least": 4, "at_most": 4.1},
            -np.diff(stats.norm.sf([4, 4.1])),
        ),
        (
            lambda rng: rng.normal(),
            {"at_least": -4.1, "at_most": -4},
            np.diff(stats.norm.cdf([-4.1, -4])),
        ),
        (lambda rng: 1e-30 * rng.exponential(), {"at_most": 1e-36}, [1e-6]),
        (lambda rng: rng.binomial(20, 0.5), {"at_least": 20}, [2.0**-20]),
        (lambda rng: rng.binomial(20, 0.5), {"at_most": 11.5}, [stats.binom.cdf(11, 20, 0.5)]),
    ],
)
def test_bounds_are_inclusive_and_may_make_an_interval(function, bounds, p):
    assert_number(probability(function, **bounds), math.log10(p[0]))


def test_the_tape_grows_for_runs_that_draw_far_more_than_usual():
    def tosses(rng):
        count = 0
        while rng.random() < 0.5:
            count += 1
        return count + rng.normal(size=100 * count).sum() * 1e-9

    for sampler in (None, SubsetSimulation()):
        result = probability(tosses, at_least=11.5, precision=0.2, sampler=sampler)
        assert_number(result, math.log10(2.0**-12))


def test_a_late_way_on_a_tape_of_other_laws():
    class Waits(rev.Model):
        def tape(self):
            fields = {"x": rev.tapes.Exponential(6, rate=2), "y": rev.tapes.Law(6, stats.gamma(3))}
            return rev.Randomness(order=rev.tapes.Permutation(3), **fields)

        def run(tape, data, outcome):
            x, y = tape.x.sum() / 11, tape.y.sum() / 50
            return max(y, x if x > 0.9 else 0.0)

    late, early = stats.gamma(6).sf(22), stats.gamma(18).sf(50)
    assert_number(probability(Waits(), at_least=1), math.log10(late + early))


def test_evaluations_are_the_calls():
    calls = []

    def counted(rng):
        calls.append(None)
        return rng.normal()

    result = probability(counted, at_least=3)
    assert result.evaluations.item() == result.attrs["evaluations"]
    assert 0 <= len(calls) - result.evaluations < 8


@pytest.mark.parametrize(
    "sampler",
    [
        None,
        *(slow(x()) for x in (WangLandau, WeightedEnsemble)),
    ],
    ids=lambda sampler: type(sampler).__name__,
)
@pytest.mark.parametrize("least", [8, 24])
def test_an_outbreak(sampler, least):
    model = SIR(networks.complete(25), 0.004, 0.3)
    law = exact.complete_size(25, 0.004, 0.3, 1)
    result = probability(model, "outbreak_size", at_least=least, sampler=sampler)
    assert_number(result, math.log10(law[least:].sum()))


def test_a_common_event_is_counted_in_direct_runs():
    result = probability(SIR(networks.complete(25), 0.03, 0.3), "outbreak_size", at_most=3)
    assert result.attrs["method"] == "Gillespie"
    assert_number(result, math.log10(exact.complete_size(25, 0.03, 0.3, 1)[:4].sum()))


@pytest.mark.parametrize(
    ("bounds", "ever", "sampler"),
    [
        slow({"at_least": 80}, True, ReplicaExchange()),
        ({"at_least": 60}, True, Gillespie()),
        slow({"at_least": 80}, True, None),
        slow({"at_least": 80}, False, None),
        slow({"at_most": 10}, False, None),
        slow({"at_least": 70, "at_most": 72}, False, None),
    ],
    ids=str,
)
def test_immigration_and_death(bounds, ever, sampler):
    model = passages.immigration(horizon=100)
    log10_p = model.log10_p(bounds.get("at_least", 0), bounds.get("at_most", math.inf), ever)
    assert_number(probability(model, "count", **bounds, ever=ever, sampler=sampler), log10_p)


def test_a_tandem_queue_overflows_before_it_empties():
    model = passages.Tandem()
    assert_number(probability(model, "total", at_least=25, ever=True), model.log10_overflow(25))


def test_a_disease_takes_off_before_it_dies_out():
    model = SIS(networks.complete(30), 0.02, patients=1)
    odds = np.cumprod([1, *(1 / (0.02 * (30 - np.arange(1, 25))))])
    assert_number(probability(model, "infected", at_least=25, ever=True), -math.log10(odds.sum()))


def test_what_the_bounds_decide_takes_no_run():
    model = SIR(networks.complete(5), 0.1, 0.3)
    for bounds, log10_p in (
        ({"at_least": 6}, -math.inf),
        ({"at_least": 2.2, "at_most": 2.8}, -math.inf),
        ({"at_most": 5}, 0),
    ):
        result = probability(model, "outbreak_size", **bounds)
        assert (result.log10_p, result.evaluations, result.converged) == (log10_p, 0, 1)


def test_an_event_that_was_not_reached_is_nan_and_says_so():
    with pytest.warns(rev.ConvergenceWarning, match="not reached.*past value = 9"):
        result = probability(lambda rng: rng.integers(10), at_least=12)
    assert math.isnan(result.log10_p) and not result.converged


def test_a_slow_simulator_ends_on_time_with_few_calls():
    calls = []

    def sleepy(rng):
        calls.append(None)
        time.sleep(0.05)
        return rng.normal()

    with pytest.warns(rev.ConvergenceWarning, match="seconds=1"):
        probability(sleepy, at_least=6, seconds=1)
    assert len(calls) < 32


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Coins(3), {}, "give at_least, at_most or both"),
        (Coins(3), {"at_least": 2, "at_most": 1}, "must not exceed"),
        (Coins(3), {"at_least": math.nan}, "finite number"),
        (Coins(3), {"at_least": "2"}, "at_least"),
        (Coins(3), {"observable": "heads", "at_least": 2, "ever": True}, "needs a Process"),
        (passages.immigration(), {"observable": "count", "at_least": 50}, "passage_time"),
    ],
)
def test_bad_input(model, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rev.probability(model, **arguments)


@pytest.mark.parametrize("sampler", [SubsetSimulation(), "subset_simulation"])
def test_subset_simulation_can_be_named_for_a_compiled_model(sampler):
    result = rev.probability(Coins(), "heads", at_least=22, sampler=sampler, seed=1)
    assert result.method == "subsets"
    assert_number(result, np.log10(Coins().law[22:].sum()))


def test_splitting_can_be_named_and_heeds_a_horizon():
    queue = passages.BirthDeath([1] * 29 + [0], [0] + [2] * 29, 0, horizon=5)
    result = rev.probability(queue, "count", at_least=14, ever=True, sampler=Splitting(), seed=1)
    assert result.method == "splitting"
    assert_number(result, queue.log10_p(14, ever=True))
    with pytest.raises(TypeError, match="needs ever=True"):
        rev.probability(queue, "count", at_least=14, sampler=Splitting())


def test_a_sampler_of_one_event_refuses_other_questions():
    with pytest.raises(TypeError, match="the chance of one event"):
        rev.sample(Coins(), "heads", SubsetSimulation())


class Hits(rev.Sampler):
    def for_probability(self):
        return self

    def start(self, job):
        return np.zeros(2)

    def advance(self, job, sums):
        (values,) = job.map(lambda engine, runs: engine.draw(runs)[1], [2000])
        return sums + np.array([job.event.contains(values).sum(), len(values)])

    def summarise(self, job, sums):
        hits, runs = sums
        return xr.Dataset({"log10_p": np.log10(hits / runs), "log10_p_error": 0.4343 / hits**0.5})


def test_a_plugin_answers_a_probability_itself(tmp_path):
    asked = {"at_least": 13, "sampler": Hits(), "precision": 0.01, "checkpoint": tmp_path / "run"}
    result = rev.probability(Coins(), "heads", **asked, seed=1)
    assert result.method == "Hits" and result.rounds > 1
    assert_number(result, np.log10(Coins().law[13:].sum()))
    assert rev.probability(Coins(), "heads", **asked).identical(result)


class Branching(rev.Process):
    """A chain of cases that dies out. It does not say when it is over."""

    def state(self):
        return {"ill": 0, "cases": 0}

    @rev.kernel
    def start(state, data, clock):
        state.ill = state.cases = 1

    @rev.kernel
    def advance(state, data, clock):
        while True:
            event = rev.tapes.choose(clock, (0.25 * state.ill, 1.0 * state.ill))
            if event < 0:
                return
            state.ill, state.cases = state.ill + 1 - 2 * event, state.cases + 1 - event


def test_a_process_whose_rates_come_to_zero_needs_no_horizon():
    chances = [math.comb(2 * n - 2, n - 1) / n * 0.2 ** (n - 1) * 0.8**n for n in range(20, 200)]
    result = rev.probability(Branching(), "cases", at_least=20, seed=1)
    assert_number(result, math.log10(sum(chances)))
