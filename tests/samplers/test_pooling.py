"""Which populations of subset simulation count, and the error that they give."""

import math

import numpy as np
import pytest

from rareevent.samplers.subset.pooling import Finished, pool
from rareevent.samplers.subset.tuning import AIMED_SLOWNESS


def population(chains, stride, slowness, ln_p, variance=0.05):
    return Finished(chains, stride, variance, slowness, np.zeros(1), np.array([ln_p]))


def test_slow_mixing_is_not_forgotten_when_a_later_population_misses_it():
    finished = [population(640, 1, 20, -10), population(1500, 1, 4, -11.5)]
    pooled = pool(finished, 32)
    assert (pooled.stride, pooled.mixed) == (math.ceil(20 / AIMED_SLOWNESS), False)
    pooled = pool([*finished, population(200, 8, 2, -9.9)], 32)
    assert (pooled.ln_p, pooled.mixed, pooled.problems) == (-9.9, True, [])


@pytest.mark.parametrize("longest", [1, 32])
def test_the_stride_has_an_end(longest):
    pooled = pool([population(640, longest, 50, -10)], longest)
    assert (pooled.stride, pooled.mixed) == (longest, True)


@pytest.mark.parametrize("precision", [0.01, 0.1, 0.3, 2])
def test_the_shortfall_is_the_effort_that_reaches_the_precision(precision):
    more = pool([population(32, 1, 2, -10, variance=3)], 32).shortfall(precision)
    pooled = pool([population(32, 1, 2, -10, variance=3 / more)], 32)
    assert pooled.error == pytest.approx(precision)


def test_a_population_that_no_longer_counts_is_still_a_lower_bound():
    later = population(32, 7, 1.3, -15, variance=0.3)
    assert not pool([population(32, 1, 9, -12), later], 32).problems
    pooled = pool([population(32, 1, 9, -8), later], 32)
    assert (pooled.ln_p, pooled.mixed) == (-15, True)
    assert pooled.problems == ["Independent populations disagree by 3.0 decades."]
    assert pooled.error == pytest.approx(7 / math.log(10))
