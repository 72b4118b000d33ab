"""A right answer can hide a full scan, so these check what was read."""

import pytest

from support.building import build
from xmlindex.query.groups import Groups

ROWS = 40_000


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    rows = "".join(
        f'<row n="{n}"><key>key number {n * 7919 % ROWS}</key><size>{n}</size>'
        + "<rare/>" * (n % 5000 == 0)
        + f'<f name="kind">k{n % 3}</f><f name="note">note {n}</f></row>'
        for n in range(ROWS)
    )
    with build(f"<r>{rows}</r>", tmp_path_factory.mktemp("plans") / "index", 60_000) as index:
        assert index.info()["segments"] > 8
        yield index


@pytest.mark.parametrize(
    ("query", "items"),
    [
        ("/r/row/key", ROWS),
        ("//@n | //rare", ROWS + 8),
        ("//*[local-name() = 'size']/text()", ROWS),
        ("//*[starts-with(name(), 'ra')]", 8),
        ("//row/*[parent::row]", ROWS * 4 + 8),
        ("//row[missing]", 0),
    ],
)
def test_the_summary_decides_a_plain_path(index, query, items):
    plan = index.explain(query)
    assert (plan.items, plan.pages_read, plan.paths_read) == (items, 0, [])
    assert "decided by the summary" in plan.steps[-1]


def test_a_child_that_every_node_has_needs_no_page(index):
    plan = index.explain("//row[key and @n]")
    assert (plan.items, plan.pages_read) == (ROWS, 0)


def test_a_twig_reads_only_its_own_extents(index):
    plan = index.explain("//row[rare]")
    assert plan.items == 8
    assert set(plan.paths_read) == {"/r/row", "/r/row/rare"}


@pytest.mark.parametrize(
    "predicate",
    ["key = 'key number 77'", "size = 77", f"size >= {ROWS - 1}", "@n = '77' or @n = 'none'"],
)
def test_a_lookup_skips_pages(index, predicate):
    plan = index.explain(f"//row[{predicate}]")
    assert plan.items == 1
    assert plan.pages_skipped >= index.info()["segments"] - 2
    assert not any("/f" in path for path in plan.paths_read)


def test_a_key_attribute_needs_no_join(index):
    plan = index.explain("//f[@name = 'kind']")
    assert plan.items == ROWS
    assert "/r/row/f/text()" not in plan.paths_read


@pytest.mark.parametrize(
    "query",
    [
        "//key[contains(., 'number')]",
        "//key[. != '']/ancestor::*",
        "//size[. mod 2 = 1]/following-sibling::*[2]",
        "//size[string-length() > 0]/preceding-sibling::*",
    ],
)
def test_a_limit_reads_the_start_only(index, query):
    assert index.explain(query, limit=1).pages_read * 3 < index.explain(query).pages_read


@pytest.mark.parametrize(
    ("query", "items"),
    [
        ("/r/*/following-sibling::*[last()]", 1),
        ("/r/*[count(preceding-sibling::*) = 7]", 1),
        ("//row[following::row]", ROWS - 1),
        ("//row[preceding::row[100] and following::row[100]]", ROWS - 200),
        ("//text()[preceding::size[1] = 77]", 4),
        ("//row[@n = /r/row/size]", ROWS),
        ("//row[concat(@n, '') = /r/row/size]", ROWS),
        ("//row[@n = ../row/size]", ROWS),
        ("//row[not(@n < ../row/@n)]", 1),
        ("//size[. = max(ancestor::r/row/@n)]", 1),
        ("//row[contains(normalize-space(..), 'note 7')]", ROWS),
        ("//row[string(following-sibling::row/@n) = 7]", 1),
        ("//row/following-sibling::*[position() > 2]", ROWS - 3),
        ("/r[count(row/following-sibling::row) > 1]", 1),
        ("//row[size > count(//rare)]", ROWS - 9),
    ],
)
def test_pairs_are_never_listed_for_a_range(index, query, items, monkeypatch):
    listed, create = [], Groups.__init__

    def counting(self, sizes, take):
        create(self, sizes, lambda rows, ranks: listed.append(len(rows)) or take(rows, ranks))

    monkeypatch.setattr(Groups, "__init__", counting)
    assert len(index.xpath(query)) == items
    assert sum(listed) < 100 * ROWS


def test_the_cache_keeps_its_bound(index, monkeypatch):
    snapshot = index._snapshot
    snapshot.forget()
    assert len(index.xpath("string(/)")) > 20 * ROWS
    whole = sum(segment.weight for segment in snapshot._cache.values())
    snapshot.forget()
    monkeypatch.setattr(snapshot, "cache_bytes", whole // 3)
    assert len(index.xpath("string(/)")) > 20 * ROWS
    assert sum(segment.weight for segment in snapshot._cache.values()) < whole // 2
