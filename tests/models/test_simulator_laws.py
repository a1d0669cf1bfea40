"""A simulator's generator has numpy's laws, types and errors, and is exact far into the tails."""

import copy
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

from rareevent.models.simulator import laws, tape
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader

from agreement import SMALLEST_P_VALUE

COUNT = 4000
ROOMY = tape.Numbers((5000,) * tape.FAMILIES)


def on_tape(seed=0, numbers=ROOMY):
    values = np.random.default_rng(seed).standard_normal(numbers.size)
    return TapeGenerator.on(Reader(values, numbers.starts))


# Arguments, before `size`, of each method that takes one.
SIZED = {
    "beta": [(2, 3), (0.05, 0.4), ([1, 300], 0.5)],
    "binomial": [(20, 0.3), (10**4, 0.9), ([0, 7], [0.5, 1]), (10**12, 1e-11)],
    "chisquare": [(3,), ([0.5, 40],)],
    "choice": [(7,), ([3.5, 1, 8],), (np.arange(6).reshape(3, 2),)],
    "dirichlet": [([1, 0.3, 4],), ([0.01, 0.02],)],
    "exponential": [(), ([2, 0],)],
    "f": [(3, 8)],
    "gamma": [(2.5, 3), (0.02,), ([0, 1e7], 2)],
    "geometric": [(0.2,), ([1, 1e-9],)],
    "gumbel": [(), (1, [2, 3])],
    "hypergeometric": [(10, 20, 8)],
    "integers": [(5, None), (-3, [4, 9]), (0, 2**63), (-(2**63), 2**63), (0, 3 * 2**50)],
    "laplace": [(1, 2)],
    "logistic": [(1, 2)],
    "lognormal": [(), ([1, 2], 0.5)],
    "logseries": [(0.7,)],
    "multinomial": [(20, [0.2, 0, 0.5, 0.3]), ([3, 90], [[0.5, 0.5], [0.1, 0.2]]), (4, [1, 0, 0])],
    "multivariate_hypergeometric": [([5, 3, 9], 6)],
    "multivariate_normal": [([1, 2], [[2, 1], [1, 3]])],
    "negative_binomial": [(2.5, 0.3), ([1, 4], 1)],
    "noncentral_chisquare": [(0.5, 3), (4, [0, 50])],
    "noncentral_f": [(3, 9, 2)],
    "normal": [(), ([1, 2], [[3], [4]])],
    "pareto": [(2.5,)],
    "poisson": [(), (25,), (400.5,), ([0, 3, 1e12],)],
    "power": [(0.4,)],
    "random": [()],
    "rayleigh": [(2,)],
    "standard_cauchy": [()],
    "standard_exponential": [()],
    "standard_gamma": [(0.7,)],
    "standard_normal": [()],
    "standard_t": [(3,)],
    "triangular": [(1, 2, 5), (0, [0, 1], 1)],
    "uniform": [(-1, 4), (), (-1, [2, 5])],
    "vonmises": [(1, 2)],
    "wald": [(2, 3)],
    "weibull": [(1.7,), ([0, 0.5],)],
    "zipf": [(2.5,)],
}


def shuffled(rng, x, **axis):
    assert rng.shuffle(x, **axis) is None
    return x


def filled(method, *arguments, dtype=np.float64):
    out = np.zeros((2, 2), dtype)
    assert method(*arguments, out=out, dtype=dtype) is out
    return out


def grid():
    return np.arange(6).reshape(2, 3)


OTHERS = {
    "bit_generator": [lambda rng: np.random.Generator(rng.bit_generator).random()],
    "bytes": [lambda rng: list(rng.bytes(3))],
    "choice": [
        lambda rng: rng.choice(4, p=[0.1, 0.6, 0, 0.3]),
        lambda rng: rng.choice(3, 2, p=np.array([0.1, 0.6, 0.3], np.float32)),
        lambda rng: rng.choice(5, 4, replace=False),
        lambda rng: rng.choice(6, 3, replace=False),
        lambda rng: rng.choice(10**15, 2, replace=False),
        lambda rng: rng.choice(4, 3, False, [0.1, 0.6, 0, 0.3]),
        lambda rng: rng.choice(grid(), (2, 2), axis=1),
        lambda rng: rng.choice([4, 5], ()),
    ],
    "integers": [
        lambda rng: rng.integers(1, 3, endpoint=True),
        lambda rng: rng.integers(256, dtype=np.uint8),
        lambda rng: rng.integers(2, size=3, dtype=bool),
        lambda rng: rng.integers(2**64, dtype=np.uint64),
        lambda rng: rng.integers(4.0, dtype=int),
    ],
    "permutation": [lambda rng: rng.permutation(4), lambda rng: rng.permutation(grid(), axis=1)],
    "permuted": [lambda rng: rng.permuted(grid()), lambda rng: rng.permuted(grid(), axis=1)],
    "random": [lambda rng: rng.random(dtype="f4"), lambda rng: filled(rng.random, dtype="f4")],
    "shuffle": [lambda rng: shuffled(rng, [1, 2, 3]), lambda rng: shuffled(rng, grid(), axis=-1)],
    "spawn": [lambda rng: [x.normal() for x in (*rng.spawn(2), rng)]],
    "standard_exponential": [lambda rng: rng.standard_exponential(2, np.float32, "inv")],
    "standard_gamma": [lambda rng: filled(rng.standard_gamma, [1, 5])],
    "standard_normal": [lambda rng: filled(rng.standard_normal)],
}


def form(value):
    return type(value), np.shape(value), np.asarray(value).dtype


def p_value(ours, theirs):
    """Compare each entry, and the differences of neighbours. Ties only make the test cautious."""
    both = [np.array(x, float).reshape(len(x), -1) for x in (ours, theirs)]
    ours, theirs = (np.hstack([x, np.diff(x)]).astype(np.float32) for x in both)
    found = stats.ks_2samp(ours, theirs, method="asymp").pvalue
    return found.min() * found.size


def test_every_method_of_numpy_is_covered():
    assert {x for x in dir(np.random.Generator) if x[0] != "_"} == {*SIZED, *OTHERS}


@pytest.mark.parametrize("name", SIZED)
def test_law_and_form_by_size(name):
    for seed, arguments in enumerate(SIZED[name]):
        ours, theirs = getattr(on_tape(seed), name), getattr(np.random.default_rng(seed + 99), name)
        one = theirs(*arguments)
        assert form(ours(*arguments)) == form(one)
        vectors = name in ("dirichlet", "multinomial") or name.startswith("multivariate")
        shape = () if name == "choice" else np.shape(one)[: -1 if vectors else None]
        for size in [shape, (0, *shape), (2, 3, *shape), *[3] * (not shape)]:
            assert form(ours(*arguments, size=size)) == form(theirs(*arguments, size=size))
        expected = theirs(*arguments, size=(COUNT, *shape))
        assert p_value(ours(*arguments, size=(COUNT, *shape)), expected) > SMALLEST_P_VALUE
        assert p_value([ours(*arguments) for _ in range(300)], expected) > SMALLEST_P_VALUE


@pytest.mark.parametrize("name", OTHERS)
def test_law_and_form_of_other_calls(name):
    small = tape.Numbers((16,) * tape.FAMILIES)
    for call in OTHERS[name]:
        theirs, ours = np.random.default_rng(10**6), [call(on_tape(x, small)) for x in range(1000)]
        assert form(ours[0]) == form(call(theirs))
        assert np.array_equal(ours[0], call(on_tape(0, small)))
        assert p_value(ours, [call(theirs) for _ in ours]) > SMALLEST_P_VALUE


def test_the_comparison_catches_a_wrong_law():
    wrong = on_tape().gamma(2.75, size=COUNT)
    assert p_value(wrong, np.random.default_rng(1).gamma(2.5, size=COUNT)) < SMALLEST_P_VALUE


ODD = [-1, 0, 1.5, np.nan, np.inf, 1e30, "a", 1j, [], [[1, 1]], np.array([0.5]), np.array([1j])]


def outcome(rng, name, arguments, keywords):
    try:
        drawn = getattr(rng, name)(*copy.deepcopy(arguments), **keywords)
    except Exception as error:
        return next(x for x in type(error).__mro__ if x.__module__ == "builtins")
    return form(drawn)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted({*SIZED, "permutation", "permuted", "shuffle"} - {"zipf"}))
def test_odd_arguments_fare_as_in_numpy(name):
    usual = next((x for x in SIZED.get(name, [([1, 2],)]) if x), (1,))
    odd = [(*usual[:at], x, *usual[at + 1 :]) for at in range(len(usual)) for x in ODD]
    sizes = [{"size": x} for x in (0, 3, 100, -1, 2.0, (2, 1), [2], np.int64(2))]
    calls = [*itertools.product(odd, [{}, {"size": 100}]), *((usual, x) for x in sizes)]
    for arguments, keywords in [*calls, (usual, {"axis": 1})]:
        ours, theirs = (outcome(x, name, arguments, keywords) for x in (RNG, NUMPYS))
        assert ours == theirs, (arguments, keywords)


RNG, NUMPYS = on_tape(), np.random.default_rng(0)


@pytest.mark.parametrize(
    "options",
    [{"size": 4, "replace": False}, {"p": [0.5, 0.5]}, {"p": [2, -1, 0]}, {"p": [0.1, 0.1, 0.1]}],
)
def test_impossible_choices_are_refused(options):
    with pytest.raises(ValueError):
        on_tape().choice(3, **options)


def test_scipy_and_default_rng_read_the_tape():
    assert np.random.default_rng(rng := on_tape()) is rng
    assert stats.norm.rvs(size=3, random_state=rng).tolist() == on_tape().normal(size=3).tolist()
    for law in (stats.t(4), stats.skewnorm(3), stats.truncnorm(1, 2), stats.invgauss(0.5)):
        assert stats.kstest(law.rvs(COUNT, rng), law.cdf).pvalue > SMALLEST_P_VALUE


def test_copies_and_saved_states_repeat_the_draws():
    for twin in (copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))):
        first, second = on_tape().spawn(2)
        assert twin(first).normal() == first.normal() != twin(second).normal()
    state = (rng := on_tape()).bit_generator.state
    drawn, rng.bit_generator.state = rng.normal(), state
    assert rng.normal() == drawn


def test_offspring_in_threads_do_not_depend_on_their_order():
    with ThreadPoolExecutor(1) as pool:
        forth, back = (
            list(pool.map(lambda x: x.normal(), on_tape().spawn(3)[::way])) for way in (1, -1)
        )
    assert forth == back[::-1] and len(set(forth)) == 3


def test_numbers_past_a_room_are_independent_and_normal():
    small = tape.Numbers((16,) * tape.FAMILIES)
    rng = on_tape(0, small)
    z, other = rng.normal(size=10**5), np.log(rng.lognormal(size=10**5))
    assert stats.kstest(z, "norm").pvalue > SMALLEST_P_VALUE
    for one, two in [(z, other), (z[1:], z[:-1]), (z[1:] ** 2, z[:-1] ** 2)]:
        assert stats.pearsonr(one, two).pvalue > SMALLEST_P_VALUE
    again = on_tape(0, small)
    assert [again.normal() for _ in range(40)] + [*again.normal(size=9)] == z[:49].tolist()


def test_one_law_does_not_shift_another():
    (rng := on_tape()).normal(size=7)
    assert rng.exponential() == on_tape().exponential()


Z = np.concatenate([np.linspace(-37, 37, 149), np.linspace(-4.5, 4.5, 301)])
Z.sort()


def variates(law, a, b):
    """Return the variates of Z. Tables must give the same as the inverse that they stand for."""
    found = np.array([law.one(z, a, b) for z in Z])
    assert np.allclose(law.alike(Z, a, b), found, 1e-9, 1e-300)
    assert (np.diff(found) >= 0).all()
    return found


def nearer_tail(exact, x):
    if exact.dist.name == "beta" and exact.args == (1e6, 7):  # where scipy's cdf underflows early
        ln_terms = stats.binom.logpmf(10**6 + np.arange(7)[:, None], 10**6 + 6, x.clip(0, 1))
        return np.where(Z > 0, exact.sf(x), np.exp(special.logsumexp(ln_terms, 0)))
    return np.where(Z > 0, exact.sf(x), exact.cdf(x))


@pytest.mark.parametrize(
    ("law", "a", "b", "exact"),
    [
        (laws.UNIFORM, 0.0, 1.0, stats.uniform()),
        (laws.EXPONENTIAL, 2.0, 0.0, stats.expon(0, 2)),
        (laws.LOGNORMAL, 0.0, 0.5, stats.lognorm(0.5)),
        *[
            (laws.GAMMA, a, 1.0, stats.gamma(a))
            for a in (1e-6, 0.01, 0.3, 1.0, 2.5, 80.0, 9e4, 2e5)
        ],
        *[
            (laws.BETA, a, b, stats.beta(a, b))
            for a, b in itertools.product((0.002, 0.5, 1.0, 1.01, 7.0, 300.0, 1e6), repeat=2)
        ],
    ],
)
def test_continuous_tails(law, a, b, exact):
    x, wanted = variates(law, a, b), special.ndtr(-abs(Z))
    ends = [nearer_tail(exact, y) for y in (x * (1 - 1e-8) - 1e-300, x * (1 + 1e-8) + 1e-300)]
    wrong = (np.min(ends, 0) > wanted * (1 + 1e-8)) | (np.max(ends, 0) < wanted * (1 - 1e-8))
    assert not wrong.any(), Z[wrong]


@pytest.mark.parametrize(
    ("law", "a", "b", "exact"),
    [
        (laws.GEOMETRIC, 0.01, 0.0, stats.geom(0.01)),
        *[(laws.POISSON, m, 0.0, stats.poisson(m)) for m in (1e-30, 0.1, 10.0, 61.0, 777.7, 2e5)],
        *[
            (laws.BINOMIAL, n, p, stats.binom(n, p))
            for n, p in itertools.product((1, 30, 1000, 10**9), (1e-20, 1e-7, 0.03, 0.5, 0.99))
        ],
    ],
)
def test_discrete_tails(law, a, b, exact):
    k, wanted = variates(law, a, b), special.ndtr(-abs(Z))
    ends = [nearer_tail(exact, k - 1), nearer_tail(exact, k)]
    wrong = (np.min(ends, 0) > wanted * (1 + 1e-4)) | (np.max(ends, 0) < wanted * (1 - 1e-4))
    assert not wrong.any(), Z[wrong]


def test_the_bulk_is_exact_to_rounding():
    assert np.allclose(laws.UNIFORM.alike(Z, 0.0, 1.0), special.ndtr(Z), 1e-12, 0)
    assert np.allclose(laws.EXPONENTIAL.alike(Z, 1.0, 0.0), -special.log_ndtr(-Z), 1e-12, 0)


def test_the_ends_of_the_range():
    for z in (36.9, 37.1, 100.0, 1e4):
        assert laws.EXPONENTIAL.one(z, 1.0, 0.0) == pytest.approx(-special.log_ndtr(-z), 1e-14)
        assert 0 < laws.UNIFORM.one(-z, 0.0, 1.0) < laws.UNIFORM.one(z, 0.0, 1.0) < 1
        assert [laws.INTEGERS.one(x, 3, 9) for x in (-z, z)] == [3, 9]
    for z, rare in ((-21.0, 0), (-20.0, 1), (20.0, 1), (21.0, 2)):  # Phi(-20.2) is 1e-90
        rng = TapeGenerator.on(Reader(np.full(ROOMY.size, z), ROOMY.starts))
        assert rng.choice(3, p=[1e-90, 1, 1e-90]) == rare
        assert rng.random(dtype=np.float32) < 1
