"""The XML output method with all its parameters, on trees of Python objects."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from xmlindex.base.escapes import IN_ATTRIBUTE, IN_TEXT
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.items.names import QName
from xmlindex.query.items.nodes import Subtree
from xmlindex.query.serialization.characters import CharacterWriter
from xmlindex.query.serialization.content import CONTROLS, character_reference
from xmlindex.query.serialization.parameters import Parameters
from xmlindex.query.values.markup import Scope, leaf_markup
from xmlindex.store.labels import ELEMENT, TEXT, XML_NAMESPACE, Label

_UNSAFE = {control: character_reference(control) for control in CONTROLS}
_IN_TEXT, _IN_ATTRIBUTE = str.maketrans(IN_TEXT | _UNSAFE), str.maketrans(IN_ATTRIBUTE | _UNSAFE)
_XML_SPACE = f"{{{XML_NAMESPACE}}}space"
_INDENT = "  "


class _Position(NamedTuple):
    """What holds for the children of one node."""

    parent: Label | None = None
    scope: Scope = {}  # noqa: RUF012
    margin: str = "\n"  # what would come before a child, on a line of its own
    keeps_space: bool = False  # by xml:space
    is_flowing: bool = False  # inside mixed content, or inside an element that is not indented


def name_of(label: Label) -> QName:
    return QName(label.uri, label.local)


class XmlWriter:
    """Writes the children of one document. The HTML methods change some of its steps."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.characters = CharacterWriter(parameters)
        self._check()

    def _check(self) -> None:
        given, version = self.parameters, self.parameters.version or "1.0"
        if version not in ("1.0", "1.1"):
            raise error("SESU0013", f"there is no XML {version}", "write 1.0 or 1.1")
        if given.omit_xml_declaration and (
            given.standalone is not None or (version != "1.0" and given.doctype_system)
        ):
            hint = "set omit-xml-declaration to no"
            raise error("SEPM0009", "these parameters need an XML declaration", hint)
        if given.undeclare_prefixes and version == "1.0":
            raise error("SEPM0010", "XML 1.0 cannot undeclare a prefix", "set version to 1.1")

    def declaration(self) -> str:
        given = self.parameters
        if given.omit_xml_declaration:
            return ""
        standalone = {True: ' standalone="yes"', False: ' standalone="no"', None: ""}
        start = f'<?xml version="{given.version or "1.0"}" encoding="{given.encoding}"'
        return f"{start}{standalone[given.standalone]}?>" + "\n" * given.indent

    def doctype(self, root: Subtree) -> str:
        return self.named_doctype(root.label.name) if self.parameters.doctype_system else ""

    def named_doctype(self, name: str) -> str:
        public, system = self.parameters.doctype_public, self.parameters.doctype_system
        quoted = [f"'{one}'" if '"' in one else f'"{one}"' for one in (public, system) if one]
        keyword = ["PUBLIC" if public else "SYSTEM"] * bool(quoted)
        return f"<!DOCTYPE {' '.join([name, *keyword, *quoted])}>\n"

    def document(self, children: Iterable[Subtree]) -> Iterator[str]:
        given, has_root, previous = self.parameters, False, None
        is_one_element = given.method != "html" and (
            given.doctype_system or given.standalone is not None
        )
        yield self.declaration()
        for node in children:
            kind = node.label.kind
            if is_one_element and (kind == TEXT or (kind == ELEMENT and has_root)):
                hint = "wrap the result in one element"
                raise error("SEPM0004", "a DOCTYPE or standalone needs a single root element", hint)
            if given.indent and previous and not any(map(self.is_inline, (previous, node))):
                yield "\n"
            if kind == ELEMENT and not has_root:
                yield self.doctype(node)
            has_root, previous = has_root or kind == ELEMENT, node
            yield from self._tree(node)

    def _tree(self, top: Subtree) -> Iterator[str]:
        waiting: list[tuple[Subtree, _Position] | str] = [(top, _Position())]
        while waiting:
            entry = waiting.pop()
            if isinstance(entry, str):
                yield entry
                continue
            node, outer = entry
            if node.label.kind != ELEMENT:
                is_text = node.label.kind == TEXT
                yield self.text(node.value, outer.parent) if is_text else self.leaf(node)
                continue
            check_wanted()
            node = self.prepared(node)
            start, scope = self._start_tag(node, outer.scope)
            if not node.children:
                yield start + self.empty_ending(node.label)
                continue
            yield start + ">"
            inner = self._inside(node, outer)._replace(scope=scope)
            indents = self.parameters.indent and not (inner.keeps_space or inner.is_flowing)
            waiting.append(outer.margin * indents + self.end_tag(node.label))
            for child in reversed(node.children):
                if not (indents and child.label.kind == TEXT):
                    waiting += (child, inner), inner.margin * indents

    def _inside(self, element: Subtree, outer: _Position) -> _Position:
        if not self.parameters.indent:
            return _Position(element.label)
        space = next((one.value for one in element.attributes if one.label.tag == _XML_SPACE), "")
        solid = [c for c in element.children if c.label.kind != TEXT or c.value.strip(" \t\r\n")]
        has_element = any(child.label.kind == ELEMENT for child in solid)
        is_flowing = (
            not has_element or any(map(self.is_inline, solid)) or self.is_verbatim(element.label)
        )
        keeps_space = space == "preserve" or (outer.keeps_space and space != "default")
        margin = outer.margin + _INDENT
        return _Position(element.label, {}, margin, keeps_space, outer.is_flowing or is_flowing)

    def _start_tag(self, element: Subtree, outer: Scope) -> tuple[str, Scope]:
        """Without its `>`; and the namespaces in scope inside it."""
        own, undeclares = element.bindings(), self.parameters.undeclare_prefixes
        if not element.inherits:
            own = dict.fromkeys(outer, "") | own
        new = {
            p: uri
            for p, uri in own.items()
            if outer.get(p, "") != uri and (uri or not p or undeclares)
        }
        parts = [f"<{element.label.name}"]
        for prefix, uri in new.items():
            escaped = self.characters.encodable(uri.translate(_IN_ATTRIBUTE))
            parts.append(f'xmlns{":" * bool(prefix)}{prefix}="{escaped}"')
        parts += (self.attribute(one, element.label) for one in element.attributes)
        return " ".join(parts), outer | new if new else outer

    def escaped(self, text: str, in_attribute: bool = False) -> str:
        table = _IN_ATTRIBUTE if in_attribute else _IN_TEXT
        return self.characters.expanded(
            text, lambda own: self.characters.encodable(own.translate(table))
        )

    def is_inline(self, node: Subtree) -> bool:
        """Whether white space beside it would show."""
        return node.label.kind == TEXT

    def is_verbatim(self, element: Label) -> bool:
        return name_of(element) in self.parameters.suppress_indentation

    def prepared(self, element: Subtree) -> Subtree:
        return element

    def attribute(self, attribute: Subtree, element: Label) -> str:
        return f'{attribute.label.name}="{self.escaped(attribute.value, in_attribute=True)}"'

    def empty_ending(self, element: Label) -> str:
        return "/>"

    def end_tag(self, element: Label) -> str:
        return f"</{element.name}>"

    def leaf(self, node: Subtree) -> str:
        """A comment or an instruction."""
        return leaf_markup(Subtree(node.label, self.characters.normalized(node.value)))

    def text(self, text: str, parent: Label | None) -> str:
        if parent is None or name_of(parent) not in self.parameters.cdata_section_elements:
            return self.escaped(text)

        def outside(character: str) -> str:
            return f"]]>{character_reference(character)}<![CDATA["

        inside = self.characters.normalized(text).replace("]]>", "]]]]><![CDATA[>")
        inside = re.sub("[\r\x85\u2028]", lambda found: outside(found[0]), inside)
        return f"<![CDATA[{self.characters.encodable(inside, outside)}]]>".replace(
            "<![CDATA[]]>", ""
        )
