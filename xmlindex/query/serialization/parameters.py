"""The serialisation parameters: their defaults, and the three ways in which a query gives them."""

from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

from xmlindex.query.codes import error
from xmlindex.query.items import atomic
from xmlindex.query.items.casting import WHITE_SPACE, collapsed, is_castable, parse_eqname
from xmlindex.query.items.composite import MapItem, SequenceType
from xmlindex.query.items.names import OUTPUT, QName
from xmlindex.query.items.nodes import NodeItem, Subtree
from xmlindex.query.items.types import MapType, converted
from xmlindex.store.labels import ELEMENT, TEXT

_TRUTHS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_MARKUP_METHODS = ("xml", "xhtml", "html", "text")
_CHOICES = {
    "method": (*_MARKUP_METHODS, "json", "adaptive"),
    "json-node-output-method": _MARKUP_METHODS,
}
_NAME_LISTS = ("cdata-section-elements", "suppress-indentation")
_CHARACTER_MAPS = "use-character-maps"


class Parameters(NamedTuple):
    method: str = "xml"
    version: str | None = None
    encoding: str = "UTF-8"
    byte_order_mark: bool | None = None
    omit_xml_declaration: bool = True
    standalone: bool | None = None
    doctype_public: str = ""
    doctype_system: str = ""
    indent: bool = False
    suppress_indentation: frozenset[QName] = frozenset()
    cdata_section_elements: frozenset[QName] = frozenset()
    item_separator: str | None = None
    normalization_form: str = "none"
    use_character_maps: Mapping[str, str] = {}
    undeclare_prefixes: bool = False
    html_version: float | None = None
    escape_uri_attributes: bool = True
    include_content_type: bool = True
    media_type: str = "text/html"
    allow_duplicate_names: bool = False
    json_node_output_method: str = "xml"

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Parameters":
        """From values by the standard's names, each either as text or as its field holds it."""
        return cls(
            **{
                name.replace("-", "_"): from_text(name, value, {}) if type(value) is str else value
                for name, value in settings.items()
            }
        )

    @classmethod
    def of_query(cls, settings: Mapping[str, Any]) -> "Parameters":
        """The same for a whole query, whose XML has a declaration where it needs one."""
        own = cls.of(settings)
        is_needed = own.standalone is not None or own.version == "1.1"
        is_needed |= own.encoding.upper() not in ("UTF-8", "UTF-16", "US-ASCII")
        if is_needed and own.method in ("xml", "xhtml") and "omit-xml-declaration" not in settings:
            return own._replace(omit_xml_declaration=False)
        return own


NAMES = [field.replace("_", "-") for field in Parameters._fields]
_BOOLEANS = [name for name, own in zip(NAMES, Parameters(), strict=True) if isinstance(own, bool)]
_BOOLEANS += ["byte-order-mark", "standalone"]


def from_text(name: str, text: str, namespaces: Mapping[str, str], code: str = "SEPM0016") -> Any:
    """The value of a parameter that is written as text. A bad one is the error `code`."""

    def refuse(hint: str) -> NoReturn:
        raise error(code, f"the serialisation parameter {name} cannot be {text!r}", hint)

    word = text.strip(WHITE_SPACE)
    if name in _BOOLEANS and (word, name) != ("omit", "standalone"):
        return _TRUTHS[word] if word in _TRUTHS else refuse("write yes or no")
    if name in _CHOICES:
        word = word.removeprefix("Q{}")
        return (
            word if word in _CHOICES[name] else refuse(f"choose from {', '.join(_CHOICES[name])}")
        )
    if name in _NAME_LISTS:
        names = (parse_eqname(one, namespaces, code) for one in collapsed(text).split())
        return frozenset(one or refuse("list names of elements") for one in names)
    if name == "html-version":
        return float(word) if is_castable(word, atomic.DECIMAL) else refuse("write 5.0")
    if name == "doctype-system" and '"' in text and "'" in text:
        refuse("use only one kind of quotation mark in it")
    if name == "doctype-public" and not (text.isascii() and set(text).isdisjoint('"&<>[\\]^`{|}~')):
        refuse("use only the characters that XML allows in a public identifier")
    return None if name == "standalone" else text if name == "item-separator" else word


def from_map(given: MapItem) -> dict[str, Any]:
    """The settings in a map, as fn:serialize takes it. Unknown keys are passed over."""
    settings: dict[str, Any] = {}
    for name in filter(given.get, NAMES):
        type: Any = atomic.BOOLEAN if name in _BOOLEANS else atomic.STRING
        if name in _NAME_LISTS or (name in _CHOICES and isinstance(given.get(name)[0], QName)):
            type = atomic.QNAME
        type = {"html-version": atomic.DECIMAL, _CHARACTER_MAPS: MapType()}.get(name, type)
        expected = SequenceType(type, 0, 2 if name in _NAME_LISTS else 1)
        items = converted(given.get(name), expected, f"the serialisation parameter {name}")
        if name in _NAME_LISTS:
            settings[name] = frozenset(items)
        elif items and name == _CHARACTER_MAPS:
            settings[name] = _character_map(items[0])
        elif items:
            settings[name] = repr(items[0]) if type is atomic.QNAME else atomic.string_of(items[0])
    return settings


def _character_map(given: MapItem) -> dict[str, str]:
    if not MapType(atomic.STRING, SequenceType(atomic.STRING)).matches(given):
        raise error("XPTY0004", f"{_CHARACTER_MAPS} must be a map from strings to strings")
    if any(len(key) != 1 for key, _ in given):
        raise error("SEPM0016", f"each key of {_CHARACTER_MAPS} must be one character")
    return {str(key): str(value) for key, (value,) in given}


def from_element(element: NodeItem) -> dict[str, Any]:
    """The settings in an <output:serialization-parameters>."""
    settings: dict[str, Any] = {}
    tree, seen = element.subtree(), set()
    _attributes(tree)
    for child in _elements_in(tree):
        name = child.label.local
        if child.label.tag in seen:
            raise error("SEPM0019", f"the serialisation parameter {name} is given twice")
        seen.add(child.label.tag)
        if child.label.uri not in (OUTPUT, ""):
            continue
        if name not in NAMES or not child.label.uri:
            raise error("SEPM0017", f"there is no serialisation parameter {child.label.tag}")
        if name == _CHARACTER_MAPS:
            settings[name] = _mappings(child)
        else:
            (text,) = _attributes(child, "value")
            settings[name] = from_text(name, text, tree.bindings() | child.bindings(), "SEPM0017")
    return settings


def _mappings(element: Subtree) -> dict[str, str]:
    mappings: dict[str, str] = {}
    _attributes(element)
    for child in _elements_in(element):
        character, text = _attributes(child, "character", "map-string")
        if child.label.tag != f"{{{OUTPUT}}}character-map" or len(character) != 1:
            raise error("SEPM0017", f"<{child.label.name}> does not map one character")
        if character in mappings:
            raise error("SEPM0018", f"the character {character!r} is mapped twice")
        mappings[character] = text
    return mappings


def _elements_in(element: Subtree) -> list[Subtree]:
    if any(one.label.kind == TEXT and one.value.strip(WHITE_SPACE) for one in element.children):
        raise error("SEPM0017", f"<{element.label.name}> cannot hold text")
    return [one for one in element.children if one.label.kind == ELEMENT]


def _attributes(element: Subtree, *names: str) -> list[str]:
    """The values of these attributes. The element may have others only in other namespaces."""
    found = {a.label.tag: a.value for a in element.attributes if a.label.uri in ("", OUTPUT)}
    if found.keys() != set(names):
        wanted = f"the attributes {' and '.join(names)}" if names else "no attribute"
        raise error("SEPM0017", f"<{element.label.name}> takes {wanted}")
    return [found[name] for name in names]
