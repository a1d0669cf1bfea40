"""The numbers of built-in fields, made from standard normal ones of the same rank."""

import math

import numpy as np
from scipy import special

from rareevent._jit import ReadOnly, Struct, fast_kernel
from rareevent._runtime.fields import Exponential, Geometric, Integers, Uniform
from rareevent._runtime.laws.field import Law
from rareevent._runtime.laws.lookup import point_at, value_of
from rareevent._runtime.normal import Normal
from rareevent.core import Field, Randomness

_KNOWN = Normal, Uniform, Integers, Exponential, Geometric, Law
_BELOW_ONE = math.nextafter(1, 0)


def _fields(tape: Randomness) -> dict[str, Field]:
    return {name: x for name, x in tape.fields.items() if type(x) in _KNOWN and list(x.moves())}


def places(tape: Randomness) -> np.ndarray:
    """Return the places of the tape that can be made so, and that can vary."""
    by_name = tape.split(np.arange(tape.size))
    return np.concatenate([np.empty(0, np.int64), *map(by_name.get, _fields(tape))])


def values(tape: Randomness, normals: np.ndarray) -> np.ndarray:
    """Return the numbers for those places, from rows with a standard normal number for each."""
    fields = list(_fields(tape).values())
    parts = np.split(normals, np.cumsum([field.size for field in fields[:-1]], dtype=int), axis=1)
    return np.hstack(list(map(_values, fields, parts)))


def _values(field: Field, z: np.ndarray) -> np.ndarray:
    data = field.data()
    if isinstance(field, Normal):
        return field.mean + field.sd * z
    if isinstance(field, Law):
        levels = np.copysign(special.log_ndtr(-abs(z)) + math.log(2), z).ravel()
        _look_up(ReadOnly(**data), levels)
        return levels.reshape(z.shape)
    if isinstance(field, Uniform | Integers):
        shares = np.minimum(special.ndtr(z), _BELOW_ONE)
        return np.floor(shares * field.count) if isinstance(field, Integers) else shares
    waits = -special.log_ndtr(-z) * (data["scales"] if data["scales"].size else data["scale"])
    return np.floor(waits) + 1 if isinstance(field, Geometric) else waits


@fast_kernel
def _look_up(table: Struct, levels: np.ndarray) -> None:
    """Replace each level by its value."""
    for index in range(levels.size):
        level = min(max(levels[index], table.floor), table.ceiling)
        levels[index] = value_of(table, point_at(table, level))
