"""The progress bar."""

import math
import sys
import warnings
from typing import Any, Self

from rareevent.core import Status

_COUNTED, _FORECAST, _UNKNOWN = " {percentage:3.0f}%", " ~{percentage:2.0f}%", "   ?%"
_REST = "|{bar:20}| {elapsed} {desc}"


class Progress:
    """A bar with the phase and the current error, and the share of the work if that is known.

    `wanted` None shows it in a terminal or a notebook, and keeps a log file free of it.
    """

    def __init__(self, wanted: bool | None) -> None:
        if wanted not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got {wanted!r}")
        self._whole = 0.0
        self._factor: float | None = None
        self._bar: Any = None
        if _watched() if wanted is None else wanted:
            with warnings.catch_warnings():  # a notebook without widgets gets the text bar
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self._bar = tqdm(total=1, desc="starting", bar_format=_UNKNOWN + _REST, miniters=0)

    def show(self, status: Status, work: int, factor: float | None) -> None:
        """Show a sampler's status, after so much work.

        `factor` forecasts the whole work from that so far. Some samplers repeat one for many
        rounds, so it counts from when it was first made, and lapses once it is overtaken.
        """
        if factor != self._factor:
            self._factor, self._whole = factor, work * (factor or 0)
        known = 0 < status.error < math.inf
        words = f"{status.phase}, error {status.error:.2g}" if known else status.phase
        if factor == 1 and not status.problems:
            self.set(words, 1.0)
        elif work < self._whole:
            self.set(words, min(work / self._whole, 0.99), _FORECAST)
        else:
            self.set(words, 0.0, _UNKNOWN)

    def set(self, words: str, done: float, share: str = _COUNTED) -> None:
        """Show these words and the share of the work that is done."""
        if self._bar is not None:
            self._bar.bar_format = share + _REST
            self._bar.set_description_str(words, refresh=False)
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def _watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
