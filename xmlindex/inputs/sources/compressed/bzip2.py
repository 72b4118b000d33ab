"""bzip2, block by block, whether a file has one stream or many.

A stream is a header, blocks and an end. The last two start at any bit, with a *mark* of 48 bits and
a checksum of 32. `_blocks.pyx` decodes a sound block that reaches just to the next mark. Any other
is moved to a byte's start, given a header, and left to the `bz2` module, which names the damage.
What looks like a mark may be a block's data, and then that block gives no output before it.
"""

import re
import threading
from collections.abc import Iterator
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

from xmlindex.inputs.sources.compressed import decompressors
from xmlindex.inputs.sources.compressed._bits import bytes_between, find_mark
from xmlindex.inputs.sources.compressed._blocks import BlockDecoder
from xmlindex.inputs.sources.compressed.pieces import PADDING, Intake, Piece, decoded
from xmlindex.inputs.sources.failures import damaged_data, followed_by_other, stops_short
from xmlindex.inputs.sources.helpers import Helpers

_MARK_BITS, _CHECKED_BITS = 48, 80
_OVERLAP = 7  # bytes, so that a piece holds the mark after it
_LONGEST_SPAN = 4 << 20  # bytes; no block is as long
# A block nearly always comes whole, so its checksum is tested before any of it is passed on.
_OUTPUT_BYTES = 2 << 20
_HEADER = re.compile(rb"BZh[1-9]")
_UNFINISHED_HEADER = re.compile(rb"(?s)B|BZ|BZh|BZh[1-9].{0,5}")


class _Mark(Enum):
    BLOCK = 1
    END = 2


class _Span(NamedTuple):
    """The bits of a piece from one mark to the next."""

    mark: _Mark | None  # None at the file's start, and where a long span was cut
    start: int
    stop: int
    is_closed: bool  # whether a mark follows


class _Checksum(NamedTuple):
    """A note among the chunks. A stream's checksum combines those of its blocks."""

    mark: _Mark
    value: int


class _ThreadDecoder(threading.local):
    def __init__(self) -> None:
        self.decoder = BlockDecoder()


_this_thread = _ThreadDecoder()


class _Decoder:
    def __init__(self, size: int) -> None:
        self._size = size
        self.is_between = False
        self._gap: bytes | None = b""  # between two streams, what has come after the padding
        self._block: decompressors.Decompressor | None = None
        self._head = b""  # the block's first bytes
        self._has_output = False
        self._overfed = 0  # the bits of the next span that the block has had

    def feed(self, piece: Piece) -> Iterator[bytes | _Checksum]:
        for span in piece.details:
            self.is_between = False
            if self._block is None and span.mark is _Mark.BLOCK:
                whole = _this_thread.decoder.decode(piece.data, span.start, span.stop, self._size)
                if whole is not None and span.is_closed:
                    self._gap, self.is_between = None, True
                    yield from whole[0]
                    yield _Checksum(_Mark.BLOCK, whole[1])
                    continue
                self._block = decompressors.bzip2().start()
                self._block.decompress(b"BZh9", 0)
                self._gap, self._head, self._has_output, self._overfed = None, b"", False, 0
            if self._block is not None:
                yield from self._decode(self._block, piece.data, span)
            else:
                yield from self._pass_gap(piece.data, span)

    def _decode(
        self, block: decompressors.Decompressor, data: bytes, span: _Span
    ) -> Iterator[bytes | _Checksum]:
        # With all but a bit of the next mark, the module checks that the block ends just there.
        start = span.start + self._overfed
        data = bytes_between(data, start, span.stop + _MARK_BITS - 1)
        self._overfed = start + 8 * len(data) - span.stop
        self._head += data[: _CHECKED_BITS // 8 - len(self._head)]
        try:
            while output := block.decompress(data, _OUTPUT_BYTES):
                data, self._has_output = b"", True
                yield from (
                    output[at : at + self._size] for at in range(0, len(output), self._size)
                )
        except (OSError, EOFError) as error:
            raise damaged_data("bzip2", error) from None
        if self._has_output and span.is_closed:
            self._block, self.is_between = None, True
            yield _Checksum(_Mark.BLOCK, int.from_bytes(self._head[_MARK_BITS // 8 :]))

    def _pass_gap(self, data: bytes, span: _Span) -> Iterator[_Checksum]:
        start, gap = span.start, self._gap or b""
        if span.mark is _Mark.END:
            if span.stop < start + _CHECKED_BITS:
                raise damaged_data("bzip2", "no end") if span.is_closed else stops_short("bzip2")
            value = bytes_between(data, start + _MARK_BITS, start + _CHECKED_BITS)
            yield _Checksum(_Mark.END, int.from_bytes(value))
            start, gap = start + _CHECKED_BITS, b""
        self._gap = gap = (gap + data[(start + 7) // 8 : (span.stop + 7) // 8]).lstrip(PADDING)
        self.is_between = span.is_closed
        if gap or span.is_closed:
            pattern = _HEADER if span.is_closed else _UNFINISHED_HEADER
            if not gap.startswith(b"B"):
                raise followed_by_other("bzip2")
            if not pattern.fullmatch(gap):
                raise damaged_data("bzip2", "a stream has no sound start")

    def finish(self) -> None:
        if self._gap != b"":
            raise stops_short("bzip2")


def _cut(intake: Intake, least: int) -> Iterator[Piece]:
    spans: list[_Span] = []
    mark: _Mark | None = None
    start = searched = 0
    while True:
        has_more = intake.reach(searched // 8 + 2 * _OVERLAP)
        found, is_end = find_mark(intake.data, searched)
        is_closed = 0 <= found < start + 8 * _LONGEST_SPAN
        if is_closed:
            stop, searched = found, found + 1
        elif len(intake.data) >= start // 8 + _LONGEST_SPAN + 2 * _OVERLAP:
            stop = searched = 8 * (start // 8 + _LONGEST_SPAN)
        elif has_more:
            searched = 8 * (len(intake.data) - _OVERLAP)
            continue
        else:
            if mark is _Mark.END:
                intake.data += bytes(min(intake.zeros, _CHECKED_BITS // 8))
            spans.append(_Span(mark, start, 8 * len(intake.data), False))
            yield Piece(intake.take(len(intake.data)), spans[0].mark is not None, spans)
            return intake.finish()
        spans.append(_Span(mark, start, stop, is_closed))
        mark, start = (_Mark.END if is_end else _Mark.BLOCK) if is_closed else None, stop
        if stop >= 8 * least:
            yield Piece(intake.take(stop // 8, _OVERLAP), spans[0].mark is not None, spans)
            spans, start, searched = [], stop % 8, searched - stop // 8 * 8


def inflate_in_pieces(
    chunks: Iterator[bytes], size: int, helpers: Helpers | None, least: int
) -> Iterator[bytes]:
    decompressors.bzip2()  # refuses a Python that lacks the module
    items: Iterator[Any] = decoded(_cut(Intake(chunks), least), partial(_Decoder, size), helpers)
    combined = 0
    for item in items:
        if not isinstance(item, _Checksum):
            yield item
        elif item.mark is _Mark.BLOCK:
            combined = (combined << 1 & 0xFFFFFFFF | combined >> 31) ^ item.value
        elif item.value == combined:
            combined = 0
        else:
            raise damaged_data("bzip2", "a stream's checksum is wrong")
