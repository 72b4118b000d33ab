"""Reading the documents in a text into a segment builder.

The scanner parses most of the text, and this module is its host. It reads XML declarations and
DOCTYPEs, looks up entities, and hands a document to lxml where that is needed. `reporting` writes
the error messages, and counts the repairs.
"""

import re
from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

from xmlindex.errors import InputError
from xmlindex.inputs.sources import decoding
from xmlindex.inputs.sources.failures import TruncatedError
from xmlindex.inputs.sources.notes import BadFile, Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.ranges import FileText, RangedText, StreamText
from xmlindex.inputs.sources.resolving import FileResolver, UnreadFile
from xmlindex.inputs.sources.streams import Chunks, PushBack, peek
from xmlindex.inputs.xml import _scanner, salvaging, versions
from xmlindex.inputs.xml._window import TextWindow
from xmlindex.inputs.xml.declarations import Replacement
from xmlindex.inputs.xml.dtd import Declared, Dtd, DtdLibrary, is_sound
from xmlindex.inputs.xml.reporting import FaultReporter
from xmlindex.store.segment._builder import SegmentBuilder

if TYPE_CHECKING:
    from xmlindex.inputs.xml.surroundings import Surroundings

_DECLARATION = re.compile(
    rb"""<\?xml\s+version\s*=\s*(["'])1\.([0-9]+)\1"""
    rb"""(?:\s+encoding\s*=\s*(["'])(\w[\w.:+-]*)\3)?"""
    rb"""(?:\s+standalone\s*=\s*(["'])(yes|no)\5)?\s*\?>"""
)
# XML allows fewer names than IANA has, such as ISO_8859-1:1987 and 866.
_ENCODING_NAME = rb"[A-Za-z][\w.-]*"
_UNDECLARED = Declared()
_UP_TO_BRACKET = re.compile(rb"[^>]*+>")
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
    path: str | None = None  # if it is a file on disk
    may_split: bool = False  # whether helpers may scan parts of it
    plain: FileText | None = None  # the same bytes as the chunks, if a file holds just those


class DocumentSetting(NamedTuple):
    """What a document's start has settled, which the reader of a later part must know."""

    name: str
    reading: Reading
    codec: str
    declared: Declared
    dtd: Dtd


class Splitter(Protocol):
    """Chunks with pauses, at which it may move the reader on. `pipeline/splitting.py` has it."""

    def __iter__(self) -> Chunks: ...
    def __next__(self) -> bytes: ...
    def pause(self) -> bool: ...
    def detach(self) -> tuple[bytes, Chunks]: ...
    def close(self) -> None: ...


class DocumentReader:
    """Reads one text after another. Each thread has one. After an error, call `abandon`."""

    _text: InputText
    _name: str

    def __init__(
        self,
        builder: SegmentBuilder,
        reading: Reading,
        library: DtdLibrary,
        split: Callable[["DocumentReader", RangedText], Splitter] | None = None,
    ) -> None:
        self.scanned = builder
        self._reading = reading
        self.notes = Notes()
        self.window = TextWindow()
        # With --xinclude, the line and column of each xi:include are added to this.
        self.xinclude_places: deque[tuple[int, int]] | None = None
        self._split = split
        self._splitter: Splitter | None = None
        self._dtd = _NO_DTD
        self._doctype = b""
        self._doctype_line = 1
        self._declared = _UNDECLARED
        self._library = library
        self.scanner = _scanner.Scanner(
            self.window, builder, reading.multi_document, reading.salvage
        )
        self._needs_scanner = reading.repair or reading.salvage or reading.keep_entity_names
        self._faults = FaultReporter(self.window, reading)
        self._surroundings: Surroundings | None = None
        self._wider = "switch" if reading.repair else "mark"
        self._has_bom = False
        self._use(_NO_DTD)
        if reading.repair:
            from xmlindex.inputs.xml.surroundings import HTML_NAMES

            self.scanner.message_names = HTML_NAMES

    def read(self, text: InputText, parser: str | None = None) -> None:
        self._text, self._name = text, text.name
        self._faults.open(text.name, self.notes)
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

    @property
    def setting(self) -> DocumentSetting:
        codec = self._faults.codec
        return DocumentSetting(self._name, self._reading, codec, self._declared, self._dtd)

    def abandon(self) -> None:
        self.scanner.abandon()

    def close(self) -> None:
        self.window.close()

    def _skips_empty(self) -> bool:
        """Whether the text is empty, like a newly rotated log. If so, warn that it is skipped."""
        head, chunks = peek(self._text.chunks, 1)
        self._text = self._text._replace(chunks=chunks)
        if not head:
            self.notes.add_empty(self._name)
        return not head

    def _read_html(self, name: bytes) -> None:
        from xmlindex.inputs.xml.html_parser import parse_html

        report = self._faults
        cut: list[InputError] = []
        head, chunks = decoding.head_of(self._text.chunks, 8 * decoding.HEAD_SIZE)
        report.codec, bom = decoding.detect_html(head, self._reading.encoding)
        chunks = decoding.to_utf8(chunks, report.codec, bom, "take")
        if self._reading.salvage:
            chunks = salvaging.until_cut(chunks, cut.append)
        self.window.open(chunks, report.repair_page)
        self.scanned.start_document(name, self._text.source)
        parse_html(self.window, self.scanned, lambda kind, n: report.count(kind, None, n))
        self.scanned.end()
        for error in cut:
            self._note_salvaged(error, "kept the page as far as it goes")

    def _read_xml(self, name: bytes) -> None:
        reading, scanner, report = self._reading, self.scanner, self._faults
        report.head, chunks = decoding.head_of(self._text.chunks)
        report.codec, bom = decoding.detect(report.head, reading.encoding, reading.strict)
        if reading.salvage:
            chunks = salvaging.without_padding(chunks, report.codec)
        chunks = decoding.to_utf8(chunks, report.codec, bom, self._wider)
        if self._text.may_split and self._split is not None:
            plain = self._text.plain if report.codec == decoding.UTF8 else None
            self.window.close()  # so that the splitter finds it at offset 0
            ranged = plain.after(bom) if plain else StreamText(chunks)
            chunks = self._splitter = self._split(self, ranged)
        self.window.open(chunks, self._repair)
        self._has_bom, self._surroundings = bool(bom), None
        documents = self.scanned.documents
        scanner.open(name, self._text.source)
        self._forget_prolog()
        # In XML 1.1, a next-line must still be able to join the carriage return before it.
        if report.codec != decoding.UTF8 or report.head.find(b"1.1", 0, 64) >= 0:
            self.window.stop_at(versions.LINE_ENDS)
        try:
            self._scan()
        except TruncatedError as error:
            if error.file or not reading.salvage:
                raise
            self._salvage(error, documents)
        except InputError as error:
            raise report.with_first_cause(error) from None
        finally:
            if self._splitter is not None:
                splitter, self._splitter = self._splitter, None
                splitter.close()

    def _scan(self) -> None:
        while (event := self.scanner.scan(self)) != _scanner.FINISHED:
            if event == _scanner.DECLARATION:
                self._read_declaration()
            elif event == _scanner.DOCTYPE:
                self._read_doctype()
            elif event == _scanner.FOREIGN:
                self._pass_foreign_text()
            elif event == _scanner.PAUSED:
                if self._splitter is not None and self._splitter.pause():
                    return
            elif self._reading.dtd and not self._doctype:
                self._use_doctype(_NO_DOCTYPE)
            else:
                self._read_root_with_lxml()

    def _salvage(self, error: TruncatedError, documents: int) -> None:
        total = self.window.offset + self.window.size
        if error.line is None:
            error.line, error.column = self.window.place(total)
        lost = total - self.scanner.salvage()
        self.window.skip(self.window.size)
        if self.scanned.documents == documents:
            error.message += "; it has no whole record"
            raise error
        self._note_salvaged(error, salvaging.describe_loss(lost, total))

    def _note_salvaged(self, error: InputError, outcome: str) -> None:
        name, cause = self._name, f"{error.message}; {outcome}"
        self.notes.bad.append(
            BadFile(name, cause, error.line, error.column, True, self._text.source)
        )

    def _pass_foreign_text(self) -> None:
        scanner = self.scanner
        if self._surroundings is None:
            from xmlindex.inputs.xml.surroundings import Surroundings

            self._surroundings = Surroundings(self._reading.multi_document, scanner.root_names)
        self._faults.pass_foreign_text(
            self._surroundings, scanner.is_in_prolog, scanner.is_after_root
        )
        scanner.pass_foreign()

    def _read_root_with_lxml(self) -> None:
        from xmlindex.inputs.xml.lxml_parser import Prolog, parse_root

        if self._reading.keep_entity_names and self._dtd.problem:
            message = f"--keep-entity-names cannot use this DTD: {self._dtd.problem.cause}"
            raise InputError(message, hint="add --repair to use its sound declarations")
        folder, files = self._text.folder, self._text.resolver
        prolog = Prolog(
            self._doctype, self._doctype_line, self._declared.standalone, self._dtd, folder, files
        )
        if parse_root(
            self.window, self.scanned, prolog, self._warn_unread, self._faults.better_hint
        ):
            self._warn_of_xinclude()
        self.scanner.pass_root()

    def _forget_prolog(self) -> None:
        if self._doctype or self._declared is not _UNDECLARED:
            self._doctype, self._dtd = b"", _NO_DTD
            self._declare(_UNDECLARED)

    def _declare(self, declared: Declared) -> None:
        self._declared = declared
        self.scanner.use_version(declared.is_xml_1_1)
        self._use(self._dtd)

    def _use(self, dtd: Dtd) -> None:
        self._dtd = dtd
        self.scanner.use(dtd.rules)
        wants_lxml = self._reading.parser == "lxml" or dtd.too_large
        self.scanner.stops_at_root = (
            bool(dtd.problem)
            or (dtd is _NO_DTD and bool(self._reading.dtd))
            or (wants_lxml and not (self._needs_scanner or self._declared.is_xml_1_1))
        )

    def _read_declaration(self) -> None:
        window, strict = self.window, self._reading.strict
        text = window.match(_UP_TO_BRACKET) or b""
        declared = _parse_declaration(text, strict)
        if declared is None:
            self.fault("declaration" if text else "unclosed", window.offset, "<?xml")
            return
        if strict and window.offset:
            raise self._faults.error("strict XML has nothing before its declaration", window.offset)
        window.skip(len(text))
        if self.scanner.documents > 1:
            self._forget_prolog()
            self._follow_encoding(text)
        elif window.offset > len(text) and not self._has_bom:
            self._follow_encoding(text)
        if declared is not self._declared:
            self._declare(declared)
        if declared.is_xml_1_1:
            self.notes.has_xml_1_1 = True
            window.stop_at(versions.stop_words(strict))
        else:
            window.stop_at(())

    def _follow_encoding(self, declaration: bytes) -> None:
        """Switch to the encoding of a declaration that is not at the start of its file."""
        report = self._faults
        if report.codec == decoding.UTF8 and declaration.startswith(decoding.USUAL_START):
            return
        if self._reading.encoding or b"<?xml".decode(report.codec, "replace") != "<?xml":
            return
        try:
            codec, _ = decoding.detect(declaration, None)
        except InputError as error:
            raise report.error(error.message, self.window.offset, error.hint) from None

        def recode(ahead: bytes, rest: Chunks) -> Chunks:
            if self._splitter is not None and rest is self._splitter:
                more, rest = self._splitter.detach()
                ahead += more
            if isinstance(rest, decoding.Transcoder):
                ahead, rest = rest.undo(ahead)
            return decoding.to_utf8(PushBack.onto(rest, ahead), codec, 0, self._wider)

        if codec != report.codec:
            self.window.switch(recode)
            report.codec = codec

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
        self._use(self._library.get(text, self._declared, folder, resolver))
        if self.scanner.stops_at_root:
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
        saved, dropped = doctype.salvage(text, partial(is_sound, self._declared))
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
            raise (
                InputError(message, file=file, line=line)
                if file
                else self._faults.error(message, start)
            )
        return text

    def _warn_unread(self, unread: UnreadFile) -> None:
        if unread.system_id not in self.notes.warnings:
            message = f"{self._name}: the DTD {unread}; if it is needed, {unread.hint}"
            self.notes.warn(unread.system_id, message)

    def _repair(self, held: bytes) -> bytes:
        """Deal with the bytes at which the window has stopped, as far as the next declaration."""
        own, *later = held.partition(b"<?xml ")
        if not own.startswith(versions.LINE_ENDS):
            own = self._faults.repair_bytes(own + later.pop(0))
        elif self._declared.is_xml_1_1:
            own = versions.with_usual_line_ends(own)
        else:
            self.window.stop_at(())
        return own + b"".join(later)

    def fault(self, kind: str, offset: int, *details: str) -> None:
        self._faults.fault(kind, offset, *details)

    def note_xinclude(self, offset: int) -> None:
        if self.xinclude_places is None:
            self._warn_of_xinclude()
        else:
            self.xinclude_places.append(self.window.place(offset))

    def _warn_of_xinclude(self) -> None:
        if not self._reading.xinclude:
            hint = "add --xinclude, and --allow-files with their folder, to include the files"
            self.notes.warn("xinclude", f"{self._name}: xi:include is kept as an element; {hint}")

    def entity(self, name: str, offset: int) -> Replacement | None:
        try:
            return self._dtd.replacement(name)
        except InputError as error:
            raise (
                error if error.file else self._faults.error(error.message, offset, error.hint)
            ) from None

    def undefined_entity(self, name: str, offset: int) -> bytes:
        from xmlindex.inputs.xml.repair import html_entity

        character = html_entity(name)
        if self._reading.keep_entity_names and not (character and self._reading.repair):
            return name.encode()
        if self._dtd.unread and not (character and self._reading.repair):
            unread = self._dtd.unread[0]
            hint = unread.hint + ("; or add --repair to read it as in HTML" if character else "")
            message = f"the entity &{name}; is not defined: the DTD {unread}"
            raise self._faults.error(message, offset, hint)
        self.fault("entity-html" if character else "entity", offset, name)
        return (character or f"&{name};").encode()

    def undeclared_prefix(self, prefix: str, offset: int) -> bytes:
        from xmlindex.inputs.xml.repair import namespace_for

        self.fault("prefix", offset, prefix)
        return namespace_for(prefix).encode()


@lru_cache(64)
def _parse_declaration(text: bytes, strict: bool) -> Declared | None:
    """None if it is malformed."""
    found = _DECLARATION.fullmatch(text)
    if found is None or (strict and found[4] and not re.fullmatch(_ENCODING_NAME, found[4])):
        return None
    declared = Declared(strict and found[6] == b"yes", found[2] == b"1")
    return declared if any(declared) else _UNDECLARED
