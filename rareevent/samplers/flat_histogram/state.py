"""The state of a flat-histogram run."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._kept import Kept
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram
from rareevent.samplers.common.recording import Recorder


@attrs.frozen
class Settings:
    """A sampler's arguments, in the form that all three share."""

    windows: int | tuple[float, ...] | None
    exchanges: bool
    support: tuple[float, ...] | None
    move_size: int | None
    replicas: int


@attrs.define(eq=False)
class Density:
    """The bins in play, in order. A bin's place here is its *rank*."""

    keys: np.ndarray
    ln_p: np.ndarray  # the estimate that sets the weights
    crossings: np.ndarray  # how many moves past the bin that estimate rests on

    @classmethod
    def of(cls, keys: np.ndarray, ln_p: np.ndarray, crossings: float = 0.0) -> "Density":
        return cls(keys, ln_p, np.full(len(keys), crossings))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, ranks: np.ndarray | slice) -> "Density":
        return Density(*(column[ranks] for column in attrs.astuple(self)))

    def joined(self, other: "Density") -> "Density":
        columns = zip(attrs.astuple(self), attrs.astuple(other), strict=True)
        both = Density(*map(np.concatenate, columns))
        return both[np.argsort(both.keys)]


@attrs.frozen(eq=False)
class Replica:
    """One replica's walkers, one for each window."""

    tapes: Sequence[Kept | np.ndarray]
    keys: np.ndarray
    # (window, window + 1): the end, -1 or 1, at which the tape last stood in each window and in
    # the span of a round trip
    sides: np.ndarray

    @classmethod
    def of(cls, parts: Sequence["Replica"]) -> "Replica":
        """Return these walkers, one after another."""
        tapes = tuple(tape for part in parts for tape in part.tapes)
        keys, sides = [part.keys for part in parts], [part.sides for part in parts]
        return cls(tapes, np.concatenate(keys), np.concatenate(sides))

    def __getitem__(self, windows: Any) -> "Replica":
        return Replica(
            tuple(self.tapes[x] for x in windows), self.keys[windows], self.sides[windows]
        )


@attrs.define(eq=False)
class Front:
    """One end of the survey."""

    way: int  # -1 or 1
    replicas: list[Replica]
    width: int  # how many unknown bins the next walk tries
    length: float  # and its steps per replica
    steps: int = 0  # per replica
    idle: int = 0  # of those, since the last advance
    work: float = 0.0  # the run's, at the last advance
    trail: list[list[Replica]] = attrs.field(factory=list)  # the walkers at some places on the way
    blocked: bool = False  # whether no move of the last walk proposed the bins just beyond
    leaps: np.ndarray = attrs.field(factory=lambda: np.empty(0, int))  # proposed, beyond the window


@attrs.define(eq=False)
class Relay:
    """What the outward and the inward half of a `relay` have counted so far."""

    cycles: int  # in each window
    stage: int = 0
    visits: np.ndarray = attrs.field(factory=lambda: np.zeros(1))
    transitions: np.ndarray = attrs.field(factory=lambda: np.zeros(1))


@attrs.define(eq=False)
class Production:
    """What fixed-weight sampling has counted since the weights were last set."""

    block_cycles: int
    visits: list[np.ndarray]  # (replica, parity of the window, rank), for each block of time
    transitions: list[np.ndarray]  # (replica, group, group), likewise
    passages: np.ndarray  # (replica, window + 1); the last column is for round trips
    cut_short: np.ndarray  # visits, by rank
    exchanges: np.ndarray  # (tried or accepted, lower window)
    renewals: np.ndarray  # keys of a process that were changed, by zone and part of the run
    cycles: int = 0
    next_review: int = 0
    first_steps: int = 0  # of the first walk, over all replicas
    errors: list[float] = attrs.field(factory=list)  # the largest, at each doubling
    last_error: tuple[int, float] = (0, 0.0)  # the cycle at which it was last worked out, and it
    precise_at: int = 0  # the cycle at which the errors were first small enough
    precision: float | None = None  # that they were held to
    trip_depth: float = math.inf  # in decades, to which a round trip must go
    burn_in: int = 0  # cycles that new walkers have yet to make before they add to the count
    shares: np.ndarray | None = None  # of the steps, by window, if not as the effort says

    @property
    def all_visits(self) -> np.ndarray:
        """All visits of each bin, burn-in included."""
        return np.sum([block.sum(axis=(0, 1)) for block in self.visits], axis=0)


@attrs.define(eq=False)
class State:
    """All that a run has found. Only `recorder` and `direct` exist before the first round."""

    recorder: Recorder | None
    direct: Histogram = attrs.field(factory=Histogram)
    bins: Bins | None = None
    density: Density = attrs.field(factory=lambda: Density.of(np.empty(0, int), np.empty(0)))
    effort: np.ndarray = attrs.field(factory=lambda: np.empty(0))  # each bin's share of the steps
    borders: np.ndarray = attrs.field(factory=lambda: np.zeros(3, int))  # see `Windows`
    zone: np.ndarray = attrs.field(factory=lambda: np.empty(0, int))  # of each bin; see `sizes`
    replicas: list[Replica] = attrs.field(factory=list)
    bulk_tapes: list[Replica] = attrs.field(factory=list)  # a direct run's tape for each replica
    move_counts: np.ndarray = attrs.field(factory=lambda: np.empty(0))  # see `Options.choice`
    move_choice: np.ndarray = attrs.field(factory=lambda: np.empty(0))  # (zone, option)
    fronts: list[Front] = attrs.field(factory=list)  # empty once the survey is over
    reached: np.ndarray = attrs.field(factory=lambda: np.empty(0, int))  # by the survey
    unconfirmed: np.ndarray = attrs.field(
        factory=lambda: np.empty(0, int)
    )  # known from given weights
    production: Production | None = None  # None while learning
    # The best earlier estimate (keys, log10 P, error), for a run that is cut off after a restart.
    fallback: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
    lost: np.ndarray = attrs.field(factory=lambda: np.empty(0, int))  # proposed, never reached
    steps: int = 0
    work: float = 0.0  # their cost; see `sizes`
    learning_steps: int = 0  # per replica
    # (central key, passages, steps) of each window in the last few walks, per replica
    traffic: np.ndarray = attrs.field(factory=lambda: np.empty(0))
    drive: float = 1.0  # multiplies ln f
    growing: bool = True  # whether the last walk found or first measured a part of the range
    grown_at: int = 0  # the learning steps at the last progress
    weakest: float = 0.0  # the fewest crossings of a bin at that time
    setbacks: int = 0
    restarts: int = 0  # of the production run
    relay: Relay | None = None  # under way
    relays: int = 0  # finished
    relay_work: float = 0.0  # of the latest
    relayed_at: float = 0.0  # the run's work when that ended
    relayed_keys: tuple[int, ...] = ()  # the first and last of the range then
    lag: float = math.inf  # that called for the latest relay
    families: np.ndarray | tuple[()] = ()  # the ends of windows whose tapes were seen not to mix
    limits: tuple[float, float] = (-math.inf, math.inf)  # keys beyond which another family rules
    earlier: "State | None" = None  # what other walkers found; see `resuming`

    @property
    def tape_size(self) -> int:
        return int(self.bulk_tapes[0].tapes[0].shape[0])
