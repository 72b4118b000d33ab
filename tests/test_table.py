"""Tables, against rows taken from lxml's trees."""

import csv
import io
import json
import os
import sys
import tempfile
import warnings
from itertools import pairwise

import pytest
from lxml import etree

import xmlindex
from support.building import build
from support.documents import random_document
from xmlindex.base import escapes
from xmlindex.output.tables import node_rows
from xmlindex.query import groups

XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
COLUMNS = {
    "key": "@k",
    "above": "../@id",
    "own": ".",
    "children": "a | b",
    "texts:list": ".//text()",
    "later:list": "following-sibling::*/@n",
    "size:int": "count(*)",
    "name": "name()",
    "fixed": "'one'",
}


@pytest.fixture
def table_of(tmp_path):
    """A table with a row for each child of the root."""
    opened = []

    def make(content, columns=None, **options):
        opened.append(build(f"<r {XSI}>{content}</r>", tmp_path / f"{len(opened)}.xidx"))
        return opened[-1].xpath("/r/*").table(columns, **options)

    yield make
    for index in opened:
        index.close()


def values(*texts):
    return "".join(f"<v>{text}</v>" for text in texts)


def expected_row(element):
    row = {}
    for heading, xpath in COLUMNS.items():
        name, _, kind = heading.partition(":")
        found = element.xpath(xpath)
        if isinstance(found, list):
            found = [item if isinstance(item, str) else item.xpath("string()") for item in found]
            if kind != "list":
                found = "|".join(found) if found else None
        row[name] = int(found) if kind == "int" else found
    return row


@pytest.mark.filterwarnings("ignore::xmlindex.XMLIndexWarning")
@pytest.mark.parametrize("segment_nodes", [40, None])
def test_every_format_has_the_rows_that_lxml_gives(segment_nodes, tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 40)
    monkeypatch.setattr(escapes, "BYTES_AT_ONCE", 2000)
    monkeypatch.setattr(groups, "MOST_PAIRS", 60)
    documents = [random_document(seed, namespaces=False) for seed in range(4)]
    elements = [element for text in documents for element in etree.XML(text.encode()).iter("*")]
    expected = list(map(expected_row, elements))
    with build(documents, tmp_path / "index", segment_nodes) as index:
        table = index.xpath("//*").table(COLUMNS)
        assert list(table) == expected
        for suffix in ("csv", "tsv", "jsonl", "parquet"):
            assert table.write(tmp_path / f"t.{suffix}", raw=True) == len(table) == len(expected)
    assert parquet.read_table(tmp_path / "t.parquet").to_pylist() == expected
    assert list(map(json.loads, (tmp_path / "t.jsonl").read_bytes().splitlines())) == expected

    def flat(cell):
        return "|".join(cell) if isinstance(cell, list) else "" if cell is None else str(cell)

    for suffix, delimiter in {"csv": ",", "tsv": "\t"}.items():
        with open(tmp_path / f"t.{suffix}", encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file, delimiter=delimiter))
        assert rows == [{name: flat(cell) for name, cell in row.items()} for row in expected]


def test_null_empty_and_blank_differ(table_of):
    cells = ["", "<c/>", "<c> </c>", '<c xsi:nil="true"/>', '<c xsi:nil="0">x</c><c xsi:nil=" 1"/>']
    table = table_of(values(*cells), ["c", "all:list=c"])
    assert [row["c"] for row in table] == [None, "", " ", None, "x"]
    assert [row["all"] for row in table] == [[], [""], [" "], [None], ["x", None]]
    assert table.to_csv() == 'c,all\n,\n"",""\n , \n,""\nx,x|\n'
    assert table_of(values(""), ["c"]).to_csv() == 'c\n""\n'


def test_several_matches_warn_once_for_each_column(table_of, monkeypatch):
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 1)
    table = table_of(
        values("<c>1</c><c>2</c>", "<c>3;</c><c>4</c>"), ["c", "l:list=c"], separator=";"
    )
    with pytest.warns(xmlindex.XMLIndexWarning) as caught:
        assert table.to_csv() == "c,l\n1;2,1;2\n3;;4,3;;4\n"
    assert ["c:list" in str(caught[0].message), "its separator" in str(caught[1].message)] == [
        True
    ] * 2
    assert len(caught) == 2


def test_numbers_are_exact(table_of):
    whole = ["007", " +5\n", "9007199254740993", "9223372036854775807", "-9223372036854775808"]
    table = table_of(values(*whole), {"n:int": ".", "none:float": "number(@missing)"})
    assert list(table) == [{"n": int(text), "none": None} for text in whole]
    assert table.to_csv().splitlines()[1:] == [f"{int(text)}," for text in whole]
    real = [".5", "5.", "+1e3", " -3.2E-05", "0.1"]
    lines = b"".join(table_of(values(*real), {"x:float": "."}).export("jsonl")).splitlines()
    assert [json.loads(line)["x"] for line in lines] == list(map(float, real))


@pytest.mark.parametrize(
    ("kind", "text"),
    [("int", text) for text in ("1.5", "", "-", "1 2", "9223372036854775808", "٣")]
    + [("float", text) for text in ("NaN", "1e999", "1,5", "+-1", " ")],
)
def test_a_value_that_does_not_fit_names_its_node(table_of, kind, text):
    with pytest.raises(xmlindex.QueryError, match=r"'n'.* at /r/v\[2\]/c in 0.xml"):
        list(table_of(values("<c>1</c>", f"<c>{text}</c>"), {f"n:{kind}": "c"}))


def test_bad_columns_are_refused(table_of):
    with pytest.raises(xmlindex.QueryError, match="2 matches"):
        list(table_of(values("<c>1</c><c>2</c>"), ["n:int=c"]))
    with pytest.raises(xmlindex.InputError, match="unknown type 'integer'"):
        table_of(values(1), ["n:integer=."])
    with pytest.raises(xmlindex.InputError, match="two columns"):
        table_of(values(1), ["n=.", "n:int=."])
    with pytest.raises(xmlindex.InputError, match="not UTF-8"):
        table_of(values(1), ["caf\udce9=."])
    headings = ["xsi:nil=@xsi:nil", "c[@k='=']", "@k", "same=. = 1", ". != 2"]
    assert table_of(values(1), headings).columns == ["xsi:nil", "c[@k='=']", "k", "same", ". != 2"]


def test_formulas_are_guarded_and_numbers_are_not(table_of):
    risky, safe = (
        ["=1+1", "@a", "+a", "-2+3", "\tx", "&#13;x", " =1", '=a,"b"'],
        ["-1", "+1.5e3", "a=b"],
    )
    table = table_of(values(*risky, *safe), {"=name": "."})
    with pytest.warns(xmlindex.XMLIndexWarning, match="9 cells"):
        guarded = [row[0] for row in csv.reader(io.StringIO(table.to_csv(), newline=""))]
    with warnings.catch_warnings(action="error"):
        raw = [row[0] for row in csv.reader(io.StringIO(table.to_csv(raw=True), newline=""))]
    assert guarded == [f"'{text}" for text in raw[:9]] + safe


@pytest.mark.parametrize(
    ("content", "row"),
    [
        (
            '<v k="1">\n <a>x</a>\n <b><c u="m"/></b></v>',
            {"k": "1", "a": "x", "b/c": "", "b/c/@u": "m"},
        ),
        ('<v k="1">text</v>', {"v": "text", "k": "1"}),
        ('<v k="1"/>', {"k": "1"}),
        ("<v/>", {"v": ""}),
        ("<v><t>a <i>b</i></t></v>", {"t": "a b", "t/i": "b"}),
        ('<v k="1"><k>2</k></v>', {"./@k": "1", "k": "2"}),
        ('<v xmlns="urn:d" xml:lang="en"><xsi:a>1</xsi:a></v>', {"xml:lang": "en", "xsi:a": "1"}),
        ("<v>1</v><w>2</w>", {"value": "1"}),
    ],
)
def test_default_columns(table_of, content, row):
    assert list(next(iter(table_of(content, strict=True))).items()) == list(row.items())


def test_default_columns_have_a_limit(table_of):
    with pytest.raises(xmlindex.QueryError, match="name the columns"):
        table_of(values("".join(f"<c{n}/>" for n in range(1001))))


def test_joins_documents_and_variables(tmp_path):
    documents = {
        f"{name}.xml": f'<r><use ref="1"/><use ref="2"/><def id="1">{name[0]}</def></r>'
        for name in ("a", "b\udce9")
    }
    columns = ["file=document-uri()", "def=//def[@id = current()/@ref]", "v=$v"]
    with build(documents, tmp_path / "index") as index:
        assert index.xpath("//use").table(columns, variables={"v": 1}).to_csv().splitlines() == [
            "file,def,v",
            *("a.xml,a,1", "a.xml,,1", "b\ufffd.xml,b,1", "b\ufffd.xml,,1"),
        ]
        assert index.xpath("//@id").table().to_csv() == "id\n1\n1\n"
        assert index.xpath("//nothing").table(columns[:2]).to_csv() == "file,def\n"


def test_a_failed_export_leaves_the_old_file_or_none(table_of, tmp_path, monkeypatch):
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 1)
    bad, good = table_of(values(1, "x"), ["n:int=."]), table_of(values(1), ["n=."])
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "old.csv").write_text("old")
    for name in ("old.csv", "new.csv", "new.jsonl"):
        with pytest.raises(xmlindex.QueryError):
            bad.write(folder / name, force=True)
    with pytest.raises(xmlindex.InputError, match="force"):
        good.to_csv(folder / "old.csv")
    with pytest.raises(xmlindex.InputError, match="cannot write"):
        good.to_csv(folder / "missing" / "new.csv")
    assert os.listdir(folder) == ["old.csv"] and (folder / "old.csv").read_text() == "old"
    good.to_csv(folder / "old.csv", force=True)
    assert (folder / "old.csv").read_text() == "n\n1\n"


def test_pandas_keeps_whole_numbers_beside_nulls(table_of):
    pytest.importorskip("pandas")
    frame = table_of(values("<c>9007199254740993</c>", ""), ["n:int=c", "c"]).to_pandas()
    assert frame["n"][0] == 9007199254740993 and frame["c"][0] == "9007199254740993"
    assert frame.isna().sum().tolist() == [1, 1]
    assert table_of("", ["n:int=c"]).to_pandas().shape == (0, 1)


@pytest.mark.parametrize(("library", "method"), [("pyarrow", "to_arrow"), ("pandas", "to_pandas")])
def test_a_missing_extra_is_named(table_of, monkeypatch, library, method):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(xmlindex.XMLIndexError, match=f"pip install {library}"):
        getattr(table_of(values(1)), method)()


def test_a_graph(tmp_path):
    (tmp_path / "edges.csv").write_text("parent,child\n1,3\n2,3\n")
    (tmp_path / "labels.csv").write_text("id,label,full name\n1,a,One\n2,a,Two\n3,b,Three\n")
    with xmlindex.build_graph(
        tmp_path / "edges.csv", tmp_path / "index", labels=tmp_path / "labels.csv"
    ) as graph:
        assert list(graph.xpath("//b").table()) == [{"id": "3", "full name": "Three"}]
        rows = graph.xpath("//b").table({"label": "name()", "parents:list": ".."})
        assert list(rows) == [{"label": "b", "parents": ["1", "2"]}]


def test_position_and_last_count_the_rows(table_of, monkeypatch):
    monkeypatch.setattr(node_rows, "ROWS_AT_ONCE", 2)
    columns = {"n:int": "position()", "left:int": "last() - position()", "end": "w[last()]"}
    table = table_of(values(*(f"<w/><w>{n}</w>" for n in range(5))), columns)
    assert list(table) == [{"n": n + 1, "left": 4 - n, "end": str(n)} for n in range(5)]


def test_a_separator_in_another_encoding_leaves_valid_text(table_of):
    table = table_of(values("<w>a</w><w>b</w>"), {"w:list": "w"}, separator="\udcff")
    assert table.to_csv() == "w\na\ufffdb\n"


def test_an_open_file_is_known_by_its_name_and_its_mode(table_of, tmp_path):
    table = table_of(values("é"))
    with tempfile.NamedTemporaryFile("w+", encoding="utf-8", suffix=".jsonl", dir=tmp_path) as file:
        table.write(file)
        file.seek(0)
        assert file.read() == '{"v": "é"}\n'


def test_a_folder_is_no_place_for_a_table(table_of, tmp_path):
    with pytest.raises(xmlindex.InputError, match="not the name of a file"):
        table_of(values("a")).write(f"{tmp_path}/new/")
    assert not (tmp_path / "new").exists()


def test_rows_in_two_namespaces_keep_their_plain_name(table_of):
    assert list(table_of('<v>a</v><v xmlns="urn:v">b</v>')) == [{"v": "a"}, {"v": "b"}]


def test_a_bare_path_may_end_in_a_type(table_of):
    content = '<v xmlns:p="urn:p" k="3"><n>1</n><list>a</list><p:list>b</p:list><p:n>2</p:n></v>'
    typed = {"n:int": 1, "@k:float": 3.0, "p:n:list": ["2"], "count(*):int": 4, "x :int=n": 1}
    plain = {"list": "a", "child::list": "a", "p:list": "b", "./child::p:list": "b"}
    [row] = table_of(content, [*typed, *plain, "*:int"])
    assert list(row) == ["n", "k", "p:n", "count(*)", "x", *plain, "*:int"]
    assert list(row.values()) == [*typed.values(), *plain.values(), None]


def test_long_computed_cells_make_short_batches(table_of, monkeypatch):
    monkeypatch.setattr(node_rows, "BYTES_READ_AT_ONCE", 300_000)
    table, done = table_of(values(*"x" * 1000), {"long": "concat(., ..)"}), [0]
    text = table.to_csv(progress=lambda rows, _: done.append(rows))
    assert text == "long\n" + ("x" * 1001 + "\n") * 1000
    assert max(after - before for before, after in pairwise(done)) < 300
