"""The three flat-histogram samplers: their settings, and which algorithm each stands for."""

import abc
import numbers
from typing import Any, ClassVar

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent._validation import increasing, one_of, optional, setting, whole
from rareevent.core import Sampler, Status
from rareevent.samplers.common.evidence import Evidence
from rareevent.samplers.common.recording import Record, as_record
from rareevent.samplers.flat_histogram.classic.sampler import Classic
from rareevent.samplers.flat_histogram.families.sampler import ByFamily
from rareevent.samplers.flat_histogram.multicanonical import Multicanonical
from rareevent.samplers.flat_histogram.stages import TransitionMatrix


def _as_support(value: Any) -> tuple[float, ...] | None:
    support = optional(increasing, "support", value)
    if support is not None and len(support) != 2:
        raise ValueError(f"support must be a pair (lowest, highest), got {value!r}")
    return support


def _as_windows(value: Any) -> int | tuple[float, ...] | None:
    if value is None or isinstance(value, numbers.Number):
        return optional(whole, "windows", value, 1)
    return increasing("windows, if not a count,", value)


def _as_weights(result: Any) -> Any:
    if result is None:
        return None
    if "log10_p" not in getattr(result, "data_vars", ()) or result["log10_p"].ndim != 1:
        raise TypeError(
            f"weights must be a result of rareevent.sample, got {type(result).__name__}"
        )
    if not np.isfinite(result["log10_p"].values).any():
        raise ValueError("weights holds no measured value; leave it out to have them learnt")
    return result[["log10_p"]].copy(deep=True)


@attrs.frozen(kw_only=True)
class FlatHistogram(Sampler[Any]):
    """The settings that all three share. The work is done by their `_algorithm`."""

    support: tuple[float, ...] | None = attrs.field(default=None, converter=_as_support)
    move_size: int | None = setting(whole, 1, default=None)
    replicas: int = setting(whole, 4, default=8)
    record: Record | None = attrs.field(default=None, converter=as_record)

    @property
    @abc.abstractmethod
    def _algorithm(self) -> Sampler[Any]: ...

    @property
    def keeps_runs(self) -> bool:
        return not isinstance(self._algorithm, Classic)

    def for_pair(self) -> Sampler:
        given = {x: getattr(self, x, None) for x in ("support", "record", "windows", "weights")}
        if any(x is not None for x in given.values()) or isinstance(self._algorithm, Classic):
            raise ValueError(
                "a pair of observables is sampled by the multicanonical method, for which only "
                "move_size and replicas can be set"
            )
        return Multicanonical(self.move_size, self.replicas)

    def start(self, job: Job) -> Any:
        if not job.moves:
            raise ValueError(
                f"{type(job.model).__name__} has no moves: nothing on its tape can vary"
            )
        return self._algorithm.start(job)

    def evidence(self, job: Job, state: Any) -> Evidence | None:
        return self._algorithm.evidence(job, state)

    def resume(self, job: Job, evidence: Evidence) -> Any:
        return self._algorithm.resume(job, evidence)

    def advance(self, job: Job, state: Any) -> Any:
        return self._algorithm.advance(job, state)

    def status(self, job: Job, state: Any) -> Status:
        return self._algorithm.status(job, state)

    def summarise(self, job: Job, state: Any) -> "xr.Dataset":
        return self._algorithm.summarise(job, state)


@attrs.frozen(kw_only=True)
class Windowed(FlatHistogram):
    """A flat-histogram sampler that can use several windows."""

    exchanges: ClassVar[bool]
    windows: int | tuple[float, ...] | None = attrs.field(default=None, converter=_as_windows)
    method: str = setting(one_of, ("transition_matrix", "classic"), default="transition_matrix")

    @method.validator
    def _check_method(self, _: Any, method: str) -> None:
        if method == "classic" and self.record is not None:
            raise ValueError("the classic method records no runs; drop record=, or method=")

    @property
    def _algorithm(self) -> Sampler[Any]:
        settings = self.windows, self.exchanges, self.support, self.move_size, self.replicas
        if self.method == "classic":
            return Classic(*settings)
        return ByFamily(TransitionMatrix(*settings, self.record))


@attrs.frozen(kw_only=True)
class WangLandau(Windowed):
    """Wang-Landau sampling: by default a transition-matrix variant, or else the classic 1/t.

    A Markov chain learns weights near 1 / P, in one window or in several that are joined
    afterwards. A walk with changing weights does not obey detailed balance, so the final numbers
    come from going on with the weights frozen. For a pair of observables, this and the other two
    flat-histogram samplers use the multicanonical method.

    Parameters
    ----------
    method
        "transition_matrix" fits the probabilities to the rates of proposed moves, and uses
        Wang-Landau's update only to keep the walkers moving. "classic" is the slower algorithm of
        the papers: ln f from 1, halved and then 1/t, on single bins; entropic sampling; and windows
        joined where they overlap.
    windows
        Their number, or the values that cut the range into stretches, of which each window spans
        two neighbouring ones. By default a wide or deep range gets several.
    support
        The lowest and highest value to cover, in place of the search down to `depth`. It is
        widened to hold all direct runs, so that probabilities stay absolute.
    move_size
        The size of every move. By default sizes are tuned along the range.
    replicas
        How many independent copies run, at least 4. Their scatter gives the error bars, and they
        are what workers share out.
    record
        What to keep of some runs in each bin; see `Record`. The classic method keeps none.
    """

    exchanges: ClassVar[bool] = False


@attrs.frozen(kw_only=True)
class ReplicaExchange(Windowed):
    """Replica-exchange Wang-Landau: by default a transition-matrix variant, or else the classic.

    It is `WangLandau` with walkers in overlapping windows that swap tapes, so that a tape which is
    stuck in one window can leave through its neighbours. This is the default sampler.

    Parameters
    ----------
    method, windows, support, move_size, replicas, record
        As for `WangLandau`.
    """

    exchanges: ClassVar[bool] = True


@attrs.frozen(kw_only=True, eq=False)
class Entropic(FlatHistogram):
    """Fixed-weight sampling over the whole range, in one window, with a transition-matrix estimate.

    Parameters
    ----------
    weights
        An earlier result for the same observable, whose ``log10_p`` and bins it starts from.
        They may be rough, partial or for other parameters: that costs time, not accuracy. Without
        them it learns weights first.
    support, move_size, replicas, record
        As for `WangLandau`.
    """

    weights: Any = attrs.field(default=None, converter=_as_weights, kw_only=False)

    @property
    def _algorithm(self) -> Sampler[Any]:
        settings = 1, False, self.support, self.move_size, self.replicas
        return ByFamily(TransitionMatrix(*settings, self.record, self.weights))
