"""contains-words, which is not in the standard."""

import numpy as np

from xmlindex.base.strings import ValueTest
from xmlindex.indexes.words.query import parse
from xmlindex.query.functions.library import vector
from xmlindex.query.values.columns import Scalars
from xmlindex.query.values.conversions import as_strings, row_strings
from xmlindex.query.values.rows import Value


@vector("fn:contains-words", "xs:anyAtomicType*", "xs:string?", gives="xs:boolean")
def contains_words(texts: Value, query: Value) -> Value:
    texts = texts.broadcast(max(len(texts), len(query)))
    queries, places = row_strings(query).distinct()
    tests = list(map(word_test, queries.tolist()))
    result = np.zeros(len(texts), bool)
    for rows, items in texts.chunks():
        strings = as_strings(items)
        if len(tests) == 1:
            result[rows[tests[0].passes(strings)]] = True
            continue
        order = places[rows].argsort(kind="stable")
        numbers, starts = np.unique(places[rows][order], return_index=True)
        for number, own in zip(numbers.tolist(), np.split(order, starts[1:]), strict=False):
            result[rows[own][tests[number].passes(strings[own])]] = True
    return Scalars(result)


def word_test(query: str) -> ValueTest:
    return ValueTest("words", parse(query))
