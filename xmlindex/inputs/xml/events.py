"""A document as calls on a handler, for the code that changes it between a parser and the index."""

from typing import Protocol

from xmlindex.store.labels import ATTRIBUTE, DOCUMENT, ELEMENT, TEXT, kinds_of
from xmlindex.store.segment.raw import RawSegment

Attributes = list[tuple[bytes, bytes]]  # each one's encoded label and its value


class NodeHandler(Protocol):
    """Takes the nodes below a document node, in order. Labels are encoded."""

    def start(self, label: bytes, attributes: Attributes) -> None: ...
    def end(self) -> None: ...
    def text(self, value: bytes) -> None: ...
    def leaf(self, label: bytes, value: bytes) -> None: ...


class DocumentHandler(NodeHandler, Protocol):
    def start_document(self, name: bytes, source: bytes) -> None: ...
    def end_document(self) -> None: ...


def replay(raw: RawSegment, handler: DocumentHandler) -> None:
    """Give a segment's nodes to a handler that has had those of the segments before it."""
    parents, numbers, nodes = (
        memoryview(column).cast("B").cast("I").tolist()
        for column in (raw.path_parents, raw.path_labels, raw.nodes)
    )
    labels = [raw.labels[number] for number in numbers]
    kinds = kinds_of(labels)
    values, sources = iter(bytes(raw.values).split(b"\xff")), iter(raw.sources)
    opened = nodes[: raw.open_at_start]

    def close() -> None:
        if opened.pop():
            handler.end()
        else:
            handler.end_document()

    at, count = raw.open_at_start, len(nodes)
    while at < count:
        path = nodes[at]
        at += 1
        kind = kinds[path]
        while opened and (kind == DOCUMENT or opened[-1] != parents[path]):
            close()
        if kind == TEXT:
            handler.text(next(values))
        elif kind == ELEMENT:
            attributes = []
            while at < count and kinds[nodes[at]] == ATTRIBUTE:
                attributes.append((labels[nodes[at]], next(values)))
                at += 1
            handler.start(labels[path], attributes)
            opened.append(path)
        elif kind == DOCUMENT:
            handler.start_document(next(values), next(sources))
            opened.append(path)
        else:
            handler.leaf(labels[path], next(values))
    while len(opened) > raw.open_at_end:
        close()
