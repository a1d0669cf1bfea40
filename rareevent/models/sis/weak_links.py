"""SIS with its weakest links between communities made gradual, so that walkers can be steered.

A contact along such a link is one rare event, and nothing shows beforehand which run will have it.
So contacts are announced: at a rate R / q^K, after which each must pass K stages, with a chance q
at each. What leaves such a row of queues in its steady state is a Poisson stream of rate R, so
the disease keeps exactly its law. But a contact on its way adds to the hold on the community that
it will reach, and each stage is a common step.

Each stage is a further word of the state's bits, with one bit set for each contact in it.
"""

import math
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    Process,
    State,
    fast_kernel,
    inline_kernel,
    set_time,
)
from rareevent.models.holds import Holds, ones
from rareevent.models.sis import events, layout
from rareevent.models.variant import Variant
from rareevent.tapes import exponential, uniform

_WEAK = 0.01  # contacts from one community to another in a recovery time; more are seen unaided
_PASSING = 0.2  # q, which is about one of the ensemble's bins
_ANNOUNCED = 0.5  # the most contacts that enter a row in a recovery time, which a stage lasts
_MOST_STAGES = 20  # as far as the ensemble's bins reach
_U = np.uint64


@attrs.frozen(slots=False, eq=False)
class WeaklyLinked(Variant):
    """An SIS `model` with a row of stages for each weak way from one community to another."""

    #: What it adds to the model's ``data``, or replaces there.
    rows: dict[str, np.ndarray]

    @classmethod
    def of(cls, model: Any, holds: Holds) -> Process:
        """Return the model itself if it has no weak links."""
        network, found = model.network, holds.communities
        if network.link_weights is None or not holds.apart:
            return model
        source, target = np.repeat(np.arange(network.n_nodes), network.degrees), network.neighbours
        a, b, count = found.of_node[source], found.of_node[target], len(found.barrier)
        crossing = (a != b) & (found.prevalence[source] > 0) & (found.survival[target] > 0)
        rates = crossing * network.link_weights * model.transmission
        way = a * count + b
        total = np.bincount(way, rates) / model.recovery
        ways = np.flatnonzero((total > 0) & (total < _WEAK))
        if not ways.size:
            return model
        links = [np.flatnonzero(crossing & (way == each)) for each in ways]
        stages = np.minimum(np.log(total[ways] / _ANNOUNCED) // math.log(_PASSING), _MOST_STAGES)
        row = np.repeat(np.arange(ways.size), stages.astype(int))
        chance = _PASSING ** np.concatenate([np.arange(each, 0, -1) for each in stages])
        takes_off = np.array(
            [np.average(found.survival[target[x]], weights=rates[x]) for x in links]
        )
        words = model.state()["bits"].size + np.arange(row.size)
        holds = holds.with_words(ways[row] % count, words, chance * takes_off[row])
        weak, others = np.concatenate(links), network.link_weights.copy()
        others[weak] = 0
        rows = {
            **holds.data,
            "summed_weights": layout.summed_by_node(network, others),
            "stage_row": row,
            "stage_usual": total[ways][row] / chance,
            "row_stage": np.searchsorted(row, np.arange(ways.size + 1)),
            "row_link": np.cumsum([0, *map(len, links)]),
            "link_ends": model.data()["place"][np.column_stack([source, target])[weak]],
            "link_share": np.concatenate([rates[x].cumsum() / rates[x].sum() for x in links]),
        }
        return cls(model, rows)

    def data(self) -> dict[str, Any]:
        return {**self.model.data(), **self.rows}

    def state(self) -> dict[str, Any]:
        state = self.model.state()
        return {**state, "bits": np.pad(state["bits"], (0, self.rows["stage_row"].size))}

    unpack = staticmethod(events.unpack)
    absorbed = staticmethod(events.extinct)

    @staticmethod
    @fast_kernel
    def start(state: State, data: Data, clock: Clock) -> None:
        """Each stage starts with its steady law, which is Poisson's."""
        events.start(state, data, clock)
        for stage in range(data.stage_row.size):
            left = data.stage_usual[stage] - exponential(clock.stream)
            while left > 0:
                _enter(state, data, stage)
                left -= exponential(clock.stream)

    @staticmethod
    @fast_kernel
    def advance(state: State, data: Data, clock: Clock) -> None:
        """The stages ignore the disease, which runs from one of their events to the next."""
        until = clock.until
        while True:
            total = 0.0
            for stage in range(data.stage_row.size):
                total += _arriving(data, stage) + ones(state.bits[_word(state, data, stage)])
            due = clock.time + exponential(clock.stream) / (total * data.recovery)
            clock.until = min(due, until)
            events.advance(state, data, clock)
            clock.until = until
            if not state.infected or clock.stop[0]:
                return
            set_time(clock, min(due, until))
            if due >= until:
                return
            _stage_event(state, data, clock, total * uniform(clock.stream))


@inline_kernel
def _word(state: State, data: Data, stage: int) -> int:
    return state.bits.size - data.stage_row.size + stage


@inline_kernel
def _arriving(data: Data, stage: int) -> float:
    """Return the new contacts in a recovery time, which only the first stage of a row gets."""
    return data.stage_usual[stage] * (stage == data.row_stage[data.stage_row[stage]])


@inline_kernel
def _enter(state: State, data: Data, stage: int) -> None:
    word = _word(state, data, stage)
    state.bits[word] = state.bits[word] << _U(1) | _U(1)


@fast_kernel
def _stage_event(state: State, data: Data, clock: Clock, point: float) -> None:
    """Carry out the event at this point of the summed rates."""
    for stage in range(data.stage_row.size):
        word, row = _word(state, data, stage), data.stage_row[stage]
        point -= _arriving(data, stage)
        if point < 0:
            _enter(state, data, stage)
            return
        point -= ones(state.bits[word])
        if point < 0:
            state.bits[word] >>= _U(1)
            if uniform(clock.stream) < _PASSING:
                if stage + 1 < data.row_stage[row + 1]:
                    _enter(state, data, stage + 1)
                else:
                    _contact(state, data, row, uniform(clock.stream))
            return


@inline_kernel
def _contact(state: State, data: Data, row: int, share: float) -> None:
    link = data.row_link[row]
    while data.link_share[link] < share and link + 1 < data.row_link[row + 1]:
        link += 1
    events.pass_on(state, data, _U(data.link_ends[link, 0]), _U(data.link_ends[link, 1]))
