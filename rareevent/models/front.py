"""The front of an outbreak in which nobody is infected twice, and each link has its own clock.

A case is infectious in one or more *spells*, each with an ``onset`` after its infection and a
``length``. In each spell every link draws a delay, and transmits if that fits. So a node's time of
infection, its ``arrival``, is the length of its shortest path from the patients.

No queue keeps the nodes in order. Those whose arrival has been brought forward wait in a *pool*. A
step takes the earliest few of them at once and follows their links, and a node that proves to have
gone too soon goes again. This is the rho-stepping of Dong, Gu, Sun and Zhang (2021). Its loops have
hardly a branch, and it suits any unit of time.
"""

import math
from typing import Any

import numpy as np

from rareevent.extend import Data, Struct, exponential_at, fast_kernel, inline_kernel, prefetch

_BATCH = 64  # cases whose links are followed together; with more, most links would come too late
_U = np.uint64


def new_front(
    n_nodes: int, n_links: int, scales: Any, horizon: float, resists: bool = False
) -> Struct:
    """Return a front, given each spell's mean delay at weight 1.

    If the model `resists`, it multiplies those by a ``resistance`` for each spell and target.
    """
    spells = len(scales), n_nodes
    return Struct(
        arrival=np.zeros(n_nodes),
        never=math.nextafter(horizon, math.inf),  # the arrival at those who are spared
        via=np.zeros(n_nodes, np.uint32),  # the infecting link
        size=0,  # reached[:size] are the cases, patients first
        reached=np.zeros(n_nodes + 1, np.uint32),
        # The model fills these for each new case, before the next step.
        onset=np.zeros(spells),
        length=np.zeros(spells),
        scale=np.array(scales, float),
        resistance=np.zeros((len(scales), n_nodes * resists)),
        # Working space.
        sample=2 + n_links // (2 * n_nodes),
        pooled=0,
        pool=np.zeros(n_nodes + 1, np.uint32),
        in_pool=np.zeros(n_nodes, np.bool_),
        taken=np.zeros(n_nodes + 1, np.uint32),
        links=np.zeros(n_links + 1, np.uint32),
        cases=np.zeros(n_links + 1, np.uint32),  # that those links leave
        delays=np.zeros(n_links + 1),  # the longest that would be of use, until they are drawn
        open=np.zeros(n_links + 1, np.uint32),  # places in those three
    )


@inline_kernel
def start(front: Struct, patients: int) -> None:
    """Begin at time 0 with those at the head of ``reached``. An arrival of 0 makes one immune."""
    for node in range(_U(front.arrival.size)):
        front.arrival[node] = front.never
    for place in range(_U(patients)):
        front.pool[place] = front.reached[place]
        front.arrival[front.reached[place]] = 0.0
    front.size = front.pooled = patients


@fast_kernel
def step(front: Struct, data: Data, delays: np.ndarray, key: int, pace: float) -> None:
    """Move on, with the links' `delays`, or if there are none with those of a key.

    The `pace` is 1. At 0 no time passes, which finds the cases sooner and nothing else.
    """
    taken = _take(front)
    for first in range(_U(0), taken, _U(_BATCH)):
        cases = front.taken[first : min(first + _U(_BATCH), taken)]
        for case in cases:
            front.in_pool[case] = False
            prefetch(data.neighbours, data.offsets[case])
        for spell in range(_U(front.scale.size)):
            opened = _U(0)
            for place in range(_gather(front, data, spell, cases, pace)):
                link = _U(front.links[place])
                delay = delays[link] if delays.size else _delay(front, data, key, spell, link)
                front.open[opened] = place
                opened += _U(delay <= front.delays[place])
                front.delays[place] = delay
            _infect(front, data, spell, opened, pace)


@inline_kernel
def _take(front: Struct) -> np.uint64:
    """Move the earliest nodes from the pool to ``taken``, and return their number.

    It goes up to the earliest of a ``sample``. A larger one means more passes through the pool, and
    fewer nodes that go too soon, each of which costs a look at all its links.
    """
    pooled, until = _U(front.pooled), math.inf
    for place in range(_U(0), pooled, pooled // _U(front.sample) + _U(1)):
        until = min(until, front.arrival[front.pool[place]])
    taken = kept = _U(0)
    for place in range(pooled):
        node = front.pool[place]
        due = _U(front.arrival[node] <= until)
        front.taken[taken] = front.pool[kept] = node
        taken, kept = taken + due, kept + _U(1) - due
    front.pooled = kept
    return taken


@inline_kernel
def _gather(front: Struct, data: Data, spell: Any, cases: np.ndarray, pace: float) -> np.uint64:
    """List the links from these cases to those who may yet be spared when the spell begins."""
    count = _U(0)
    for case in cases:
        begins = (front.arrival[case] + front.onset[spell, case]) * pace
        length = front.length[spell, case]
        for link in range(_U(data.offsets[case]), _U(data.offsets[_U(case) + _U(1)])):
            left = front.arrival[data.neighbours[link]] - begins
            front.links[count], front.cases[count] = link, case
            front.delays[count] = min(left, length)
            count += _U(left > 0)
    return count


@inline_kernel
def _delay(front: Struct, data: Data, key: int, spell: Any, link: Any) -> float:
    scale = front.scale[spell]
    if data.weights.size:
        scale /= data.weights[link]
    if front.resistance.size:
        scale *= front.resistance[spell, data.neighbours[link]]
    wait = exponential_at(key, spell * _U(data.neighbours.size) + link) * scale
    return np.floor(wait) + 1 if data.discrete else wait


@inline_kernel
def _infect(front: Struct, data: Data, spell: Any, opened: Any, pace: float) -> None:
    """Bring forward the arrivals at the ends of the open links."""
    size, pooled = _U(front.size), _U(front.pooled)
    for number in range(opened):
        place = front.open[number]
        link, case = front.links[place], front.cases[place]
        time = (front.arrival[case] + front.onset[spell, case] + front.delays[place]) * pace
        node = data.neighbours[link]
        before = front.arrival[node]
        sooner = time < before
        front.reached[size] = front.pool[pooled] = node
        size += _U(sooner & (before == front.never))
        pooled += _U(sooner & (not front.in_pool[node]))
        front.arrival[node] = time if sooner else before
        front.via[node] = link if sooner else front.via[node]
        front.in_pool[node] |= sooner
    front.size, front.pooled = size, pooled
