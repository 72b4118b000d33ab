import gzip
import io
import lzma
import re

import pytest

from support.graphs import contents
from xmlindex import InputError
from xmlindex.graph_builder import write_graph

EDGES = {("a", "b"), ("a", "é"), ("b", "d")}


@pytest.mark.parametrize(
    "data",
    [
        "a,b\na,é\nb,d\n",
        "a;b\r\na;é\r\nb;d",
        "a\tb\ra\té\rb\td\r",
        "  a   b\na é # why\n\nb d\n\n",
        "a\tb\na  é\nb\td\n",
        "a | b\na | é\nb | d\n",
        "a, b\na , é\n,\n \nb,d,\na,b\n",
        '"a","b"\n"a", "é" \nb,"d"\n',
        '"a" "b"\na "é"\nb d\n',
        "\ufeffparent,child\na,b\na,é\n\ufeffparent,child\nb,d\n",
        "Child Id;Parent Id\nb;a\né;a\nd;b\n",
        "id,name,parent_id\na,x,\nb,y,a\né,z,a\nd,,b\n",
        "Source,Target,Label\na,b,x\na,é,y\nb,d,z\n",
        '#from\tto\n% more\na\tb\n# a remark, with a "\na\té\nb\td\n',
        "a -> b\na->é\nb -> d\n",
        "a --> b\na --> é\nb --> d\n",
        "# Our graph\n#child,parent\n\nb,a\né,a\nd,b\n",
        "code,title,parent_code\na,x,\nb,y,a\né,z,a\nd,w,b\n",
        "sku,title,Parent\na,x,\nb,y,a\né,z,a\nd,w,b\n",
        "to_city,from_city\nb,a\né,a\nd,b\n",
        ",boss,worker\n0,a,b\n1,a,é\n2,b,d\n",
        ",0,1\n0,a,b\n1,a,é\n2,b,d\n",
        "sep=;\na;b\na;é\nb;d\n",
        "A title,,\n,,\nparent,child,weight\na,b,1\na,é\nb,d,3\n",
        "a b {}\na é {'weight': 1, 'x': 2}\nb d {'weight': 1, 'x': 2}\n",
        "a,b\na,é\nb,d\n".encode("utf-16"),
        gzip.compress("a,b\na,é\nb,d\n".encode(), mtime=0),
        lzma.compress("a b\na é\nb d\n".encode()),
    ],
)
def test_one_graph_as_people_save_it(tmp_path, sizes, data):
    stored = contents(tmp_path, data)
    assert stored.edges == EDGES
    assert stored.labels == dict.fromkeys("abéd", "node")
    assert stored.warnings == []


@pytest.mark.parametrize(
    ("data", "edges"),
    [
        ('"#a","b,\n""c"""\n" x ",007\n', {("#a", 'b,\n"c"'), (" x ", "007")}),
        ("New York,Los Angeles\n", {("New York", "Los Angeles")}),
        ("Smith, J;Doe, K\n", {("Smith, J", "Doe, K")}),
        ('5" nail\ta,b\n', {('5" nail', "a,b")}),
        ("parent,child\nchild,toy\n", {("parent", "child"), ("child", "toy")}),
        ("boss,worker\n1,2\n2,3\n", {("1", "2"), ("2", "3")}),
        ("root,1\n1,2\n2,3\n", {("root", "1"), ("1", "2"), ("2", "3")}),
        ("part_id,parent_part_id\n2,1\n3,1\n", {("1", "2"), ("1", "3")}),
        ("id,parent_part_id\n2,1\n3,1\n", {("1", "2"), ("1", "3")}),
        (
            "parent_one,child_one\nparent_two,child_two\n",
            {("parent_one", "child_one"), ("parent_two", "child_two")},
        ),
        (",1,x\n1,2,y\n2,3,z\n", {("1", "2"), ("2", "3")}),
        ("# to do\n1 2\n", {("1", "2")}),
        ("graph b {}\n", {("graph", "b")}),
        ("a,a\n", {("a", "a")}),
        ('"a\r\nb",c\r\n"a\nb",c\r"a\rb",c', {("a\r\nb", "c"), ("a\nb", "c"), ("a\rb", "c")}),
        ('a\t"Weird Al" Y\n"b"\t"c\td"\n', {("a", '"Weird Al" Y'), ("b", "c\td")}),
        ('a\t"x\nb\t"y" z\nc\t"open\n', {("a", '"x'), ("b", '"y" z'), ("c", '"open')}),
        ("a\tb\t\nb\tc\t3\n", {("a", "b"), ("b", "c")}),
        ("a,b,\nb,c,\nc,d,note\n", {("a", "b"), ("b", "c"), ("c", "d")}),
        ("a\tb\nb\tc\t3\n", {("a", "b"), ("b", "c")}),
        ("1 2 0.5\n2 3\n3 4 1e-3\n", {("1", "2"), ("2", "3"), ("3", "4")}),
        ("a b red\nb c blue\n", {("a", "b"), ("b", "c")}),
        ("(0, 0) (0, 1) 1\n(0, 1) x 2\n", {("(0, 0)", "(0, 1)"), ("(0, 1)", "x")}),
        ("((1, 2), 'a'),('b', 2),{}\n", {("((1, 2), 'a')", "('b', 2)")}),
        ("(0,0);(0,1)\n", {("(0,0)", "(0,1)")}),
        ("(,)\n:(,:)\n", {("(", ")"), (":(", ":)")}),
        ("", set()),
        ("parent,child\n", set()),
    ],
)
def test_any_text_is_an_id(tmp_path, sizes, data, edges):
    assert contents(tmp_path, data).edges == edges


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        ("a,b\n\nc\nd,e\n", 3, "no child"),
        ('a,"b\nc"\nd,e\nf,\n', 4, "no child"),
        ("a b\nb c\nNew York c\n", 3, "more than the 2 fields"),
        ("a,b\nb,c\nSmith, J,c\n", 3, "more than the 2 fields"),
        ('a,b\nb,c\n"c,d\ne,f\n', 3, "never closed"),
        ('a,b\nb,c\n"c"x,d\n', 3, "closing quote"),
        ('a b;c\n"c" d;e\ne f;g\ng h;i\n', 2, "closing quote"),
        (b"a,b\r\nb,c\r\nc,caf\xe9\r\n", 3, "not UTF-8"),
        (b"a,b\nb,\0\n", 2, "NUL"),
        ('"a\r\nb\rc",d\r\re\r', 5, "no child"),
        ("New York Boston\nBoston San Juan\n", 1, "not clear which are the ids"),
        ("New York Boston\nSan Juan Miami\n", 1, "not clear which are the ids"),
        ("a likes b\nb likes c\n", 1, "(?s)not clear.*columns='parent=1,child=3'"),
        ("a b 1\n" * 150 + "New York b\n", 151, "not clear which are the ids"),
        ("a b c\nb c a\nc a\n", 3, "(?s)fewer than the 3 fields.*format='adjacency'"),
        ("1 2 3\n2 3 1\n3 1\n", 3, "(?s)fewer than the 3 fields.*format='adjacency'"),
        ("a,b,c\nb,c,d\nc,d,e,f\n", 3, "(?s)more than the 3 fields.*format='adjacency'"),
        ("a,b,1\nb,c,2\nSmith, J,c,3\n", 3, "more than the 3 fields"),
        ("a b\nb c\nc Route 66\n", 3, "more than the 2 fields"),
        ("(1, 2)\n(2, 3)\n", 1, "no child"),
    ],
)
def test_a_bad_row_gets_its_file_and_line(tmp_path, sizes, data, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        contents(tmp_path, data, "g.csv")
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "g.csv"), line)
    assert [path.name for path in tmp_path.iterdir()] == ["g.csv"]


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("boss,worker\nann,bob\nann,cy\n", "columns='parent=boss,child=worker'"),
        ("a,b\n#b,c\nb,d\n", "the first on line 2"),
        ("é,b\nb,e\u0301\n", "'é' is two nodes"),
        ("id,parent\n1,\n2,1.0\n", "'1' and '1.0' are two nodes"),
        ("id,parent\n1,NULL\n2,1\n", "took 'NULL' for a node"),
        ("id,name,boss\n1,Ann,\n2,Bob,1\n", "columns='parent=1,child=3'"),
        ("a,likes,b\nb,likes,c\n", "columns='parent=1,child=3'"),
        ('a\t"b\nc\td"\n', "open on line 1 for one field"),
        ("", "no nodes"),
    ],
)
def test_a_doubtful_reading_gets_a_warning(tmp_path, data, warning):
    (message,) = contents(tmp_path, data).warnings
    assert warning in message


@pytest.mark.parametrize(
    "options",
    [
        {"delimiter": r"\t|\t", "columns": "parent=2,child=1,label=3"},
        {"delimiter": "|", "columns": {"parent": 2, "label": 3}},
        {"delimiter": "|"},
        {"method": "external"},
        {},
    ],
)
def test_nodes_dmp(tmp_path, sizes, options):
    rows = ["1 1 no_rank", "6 2 genus", "2 1 superkingdom"]
    data = "".join(row.replace(" ", "\t|\t").replace("_", " ") + "\t|\n" for row in rows)
    stored = contents(tmp_path, data, "nodes.dmp", **options)
    assert stored.labels == {"1": "no rank", "2": "superkingdom", "6": "genus"}
    assert stored.edges == {("1", "2"), ("2", "6")}
    assert (stored.report.roots, stored.report.cycle) == (1, None)
    assert "left out the loop on '1'" in str(stored.report)


def test_ncbi_quotes_nothing(tmp_path):
    labels = io.BytesIO(b'a\t|\tx\t|\nb\t|\t"Big" one\t|\n')
    assert contents(tmp_path, "a,b", labels=labels).labels == {"a": "x", "b": '"Big" one'}


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        ("a,a\na,b\n", "'a' is its own parent.*leave the parent empty"),
        ("b,c\na,b\nb,a\n", "the edge from '[ab]' to '[ab]' is on a cycle.*remove an edge"),
    ],
)
def test_a_cycle_is_named_with_a_way_on(tmp_path, data, advice):
    report = str(contents(tmp_path, data).report)
    assert "with cycles and no root" in report
    assert re.search(advice, report)
    with pytest.raises(InputError, match=f"(?s){advice}"):
        contents(tmp_path, data, method="external")


@pytest.mark.parametrize("data", ["1,2,1\n3,4,1\n", "World,NA\nNA,US\nWorld,EU\n", "v1,v1.0\n"])
def test_plain_data_raises_no_doubt(tmp_path, sizes, data):
    assert contents(tmp_path, data).warnings == []


def test_an_encoding_is_for_both_files_unless_one_has_a_mark(tmp_path):
    for codec in "cp1252", "utf-8-sig", "utf-16":
        labels = io.BytesIO("é,€\nb,x\n".encode(codec))
        stored = contents(tmp_path, "é,b".encode("cp1252"), labels=labels, encoding="windows-1252")
        assert stored.labels == {"é": "€", "b": "x"}
    assert contents(tmp_path, "é,b".encode("utf-16-le"), encoding="utf-16").edges == {("é", "b")}


def test_columns_by_name_and_relations(tmp_path):
    data = "how,worker,boss,job,pay\nhires,bob,ann,cook,1\nknows,cy,ann,clerk,2\n"
    columns = "parent=boss,child=worker,relation=1"
    stored = contents(tmp_path, data, columns=columns, relations="hires", label_by="job")
    assert stored.labels == {"ann": "node", "bob": "cook", "cy": "clerk"}
    assert stored.edges == {("ann", "bob")}
    assert "left out column 'pay'" in str(stored.report)
    assert "1 'knows'" in str(stored.report)


def test_a_node_has_one_label(tmp_path, sizes):
    with pytest.raises(InputError, match="second label") as caught:
        contents(tmp_path, "a,c,x\nb,c,\nd,c,x\ne,c,y\n", columns="label=3")
    assert caught.value.line == 4


def test_a_labels_file_adds_nodes_labels_and_properties(tmp_path, sizes):
    (labels := tmp_path / "labels").write_text("id;kind;size\nb;leaf;3\nz;alone\nc;;4\n")
    stored = contents(tmp_path, "a,b,x\na,c,y\n", labels=labels, columns="label=3")
    assert stored.labels == {"a": "node", "b": "leaf", "c": "y", "z": "alone"}
    assert stored.properties == {"b": [("size", "3")], "c": [("size", "4")]}
    assert "1 undeclared node, which the index keeps: 'a'" in stored.warnings[0]

    stored = contents(tmp_path, "b,c\n", labels=labels, label_by="size")
    assert stored.labels == {"b": "3", "c": "4", "z": "node"}
    assert stored.properties["z"] == [("kind", "alone")]


@pytest.mark.parametrize(
    "text",
    [
        "label,id\nx,a\ny,b\n",
        "label,node\nx,a\ny,b\n",
        ",id,kind\n0,a,x\n1,b,y\n",
        "Details,,More\nid,label,size\na,x\nb,y\n",
    ],
)
def test_a_labels_header_is_found(tmp_path, text):
    stored = contents(tmp_path, "a,b", labels=io.BytesIO(text.encode()))
    assert (stored.labels, stored.properties) == ({"a": "x", "b": "y"}, {})


def test_a_blank_does_not_cut_a_label_short(tmp_path):
    with pytest.raises(InputError, match="more than the 2 fields") as caught:
        contents(tmp_path, "a b", labels=io.BytesIO(b"a genus\nb no rank\n"))
    assert caught.value.line == 2


def test_a_labels_file_needs_no_header(tmp_path):
    stored = contents(tmp_path, "id,b\nb,c\n", labels=io.BytesIO(b"id\ttype\t7\nb\ty\nc\ty\n"))
    assert stored.labels == {"id": "type", "b": "y", "c": "y"}
    assert stored.properties == {"id": [("column3", "7")]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "parent=0"}, "cannot take 'parent=0'"),
        ({"columns": "mother=1"}, "cannot take 'mother=1'"),
        ({"columns": "parent=1,child=1"}, "same column"),
        ({"columns": "parent=boss"}, "no header names"),
        ({"columns": "child=3"}, "no child in column 3"),
        ({"delimiter": ""}, "cannot be a delimiter"),
        ({"format": "dot"}, "not a format"),
        ({"format": "obo", "columns": "parent=2"}, "for edge lists"),
        ({"repair": True}, "repair=True does not apply to the format edges"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"columns": ["parent", "child"]}, "cannot take a list"),
        ({"delimiter": b","}, "cannot be a delimiter"),
        ({"method": "quick"}, "not a method"),
        ({"method": "external"}, "cycles"),
        ({"method": "external", "summaries": "fb"}, "not fb"),
        ({"summaries": "b2"}, "not a kind"),
        ({"label_by": "colour"}, "no node has the property"),
        ({"label_by": "colour", "columns": "parent=1,child=2,label=2"}, "no node has the property"),
        ({"relations": "is_a"}, "relation=3"),
        ({"labels": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_options_leave_no_index(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        write_graph(io.BytesIO(b"a,b\nb,a\n"), tmp_path / "g.xidx", **options)
    assert not list(tmp_path.iterdir())
