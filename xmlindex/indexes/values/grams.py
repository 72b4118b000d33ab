"""The keys of the substring index that a value must have, if it contains some text."""

from xmlindex.indexes.key_ranges import KeyRange
from xmlindex.indexes.postings import _keys

_MOST = 24  # of a long text, only this many are considered


def grams(text: str, in_lower_case: bool = False) -> list[KeyRange]:
    """With `in_lower_case`, it is the value's lower case that contains the text."""
    keys = dict.fromkeys(_keys.grams(text.encode(errors="surrogatepass")))
    # The index ignores the case only of ASCII.
    usable = [key for key in keys if key.isascii() or not in_lower_case]
    return list(map(KeyRange.of, usable[:: len(usable) // _MOST + 1]))
