"""Fields' numbers that are made from normal ones have the fields' laws, far into the tails."""

import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import tapes
from rareevent._runtime import normals
from rareevent._runtime.engine import Engine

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
    class Second(rev.Model):
        def tape(self):
            never = tapes.Exponential(2, rate=0)
            return rev.Randomness(order=tapes.Permutation(2), never=never, x=field)

        def run(tape, data, outcome):
            return tape.x[1]

    model, z, families = Second(), np.tile(Z, 3), np.zeros(3, int)
    engine = Engine(model, model.observable("value"), np.zeros(1, bool))
    view = normals.view_in(engine)
    assert view.usual.tolist() == [3]
    found = normals.run(engine, view, normals.Rows(families, z, np.ones(len(z))))[0][:, 0]
    exact = law.ppf(stats.norm.cdf(z))
    np.testing.assert_allclose(found, exact[:, 1], rtol=1e-4)
    back = view.rows_of(
        np.hstack([np.zeros((len(z), 4)), np.tile(found[:, None], 3)]), families, engine
    )
    np.testing.assert_allclose(law.ppf(stats.norm.cdf(np.tile(back[:, 1:2], 3)))[:, 1], found, 1e-4)
