"""Queries that a rewrite or a short cut could get wrong, with answers worked out by hand."""

import io
import json
from datetime import date, timedelta

import pytest

import xmlindex
from support.building import build
from support.commands import printed, run
from support.documents import random_document
from xmlindex.query.runtime import windows

ROWS = '<r><a g="x" n="1" on="2024-02-28"/><a g="y" n="2.5">&lt;</a><a g="x" n="3"/><a g="x"/></r>'
GROUPS = "for $a in //a group by $g := string($a/@g) return "


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with build(ROWS, tmp_path_factory.mktemp("answers") / "index") as index:
        yield index


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (GROUPS + "sum($a ! position())", "6 1"),
        (GROUPS + "max($a/last())", "3 1"),
        (GROUPS + "sum($a/@n/position())", "3 1"),
        ("distinct-values((1.2, xs:float(1.2), 'a', 'a'))", "1.2 a"),
        ("count(distinct-values((xs:float(1.2), 1.2, 1.2e0)))", "2"),
        ("count(distinct-values((1.2e0, 1.2, xs:float(1.2))))", "2"),
        ("count(distinct-values((xs:float('NaN'), number('x'), xs:float(0), -0e0)))", "2"),
        ("count(distinct-values(((1 to 9) ! (. div 10), xs:float(0.1))))", "9"),
        ("for $n in (1.2, 1.3) return count(distinct-values(($n, xs:float(1.2))))", "1 2"),
    ],
)
def test_xquery(index, query, expected):
    assert index.xquery(query).serialize() == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("$d", date(2024, 1, 1)),
        ("//a/(xs:date(@on) + $day)", [date(2024, 2, 29)]),
        ("//a/days-from-duration(xs:date(@on) - $d)", [58]),
        ("count(//a[xs:date(@on) - $d > $day])", 1),
        ("$day * //none", None),
        ("string(map { 'a': $d }?b + $day)", ""),
        ("string(map { 'a': $d }?b + 1)", "NaN"),
        ("string(-map { 'a': $d }?b)", "NaN"),
    ],
)
def test_dates_in_xpath(index, query, expected):
    variables = {"d": date(2024, 1, 1), "day": timedelta(1)}
    assert repr(index.xpath(query, variables=variables)) == repr(expected)


def test_a_decimal_has_no_idle_zeros(index):
    assert list(map(str, index.xquery("3 div 2, 200 div 2, 1.50 * 2"))) == ["1.5", "100", "3"]


def test_an_attribute_or_a_text_node_is_its_value_in_a_line_of_json(index):
    query = "//a[2] ! map { 'n': @n, 'all': [@g, text(), .] }"
    expected = {"n": "2.5", "all": ["y", "<", '<a g="y" n="2.5">&lt;</a>']}
    assert json.loads(b"".join(index.xquery(query).export())) == expected
    assert json.loads(printed("query", index.path, query)) == expected
    mixed = index.xquery("map { 'all': //a[2]/(., @n) }")
    assert json.loads(b"".join(mixed.export())) == {"all": [expected["all"][2], "2.5"]}


def test_a_computed_nan_is_null_in_an_inferred_column(index):
    table = index.xpath("//a").table({"twice": "@n * 2", "word": "'NaN'"}, infer_types=True)
    assert [tuple(row.values()) for row in table] == [(n, "NaN") for n in (2, 5, 6, None)]


def test_nodes_that_make_no_set_are_refused_with_the_reason(index):
    with pytest.raises(xmlindex.QueryError, match="constructed"):
        index.xquery("<a><b/></a>")[0].children | index.xpath("//a")
    assert "must be in document order" in run("table", index.path, "reverse(//a)").err


def test_paths_are_saxons(saxon, tmp_path):
    texts = [random_document(seed, 30, namespaces=True) for seed in (1, 2)]
    nodes = "/(. | .//node() | .//@*)"
    queries = [
        f"reverse(collection(){nodes}) ! path()",
        f"<e>{{collection()/*}}</e>{nodes}/path(), path(text {{ 1 }}), path(attribute a {{ 1 }})",
        "collection()//* ! count(path(@*[1]))",
    ]
    with build(texts, tmp_path / "index", 40) as index:
        assert [index.xquery(query).serialize() for query in queries] == saxon(texts, queries)


@pytest.mark.parametrize("tries", [1, 4096])
def test_tumbling_windows_pass_over_starts_that_never_close(index, tries, monkeypatch):
    monkeypatch.setattr(windows, "_LEAST_TRIES", tries)
    monkeypatch.setattr(windows, "_TRIES_EACH", 0)
    tested, tuples = [], windows._Sequences.tuples
    monkeypatch.setattr(
        windows._Sequences,
        "tuples",
        lambda self, starts, ends: tested.append(len(starts)) or tuples(self, starts, ends),
    )
    query = """for $n in (20000, 250) for tumbling window $w in 0 to $n
               start $s when true() end $e when $s mod 100 = 0 and $e = $s + 99 return count($w)"""
    assert list(index.xquery(query)) == [100] * 200 + [1, 100, 100, 51]
    assert sum(tested) < 100 * 20000


def test_the_path_of_a_graphs_node_selects_it(tmp_path):
    with xmlindex.build_graph(io.BytesIO(b"a b\nb c\na c\n"), tmp_path / "graph") as graph:
        paths = graph.xquery("//* ! path()")
        assert [graph.xpath(path).strings() for path in paths] == [["a"], ["b"], ["c"]]
