"""Samplers: ways to choose tapes."""

import abc
import math
from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeVar

import attrs
import numpy as np

from rareevent._lazy import xr

State = TypeVar("State")


def _sentences(problems: Iterable[str]) -> tuple[str, ...]:
    return (problems,) * bool(problems) if isinstance(problems, str) else tuple(problems)


@attrs.frozen
class Status:
    """Where a run stands.

    Parameters
    ----------
    phase
        A few words for the progress bar.
    error
        The largest standard error of log10 P within the depth; see ``job.largest_error``.
    problems
        The checks that do not pass, each as a sentence that says what to change.
    final
        Whether further rounds would be of no use.
    needed
        If it can be told, about how many times the work so far it takes to end the `problems`.
        Infinite says that time will not end them, and they then say what would.
    """

    phase: str
    error: float = math.inf
    problems: tuple[str, ...] = attrs.field(default=(), converter=_sentences)
    final: bool = False
    needed: float | None = attrs.field(default=None, kw_only=True)


class Sampler(abc.ABC, Generic[State]):
    """A way to estimate a distribution, in rounds.

    The driver supplies seeds, workers, stopping, progress and provenance. The sampler holds only
    its settings; all that changes lives in the state. The work in a round must not depend on the
    clock, so that a seed fixes the result. The ``job`` is a `rareevent.extend.Job`.
    """

    @abc.abstractmethod
    def start(self, job: Any) -> State:
        """Return the state before the first round.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        """

    @abc.abstractmethod
    def advance(self, job: Any, state: State) -> State:
        """Do one round, about a second's work, through ``job.map``.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        state
            From `start` or the last round. It may be changed in place. Time can run out in any
            ``job.map``, and it must then be fit for `summarise`.

        Returns
        -------
        object
            The state after this round.
        """

    @abc.abstractmethod
    def summarise(self, job: Any, state: State) -> "xr.Dataset":
        """Return a dataset with ``log10_p`` and ``log10_p_error``.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        state
            The work so far, which may have ended within a round.
        """

    def status(self, job: Any, state: State) -> Status:
        """Return the `Status` of the run. The default reads the error off `summarise`.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        state
            The work so far.
        """
        result = self.summarise(job, state)
        error = job.largest_error(result["log10_p"].values, result["log10_p_error"].values)
        return Status("sampling", error)

    def evidence(self, job: Any, state: State) -> Mapping[str, Any] | None:
        """Return what has been measured, without walkers or tuning, for `resume`.

        A checkpoint keeps it beside the state. With None, the state must outlive all upgrades.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        state
            The work so far. An attrs or data class in the evidence comes back as a dict.
        """
        return None

    def resume(self, job: Any, evidence: Mapping[str, Any]) -> State | None:
        """Return a state that holds this evidence, or None to start afresh.

        It is called in place of reading the state, after an upgrade or a change of `version`. The
        state must be fit for `summarise` at once; `advance` then draws new walkers.

        Parameters
        ----------
        job
            The question and the workers, as a `rareevent.extend.Job`.
        evidence
            What `evidence` returned, in this or any earlier version.
        """
        raise TypeError(f"{type(self).__name__} cannot resume from evidence")

    @property
    def version(self) -> int:
        """A number to raise whenever a saved state would no longer mean what it did."""
        return 1

    @property
    def ends_itself(self) -> bool:
        """Whether the sampler's settings fix the length of a run."""
        return False

    @property
    def edits_tapes(self) -> bool:
        """Whether it changes tapes bit by bit. If not, a process can run faster."""
        return True

    @property
    def is_direct(self) -> bool:
        """Whether it makes only ordinary runs, which need no steering toward an event."""
        return False

    @property
    def forces_causes(self) -> bool:
        """Whether it forces rare outcomes. If not, the weighted ensemble checks it for them."""
        return False

    @property
    def keeps_runs(self) -> bool:
        """Whether its summary can hold ``job.keeps`` runs in the event, for them to be recorded."""
        return False

    @property
    def heeds_calls(self) -> bool:
        """Whether it keeps to ``job.calls``. It calls ``job.stop()`` once too few are left."""
        return False

    def for_probability(self) -> "Sampler | None":
        """Return the sampler that answers `rareevent.probability` itself, if there is one.

        That finds the bounds in ``job.event``, and its ``log10_p`` and ``log10_p_error`` are single
        numbers. With None, they are read off this sampler's distribution.
        """
        return None

    def for_pair(self) -> "Sampler":
        """Return the sampler for two observables, whose cells it sees as whole numbers."""
        raise TypeError(
            f"{type(self).__name__} follows one observable; for a pair use Entropic or Gillespie"
        )

    def for_lifetime(self) -> "Sampler":
        """Return the sampler that answers `rareevent.lifetime` with these settings.

        Its summary also has ``log10_mte`` and ``log10_mte_error``, and its status that error.
        """
        raise TypeError(
            f"{type(self).__name__} samples runs of a fixed length, and cannot find a lifetime; "
            "use WeightedEnsemble, or Gillespie for a short one"
        )


def largest_error(log10_p: np.ndarray, error: np.ndarray, depth: float | None) -> float:
    """Return the largest error among the measured values within `depth`."""
    within = log10_p >= (-math.inf if depth is None else -depth)
    return float(np.max(error[within])) if within.any() else math.inf
