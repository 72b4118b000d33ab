"""Word queries, as people type them into a search box. docs/search.md gives the rules."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from xmlindex.base.arrays import Array, Mask
from xmlindex.base.strings import CompiledTest, Strings
from xmlindex.indexes.words import _words

_PART = re.compile(r'((?<!\S)-)?(?:["“”]([^"“”]*)["“”]?(\*?)|([^\s"“”]+))')


class Word(NamedTuple):
    plain: bytes  # without case or diacritics, in UTF-8
    is_prefix: bool
    is_joined: bool  # to the word before, with nothing between, in a script without spaces


class Term(NamedTuple):
    """Words that must follow one another."""

    words: tuple[Word, ...]
    is_negated: bool = False


class WordQuery(CompiledTest):
    """A text matches if it satisfies every term of one of the `alternatives`."""

    def __init__(self, alternatives: list[list[Term]]) -> None:
        self.alternatives = alternatives
        self.terms = list(chain.from_iterable(alternatives))
        self.finder = _words.Finder(alternatives)

    def native(self) -> object:
        return self.finder.native()

    def passes(self, values: Strings) -> Mask:
        verdicts = np.empty(len(values), bool)
        self.finder.passes(values, verdicts)
        return verdicts

    def tally(self, values: Strings) -> Array:
        """A row for each value: its number of words, and then how often it has each term."""
        counts = np.empty((len(values), 1 + len(self.terms)), np.uint32)
        self.finder.tally(values, counts)
        return counts

    def passes_pieces(self, pieces: Iterable[bytes]) -> bool:
        found: set[tuple[Word, ...]] = set()

        def look(text: bytes) -> None:
            places = zip(self.terms, self.finder.places(text), strict=True)
            found.update(term.words for term, own in places if own)

        kept, longest = b"", max((len(term.words) for term in self.terms), default=1)
        for piece in pieces:
            kept += piece
            look(kept[: _words.last_words(kept, 1)])  # The last word may go on in the next piece.
            kept = kept[_words.last_words(kept, longest) :]
        look(kept)
        return any(
            all((term.words in found) != term.is_negated for term in terms)
            for terms in self.alternatives
        )


@lru_cache(256)
def parse(text: str) -> WordQuery:
    """Every string is a query. One without words matches nothing."""
    parts = [
        (minus + bare == "OR", Term(words, bool(minus)))
        for minus, quoted, star, bare in _PART.findall(text)
        if (words := _words_of(quoted + star + bare))
    ]
    alternatives: list[list[Term]] = [[]]
    for place, (is_or, term) in enumerate(parts, 1):
        if is_or and alternatives[-1] and place < len(parts):
            alternatives.append([])
        else:
            alternatives[-1].append(term)
    return WordQuery([list(dict.fromkeys(terms)) for terms in alternatives if terms])


def _words_of(text: str) -> tuple[Word, ...]:
    encoded, words, unspaced_end = text.encode(errors="surrogatepass"), [], -1
    for plain, start, stop, is_unspaced in _words.split(encoded):
        is_prefix = not is_unspaced and encoded.startswith(b"*", stop)
        words.append(Word(plain, is_prefix, is_unspaced and start == unspaced_end))
        unspaced_end = stop if is_unspaced else -1
    return tuple(words)
