"""How long runs remember their past, read off the autocorrelation of what they show.

A few deaths cannot tell a steady rate from one that still drifts. The state can: a start-up fades
no more slowly than the slowest of its fluctuations. So each replica keeps a *trace* of evenly
spaced readings, which is thinned as it fills, until it spans several runs.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from rareevent.core import Observable, Process
from rareevent.samplers.direct import tuning


def traced(process: Process, observable: Observable) -> list[Observable]:
    """Return the observable, and then all else in which a slow variable may show."""
    offered = process.coordinates() or process.observables().values()
    others = {each.function: each for each in offered if each.function is not observable.function}
    named = (attrs.evolve(x, name=f"traced_{n}") for n, x in enumerate(others.values()))
    return [observable, *named]


@attrs.frozen(eq=False)
class Trace:
    """Readings at every `stride`-th sample. A row is the run's age in samples, and its values."""

    rows: np.ndarray = attrs.field(factory=lambda: np.empty((0, 1)))
    stride: int = 1
    #: The samples until the next reading; negative once the trace is complete.
    due: int = 1

    def with_room(self) -> "Trace":
        """Return it thinned if it is full, or complete if it then spans enough runs."""
        if len(self.rows) < tuning.TRACE_LENGTH:
            return self
        if np.count_nonzero(np.diff(self.rows[:, 0]) != self.stride) >= tuning.TRACED_RUNS:
            return attrs.evolve(self, due=-1)
        return Trace(self.rows[1::2], 2 * self.stride, 2 * self.stride)


def decorrelation(traces: Sequence[Trace], longest: float) -> float:
    """Return the lag, in samples, from which readings of one run are no longer correlated.

    It is infinite unless that shows by the lag `longest`, and 0 if it is below the traces' spacing.
    """
    traces = [trace for trace in traces if len(trace.rows)]
    if not traces:
        return 0.0
    rows = np.concatenate([trace.rows for trace in traces])
    strides = np.concatenate([np.full(len(trace.rows), trace.stride) for trace in traces])
    ages, shortest = rows[:, 0], np.sort(strides)[len(strides) // 2]

    def pairs(lag: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of readings of one run that are so many samples apart."""
        later = np.minimum(np.arange(len(ages)) + lag // strides, len(ages) - 1)
        earlier = np.flatnonzero(ages[later] - ages == lag)
        return earlier, later[earlier]

    signals = _signals(rows[:, 1:].T, strides, *pairs(strides))
    lags = shortest * 2 ** np.arange(int(math.log2(max(longest / shortest, 1))) + 1)
    for lag in lags[::-1]:
        earlier, later = pairs(lag)
        products = np.einsum("ij,ij->i", signals[:, earlier], signals[:, later])
        if len(earlier) < tuning.FEWEST_PAIRS or (
            np.abs(products).max(initial=0) > tuning.CORRELATED * len(earlier)
        ):
            return math.inf if lag == lags[-1] else 2.0 * lag
    return 0.0


def _signals(
    columns: np.ndarray, strides: np.ndarray, earlier: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """Return each column that varies and its distance from its mean, both standardised.

    The distance shows the amplitude of an oscillation, which outlasts its phase. A tally, such as
    the time or the cases so far, never forgets, and is replaced by the rate at which it grows.
    """
    signals = []
    for column in np.nan_to_num(columns, posinf=0, neginf=0):
        growth = (column[later] - column[earlier]) / strides[earlier]
        if np.count_nonzero(growth > 0) > tuning.TALLY * len(growth):
            column = np.full(len(column), growth.mean())
            column[later] = growth
        for signal in (column, np.abs(column - column.mean())):
            if signal.std() > 1e-9 * abs(column.mean()):
                signals.append((signal - signal.mean()) / signal.std())
    return np.reshape(signals, (-1, len(strides)))
