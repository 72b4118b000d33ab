"""The events of an lxml parser target, passed on to a segment builder."""

from xmlindex.store._builder import SegmentBuilder
from xmlindex.store.labels import COMMENT, INSTRUCTION, XML_NAMESPACE, Label

_COMMENT = Label(COMMENT).encode()


class Target:
    """What XML and HTML share. A subclass has `start`, which calls `open_scope`."""

    def __init__(self, builder: SegmentBuilder) -> None:
        self.builder = builder
        self.bindings: list[tuple[str, str]] = [("xml", XML_NAMESPACE)]
        self.scopes: list[int] = []  # the number of bindings outside each open element

    def open_scope(self, declarations: list[tuple[str, str]]) -> None:
        self.scopes.append(len(self.bindings))
        self.bindings += declarations

    def uri_of(self, prefix: str) -> str | None:
        return next((uri for bound, uri in reversed(self.bindings) if bound == prefix), None)

    def end(self, _tag: str) -> None:
        if self.scopes:
            del self.bindings[self.scopes.pop() :]
            self.builder.end()

    def data(self, text: str) -> None:
        if self.scopes:
            self.builder.text(text.encode())

    def comment(self, text: str) -> None:
        self.builder.leaf(_COMMENT, text.encode())

    def pi(self, target: str, text: str | None) -> None:
        self.builder.leaf(Label(INSTRUCTION, target).encode(), (text or "").encode())

    def close(self) -> None:
        """lxml insists on it."""
