"""The schema of checkpoints, and the migration from format 1.

A sampler's state is stored as records, each under a tag that never changes. Classes can move and be
renamed freely. To rename an attribute, write ``stored_name=attribute`` below. To add one, give its
value for older files in `_ADDED`. The manual's page on file formats describes the rest of the file.
"""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any

from rareevent._jit import is_ours
from rareevent.core import Status
from rareevent.results.binning import Binning
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram
from rareevent.results.states import Layout, fields_of
from rareevent.samplers.common import levels, recording
from rareevent.samplers.direct import gillespie
from rareevent.samplers.direct import lifetime as direct_lifetime
from rareevent.samplers.direct import replica as direct_replica
from rareevent.samplers.ensemble import (
    diffusion,
    ensemble,
    generations,
    history,
    lifetime,
    pilot,
    steady_state,
    walkers,
)
from rareevent.samplers.flat_histogram import multicanonical, state
from rareevent.samplers.flat_histogram.classic.state import Run as ClassicRun
from rareevent.samplers.passage import direct as passage
from rareevent.samplers.subset import cooling, lines, pooling, population, steps
from rareevent.samplers.subset import sampler as subsets

FORMAT = 2

#: For each tag, the class that holds it today, and the stored names of its members.
RECORDS: dict[str, tuple[type, str]] = {
    "status": (Status, "phase error problems final needed"),
    "bins": (Bins, "origin width edges low high"),
    "binning": (Binning, "observable=_observable bins=_bins"),
    "histogram": (Histogram, "keys counts cut_short"),
    "recorder": (recording.Recorder, "observables times compartments per_bin may_shrink rows"),
    "recorded_runs": (recording.Rows, "keys priority replica values counts"),
    "direct.distribution": (gillespie.State, "recorder bins histogram rounds"),
    "direct.lifetime": (direct_lifetime.State, "pilot replicas memory bins work"),
    "direct.replica": (
        direct_replica.Replica,
        "state samples finished events sums codes ln_samples",
    ),
    "chain.run": (
        state.State,
        "recorder direct bins density effort borders zone replicas bulk_tapes move_counts "
        "move_choice fronts reached unconfirmed production fallback lost steps work learning_steps "
        "traffic drive growing grown_at weakest setbacks restarts relay relays relay_work "
        "relayed_at relayed_keys lag families",
    ),
    "chain.density": (state.Density, "keys ln_p crossings"),
    "chain.replica": (state.Replica, "tapes keys sides"),
    "chain.front": (state.Front, "way replicas width length steps idle work trail blocked leaps"),
    "chain.relay": (state.Relay, "cycles stage visits transitions"),
    "chain.production": (
        state.Production,
        "block_cycles visits transitions passages cut_short exchanges renewals cycles next_review "
        "first_steps errors last_error precise_at precision trip_depth shares",
    ),
    "multicanonical.run": (
        multicanonical.Run,
        "chain iterations done length found calm errors lagging status rates",
    ),
    "classic.run": (
        ClassicRun,
        "binning direct first_key replicas learnt final_ln_f ln_g blocks block_steps counted steps",
    ),
    "multicanonical.iteration": (multicanonical.Iteration, "keys ln_p visits cut_short"),
    "ensemble.settings": (ensemble.Settings, "interval walkers bins replicas"),
    "ensemble.ensemble": (
        ensemble.Ensemble,
        "settings axes replicas time interval bulk leading wanted_peclet_squared boosted stride "
        "refinement growth stats peclet_squared per_bin work_per_interval work events began split "
        "marks forcing shock_led",
    ),
    "ensemble.replica": (walkers.Replica, "states ln_weight position left records ln_total label"),
    "ensemble.statistics": (
        walkers.Statistics,
        "ln_absorbed keys ln_p by_bin bulk events work ln_moves shock_rate",
    ),
    "ensemble.bulk": (diffusion.Bulk, "centre variance drift motion moves loss"),
    "ensemble.block": (history.Block, "start end effort ln_flux keys ln_p ln_moves"),
    "ensemble.pilot": (
        pilot.Pilot,
        "axes n_replicas walkers memory replicas stats bulk time interval quickest settled events "
        "work noise",
    ),
    "ensemble.goal": (steady_state.Goal, "flux floors aligned"),
    "ensemble.steady_state": (
        steady_state.SteadyState,
        "settings goal pilot ensemble bins blocks counted_from advanced_at relaxed_at extent "
        "lingering",
    ),
    "ensemble.lifetime": (lifetime.State, "runs statuses"),
    "ensemble.generations": (
        generations.Generations,
        "settings axes horizon words bins direct duration shortest refinement excess ensemble "
        "found blocks first_counted work events",
    ),
    "levels.run": (levels.State, "inner waited"),
    "passage.tally": (passage.Tally, "sums work start"),
    "subsets.run": (
        subsets.State,
        "guide population finished steps leaps ln_ratios doubts cooling",
    ),
    "subsets.cooling": (
        cooling.Cooling,
        "places spreads stage_calls centre hits calls ln_weights",
    ),
    "subsets.finished": (pooling.Finished, "chains stride variance slowness levels ln_p"),
    "subsets.population": (
        population.Population,
        "stride stream kinds guide gradient_sums tapes scores candidates next_level samples "
        "cursor spread cut_short cut_tape levels ln_p hits parents independent arrived",
    ),
    "subsets.candidates": (population.Candidates, "tapes scores chains counts"),
    "subsets.guide": (lines.Guide, "normals sums"),
    "subsets.steps": (steps.Steps, "weights largest sizes slopes record"),
}
_PUBLIC = "rareevent", "rareevent.models", "rareevent.samplers", "rareevent.tapes"


@functools.cache
def stored_as(kind: type) -> Layout | None:
    """Return how a class is stored. A plugin's, or a public one, goes by its name and fields."""
    for tag, (holder, members) in RECORDS.items():
        if holder is kind:
            pairs = (member.split("=") for member in members.split())
            return Layout(tag, kind, {pair[0]: pair[-1] for pair in pairs})
    module: str | None = kind.__module__
    if is_ours(kind):
        module = next((x for x in _PUBLIC if vars(sys.modules[x]).get(kind.__name__) is kind), None)
    if module is None or (fields := fields_of(kind)) is None:
        return None
    return Layout(f"{module}:{kind.__qualname__}", kind, {name: name for name in fields})


def classes_for(*kinds: type) -> Callable[[str], Layout | None]:
    """Return what finds a tag's class: one of ours, or one from the packages of these classes."""
    packages = {"rareevent", *(kind.__module__.partition(".")[0] for kind in kinds)}

    def find(tag: str) -> Layout | None:
        if tag in RECORDS:
            return stored_as(RECORDS[tag][0])
        module, _, name = tag.partition(":")
        found: Any = sys.modules.get(module) if module.partition(".")[0] in packages else None
        for part in name.split("."):
            found = getattr(found, "__dict__", {}).get(part)
        # A name can lead through a module's imports, so it is the class that must have this tag.
        layout = stored_as(found) if isinstance(found, type) else None
        return layout if layout and layout.tag == tag else None

    return find


def without_modules(question: Any) -> Any:
    """Name our own functions in a described question without their modules, which may change."""
    if isinstance(question, list):
        return list(map(without_modules, question))
    if not isinstance(question, dict):
        return question
    found = {key: without_modules(value) for key, value in question.items()}
    if str(found.get("function")).startswith("rareevent."):
        found["function"] = found["function"].rpartition(".")[2]
    return found


# Format 1 named classes as they stood within the package, and their attributes.
_TAGS_1 = {
    "core.sampler.Status": "status",
    "core.bins.Bins": "bins",
    "samplers.binning.Binning": "binning",
    "samplers.histogram.Histogram": "histogram",
    "samplers.recording.Recorder": "recorder",
    "samplers.recording.Rows": "recorded_runs",
    "samplers.gillespie._State": "direct.distribution",
    "samplers.direct_lifetime._State": "direct.lifetime",
    "samplers.lanes.Lane": "direct.replica",
    "samplers.flat.state.State": "chain.run",
    "samplers.flat.state.Ladder": "chain.density",
    "samplers.flat.state.Team": "chain.replica",
    "samplers.flat.state.Front": "chain.front",
    "samplers.flat.state.Tally": "chain.production",
    "samplers.flat.surface._State": "multicanonical.run",
    "samplers.flat.surface.Epoch": "multicanonical.iteration",
    "samplers.ensemble.swarm.Scheme": "ensemble.settings",
    "samplers.ensemble.swarm.Swarm": "ensemble.ensemble",
    "samplers.ensemble.herd.Herd": "ensemble.replica",
    "samplers.ensemble.herd.Notes": "ensemble.statistics",
    "samplers.ensemble.tuning.Bulk": "ensemble.bulk",
    "samplers.ensemble.history.Block": "ensemble.block",
    "samplers.ensemble.pilot.Pilot": "ensemble.pilot",
    "samplers.ensemble.campaign.Goal": "ensemble.goal",
    "samplers.ensemble.campaign.Campaign": "ensemble.steady_state",
    "samplers.ensemble.lifetime._State": "ensemble.lifetime",
    "samplers.ensemble.generations.Generations": "ensemble.generations",
}
#: The coordinates that format 1 may name, of which a built-in model may now have fewer.
COORDINATES_1 = "coordinate_0", "coordinate_1", "coordinate_2"
#: The members that have been added to the end of a record, with their values for older files.
_ADDED: dict[str, dict[str, Any]] = {
    "status": {"needed": None},
    "subsets.run": {"cooling": None},
    "ensemble.ensemble": {"marks": {"tuple": []}, "forcing": False, "shock_led": False},
    "ensemble.pilot": {"noise": 0.0},
    "ensemble.replica": {"label": None},
    "ensemble.statistics": {"ln_moves": None, "shock_rate": 0.0},
    "ensemble.block": {"ln_moves": None},
    "ensemble.steady_state": {"lingering": None},
    "multicanonical.run": {"rates": None},
    "chain.run": {
        "relay": None,
        "relays": 0,
        "relay_work": 0.0,
        "relayed_at": 0.0,
        "lag": math.inf,
        "relayed_keys": {"tuple": []},
        "families": {"tuple": []},
    },
    "chain.production": {"trip_depth": math.inf, "shares": None},
}


def completed(item: Any) -> Any:
    """Return the index of a checkpoint with the members that its records lack."""
    if isinstance(item, list):
        return list(map(completed, item))
    if not isinstance(item, dict):
        return item
    item = {key: completed(value) for key, value in item.items()}
    if {"number", "tag", "members"} == set(item):
        for name, value in _ADDED.get(item["tag"], {}).items():
            item["members"].setdefault(name, value)  # in order, as one may refer to an earlier one
    return item


def migrated(index: dict[str, Any]) -> dict[str, Any]:
    """Return the index of a checkpoint of format 1 as format 2 has it. The arrays are the same."""
    question = without_modules(index["question"])
    question["sampler"].setdefault("method", "transition_matrix")  # then the only one
    jobs = {}
    for name, job in index["jobs"].items():
        members = job["data"]["members"].items()
        saved = {key: _migrated(value) for key, value in members}
        if isinstance(saved["state"], dict) and saved["state"].get("tag") == "ensemble.lifetime":
            saved["judged_by"] = None  # so that it is judged again, by today's checks
        jobs[name] = {**job, "data": {"number": 0, "dict": list(map(list, saved.items()))}}
    return {**index, "question": question, "jobs": jobs}


def _migrated(item: Any) -> Any:
    if isinstance(item, list):
        return list(map(_migrated, item))
    if not isinstance(item, dict):
        return item
    if "class" not in item:
        return {key: _migrated(value) for key, value in item.items()}
    (module, name), members = item["class"], {x: _migrated(y) for x, y in item["members"].items()}
    tag = _TAGS_1.get(f"{module}.{name}".removeprefix("rareevent."), f"{module}:{name}")
    if tag in RECORDS:  # the members are the same, in the same order, under new names
        stored = (member.partition("=")[0] for member in RECORDS[tag][1].split())
        members = dict(zip(stored, members.values(), strict=False))
    elif module.partition(".")[0] == "rareevent":  # a public class in a plugin's state
        tag = next((f"{x}:{name}" for x in _PUBLIC if name in vars(sys.modules[x])), tag)
    return {"number": item["number"], "tag": tag, "members": members}
