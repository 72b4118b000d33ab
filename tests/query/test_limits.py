"""What outgrows memory spills or streams, and what has no end is an error."""

import os
import random
import tracemalloc
from collections import Counter

import pytest

import xmlindex
from support.building import build
from xmlindex.base import scratch
from xmlindex.query import groups
from xmlindex.query.runtime import calls, frames

COUNT = 20_000


@pytest.fixture(scope="module")
def records():
    rng = random.Random(1)
    return [(f"k{rng.randrange(COUNT // 2)}", rng.randrange(100)) for _ in range(COUNT)]


@pytest.fixture(scope="module")
def index(records, tmp_path_factory):
    text = "".join(f'<a k="{key}" n="{n}" i="{i}"/>' for i, (key, n) in enumerate(records))
    with build(f"<r>{text}</r>", tmp_path_factory.mktemp("records") / "index", 20_000) as index:
        yield index


@pytest.fixture
def spilled(index, tmp_path, monkeypatch):
    """Runs a query in so little memory that it must write temporary files."""
    files, start = [], scratch.Spool.__init__

    def noting(spool, *arguments, on_disk=False):
        files.append(on_disk)
        start(spool, *arguments, on_disk=on_disk)

    def run(query):
        found = list(index.xquery(query, tmp=tmp_path))
        assert any(files) and not os.listdir(tmp_path)
        return found

    monkeypatch.setattr(scratch.Spool, "__init__", noting)
    monkeypatch.setattr(frames, "memory_bytes", lambda _: 1 << 20)
    return run


def test_a_sort_spills_and_stays_stable(records, spilled):
    found = spilled("for $a in //a order by +$a/@n descending, $a/@k return xs:integer($a/@i)")
    assert found == sorted(range(COUNT), key=lambda i: (-records[i][1], records[i][0]))


def test_a_grouping_spills(records, spilled):
    found = spilled("for $a in //a group by $k := $a/@k return [$k, count($a), sum($a/@n)]")
    sizes, totals = Counter(key for key, _ in records), Counter()
    for key, number in records:
        totals[key] += number
    assert sorted(found) == [[key, sizes[key], totals[key]] for key in sorted(sizes)]


def test_a_join_spills(records, spilled):
    sizes = Counter(key for key, _ in records)
    found = spilled("for $a in //a return count(//a[@k = $a/@k])")
    assert found == [sizes[key] for key, _ in records]


@pytest.mark.parametrize(
    "form",
    [
        "({})[position() <= 7]",
        "subsequence({}, 1, 7)",
        "for $x at $p in ({}) where $p <= 7 return $x",
    ],
)
def test_the_first_few_of_a_sort(index, records, form):
    query = form.format("for $a in //a order by +$a/@n, $a/@k descending return xs:integer($a/@i)")
    by_key = sorted(range(COUNT), key=lambda i: records[i][0], reverse=True)
    assert list(index.xquery(query)) == sorted(by_key, key=lambda i: records[i][1])[:7]


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "query", "count"),
    [
        (f"<r>{'<h>0123456789</h>' * 3000}</r>", "//h[contains(concat(.., @id), 'zz')]", 0),
        (f"<r>{'<h>0123456789</h>' * 3000}</r>", "//h[string-join((.., .)) = 'zz']", 0),
        ("<a>x " * 8000 + "</a>" * 8000, "//a[normalize-space() = 'x']", 1),
        ("<a>x " * 8000 + "</a>" * 8000, "//a[upper-case(.) = translate(., 'x', 'X')]", 8000),
    ],
    ids=["concat", "string-join", "normalize-space", "upper-case"],
)
def test_text_that_rows_share_is_copied_a_part_at_a_time(text, query, count, tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "MOST_BYTES", 1 << 20)
    with build(text, tmp_path / "index") as index:
        found, peak = peak_of(lambda: index.xpath(f"count({query})"))
    assert found == count
    assert peak < 20e6  # All the copies at once would take over 60 MB.


def test_a_large_result_streams(index):
    query = "<r>{ for $n in 1 to 3000000 return <n>{ $n, $text }</n> }</r>"
    result = index.xquery(query, variables={"text": "x" * 80})
    size, peak = peak_of(lambda: sum(map(len, result.export())))
    assert peak < size / 2


@pytest.mark.parametrize(
    "body",
    [
        "local:f($x)",
        "(local:f($x), local:f($x))",
        "for $n in 1 to 3 return local:f($x)",
        "try { local:f($x) } catch * { 0 }",
        "local:f($x || $x)",
        "local:f(($x, $x))",
        "sum(1 to 100000000000000)",
        "string-join((1 to 100000000) ! 'text')",
    ],
)
def test_what_has_no_end_is_an_error(index, body, monkeypatch):
    monkeypatch.setattr(calls, "MOST_CALLS", 300)
    monkeypatch.setattr(calls, "_MOST_ROWS", 1000)
    monkeypatch.setattr(groups, "MOST_ITEMS", 1 << 19)
    monkeypatch.setattr(groups, "LONGEST_STRING", 1 << 20)
    with pytest.raises(xmlindex.QueryError) as raised:
        list(index.xquery(f"declare function local:f($x) {{ {body} }}; count(local:f('x'))"))
    assert raised.value.code == "XPDY0130" and raised.value.hint


def test_recursion_may_be_deeper_than_pythons(index):
    query = (
        "declare function local:f($n) { if ($n) then 1 + local:f($n - 1) else 0 }; local:f(3000)"
    )
    assert list(index.xquery(query)) == [3000]


def test_a_term_sees_only_the_rows_that_reach_it(tmp_path):
    text = '<r><a re="0" p="("><b>x</b></a><a re="1" p="^x"><b>x</b></a><a re="1" p="y"/></r>'
    with build(text, tmp_path / "index") as index:
        assert index.xpath("count(//a[@re = 0 or matches(b, @p)])") == 2
        assert index.xpath("count(//a[@re = 1 and matches(b, @p)])") == 1
        assert index.xpath("count(//a[if (@re = 0) then 1 = 1 else matches(b, @p)])") == 2
        with pytest.raises(xmlindex.QueryError):
            index.xpath("count(//a[@re = 1 or matches(b, @p)])")
