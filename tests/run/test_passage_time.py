"""`passage_time` against exact answers, for processes that know nothing of the bound."""

import functools
import math

import numpy as np
import pytest

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie

import passages
from agreement import assert_number
from passages import BirthDeath, immigration, schlogl, tables, wells
from tiers import slow

passage_time = functools.partial(rev.passage_time, seed=1, progress=False)


def assert_passage(model, bound, **options):
    side = "at_least" if bound > model.first else "at_most"
    result = passage_time(model, "count", **{side: bound}, **options)
    assert_number(result, model.log10_time(bound), "log10_time")


@pytest.mark.parametrize(
    ("model", "bound"),
    [
        pytest.param(immigration(), 80, id="up"),
        slow(immigration(), 10, id="down"),
        slow(immigration(scale=1e9), 70, id="another unit of time"),
        pytest.param(immigration(first=0), 30, id="with the drift"),
        slow(immigration(first=78), 80, id="from near the bound"),
        slow(wells([4, 0, 12, 3, 14], 8), 32, id="a well on the way"),
        slow(wells([-14, 8, 0, 9], 16), 24, id="a deeper well behind"),
        slow(schlogl(), 560, id="Schlögl"),
        slow(schlogl(566), 85, id="Schlögl back"),
    ],
)
def test_exact_times(model, bound):
    assert_passage(model, bound)


@pytest.mark.parametrize(
    "kind", [BirthDeath, passages.CountInALocal, passages.OwnWaits, passages.Daily]
)
def test_every_style_of_process_is_watched_event_by_event(kind):
    """One step above the start is mostly met for a moment only."""
    assert_passage(immigration(kind, scale=0.3), 41, precision=0.03)


@pytest.mark.slow
def test_coverage():
    model = immigration()
    results = [passage_time(model, "count", at_least=80, seed=seed) for seed in range(40)]
    scores = np.array([(x.log10_time - model.log10_time(80)) / x.log10_time_error for x in results])
    assert np.mean(abs(scores) < 2) >= 0.9
    assert 0.6 < scores.std() < 1.3
    assert abs(scores.mean()) < 4 / math.sqrt(len(scores))


def test_direct_runs():
    assert_passage(immigration(), 60, sampler=Gillespie())


def test_an_endemic_disease_sinks_to_a_level():
    counts = BirthDeath(*tables(lambda n: 0.12 * n * (30 - n), lambda n: n, 30), 30)
    result = passage_time(SIS(networks.complete(30), 0.12), "infected", at_most=2)
    assert_number(result, counts.log10_time(2), "log10_time")


def test_a_process_that_can_be_absorbed_first_is_pointed_to_ever():
    with pytest.raises(ValueError, match=r"absorbed before.*ever=True"):
        passage_time(SIS(networks.complete(30), 0.07, patients=3), "infected", at_least=29)


def test_a_bound_that_holds_from_the_start_or_never():
    model = SIS(networks.complete(5), 1)
    assert passage_time(model, "infected", at_least=6).log10_time == math.inf
    assert passage_time(immigration(), "count", at_least=40).log10_time == -math.inf


def test_a_model_without_time_is_refused():
    with pytest.raises(TypeError, match="needs a Process"):
        passage_time(SIR(networks.complete(5), 0.1, 0.1), "outbreak_size", at_least=3)
