"""A declared model's observables, with the bounds that its rules put on them."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent.extend import Data, Detail, Observable, State, entry, fast_kernel
from rareevent.models import traces
from rareevent.models.compartments import events, mean_field, start, tracing
from rareevent.models.compartments.flows import Flows, leading_to
from rareevent.models.compartments.groups import Groups
from rareevent.models.compartments.layout import INFECTION
from rareevent.models.compartments.rules import Rule
from rareevent.models.links import strengths
from rareevent.models.patients import most_reachable
from rareevent.networks import Network


@fast_kernel
def duration(state: State, data: Data) -> float:
    if state.count[-1]:
        return np.floor(state.time) if data.discrete else state.time
    return state.extinct_at


def observables_of(
    model: Any, flows: Flows, data: Mapping[str, Any], static: Network
) -> dict[str, Observable]:
    """Return them by name. Each has a landmark where it would be if the disease did not spread."""
    names, n = flows.names, model.network.n_nodes
    at_start, last = data["start_counts"], len(names)
    patients, fizzle = int(at_start @ data["infected"]), _log10_fizzle(model, data, static)

    def can_enter(goals: set[str]) -> int:
        ways = leading_to(flows.graph, goals)
        return int(at_start @ np.isin(names, list(ways)))

    def count(array: str, row: int, words: str, low: int, high: int, usual: int) -> Any:
        return functools.partial(
            Observable,
            entry(array, row),
            long_name=words,
            integer=True,
            population=n,
            low=low,
            high=high,
            landmarks={usual: fizzle},
            needs={array},
        )

    most, end = can_enter(flows.infected | flows.at_risk), model.horizon or math.inf
    outlasting = {end: 0.0} if model.horizon else {}
    offered = [
        count("count", last, "infectious or incubating nodes", 0, most, 0)("infected"),
        count("ever", last, "outbreak size", patients, most, patients)(
            "outbreak_size", gapless_to=_surely_reachable(model, flows, data, patients)
        ),
        Observable(
            duration,
            long_name="time until nobody is infected",
            integer=bool(data["discrete"]),
            low=0,
            high=end,
            landmarks={0: fizzle, **outlasting},
            needs={"count", "extinct_at"},
        ),
        count("peak", last, "most infected at one time", 0, most, patients)("peak_infected"),
    ]
    for row, name in enumerate(names):
        first, high = int(at_start[row]), can_enter({name})
        kept = first * (not flows.unaided[name])
        offered += [
            count("ever", row, f"nodes ever in {name}", first, high, first)(f"ever_{name}"),
            count("peak", row, f"most in {name} at one time", 0, high, first)(f"peak_{name}"),
            count("count", row, f"nodes in {name} at the end", 0, high, kept)(f"final_{name}"),
        ]
    named = {each.name: attrs.evolve(each, highest=_highest(each.name)) for each in offered}
    return named | _in_groups(named, model, flows, data, fizzle) if model.count_by else named


def _in_groups(
    whole: Mapping[str, Observable],
    model: Any,
    flows: Flows,
    data: Mapping[str, Any],
    fizzle: float,
) -> dict[str, Observable]:
    """Return the same counts among the nodes of each group."""
    groups, names = Groups.by([model.count_by], model.network), flows.names
    rows = [("infected", "outbreak_size", "peak_infected", len(names), data["infected"])]
    rows += [
        (f"final_{x}", f"ever_{x}", f"peak_{x}", row, np.equal(names, x))
        for row, x in enumerate(names)
    ]
    found: dict[str, Observable] = {}
    for number, person in enumerate(groups.people):
        value, members = person[model.count_by], groups.of_node == number
        suffix, size = "_" + re.sub(r"\W+", "_", str(value)), int(members.sum())
        for *counts, row, marked in rows if value is not None else ():
            first = start.fewest(data, members, marked)
            for array, name in zip(("count", "ever", "peak"), counts, strict=True):
                if name + suffix in whole or name + suffix in found:
                    raise ValueError(
                        f"with count_by={model.count_by!r}, two observables are called "
                        f"{name + suffix!r}; rename a group or a compartment"
                    )
                usual = first * (array != "count")
                found[name + suffix] = Observable(
                    entry(f"group_{array}", int(data["counted"][members][0]) + row),
                    name + suffix,
                    long_name=f"{whole[name].long_name}, with the {model.count_by} {value}",
                    integer=True,
                    population=size,
                    low=first * (array == "ever"),
                    high=min(size, whole[name].bounds[1]),
                    landmarks={usual: fizzle} if row == len(names) else {},
                    needs={f"group_{array}"},
                    highest=_highest(name) + suffix,
                )
    return found


def details_of(
    rules: Sequence[Rule], names: tuple[str, ...], data: Mapping[str, Any]
) -> dict[str, Detail]:
    """Return what is read off a traced run. The scores are in the user's order of the rules."""
    places = np.argsort(np.argsort([names.index(x.source) for x in rules], kind="stable"))
    kept = np.flatnonzero(tracing.scored(data)[places]).tolist()
    labels = [f"{rules[x].source} -> {', '.join(rules[x].target)}" for x in kept]
    clocked = data["discrete"] or data["timed"] or (data["watched"] < 0).any()
    only_rates = len(kept) == len(rules) and data["horizon"] == math.inf and not clocked

    def score(state: State, data: Data) -> np.ndarray:
        events.combine_lockdowns(state, data)
        tracing.settle_all(state, data, np.floor(state.time) if data.discrete else state.time)
        return state.score[places[kept]]

    tree = traces.tree(lambda state, _: state.infected_at, lambda state, _: state.infector)
    return traces.score(score, labels, only_rates) | tree


def _highest(name: str) -> str:
    """All but the present counts can only rise."""
    if name == "infected" or name.startswith("final_"):
        return f"peak_{name.removeprefix('final_')}"
    return name


def _surely_reachable(
    model: Any, flows: Flows, data: Mapping[str, Any], patients: int
) -> int | None:
    """Return a size up to which all are possible, in the plain case that anyone can be infected."""
    thresholds = data["means"][data["kind"] == INFECTION]
    who = [each for name, each in model.starting.items() if each and name != flows.names[0]]
    varied = data["timed"] or data["law"].shape[1] > 1 or len(data["picks"])
    if not flows.is_timeless or model.horizon or model.interventions or varied or len(who) != 1:
        return None
    varying = ((thresholds > 0) & (thresholds < math.inf)).all()
    if not (patients and len(thresholds) == 1 and varying):
        return None
    (rule,), begins = flows.infections, [x for x in model.starting if model.starting[x]]
    spreads = mean_field.infectivity(data) > 0
    able = all(spreads[flows.names.index(x)] for x in (*rule.target, *begins))
    return most_reachable(model.network, who[0]) if able and rule.source == flows.names[0] else None


def _log10_fizzle(model: Any, data: Mapping[str, Any], static: Network) -> float:
    """Guess, on the high side, the chance that the first cases infect nobody."""
    at_start = data["start_counts"]
    contacts = np.quantile(strengths(static), 0.1) * at_start[0] / at_start.sum()
    contacts *= math.prod(min(x.scale, 1) * (1 - x.cut) for x in model.interventions)
    cases = contacts * mean_field.infectivity(data).clip(0, 1e6) * data["infected"]
    return float(-0.5 * at_start @ np.log10(1 + cases))
