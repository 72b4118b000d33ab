"""The keys of the substring index that a value must have, if it contains some text."""

from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.postings import _keys

_MOST = 24  # of a long text, only this many are considered

# The text nodes at the start of a segment, which lack the keys that span the cut before them.
AFTER_CUT = KeyRange.of(b"\1")


def grams(text: str, in_lower_case: bool = False, is_spread: bool = False) -> list[KeyRange]:
    """With `in_lower_case`, it is the value's lower case that contains the text.

    With `is_spread`, the value is made of several text nodes, and the keys may be of any of them.
    """
    keys = dict.fromkeys(_keys.grams(text.encode(errors="surrogatepass")))
    # The index ignores the case only of ASCII.
    usable = [key for key in keys if key.isascii() or not in_lower_case]
    usable = [key for key in usable if b"\n" not in key or not is_spread]
    return list(map(KeyRange.of, usable[:: len(usable) // _MOST + 1]))
