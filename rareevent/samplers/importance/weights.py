"""What the weights of one mixture's draws add up to, and whether that can be believed."""

import functools
import math

import attrs
import numpy as np

from rareevent.samplers.importance import tuning

_LARGEST = 512  # weights that are kept, for the shape of their tail
_STANDING_OUT = 0.9  # e-folds over a typical weight, without which the largest make no tail
_sum = np.logaddexp.reduce


@attrs.frozen(eq=False)
class Tally:
    """Sums over the draws. All but the counts are logarithms."""

    draws: int = 0
    hits: int = 0
    total: float = -math.inf
    squares: float = -math.inf
    largest: np.ndarray = attrs.field(factory=lambda: np.empty(0))

    def plus(self, ln_w: np.ndarray, draws: int) -> "Tally":
        """Add so many draws, given the weights of those that count."""
        return Tally(
            self.draws + draws,
            self.hits + len(ln_w),
            float(_sum(ln_w, initial=self.total)),
            float(_sum(2 * ln_w, initial=self.squares)),
            np.sort(np.append(self.largest, ln_w))[-_LARGEST:],
        )

    @property
    def ln_p(self) -> float:
        return self.total - math.log(self.draws or 1)

    @property
    def effective(self) -> float:
        """How many hits of equal weight these are worth (Kish's number)."""
        return math.exp(2 * self.total - self.squares) if self.hits else 0.0

    @property
    def variance(self) -> float:
        """That of ln P. No sample can rule out a share of one over its size."""
        return 1 / self.effective - 1 / self.draws + self.draws**-2.0 if self.hits else math.inf

    @functools.cached_property
    def shape(self) -> float:
        """Fit Pareto's law to the largest weights, by Zhang and Stephens' (2009) posterior mean.

        The weights have moments only up to the order of one over this shape.
        """
        count = min(self.hits // 5, int(3 * math.sqrt(self.hits)), _LARGEST - 1)
        tail = np.exp(self.largest[-1 - count :] - self.largest[-1:])
        above = tail[1:] - tail[:1]
        if count < 5 or self.largest[-1] < self.squares - self.total + _STANDING_OUT:
            return 0.0
        if (quartile := above[count // 4]) < 1e-9:  # ties, which no such law has
            return tuning.HEAVY
        grid = 30 + math.isqrt(count)
        rates = 1 / above[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-rates[:, None] * above).mean(axis=1)
        fits = count * (np.log(-rates / shapes) - shapes - 1)
        return float(np.log1p(-np.exp(fits - _sum(fits)) @ rates * above).mean())

    @property
    def wanted(self) -> int:
        """The effective hits that it takes to trust the error."""
        return tuning.ENOUGH if self.shape < tuning.HEAVY else tuning.SAFE

    @property
    def is_poor(self) -> bool:
        """Whether a new fit is likely to be quicker than more of these draws."""
        heavy = self.effective < tuning.SAFE and self.shape > tuning.TOO_HEAVY
        even = self.hits > 1 and self.effective > 0.99 * self.hits  # then more hits mend it
        return heavy or (self.effective < tuning.POOR and not even)
