"""Sending calls to other processes, and their results and exceptions back.

A job's model is named by a token, and is sent only to a worker that says it lacks it. That suits
any executor, and workers that join or restart during a run. What is defined in a script or a
notebook travels by value. These pickles pass between a run's own processes, and are never stored.
"""

import collections
import io
import os
import pickle
import sys
import threading
import traceback
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import cloudpickle

from rareevent._jit import digest, is_kernel, is_ours, shipped
from rareevent._kept import Kept
from rareevent._runtime.job import Call, Engines
from rareevent.core import Observable, member
from rareevent.run.interrupts import Answer

_KEPT = 16  # jobs in a worker
_jobs: collections.OrderedDict[str, tuple[Engines, dict[int, Any]]] = collections.OrderedDict()
_lock = threading.Lock()
_WORKER = uuid.uuid4().int


@attrs.frozen
class ModelMissing:
    """A worker's answer if it does not have the job's model."""

    worker: int


class WorkerError(Exception):
    """Carries the packed exception of a call, and its traceback as text."""

    def __str__(self) -> str:
        return f"in a worker:\n{self.args[1]}"


class Shipper:
    """Packs the calls of one job, and unpacks what comes back."""

    def __init__(self, engines: Engines) -> None:
        self.token = uuid.uuid4().hex
        self._functions: dict[int, tuple[Any, bytes]] = {}
        self._classes: dict[tuple[str, str], type] = {}
        self.parts = self._packed((engines.parts, _kernels(engines)))

    def pack(self, call: Call, kept: list[Kept] | None = None) -> bytes:
        """If there is a list for them, the `Kept` values go there, and not into the bytes."""

        def mark(thing: Any) -> Any:
            if kept is not None and isinstance(thing, Kept):
                kept.append(thing)
                return len(kept) - 1
            if not isinstance(thing, Observable):
                return None
            # Its function has a number, so that a worker rebuilds and compiles it only once.
            number = id(thing.function)
            if number not in self._functions:
                self._functions[number] = thing.function, self._packed(thing.function)
            rest = self._packed(attrs.evolve(thing, function=int))
            return number, self._functions[number][1], rest

        return self._packed(call, mark)

    def unpack(self, answer: bytes, stand_in: Callable[..., Kept] | None = None) -> Any:
        """A script's class comes back as itself. Unpickling its copy would overwrite it."""

        def resolve(mark: Any) -> Any:
            if stand_in and isinstance(mark[0], int):
                return stand_in(*mark)
            return self._classes.get(mark[0]) or pickle.loads(mark[1])

        return _unpacked(answer, resolve)

    def _packed(self, whole: Any, mark: Callable[[Any], Any] = lambda thing: None) -> bytes:
        """Send our own kernels by name, so that the worker finds them in its disk cache."""

        def reduce(thing: Any) -> Any:
            if isinstance(thing, type):
                self._classes[thing.__module__, thing.__qualname__] = thing
            if not is_kernel(thing):
                return None
            if is_ours(thing) and thing.__qualname__.startswith("member_"):
                return member, (thing.__name__,)
            return thing.__qualname__ if is_ours(thing) and _has_name(thing) else shipped(thing)

        return _pickled(whole, reduce, mark)


def _homeward(answer: Any, kept: list[Any] | None = None) -> bytes:
    """Pack a worker's answer. If there is a list for them, the `Kept` values stay in that."""

    def reduce(thing: Any) -> Any:
        """Rebuild an exception without its ``__init__``, which may take other arguments."""
        if isinstance(thing, BaseException) and type(thing).__reduce__ is BaseException.__reduce__:
            return _exception, (type(thing), thing.args), vars(thing)
        return None

    def mark(thing: Any) -> Any:
        if kept is not None and isinstance(thing, Kept):
            kept.append(thing.value)
            return len(kept) - 1, thing.shape
        if isinstance(thing, type) and not _has_name(thing):
            return (thing.__module__, thing.__qualname__), cloudpickle.dumps(thing)
        return None

    return _pickled(answer, reduce, mark)


def _pickled(whole: Any, reduce: Callable[[Any], Any], mark: Callable[[Any], Any]) -> bytes:
    class Packer(cloudpickle.Pickler):
        persistent_id = staticmethod(mark)

        def reducer_override(self, thing: Any) -> Any:
            return reduce(thing) or super().reducer_override(thing)

    Packer(file := io.BytesIO()).dump(whole)
    return file.getvalue()


def _exception(kind: Any, arguments: tuple[Any, ...]) -> BaseException:
    if kind.__module__ == "builtins":
        return kind(*arguments)
    return kind.__new__(kind, *arguments)


def _unpacked(packed: bytes, resolve: Any) -> Any:
    class Unpacker(pickle.Unpickler):
        persistent_load = staticmethod(resolve)

    return Unpacker(io.BytesIO(packed)).load()


def _has_name(thing: Any) -> bool:
    """Say whether another process can import a class or a function by its name."""
    found = sys.modules.get(thing.__module__)
    for part in thing.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is thing and thing.__module__ != "__main__"


def _kernels(engines: Engines) -> dict[str, str]:
    """Return a hash of each of the model's own kernels, which a worker may import for itself."""
    model = engines.parts[0]
    members = {name: getattr(type(model), name, None) for name in dir(type(model))}
    return {name: digest(x) for name, x in members.items() if is_kernel(x) and not is_ours(x)}


def _new_engines(packed: bytes) -> Engines:
    parts, kernels = pickle.loads(packed)
    engines = Engines(*parts)
    for name, here in _kernels(engines).items():
        if here != kernels.get(name, here):
            raise RuntimeError(
                f"a worker's {type(parts[0]).__name__}.{name} has other code or constants than "
                "the caller's; restart the workers, and pass what changes as the model's arguments"
            )
    return engines


def carry_out_keeping(
    token: str, parts: bytes, call: bytes, held: Sequence[tuple[Any, ...]], numbers: Sequence[int]
) -> tuple[Any, ...]:
    """In a Dask worker: return the answer, and after it the values that are to stay here."""
    taken, kept = [each[number] for each, number in zip(held, numbers, strict=True)], list[Any]()
    return carry_out(token, parts, call, taken, kept), *kept


def carry_out(
    token: str, parts: bytes | None, call: bytes, taken: Sequence[Any] = (), kept: Any = None
) -> bytes:
    """In a worker: do the call, if the job's model is here or comes with it."""

    def resolve(mark: Any) -> Observable | Kept:
        if isinstance(mark, int):
            return Kept(taken[mark])
        number, function, rest = mark
        if number not in functions:
            functions[number] = pickle.loads(function)
        return attrs.evolve(pickle.loads(rest), function=functions[number])

    try:
        with _lock:
            if token not in _jobs:
                if parts is None:
                    return _homeward(ModelMissing(_WORKER + os.getpid()))
                _jobs[token] = _new_engines(parts), {}
                if len(_jobs) > _KEPT:
                    _jobs.popitem(last=False)
            _jobs.move_to_end(token)
            engines, functions = _jobs[token]
        answer = _homeward(engines.counted_work(_unpacked(call, resolve)), kept)
        return Answer(answer) if kept is None else answer
    except Exception as error:
        try:
            packed = _homeward(error)
        except Exception:  # it holds something that cannot travel
            packed = _homeward(_exception(type(error), (str(error),)))
        raise WorkerError(packed, traceback.format_exc()) from None
