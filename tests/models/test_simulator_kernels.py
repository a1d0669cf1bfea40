"""A compiled simulator gives the numbers of the plain one, or says why it cannot."""

import numpy as np
import pytest
import xarray as xr

import rareevent as rev
from rareevent._jit.compiling import KernelError
from rareevent._runtime.dynamics import Dynamics
from rareevent._runtime.engine import Engine
from rareevent.models.simulator import tape
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader


@rev.kernel
def claims(rng, count):
    return rng.lognormal(0, 0.5, count).sum()


def loss(rng):
    return claims(rng, rng.poisson(10))


def values_of(function):
    model = rev.Simulator(function)
    engine = Engine(model, model.observable("value"), np.zeros(1, bool))
    return engine.evaluate(np.random.default_rng(0).standard_normal((50, model.tape().size)))


def test_a_kernel_and_its_helper_give_the_plain_numbers():
    def plain(rng):
        return rng.lognormal(0, 0.5, rng.poisson(10)).sum()

    model = rev.Simulator(rev.kernel(loss))
    assert Dynamics(model, None).is_compiled(model.observable("value"))
    expected = values_of(plain)
    assert np.allclose(values_of(model.function), expected, 1e-14, 0)
    assert np.allclose(values_of(loss), expected, 1e-14, 0)
    one, two = (rev.simulate(model, 20000, seed=1, workers=n) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def scalars(rng):
    real = rng.random(), rng.uniform(1, 2), rng.standard_normal(), rng.normal(scale=2)
    more = rng.lognormal(), rng.standard_exponential(), rng.exponential(3), rng.beta(2, 3)
    whole = rng.poisson(4), rng.binomial(900, 0.4), rng.geometric(0.1), rng.integers(2**62)
    return (
        real,
        more,
        whole,
        rng.standard_gamma(2),
        rng.gamma(3, 2),
        rng.integers(1, 6, endpoint=True),
    )


def arrays(rng):
    means = np.array([1.0, 80.0])
    sized = rng.random((2, 3)), rng.gamma(2.5, size=100), rng.binomial(9, 0.3, 70)
    spread = rng.poisson(means), rng.normal(0, means, (3, 2)), rng.integers(2, 9, size=0)
    return sized, spread


def orders(rng):
    pool, p = np.array([3.0, 1.0, 4.0]), np.array([0.2, 0.5, 0.3])
    rng.shuffle(pool)
    single = rng.choice(7), rng.choice(pool), rng.choice(3, p=p), rng.choice(pool, (2, 2), p=p)
    distinct = rng.choice(99, 4, False), rng.choice(5, 4, replace=False), rng.choice(3, 2, False, p)
    return pool, single, distinct, rng.permutation(6), rng.permutation(np.eye(3))


@pytest.mark.slow
@pytest.mark.parametrize("function", [scalars, arrays, orders])
def test_each_method_gives_the_plain_numbers(function):
    compiled, numbers = rev.kernel(function), tape.Numbers((2,) * tape.FAMILIES)
    for seed in range(20):
        values = np.random.default_rng(seed).standard_normal(numbers.size)
        readers = [Reader(values, numbers.starts) for _ in range(2)]
        np.testing.assert_equal(
            compiled(TapeGenerator.on(readers[0])), function(TapeGenerator.on(readers[1]))
        )
        np.testing.assert_equal(readers[0].arrays, readers[1].arrays)


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        lambda rng: {"x": rng.normal(), "y": rng.random()},
        lambda rng: {"n": rng.poisson(3), "x": rng.normal(), "big": rng.random() > 0.5},
        lambda rng: rng.random() > 0.5,
    ],
)
def test_what_a_kernel_may_return(function):
    compiled = rev.simulate(rev.kernel(function), 50, seed=1)
    xr.testing.assert_equal(compiled, rev.simulate(function, 50, seed=1))


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda rng: rng.zipf(2), KernelError, "compiled: a kernel cannot use .zipf, only random"),
        (lambda rng: rng.random(dtype=np.float32), KernelError, "compiled: .* not take dtype="),
        (lambda rng: rng.normal("a"), KernelError, "compiled: .*takes numbers or arrays"),
        (lambda rng: rng.normal(size=2), TypeError, "returns array; it must return one real"),
        (lambda rng: rng.normal(0, -1), ValueError, "scale < 0"),
    ],
)
def test_what_a_kernel_cannot_do(function, error, words):
    with pytest.raises(error, match=words):
        rev.simulate(rev.kernel(function), 1)
