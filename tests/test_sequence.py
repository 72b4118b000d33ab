"""`Index.xquery` and its result, as a Python caller sees them."""

import datetime
import json
from decimal import Decimal

import pytest
from lxml import etree

import xmlindex
from support import ROOT
from support.building import build

LIBRARY = ROOT / "docs" / "samples" / "library.xml"


@pytest.fixture(scope="module", params=[None, 60], ids=["whole", "cut"])
def index(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "index"
    with build({"library.xml": LIBRARY.read_bytes()}, path, request.param) as index:
        yield index


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("'a', xs:untypedAtomic('b'), xs:anyURI('c')", ["a", "b", "c"]),
        ("1, xs:byte(2), 99999999999999999999", [1, 2, 99999999999999999999]),
        ("1.50, 1 div 4", [Decimal("1.5"), Decimal("0.25")]),
        ("1e0, xs:float(0.5), true()", [1.0, 0.5, True]),
        ("xs:date('2024-02-29')", [datetime.date(2024, 2, 29)]),
        (
            "xs:dateTime('2024-02-29T01:02:03.5Z')",
            [datetime.datetime(2024, 2, 29, 1, 2, 3, 500_000, datetime.UTC)],
        ),
        ("map { 'a': (), 'b': (1, 2), 3: [4, ()] }", [{"a": None, "b": [1, 2], 3: [4, None]}]),
        ("()", []),
    ],
)
def test_items_are_python_values(index, query, expected):
    found = list(index.xquery(query))
    assert found == expected
    assert list(map(type, found)) == list(map(type, expected))


def test_other_items_print(index):
    found = index.xquery("xs:duration('P1Y'), xs:QName('xs:int'), xs:time('01:00:00')")
    assert list(map(str, found)) == ["P1Y", "xs:int", "01:00:00"]


def test_stored_and_constructed_nodes(index):
    stored, made = index.xquery("(//title)[2], <x n='1'>{ (//title)[2] }</x>")
    assert (stored.path, stored.document) == ("/library/books/book[2]/title", "library.xml")
    assert made.xml() == '<x n="1"><title>Emma</title></x>'
    assert (made.attrib, made.children[0].value) == ({"n": "1"}, "Emma")
    assert made.xpath("string(title)") == "Emma"


def test_it_is_lazy_and_can_be_read_again(index):
    squares = index.xquery("for $n in 1 to 1000000000 return $n * $n")
    assert (squares[2], squares[:3], next(iter(squares))) == (9, [1, 4, 9], 1)
    years = index.xquery("//year ! xs:integer(.)", limit=3)
    assert (len(years), list(years), years[-1], bool(years)) == (3, [1813, 1815, 1818], 1818, True)
    with pytest.raises(IndexError):
        years[3]


def test_variables_keep_their_types(index):
    given = {
        "typed": index.xquery("xs:gYear('1815'), 1.5, (//title)[1]"),
        "day": datetime.date(2000, 1, 1),
        "pairs": {"a": [1, 2]},
        "books": index.xpath("//book[year < 1816]"),
    }
    query = """$typed[1] instance of xs:gYear, $typed[2] instance of xs:decimal,
        $typed[3] is (//title)[1], $day instance of xs:date,
        $pairs?a?2 = 2, count($books/title) = 2"""
    assert list(index.xquery(query, variables=given)) == [True] * 6


def test_a_plan_takes_new_variables(index):
    query = "declare variable $y as xs:integer external := 1816; count(//book[year < $y])"
    counts = [index.xquery(query, variables=given)[0] for given in ({}, {"y": 1900}, {"y": 0})]
    assert counts == [2, len(etree.parse(LIBRARY).xpath("//book[year < 1900]")), 0]


def test_serialising_and_exporting(index):
    mixed = index.xquery("1, 'a<b', (//title)[2], 2")
    assert mixed.serialize() == "1 a&lt;b<title>Emma</title>2"
    assert mixed.serialize("text") == "1 a<bEmma2"
    assert b"".join(mixed.export()) == b"1\na<b\n<title>Emma</title>\n2\n"
    record = index.xquery("""map { 'a"': array { //book[year < 1816]/title/string() } }""")
    assert json.loads(record.serialize("json")) == {'a"': ["Pride and Prejudice", "Emma"]}


def test_maps_are_rows(index):
    rows = index.xquery("map { 'a': 1, 'b': '=1+1' }, map { 'a': 2, 'c': ('x', 'y') }")
    with pytest.warns(xmlindex.XMLIndexWarning, match="formula"):
        assert rows.to_csv().splitlines() == ["a,b,c", "1,'=1+1,", "2,,x|y"]
    with pytest.raises(xmlindex.QueryError, match="must be maps"):
        index.xquery("1").to_csv()


@pytest.mark.parametrize(
    ("query", "code", "line", "column"),
    [
        ("for $b in //book\nretrun $b", "XPST0003", 2, 1),
        ("//book !\n  (title + 1)", "FORG0001", 2, 4),
        ("for $b in //book\n order by $b/subject return 1", "XPTY0004", 2, 11),
        ("$nothing", "XPST0008", 1, 1),
        ("import schema 'urn:a'; 1", "XQST0009", 1, 1),
        ("validate { <a/> }", "XQST0075", 1, 1),
        ("delete node //book", "XPST0003", 1, 1),
        ("transform(map { })", "FOXT0004", 1, 1),
    ],
)
def test_an_error_has_its_code_place_and_hint(index, query, code, line, column):
    with pytest.raises(xmlindex.QueryError) as raised:
        list(index.xquery(query))
    assert (raised.value.code, raised.value.line, raised.value.column) == (code, line, column)
    assert raised.value.hint


def test_joins_across_documents(tmp_path):
    documents = {
        "a/people.xml": '<r><p id="1"/><p id="2"/></r>',
        "b/orders.xml": '<r><o by="2"/></r>',
    }
    with build(documents, tmp_path / "index") as index:
        for far in "collection()", "collection('b/*')", "doc('orders.xml')":
            assert index.xpath(f"//p[@id = {far}//o/@by]/@id").strings() == ["2"]
        assert len(index.xpath("//p[@id = //o/@by]")) == 0
        assert list(index.xquery("count(//*)", document="orders.xml")) == [2]


def test_a_closed_index_is_an_error(tmp_path):
    with build("<r/>", tmp_path / "index") as index:
        found = index.xquery("/r")
    with pytest.raises(xmlindex.StoreError):
        list(found)
