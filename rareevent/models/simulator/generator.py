"""The generator that a simulator is given: numpy's, with variates that are read from a tape."""

import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from rareevent.models.simulator import laws, picks
from rareevent.models.simulator.laws import Law
from rareevent.models.simulator.readers import Reader, SpawnedReader, bit_generator
from rareevent.models.simulator.tape import INTEGERS, KEYS, OTHER, PERMUTATION

#: Judges unusual arguments, and gives a result's type and shape. Its numbers are never used.
_NUMPY = np.random.default_rng(0)
_WHOLE = {int, bool, np.int64, np.int32}
_SCALARS = {int: _WHOLE, float: {*_WHOLE, float, np.float64, np.float32}}
_SMALL_ALPHA = 0.1  # below which all the gamma variates behind a Dirichlet one may round to 0
_EQUAL = np.empty(0)
_MOST = math.nextafter(2.0**63, 0)


def _as_numpy(formula: Callable[..., Any]) -> Any:
    """Let numpy judge the arguments. The formula gets float arrays, and the result's size."""
    signature = inspect.signature(formula)

    @functools.wraps(formula)
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        like = getattr(_NUMPY, formula.__name__)(*arguments, **keywords)
        given = signature.bind(self, *arguments, **keywords)
        given.apply_defaults()
        parameters = [np.asarray(each, float)[()] for each in given.args[1:-1]]
        size = like.shape if isinstance(like, np.ndarray) else None
        with np.errstate(all="ignore"):
            drawn = formula(self, *parameters, size)
        return type(like)(drawn) if size is None else np.asarray(drawn)

    return method


def _unsteered(name: str) -> Callable[..., Any]:
    """Return a method that takes one number from the tape, as the seed of all its variates."""

    def method(self: "TapeGenerator", *arguments: Any, **keywords: Any) -> Any:
        return getattr(self._seeded(), name)(*arguments, **keywords)

    return method


def _seeded_in_probes(method: Callable[..., Any]) -> Any:
    """A checkpoint knows a function by its probes, in which these laws are numpy's own."""

    @functools.wraps(method)
    def chosen(self: "TapeGenerator", *arguments: Any, **keywords: Any) -> Any:
        drawing = method if self._reader.is_steered else _unsteered(method.__name__)
        return drawing(self, *arguments, **keywords)

    return chosen


class _Ordinary(np.random.Generator):
    """A generator that has left the tape, and draws all from its bit generator."""


class TapeGenerator(np.random.Generator):
    """A numpy generator whose variates come from a tape. Each run has a new one.

    Its bit generator is seeded from the tape, so a method that a later numpy adds is right too.
    """

    def __init__(self, reader: Reader | SpawnedReader, seed: float) -> None:
        super().__init__(bit_generator(seed))
        self._reader, self._reused = reader, False

    @classmethod
    def on(cls, reader: Reader) -> "TapeGenerator":
        """Return the generator of one run."""
        return cls(reader, reader.arrays[0].item(-KEYS))

    @classmethod
    def again(cls, used: "TapeGenerator", reader: Reader) -> "TapeGenerator":
        """Return it for another run. Seeding is slow, and is put off until that is needed."""
        if type(used) is not cls:
            return cls.on(reader)
        used._reused = True
        return used

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self._reader.arrays

    def _seeded(self) -> np.random.Generator:
        """Return an ordinary generator, seeded from the tape, for one call of any other law."""
        return np.random.Generator(bit_generator(self._reader.one(OTHER)))

    def _draw(self, law: Law, size: Any, a: Any, b: Any = 0.0) -> Any:
        family, (first, second), one, alike, each = law
        if type(a) in _SCALARS[first] and type(b) in _SCALARS[second]:
            if size is None:
                return one(self._reader.one(family), first(a), second(b))
            if type(size) is int and size > 0:
                return alike(self._reader.many(family, size), first(a), second(b))
        a, b = _parameter(a, first), _parameter(b, second)
        shape = np.broadcast(a, b).shape if size is None else np.empty(size, bool).shape
        z = self._reader.many(family, math.prod(shape))
        if a.ndim or b.ndim:
            return each(z, _spread(a, shape), _spread(b, shape)).reshape(shape)
        if not z.size:
            one(0.0, a.item(), b.item())  # wrong parameters are refused all the same
        variates = alike(z, a.item(), b.item())
        return variates.item() if size is None else variates.reshape(shape)

    def _standard(self, law: Law, a: Any, b: float, like: Any, most: float = math.inf) -> Any:
        """Draw in the form of what numpy gave for the same `size`, `dtype` and `out`."""
        if not isinstance(like, np.ndarray):
            return min(float(np.float32(self._draw(law, None, a, b))), most)
        like[...] = self._draw(law, like.shape, a, b)
        return np.minimum(like, most, out=like) if like.dtype == np.float32 else like

    # The common laws, whose variates are each a rising function of one number of the tape.

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.UNIFORM, size, 0.0, 1.0)
        return self._standard(laws.UNIFORM, 0.0, 1.0, _NUMPY.random(size, dtype, out), 1 - 2.0**-24)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.NORMAL, size, 0.0, 1.0)
        return self._standard(laws.NORMAL, 0.0, 1.0, _NUMPY.standard_normal(size, dtype, out))

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: Any = "zig", out: Any = None
    ) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.EXPONENTIAL, size, 1.0)
        like = _NUMPY.standard_exponential(size, dtype, method, out)
        return self._standard(laws.EXPONENTIAL, 1.0, 0.0, like)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.GAMMA, size, shape, 1.0)
        return self._standard(
            laws.GAMMA, shape, 1.0, _NUMPY.standard_gamma(shape, size, dtype, out)
        )

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.UNIFORM, size, low, high)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.NORMAL, size, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.LOGNORMAL, size, mean, sigma)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.EXPONENTIAL, size, scale)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.GAMMA, size, shape, scale)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return self._draw(laws.BETA, size, a, b)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._draw(laws.POISSON, size, lam)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._draw(laws.BINOMIAL, size, n, p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._draw(laws.GEOMETRIC, size, p)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        least, end = (0, low) if high is None else (low, high)
        if dtype is np.int64 and type(least) in _WHOLE and type(end) in _WHOLE:
            least, most = int(least), int(end) - (not endpoint)
            if -(2**63) <= least <= most < 2**63:
                if size is None:
                    return np.int64(laws.INTEGERS.one(self._reader.one(INTEGERS), least, most))
                return self._draw(laws.INTEGERS, size, least, most)
        like = _NUMPY.integers(low, high, size, dtype, endpoint)
        if not np.size(like):
            return like
        if np.max(end) >= 2**63:
            return self._seeded().integers(low, high, size, dtype, endpoint)
        least, end = np.asarray(least).astype(np.int64), np.asarray(end).astype(np.int64)
        drawn = self._draw(laws.INTEGERS, np.shape(like), least, end - (not endpoint))
        return drawn.astype(like.dtype) if isinstance(like, np.ndarray) else type(like)(drawn)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: bool = True,
    ) -> Any:
        pool = np.asarray(a)
        if size is None and pool.ndim < 2 and axis == 0:
            items = len(pool) if pool.ndim else a
            if type(items) in _WHOLE and (picked := self._pick(int(items), p)) >= 0:
                return pool[picked] if pool.ndim else picked
        return self._choice(a, pool, size, replace, p, axis, shuffle)

    def _pick(self, items: int, p: Any) -> Any:
        """The fast way to a single pick. It returns -1 if the arguments are unusual."""
        if not 0 < items < 2**63:
            return -1
        if p is None:
            return laws.INTEGERS.one(self._reader.one(INTEGERS), 0, items - 1)
        p = np.ascontiguousarray(p, float)
        seed = self._reader.salt()
        return picks.one(self._reader.one(INTEGERS), p, seed) if p.shape == (items,) else -1

    def _choice(
        self, a: Any, pool: np.ndarray, size: Any, replace: bool, p: Any, axis: Any, shuffle: bool
    ) -> Any:
        try:
            items = pool.shape[axis] if pool.ndim else operator.index(pool.item())
            shape = () if size is None else np.empty(size, bool).shape
            count, chances = math.prod(shape), _EQUAL if p is None else np.array(p, float)
            usual = items > 0 and count > 0 and (p is None or chances.shape == (items,))
        except (TypeError, ValueError, IndexError):
            _NUMPY.choice(a, size, replace, p, axis, shuffle)
            raise
        if not (usual and picks.possible(items, count, bool(replace), chances)):
            like = _NUMPY.choice(a, size, replace, p, axis, shuffle)  # it allows float32 more slack
            if not count:
                return like
        picked: Any = self._picks(items, count, replace or size is None, chances)
        picked = picked.item() if size is None else picked.reshape(shape)
        if not pool.ndim:
            return picked
        if pool.ndim > 1:
            return pool.take(picked, axis)
        return pool[picked, ...] if size is not None and not shape else pool[picked]

    def _picks(self, items: int, count: int, replace: bool, p: np.ndarray) -> np.ndarray:
        if replace:
            seed, z = self._reader.salt(), self._reader.many(INTEGERS, count)
            return picks.weighted(z, p, seed) if p.size else laws.INTEGERS.alike(z, 0, items - 1)
        if picks.ranks_all(items, count, p):
            return picks.waits(self._reader.many(PERMUTATION, items), p).argsort()[:count]
        return picks.few(self._reader.many(PERMUTATION, count), items)

    def shuffle(self, x: Any, axis: Any = 0) -> None:
        if isinstance(x, np.ndarray) and x.ndim and x.flags.writeable and type(axis) in _WHOLE:
            along = x.swapaxes(0, axis)
            along[...] = along[self._reader.many(PERMUTATION, len(along)).argsort()]
        elif isinstance(x, list) and axis == 0:
            x[:] = [x[at] for at in self._reader.many(PERMUTATION, len(x)).argsort().tolist()]
        else:
            self._seeded().shuffle(x, axis)

    def permuted(self, x: Any, *, axis: Any = None, out: Any = None) -> Any:
        given = np.array(x)
        out = _NUMPY.permuted(x, axis=axis, out=out)
        order = self._reader.many(PERMUTATION, given.size).reshape(given.shape).argsort(axis)
        out[...] = np.take_along_axis(given, order, axis).reshape(given.shape)
        return out

    # The laws that follow from those in a line or two, and so mix as well as they do. numpy itself
    # builds `permutation` and `multivariate_normal` on them.

    @_as_numpy
    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(df / 2, 2.0, size)

    @_as_numpy
    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        vast = ~(nonc < 1e18)  # for a Poisson law, or not a number
        pairs = np.where(vast, nonc / 2, self.poisson(np.where(vast, 0.0, nonc / 2), size))
        return self.gamma(df / 2 + pairs, 2.0, size)

    @_as_numpy
    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        return self.chisquare(dfnum, size) * dfden / (self.chisquare(dfden, size) * dfnum)

    @_as_numpy
    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        above = self.noncentral_chisquare(dfnum, nonc, size) * dfden
        return above / (self.chisquare(dfden, size) * dfnum)

    @_as_numpy
    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self.standard_normal(size) * np.sqrt(df / self.gamma(df / 2, 2.0, size))

    @_as_numpy
    def standard_cauchy(self, size: Any = None) -> Any:
        return np.divide(self.standard_normal(size), self.standard_normal(size))

    @_as_numpy
    def pareto(self, a: Any, size: Any = None) -> Any:
        return np.expm1(self.standard_exponential(size) / a)

    @_as_numpy
    def power(self, a: Any, size: Any = None) -> Any:
        return self.random(size) ** (1 / a)

    @_as_numpy
    def weibull(self, a: Any, size: Any = None) -> Any:
        return np.where(a == 0, 0.0, self.standard_exponential(size) ** (1 / a))

    @_as_numpy
    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return scale * np.sqrt(2 * self.standard_exponential(size))

    @_as_numpy
    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc - scale * np.log(self.standard_exponential(size))

    @_as_numpy
    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + scale * (self.standard_exponential(size) - self.standard_exponential(size))

    @_as_numpy
    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        wait = self.standard_exponential(size)
        return loc + scale * (wait + np.log(-np.expm1(-wait)))

    @_as_numpy
    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        wait, width = self.standard_exponential(size), right - left
        rising = left + np.sqrt(-np.expm1(-wait) * width * (mode - left))
        falling = right - np.sqrt(np.exp(-wait) * width * (right - mode))
        return np.where(-np.expm1(-wait) * width <= mode - left, rising, falling)

    @_as_numpy
    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self.poisson(self.gamma(n, (1 - p) / p, size), size)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        shape, alpha = _NUMPY.dirichlet(alpha, size).shape, np.asarray(alpha, float)
        if alpha.max(initial=0) < _SMALL_ALPHA:
            return self._seeded().dirichlet(alpha, size)
        shares = self.gamma(alpha, 1.0, shape)
        return shares / shares.sum(axis=-1, keepdims=True)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        counts, chances = _NUMPY.multinomial(n, pvals, size), np.asarray(pvals, float)
        left, rest = np.broadcast_to(n, counts.shape[:-1]).astype(np.int64)[()], 1.0
        for kind in range(counts.shape[-1] - 1):
            chance = chances[..., kind][()]
            share = chance / np.maximum(rest, np.maximum(chance, np.finfo(float).tiny))
            counts[..., kind] = drawn = self.binomial(left, share)
            left, rest = left - drawn, rest - chance
        counts[..., -1] = left
        return counts

    @_seeded_in_probes
    @_as_numpy
    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        shape = size or ()
        given = (_spread(np.asarray(each), shape) for each in (ngood, nbad, nsample))
        z = self._reader.many(laws.BINOMIAL.family, math.prod(shape))
        return picks.hypergeometric(z, *given).reshape(shape)

    @_seeded_in_probes
    def multivariate_hypergeometric(
        self, colors: Any, nsample: Any, size: Any = None, method: Any = "marginals"
    ) -> Any:
        counts = _NUMPY.multivariate_hypergeometric(colors, nsample, size, method)
        left, others = np.full(counts.shape[:-1], nsample)[()], int(np.sum(colors))
        for kind, good in enumerate(np.asarray(colors)):
            counts[..., kind] = drawn = self.hypergeometric(good, others := others - good, left)
            left = left - drawn
        return counts

    @_seeded_in_probes
    @_as_numpy
    def logseries(self, p: Any, size: Any = None) -> Any:
        return self.geometric((1 - p) ** self.random(size))

    @_seeded_in_probes
    @_as_numpy
    def zipf(self, a: Any, size: Any = None) -> Any:
        """An integral places the variate to within one. As in numpy, it fits in 64 bits."""
        beyond = special.zeta(a, _MOST)
        tail = beyond + (special.zeta(a, 1) - beyond) * np.exp(-self.standard_exponential(size))
        least = np.maximum(np.ceil(((a - 1) * tail) ** (1 / (1 - a)) - 1), 1)
        return np.fmin(least + (special.zeta(a, least + 1) > tail), _MOST).astype(np.int64)

    @_seeded_in_probes
    @_as_numpy
    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        y = mean * self.standard_normal(size) ** 2 / (2 * scale)
        ratio = 1 + y + np.sqrt(y * (2 + y))
        return mean * np.where(self.random(size) * (1 + ratio) < 1, ratio, 1 / ratio)

    # The laws that do not.

    bytes = _unsteered("bytes")
    vonmises = _unsteered("vonmises")

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        seeds = [self._reader.one(OTHER) for _ in range(n_children)]
        return [TapeGenerator(SpawnedReader(self._reader, seed), seed) for seed in seeds]

    # Whoever takes the bit generator, or a copy, counts on its state to decide all later draws.

    def _leave_the_tape(self) -> Any:
        if self._reused:
            super().__init__(bit_generator(self._arrays[0].item(-KEYS)))
        self.__class__ = _Ordinary  # type: ignore[assignment]
        return self

    @property
    def bit_generator(self) -> Any:
        return self._leave_the_tape().bit_generator

    _bit_generator = bit_generator  # which scipy reads

    def __reduce__(self) -> Any:
        return self._leave_the_tape().__reduce__()

    def __repr__(self) -> str:
        return "Generator(tape)"

    __str__ = __repr__


def _parameter(value: Any, kind: type) -> np.ndarray:
    """Convert as numpy does: an array only without loss, and anything else by force."""
    dtype = np.int64 if kind is int else np.float64
    if isinstance(value, np.ndarray):
        return value.astype(dtype, casting="safe", subok=False, copy=False)
    return np.asarray(value, dtype)


def _spread(parameter: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if parameter.ndim > len(shape):
        raise ValueError(f"size {shape} does not suit parameters of the shape {parameter.shape}")
    spread = np.empty(shape, parameter.dtype)
    spread[...] = parameter
    return spread.ravel()
