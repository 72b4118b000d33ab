"""Parsing a root element with lxml: on request, or when the scanner cannot use its DTD.

lxml gets the DOCTYPE, and then the window's text from the root's start tag on. It may open no file
itself: every file that it asks for goes through the document's `FileResolver`.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from lxml import etree

from xmlindex.base.platform import from_url, slashed, to_url
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import CUT_OFF, TruncatedError
from xmlindex.inputs.sources.resolving import FileResolver, UnreadFile, refuse
from xmlindex.inputs.xml import doctype, faults
from xmlindex.inputs.xml._window import TextWindow
from xmlindex.inputs.xml.declarations import AttributeLists, DeclaredAttribute
from xmlindex.inputs.xml.dtd import Dtd, external_text
from xmlindex.inputs.xml.target import PIECE, XINCLUDE, BuilderTarget, Feed, remaining
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, PLAIN, Label
from xmlindex.store.segment._builder import SegmentBuilder

_TOKEN = re.compile(
    rb"""(?s)[^<]++|<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>"""
    rb"""|<(?![!?])(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>"""
)
_HINTS = {
    "ERR_ATTRIBUTE_REDEFINED": faults.REPAIR,
    "ERR_DOCUMENT_END": f"{faults.MULTI_DOCUMENT}, or --repair to leave other text out",
    "ERR_HYPHEN_IN_COMMENT": faults.REPAIR,
    "ERR_LT_IN_ATTRIBUTE": faults.REPAIR,
    "ERR_ENTITYREF_SEMICOL_MISSING": faults.REPAIR,
    "ERR_INVALID_CHAR": faults.REPAIR,
    "ERR_NAME_REQUIRED": faults.REPAIR,
    "ERR_RESERVED_XML_NAME": faults.MULTI_DOCUMENT,
    "ERR_RESOURCE_LIMIT": "this is a limit of lxml, which --parser auto may not have",
    "NS_ERR_ATTRIBUTE_REDEFINED": faults.REPAIR,
    "NS_ERR_UNDEFINED_NAMESPACE": faults.REPAIR,
}
_UNDEFINED_ENTITY = ("ERR_UNDECLARED_ENTITY", "WAR_UNDECLARED_ENTITY")


class Prolog(NamedTuple):
    """What lxml must know of a document before its root element."""

    doctype: bytes  # empty if it has none
    line: int  # on which the DOCTYPE starts
    standalone: bool
    dtd: Dtd
    folder: str  # where relative references start
    files: FileResolver


Warn = Callable[[UnreadFile], None]
ImproveHint = Callable[[str | None], str | None]


class _XmlTarget(BuilderTarget):
    def __init__(self, builder: SegmentBuilder, attributes: AttributeLists) -> None:
        super().__init__(builder)
        self.attributes = attributes
        self.started = False
        self.bad_name: str | None = None
        self.has_xinclude = False
        self._declared: list[tuple[str, str]] = []

    def start_ns(self, prefix: str | None, uri: str) -> None:
        self._declared.append((prefix or "", uri))

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        declared, self._declared, self.started = self._declared, [], True
        self.open_scope(declared)
        element = Label(ELEMENT, *self._parts(tag, True), PLAIN, tuple(declared))
        self.builder.start(element.encode())
        self.has_xinclude |= element.uri == XINCLUDE
        rules = self.attributes.get(element.name, {})
        for key, value in attributes.items():
            label = Label(ATTRIBUTE, *self._parts(key, False))
            rule = rules.get(label.name)
            role = ID if label.name == "xml:id" else rule.role if rule else PLAIN
            self.builder.attribute(label._replace(role=role).encode(), value.encode())

    def _parts(self, tag: str, is_element: bool) -> tuple[str, str, str]:
        """Local name, URI and prefix. lxml reports no prefix, so take the innermost that fits."""
        uri, _, local = tag.removeprefix("{").rpartition("}")
        if ":" in local:  # libxml2 does not check the names of attribute defaults
            self.bad_name = self.bad_name or local
        if not uri:
            return local, "", ""
        for prefix, bound in reversed(self.bindings):
            if bound == uri and (prefix or is_element) and self.uri_of(prefix) == uri:
                return local, uri, prefix
        return local, uri, ""

    # Before the root there is only the DTD, whose comments and instructions are no nodes.
    def comment(self, text: str) -> None:
        if self.started:
            super().comment(text)

    def pi(self, target: str, text: str | None) -> None:
        if self.started:
            super().pi(target, text)


class _LxmlResolver(etree.Resolver):
    def __init__(self, prolog: Prolog, warn: Warn) -> None:
        self._prolog, self._warn = prolog, warn
        self._folder = os.path.abspath(prolog.folder)
        self.unread: list[UnreadFile] = []
        self.target: _XmlTarget | None = None
        self.base = _url(os.path.join(self._folder, "-"))

    def resolve(self, url: str | None, _public_id: str, context: Any) -> Any:  # type: ignore[override]
        if url is None:  # from libxml2 2.11, which lxml has on Windows
            hint = "write / between its folders, and %20 for a space"
            raise InputError("the name of a DTD or of an entity's file is no URL", hint=hint)
        files = self._prolog.files
        if url.startswith("/"):
            with suppress(ValueError):  # it is on another drive
                url = _url(slashed(os.path.relpath(from_url(unquote(url)), self._folder)))
        path = files.locate(url, self._folder)
        if isinstance(path, UnreadFile):
            if self.target and self.target.started:
                raise refuse(path, "an entity")
            self.unread.append(path)
            if not self._prolog.dtd.unread:
                self._warn(path)
            return self.resolve_string(" ", context, base_url=None)
        if files.size_on_disk(path) > 1 << 20:
            return self.resolve_filename(path, context)  # type: ignore[attr-defined]
        text = re.sub(
            rb"""\A(<\?xml\s[^>]*encoding\s*=\s*["'])[A-Za-z][\w.-]*""",
            rb"\1UTF-8",
            external_text(files, path),
        )
        return self.resolve_string(text, context, base_url=_url(path))


def _url(path: str) -> str:
    return quote(to_url(path), errors="surrogateescape")


def _parser(resolver: _LxmlResolver, target: _XmlTarget | None) -> Any:
    # With `recover`, lxml lets a document pass that is well-formed but not valid.
    parser = etree.XMLParser(
        target=target,  # type: ignore[arg-type]
        attribute_defaults=True,
        resolve_entities=True,
        no_network=True,
        huge_tree=True,
        recover=True,
    )
    parser.resolvers.add(resolver)
    return parser


class _LxmlRun:
    """One run of lxml."""

    def __init__(
        self,
        window: TextWindow,
        builder: SegmentBuilder,
        prolog: Prolog,
        warn: Warn,
        improve_hint: ImproveHint,
    ) -> None:
        self._window, self._prolog = window, prolog
        self._warn, self._improve_hint = warn, improve_hint
        self._line, self._column = window.place(window.offset)
        standalone = b' standalone="yes"' if prolog.standalone else b""
        self._head = b'<?xml version="1.0"%b?>%b\n' % (standalone, _located(prolog, warn))
        content = _one_element(window) if prolog.files.reading.multi_document else remaining(window)
        self._pieces = chain((self._head,), content)
        self._resolver = _LxmlResolver(prolog, warn)
        self._target = self._resolver.target = _XmlTarget(builder, prolog.dtd.attributes)
        self._parser = _parser(self._resolver, self._target)
        self._exhausted = self._ends_open = False

    def run(self) -> bool:
        if self._prolog.dtd.problem:
            self._target.attributes = self._attribute_lists()
        try:
            with Feed(self._checked_pieces()) as feed:
                etree.parse(feed, self._parser, base_url=self._resolver.base)  # type: ignore[arg-type]
        except (etree.XMLSyntaxError, OSError, UnicodeError) as error:
            self._check()
            if self._target.scopes or not self._target.started:
                raise InputError(f"lxml cannot read it: {error}") from None
        self._check()
        return self._target.has_xinclude

    def _checked_pieces(self) -> Iterator[bytes]:
        for piece in self._pieces:
            self._ends_open = not piece.rstrip().endswith(b">")
            yield piece
            self._check()
        self._exhausted = True

    def _attribute_lists(self) -> AttributeLists:
        """The attribute lists, from lxml, if pyexpat failed. It omits undeclared elements."""
        resolver = _LxmlResolver(self._prolog, self._warn)
        try:
            root = etree.fromstring(
                self._head + b"<_/>", _parser(resolver, None), base_url=resolver.base
            )
        except etree.XMLSyntaxError:
            return {}
        info: Any = None if root is None else root.getroottree().docinfo
        lists: AttributeLists = {}
        for dtd in filter(None, (info.internalDTD, info.externalDTD) if info else ()):
            for element in dtd.iterelements():
                rules = lists.setdefault(_qualified(element), {})
                for one in element.iterattributes():
                    rules.setdefault(
                        _qualified(one), DeclaredAttribute.of_type(one.type.upper(), None)
                    )
        return lists

    def _check(self) -> None:
        for entry in self._parser.error_log:
            kind = entry.type_name
            # A name that is no valid URI still makes a namespace.
            in_namespaces = entry.domain_name == "NAMESPACE" and not kind.startswith("WAR_")
            undefined = kind in _UNDEFINED_ENTITY and "PEReference" not in entry.message
            if entry.level_name == "FATAL" or in_namespaces or undefined:
                raise self._error(entry)
        if self._target.bad_name:
            message = f"the DTD is malformed: {self._target.bad_name} is not a valid name"
            raise InputError(message, line=self._prolog.line, hint=faults.REPAIR)

    def _error(self, entry: Any) -> InputError:
        prolog, kind = self._prolog, entry.type_name
        message, hint = " ".join(entry.message.split()), _HINTS.get(kind)
        line, column = entry.line, entry.column
        if "amplification" in message and prolog.files.reading.parser != "lxml":
            hint = faults.FAULTS["blow-up"].hint
        if kind in _UNDEFINED_ENTITY:
            unread = next(iter(prolog.dtd.unread or self._resolver.unread), None)
            message += f": the DTD {unread}" if unread else " by any DTD"
            hint = unread.hint if unread else faults.REPAIR
        if (
            entry.filename
            and entry.filename.startswith("/")
            and entry.filename != self._resolver.base
        ):
            file = from_url(unquote(entry.filename))
            hint = hint or (None if self._target.started else "add --repair to leave this DTD out")
            return InputError(message, file=file, line=line, column=column, hint=hint)
        before = self._head.count(b"\n")
        if line <= before:
            line, column = prolog.line + max(line, 1) - 1, None
            message, hint = f"the DTD is malformed: {message}", hint or faults.REPAIR
        else:
            column += (self._column - 1) * (line == before + 1)
            line += self._line - before - 1
            window = self._window
            at_end = (line, column + len("<![CDATA[")) >= window.place(window.offset)
            if self._exhausted and at_end and (self._ends_open or kind.endswith("NOT_FINISHED")):
                message, hint = f"truncated: {message}", self._improve_hint(CUT_OFF)
                return TruncatedError(message, line=line, column=column, hint=hint)
        return InputError(message, line=line, column=column, hint=self._improve_hint(hint))


def _located(prolog: Prolog, warn: Warn) -> bytes:
    """The DOCTYPE, naming its DTD by path: libxml2 skips one whose name is no valid URI."""
    named, _ = doctype.system_id(prolog.doctype)
    path = named and prolog.files.locate(named, os.path.abspath(prolog.folder))
    if isinstance(path, UnreadFile):
        warn(path)
    elif path:
        return doctype.with_external(prolog.doctype, path)
    return prolog.doctype


def _qualified(declaration: Any) -> str:
    return ":".join(filter(None, (declaration.prefix, declaration.name)))


def _one_element(window: TextWindow) -> Iterator[bytes]:
    """The text up to the root's end. Where it is malformed, lxml gets enough to say so."""
    depth, piece = 0, bytearray()
    while token := window.match(_TOKEN):
        window.skip(len(token))
        piece += token
        if token[0:1] == b"<" and token[1] not in b"!?":
            depth += -1 if token[1:2] == b"/" else not token.endswith(b"/>")
        if depth <= 0 or len(piece) >= PIECE:
            yield bytes(piece)
            piece.clear()
        if depth <= 0:
            return
    if piece:
        yield bytes(piece)
    yield from remaining(window)


def parse_root(
    window: TextWindow,
    builder: SegmentBuilder,
    prolog: Prolog,
    warn: Warn,
    improve_hint: ImproveHint,
) -> bool:
    """Read the root element at the window's cursor; in a file of one document, what follows too.

    `warn` is told of each DTD that is not read. `improve_hint` may add to a syntax error's hint.
    Returns whether it uses XInclude.
    """
    return _LxmlRun(window, builder, prolog, warn, improve_hint).run()
