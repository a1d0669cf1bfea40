"""Encodings, archives, limits and the formats that declare their nodes."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import zipfile

import networkx as nx
import pytest
import scipy.io

from rareevent import Network
from rareevent.networks import limits

EDGES = [("José", "Zoë"), ("Zoë", "Ann Lee")]
NODES = ["José", "Zoë", "Ann Lee", "Alone"]
CSV = "source,target\nJosé,Zoë\nZoë,Ann Lee\n"
PAJEK = """% a comment
*Network ward
*Vertices 4
1 "José" 0.1 0.2
2 Zoë
3 "Ann Lee"
4 "Alone"
*Arcs
1 2 2.5
*Edgeslist
2 1 3
*Partition roles
*Vertices 4
1
1
2
2
"""
GML = """Creator "a [test]"
graph
[
  directed 1
  node [ id 5 label "Jos&#233;" graphics [ x 1.5 ] ]
  node [ id 6 label "Zoë" ]
  node [ id 7 label "Ann Lee" ]
  node [ id 8 label "Alone" ]
  edge [ source 5 target 6 value 2 ]
  edge [ source 5 target 6 ]
  edge [ source 7 target 6 ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight"/>
<graph edgedefault="directed">
<node id="José"/><node id="Zoë"/><node id="Ann Lee"/><node id="Alone"/>
<edge source="José" target="Zoë"><data key="w">2</data></edge>
<edge source="Ann Lee" target="Zoë"/>
</graph></graphml>
"""
GEXF = """<gexf xmlns="http://gexf.net/1.3"><graph defaultedgetype="directed">
<nodes><node id="0" label="José"/><node id="1" label="Zoë"/>
<node id="2" label="Ann Lee"/><node id="3" label="Alone"/></nodes>
<edges><edge source="0" target="1" weight="2"/><edge source="2" target="1"/></edges>
</graph></gexf>
"""
MARKET = "%%MatrixMarket matrix coordinate real general\n% note\n4 4 3\n1 2 0.5\n3 2 1\n1 4 0\n"
DECLARING = {"Pajek": PAJEK, "GML": GML, "GraphML": GRAPHML, "GEXF": GEXF}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "data.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return Network.read(tmp_path / "data.csv", **options)

    return read


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@pytest.mark.parametrize("name", ["CSV", *DECLARING])
def test_encodings_and_line_ends_make_no_difference(read, name):
    expected = Network.from_edges(EDGES, None if name == "CSV" else NODES).describe()
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        for end in ("\n", "\r\n", "\r"):
            data = DECLARING.get(name, CSV).replace("\n", end).encode(encoding)
            assert read(data).describe() == expected, (encoding, end)


@pytest.mark.parametrize(
    ("label", "encoding"), [("Ольга", "cp1251"), ("Michał", "cp1250"), ("山田", "cp932")]
)
def test_other_code_pages_are_asked_for_only_if_labels_depend_on_them(read, label, encoding):
    data = f"source,target\n{label},Ann\n".encode(encoding)
    with pytest.raises(ValueError, match="encoding="):
        read(data)
    assert set(read(data, encoding=encoding).labels) == {label, "Ann"}
    assert read(f"# {label}\n1 2\n".encode(encoding)).edges == [(1, 2)]


@pytest.mark.parametrize("encoding", ["utf-8", "iso-8859-2"])
def test_the_encoding_that_xml_declares_counts_unless_the_text_is_utf_8(read, encoding):
    text = GRAPHML.replace("UTF-8", "ISO-8859-2").replace("Alone", "Michał")
    assert read(text.encode(encoding)).labels == (*NODES[:3], "Michał")


def test_archives(read):
    data, expected = CSV.encode(), Network.from_edges(EDGES).describe()
    clutter = {"__MACOSX/._a": b"\0\5", "f/.DS_Store": b"\0", "f/README.txt": "About", "f/": ""}
    for packed in (
        gzip.compress(data),
        bz2.compress(data),
        lzma.compress(data),
        zipped({**clutter, "f/a": gzip.compress(data)}),
    ):
        assert read(packed).describe() == expected
    several = zipped({"f/edges": data, "f/nodes": "Id,Label\n"})
    assert read(several, member="edges").describe() == expected
    with pytest.raises(ValueError, match=r"'f/edges', 'f/nodes'.*member="):
        read(several)


@pytest.mark.parametrize("name", DECLARING)
def test_notes_name_the_format_and_what_was_ignored(read, name):
    format, weights, directions = read(DECLARING[name]).notes[:3]
    assert format == f"Read a {name} file."
    assert f'weight="{"value" if name == "GML" else "weight"}"' in weights
    assert directions == "Ignored the directions; directed=True keeps them."


@pytest.mark.parametrize(
    "text",
    [
        MARKET,
        "%MatrixMarket matrix coordinate pattern symmetric \n4 4 2\n2 1\n\n3 2",
        "%%MatrixMarket matrix array integer symmetric\n4 4\n0\n1\n0\n0\n0\n1\n0\n0\n0\n0\n",
        "*Vertices 4\n*Arcs\n*Edges\n  1  2  1\n  2  1  1\n  2  3  1\n",
        "*vertices 4\n*matrix\n0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
        'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] node [ id 3 ] node [ id 4 ]\n'
        "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]",
    ],
)
def test_numbered_nodes_keep_their_numbers(read, text):
    network = read(text)
    assert (network.labels, network.edges) == ((1, 2, 3, 4), [(1, 2), (2, 3)])


def test_files_that_other_libraries_write(tmp_path):
    path = tmp_path / "data"
    for graph in (nx.les_miserables_graph(), nx.path_graph(5)):
        graph.add_node("by itself")
        for write in (nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek):
            write(graph, path)
            assert Network.read(path).describe() == Network.from_networkx(graph).describe()
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph))
    assert Network.read(path).edges == [(1, 2), (2, 3), (3, 4), (4, 5)]


NODES_AB = '<node id="a"/><node id="b"/>'
EDGE_AB = '<edge source="a" target="b"/>'
BEYOND_NETWORKX = {
    "GML that is not ASCII": ('graph [ node [ id 1 label "Zoë" ] ]', ["Zoë"], []),
    "GML label without quotes": ("graph [ node [ id 1 label Ann-Lee ] ]", ["Ann-Lee"], []),
    "GML id with zeros": ("graph [ node [ id 007 ] node [ id 7 ] ]", ["007", 7], []),
    "GML with odd spaces and keys": ("graph\xa0[\xa0node [ id\xa01 größe 2 ] ]", [1], []),
    "GML repeated edge": (
        "graph [ node [ id 1 ] node [ id 2 ] " + "edge [ source 1 target 2 ] " * 2 + "]",
        [1, 2],
        [(1, 2)],
    ),
    "Pajek vertices only counted": ("*Vertices 3\n*Edges\n1 2\n", [1, 2, 3], [(1, 2)]),
    "Pajek list": ("*Vertices 3\n1 a\n2 b\n3 c\n*Edgeslist\n1 2 3\n", "abc", ["ab", "ac"]),
    "Pajek shared name": ("*Vertices 2\n1 a\n2 a\n*Edges\n1 2\n", [1, 2], [(1, 2)]),
    "GraphML nested graph": (
        f'<graphml><graph><node id="c"><graph>{NODES_AB}{EDGE_AB}</graph></node></graph></graphml>',
        "cab",
        ["ab"],
    ),
    "GraphML mixed directions": (
        f'<graphml><graph edgedefault="undirected">{NODES_AB}'
        '<edge source="a" target="b" directed="true"/></graph></graphml>',
        "ab",
        ["ab"],
    ),
    "GraphML missing weight": (
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"/>'
        f'<graph>{NODES_AB}<edge source="a" target="b"><data key="w">NA</data></edge>'
        "</graph></graphml>",
        "ab",
        ["ab"],
    ),
    "GEXF mixed directions": (GEXF.replace('weight="2"', 'type="undirected"'), NODES, EDGES),
    "GEXF other namespace": (GEXF.replace("gexf.net/1.3", "gexf.net/1.2"), NODES, EDGES),
}


@pytest.mark.parametrize("case", BEYOND_NETWORKX)
def test_files_that_networkx_refuses_or_misreads(read, case):
    text, nodes, edges = BEYOND_NETWORKX[case]
    found = read(text)
    expected = Network.from_edges(map(tuple, edges), list(nodes), attributes=found.attributes)
    assert found.describe() == expected.describe()


def test_code_in_a_file_is_only_text(read):
    code = "__import__('sys').exit()"
    assert read(f'graph [ node [ id 1 label "{code}" ] ]').labels == (code,)
    assert read(f"1 2 {{'weight': {code}}}\n").edges == [(1, 2)]


BAD = [
    (b"", "empty"),
    (b"\xef\xbb\xbf \r\n", "empty"),
    (bytes(range(256)), "binary"),
    (pickle.dumps(nx.path_graph(3), 4), "binary"),
    (b"1 2\n2\x003\n", "line 2 holds a NUL"),
    (CSV.encode() + "Zoë,Bo\n".encode("cp1252"), "not all UTF-8.*Jos"),
    (CSV.encode("utf-16")[:-1], "damaged"),
    (gzip.compress(CSV.encode())[:-5], "cut short"),
    (zipped({"a": CSV})[:-30], "cut short"),
    (zipped({}), "empty"),
    (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "workbook is damaged"),
    (zipped({"mimetype": "", "content.xml": ""}), "save the sheet as CSV"),
    ('{"nodes": [], "links": []}', "at least one node"),
    ("digraph G {\n a -> b\n}", "DOT"),
    ("<!DOCTYPE html>\n<html><body>Not found</body></html>", "HTML"),
    ("%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n", "cut short"),
    (MARKET[:-6], "cut short"),
    (MARKET.replace("3 2 1", "3 2.5 1"), "expected an entry .* 2.5"),
    (MARKET.replace("3 2 1", "9 2 1"), "out of bounds"),
    (MARKET.replace("4 4 3", "4 5 3"), "square"),
    (MARKET.replace("4 4 3", "4 4 99999999999"), "cut short"),
    (MARKET.replace("4 4 3", "9999999999 9999999999 3"), "limit"),
    ("*Vertices 9999999999\n*Edges\n", "limit"),
    (PAJEK[:60], "cut short|not closed"),
    (PAJEK.replace("1 2 2.5", "1 5"), "line 9: expected a vertex from 1 to 4"),
    (GML[:-3], "cut short"),
    ("graph [ ]", "at least one node"),
    (GML.replace("source 7", "source 9"), "undefined source '9'"),
    (GML.replace("id 7", "id 6"), "'6' is duplicated"),
    ("graph [ " + "a [ " * 2000, "cut short or damaged"),
    (GRAPHML[:-12], "cut short.*line 8"),
    (GRAPHML.replace("</graph>", "</graph><graph/>"), "second graph"),
    ("<graphml>" + "<a>" * 2000, "cut short"),
    ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
    ('<!DOCTYPE gexf [<!ENTITY a "b">]><gexf>&a;</gexf>', "entities of its own"),
    (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1 2")))), "limit of 3 archives"),
]


@pytest.mark.parametrize(("data", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_files_get_their_path_and_the_cause(read, data, message):
    with pytest.raises(ValueError, match=rf"cannot read .*data\.csv: .*({message})"):
        read(data)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        Network.read(tmp_path / "absent")
    with pytest.raises(OSError, match=tmp_path.name):
        Network.read(tmp_path)


def test_sizes_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 1000)
    data = b"1 2\n" * 251
    assert read(gzip.compress(data[:1000])).n_edges == 1
    for packed in (data, gzip.compress(data), zipped({"a": data})):
        with pytest.raises(ValueError, match="past the limit of 1,000 bytes"):
            read(packed)


def test_damage_never_escapes_as_another_error(read):
    generator, refused = random.Random(1), 0
    texts = CSV, MARKET, ",a,b\na,0,1\nb,1,0\n", "20 1 2\n40 2 3\n", *DECLARING.values()
    for data in [text.encode() for text in texts] + [zipped({"a": CSV})]:
        for _ in range(15):
            at = generator.randrange(len(data))
            slip = generator.choice([b"", b'"', b"\n", b",", b" ", b"9", b"\xff", b"#"])
            try:
                read(data[:at] + slip + data[at + generator.choice([0, 1, 5, 999]) :])
            except ValueError as error:
                assert str(error).startswith("cannot read ")
                refused += 1
    assert refused > 40


@pytest.mark.parametrize("labels", [("Ñ", "Ü"), ("é", "a"), ("Ольга", "山田"), ("§¶", "😀")])
def test_short_files_in_unicode_are_not_taken_for_prose(read, labels):
    for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
        network = read("{0},{1}\n{1},{0}\n".format(*labels).encode(encoding), header=False)
        assert set(network.labels) == set(labels)


@pytest.mark.parametrize(
    "sections",
    [
        '*Edges :1 "works"\n1 2\n*Arcs :2 "shuns"\n1 3\n*Edges :1\n2 3\n',
        '*Matrix :1 "works"\n0 1 0\n1 0 1\n0 1 0\n*Matrix :2 "shuns"\n0 0 1\n0 0 0\n0 0 0\n',
    ],
)
def test_one_of_several_relations_is_chosen(read, sections):
    text = "*Vertices 3\n" + sections
    for options in ({}, {"tie": "likes"}):
        with pytest.raises(ValueError, match='tie="works" or tie="shuns"'):
            read(text, **options)
    assert read(text, tie="works").edges == [(1, 2), (2, 3)]
    assert read(text, tie="shuns").edges == [(1, 3)]
    assert read(text, tie=False).n_edges == 3


def gexf(attribute, *values):
    edges = [
        f'<edge source="{at}" target="{at + 1}"><attvalues>'
        + "".join(f'<attvalue for="0" value="{x}" start="{t}"/>' for t, x in enumerate(each))
        + "</attvalues></edge>"
        for at, each in enumerate(values)
    ]
    nodes = "".join(f'<node id="{at}"/>' for at in range(len(values) + 1))
    return (
        f'<gexf><graph><attributes class="edge">{attribute}</attributes><attributes class="node">'
        '<attribute id="0" title="age"><default>9</default></attribute></attributes>'
        f"<nodes>{nodes}</nodes><edges>{''.join(edges)}</edges></graph></gexf>"
    )


def test_a_tie_that_changes_holds_if_it_ever_does(read):
    text = gexf('<attribute id="0" title="strength"/>', [0, 10, 0], [0, 0], [3])
    assert read(text).edges == [(0, 1), (2, 3)]
    with pytest.raises(ValueError, match="'strength' changes over time"):
        read(text, weight="strength")


def test_defaults_of_attributes(read):
    text = gexf('<attribute id="0" title="days"><default>7</default></attribute>', [], [3])
    assert read(text, weight="days").weights.tolist() == [7, 3]
    for owner in ("", ' for="all"', ' for="edge"'):
        key = f'<key id="w"{owner} attr.name="weight"><default>7</default></key>'
        text = GRAPHML.replace('<key id="w" for="edge" attr.name="weight"/>', key)
        assert read(text, weight="weight").weights.tolist() == [2, 7]


@pytest.mark.parametrize("outer", ["directed", "undirected"])
def test_a_nested_graph_has_its_own_default_direction(read, outer):
    inner = "directed" if outer == "undirected" else "undirected"
    text = (
        f'<graphml><graph edgedefault="{outer}"><node id="c"><graph edgedefault="{inner}">'
        f'{NODES_AB}{EDGE_AB}</graph></node><edge source="c" target="a"/></graph></graphml>'
    )
    back = ("b", "a") if outer == "directed" else ("a", "c")
    assert set(read(text, directed=True).edges) == {("a", "b"), ("c", "a"), back}
