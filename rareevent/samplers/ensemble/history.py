"""What the replicas measured, block by block of time, and averages with their errors."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.results.errors import Jackknife
from rareevent.samplers.common import weight_sums
from rareevent.samplers.ensemble import tuning
from rareevent.samplers.ensemble.walkers import Statistics


@attrs.frozen(eq=False)
class Block:
    """Means over a span of time, by replica and then by the power of the age; see `Statistics`."""

    start: float
    end: float
    #: Its weight in averages: the length times the walkers per bin.
    effort: float
    ln_flux: np.ndarray
    keys: np.ndarray
    ln_p: np.ndarray
    #: If there are several labels; see `coarse`.
    ln_moves: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        span: tuple[float, float],
        per_bin: int,
        stats: Sequence[Statistics],
        intervals: np.ndarray,
        renewing: bool,
    ) -> "Block":
        ln_lost = np.array([each.ln_absorbed for each in stats])
        lost = np.clip(np.exp(ln_lost[:, :1]) * (not renewing), 1e-9, 1 - 1e-9)
        per_time = np.log(-np.log1p(-lost) / lost / intervals[:, None])  # for a rate of decay
        keys, ln_p = weight_sums.side_by_side([(each.keys, each.ln_p) for each in stats])
        ln_moves = None
        if stats[0].ln_moves is not None:
            moved = np.array([each.ln_moves for each in stats])
            ln_moves, labels = moved + per_time[..., None, None], np.arange(moved.shape[2])
            ln_moves[..., labels, labels] = np.logaddexp.reduce(
                moved[..., : len(labels) if renewing else None], axis=-1
            )
        return cls(*span, (span[1] - span[0]) * per_bin, ln_lost + per_time, keys, ln_p, ln_moves)


def merged(blocks: Sequence[Block]) -> Block:
    """Return one block for several in a row."""
    efforts = np.array([block.effort for block in blocks])
    ln_share = np.log(efforts / efforts.sum())
    keys, ln_p = weight_sums.join(
        [(block.keys, block.ln_p + ln) for block, ln in zip(blocks, ln_share, strict=True)]
    )

    def mean(values: list[Any]) -> Any:
        if values[0] is None:
            return None
        return np.logaddexp.reduce([x + ln for x, ln in zip(values, ln_share, strict=True)])

    ln_flux, ln_moves = mean([x.ln_flux for x in blocks]), mean([x.ln_moves for x in blocks])
    return Block(blocks[0].start, blocks[-1].end, efforts.sum(), ln_flux, keys, ln_p, ln_moves)


def extend(blocks: list[Block], block: Block) -> None:
    """Add a block. If there are too many, merge the shortest two neighbours."""
    blocks.append(block)
    if len(blocks) > tuning.MOST_BLOCKS:
        lengths = np.array([each.end - each.start for each in blocks])
        first = int(np.argmin(lengths[:-1] + lengths[1:]))
        blocks[first : first + 2] = [merged(blocks[first : first + 2])]


def stretches(blocks: Sequence[Block]) -> list[Block]:
    """Merge blocks into four of about equal effort, or as many as there are."""
    efforts = np.array([block.effort for block in blocks])
    number = np.floor(tuning.STRETCHES * (np.cumsum(efforts) - efforts / 2) / efforts.sum())
    return [merged(list(itertools.compress(blocks, number == n))) for n in np.unique(number)]


@attrs.frozen(eq=False)
class Average:
    """The mean of a positive quantity over stretches and replicas, its first two axes."""

    #: The values over the mean, and the stretches' shares of the effort.
    ratios: np.ndarray
    shares: np.ndarray
    ln_mean: np.ndarray

    @classmethod
    def of(cls, ln_values: np.ndarray, efforts: Sequence[float] | np.ndarray) -> "Average":
        shares = np.reshape(efforts, (-1, *[1] * (ln_values.ndim - 1))) / np.sum(efforts)
        weighted = ln_values + np.log(shares / ln_values.shape[1])
        ln_mean = np.logaddexp.reduce(np.logaddexp.reduce(weighted))
        return cls(np.exp(ln_values - np.where(np.isfinite(ln_mean), ln_mean, 0)), shares, ln_mean)

    @property
    def by_replica(self) -> np.ndarray:
        return (self.shares * self.ratios).sum(axis=0)

    @property
    def error(self) -> np.ndarray:
        """The relative error: between replicas, or between their stretches if that is larger."""
        efforts = np.broadcast_to(self.shares, self.ratios.shape)
        mean = Jackknife.of(efforts * self.ratios).map(np.divide, Jackknife.of(efforts))
        return mean.widened_error

    @property
    def effective_share(self) -> np.ndarray:
        """The effective share of the stretches that carry the mean (Kish's)."""
        squares = (self.shares * self.ratios**2).sum(axis=0).mean(axis=0)
        return np.where(squares > 0, 1 / np.maximum(squares, 1), 0)

    def pooled(self, starts: np.ndarray) -> "Average":
        """Return the mean ratio in groups along the last axis."""
        return _plain(np.add.reduceat(self.ratios, starts, axis=-1), self.shares)

    def gap(self, first: tuple[slice, ...], second: tuple[slice, ...]) -> np.ndarray:
        """Return by how many standard errors two parts of the data differ."""
        with np.errstate(divide="ignore", invalid="ignore"):
            one, two = (_plain(self.ratios[x], self.shares[x[0]]) for x in (first, second))
            score = (one.ln_mean - two.ln_mean) / (np.hypot(one.error, two.error) + 1e-9)
        return np.abs(np.nan_to_num(score, posinf=99, neginf=99))


def _plain(values: np.ndarray, efforts: np.ndarray) -> Average:
    """Return the average of values that are given as they are. A few may be negative."""
    shares = np.reshape(efforts, (-1, *[1] * (values.ndim - 1))) / np.sum(efforts)
    mean = np.maximum((shares * values).sum(axis=0).mean(axis=0), 0)
    with np.errstate(divide="ignore"):
        return Average(values / np.where(mean > 0, mean, 1), shares, np.log(mean))
