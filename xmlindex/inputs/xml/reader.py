"""Reading the documents in a text into a segment builder.

The scanner parses most of the text, and this module is its host. It reads XML declarations and
DOCTYPEs, looks up entities, writes the error messages, counts the repairs, and hands a document to
lxml where that is needed.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources import decoding
from xmlindex.inputs.sources.notes import Notes, Repair
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.resolving import FileResolver, UnreadFile
from xmlindex.inputs.sources.streams import Chunks, PushBack, peek
from xmlindex.inputs.xml import _scanner, faults
from xmlindex.inputs.xml._window import TextWindow
from xmlindex.inputs.xml.declarations import Replacement
from xmlindex.inputs.xml.dtd import Dtd, DtdLibrary, is_sound
from xmlindex.store.segment._builder import SegmentBuilder

_DECLARATION = re.compile(
    rb"""<\?xml\s+version\s*=\s*(["'])1\.[0-9]+\1"""
    rb"""(?:\s+encoding\s*=\s*(["'])[A-Za-z][\w.-]*\2)?"""
    rb"""(?:\s+standalone\s*=\s*(["'])(yes|no)\3)?\s*\?>"""
)
_UP_TO_BRACKET = re.compile(rb"[^>]*+>")
_WEB_PAGE = rb"(?is)[^<]*+(?><!--.*?-->\s*|<\?.*?>\s*)*+<(!doctype\s+)?html\b"
# Patent files declare each document's images so. With those removed, all share one cached DTD.
_UNPARSED_ENTITY = rb"""<!ENTITY\s+[\w.-]+\s+SYSTEM\s+"[^"]*"\s+NDATA\s+\w+\s*>\s*"""
_NO_DOCTYPE = b"<!DOCTYPE none>"
_NO_DTD = Dtd()


class InputText(NamedTuple):
    """A file, a stream or a member of an archive, decompressed."""

    name: str
    chunks: Chunks
    source: bytes  # for `RawSegment.sources`
    folder: str  # where its relative references start
    resolver: FileResolver


class DocumentReader:
    """Reads one text after another. Each thread has one. It cannot be used after an error."""

    _text: InputText

    def __init__(self, builder: SegmentBuilder, reading: Reading, library: DtdLibrary) -> None:
        self._builder = builder
        self._reading = reading
        self.notes = Notes()
        self.window = TextWindow()
        self._dtd = _NO_DTD
        self._doctype = b""
        self._doctype_line = 1
        self._standalone = False
        self._library = library
        self._scanner = _scanner.Scanner(self.window, builder, reading.multi_document)
        self._prefers_lxml = reading.parser == "lxml" and not reading.repair
        self._head = b""
        self._codec = decoding.UTF8
        self._repaired_up_to: dict[str, int] = {}

    def read(self, text: InputText, parser: str | None = None) -> None:
        self._text = text
        self._repaired_up_to.clear()
        name = text.name.encode("utf-8", "surrogatepass")
        try:
            as_html = (parser or self._reading.parser) == "html"
            if (as_html or self._reading.multi_document) and self._skips_empty():
                return
            if as_html:
                self._read_html(name)
            else:
                self._read_xml(name)
        except InputError as error:
            error.file = error.file or text.name
            raise
        self.notes.bytes_parsed += self.window.offset

    def _skips_empty(self) -> bool:
        """Whether the text is empty, like a newly rotated log. If so, warn that it is skipped."""
        head, chunks = peek(self._text.chunks, 1)
        self._text = self._text._replace(chunks=chunks)
        if not head:
            self.notes.skipped += 1
            self.notes.warn("empty", f"{self._text.name} is empty, and is skipped")
        return not head

    def _read_html(self, name: bytes) -> None:
        from xmlindex.inputs.xml.html_parser import parse_html

        head, chunks = decoding.head_of(self._text.chunks, 8 * decoding.HEAD_SIZE)
        self._codec, bom = decoding.detect_html(head, self._reading.encoding)
        self.window.open(decoding.to_utf8(chunks, self._codec, bom), self._repair_page)
        self._builder.start_document(name, self._text.source)
        parse_html(self.window, self._builder, lambda kind, n: self._count_repair(kind, None, n))
        self._builder.end()

    def _read_xml(self, name: bytes) -> None:
        reading, scanner = self._reading, self._scanner
        self._head, chunks = decoding.head_of(self._text.chunks)
        self._codec, bom = decoding.detect(self._head, reading.encoding, reading.strict)
        self.window.open(decoding.to_utf8(chunks, self._codec, bom), self._repair_bytes)
        scanner.open(name, self._text.source)
        self._forget_prolog()
        while (event := scanner.scan(self)) != _scanner.FINISHED:
            if event == _scanner.DECLARATION:
                self._read_declaration()
            elif event == _scanner.DOCTYPE:
                self._read_doctype()
            elif self._reading.dtd and not self._doctype:
                self._use_doctype(_NO_DOCTYPE)
            else:
                self._read_root_with_lxml()

    def _read_root_with_lxml(self) -> None:
        from xmlindex.inputs.xml.lxml_parser import Prolog, parse_root

        folder, files = self._text.folder, self._text.resolver
        prolog = Prolog(
            self._doctype, self._doctype_line, self._standalone, self._dtd, folder, files
        )
        parse_root(self.window, self._builder, prolog, self._warn_unread, self._better_hint)
        self._scanner.pass_root()

    def _forget_prolog(self) -> None:
        self._standalone = False
        self._doctype = b""
        self._use(_NO_DTD)
        if self._reading.dtd:
            self._scanner.stops_at_root = True

    def _use(self, dtd: Dtd) -> None:
        self._dtd = dtd
        self._scanner.use(dtd.rules)
        self._scanner.stops_at_root = (
            self._prefers_lxml or bool(dtd.problem) or (dtd.too_large and not self._reading.repair)
        )

    def _read_declaration(self) -> None:
        window = self.window
        text = window.match(_UP_TO_BRACKET) or b""
        well_formed, standalone = _parse_declaration(text)
        if not well_formed:
            self.fault("declaration" if text else "unclosed", window.offset, "<?xml")
        if self._reading.strict and window.offset:
            raise self._error("strict XML has nothing before its declaration", window.offset)
        window.skip(len(text))
        if self._scanner.documents > 1:
            self._forget_prolog()
            self._follow_encoding(text)
        self._standalone = standalone and self._reading.strict

    def _follow_encoding(self, declaration: bytes) -> None:
        """Switch to the encoding that a later document in the same file declares."""
        if self._reading.encoding or b"<?xml".decode(self._codec, "replace") != "<?xml":
            return
        try:
            codec, _ = decoding.detect(declaration, None)
        except InputError as error:
            raise self._error(error.message, self.window.offset, error.hint) from None

        def recode(ahead: bytes, rest: Chunks) -> Chunks:
            if isinstance(rest, decoding.Transcoder):
                ahead, rest = rest.undo(ahead)
            return decoding.to_utf8(PushBack.onto(rest, ahead), codec)

        if codec != self._codec:
            self.window.switch(recode)
            self._codec = codec

    def _read_doctype(self) -> None:
        from xmlindex.inputs.xml import doctype

        window = self.window
        text = window.match(doctype.WHOLE)
        if text is not None:
            self._use_doctype(text)
        if text is None or (self._dtd.problem and self._reading.repair):
            text = self._repair_doctype(text)
        window.skip(len(text))

    def _use_doctype(self, text: bytes) -> None:
        if self._reading.dtd:
            from xmlindex.inputs.xml.doctype import with_external

            text = with_external(text, self._reading.dtd)
        self._doctype = text
        folder, resolver = self._text.folder, self._text.resolver
        if b"NDATA" in text and not self._reading.strict:
            text = re.sub(_UNPARSED_ENTITY, b"", text)
        self._use(self._library.get(text, self._standalone, folder, resolver))
        if self._scanner.stops_at_root:
            self._doctype_line = self.window.place(self.window.offset)[0]
        for unread in self._dtd.unread:
            self._warn_unread(unread)

    def _repair_doctype(self, whole: bytes | None) -> bytes:
        """Use the well-formed parts of the DOCTYPE at the cursor, and return its whole text."""
        from xmlindex.inputs.xml import doctype

        start = self.window.offset
        ends = [text for text in (whole, self.window.match(re.compile(doctype.BROKEN))) if text]
        if not ends:
            self.fault("doctype-end", start)
        text = min(ends, key=len)
        saved, dropped = doctype.salvage(text, is_sound)
        for place in dropped:
            self.fault("doctype", start + place, "this is no sound declaration")
        self._use_doctype(saved)
        if self._dtd.problem and self._dtd.problem.file and not self._reading.dtd:
            self.fault("doctype", start + len(text) - 1, self._dtd.problem.cause)
            self._use_doctype(doctype.with_external(saved, None))
        elif not dropped and not self._dtd.problem:
            self.fault("doctype", start, "its end is unclear")
        if self._dtd.problem:
            cause, file, line = self._dtd.problem
            message = f"the DTD is malformed beyond repair: {cause}"
            raise InputError(message, file=file, line=line) if file else self._error(message, start)
        return text

    def _warn_unread(self, unread: UnreadFile) -> None:
        if unread.system_id not in self.notes.warnings:
            message = f"{self._text.name}: the DTD {unread}; if it is needed, {unread.hint}"
            self.notes.warn(unread.system_id, message)

    def _error(self, message: str, offset: int, hint: str | None = None) -> InputError:
        line, column = self.window.place(offset)
        return InputError(message, line=line, column=column, hint=self._better_hint(hint))

    def _better_hint(self, hint: str | None) -> str | None:
        if not re.match(_WEB_PAGE, self._head[: decoding.HEAD_SIZE]):
            return hint
        return f"{hint}; or {faults.HTML}" if hint else faults.HTML

    def fault(self, kind: str, offset: int, *details: str) -> None:
        """Handle an error from `faults.FAULTS`: raise it, or with --repair, count it and return."""
        fault = faults.FAULTS[kind]
        if not (fault.repair and self._reading.repair):
            if offset < 4 and self._codec == decoding.UTF8 and b"\0" in self._head[:64]:
                fault = faults.FAULTS["binary"]
            elif kind == "encoding" and self._codec in decoding.SUPERSETS:
                wider = decoding.SUPERSETS[self._codec]
                fault = fault._replace(hint=f"try --encoding {wider}, which extends it")
            raise self._error(fault.message.format(*details), offset, fault.hint)
        # The scanner reads a tag again if it first met it at the end of the window.
        if offset > self._repaired_up_to.get(kind, -1):
            self._repaired_up_to[kind] = offset
            self._count_repair(kind, offset)

    def _count_repair(self, kind: str, offset: int | None, times: int = 1) -> None:
        title = faults.FAULTS[kind].repair or kind
        line, column = None, None
        if offset is not None and title not in self.notes.repairs:
            line, column = self.window.place(offset)
        self.notes.add_repair(Repair(title, times, self._text.name, line, column))

    def _repair_bytes(self, held: bytes, always: bool = False) -> bytes:
        from xmlindex.inputs.xml.repair import repair_bytes

        kind, culprit, times, repaired = repair_bytes(held, self._codec)
        offset = self.window.offset + self.window.size
        if not always and (kind == "split-character" or not self._reading.repair):
            self.fault(kind, offset, culprit, self._codec.upper())
        self._count_repair("encoding" if kind == "split-character" else kind, offset, times)
        return repaired

    def _repair_page(self, held: bytes) -> bytes:
        return self._repair_bytes(held, always=True)

    def entity(self, name: str, offset: int) -> Replacement | None:
        try:
            return self._dtd.replacement(name)
        except InputError as error:
            raise error if error.file else self._error(error.message, offset, error.hint) from None

    def undefined_entity(self, name: str, offset: int) -> bytes:
        from xmlindex.inputs.xml.repair import html_entity

        character = html_entity(name)
        if self._dtd.unread and not (character and self._reading.repair):
            unread = self._dtd.unread[0]
            hint = unread.hint + ("; or add --repair to read it as in HTML" if character else "")
            message = f"the entity &{name}; is not defined: the DTD {unread}"
            raise self._error(message, offset, hint)
        self.fault("entity-html" if character else "entity", offset, name)
        return (character or f"&{name};").encode()

    def undeclared_prefix(self, prefix: str, offset: int) -> bytes:
        from xmlindex.inputs.xml.repair import namespace_for

        self.fault("prefix", offset, prefix)
        return namespace_for(prefix).encode()


@lru_cache(64)
def _parse_declaration(text: bytes) -> tuple[bool, bool]:
    """Whether it is well-formed, and whether it says that the document stands alone."""
    found = _DECLARATION.fullmatch(text)
    return found is not None, found is not None and found[4] == b"yes"
