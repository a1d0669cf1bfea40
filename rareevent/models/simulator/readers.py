"""How plain Python reads a simulator's tape: by family, or as the seed of a bit generator."""

import functools
import threading
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from rareevent.extend import kernel
from rareevent.models.simulator.tape import (
    FAMILIES,
    KEYS,
    bits_of,
    check_length,
    past_room,
    salt,
    scrambled,
    stretch,
)


class Reader:
    """Hands out the numbers of one run.

    Its `arrays` are the tape, where the families' stretches start, and how many each has drawn.
    """

    __slots__ = "_drawn", "_starts", "_tape", "arrays"

    def __init__(self, tape: np.ndarray, starts: np.ndarray) -> None:
        drawn = np.zeros(FAMILIES, np.int64)
        self.arrays = tape, starts, drawn
        self._tape, self._starts, self._drawn = tape, starts.tolist(), drawn.data

    @classmethod
    def of_keys(cls, seed: Any) -> "Reader":
        """Return the reader of a tape with no rooms, which is drawn from this seed."""
        return cls(np.random.default_rng(seed).standard_normal(KEYS), np.zeros(FAMILIES + 1, int))

    def rewind(self, drawn: np.ndarray) -> None:
        """Begin another run on the same tape, and count its draws in this array of zeros."""
        self.arrays, self._drawn = (self._tape, self.arrays[1], drawn), drawn.data

    @property
    def is_steered(self) -> bool:
        """Whether the tape has rooms. That of the probes has none."""
        return self._starts[FAMILIES] > 0

    def salt(self) -> float:
        return salt(*self.arrays)

    def one(self, family: int) -> float:
        """Return a family's next number."""
        position, start, end = self._drawn[family], self._starts[family], self._starts[family + 1]
        self._drawn[family] = position + 1
        if start + position < end:
            return self._tape.item(start + position)
        check_length(self.arrays[1], position)
        return past_room(self._tape, family, end - start, position)

    def many(self, family: int, count: int) -> np.ndarray:
        """Return a family's next numbers, which must not be changed."""
        first, start, end = self._drawn[family], self._starts[family], self._starts[family + 1]
        self._drawn[family] = first + count
        if start + first + count <= end:
            return self._tape[start + first : start + first + count]
        check_length(self.arrays[1], first + count)
        return stretch(self._tape, family, start, end - start, first, count)


class SpawnedReader:
    """Reads on in its parent's tape. Another thread comes in no fixed order, so has its own."""

    def __init__(self, parent: "Reader | SpawnedReader", seed: float) -> None:
        self._parent, self._seed, self._thread = parent, seed, threading.get_ident()

    @functools.cached_property
    def _own(self) -> Reader:
        return Reader.of_keys(bit_generator(self._seed).jumped())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._parent if threading.get_ident() == self._thread else self._own, name)


def bit_generator(seed: float) -> np.random.PCG64:
    """Return a new bit generator, seeded from a number of the tape."""
    return np.random.PCG64(_Seed(seed))


@kernel(checks=False)
def _words(seed: float, count: int) -> np.ndarray:
    words, word = np.empty(count, np.uint64), np.uint64(bits_of(seed))
    for index in range(count):
        words[index] = word = scrambled(word)
    return words


class _Seed(ISpawnableSeedSequence):
    """The seed sequence of one number of the tape. It puts off making numpy's, which is slow."""

    def __init__(self, number: float) -> None:
        self._number = number

    @functools.cached_property
    def full(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int(np.float64(self._number).view(np.uint64)))

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        words = _words(self._number, n_words)
        return words if dtype is np.uint64 else words.astype(dtype)

    def spawn(self, n_children: int) -> Any:
        return self.full.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.full, name)
