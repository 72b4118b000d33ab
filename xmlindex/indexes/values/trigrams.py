"""The keys of the substring index that a value must have, if it contains some text."""

from xmlindex.indexes.key_ranges import KeyRange

_MOST = 16  # of a long text, only this many are considered


def trigrams(text: str, in_lower_case: bool = False) -> list[KeyRange]:
    """With `in_lower_case`, it is the value's lower case that contains the text."""
    data = text.replace("\u212a", "k").replace("\u0130", "i\u0307").encode(errors="surrogatepass")
    keys = dict.fromkeys(data[start : start + 3].lower() for start in range(len(data) - 2))
    # The index ignores the case only of ASCII.
    usable = [key for key in keys if key.isascii() or not in_lower_case]
    return list(map(KeyRange.of, usable[:: len(usable) // _MOST + 1]))
