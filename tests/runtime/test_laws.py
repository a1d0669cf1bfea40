"""Normal and Law fields: their draws, their moves, and the tails that a sampler finds."""

import pickle
import warnings

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.special import zeta

import rareevent as rev
from rareevent import _streams as streams
from rareevent._runtime.engine import Engine
from rareevent._runtime.laws import field as law_field
from rareevent.tapes import Field, Law, Move, Normal
from rareevent.testing import ConformanceError, check_field, check_model

from agreement import LARGEST_SCORE, SMALLEST_P_VALUE, assert_matches, fit, scores
from tiers import slow

ATOMS = stats.rv_discrete(values=([-2.5, 0.1, 0.7, 3.3, 40.2], [1e-90, 0.6, 1e-30, 0.4, 1e-200]))
HISTOGRAM = stats.rv_histogram(([0, 1, 0, 5, 2, 0], [0, 1, 2, 3, 4, 7, 8]), density=False)


@rev.kernel
def total(tape, data, outcome):
    return tape.numbers.sum()


@rev.kernel
def returned(outcome, data):
    return outcome.value


@attrs.frozen
class Sum(rev.Model):
    field: Field
    run = staticmethod(total)

    def tape(self):
        return rev.Randomness(numbers=self.field)


def drawn(field):
    engine = Engine(Sum(field), rev.Observable(returned), np.zeros(1, bool))
    engine.stream[:] = streams.new_stream(1)
    return engine.draw(1)[0][0]


def between(law, low, high):
    """Return the probability of each bin, none of whose edges is an atom."""
    with np.errstate(all="ignore"):
        return np.where(
            law.cdf(high) < 0.5, law.cdf(high) - law.cdf(low), law.sf(low) - law.sf(high)
        )


def fit_between(values, law, edges):
    bins = np.searchsorted(edges, values, side="right")
    return fit(bins, between(law, np.r_[-np.inf, edges], np.r_[edges, np.inf]))


def test_normal_draws_far_into_their_tails():
    values, edges = drawn(Normal(5_000_000, 3, 2)), 3 + 2 * np.linspace(-5, 5, 401)
    assert fit_between(values, stats.norm(3, 2), edges) > SMALLEST_P_VALUE
    assert fit_between(values, stats.norm(3, 2.01), edges) < SMALLEST_P_VALUE


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.3, 5, 2),
        stats.t(2, loc=-1, scale=1e-3),
        stats.beta(2, 0.5, 1, 4),
        stats.weibull_max(2, scale=3),
        stats.dweibull(2),
        HISTOGRAM,
        HISTOGRAM(loc=3, scale=2),
    ],
)
def test_continuous_draws(law):
    edges = law.ppf(np.r_[1e-3, np.linspace(0.01, 0.99, 99), 1 - 1e-3, 1 - 1e-4])
    assert fit_between(drawn(Law(500_000, law)), law, edges) > SMALLEST_P_VALUE


@pytest.mark.parametrize(
    "law", [stats.poisson(4), stats.poisson(1e5), stats.binom(30, 0.2), stats.skellam(3, 9, loc=60)]
)
def test_discrete_draws(law):
    values = drawn(Law(500_000, law))
    assert (values % 1 == 0).all()
    assert fit(values.astype(int), law.pmf(np.arange(2 * law.mean() + 100))) > SMALLEST_P_VALUE


def test_atoms_are_drawn_to_the_last_digit():
    values = drawn(Law(100_000, ATOMS))
    assert set(values) == {0.1, 3.3}
    assert stats.binomtest((values == 0.1).sum(), len(values), 0.6).pvalue > SMALLEST_P_VALUE


@pytest.mark.parametrize(
    ("law", "value", "chance"),
    [
        (stats.beta(0.1, 0.1), 1.0, stats.beta(0.1, 0.1).cdf(2.0**-54)),
        (stats.gamma(0.001), 0.0, stats.gamma(0.001).cdf(2.0**-1000) * 2.0**-0.075),
        (stats.pareto(0.002), np.inf, 2.0 ** (-1024 * 0.002)),
    ],
)
def test_what_floats_cannot_hold_is_rounded(law, value, chance):
    field = Law(2000, law)
    model = Sum(field)
    engine = Engine(model, rev.Observable(lambda outcome, data: 0.0), np.zeros(1, bool))
    engine.stream[:] = streams.new_stream(1)
    tapes, _ = engine.draw(20)
    for values in (tapes, engine.walk(tapes[:5], 1000)[0]):
        hits = int((values == value).sum())
        assert stats.binomtest(hits, values.size, chance).pvalue > SMALLEST_P_VALUE


@pytest.mark.parametrize(
    "field",
    [
        lambda: Normal(4, 3, 2),
        lambda: Normal(2, 3, 0),
        lambda: Law(3, stats.beta(0.1, 0.1)),
        lambda: Law(3, stats.poisson(2, loc=0.1)),
        lambda: Law(3, stats.rv_discrete(values=([0.1, 0.2, 0.7, 9], [0.4, 0.05, 0.3, 0.25]))(0.3)),
        lambda: Law(2, stats.poisson(0)),
        slow(lambda: Law(0, stats.norm())),
        slow(lambda: Law(3, HISTOGRAM)),
        slow(lambda: Law(3, stats.t(3, 1, 2))),
        slow(lambda: Law(3, stats.zipf(1.5))),
        slow(lambda: Law(3, stats.gamma(0.1, loc=1e6))),
    ],
)
def test_moves_keep_the_law(field):
    check_field(field())


def test_a_nudge_without_its_hastings_ratio_changes_the_law():
    @rev.kernel
    def unpaid(tape, data, edit):
        law_field._nudge(tape, data, edit)

    class Biased(Sum):
        def moves(self):
            return rev.MoveSet([Move(unpaid, field="numbers", data=self.field.data())])

    with pytest.raises(ConformanceError, match="changes the law"):
        check_model(Biased(Law(1, stats.gamma(2))))


def tails(law, lower, upper):
    """Return edges that reach so many decades into each tail."""
    chances = [10.0 ** -np.arange(1, depth + 1, max(depth // 100, 1)) for depth in (lower, upper)]
    return np.unique(np.r_[law.ppf(chances[0]), law.isf(chances[1])])


def sampled(field, law, edges, **more):
    observable = rev.Observable(returned, "x", edges=edges, integer=False)
    result = rev.sample(Sum(field), observable, seed=1, workers=1, **more)
    return result, between(law, result.bin_low.values, result.bin_high.values)


@pytest.mark.slow
def test_one_normal_to_1e_300():
    law = stats.norm()
    result, exact = sampled(Normal(1), law, np.linspace(-37.25, 37.25, 299), precision=0.2)
    assert exact.min() < 1e-300
    assert_matches(result, exact)
    wrong = between(stats.norm(0, 1.005), result.bin_low.values, result.bin_high.values)
    assert np.abs(scores(result, wrong)).max() > LARGEST_SCORE


@pytest.mark.parametrize(("size", "depth"), [(20, 15), slow(400, 100)])
def test_a_sum_of_normals(size, depth):
    law = stats.norm(size * 3, 2 * size**0.5)
    result, exact = sampled(Normal(size, 3, 2), law, tails(law, depth, depth))
    assert_matches(result, exact)
    wider = stats.norm(law.mean(), 1.05 * law.std())
    wrong = between(wider, result.bin_low.values, result.bin_high.values)
    assert np.abs(scores(result, wrong)).max() > LARGEST_SCORE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("one", "law"),
    [(stats.gamma(0.5), stats.gamma(10)), (stats.norm(1, 2), stats.norm(20, 80**0.5))],
)
def test_a_sum_from_a_law(one, law):
    assert_matches(*sampled(Law(20, one), law, tails(law, 15, 15)))


@pytest.mark.parametrize(
    ("law", "lower", "upper"),
    [
        (stats.gamma(0.2, scale=3), 20, 20),
        slow(stats.gamma(0.2, scale=3), 60, 300),
        slow(stats.gamma(500), 300, 300),
        slow(stats.lognorm(2), 300, 300),
        slow(stats.pareto(2.5), 10, 300),
        slow(stats.t(4), 200, 200),
        slow(stats.beta(0.1, 0.1), 30, 1),
        slow(stats.weibull_min(1.5), 300, 300),
    ],
)
def test_continuous_tails(law, lower, upper):
    assert_matches(*sampled(Law(1, law), law, tails(law, lower, upper)))


@attrs.frozen
class Zipf:
    """scipy's own would sum the pmf term by term."""

    power: float

    def sf(self, x):
        first = np.clip(np.floor(x) + 1, 1, 1e300)
        return zeta(self.power, first) / zeta(self.power)

    def cdf(self, x):
        return 1 - self.sf(x)


@pytest.mark.parametrize(
    ("law", "exact", "edges"),
    [
        (stats.poisson(5), None, np.arange(0.5, 35)),
        slow(stats.poisson(5), None, np.arange(0.5, 240)),
        slow(stats.poisson(1e4), None, np.arange(6700.5, 13700, 25)),
        (stats.zipf(3), Zipf(3), np.floor(10.0 ** np.arange(0.25, 15, 0.5)) + 0.5),
        slow(stats.zipf(3), Zipf(3), np.floor(10.0 ** np.arange(0.25, 149)) + 0.5),
        (stats.binom(30, 0.3), None, np.arange(0.5, 30)),
        slow(stats.binom(300, 0.3), None, np.arange(0.5, 300)),
        slow(stats.binom(10, 1e-25), None, np.arange(0.5, 10)),
    ],
)
def test_discrete_tails(law, exact, edges):
    assert_matches(*sampled(Law(1, law), exact or law, edges))


def test_rare_atoms_at_the_ends_and_in_the_middle():
    result, _ = sampled(Law(1, ATOMS), ATOMS, [-3, 0, 0.5, 1, 4, 41])
    assert_matches(result, ATOMS.pk[np.searchsorted(ATOMS.xk, result.bin_low.values).clip(0, 4)])


def test_the_end_of_a_table_is_not_taken_for_the_end_of_its_law():
    class Shallow(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x) * (x < 60)

    field = Law(1, Shallow(a=0)())
    assert field.depth[0] == np.inf and 15 < field.depth[1] < 26
    with pytest.raises(ValueError, match="end of its table"):
        sampled(field, stats.expon(), np.arange(80), rounds=200)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Normal(3, sd=-1), ValueError, "sd must be .* at least 0, got -1"),
        (lambda: Normal(3, mean=np.nan), ValueError, "mean must be a finite"),
        (lambda: Normal(3, mean=[1, 2, 3]), TypeError, "mean must be a finite"),
        (lambda: Law(-1, stats.norm()), ValueError, "size must be"),
        (lambda: Law(3, stats.gamma), TypeError, r"call it .* gamma\(a\)"),
        (lambda: Law(3, stats.multivariate_normal([0, 0])), TypeError, "univariate"),
        (lambda: Law(3, "gamma"), TypeError, "frozen univariate"),
        (lambda: Law(2, stats.norm([0, 1])), ValueError, "must be one number"),
        (lambda: Law(2, stats.gamma([1, 2])), ValueError, "must be one number"),
        (lambda: Law(3, stats.gamma(-1)), ValueError, r"valid .* gamma\(a=-1\)"),
        (lambda: Law(3, stats.norm(scale=0)), ValueError, "valid"),
        (lambda: Law(3, stats.poisson(np.inf)), ValueError, "cannot tabulate"),
        (lambda: Law(3, stats.vonmises(1)), ValueError, "add up to"),
    ],
)
def test_bad_input(make, error, words):
    with pytest.raises(error, match=words):
        make()


@attrs.frozen
class Declaring(rev.Model):
    """Its field is known only through its tape."""

    run = staticmethod(total)

    def tape(self):
        return rev.Randomness(numbers=Declaring.field())


@pytest.mark.parametrize(
    ("one", "other"),
    [
        slow(lambda: Normal(2, 0, 1), lambda: Normal(2, 0, 1.001)),
        (lambda: Law(2, stats.gamma(2)), lambda: Law(2, stats.gamma(2.001))),
        slow(
            lambda: Law(2, stats.rv_discrete(values=([0, 1, 2], [0.5, 0.5, 1e-30]))),
            lambda: Law(2, stats.rv_discrete(values=([0, 1, 2], [0.5, 0.5, 1e-31]))),
        ),
    ],
)
def test_checkpoints_and_pickles_tell_parameters_apart(one, other, tmp_path, monkeypatch):
    assert pickle.loads(pickle.dumps(one())) == one() != other()
    assert hash(one()) == hash(one())

    def run(field, rounds, checkpoint):
        monkeypatch.setattr(Declaring, "field", field, raising=False)
        settings = {"depth": 5, "precision": None, "seed": 1, "workers": 1}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rev.ConvergenceWarning)
            return rev.sample(
                Declaring(), "value", rounds=rounds, checkpoint=checkpoint, **settings
            )

    path = tmp_path / "work"
    run(one, 2, path)
    np.testing.assert_array_equal(run(one, 4, path).log10_p, run(one, 4, None).log10_p)
    with pytest.raises(ValueError, match="tape's layout"):
        run(other, 4, path)
