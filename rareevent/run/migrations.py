"""Checkpoints of formats 1 and 2, which held a sampler's whole state, as format 3 has them.

The evidence is picked out of that state, and the walkers are left behind. A plugin's state is kept
whole. Nothing here knows a sampler's classes, so those may change freely.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rareevent.results.states import Decoder, Encoder, Stored

Evidence = dict[str, Any]

# Format 1 named classes by where they stood in the package, and had other names for some members.
_TAGS_1 = {
    "core.sampler.Status": "status",
    "core.bins.Bins": "bins",
    "samplers.binning.Binning": "binning",
    "samplers.histogram.Histogram": "histogram",
    "samplers.gillespie._State": "direct.distribution",
    "samplers.direct_lifetime._State": "direct.lifetime",
    "samplers.flat.state.State": "chain.run",
    "samplers.flat.surface._State": "multicanonical.run",
    "samplers.ensemble.lifetime._State": "ensemble.lifetime",
    "samplers.ensemble.generations.Generations": "ensemble.generations",
}
_MEMBERS_1 = {
    "_observable": "observable",
    "_bins": "bins",
    "ladder": "density",
    "hearsay": "unconfirmed",
    "tally": "production",
    "flows": "transitions",
    "epochs": "iterations",
    "campaigns": "runs",
    "swarm": "ensemble",
    "herds": "replicas",
    "lanes": "replicas",
    "ln_looks": "ln_samples",
    "caution": "refinement",
}
#: What stands for a member of the evidence that a file is too old to have.
_MISSING = {
    "ln_moves": None,
    "marks": (),
    "modes": (0,),
    "forcing": False,
    "shock_led": False,
    "lingering": None,
    "families": (),
    "relays": 0,
    "trip_depth": math.inf,
    "cooling": None,
    "evaluations": 0,
}


def migrated(data: Any, arrays: list[np.ndarray]) -> tuple[dict[str, Any], list[np.ndarray]]:
    """Return a job's entry and arrays, from its ``data`` in either format."""
    saved = Decoder(arrays, _renamed).decode(_with_tags(data))
    saved = saved if isinstance(saved, Stored) else Stored("", saved)
    lasting, state = _picked(saved, "rounds status judged_by evaluations"), saved["state"]
    lasting["judged_by"] = (*lasting["judged_by"], None)[:3]
    if isinstance(state, Stored) and state.tag == "levels.run":
        state, working = state["inner"], state.members
    else:
        working = state
    pick = _PICKERS.get(state.tag) if isinstance(state, Stored) else None
    lasting["evidence"], encoder = pick and pick(state, saved["status"]), Encoder()
    parts = {"lasting": lasting, "working": None if pick else working}
    entry = {name: encoder.encode(part, lambda stored: stored) for name, part in parts.items()}
    return entry | {"stamp": {}}, encoder.arrays


def _with_tags(item: Any) -> Any:
    if isinstance(item, list):
        return list(map(_with_tags, item))
    if not isinstance(item, dict):
        return item
    item = {key: _with_tags(value) for key, value in item.items()}
    if "class" in item and "members" in item:
        module, name = item.pop("class")
        item["tag"] = _TAGS_1.get(f"{module}.{name}".removeprefix("rareevent."), f"{module}:{name}")
        if module.startswith("rareevent.samplers."):
            item["members"] = {_MEMBERS_1.get(x, x): y for x, y in item["members"].items()}
    return item


def _renamed(stored: Stored) -> Stored:
    """A public class in a plugin's state now goes by its name alone."""
    module, _, name = stored.tag.partition(":")
    if stored.tag == "status":
        return Stored("status", {"needed": None, **(stored.members or {})})
    ours = name and module.partition(".")[0] == "rareevent"
    return Stored(f"rareevent:{name}", stored.members) if ours else stored


def _picked(record: Stored, names: str) -> Evidence:
    held = _MISSING | (record.members or {})
    return {name: held[name] for name in names.split()}


def _each(records: list[Stored], names: str) -> list[Evidence]:
    return [_picked(record, names) for record in records]


def _recorded(recorder: Stored | None) -> Evidence | None:
    if recorder is None:
        return None
    rows = _picked(recorder["rows"], "keys priority replica values counts")
    names = [observable.tag for observable in recorder["observables"]]
    return _picked(recorder, "times per_bin") | {"names": names, "rows": rows}


def _direct(state: Stored, _: Stored) -> Evidence:
    evidence = _picked(state, "bins histogram")
    return {"kind": "direct", "recorded": _recorded(state["recorder"]), **evidence}


def _direct_lifetime(state: Stored, _: Stored) -> Evidence:
    return {
        "kind": "direct_lifetime",
        "interval": state["pilot"]["interval"] / 4,
        "replicas": _each(state["replicas"], "finished events sums codes ln_samples"),
        **_picked(state, "bins memory work"),
    }


def _chain(state: Stored, _: Stored) -> Evidence:
    weights = _picked(state["density"], "keys ln_p crossings")
    if state["fronts"]:
        known = np.isin(weights["keys"], state["reached"])
        weights = {name: column[known] for name, column in weights.items()}
    count = "block_cycles cycles visits transitions passages cut_short exchanges first_steps"
    return {
        "kind": "chain",
        "recorded": _recorded(state["recorder"]),
        "weights": weights,
        "count": state["production"] and _picked(state["production"], f"{count} trip_depth"),
        **_picked(state, "direct bins effort borders fallback lost families relays steps"),
        **_picked(state, "unconfirmed move_counts"),
    }


def _multicanonical(state: Stored, _: Stored) -> Evidence:
    iterations = _each(state["iterations"], "keys ln_p visits cut_short")
    evidence = _picked(state["chain"], "direct steps work")
    return {"kind": "multicanonical", "iterations": iterations, **evidence}


def _classic(state: Stored, _: Stored) -> Evidence:
    walkers = "tapes", "tape_in", "bin", "ln_size", "sides"
    replicas = [{x: y for x, y in each.items() if x not in walkers} for each in state["replicas"]]
    names = "binning direct first_key learnt final_ln_f ln_g blocks block_steps counted steps"
    return {"kind": "classic", "replicas": replicas, **_picked(state, names)}


_BLOCK = "start end effort ln_flux keys ln_p ln_moves"


def _generations(state: Stored, _: Stored) -> Evidence:
    evidence = _picked(state, "bins direct duration refinement first_counted work events")
    return {"kind": "generations", "blocks": _each(state["blocks"], _BLOCK), **evidence}


def _lifetime(state: Stored, _: Stored) -> Evidence:
    pairs = zip(state["runs"], state["statuses"], strict=True)
    return {"kind": "lifetime", "runs": [_steady_state(*pair) for pair in pairs]}


def _steady_state(run: Stored, status: Stored) -> Evidence | None:
    ensemble, pilot = run["ensemble"], run["pilot"]
    if not run["blocks"]:
        return None
    unchecked = None
    if _picked(run, "lingering")["lingering"] is None and not status["problems"]:
        unchecked = _picked(ensemble["bulk"], "centre variance")
        unchecked["replicas"] = _each(ensemble["replicas"], "states ln_weight position left")
    return {
        "status": status,
        "blocks": _each(run["blocks"], _BLOCK),
        "inherited": [],
        "events": pilot["events"] + ensemble["events"],
        "sizes": [len(replica["ln_weight"]) for replica in ensemble["replicas"]],
        "unchecked": unchecked if run["goal"]["flux"] else None,
        **_picked(run, "bins counted_from advanced_at"),
        **_picked(run["goal"], "floors"),
        **_picked(pilot, "quickest memory"),
        **_picked(ensemble, "began time interval marks modes forcing shock_led"),
    }


def _subsets(state: Stored, status: Stored) -> Evidence:
    cut = any("outlasted their tape" in problem for problem in status["problems"])
    return {
        "kind": "subsets",
        "finished": _each(state["finished"], "chains stride variance slowness levels ln_p"),
        "cut_tape": state["population"]["cut_tape"] if cut else None,
        "steps": state["steps"],
    }


def _passage(state: Stored, _: Stored) -> Evidence:
    return {"kind": "passage", **_picked(state, "sums work start")}


_PICKERS: dict[str, Callable[[Stored, Stored], Evidence]] = {
    "direct.distribution": _direct,
    "direct.lifetime": _direct_lifetime,
    "chain.run": _chain,
    "multicanonical.run": _multicanonical,
    "classic.run": _classic,
    "ensemble.generations": _generations,
    "ensemble.lifetime": _lifetime,
    "subsets.run": _subsets,
    "passage.tally": _passage,
}
