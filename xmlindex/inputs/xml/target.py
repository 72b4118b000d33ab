"""What the XML and HTML uses of lxml share: the file that it reads, and its event target."""

from collections.abc import Iterator

from xmlindex.inputs.xml._window import TextWindow
from xmlindex.store.labels import COMMENT, INSTRUCTION, XML_NAMESPACE, Label
from xmlindex.store.segment._builder import SegmentBuilder

PIECE = 1 << 15
XINCLUDE = "http://www.w3.org/2001/XInclude"
_COMMENT = Label(COMMENT).encode()


def remaining(window: TextWindow) -> Iterator[bytes]:
    while window.size or window.fill():
        piece = window.peek(PIECE)
        window.skip(len(piece))
        yield piece


class Feed:
    """A file whose `read` never raises: libxml2 can loop for ever on a failed read.

    At an error the file ends instead, and the error is raised when the `with` block is left.
    """

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._error: BaseException | None = None

    def __enter__(self) -> "Feed":
        return self

    def __exit__(self, *_raised: object) -> None:
        if self._error is not None:
            raise self._error from None

    def read(self, _size: int) -> bytes:
        try:
            return next(self._pieces, b"")
        except BaseException as error:
            self._error = error
            return b""


class BuilderTarget:
    """Passes lxml's events to a builder. A subclass adds `start`, which calls `open_scope`."""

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
        """Nothing to do, but lxml requires this method."""
