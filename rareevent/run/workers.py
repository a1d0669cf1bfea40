"""Who does a job's tasks: threads of this process, or the workers of an executor."""

import concurrent.futures as futures
import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from rareevent._runtime.job import Call, Engines, Heard
from rareevent._validation import whole
from rareevent.run.interrupts import awaited, telling

_USUAL_WORKERS = 8
_TRIES = 3  # of a call without its model


def available_cores() -> int:
    """Return the number of cores that this process may use, by its affinity and CPU quota."""
    import loky

    return loky.cpu_count()


def as_executor(executor: Any) -> futures.Executor:
    """Accept an executor, or a Dask client, which must not merge calls that look alike."""
    if isinstance(executor, futures.Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    raise TypeError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}"
    )


def capacity(executor: Any) -> int:
    """Return about how many tasks can run at once. A cluster may still be growing."""
    client = getattr(executor, "_client", executor)
    if hasattr(client, "nthreads"):
        return max(_USUAL_WORKERS, sum(client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or getattr(client, "num_workers", _USUAL_WORKERS)


@contextlib.contextmanager
def threads(workers: Any) -> Iterator[futures.Executor]:
    """Yield threads that end with the block. One that is still compiling is left to finish."""
    pool = futures.ThreadPoolExecutor(whole("workers", workers, 1), "rareevent")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + 0.5
        for thread in list(pool._threads):
            thread.join(max(0, deadline - time.monotonic()))


def sender_to(executor: futures.Executor) -> Callable[..., list[Any]]:
    """Return what sends one job's calls to an executor, or to the Dask client behind it."""
    if not hasattr(client := getattr(executor, "_client", None), "gather"):
        return TaskSender(executor)
    from rareevent.run.dask_workers import DaskSender

    return DaskSender(client, getattr(executor, "_kwargs", {}))


class TaskSender:
    """Sends each call whole, and gets its whole result back."""

    def __init__(self, executor: futures.Executor) -> None:
        self._executor = executor
        self._shipper: Any = None

    def __call__(self, engines: Engines, calls: list[Call], heard: Heard | None) -> list[Any]:
        if isinstance(self._executor, futures.ThreadPoolExecutor):
            tell = telling(heard, lambda number, result: {number: result})
            return awaited(engines, (self._executor.submit(engines.work, x) for x in calls), tell)
        from rareevent.run.shipping import ModelMissing, Shipper, WorkerError

        self._shipper = self._shipper or Shipper(engines)
        packed = dict(enumerate(map(self._shipper.pack, calls)))
        results: dict[int, Any] = {}
        with_model: Iterable[int] = ()
        for attempt in range(1, _TRIES + 2):
            sent = (self._submit(call, number in with_model) for number, call in packed.items())
            try:
                answers = awaited(engines, sent, telling(heard, partial(self._opened, [*packed])))
            except WorkerError as error:
                raise self._shipper.unpack(error.args[0]) from error
            results.update(zip(packed, map(self._shipper.unpack, answers), strict=True))
            packed = {n: call for n, call in packed.items() if isinstance(results[n], ModelMissing)}
            workers = len({results[number].worker for number in packed})
            with_model = list(packed)[: workers if attempt < _TRIES else None]
        engines.evaluated_elsewhere += sum(count for _, count in results.values())
        return [results[number][0] for number in range(len(calls))]

    def _opened(self, numbers: list[int], place: int, answer: bytes) -> dict[int, Any]:
        found = self._shipper.unpack(answer)
        return {numbers[place]: found[0]} if isinstance(found, tuple) else {}

    def _submit(self, call: bytes, with_model: bool) -> futures.Future:
        from rareevent.run.shipping import carry_out

        parts = self._shipper.parts if with_model else None
        return self._executor.submit(carry_out, self._shipper.token, parts, call)
