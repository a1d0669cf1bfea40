"""Error bars mean what they say, and `converged` is withheld when it should be."""

import attrs
import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import Gillespie, ReplicaExchange, WangLandau
from rareevent.tapes import Move, integer, put, uniform

import exact
from agreement import LARGEST_SCORE, assert_matches, scores
from tiers import slow
from toys import Coins, returned, seven, tree

SEEDS = range(40)


def assert_covers(model, observable, sampler, law):
    results = [rev.sample(model, observable, sampler, seed=seed) for seed in SEEDS]
    found = np.array([scores(result, law) for result in results])
    coverage = np.mean(np.abs(found) < 2)
    print(f"coverage {coverage:.1%}, mean score {found.mean():.2f}, largest {abs(found).max():.1f}")
    assert 0.90 <= coverage <= 0.99
    # The errors of a run's bins go together, so a common bias is tested on its own.
    means = found.mean(axis=1)
    assert abs(means.mean()) < 4 * means.std(ddof=1) / np.sqrt(len(SEEDS))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [ReplicaExchange(), WangLandau(windows=2)], ids=type)
def test_coverage(sampler):
    model, law = tree(19)
    assert_covers(model, "outbreak_size", sampler, law)


def test_coverage_of_direct_runs():
    model, laws = seven("random")
    assert_covers(model, "peak_infected", Gillespie(runs=50_000), laws["peak_infected"])


@pytest.mark.slow
def test_coverage_to_fifty_decades():
    model, law = tree()
    assert_covers(model, "outbreak_size", ReplicaExchange(), law)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "transmission", "patients"), [(30, 0.06, 4), (60, 0.03, 6)])
def test_coverage_across_a_valley(n, transmission, patients):
    model = SIR(networks.complete(n), transmission, 0.14, patients)
    law = exact.complete_size(n, transmission, 0.14, patients)
    assert_covers(model, "outbreak_size", ReplicaExchange(), law)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [WangLandau, ReplicaExchange])
def test_coverage_of_the_classic_method(kind):
    model, law = tree(19)
    assert_covers(model, "outbreak_size", kind(method="classic", windows=2), law)


@rev.kernel
def lean_low(tape, data, edit):
    """Draw from the density 2 (1 - x), which needs a Hastings ratio; return `data.pay` times it."""
    index = integer(edit.stream, tape.flips.size)
    old, new = tape.flips[index], min(uniform(edit.stream), uniform(edit.stream))
    put(edit, tape.flips, index, new)
    return data.pay * np.log((1 - old) / (1 - new))


@attrs.frozen
class LeaningCoins(Coins):
    pay: float = 1.0

    def moves(self):
        return super().moves() + rev.MoveSet([Move(lean_low, 0.3)])


def test_lopsided_move_with_its_ratio_is_exact():
    model = LeaningCoins(20)
    assert_matches(rev.sample(model, "heads", seed=1), model.law)


def test_unbalanced_move_is_not_converged_and_has_no_small_errors():
    model = LeaningCoins(20, pay=0.0)
    with pytest.warns(rev.ConvergenceWarning, match="disagree"):
        result = rev.sample(model, "heads", seed=1)
    assert result.converged == 0
    assert np.abs(scores(result, model.law)).max() < LARGEST_SCORE
    precise = result.assign(log10_p_error=result.log10_p_error.clip(max=0.1))
    assert np.abs(scores(precise, model.law)).max() > LARGEST_SCORE


@pytest.mark.slow
def test_a_chain_in_balance_with_the_wrong_law_is_caught_by_direct_runs():
    class Wrong(LeaningCoins):
        def moves(self):
            return rev.MoveSet([Move(lean_low)])

    with pytest.warns(rev.ConvergenceWarning, match="direct runs disagree"):
        assert rev.sample(Wrong(20, pay=0.0), "heads", seed=1).converged == 0


@rev.kernel
def redraw_first_half(tape, data, edit):
    put(edit, tape.flips, integer(edit.stream, tape.flips.size // 2), uniform(edit.stream))


@pytest.mark.slow
def test_frozen_half_of_the_tape_is_not_converged():
    class Frozen(Coins):
        def moves(self):
            return rev.MoveSet([Move(redraw_first_half)])

    with pytest.warns(rev.ConvergenceWarning):
        assert rev.sample(Frozen(20), "heads", seed=1).converged == 0


@pytest.mark.parametrize("sampler", [Gillespie(), ReplicaExchange()], ids=type)
def test_outbreaks_cut_short_are_reported(sampler):
    model, _ = seven(randomness="daily", days=6)
    with pytest.warns(rev.ConvergenceWarning, match="outlasted their tape"):
        result = rev.sample(model, "outbreak_size", sampler, seed=1)
    assert result.converged == 0
    assert result.cut_short.max() > 0.5


@pytest.mark.parametrize("rounds", [1, 2, 4, 8])
def test_a_run_cut_off_early_makes_up_no_value(rounds):
    model, law = tree()
    with pytest.warns(rev.ConvergenceWarning, match=f"rounds={rounds}"):
        result = rev.sample(model, "outbreak_size", rounds=rounds, seed=rounds)
    assert (result.converged, result.rounds) == (0, rounds)
    assert (np.isnan(result.log10_p) == np.isnan(result.log10_p_error)).all()
    assert np.abs(scores(result, law)).max() < 2 * LARGEST_SCORE  # such errors are themselves rough


@pytest.mark.parametrize("sampler", [slow(Gillespie()), ReplicaExchange()], ids=type)
def test_possible_bins_that_were_missed_are_reported(sampler):
    model = SIR(networks.complete(10), 0.9, 0.5, randomness="daily")
    with pytest.warns(rev.ConvergenceWarning, match="possible|rarer values"):
        assert rev.sample(model, "outbreak_size", sampler, seed=1).converged == 0


class Cliff(Coins):
    """Two rare tails, and below them a value that takes a coincidence which no move will find."""

    @staticmethod
    @rev.kernel
    def run(tape, data, outcome):
        hits = (tape.flips[:2] < 1e-3).sum()
        return -1 if (tape.flips[2:] > 0.999).all() else 2 - hits


def test_a_range_that_stops_at_a_cliff_says_so():
    model = Cliff(12, 0.5)
    value = rev.Observable(returned)
    result = rev.sample(model, value, seed=1)
    assert result.converged and "below 0 or above 2" in result.assumption
    with pytest.warns(rev.ConvergenceWarning, match="ends at 0, short of the observable's low"):
        rev.sample(model, attrs.evolve(value, low=-1, high=2), seed=1)


def test_direct_runs_say_at_once_that_a_depth_is_out_of_reach():
    with pytest.warns(rev.ConvergenceWarning, match="ReplicaExchange"):
        result = rev.sample(tree()[0], "outbreak_size", Gillespie(), depth=40, seed=1)
    assert (result.converged, result.rounds) == (0, 1)
