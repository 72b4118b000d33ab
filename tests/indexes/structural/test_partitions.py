"""The stored summaries against the paper, and against the definitions."""

import random

import numpy as np
import pytest

import xmlindex
from support.building import build, write
from support.documents import random_document
from support.summaries import FIGURE_2, KINDS, assert_summary, repetitive_document
from xmlindex.base import scratch
from xmlindex.indexes.structural import classes, columns
from xmlindex.indexes.structural.checking import check
from xmlindex.store.segment import packing

# The paper numbers the nodes level by level; this is its numbers in document order.
PAPER_NUMBERS = [0, 1, 3, 4, 2, 5, 6, 7, 8, 9]
ONE_INDEX = [{0}, {1, 2}, {7}, {3, 5}, {4, 6}, {8}, {9}]
FIGURE_2_BLOCKS = {
    "a0": [{0, 1, 2, 7}, {3, 5, 8}, {4, 6, 9}],
    "a1": [{0}, {1, 2, 7}, {3, 5, 8}, {4, 6, 9}],
    "a2": [{0}, {1, 2}, {7}, {3, 5, 8}, {4, 6, 9}],
    "a3": ONE_INDEX,
    "a1000": ONE_INDEX,
    "1": ONE_INDEX,
    "forward": [{0}, {1, 7}, {2}, {3, 5, 8}, {4, 6, 9}],
    "fb": [{number} for number in range(10)],
}


@pytest.mark.parametrize("segment_nodes", [None, 1])
@pytest.mark.parametrize("kind", FIGURE_2_BLOCKS)
def test_figure_2(kind, segment_nodes, tmp_path):
    with build(FIGURE_2, tmp_path / "index", segment_nodes, summaries=[kind]) as index:
        numbers = dict(zip(index.xpath("//*").ids.tolist(), PAPER_NUMBERS, strict=True))
        summary = index.summary(kind)
        extents = [summary.extent(block).ids.tolist() for block in range(len(summary))]
        found = [{numbers[id] for id in extent} for extent in extents]
    assert sorted(found, key=min) == sorted(FIGURE_2_BLOCKS[kind], key=min)


def random_forest(seed):
    rng = random.Random(seed)
    if seed % 3 == 0:
        return [random_document(rng.random(), rng.choice([1, 30])) for _ in range(3)]
    sizes = [rng.choice([1, 2, 4, 25, 90]) for _ in range(rng.randint(1, 5))]
    return [repetitive_document(rng.randrange(3), size) for size in sizes]


@pytest.mark.parametrize("seed", range(24))
def test_random_forests_have_the_partitions_of_the_definitions(seed, tmp_path, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(packing, "SPLIT_FROM", 2)
        monkeypatch.setattr(columns, "PART_ROWS", 16)
        monkeypatch.setattr(classes, "PAGE_WORDS", 5)
        monkeypatch.setattr(scratch, "CHUNK", 7)
    documents = random_forest(seed)
    segment_nodes = (None, 200, 40, 1)[seed // 2 % 4]
    with build(documents, tmp_path / "index", segment_nodes, summaries=KINDS) as index:
        for kind in KINDS:
            assert_summary(index, documents, kind)
        check(index._snapshot)


@pytest.mark.parametrize("kind", ["1", "a1", "forward", "fb"])
def test_extents_are_the_nodes_of_each_block(kind, tmp_path):
    with build(random_forest(4), tmp_path / "index", 60, summaries=[kind]) as index:
        summary, ids = index.summary(kind), index.xpath("//* | //@*").ids
        blocks = summary.block_of(ids)
        for block in range(len(summary)):
            extent = summary.extent(block)
            assert extent.ids.tolist() == ids[blocks == block].tolist()
            assert len(extent) == summary.sizes[block]


def test_wide_families_with_many_kinds_of_children(tmp_path):
    """More kinds than fit a bit mask, in every order and with repeats."""
    rng = random.Random(1)
    shapes = [f"<b><n{number}/></b>" for number in range(70)]
    families = [rng.sample(shapes, size) for size in (1, 2, 3, 30, 60)]
    families = [family + rng.choices(family, k=5) for family in families * 3]
    document = "".join(f"<a>{''.join(rng.sample(each, len(each)))}</a>" for each in families)
    documents = [f"<r>{document}</r>"]
    with build(documents, tmp_path / "index", summaries="forward,fb") as index:
        assert_summary(index, documents, "forward")
        assert_summary(index, documents, "fb")
        assert index.summary("forward").labels.count("a") == 5


def test_a_column_with_more_classes_than_two_bytes_can_number(tmp_path):
    count = 70_000
    flags = ("".join(f" b{bit}=''" for bit in range(17) if n >> bit & 1) for n in range(count))
    document = "<r>" + "".join(f"<a{each}/>" for each in flags) + "<a b1=''/></r>"
    with build(document, tmp_path / "index", 1 << 22, summaries="fb") as index:
        summary, ids = index.summary("fb"), index.xpath("/r/a").ids
        blocks = summary.block_of(ids)
        assert len(np.unique(blocks)) == count
        assert summary.extent(blocks[2]).ids.tolist() == [ids[2], ids[-1]]
        assert index.xpath("count(//a[b0 or @b16 and not(@b0)])", using="fb") == (count - 65536) / 2


def test_a_deep_document(tmp_path):
    depth = 3000
    document = "<a>" * depth + "</a>" * depth
    with build(document, tmp_path / "index", 5000, summaries="fb,forward,a2") as index:
        sizes = {kind: facts["blocks"] for kind, facts in index.info()["summaries"].items()}
        assert sizes == {"1": depth, "fb": depth, "forward": depth, "a2": 3}
        assert index.xpath("count(//a[a/a][not(a/a/a)]/ancestor::a)", using="fb") == depth - 3


@pytest.mark.parametrize("seed", [1, 2])
def test_past_the_memory_budget_the_external_algorithms_give_the_same(seed, tmp_path):
    documents = [repetitive_document(seed, 400), repetitive_document(seed + 5, 300)]
    path, stages = write(documents, tmp_path / "index", 150), []
    (tmp_path / "tmp").mkdir()
    xmlindex.derive(
        path, "fb,forward", memory=2000, tmp=tmp_path / "tmp", progress=lambda *a: stages.append(a)
    )
    reports = [stage for stage, _, _ in stages if stage.startswith("partitioned")]
    assert len(reports) == 2
    assert all("from disk" in report for report in reports)
    assert "for forests" in reports[1]
    assert not list((tmp_path / "tmp").iterdir())
    with xmlindex.open(path) as index:
        assert_summary(index, documents, "forward")
        assert_summary(index, documents, "fb")


@pytest.mark.parametrize("kind", ["a0", "a2", "a5"])
def test_past_the_memory_budget_algorithm_7_stores_the_same_a_k(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "CHUNK", 50)
    documents, stored = [repetitive_document(1, 400), repetitive_document(6, 300)], []
    for memory, algorithm in (
        ("1M", "rounds of interning"),
        (2000, "the paper's algorithm for A(k)"),
    ):
        path, stages = write(documents, tmp_path / f"index{memory}", 150), []
        xmlindex.derive(path, kind, memory=memory, progress=lambda *a, to=stages: to.append(a[0]))
        assert algorithm in stages[-1]
        with xmlindex.open(path) as index:
            assert_summary(index, documents, kind)
            snapshot = index._snapshot
            stored.append({n: bytes(snapshot.attachment(n)) for n in snapshot.manifest.attachments})
    assert stored[0] == stored[1]


def test_threads_store_what_one_thread_does(tmp_path):
    documents, exports = [repetitive_document(3, 500)], set()
    for jobs in (1, 4):
        path = write(documents, tmp_path / f"index{jobs}", 100)
        xmlindex.derive(path, "fb", jobs=jobs)
        with xmlindex.open(path) as index:
            exports.add(b"".join(index.summary("fb").export()))
    assert len(exports) == 1
