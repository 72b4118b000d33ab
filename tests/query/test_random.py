"""Random queries on random documents, against lxml."""

import numpy as np
import pytest

from support.building import build, fold_small_segments
from support.documents import PREFIXES, random_document
from support.queries import Reference, comparable, random_column, random_query, seeds, xslt_column
from xmlindex.base import threads
from xmlindex.documents import selections
from xmlindex.query import groups
from xmlindex.query.runtime import joins
from xmlindex.store.segment import packing

OPTIONS = {"strict": True, "namespaces": PREFIXES}


@pytest.fixture(params=seeds(16))
def seed(request, monkeypatch):
    """Every other seed also makes each limit so small that it is reached. Every third folds."""
    if request.param % 2:
        monkeypatch.setattr(selections, "BATCH", 5)
        monkeypatch.setattr(groups, "PAIRS_AT_ONCE", 37)
        monkeypatch.setattr(groups, "MOST_PAIRS", 2000)
        monkeypatch.setattr(joins, "FEW_PAIRS", 0)
        monkeypatch.setattr(packing, "SPLIT_FROM", 2)
    if request.param % 3 == 0:
        fold_small_segments(monkeypatch, (3, 8, 1000)[request.param // 3 % 3])
    monkeypatch.setattr(threads, "WORTHWHILE", 0 if request.param % 5 == 0 else 60)
    return request.param


def segment_nodes(seed):
    return (None, 150, 40, 1)[seed // 2 % 4]


def test_one_document(seed, tmp_path):
    text = random_document(seed, 16 if segment_nodes(seed) == 1 else 40)
    reference, found = Reference(text), 0
    with build(text, tmp_path / "index", segment_nodes(seed)) as index:
        queries = (random_query(seed * 1000 + number) for number in range(60))
        for query in filter(reference.is_sound, queries):
            if not query.lstrip("(").startswith("/"):
                # lxml would start from the root element, and we from the document.
                ours = index.xpath("/*").xpath(query, **OPTIONS)
            else:
                ours = index.xpath(query, **OPTIONS)
            expected = reference.answer(query)
            assert comparable(ours) == expected, query
            found += bool(expected)
    assert found > 5


def test_a_collection_answers_as_its_documents_do(seed, tmp_path):
    texts = [random_document(seed * 10 + number, size) for number, size in enumerate((8, 1, 14, 6))]
    references = [Reference(texts[0])]
    for text in texts[1:]:
        references.append(Reference(text, references[-1].next_id))
    with build(texts, tmp_path / "index", segment_nodes(seed)) as index:
        for number in range(40):
            query = random_query(seed * 1000 + number + 500)
            answers = [reference.answer(query) for reference in references]
            # Positions in parentheses count through the whole collection.
            sound = all(reference.is_sound(query) for reference in references)
            if sound and query.startswith("/") and isinstance(answers[0], list):
                expected = [id for answer in answers for id in answer]
                assert comparable(index.xpath(query, **OPTIONS)) == expected, query


JOINS = (
    "//*[@k = current()/@k]",
    "//*[@* = current()/@*][1]",
    "//*[current()/@n = . and @id][last()]/@id",
    "../*[name() = name(current())][2]",
    "ancestor::*/descendant::*[@n = current()/*/@*][@k != current()/@k]",
)


def test_columns_agree_with_xslt(seed, tmp_path):
    # libxslt sorts comments after the root too early, so there are none.
    texts = [random_document(seed * 10 + number, 14, mixed=False) for number in range(2)]
    columns = [random_column(seed * 1000 + number) for number in range(12)]
    with build(texts, tmp_path / "index", segment_nodes(seed)) as index:
        rows = index.xpath("//*")
        for column in (*columns, *JOINS, *(f"count({join})" for join in JOINS)):
            namespaces = {**PREFIXES, "": ""}
            table = rows.table({"cell": f"string({column})"}, namespaces=namespaces)
            ours = [row["cell"] for row in table]
            expected = [cell for text in texts for cell in xslt_column(text, column)]
            if isinstance(rows[0].xpath(column, namespaces=namespaces), float):
                np.testing.assert_allclose(np.double(ours), np.double(expected), err_msg=column)
            else:
                assert ours == expected, column
