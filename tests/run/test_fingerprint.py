"""Saved work is resumed by the model that made it, and by no other."""

import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import rareevent as rev
from rareevent._streams import new_stream
from rareevent.models import SIR, SIS
from rareevent.run import fingerprint, provenance
from rareevent.samplers import Gillespie
from rareevent.tapes import Uniform, uniform, wait

from scripts import python, write
from toys import Coins, Queue

pytestmark = pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
BRIEFLY = {"sampler": Gillespie(200), "precision": None, "seed": 1}


class Holding(rev.Model):
    """What it holds matters only in runs far too rare to be tried."""

    def __init__(self, held, name="held"):
        setattr(self, name, held)

    def tape(self):
        return rev.Randomness(x=Uniform(4))

    def run(self, tape, data, outcome):
        return id(self._held) if tape.x.max() < 1e-9 else (tape.x < 0.5).sum()


def times(factor):
    return lambda x: factor * x


HELD = {
    "graph": lambda p: nx.Graph([(0, 1), (1, p)]),
    "edge weights": lambda p: nx.Graph([(0, 1, {"weight": p})]),
    "times": lambda p: rev.Network.from_edges([(0, 1)], times=[(0, p)]),
    "roles": lambda p: rev.Network.from_edges([(0, 1)], attributes={"role": {0: p}}),
    "sparse": lambda p: sparse.csr_array(np.diag([1, p])),
    "frame": lambda p: pd.DataFrame({"age": [*range(500), p, *range(500)]}),
    "series": lambda p: pd.Series([1, 2], index=["a", str(p)]),
    "law": lambda p: stats.gamma(p, scale=2),
    "closure": times,
    "nested": lambda p: {"laws": [stats.norm(loc=p)]},
    "number": lambda p: p * 1e-12,
}


@pytest.mark.parametrize("name", ["held", "_held"])
@pytest.mark.parametrize("kind", HELD)
def test_what_a_model_holds(kind, name, tmp_path):
    def run(p):
        return rev.sample(
            Holding(HELD[kind](p), name), "value", checkpoint=tmp_path / "c", **BRIEFLY
        )

    first, before = run(2), (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match=f"another run: model.{name}"):
        run(3)
    assert (tmp_path / "c").read_bytes() == before and run(2).equals(first)


@pytest.mark.parametrize("make", [lambda x: SIR(x, 0.3, 0.2), Holding])
def test_a_network_that_was_saved_without_its_attributes(make, tmp_path):
    """Earlier releases kept none of a graph's."""

    def run(graph):
        model = make(rev.Network.from_networkx(graph))
        name = "value" if make is Holding else "outbreak_size"
        return rev.sample(model, name, checkpoint=tmp_path / "c", **BRIEFLY)

    graph = nx.path_graph(4)
    first = run(graph)
    nx.set_node_attributes(graph, "nurse", "role")
    assert run(graph).log10_p.equals(first.log10_p)
    graph.add_edge(0, 3)
    with pytest.raises(ValueError, match="another run"):
        run(graph)


def edited(base, member, function):
    return type("Mine", (base,), {member: function})


def busier(state, data, clock):
    while state.waiting <= data.room and wait(clock, 3.001):
        state.waiting += uniform(clock.stream) < 0.5


EDITS = {
    "the bulk": (lambda tape, data, outcome: (tape.flips < 0.35).sum()),
    "the far tail": (lambda tape, data, outcome: min((tape.flips < 0.3).sum(), 28)),
    "the other end": (lambda tape, data, outcome: max((tape.flips < 0.3).sum(), 1)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_edited_code(edit, tmp_path):
    def run(function):
        model = edited(Coins, "run", staticmethod(function))()
        return rev.sample(model, "heads", checkpoint=tmp_path / "c", **BRIEFLY)

    first = run(lambda tape, data, outcome: (tape.flips < 0.3).sum())
    with pytest.raises(ValueError, match="heads in some fixed runs is not the same"):
        run(EDITS[edit])
    assert run(rev.kernel(lambda tape, data, outcome: 30 - (tape.flips >= 0.3).sum())).equals(first)


@pytest.mark.parametrize("horizon", [None, 3])
def test_an_edited_process(horizon, tmp_path):
    def run(function):
        model = edited(Queue, "advance", function)(room=3, horizon=horizon)
        return rev.lifetime(model, rounds=1, checkpoint=tmp_path / "c", seed=1)

    run(Queue.advance)
    with pytest.raises(ValueError, match="fixed runs is not the same"):
        run(busier)
    assert run(Queue.advance).rounds == 1


def test_an_edited_observable_of_a_built_in_model(tmp_path):
    def run(function):
        model, observable = SIR(nx.path_graph(5), 0.5, 0.5), rev.Observable(function)
        return rev.sample(model, observable, checkpoint=tmp_path / "c", **BRIEFLY)

    run(lambda outcome, data: outcome.size)
    with pytest.raises(ValueError, match="another run"):
        run(lambda outcome, data: outcome.size - 1)


class Counting(Holding):
    def __init__(self):
        self._calls, self._seen, self._made = 0, {}, time.time_ns()

    def run(self, tape, data, outcome):
        self._calls += 1
        return self._seen.setdefault(tape.x[0], (tape.x < 0.5).sum())


def test_counters_caches_and_time_stamps_are_no_difference(tmp_path):
    used = Counting()
    results = [
        rev.sample(model, "value", Gillespie(), rounds=n, precision=None, checkpoint=tmp_path / "c")
        for n, model in enumerate([used, used, used, Counting()], 1)
    ]
    assert [result.rounds for result in results] == [1, 2, 3, 4]


@pytest.mark.parametrize("question", [rev.sample, rev.simulate])
def test_a_sweeps_folder(question, tmp_path):
    class Scaled(Holding):
        def run(self, tape, data, outcome):
            return self.held(tape.x[0] < 0.5)

    def run(factor):
        options = {"observable": "value", "depth": 1} if question is rev.sample else {"runs": 50}
        model = lambda n: Scaled(times(factor))  # noqa: E731
        return rev.sweep(question, model, {"n": [1]}, checkpoint=tmp_path, seed=1, **options)

    first = run(2)
    assert run(2).equals(first)
    if question is rev.simulate:
        assert run(3).value.max() == 3
    else:
        with pytest.raises(ValueError, match="another run"):
            run(3)


@pytest.mark.slow
def test_another_process_knows_the_model_again(tmp_path):
    script = """
        import networkx, pandas, scipy.stats

        class Mine(rev.Model):
            def __init__(self):
                self.graph = networkx.Graph([("a", "b"), ("b", "c")])
                self._names = {"a", "b", "c", "d"}
                self.law = scipy.stats.norm()
                self.frame = pandas.DataFrame({"a": ["x"], "b": [1.5]})
                self.function = lambda x: x < 0.5

            def tape(self):
                return rev.Randomness(x=rev.tapes.Uniform(1))

            def run(self, tape, data, outcome):
                return len(self._names) * self.function(tape.x[0])

        print(rev.sample(Mine(), "value", "Gillespie", depth=1, checkpoint="c").seed)
    """
    write(tmp_path, script)
    assert len({python(tmp_path, "script.py", PYTHONHASHSEED=seed) for seed in "12"}) == 1


def test_a_later_release_may_draw_a_built_in_process_differently(tmp_path, monkeypatch):
    model, path = SIS(rev.networks.complete(5), 0.5, horizon=1), tmp_path / "run"

    def ask(observable):
        return rev.sample(model, rev.Observable(observable, "mine"), checkpoint=path, **BRIEFLY)

    infected = model.observable("infected").function
    first = ask(lambda state, data: infected(state, data))
    with pytest.raises(ValueError, match="fixed runs"):
        ask(lambda state, data: infected(state, data) + 1)
    monkeypatch.setattr(provenance, "version", lambda: "99")
    monkeypatch.setattr(fingerprint, "new_stream", lambda _: new_stream(1))
    assert ask(lambda state, data: infected(state, data)).log10_p.equals(first.log10_p)
