"""Who is who: people in an index, in several columns, or spelt with invisible characters."""

import ast
import io
import itertools
import re

import pandas as pd
import pytest

from rareevent import Network

PAIRS = [(11, 12), (11, 13), (12, 13), (13, 14), (14, 15), (15, 16), (12, 16)]
NAMES = dict(zip(range(11, 17), ["Una", "Vik", "Wen", "Xia", "Yan", "Zed"], strict=True))


def same(network, edges, nodes=None):
    return network.describe() == Network.from_edges(edges, nodes).describe()


def advised(read):
    """Return the first option that a refusal spells out."""
    with pytest.raises(ValueError) as caught:
        read()
    name, value = re.search(r'(\w+)=(\(.*?\)|"[^"]*"|False)', str(caught.value)).groups()
    return {name: ast.literal_eval(value)}


def diary(ends, named):
    pairs = [(NAMES[a], NAMES[b]) for a, b in PAIRS] if named else PAIRS
    rows = [(*pair, 100 + 7 * at, 1 + at % 3) for at, pair in enumerate(pairs * 2)]
    return pd.DataFrame(rows, columns=[*ends, "steps", "gifts"]), pairs


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("ends", [["source", "target"], ["caller", "callee"]])
def test_people_in_the_index(tmp_path, ends, named):
    frame, pairs = diary(ends, named)
    summed = frame.groupby(ends).sum()
    for each in (summed, summed["steps"], frame.set_index(ends[0]), summed.rename_axis([None] * 2)):
        assert same(Network.from_frame(each), pairs)
    right = Network.from_frame(frame, ends, weight="steps", directed=True).describe()
    summed.to_parquet(tmp_path / "n.parquet")
    summed.to_excel(tmp_path / "n.xlsx")  # with merged cells
    assert all(same(Network.read(path), pairs) for path in tmp_path.iterdir())
    for network in (
        Network.from_frame(summed, ends, weight=0, directed=True),
        Network.read(tmp_path / "n.parquet", ends, weight=0, directed=True),
        Network.read(tmp_path / "n.xlsx", ends, weight="steps", directed=True),
    ):
        assert network.describe() == right


def test_an_index_that_holds_no_people():
    frame, pairs = diary(["caller", "callee"], named=False)
    frame = frame[["caller", "callee"]]
    for each in (
        frame.iloc[::-1],
        frame.set_axis(frame.index + 5).rename_axis("row"),
        frame.set_axis([f"r{at}" for at in frame.index]),
        frame.set_axis(pd.date_range("2020-01-01", periods=len(frame), name="when")),
        frame.set_index("caller", drop=False),
        pd.concat({"spring": frame, "summer": frame}),
    ):
        assert same(Network.from_frame(each), pairs)
    assert same(Network.from_frame(frame.rename_axis("visit"), columns=(0, 1)), pairs)


def test_persons_in_an_unnamed_index():
    chosen = {"Una": ["Vik", "Wen"], "Vik": ["Wen", "Xia"], "Wen": ["Yan", "Una"]}
    frame = pd.DataFrame.from_dict(chosen, orient="index", columns=["friend1", "friend2"])
    assert same(Network.from_frame(frame), [(a, b) for a in chosen for b in chosen[a]])


@pytest.mark.parametrize("gap", ["\xa0", "\u202f", "\u2009", "  ", " \u200b", "\xad "])
def test_names_that_look_the_same_are_one_person(read_text, gap):
    text = f"from,to\nUna Roe,Vik\nWen,Una{gap}Roe\nVik,Wen\n"
    edges = [("Una Roe", "Vik"), ("Una Roe", "Wen"), ("Vik", "Wen")]
    assert same(read_text(text), edges) and "looks the same" in " ".join(read_text(text).notes)
    assert same(Network.from_frame(pd.read_csv(io.StringIO(text))), edges)
    assert read_text(text, missing=[]).n_nodes == 4
    assert f"Una{gap}Roe" in read_text(text.replace("Una Roe", "Xia")).labels
    matrix = f",Una{gap}Roe,Vik,Wen\nUna Roe,0,1,1\nVik,1,0,1\nWen,1,1,0\n"
    assert same(read_text(matrix), edges)


def test_invisible_characters_beside_numbers_and_spaces_in_a_frame(read_text):
    assert same(read_text("i,j\n1,2\n\u200e2,3\n"), [(1, 2), (2, 3)])
    frame = pd.DataFrame({"from": ["Una", "Vik "], "to": ["Vik", "Wen"]})
    assert same(Network.from_frame(frame), [("Una", "Vik"), ("Vik", "Wen")])


HOMES = [(7, 1, 7, 2), (7, 2, 7, 3), (8, 1, 8, 2), (7, 1, 8, 1), (9, 1, 9, 2), (9, 2, 8, 2)]


@pytest.mark.parametrize(
    "header",
    [
        "h1,p1,h2,p2",
        "hh_a,id_a,hh_b,id_b",
        "household,id,contact_household,contact_id",
        "from_pen,from_sheep,to_pen,to_sheep",
    ],
)
def test_a_person_named_by_two_columns(read_text, header):
    text = header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in HOMES)
    edges = [(f"{a}/{b}", f"{c}/{d}") for a, b, c, d in HOMES]
    assert same(read_text(text, columns=[(0, 1), (2, 3)]), edges)
    assert same(Network.from_frame(pd.read_csv(io.StringIO(text)), [(0, 1), (2, 3)]), edges)
    network = read_text(text, **advised(lambda: read_text(text)))
    assert (network.n_nodes, network.n_edges) == (7, 6)


@pytest.mark.parametrize(
    "text",
    [
        "household,member1,member2\nA,1,2\nA,1,3\nB,1,2\nB,3,\n",
        "family,id,contact1,contact2\nA,1,2,3\nA,2,1,\nB,1,2,\nB,3,,\n",
    ],
)
def test_one_household_for_both_ends(read_text, text):
    network = read_text(text, **advised(lambda: read_text(text)))
    edges = [("A/1", "A/2"), ("A/1", "A/3"), ("B/1", "B/2")]
    assert same(network, edges, ["A/1", "A/2", "A/3", "B/1", "B/2", "B/3"])


def test_households_of_people_with_ids_of_their_own(read_text):
    rows = "".join(f"{a},{b},{a // 2},{b // 2}\n" for a, b in PAIRS)
    assert same(read_text("id1,id2,hh1,hh2\n" + rows), PAIRS)


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        ("A,1,,2\nA,1,B,2\n", [(0, 1), (2, 3)], "line 2 .* only in part"),
        ("A/b,c,A,b/c\n", [(0, 1), (2, 3)], "one label"),
        ("A,1,B,2\n", [(0, 1), 2], "lists of one length"),
    ],
)
def test_parts_that_name_no_one_person(read_text, rows, columns, message):
    with pytest.raises(ValueError, match=message):
        read_text("h1,p1,h2,p2\n" + rows, columns=columns, header=True, format="edges")


@pytest.mark.parametrize("mark", ["NA", ".", "?", "9", "absent"])
def test_someone_who_did_not_answer(read_text, mark):
    text = f",a,b,c,d\na,0,2,0,1\nb,{mark},{mark},{mark},{mark}\nc,0,3,0,0\nd,1,0,0,0\n"
    options = {"missing": [mark]} if mark in ("9", "absent") else {}
    network = read_text(text, weight=True, **options)
    assert network.edges == [("a", "b"), ("a", "d"), ("b", "c")]
    assert network.weights.tolist() == [2, 1, 3] and "missing entries" in " ".join(network.notes)
    assert read_text(text, directed=True, **options).degrees.tolist() == [2, 0, 1, 1]


@pytest.mark.parametrize("index_col", [0, None])
def test_a_matrix_as_pandas_reads_it(index_col):
    text = "id,5,6,7\n5,0,1,0\n6,NA,NA,NA\n7,0,1,0\n"
    frame = pd.read_csv(io.StringIO(text), index_col=index_col)
    assert same(Network.from_frame(frame), [(5, 6), (6, 7)])


def test_a_pivot_table_that_is_not_square_is_refused():
    frame = pd.DataFrame(PAIRS, columns=["a", "b"])
    table = pd.crosstab(frame.a, frame.b)
    with pytest.raises(ValueError, match="stack"):
        Network.from_frame(table)
    assert same(Network.from_frame(table.stack().rename("count")), PAIRS)


@pytest.mark.parametrize("empty", ["", "NA"])
@pytest.mark.parametrize("person", ["ids", "pupil"])
def test_a_last_column_of_contacts_that_nobody_filled(read_text, person, empty):
    text = f"{person};friend1;friend2\n1;2;{empty}\n2;3;{empty}\n3;2;{empty}\n4;2;{empty}\n"
    assert same(read_text(text), [(1, 2), (2, 3), (2, 4)])


def test_no_other_column_stands_in_for_partners_whom_nobody_named(read_text):
    assert same(read_text("from,to,game\nUna,,chess\nVik,,tag\n"), [], ["Una", "Vik"])


def test_parents_beside_each_person(read_text):
    parents = {child: (child // 3, 13 + child // 4) for child in range(30, 60)}
    rows = [f"{at},,\n" for at in range(10, 30)] + [
        f"{x},{a},{b}\n" for x, (a, b) in parents.items()
    ]
    text = "id,dam,sire\n" + "".join(rows)
    edges = [(child, x) for child in parents for x in parents[child]]
    assert same(read_text(text, **advised(lambda: read_text(text))), edges, range(10, 60))


@pytest.mark.parametrize("name", ["social_tie", "TieToAlter", "closeness"])
def test_all_pairs_with_a_valued_tie(read_text, name):
    every = itertools.product(range(11, 17), repeat=2)
    rows = "".join(f"{a},{b},{a / 8 if (a, b) in PAIRS else 0}\n" for a, b in every)
    assert same(read_text(f"ego,alter,{name}\n{rows}"), PAIRS)


@pytest.mark.parametrize("beside", ["game,rain", "minutes,rain", "gifts,masked"])
def test_a_flag_that_is_no_tie(read_text, beside):
    cells = ["chess", "tag"] if "game" in beside else [5, 20]
    rows = [f"{a},{b},{cells[a % 2]},{['no', 'yes'][b % 2]}\n" for a, b in PAIRS]
    assert same(read_text(f"from,to,{beside}\n" + "".join(rows)), PAIRS)


def test_the_first_advice_on_a_flag_suits_the_table(read_text):
    log = "from,to,rain\n" + "".join(f"{a},{b},{b % 2}\n" for a, b in PAIRS)
    assert advised(lambda: read_text(log)) == {"tie": False}
    classes = [*itertools.combinations(range(4), 2), *itertools.combinations(range(4, 8), 2)]
    asked = "date,ego,alter,advice\n" + "".join(f"2020-01-01,{a},{b},{b % 2}\n" for a, b in classes)
    assert advised(lambda: read_text(asked)) == {"tie": "advice"}
