"""Moves on the clocks near the first patients, on which tiny outbreaks hang."""

import math

import numpy as np

from rareevent.core.kernels import inlined, lean
from rareevent.core.moves import put
from rareevent.core.streams import exponential, integer, uniform
from rareevent.core.structs import Struct
from rareevent.models.patients import degree, patient, random_neighbour


@lean
def reset_start(tape: Struct, data: Struct, edit: Struct) -> None:
    """Redraw the clocks of a node at or near a patient: tiny outbreaks hang on those."""
    stream = edit.stream
    node = patient(tape, data, integer(stream, data.n_patients))
    while uniform(stream) < 0.5:
        node = random_neighbour(data, node, stream)
    put(edit, tape.period, node, _clock(data.period_scale, data.discrete, stream))
    for edge in range(data.offsets[node], data.offsets[node + 1]):
        if uniform(stream) < 0.5:
            put(edit, tape.delay, edge, _clock(data.delay_scale, data.discrete, stream))


@inlined
def _clock(scale: float, discrete: int, stream: np.ndarray) -> float:
    wait = exponential(stream) * scale
    return np.floor(wait) + 1 if discrete else wait


@lean
def silence(tape: Struct, data: Struct, edit: Struct) -> float:
    """Redraw the patients' clocks given that they infect nobody, or else release them from that.

    This leaps between the smallest outbreak and typical ones, which ties the two peaks together
    without crossing the valley. The Hastings ratio is the chance of such silence, or its inverse.
    """
    silencing = uniform(edit.stream) < 0.5
    if not (silencing or _silent(tape, data)):
        return 0.0
    edit.leaping, ln_chance = 1, 0.0
    for number in range(data.n_patients):
        node = patient(tape, data, number)
        ending, passing = 1 / data.period_scale, degree(data, node) / data.delay_scale
        scale = 1 / (ending + passing) if silencing else data.period_scale
        period = _clock(scale, data.discrete, edit.stream)
        put(edit, tape.period, node, period)
        for edge in range(data.offsets[node], data.offsets[node + 1]):
            delay = _clock(data.delay_scale, data.discrete, edit.stream)
            put(edit, tape.delay, edge, delay + period * silencing)
        if data.discrete:
            ln_chance += math.log(math.expm1(-ending) / math.expm1(-ending - passing)) - passing
        else:
            ln_chance += math.log(ending / (ending + passing))
    return ln_chance if silencing else -ln_chance


@inlined
def _silent(tape: Struct, data: Struct) -> bool:
    for number in range(data.n_patients):
        node = patient(tape, data, number)
        for edge in range(data.offsets[node], data.offsets[node + 1]):
            if tape.delay[edge] <= tape.period[node]:
                return False
    return True
