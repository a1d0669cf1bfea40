"""Ctrl-C and SIGTERM, turned into an orderly stop of every run in this process.

A terminal or a batch system signals a whole group of processes. So the workers may die of the
signal before it arrives here, and a launcher such as ``timeout`` may pass it on a second time.
"""

import concurrent.futures as futures
import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rareevent._lazy import xr
from rareevent._runtime.engine import Stopped
from rareevent._runtime.job import Engines, Heard

_GLANCE = 0.05  # seconds between looks at the stop flag
_SPREAD = 0.5  # seconds within which a signal has reached all processes, and has been passed on
_LONGEST_WRITE = 2.0  # seconds that a signalled worker is given to hand over an answer

_listeners: list[Callable[[], None]] = []
_replaced: dict[Any, Any] = {}  # the handlers of signals, while ours stands in
_arrivals: list[float] = []  # of signals, so that a run which is only just starting stops too


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run.

    Attributes
    ----------
    result
        The dataset from the work so far, marked as not converged.
    """

    def __init__(self, result: "xr.Dataset") -> None:
        super().__init__("the result so far is this exception's `result`")
        self.result = result


@contextlib.contextmanager
def listening(listener: Callable[[], None], to_sigterm: bool = False) -> Iterator[None]:
    """Call the listener at a first Ctrl-C. A later one raises KeyboardInterrupt, as usual.

    SIGTERM, by which a batch system ends a job, counts as Ctrl-C if there is work to be kept.
    Handlers that the program has set itself are left alone.
    """
    taken = []
    _listeners.append(listener)
    try:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                handler = signal.getsignal(number)
                fatal = to_sigterm and number == signal.SIGTERM and handler == signal.SIG_DFL
                if fatal or handler is signal.default_int_handler:
                    _replaced[number] = signal.signal(number, _tell)
                    taken.append(number)
        if _arrivals:
            listener()
        yield
    finally:
        _listeners.remove(listener)
        if taken:
            _let_signal_spread()
            _restore()


def telling(
    heard: Heard | None, opened: Callable[[int, Any], dict[int, Any]]
) -> Callable[[list[Any]], None]:
    """Return what passes on the futures that have newly succeeded, once they are `opened`."""
    told: set[int] = set()

    def tell(tasks: list[Any]) -> None:
        if heard:
            told.update(new := [n for n, x in enumerate(tasks) if n not in told and x.done()])
            good = (n for n in new if not (tasks[n].cancelled() or tasks[n].exception()))
            heard({x: y for n in good for x, y in opened(n, tasks[n].result()).items()})

    return tell


def awaited(
    engines: Engines,
    tasks: Iterable[futures.Future],
    tell: Callable[[list[Any]], None],
    cancel: bool = True,
) -> list[Any]:
    """Return the results of all, unless one fails or the job is stopped; then `cancel` the rest.

    A failure that comes with a stop is taken for its effect, and is dropped.
    """
    pending: list[futures.Future] = []
    try:
        pending += tasks
        while not engines.stop[0]:
            done, waiting = futures.wait(pending, _GLANCE, futures.FIRST_EXCEPTION)
            tell(pending)
            results = [future.result() for future in pending if future in done]
            if not waiting and not engines.stop[0]:
                return results
    except (Exception, KeyboardInterrupt) as error:
        killed = futures.BrokenExecutor, futures.CancelledError, KeyboardInterrupt
        deadline = time.monotonic() + (_SPREAD if isinstance(error, killed) else _GLANCE)
        while not engines.stop[0]:
            if time.monotonic() > deadline:
                raise
            time.sleep(_GLANCE)
    finally:
        _let_signal_spread()  # Python 3.11's pool hangs if it breaks with a cancelled task in it
        for future in pending if cancel else ():
            future.cancel()
    raise Stopped


class Answer(bytes):
    """A worker's answer. Signals wait from when it is pickled until it is dropped.

    A process pool would wait for ever for the rest of an answer whose worker died in writing it.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        self._shelter = _shelter()  # a generator is closed when it is dropped
        next(self._shelter)
        return bytes, (bytes(self),)


def _shelter() -> Iterator[None]:
    end = threading.Timer(_LONGEST_WRITE, os._exit, [1])
    with listening(end.start, to_sigterm=True):
        try:
            yield
        finally:
            if end.is_alive():
                os._exit(1)


def _let_signal_spread() -> None:
    """If a signal has only just come, wait until it has had all its effects."""
    if _arrivals:
        time.sleep(max(0, _arrivals[0] + _SPREAD - time.monotonic()))


def _tell(number: int, frame: Any) -> None:
    _arrivals.append(time.monotonic())
    if number == signal.SIGINT and _arrivals[-1] > _arrivals[0] + _SPREAD:
        raise KeyboardInterrupt
    if len(_arrivals) == 1:
        for each in _listeners.copy():
            each()


def _restore() -> None:
    while _replaced:
        signal.signal(*_replaced.popitem())
    _arrivals.clear()


if hasattr(os, "register_at_fork"):  # a forked worker must still end when it is told to
    os.register_at_fork(after_in_child=_restore)
