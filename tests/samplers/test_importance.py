"""Importance sampling against exact answers: rare causes, few calls, failures and slow models."""

import concurrent.futures as futures
import functools
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import simulators
import xarray as xr
from scipy import integrate, stats

import rareevent as rev
from rareevent.samplers import ImportanceSampling, ReplicaExchange, SubsetSimulation
from rareevent.samplers.importance import tuning

from agreement import assert_number
from problems import SIMULATORS
from tiers import slow
from toys import Coins, Queue

probability = functools.partial(rev.probability, seed=1, progress=False)
tail = stats.norm.sf


def assert_chance(result, chance):
    assert_number(result, math.log10(chance))


@pytest.mark.parametrize("number", range(3 * len(simulators.FAMILIES)))
def test_random_problems(number):
    function, bounds, exact, _ = simulators.case(number)
    result = probability(function, **bounds)
    assert result.method == "importance"
    assert_number(result, exact)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_coverage_on_random_problems():
    scores = {}
    for number in range(200):
        function, bounds, exact, _ = simulators.case(number)
        result = probability(function, **bounds, seed=number)
        if result.converged:
            scores[number] = abs(float((result.log10_p - exact) / result.log10_p_error))
    covered = np.mean([score < 2 for score in scores.values()])
    print(f"{len(scores)} converged; coverage {covered:.0%}, worst {max(scores.values()):.1f}")
    assert not {number: score for number, score in scores.items() if score > 4.5}
    assert len(scores) >= 190 and covered >= 0.9


@pytest.mark.slow
def test_a_cut_set_within_the_switches_of_a_quorum():
    """Its third set has a fifth of the chance, and a switch that stands in for those of others."""
    function, bounds, exact, _ = simulators.case(560)
    for seed in range(60):
        assert_number(probability(function, **bounds, seed=seed), exact)


@pytest.mark.parametrize("size", [8, 12, 30])
def test_many_draws_to_their_own_sides_behind_another_way(size):
    drawn = np.random.default_rng(size)
    signs, margins = drawn.choice([-1, 1], size), drawn.uniform(0.5, 1.3, size)
    far = stats.norm.isf(1e-4 * tail(margins).prod())

    def worse(rng):
        return max((signs * rng.normal(size=size) - margins).min(), (rng.normal() - far) / 8)

    assert_chance(probability(worse, at_least=0), tail(margins).prod() + tail(far))


@pytest.mark.parametrize("name", ["rp107", "rp110", "rp111", "late_way", "fifty"])
def test_smooth_problems_take_few_calls(name):
    function, bounds, log10_p = SIMULATORS[name]
    result = probability(function, **bounds)
    assert_number(result, log10_p())
    assert result.evaluations < 2500


def shared_factor(rng):
    return np.sum(0.5 * rng.normal() + 0.75**0.5 * rng.normal(size=100) > 2.5)


def shared_factor_tail(least):
    def given(z):
        return stats.norm.pdf(z) * stats.binom.sf(least - 1, 100, tail((2.5 - z / 2) / 0.75**0.5))

    return integrate.quad(given, 0, 10, epsabs=0, points=[4, 5, 6])[0]


AWKWARD = {
    "a late shell": (
        lambda rng: max(rng.normal(0.6, 0.05), np.sum(rng.normal(size=12) ** 2) / 66),
        1,
        tail(8) + stats.chi2.sf(66, 12),
    ),
    "a score capped in the event": (lambda rng: min(rng.normal(size=9).sum(), 15), 15, tail(5)),
    "only yes or no": (lambda rng: rng.normal(size=4).sum() > 10, 1, tail(5)),
    "defaults that share a factor": (shared_factor, 50, shared_factor_tail(50)),
    "coins, whose medians are all heads": (
        lambda rng: rng.integers(2, size=60).sum() + 60 * (rng.random(2) < 5e-5).all(),
        52,
        stats.binom.sf(51, 60, 0.5) + 2.5e-9,
    ),
    "very far": (lambda rng: rng.normal(size=4).sum(), 60, tail(30)),
    "drawn only after a switch": (
        lambda rng: rng.lognormal() if rng.random() < 1e-6 else 0.0,
        math.exp(3),
        1e-6 * tail(3),
    ),
    "hypergeometric": (
        lambda rng: rng.hypergeometric(30, 970, 40),
        12,
        stats.hypergeom.sf(11, 1000, 30, 40),
    ),
    "a rare colour": (
        lambda rng: rng.multivariate_hypergeometric([500, 6, 500], 20)[1],
        5,
        stats.hypergeom.sf(4, 1006, 6, 20),
    ),
    "zipf": (lambda rng: rng.zipf(2.5), 10**5, stats.zipf.sf(10**5 - 1, 2.5)),
    "logseries": (lambda rng: rng.logseries(0.5), 25, stats.logser.pmf(range(25, 99), 0.5).sum()),
    "wald": (lambda rng: rng.wald(1, 3), 12, stats.invgauss.sf(12, 1 / 3, scale=3)),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_simulators(name):
    function, least, chance = AWKWARD[name]
    assert_chance(probability(function, at_least=least), chance)


@pytest.mark.parametrize("place", range(8))
def test_a_rare_item_is_found_wherever_it_stands(place):
    chances = np.array([1e-7, 0.4, 3e-7, 3e-7, 1e-30, 0.6 - 1e-3, 1e-3 - 7e-7, 0])
    chances = np.roll(chances, place % 3)
    if 0 < chances[place] < 0.01:
        result = probability(lambda rng: rng.choice(8, p=chances) == place, at_least=1)
        assert_chance(result, chances[place])
    picks = rev.simulate(lambda rng: np.sum(rng.choice(8, 500, p=chances) == place), 200, seed=1)
    assert stats.binomtest(int(picks.value.sum()), 100_000, chances[place]).pvalue > 1e-4


@pytest.mark.slow
def test_a_compiled_function_meets_a_needle():
    def asset(rng):
        return rng.normal() + 10.0 * (rng.integers(100_000) == 31_415)

    result = probability(rev.kernel(asset), at_least=6)
    assert_chance(result, 1e-5 + tail(6))
    assert result.log10_unseen < -5 < probability(asset, at_least=6).log10_unseen


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 9))])
@pytest.mark.parametrize("fits", [0, slow(tuning.MOST_FITS)])
def test_a_branching_process_beside_two_switches(fits, seed, monkeypatch):
    """With no fits, subset simulation must take over, and the switches must be kept."""
    monkeypatch.setattr(tuning, "MOST_FITS", fits)

    def outbreak(rng):
        total = alive = 1
        while alive and total < 70:
            alive = rng.poisson(0.5, alive).sum()
            total += alive
        return total + 70 * (rng.random(2) < 1e-4).all()

    sizes = np.arange(70, 999)
    branching = np.sum(stats.poisson.pmf(sizes - 1, 0.5 * sizes) / sizes)
    result = probability(
        rev.kernel(outbreak), at_least=70, calls=None if fits else 10**6, seed=seed
    )
    assert fits or result.method == "subsets"
    assert_chance(result, branching + 1e-8)


LAWS = {"load": stats.gumbel_r(3, 0.5), "strength": stats.lognorm(0.1, scale=12)}
BREAKS = integrate.quad(lambda x: LAWS["load"].sf(x) * LAWS["strength"].pdf(x), 4, 24, epsabs=0)[0]


def beam(load, strength):
    return load / strength


@pytest.mark.parametrize("batched", [False, True])
def test_named_inputs(batched):
    model = rev.Simulator(beam, inputs=LAWS, batched=batched)
    result = probability(model, at_least=1)
    assert_chance(result, BREAKS)
    assert (result.log10_unseen < -5) == batched
    mean = LAWS["load"].mean() * LAWS["strength"].expect(lambda x: 1 / x)
    values = rev.simulate(model, 2000, seed=1).value
    assert abs(values.mean() - mean) < 4 * values.std() / 2000**0.5


def test_inputs_reach_far_tails_and_whole_ones_are_integers():
    laws = {"wear": stats.weibull_min(2), "faults": stats.poisson(0.5)}
    model = rev.Simulator(lambda wear, faults: {"wear": wear, "kind": [0, 1][faults % 2]}, laws)
    assert_chance(probability(model, "wear", at_least=10), math.exp(-100))


def test_a_tail_that_a_uniform_number_cuts_is_reported():
    def wear(rng):
        return -math.log(1 - rng.random()) + rng.normal()

    with pytest.warns(rev.ConvergenceWarning, match="beyond the end of their law.*inputs"):
        probability(wear, at_least=40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((beam, {"load": LAWS["load"]}), "must take the inputs .'load'.*strength"),
        ((beam, {**LAWS, "load": 3.0}), "the input 'load'.*scipy law"),
        ((beam, {**LAWS, "load": stats.norm}), "the input 'load'.*call it with its parameters"),
        ((beam, []), "a scipy law for each argument"),
        ((lambda rng: rng.normal(), None, True), "give its inputs"),
        ((beam, LAWS, "yes"), "True or False"),
        ((lambda load, strength: load.sum(), LAWS, True), "must return as many numbers"),
        ((lambda rng: 2**60 + int(rng.poisson(100)),), "beyond 2..53"),
    ],
)
def test_bad_simulators(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        probability(rev.Simulator(*arguments), at_least=1)


@pytest.mark.parametrize("sampler", [None, SubsetSimulation()], ids=str)
@pytest.mark.parametrize("calls", [30, 400, 1500])
@pytest.mark.filterwarnings("ignore:.*calls=:rareevent.ConvergenceWarning")
def test_calls_are_never_exceeded(sampler, calls):
    made = []

    def dike(rng):
        made.append(None)
        return rng.gumbel(3, 0.5) / rng.lognormal(math.log(12), 0.1) + 0 * rng.normal(size=2).sum()

    result = probability(dike, at_least=1, calls=calls, sampler=sampler)
    assert result.evaluations == len(made) <= calls
    if calls == 1500 and sampler is None:
        assert_chance(result, BREAKS)


def test_what_cannot_plan_its_calls_refuses_them():
    with pytest.raises(ValueError, match="calls cannot be planned for with ReplicaExchange"):
        probability(Coins(), "heads", at_least=22, calls=10**4, sampler=ReplicaExchange())
    with pytest.raises(ValueError, match="calls cannot be planned for with Queue"):
        probability(Queue(horizon=3), "waiting", at_least=3, calls=10**4)
    with pytest.raises(TypeError, match="the chance of one event"):
        rev.sample(Coins(), "heads", ImportanceSampling())
    result = probability(Coins(), "heads", at_least=22, calls=10**6)
    assert_chance(result, Coins().law[22:].sum())


def stiff(spread, root):
    return lambda rng: rng.normal(10, 2) + 0 * root(rng.normal(1, spread))


@pytest.mark.parametrize("root", [math.sqrt, np.sqrt], ids=["raises", "NaN"])
def test_failures_that_cannot_matter_are_counted_and_the_others_are_errors(root):
    result = probability(stiff(1 / 6.3, root), at_least=19)
    assert_chance(result, tail(4.5))
    assert result.failures > 0
    with pytest.raises(
        ValueError, match=r"about 1e-[567].*normal draw number 2 .* lowest"
    ) as caught:
        probability(stiff(1 / 4.7, root), at_least=19)
    assert caught.value.rng.normal(size=2)[1] < -4.7


@pytest.mark.slow
def test_a_failed_batch_is_searched_for_the_run_to_blame():
    def checked(load, strength):
        assert (strength > 8).all(), "too weak"
        return load / strength

    with pytest.raises(ValueError, match=r"strength = 7\.\d.*too weak"):
        probability(rev.Simulator(checked, LAWS, batched=True), at_least=1)


@pytest.mark.slow
def test_a_run_that_would_never_end_is_cut_off():
    def outbreak(rng):
        spread, alive, total = rng.normal(0.3, 0.09), 1, 0
        while alive and spread > 1:
            alive, total = rng.poisson(3 * spread, alive).sum(), total + alive
        return rng.normal()

    assert_chance(probability(outbreak, at_least=5.9), tail(5.9))


def test_any_workers_give_the_same_numbers():
    function, bounds, *_ = simulators.case(5)
    alone = probability(function, **bounds, workers=1)
    xr.testing.assert_identical(probability(function, **bounds, workers=3), alone)


def test_a_slow_simulator_fills_its_workers():
    busy, seen, lock = set(), [], threading.Lock()

    def slow(rng):
        with lock:
            busy.add(threading.get_ident())
            seen.append(len(busy))
        time.sleep(0.002)
        busy.discard(threading.get_ident())
        return rng.normal(size=4).sum()

    with futures.ThreadPoolExecutor(8) as pool:
        assert_chance(probability(slow, at_least=10, executor=pool), tail(5))
    assert np.median(seen) >= 6


KILLED = """
import os, signal, sys, time
import rareevent as rev

def slow(rng):
    value = rng.normal(size=4).sum()
    with open(sys.argv[1] + "/calls", "a") as log:
        print(value, file=log)
        made = log.tell()
    if os.environ.get("DIES"):
        time.sleep(0.3)
        if made > 400:
            os.kill(os.getpid(), signal.SIGKILL)
    return value

result = rev.probability(slow, at_least=10, seed=1, checkpoint=sys.argv[1] + "/run")
print(result.log10_p.item())
"""


@pytest.mark.slow
def test_a_kill_loses_no_finished_call(tmp_path):
    def run(folder, **environment):
        folder.mkdir(exist_ok=True)
        command = [sys.executable, tmp_path / "slow.py", folder]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        return done, len((folder / "calls").read_text().split())

    (tmp_path / "slow.py").write_text(KILLED)
    whole, needed = run(tmp_path / "whole")
    assert run(tmp_path / "cut", DIES="1")[0].returncode == -signal.SIGKILL
    resumed, made = run(tmp_path / "cut")
    assert resumed.stdout == whole.stdout
    assert made - needed == 4 + 1  # the probes, and the call that was under way
