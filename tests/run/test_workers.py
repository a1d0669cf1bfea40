"""How many workers a run takes, and what is left of it when they are killed."""

import builtins
import io
import os
import signal
import sys
import threading

import pytest

import rareevent as rev
from rareevent.samplers import Gillespie, WangLandau

from long_runs import OUTBREAK
from scripts import python, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's groups and signals")


def workers_by_default():
    counts = []

    class Counting(Gillespie):
        def start(self, job):
            counts.append(job.workers)
            return super().start(job)

    with pytest.warns(rev.ConvergenceWarning):
        rev.sample(OUTBREAK, "outbreak_size", Counting(), rounds=1, seed=1)
    return counts[0]


@pytest.mark.parametrize(
    ("quota", "allowed", "expected"), [("max", 64, 64), ("300000", 64, 3), ("800000", 2, 2)]
)
def test_the_default_heeds_a_quota_and_the_affinity(quota, allowed, expected, monkeypatch):
    path, opened, exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists

    def open_quota(name, *arguments, **keywords):
        if name == path:
            return io.StringIO(f"{quota} 100000\n")
        return opened(name, *arguments, **keywords)

    monkeypatch.setattr(builtins, "open", open_quota)
    monkeypatch.setattr(os.path, "exists", lambda name: name == path or exists(name))
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(allowed)))
    assert workers_by_default() == expected


SIGNALLED = """
import concurrent.futures, multiprocessing, os, signal, subprocess, sys, time
import loky

def to_all(engine, number):
    os.killpg(0, number)
    time.sleep(60)

def to_the_worker_first(engine, number):
    command = f"kill -{number} {os.getpid()}; sleep 0.1; kill -{number} {CALLER}"
    subprocess.Popen(command, shell=True)
    time.sleep(60)

def twice(engine, number):
    os.kill(CALLER, number)
    time.sleep(0.02)
    to_all(engine, number)

def in_writing(engine, number):
    return bytes(10**7)

def to_a_program(engine, number):
    subprocess.run(f"kill -{number} 0; sleep 60", shell=True, check=True)

class Signalled(rev.samplers.Gillespie):
    def advance(self, job, state):
        if state.rounds == 2:
            if how is in_writing:  # a pool reads no answer while it runs a callback
                before = pool.submit(time.sleep, 0.2)
                before.add_done_callback(lambda _: (time.sleep(0.2), os.killpg(0, number)))
            job.map(how, [number] * 9)
        return super().advance(job, state)

os.setpgrp()
CALLER, FORK = os.getpid(), multiprocessing.get_context("fork")
pools = {
    "threads": lambda: concurrent.futures.ThreadPoolExecutor(1),
    "processes": lambda: concurrent.futures.ProcessPoolExecutor(1, FORK),
    "loky": lambda: loky.ProcessPoolExecutor(1, context=FORK),
}
question = rev.models.SIR(rev.networks.complete(5), 0.1, 0.3), "outbreak_size"
rev.sample(*question, rev.samplers.Gillespie(runs=10), precision=None)
for how in map(globals().get, sys.argv[2:]):
    for number in (2, 15):
        path = f"{how.__name__}-{number}"
        try:
            with pools[sys.argv[1]]() as pool:
                rev.sample(*question, Signalled(), precision=1e-9, executor=pool, checkpoint=path)
        except rev.Interrupted as interruption:
            print(interruption.result.rounds, os.path.exists(path))
"""


@pytest.mark.parametrize(
    ("pool", "ways"),
    [
        pytest.param(
            "processes",
            ["to_all", "to_the_worker_first", "twice", "in_writing"],
            marks=pytest.mark.slow,
        ),
        pytest.param("loky", ["to_all"], marks=pytest.mark.slow),
        ("threads", ["to_a_program"]),
    ],
)
def test_a_signal_to_every_process_keeps_the_result_and_the_checkpoint(pool, ways, tmp_path):
    printed = python(tmp_path, write(tmp_path, SIGNALLED), pool, *ways)
    assert printed.splitlines() == ["2 True"] * 2 * len(ways)


@pytest.mark.parametrize("ending", [rev.Interrupted, rev.ConvergenceWarning])
def test_a_run_ends_though_its_walkers_were_on_the_last_dask_worker(ending, tmp_path):
    """The worker goes just before the checkpoint asks for the walkers of the last round."""
    from distributed import Client

    class Deserted(WangLandau):
        def advance(self, job, state):
            rounds.append(state := super().advance(job, state))
            if len(rounds) == 2:
                client.sync(client.cluster.workers[0].close)
                timed_out = ending is rev.ConvergenceWarning
                threading.Timer(0.2, job.stop if timed_out else terminate).start()
            return state

    def terminate():
        os.kill(os.getpid(), signal.SIGTERM)

    rounds, path = [], tmp_path / "run"
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with Client(n_workers=1, processes=False, **options) as client, pytest.raises(ending):
        how = {"executor": client, "checkpoint": path, "seed": 1}
        rev.sample(OUTBREAK, "outbreak_size", Deserted(), precision=1e-9, rounds=2, **how)
    assert path.exists()
