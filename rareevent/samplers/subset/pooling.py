"""What the finished populations say together, and whether their errors can be trusted.

A population whose chains mix too slowly is nearly always too low, and only rarely far too high, so
its own genealogy shows too small an error. It is also the population that missed the likeliest way
to the event whose samples look least correlated. So the slowest mixing that any population has seen
sets the stride of all later ones, and those with much shorter strides do not count. They still
serve as lower bounds, since any estimate is k times too high with a chance of about 1/k at most.

The stride errs on the long side. With one that is barely enough, a high estimate comes with a high
variance, so a run would stop at low estimates and go on after high ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from rareevent.results.histogram import LN10
from rareevent.samplers.subset import tuning


@attrs.frozen(eq=False)
class Finished:
    """What a population found. Its effort is its chains times their stride."""

    chains: int
    stride: int
    variance: float
    #: How many of its samples were worth one independent one.
    slowness: float
    levels: np.ndarray
    ln_p: np.ndarray


class Pooled(NamedTuple):
    ln_p: float
    variance: float
    effort: int
    #: The stride that is due, and whether the populations that count had about that.
    stride: int
    mixed: bool
    problems: list[str]
    #: By how much some population lies above `ln_p`, if it refutes it.
    missed: float

    @property
    def deviation(self) -> float:
        """That of ln P. A noisy estimate is also too low, by more the larger its variance."""
        return max(math.sqrt(self.variance), tuning.SKEW * self.variance, self.missed)

    @property
    def error(self) -> float:
        return self.deviation / LN10

    def shortfall(self, precision: float) -> float:
        """Return how many times the effort it takes to bring the error to `precision`."""
        return self.variance / min((LN10 * precision) ** 2, LN10 * precision / tuning.SKEW)

    def in_doubt(self, precision: float | None) -> bool:
        """Say whether a check fails although the effort should be enough for `precision`."""
        return bool(precision and self.problems and self.shortfall(precision) <= 1)


def pool(finished: Sequence[Finished], longest: int) -> Pooled:
    """Average the populations' probabilities by their efforts, and compare them.

    A disagreement widens the error to cover it. `longest` is the most that a stride may be.
    """
    slowest = max(x.stride * x.slowness for x in finished)  # steps for one independent sample
    aimed = min(math.ceil(slowest / tuning.AIMED_SLOWNESS), longest)
    stride = aimed if slowest > tuning.SLOW else 1
    mixed = [x for x in finished if x.stride >= tuning.LEAST_STRIDE * stride]
    counted = mixed or finished[-1:]
    efforts = np.array([each.chains * each.stride for each in counted])
    first = int((efforts >= tuning.LEAST_SHARE * efforts.sum()).argmax())
    ln_ps, variances = np.array([(x.ln_p[-1], x.variance) for x in counted[first:]]).T
    effort = int(efforts[first:].sum())
    weights = efforts[first:] / effort
    ln_p = float(np.logaddexp.reduce(ln_ps + np.log(weights)))
    variance = float(np.maximum(weights, weights * np.exp(ln_ps - ln_p)) * weights @ variances)
    problems = []
    gaps = ln_ps - weights @ ln_ps
    scores = abs(gaps) / np.sqrt(variances * (1 - 2 * weights) + weights**2 @ variances + 1e-12)
    if scores.max() > tuning.LARGEST_SCORE:
        variance = max(variance, float(weights @ gaps**2))
        problems.append(f"Independent populations disagree by {scores.max():.1f} standard errors.")
    missed = max(x.ln_p[-1] for x in finished) - ln_p
    if missed > 2 * math.sqrt(variance + tuning.UNMIXED_VARIANCE):
        problems.append(f"Independent populations disagree by {missed / LN10:.1f} decades.")
    else:
        missed = 0.0
    return Pooled(ln_p, variance, effort, stride, bool(mixed), problems, missed)
