"""The runs whose checkpoints are kept in ``tests/format_*``, and their exact answers.

Run as a script under a release, with a folder and names of runs, it saves each run's checkpoint
the first time that it is seen in each phase. It then writes ``returned.json``: what the release
returns for each checkpoint of the folder without a further round.
"""

import functools
import json
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
from communities import exact_lifetime, joined
from deep import Bonus
from scipy import stats

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import Entropic, Gillespie, Record, ReplicaExchange, WangLandau
from rareevent.samplers import WeightedEnsemble as Ensemble

import chains
import exact
from agreement import LARGEST_SCORE, assert_matches, assert_number, lifetime_score, scores
from passages import BirthDeath
from toys import SEVEN, Coins, Queue, tree

SIZE, PEAK = "outbreak_size", "peak_infected"


def _flat(sampler):
    model, law = tree(31, transmission=0.03)
    return functools.partial(rev.sample, model, SIZE, sampler), law


def _coins(sampler, n=30, **more):
    return functools.partial(rev.sample, Coins(n), "heads", sampler, **more), Coins(n).law


def _recording():
    model = SIR(networks.complete(12), 0.02, 0.3)
    record = Record([model.observable("duration")], times=[0, 2], per_bin=2)
    sampler = ReplicaExchange(windows=2, replicas=4, record=record)
    call = functools.partial(rev.sample, model, PEAK, sampler, moves=["walk_patient"])
    return call, exact.lumped_peak(12, 0.02, 0.3)


def _given_weights():
    import xarray as xr

    rough = xr.Dataset({"log10_p": ("heads", [-0.2 * abs(n - 9) for n in range(31)])})
    return _coins(Entropic(rough.assign_coords(heads=range(31)), replicas=4))


def _process(sampler, **more):
    model = SIS(networks.complete(12), 0.05, patients=6, horizon=1)
    call = functools.partial(rev.sample, model, "infected", sampler, **more)
    return call, chains.complete_sis(12, 0.05, 1, 6).law(1, 12)


def _outbreak(name, sampler, **more):
    model = SIR(rev.Network.from_edges(SEVEN), 0.02, 0.3, [0])
    law = exact.small_graph(SEVEN, 0.02, 0.3, (0,))["joint" if len(name) == 2 else name]
    return functools.partial(rev.sample, model, name, sampler, **more), law


def _lifetime(n, transmission, sampler, **more):
    call = functools.partial(rev.lifetime, SIS(networks.complete(n), transmission), sampler, **more)
    return call, chains.complete_lifetime(n, transmission)


def _components():
    model = SIS(nx.disjoint_union(nx.complete_graph(6), nx.cycle_graph(9)), 0.7)
    return functools.partial(rev.lifetime, model, Gillespie()), chains.complete_lifetime(6, 0.7)


def _two_communities():
    graph = joined(16, 12)
    call = functools.partial(rev.lifetime, SIS(graph, 0.22), Ensemble(replicas=4))
    return call, exact_lifetime(graph, 0.22)


def _plain_lifetime(sampler):
    model = Queue(room=4)
    return functools.partial(rev.lifetime, model, sampler), model.chain().lifetime(5)


def _long_generations():
    model = SIS(networks.complete(12), 0.6, horizon=700)
    call = functools.partial(rev.sample, model, "infected", Ensemble(replicas=4), depth=2)
    return call, chains.complete_sis(12, 0.6).law(700, 12)


def _relay():
    model, sampler = Bonus(80, work=2e4), ReplicaExchange(windows=3, replicas=4)
    call = functools.partial(rev.sample, model, "total", sampler, relative_precision=0.05)
    return call, 10**model.log10_law


def two_loads(rng):
    return rng.normal() + rng.normal()


def _subsets(bound):
    call = functools.partial(rev.probability, two_loads, at_least=bound)
    return call, np.log10(stats.norm.sf(bound / 2**0.5))


def _levels(sampler, bound):
    call = functools.partial(rev.probability, Coins(), "heads", at_least=bound, sampler=sampler)
    return call, np.log10(Coins().law[bound:].sum())


def _queue(horizon=None):
    return BirthDeath([1] * 29 + [0], [0] + [2] * 29, 0, horizon)


def _ever():
    model = _queue(horizon=5)
    call = functools.partial(rev.probability, model, "count", at_least=16, ever=True)
    return call, model.log10_p(16, ever=True)


def _splitting():
    n, transmission, bound = 30, 0.01, 14
    model, ill = SIS(networks.complete(n), transmission, patients=1), np.arange(1, bound)
    odds = np.cumprod(1 / (transmission * (n - ill)))  # of the gambler's ruin
    call = functools.partial(rev.probability, model, "infected", at_least=bound, ever=True)
    return call, -np.log10(1 + odds.sum())


def _passage(bound, **more):
    call = functools.partial(rev.passage_time, _queue(), "count", at_least=bound, **more)
    return call, _queue().log10_time(bound)


# Each gives a call that lacks only the driver's arguments, and its exact answer.
RUNS = {
    "replica_exchange": lambda: _flat(ReplicaExchange(replicas=4)),
    "wang_landau": lambda: _flat(WangLandau(windows=2, replicas=4)),
    "entropic": lambda: _flat(Entropic(replicas=4)),
    "exchanging_coins": lambda: _coins(ReplicaExchange(windows=3, replicas=4), 70),
    "windowed_coins": lambda: _coins(WangLandau(windows=2, replicas=4), 70),
    "classic": lambda: _coins(WangLandau(method="classic", replicas=4), 12),
    "recording": _recording,
    "given_weights": _given_weights,
    "chain_on_a_process": lambda: _process(Entropic(replicas=4)),
    "joint": lambda: _outbreak((SIZE, PEAK), ReplicaExchange(replicas=4)),
    "direct_joint": lambda: _outbreak((SIZE, PEAK), Gillespie(), depth=3),
    "direct": lambda: _outbreak(SIZE, Gillespie(record=Record(times=[0, 2], per_bin=2)), depth=4),
    "ensemble_on_sizes": lambda: _outbreak(SIZE, Ensemble(replicas=4)),
    "ensemble_on_peaks": lambda: _outbreak(PEAK, Ensemble(replicas=4)),
    "ensemble_on_a_process": lambda: _process(Ensemble(replicas=4)),
    "ensemble_on_a_tape": lambda: _coins(Ensemble(replicas=4), depth=8),
    "long_generations": _long_generations,
    "lifetime": lambda: _lifetime(40, 0.06, Ensemble(replicas=4), depth=6),
    "lifetime_at_records": lambda: _lifetime(30, 0.07, Ensemble(bins="records", replicas=4)),
    "plain_lifetime": lambda: _plain_lifetime(Ensemble(replicas=4)),
    "direct_lifetime": lambda: _lifetime(20, 0.1, Gillespie(), precision=0.004),
    "components": _components,
    "two_communities": _two_communities,
    "plugin": lambda: _coins("MultilevelSplitting", 12, depth=4),
    "relay": _relay,
    "subsets": lambda: _subsets(6.5),
    "levels_of_a_chain": lambda: _levels(None, 26),
    "levels_of_direct_runs": lambda: _levels(None, 14),
    "levels_of_a_plugin": lambda: _levels("MultilevelSplitting", 22),
    "levels_of_an_ensemble": _ever,
    "splitting": _splitting,
    "short_passage": lambda: _passage(3),
    "long_passage": lambda: _passage(24),
}


def assert_right(result, truth, call):
    assert result.converged, result.problems
    if np.isscalar(truth):
        assert_number(result, truth, "log10_time" if "log10_time" in result else "log10_p")
        return
    if "log10_mte" not in result:
        assert_matches(result, truth, call.keywords.get("depth", np.inf))
        return
    assert abs(lifetime_score(result, truth[0])) < 4
    if "infected" in result.dims:
        law = np.pad(truth[1], (0, result.sizes["infected"] - len(truth[1])))
        assert np.abs(scores(result, law)).max() < LARGEST_SCORE


def small_sweep(folder, **more):
    def model(transmission):
        return SIR(rev.Network.from_edges(SEVEN), transmission, 0.3, [0])

    options = {"observable": SIZE, "sampler": Entropic(replicas=4), "checkpoint": folder}
    return rev.sweep(rev.sample, model, {"transmission": [0.02, 0.2]}, **options, **more)


# What tells phases of one name apart, in a checkpoint's JSON.
_SIGNS = {"again": '"fallback": {', "cooling": '"cooling": {'}
#: What is compared of a result: variables, and attributes that count the work.
NUMBERS = "log10_p", "log10_mte", "log10_time", "direct_count", "recorded_duration"
COUNTS = "converged", "rounds", "evaluations", "steps", "events"


def rounds_in(path):
    """Return the most rounds that a job of this checkpoint has made."""
    index = zipfile.ZipFile(path).read("checkpoint.json").decode()
    return max(map(int, re.findall(r'"rounds"[:,] (\d+)', index)))


def digest(result):
    names = [x for name in NUMBERS for x in (name, f"{name}_error") if x in result]
    numbers = {name: result[name].values.ravel().tolist() for name in names}
    return numbers | {name: int(result.attrs[name]) for name in COUNTS if name in result.attrs}


def reopened(saved, folder):
    """Return the result of a checkpoint's call, if that may make no further round."""
    call, _ = RUNS[saved.stem.partition("-")[0]]()
    limit = {} if "-finished" in saved.stem else {"rounds": rounds_in(saved)}
    with warnings.catch_warnings(action="ignore", category=rev.ConvergenceWarning):
        return call(checkpoint=shutil.copy(saved, folder), **limit)


def _save_each_phase(name, call, folder):
    path, seen = Path(tempfile.mkdtemp()) / "run", set()
    for rounds in range(1, 400):
        result = call(seed=1, rounds=rounds, checkpoint=path)
        index = zipfile.ZipFile(path).read("checkpoint.json").decode()
        phase = re.findall(r'"phase": "([^"]*)"', index)[-1].partition(" down to")[0]
        over = result.converged
        phase = "finished" if over else "_".join(re.findall("[a-z]+", phase.lower()))
        phase += "".join(f"_{x}" for x, sign in _SIGNS.items() if sign in index and not over)
        if phase not in seen:
            seen.add(phase)
            with (
                zipfile.ZipFile(path) as source,
                zipfile.ZipFile(folder / f"{name}-{phase}.zip", "w", zipfile.ZIP_DEFLATED) as copy,
            ):
                for member in source.namelist():
                    copy.writestr(member, source.read(member))
        if over:
            break
    shutil.rmtree(path.parent)


if __name__ == "__main__":
    from released import RUNS  # so that its functions have the names that the tests know

    warnings.simplefilter("ignore", rev.ConvergenceWarning)
    target = Path(sys.argv[1])
    for each in sys.argv[2:]:
        _save_each_phase(each, RUNS[each]()[0], target)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            f'"{saved.stem}": {json.dumps(digest(reopened(saved, scratch)))}'
            for saved in sorted(target.glob("*.zip"))
        ]
    (target / "returned.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
