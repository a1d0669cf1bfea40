"""Excel workbooks, Parquet files and node-link JSON."""

import datetime
import json
import sys

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from rareevent import Network

ROWS = [["From", "To", "Hours"], [1, 2, 0.5], [2.0, "3", 2], [4, None, None]]
RIGHT = Network.from_edges([(1, 2), (2, 3)], [1, 2, 3, 4], weights=[0.5, 2]).describe()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "n.xlsx")
    return path / "n.xlsx"


@pytest.mark.parametrize("above", [[], [["Ward 3"], ["Made", datetime.date(2020, 1, 2)], []]])
@pytest.mark.parametrize("margin", [[], [None]])
def test_a_sheet_with_a_title_and_a_margin(tmp_path, above, margin):
    path = workbook(tmp_path, Contacts=[margin + row for row in above + ROWS])
    assert Network.read(path, weight="hours").describe() == RIGHT


def test_choosing_a_sheet(tmp_path):
    path = workbook(tmp_path, About=[["A made-up ward"]], Contacts=ROWS)
    assert Network.read(path, weight=2).describe() == RIGHT
    path = workbook(tmp_path, About=[["Ward", "made up"]], Contacts=ROWS)
    with pytest.raises(ValueError, match='sheet="Contacts" or sheet="About"'):
        Network.read(path)
    for options in ({"sheet": "People"}, {"sheet": 9}):
        with pytest.raises(ValueError, match='sheet="About" or sheet="Contacts"'):
            Network.read(path, **options)
    for sheet in ("contacts", 2):
        assert Network.read(path, sheet=sheet, weight=2).describe() == RIGHT


def test_a_matrix_in_a_sheet(tmp_path):
    path = workbook(tmp_path, M=[["Who met"], [None, "a", "b"], ["a", None, 3], ["b", 3, None]])
    network = Network.read(path, weight=True)
    assert (network.edges, network.weights.tolist()) == ([("a", "b")], [3])


def test_a_formula_is_never_evaluated_nor_taken_for_an_empty_cell(tmp_path):
    with pytest.raises(ValueError, match="row 5 has a formula"):
        Network.read(workbook(tmp_path, Contacts=[*ROWS, [1, "=1+2", 1]]))


def test_an_old_workbook_is_refused_by_name(tmp_path):
    (tmp_path / "n").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    with pytest.raises(ValueError, match=r"old \.xls.*\.xlsx"):
        Network.read(tmp_path / "n")


def test_parquet(tmp_path, monkeypatch):
    path = tmp_path / "n"
    pd.DataFrame({"i": [1, 2, 4], "j": [2, 3, None], "w": [0.5, 2, None]}).to_parquet(path)
    assert Network.read(path, weight="w").describe() == RIGHT
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut short"):
        Network.read(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"rareevent\[parquet\]"):
        Network.read(path)


@pytest.mark.parametrize("key", ["links", "edges"])
def test_json_that_networkx_writes(read_text, key):
    graph = nx.Graph([((0, 1), "7"), ("7", 7)])
    graph.add_node("alone")
    data = nx.node_link_data(graph)
    data[key] = data.pop("edges" if "edges" in data else "links")
    assert read_text(json.dumps(data)).describe() == Network.from_networkx(graph).describe()


@pytest.mark.parametrize("key", ["name", "id"])
def test_json_whose_links_count_the_nodes(read_text, key):
    links = [{"source": 2, "target": 0, "value": 4}]
    text = json.dumps({"nodes": [{key: name} for name in "xyz"], "links": links})
    network = read_text(text, weight="value", directed=True)
    assert (network.labels, network.edges, *network.weights) == (tuple("xyz"), [("z", "x")], 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "ends at 2"),
        ('{"nodes": [1, 2], "links": [[1, 2]]}', "source"),
        ('{"a": ["b"]}', "not node-link"),
        ('{"nodes": [', "cut short"),
        ("[" * 10**5, "nested too deeply"),
    ],
    ids=range(5),
)
def test_other_json_is_refused(read_text, text, message):
    with pytest.raises(ValueError, match=message):
        read_text(text)
