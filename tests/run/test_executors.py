"""One seed gives the same numbers on threads, processes and a Dask cluster."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import pytest
import xarray as xr

import rareevent as rev
from rareevent.run import dask_workers, shipping, workers

from long_runs import ENDEMIC, NAMES, make
from scripts import python, write
from toys import Coins


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as it,
    ):
        yield it


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as it:
        yield it


@pytest.mark.parametrize("name", NAMES)
def test_every_executor_gives_the_same_numbers(name, client, pool):
    alone = make(name, workers=1)
    for how in ({"workers": 2}, {"executor": pool}, {"executor": client}):
        xr.testing.assert_identical(make(name, **how), alone)


@pytest.mark.slow
def test_simulate_and_sweep_on_dask(client):
    def runs(**how):
        return rev.sweep(rev.simulate, lambda n: Coins(n), {"n": [3, 4]}, runs=50, seed=1, **how)

    assert runs(executor=client).equals(runs(workers=1))
    assert rev.simulate(ENDEMIC, 9, seed=1, executor=client).equals(
        rev.simulate(ENDEMIC, 9, seed=1)
    )


@pytest.mark.slow
def test_the_model_is_sent_once_or_so_to_each_worker(pool, monkeypatch):
    laden, submit = [], workers.TaskSender._submit
    monkeypatch.setattr(workers.TaskSender, "_submit", lambda *x: laden.append(x[2]) or submit(*x))
    make("WangLandau", executor=pool)
    assert 1 <= sum(laden) <= 8 < len(laden) / 8


@pytest.mark.slow
def test_a_model_from_a_notebook_runs_on_dask(client):
    cell = """
import rareevent as rev

@rev.kernel
def square(x):
    return x * x

class Mine(rev.Model):
    def tape(self):
        return rev.Randomness(x=rev.tapes.Integers(2, 3))

    @rev.kernel
    def run(tape, data, outcome):
        return square(tape.x[0]) + tape.x[1]

twice = rev.Observable(lambda outcome, data: 2 * outcome.value, "twice")
"""
    names = {"__name__": "__main__"}
    exec(cell, names)
    options = {"observables": ["value", names["twice"]], "seed": 1}
    found = rev.simulate(names["Mine"](), 100, executor=client, **options)
    assert found.equals(rev.simulate(names["Mine"](), 100, **options)) and found.twice.max() == 12


class Failing(Coins):
    def run(tape, data, outcome):
        return {}["absent"]


@pytest.mark.slow
def test_an_exception_in_another_process_keeps_its_traceback(pool, client):
    for executor in (pool, client):
        with pytest.raises(KeyError, match="absent") as caught:
            rev.simulate(Failing(), 1, executor=executor)
        assert '{}["absent"]' in str(caught.getrepr(style="native", chain=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["WangLandau", "apart", "ensemble lifetime"])
def test_a_lost_worker_changes_nothing(name, client, monkeypatch):
    """It is killed two thirds of the way, with half of the walkers on it."""
    packed, pack, fatal = [], shipping.Shipper.pack, 0

    def pack_and_kill(self, *call):
        packed.append(call)
        if len(packed) == fatal:
            threading.Timer(0.005, os.kill, (victim, signal.SIGKILL)).start()
        return pack(self, *call)

    monkeypatch.setattr(shipping.Shipper, "pack", pack_and_kill)
    expected = make(name, executor=client)
    client.wait_for_workers(2)
    victim, fatal = next(iter(client.run(os.getpid).values())), len(packed) * 5 // 3
    xr.testing.assert_identical(make(name, executor=client), expected)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.slow
def test_dask_workers_keep_the_walkers_until_a_checkpoint_wants_them(client, monkeypatch, tmp_path):
    fetched, fetch = [], dask_workers.DaskSender._fetch
    monkeypatch.setattr(dask_workers.DaskSender, "_fetch", lambda *x: fetched.extend(fetch(*x)))
    make("WangLandau", rounds=2, executor=client)
    assert not fetched
    make("WangLandau", rounds=2, executor=client, checkpoint=tmp_path / "run")
    assert fetched
    resumed = make("WangLandau", rounds=4, checkpoint=tmp_path / "run")
    monkeypatch.setattr(dask_workers, "LONGEST_CHAIN", 2)
    xr.testing.assert_identical(make("WangLandau", rounds=4, executor=client), resumed)


@pytest.mark.parametrize(
    ("how", "words"),
    [({"executor": 3}, "Dask Client"), ({"executor": 3, "workers": 1}, "not both")],
)
def test_bad_executors(how, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rev.sample(Coins(), "heads", **how)


@pytest.mark.slow
def test_two_processes_compile_into_one_cold_cache(tmp_path):
    script = (
        "import sys, rareevent as rev;"
        "model = rev.models.SIS(rev.networks.complete(int(sys.argv[1])), 0.1, horizon=1);"
        "print(rev.simulate(model, 50, seed=1).infected.sum().item())"
    )

    def both(**environment):
        options = {"env": {**os.environ, **environment}, "stdout": subprocess.PIPE}
        running = [
            subprocess.Popen([sys.executable, "-c", script, n], **options) for n in ("5", "99")
        ]
        return [int(each.communicate()[0]) for each in running]

    assert both(NUMBA_CACHE_DIR=str(tmp_path)) == both(NUMBA_CACHE_DIR=str(tmp_path)) == both()


SCRIPT = """
import dataclasses, multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import settings

def main():
    global G

    class Flooded(Exception):
        def __init__(self, level, place):
            super().__init__(f"{level} at {place}")
            self.level = level

    @dataclasses.dataclass
    class Found:
        value: float

    class Mine(rev.samplers.Gillespie):
        def advance(self, job, state):
            (found,) = job.map(lambda engine, task: Found(task), [2.0])
            print(type(found) is Found and found.value)
            return super().advance(job, state)

    def failing(tape, data, outcome):
        raise Flooded(3, "the weir")

    @rev.kernel
    def run(tape, data, outcome):
        return G

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rev.sample(settings.Imported(), "value", Mine(10), precision=None, executor=pool)
        try:
            value_of(failing, executor=pool)
        except Flooded as error:
            print(error.level, "in failing" in str(error.__cause__))
        for G in (1.0, 2.0):
            print(value_of(run, executor=pool))
        settings.P = 5.0
        try:
            print(rev.simulate(settings.Imported(), 1, executor=pool).value.item())
        except RuntimeError as error:
            print("Imported.run has other code or constants" in str(error))

if __name__ == "__main__":
    main()
"""
SETTINGS = """
P = 1.0

class Imported(rev.Model):
    def tape(self):
        return rev.Randomness(x=rev.tapes.Uniform(1))

    @rev.kernel
    def run(tape, data, outcome):
        return P
"""


@pytest.mark.slow
def test_a_scripts_classes_come_back_and_a_worker_runs_no_stale_code(tmp_path):
    write(tmp_path, SETTINGS, "settings.py")
    printed = python(tmp_path, write(tmp_path, SCRIPT))
    assert printed.splitlines() == ["2.0", "3 True", "1.0", "2.0", "True"]
