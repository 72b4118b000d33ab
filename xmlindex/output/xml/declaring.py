"""Output that only XML 1.1 can hold, such as a control character, gets that declaration."""

import re
from collections.abc import Callable, Iterable, Iterator

_DECLARATION = b'<?xml version="1.1"?>\n'
_UNESCAPED = rb"(?s)<!--.*?-->|<\?.*?\?>|"
_ONLY_IN_1_1 = _UNESCAPED + rb'(&#(?:[1-8]|1[124-9]|2[0-9]|3[01]);| xmlns:[^\s=<>]+=""(?=[^<>]*>))'
# XML 1.1 forbids these raw, or takes them for line ends.
_RAW_IN_1_0 = _UNESCAPED + rb"(\x7f|\xc2[\x80-\x9f]|\xe2\x80\xa8)"


def declared(write: Callable[[], Iterable[bytes]]) -> Iterator[bytes]:
    """The pieces of XML that `write` gives, as XML 1.1 if they need it. It calls `write` twice."""
    has_tags = False
    for piece in write():
        has_tags = has_tags or b"<" in piece
        if has_tags and any(re.findall(_ONLY_IN_1_1, piece)):
            yield _DECLARATION
            yield from (re.sub(_RAW_IN_1_0, _as_reference, piece) for piece in write())
            return
    yield from write()


def _as_reference(found: re.Match[bytes]) -> bytes:
    return b"&#%d;" % ord(found[1].decode()) if found[1] else found[0]
