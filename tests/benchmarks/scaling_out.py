"""Benchmarks of checkpoints and of Dask."""

import ctypes
import os
import pickle
import tempfile
import time
from pathlib import Path

import attrs
import numpy as np

import rareevent as rev
from rareevent.run import checkpoints, dask_workers, progress, shipping
from rareevent.tapes import Uniform

from endemic import gamma_town
from measures import timed
from outbreaks import vaccinated_town

JOBS = {
    "outbreak": lambda **how: rev.sample(vaccinated_town(), "outbreak_size", depth=80, **how),
    "lifetime": lambda **how: rev.lifetime(gamma_town(), **how),
}
LOCAL = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}


def seconds_of(name, rounds, **how):
    return timed(JOBS[name], precision=None, rounds=rounds, **how)[1]


def spying(kind, method, note):
    """Have `note` called with the arguments, the result and the seconds of each call."""
    original = getattr(kind, method)

    def spy(self, *arguments):
        began = time.perf_counter()
        result = original(self, *arguments)
        note(arguments, result, time.perf_counter() - began)
        return result

    setattr(kind, method, spy)


def checkpoint():
    """The share of the time that goes to checkpoints."""
    spent = []
    spying(checkpoints.Checkpoint, "note", lambda *call: spent.append(call[2]))
    for name in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.checkpoint"
            spent.clear()
            seconds, size = seconds_of(name, 30, checkpoint=path), path.stat().st_size / 1e6
        print(f"checkpoint, {name}: {size:.0f} MB, {sum(spent) / seconds:.1%} of {seconds:.0f} s")


def client_bytes():
    """Return a list that gathers the sizes of all that goes to and from the Dask client."""
    sizes = []

    def moved(values):
        sizes.extend(len(pickle.dumps(kept.held)) for kept in values)

    spying(shipping.Shipper, "pack", lambda _, call, __: sizes.append(len(call)))
    spying(shipping.Shipper, "unpack", lambda given, *_: sizes.append(len(given[0])))
    spying(dask_workers.DaskSender, "_fetch", lambda _, fetched, __: moved(fetched))
    spying(dask_workers.DaskSender, "_send_out", lambda _, sent, __: moved(sent))
    return sizes


def dask():
    """One worker process against two."""
    from distributed import Client, LocalCluster

    sizes = client_bytes()
    for name, rounds in (("outbreak", 30), ("lifetime", 55)):
        seconds = []
        for count in (1, 2):
            with LocalCluster(n_workers=count, **LOCAL) as cluster, Client(cluster) as client:
                seconds_of(name, 2, executor=client)  # loads the compiled code
                sizes.clear()
                seconds.append(seconds_of(name, rounds, executor=client))
        one, two = seconds
        print(
            f"dask, {name}: one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}; "
            f"{sum(sizes) / rounds / 1e6:.1f} MB to and from the client a round"
        )


# Only the workers of `busy_workers` sleep. Elsewhere the call does nothing.
sleep = ctypes.CDLL(None)["usleep" if os.environ.get("SLEEPY") else "abs"]
sleep.argtypes, sleep.restype, sleep.__name__ = [ctypes.c_int], ctypes.c_int, "sleep"


@rev.kernel
def _count(tape, data, outcome):
    return (tape.flips < 0.1).sum()


@rev.kernel
def _recount(tape, data, outcome, edit):
    """A step sleeps for as long as the work that it claims would take, at 3 ns a number."""
    outcome.work += data.work
    outcome.owed += 0.003 * data.work * (not edit.undoing)
    if outcome.owed > 20_000:
        sleep(int(outcome.owed))
        outcome.owed = 0.0
    heads = outcome.value
    for change in range(edit.count):
        heads += int(tape.flips[edit.index[change]] < 0.1) - int(edit.old[change] < 0.1)
    return heads


@attrs.frozen
class Sleepy(rev.Model):
    """Coins, with steps that sleep in place of computing."""

    n: int
    work: float
    run, update = staticmethod(_count), staticmethod(_recount)

    def tape(self):
        return rev.Randomness(flips=Uniform(self.n))

    def outcome(self):
        return {"owed": 0.0}


def busy_workers(workers=32, seconds=30):
    """How many workers of a local cluster are in a task, while a run to 1e-800 counts.

    They are threads, eight to a process. The stages before are made here, without sleeping.
    """
    from distributed import Client, LocalCluster, get_task_stream

    sizes, walks, phases = client_bytes(), [], []
    spying(dask_workers.DaskSender, "__call__", lambda x, _, t: walks.append((len(x[1]), t)))
    spying(progress.Progress, "show", lambda given, *_: phases.append(given[0].phase))
    job, options = (
        (rev.sample, Sleepy(800, 3e4), "value"),
        {**LOCAL, "threads_per_worker": 8},
    )
    os.environ["SLEEPY"] = "1"  # for the workers, which import this file anew
    with LocalCluster(n_workers=workers // 8, **options) as cluster, Client(cluster) as client:
        timed(rev.sample, Sleepy(10, 0.0), "value", rounds=1, executor=client)  # compiles
        for goal in ({"relative_precision": 0.002}, {}):
            with tempfile.TemporaryDirectory() as folder:
                how, rounds = {**goal, "checkpoint": Path(folder) / "run"}, 0
                phases.clear()
                while "burning in" not in phases and "sampling" not in phases:
                    timed(*job, rounds=(rounds := rounds + 20), **how)
                sizes.clear(), walks.clear()
                with get_task_stream() as stream:
                    _, took, _ = timed(*job, seconds=seconds, executor=client, **how)
            spans = [x for task in stream.data for x in task["startstops"]]
            busy = [(x["start"], x["stop"]) for x in spans if x["action"] == "compute"]
            began, ended = np.min(busy), np.max(busy)
            wide = [tasks for tasks, _ in walks if tasks > 8]
            print(
                f"{goal or 'defaults'}: {np.diff(busy).sum() / (ended - began):.1f} of {workers} "
                f"busy; {len(wide)} walks of {np.median(wide):.0f} tasks, each with "
                f"{sum(sizes) / len(wide) / 1e6:.2f} MB to and from the client and "
                f"{(took - sum(t for _, t in walks)) / len(wide):.2f} s there"
            )


BENCHMARKS = checkpoint, dask, busy_workers
