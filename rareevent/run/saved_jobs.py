"""One job in a checkpoint: its evidence, and its working state.

*Evidence* is what a sampler has measured. It is plain data, under names that the manual's page on
file formats lists and that never change. The *working state* is all that the sampler holds, walkers
and counters included, in whatever classes it has today. That is used only under the same `stamp`.
"""

import hashlib
import sys
from typing import Any

import attrs
import numpy as np

from rareevent._jit import is_ours
from rareevent._lazy import xr
from rareevent._runtime.job import Job
from rareevent.core import Observable, Sampler, Status
from rareevent.results.binning import Binning
from rareevent.results.bins import Bins
from rareevent.results.histogram import Histogram
from rareevent.results.states import Decoder, Encoder, Stored, fields_of
from rareevent.run import provenance

#: The only classes that evidence holds as such. Their tags and members are part of the format.
_LASTING = {"status": Status, "bins": Bins, "binning": Binning, "histogram": Histogram}
_PUBLIC = "rareevent", "rareevent.models", "rareevent.samplers", "rareevent.tapes"

#: A job's part of the index, and its arrays.
Entry = tuple[dict[str, Any], list[np.ndarray]]


@attrs.frozen
class Saved:
    """A job after a whole round."""

    state: Any
    rounds: int
    status: Status
    #: The precision, whether the run was limited, and the relative precision behind that status.
    judged_by: tuple[Any, ...]
    evaluations: int
    #: The result, if the call ended here.
    summary: "xr.Dataset | None" = None
    #: Whether the state was made anew from the evidence, and so has no walkers yet.
    rebuilt: bool = False


def stamp(job: Job, sampler: Sampler) -> dict[str, Any]:
    """Return what must be the same for walkers to mean what they meant."""
    if sampler.edits_tapes:
        sizes = [(name, field.size) for name, field in job.model.tape().fields.items()]
    else:
        sizes = [(name, np.asarray(x).nbytes) for name, x in job.process.state().items()]
    layout = hashlib.sha256(repr([(name, int(size)) for name, size in sizes]).encode())
    return {
        "release": provenance.version(),
        "sampler": sampler.version,
        "layout": layout.hexdigest()[:16],
    }


def encoded(job: Job, sampler: Sampler, saved: Saved) -> Entry:
    """Return a copy of a job, in the form that the file holds."""
    evidence, encoder = sampler.evidence(job, saved.state), Encoder()
    names = "rounds", "status", "judged_by", "evaluations"
    lasting = {name: getattr(saved, name) for name in names} | {"evidence": evidence}
    if evidence is not None and saved.summary is not None:
        lasting["summary"] = saved.summary.to_dict("array")
    entry = {"lasting": encoder.encode(lasting, _as_evidence), "stamp": stamp(job, sampler)}
    return entry | {"working": encoder.encode(saved.state, _as_record)}, encoder.arrays


def decoded(job: Job, sampler: Sampler, entry: Entry, fresh: Any, given: Any) -> Saved | None:
    """Return a job as it was saved, or None if its sampler refutes it.

    A `fresh` state supplies the observables. Only its classes' packages, and those of the sampler
    and of the one that was `given`, may supply classes.
    """
    builder = _Builder({job.observable.name: job.observable})
    Encoder().encode(fresh, builder.met)
    builder.packages |= {_package(x) for each in (sampler, given) for x in type(each).__mro__}
    (parts, arrays), here = entry, stamp(job, sampler)
    decoder = Decoder(arrays, builder.build)
    lasting = decoder.decode(parts["lasting"])
    evidence, summary = lasting.pop("evidence"), lasting.pop("summary", None)
    if summary is not None:
        lasting["summary"] = xr.Dataset.from_dict(summary)
    if evidence is None:  # then the state is all there is, and a new release does not touch it
        for part in ("sampler", "layout"):
            if parts["stamp"].get(part, here[part]) != here[part]:
                raise Unusable(f"the {part} of its walkers has changed, and it has no evidence")
    if evidence is None or parts["stamp"] == here:
        try:
            return Saved(decoder.decode(parts["working"]), **lasting)
        except Unusable:
            if evidence is None:
                raise
    state = sampler.resume(job, evidence)
    return None if state is None else Saved(state, **lasting, rebuilt=True)


class Unusable(ValueError):
    """A saved job holds something that cannot be made again."""


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def _public(name: str) -> Any:
    return next((found for x in _PUBLIC if (found := vars(sys.modules[x]).get(name))), None)


def _tag(kind: type) -> str | None:
    """Return what a class is stored under, if a state may hold it."""
    for tag, lasting in _LASTING.items():
        if kind is lasting:
            return tag
    if fields_of(kind) is None:
        return None
    if _public(kind.__name__) is kind:
        return f"rareevent:{kind.__name__}"
    allowed = not is_ours(kind) or kind.__module__.startswith("rareevent.samplers.")
    return f"{kind.__module__}:{kind.__qualname__}" if allowed else None


def _stored_names(kind: type) -> dict[str, str]:
    return {name.lstrip("_") if kind is Binning else name: name for name in fields_of(kind) or ()}


def _as_record(value: Any) -> Stored:
    if isinstance(value, Observable):
        return Stored(value.name)
    if (tag := _tag(type(value))) is None:
        raise TypeError(
            f"a checkpoint cannot hold a {type(value).__name__}; keep a sampler's state in "
            "numbers, text, numeric arrays, lists, tuples, dicts, and attrs or data classes"
        )
    return Stored(tag, {x: getattr(value, y) for x, y in _stored_names(type(value)).items()})


def _as_evidence(value: Any) -> Any:
    """Any other record becomes a dict of its members, so that it outlives its class."""
    record = _as_record(value)
    return record if record.members is None or record.tag in _LASTING else record.members


@attrs.define
class _Builder:
    """Makes a state's objects again, from these observables and the classes of these packages."""

    named: dict[str, Observable]
    packages: set[str] = attrs.field(factory=set)

    def met(self, value: Any) -> Stored:
        if isinstance(value, Observable):
            self.named.setdefault(value.name, value)
        self.packages.add(_package(type(value)))
        return _as_record(value)

    def build(self, stored: Stored) -> Any:
        if stored.members is None and stored.tag in self.named:
            return self.named[stored.tag]
        kind = self._class_of(stored.tag)
        if kind is None or set(names := _stored_names(kind)) != set(stored.members or ()):
            raise Unusable(f"it holds a {stored.tag}, which this installation has not")
        thing: Any = object.__new__(kind)
        for name, attribute in names.items():
            object.__setattr__(thing, attribute, stored[name])
        return thing

    def _class_of(self, tag: str) -> type | None:
        module, _, name = tag.partition(":")
        found: Any = sys.modules.get(module) if module.partition(".")[0] in self.packages else None
        for part in name.split("."):
            found = getattr(found, "__dict__", {}).get(part)
        found = _LASTING.get(tag) or (_public(name) if module == "rareevent" else found)
        # A name can lead through a module's imports, so it is the class that must have this tag.
        return found if isinstance(found, type) and _tag(found) == tag else None
