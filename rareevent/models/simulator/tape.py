"""A simulator's tape: standard normal numbers, and where each draw finds its own.

Each *family* of laws reads its own stretch of the tape in order, so that one more draw of one law
does not shift the numbers of the others. The length of a stretch is the family's *room*. Past it,
numbers are computed from their position and a *key*, so a run may draw any amount::

    | uniform | normal | ... | permutation | other | seed | keys of the blocks past a room |

From "other" on, only a number's bits are used, as a seed: any change of it is a complete change.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Data,
    Edit,
    MoveSet,
    Tape,
    exponential_at,
    fast_kernel,
    inline_kernel,
    kernel,
)
from rareevent.tapes import Field, Move, exponential, normal, put, uniform

NAMES = (
    "uniform",
    "normal",
    "lognormal",
    "exponential",
    "gamma",
    "beta",
    "Poisson",
    "binomial",
    "geometric",
    "integer",
    "permutation",
    "other",
)
FAMILIES = len(NAMES)
(
    UNIFORM,
    NORMAL,
    LOGNORMAL,
    EXPONENTIAL,
    GAMMA,
    BETA,
    POISSON,
    BINOMIAL,
    GEOMETRIC,
    INTEGERS,
    PERMUTATION,
    OTHER,
) = range(FAMILIES)

KEYS = 256  # the first seeds the bit generator, and each of the rest has a block
HEADROOM = 4  # a room is so many times the most draws seen
USED_ROOM, UNUSED_ROOM = 256, 16  # the least rooms of a family that was, or was not, seen in use
MOST_NUMBERS = 2**20  # in all rooms together
_BLOCK_SHARE = 0.02  # of its position: the length of the first block past a room
_READ_PACE = 10  # times as long as all else, for revealing the numbers that are read
_FINENESS = 3  # the power by which sizes grow, as the part of a run that is kept shrinks
_THINNEST = 24  # decades by which the smallest drift may shrink further


def fitted(rooms: Sequence[int]) -> tuple[int, ...]:
    """Return these rooms, with the largest cut down if together they exceed `MOST_NUMBERS`."""
    left, most = MOST_NUMBERS, 0
    for smaller, room in enumerate(sorted(rooms)):
        most = min(room, left // (FAMILIES - smaller))
        left -= most
    return tuple(min(room, most) for room in rooms)


@inline_kernel
def bits_of(number: float) -> int:
    """Return the 64 bits of a number of the tape, as a seed."""
    return np.float64(number).view(np.int64)  # type: ignore[return-value]


@inline_kernel
def scrambled(word: np.uint64) -> np.uint64:
    """Return the first output of SplitMix64 from this state."""
    word += np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@fast_kernel
def past_room(tape: np.ndarray, family: int, room: int, position: int) -> float:
    """Return a family's number at a position past its room. Blocks grow ever faster."""
    growth = math.log((position + 1) / (room + 1))
    block = int((KEYS - 1) * growth / (growth + (KEYS - 1) * _BLOCK_SHARE))
    key, index = bits_of(tape[tape.size - KEYS + 1 + block]), 2 * (position * FAMILIES + family)
    angle = math.pi * math.exp(-exponential_at(key, index + 1))
    return math.sqrt(2 * exponential_at(key, index)) * math.cos(angle)


@fast_kernel
def check_length(starts: np.ndarray, draws: int) -> None:
    """A further entry in `starts`, if there is one, is the most that a family may draw."""
    if starts.size > FAMILIES + 1 and draws > starts[-1]:
        raise OverflowError("the run draws far more numbers than usual")


@fast_kernel
def salt(tape: np.ndarray, starts: np.ndarray, drawn: np.ndarray) -> float:
    """Return a seed for the next pick, or NaN on a tape with no rooms, which nothing steers."""
    return tape[tape.size - KEYS] + drawn[INTEGERS] if starts[FAMILIES] else math.nan


@kernel(checks=False)
def stretch(
    tape: np.ndarray, family: int, start: int, room: int, first: int, count: int
) -> np.ndarray:
    """Return so many of a family's numbers from a position on. They must not be changed."""
    if first + count <= room:
        return tape[start + first : start + first + count]
    numbers = np.empty(count)
    for index in range(count):
        at = first + index
        numbers[index] = tape[start + at] if at < room else past_room(tape, family, room, at)
    return numbers


@fast_kernel
def _fill(tape: Tape, data: Data, edit: Edit) -> None:
    for index in range(tape.values.size):
        tape.values[index] = normal(edit.stream)


@fast_kernel
def _redraw_from(first: int, values: np.ndarray, chance: float, edit: Edit) -> None:
    """Redraw each number from `first` on with this chance, by skipping geometric gaps."""
    gap, index = -1 / math.log1p(-chance), first - 1.0
    while True:
        index += 1 + np.floor(gap * exponential(edit.stream))
        if index >= values.size:
            return
        put(edit, values, int(index), normal(edit.stream))


@fast_kernel
def _redraw(tape: Tape, data: Data, edit: Edit) -> None:
    _redraw_from(0, tape.values, min(edit.size / tape.values.size, 1.0), edit)


@fast_kernel
def _drift(tape: Tape, data: Data, edit: Edit) -> None:
    """Preconditioned Crank-Nicolson: z becomes sqrt(1 - f) z + sqrt(f) times a fresh number."""
    values = tape.values
    share = min(edit.size / values.size, 1.0)
    if edit.size == 1:
        share *= 10.0 ** (-_THINNEST * uniform(edit.stream) ** 3)
    kept, fresh = math.sqrt(1 - share), math.sqrt(share)
    for index in range(data.first_seed):
        put(edit, values, index, kept * values[index] + fresh * normal(edit.stream))
    _redraw_from(data.first_seed, values, share, edit)


@fast_kernel
def _redraw_rest(tape: Tape, data: Data, edit: Edit) -> None:
    """Keep the beginning of a run, and redraw all that follows. A larger size keeps less."""
    kept = (data.finest / edit.size) ** (1 / _FINENESS) - 1
    for family in range(FAMILIES):
        first = data.starts[family] + int(kept * data.paces[family] + uniform(edit.stream))
        for index in range(first, data.starts[family + 1]):
            put(edit, tape.values, index, normal(edit.stream))


@attrs.frozen
class Numbers(Field):
    """The one field of the tape, with the families' `rooms` and the draws that are `usual`."""

    rooms: tuple[int, ...]
    usual: tuple[int, ...] = (1,) * FAMILIES
    independent = True

    @property
    def size(self) -> int:  # type: ignore[override]
        return sum(self.rooms) + KEYS

    @property
    def is_full(self) -> bool:
        """Whether the rooms can grow no further."""
        return sum(self.rooms) > MOST_NUMBERS - FAMILIES

    @property
    def starts(self) -> np.ndarray:
        """Where each family's stretch begins, and where the last ends."""
        return np.cumsum([0, *self.rooms])

    @property
    def pacing(self) -> np.ndarray:
        """Most of the time goes to the numbers that runs usually read, and to the next few."""
        pairs = zip(self.rooms, self.usual, strict=True)
        shares = [np.minimum(usual / np.arange(1, room + 1), 1) ** 3 for room, usual in pairs]
        share = np.concatenate([*shares, np.zeros(KEYS)])
        return 1 + np.round(_READ_PACE * self.size * share / max(share.sum(), 1))

    @property
    def draw(self) -> Callable[..., Any]:
        return _fill

    def data(self) -> dict[str, Any]:
        paces = np.maximum(self.usual, 1) / max(*self.usual, 1)
        places = {"first_seed": sum(self.rooms[:OTHER]), "starts": self.starts}
        return {**places, "paces": paces, "finest": (max(self.rooms) + 1) ** _FINENESS}

    def moves(self) -> MoveSet:
        rest = Move(_redraw_rest, 0.5, largest=self.data()["finest"])
        return MoveSet([Move(_drift, largest=self.size), Move(_redraw, largest=self.size), rest])
