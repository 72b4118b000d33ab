"""Stored nodes as XML. A fragment's top element declares every namespace that is in scope."""

import re
from collections.abc import Iterable

import numpy as np

from xmlindex.base.arrays import Ints
from xmlindex.base.escapes import XML_ATTRIBUTE, escaped
from xmlindex.base.strings import Strings
from xmlindex.documents.forest import Forest
from xmlindex.documents.values._markup import Serialiser
from xmlindex.store.labels import ATTRIBUTE, COMMENT, ELEMENT, NAMESPACE

PIECE_BYTES = 256 << 10
_PLAIN_URI = re.compile(r"[-\w:/.#?=%+~]*", re.ASCII)


class Tags:
    """Formats tags and declarations for `Serialiser`, which caches them."""

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self._names = forest.snapshot.paths.names

    def markup(self, number: int) -> tuple[bytes, bytes]:
        """The bytes before and after the content of a node with a label. A start tag lacks `>`."""
        label = self._names[number]
        name = label.name.encode()
        if label.kind == ELEMENT:
            return b"<" + name, b"</" + name + b">"
        if label.kind == ATTRIBUTE:
            return b" " + name + b'="', b'"'
        if label.kind == NAMESPACE:
            return _declarations(label.declarations), b""
        return (b"<!--", b"-->") if label.kind == COMMENT else (b"<?" + name, b"?>")

    def inherited(self, key: bytes) -> bytes:
        """The namespace declarations that an element inherits, given the key of its scope."""
        scopes = self._forest.snapshot.scopes
        own = dict(scopes.declared(key))
        return _declarations(one for one in scopes.in_scope(key).items() if one[0] not in own)

    def namespace_node(self, handle: int) -> bytes:
        (path,) = self._forest.paths_of(np.array([handle])).tolist()
        return _declarations(self._forest.paths.label(path).declarations).lstrip()


def _declarations(bindings: Iterable[tuple[str, str]]) -> bytes:
    return b"".join(
        (f" xmlns:{prefix}=" if prefix else " xmlns=").encode() + _quoted(uri)
        for prefix, uri in bindings
    )


def _quoted(uri: str) -> bytes:
    if _PLAIN_URI.fullmatch(uri):  # far quicker, and a document may declare one for each record
        return f'"{uri}"'.encode()
    return escaped(Strings.of([uri]), XML_ATTRIBUTE, '"').data


def serialiser(forest: Forest, handles: Ints, ending: str) -> Serialiser:
    """Yields the nodes' XML in pieces of whole characters, with `ending` after each node."""
    handles = np.ascontiguousarray(handles)
    return Serialiser(forest.snapshot, Tags(forest), handles, ending.encode(), PIECE_BYTES)
