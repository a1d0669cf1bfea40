"""The generator as kernels see it. It gives the same numbers as in plain Python."""

from typing import Any

import numpy as np

from rareevent.extend import KernelClass, by_kind, inline_kernel, kernel
from rareevent.models.simulator import laws, picks
from rareevent.models.simulator.generator import TapeGenerator
from rareevent.models.simulator.readers import Reader
from rareevent.models.simulator.tape import (
    INTEGERS,
    PERMUTATION,
    check_length,
    past_room,
    salt,
    stretch,
)

_ADVICE = (
    "For the rest, leave the function plain. It can hand a kernel an ordinary generator, "
    "np.random.default_rng(rng.integers(2**63))"
)
_IMPOSSIBLE = "choice needs enough items, and in p one chance for each, with a sum of 1"
_integers_alike = laws.INTEGERS.alike


@inline_kernel
def _one(tape: np.ndarray, starts: np.ndarray, drawn: np.ndarray, family: int) -> float:
    position, room = drawn[family], starts[family + 1] - starts[family]
    drawn[family] += 1
    if position < room:
        return tape[starts[family] + position]
    check_length(starts, position)
    return past_room(tape, family, room, position)


@kernel(checks=False)
def _many(arrays: Any, family: int, count: int) -> np.ndarray:
    tape, starts, drawn = arrays
    if count < 0:
        raise ValueError("negative dimensions are not allowed")
    first, room = drawn[family], starts[family + 1] - starts[family]
    drawn[family] += count
    check_length(starts, first + count)
    return stretch(tape, family, starts[family], room, first, count)


@kernel(checks=False)
def _filled(array: np.ndarray, value: Any) -> np.ndarray:
    """Broadcasting is slow to compile. In a kernel of its own, it is kept on disk."""
    array[:] = value
    return array


def _drawing(law: laws.Law) -> Any:
    """Return ``draw(rng, size, a, b)`` for a law."""
    family, one, alike, each = np.int64(law.family), law.one, law.alike, law.each
    first, second = (np.int64 if kind is int else np.float64 for kind in law.kinds)

    def single(rng: Any, size: Any, a: Any, b: Any) -> Any:
        tape, starts, drawn = rng._arrays
        return one(_one(tape, starts, drawn, family), first(a), second(b))  # type: ignore[arg-type]

    def several(rng: Any, size: Any, a: Any, b: Any) -> Any:
        like = np.empty(size, np.bool_)
        z = _many(rng._arrays, family, like.size)  # type: ignore[arg-type]
        return alike(z, first(a), second(b)).reshape(like.shape)

    def spread(rng: Any, size: Any, a: Any, b: Any) -> Any:
        shape = _shape(size, a, b)
        a_all, b_all = _filled(np.empty(shape, first), a), _filled(np.empty(shape, second), b)
        z = _many(rng._arrays, family, a_all.size)  # type: ignore[arg-type]
        return each(z, a_all.ravel(), b_all.ravel()).reshape(a_all.shape)

    @by_kind
    def draw(rng: str, size: str, a: str, b: str) -> Any:
        if not {a, b} <= {"int", "float", "array"}:
            raise TypeError(f"in a kernel, a law takes numbers or arrays, got {a} and {b}")
        return spread if "array" in (a, b) else single if size == "None" else several

    return draw


@by_kind
def _shape(size: str, a: str, b: str) -> Any:
    return (lambda size, a, b: (a + b).shape) if size == "None" else (lambda size, a, b: size)


_uniform, _normal = _drawing(laws.UNIFORM), _drawing(laws.NORMAL)
_lognormal, _exponential = _drawing(laws.LOGNORMAL), _drawing(laws.EXPONENTIAL)
_gamma, _beta = _drawing(laws.GAMMA), _drawing(laws.BETA)
_poisson, _binomial = _drawing(laws.POISSON), _drawing(laws.BINOMIAL)
_geometric, _integers = _drawing(laws.GEOMETRIC), _drawing(laws.INTEGERS)


@kernel(checks=False)
def _picks(arrays: Any, items: int, count: int, replace: bool, p: np.ndarray) -> np.ndarray:
    if not picks.possible(items, count, replace, p):
        raise ValueError(_IMPOSSIBLE)
    if replace:
        seed, z = salt(*arrays), _many(arrays, INTEGERS, count)
        return picks.weighted(z, p, seed) if p.size else _integers_alike(z, 0, items - 1)
    if picks.ranks_all(items, count, p):
        return np.argsort(picks.waits(_many(arrays, PERMUTATION, items), p))[:count]
    return picks.few(_many(arrays, PERMUTATION, count), items)


@by_kind
def _choice(rng: str, a: str, size: str, replace: str, p: str) -> Any:
    def of_array(rng: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
        return a[_choice(rng, len(a), size, replace, p)]

    def evenly(rng: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
        return _choice(rng, a, size, replace, np.empty(0))

    def single_evenly(rng: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
        return _integers(rng, None, 0, a - 1)

    def single(rng: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
        tape, starts, drawn = rng._arrays
        seed, chances = salt(tape, starts, drawn), np.asarray(p).astype(np.float64)
        z = _one(tape, starts, drawn, INTEGERS)
        picked = picks.one(z, chances, seed) if chances.size == a else -1
        if picked < 0:
            raise ValueError(_IMPOSSIBLE)
        return picked

    def several(rng: Any, a: Any, size: Any, replace: Any, p: Any) -> Any:
        like, chances = np.empty(size, np.bool_), np.asarray(p).astype(np.float64)
        picked = _picks(rng._arrays, np.int64(a), like.size, bool(replace), chances)  # type: ignore[arg-type]
        return np.ascontiguousarray(picked).reshape(like.shape)

    if a not in ("int", "array"):
        raise TypeError(f"in a kernel, choice takes a whole number or an array, got {a}")
    if a == "array":
        return of_array
    if size == "None":
        return single_evenly if p == "None" else single
    return evenly if p == "None" else several


@by_kind
def _permutation(rng: str, x: str) -> Any:
    if x == "int":
        return lambda rng, x: np.argsort(_many(rng._arrays, PERMUTATION, max(x, 0)))
    if x == "array":
        return lambda rng, x: x[_permutation(rng, len(x))]
    raise TypeError(f"in a kernel, only arrays can be shuffled, got {x}")


class _Methods:
    def random(self, size: Any = None) -> Any:
        return _uniform(self, size, 0.0, 1.0)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return _uniform(self, size, low, high)

    def standard_normal(self, size: Any = None) -> Any:
        return _normal(self, size, 0.0, 1.0)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return _normal(self, size, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return _lognormal(self, size, mean, sigma)

    def standard_exponential(self, size: Any = None) -> Any:
        return _exponential(self, size, 1.0, 0.0)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return _exponential(self, size, scale, 0.0)

    def standard_gamma(self, shape: Any, size: Any = None) -> Any:
        return _gamma(self, size, shape, 1.0)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return _gamma(self, size, shape, scale)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return _beta(self, size, a, b)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return _poisson(self, size, lam, 0.0)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return _binomial(self, size, n, p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return _geometric(self, size, p, 0.0)

    def integers(self, low: Any, high: Any = None, size: Any = None, endpoint: Any = False) -> Any:
        if high is None:
            return _integers(self, size, 0, low - (not endpoint))
        return _integers(self, size, low, high - (not endpoint))

    def choice(self, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return _choice(self, a, size, replace, p)

    def permutation(self, x: Any) -> Any:
        return _permutation(self, x)

    def shuffle(self, x: Any) -> None:
        x[:] = _permutation(self, x)


# To seed the example would start numba's compiler in every program that imports rareevent.
_UNSEEDED = TapeGenerator.__new__(TapeGenerator)
_UNSEEDED._reader = Reader.of_keys(0)
GENERATOR = KernelClass(_UNSEEDED, _Methods, _ADVICE)
