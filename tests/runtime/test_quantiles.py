"""Fields' numbers that are made from normal ones have the fields' laws, far into the tails."""

import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import tapes
from rareevent._runtime import quantiles

Z = np.array([-5.5, -2.1, -0.3, 0.2, 1.7, 5.5])[:, None]
WEIGHTS = np.array([1, 0.1, 7])


@pytest.mark.parametrize(
    ("field", "law"),
    [
        (tapes.Normal(3, mean=5, sd=2), stats.norm(5, 2)),
        (tapes.Uniform(3), stats.uniform()),
        (tapes.Integers(3, 7), stats.randint(0, 7)),
        (tapes.Exponential(3, rate=2, weights=WEIGHTS), stats.expon(scale=0.5 / WEIGHTS)),
        (tapes.Geometric(3, 0.2, weights=WEIGHTS), stats.geom(1 - 0.8**WEIGHTS)),
        (tapes.Law(3, stats.gamma(2, scale=3)), stats.gamma(2, scale=3)),
        (tapes.Law(3, stats.poisson(4)), stats.poisson(4)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_values_have_the_rank_of_their_normal_numbers(field, law):
    z = np.tile(Z, 3)
    found = quantiles.values(rev.Randomness(x=field), z)
    np.testing.assert_allclose(found, law.ppf(stats.norm.cdf(z)), rtol=1e-4)


def test_other_fields_and_constant_ones_keep_their_places():
    tape = rev.Randomness(
        order=tapes.Permutation(2),
        a=tapes.Normal(1, mean=10),
        never=tapes.Exponential(2, rate=0),
        b=tapes.Uniform(2),
    )
    assert quantiles.places(tape).tolist() == [2, 5, 6]
    assert quantiles.values(tape, np.zeros((1, 3))).tolist() == [[10, 0.5, 0.5]]
