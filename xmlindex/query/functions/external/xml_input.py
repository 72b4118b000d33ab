"""XML that a query parses itself, from a string or a file, into a tree in memory.

Expat does the parsing. It opens no file, so an external DTD or entity is never read.
"""

import re
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller
from xmlindex.query.functions.external.files import read_text
from xmlindex.query.functions.library import vector
from xmlindex.query.items.casting import collapsed
from xmlindex.query.items.nodes import Subtree
from xmlindex.query.values.content import TEXT_LABEL
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.fragments import Fragment
from xmlindex.query.values.rows import Value, flat
from xmlindex.store.labels import (
    ATTRIBUTE,
    COMMENT,
    DOCUMENT,
    ELEMENT,
    ID,
    IDREF,
    INSTRUCTION,
    PLAIN,
    Label,
)

_SEPARATOR = "\x01"  # between the parts of a name; XML cannot hold it
_ROLES = {"ID": ID, "IDREF": IDREF, "IDREFS": IDREF}
_TEXT_DECLARATION = (
    r"""<\?xml(?:\s+version\s*=\s*(["'])1\.[0-9]+\1)?"""
    r"""\s+encoding\s*=\s*(["'])[A-Za-z][\w.-]*\2\s*\?>"""
)


def _label(kind: int, name: str) -> Label:
    uri, local, *prefix = name.split(_SEPARATOR) if _SEPARATOR in name else ("", name)
    return Label(kind, local, uri, "".join(prefix))


class _TreeBuilder:
    """Makes a document from Expat's events."""

    def __init__(self) -> None:
        self.open: list[list[Subtree]] = [[]]  # the children of each node that has not ended
        self._texts: list[str] = []
        self._declarations: list[tuple[str, str]] = []
        self._roles: dict[tuple[str, str], int] = {}  # by the names of element and attribute
        self._in_dtd = False
        self.parser = parser = expat.ParserCreate("utf-8", _SEPARATOR)
        parser.namespace_prefixes = parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._texts.append
        parser.CommentHandler = lambda text: self._add(Subtree(Label(COMMENT), text))
        parser.ProcessingInstructionHandler = self._instruction
        parser.StartNamespaceDeclHandler = self._declare
        parser.AttlistDeclHandler = self._declare_attribute
        parser.StartDoctypeDeclHandler = parser.EndDoctypeDeclHandler = self._cross_dtd
        parser.SkippedEntityHandler = self._skip_entity
        parser.ExternalEntityRefHandler = lambda _, __, name, ___: self._refuse_entity(name)

    def _end_text(self) -> None:
        if self._texts:
            self.open[-1].append(Subtree(TEXT_LABEL, "".join(self._texts)))
            self._texts.clear()

    def _add(self, node: Subtree) -> None:
        self._end_text()
        if not self._in_dtd:
            self.open[-1].append(node)

    def _start(self, name: str, given: dict[str, str]) -> None:
        check_wanted()
        label, attributes, children = _label(ELEMENT, name), [], list[Subtree]()
        if self._declarations:
            label = label._replace(declarations=tuple(self._declarations))
            self._declarations.clear()
        for key, value in given.items():
            own = _label(ATTRIBUTE, key)
            if role := self._roles.get((label.name, own.name)):
                own = own._replace(role=role)
            attributes.append(Subtree(own, collapsed(value) if own.name == "xml:id" else value))
        self._add(Subtree(label, "", attributes, children))
        self.open.append(children)

    def _end(self, _: str) -> None:
        self._end_text()
        self.open.pop()

    def _instruction(self, target: str, text: str) -> None:
        self._add(Subtree(Label(INSTRUCTION, target), text))

    def _declare(self, prefix: str | None, uri: str | None) -> None:
        self._declarations.append((prefix or "", uri or ""))

    def _declare_attribute(self, element: str, name: str, type: str, *_: object) -> None:
        self._roles.setdefault((element, name), _ROLES.get(type, PLAIN))

    def _cross_dtd(self, *_: object) -> None:
        self._in_dtd = not self._in_dtd

    def _skip_entity(self, name: str, is_parameter: bool) -> None:
        if not is_parameter:
            self._refuse_entity(name)

    def _refuse_entity(self, name: str | None) -> NoReturn:
        line = self.parser.CurrentLineNumber
        raise expat.ExpatError(f"the entity {name} is in another file: line {line}")


def _parsed(text: str, code: str, what: str) -> Subtree:
    builder = _TreeBuilder()
    try:
        builder.parser.Parse(text.encode(errors="surrogatepass"), True)
    except expat.ExpatError as problem:
        hint = "correct it, or index it: `xmlindex build` reads DTDs, and can --repair"
        raise error(code, f"cannot parse {what}: {problem}", hint) from None
    return Subtree(Label(DOCUMENT), children=builder.open[0])


def parse_file(path: str, code: str = "FODC0002") -> Fragment:
    """The document in a file, whose path `allowed_path` gave."""
    uri = Path(path).as_uri()
    return Fragment([_parsed(read_text(path, code), code, path)], uri, uri)


@vector(
    "fn:parse-xml", "xs:string?", gives="document-node(element(*))?", context=True, creates=True
)
def parse_xml(caller: Caller, texts: Value) -> Value:
    texts = texts.broadcast(caller.rows)
    trees = [_parsed(text, "FODC0006", "the XML") for text in as_strings(texts.items()).tolist()]
    return flat(texts.sizes, Fragment(trees, caller.static.base_uri).tops()) if trees else texts


@vector("fn:parse-xml-fragment", "xs:string?", gives="document-node()?", context=True, creates=True)
def parse_xml_fragment(caller: Caller, texts: Value) -> Value:
    texts, trees = texts.broadcast(caller.rows), []
    for text in as_strings(texts.items()).tolist():
        declaration = re.match(_TEXT_DECLARATION, text)
        wrapped = f"<x>{text[declaration.end() if declaration else 0 :]}</x>"
        (element,) = _parsed(wrapped, "FODC0006", "the XML").children
        trees.append(Subtree(Label(DOCUMENT), children=element.children))
    return flat(texts.sizes, Fragment(trees, caller.static.base_uri).tops()) if trees else texts
