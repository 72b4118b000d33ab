"""Word queries on the word index.

The index lists the attributes and text nodes that have each word, but not where in them it is. So
it decides single words and prefixes, and leaves candidates for a phrase.
"""

from collections.abc import Callable
from functools import cache

from xmlindex.base.arrays import Mask
from xmlindex.documents import selections
from xmlindex.documents.lookups.postings import Postings, allowance
from xmlindex.documents.selections import Selection, nothing, up
from xmlindex.indexes.words import ranges
from xmlindex.indexes.words.query import Term, Word, WordQuery

_COST = 4  # of testing a value, in bytes of postings
_MOST_WORDS = 8  # of a phrase; its longest ones are looked up

# The nodes that have a word; None if there are too many to look up.
Finder = Callable[[Word], Selection | None]
# The nodes that match for sure, and those that must be tested.
Split = tuple[Selection, Selection]


def in_values(index: Postings, nodes: Selection, query: WordQuery) -> Split:
    """For attributes and text nodes that the index covers."""
    limit = allowance(nodes, _COST)
    return _split(nodes, query, lambda word: index.find([ranges.keys_of(word)], nodes.paths, limit))


def in_elements(index: Postings, nodes: Selection, texts: Mask, query: WordQuery) -> Split:
    """For elements and documents. All the text below them is on the covered paths `texts`."""
    limit = allowance(selections.down(nodes, texts, deep=True), _COST)
    glued = index.find([ranges.GLUED], texts, limit)
    if glued is None:
        return nothing(nodes.forest), nodes
    doubts: list[Selection] = []  # text nodes whose word may be only part of a word of `nodes`

    def having(word: Word) -> Selection | None:
        found = index.find([ranges.keys_of(word)], texts, limit)
        if found is not None and not glued.empty:
            beginnings = index.find(ranges.beginnings(word), texts, limit)
            if beginnings is None:
                return None
            doubts.append(selections.intersection([glued, selections.union([found, beginnings])]))
            found = selections.union([found, doubts[-1]])
        return found and up(found, nodes.paths, deep=True)

    sure, unsure = _split(nodes, query, having)
    if not doubts:
        return sure, unsure
    doubtful = up(selections.union(doubts), nodes.paths, deep=True)
    # A doubtful word that is negated may have ruled a node out, so not only hits get a second look.
    field = nodes if any(term.is_negated for term in query.terms) else sure
    unsure = selections.union([unsure, selections.intersection([doubtful, field])])
    return selections.difference(sure, doubtful), unsure


def _split(nodes: Selection, query: WordQuery, find: Finder) -> Split:
    find = cache(find)
    by_certainty: tuple[list[Selection], list[Selection]] = [], []
    for terms in query.alternatives:
        found, is_sure = _satisfying(nodes, terms, find)
        by_certainty[not is_sure].append(found)
    sure, unsure = (
        selections.union(sets) if sets else nothing(nodes.forest) for sets in by_certainty
    )
    return sure, unsure


def _satisfying(nodes: Selection, terms: list[Term], find: Finder) -> tuple[Selection, bool]:
    """The nodes that may satisfy all the terms, and whether all of them do."""
    wanted: list[Selection] = []
    unwanted: list[Selection] = []
    is_sure = True
    for term in terms:
        is_exact = ranges.is_exact(term)
        is_sure &= is_exact
        if is_exact or not term.is_negated:
            for word in sorted(set(term.words), key=lambda word: -len(word.plain))[:_MOST_WORDS]:
                if (found := find(word)) is None:
                    is_sure = False
                else:
                    (unwanted if term.is_negated else wanted).append(found)
    wanted.sort(key=lambda found: found.sparse.members if found.sparse else 0)
    result = selections.intersection([*wanted, nodes])
    for found in unwanted:
        result = selections.difference(result, found)
    return result, is_sure
