"""A numpy generator whose common laws read a tape."""

import math
from typing import Any

import numpy as np

from rareevent.models.simulator import laws
from rareevent.models.simulator.laws import Law
from rareevent.models.simulator.readers import Reader, SpawnedReader, bit_generator
from rareevent.models.simulator.tape import INTEGERS, OTHER

#: Judges unusual arguments, and gives a result's type and shape. Its numbers are never used.
NUMPY = np.random.default_rng(0)

WHOLE = {int, bool, np.int64, np.int32}
_SCALARS = {int: WHOLE, float: {*WHOLE, float, np.float64, np.float32}}


class CommonLaws(np.random.Generator):
    """The methods whose variates are each a rising function of one number of the tape."""

    def __init__(self, reader: Reader | SpawnedReader, seed: float) -> None:
        super().__init__(bit_generator(seed))
        self._reader = reader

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

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.UNIFORM, size, 0.0, 1.0)
        return self._standard(laws.UNIFORM, 0.0, 1.0, NUMPY.random(size, dtype, out), 1 - 2.0**-24)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.NORMAL, size, 0.0, 1.0)
        return self._standard(laws.NORMAL, 0.0, 1.0, NUMPY.standard_normal(size, dtype, out))

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: Any = "zig", out: Any = None
    ) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.EXPONENTIAL, size, 1.0)
        like = NUMPY.standard_exponential(size, dtype, method, out)
        return self._standard(laws.EXPONENTIAL, 1.0, 0.0, like)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        if out is None and (dtype is np.float64 or np.dtype(dtype) == np.float64):
            return self._draw(laws.GAMMA, size, shape, 1.0)
        return self._standard(laws.GAMMA, shape, 1.0, NUMPY.standard_gamma(shape, size, dtype, out))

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
        if dtype is np.int64 and type(least) in WHOLE and type(end) in WHOLE:
            least, most = int(least), int(end) - (not endpoint)
            if -(2**63) <= least <= most < 2**63:
                if size is None:
                    return np.int64(laws.INTEGERS.one(self._reader.one(INTEGERS), least, most))
                return self._draw(laws.INTEGERS, size, least, most)
        like = NUMPY.integers(low, high, size, dtype, endpoint)
        if not np.size(like):
            return like
        if np.max(end) >= 2**63:
            return self._seeded().integers(low, high, size, dtype, endpoint)
        least, end = np.asarray(least).astype(np.int64), np.asarray(end).astype(np.int64)
        drawn = self._draw(laws.INTEGERS, np.shape(like), least, end - (not endpoint))
        return drawn.astype(like.dtype) if isinstance(like, np.ndarray) else type(like)(drawn)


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
