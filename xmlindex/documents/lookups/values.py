"""The stored values that may pass a test, from the value index and the substring index.

Each function takes nodes that the index covers. It returns a set on their paths that has all those
that pass, or None where a scan is cheaper.
"""

from collections.abc import Iterable, Sequence
from math import isnan
from unicodedata import unidata_version

from xmlindex.base.strings import Dictionary, Strings, ValueTest
from xmlindex.documents import selections
from xmlindex.documents.lookups.postings import Postings, allowance
from xmlindex.documents.selections import Selection
from xmlindex.indexes.values import ranges
from xmlindex.indexes.values.grams import grams
from xmlindex.indexes.values.ranges import FieldRange
from xmlindex.query.clues import Between, Clue, Containing, OneOf

# What it costs to test a value, in bytes of postings. Filters and ranges make some scans cheap.
_FILTERED_COST, _SUBSTRING_COST, _ORDERING_COST, _HASHING_COST = 0.25, 0.5, 1, 4


def passing(index: Postings, nodes: Selection, test: ValueTest) -> Selection | None:
    operator, operand = test.operator, test.operand
    if isinstance(operand, Dictionary):
        return fitting(index, nodes, OneOf(Strings(*operand.contents())))
    if isinstance(operand, float):
        if isnan(operand):
            return None
        bounds = None if "<" in operator else operand, None if ">" in operator else operand
        return _in_ranges(index, nodes, [ranges.numbers_between(*bounds)], _FILTERED_COST)
    assert isinstance(operand, str)
    if index.kind == "substrings":
        return _containing(index, nodes, operand, operator == "lower-case")
    if operator == "=":
        return _in_ranges(index, nodes, [ranges.equal_to(operand)], _FILTERED_COST)
    if operator == "starts-with":
        return _in_ranges(index, nodes, [ranges.starting_with(operand)], _ORDERING_COST)
    # A later Unicode may give more characters a lower case, but never one in ASCII.
    if operand.isascii() or index.entry["unicode"] == unidata_version:
        return _in_ranges(index, nodes, ranges.lowering_to(operand), _ORDERING_COST)
    return None


def fitting(index: Postings, nodes: Selection, clue: Clue) -> Selection | None:
    if isinstance(clue, OneOf):
        texts = (
            text for row in range(len(clue.texts)) for text in clue.texts[row : row + 1].tolist()
        )
        return _in_ranges(index, nodes, map(ranges.equal_to, texts), _HASHING_COST)
    if isinstance(clue, Containing):
        found = [_containing_any(index, nodes, group, clue.in_lower_case) for group in clue.groups]
        return _all_of([one for one in found if one is not None])
    return _between(index, nodes, clue)


def _between(index: Postings, nodes: Selection, clue: Between) -> Selection | None:
    if clue.is_text:
        wanted = [ranges.texts_between(clue.low, clue.high)]
    else:
        wanted = [ranges.numbers_between(clue.low, clue.high)]
        wanted += [ranges.NOT_NUMBERS] * clue.keeps_non_numbers
    if clue.keeps_repeated:
        if len(index.fields(nodes.paths)) > 1:
            return None  # The index knows only of siblings with the very same label.
        wanted.append(ranges.REPEATED)
    return _in_ranges(index, nodes, wanted, _ORDERING_COST)


def _in_ranges(
    index: Postings, nodes: Selection, wanted: Iterable[FieldRange], cost: float
) -> Selection | None:
    keys = ranges.in_fields(wanted, index.fields(nodes.paths))
    return index.find(keys, nodes.paths, allowance(nodes, cost))


def _containing_any(
    index: Postings, nodes: Selection, texts: Sequence[str], in_lower_case: bool
) -> Selection | None:
    found = []
    for text in texts:
        if (one := _containing(index, nodes, text, in_lower_case, len(texts))) is None:
            return None
        found.append(one)
    return selections.union(found)


def _containing(
    index: Postings, nodes: Selection, text: str, in_lower_case: bool, sharers: int = 1
) -> Selection | None:
    limit = allowance(nodes, _SUBSTRING_COST) / sharers
    every = (index.locate([keys], limit) for keys in grams(text, in_lower_case))
    return index.in_all(list(filter(None, every)), nodes.paths, limit)


def _all_of(sets: list[Selection]) -> Selection | None:
    return selections.intersection(sets) if sets else None
