"""The schedule of the classic method: Wang-Landau, entropic sampling, and a wider range."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from rareevent import extend
from rareevent.extend import Binning, Engine, Histogram, Job, Sampler, Status
from rareevent.samplers.flat_histogram.classic import checks, tuning
from rareevent.samplers.flat_histogram.classic.state import Run
from rareevent.samplers.flat_histogram.classic.tuning import LN10
from rareevent.samplers.flat_histogram.classic.walk import walk
from rareevent.samplers.flat_histogram.classic.windows import (
    Walkers,
    join_windows,
    lay_windows,
    new_counts,
    new_walkers,
)

_WALKERS = "tapes", "tape_in", "bin", "ln_size", "sides"  # the rest of `Walkers` is evidence


@attrs.frozen
class Classic(Sampler[Run | None]):
    """See `WangLandau`."""

    windows: int | tuple[float, ...] | None
    exchanging: bool
    support: tuple[float, ...] | None
    move_size: int | None
    replicas: int

    def start(self, job: Job) -> Run | None:
        observable = job.observable
        endless = observable.high == math.inf or observable.low == -math.inf
        if endless and observable.edges is None:
            self._require_end(job, f"{observable.name} has an endless tail")
        return None

    def advance(self, job: Job, run: Run | None) -> Run:
        if run is None:
            return self._first_runs(job)
        size = job.model.tape().size
        turn, goal = max(64, size // 16), run.steps + tuning.ROUND * job.pace / (size + 200)
        if "tapes" not in run.replicas[0]:
            self._draw_walkers(job, run, turn)
        while run.steps < goal:
            walkers = len(run.replicas) * len(run.replicas[0]["bin"])
            wanted = (
                run.learnt / 4
                if run.ln_g is None
                else run.block_steps * (len(run.blocks) + 1) - run.counted
            )
            sweeps = max(2, math.ceil(min(wanted, (goal - run.steps) / walkers) / turn))
            before = run.possible
            run.replicas = self._walked(job, run, run.replicas, turn, sweeps, run.ln_g is None)
            run.steps += walkers * sweeps * turn
            if (run.possible != before).any():
                self._begin(job, run, run.first_key, run.first_key + len(before) - 1)
            elif run.ln_g is None:
                run.learnt += sweeps * turn
                self._after_learning(job, run)
            else:
                run.counted += sweeps * turn
                self._after_counting(job, run)
            if job.precision and len(run.blocks) >= tuning.PARTS:
                break
        return run

    def _walked(
        self, job: Job, run: Run, replicas: list[Walkers], turn: int, sweeps: int, learning: bool
    ) -> list[Walkers]:
        plan = {"first_key": run.first_key, "turn": turn, "learning": learning}
        plan |= {"exchanging": self.exchanging, "fixed_size": self.move_size is not None}
        return job.map(_walk, [(x, run.binning, plan, sweeps) for x in replicas])

    def evidence(self, job: Job, run: Run | None) -> dict[str, Any] | None:
        if run is None:
            return None
        replicas = [{x: y for x, y in each.items() if x not in _WALKERS} for each in run.replicas]
        return {"kind": "classic", **attrs.asdict(run, recurse=False), "replicas": replicas}

    def resume(self, job: Job, evidence: Mapping[str, Any]) -> Run:
        return Run(**{name: evidence[name] for name in attrs.fields_dict(Run)})

    def _draw_walkers(self, job: Job, run: Run, turn: int) -> None:
        """Give earlier counts new walkers, which find their windows and move sizes uncounted."""
        drawn = []
        for counts, (tape, values) in zip(
            run.replicas, job.map(_draw, [0] * self.replicas), strict=True
        ):
            bins = run.binning.keys(values) - run.first_key
            spans = np.column_stack([counts["low"], counts["high"]])
            new = new_walkers(tape[None], bins, spans, counts["possible"], self._ln_size(job))
            drawn.append(new | counts)
        drawn = self._walked(job, run, drawn, turn, 2 + run.learnt // (4 * turn), True)
        run.replicas = [new | counts for new, counts in zip(drawn, run.replicas, strict=True)]

    def _ln_size(self, job: Job) -> np.ndarray:
        return np.log([min(self.move_size or 1, move.largest) for move in job.moves])

    def _first_runs(self, job: Job) -> Run:
        """Direct runs choose the bins and the first range, and give each replica a tape."""
        count = int(
            min(tuning.DIRECT_RUNS * job.pace, max(64, 2**25 * job.pace / job.model.tape().size))
        )
        tapes, values = map(np.array, zip(*job.map(_draw, [count] * self.replicas), strict=True))
        run = Run(Binning.choose(job.observable, values.ravel()))
        keys = run.binning.keys(values.ravel())
        run.direct, nearest = Histogram.of(keys, 0 * keys), run.binning.nearest
        whole_range = nearest(-math.inf), nearest(math.inf)
        if np.isinf(whole_range).any() and (values % 1).any():
            self._require_end(job, f"{job.observable.name} is real-valued and has no bounds")
        peaks = [x for x, guess in job.observable.landmarks.items() if guess > -_depth(job)]
        ends = [keys.min(), keys.max(), *map(nearest, self.support or peaks)]
        if job.depth is None and self.support is None and np.ptp(whole_range) < tuning.MOST_BINS:
            ends += whole_range
        run.first_key = int(min(ends))
        run.replicas = [
            {"tapes": tape[None], "tape_in": np.zeros(1, int), "bin": last[None] - run.first_key}
            for tape, last in zip(tapes, run.binning.keys(values[:, -1]), strict=True)
        ]
        self._begin(job, run, run.first_key, int(max(ends)), run.direct.keys)
        return run

    def _begin(
        self, job: Job, run: Run, low: int, high: int, known: np.ndarray | None = None
    ) -> None:
        """Start Wang-Landau sampling afresh on this range of keys, with the tapes at hand."""
        if high - low >= tuning.MOST_BINS:
            raise ValueError(
                f"the range has passed {tuning.MOST_BINS} bins; give a smaller depth, or "
                "the observable wider bins with observable.binned(edges)"
            )
        possible = np.isin(np.arange(low, high + 1), run.keys if known is None else known)
        windows: Any = self.windows
        if isinstance(windows, tuple):
            windows = [run.binning.nearest(value) - low for value in windows]
        spans = lay_windows(possible, windows, self.exchanging)
        size = (
            24
            * self.replicas
            * len(spans)
            * (run.replicas[0]["tapes"].shape[1] + 16 * len(possible))
        )
        extend.require_memory(size, "the walkers", "use fewer windows or replicas")
        ln_size = self._ln_size(job)
        run.replicas = [
            new_walkers(
                x["tapes"][x["tape_in"]], x["bin"] + run.first_key - low, spans, possible, ln_size
            )
            for x in run.replicas
        ]
        run.first_key, run.learnt, run.ln_g, run.blocks = low, 0, None, []

    def _after_learning(self, job: Job, run: Run) -> None:
        """When ln f is small enough in every window, freeze g; unless the range is too narrow."""
        if not (run.of_all("follows_t").all() and run.of_all("ln_f").max() <= run.final_ln_f):
            return
        ln_g, bins = run.of_all("ln_g").mean(axis=0), np.flatnonzero(run.possible)
        inside = (run.replicas[0]["low"][:, None] <= bins) & (
            bins <= run.replicas[0]["high"][:, None]
        )
        if not self._widen(job, run, join_windows(ln_g[:, bins], 1.0 * inside)):
            run.ln_g, run.blocks, run.counted = ln_g, [], 0
            run.block_steps = run.learnt // tuning.PARTS
            run.replicas = [x | new_counts(*ln_g.shape) | {"ln_g": ln_g} for x in run.replicas]

    def _after_counting(self, job: Job, run: Run) -> None:
        """End a block. If H is far from flat, g was not good enough, so learning goes on."""
        if run.counted < run.block_steps * (len(run.blocks) + 1):
            return
        run.blocks.append(run.of_all("H"))
        if len(run.blocks) == 2 * tuning.PARTS:
            run.blocks, run.block_steps = run.blocks[1::2], 2 * run.block_steps
        if len(run.blocks) < tuning.PARTS:
            return
        H = run.blocks[-1].sum(axis=0)
        n_bins = run.replicas[0]["n_bins"]
        flatness = H / (H.sum(axis=1) / n_bins)[:, None]
        if ((flatness > tuning.FLATNESS).sum(axis=1) < n_bins).any():
            run.ln_g, run.blocks, run.final_ln_f = None, [], run.final_ln_f / 4
        else:
            self._widen(job, run, run.estimate().value)

    def _widen(self, job: Job, run: Run, ln_p: np.ndarray) -> bool:
        """Start again on a wider range, if moves lead beyond an end that is above the depth."""
        heights = ln_p[[0, -1]] + (_depth(job) + 0.5) * LN10
        wanted = run.of_all("beyond").any(axis=0) & (heights > 0) & (self.support is None)
        if not wanted.any():
            return False
        width, inner = len(run.possible), min(len(ln_p) - 1, 1 + len(ln_p) // 8)
        slopes = (ln_p[[inner, -1 - inner]] - ln_p[[0, -1]]) / max(inner, 1)
        more = wanted * np.minimum(1 + (heights + LN10) / np.maximum(slopes, 1e-9), width + 8)
        low = max(run.first_key - int(more[0]), run.binning.nearest(-math.inf))
        high = min(run.first_key + width - 1 + int(more[1]), run.binning.nearest(math.inf))
        if high - low >= width:
            self._begin(job, run, int(low), int(high))
        return high - low >= width

    def _require_end(self, job: Job, reason: str) -> None:
        if job.depth is None and self.support is None:
            raise ValueError(f"{reason}, so say how far to follow it, as in depth=20")

    def status(self, job: Job, run: Run | None) -> Status:
        return checks.status(job, run, self.exchanging, self.support is not None)

    def summarise(self, job: Job, run: Run | None) -> Any:
        if run is None:
            return Binning.choose(job.observable).dataset([], [], [])
        if len(run.blocks) < tuning.PARTS:
            result = run.binning.dataset(run.direct.keys, *run.direct.estimate(), run.direct)
            return result.assign_attrs(steps=run.steps, method="classic")
        ln_p, (tried, accepted) = run.estimate(), run.of_all("exchanges").sum(axis=0)
        passages = run.of_all("passages")
        result = run.binning.dataset(
            run.keys,
            ln_p.value / LN10,
            ln_p.widened_error / LN10,
            run.direct,
            ln_f=("window", run.of_all("ln_f").max(axis=0)),
            autocorrelation_time=("window", extend.autocorrelation_time(run.visits)),
            exchange_acceptance=("window", accepted / np.where(tried, tried, np.nan)),
            window_passages=(("replica", "window"), passages[:, :-1]),
            round_trips=("replica", passages[:, -1] / 2),
        )
        return result.assign_attrs(steps=run.steps, method="classic")


def _depth(job: Job) -> float:
    return max(job.depth or math.inf, tuning.SHALLOWEST)


def _draw(engine: Engine, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A task: return the values of so many direct runs, and the last one's tape."""
    values = [engine.draw(64)[1] for _ in range(count // 64)]
    tapes, last = engine.draw(1)
    return tapes[0], np.concatenate([*values, last])


def _walk(engine: Engine, task: tuple[Walkers, Binning, dict[str, Any], int]) -> Walkers:
    """A task: make some sweeps with a copy of one replica's walkers."""
    walkers, binning, plan, sweeps = task
    walkers = {name: values.copy() for name, values in walkers.items()}
    walk(engine.chain(), extend.Struct(**walkers, **plan, bins=binning.for_kernels()), sweeps)
    return walkers
