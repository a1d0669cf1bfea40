"""What has gone wrong with old versions of the libraries. `.ci/run` repeats it on the lowest."""

import math

from scipy import stats

import rareevent as rev

import chains
from agreement import SMALLEST_P_VALUE, assert_lifetime, assert_matches
from toys import seven


def test_a_binomial_of_very_many_trials():
    """Its law is normal to within 1e-4. The incomplete beta function of scipy 1.11 misses it."""

    def successes(rng):
        return rng.binomial(10**9, 0.3)

    drawn = rev.simulate(successes, 20_000, seed=1).value
    mean, spread = 0.3e9, math.sqrt(0.3e9 * 0.7)
    assert stats.kstest(drawn, stats.norm(mean, spread).cdf).pvalue > SMALLEST_P_VALUE
    assert stats.kstest(drawn, stats.norm(mean + spread / 10, spread).cdf).pvalue < SMALLEST_P_VALUE


def test_a_distribution():
    model, laws = seven()
    assert_matches(rev.sample(model, "outbreak_size", seed=1), laws["outbreak_size"])


def test_a_lifetime():
    model = rev.models.SIS(rev.networks.complete(20), 0.1)
    assert_lifetime(rev.lifetime(model, seed=1), chains.complete_lifetime(20, 0.1))
