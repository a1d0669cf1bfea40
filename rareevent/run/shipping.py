"""Sending calls to other processes.

A job's workshop is named by a token, and is sent only to a worker that says it lacks it. That suits
any executor, and workers that join or restart during a run. What is defined in a script or a
notebook travels by value. These pickles pass between a run's own processes, and are never stored.
"""

import collections
import io
import os
import pickle
import sys
import threading
import uuid
from typing import Any

import attrs
import cloudpickle
from numba.extending import is_jitted

from rareevent.core.observable import Observable
from rareevent.core.process import member
from rareevent.core.workshop import Call, Workshop

_KEPT = 16  # workshops in a worker
_workshops: collections.OrderedDict[str, tuple[Workshop, dict[int, Any]]] = (
    collections.OrderedDict()
)
_lock = threading.Lock()


@attrs.frozen
class Lacking:
    """A worker's answer if it does not have the workshop."""

    worker: int


class Shipper:
    """Packs the calls of one job."""

    def __init__(self, workshop: Workshop) -> None:
        self.token = uuid.uuid4().hex
        self.workshop = _pack(workshop.parts, None)
        self._functions: dict[int, tuple[Any, bytes]] = {}

    def pack(self, call: Call) -> bytes:
        return _pack(call, self._functions)


class _Packer(cloudpickle.Pickler):
    functions: dict[int, tuple[Any, bytes]] | None

    def reducer_override(self, thing: Any) -> Any:
        """Send a kernel by name if it has one, so that the worker finds it in its disk cache."""
        if is_jitted(thing):
            plain = thing.py_func
            if plain.__module__ == member.__module__ and plain.__qualname__.startswith("member_"):
                return member, (plain.__name__,)
            if (
                plain.__module__ != "__main__"
                and _named(plain.__module__, plain.__qualname__) is thing
            ):
                return _imported, (plain.__module__, plain.__qualname__)
        return super().reducer_override(thing)

    def persistent_id(self, thing: Any) -> Any:
        """Mark an observable's function, so that a worker rebuilds and compiles it only once."""
        if self.functions is None or not isinstance(thing, Observable):
            return None
        number = id(thing.function)
        if number not in self.functions:
            self.functions[number] = thing.function, _pack(thing.function, None)
        return number, self.functions[number][1], _pack(attrs.evolve(thing, function=int), None)


def _pack(thing: Any, functions: dict[int, tuple[Any, bytes]] | None) -> bytes:
    file = io.BytesIO()
    packer = _Packer(file)
    packer.functions = functions
    packer.dump(thing)
    return file.getvalue()


def _named(module: str, name: str) -> Any:
    found = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _imported(module: str, name: str) -> Any:
    __import__(module)
    return _named(module, name)


class _Unpacker(pickle.Unpickler):
    functions: dict[int, Any]

    def persistent_load(self, mark: Any) -> Observable:
        number, function, rest = mark
        if number not in self.functions:
            self.functions[number] = pickle.loads(function)
        return attrs.evolve(pickle.loads(rest), function=self.functions[number])


_WORKER = uuid.uuid4().int


def carry_out(token: str, workshop: bytes | None, call: bytes) -> Any:
    """In a worker: do the call, if the workshop is here or comes with it."""
    with _lock:
        if token not in _workshops:
            if workshop is None:
                return Lacking(_WORKER + os.getpid())
            _workshops[token] = Workshop(*pickle.loads(workshop)), {}
            if len(_workshops) > _KEPT:
                _workshops.popitem(last=False)
        _workshops.move_to_end(token)
        unpacker = _Unpacker(io.BytesIO(call))
        found, unpacker.functions = _workshops[token]
    return found.work(unpacker.load())
