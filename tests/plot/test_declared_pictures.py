"""The flow diagram, and the other pictures of a declared model."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR, Compartments, Infection, Lockdown, Progression
from rareevent.samplers import Record, ReplicaExchange

NETWORK = networks.complete(6)
TEN = [
    Infection("S", "E", by={"P": 1, "I": 1, "A": 0.5}, rate=0.3),
    Progression("S", "V", rate=0.1),
    Infection("V", "E", by="I", rate=0.05),
    Progression("E", {"P": 0.7, "A": 0.3}, period=stats.gamma(4, scale=0.5)),
    Progression("P", "I", period=2),
    Progression("A", "R", rate=1),
    Progression("I", {"H": 0.2, "R": 0.8}, rate=1),
    Progression("H", {"ICU": 0.3, "R": 0.7}, period=2),
    Progression("ICU", {"_dead": 0.4, "R": 0.6}, rate=1),
]
SIS = [Infection("S", "I", by="I", rate=1), Progression("I", "S", rate=1)]
RACE = [*SIS, Progression("I", "S", period=3), Progression("S", "I", rate=0.1)]


@pytest.fixture(autouse=True)
def no_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("rules", [SIS, RACE, TEN, [*TEN, Progression("R", "S", rate=0.1)]])
@pytest.mark.parametrize("given", [False, True])
def test_each_rule_is_an_arrow_between_its_boxes_and_nothing_overlaps(rules, given):
    lockdown = Lockdown("I", above=2, cut=0.5)
    model = Compartments(NETWORK, rules, {"I": 1, "aside": 1}, [lockdown], horizon=5)
    ax = rev.plot.flow(model, plt.subplots(figsize=(12, 4))[1] if given else None)
    ax.figure.canvas.draw()
    names = [text.get_text() for text in ax.texts[: len(model.compartments())]]
    assert set(names) == set(model.compartments()) and str(lockdown) in ax.texts[-1].get_text()
    boxes = {name: box.get_bbox() for name, box in zip(names, ax.patches, strict=False)}

    def at(point):
        return next(name for name, box in boxes.items() if box.padded(0.9).contains(*point))

    drawn = [(*map(at, x.get_xydata()[[0, -1]]), x.get_linestyle() == "--") for x in ax.lines]
    assert drawn == [(x.source, to, isinstance(x, Infection)) for x in rules for to in x.target]
    for line, box in itertools.product(ax.lines, boxes.values()):
        assert not line.get_path().intersects_bbox(box.padded(-0.05), filled=False)
    extents = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(extents, 2))
    assert all(ax.bbox.contains(*corner) for each in extents for corner in each.corners())
    assert not any(text.get_parse_math() or text.get_usetex() for text in ax.texts)


def test_a_model_without_rules_is_refused():
    with pytest.raises(TypeError, match="Compartments model, got SIR"):
        rev.plot.flow(SIR(NETWORK, 0.1, 0.1))


def test_ten_compartments_can_be_told_apart():
    ax = rev.plot.overview(
        rev.simulate(Compartments(NETWORK, TEN, {"I": 1}), 20, seed=1, workers=1)
    )
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 10
    assert len(ax.get_legend().get_texts()) == 10


def test_recorded_runs_have_a_curve_for_any_compartments():
    model = Compartments(NETWORK, [TEN[0], *TEN[3:]], {"I": 1})
    sampler = ReplicaExchange(record=Record(["duration"], times=range(80)))
    result = rev.sample(model, "outbreak_size", sampler, seed=1, workers=1)
    ended = analysis.courses(result, ["R", "_dead"])["mean"].isel(time=-1).dropna("outbreak_size")
    assert ended.long_name == "mean R + _dead count" and (ended == ended.outbreak_size).all()
    assert analysis.courses(result)["mean"].long_name == "mean I count"
    for distance in ("fixed", "longest"):
        found = analysis.disparity(result, "H", distance)
        assert np.isfinite(found.disparity).all() and rev.plot.heat_map(found).has_data()
    assert rev.plot.diagnostics(result).flat[1].has_data()
    with pytest.raises(ValueError, match="list of compartments"):
        analysis.courses(result, "cumulative")
    with pytest.raises(ValueError, match="ICU"):
        analysis.courses(result, "hospital")
