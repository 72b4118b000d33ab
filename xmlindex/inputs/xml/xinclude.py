"""XInclude 1.0, as a stage between the parsers and the segment builder.

A document is parsed into small segments of its own. Their nodes pass through an `_Expander`, which
reads each included file in the same way. So every parser, encoding and repair works in all of them.
"""

import os
import posixpath
import re
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from xmlindex.errors import InputError
from xmlindex.inputs.sources import decoding, streams
from xmlindex.inputs.sources.failures import unreadable
from xmlindex.inputs.sources.notes import Notes
from xmlindex.inputs.sources.options import Reading
from xmlindex.inputs.sources.resolving import UnreadFile
from xmlindex.inputs.xml.dtd import DtdLibrary
from xmlindex.inputs.xml.events import Attributes, DocumentHandler, NodeHandler, replay
from xmlindex.inputs.xml.reader import DocumentReader, InputText
from xmlindex.inputs.xml.repair import FORBIDDEN
from xmlindex.inputs.xml.target import XINCLUDE
from xmlindex.store.labels import ATTRIBUTE, XML_NAMESPACE, Label
from xmlindex.store.segment._builder import SegmentBuilder
from xmlindex.store.segment.holding import Holdback
from xmlindex.store.segment.raw import RawSegment

if TYPE_CHECKING:
    from xmlindex.inputs.xml.xpointer import HeldDocument

_BASE = Label(ATTRIBUTE, "base", XML_NAMESPACE, "xml").encode()
_SEGMENT_NODES = 1 << 14
_DEEPEST = 40
_LARGEST_HELD = 1 << 24
_LARGEST_TEXT = 1 << 27
_MOST_HELD = 4
# Against bombs, as for entities: what is read again is paid for by what was read the first time.
_FREE_BYTES = 1 << 23
_FACTOR = 100
_MOST_SAVED = 1 << 26
_INCLUDE_COST = 2048

_decoded = lru_cache(4096)(Label.decode)
Place = tuple[int, int] | tuple[None, None]


class _Context(NamedTuple):
    """What an element inherits. `base` is a URI reference, relative to the document's folder."""

    namespaces: dict[str, str]
    base: str

    def inside(self, label: Label, attributes: Attributes) -> "_Context":
        namespaces, base = self
        if label.declarations:
            namespaces = namespaces | dict(label.declarations)
        for name, value in attributes:
            if name == _BASE:
                base = _joined(base, value.decode())
        return (
            self
            if namespaces is self.namespaces and base is self.base
            else _Context(namespaces, base)
        )


def _joined(base: str, reference: str) -> str:
    if not base or re.match(r"/|[A-Za-z][\w+.-]*:", reference):
        return reference
    if "://" in base:
        from urllib.parse import urljoin

        return urljoin(base, reference)
    path = posixpath.normpath(posixpath.join(posixpath.dirname(base), reference))
    return (path + "/" * reference.endswith("/")) if reference else base


class _Writer:
    """Passes documents to the builder, and checks that each still has one root element."""

    def __init__(self, builder: SegmentBuilder) -> None:
        self._builder = builder
        self._roots = 0
        self.leaf = builder.leaf

    def start_document(self, name: bytes, source: bytes) -> None:
        self._builder.start_document(name, source)
        self._roots = 0

    def end_document(self) -> None:
        if self._roots != 1:
            raise InputError("an XInclude that is the root must give exactly one element")
        self._builder.end()

    def start(self, label: bytes, attributes: Attributes) -> None:
        builder = self._builder
        self._roots += builder.depth == 1
        builder.start(label)
        for name, value in attributes:
            builder.attribute(name, value)

    def end(self) -> None:
        self._builder.end()

    def text(self, value: bytes) -> None:
        if self._builder.depth > 1:
            self._builder.text(value)
        elif value.strip():
            self._roots += 2


class _Transplant:
    """Passes nodes on to a new place. The outermost elements keep their namespaces and base."""

    def __init__(self, target: NodeHandler, old: _Context, new: _Context, base: str = "") -> None:
        self._target = target
        self._inherited = {
            prefix: uri
            for prefix, uri in ({"": ""} | old.namespaces).items()
            if new.namespaces.get(prefix, "") != uri
        }
        self._base = base
        self._depth = 0

    def start(self, label: bytes, attributes: Attributes) -> None:
        if not self._depth:
            element = _decoded(label)
            own = dict(element.declarations)
            more = tuple(pair for pair in self._inherited.items() if pair[0] not in own)
            label = element._replace(declarations=element.declarations + more).encode()
            written = dict(attributes)
            base = _joined(self._base, written.get(_BASE, b"").decode())
            # Like libxml2, add none for a file in the same folder: it would change no reference.
            if "/" in base:
                attributes = list((written | {_BASE: base.encode()}).items())
        self._depth += 1
        self._target.start(label, attributes)

    def end(self) -> None:
        self._depth -= 1
        self._target.end()

    def text(self, value: bytes) -> None:
        self._target.text(value)

    def leaf(self, label: bytes, value: bytes) -> None:
        self._target.leaf(label, value)


class _OpenInclude(NamedTuple):
    depth: int
    failure: InputError | None  # why its resource was not read
    place: Place
    fallbacks: list[NodeHandler]  # the handler that each took the place of


class _Expander:
    """Passes one text's nodes on to `target`, with each xi:include replaced."""

    def __init__(
        self, includer: "IncludingReader", text: InputText, target: NodeHandler, start: _Context
    ) -> None:
        self._includer, self._text, self._target = includer, text, target
        self._contexts = [start]
        self._includes: list[_OpenInclude] = []
        self._mute_from = 0  # unless 0, the depth of the xi:include whose content is being left out
        self.places: deque[tuple[int, int]] = deque()  # of the xi:include elements to come

    def start_document(self, name: bytes, source: bytes) -> None:
        if isinstance(self._target, _Writer):
            self._target.start_document(name, source)

    def end_document(self) -> None:
        if isinstance(self._target, _Writer):
            self._target.end_document()

    def start(self, label: bytes, attributes: Attributes) -> None:
        element, contexts = _decoded(label), self._contexts
        contexts.append(contexts[-1].inside(element, attributes))
        if element.uri == XINCLUDE:
            self._start_own(element, label, attributes)
        elif not self._mute_from:
            self._target.start(label, attributes)

    def _start_own(self, element: Label, label: bytes, attributes: Attributes) -> None:
        depth = len(self._contexts)
        place: Place = None, None
        if element.local == "include":
            place = self.places.popleft() if self.places else place
        if self._mute_from and depth != self._mute_from + 1:
            return
        if self._mute_from:
            include = self._includes[-1]
            if element.local != "fallback" or include.fallbacks:
                raise self._placed(
                    InputError("xi:include may hold only one xi:fallback"), include.place
                )
            include.fallbacks.append(self._target)
            if include.failure:
                self._includer.notes.warn(
                    "fallback",
                    f"{self._text.name}: {include.failure.message}; its xi:fallback is used",
                )
                self._target = _Transplant(self._target, self._contexts[-1], self._contexts[-3])
                self._mute_from = 0
        elif element.local == "include":
            settings = {_decoded(name).tag: value.decode() for name, value in attributes}
            try:
                failure = self._includer.include(
                    settings, self._text, self._contexts[-2:], self._target
                )
            except InputError as error:
                raise self._placed(error, place) from None
            self._includes.append(_OpenInclude(depth, failure, place, []))
            self._mute_from = depth
        elif element.local == "fallback":
            raise self._placed(InputError("an xi:fallback stands outside any xi:include"), place)
        else:
            self._target.start(label, attributes)

    def _placed(self, error: InputError, place: Place) -> InputError:
        if error.file is None:
            error.file, (error.line, error.column) = self._text.name, place
        return error

    def end(self) -> None:
        depth = len(self._contexts)
        self._contexts.pop()
        include = self._includes[-1] if self._includes else None
        if include and depth == include.depth:
            if include.failure and not include.fallbacks:
                raise self._placed(include.failure, include.place)
            self._includes.pop()
            self._mute_from = 0
        elif self._mute_from:
            return
        elif include and depth == include.depth + 1:
            self._target, self._mute_from = include.fallbacks[0], include.depth
        else:
            self._target.end()

    def text(self, value: bytes) -> None:
        if not self._mute_from:
            self._target.text(value)

    def leaf(self, label: bytes, value: bytes) -> None:
        if not self._mute_from:
            self._target.leaf(label, value)


class _Unexpanded:
    """Gives a handler of nodes the methods for documents."""

    def __init__(self, target: NodeHandler) -> None:
        self.start, self.end, self.text, self.leaf = (
            target.start,
            target.end,
            target.text,
            target.leaf,
        )

    def start_document(self, name: bytes, source: bytes) -> None:
        pass

    def end_document(self) -> None:
        pass


class _ParserLevel:
    """A reader whose nodes go to a handler. Each level of inclusion has one."""

    def __init__(self, reading: Reading, library: DtdLibrary) -> None:
        self.builder = SegmentBuilder(self._take, _SEGMENT_NODES)
        self._held: Holdback[RawSegment] = Holdback()
        self.builder.announce = lambda verdict: list(map(self._use, self._held.put(verdict)))
        self.reader = DocumentReader(self.builder, reading, library)
        self.use: Callable[[RawSegment], object] = len

    def _use(self, raw: RawSegment) -> None:
        self.use(raw)

    def _take(self, raw: RawSegment) -> None:
        copy = raw._replace(nodes=bytes(raw.nodes), values=bytes(raw.values), lengths=b"")
        for released in self._held.put(copy):
            self.use(released)


class IncludingReader:
    """Reads texts as a `DocumentReader` does, and follows their XIncludes."""

    def __init__(self, builder: SegmentBuilder, reading: Reading, library: DtdLibrary) -> None:
        self._builder, self._reading, self._library = builder, reading, library
        self.notes = Notes()
        self._levels: list[_ParserLevel] = []
        self._depth = 0
        self._chain: list[tuple[str, str]] = []  # the files being included, with their pointers
        self._seen: set[str] = set()
        self._held: dict[tuple[str, bool], HeldDocument] = {}
        self._credit = 0

    @property
    def scanned(self) -> SegmentBuilder:
        return self._level(0).builder

    def read(self, text: InputText, parser: str | None = None) -> None:
        self._chain = [(os.path.realpath(text.path), "")] if text.path else []
        self._seen, self._held, self._credit = set(), {}, _FREE_BYTES
        self._depth = 0
        self._parse(text, _Writer(self._builder), is_new=True, parser=parser)

    def abandon(self) -> None:
        self._levels = []

    def close(self) -> None:
        for level in self._levels:
            level.reader.close()

    def _level(self, depth: int) -> _ParserLevel:
        if depth == len(self._levels):
            single = self._reading._replace(multi_document=False, salvage=False)
            self._levels.append(_ParserLevel(single if depth else self._reading, self._library))
        return self._levels[depth]

    def _parse(
        self,
        text: InputText,
        target: NodeHandler,
        is_new: bool,
        parser: str | None = None,
        expands: bool = True,
        most: float = float("inf"),
    ) -> None:
        level = self._level(self._depth)
        expander = _Expander(self, text, target, _Context({}, ""))
        handler: DocumentHandler = expander if expands else _Unexpanded(target)

        def use(raw: RawSegment) -> None:
            nonlocal most
            size = len(raw.values) + 4 * len(raw.nodes)
            most -= size
            if most < 0:
                raise InputError("it is too large for an XPointer, as it is held in memory")
            self._pay(-_FACTOR * size if is_new else size)
            replay(raw, handler)

        level.use, level.reader.notes, level.reader.xinclude_places = (
            use,
            self.notes,
            expander.places,
        )
        self._depth += 1
        level.reader.read(text, parser)
        level.builder.flush()
        self._depth -= 1

    def _pay(self, size: int) -> None:
        self._credit = min(self._credit - size, _MOST_SAVED)
        if self._credit < 0:
            message = "XIncludes expand to far more text than the files hold"
            raise InputError(message, hint="this looks like an inclusion bomb")

    def include(
        self, settings: dict[str, str], text: InputText, around: list[_Context], target: NodeHandler
    ) -> InputError | None:
        """Give `target` what an xi:include stands for, or return why a fallback is needed.

        `around` has the contexts of its parent and of itself.
        """
        href, parse = settings.get("href", ""), settings.get("parse", "xml")
        pointer = settings.get("xpointer", "")
        _check_settings(href, parse, pointer)
        path = text.path
        if href:
            found = text.resolver.locate_exactly(_joined(around[1].base, href), text.folder)
            if isinstance(found, UnreadFile):
                error = InputError(f"the XInclude of {found}", hint=found.hint)
                if found.exists:
                    raise error
                return error
            path = found
        if path is None:
            raise InputError("an XInclude with no href needs a document that is a file on disk")
        real = os.path.realpath(path)
        is_new = real not in self._seen
        self._seen.add(real)
        self._pay(0 if is_new else _INCLUDE_COST)
        if parse == "text":
            target.text(self._plain_text(path, settings.get("encoding"), is_new))
            return None
        if (real, pointer) in self._chain or len(self._chain) > _DEEPEST:
            raise InputError(
                f"the XInclude of {href or pointer} leads back to itself in a loop, "
                f"or XIncludes nest over {_DEEPEST} deep"
            )
        self._chain.append((real, pointer))
        base = _joined(around[1].base, href) if around[1].base != around[0].base else href
        included = InputText(
            path, _chunks_of(path), b"", os.path.dirname(path), text.resolver, path
        )
        is_found = True
        if pointer:
            is_own = real == os.path.realpath(text.path or "")
            is_found = self._include_part(
                included, pointer, is_own, is_new, around[0], base, target
            )
        else:
            self._pay(0 if is_new else os.path.getsize(path))
            self._parse(included, _Transplant(target, _Context({}, ""), around[0], base), is_new)
        self._chain.pop()
        return (
            None
            if is_found
            else InputError(f"the XPointer {pointer} selects nothing in {href or 'this document'}")
        )

    def _include_part(
        self,
        text: InputText,
        pointer: str,
        is_own: bool,
        is_new: bool,
        place: _Context,
        base: str,
        target: NodeHandler,
    ) -> bool:
        """Another document is expanded before the pointer selects from it; one's own, after."""
        from xmlindex.inputs.xml.xpointer import HeldDocument

        key = os.path.realpath(text.name), is_own
        if (held := self._held.get(key)) is None:
            held = HeldDocument()
            self._parse(text, held, is_new, expands=not is_own, most=_LARGEST_HELD)
            self._held = dict([*self._held.items(), (key, held)][-_MOST_HELD:])
        nodes = held.select(pointer)
        for node in nodes:
            self._pay(held.size(node))
            old = _Context({}, "")
            for label, attributes in held.ancestors(node):
                old = old.inside(_decoded(label), attributes)
            moved = _Transplant(target, old, place, _joined(base, old.base))
            held.replay(node, _Expander(self, text, moved, old) if is_own else moved)
        return bool(nodes)

    def _plain_text(self, path: str, encoding: str | None, is_new: bool) -> bytes:
        size = os.path.getsize(path)
        if size > _LARGEST_TEXT:
            raise InputError("an XInclude of text takes at most 128 MB", file=path)
        self._pay(-_FACTOR * size if is_new else size)
        data = b"".join(_chunks_of(path))
        codec, bom = decoding.detect(data[:4], encoding or decoding.UTF8)
        try:
            content = data[bom:].decode(codec)
        except UnicodeError:
            hint = "give its xi:include an encoding attribute"
            raise InputError(f"the text is not valid {codec}", file=path, hint=hint) from None
        if bad := re.search(f"{FORBIDDEN}|[\ud800-\udfff]", content):
            line = content.count("\n", 0, bad.start()) + 1
            raise InputError(f"XML forbids the character U+{ord(bad[0]):04X}", file=path, line=line)
        return content.encode()


def _check_settings(href: str, parse: str, pointer: str) -> None:
    if parse not in ("xml", "text"):
        raise InputError(f"an XInclude's parse attribute is xml or text, not {parse!r}")
    if "#" in href:
        raise InputError("an XInclude's href cannot hold #", hint="use its xpointer attribute")
    if parse == "text" and pointer:
        raise InputError("an XInclude of text cannot have an xpointer")
    if parse == "xml" and not (href or pointer):
        raise InputError("an XInclude needs an href or an xpointer")


def _chunks_of(path: str) -> streams.Chunks:
    try:
        with open(path, "rb") as file:
            yield from streams.read_chunks(file)
    except OSError as error:
        raise unreadable(error, path) from None
