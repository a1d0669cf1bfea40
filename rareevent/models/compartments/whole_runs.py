"""A declared model in which nobody is infected twice, as a function of a tape."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from rareevent.extend import (
    Course,
    Data,
    Detail,
    Model,
    MoveSet,
    Observable,
    Outcome,
    Randomness,
    Specialisation,
    Struct,
    Tape,
    fast_kernel,
    inline_kernel,
)
from rareevent.models.compartments import draws, events, moves, rare, repair, spells, well_mixed
from rareevent.models.compartments.case_by_case import CaseByCase
from rareevent.models.compartments.final_size import (
    find_cases,
    graft,
    new_courses,
    new_lists,
    update_cases,
)
from rareevent.models.compartments.flows import Flows, on_cycles
from rareevent.models.compartments.layout import INFECTION, RATE
from rareevent.models.compartments.state import new_state, new_workspace
from rareevent.models.rare import are_bridges
from rareevent.tapes import Exponential, Move, Permutation, Uniform

_PATIENCE = 2**27  # events in one run; a few seconds
_FAINT = 0.01  # of the highest infectiousness, below which a seldom source is unlike the others


@inline_kernel
def _run_until(outcome: Outcome, data: Data, until: float, to_the_end: bool) -> int:
    looks = 0
    while outcome.busy or not to_the_end:
        due = events.next_time(outcome)
        if due > until or due == math.inf:
            break
        looks += events.happen(outcome, data, due)
        if looks > _PATIENCE + 64 * outcome.move_time.size:
            raise ValueError(
                "a run shows no sign of ending, as nodes keep going round; give the model a "
                "horizon, or a shorter one"
            )
    return looks


@inline_kernel
def _copy_first(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(target.size):
        target[place] = source[place]


@fast_kernel
def follow_events(tape: Tape, data: Data, outcome: Outcome) -> None:
    draws.take_tape(tape, data, outcome)
    _copy_first(tape.patients, outcome.patients)
    _copy_first(tape.cuts, outcome.cuts)
    _copy_first(tape.picks, outcome.picks)
    _copy_first(tape.hazards, outcome.hazards)
    events.begin(outcome, data, outcome)
    looks = _run_until(outcome, data, data.horizon, True)
    outcome.time = data.horizon if outcome.busy else outcome.now
    outcome.work = 10.0 * outcome.status.size + 100 * looks


@fast_kernel
def count_over_time(outcome: Outcome, data: Data, course: Struct) -> None:
    """Undo the moves from the last. If nodes can go round, make the run again, with pauses."""
    looping, move, points = outcome.uses.size > 0, outcome.moves - 1, course.times.size
    if looping:
        outcome.uses[:] = 0
        events.begin(outcome, data, outcome)
    for turn in range(points):
        point = turn if looping else points - 1 - turn
        if looping:
            _run_until(outcome, data, course.times[point], False)
        while not looping and move >= 0 and outcome.move_time[move] > course.times[point]:
            outcome.count[outcome.move_ends[move, 0]] += 1
            outcome.count[outcome.move_ends[move, 1]] -= 1
            move -= 1
        for row in range(data.infected.size):
            course.count[point, row] = outcome.count[row]


def _only(needs: frozenset[str] | None, *names: str) -> bool:
    return needs is not None and needs <= set(names)


@attrs.frozen(eq=False, slots=False)
class WholeRuns(Model):
    """Its tape holds each node's `draws`, who starts where, any cut, and uncertain rates."""

    process: Any
    flows: Flows

    run = staticmethod(follow_events)

    def data(self) -> dict[str, Any]:
        return self._data

    @functools.cached_property
    def _data(self) -> dict[str, Any]:
        data = self.process.data()
        whole = data | {name: data[f"all_{name}"] for name in rare.SET_APART}
        return whole | rare.on_the_tape(whole)

    def rare_causes(self) -> bool:
        """Chains find the rare events that add an ordinary case each, as an importation does.

        They also find any that are common in a run.
        """
        data = self.process.data()
        infects, slow = data["kind"] == INFECTION, data["means"] != data["all_means"]
        usual = infects & np.isfinite(data["means"]).any(axis=1)
        leads = data["chances"] > 0
        ordinary = usual if usual.any() else infects
        cases = (data["source"][:, None] == data["source"][ordinary]) @ leads[ordinary]
        unusual = slow.any(axis=1) & (leads & ~cases).any(axis=1)
        if rare.has_rare_branch(data) or unusual[~infects].any():
            return True
        if not (usual.any() and data["rare_rate"].size):
            return False  # no infection is rare, or all are
        faint = data["all_force"] - data["force"]
        faint = (faint > 0) & (faint < _FAINT * data["all_force"].max(axis=(1, 2), keepdims=True))
        return bool(faint.any() or unusual.any()) or are_bridges(data, data["strong"])

    @property
    def _has_slow_rules(self) -> bool:
        data = self.process.data()
        return bool((data["means"] != data["all_means"])[data["kind"] == RATE].any())

    def tape(self) -> Randomness:
        data, network = self.data(), self.process.network
        cut = int(data["tier_ends"].max(initial=0))
        return Randomness(
            numbers=Exponential(network.n_nodes * data["width"]),
            patients=Permutation(data["free"].size, data["shuffled"]),
            cuts=Permutation(network.n_edges if cut else 0, cut),
            picks=Uniform(len(data["picks"])),
            hazards=Exponential(data["typical"].size),
        )

    def outcome(self) -> dict[str, Any]:
        data, network, flows = self.data(), self.process.network, self.flows
        return {
            **new_state(data, network.n_edges),
            **new_workspace(data, taped=True, loops=bool(on_cycles(flows.graph))),
            "time": 0.0,
            "patients": np.zeros(data["shuffled"]),
            "cuts": np.zeros(data["tier_ends"].max(initial=0)),
            **spells.new_spells(data, self._has_spells),
            **well_mixed.new_line(network.n_nodes),
            "paths": repair.new_paths(data, self._is_repaired),
            **new_courses(data),
            **new_lists(network.n_nodes, len(flows.infections)),
        }

    @property
    def _is_timeless(self) -> bool:
        return self.flows.is_timeless and self.process.network.contacts is None

    @property
    def _is_plain(self) -> bool:
        """Of the shortcuts, only that to the final size counts by group."""
        return self._is_timeless and self.process.count_by is None

    @property
    def _is_well_mixed(self) -> bool:
        return self._is_plain and well_mixed.is_well_mixed(self.process.data())

    @property
    def _has_spells(self) -> bool:
        plain = self._is_plain and bool(self.flows.infections)
        return plain and not (self.process.interventions or self._is_well_mixed)

    @property
    def _is_repaired(self) -> bool:
        return self._has_spells and repair.is_sparse(self.process.data())

    def specialise(self, needs: frozenset[str] | None) -> Specialisation:
        """Direct runs take one way for all needs, so that a run can be made again and recorded."""
        process, direct = self.process, spells.find_peaks
        special: dict[str, Any] = {}
        if _only(needs, "ever", "count", "extinct_at"):
            direct = spells.find_duration
        timeless = self._is_timeless and not (process.horizon or process.interventions)
        if timeless and _only(needs, "ever", "count", "group_ever", "group_count"):
            more = [Move(graft, 0.1, reads_outcome=True, leaps=True)] * bool(self.flows.infections)
            special, direct = (
                {"run": find_cases, "update": update_cases, "moves": more},
                spells.find_size,
            )
            process = process if self._has_slow_rules else CaseByCase(process)
        elif self._is_repaired and _only(needs, "ever", "count", "extinct_at", "peak"):
            special = {"run": repair.find_paths, "update": repair.update_paths}
        if needs is None and self.data()["traced"]:  # which only the events can be
            special = {}
        elif self._is_well_mixed:
            special = {"run": well_mixed.run, **special, "lazy_run": well_mixed.run}
        elif self._has_spells:
            special |= {"lazy_run": direct, "lazy_fields": ("numbers",)}
        return Specialisation(process=process, **special)

    def observables(self) -> dict[str, Observable]:
        return self.process.observables()

    def details(self) -> dict[str, Detail]:
        return self.process.details()

    def course(self) -> Course:
        return attrs.evolve(self.process.course(), function=count_over_time)

    def moves(self) -> MoveSet:
        tape, data = self.tape(), self.data()
        shares = {"numbers": 0.7, "patients": 0.03, "cuts": 0.3, "picks": 0.03, "hazards": 0.1}
        stock = sum((tape.moves(name).weighing(x) for name, x in shares.items()), MoveSet())
        if not (data["width"] and data["infections"].size):
            return stock
        by_rate = [Move(moves.trade_rate, 0.1), Move(moves.leap_rate, 0.1, leaps=True)]
        return stock + MoveSet(
            [
                *[Move(moves.walk_patient, 0.1)] * bool(data["drawn_patients"].size),
                *by_rate * bool(data["typical"].size),
                *[Move(moves.switch_cause, 0.05, leaps=True)] * bool(data["cause_limit"].size),
                Move(moves.redraw_node, 0.05),
                Move(moves.rescale_node, 0.1, leaps=True),
                Move(moves.rescale_patients, 0.03, leaps=True),
                Move(moves.rescale_all, 0.3, largest=moves.RESCALINGS),
                Move(moves.shield_neighbours, 0.03, leaps=True),
                Move(moves.trade_places, 0.05, largest=self.process.network.n_nodes),
            ]
        )
