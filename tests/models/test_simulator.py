"""A function of a generator is a model: for every sampler, on any workers, and in checkpoints."""

import functools
import json
import multiprocessing
import pickle
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import rareevent as rev
from rareevent import samplers
from rareevent._runtime.engine import Engine
from rareevent._streams import new_stream
from rareevent.models.simulator import tape
from rareevent.run.fingerprint import differences, fingerprint
from rareevent.testing import check_field, check_model

from agreement import SMALLEST_P_VALUE, assert_matches, fit
from scripts import python, write
from tiers import slow


def loss(rng):
    return rng.lognormal(0, 0.5, rng.poisson(10)).sum()


def arrivals(rng):
    return rng.poisson(1.5) + rng.poisson(0.25, 2).sum()


def progeny(rng):
    """The size of a branching process, which has Borel's law."""
    alive = total = 1
    while alive:
        children = rng.poisson(0.5)
        alive, total = alive + children - 1, total + children
    return total


def engine_of(model):
    engine = Engine(model, model.observable("value"), np.zeros(1, bool))
    engine.stream[:] = new_stream(1)
    return engine


COMPILED = rev.kernel(arrivals)


@pytest.mark.parametrize(
    ("function", "sampler", "depth"),
    [
        (arrivals, "Gillespie", 2),
        (COMPILED, "ReplicaExchange", 6),
        slow(arrivals, "ReplicaExchange", 7),
        slow(COMPILED, "WangLandau", 12),
        slow(COMPILED, samplers.WangLandau(method="classic"), 6),
        slow(COMPILED, samplers.ReplicaExchange(method="classic"), 6),
    ],
)
def test_every_sampler_finds_the_exact_law(function, sampler, depth):
    result = rev.sample(function, "value", sampler, depth=depth, seed=1)
    assert_matches(result, stats.poisson(2).pmf(result.value.values), depth)


@pytest.mark.slow
def test_the_weighted_ensemble_reveals_many_small_draws():
    heads = rev.kernel(lambda rng: (rng.random(40) < 0.3).sum())
    result = rev.sample(heads, "value", "WeightedEnsemble", depth=8, seed=1)
    assert_matches(result, stats.binom(40, 0.3).pmf(result.value.values), 8)


@pytest.mark.slow
def test_a_branching_process():
    result = rev.sample(rev.kernel(progeny), "value", depth=13, seed=1)
    n = result.value.values
    assert_matches(result, stats.poisson.pmf(n - 1, n / 2) / n, 13)


def test_the_moves_keep_the_law():
    check_field(tape.Numbers((4,) * tape.FAMILIES))


@pytest.mark.slow
def test_a_bare_function_passes_the_kit():
    check_model(loss)


def test_a_drift_can_stay_in_a_very_thin_target():
    engine = engine_of(rev.Simulator(lambda rng: rng.normal()))
    tapes, (value,) = engine.draw(1)
    _, (moved,) = engine.walk(tapes, 2000, value - 1e-10, value + 1e-10)
    assert moved != value


def test_a_dict_gives_the_observables():
    def several(rng):
        count = rng.integers(3)
        found = {"n": count, "none": np.bool_(count == 0), "work": np.float32(0.5)}
        return dict(reversed(found.items())) if count else found

    runs = rev.simulate(several, 50, seed=1)
    assert (runs["none"] == (runs["n"] == 0)).all() and (runs["work"] == 0.5).all()


def rarely_long(rng):
    return (rng.random(3000 if rng.normal() > 2 else 1) < 0.001).sum()


def test_a_run_may_draw_far_more_than_its_room():
    runs = rev.simulate(rarely_long, 10000, seed=1)
    k, long = np.arange(40), stats.norm.sf(2)
    exact = long * stats.binom.pmf(k, 3000, 0.001) + (1 - long) * stats.binom.pmf(k, 1, 0.001)
    assert "cut_short" not in runs and fit(runs.value.values.astype(int), exact) > SMALLEST_P_VALUE


def test_rooms_grow_on_request(monkeypatch):
    model = rev.Simulator(rarely_long)
    flagging = model.with_room_for()
    assert flagging == model and flagging.probes == 4
    with pytest.warns(rev.ConvergenceWarning, match="outlasted"):
        rev.simulate(flagging, 500, seed=1)
    long = np.random.default_rng(0).normal(3, 0.1, model.tape().size)
    grown = flagging.with_room_for(long)
    assert grown.tape().size == model.tape().size + 4 * 3000 - 256
    assert "cut_short" not in rev.simulate(grown, 500, seed=1)
    monkeypatch.setattr(tape, "MOST_NUMBERS", 1000)
    capped = flagging.with_room_for(long)
    assert capped.tape().size == 1000 + tape.KEYS
    assert "cut_short" not in rev.simulate(capped, 500, seed=1)


def test_probes_are_few_late_and_made_once():
    calls = []
    model = rev.Simulator(lambda rng: calls.append(1) or rng.random())
    assert not calls
    fingerprint(model, model.observables().values())
    rev.simulate(model, 10, seed=1)
    assert len(calls) == 10 + model.probes == 14
    used = rev.Simulator(loss)
    assert used.probes and "_layout" in vars(pickle.loads(pickle.dumps(used)))


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda rng: np.random.random() > 2, ValueError, "draws from np.random"),  # noqa: NPY002
        (lambda rng: rng.random() + stats.norm.rvs(), ValueError, "random_state=rng"),
        (lambda rng: rng.random() + random.random(), ValueError, "draws from the module random"),
        (lambda rng: rng.random() + np.random.default_rng().random(), ValueError, "differently"),
        (lambda rng: np.random.default_rng(1).random(), ValueError, "never drew"),
        (lambda rng: rng.random(2), TypeError, "one real number"),
        (lambda rng: {"a": None}, TypeError, "one real number"),
        (lambda rng: {"a b": 1}, ValueError, "the key 'a b'"),
        (lambda rng: np.nan if rng.normal() > 2.5 else 0.0, ValueError, "NaN"),
        (lambda rng: {"b" if rng.normal() > 2.5 else "a": 1}, ValueError, "same names"),
        (lambda rng, n: 1, TypeError, "must take one argument"),
    ],
)
def test_faults_are_named(function, error, words):
    with pytest.raises(error, match=words):
        rev.simulate(function, 3000, seed=1)


@pytest.mark.slow
def test_a_foreign_draw_in_a_rare_branch_is_caught():
    def function(rng):
        z = rng.normal()
        return z + (np.random.default_rng().random() if z > 4.5 else 0)

    with pytest.raises(ValueError, match="two results for the same random numbers"):
        rev.sample(function, "value", depth=9, seed=1)


@pytest.mark.parametrize(
    "function",
    [
        lambda rng: np.random.default_rng(rng.integers(2**63)).random(),
        lambda rng: random.Random(rng.bytes(8)).random(),
        lambda rng: np.random.Generator(rng.bit_generator.spawn(2)[1]).random(),
        lambda rng: np.random.Generator.random(rng),
    ],
)
def test_generators_made_from_the_given_one_follow_the_tape(function):
    engine = engine_of(rev.Simulator(function))
    tapes, values = engine.draw(1000)
    assert np.array_equal(engine.evaluate(tapes[::-1]), values[::-1])
    assert stats.kstest(values, "uniform").pvalue > SMALLEST_P_VALUE


SOURCE = """
import functools
import numpy as np

SCALE, TABLE, CALLS = 2, np.arange(3), [0]

def helper(x):
    return x * SCALE + TABLE[1]

class Rule:
    def __init__(self, level):
        self.level = level

    def __call__(self, x):
        return x - self.level

def make(limit, rule):
    def function(rng, shift, rules={"a": lambda x: x + 8}):
        CALLS[0] += 1
        z = rng.normal()
        return rules["a"](rule(helper(z))) + shift + 7 if z > limit else z
    return function

function = functools.partial(make(30, Rule(5)), shift=1)
"""


def mark_of(source, calls=0):
    exec(source, names := {"__name__": "__main__"})
    names["CALLS"][0] = calls
    model = rev.Simulator(names["function"])
    return fingerprint(model, model.observables().values())


@pytest.mark.parametrize(
    "edit",
    [
        ("= 2,", "= 3,"),
        ("arange(3)", "arange(4)"),
        ("x * SCALE", "x / SCALE"),
        ("+ 7", "+ 6"),
        ("+ 8", "+ 9"),
        ("make(30", "make(31"),
        ("Rule(5)", "Rule(4)"),
        ("x - self", "x + self"),
        ("shift=1", "shift=2"),
    ],
)
def test_the_fingerprint_sees_an_edit_that_no_probe_reaches(edit):
    assert edit[0] in SOURCE
    assert mark_of(SOURCE) == mark_of("\n\n" + SOURCE, calls=99)
    assert any(differences(mark_of(SOURCE), mark_of(SOURCE.replace(*edit))))


@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_a_checkpoint_resumes_and_refuses_another_function(tmp_path):
    def ask(rounds, mean=2, **more):
        return rev.sample(
            lambda rng: rng.poisson(mean), "value", "Gillespie", rounds=rounds, **more
        )

    options = {"seed": 1, "precision": None}
    ask(1, checkpoint=tmp_path / "kept", **options)
    xr.testing.assert_equal(ask(2, checkpoint=tmp_path / "kept", **options), ask(2, **options))
    with pytest.raises(ValueError, match="mean"):
        ask(2, 3, checkpoint=tmp_path / "kept", **options)


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_a_new_process(tmp_path):
    code = """
from rareevent.run.fingerprint import fingerprint
model = rev.Simulator(function)
print(fingerprint(model, model.observables().values()))
"""
    script = write(tmp_path, SOURCE.replace("z > limit", "z in {'a', 'b', 'c'}") + code)
    assert len({python(tmp_path, script, PYTHONHASHSEED=seed) for seed in "12"}) == 1


class Callable:
    def __call__(self, rng, shift=0):
        return rng.random() + shift


def test_provenance_has_no_addresses():
    runs = rev.simulate(functools.partial(Callable(), shift=1), 1)
    described = json.loads(runs.configuration)["model"]
    assert described == {"type": "Simulator", "function": f"{__name__}.Callable"}


def test_a_sweep_wraps_what_its_function_returns():
    swept = rev.sweep(rev.simulate, lambda m: lambda rng: rng.normal(m, 0), {"m": [1, 2]}, runs=1)
    assert swept.value.values.ravel().tolist() == [1, 2]


def closure(mean):
    return lambda rng: rng.poisson(mean) + rng.hypergeometric(3, 4, 2)


def test_threads_give_the_same_numbers():
    one, two = (rev.simulate(closure(3), 3000, seed=1, workers=n) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def processes():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def cluster():
    from distributed import Client

    return Client(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=50)


@pytest.mark.parametrize(
    ("executor", "function"),
    [
        slow(processes, closure(3)),
        slow(processes, rev.kernel(progeny)),
        slow(cluster, closure(3)),
        slow(cluster, rev.kernel(progeny)),
    ],
)
@pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
def test_other_processes_give_the_same_numbers(executor, function):
    ask = functools.partial(rev.sample, function, "value", depth=4, rounds=2, seed=1)
    with executor() as workers:
        xr.testing.assert_equal(ask(executor=workers), ask())
