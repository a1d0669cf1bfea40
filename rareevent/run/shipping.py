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
        self.parts = _Outward.packed((engines.parts, _kernels(engines)), self._classes)

    def pack(self, call: Call, kept: list[Kept] | None = None) -> bytes:
        """If there is a list for them, the `Kept` values go there, and not into the bytes."""
        return _Outward.packed(call, self._classes, self._functions, kept)

    def unpack(self, answer: bytes, stand_in: Callable[..., Kept] | None = None) -> Any:
        """A script's class comes back as itself. Unpickling its copy would overwrite it."""

        def resolve(mark: Any) -> Any:
            if stand_in and isinstance(mark[0], int):
                return stand_in(*mark)
            return self._classes.get(mark[0]) or pickle.loads(mark[1])

        return _unpacked(answer, resolve)


class _Outward(cloudpickle.Pickler):
    classes: dict[tuple[str, str], type]
    functions: dict[int, tuple[Any, bytes]] | None
    kept: list[Kept] | None

    @classmethod
    def packed(cls, thing: Any, classes: Any, functions: Any = None, kept: Any = None) -> bytes:
        packer = cls(file := io.BytesIO())
        packer.classes, packer.functions, packer.kept = classes, functions, kept
        packer.dump(thing)
        return file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        """Send our own kernels by name, so that the worker finds them in its disk cache."""
        if isinstance(thing, type):
            self.classes[thing.__module__, thing.__qualname__] = thing
        if not is_kernel(thing):
            return super().reducer_override(thing)
        plain = thing.py_func
        if is_ours(plain) and plain.__qualname__.startswith("member_"):
            return member, (plain.__name__,)
        if is_ours(plain) and _named(plain.__module__, plain.__qualname__) is thing:
            return _imported, (plain.__module__, plain.__qualname__)
        return shipped(thing)

    def persistent_id(self, thing: Any) -> Any:
        """Mark an observable's function, so that a worker rebuilds and compiles it only once."""
        if self.kept is not None and isinstance(thing, Kept):
            self.kept.append(thing)
            return len(self.kept) - 1
        if self.functions is None or not isinstance(thing, Observable):
            return None
        number = id(thing.function)
        if number not in self.functions:
            self.functions[number] = thing.function, self.packed(thing.function, self.classes)
        rest = self.packed(attrs.evolve(thing, function=int), self.classes)
        return number, self.functions[number][1], rest


class _Homeward(cloudpickle.Pickler):
    kept: list[Any] | None

    @classmethod
    def packed(cls, thing: Any, kept: Any = None) -> bytes:
        packer = cls(file := io.BytesIO())
        packer.kept = kept
        packer.dump(thing)
        return file.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        """Rebuild an exception without its ``__init__``, which may take other arguments."""
        if isinstance(thing, BaseException) and type(thing).__reduce__ is BaseException.__reduce__:
            return _exception, (type(thing), thing.args), vars(thing)
        return super().reducer_override(thing)

    def persistent_id(self, thing: Any) -> Any:
        if self.kept is not None and isinstance(thing, Kept):
            self.kept.append(thing.value)
            return len(self.kept) - 1, thing.shape
        if not isinstance(thing, type):
            return None
        name = thing.__module__, thing.__qualname__
        importable = name[0] != "__main__" and _named(*name) is thing
        return None if importable else (name, cloudpickle.dumps(thing))


def _exception(kind: Any, arguments: tuple[Any, ...]) -> BaseException:
    if kind.__module__ == "builtins":
        return kind(*arguments)
    return kind.__new__(kind, *arguments)


def _unpacked(packed: bytes, resolve: Any) -> Any:
    class Unpacker(pickle.Unpickler):
        persistent_load = staticmethod(resolve)

    return Unpacker(io.BytesIO(packed)).load()


def _named(module: str, name: str) -> Any:
    found = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _imported(module: str, name: str) -> Any:
    __import__(module)
    return _named(module, name)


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
                    return _Homeward.packed(ModelMissing(_WORKER + os.getpid()))
                _jobs[token] = _new_engines(parts), {}
                if len(_jobs) > _KEPT:
                    _jobs.popitem(last=False)
            _jobs.move_to_end(token)
            engines, functions = _jobs[token]
        return _Homeward.packed(engines.counted_work(_unpacked(call, resolve)), kept)
    except Exception as error:
        try:
            packed = _Homeward.packed(error)
        except Exception:  # it holds something that cannot travel
            packed = _Homeward.packed(_exception(type(error), (str(error),)))
        raise WorkerError(packed, traceback.format_exc()) from None
