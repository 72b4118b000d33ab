"""The node constructors. Each call makes one fragment, with a tree for each row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xmlindex.base.arrays import NO_INTS, distinct, firsts, joined
from xmlindex.query.codes import error
from xmlindex.query.functions.context import Caller, StaticContext
from xmlindex.query.functions.text.strings import string_join
from xmlindex.query.items import atomic
from xmlindex.query.items.casting import WHITE_SPACE, collapsed, parse_eqname
from xmlindex.query.items.composite import describe
from xmlindex.query.items.names import XMLNS, QName
from xmlindex.query.items.nodes import Subtree
from xmlindex.query.syntax.lexer import is_name
from xmlindex.query.values.columns import Nodes, Objects, Texts
from xmlindex.query.values.content import build, pieces
from xmlindex.query.values.conversions import has_functions, row_strings
from xmlindex.query.values.fragments import Fragment
from xmlindex.query.values.lazy import Selected, Stream
from xmlindex.query.values.rows import Value, flat
from xmlindex.query.values.templates import Names, Template, attributes_among
from xmlindex.store.labels import (
    ATTRIBUTE,
    COMMENT,
    DOCUMENT,
    ELEMENT,
    INSTRUCTION,
    NAMESPACE,
    TEXT,
    XML_NAMESPACE,
    Label,
)

# Templates are written out by recursion, so deeper ones are built at once.
_DEEPEST_TEMPLATE = 16


class ElementShape(NamedTuple):
    """What is known of an element constructor before it runs."""

    label: Label | None  # None if the name is computed
    attributes: tuple[Label, ...] = ()
    # For each part of the content, whether it is sure to hold only children and atomic values.
    is_plain: tuple[bool, ...] = ()
    # Whether the element goes straight to the output, so that its content can stream.
    streams: bool = False
    # The places of the direct element constructors among the attributes and the content.
    nested: tuple[int, ...] = ()


def check_binding(prefix: str, uri: str) -> bool:
    """Whether XML lets this prefix stand for this namespace."""
    return prefix != "xmlns" and uri != XMLNS and (prefix == "xml") == (uri == XML_NAMESPACE)


def node_label(kind: int, name: QName, static: StaticContext) -> Label:
    if kind == ELEMENT:
        own = dict(static.written_namespaces)
        own |= {name.prefix: name.uri} if name.prefix in own else {}
        return Label(kind, name.local, name.uri, name.prefix, declarations=tuple(own.items()))
    prefix = name.prefix or ("xml" if name.uri == XML_NAMESPACE else "ns0" if name.uri else "")
    return Label(kind, name.local, name.uri, prefix)


def _computed_label(kind: int, name: Any, static: StaticContext) -> Label:
    if isinstance(name, str) and atomic.type_of(name) is not atomic.ANY_URI:
        text = name.strip(WHITE_SPACE)
        prefixes = static.namespaces if kind == ELEMENT else static.namespaces | {"": ""}
        name = parse_eqname(text, prefixes, "XQDY0074")
        if name is None:
            raise error("XQDY0074", f"{text!r} is not an XML name", "put such text in an attribute")
    elif not isinstance(name, QName):
        raise error("XPTY0004", f"a node's name cannot be {describe(name)}")
    label = node_label(kind, name, static)
    if not check_binding(label.prefix, label.uri) or (kind == ATTRIBUTE and label.name == "xmlns"):
        raise error("XQDY0096" if kind == ELEMENT else "XQDY0044", f"the name {name} is reserved")
    return label


def _computed_names(kind: int, value: Value, static: StaticContext) -> Names:
    """`value` has one atomic value in each row."""
    items = value.items().typed()
    if isinstance(items, Texts):
        strings, codes = items.strings.distinct()
        found = Texts(strings, items.type).tolist()
    else:
        # Equal QNames may differ in their prefixes.
        given = items.tolist()
        keys = [(type(name), str(name), getattr(name, "uri", None)) for name in given]
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        found = list(dict(zip(keys, given, strict=True)).values())
        codes = np.array([places[key] for key in keys])
    return Names([_computed_label(kind, name, static) for name in found], codes)


def _labels(names: Names, rows: int) -> list[Label]:
    return [names.labels[code] for code in names.of(np.arange(rows)).tolist()]


def _each(value: Value, rows: int) -> list[Any]:
    """The only item of each row, or None."""
    return [row[0] if row else None for row in value.lists()] * (rows // len(value))


def _is_id(label: Label) -> bool:
    return label.local == "id" and label.uri == XML_NAMESPACE


def _attribute(label: Label, value: str) -> Subtree:
    return Subtree(label, collapsed(value) if _is_id(label) else value)


def elements(shape: ElementShape, caller: Caller, *parts: Value) -> Value:
    rows, static, computed = caller.rows, caller.static, shape.label is None
    values, given = (
        parts[computed:][: len(shape.attributes)],
        parts[computed:][len(shape.attributes) :],
    )
    content = [
        part if is_plain and isinstance(part, (Selected, Stream) if shape.streams else Selected)
        else part.settled()
        for part, is_plain in zip(given, shape.is_plain, strict=True)
    ]  # fmt: skip
    depth, weight = _extent(content)
    names = Names([shape.label]) if shape.label else _computed_names(ELEMENT, parts[0], static)
    is_alike = len({(label.prefix, label.uri) for label in names.labels}) == 1
    if is_alike and depth < _DEEPEST_TEMPLATE and all(static.copying):
        leading = _leading_parts(shape, content, rows)
        if leading is not None:
            attributes = list(zip(shape.attributes, map(row_strings, values), strict=True))
            weight += sum(16 * len(strings) + len(strings.data) for _, strings in attributes)
            template = Template(names, attributes, content, leading, rows)
            return Fragment(template, static.base_uri, "", depth + 1, weight // rows).tops()
    columns: list[Any] = [
        [[_attribute(label, text)] for text in _each(value, rows)]
        for label, value in zip(shape.attributes, values, strict=True)
    ]
    columns += [pieces(part, rows) for part in content]
    trees = [
        build(label, [column[row] for column in columns], static.copying, shape.nested)
        for row, label in enumerate(_labels(names, rows))
    ]
    return Fragment(trees, static.base_uri).tops()


def _extent(content: Sequence[Value]) -> tuple[int, int]:
    """How deep templates nest in the settled parts of some content, and their bytes."""
    depth = weight = 0
    for value in content:
        if not isinstance(value, Selected | Stream):
            weight += 8 * len(value) + value.items().nbytes
            sources = (
                [value.source] if value.source else [p.source for _, p in value.items().split()]
            )
            depth = max(depth, *(getattr(source, "depth", 0) for source in sources))
    return depth, weight


def _leading_parts(shape: ElementShape, content: Sequence[Value], rows: int) -> int | None:
    """How many parts of the content it takes to hold all its attributes. None if it does not fit
    a template, as when it is in error."""
    unsure = [place for place, is_plain in enumerate(shape.is_plain) if not is_plain]
    leading = 0
    for place in unsure:
        for _, part in content[place].items().split():
            kinds = part.kinds() if isinstance(part, Nodes) else np.empty(0)
            if (kinds == DOCUMENT).any() or (kinds == NAMESPACE).any() or has_functions(part):
                return None
            leading = place + 1 if (kinds == ATTRIBUTE).any() else leading
    if any(map(_is_id, shape.attributes)):
        return None
    if not leading:
        return 0
    tags = {label.tag: number for number, label in enumerate(shape.attributes)}
    has_children, keys = np.zeros(rows, bool), [NO_INTS]
    for value in (value.broadcast(rows) for value in content[:leading]):
        is_attribute, names = attributes_among(value.items())
        owners = value.owners()
        is_late = is_attribute & ~firsts(owners) & ~np.roll(is_attribute, 1)
        if is_late.any() or has_children[owners[is_attribute]].any():
            return None
        has_children[owners[~is_attribute]] = True
        numbers = np.array([tags.setdefault(label.tag, len(tags)) for label in names.labels], int)
        if any(label.uri not in ("", XML_NAMESPACE) for label in names.labels):
            return None
        if (numbers < len(shape.attributes)).any():
            return None
        keys.append(numbers[names.codes] * rows + owners[is_attribute])
    return leading if len(distinct(joined(keys))[0]) == sum(map(len, keys)) else None


def other_nodes(kind: int, caller: Caller, content: Value, names: Value | None = None) -> Value:
    """Documents, attributes, text, comments, instructions or namespaces."""
    rows, static = caller.rows, caller.static
    if kind == DOCUMENT:
        trees = [build(Label(kind), [own], static.copying) for own in pieces(content, rows)]
        return Fragment(trees, static.base_uri).tops()
    if kind == TEXT:
        content = content.settled().broadcast(rows)
        filled = content.exist()
        texts = row_strings(string_join(content, Objects([" "]))).broadcast(rows)[filled].tolist()
        nodes = Fragment([Subtree(Label(kind), text) for text in texts]).tops()
        return flat(filled.astype(np.int64), nodes)
    if kind == ATTRIBUTE and names is not None:
        labels = _labels(_computed_names(kind, names, static), rows)
        texts = row_strings(content).broadcast(rows).tolist()
        return Fragment(list(map(_attribute, labels, texts))).tops()
    own = zip(_each(names, rows) if names else [None] * rows, _each(content, rows), strict=True)
    return Fragment([_leaf(kind, name, str(text or "")) for name, text in own]).tops()


def _leaf(kind: int, name: Any, text: str) -> Subtree:
    if kind == COMMENT:
        if "--" in text or text.endswith("-"):
            raise error("XQDY0072", "a comment cannot hold -- or end with -", "use replace()")
        return Subtree(Label(kind), text)
    if not isinstance(name, str | None) or (name and atomic.type_of(name) is atomic.ANY_URI):
        raise error("XPTY0004", f"this name cannot be {describe(name)}")
    local = (name or "").strip(WHITE_SPACE)
    if not is_name(local) and (local or kind == INSTRUCTION):
        raise error("XQDY0041" if kind == INSTRUCTION else "XQDY0074", f"{local!r} is no XML name")
    if kind == NAMESPACE:
        if not text or not check_binding(local, text):
            raise error("XQDY0101", f"the prefix {local!r} cannot stand for {text!r}")
        return Subtree(Label(kind, local), text)
    if local.lower() == "xml":
        raise error("XQDY0064", "an instruction cannot be named xml")
    if "?>" in text:
        raise error("XQDY0026", "an instruction cannot hold ?>", "use replace()")
    return Subtree(Label(kind, local), text.lstrip(WHITE_SPACE))
