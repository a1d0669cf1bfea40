"""Observables' functions that share one kernel, and differ in the numbers that it is given."""

import functools
import hashlib
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from rareevent._jit import Struct, cell, fast_kernel, is_ours
from rareevent._runtime.composite import Composite


@attrs.frozen
class _Reading(Composite):
    """Copies are equal, so that a worker links each function once."""

    function: Callable[..., Any]
    members: Mapping[str, str] = attrs.field(eq=False)
    constants: Mapping[str, Any] = attrs.field(eq=False)
    digest: str
    parts = ()

    def kernel(self, rows: np.ndarray, outcome: Struct) -> tuple[Callable[..., Any], Struct]:
        shared = {key: getattr(outcome, name) for key, name in self.members.items()}
        for key, value in shared.items():
            shared[key] = value if np.ndim(value) else cell(outcome, self.members[key])
        return self.function, Struct(**shared, **self.constants)

    def __call__(self, outcome: Any, data: Any) -> float:
        function, argument = self.kernel(np.empty(0), outcome)
        return float(function(argument))

    def describe(self) -> dict[str, Any]:
        """A built-in model's arguments say all, and its tables may change with a release."""
        own = {} if is_ours(self.function) else {"members": self.members, **self.constants}
        return {"function": self.function, **own}


class _Entry(_Reading):
    def describe(self) -> dict[str, Any]:
        return {"array": self.members["values"], "index": self.constants["index"]}


def reading(
    function: Callable[..., Any], members: Mapping[str, str], **constants: Any
) -> Callable[..., Any]:
    """Return an observable's function that is made of a kernel and some constants.

    However many of these there are, the kernel is compiled once.

    Parameters
    ----------
    function
        A kernel ``function(given)`` that returns the number.
    members
        For each of some attributes of ``given``, the member of the outcome or state that it stands
        for. A number comes as an array with one entry.
    **constants
        Its further attributes: numbers and arrays.
    """
    content = [(x, np.shape(y), np.asarray(y).tobytes()) for x, y in constants.items()]
    digest = hashlib.sha256(pickle.dumps((dict(members), content))).hexdigest()
    return _Reading(function, members, constants, digest)


@fast_kernel
def _read(one: Struct) -> float:
    return float(one.values[one.index])


@functools.cache  # samplers tell functions apart by identity
def entry(array: str, index: int) -> Callable[..., Any]:
    """Return an observable's function that reads one entry of an array of the outcome.

    Parameters
    ----------
    array
        The array's key in the model's `outcome`, or in a process's `state`.
    index
        The entry's position in it.
    """
    return _Entry(_read, {"values": array}, {"index": index}, f"{array}[{index}]")
