"""Contacts in time: how they are held, read, put on another clock and written."""

import datetime
import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rareevent import Network, networks, theory
from rareevent.extend import as_network
from rareevent.models import SIR, SIS

WARD = "20 11 12 NUR PAT\n40 11 12 NUR PAT\n40 12 15 PAT MED\n100 15 11 MED NUR\n"


def spans(network):
    """Return the contacts of each link, by the labels of its ends."""
    contacts, found = network.contacts, {}
    parts = [x for x in (contacts.begins, contacts.ends, contacts.weights) if x is not None]
    for link, node in enumerate(np.repeat(np.arange(network.n_nodes), network.degrees)):
        own = slice(*contacts.offsets[link : link + 2])
        ends = network.labels[node], network.labels[network.neighbours[link]]
        found[ends] = list(zip(*(part[own].tolist() for part in parts), strict=True))
    return found


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_contacts_cover_the_hours_that_the_rows_do(weighted, directed):
    random = np.random.default_rng(1)
    for count in range(1, 40):
        edges, begins = random.integers(0, 4, (count, 2)), random.integers(0, 20, count)
        times = np.column_stack([begins, begins + random.integers(0, 9, count)])
        weights = random.integers(0, 3, count) if weighted else None
        network = Network.from_edges(
            edges, range(4), times=times, weights=weights, directed=directed
        )
        expected, found = np.zeros((2, 4, 4, 30))
        for row, (a, b) in enumerate(edges):
            for link in [(a, b), (b, a)][: 2 - directed] if a != b else []:
                expected[link][slice(*times[row])] += weights[row] if weighted else 1
        for link, own in spans(network).items():
            assert own
            assert np.all(np.diff([x[:2] for x in own]) > 0)
            assert np.all(np.diff(np.ravel([x[:2] for x in own]))[1::2] >= 1 - weighted)
            for begin, end, *weight in own:
                found[link][int(begin) : int(end)] += weight[0] if weighted else 1
        assert np.array_equal(found, expected if weighted else np.sign(expected))
        assert network.link_weights is None


def test_a_heavy_contact_leaves_no_rounding_in_a_light_one():
    network = Network.from_edges([(1, 2)] * 2, times=[(0, math.inf), (1, 2)], weights=[1e-9, 1e20])
    assert spans(network)[2, 1] == [(0, 1, 1e-9), (1, 2, 1e20), (2, math.inf, 1e-9)]


def test_another_clock():
    hours = Network.from_edges([(1, 2), (2, 3)], times=[(6, 12), (30, 54)])
    days = hours.retimed(unit=24, origin=6, repeat=True)
    assert (spans(days)[1, 2], spans(days)[3, 2]) == ([(0, 0.25)], [(1, 2)])
    assert [days.contacts.period, days.retimed(0.5).contacts.period] == [2, 4]
    assert days.retimed(repeat=False).contacts.period is None
    assert days.averaged().weights.tolist() == [0.125, 0.5]
    assert days.retimed(repeat=4).averaged().weights.tolist() == [0.0625, 0.25]
    assert "2 timed edges, 2 contacts from 0 to 2, repeated every 2" in repr(days)


def one(begin, end):
    return Network.from_edges([(1, 2)], times=[(begin, end)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: one(2, 1), r"row 0, the edge \(1, 2\), has a contact that ends before"),
        (lambda: one(-1, 1), "row 0.* before the origin"),
        (lambda: one(0, None), "row 0.* needs a number"),
        (lambda: Network.from_edges([(1, 2)], times=[0, 1]), "must be pairs"),
        (lambda: Network.from_edges([(1, 2)], times=[(0, 1)] * 2), "each of 1 edges, got 2"),
        (lambda: one(0, 5).retimed(repeat=4), "go on until 5"),
        (lambda: one(0, 5).retimed(origin=1), "pass origin=0"),
        (lambda: one(0, math.inf).retimed(repeat=True), "never ends"),
        (lambda: one(1.7e9, 1.8e9).retimed(repeat=True), "pass origin="),
        (lambda: networks.complete(3).retimed(2), "needs a network with times"),
        (lambda: SIR(one(0, 1), 0.1, 0.1), r"Compartments.*averaged\(\)"),
        (lambda: SIS(one(0, 1).to_networkx(), 0.1, 0.1), "Compartments"),
        (lambda: theory.near_threshold_barrier(1.1, one(0, 1)), "has times"),
        (lambda: networks.with_assortativity(one(0, 1), 0), "has times"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_model_warns_of_the_times_in_a_graph():
    with pytest.warns(UserWarning, match="Ignored the times in the attribute 'time'"):
        as_network(nx.Graph([(1, 2, {"time": 3})]))


def test_a_ward_in_one_call(read_text):
    options = {"time": 0, "lasting": 20, "unit": 20, "origin": 20, "repeat": True}
    ward = read_text(WARD, attributes={"role": (3, 4)}, **options)
    assert [spans(ward)[x] for x in ward.edges] == [[(0, 2)], [(4, 5)], [(1, 2)]]
    assert ward.contacts.period == 5
    assert ward.attributes == {"role": {11: "NUR", 12: "PAT", 15: "MED"}}
    assert not any(note.startswith("Ignored the") for note in ward.notes)


def test_notes_say_how_to_use_what_was_left(read_text):
    notes = " ".join(read_text(WARD, columns=(1, 2)).notes)
    assert "time=0 with lasting= or until=" in notes
    assert 'attributes={"role": [3, 4]}' in notes
    notes = " ".join(read_text("t,i,j\n1700000000,1,2\n", time="t", lasting=20).notes)
    assert "origin=1700000000" in notes


def test_weights_directions_and_zeros_go_with_times(read_text):
    text = "who,whom,came,left,dose\nA,B,0,2,1\nA,B,1,3,2\nB,C,0,1,0\nC,A,4,4,1\n"
    network = read_text(text, time="came", until="left", weight="dose", directed=True)
    assert spans(network) == {("A", "B"): [(0, 1, 1), (1, 2, 3), (2, 3, 2)]}
    assert any("no length" in note for note in network.notes)


DATES = {
    "iso": ("2024-02-01 06:00", "2024-02-13T18:00:00"),
    "day first": ("01/02/2024 06:00", "13/02/2024 18:00"),
    "month first": ("2/1/2024 6:00 AM", "2/13/2024 6:00 PM"),
    "dots": ("01.02.2024 06:00", "13.02.2024 18:00"),
    "names": ("1 Feb 2024 06:00", "13 Feb 2024 18:00"),
    "short years": ("01/02/24 06:00", "13/02/24 18:00"),
    "zones": ("2024-02-01T07:00+01:00", "2024-02-13T20:00+02:00"),
}


@pytest.mark.parametrize("case", DATES)
def test_dates_count_in_days_from_the_first(read_text, case):
    first, second = DATES[case]
    network = read_text(f"when,a,b\n{first},1,2\n{second},2,3\n", time="when", lasting="6 h")
    assert [spans(network)[x] for x in network.edges] == [[(0, 0.25)], [(12.5, 12.75)]]
    assert any("from 2024-02-01 06:00:00" in x and "in days" in x for x in network.notes)


def test_dates_from_every_source(tmp_path, read_text):
    begins = pd.to_datetime(["2024-02-01 00:00", "2024-02-02 12:00"])
    ends = begins + datetime.timedelta(hours=6)
    frame = pd.DataFrame({"a": [1, 2], "b": [2, 3], "in": begins, "out": ends})
    frame.to_excel(tmp_path / "log.xlsx", index=False)
    frame.to_parquet(tmp_path / "log.parquet")
    edges, told = [(1, 2), (2, 3)], {"time": "in", "until": "out"}
    apart = "day,clock,a,b\n2024-02-01,00:00,1,2\n2024-02-02,12:00,2,3\n"
    found = [
        Network.from_frame(frame, **told),
        Network.from_frame(frame.set_index("in"), time="in", until=2),
        Network.from_frame(frame, time=2, lasting=6, unit="hour").retimed(24),
        Network.read(tmp_path / "log.xlsx", **told),
        Network.read(tmp_path / "log.parquet", **told),
        Network.from_edges(edges, times=frame[["in", "out"]]),
        Network.from_edges(edges, times=zip(begins, ends, strict=True)),
        Network.from_networkx(nx.from_pandas_edgelist(frame, "a", "b", True), **told),
        read_text(apart, time=("day", "clock"), lasting=datetime.timedelta(hours=6)),
    ]
    expected = Network.from_edges(edges, times=[(0, 0.25), (1.5, 1.75)]).describe()
    assert [each.describe() for each in found] == [expected] * len(found)
    assert spans(Network.from_frame(frame, origin="2024-01-31", **told))[1, 2] == [(1, 1.25)]


LOG = "t,i,j,end\n{},1,2,5\n{},2,3,6\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG.format(1, 7), {"until": "end"}, "line 3 .* ends before it begins"),
        (LOG.format(1, "NA"), {"lasting": 1}, "line 3 .* needs a number"),
        ("t;i;j\n980;1;2\n1.200;2;3\n", {"lasting": 1}, "may mark thousands"),
        (LOG.format(1, 2), {}, "needs one of lasting="),
        (LOG.format(1, 2), {"lasting": 1, "until": "end"}, "needs one of lasting="),
        (LOG.format(1, 2), {"lasting": 0}, "lasting must be"),
        (LOG.format(1, 2), {"lasting": "20 s"}, "the times are numbers"),
        (LOG.format(1, 2), {"lasting": 1, "weight": "count"}, "times already count"),
        (LOG.format(1, 2), {"time": None, "unit": 60}, "unit=60 does not apply"),
        (LOG.format("01/02/2024", "03/02/2024"), {"lasting": 1}, "line 2 .* day or the month"),
        (LOG.format("13/02/2024", "02/14/2024"), {"lasting": 1}, "line 3 .* or a date"),
        (LOG.format("13/02/24", "02/14/24"), {"lasting": 1}, "line 3 .* or a date"),
        (LOG.format("24-02-01", "24-02-02"), {"lasting": 1}, "line 2 .* or a date"),
        (LOG.format("08:00", "09:00"), {"lasting": "1 h"}, "line 2 .* or a date"),
        (LOG.format("2024-01-01", "2024-01-02 08:00"), {"lasting": 20}, "lasting=20 is ambiguous"),
        (LOG.format("2024-01-01", "2024-01-02"), {"lasting": 1, "unit": 7}, "the times are dates"),
        (LOG.format("2024-01-01", "2024-01-02"), {"until": "end"}, "line 2 .* or a date"),
        (LOG.format("2024-01-01", "2024-01-02"), {"lasting": 1, "origin": 0}, "must be a date"),
        ("0 1 1 0\n1 0 0 1\n1 0 0 0\n0 1 0 0\n", {"time": 0, "lasting": 1}, "apply to a matrix"),
        ("a: b c\nb: c\n", {"time": 0, "lasting": 1}, "does not apply"),
    ],
)
def test_what_the_reader_refuses(read_text, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, **{"time": "t", **options})


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", ["a.csv", "a.tsv.gz", "a.txt", "a.graphml"])
def test_times_and_attributes_survive(tmp_path, name, directed):
    network = Network.from_edges(
        [("b", "a"), ("a", "b"), ("c", "a")],
        ["z", "c"],
        times=[(0, 1 / 3), (0.25, 2), (5, 6)],
        weights=[1, 0.1, 3],
        directed=directed,
        attributes={"first name": {"a": 'Al, "Jr"', "z": "Zoë"}, "household": {"b": 2, "c": 2}},
    ).retimed(repeat=7)
    network.write(tmp_path / name)
    told = {"weight": "weight", "directed": directed}
    copies = [
        Network.read(tmp_path / name, **told),
        Network.from_networkx(network.to_networkx(), **told),
        pickle.loads(pickle.dumps(network)),
    ]
    for copy in copies:
        assert (copy.describe(), spans(copy)) == (network.describe(), spans(network))
        assert not copy.contacts.begins.flags.writeable
    assert Network.read(tmp_path / name, unit=7).contacts.period == 1


def test_each_part_is_in_the_hash():
    found = [Network.from_edges([(1, 2)]), one(0, 1), one(0, 2), one(0, 1).retimed(repeat=2)]
    for value in ("a", "b", 1, "1"):
        found.append(Network.from_edges([(1, 2)], attributes={"role": {1: value}}))
    assert len({each.describe()["sha256"] for each in found}) == len(found)
