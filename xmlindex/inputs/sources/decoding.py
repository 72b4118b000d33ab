"""Finding a text's encoding, and turning the text into UTF-8.

A byte that its encoding does not allow becomes a lone surrogate, which the parser's window
rejects. So it is reported with its line and column, like any other error.
"""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain

from xmlindex.errors import InputError
from xmlindex.inputs.sources import charsets
from xmlindex.inputs.sources.failures import TruncatedError, truncated
from xmlindex.inputs.sources.streams import Chunks, failing, peek

UTF8 = "utf-8"
MARKS = 0xDC00  # a bad byte is marked by this code point plus its value
WIDER_MARK = "\udbff"  # precedes a character that only a wider encoding has
HEAD_SIZE = 1024
USUAL_START = (b'<?xml version="1.0" encoding="UTF-8"', b'<?xml version="1.0" encoding="utf-8"')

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
_REUSING_ASCII = ("iso2022", "hz", "johab", "utf-7")  # ASCII bytes occur inside their characters
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]+)["']""")
_META = rb"""(?is)<!--.*?-->|<meta[\s/]((?:[^>"']++|"[^"]*+"|'[^']*+')*+)"""
_ATTRIBUTE = rb"""([^\s=/]+)\s*=\s*("[^"]*"|'[^']*'|\S*)"""
_TRAILING_BYTES = bytes([*range(0x30, 0x3A), *range(0x40, 0x100)])  # of multi-byte characters
_WIDER_SEARCHED = 1 << 20
_UNDOABLE = 1 << 20


def _mark(error: UnicodeError) -> tuple[str | bytes, int]:
    if isinstance(error, UnicodeEncodeError):
        return bytes(ord(mark) & 0xFF for mark in error.object[error.start : error.end]), error.end
    assert isinstance(error, UnicodeDecodeError)
    return "".join(chr(MARKS + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("xmlindex.mark", _mark)


@lru_cache(64)
def _handler_for(codec: str, mark: str) -> str:
    """The name of an error handler that tries the encodings that extend `codec`."""

    def widen(error: UnicodeError) -> tuple[str | bytes, int]:
        assert isinstance(error, UnicodeDecodeError)
        found = charsets.wider_character(codec, error.object[error.start : error.start + 4])
        return (mark + found[0], error.start + found[1]) if found else _mark(error)

    if codec not in charsets.WIDER:
        return "xmlindex.mark"
    name = f"xmlindex.widen.{codec}.{len(mark)}"
    codecs.register_error(name, widen)
    return name


@lru_cache(64)
def codec_name(encoding: str) -> str:
    """Python's name for a text encoding."""
    try:
        name = charsets.codec_for(encoding)
        b"<a/>".decode(name, "xmlindex.mark")  # rules out hex, zip and their like
    except (LookupError, ValueError):
        hint = "give its usual name with --encoding"
        raise InputError(f"{encoding!r} is not a known encoding", hint=hint) from None
    return name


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
    if given is None and head.startswith(USUAL_START):
        return UTF8, 0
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
    if given is None and _evident_codec(head)[0] is None:
        for label in filter(None, map(_meta_label, re.findall(_META, head[: 8 * HEAD_SIZE]))):
            with suppress(
                InputError
            ):  # if no label is known, bytes that are not UTF-8 are reported
                name = codec_name(label)
                is_legible = b"<meta".decode(name, "replace") == "<meta" and name != "utf-7"
                return charsets.IN_BROWSERS.get(name, name) if is_legible else UTF8, 0
    return detect(head, given)


def _meta_label(attributes: bytes) -> str | None:
    values = dict(reversed(re.findall(_ATTRIBUTE, attributes.lower())))
    content = values.get(b"content", b"")
    if b"charset" in values:
        found = re.search(rb"([\w.:-]+)", values[b"charset"])
    elif b"content-type" in values.get(b"http-equiv", b"") or re.search(rb"/[\w+]+\s*;", content):
        found = re.search(rb"""charset\s*=\s*["']?\s*([\w.:-]+)""", content)
    else:
        return None
    return found and found[1].decode()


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


def to_utf8(chunks: Chunks, codec: str, bom: int = 0, wider: str = "mark") -> Chunks:
    """The text in UTF-8. `wider` says what becomes of characters that only a wider encoding has.

    With "mark", `WIDER_MARK` precedes each. With "switch", the text is also read as that encoding:
    all of it, or if there is none of them in its first megabyte, from the first on. With "take",
    they are simply read.
    """
    if bom:
        head, chunks = peek(chunks, bom)
        chunks = chain((next(chunks)[bom:],), chunks) if head else chunks
    return chunks if codec == UTF8 else Transcoder(chunks, codec, wider)


class Transcoder(Iterator[bytes]):
    """Converts chunks of text from `codec` to UTF-8."""

    def __init__(self, chunks: Chunks, codec: str, wider: str) -> None:
        self._chunks = chunks
        self._codec = codec
        self._errors = _handler_for(codec, "" if wider == "take" else WIDER_MARK)
        self._decoder = codecs.getincrementaldecoder(codec)(self._errors)
        self._recent: deque[bytes] = deque()
        self._recent_size = 0
        # The handler must see a whole character, so bytes that may be part of one wait here.
        self._waiting: list[bytes] = []
        self._spellings = charsets.WIDER_SPELLINGS.get(codec) if wider == "switch" else None
        self._is_wider: bool | None = None

    def __next__(self) -> bytes:
        if self._spellings and self._is_wider is None:
            head, self._chunks = peek(self._chunks, _WIDER_SEARCHED)
            own = head[:_WIDER_SEARCHED].lstrip()[1:].partition(b"<?xml ")[0]
            self._is_wider = WIDER_MARK in own.decode(self._codec, self._errors)
        try:
            data = self._whole_characters()
        except TruncatedError as error:
            if not self._waiting:
                raise
            self._chunks, data = failing(error), self._take_waiting()
        if data is None and not self._decoder.getstate()[0]:
            raise StopIteration
        try:
            text = self._decoder.decode(data or b"", final=data is None)
        except UnicodeError as error:
            raise InputError(f"the text is not valid {self._codec}: {error}") from None
        if data is None and (not text or 0 <= ord(text[-1]) - MARKS < 256):
            raise truncated("the text ends inside a character")
        return self._respelt(text).encode(UTF8, "surrogatepass")

    def _whole_characters(self) -> bytes | None:
        chunk = next(self._chunks, None)
        if chunk is None:
            return self._take_waiting() or None
        self._recent.append(chunk)
        self._recent_size += len(chunk)
        while len(self._recent) > 4 and self._recent_size - len(self._recent[0]) > _UNDOABLE:
            self._recent_size -= len(self._recent.popleft())
        if self._codec not in charsets.WIDER:
            return chunk
        whole = chunk.rstrip(_TRAILING_BYTES)
        data = self._take_waiting() + whole if whole else b""
        self._waiting += [chunk[len(whole) :]] * (len(whole) < len(chunk))
        return data

    def _take_waiting(self) -> bytes:
        data, self._waiting = b"".join(self._waiting), []
        return data

    def _respelt(self, text: str) -> str:
        start = 0 if self._is_wider else text.find(WIDER_MARK)
        if not self._spellings or start < 0:
            return text
        self._is_wider, rest = True, text[start:]
        for narrow, wide in self._spellings.items():
            rest = rest.replace(narrow, wide)
        return text[:start] + rest

    def undo(self, ahead: bytes) -> tuple[bytes, Chunks]:
        """Take back `ahead`, the latest output. Returns its original bytes, and the later chunks.

        `ahead` starts just after a ">", so counting those finds its start in the input. Encoding it
        again is only the fallback, because some characters can be encoded in two ways.
        """
        recent, brackets = b"".join(self._recent), ahead.count(b">") + 1
        if recent.count(b">") >= brackets and not self._codec.startswith(_REUSING_ASCII):
            return recent[len(recent.rsplit(b">", brackets)[0]) + 1 :], self._chunks
        text = ahead.decode(UTF8, "surrogatepass").replace(WIDER_MARK, "")
        original = text.encode(self._codec, "xmlindex.mark")
        return original + self._decoder.getstate()[0] + self._take_waiting(), self._chunks
