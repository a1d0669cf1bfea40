"""The field of a scipy law, with its moves.

*Redraw* replaces entries with fresh ones. *Nudge* draws an entry's level given its value, steps it
from t to t', and pays |t| - |t'| as its log Hastings ratio. A discrete law also has *hop*, to the
next atom, which may be rarer than any nudge reaches.
"""

import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import special

from rareevent._jit import ReadOnly, Struct, fast_kernel, inline_kernel
from rareevent._runtime.laws.lookup import CONTINUOUS, border, point_at, point_of, value_of
from rareevent._runtime.laws.reading import read
from rareevent._runtime.laws.table import table_of
from rareevent._streams import exponential, integer, uniform
from rareevent._validation import whole
from rareevent.core import Field, Move, MoveSet, put

_SHORTEST, _LONGEST = 0.1, 30.0  # reaches of a nudge in level: within a bin, and over 13 decades
_MOST_NUDGED = 256  # entries at once; the Hastings ratio of more is too lopsided
_OFF_THE_TABLE = (
    "a tapes.Law field was followed to the end of its table, and its law goes on; ask for a "
    "smaller depth than the field's `depth`, or give it a law whose logpdf holds further out"
)


@inline_kernel
def _fresh(table: Struct, stream: Any) -> float:
    level = math.copysign(exponential(stream), uniform(stream) - 0.5)
    return value_of(table, point_at(table, level))


@fast_kernel
def _fill(tape: Struct, data: Struct, edit: Struct) -> None:
    for index in range(tape.values.size):
        tape.values[index] = _fresh(data, edit.stream)


@fast_kernel
def _redraw(tape: Struct, data: Struct, edit: Struct) -> None:
    length = tape.values.size
    for turn in range(min(edit.size, length)):
        index = turn if edit.size >= length else integer(edit.stream, length)
        put(edit, tape.values, index, _fresh(data, edit.stream))


@inline_kernel
def _level_within(low: float, high: float, stream: Any) -> float:
    """Draw from the Laplace law, given that the level lies from `low` to `high`."""
    if low < 0 < high:
        below, above = -math.expm1(low), -math.expm1(-high)
        low, high = (low, 0.0) if uniform(stream) * (below + above) < below else (0.0, high)
    outward = -math.log1p(uniform(stream) * math.expm1(low - high))
    return low + outward if low >= 0 else high - outward


@fast_kernel
def _nudge(tape: Struct, data: Struct, edit: Struct) -> float:
    stream, ln_ratio = edit.stream, 0.0
    reach = _SHORTEST * (_LONGEST / _SHORTEST) ** uniform(stream)
    for _ in range(edit.size):
        index = integer(stream, tape.values.size)
        point = point_of(data, tape.values[index])
        old = _level_within(border(data, point, -1), border(data, point, 1), stream)
        if not data.floor <= old <= data.ceiling and not edit.count:
            raise ValueError(_OFF_THE_TABLE)  # a sampler has accepted this value
        new = old + reach * (2 * uniform(stream) - 1)
        put(edit, tape.values, index, value_of(data, point_at(data, new)))
        ln_ratio += abs(old) - abs(new)
    return ln_ratio


@inline_kernel
def ln_mass(table: Struct, point: float) -> float:
    """Return the log of twice a point's probability."""
    low, high = border(table, point, -1), border(table, point, 1)
    if low < 0 < high:
        return math.log(-math.expm1(low) - math.expm1(-high))
    return math.log(-math.expm1(low - high)) - min(abs(low), abs(high)) if low < high else -math.inf


@fast_kernel
def _hop(tape: Struct, data: Struct, edit: Struct) -> float:
    index = integer(edit.stream, tape.values.size)
    old = point_of(data, tape.values[index])
    new = old + math.copysign(1.0, uniform(edit.stream) - 0.5)
    if not data.first <= new <= data.last:
        return 0.0
    ln_ratio = ln_mass(data, new) - ln_mass(data, old)
    if not math.isfinite(ln_ratio):
        return 0.0
    put(edit, tape.values, index, value_of(data, new))
    return ln_ratio


@fast_kernel
def _look_up(table: Struct, levels: np.ndarray) -> None:
    """Replace each level by its value."""
    for index in range(levels.size):
        level = min(max(levels[index], table.floor), table.ceiling)
        levels[index] = value_of(table, point_at(table, level))


def _digest(table: dict[str, Any]) -> str:
    return hashlib.sha256(np.hstack(list(table.values())).tobytes()).hexdigest()


@attrs.frozen(init=False)
class Law(Field):
    """`size` independent numbers from a univariate scipy law, in the law's own units.

    The law is tabulated once, from its log density, so sampling never calls scipy. Tail
    probabilities are right to about 1e-5 of their value.

    Parameters
    ----------
    size
        How many numbers.
    frozen
        A continuous or discrete law with its parameters given, such as ``stats.gamma(2, scale=3)``
        or ``stats.Normal(mu=1, sigma=2)``; an ``rv_histogram``; or an ``rv_discrete(values=...)``.

    Examples
    --------
    >>> from scipy import stats
    >>> Law(10, stats.gamma(2, scale=3))
    Law(size=10, law='gamma(a=2, scale=3)')
    """

    independent = True
    size: int
    law: str
    _table: dict[str, Any] = attrs.field(repr=False, eq=_digest)
    _known_by_name: bool = attrs.field(repr=False)

    def __init__(self, size: int, frozen: Any) -> None:
        size, source = whole("size", size), read(frozen)
        parts = size, source.name, table_of(frozen, source), source.key is not None
        self.__attrs_init__(*parts)

    @property
    def depth(self) -> tuple[float, float]:
        """How many decades of the lower and the upper tail the table holds; infinite if all.

        A sampler that goes further gets a `ValueError`.
        """
        low, high = (abs(self._table[end]) + math.log(2) for end in ("floor", "ceiling"))
        return float(low / math.log(10)), float(high / math.log(10))

    @property
    def normal_range(self) -> tuple[float, float]:
        """The same as standard normal numbers of equal rank.

        :meta private:
        """
        low, high = special.ndtri_exp(-math.log(10) * np.array(self.depth))
        return float(low), -float(high)

    def at_normals(self, z: np.ndarray) -> np.ndarray:
        """Return the values that have the ranks of some standard normal numbers.

        :meta private:

        Parameters
        ----------
        z
            The numbers, in any shape.
        """
        levels = np.copysign(special.log_ndtr(-abs(z)) + math.log(2), z).ravel()
        _look_up(self._compiled, levels)
        return levels.reshape(z.shape)

    @functools.cached_property
    def _compiled(self) -> Struct:
        return ReadOnly(**self._table)

    def describe(self) -> dict[str, Any]:
        """Return what a result records about the field. A table's last digits vary by processor."""
        digest = {} if self._known_by_name else {"sha256": _digest(self._table)}
        return {"size": self.size, "law": self.law, **digest}

    @property
    def draw(self) -> Callable[..., Any]:
        return _fill

    def data(self) -> dict[str, Any]:
        return dict(self._table)

    def moves(self) -> MoveSet:
        if not self.size or self._table["first"] == self._table["last"]:
            return MoveSet()
        moves = [
            Move(_redraw, 0.3, largest=self.size),
            Move(_nudge, 0.7, largest=min(self.size, _MOST_NUDGED)),
        ]
        hop = Move(_hop, 0.3, leaps=True)
        return MoveSet(moves if self._table["kind"] == CONTINUOUS else [*moves, hop])
