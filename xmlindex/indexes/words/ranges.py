"""The keys to look up in the word index. `postings/_keys.pyx` makes them."""

from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.words.query import Term, Word

_KEY_BYTES = 64  # a longer word is cut

# The text nodes that may share a word with the text before or after them, as in H<sub>2</sub>O.
GLUED = KeyRange.of(b"\1")


def keys_of(word: Word) -> KeyRange:
    return (KeyRange.starting if word.is_prefix else KeyRange.of)(word.plain[:_KEY_BYTES])


def beginnings(word: Word) -> list[KeyRange]:
    """What the first text node may have of a word that is spread over several."""
    plain = word.plain
    ends = (end for end in range(1, min(len(plain), _KEY_BYTES)) if plain[end] & 0xC0 != 0x80)
    return [KeyRange.of(plain[:end]) for end in ends]


def is_exact(term: Term) -> bool:
    """Whether just those values have the term that have its keys."""
    return len(term.words) == 1 and len(term.words[0].plain) < _KEY_BYTES


def having_words(path: int) -> KeyRange:
    """The key that a segment has if any value on a path has a word."""
    return KeyRange.of(b"\2" + path.to_bytes(4, "big"))
