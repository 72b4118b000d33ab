"""An index changes no answer: on random text, with tiny segments, before and after changes."""

from random import Random

import pytest

import xmlindex
from support import words as oracle
from support.building import build, fold_small_segments, named_streams, write
from support.lookups import check_lookups
from xmlindex.documents.lookups import postings
from xmlindex.indexes.postings import catalog, merging, upkeep
from xmlindex.query.runtime import narrowing

ALL = "values,words,substrings"


@pytest.fixture
def single_slots(monkeypatch):
    """In small documents, a block of slots would hide a missing key."""
    for kind in catalog.KINDS:
        monkeypatch.setitem(catalog.UNIT_BITS, kind, 0)


def test_cases_get_to_the_indexes(tmp_path):
    write(oracle.random_document(Random(0)), tmp_path / "x", summaries=ALL)
    with xmlindex.open(tmp_path / "x") as index:
        for kind, query in [
            ("values", "//r[t = 'a']"),
            ("values", "//r[@k = ('a', 'b')]"),
            ("values", "//t[starts-with(., 'a')]"),
            ("values", "//r[lower-case(t) = 'a']"),
            ("values", "//r[y > 3 and y < 5]"),
            ("values", "//r[@k ge 'a'][@k lt 'b']"),
            ("values", "for $k in ('a', 'b') return //r[@k = $k]"),
            ("words", "//r[contains-words(t, 'a')]"),
            ("words", "//p[contains-words(., 'a')]"),
            ("substrings", "//r[contains(t, 'abc')]"),
            ("substrings", "//r[ends-with(@k, 'abc')]"),
            ("substrings", "//t[matches(., '(abc|bcd)+')]"),
            ("substrings", "//t[contains(lower-case(.), 'abc')]"),
        ]:
            assert f"index: {kind}, looked up" in str(index.explain(query)), query


@pytest.mark.parametrize(
    ("segment_nodes", "records", "on", "folds"),
    [
        (1, 2, None, False),
        (40, 6, None, False),
        (200, 10, None, True),
        (60, 6, ["//p//i", "/d/r/@k", "y", "p/text()"], False),
        (None, 100, None, False),
    ],
)
def test_answers_through_changes(tmp_path, monkeypatch, request, segment_nodes, records, on, folds):
    random, path = Random(segment_nodes or 0), tmp_path / "x"
    if segment_nodes:
        request.getfixturevalue("single_slots")
    monkeypatch.setattr(upkeep, "SMALL_RUN", 0)
    monkeypatch.setattr(merging, "FAN_IN", 3)
    if folds:
        fold_small_segments(monkeypatch, 8)
    texts = {f"{name}.xml": oracle.random_document(random, records) for name in "abc"}
    write(texts, path, segment_nodes, summaries=ALL, on=on)
    check_lookups(path, texts.values(), random, 2)
    for name in "de":
        texts[f"{name}.xml"] = oracle.random_document(random, 2).replace("b>", "new>")
        xmlindex.add(path, named_streams({f"{name}.xml": texts[f"{name}.xml"]}))
    del texts["b.xml"]
    xmlindex.remove(path, ["b.xml"])
    xmlindex.verify(path)
    check_lookups(path, texts.values(), random)
    xmlindex.compact(path)
    with xmlindex.open(path) as index:
        assert list(index.info()["indexes"]) == ALL.split(",")
    check_lookups(path, texts.values(), random)


def test_answers_where_only_some_keys_are_worth_looking_up(tmp_path, single_slots, monkeypatch):
    random = Random(5)
    text = oracle.random_document(random, 60)
    write(text, tmp_path / "x", 300, summaries=ALL)
    locate = postings.Postings.locate

    def at_times(self, ranges, most_bytes):
        return locate(self, ranges, most_bytes) if random.random() < 0.7 else None

    monkeypatch.setattr(postings.Postings, "locate", at_times)
    check_lookups(tmp_path / "x", [text], random, 3)


@pytest.mark.parametrize(
    "query",
    [
        "//r[n > 100]",
        "//r[n = 7]",
        "//r[@v > 100 and @v < 200]",
        "//r[y gt '999']",
        "//r[xs:integer(@v) = 1][y > 1000]",
        "//r[@v > 1][y > 1000]",
        "//r[matches(t, 'absent')]",
    ],
)
def test_an_index_hides_no_error(tmp_path, single_slots, query):
    filler = "<r v='1'><n>1</n><y>1</y></r>" * 200
    text = f"<d>{filler}<r v='x'><n/><y>1</y><y>2</y><t/><t/></r>{filler}</d>"
    codes = []
    for kinds in None, ALL:
        with xmlindex.open(write(text, tmp_path / str(kinds), summaries=kinds)) as index:
            with pytest.raises(xmlindex.QueryError) as raised:
                list(index.xquery(query))
            codes.append(raised.value.code)
    assert codes[0] == codes[1]


def outcome(index, query):
    try:
        return list(index.xquery(query))
    except xmlindex.QueryError as error:
        return error.code


@pytest.mark.parametrize("on", [None, ["t"]])
def test_xquery_gives_what_it_does_without_an_index(tmp_path, monkeypatch, single_slots, on):
    """XQuery's tests fail on a repeated node or on a value that is no number, so try each kind."""
    rows = "".join(f"<r v='{n}'><t>Item{n}</t><n>{n % 9}</n></r>" for n in range(40))
    oddities = ["", "<r v='x'><t/><n/></r>", "<r><t>a</t><t/><n>1</n><n>8</n></r>"]
    oddities += ["<r><t>It<b>em</b>7</t><n>+3</n></r>", "<r><t>a</t><p:t xmlns:p='p'>b</p:t></r>"]
    terms = ["contains(t, 'tem7')", "starts-with(t, 'Item1')", "ends-with(lower-case(t), 'em7')"]
    terms += ["matches(t, 'tem[78]')", "lower-case(t) = 'item7'", "t eq 'Item7'", "t < 'Item2'"]
    terms += ["n = (3, 4.0)", "@v = (3, 4)", "n > 2 and n < 4", "t > 'Item3' and t lt 'Item4'"]
    terms += ["n = $k", "@v = $k", "t = concat('Item', $k)", "@v eq string($k)"]
    terms += ["contains-words(t, concat('item', $k, '*'))", "t[contains(., concat('em', $k))][1]"]
    monkeypatch.setattr(narrowing, "MANY_NODES", 1)
    for number, oddity in enumerate(oddities):
        text = f"<d>{rows}{oddity}{rows}</d>"
        plain = build(text, tmp_path / f"plain{number}")
        with plain, build(text, tmp_path / f"{number}", summaries=ALL, on=on) as indexed:
            for term in terms:
                query = f"for $k in (3, 7) return count(//r[{term}])"
                assert outcome(indexed, query) == outcome(plain, query), (oddity, term)
