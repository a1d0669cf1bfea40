"""Edge lists and matrices as text: what is read, and what is refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rareevent import Network

NUMBERS = [(1, 2), (2, 3), (1, 3), (3, 4)]
PATH = [(1, 2), (2, 3)]
NAMES = [("Ann", "Bob"), ("Bob", "Cy")]
APART = [("Ann", "Bob"), ("Cy", "Di")]
RING = "".join(f"{at} {(at + 1) % 20}\n" for at in range(20))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "data").write_bytes(text.encode())
        return Network.read(tmp_path / "data", **options)

    return read


def same(network, edges, nodes=None):
    return network.describe() == Network.from_edges(edges, nodes).describe()


EDGE_LISTS = [
    ("1 2", [(1, 2)]),
    ("Ann Bob", NAMES[:1]),
    ("1 2\n2 3\n", PATH),
    ("0 1\n1 0\n", [(0, 1)]),
    ("0 1\n1 2\n", [(0, 1), (1, 2)]),
    ("  1   2\n\n 2\t3  \n", PATH),
    ("1\t\t2\n2\t3\n", PATH),
    ("1 2\t0.5\n2 3\t1.5\n", PATH),
    ("1 2 0,5\n2 3 1,5\n", PATH),
    ("1;2;0,5\n2;3;1,5\n", PATH),
    ("1,2,x;y\n2,3,y;z\n", PATH),
    ("1|2\n2|3\n", PATH),
    ("1.0,2.0\n2.0,3\n", PATH),
    ("1e+05 2\n2 3\n", [(100000, 2), (2, 3)]),
    ("1,2,,\n,,,\n2,3,,\n", PATH),
    ("# a, b; c\n1 2 # first\n% 7 8\n#9 10\n2 3\n", PATH),
    ("1,2 # first\n2,3\n", PATH),
    ("1 2 {}\n2 3 {'weight': 2, 'kind': 'a b'}\n", PATH),
    ("% sym positive\n% 2 3 3\n1 2 3 50\n2 3 2 60\n", PATH),
    ("# FromNodeId\tToNodeId\nAnn\tBob\nCy\tDi\n", APART),
    ("# t i j\n1 1 2\n2 2 3\n", PATH),
    ("20 1 2\n40 2 3\n", PATH),
    ("0 1 2\n20 2 3\n40 1 3\n60 3 4\n", NUMBERS),
    ("1 101 102\n2 102 103\n3 101 103\n", [(101, 102), (102, 103), (101, 103)]),
    ("20\t1\t2\tMED\tNUR\n20\t2\t3\tNUR\tADM\n40\t1\t3\tMED\tADM\n40\t3\t4\tADM\tMED\n", NUMBERS),
    ("1 2 MED NUR\n2 3 NUR ADM\n1 3 MED ADM\n3 4 ADM MED\n", NUMBERS),
    ("0.5 1 2\n1.5 2 3\n", PATH),
    ("2024-01-02 10:00 1 2\n2024-01-02 10:05 2 3\n", PATH),
    ("20 Ann Bob\n40 Cy Di\n", APART),
    ("1 2 1\n2 3 1\n", PATH),
    ("1 2 1\n2 3 1\n1 3 1\n3 4 1\n", NUMBERS),
    ("1 2 10\n2 3 20\n1 3 15\n3 4 7\n", NUMBERS),
    ("1 2 5\n2 3 7\n3 1 2\n", NUMBERS[:3]),
    ("1 2 1 1300000000\n2 3 1 1300000020\n1 3 1 1300000040\n3 4 1 1300000060\n", NUMBERS),
    ("Ann Bob 3\nCy Di 1\n", APART),
    ("Ann,Bob,NA\nBob,Cy,1\n", NAMES),
    ("Ann knows Bob\nBob likes Cy\n", NAMES),
    ("Ann,Bob,friend\nBob,Cy,kin\n", NAMES),
    ("Ann,Bob\nBob,Cy\n", NAMES),
    ("a b\nc d\n", [("a", "b"), ("c", "d")]),
    ("a,b\nb,1\n", [("a", "b"), ("b", 1)]),
    ("u v\nv w\n", [("u", "v"), ("v", "w")]),
    ("node1 node2\nnode3 node4\n", [("node1", "node2"), ("node3", "node4")]),
    ("SOURCE,Target\nAnn,Bob\nCy,Di\n", APART),
    ("Weight,Target,Source\n1,2,1\n2,3,2\n", PATH),
    ("i j\n1 2\n2 3\n", PATH),
    ("t i j\n1 1 2\n2 2 3\n", PATH),
    ("t,i,j\n0,1,2\n1,0,3\n2,3,0\n", [(1, 2), (0, 3)]),
    ("a,b\n1,2\n2,3\n", PATH),
    ("giver,taker\n1,2\n2,3\n", PATH),
    ("giver,taker,gifts\nAnn,Bob,2\nCy,Di,1\n", APART),
    ("time,giver,taker\n1,1,2\n2,2,3\n", PATH),
    ("Person A,Person B\nAnn,Bob\nCy,Di\n", APART),
    ("name,friend\nAnn,Bob\nCy,Di\n", APART),
    ("V1,V2,V3\n20,1,2\n40,2,3\n", PATH),
    ("age1,age2,id1,id2\n30,40,1,2\n40,30,2,3\n", PATH),
    (",giver,taker\n0,Ann,Bob\n1,Cy,Di\n", APART),
    (",0,1\n0,1,2\n1,2,3\n2,1,3\n3,3,4\n", NUMBERS),
    ("0,1\nAnn,Bob\nBob,Cy\n", NAMES),
    ('"from" "to"\n"1" "Ann" "Bob"\n"2" "Cy" "Di"\n', APART),
    ("sep=;\nsource;target\nAnn;Bob\nCy;Di\n", APART),
    ("Ward 3, spring\n\nsource,target\nAnn,Bob\nCy,Di\n", APART),
    ("Contacts,,\n,,\nsource,target,weight\n1,2,3\n2,3,1\n", PATH),
    ("Contact list\nsource target\n1 2\n2 3\n", PATH),
    ("Contacts from May to June\n1 2\n2 3\n", PATH),
    ("Contacts\nSite: ward\nMade: today\n\ngiver;taker\n1;2\n2;3\n", PATH),
    ("source,target\n1,2\nsource,target\n2,3\n", PATH),
    ("source,target,note\n1,2\n2,3,late\n", PATH),
    ('source,target,note\n1,2,"two\nlines"\n2,3,"5"" wide"\n', PATH),
    ("source,target\nNA,null\n007,7\n", [("NA", "null"), ("007", 7)]),
    ("NA null\nnull 007\n007 7\n", [("NA", "null"), ("null", "007"), ("007", 7)]),
    ("source,target\n1.0,1.1\n1.1,1.10\n", [("1.0", "1.1"), ("1.1", "1.10")]),
    ("Ann Lee\tBob\nBob\tCy de Wit\n", [("Ann Lee", "Bob"), ("Bob", "Cy de Wit")]),
    ("Lee, Ann;Wu, Bo\nWu, Bo;Ng, Cy\n", [("Lee, Ann", "Wu, Bo"), ("Wu, Bo", "Ng, Cy")]),
    ('"Lee, Ann" Bob\nBob "Ng, Cy"\n', [("Lee, Ann", "Bob"), ("Bob", "Ng, Cy")]),
    ("'Ann Lee' 'Bob'\n'Bob' O'Hara\n", [("Ann Lee", "Bob"), ("Bob", "O'Hara")]),
    ('"1", "2"\n"2", "3"\n', PATH),
    ("#flu,#cold\n#cold,Ann\n", [("#flu", "#cold"), ("#cold", "Ann")]),
    ("Zo\u00eb,Ann\nZoe\u0308,Bob\n", [("Zo\u00eb", "Ann"), ("Zo\u00eb", "Bob")]),
    (f"{2**70} -1\n-1 3\n", [(2**70, -1), (-1, 3)]),
]


@pytest.mark.parametrize(("text", "edges"), EDGE_LISTS)
def test_edge_lists_need_no_options(read, text, edges):
    network = read(text)
    assert same(network, edges), (network.edges, network.notes)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0 1 0\n1 0 1\n0 1 0\n", [0, 1, 2]),
        ("0,2.5,0\n2.5,0,4\n0,4,0\n", [0, 1, 2]),
        ("0 1 0\n0 0 1\n0 0 0\n", [0, 1, 2]),
        ("0 1 0 0\n1 0 3 0\n0 3 0 0\n0 0 0 0\n", [0, 1, 2, 3]),
        (",c,a,b\nc,0,1,0\na,1,0,1\nb,0,1,0\n", "cab"),
        ("Who met whom\n\nname;a;b;c\na;-;1;\nb;1;-;0,5\nc;;0,5;-\n", "abc"),
        (",c,b,a\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        (",A,B,C\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        ("a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n", "abc"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "abc"),
        ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        (",7,8,9\n7,0,1,0\n8,1,0,1\n9,0,1,0\n", [7, 8, 9]),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0\n", [0, 1, 2]),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', [1, 2, 3]),
        (",a,b,c\na,FALSE,TRUE,FALSE\nb,TRUE,FALSE,TRUE\nc,FALSE,TRUE,FALSE\n", "abc"),
    ],
)
def test_matrices_need_no_options(read, text, labels):
    a, b, c, *_ = labels
    network = read(text)
    assert same(network, [(a, b), (b, c)], list(labels)), (network.edges, network.notes)


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("1 2 3\n2 3 4\n3 4 5\n4 5 6\n", {"columns": (1, 2)}, [(2, 3), (3, 4), (4, 5), (5, 6)]),
        ("1 2 3\n1 3 1\n2 3 2\n", {"columns": (0, 1)}, NUMBERS[:3]),
        ("10 20 1 2\n20 30 2 3\n30 50 1 3\n", {"columns": (2, 3)}, NUMBERS[:3]),
        ("giver,taker\nAnn,Bob\nCy,Di\n", {"columns": ("GIVER", "taker")}, APART),
        ("giver,taker\nAnn,Bob\nCy,Di\n", {"header": True}, APART),
        ("Ann,Bob\nCy,Di\n", {"header": False}, APART),
        ("4 4\n1 2\n2 3\n1 3\n3 4\n", {"header": True}, NUMBERS),
        ("0 2\n2 0\n", {"format": "matrix"}, [(0, 1)]),
        ("0 2\n2 0\n", {"columns": (0, 1)}, [(0, 2)]),
        ("from,to,id1,id2\n5,6,1,2\n6,7,2,3\n", {"columns": ("id1", "id2")}, PATH),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, options, edges):
    with pytest.raises(ValueError, match=f"ambiguous.*{next(iter(options))}="):
        read(text)
    assert same(read(text, **options), edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# note\r\n\r\n1 2\r\n3\r\n2 3\r\n", "line 4 .* lacks a node"),
        ("7\n1 2\n2 3\n", "line 1 "),
        ("1 2 5\n2 3 7\n3 1\n3 4 9\n4 1 8\n", "line 3 .* 2 cells"),
        ("Ann Lee Bob\nBob Cy\nCy Di\n", "line 1 "),
        ("Ann Bob\nBob Cy Wu\nBob Di\n", "line 2 .* quotes"),
        ("1,2\n2,3\n3 4\n4,5\n", "line 3 "),
        ("1 2\n2,3\n3,4\n4,5\n", "line 1 "),
        ('source,target,note\n1,2,"a\nb"\n3\n', "line 4 .* lacks a node"),
        ("source,target\nAnn,Bob\nLee, Cy,Di\nDi,Ann\n", "line 3 .* quotes"),
        ('source,target\nAnn,Bob\n"Cy,Di\nDi,Ann\n', "line 3: a quote"),
        ('source,target\nAnn,"Bob\nCy,Di\nDi,Ann"\n', "line 2: a quote"),
        (RING + "3 oops\n", "line 21 .*'oops'"),
        (RING + "3 4.5\n", "line 21 .*'4.5'"),
        ("source,target\n1,2\n2,3\nTotal,2\n", "line 4 .* totals"),
        ("source,target,time\nid,id,s\n1,2,5\n2,3,9\n", "line 2 .* units"),
        ("source,target\n1.23457E+11,2\n2,3\n", "line 2 .* rounded"),
        ("source,target\nAnn,Bob\n#flu,Bob\n", "line 3 .* quotes around #flu"),
        ("source,target\n", "no edges"),
        ("# nothing\n", "no edges"),
        ("Ann\nBob\n", "line 1 .* expected two nodes"),
        ("Id,Label\n1,Ann\n2,Bob\n", "no two columns"),
        ("name,age,height\nAnn,30,170\nBob,40,180\n", "ambiguous"),
        ("Ann Lee Bob Wu\nBob Wu Cy Ng\n", "ambiguous"),
        ("Study,2024\n\nAnn,Bob\nBob,Cy\n", "line 1 .* ambiguous"),
        (",a,b,c\na,#REF!,1,0\nb,1,0,1\nc,0,1,0\n", "line 2 .*'#REF!'"),
        ("time,i,j\ns,-,-\n20,1,2\n40,2,3\n", "line 2 .* units"),
        ("id1,id2\n", "no edges"),
        ("Contacts\nSite: ward\nMade: today\n", "line 1 "),
        ("1.5 2.5\n2.5 3.5\n", "no two columns"),
        ("1 0.5\n2 0.7\n3 0.1\n", "no two columns"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n", "not square"),
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "must be square"),
        (",a,b,c\na,0,1,0\nb,1,0\nc,0,1,0\n", "line 3 "),
        (",a,b,c\na,0,1,0\nb,1,0,x\nc,0,1,0\n", "line 3 .*'x'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "same labels"),
        (",x,y,z\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "same labels"),
        ("0 1 0\n1 0 x\n0 1 0\n", "line 2 |ambiguous"),
    ],
)
def test_broken_tables_are_refused(read, text, message):
    with pytest.raises(ValueError, match=f"cannot read .*data: .*({message})"):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "ab"}, "two header names"),
        ({"columns": (0, -1)}, "two header names"),
        ({"columns": (0, 0)}, "two different"),
        ({"columns": (0, 2)}, "position 2"),
        ({"columns": ("source", "taget")}, "'taget' in .*'target'"),
        ({"header": 0}, "True, False or None"),
        ({"format": "csv"}, "'edges', 'matrix'"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"member": "x"}, "zip"),
    ],
)
def test_wrong_options_are_refused(read, options, message):
    with pytest.raises(ValueError, match=message):
        read("source,target\n1,2\n", **options)


def test_notes_say_what_was_done_and_leave_the_hash_alone(read):
    network = read("Source,Target,Weight\n1,2,5\n2,1,5\n9,9,1\n2,3,1\n")
    assert same(network, PATH, [1, 2, 3, 9]) and Network.from_edges(PATH).notes == ()
    notes = " ".join(network.notes)
    for words in ("commas", "0 (Source) and 1 (Target)", "1 loop.", "1 duplicate", "2 (Weight)"):
        assert words in notes
    assert "'ANN.' and 'Ann' apart" in " ".join(read("Ann,Bob\nBob,ANN.\n").notes)


@pytest.mark.parametrize(
    "line",
    [
        "{t} {} {}\n",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("{}\t{}\n", '"p{}",p{}\n')),
    ],
)
def test_long_files_agree_with_from_edges_and_name_a_late_broken_row(read, line):
    ends = np.random.default_rng(1).integers(10**4, 10**4 + 500, size=(45_000, 2)).tolist()
    lines = [line.format(*pair, t=20 * at) for at, pair in enumerate(ends)]
    lines[30_000] += "# a comment\n"
    edges = [(f"p{a}", f"p{b}") for a, b in ends] if "p" in line else ends
    assert same(read("".join(lines)), edges)
    lines[40_000] = "17\n"
    with pytest.raises(ValueError, match="line 40002 "):
        read("".join(lines))


def test_tables_that_other_libraries_write(tmp_path):
    graph, path = nx.karate_club_graph(), tmp_path / "data"
    edges, matrix = nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph)
    writers = [
        lambda: nx.write_edgelist(graph, path),
        lambda: nx.write_weighted_edgelist(graph, path),
        lambda: np.savetxt(path, edges),
        lambda: np.savetxt(path, matrix),
        lambda: edges.to_csv(path),
        lambda: edges.to_csv(path, sep=" "),
        lambda: edges.to_csv(path, header=False, index=False),
        lambda: pd.DataFrame(list(graph.edges)).to_csv(path),
        lambda: matrix.to_csv(path),
        lambda: matrix.to_csv(path, index=False),
        lambda: matrix.to_csv(path, sep=" "),
    ]
    for write in writers:
        write()
        assert same(Network.read(path), graph.edges)


@pytest.mark.slow
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
def test_matrices_longer_than_the_sample(tmp_path, index, header):
    graph = nx.gnm_random_graph(700, 5000, seed=1)
    graph = nx.relabel_nodes(graph, "p{}".format) if index else graph
    nx.to_pandas_adjacency(graph).to_csv(tmp_path / "data", index=index, header=header)
    network = Network.read(tmp_path / "data")
    assert (network.adjacency != nx.to_scipy_sparse_array(graph)).nnz == 0
