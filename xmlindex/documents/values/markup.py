"""Stored nodes as XML. A fragment's top element declares every namespace that is in scope."""

from collections.abc import Iterable

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.escapes import XML_ATTRIBUTE, escaped
from xmlindex.base.strings import Strings
from xmlindex.documents.forest import Forest
from xmlindex.documents.values._markup import Serialiser
from xmlindex.store.labels import ATTRIBUTE, COMMENT, ELEMENT

PIECE_BYTES = 256 << 10


class Tags:
    """Formats tags and declarations for `Serialiser`, which caches them by label or path."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self._paths = forest.snapshot.paths

    def markup(self, number: int) -> tuple[bytes, bytes]:
        """The bytes before and after the content of a node with a label. A start tag lacks `>`."""
        label = self._paths.names[number]
        name = label.name.encode()
        if label.kind == ELEMENT:
            return b"<" + name + _declarations(label.declarations), b"</" + name + b">"
        if label.kind == ATTRIBUTE:
            return b" " + name + b'="', b'"'
        return (b"<!--", b"-->") if label.kind == COMMENT else (b"<?" + name, b"?>")

    def inherited(self, path: int) -> bytes:
        """The namespace declarations that an element on `path` inherits from its ancestors."""
        scope = self._paths.scope(path)
        own = dict(self._paths.label(path).declarations) if scope else {}
        return _declarations(binding for binding in scope.items() if binding[0] not in own)

    def namespace_node(self, handle: int) -> bytes:
        (path,) = self._forest.paths_of(np.array([handle])).tolist()
        return _declarations(self._forest.paths.label(path).declarations).lstrip()


def _declarations(bindings: Iterable[tuple[str, str]]) -> bytes:
    return b"".join(
        (f" xmlns:{prefix}=" if prefix else " xmlns=").encode()
        + escaped(Strings.of([uri]), XML_ATTRIBUTE, '"').data
        for prefix, uri in bindings
    )


def serialiser(forest: Forest, handles: Ints, ending: str) -> Serialiser:
    """Yields the nodes' XML in pieces of whole characters, with `ending` after each node."""
    handles = np.ascontiguousarray(handles)
    return Serialiser(forest.snapshot, Tags(forest), handles, ending.encode(), PIECE_BYTES)
