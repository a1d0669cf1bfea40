"""Rates that are not known, and are drawn from their laws once in each run.

The tables hold a typical value of each. A run's ``scales`` multiply the mean waits that follow from
those; the last is 1, for the rates that are known. Each is drawn as a cumulative hazard, so that
both tails of its law are within reach.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rareevent.extend import Data, State, fast_kernel, inline_kernel, value_at_hazard
from rareevent.models.compartments.rules import is_law

_LEAST_SCALE = 1e-150  # which leaves the product of two rates finite
_U = np.uint64


def laws_in(values: Sequence[Sequence[Any]]) -> tuple[list[Any], np.ndarray]:
    """Return the different laws in a table, and each entry's position among them, or -1."""
    laws = {id(x): x for row in values for x in row if is_law(x)}
    positions = {key: position for position, key in enumerate(laws)}
    return list(laws.values()), np.array([[positions.get(id(x), -1) for x in y] for y in values])


def typical(law: Any, discrete: bool) -> float:
    """Return a value that is neither 0 nor a certainty."""
    lowest, highest = law.support()
    if discrete and highest > 1:
        raise ValueError(
            f"in discrete time a rate is a daily chance from 0 to 1, and a law reaches {highest:g}"
        )
    middle = float(law.median() or min(law.mean(), max(lowest, 1)))
    return min(middle, 0.5) if discrete else middle


@fast_kernel
def scale_at(data: Data, number: int, hazard: float) -> float:
    rate, usual = value_at_hazard(data, number, hazard), data.typical[number]
    if data.discrete:
        rate, usual = -math.log1p(-min(rate, 1.0)), -math.log1p(-usual)
    return max(usual / rate, _LEAST_SCALE) if rate > 0 else math.inf


@inline_kernel
def set_scales(state: State, data: Data, hazards: np.ndarray) -> None:
    for number in range(state.scales.size):
        known = number == hazards.size
        state.scales[number] = 1.0 if known else scale_at(data, number, hazards[number])


@inline_kernel
def mean(state: State, data: Data, rule: Any, node: Any) -> float:
    """Return the mean of a node's period or threshold in this run."""
    usual = data.means[_U(rule), _U(node)]
    if state.scales.size:
        return usual * state.scales[data.uncertain[_U(rule), data.group[_U(node)]]]
    return usual
