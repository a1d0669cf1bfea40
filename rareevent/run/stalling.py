"""Ending a run that has no limit and gets nowhere, whatever its sampler.

Four times the work should halve an error. A run has stalled if several such steps in a row have
each failed to lower it. Work is counted in evaluations and rounds, so a seed fixes where that is.
"""

import bisect
import itertools
import math

import attrs

from rareevent.core import Status

_GROWTH, _STEPS = 4, 4  # a sampler may spend three such steps on finding its stride
_FALLEN = 0.8  # of an error, after a step that helped
_FEWEST_ROUNDS = 100  # before which errors are too rough, and waiting is cheap
_BLIND_ROUNDS = 10_000  # hours, for a run whose error does not show its progress


@attrs.define
class History:
    """The work done by each round of a call, and the error that was then still too large."""

    precision: float
    work: list[int] = attrs.field(factory=list)
    errors: list[float] = attrs.field(factory=list)

    def judged(self, status: Status, evaluations: int) -> Status:
        """Note a round. Return its status, made final if the run has stalled."""
        imprecise = status.error > self.precision
        too_large = imprecise and status.error < math.inf
        self.work.append(evaluations + len(self.work) + 1)
        self.errors.append(status.error if too_large else math.inf)
        patient = len(self.work) < (_FEWEST_ROUNDS if too_large else _BLIND_ROUNDS)
        if patient or status.final or not (imprecise or status.problems):
            return status
        earlier = [self.work[-1] / _GROWTH**step for step in range(_STEPS, -1, -1)]
        errors = [self.errors[bisect.bisect_left(self.work, work)] for work in earlier]
        fell = any(after < _FALLEN * before for before, after in itertools.pairwise(errors))
        if fell or (too_large and earlier[0] < self.work[0]):
            return status
        sign = (
            f"{_GROWTH**_STEPS} times the work has hardly lowered the error"
            if too_large
            else f"{len(self.work)} rounds have not ended this"
        )
        problem = (
            f"The run was given up, since {sign}. Mend any problem named before, or ask for less "
            "depth or precision, or name another sampler. With `seconds` or `rounds` it goes on "
            "until then."
        )
        return attrs.evolve(status, problems=(*status.problems, problem), final=True)
