"""The flat-histogram samplers, with no arguments, against exact answers in every bin.

On a short range all three use one window and give the same numbers, so one stands for the others.
"""

import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import ReplicaExchange, WangLandau

import exact
from agreement import assert_matches
from tiers import slow
from toys import CAMPAIGNS, FLAT, Coins, Waits, seven, tree

TAPES = ["clocks", "daily"]
SLOW_DAILY = ["clocks", slow("daily")]
# From about a hundred bins on, the first exchanges between windows and the second has one window.
WIDE = pytest.mark.parametrize("sampler", [ReplicaExchange, WangLandau])
# Steps on the daily tape are dear, and windows do not depend on the tape.
WIDE_ON_TAPES = pytest.mark.parametrize(
    ("sampler", "tape"),
    [(ReplicaExchange, "clocks"), (WangLandau, "clocks"), (ReplicaExchange, "daily")],
)


@pytest.mark.parametrize(
    ("model", "observable"), [(seven()[0], "peak_infected"), slow(Coins(90), "heads")]
)
def test_on_a_short_range_all_three_give_the_same_numbers(model, observable):
    """If this ceases to hold, the tests of short ranges need a case for each sampler."""
    first, *others = (rev.sample(model, observable, sampler(), seed=1) for sampler in FLAT)
    assert all(first.equals(other) for other in others)


@pytest.mark.parametrize("observable", ["outbreak_size", "peak_infected"])
@pytest.mark.parametrize("tape", TAPES)
@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_small_graph(campaign, tape, observable):
    model, laws = seven(campaign, randomness=tape)
    assert_matches(rev.sample(model, observable, seed=1), laws[observable])


@pytest.mark.parametrize("observable", ["outbreak_size", "peak_infected"])
def test_continuous_time(observable):
    model, laws = seven("random", time="continuous")
    assert_matches(rev.sample(model, observable, seed=1), laws[observable])


@pytest.mark.slow
@WIDE_ON_TAPES
def test_tree_to_fifty_decades(sampler, tape):
    model, law = tree(randomness=tape)
    assert law[-1] < 1e-50
    assert_matches(rev.sample(model, "outbreak_size", sampler(), seed=FLAT.index(sampler)), law)


@pytest.mark.slow
@WIDE
def test_tree_to_eighty_decades(sampler):
    model, law = tree(200)
    result = rev.sample(model, "outbreak_size", sampler(), depth=80, seed=FLAT.index(sampler))
    assert_matches(result, law, 80)
    assert result.log10_p.min() < -80


@pytest.mark.slow
def test_small_tree_on_the_daily_tape():
    model, law = tree(22, randomness="daily")
    assert_matches(rev.sample(model, "outbreak_size", seed=1), law)


@pytest.mark.slow
@WIDE
def test_two_peaked_complete_graph(sampler):
    """A step on the daily tape takes thirty times as long here, so it has only the small case."""
    model = SIR(networks.complete(200), 0.002, 0.14, 3)
    law = exact.complete_size(200, 0.002, 0.14, 3)
    assert_matches(rev.sample(model, "outbreak_size", sampler(), seed=FLAT.index(sampler)), law)


@pytest.mark.parametrize("tape", SLOW_DAILY)
def test_small_two_peaked_complete_graph(tape):
    model = SIR(networks.complete(25), 0.02, 0.14, 2, randomness=tape)
    law = exact.complete_size(25, 0.02, 0.14, 2)
    assert law[2] > 2 * law[10] < law[-2]
    assert_matches(rev.sample(model, "outbreak_size", seed=1), law)


@pytest.mark.parametrize("tape", SLOW_DAILY)
def test_peak_on_a_complete_graph(tape):
    model = SIR(networks.complete(30), 0.02, 0.14, 2, randomness=tape)
    law = exact.lumped_peak(30, 0.02, 0.14, 2)
    assert_matches(rev.sample(model, "peak_infected", seed=1), law)


@pytest.mark.slow
@WIDE_ON_TAPES
def test_peak_on_a_star_to_fifty_decades(sampler, tape):
    star = rev.Network.from_edges(exact.tree_edges(101, 100))
    result = rev.sample(
        SIR(star, 0.05, 0.14, [0], randomness=tape),
        "peak_infected",
        sampler(),
        depth=50,
        seed=FLAT.index(sampler),
    )
    assert_matches(result, exact.lumped_peak(101, 0.05, 0.14, star=True), 50)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "transmission", "patients", "depth"), [(30, 0.06, 4, 7), (60, 0.03, 6, 10)]
)
def test_peak_beyond_a_valley_deeper_than_the_depth(n, transmission, patients, depth):
    """Tiny outbreaks are too rare for direct runs here, but lie within the depth."""
    law = exact.complete_size(n, transmission, 0.14, patients)
    assert -depth < np.log10(law[patients]) < 2 - depth and law[patients:].min() < 10 ** -(
        depth + 3
    )
    model = SIR(networks.complete(n), transmission, 0.14, patients)
    assert_matches(rev.sample(model, "outbreak_size", depth=depth, seed=1), law, depth)


@pytest.mark.slow
def test_dense_network_with_steps_of_several_decades():
    model = SIR(networks.complete(12), 0.4, 0.14)
    law = exact.complete_size(12, 0.4, 0.14, 1)
    assert law[11] < 1e-6 * law[12]
    assert_matches(rev.sample(model, "outbreak_size", seed=1), law)


def test_steps_of_seven_decades():
    """No fresh draw would ever open an edge."""
    model, law = tree(5, transmission=1e-8)
    assert_matches(rev.sample(model, "outbreak_size", seed=1), law)


@rev.kernel
def longest_streak(tape, data, outcome):
    longest = length = 0
    for flip in tape.flips:
        length = length + 1 if flip < data.chance else 0
        longest = max(longest, length)
    return longest


@pytest.mark.slow
def test_a_rare_end_that_nothing_leads_to():
    """Among tapes whose longest streak is 1, none looks nearer than another to having no head."""

    class Streak(Coins):
        run = staticmethod(longest_streak)

    law = np.zeros((31, 31))  # of the present and the longest streak
    law[0, 0] = 1
    for _ in range(30):
        before, law = law, np.zeros_like(law)
        for length, longest in np.argwhere(before):
            law[0, longest] += 0.7 * before[length, longest]
            law[length + 1, max(longest, length + 1)] += 0.3 * before[length, longest]
    assert_matches(rev.sample(Streak(), "heads", seed=1), law.sum(axis=0))


@pytest.mark.parametrize("sampler", [ReplicaExchange, slow(WangLandau)])
def test_endless_integer_tail(sampler):
    model = SIR(rev.Network.from_edges([], ["alone"]), 0.5, 0.3)
    result = rev.sample(model, "duration", sampler(), depth=30, seed=FLAT.index(sampler))
    assert_matches(result, 0.3 * 0.7 ** (result.duration.values - 1.0), 30)
    assert result.log10_p.min() < -30


@pytest.mark.slow
@WIDE
def test_real_values_with_bins_of_its_own(sampler):
    result = rev.sample(Waits(), "value", sampler(), depth=20, seed=FLAT.index(sampler))
    assert_matches(result, Waits().law(result), 20)
    assert result.log10_p.min() < -20


@pytest.mark.parametrize("sampler", [slow(ReplicaExchange), WangLandau])
def test_both_tails_of_a_binomial(sampler):
    model = Coins(100, 0.4)
    result = rev.sample(model, "heads", sampler(), depth=15, seed=FLAT.index(sampler))
    assert_matches(result, model.law, 15)
    assert np.isnan(result.log10_p[-1]), "it went far past the depth"
