"""Rank the nodes that match a word query, by BM25.

The counts come from the nodes' own text, so the order is the same with or without an index.
"""

from collections.abc import Iterator
from math import log
from typing import Any

import numpy as np

from xmlindex.base.arrays import NO_INTS, Array, Floats, Ints
from xmlindex.base.strings import Strings, ValueTest
from xmlindex.indexes.words.query import Term, WordQuery
from xmlindex.query.source import Source

# BM25's usual constants: how soon repeats of a term stop counting, and how much length counts.
_K1, _B = 1.2, 0.75
_LEAST_WEIGHT = 1e-6  # of a term that most nodes have, as in SQLite
# Small batches are read together, up to so many of them or of their nodes.
_MOST_BATCHES, _MOST_NODES = 32, 512


def ranked(
    source: Source[Any], scope: Any, hits: Any, query: WordQuery, limit: int | None
) -> tuple[Ints, Floats]:
    """The handles and scores of the best of `hits`, which are the matches among `scope`.

    Equal scores come in document order.
    """
    batches = list(_together(source.batches(hits)))
    if not batches:
        return NO_INTS, np.zeros(0)
    handles = np.concatenate(batches)
    counts = np.concatenate([_tally(source, batch, query) for batch in batches])
    lengths, size = counts[:, 0], source.count(scope)
    damping = lengths * (_K1 * _B * len(lengths) / max(int(lengths.sum()), 1)) + _K1 * (1 - _B)
    scores = np.zeros(len(handles))
    columns = {term: column for column, term in enumerate(query.terms, 1)}
    for term, column in columns.items():
        if not term.is_negated and counts[:, column].any():
            having = len(handles) if len(query.terms) == 1 else _count(source, scope, term)
            weight = max(log((size - having + 0.5) / (having + 0.5)), _LEAST_WEIGHT)
            scores += weight * (_K1 + 1) * counts[:, column] / (counts[:, column] + damping)
    best = _best(scores, limit)
    return handles[best], scores[best]


def _count(source: Source[Any], scope: Any, term: Term) -> int:
    return source.count(source.search(scope, ValueTest("words", WordQuery([[term]]))))


def _best(scores: Floats, limit: int | None) -> Ints:
    rows = np.arange(len(scores))
    if limit and 16 * limit < len(scores):
        rows = rows[scores >= np.partition(scores, -limit)[-limit]]
    return rows[(-scores[rows]).argsort(kind="stable")[:limit]]


def _together(batches: Iterator[Ints]) -> Iterator[Ints]:
    held: list[Ints] = []
    count = 0
    for batch in batches:
        if held and (len(held) == _MOST_BATCHES or count + len(batch) > _MOST_NODES):
            yield np.concatenate(held)
            held, count = [], 0
        held.append(batch)
        count += len(batch)
    if held:
        yield np.concatenate(held)


def _tally(source: Source[Any], handles: Ints, query: WordQuery) -> Array:
    narrow, wide = texts_of(source, handles)
    counts = query.tally(narrow)
    for place, pieces in wide.items():
        counts[place] = sum(query.tally(piece)[0] for piece in pieces)
    return counts


def texts_of(source: Source[Any], handles: Ints) -> tuple[Strings, dict[int, Iterator[Strings]]]:
    """The values of distinct nodes. One too large to hold is empty there, and comes in pieces."""
    wide = source.streamed_strings(handles)
    if not wide:
        return source.strings(handles), {}
    rows = np.delete(np.arange(len(handles)), list(wide))
    narrow = Strings.gathered(len(handles), [(rows, source.strings(handles[rows]))])
    return narrow, {place: map(_as_one, parts) for place, parts in wide.items()}


def _as_one(texts: Strings) -> Strings:
    return texts.joined(np.array([len(texts)]), Strings.of([""]))
