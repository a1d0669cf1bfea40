"""`record=` in `probability`: reading the runs that a sampler has kept, and some ordinary ones.

A tape is run again. A process cannot be, if its runs were copied on the way. So it is sampled with
its `traced` form and with counts at the `times`, and its last state then holds all.
"""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rareevent._lazy import xr
from rareevent._runtime import direct, editing, stepper
from rareevent._runtime.black_box import BlackBox
from rareevent._runtime.engine import Engine
from rareevent._runtime.job import Job
from rareevent._runtime.passage import Passage
from rareevent._streams import new_stream
from rareevent.core import Detail, Observable, Process, Sampler, Status
from rareevent.results import schema
from rareevent.run.details import padded
from rareevent.samplers.common import keeping
from rareevent.samplers.common.evidence import Evidence
from rareevent.samplers.common.keeping import KeptRuns
from rareevent.samplers.common.recording import Record, recorded_observables

_USUAL, _BYTES = 1000, 2**26  # runs, unless they would take more than this
_COUNTS, _FEWEST_TIMES = 512, 9  # that the state of a process is given unasked
_CHEAP_TASKS = 8  # of direct runs, which may go to recording however few the answer took
_STIRRING, _MOST_STEPS = 0.4, 200  # of a chain's steps, for its tapes; and the most for each
_RESERVED = 0.1  # of any `calls`, for runs that must be made again to be read


@attrs.frozen
class Wanted:
    """What is to be read off how many runs."""

    observables: tuple[Observable, ...]
    times: tuple[float, ...]
    details: Mapping[str, Detail]
    count: int
    network: Any

    @classmethod
    def of(cls, job: Job, record: Record, network: Any) -> "Wanted":
        """The job is on the model's whole runs, or on a `Passage`."""
        model = job.model.process if isinstance(job.model, Passage) else job.model
        observables, course, times = (
            recorded_observables(model, record),
            model.course(),
            record.times,
        )
        compartments = len(course.compartments) if course else 0
        if times is None and course:
            points = max(_COUNTS // compartments, _FEWEST_TIMES)
            times = direct.default_times(job, 3, points, course)
        direct.check_times(model, times or ())
        details = {name: x for name, x in model.details().items() if not x.over_time}
        asked = job.model.watched if isinstance(job.model, Passage) else job.observable
        if not (
            asked.integer and asked.function in [x.function for x in model.observables().values()]
        ):
            details.pop("pace", None)  # since the event may depend on when things happen
        names = [each.name for each in observables]
        taken = {"count", "replica", "way", *details}
        if isinstance(model, BlackBox):
            taken |= {"input", "normal"}
            own = [each.function for each in (job.observable, *model.observables().values())]
            if foreign := [each.name for each in observables if each.function not in own]:
                raise ValueError(f"to record {foreign[0]!r}, let the function return it in a dict")
        if taken := taken & set(names):
            raise ValueError(f"a recorded observable cannot be named {min(taken)!r}")
        numbers = stepper.state_words(model) if isinstance(model, Process) else model.tape().size
        count = min(
            _USUAL, max(_BYTES // (8 * numbers + 4 * compartments * len(times or ()) + 1), 1)
        )
        return cls(observables, times or (), details, record.per_bin or count, network)

    def is_only(self, job: Job) -> bool:
        """Say whether nothing is wanted but the job's own observable."""
        others = any(each.function is not job.observable.function for each in self.observables)
        return not (others or self.times or self.details)


@attrs.frozen
class Wrapped(Sampler[Any]):
    """A sampler that passes everything on to another."""

    sampler: Sampler

    @property
    def edits_tapes(self) -> bool:
        return self.sampler.edits_tapes

    @property
    def version(self) -> int:
        return self.sampler.version

    def start(self, job: Job) -> Any:
        return self.sampler.start(job)

    def evidence(self, job: Job, state: Any) -> Evidence | None:
        return self.sampler.evidence(job, state)

    def resume(self, job: Job, evidence: Evidence) -> Any:
        return self.sampler.resume(job, evidence)

    def advance(self, job: Job, state: Any) -> Any:
        return self.sampler.advance(job, state)

    def status(self, job: Job, state: Any) -> Status:
        return self.sampler.status(job, state)

    def summarise(self, job: Job, state: Any) -> "xr.Dataset":
        return self.sampler.summarise(job, state)


@attrs.frozen
class Recording(Wrapped):
    """A sampler whose summary has recorded runs in place of those that it kept."""

    wanted: Wanted
    #: Whether it makes only ordinary runs, of which it then need keep none.
    direct: bool

    def start(self, job: Job) -> Any:
        job.calls *= 1 if self.wanted.is_only(job) else 1 - _RESERVED
        return self.sampler.start(job)

    def resume(self, job: Job, evidence: Evidence) -> Any:
        return None  # as the runs that it had kept are gone

    def summarise(self, job: Job, state: Any) -> "xr.Dataset":
        found = self.sampler.summarise(job, state)
        kept, reader = KeptRuns.of(found), _Reader(job, self.wanted)
        ways = found.get("way")
        found = found.drop_vars([*keeping.NAMES, "way"], errors="ignore")
        if self.direct:
            kept = reader.direct_hits(int(found["direct_count"].sum()))
        if kept is None:
            return found
        are_tapes = self.edits_tapes or not isinstance(job.model, Process)
        kept = reader.chosen(kept)
        kept = attrs.evolve(kept, rows=reader.stirred(kept.rows, found.attrs.get("steps", 0)))
        runs = reader.read(kept, are_tapes, "record")
        runs = runs.merge(_beside(job, kept, ways))
        if self.wanted.times or self.wanted.details:
            runs = runs.merge(reader.ordinary())
        return found.merge(runs.assign_coords(_of_the_network(self.wanted.network, runs)))


def _beside(job: Job, kept: KeptRuns, ways: "xr.DataArray | None") -> "xr.Dataset":
    """Return what takes no call to tell: the runs' replicas, ways and inputs."""
    found: dict[str, Any] = {"recorded_replica": ("record", kept.replica)}
    coords, (seen, way) = {}, np.unique(kept.way, return_inverse=True)
    if ways is not None and len(seen) > 1:
        found["recorded_way"], coords["way"] = ("record", way), schema.text(ways.values[seen])
    if isinstance(job.model, BlackBox):
        inputs, z = job.model.inputs_on(kept.rows.view(float))
        if inputs:
            found["recorded_input"] = ("record", "input"), 1.0 * np.transpose([*inputs.values()])
            found["recorded_normal"], coords["input"] = (
                (("record", "input"), z),
                schema.text(inputs),
            )
    return schema.dataset(found, coords, schema.EVENT_NAMES)


def recorded_in(summary: "xr.Dataset") -> "xr.Dataset":
    """Return what a `Recording` has added to a distribution."""
    (levels,) = summary["log10_p"].dims
    own = [x for x in summary.data_vars if str(x).startswith(("recorded_", "ordinary_"))]
    edges = {x: summary[x] for x in ("edge_source", "edge_target") if x in summary.coords}
    return (
        summary[own]
        .drop_dims([levels], errors="ignore")
        .assign_coords(edges)
        .drop_attrs(deep=False)
    )


class _Reader:
    """It has engines of its own, since the job's may have been stopped."""

    def __init__(self, job: Job, wanted: Wanted) -> None:
        self.job, self.wanted = job, wanted
        self._is_process = isinstance(job.model, Process)
        calls = 3 if wanted.times or wanted.details else 1  # as an ordinary run is made twice
        self._affordable = max(1, job.calls * _RESERVED / calls)

    def chosen(self, kept: KeptRuns) -> KeptRuns:
        """Return runs of equal weight, which may repeat."""
        count = self.wanted.count
        if self._known(kept)[1].any():
            count = int(min(count, self._affordable))
        chosen = keeping.evenly(kept.ln_weight, kept.replica, count)
        return kept[np.unique(chosen) if np.ptp(kept.ln_weight) == 0 else chosen]

    def _known(self, kept: KeptRuns) -> tuple[np.ndarray, np.ndarray]:
        """Return the wanted observables that the sampler has told, and mark runs that lack any."""
        job, wanted = self.job, self.wanted
        told = [job.observable, *job.model.observables().values()]
        known = np.full((len(kept.rows), len(wanted.observables)), np.nan)
        for each, column in zip(told, kept.values.T, strict=False):
            own = np.array([x.function is each.function for x in wanted.observables], bool)
            known[:, own] = np.fmax(known[:, own], column[:, None])
        lacking = np.isnan(known).any(axis=1) & np.isnan(kept.values[:, 1:]).all(axis=1)
        return known, lacking | bool(wanted.times or wanted.details)

    def _engine(self, edits: bool, purpose: int = 0) -> Engine:
        job = self.job
        engine = Engine(job.model, job.observable, np.zeros(1, np.bool_), edits, times=job.times)
        engine.stream[:] = new_stream(job.seed, job.number, 0, purpose)
        return engine

    def _direct(self, engine: Engine, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of some ordinary runs, and their values."""
        with engine.running():
            if not self._is_process:
                tapes, values = engine.draw(count)
                return tapes.view(np.int64), values
            horizon = self.job.process.horizon or math.inf
            runs = engine.advance(engine.start(count).states, 0.0, horizon)
        return np.column_stack([runs.states, runs.times.view(np.int64)]), runs.values[:, 0]

    def direct_hits(self, made: int) -> KeptRuns | None:
        """Make as many runs again as the answer took, or a second's worth."""
        engine, rows = self._engine(not self._is_process, 1), list[np.ndarray]()
        batch, event = min(direct.runs_per_task(self.job), self.wanted.count), self.job.event
        assert event is not None
        cheap = _CHEAP_TASKS * direct.runs_per_task(self.job) * (self.job.pace == 1)
        for done in range(0, max(made, cheap), batch):
            tried, values = self._direct(engine, batch)
            rows += list(tried[event.contains(values)])
            late = self.job.stopped and done >= direct.runs_per_task(self.job)
            if late or len(rows) >= self.wanted.count:
                break
        self.job.count(engine.evaluations)
        numbers = np.arange(len(rows))
        return KeptRuns(np.array(rows), 0.0 * numbers, numbers % keeping.GROUPS) if rows else None

    def stirred(self, rows: np.ndarray, steps: int) -> np.ndarray:
        """A chain spends few of its steps in the event, so its tapes there are much alike."""
        if (each := int(_STIRRING * steps / len(rows))) < 1 or self.job.stopped:
            return rows
        engine, event = self._engine(True, 3), self.job.event
        assert event is not None
        with engine.running():
            tapes = engine.walk(rows.view(float), min(each, _MOST_STEPS), event.low, event.high)[0]
        self.job.count(engine.evaluations)
        return tapes.view(np.int64)

    def ordinary(self) -> "xr.Dataset":
        count = min(self.wanted.count, _CHEAP_TASKS * direct.runs_per_task(self.job))
        engine = self._engine(not self._is_process, 2)
        rows = self._direct(engine, int(min(count, self._affordable)))[0]
        runs = KeptRuns(rows, np.zeros(len(rows)), np.arange(len(rows)))
        return self.read(runs, not self._is_process, "ordinary")

    def read(self, runs: KeptRuns, are_tapes: bool, dim: str) -> "xr.Dataset":
        """A run is made again only if something of it is not known, and once if it repeats."""
        known, lacking = self._known(runs)
        new = ~lacking | np.append(True, np.diff(runs.rows, axis=0).any(axis=1))
        rows, known, lacking, copies = runs.rows[new], known[new], lacking[new], np.cumsum(new) - 1
        wanted, model, engine = self.wanted, self.job.model, self._engine(are_tapes)
        inner = model.process if isinstance(model, Passage) else model
        course, seen = inner.course() if wanted.times else None, collections.defaultdict(list)

        def note(state: Any, data: Any) -> float:
            for name, detail in wanted.details.items():
                seen[name].append(np.array(detail.function(state, data)))
            if self._is_process and course:
                seen["count"].append(np.array(getattr(state, stepper.COUNTS)))
            return 0.0

        counters = inner.compartments() if isinstance(inner, Process) and course else {}
        last = [Observable(x, f"last_count_{place}") for place, x in enumerate(counters.values())]
        measured = [*wanted.observables, *last, Observable(note, "noted_details")]
        values = np.zeros((len(rows), len(measured)))
        values[:, : known.shape[1]] = known
        with engine.running():
            if not are_tapes:
                stepper.measure_runs(engine.stepper(measured), np.array(rows), values)
            for place in np.flatnonzero(lacking & are_tapes):
                row, own = rows[place], values[place]
                engine.tape[:] = row[: engine.tape.size].view(float)
                editing.read(engine.reader(measured), own, np.zeros(0, np.int32))
                if course and not self._is_process:
                    counter = engine.reader((), wanted.times)
                    editing.read(counter, own[:0], counts := np.zeros_like(counter.count))
                    seen["count"].append(counts.reshape(len(wanted.times), -1))
        self.job.count(engine.evaluations)
        prefix, words = {"record": ("recorded", "a recorded")}.get(dim, (dim, "an ordinary"))
        found: dict[str, tuple[Any, ...]] = {
            x.name: ((), y, x.label) for x, y in zip(wanted.observables, values.T, strict=False)
        }
        coords: dict[str, Any] = {}
        for name, detail in wanted.details.items():
            found[name] = tuple(detail.dims), padded(seen[name]), detail.long_name
            coords |= {x: _distinct(y) for x, y in detail.dims.items() if y is not None}
        if course:
            counts = np.array(seen["count"], np.float32)
            if last and not isinstance(model, Passage):  # whose runs end at the bound
                counts = np.where(np.isnan(counts), values[:, None, -1 - len(last) : -1], counts)
            found["count"] = ("time", "compartment"), counts, schema.LONG_NAMES["count"]
            coords |= {
                "time": np.array(wanted.times),
                "compartment": schema.text(course.compartments),
            }
        variables = {
            f"{prefix}_{x}": ((dim, *dims), y[copies]) for x, (dims, y, _) in found.items()
        }
        names = {f"{prefix}_{x}": f"{label}, in {words} run" for x, (*_, label) in found.items()}
        return schema.dataset(variables, coords, names)


def _distinct(labels: Sequence[str]) -> np.ndarray:
    """A label that comes again gets its number."""
    counts, found = collections.Counter[str](), []
    for label in labels:
        counts[label] += 1
        found.append(f"{label} ({counts[label]})" if counts[label] > 1 else label)
    return schema.text(found)


def _of_the_network(network: Any, runs: "xr.Dataset") -> dict[str, Any]:
    """Return the labels and attributes of the nodes, and the ends of the edges, as coordinates."""
    if network is None or "recorded_infector" not in runs:
        return {}
    whole = all(type(label) is int and abs(label) < 2**63 for label in network.labels)
    labels = np.array(network.labels) if whole else _distinct(list(map(str, network.labels)))
    sources = np.repeat(np.arange(network.n_nodes), network.degrees)
    once = network.directed | (sources < network.neighbours)
    coords = {
        "node": ("node", labels, {"long_name": "node"}),
        "edge_source": ("edge", labels[sources[once]], {"directed": int(network.directed)}),
        "edge_target": ("edge", labels[network.neighbours[once]], {}),
    }
    for number, (name, values) in enumerate(network.attributes.items()):
        groups = schema.text(str(values.get(label, "")) for label in network.labels)
        coords[f"node_{name if name.isidentifier() else number}"] = (
            "node",
            groups,
            {"long_name": name},
        )
    return coords
