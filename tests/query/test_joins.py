"""Joins give the answers of nested loops, which XSLT runs, and never take time for every pair."""

import random

import numpy as np
import pytest

from support.building import build
from support.queries import seeds, xslt_column
from xmlindex.query import groups
from xmlindex.query.runtime import joins
from xmlindex.query.values import range_tables

STEPS = (
    "//a",
    "../*",
    "following-sibling::a",
    "preceding-sibling::*",
    "following::a",
    "preceding::a",
)
KEYS = ("@g", "@n", "@end", "@*", "a/@g", "count(*)")


def random_records(rng, count, depth=2):
    def record():
        start = rng.randrange(30)
        values = {"g": rng.randrange(4), "n": start, "end": start + rng.choice((2, 2, 2, 9))}
        kept = {name: value for name, value in values.items() if rng.random() < density}
        attributes = "".join(f' {name}="{value}"' for name, value in kept.items())
        inner = random_records(rng, 3, depth - 1) if depth and rng.random() < 0.2 else ""
        return f'<a id="{rng.randrange(1000)}"{attributes}>{inner}</a>'

    density = 1 if depth < 2 else rng.choice((1, 0.8))
    return "".join(record() for _ in range(count))


def random_join(rng):
    def term(*operators):
        sides = [
            rng.choice(KEYS),
            "current()/" + rng.choice(KEYS[:-1]) + rng.choice(("", "", " + 2")),
        ]
        rng.shuffle(sides)
        return f" {rng.choice(operators)} ".join(sides)

    def any_term():
        return term("=", "=", "!=", "<", "<=", ">", ">=")

    predicate = rng.choice(
        [
            any_term(),
            f"{any_term()} and {any_term()}",
            f"{any_term()}][{any_term()} and @g != 1][{any_term()}",
            f"{term('=')} or {term('=')} or {term('=')}",
            "@n <= current()/@n and current()/@n < @end",
            "@n > current()/@n - 3 and @n < current()/@n + 3 and @id != current()/@id",
        ]
    )
    found = f"{rng.choice(STEPS)}[{predicate}]"
    position = rng.choice(("1", "2", "last()", "position() < 3"))
    return rng.choice(
        [f"count({found})", f"sum({found}/@id)", f"{found}[{position}]/@id", f"({found})[3]/@id"]
    )


@pytest.mark.parametrize("seed", seeds(8))
def test_random_joins_agree_with_xslt(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(joins, "FEW_PAIRS", seed % 2)
    monkeypatch.setattr(range_tables, "_DENSE", (0, 16)[seed % 3 == 0])
    rng = random.Random(seed)
    texts = [
        f'<a id="0" g="0" n="0">{random_records(rng, 14)}</a>' for _ in range(1 + seed // 2 % 2)
    ]
    with build(texts, tmp_path / "index", (None, 150)[seed % 4 > 0]) as index:
        for column in (random_join(rng) for _ in range(30)):
            ours = [row["c"] for row in index.xpath("//*").table({"c": f"string({column})"})]
            assert ours == [cell for text in texts for cell in xslt_column(text, column)], column


def test_the_wavelet_matrix_finds_what_sorting_does():
    rng = np.random.default_rng(1)
    numbers = rng.integers(0, 1000, 128)
    starts = rng.integers(0, 128, 500)
    stops = rng.integers(starts + 1, 129)
    ranks = rng.integers(0, stops - starts)
    expected = [np.sort(numbers[a:b])[k] for a, b, k in zip(starts, stops, ranks, strict=True)]
    assert range_tables.WaveletMatrix(numbers).smallest(starts, stops, ranks).tolist() == expected


SIZE = 3000


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    records = (
        f'<a id="k{n}" ref="k{n * 7 % SIZE}" g="{n % 3}" n="{n}">v{n}</a>' for n in range(SIZE)
    )
    with build(f"<r>{''.join(records)}</r>", tmp_path_factory.mktemp("flat") / "index") as index:
        yield index


@pytest.fixture
def pairs(monkeypatch):
    """The numbers of (row, item) pairs that a query lists."""
    listed, spread = [], groups.spread
    monkeypatch.setattr(groups, "spread", lambda sizes: listed.append(sizes.sum()) or spread(sizes))
    return listed


@pytest.mark.parametrize(
    ("column", "tenth"),
    [
        ("//a[@n = current()/@n + 1]", "v11"),
        ("//a[@g = current()/@g and @id = current()/@ref]", "v70"),
        ("//a[@id = current()/@ref and @g = current()/@g]", "v70"),
        ("count(//a[@g = current()/@g or @n = current()/@n + 1])", "1001"),
        ("count(//a[@g = current()/@g])", "1000"),
        ("sum(//a[@g = current()/@g]/@n)", "1499500"),
        ("//a[@g = current()/@g][1]", "v1"),
        ("count(//a[@g = current()/@g and @id != current()/@id])", "999"),
        ("count(../a[@g = current()/@g and @n < current()/@n])", "3"),
        ("//a[@g = current()/@g and @n > current()/@n][1]", "v13"),
        ("count(//a[@n >= current()/@n - 2 and @n <= current()/@n + 2])", "5"),
        ("count($far[@g = current()/@g])", "1000"),
        ("(following-sibling::h | following-sibling::a)[1]", "v11"),
        ("preceding-sibling::a[@g = current()/@g][1]", "v7"),
        ("count(following::a[@g = current()/@g])", "996"),
        ("not(. = preceding::a)", "true"),
        ("@n > preceding-sibling::a/@n", "true"),
        ("count(. | $far)", "3000"),
        ("count($far except .)", "2999"),
        ("count($far intersect (., ..))", "1"),
    ],
)
def test_a_column_lists_few_pairs(flat, pairs, column, tenth):
    rows = flat.xpath("//a")
    assert list(rows.table({"c": column}, variables={"far": rows}))[10]["c"] == tenth
    assert sum(pairs) < 40 * SIZE


@pytest.mark.parametrize(
    ("each", "total"),
    [
        ("for $b in //a where $b/@id = $a/@ref return 1", SIZE),
        ("count(for $b in //a where $b/@g = $a/@g return $b)", SIZE**2 // 3),
        ("count($a/preceding-sibling::a[@g = $a/@g])", 3 * 999 * 1000 // 2),
        ("count($a/../a[xs:integer(@n) < $a/@n])", SIZE * (SIZE - 1) // 2),
        ("if (some $b in //a satisfies $b/@ref eq $a/@id) then 1 else 0", SIZE),
        ("if ($a/@g = $a/following::a/@g) then 0 else 1", 3),
    ],
)
def test_a_loop_lists_few_pairs(flat, pairs, each, total):
    assert list(flat.xquery(f"sum(for $a in //a return {each})")) == [total]
    assert sum(pairs) < 40 * SIZE


@pytest.mark.parametrize(
    "found",
    [
        "//a[@g = $a/@g and @n < $a/@g + 3 and xs:integer(.) = $a/@n]",
        "$a/preceding-sibling::a[$a/@n < 3 and xs:integer(.) = $a/@n - 1]",
    ],
)
def test_a_key_that_a_guard_protects_raises_no_error(found, tmp_path):
    text = "".join(f'<a g="0" n="{n}">{n if n < 3 else "x"}</a>' for n in range(40))
    with build(f"<r>{text}</r>", tmp_path / "index") as index:
        assert list(index.xquery(f"for $a in //a return {found}/string()"))[:2] == ["0", "1"]
