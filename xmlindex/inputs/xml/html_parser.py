"""Parsing web pages with lxml. Names and comments that XML forbids are rewritten, and reported."""

import re
from collections.abc import Callable
from functools import lru_cache

from lxml import etree

from xmlindex.errors import InputError
from xmlindex.inputs.xml._window import TextWindow
from xmlindex.inputs.xml.repair import FORBIDDEN, namespace_for
from xmlindex.inputs.xml.target import BuilderTarget, Feed, remaining
from xmlindex.store.labels import ATTRIBUTE, ELEMENT, ID, PLAIN, XML_NAMESPACE, Label
from xmlindex.store.segment._builder import SegmentBuilder

_FORBIDDEN = re.compile(FORBIDDEN)
_RESERVED = (XML_NAMESPACE, "http://www.w3.org/2000/xmlns/")


@lru_cache(1024)
def _is_name(name: str) -> bool:
    try:
        return not etree.QName(None, name).namespace
    except ValueError:
        return False


def _as_xml_name(name: str) -> str:
    name = "".join(one if _is_name("_" + one) else "_" for one in name)
    return name if _is_name(name) else "_" + name


class _HtmlTarget(BuilderTarget):
    def __init__(self, builder: SegmentBuilder, count_repair: Callable[[str, int], None]) -> None:
        super().__init__(builder)
        self._count = count_repair
        self._root_is_closed = False
        self._after_root = ""
        self.started = False

    def _cleaned(self, text: str) -> str:
        text, dropped = _FORBIDDEN.subn("", text)
        if dropped:
            self._count("character", dropped)
        return text

    def _split(self, name: str) -> tuple[str, str]:
        prefix, _, local = name.rpartition(":")
        if _is_name(name) or (_is_name(prefix) and _is_name(local) and prefix != "xmlns"):
            return prefix, local
        self._count("html", 1)
        return "", _as_xml_name(name)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.started and len(self.scopes) == 1 and self._root_is_closed:
            self._root_is_closed = False  # what follows </html> goes on inside it
            self.data(self._after_root)
            self._after_root = ""
            return
        self.started = True
        declared, named = {}, {}
        for key, value in attributes.items():
            value = self._cleaned(value or "")
            word, colon, prefix = key.partition(":")
            binds = _is_name(prefix) and value and prefix not in ("xml", "xmlns")
            if word == "xmlns" and value not in _RESERVED and (binds or not colon):
                declared[prefix] = value
                continue
            name = ("", "_xmlns") if key == "xmlns" else self._split(key)
            while name in named:
                name = name[0], name[1] + "_"
            named[name] = value
        prefix, local = self._split(tag)
        for used in (prefix, *(name[0] for name in named)):
            if used and used not in declared and self.uri_of(used) is None:
                declared[used] = namespace_for(used)
        declarations = list(declared.items())
        self.open_scope(declarations)
        uri = self.uri_of(prefix) or ""
        self.builder.start(Label(ELEMENT, local, uri, prefix, PLAIN, tuple(declarations)).encode())
        for (prefix, local), value in named.items():
            uri = (prefix and self.uri_of(prefix)) or ""
            role = ID if local == "id" and prefix in ("", "xml") else PLAIN
            label = Label(ATTRIBUTE, local, uri, prefix, role)
            self.builder.attribute(label.encode(), value.encode())

    def end(self, tag: str) -> None:
        if len(self.scopes) == 1:
            self._root_is_closed = True
        else:
            super().end(tag)

    def data(self, text: str) -> None:
        if self._root_is_closed and text.isspace():
            self._after_root += text
        else:
            super().data(self._cleaned(text))

    def comment(self, text: str) -> None:
        allowed, changes = re.subn(r"-(?=-|\Z)", "- ", self._cleaned(text))
        if changes:
            self._count("html", 1)
        super().comment(allowed)


def parse_html(
    window: TextWindow, builder: SegmentBuilder, count_repair: Callable[[str, int], None]
) -> None:
    """Read all of the window's text into the builder's open document.

    `count_repair` is called with a key of `faults.FAULTS`, and how many times it was repaired.
    """
    target = _HtmlTarget(builder, count_repair)
    parser = etree.HTMLParser(target=target, encoding="utf-8", huge_tree=True, no_network=True)  # type: ignore[arg-type]
    try:
        with Feed(remaining(window)) as feed:
            etree.parse(feed, parser)  # type: ignore[arg-type]
    except etree.XMLSyntaxError as error:
        if target.started:
            raise InputError(f"lxml cannot read it: {error}") from None
    for entry in parser.error_log:
        if entry.level_name == "FATAL":
            raise InputError(entry.message.strip(), line=entry.line, column=entry.column)
    if not target.started:
        raise InputError("the page is empty")
    BuilderTarget.end(target, "html")
