"""A graph's nodes as XML: one flat element each, since children may lead in circles.

A label that is no XML name goes into `<node label="...">`. A property that repeats, or whose
name is no XML name, becomes an `<attribute name="...">` child.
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
    """Whether both XML and XPath take the name as it is, with no namespace."""
    return is_name(name) and name != "xmlns"


class _Names:
    """The names of some nodes."""

    def __init__(self, model: NodeReader, handles: Ints) -> None:
        numbers, self.places = distinct(model.labels(handles))
        self._labels = [model.names[number] for number in numbers.tolist()]
        self.kinds = np.array([label.kind for label in self._labels], np.int64)[self.places]
        self.plain = np.array([is_plain(label.name) for label in self._labels], bool)[self.places]

    def spelled(self, spell: Callable[[str], str] = str) -> Strings:
        return Strings.of(spell(label.name) for label in self._labels)[self.places]


def graph_xml(model: NodeReader, handles: Ints) -> Strings:
    """The root that stands above a graph has no XML."""
    names = _Names(model, handles)
    elements, attributes = names.kinds == ELEMENT, names.kinds == ATTRIBUTE
    alone = concatenated(
        escaped(names.spelled()[attributes], XML_ATTRIBUTE),
        "=",
        escaped(model.strings(handles[attributes]), XML_ATTRIBUTE, '"'),
    )
    parts = [(elements, _elements(model, handles[elements])), (attributes, alone)]
    return Strings.gathered(len(handles), parts)


def _elements(model: NodeReader, handles: Ints) -> Strings:
    names = _Names(model, handles)
    owners, attributes = model.related(handles, "attribute", NodeTest(ATTRIBUTE)).pairs()
    keys, values = _Names(model, attributes), model.strings(attributes)
    places = distinct(owners * len(attributes) + keys.places)[1]
    inline = keys.plain & (np.bincount(places)[places] == 1)
    inline &= names.plain[owners] | ~keys.spelled().equals(Strings.of(["label"]))

    def by_owner(chosen: Any, *parts: Strings | str) -> Strings:
        sizes = np.bincount(owners[chosen], minlength=len(handles))
        return concatenated(*parts).joined(sizes, Strings.of([""]))

    in_tag = by_owner(
        inline, " ", keys.spelled()[inline], "=", escaped(values[inline], XML_ATTRIBUTE, '"')
    )
    content = by_owner(
        ~inline,
        "<attribute name=",
        escaped(keys.spelled()[~inline], XML_ATTRIBUTE, '"'),
        ">",
        escaped(values[~inline], XML_TEXT),
        "</attribute>",
    )
    filled = content.sizes > 0
    end_tags = names.spelled(lambda name: f"</{name if is_plain(name) else 'node'}>")
    return concatenated(
        names.spelled(_start_tag),
        in_tag,
        Strings.of(["/>", ">"])[filled.astype(np.int64)],
        content,
        Strings.gathered(len(handles), [(filled, end_tags[filled])]),
    )


def _start_tag(label: str) -> str:
    if is_plain(label):
        return f"<{label}"
    return "<node label=" + escaped(Strings.of([label]), XML_ATTRIBUTE, '"').tolist()[0]
