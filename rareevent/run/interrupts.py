"""Ctrl-C, turned into an orderly stop of every run in this process."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_listeners: list[Callable[[], None]] = []
_told = threading.Event()  # so that a run which is only just starting stops too


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. Its `result` holds the work so far, marked as not converged."""

    def __init__(self, result: "xr.Dataset") -> None:
        super().__init__("the result so far is this exception's `result`")
        self.result = result


@contextlib.contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener in place of a first KeyboardInterrupt. A second one is raised as usual."""
    numbers = []
    if threading.current_thread() is threading.main_thread():
        usual = signal.default_int_handler
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is usual]

    def restore() -> None:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)

    def tell(*_: Any) -> None:
        restore()
        _told.set()
        for each in _listeners.copy():
            each()

    _listeners.append(listener)
    try:
        for number in numbers:
            signal.signal(number, tell)
        if _told.is_set():
            listener()
        yield
    finally:
        restore()
        _listeners.remove(listener)
        if numbers:
            _told.clear()
