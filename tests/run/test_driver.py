"""Seeds, threads, stopping, progress, provenance, and models of one's own."""

import _thread
import io
import json
import sys
import threading
import types

import numpy as np
import pytest
import xarray as xr

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR
from rareevent.samplers import Entropic, Gillespie, Record, ReplicaExchange, WangLandau
from rareevent.tapes import Move, Uniform, integer, put, uniform

from agreement import assert_matches
from toys import FLAT, Coins, Waits, seven, tree

EVERY = [*FLAT, Gillespie]


@pytest.mark.parametrize("sampler", EVERY)
def test_a_seed_fixes_the_result_for_any_number_of_threads(sampler):
    model = SIR(networks.small_world(30, 0.2, seed=1), 0.3, 0.14, 2, "adaptive_degree", 4)
    one, two, three, other = (
        rev.sample(
            model, "outbreak_size", sampler(record=True), depth=2, seed=seed, workers=workers
        )
        for seed, workers in [(0, 1), (0, 2), (0, 3), (1, 2)]
    )
    xr.testing.assert_identical(one, two)
    xr.testing.assert_identical(one, three)
    assert not one.log10_p.equals(other.log10_p)


def test_replicas_and_runs_have_streams_of_their_own():
    result = rev.sample(Coins(), "heads", seed=0)
    assert len(set(result.replica_log10_p.sel(heads=9).values)) == 8
    runs = rev.simulate(Waits(), 100_000, seed=0)
    assert len(np.unique(runs.value)) == 100_000
    xr.testing.assert_identical(runs, rev.simulate(Waits(), 100_000, seed=0, workers=1))


def test_a_run_without_a_seed_records_one_that_repeats_it():
    first, second = (rev.simulate(Waits(), 5) for _ in range(2))
    assert first.seed != second.seed
    xr.testing.assert_identical(first, rev.simulate(Waits(), 5, seed=int(first.seed)))


def test_without_precision_only_rounds_end_a_run():
    result = rev.sample(seven()[0], "outbreak_size", precision=None, rounds=6, seed=1)
    assert (result.rounds, result.converged) == (6, 1)


@pytest.mark.parametrize("sampler", EVERY)
@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_seconds_end_a_run(sampler, seconds, tmp_path):
    with pytest.warns(rev.ConvergenceWarning, match="seconds="):
        result = rev.sample(
            tree()[0], "outbreak_size", sampler(record=True), seconds=seconds, precision=1e-9
        )
    assert result.converged == 0
    rev.save(result, tmp_path / "cut.nc")


@pytest.mark.parametrize("last", [1, 3])
def test_time_may_run_out_while_a_status_has_the_workers_check_something(last):
    class Checking(Gillespie):
        def status(self, job, state):
            if state.rounds == last:
                job.stop()
            job.map(lambda engine, task: task, [0])
            return super().status(job, state)

    with pytest.warns(rev.ConvergenceWarning, match="ended at seconds"):
        result = rev.sample(Coins(), "heads", Checking(), precision=1e-9, seconds=1e6, seed=1)
    assert result.rounds == last and result.log10_p.count() > 2


def test_an_interrupt_ends_the_workers_too():
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        rev.sample(tree()[0], "outbreak_size", precision=1e-9, seconds=120)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("rareevent")]


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(False, None, False), (False, True, True), (True, None, True), (True, False, False)],
)
def test_progress(terminal, progress, shown, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    rev.sample(Coins(), "heads", seed=1, progress=progress)
    assert "sampling, error 0." in screen.getvalue() if shown else not screen.getvalue()


def test_progress_shows_in_a_notebook(monkeypatch, capsys):
    import tqdm.auto  # noqa: F401  (before it can see the stand-in)

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    rev.simulate(Coins(), 10)
    assert "10 runs" in capsys.readouterr().err


def test_provenance():
    model, _ = seven("random")
    result = rev.sample(model, "peak_infected", WangLandau(replicas=6), depth=9, seed=2**100)
    made = json.loads(result.configuration)
    assert (result.seed, result.format_version) == (str(2**100), 1)
    assert result.rareevent_version == rev.__version__
    assert (made["model"]["type"], made["model"]["doses"], made["depth"]) == ("SIR", 2, 9)
    assert (made["sampler"]["type"], made["sampler"]["replicas"]) == ("WangLandau", 6)
    assert made["model"]["network"] == {"type": "Network", **model.network.describe()}
    assert made["model"]["network"]["sha256"] != networks.complete(7).describe()["sha256"]


class Plain(rev.Model):
    def __init__(self, function=lambda flips: (flips < 0.3).sum()):
        self.function = function

    def tape(self):
        return rev.Randomness(flips=Uniform(8))

    def run(self, tape, data, outcome):
        return self.function(tape.flips)


@pytest.mark.parametrize("sampler", EVERY)
def test_a_plain_python_model(sampler):
    assert_matches(rev.sample(Plain(), "value", sampler(), depth=4, seed=1), Coins(8).law, 4)


@pytest.mark.slow
def test_a_plain_python_move_and_observable_on_a_compiled_model():
    def flip(tape, data, edit):
        put(edit, tape.flips, integer(edit.stream, data.n), uniform(edit.stream))

    class Flipped(Coins):
        def moves(self):
            return rev.MoveSet([Move(flip)])

    tails = rev.Observable(lambda outcome, data: data.n - outcome.value, "tails")
    assert_matches(rev.sample(Flipped(6), tails, seed=1), Coins(6).law[::-1])


@rev.kernel
def recount(tape, data, outcome, edit):
    heads = outcome.value
    for change in range(edit.count):
        heads += (tape.flips[edit.index[change]] < data.chance) * 1 - (
            edit.old[change] < data.chance
        )
    return heads


def test_an_update_and_its_undoing():
    class Updated(Coins):
        update = staticmethod(recount)

    assert_matches(rev.sample(Updated(), "heads", seed=1), Coins().law)


@pytest.mark.parametrize("sampler", EVERY)
def test_nan_is_an_error_never_a_bin(sampler):
    rarely = Plain(lambda flips: np.nan if (flips < 0.3).all() else (flips < 0.3).sum())
    with pytest.raises(ValueError, match=r"Plain\.run returned NaN"):
        rev.sample(rarely, "value", sampler(), depth=5, seed=1)


def test_nan_from_a_compiled_observable():
    @rev.kernel
    def ratio(outcome, data):
        return outcome.value / outcome.value

    with pytest.raises(ValueError, match="observable 'ratio' returned NaN"):
        rev.simulate(Coins(2), 100, observables=[rev.Observable(ratio)], seed=1)


def test_a_worker_s_exception_arrives_with_its_traceback():
    def fragile(flips):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        rev.sample(Plain(fragile), "value", workers=2)
    assert caught.traceback[-1].name == "fragile"


def test_a_sampler_of_one_s_own_gets_the_driver():
    class Counting(rev.Sampler):
        def start(self, job):
            return []

        def advance(self, job, state):
            return state + job.map(lambda engine, task: uniform(engine.stream), range(2))

        def summarise(self, job, state):
            return xr.Dataset(
                {"log10_p": ("x", [0.0]), "log10_p_error": ("x", [1 / len(set(state))])}
            )

    result = rev.sample(Coins(), "heads", Counting(), seed=4)
    assert (result.rounds, result.converged, result.seed) == (5, 1, "4")


MODEL = seven()[0]
HIDDEN = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rev.sample(MODEL, "outbreak size"), "Did you mean 'outbreak_size'"),
        (lambda: rev.sample(MODEL, len), "wrap the function in an Observable"),
        (lambda: rev.sample(MODEL, "duration"), "endless tail.*depth"),
        (lambda: rev.sample(Waits(), "value"), "no bounds.*depth"),
        (lambda: rev.sample(SIR, "outbreak_size"), r"write SIR\(...\)"),
        (lambda: rev.sample(MODEL, "outbreak_size", Entropic), r"write Entropic\(...\)"),
        (lambda: rev.sample(MODEL, "outbreak_size", depth=-80), "depth"),
        (lambda: rev.sample(MODEL, "outbreak_size", depth=1e-80), "80 stands for 1e-80"),
        (lambda: rev.sample(MODEL, "outbreak_size", precision=0), "precision"),
        (lambda: rev.sample(MODEL, "outbreak_size", precision=None), "nothing ends the run"),
        (lambda: rev.sample(MODEL, "outbreak_size", seed=-1), "seed"),
        (lambda: rev.sample(MODEL, "outbreak_size", workers=0), "workers"),
        (lambda: rev.sample(MODEL, rev.Observable(len, "visits")), "results use the name"),
        (lambda: rev.sample(MODEL, rev.Observable(lambda outcome: 1)), "must take 2 arguments"),
        (
            lambda: rev.sample(MODEL, "outbreak_size", Gillespie(record="peek")),
            "unknown observable",
        ),
        (
            lambda: rev.sample(Coins(), "heads", Gillespie(record=Record(times=[1]))),
            "no compartments",
        ),
        (lambda: rev.sample(Plain(lambda flips: None), "value"), "returned None"),
        (lambda: rev.sample(Plain(lambda flips: np.inf), "value"), "fits no bin"),
        (
            lambda: rev.sample(Plain(lambda flips: HIDDEN.integers(9)), "value"),
            "two different values",
        ),
        (
            lambda: rev.sample(MODEL, "duration", Entropic(rev.sample(Coins(5), "heads"))),
            "weights are for",
        ),
        (lambda: Entropic(weights=[1, 2]), "weights must be a result"),
        (lambda: ReplicaExchange(windows=0), "windows"),
        (lambda: ReplicaExchange(support=(5, 1)), "support"),
        (lambda: Gillespie(runs=0), "runs"),
        (lambda: rev.simulate(MODEL, 5, times=[2, 1]), "increasing"),
        (lambda: rev.simulate(MODEL, 10**13), "GB"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        call()
