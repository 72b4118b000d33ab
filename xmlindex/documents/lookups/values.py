"""The stored values that may pass a test, from the value index and the substring index.

Each function takes nodes that the index covers. It returns a set on their paths that has all those
that pass, or None where a scan is cheaper.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import isnan
from unicodedata import unidata_version

from xmlindex.base.arrays import Floats
from xmlindex.base.strings import Dictionary, Strings, ValueTest
from xmlindex.documents import selections
from xmlindex.documents.lookups.postings import Postings, allowance
from xmlindex.documents.selections import Selection
from xmlindex.indexes.values import ranges
from xmlindex.indexes.values.grams import grams
from xmlindex.indexes.values.ranges import FieldRange
from xmlindex.query.clues import Clue, Containing, HavingNamesake, OneOf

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
    if knows_lower_case(index, operand):
        return _in_ranges(index, nodes, ranges.lowering_to(operand), _ORDERING_COST)
    return None


def knows_lower_case(index: Postings, text: str) -> bool:
    """A later Unicode may give more characters a lower case, but never one in ASCII."""
    return text.isascii() or index.entry["unicode"] == unidata_version


def fitting(index: Postings, nodes: Selection, clue: Clue) -> Selection | None:
    if isinstance(clue, ValueTest):
        return passing(index, nodes, clue)
    if isinstance(clue, Containing):
        found = [_containing_any(index, nodes, group, clue.in_lower_case) for group in clue.groups]
        return _all_of([one for one in found if one is not None])
    if isinstance(clue, HavingNamesake):
        if len(index.fields(nodes.paths)) > 1:
            return None  # The index knows only of siblings with the very same label.
        return _in_ranges(index, nodes, [ranges.REPEATED], _ORDERING_COST)
    others = [ranges.NOT_NUMBERS] * clue.keeps_non_numbers
    if isinstance(clue, OneOf):
        return _in_ranges(index, nodes, chain(others, _equal_to(clue.values)), _HASHING_COST)
    between = ranges.texts_between if clue.is_text else ranges.numbers_between
    return _in_ranges(index, nodes, [*others, between(clue.low, clue.high)], _ORDERING_COST)


def _equal_to(values: Strings | Floats) -> Iterator[FieldRange]:
    """One at a time, since a long list is given up early."""
    for row in range(len(values)):
        (value,) = values[row : row + 1].tolist()
        if isinstance(value, str):
            yield ranges.equal_to(value)
        else:
            yield ranges.numbers_between(value, value)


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
