"""The elements with markup in them whose value may fit a clue, from the text nodes below them.

Each function takes those elements, and `texts`: the paths of all the text below them, which the
index covers. It returns a superset of those that fit, or None where a scan is cheaper.
"""

from collections.abc import Iterator, Sequence

from xmlindex.base.arrays import Mask
from xmlindex.base.strings import Dictionary, Strings, ValueTest
from xmlindex.documents import selections
from xmlindex.documents.lookups import values
from xmlindex.documents.lookups.postings import Postings, allowance
from xmlindex.documents.selections import Selection, Whole, up
from xmlindex.indexes.values import ranges
from xmlindex.indexes.values.grams import AFTER_CUT, grams
from xmlindex.indexes.values.ranges import FieldRange
from xmlindex.query.clues import Clue, Containing, OneOf

_COST = 1  # of testing a text node, in bytes of postings
_MOST_GRAMS = 5
_MOST_TEXTS = 64


def fitting(index: Postings, elements: Selection, texts: Mask, clue: Clue) -> Selection | None:
    limit = allowance(Whole(elements.forest, texts), _COST)
    if isinstance(clue, ValueTest) and isinstance(clue.operand, Dictionary):
        clue = OneOf(Strings(*clue.operand.contents()))
    if isinstance(clue, Containing):
        return _containing(index, elements, texts, clue.groups[0], clue.in_lower_case, limit)
    if isinstance(clue, OneOf) and isinstance(clue.values, Strings):
        operator, wanted = "=", clue.values[: _MOST_TEXTS + 1].tolist()
    elif isinstance(clue, ValueTest) and isinstance(clue.operand, str):
        operator, wanted = clue.operator, [clue.operand]
    else:
        return None
    if not 0 < len(wanted) <= _MOST_TEXTS or not all(wanted):
        return None  # An element without text has no keys.
    if index.kind == "substrings":
        return _containing(index, elements, texts, wanted, operator == "lower-case", limit)
    if operator == "lower-case" and not values.knows_lower_case(index, wanted[0]):
        return None
    keys = ranges.in_fields(_first_texts(operator, wanted), index.fields(texts))
    found = index.find(keys, texts, limit)
    return None if found is None else up(found, elements.paths, deep=True)


def _first_texts(operator: str, wanted: list[str]) -> Iterator[FieldRange]:
    for text in wanted:
        yield from ranges.beginnings(text, operator == "lower-case")
        if operator == "lower-case":
            yield from ranges.lowering_to(text)
        else:
            yield (ranges.equal_to if operator == "=" else ranges.starting_with)(text)


def _containing(
    index: Postings,
    elements: Selection,
    texts: Mask,
    wanted: Sequence[str],
    in_lower_case: bool,
    limit: float,
) -> Selection | None:
    """For a value that contains any of `wanted`."""
    if (after_cuts := index.find([AFTER_CUT], texts, limit)) is None:
        return None
    found = [up(after_cuts, elements.paths, deep=True)]
    for text in wanted:
        share = limit / len(wanted) / _MOST_GRAMS
        every = (index.locate([keys], share) for keys in grams(text, in_lower_case, is_spread=True))
        rarest = sorted(filter(None, every), key=lambda located: located.size)[:_MOST_GRAMS]
        if not rarest:
            return None
        having = (index.posted(located, texts) for located in rarest)
        found.append(
            selections.intersection([up(one, elements.paths, deep=True) for one in having])
        )
    return selections.union(found)
