"""Nodes as XML. A fragment declares every namespace in scope on its top element."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.strings import Strings
from xmlindex.output.escapes import XML_ATTRIBUTE, concatenated, escaped
from xmlindex.output.xml._markup import Serialiser
from xmlindex.output.xml.graph_markup import graph_xml
from xmlindex.query.source import Model
from xmlindex.store.labels import ATTRIBUTE, COMMENT, ELEMENT

PIECE_BYTES = 256 << 10


class Source:
    """The markup around values, which the kernel asks for once for each label or path."""

    def __init__(self, model: Model[Any]) -> None:
        self._model = model
        self._paths = model.snapshot.paths

    def markup(self, number: int) -> tuple[bytes, bytes]:
        """What goes before and after a node's content. A start tag is left without its `>`."""
        label = self._paths.names[number]
        name = label.name.encode()
        if label.kind == ELEMENT:
            return b"<" + name + _declarations(label.declarations), b"</" + name + b">"
        if label.kind == ATTRIBUTE:
            return b" " + name + b'="', b'"'
        return (b"<!--", b"-->") if label.kind == COMMENT else (b"<?" + name, b"?>")

    def inherited(self, path: int) -> bytes:
        """The declarations that an element needs besides its own, to stand alone."""
        scope = self._paths.scope(path)
        own = dict(self._paths.label(path).declarations) if scope else {}
        return _declarations(binding for binding in scope.items() if binding[0] not in own)

    def namespace_node(self, handle: int) -> bytes:
        number = self._model.labels(np.array([handle]))[0]
        return _declarations(self._model.names[int(number)].declarations).lstrip()


def _declarations(bindings: Iterable[tuple[str, str]]) -> bytes:
    return b"".join(
        (f" xmlns:{prefix}=" if prefix else " xmlns=").encode()
        + escaped(Strings.of([uri]), XML_ATTRIBUTE, '"').data
        for prefix, uri in bindings
    )


def xml_pieces(model: Model[Any], handles: Ints, ending: str) -> Iterator[bytes]:
    """The nodes' XML in pieces of whole characters, with `ending` after each node."""
    if model.is_graph:
        return iter([concatenated(graph_xml(model, handles), ending).data])
    return _serialiser(model, handles, ending)


def xml_text(model: Model[Any], handles: Ints) -> str:
    """The nodes' XML, end to end."""
    if model.is_graph:
        return "".join(graph_xml(model, handles).tolist())
    return _serialiser(model, handles, "").text()


def _serialiser(model: Model[Any], handles: Ints, ending: str) -> Serialiser:
    handles = np.ascontiguousarray(handles)
    return Serialiser(model.snapshot, Source(model), handles, ending.encode(), PIECE_BYTES)
