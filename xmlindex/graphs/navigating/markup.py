"""A graph's nodes as XML. Each is one element without its children, as those may form cycles.

A node whose label is not an XML name becomes `<node label="...">`. A property that repeats, or
whose name is not an XML name, becomes an `<attribute name="...">` child.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints, distinct
from xmlindex.base.escapes import XML_ATTRIBUTE, XML_TEXT, concatenated, escaped
from xmlindex.base.strings import Strings
from xmlindex.query.source import NodeReader
from xmlindex.query.steps import NodeTest
from xmlindex.query.syntax.lexer import is_name
from xmlindex.store.labels import ATTRIBUTE, ELEMENT


def is_plain(name: str) -> bool:
    """Whether the name is valid as it stands in both XML and XPath, and needs no namespace."""
    return is_name(name) and name != "xmlns"


class _Names:
    """The names of an array of nodes, with each distinct one decoded and formatted once."""

    def __init__(self, reader: NodeReader, handles: Ints) -> None:
        numbers, self.places = distinct(reader.labels(handles))
        self._labels = [reader.names[number] for number in numbers.tolist()]
        self.kinds = np.array([label.kind for label in self._labels], np.int64)[self.places]
        self.plain = np.array([is_plain(label.name) for label in self._labels], bool)[self.places]

    def formatted(self, formatter: Callable[[str], str] = str) -> Strings:
        return Strings.of(formatter(label.name) for label in self._labels)[self.places]


def graph_xml(reader: NodeReader, handles: Ints) -> Strings:
    """The XML of each node or attribute. That of the document node is empty."""
    names = _Names(reader, handles)
    elements, attributes = names.kinds == ELEMENT, names.kinds == ATTRIBUTE
    alone = concatenated(
        escaped(names.formatted()[attributes], XML_ATTRIBUTE),
        "=",
        escaped(reader.strings(handles[attributes]), XML_ATTRIBUTE, '"'),
    )
    parts = [(elements, _elements(reader, handles[elements])), (attributes, alone)]
    return Strings.gathered(len(handles), parts)


def _elements(reader: NodeReader, handles: Ints) -> Strings:
    names = _Names(reader, handles)
    owners, attributes = reader.related(handles, "attribute", NodeTest(ATTRIBUTE)).pairs()
    keys, values = _Names(reader, attributes), reader.strings(attributes)
    places = distinct(owners * len(attributes) + keys.places)[1]
    # Which properties can be XML attributes: those with a plain name that is unique in the tag.
    inline = keys.plain & (np.bincount(places)[places] == 1)
    inline &= names.plain[owners] | ~keys.formatted().equals(Strings.of(["label"]))

    def by_owner(chosen: Any, *parts: Strings | str) -> Strings:
        sizes = np.bincount(owners[chosen], minlength=len(handles))
        return concatenated(*parts).joined(sizes, Strings.of([""]))

    in_tag = by_owner(
        inline, " ", keys.formatted()[inline], "=", escaped(values[inline], XML_ATTRIBUTE, '"')
    )
    content = by_owner(
        ~inline,
        "<attribute name=",
        escaped(keys.formatted()[~inline], XML_ATTRIBUTE, '"'),
        ">",
        escaped(values[~inline], XML_TEXT),
        "</attribute>",
    )
    filled = content.sizes > 0
    end_tags = names.formatted(lambda name: f"</{name if is_plain(name) else 'node'}>")
    return concatenated(
        names.formatted(_start_tag),
        in_tag,
        Strings.of(["/>", ">"])[filled.astype(np.int64)],
        content,
        Strings.gathered(len(handles), [(filled, end_tags[filled])]),
    )


def _start_tag(label: str) -> str:
    if is_plain(label):
        return f"<{label}"
    return "<node label=" + escaped(Strings.of([label]), XML_ATTRIBUTE, '"').tolist()[0]
