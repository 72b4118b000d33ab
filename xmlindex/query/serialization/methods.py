"""Serialise a sequence by the method that its parameters name.

Without other parameters, XML, text and JSON are written a column at a time, and of any size. With
them, each item is first copied into Python objects.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from xmlindex.base.escapes import concatenated
from xmlindex.query.items.nodes import NodeItem, Subtree
from xmlindex.query.serialization.content import as_content, with_controls_escaped
from xmlindex.query.serialization.parameters import Parameters
from xmlindex.query.values.columns import Nodes, Objects
from xmlindex.query.values.content import TEXT_LABEL, pieces
from xmlindex.query.values.conversions import as_strings
from xmlindex.query.values.lazy import Stream
from xmlindex.query.values.rows import Value
from xmlindex.query.values.templates import spaced, stream_markup
from xmlindex.store.labels import ATTRIBUTE, COMMENT, DOCUMENT, INSTRUCTION, NAMESPACE, TEXT

if TYPE_CHECKING:
    from xmlindex.query.serialization.xml import XmlWriter

_ITEMS_AT_ONCE = 1 << 10
_CHARACTERS_AT_ONCE = 1 << 16


def serialize(value: Value, parameters: Parameters) -> Iterator[bytes]:
    """The items of one row, in pieces of UTF-8, with only characters that the encoding has."""
    method, is_plain = parameters.method, is_default(parameters)
    if is_plain and method == "json":
        from xmlindex.query.serialization.json import json_text

        return json_text(value)
    if is_plain and method == "xml":
        return map(with_controls_escaped, stream_markup(_content(value), {}))
    if is_plain and method == "text":
        return _text(_content(value))
    from xmlindex.query.serialization.characters import CharacterWriter

    texts = map(CharacterWriter(parameters).checked, _batched(_written(value, parameters)))
    return (text.encode(errors="surrogatepass") for text in texts)


def is_default(parameters: Parameters) -> bool:
    """Whether they set nothing but the method."""
    return parameters._replace(encoding=parameters.encoding.upper()) == Parameters(
        parameters.method
    )


def _content(value: Value) -> Value:
    return Stream(lambda: (as_content(items) for _, items in value.chunks()))


def _text(content: Value, separator: str | None = None) -> Iterator[bytes]:
    after_atomic, is_first = False, True
    for _, items in content.chunks():
        is_atomic, is_text = np.ones((2, len(items)), bool)
        for places, part in items.split():
            if isinstance(part, Nodes):
                is_atomic[places] = False
                is_text[places] = ~np.isin(part.kinds(), (COMMENT, INSTRUCTION))
        strings = as_strings(items)
        if separator is None:
            follows = np.append(after_atomic, np.ones(len(items) - 1, bool))
            yield concatenated(spaced(strings, is_atomic, follows)[is_text]).data
        else:
            shown = strings.gathered(len(items), [(is_text, strings[is_text])])
            yield concatenated(separator, shown).data[len(separator.encode()) * is_first :]
        after_atomic, is_first = bool(is_atomic[-1]), False


def _batched(texts: Iterable[str]) -> Iterator[str]:
    batch, size = [], 0
    for text in texts:
        batch.append(text)
        if (size := size + len(text)) > _CHARACTERS_AT_ONCE:
            yield "".join(batch)
            batch, size = [], 0
    yield "".join(batch)


def _written(value: Value, parameters: Parameters) -> Iterator[str]:
    from xmlindex.query.serialization.characters import CharacterWriter

    method, separator = parameters.method, parameters.item_separator
    characters = CharacterWriter(parameters)
    if method == "text":
        for piece in _text(_content(value), separator):
            yield characters.expanded(piece.decode(errors="surrogatepass"))
    elif method == "json":
        from xmlindex.query.serialization.json_writer import JsonWriter

        inner = Parameters(parameters.json_node_output_method)
        writer = JsonWriter(parameters, lambda node: "".join(_written(Objects([node]), inner)))
        yield writer.written(value.first(2).lists()[0])
    elif method == "adaptive":
        yield from _adaptive(value, parameters)
    else:
        yield from _markup_writer(parameters).document(_children(_content(value), separator))


def _markup_writer(parameters: Parameters) -> "XmlWriter":
    from xmlindex.query.serialization.html import HtmlWriter, XhtmlWriter
    from xmlindex.query.serialization.xml import XmlWriter

    return {"html": HtmlWriter, "xhtml": XhtmlWriter}.get(parameters.method, XmlWriter)(parameters)


def _children(content: Value, separator: str | None) -> Iterator[Subtree]:
    """The children of the document that the standard makes of a sequence."""

    def nodes() -> Iterator[Subtree]:
        previous: Any = None
        for _, items in content.chunks():
            for start in range(0, len(items), _ITEMS_AT_ONCE):
                for row in pieces(items[start : start + _ITEMS_AT_ONCE], 1):
                    (piece,) = row
                    gap = " " * (isinstance(piece, str) and isinstance(previous, str))
                    if previous is not None:
                        yield Subtree(TEXT_LABEL, gap if separator is None else separator)
                    previous = piece
                    node = Subtree(TEXT_LABEL, piece) if isinstance(piece, str) else piece
                    yield from node.children if node.label.kind == DOCUMENT else [node]

    for is_text, run in groupby(nodes(), lambda node: node.label.kind == TEXT):
        if not is_text:
            yield from run
        elif text := "".join(node.value for node in run):
            yield Subtree(TEXT_LABEL, text)


def _adaptive(value: Value, parameters: Parameters) -> Iterator[str]:
    from xmlindex.query.serialization.adaptive import adaptive_text
    from xmlindex.query.values.markup import leaf_markup

    writer = _markup_writer(parameters)

    def write_node(node: NodeItem) -> str:
        tree = node.subtree()
        if tree.label.kind in (ATTRIBUTE, NAMESPACE):
            is_attribute = tree.label.kind == ATTRIBUTE
            return writer.attribute(tree, tree.label) if is_attribute else leaf_markup(tree)
        return "".join(writer.document(tree.children if tree.label.kind == DOCUMENT else [tree]))

    def write_string(text: str) -> str:
        return writer.characters.expanded(text, lambda own: own.replace('"', '""'))

    separator = ""
    for _, items in value.chunks():
        for item in items.tolist():
            yield separator + adaptive_text(item, write_node, write_string)
            separator = "\n" if parameters.item_separator is None else parameters.item_separator
