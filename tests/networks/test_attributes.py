"""The attributes of people, from every source."""

import json

import networkx as nx
import pandas as pd
import pytest

from rareevent import Network, networks
from rareevent.extend import as_network

EDGES = [(1, 2), (2, 3)]
PEOPLE = pd.DataFrame({"role": ["nurse", None, "patient"], "id": [3, 2, 1], "age": [30, 2, 81.5]})
EXPECTED = {"role": {1: "patient", 3: "nurse"}, "age": {1: 81.5, 2: 2, 3: 30}}


def test_attributes_are_a_copy_that_cannot_be_changed():
    roles = {1: "nurse", 2: None}
    network = Network.from_edges(EDGES, attributes={"role": roles})
    roles[3] = "patient"
    assert network.attributes == {"role": {1: "nurse"}}
    assert "'role'" in repr(network)
    assert not Network.from_edges(EDGES).attributes
    with pytest.raises(TypeError):
        network.attributes["role"][1] = "patient"


def test_a_table_of_people(tmp_path):
    PEOPLE.to_csv(tmp_path / "a.csv")
    PEOPLE.to_csv(tmp_path / "a.csv.gz", sep=";", decimal=",", index=False, na_rep="NA")
    PEOPLE.to_excel(tmp_path / "a.xlsx", index=False)
    PEOPLE.to_parquet(tmp_path / "a.parquet")
    for table in [PEOPLE, PEOPLE.set_index("id"), *tmp_path.iterdir()]:
        assert Network.from_edges(EDGES, attributes=table).attributes == EXPECTED


def test_a_table_without_a_header_adds_those_without_contacts(tmp_path, read_text):
    (tmp_path / "people").write_text("1 A\n2 B\n3 A\n9 B\n")
    network = read_text("1 2\n2 3\n", attributes=tmp_path / "people")
    assert network.attributes == {"column 1": {1: "A", 2: "B", 3: "A", 9: "B"}}
    assert network.degrees.tolist() == [1, 2, 1, 0]


def test_numbers_that_may_be_misread_stay_text(read_text):
    network = read_text('a,b,x,y\n1,2,"1,200",007\n', attributes={"x": "x", "y": "y"})
    assert network.attributes == {"x": {1: "1,200"}, "y": {1: "007"}}


def test_columns_beside_the_people(read_text):
    text = "id,contact,age,contact_age\n1,2,0,0\n2,3,0,\n4,,7,\n"
    network = read_text(text, attributes={"age": ("age", "contact_age"), "own": "age"})
    assert network.attributes == {"age": {1: 0, 2: 0, 4: 7}, "own": {1: 0, 2: 0, 4: 7}}
    network = read_text("1 A 2 B 0\n2 B 3 A 5\n", time=4, lasting=1, attributes={"role": (1, 3)})
    assert network.attributes == {"role": {1: "A", 2: "B", 3: "A"}}


@pytest.mark.parametrize(
    ("text", "attributes", "message"),
    [
        ("1 2 A B\n3 2 A C\n", {"role": (2, 3)}, "line 2 .* 2 the role 'C', but line 1 .* 'B'"),
        ("to,from,x,y\n1,2,A,B\n", {"role": ("x", "y")}, "whose 'role' comes first"),
        ("a,b,x\n1,2,A\n", {"role": ("x", "y")}, "no column is named 'y'"),
        ("a,b,x\n1,2,A\n", {"role": {"1": "A"}}, "'1', which is no node"),
        ("a,b,x\n1,2,A\n", PEOPLE.assign(id=[7, 8, 9], age=50)[:1], "needs a column of people"),
        ("a,b\n1,2\n", pd.DataFrame({"id": [1, 2, 1], "x": [*"ABC"]}), "row 2 .* but row 0"),
        ("a,b\n1,2\n", pd.DataFrame({"id": [1, 2, "Total"], "x": 5}), "row 2 .* a total"),
        ("0 1 1\n1 0 0\n1 0 0\n", {"role": (1, 2)}, "does not apply to a matrix"),
    ],
)
def test_refusals(read_text, text, attributes, message):
    with pytest.raises(ValueError, match=message):
        read_text(text, attributes=attributes)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, None])
def test_files_of_graphs_keep_theirs(tmp_path, write):
    graph, path = nx.Graph(EDGES), tmp_path / "graph"
    expected = {"role": EXPECTED["role"], "age": {1: 81, 2: 2}, "risk": {2: 0.5}}
    for name, values in expected.items():
        nx.set_node_attributes(graph, values, name)
    if write:
        write(graph, path)
    else:
        path.write_text(json.dumps(nx.node_link_data(graph)))
    assert Network.read(path).attributes == expected


def test_a_graph_keeps_its_plain_ones():
    graph = nx.Graph(nx.karate_club_graph().edges)
    graph.add_nodes_from(nx.karate_club_graph().nodes(data=True), place=(0, 1))
    network = as_network(graph)
    assert network.attributes == {"club": nx.get_node_attributes(graph, "club")}
    assert any("'place'" in note for note in network.notes)
    assert networks.with_assortativity(network, -0.4, 1).attributes == network.attributes


def test_a_format_that_would_change_a_value_is_refused(tmp_path):
    network = Network.from_edges(EDGES, attributes={"bed": {1: "7"}, "ill": {2: False}})
    with pytest.raises(ValueError, match=r"attribute 'bed' would not .*graphml"):
        network.write(tmp_path / "a.csv")
    network.write(tmp_path / "a.graphml")
    assert Network.read(tmp_path / "a.graphml").describe() == network.describe()
