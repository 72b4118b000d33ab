"""Finding a text's encoding, and turning the text into UTF-8.

A byte that its encoding does not allow becomes a lone surrogate, which the parser's window
rejects. So it is reported with its line and column, like any other error.
"""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from xmlindex.errors import InputError
from xmlindex.inputs.sources.streams import Chunks, peek, truncated

UTF8 = "utf-8"
MARKS = 0xDC00  # a bad byte is marked by this code point plus its value
HEAD_SIZE = 1024

_BOMS = (
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"\x84\x31\x95\x33", "gb18030"),
)
# Which of the first four bytes are not zero, in a text that starts with ASCII and has no BOM.
_WIDE: dict[tuple[bool, ...], str] = {
    (True, False, False, False): "utf-32-le",
    (False, False, False, True): "utf-32-be",
    (True, False, True, False): "utf-16-le",
    (False, True, False, True): "utf-16-be",
}
_ALIASES = {
    "iso-10646-ucs-2": "utf-16",
    "iso-10646-ucs-4": "utf-32",
    "ucs-2": "utf-16",
    "ucs-4": "utf-32",
    "unicode": "utf-16",
    "utf-8-sig": UTF8,
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "windows-949": "cp949",
}
_REUSING_ASCII = ("iso2022", "hz", "johab", "utf-7")  # ASCII bytes occur inside their characters
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]+)["']""")
_META = (
    rb"""(?is)<!--.*?-->|<meta(?:(?:\s++[\w-]++\s*+=\s*+(?>"[^"]*+"|'[^']*+'|[^\s>]++))*?\s++"""
    rb"""|\s[^>]*?text/html\s*;\s*)charset\s*=\s*["']?\s*([\w.:-]+)"""
)
# Files that declare one of these encodings are often written in its superset.
SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}
_IN_BROWSERS = SUPERSETS | {
    "ascii": "cp1252",
    "big5": "big5hkscs",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
}


def _mark(error: UnicodeError) -> tuple[str | bytes, int]:
    if isinstance(error, UnicodeEncodeError):
        return bytes(ord(mark) & 0xFF for mark in error.object[error.start : error.end]), error.end
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(MARKS + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("xmlindex.mark", _mark)


@lru_cache(64)
def codec_name(encoding: str) -> str:
    """Python's name for a text encoding."""
    lowered = encoding.lower().removeprefix("x-")
    try:
        name = codecs.lookup(_ALIASES.get(lowered, lowered)).name
        b"<a/>".decode(name, "xmlindex.mark")  # rules out hex, zip and their like
    except (LookupError, ValueError):
        hint = "give its usual name with --encoding"
        raise InputError(f"{encoding!r} is not a known encoding", hint=hint) from None
    return _ALIASES.get(name, name)


def declared_codec(head: bytes) -> str | None:
    found = _DECLARED.match(head)
    try:
        return found and codec_name(found[1].decode("latin-1"))
    except InputError as error:
        error.line = head.count(b"\n", 0, found.start(1) if found else 0) + 1
        raise


def _evident_codec(head: bytes) -> tuple[str | None, int]:
    """The encoding shown by a byte order mark or by zero bytes, if any, and the mark's size."""
    if head[0:1] == b"<" and head[1:2] != b"\0":
        return None, 0
    for bom, name in _BOMS:
        if head.startswith(bom):
            return name, len(bom)
    return _WIDE.get(tuple(map(bool, head[:4]))), 0


def detect(head: bytes, given: str | None, strict: bool = False) -> tuple[str, int]:
    """The codec of XML that starts with `head`, and the size of its BOM. `given` is --encoding."""
    evident, bom = _evident_codec(head)
    if given is not None:
        name = codec_name(given)
        if evident is not None and (bom or evident.startswith(name)):
            return evident, bom
        # Python's plain UTF-16 and UTF-32 insist on a BOM.
        return name + "-le" if name in ("utf-16", "utf-32") else name, 0
    if evident is not None:
        if strict:
            declared = declared_codec(head[bom:HEAD_SIZE].decode(evident, "replace").encode())
            if declared is not None and not evident.startswith(declared):
                raise _false_declaration(declared)
        return evident, bom
    if head.startswith(b"Lo\xa7\x94"):  # "<?xm" in EBCDIC; one code page moves the double quote
        text = head[:HEAD_SIZE].replace(b"\xfc", b"\x7f").decode("cp037")
        return declared_codec(text.encode()) or "cp037", 0
    declared = declared_codec(head) or UTF8
    if declared != UTF8 and b"<?xml".decode(declared, "replace") != "<?xml":
        raise _false_declaration(declared)
    return declared, 0


def detect_html(head: bytes, given: str | None) -> tuple[str, int]:
    """`detect` for a web page, which may name its encoding in a meta element."""
    label = next(filter(None, re.findall(_META, head[: 8 * HEAD_SIZE])), None)
    if given is None and label and _evident_codec(head)[0] is None:
        try:
            name = codec_name(label.decode().lower().removesuffix("-i"))
        except InputError:
            return UTF8, 0  # bytes that do not fit it are reported
        return UTF8 if name.startswith("utf") else _IN_BROWSERS.get(name, name), 0
    return detect(head, given)


def _false_declaration(declared: str) -> InputError:
    return InputError(
        f"the declaration says {declared}, but the file is not written in it",
        line=1,
        hint="name the true encoding with --encoding, such as --encoding utf-8",
    )


def head_of(chunks: Chunks, size: int = HEAD_SIZE) -> tuple[bytes, Chunks]:
    """Enough first bytes to hold a declaration after any white space, and all the chunks again."""
    head, chunks = peek(chunks, size)
    while len(head) >= size and head[0] <= 32 and head[: size // 2].isspace() and size < 1 << 24:
        size *= 4
        head, chunks = peek(chunks, size)
    return head, chunks


def to_utf8(chunks: Chunks, codec: str, bom: int = 0) -> Chunks:
    if bom:
        head, chunks = peek(chunks, bom)
        chunks = chain((next(chunks)[bom:],), chunks) if head else chunks
    return chunks if codec == UTF8 else Transcoder(chunks, codec)


class Transcoder(Iterator[bytes]):
    """Converts chunks of text from `codec` to UTF-8."""

    def __init__(self, chunks: Chunks, codec: str) -> None:
        self._chunks = chunks
        self._codec = codec
        self._decoder = codecs.getincrementaldecoder(codec)("xmlindex.mark")
        self._recent: deque[bytes] = deque(maxlen=4)

    def __next__(self) -> bytes:
        chunk = next(self._chunks, None)
        if chunk is None and not self._decoder.getstate()[0]:
            raise StopIteration
        self._recent.append(chunk or b"")
        try:
            text = self._decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeError as error:
            raise InputError(f"the text is not valid {self._codec}: {error}") from None
        if chunk is None and (not text or 0 <= ord(text[-1]) - MARKS < 256):
            raise truncated("the text ends inside a character")
        return text.encode(UTF8, "surrogatepass")

    def undo(self, ahead: bytes) -> tuple[bytes, Chunks]:
        """Take back `ahead`, the latest output. Returns its original bytes, and the later chunks.

        `ahead` starts just after a ">", so counting those finds its start in the input. Encoding it
        again is only the fallback, because some characters can be encoded in two ways.
        """
        recent, brackets = b"".join(self._recent), ahead.count(b">") + 1
        if recent.count(b">") >= brackets and not self._codec.startswith(_REUSING_ASCII):
            return recent[len(recent.rsplit(b">", brackets)[0]) + 1 :], self._chunks
        original = ahead.decode(UTF8, "surrogatepass").encode(self._codec, "xmlindex.mark")
        return original + self._decoder.getstate()[0], self._chunks
