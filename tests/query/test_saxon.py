"""Random XQuery on random documents of several segments, against Saxon."""

import pytest
from lxml import etree

from support.building import build
from support.documents import random_document
from support.flwors import random_xquery
from support.queries import seeds
from xmlindex.documents import selections
from xmlindex.query import groups
from xmlindex.query.runtime import frames, grouping, joins


def canonical(text):
    parser = etree.XMLParser(huge_tree=True)
    return etree.tostring(etree.XML(f"<r>{text}</r>".encode(), parser), method="c14n")


@pytest.mark.parametrize("seed", seeds(12))
def test_random_queries(seed, saxon, tmp_path, monkeypatch):
    if seed % 4 > 1:  # Every limit is so small that it is reached, and everything spills.
        monkeypatch.setattr(selections, "BATCH", 5)
        monkeypatch.setattr(groups, "PAIRS_AT_ONCE", 37)
        monkeypatch.setattr(groups, "MOST_PAIRS", 200)
        monkeypatch.setattr(grouping, "SHRINK_FROM", 2)
        monkeypatch.setattr(joins, "FEW_PAIRS", 0)
        monkeypatch.setattr(frames, "memory_bytes", lambda _: 1000)
    texts = [
        random_document(seed * 10 + number, size, namespaces=seed % 5 == 0)
        for number, size in enumerate([(18,), (10, 7)][seed % 2])
    ]
    queries = [random_xquery(seed * 1000 + n, depth=(1, 1, 2, 2, 3)[n % 5]) for n in range(40)]
    answers = saxon(texts, queries)
    with build(texts, tmp_path / "index", (60, 25, None)[seed % 3]) as index:
        for query, expected in zip(queries, answers, strict=True):
            if expected is not None:  # A few queries make Saxon itself fail.
                ours = index.xquery(query, strict=True).serialize()
                assert canonical(ours) == canonical(expected), query
    assert sum(map(bool, answers)) > 10
