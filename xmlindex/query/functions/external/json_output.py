"""xml-to-json: JSON text from the XML that json-to-xml() makes."""

import json
import math
import re
from typing import NoReturn

from xmlindex.base.stack import with_room
from xmlindex.base.text import shortened
from xmlindex.base.threads import check_wanted
from xmlindex.query.codes import error
from xmlindex.query.functions.library import scalar
from xmlindex.query.functions.options import option
from xmlindex.query.items.atomic import BOOLEAN, string_of
from xmlindex.query.items.casting import WHITE_SPACE, cast, is_castable, parse_double
from xmlindex.query.items.composite import MapItem
from xmlindex.query.items.names import FN
from xmlindex.query.items.nodes import NodeItem, Subtree
from xmlindex.query.serialization.json import NEEDS_ESCAPE, bracketed, json_escape, json_escaped
from xmlindex.store.labels import DOCUMENT, ELEMENT, TEXT

_NAMES = ("map", "array", "string", "number", "boolean", "null")
_ESCAPE = r'\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})'


def _refuse(what: str) -> NoReturn:
    raise error("FOJS0006", f"this is not JSON as XML: {what}", "see what json-to-xml() makes")


@scalar("fn:xml-to-json", "node()?", "map(*)", gives="xs:string?", optional=1)
def xml_to_json(node: NodeItem | None, options: MapItem | None = None) -> str | None:
    indents = option(options, "indent", BOOLEAN, False)
    if node is None:
        return None
    tree = node.subtree()
    tops = _elements_in(tree) if tree.label.kind == DOCUMENT else [tree]
    if len(tops) != 1 or tops[0].label.kind != ELEMENT:
        _refuse("it must be one element")
    return _written(tops[0], indents)


def _elements_in(parent: Subtree) -> list[Subtree]:
    if any(one.label.kind == TEXT and one.value.strip(WHITE_SPACE) for one in parent.children):
        _refuse(f"<{parent.label.name}> holds text")
    return [one for one in parent.children if one.label.kind == ELEMENT]


def _attributes(element: Subtree) -> dict[str, str]:
    """Those in no namespace. Any in a namespace but the standard's are passed over."""
    for label in (one.label for one in element.attributes):
        if label.uri == FN or not (label.uri or label.local in ("key", "escaped-key", "escaped")):
            _refuse(f"<{element.label.name}> has the attribute {label.name}")
    return {one.label.local: one.value for one in element.attributes if not one.label.uri}


def _boolean(text: str) -> bool:
    return cast(text, BOOLEAN) if is_castable(text, BOOLEAN) else _refuse(f"{text!r} is no boolean")  # type: ignore[no-any-return]


def _quoted(text: str, is_escaped: str | None) -> str:
    def escape(found: re.Match[str]) -> str:
        if found[0] == "\\":
            raise error("FOJS0007", f"{shortened(text, 60)!r} has an escape that JSON lacks")
        return found[0] if len(found[0]) > 1 else json_escape(found[0])

    if is_escaped is not None and _boolean(is_escaped):
        return '"' + re.sub(f"{_ESCAPE}|{NEEDS_ESCAPE}", escape, text) + '"'
    return f'"{json_escaped(text)}"'


def _written(element: Subtree, indents: bool) -> str:
    check_wanted()
    name, attributes = element.label.local, _attributes(element)
    if element.label.uri != FN or name not in _NAMES:
        _refuse(f"there is no element {element.label.tag}")
    if name in ("map", "array"):
        children = _elements_in(element)
        members = [with_room(_written, child, indents) for child in children]
        return bracketed(members, _keys(children) if name == "map" else None, indents)
    text = element.string
    if any(one.label.kind == ELEMENT for one in element.children):
        _refuse(f"<{name}> holds an element")
    if name == "string":
        return _quoted(text, attributes.get("escaped"))
    if name == "boolean":
        return string_of(_boolean(text))
    if name == "null":
        return _refuse("<null> holds text") if text.strip(WHITE_SPACE) else "null"
    number = parse_double(text)
    if number is None or not math.isfinite(number):
        _refuse(f"{shortened(text, 60)!r} is no number")
    return string_of(number)


def _keys(members: list[Subtree]) -> list[str]:
    keys: dict[str, str] = {}
    for attributes in map(_attributes, members):
        if "key" not in attributes:
            _refuse("a member of a map has no key")
        key = _quoted(attributes["key"], attributes.get("escaped-key"))
        if (plain := json.loads(key)) in keys:
            _refuse(f"a map has the key {key} twice")
        keys[plain] = key
    return list(keys.values())
