"""Summaries stay current when documents come and go, at a cost that follows the change."""

import random

import pytest

import xmlindex
from support.building import named_streams, write
from support.summaries import FIGURE_2, assert_summary, random_twig, repetitive_document
from xmlindex.base import scratch
from xmlindex.indexes.structural import classes, columns, deriving
from xmlindex.indexes.structural.catalog import catalog_of
from xmlindex.indexes.structural.checking import check

KINDS = ["fb", "forward", "a1"]


def assert_current(path, documents):
    with xmlindex.open(path) as index:
        assert index.documents == list(documents)
        for kind in ("1", *KINDS):
            assert_summary(index, documents.values(), kind)
        check(index._snapshot)
        return index._snapshot.manifest


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_changes(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(columns, "PART_ROWS", 16)
        monkeypatch.setattr(scratch, "CHUNK", 7)
        monkeypatch.setattr(deriving, "_NODES_PER_EMPTY_BLOCK", 0)

    def document():
        # So few that the same shapes come back, after their blocks were emptied too.
        return repetitive_document(rng.randrange(2), rng.choice([1, 4, 12, 70]))

    documents = {f"{number}.xml": document() for number in range(8)}
    path = write(documents, tmp_path / "index", rng.choice([60, 150, None]), summaries=KINDS)
    for _ in range(10):
        name = f"{rng.randrange(10)}.xml"
        if documents.pop(name, None) and rng.random() < 0.7:
            xmlindex.remove(path, name)
        else:
            documents[name] = document()
            memory = 3000 if seed == 5 else "64M"
            xmlindex.add(path, named_streams({name: documents[name]}), force=True, memory=memory)
        assert_current(path, documents)
        with xmlindex.open(path) as index:
            for query in (random_twig(rng.random()) for _ in range(3)):
                ids = index.xpath(query, using="1").ids.tolist()
                assert index.xpath(f"count({query})") == len(ids), query
                for kind in KINDS:
                    assert index.xpath(query, using=kind).ids.tolist() == ids, (query, kind)


@pytest.fixture
def classified(monkeypatch):
    positions, classify = [], classes.classify
    monkeypatch.setattr(classes, "classify", lambda s, at: positions.append(at) or classify(s, at))
    return positions


def test_a_change_beside_long_documents_leaves_their_other_segments_alone(tmp_path, classified):
    long = repetitive_document(2, 400, prefixes=False)
    documents = {"first.xml": long, "small.xml": "<s><t/></s>", "last.xml": long.replace("c", "d")}
    path = write(documents, tmp_path / "index", 250, summaries=KINDS)
    segments = len(classified)
    classified.clear()
    xmlindex.remove(path, "small.xml")
    touched = list(classified)
    del documents["small.xml"]
    entries = assert_current(path, documents).segments
    assert 0 < len(touched) < segments / 2
    assert any(entries[position].open_at_start > 1 for position in touched)


def test_an_addition_rewrites_only_the_parts_that_it_falls_in(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "PART_ROWS", 16)
    documents = {f"{seed}.xml": repetitive_document(seed, 80) for seed in range(6)}
    path = write(documents, tmp_path / "index", summaries=KINDS)
    before = assert_current(path, documents).attachments
    documents["new.xml"] = FIGURE_2
    xmlindex.add(path, named_streams({"new.xml": FIGURE_2}))
    after = assert_current(path, documents).attachments
    parts = [name for name in before if name.startswith("summaries/fb/")]
    assert len(parts) > 100
    assert sum(after[name] != before[name] for name in parts) <= 5


def test_empty_blocks_are_hidden_and_at_last_dropped(tmp_path):
    documents = {"large.xml": repetitive_document(1), "small.xml": "<s><t/></s>", "2.xml": FIGURE_2}
    path = write(documents, tmp_path / "index", summaries=KINDS)
    for name, empty in ("small.xml", 2), ("large.xml", 0), ("2.xml", 0):
        xmlindex.remove(path, name)
        del documents[name]
        assert catalog_of(assert_current(path, documents))["empty"].get("fb", 0) == empty
    xmlindex.add(path, named_streams({"2.xml": FIGURE_2}))
    assert_current(path, {"2.xml": FIGURE_2})
