"""Direct runs by the `front` of the built-in SIR, with a clock on each link.

That serves if there is no lockdown, and being at risk begins only at the start and ends only by
infection. A case's whole course is then known when it is infected, and each stay in an infectious
compartment is a spell. The law is that of thresholds, but the same tape gives another run.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rareevent.extend import Data, Outcome, Tape, exponential_at, fast_kernel, inline_kernel
from rareevent.models import front, timeline
from rareevent.models.compartments import draws
from rareevent.models.compartments.clocks import after
from rareevent.models.compartments.final_size import draw_stay, list_first
from rareevent.models.compartments.uncertain import mean

_U = np.uint64


def new_spells(data: Mapping[str, Any], offered: bool) -> dict[str, Any]:
    """Return the outcome's members for such runs, which take no room if none is `offered`.

    Its log of moves is the timeline, in which a change holds the two compartments.
    """
    n, infections = len(data["start_status"]), data["infections"]
    rule, status, spreader = np.nonzero(data["force"])
    alike = len(infections) == 1 and (data["means"][rule] == data["means"][rule, :1]).all()
    alike = alike and not data["typical"].size
    scales = (data["means"][rule, 0] if alike else 1) / data["force"][rule, status, spreader]
    nodes, links = (n, data["neighbours"].size) if offered else (1, 0)
    thresholds = data["column"][infections, draws.CLOCK]
    log = timeline.new_timeline(n * (len(data["infected"]) - 1))
    return {
        "front": front.new_front(nodes, links, scales, data["horizon"], resists=not alike),
        "spell_rule": rule.copy(),
        "spell_status": status.copy(),
        "spell_spreader": spreader.copy(),
        "is_own": ~np.isin(np.arange(data["width"]), thresholds),  # the columns of a course
        "counting": np.zeros(len(data["first_rule"]), np.int64),
        "timeline": log,
        "move_time": log.time,
        "move_ends": log.change.view(np.uint16).reshape(-1, 2),
    }


@fast_kernel
def find_size(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill ``ever`` and the final ``count``, if there is no horizon."""
    _find_cases(tape, data, outcome, 0.0)


@fast_kernel
def find_duration(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Fill ``ever``, the final ``count`` and ``extinct_at``."""
    _find_cases(tape, data, outcome, 1.0)


@fast_kernel
def find_peaks(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Also put the moves in order, and go through them backward for each ``peak``."""
    _find_cases(tape, data, outcome, 1.0)
    outcome.timeline.size = outcome.moves
    timeline.sort(outcome.timeline, data.discrete != 0)
    count, last, times = outcome.counting, _U(data.infected.size), outcome.move_time
    for row in range(count.size):
        count[row] = outcome.peak[row] = outcome.count[row]
    for move in range(outcome.moves - 1, -1, -1):
        old, new = outcome.move_ends[_U(move), 0], outcome.move_ends[_U(move), 1]
        count[old] += 1
        count[new] -= 1
        count[last] += np.int64(data.infected[old]) - np.int64(data.infected[new])
        if times[_U(move)] > (times[_U(move - 1)] if move else 0.0):
            for row in range(_U(count.size)):
                outcome.peak[row] = max(outcome.peak[row], count[row])


@fast_kernel
def _find_cases(tape: Tape, data: Data, outcome: Outcome, pace: float) -> None:
    ahead, key, done = outcome.front, int(tape.numbers[0]), _U(0)
    front.start(ahead, list_first(tape, data, outcome, ahead.reached))
    for spell, rule in enumerate(outcome.spell_rule):
        for node in range(_U(ahead.resistance.shape[1])):
            at_risk = outcome.status[node] == data.source[rule]
            ahead.resistance[spell, node] = mean(outcome, data, rule, node) if at_risk else math.inf
    outcome.moves = 0
    while ahead.pooled:
        for place in range(done, _U(ahead.size)):
            _draw_course(outcome, data, key, np.int64(ahead.reached[place]))
            outcome.entries[place] = outcome.moves
        done = _U(ahead.size)
        front.step(ahead, data, tape.numbers[:0], ~key, pace)
    if pace:
        _date_moves(outcome, data)
    for move in range(_U(outcome.moves)):
        outcome.count[outcome.move_ends[move, 0]] -= 1
        outcome.ever[outcome.move_ends[move, 1]] += 1
    for row in range(data.infected.size):
        outcome.count[row] += outcome.ever[row] - data.start_counts[row]
        outcome.count[-1] += outcome.count[row] * data.infected[row]
        outcome.ever[-1] += (data.start_counts[row] - outcome.count[row]) * data.at_risk[row]
    outcome.time = data.horizon if outcome.count[-1] else outcome.time


@inline_kernel
def is_spell(outcome: Outcome, data: Data, spell: Any, node: Any, status: Any) -> bool:
    """Say whether a node's stay in a compartment is a spell of this kind."""
    own = outcome.spell_spreader[spell] == data.spreader[_U(node)]
    return own & (outcome.spell_status[spell] == np.int64(status))


@inline_kernel
def _draw_course(outcome: Outcome, data: Data, key: int, case: Any) -> None:
    """Give the front a new case's spells, and log its moves, each with the stay before it."""
    ahead, node, onset, move = outcome.front, _U(case), 0.0, _U(outcome.moves)
    for column in range(_U(data.width)):
        if outcome.is_own[column]:
            index = node * _U(data.width) + column
            outcome.numbers[index], outcome.periods[index] = exponential_at(key, index), math.nan
    for spell in range(_U(ahead.scale.size)):
        ahead.onset[spell, node] = math.inf
    status: Any = np.int64(outcome.status[node])
    while True:
        stay, rule = draw_stay(outcome, data, case, status)
        for spell in range(_U(ahead.scale.size)):
            if is_spell(outcome, data, spell, node, status):
                ahead.onset[spell, node], ahead.length[spell, node] = onset, stay
        if rule < 0:
            outcome.moves = move
            return
        outcome.move_time[move], outcome.move_ends[move, 0] = stay, status
        status, onset = draws.target(outcome, data, case, rule), onset + stay
        outcome.move_ends[move, 1], move = status, move + _U(1)


@inline_kernel
def _date_moves(outcome: Outcome, data: Data) -> None:
    """Turn the stays in the log into times, and drop the moves after the horizon."""
    ends, first, kept, extinct_at, latest = outcome.move_ends, _U(0), _U(0), 0.0, 0.0
    for place in range(_U(outcome.front.size)):
        time = outcome.front.arrival[outcome.front.reached[place]]
        for move in range(first, _U(outcome.entries[place])):
            time = after(time, outcome.move_time[move]) if outcome.move_time[move] else time
            if time <= data.horizon:
                extinct_at = max(extinct_at, time * data.infected[ends[move, 0]])
                outcome.move_time[kept] = time
                outcome.timeline.change[kept], kept = outcome.timeline.change[move], kept + _U(1)
        first, latest = _U(outcome.entries[place]), max(latest, time)
    outcome.moves, outcome.extinct_at, outcome.time = kept, extinct_at, min(latest, data.horizon)
