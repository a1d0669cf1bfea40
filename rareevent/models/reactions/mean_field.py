"""The rate equations of a scheme, dx/dt = sum over reactions of change times rate.

They never decide an answer. They tell samplers which way to look, and for how long.
"""

import functools
import math
import threading
import warnings
from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import scipy

from rareevent.extend import fast_kernel
from rareevent.models.reactions.intervals import evaluate
from rareevent.models.reactions.scheme import LARGEST, Scheme

_SOLVING = threading.Lock()  # LSODA solves one problem at a time
FOR_EVER = 2.0**60  # a time beyond any unit
_STEPS = 1500  # of the solver: some tens of periods of an oscillation
_MOST_EVENTS = 1e12  # in a run, beyond which nobody looks
_RARE = 1e-5  # share of all events; the mean of rarer ones says nothing of any one run
_TRIES, _SHAKE = 12, 2.0  # to find other stable states, and the e-folds by which rates are changed
_NOISE = 3.0  # standard deviations within which two states count as one, or a start as forgotten


@fast_kernel
def _work_out(
    steps: np.ndarray, values: np.ndarray, points: np.ndarray, roots: np.ndarray, found: np.ndarray
) -> None:
    for row in range(len(points)):
        for node in range(points.shape[1]):
            values[node] = max(points[row, node], 0.0)
        evaluate(steps, 0, len(steps), values, values)
        for column in range(roots.size):
            value = values[roots[column]]
            found[row, column] = value if math.isfinite(value) else 0.0


@attrs.frozen(eq=False)
class Formulas:
    """Works out some nodes at *points*: rows of the counts, and last the time."""

    steps: np.ndarray
    values: np.ndarray
    roots: np.ndarray

    @classmethod
    def of(cls, scheme: Scheme, roots: Sequence[int]) -> "Formulas":
        graph = scheme.graph
        steps = graph.table(sorted({x for root in roots for x in graph.sources(root)}))
        return cls(steps, np.array(graph.values), np.array(roots, np.int64))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(np.atleast_2d(points))
        found = np.empty((len(points), self.roots.size))
        _work_out(self.steps, self.values.copy(), points, self.roots, found)
        return found

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Return the derivatives by formula and species."""
        step = 1e-6 * (1 + point[:-1])
        found = self(np.vstack([point, point + np.eye(step.size, point.size) * step[:, None]]))
        return (found[1:] - found[0]).T / step


@attrs.frozen(eq=False, slots=False)
class Path:
    """A solution: its points, the events so far at each, and whether it grew past all bounds."""

    points: np.ndarray
    events: np.ndarray
    explodes: bool

    @property
    def times(self) -> np.ndarray:
        return self.points[:, -1]

    def from_time(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the later points, and the share of the time that each stands for."""
        first = min(np.searchsorted(self.times, time), max(len(self.points) - 2, 0))
        points = self.points[first:]
        shares = np.gradient(points[:, -1]) if len(points) > 1 else np.ones(1)
        return points, shares / shares.sum()

    @functools.cached_property
    def late(self) -> tuple[np.ndarray, np.ndarray]:
        return self.from_time(self.times[-1] / 2)

    @property
    def centre(self) -> np.ndarray:
        """The mean counts of the later half."""
        return self.late[1] @ self.late[0][:, :-1]


@attrs.frozen(eq=False, slots=False)
class MeanField:
    """The equations up to a horizon, which may be infinite."""

    scheme: Scheme
    horizon: float

    @functools.cached_property
    def rates(self) -> Formulas:
        return Formulas.of(self.scheme, self.scheme.rates)

    @functools.cached_property
    def active(self) -> np.ndarray:
        """Mark the species on which a rate depends. The others only count events."""
        return np.isin(np.arange(len(self.scheme.species)), [self.rates.steps[:, 2:]]) | np.isin(
            np.arange(len(self.scheme.species)), self.rates.roots
        )

    @functools.cached_property
    def _with_all(self) -> Path:
        return self._solve(self.scheme.start, np.ones(len(self.scheme.rates)), self.horizon)

    @functools.cached_property
    def factors(self) -> np.ndarray:
        """1 for each reaction, and 0 for those that are always rare."""
        rates = self.rates(self._with_all.points).clip(0)
        shares = rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        return 1.0 * ((shares.max(axis=0) > _RARE) | ~rates.any(axis=0))

    @functools.cached_property
    def path(self) -> Path:
        if self.factors.all():
            return self._with_all
        return self._solve(self.scheme.start, self.factors, self.horizon)

    def jacobian(self, counts: np.ndarray, times: Iterable[float]) -> np.ndarray:
        """Return the derivatives of dx/dt at these counts, averaged over some times."""
        slopes = np.mean([self.rates.slopes(np.append(counts, time)) for time in times], axis=0)
        return (self.scheme.changes.T * self.factors) @ slopes

    def _solve(self, start: np.ndarray, factors: np.ndarray, until: float) -> Path:
        changes = self.scheme.changes * factors[:, None]
        changes = np.column_stack([changes, factors])  # the last variable counts the events

        def drift(time: float, x: np.ndarray) -> np.ndarray:
            return self.rates(np.append(x[:-1], time))[0].clip(0) @ changes

        def jacobian(time: float, x: np.ndarray) -> np.ndarray:
            slopes = self.rates.slopes(np.append(x[:-1].clip(0), time))
            return np.column_stack([changes.T @ slopes, np.zeros(x.size)])

        rows = [np.append(start, [0.0, 0.0])]
        first = min(0.01 / max(drift(0.0, rows[0][:-1])[-1], 1e-30), until, 1e-3)
        timed = self.scheme.graph.time in {*self.rates.steps[:, 2:].ravel(), *self.rates.roots}
        longest = 3 * until / _STEPS if timed else math.inf  # so as not to step over a pulse
        problem, explodes = (drift, 0.0, rows[0][:-1], min(until, 1e30), first), False
        with _SOLVING, warnings.catch_warnings(action="ignore"):  # a path that ends early will do
            solver = scipy.integrate.LSODA(
                *problem, max_step=longest, rtol=1e-4, atol=1e-7, jac=jacobian
            )
            while len(rows) < _STEPS and solver.status == "running" and solver.y[-1] < _MOST_EVENTS:
                solver.step()
                explodes = not (solver.y[:-1][self.active] < LARGEST).all()
                if explodes or solver.t <= rows[-1][-1] or solver.y.min() < -0.1:
                    break
                rows.append(np.append(solver.y, solver.t))
        table = np.array(rows)
        return Path(np.delete(table, -2, axis=1).clip(0), table[:, -2], explodes)

    @functools.cached_property
    def ends(self) -> bool:
        """Whether the reactions die down, or runs soon become extinct."""
        path = self.path
        last = self.rates(path.points[-1]) @ self.factors * path.times[-1]
        return not path.explodes and bool(
            last.item() < 1 or not self.rates(path.late[0].round()).any()
        )

    @functools.cached_property
    def settling(self) -> float:
        """The last time at which a count is clearly outside the range that it keeps in the end."""
        counts, late = (x[:, :-1][:, self.active] for x in (self.path.points, self.path.late[0]))
        nearest = np.clip(counts, late.min(axis=0), late.max(axis=0))
        return float(self.path.times[_are_apart(counts, nearest)].max(initial=0))

    @functools.cached_property
    def seasons(self) -> float:
        """The time in which the rates that depend on it go through most of their range."""
        steps, graph = self.rates.steps, self.scheme.graph
        timed = [root for root in self.scheme.rates if graph.time in graph.inputs(root)]

        def ranges(end: float) -> np.ndarray:
            low, high = np.array([graph.values] * 2)
            low[: graph.time] = high[: graph.time] = np.maximum(self.path.centre, 1)
            high[graph.time] = end
            evaluate(steps, 0, len(steps), low, high)
            return np.nan_to_num(high[timed] - low[timed], nan=math.inf, posinf=math.inf)

        if not timed:
            return 0.0
        ends = np.geomspace(1 / FOR_EVER, FOR_EVER, 121)
        whole = ranges(ends[-1])
        return float(next(end for end in ends if (ranges(end) >= 0.9 * whole).all()))

    def expected_events(self) -> float:
        """Return those up to the horizon, or else until the counts have settled, and some more."""
        times, events = self.path.times, self.path.events
        if self.horizon < math.inf and not self.path.explodes:
            return float(events[-1] * self.horizon / (times[-1] or self.horizon))
        return float(np.interp(2 * self.settling, times, events) + 10 * self.scheme.start.sum())

    @functools.cached_property
    def stable_states(self) -> list[np.ndarray]:
        """The centre of the path, and those of any others to which the counts can come to rest.

        Those are sought by running with changed rates for a while, which keeps all that the
        reactions conserve. A few tries will do for the switches of a small model.
        """
        found, rng = [self.path.centre], np.random.default_rng(0)
        affordable = _STEPS * _TRIES // 4 // max(len(self.path.points), self.active.sum() ** 2 // 8)
        for _ in range(0 if self.path.explodes or self.ends else min(_TRIES, affordable)):
            shaken = self.factors * np.exp(_SHAKE * rng.normal(size=self.factors.size))
            moved = self._solve(found[0], shaken, math.inf).points[:, :-1]
            calm = (moved < 100 * (found[0].max() + 1))[:, self.active].all(axis=1)
            other = self._solve(moved[calm][-1] + 1e-3, self.factors, math.inf)
            known = np.array(found)[:, self.active]
            if _are_apart(known, other.centre[self.active]).all() and self._is_stable(other):
                found.append(other.centre)
        return found

    def _is_stable(self, path: Path) -> bool:
        """Say whether it ends at a point that draws in all near ones, which reactions can reach."""
        if path.explodes or np.ptp(path.late[0][:, :-1], axis=0)[self.active].max() > 1:
            return False
        reach = scipy.linalg.orth((self.scheme.changes.T * self.factors)[self.active])
        jacobian = self.jacobian(path.centre, [0.0])[np.ix_(self.active, self.active)]
        rates, way = np.linalg.eigvals(reach.T @ jacobian @ reach), path.centre - self.scheme.start
        astray = abs(way[self.active] - reach @ (way[self.active] @ reach)).max()
        return bool(rates.real.max() < -1e-9 * abs(rates).max() and astray < 0.5)


def _are_apart(counts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The square root of a count has about the standard deviation 1/2."""
    return (2 * abs(np.sqrt(counts + 0.25) - np.sqrt(others + 0.25)) > _NOISE).any(axis=-1)
