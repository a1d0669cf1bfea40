"""The `final_size` as a process, for samplers that copy runs under way."""

from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Clock,
    Data,
    Observable,
    Process,
    State,
    fast_kernel,
    member,
)
from rareevent.models.compartments.final_size import account, follow, list_first, new_courses
from rareevent.models.compartments.process import copy_stream, draw_start
from rareevent.models.compartments.uncertain import mean
from rareevent.models.links import weight
from rareevent.models.rare import passes

# What `CaseByCase` takes from the whole process.
_STATE = "status count ever group_count group_ever scales"
_WORKSPACE = "patients picks hazards pools stream numbers periods uses"


@fast_kernel
def _start(state: State, data: Data, clock: Clock) -> None:
    draw_start(state, data, clock.stream)
    state.listed = list_first(state, data, state, state.queue)


@fast_kernel
def _follow_cases(state: State, data: Data, clock: Clock) -> None:
    copy_stream(clock.stream, state.stream)
    while state.done < state.listed and state.done + 1 <= clock.until:
        node: Any = np.int64(state.queue[state.done])
        follow(state, data, node)
        account(state, data, node, 1)
        for number, rule in enumerate(data.infections):
            for link in range(data.offsets[node], data.offsets[node + 1]):
                other, dose = data.neighbours[link], state.dose[number, node] * weight(data, link)
                at_risk = state.status[other] == data.source[rule] and not state.caught[other]
                if at_risk and dose and passes(state.stream, dose / mean(state, data, rule, other)):
                    state.caught[other], state.queue[state.listed] = True, other
                    state.listed += 1
        state.done += 1
        clock.time, clock.events = state.done, clock.events + 4
    copy_stream(state.stream, clock.stream)


@fast_kernel
def _all_done(state: State, data: Data) -> float:
    return 1.0 if state.done == state.listed else 0.0


@attrs.frozen(eq=False)
class CaseByCase(Process):
    """The final size as a process, whose time is the number of nodes that have been followed.

    A threshold has no memory, so a new one is drawn for each dose. Only ``ever`` and the final
    ``count`` are filled.
    """

    model: Any

    start = staticmethod(_start)
    advance = staticmethod(_follow_cases)
    absorbed = staticmethod(_all_done)
    time_step = 1.0

    def state(self) -> dict[str, Any]:
        whole, n = self.model.state(), self.model.network.n_nodes
        kept = {name: whole[name] for name in _STATE.split()}
        lists = {"queue": np.zeros(n, np.uint32), "caught": np.zeros(n, np.bool_)}
        return {"listed": 0, "done": 0, **kept, **lists}

    def workspace(self) -> dict[str, Any]:
        whole = self.model.workspace()
        kept = {name: whole[name] for name in _WORKSPACE.split()}
        return {**kept, **new_courses(self.model.data())}

    def rare_causes(self) -> bool | None:
        return self.model.rare_causes()

    def coordinates(self) -> list[Observable]:
        return [Observable(member("listed"))]
