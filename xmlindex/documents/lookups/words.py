"""Word queries on the word index.

The index lists the attributes and text nodes that have each word, but not where in them it is. So
it decides single words and prefixes, and leaves candidates for a phrase.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from xmlindex.base.arrays import Mask
from xmlindex.documents import selections
from xmlindex.documents.lookups.postings import Postings, allowance
from xmlindex.documents.selections import Selection, nothing, up
from xmlindex.indexes.words import ranges
from xmlindex.indexes.words.query import Term, Word, WordQuery

_COST = 4  # of testing a value, in bytes of postings
_MOST_WORDS = 8  # of a phrase; its longest ones are looked up


class Found(NamedTuple):
    """Nodes that are sure to match, and a superset of those that do. Often they are one set."""

    sure: Selection
    possible: Selection

    @property
    def unsure(self) -> Selection:
        if self.sure is self.possible:
            return nothing(self.sure.forest)
        return selections.difference(self.possible, self.sure)


# The nodes that have a word; None if there are too many to look up.
WordFinder = Callable[[Word], Found | None]


def in_values(index: Postings, nodes: Selection, query: WordQuery) -> Found:
    """For attributes and text nodes that the index covers."""
    limit = allowance(nodes, _COST)

    def having(word: Word) -> Found | None:
        found = index.find([ranges.keys_of(word)], nodes.paths, limit)
        return None if found is None else Found(found, found)

    return _matching(nodes, query, having)


def in_elements(index: Postings, nodes: Selection, texts: Mask, query: WordQuery) -> Found:
    """For elements and documents. All the text below them is on the covered paths `texts`."""
    limit = allowance(selections.down(nodes, texts, deep=True), _COST)
    glued = index.find([ranges.GLUED], texts, limit)
    above = partial(up, paths=nodes.paths, deep=True)

    def having(word: Word) -> Found | None:
        found = index.find([ranges.keys_of(word)], texts, limit)
        if found is None or glued is None:
            return None
        if glued.empty:
            return Found(sure := above(found), sure)
        beginnings = index.find(ranges.beginnings(word), texts, limit)
        if beginnings is None:
            return None
        sure = above(selections.difference(found, glued))
        doubts = selections.intersection([glued, selections.union([found, beginnings])])
        return Found(sure, sure if doubts.empty else selections.union([sure, above(doubts)]))

    return _matching(nodes, query, having)


def _matching(nodes: Selection, query: WordQuery, find: WordFinder) -> Found:
    find = cache(find) if len(query.terms) > 1 else find
    found = [_satisfying(nodes, terms, find) for terms in query.alternatives]
    if len(found) == 1:
        return found[0]
    sure = selections.union([nothing(nodes.forest), *(one.sure for one in found)])
    if all(one.sure is one.possible for one in found):
        return Found(sure, sure)
    return Found(sure, selections.union([one.possible for one in found]))


def _satisfying(nodes: Selection, terms: list[Term], find: WordFinder) -> Found:
    wanted: list[Found] = []
    unwanted: list[Found] = []
    is_decided = True  # whether the words that were looked up are all that the terms ask
    for term in terms:
        is_exact = ranges.is_exact(term)
        is_decided &= is_exact
        if is_exact or not term.is_negated:
            for word in sorted(set(term.words), key=lambda word: -len(word.plain))[:_MOST_WORDS]:
                if (found := find(word)) is None:
                    is_decided = False
                else:
                    (unwanted if term.is_negated else wanted).append(found)
    wanted.sort(key=lambda found: found.sure.sparse.members if found.sure.sparse else 0)

    def combined(having: list[Selection], lacking: list[Selection]) -> Selection:
        found = selections.intersection([*having, nodes])
        return selections.difference(found, selections.union(lacking)) if lacking else found

    possible = combined([one.possible for one in wanted], [one.sure for one in unwanted])
    if not is_decided:
        return Found(nothing(nodes.forest), possible)
    if all(one.sure is one.possible for one in wanted + unwanted):
        return Found(possible, possible)
    sure = combined([one.sure for one in wanted], [one.possible for one in unwanted])
    return Found(sure, possible)
