"""A call with no limit ends even if it cannot converge, and says what would help."""

import math

import attrs
import pytest

import rareevent as rev
from rareevent.extend import Status
from rareevent.samplers import Gillespie
from rareevent.tapes import wait


def coin(rng):
    return rng.integers(2)


@attrs.frozen
class Scripted(rev.Sampler):
    """It measures nothing, and its `script` gives the status after each round."""

    script: object

    def start(self, job):
        return 0

    def advance(self, job, state):
        return state + 1

    def status(self, job, state):
        return self.script(state)

    def summarise(self, job, state):
        return Gillespie().summarise(job, Gillespie().start(job))


def level(rounds):
    return Status("sampling", 0.5)


def bursts(rounds):
    return Status("sampling", 0.3 + math.sin(rounds) ** 2)


def blind(rounds):
    return Status("searching")


def doubting(rounds):
    return Status("sampling", 1 / rounds, "Two estimates disagree.")


def slowly(rounds):
    return Status("sampling", 15 / math.sqrt(rounds))


def set_back(rounds):
    return Status("sampling", (2 if rounds < 100 else 12) / math.sqrt(rounds))


def late(rounds):
    return Status("sampling", math.inf if rounds < 5000 else 5 / math.sqrt(rounds - 4999))


@pytest.mark.parametrize("script", [level, bursts, blind, doubting])
def test_a_run_that_gets_nowhere_is_given_up(script):
    with pytest.warns(rev.ConvergenceWarning, match="given up.*less depth or precision"):
        result = rev.sample(coin, "value", Scripted(script), seed=1)
    assert not result.converged


@pytest.mark.parametrize("script", [slowly, set_back, late])
def test_a_long_run_that_gets_there_is_not(script):
    result = rev.sample(coin, "value", Scripted(script), seed=1)
    assert result.converged and result.rounds > 5000


def test_a_limit_takes_the_place_of_giving_up():
    with pytest.warns(rev.ConvergenceWarning, match="rounds=2000"):
        assert rev.sample(coin, "value", Scripted(level), rounds=2000, seed=1).rounds == 2000


def test_a_checkpoint_that_was_given_up_goes_on_under_a_limit(tmp_path):
    how = {"sampler": Scripted(level), "checkpoint": tmp_path / "run", "seed": 1}
    with pytest.warns(rev.ConvergenceWarning):
        first, again = (rev.sample(coin, "value", **how) for _ in range(2))
        more = rev.sample(coin, "value", rounds=first.rounds + 5, **how)
    assert (again.rounds, again.problems) == (first.rounds, first.problems)
    assert more.rounds == first.rounds + 5


class Explosion(rev.Process):
    """Each pair breeds, so that there are infinitely many before the horizon."""

    horizon = 10.0

    def state(self):
        return {"animals": 2}

    def start(state, data, clock):
        pass

    def advance(state, data, clock):
        while wait(clock, float(state.animals) ** 2):
            state.animals += 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda: rev.simulate(Explosion(), 1, seed=1),
        lambda: rev.sample(Explosion(), "animals", "WeightedEnsemble", depth=3, seed=1),
        lambda: rev.passage_time(Explosion(), "animals", at_most=1, seed=1),
    ],
    ids=["simulate", "sample", "passage_time"],
)
def test_a_process_that_explodes_is_stopped(call):
    with pytest.raises(ValueError, match="grows without bound"):
        call()
