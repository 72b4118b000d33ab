"""Decompressing one stream on many workers.

A *cutter* divides the compressed bytes into pieces, at places where a member or a block seems to
start. A helper decodes a piece with a new decoder. Its work is used only if the decoder of the
piece before has ended between two members; otherwise that one decodes this piece too. The pieces
depend on the data alone, so helpers change neither the output nor the errors.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from xmlindex.errors import InputError
from xmlindex.inputs.sources.helpers import Errand, Helpers
from xmlindex.inputs.sources.zeros import WithoutLastZeros

PADDING = b"\0\r\n"  # tapes and some writers put these after a member
# A helper stops at this much output for each byte, and leaves the rest, so a bomb fills no memory.
_USUAL_RATIO, _LEAST_ALLOWANCE = 32, 2 << 20
_MEMORY_SHARE = 4  # the output of the pieces under way takes up to the budget over this


class Piece(NamedTuple):
    data: bytes
    is_start: bool  # whether a member or a block seems to start with it
    details: Any = None  # for its format's decoder
    unpacked: int | None = None  # its size, if the format tells that


class PieceDecoder(Protocol):
    @property
    def is_between(self) -> bool:
        """Whether a new decoder could take the next piece, if that is a start."""

    def feed(self, piece: Piece) -> Iterator[Any]:
        """The chunks of the next piece, and any notes that its format puts among them."""

    def finish(self) -> None:
        """Raise an error unless the data may end here."""


class Begun(NamedTuple):
    """A helper's work on a piece."""

    items: list[Any]
    rest: Iterator[Any] | None  # if it stopped early
    error: InputError | None  # that follows the items
    decoder: PieceDecoder

    def output(self) -> Iterator[Any]:
        self.items.reverse()
        while self.items:
            yield self.items.pop()
        if self.error is not None:
            raise self.error
        yield from self.rest or ()


def begin(piece: Piece, new_decoder: Callable[[], PieceDecoder], allowance: int) -> Begun:
    """A helper's errand."""
    decoder, items = new_decoder(), []
    rest = decoder.feed(piece)
    try:
        for item in rest:
            items.append(item)
            allowance -= len(item)
            if allowance < 0:
                return Begun(items, rest, None, decoder)
    except InputError as error:
        return Begun(items, None, error, decoder)
    return Begun(items, None, None, decoder)


class _Waiting(NamedTuple):
    piece: Piece
    errand: Errand[Begun | None] | None
    memory: int


class _Lookahead:
    """The pieces, of which some after the next are already with the helpers."""

    def __init__(
        self,
        pieces: Iterator[Piece],
        new_decoder: Callable[[], PieceDecoder],
        helpers: Helpers | None,
    ) -> None:
        self._pieces, self._new_decoder, self._helpers = pieces, new_decoder, helpers
        self._waiting: deque[_Waiting] = deque()
        self._error: InputError | None = None
        self._memory = 0

    def take(self) -> _Waiting | None:
        if not self._waiting and (piece := self._cut()):
            self._waiting.append(_Waiting(piece, None, 0))
        if not self._waiting:
            if self._error is not None:
                raise self._error
            return None
        if self._helpers is not None:
            self._offer(self._helpers)
        self._memory -= self._waiting[0].memory
        return self._waiting.popleft()

    def _offer(self, helpers: Helpers) -> None:
        budget = helpers.memory // _MEMORY_SHARE
        while len(self._waiting) <= helpers.ahead and self._memory < budget:
            if (piece := self._cut()) is None:
                return
            errand, memory = None, len(piece.data)
            if piece.is_start:
                allowance = min(piece.unpacked or _LEAST_ALLOWANCE + _USUAL_RATIO * memory, budget)
                errand = helpers.offer(begin, piece, self._new_decoder, allowance)
                memory += allowance
            self._waiting.append(_Waiting(piece, errand, memory))
            self._memory += memory

    def _cut(self) -> Piece | None:
        try:
            return next(self._pieces, None)
        except InputError as error:
            self._error = error
            return None

    def close(self) -> None:
        for _, errand, _ in self._waiting:
            if errand is not None:
                errand.cancel()


def decoded(
    pieces: Iterator[Piece], new_decoder: Callable[[], PieceDecoder], helpers: Helpers | None
) -> Iterator[Any]:
    """What one decoder would give for all the pieces."""
    lookahead, decoder = _Lookahead(pieces, new_decoder, helpers), new_decoder()
    try:
        while waiting := lookahead.take():
            piece, errand, _ = waiting
            # Alone, this thread gets a piece's first chunk sooner, and holds less of it.
            is_useful = errand is not None and not errand.cancel() and decoder.is_between
            if errand is not None and is_useful and (begun := errand.result()):
                decoder = begun.decoder
                yield from begun.output()
            else:
                yield from decoder.feed(piece)
        decoder.finish()
    finally:
        lookahead.close()


class Intake:
    """A cutter's buffer. An error from the chunks waits until all before it has been cut.

    Zeros at the end are left out. They may be what an unfinished download leaves, which a decoder
    would take for damage, or turn into text that was never there.
    """

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.data = bytearray()
        self._kept = WithoutLastZeros(chunks)
        self._chunks = iter(self._kept)
        self._error: InputError | None = None

    @property
    def zeros(self) -> int:
        """How many were left out. The first few may still belong to the last member."""
        return self._kept.zeros

    def reach(self, size: int) -> bool:
        """Read until it has so many bytes. Returns False if there are fewer."""
        while len(self.data) < size:
            try:
                chunk = next(self._chunks, None) if self._error is None else None
            except InputError as error:
                chunk, self._error = None, error
            if chunk is None:
                return False
            self.data += chunk
        return True

    def take(self, size: int, overlap: int = 0) -> bytes:
        """Remove `size` bytes, and return them with a copy of `overlap` more."""
        taken = bytes(memoryview(self.data)[: size + overlap])
        del self.data[:size]
        return taken

    def finish(self) -> None:
        if self._error is not None:
            raise self._error
