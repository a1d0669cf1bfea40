"""Moves that know what the clocks mean.

Tiny outbreaks hang on a few clocks near the patients, and on a dense network one case more or less
can take a coincidence of dozens. `silence`, `graft` and `shield` make such a coincidence outright,
by drawing clocks given that it happens, and pay its probability as their Hastings ratio. Half of
the time each tries the reverse, which is possible only where the coincidence holds.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Edit, Outcome, Tape, fast_kernel, inline_kernel
from rareevent.models.links import weight
from rareevent.models.patients import degree, patient, random_neighbour
from rareevent.models.sir.clocks import delay_scale, draw_clock, find_size, in_steps
from rareevent.models.sir.outbreak import SUSCEPTIBLE
from rareevent.tapes import integer, put, uniform

_U = np.uint64


@fast_kernel
def reset_start(tape: Tape, data: Data, edit: Edit) -> None:
    """Redraw the period and some delays of a node at or near a patient."""
    node = _near_patient(tape, data, edit.stream)
    put(edit, tape.period, node, draw_clock(data, data.period_scale, edit.stream))
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        if uniform(edit.stream) < 0.5:
            put(edit, tape.delay, edge, draw_clock(data, delay_scale(data, edge), edit.stream))


@fast_kernel
def silence(tape: Tape, data: Data, edit: Edit) -> float:
    """Make the patients infect nobody: a leap that ties the smallest outbreak to typical ones."""
    forward = uniform(edit.stream) < 0.5
    for number in range(data.n_patients):
        if not (forward or _is_silent(tape, data, patient(tape, data, number))):
            return 0.0
    ln_chance = 0.0
    for number in range(data.n_patients):
        ln_chance += redraw_node(tape, data, edit, patient(tape, data, number), forward)
    return ln_chance if forward else -ln_chance


@fast_kernel
def graft(tape: Tape, data: Data, edit: Edit) -> float:
    """Open a closed edge and make its target infect nobody: one more case, and no more.

    The reverse chooses among the open edges alone, since on a dense network those may be few.
    """
    stream, forward = edit.stream, uniform(edit.stream) < 0.5
    source = _near_patient(tape, data, stream)
    if uniform(stream) < 0.5:
        source = integer(stream, tape.period.size)
    first, count, opened = data.offsets[source] + 0, degree(data, source), 0
    edge, edit.work = first + integer(stream, count), count
    for other in range(first, first + count):
        if tape.delay[other] <= tape.period[source]:
            opened += 1
            edge = edge if forward or integer(stream, opened) else other
    if (count if forward else opened) == 0:
        return 0.0
    ln_choices = math.log(count / (opened + 1) if forward else opened / count)
    return _graft_along(tape, data, edit, source, edge, forward) + ln_choices


@fast_kernel
def sprout(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> float:
    """Graft onto a case that was still ill at the last infection.

    Under a low peak an outbreak is a thin chain, which can grow only there.
    """
    begins, ends, stream = outcome.line_list.begins, outcome.line_list.ends, edit.stream
    edit.work = begins.size
    since = _last_infection(begins, -1) - 1
    count = _ill_after(ends, since)
    source, left = -1, integer(stream, count)
    while left >= 0:
        source += 1
        left -= since < ends[source] < math.inf
    if degree(data, source) == 0:
        return 0.0
    edge = data.offsets[source] + integer(stream, degree(data, source))
    target, sources = data.neighbours[edge], 0
    for back in range(data.offsets[target], data.offsets[target + 1]):
        other = data.neighbours[back]
        is_open = tape.delay[data.reverse[back]] <= tape.period[other]
        sources += is_open & (begins[other] < math.inf)
    forward = begins[target] == math.inf
    if outcome.line_list.role[target] != SUSCEPTIBLE or sources > 1:
        return 0.0
    ln_ratio = _graft_along(tape, data, edit, source, edge, forward)
    if edit.count == 0:
        return 0.0
    edit.work += begins.size
    day = begins[source] + tape.delay[edge] if forward else 0.0
    since = max(day, _last_infection(begins, target)) - 1
    after = _ill_after(ends, since)
    after += int(day + tape.period[target] > since) if forward else -int(ends[target] > since)
    return ln_ratio + math.log(count / after) if ends[source] > since else -math.inf


@inline_kernel
def _last_infection(begins: np.ndarray, without: int) -> float:
    last = 0.0
    for node in range(begins.size):
        last = max(last, begins[node] if (begins[node] < math.inf) & (node != without) else 0.0)
    return last


@inline_kernel
def _ill_after(ends: np.ndarray, day: float) -> int:
    count = 0
    for node in range(ends.size):
        count += (day < ends[node]) & (ends[node] < math.inf)
    return count


@fast_kernel
def _graft_along(
    tape: Tape, data: Data, edit: Edit, source: int, edge: int, forward: bool
) -> float:
    target, period = data.neighbours[edge], tape.period[source]
    if (tape.delay[edge] <= period) == forward or not (forward or _is_silent(tape, data, target)):
        return 0.0
    if weight(data, edge) == 0:
        return 0.0
    put(edit, tape.delay, edge, draw_delay(data, edge, period, forward, not forward, edit.stream))
    ln_odds = ln_open(data, edge, period) + period / delay_scale(data, edge)
    ln_ratio = ln_odds + redraw_node(tape, data, edit, target, forward)
    return ln_ratio if forward else -ln_ratio


@fast_kernel
def shield(tape: Tape, data: Data, edit: Edit) -> float:
    """Close every edge into a node: one case less."""
    node, forward = integer(edit.stream, tape.period.size), uniform(edit.stream) < 0.5
    ln_chance = 0.0
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        period = tape.period[data.neighbours[edge]]
        if not forward and tape.delay[data.reverse[edge]] <= period:
            return 0.0
        ln_chance -= period / delay_scale(data, data.reverse[edge])
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        link, period = data.reverse[edge], tape.period[data.neighbours[edge]]
        put(edit, tape.delay, link, draw_delay(data, link, period, False, forward, edit.stream))
    return ln_chance if forward else -ln_chance


@fast_kernel
def redraw_node(tape: Tape, data: Data, edit: Edit, node: int, silent: bool) -> float:
    """Redraw a node's clocks, if `silent` given that it infects nobody; return ln P(that)."""
    strength = 0.0
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        strength += weight(data, edge)
    period = sparing_period(data, silent * strength, edit.stream)
    put(edit, tape.period, node, period)
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        put(edit, tape.delay, edge, draw_delay(data, edge, period, False, silent, edit.stream))
    return ln_spares(data, strength)


@inline_kernel
def draw_delay(
    data: Data, link: Any, period: float, opened: bool, closed: bool, stream: np.ndarray
) -> float:
    """Draw an edge's delay, perhaps given that it is within its source's period, or is not."""
    scale = delay_scale(data, link)
    if opened:
        return in_steps(data, -scale * math.log1p(uniform(stream) * math.expm1(-period / scale)))
    return draw_clock(data, scale, stream) + period * closed  # it has no memory


@inline_kernel
def ln_open(data: Data, link: Any, period: float) -> float:
    """Return ln of the chance that a case with this period transmits along a link."""
    return math.log(-math.expm1(-period / delay_scale(data, link)))


@inline_kernel
def sparing_period(data: Data, spared: float, stream: np.ndarray) -> float:
    """Draw a case's period, given that it spares neighbours of this summed weight."""
    return draw_clock(data, 1 / (1 / data.period_scale + spared / data.delay_scale), stream)


@inline_kernel
def ln_spares(data: Data, spared: float) -> float:
    """Return ln of the chance that a case spares neighbours of this summed weight."""
    ending, passing = 1 / data.period_scale, spared / data.delay_scale
    if data.discrete:
        return math.log(math.expm1(-ending) / math.expm1(-ending - passing)) - passing
    return math.log(ending / (ending + passing))


@fast_kernel
def _is_silent(tape: Tape, data: Data, node: int) -> bool:
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        if tape.delay[edge] <= tape.period[node]:
            return False
    return True


@fast_kernel
def _near_patient(tape: Tape, data: Data, stream: np.ndarray) -> int:
    node = patient(tape, data, integer(stream, data.n_patients))
    while uniform(stream) < 0.5:
        node = random_neighbour(data, node, stream)
    return node


@fast_kernel
def take_up(tape: Tape, data: Data, outcome: Outcome) -> None:
    """Find the size for a new tape, on which `renew` has yet to begin."""
    find_size(tape, data, outcome)
    outcome.next_renewed = -1


@fast_kernel
def renew(tape: Tape, data: Data, edit: Edit, outcome: Outcome) -> None:
    """Redraw the period and the delays of the next ``edit.size`` nodes.

    Random picks redraw some clocks twice before others once. Going round the nodes makes the tape
    forget its past in half the steps, and reads memory in order. Each step keeps the tape's law,
    wherever the round has got to, and a new tape begins it at a random node.
    """
    stream, n_nodes, node = edit.stream, tape.period.size, outcome.next_renewed
    node = integer(stream, n_nodes) if node < 0 else node
    for _ in range(edit.size):
        put(edit, tape.period, node, draw_clock(data, data.period_scale, stream))
        for edge in range(_U(data.offsets[_U(node)]), _U(data.offsets[_U(node + 1)])):
            delay = draw_clock(data, delay_scale(data, edge), stream)
            put(edit, tape.delay, np.int64(edge), delay)
        node = node + 1 if node + 1 < n_nodes else 0
    outcome.next_renewed = node
