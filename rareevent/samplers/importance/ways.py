"""A way to the event: a law for the numbers under which runs often hit, and mixtures of such laws.

Within a way the numbers are independent. Each is left as it is, or *shifted* and perhaps widened,
or it is a *switch*, which with some chance is forced into a range. Only the switches of a
`Quorum` depend on each other.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from rareevent._jit import fast_kernel
from rareevent._runtime.normals import between, ln_between
from rareevent.samplers.importance import tuning
from rareevent.samplers.importance.quorums import Quorum

_NO_COLUMNS, _NO_NUMBERS = np.empty(0, np.int64), np.empty(0)
_GUESSES = 256  # draws, with no call, for the first guess of a way's probability
_ROUNDING = 1e-6  # of a log ratio
_EVEN = 0.25  # of the draws, which go by the ways' first guesses, evened out


@attrs.frozen(eq=False)
class Way:
    """With no arguments, it is the numbers' own law."""

    shifted: np.ndarray = _NO_COLUMNS
    mean: np.ndarray = _NO_NUMBERS
    sd: np.ndarray = _NO_NUMBERS
    switches: np.ndarray = _NO_COLUMNS
    low: np.ndarray = _NO_NUMBERS
    high: np.ndarray = _NO_NUMBERS
    forced: np.ndarray = _NO_NUMBERS
    quorums: tuple[Quorum, ...] = ()
    #: The log ratio at its likeliest hit. Runs with a higher one belong to it.
    edge: float = 0.0
    #: The log of its probability: the first guess, and the present one.
    ln_guess: float = 0.0
    ln_p: float = 0.0

    @property
    def columns(self) -> np.ndarray:
        """All that it steers."""
        return np.concatenate([self.shifted, self.switches, *(x.columns for x in self.quorums)])

    def is_on(self, z: np.ndarray) -> np.ndarray:
        """Mark the switches that lie in their ranges."""
        held = z[:, self.switches]
        return (self.low <= held) & (held <= self.high)

    def ln_ratio(self, z: np.ndarray) -> np.ndarray:
        return ln_ratios([self], z)[0]

    def with_edge_at(self, z: np.ndarray) -> "Way":
        return attrs.evolve(self, edge=float(self.ln_ratio(z[None])[0]))

    def steer(self, z: np.ndarray, rng: np.random.Generator) -> None:
        """Turn rows of standard normal numbers into its own."""
        z[:, self.shifted] = self.mean + self.sd * z[:, self.shifted]
        rows, which = np.nonzero(rng.random((len(z), self.switches.size)) < self.forced)
        shares = rng.random(len(rows))
        z[rows, self.switches[which]] = between(self.low[which], self.high[which], shares)
        for quorum in self.quorums:
            quorum.steer(z, rng)


@functools.lru_cache(maxsize=4096)
def _terms(way: Way) -> np.ndarray:
    """A row for each number: its column, a range, its term in there, and else a parabola."""
    none, flat = np.zeros(way.shifted.size), np.zeros(way.switches.size)
    parabola = -np.log(way.sd) - (way.mean / way.sd) ** 2 / 2, way.mean / way.sd**2
    shifted = way.shifted, none + 1, none, none, *parabola, (1 - way.sd**-2) / 2
    with np.errstate(divide="ignore"):
        off = np.log1p(-way.forced)
        on = np.logaddexp(off, np.log(way.forced) - ln_between(way.low, way.high))
    switches = way.switches, way.low, way.high, on, off, flat, flat
    return np.hstack([shifted, switches]).T.copy()


@functools.lru_cache(maxsize=4)
def _table(ways: tuple[Way, ...]) -> tuple[np.ndarray, np.ndarray, int]:
    width = 1 + max((way.columns.max(initial=-1) for way in ways), default=-1)
    terms = [np.empty((0, 7)), *map(_terms, ways)]
    return np.concatenate(terms), np.cumsum([len(each) for each in terms]), width


@fast_kernel
def _add_up(terms: np.ndarray, starts: np.ndarray, z: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(z)):
        for way in range(len(sums)):
            total = 0.0
            for at in range(starts[way], starts[way + 1]):
                x = z[row, int(terms[at, 0])]
                if terms[at, 1] <= x <= terms[at, 2]:
                    total += terms[at, 3]
                elif not math.isnan(x):
                    total += terms[at, 4] + x * (terms[at, 5] + x * terms[at, 6])
            sums[way, row] = total


def ln_ratios(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Return ln q / p by way and row. Numbers that a run did not read are NaN, and drop out."""
    (terms, starts, width), sums = _table(tuple(ways)), np.empty((len(ways), len(z)))
    z = widened(z, width) if width > z.shape[1] else np.ascontiguousarray(z)
    _add_up(terms, starts, z, sums)
    for way, row in zip(ways, sums, strict=True):
        for quorum in way.quorums:
            row += quorum.ln_ratio(z)
    return sums


def widened(z: np.ndarray, width: int) -> np.ndarray:
    return np.hstack([z, np.full((len(z), width - z.shape[1]), math.nan)])


def guessed(way: Way, known: Sequence[Way], rng: np.random.Generator, width: int) -> Way:
    """Return it with the probability of the runs that belong to it, and to no known way."""
    way.steer(z := rng.standard_normal((_GUESSES, width)), rng)
    ln_ratio = way.ln_ratio(z)
    own = (ln_ratio >= way.edge - _ROUNDING) & (excess(known, z) < -_ROUNDING)
    least = -way.edge - math.log(_GUESSES)
    guess = float(np.logaddexp.reduce(-ln_ratio[own], initial=least)) - math.log(_GUESSES)
    return attrs.evolve(way, ln_guess=guess, ln_p=guess)


def shares(ways: Sequence[Way]) -> np.ndarray:
    """Return the ways' shares of a mixture. One that seems unlikely may only be badly fitted."""
    ln_p, ln_guess, edges = np.array([(way.ln_p, way.ln_guess, way.edge) for way in ways]).T
    ln_p = np.maximum(ln_p, -edges - tuning.LOOSE)  # since the search leaves its runs to it
    return (1 - _EVEN) * special.softmax(ln_p) + _EVEN * special.softmax(ln_guess / 2)


def ln_heaviest(ways: Sequence[Way]) -> float:
    """Return the most that a run can weigh in their mixture, if it belongs to one of them."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = [tuning.SLACK - way.edge for way in ways] - np.log(shares(ways))
    return float(np.max(found, where=np.isfinite(found), initial=-math.inf))


def draw(ways: Sequence[Way], rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Return rows from their mixture, way after way."""
    z, counts = rng.standard_normal((count, width)), rng.multinomial(count, shares(ways))
    for way, part in zip(ways, np.split(z, np.cumsum(counts)), strict=False):
        if len(part):
            way.steer(part, rng)
    return z


def ln_parts(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Return the log of each way's term in q / p of their mixture, by way and row."""
    with np.errstate(divide="ignore"):
        return np.log(shares(ways))[:, None] + ln_ratios(ways, z)


def ln_weights(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Return ln p / q of their mixture, for each row."""
    return -np.logaddexp.reduce(ln_parts(ways, z))


def likeliest(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Return the way that would most often draw each row, or -1 if none favours it."""
    favoured = ln_ratios(ways, z).max(axis=0) > tuning.SLACK
    return np.where(favoured, ln_parts(ways, z).argmax(axis=0), -1)


def excess(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Return by how much each row passes the edge of the way that it comes nearest to."""
    edges = np.array([way.edge for way in ways]).reshape(-1, 1)
    return np.max(ln_ratios(ways, z) - edges, axis=0, initial=-math.inf)


def is_known(ways: Sequence[Way], z: np.ndarray) -> np.ndarray:
    """Mark the rows that belong to one of the ways."""
    return excess(ways, z) >= -tuning.SLACK


def ln_total(ways: Sequence[Way]) -> float:
    """Return the log of their guessed probabilities together."""
    return float(np.logaddexp.reduce([-math.inf, *(way.ln_guess for way in ways)]))
