"""Messages, the progress bar and pictures agree with the numbers beside them."""

import functools
import re

import attrs
import numpy as np
import pytest
import tqdm.auto
import xarray as xr
from matplotlib.figure import Figure

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, SIS
from rareevent.samplers import Gillespie

from toys import Coins

pytestmark = pytest.mark.filterwarnings("ignore::rareevent.ConvergenceWarning")
OUTBREAK, ENDEMIC = SIR(networks.complete(20), 0.002, 0.14), SIS.from_r0(networks.complete(40), 2)


@attrs.frozen
class Scripted(rev.Sampler):
    """It gives these statuses, one in each round."""

    statuses: tuple

    def start(self, job):
        return [0]

    def advance(self, job, state):
        return [state[0] + 1]

    def status(self, job, state):
        return self.statuses[state[0] - 1]

    def summarise(self, job, state):
        return xr.Dataset({"log10_p": ("heads", [0.0]), "log10_p_error": ("heads", [0.1])})


def scripted(*statuses, **budget):
    return rev.sample(Coins(), "heads", Scripted(statuses), seed=1, **budget)


@pytest.mark.parametrize(
    ("error", "budget", "words"),
    [
        (0.1004, {}, "worst bin is 0.1004, above the precision of 0.1."),
        (0.1234, {"precision": 0.123}, "is 0.1234, above the precision of 0.123."),
        (0.26, {"depth": 3}, "worst bin within the depth is 0.26,"),
        (0.1004, {"relative_precision": 0.01}, "up to 1.004 times"),
    ],
)
def test_an_error_reads_larger_than_the_precision(error, budget, words):
    assert words in scripted(rev.Status("", error), rounds=1, **budget).problems


def test_an_error_is_that_of_the_answer_or_says_whose_it_is():
    short = {"precision": 0.01, "seed": 1}
    levels = rev.probability(
        OUTBREAK, "outbreak_size", at_least=6, sampler="WeightedEnsemble", rounds=6, **short
    )
    assert "at the worst level on the way to the event is" in levels.problems
    own = rev.probability(lambda rng: rng.exponential(), at_least=5, rounds=12, **short)
    assert f"error of log10 P is {own.log10_p_error:.2g}," in own.problems


def test_direct_runs_are_as_precise_as_they_say():
    result = rev.sample(OUTBREAK, "outbreak_size", Gillespie(), precision=0.01, rounds=1, seed=1)
    reach = float(re.search(r"a chance of about (\S+);", result.problems)[1])
    precise, p = result.log10_p_error <= 0.01, 10**result.log10_p
    assert precise[p > 1.5 * reach].all() and not precise[p < reach / 1.5].any()


def test_no_power_of_ten_is_misspelt():
    constant = rev.sample(lambda rng: float(rng.random() < 2), "value", depth=3, rounds=1, seed=1)
    assert "down to 1." in constant.problems


@pytest.mark.parametrize(
    ("script", "budget", "shares"),
    [
        ([(np.inf, "Early."), (0.2,), (0.2,), (0.1,)], {}, ["?", "~25", "~38", "100"]),
        ([(0.2, "Unchecked."), (0.05, "Unchecked."), (0.05,)], {}, ["?", "?", "100"]),
        ([(np.inf, "Slow.", 2.5)] * 3 + [(0.1,)], {}, ["~40", "~80", "?", "100"]),
        ([(0.2, "Stuck.", np.inf)], {"rounds": 1}, ["?"]),
        ([(0.2,)] * 4, {"precision": None, "rounds": 4}, ["?"] * 4),
    ],
)
def test_the_bar_claims_only_what_is_known(script, budget, shares, monkeypatch, capsys):
    monkeypatch.setattr(tqdm.auto, "tqdm", functools.partial(tqdm.tqdm, mininterval=0))
    statuses = [
        rev.Status(f"round{n}", *each[:2], needed=each[2] if each[2:] else None)
        for n, each in enumerate(script)
    ]
    scripted(*statuses, progress=True, **budget)
    shown = re.findall(r"(\S+)%\|[^\r]*? (round\d)", capsys.readouterr().err)
    assert list({phase: share for share, phase in shown}.values()) == shares


@pytest.mark.parametrize("rounds", [1, 2])
def test_an_early_lifetime_has_no_empty_panel_and_is_not_denied(rounds):
    result = rev.lifetime(ENDEMIC, rounds=rounds, seed=1)
    assert not result.converged and "no lifetime" not in result.problems
    panels = [x for x in rev.plot.diagnostics(result, Figure().subplots(2, 3)).flat if x.axison]
    assert all(np.isfinite(ax.lines[0].get_ydata()).any() for ax in panels)
    assert bool(panels) == np.isfinite(result.log10_mte)


@pytest.mark.parametrize("count", [3, 30])
def test_categories_are_not_joined_and_stay_text(count):
    numbers = xr.Dataset(
        {"log10_p": ("plan", -np.arange(count)), "log10_p_error": ("plan", [1] * count)}
    )
    names = [f"$\\plan{n}$" for n in range(count)]
    ax = rev.plot.curves(numbers.assign_coords(plan=names), Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_linestyle() == "None" and len(ax.containers) == 1
    assert [text.get_text() for text in ax.get_xticklabels()] == names
    assert rev.plot.curves(numbers, Figure().subplots()).lines[0].get_linestyle() == "-"
