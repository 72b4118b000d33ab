"""An index changes no answer: on random text, with tiny segments, before and after changes."""

import re
from random import Random

import pytest
from lxml import etree

import xmlindex
from support import words as oracle
from support.building import build, fold_small_segments, named_streams, write
from xmlindex.documents.lookups import postings
from xmlindex.indexes.postings import catalog, merging, upkeep
from xmlindex.query.runtime import narrowing

ALL = "values,words,substrings"
PATHS = ["//t", "//p", "//@k", "//r", "//text()", "//i", "/d", "//*"]


@pytest.fixture
def single_slots(monkeypatch):
    """In small documents, a block of slots would hide a missing key."""
    for kind in catalog.KINDS:
        monkeypatch.setitem(catalog.UNIT_BITS, kind, 0)


def number(text):
    return float(text) if re.fullmatch(r" ?-?[\d.]+(e\d)? ?", text) else float("nan")


def string(node):
    return str(node if isinstance(node, str) else node.xpath("string()"))


def text_cases(random, values):
    """Predicates on `.`, each with its variables and the same test in Python."""
    value, other = random.choice(values), random.choice(values)
    start = random.randint(0, len(value))
    part, low, high = value[start : start + random.randint(1, 9)], *sorted([value, other])
    alternatives, typed = oracle.random_query(random, values)
    yield "contains-words(., $a)", {"a": typed}, lambda v: oracle.matches(alternatives, v)
    yield random.choice(
        [
            (". = $a", {"a": value}, lambda v: v == value),
            (". = ($a, $b, 'x')", {"a": value, "b": other}, lambda v: v in (value, other, "x")),
            ("starts-with(., $a)", {"a": value[:start]}, lambda v: v.startswith(value[:start])),
            ("lower-case(.) = $a", {"a": value.lower()}, lambda v: v.lower() == value.lower()),
            (". ge $a and . lt $b", {"a": low, "b": high}, lambda v: low <= v < high),
            (". le $a", {"a": low}, lambda v: v <= low),
        ]
    )
    pattern = f"({re.escape(part)}|abab)+.?"
    yield random.choice(
        [
            ("contains(., $a)", {"a": part}, lambda v: part in v),
            ("ends-with(., $a)", {"a": value[start:]}, lambda v: v.endswith(value[start:])),
            (
                "contains(lower-case(.), $a)",
                {"a": part.lower()},
                lambda v: part.lower() in v.lower(),
            ),
            ("matches(., $a)", {"a": pattern}, lambda v: re.search(pattern, v)),
        ]
    )


def check(path, texts, random, rounds=1):
    trees = [etree.fromstring(text) for text in texts]

    def select(xpath):
        return [node for tree in trees for node in tree.xpath(xpath)]

    with xmlindex.open(path) as index:
        for xpath in PATHS * rounds:
            values = list(map(string, select(xpath)))
            for predicate, variables, test in text_cases(random, values or [""]):
                found = index.xpath(f"{xpath}[{predicate}]", variables=variables).strings()
                assert found == list(filter(test, values)), (xpath, predicate, variables)
                limit = random.randint(1, 3)
                first = index.xpath(f"{xpath}[{predicate}]", variables=variables, limit=limit)
                assert first.strings() == found[:limit], (xpath, predicate, variables)
        for field in ["n", "y", "@v"] * rounds:
            low, high = sorted(random.choices([-3.5, 0, 7, 10, 12, 13, 20, 250], k=2))
            records = [
                (r.get("k"), [number(string(n)) for n in r.xpath(field)]) for r in select("r")
            ]
            for predicate, test in (
                (f"{field} = {low}", lambda own: low in own),  # noqa: B023
                (f"{high} < {field}", lambda own: any(n > high for n in own)),  # noqa: B023
                (
                    f"{field} >= {high} and {field} <= {low + 5}",
                    lambda own: any(n >= high for n in own) and any(n <= low + 5 for n in own),  # noqa: B023
                ),
            ):
                found = index.xpath(f"//r[{predicate}]/@k").strings()
                assert found == [key for key, own in records if test(own)], predicate
        keys = [string(random.choice(select("//t") or [""])) for _ in range(3)]
        join = "for $k in $keys return count(//r[t = $k])"
        counts = [sum(key in map(string, r.xpath("t")) for r in select("r")) for key in keys]
        assert list(index.xquery(join, variables={"keys": keys})) == counts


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
    check(path, texts.values(), random, 2)
    for name in "de":
        texts[f"{name}.xml"] = oracle.random_document(random, 2).replace("b>", "new>")
        xmlindex.add(path, named_streams({f"{name}.xml": texts[f"{name}.xml"]}))
    del texts["b.xml"]
    xmlindex.remove(path, ["b.xml"])
    xmlindex.verify(path)
    check(path, texts.values(), random)
    xmlindex.compact(path)
    with xmlindex.open(path) as index:
        assert list(index.info()["indexes"]) == ALL.split(",")
    check(path, texts.values(), random)


def test_answers_where_only_some_keys_are_worth_looking_up(tmp_path, single_slots, monkeypatch):
    random = Random(5)
    text = oracle.random_document(random, 60)
    write(text, tmp_path / "x", 300, summaries=ALL)
    locate = postings.Postings.locate

    def at_times(self, ranges, most_bytes):
        return locate(self, ranges, most_bytes) if random.random() < 0.7 else None

    monkeypatch.setattr(postings.Postings, "locate", at_times)
    check(tmp_path / "x", [text], random, 3)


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
