"""Tails of hundreds of decades: relative precision, runs that are cut short, and two families."""

import warnings

import deep
import numpy as np
import pytest
import xarray as xr

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import Entropic, Gillespie, ReplicaExchange, WangLandau
from rareevent.samplers.flat_histogram import production, tuning

import exact
from agreement import LARGEST_SCORE, assert_matches
from tiers import slow
from toys import Coins


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rev.ConvergenceWarning)
        return rev.sample(*arguments, **{"seed": 1, **options})


def assert_within(result, log10_p, share, precision=0.1):
    assert result.converged, result.problems
    assert np.isfinite(result.log10_p.values[1:]).all()
    allowed = np.maximum(precision, share * abs(result.log10_p))
    assert not (result.log10_p_error > allowed).any()
    assert abs(deep.deviations(result, log10_p)).max() < LARGEST_SCORE


@pytest.mark.slow
def test_a_relative_precision_asks_less_of_the_far_tail():
    model, name, log10_p = deep.coins(150)
    result = rev.sample(model, name, relative_precision=0.02, seed=1)
    assert_within(result, log10_p, 0.02)
    assert result.log10_p_error[-1] > 0.1 and result.sizes["window"] > 2
    assert abs(deep.deviations(result, 1.05 * log10_p)).max() > LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "n"), [(deep.coins, 600), (deep.tree, 420), (deep.star, 401), (deep.complete, 190)]
)
def test_exact_answers_below_500_decades(case, n):
    model, name, log10_p = case(n)
    assert log10_p[-1] < -500
    assert_within(rev.sample(model, name, relative_precision=0.01, seed=1), log10_p, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sampler",
    [WangLandau(), Entropic(), ReplicaExchange(method="classic")],
    ids=["WangLandau", "Entropic", "classic"],
)
def test_other_chains_take_a_relative_precision(sampler):
    model, name, log10_p = deep.coins(100)
    result = rev.sample(model, name, sampler, precision=0.05, relative_precision=0.02, seed=1)
    assert_within(result, log10_p, 0.02, 0.05)


class OwnStatus(Gillespie):
    """A plugin that judges its own errors."""

    def status(self, job, state):
        found = self.summarise(job, state)
        error = job.largest_error(found.log10_p.values, found.log10_p_error.values)
        return rev.Status("counting", error)


@pytest.mark.parametrize("sampler", [Gillespie(), OwnStatus()], ids=["ours", "a plugin"])
def test_every_sampler_honours_it(sampler):
    job = {"precision": 1e-5, "rounds": 2}
    assert not quietly(Coins(3), "heads", sampler, **job).converged
    assert quietly(Coins(3), "heads", sampler, relative_precision=0.05, **job).converged


def test_it_stands_in_for_a_precision_of_none():
    result = rev.sample(Coins(8), "heads", precision=None, relative_precision=0.02, seed=1)
    assert_within(result, np.log10(Coins(8).law), 0.02, 0.02)


@pytest.mark.parametrize("share", [0, -0.1, 1, 5, "1%", float("nan")])
def test_a_bad_share_is_refused(share):
    with pytest.raises((ValueError, TypeError), match="relative_precision"):
        rev.sample(Coins(), "heads", relative_precision=share)


@pytest.mark.slow
def test_a_resumed_run_is_the_same_and_answers_to_its_new_goal(tmp_path):
    job, path = deep.coins(150)[:2], tmp_path / "run"
    for rounds in range(1, 14):  # through the survey, the relay and the learning
        quietly(*job, relative_precision=0.03, rounds=rounds, checkpoint=path)
    resumed = quietly(*job, relative_precision=0.03, checkpoint=path)
    xr.testing.assert_identical(resumed, quietly(*job, relative_precision=0.03))
    assert resumed.converged and resumed.rounds > 13
    # The errors would do for this precision, but no tape has been to the far end and back.
    assert not quietly(*job, precision=50, rounds=resumed.rounds, checkpoint=path).converged


@pytest.mark.parametrize(
    ("case", "n"), [(deep.coins, 300), slow(deep.tree, 200), slow(deep.complete, 80)]
)
def test_a_run_that_is_cut_short_gives_all_that_it_has_covered(case, n, tmp_path):
    model, name, log10_p = case(n)
    for rounds in (2, 6, 10, 13, 16):
        result = quietly(model, name, rounds=rounds, checkpoint=tmp_path / "run")
        assert not result.converged
        assert abs(deep.deviations(result, log10_p)).max() < 4
        assert result.log10_p.count() >= 0.9 * result.log10_weight.count()
    far = result.isel({name: -1})
    assert far.log10_p_error < 0.2 * -far.log10_p


def test_given_weights_are_not_passed_off_as_an_estimate():
    wrong = rev.sample(Coins(60, 0.6), "heads", precision=0.5, seed=1)
    result = quietly(Coins(60, 0.1), "heads", Entropic(wrong), rounds=1)
    assert abs(deep.deviations(result, np.log10(Coins(60, 0.1).law))).max() < LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize("case", [deep.two_families, deep.switch], ids=["hysteresis", "switch"])
def test_two_families_are_caught(case):
    """Without a second family, these coins converge in a sixth of the time."""
    model, name, log10_p = case()
    with pytest.warns(rev.ConvergenceWarning):
        result = rev.sample(model, name, relative_precision=0.01, seed=1, seconds=120)
    assert abs(deep.deviations(result, log10_p)).max() < LARGEST_SCORE
    assert np.isfinite(result.log10_p_error[log10_p > -3]).all()  # direct runs vouch for these


@pytest.mark.slow
def test_families_that_do_not_mix_end_the_run(monkeypatch):
    """Relays that slow down less bring the same ending in a tenth of the time."""
    monkeypatch.setattr(tuning, "SLOWER", (1.5, 2.0))
    model, name, log10_p = deep.two_families()
    with pytest.warns(rev.ConvergenceWarning, match="families"):
        result = rev.sample(model, name, relative_precision=0.01, seed=1)
    assert abs(deep.deviations(result, log10_p)).max() < LARGEST_SCORE


def test_direct_runs_still_hold_beyond_two_families(monkeypatch):
    add = production.add_direct_runs

    def parted(job, state):
        add(job, state)
        state.families = np.array([20, 21])

    monkeypatch.setattr(production, "add_direct_runs", parted)
    result = quietly(Coins(60), "heads", seed=1, rounds=1).sel(heads=slice(20, 60))
    assert (np.isfinite(result.log10_p_error) == (result.direct_count > 0)).all()
    assert np.isinf(result.log10_p_error).any() and result.direct_count.any()


@pytest.mark.slow
def test_a_family_that_is_entered_only_far_beyond_the_depth_is_seen():
    model, name, log10_p = deep.two_families(600, 80, 140)
    result = quietly(model, name, depth=450, relative_precision=0.01, seconds=120)
    assert abs(deep.deviations(result, log10_p)).max() < LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize("windows", [3, 5])
def test_a_move_that_keeps_to_its_window_leaves_the_estimate_right(windows):
    model, law = SIR(networks.complete(30), 0.02, 0.14, 2), exact.lumped_peak(30, 0.02, 0.14, 2)
    sampler = ReplicaExchange(windows=windows)
    assert_matches(rev.sample(model, "peak_infected", sampler, precision=0.03, seed=1), law)


@pytest.mark.slow
def test_windows_that_go_apart_give_the_right_answer():
    """Steps that claim to be dear make each window a task, with exchanges between the walks."""
    model = deep.Bonus(100, 0.3, work=2e4)
    result = rev.sample(model, "total", ReplicaExchange(windows=4), precision=0.2, seed=1)
    assert_matches(result, 10**model.log10_law)
    assert result.exchange_acceptance[:-1].min() > 0.05
