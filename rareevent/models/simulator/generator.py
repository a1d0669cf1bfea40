"""The generator that a simulator is given: its choices, its other laws, and its offspring."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent.models.simulator import laws, picks
from rareevent.models.simulator.common import NUMPY, WHOLE
from rareevent.models.simulator.derived import DerivedLaws
from rareevent.models.simulator.readers import Reader, SpawnedReader
from rareevent.models.simulator.tape import INTEGERS, KEYS, OTHER, PERMUTATION

_EQUAL = np.empty(0)


def _seeded(name: str) -> Callable[..., Any]:
    def method(self: "TapeGenerator", *arguments: Any, **keywords: Any) -> Any:
        return getattr(self._seeded(), name)(*arguments, **keywords)

    return method


class _Ordinary(np.random.Generator):
    """A generator that has left the tape, and draws all from its bit generator."""


class TapeGenerator(DerivedLaws):
    """A numpy generator whose variates come from a tape. Each run has a new one.

    Its bit generator is seeded from the tape, so a method that a later numpy adds is right too.
    """

    bytes = _seeded("bytes")
    hypergeometric = _seeded("hypergeometric")
    logseries = _seeded("logseries")
    multivariate_hypergeometric = _seeded("multivariate_hypergeometric")
    vonmises = _seeded("vonmises")
    wald = _seeded("wald")
    zipf = _seeded("zipf")

    @classmethod
    def on(cls, reader: Reader) -> "TapeGenerator":
        """Return the generator of one run."""
        return cls(reader, reader.arrays[0].item(-KEYS))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self._reader.arrays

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
            if type(items) in WHOLE and (picked := self._pick(int(items), p)) >= 0:
                return pool[picked] if pool.ndim else picked
        return self._choice(a, pool, size, replace, p, axis, shuffle)

    def _pick(self, items: int, p: Any) -> Any:
        """The fast way to a single pick. It returns -1 if the arguments are unusual."""
        if not 0 < items < 2**63:
            return -1
        if p is None:
            return laws.INTEGERS.one(self._reader.one(INTEGERS), 0, items - 1)
        p = np.ascontiguousarray(p, float)
        return picks.one(self._reader.one(INTEGERS), p) if p.shape == (items,) else -1

    def _choice(
        self, a: Any, pool: np.ndarray, size: Any, replace: bool, p: Any, axis: Any, shuffle: bool
    ) -> Any:
        try:
            items = pool.shape[axis] if pool.ndim else operator.index(pool.item())
            shape = () if size is None else np.empty(size, bool).shape
            count, chances = math.prod(shape), _EQUAL if p is None else np.array(p, float)
            usual = items > 0 and count > 0 and (p is None or chances.shape == (items,))
        except (TypeError, ValueError, IndexError):
            NUMPY.choice(a, size, replace, p, axis, shuffle)
            raise
        if not (usual and picks.possible(items, count, bool(replace), chances)):
            like = NUMPY.choice(a, size, replace, p, axis, shuffle)  # it allows float32 more slack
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
            z = self._reader.many(INTEGERS, count)
            return picks.weighted(z, p) if p.size else laws.INTEGERS.alike(z, 0, items - 1)
        if picks.ranks_all(items, count, p):
            return picks.waits(self._reader.many(PERMUTATION, items), p).argsort()[:count]
        return picks.few(self._reader.many(PERMUTATION, count), items)

    def shuffle(self, x: Any, axis: Any = 0) -> None:
        if isinstance(x, np.ndarray) and x.ndim and x.flags.writeable and type(axis) in WHOLE:
            along = x.swapaxes(0, axis)
            along[...] = along[self._reader.many(PERMUTATION, len(along)).argsort()]
        elif isinstance(x, list) and axis == 0:
            x[:] = [x[at] for at in self._reader.many(PERMUTATION, len(x)).argsort().tolist()]
        else:
            self._seeded().shuffle(x, axis)

    def permuted(self, x: Any, *, axis: Any = None, out: Any = None) -> Any:
        given = np.array(x)
        out = NUMPY.permuted(x, axis=axis, out=out)
        order = self._reader.many(PERMUTATION, given.size).reshape(given.shape).argsort(axis)
        out[...] = np.take_along_axis(given, order, axis).reshape(given.shape)
        return out

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        seeds = [self._reader.one(OTHER) for _ in range(n_children)]
        return [TapeGenerator(SpawnedReader(self._reader, seed), seed) for seed in seeds]

    # Whoever takes the bit generator, or a copy, counts on its state to decide all later draws.

    @property
    def bit_generator(self) -> Any:
        self.__class__ = _Ordinary  # type: ignore[assignment]
        return self.bit_generator

    def __reduce__(self) -> Any:
        self.__class__ = _Ordinary  # type: ignore[assignment]
        return self.__reduce__()

    def __repr__(self) -> str:
        return "Generator(tape)"

    __str__ = __repr__
