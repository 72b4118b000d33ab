"""xz, block by block. `xz --threads` writes many blocks, and `xz` alone may write only one.

The cutter finds a block's end from the sizes of its LZMA2 packets. The `lzma` module decodes and
checks each block after a copy of its stream's header, so the stream's index is checked here.
"""

import zlib
from collections.abc import Generator, Iterator
from functools import partial

from xmlindex.errors import InputError
from xmlindex.inputs.sources.compressed import decompressors
from xmlindex.inputs.sources.compressed.pieces import PADDING, Intake, Piece, decoded
from xmlindex.inputs.sources.failures import damaged_data, followed_by_other, stops_short
from xmlindex.inputs.sources.helpers import Helpers

_MAGIC, _HEADER_BYTES = b"\xfd7zXZ\0", 12
_LONGEST_PIECE = 64  # chunks


class _Decoder:
    """A piece's details are its stream's header, and whether its block ends with it."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._block: decompressors.Decompressor | None = None

    @property
    def is_between(self) -> bool:
        return self._block is None

    def feed(self, piece: Piece) -> Iterator[bytes]:
        (header, is_whole), method, data = piece.details, decompressors.xz(), piece.data
        if self._block is None:
            self._block, data = method.start(), header + data
        try:
            while chunk := self._block.decompress(data, self._size):
                data = b""
                yield chunk
        except method.damage as error:
            raise damaged_data("xz", error) from None
        if is_whole:
            self._block = None

    def finish(self) -> None:
        """The cutter knows where the data may end."""


class _Cutter:
    def __init__(self, intake: Intake, size: int) -> None:
        self._intake, self._size = intake, size

    def _need(self, size: int) -> bytearray:
        if not self._intake.reach(size):
            self._intake.finish()
            raise stops_short("xz")
        return self._intake.data

    def pieces(self) -> Iterator[Piece]:
        intake = self._intake
        while intake.reach(1):
            if intake.data[0] in PADDING:
                intake.take(len(intake.data) - len(intake.data.lstrip(PADDING)))
            elif intake.data[0] != _MAGIC[0]:
                raise followed_by_other("xz")
            else:
                yield from self._stream()
        intake.finish()

    def _stream(self) -> Iterator[Piece]:
        self._need(_HEADER_BYTES)
        header = self._intake.take(_HEADER_BYTES)
        flags = header[6:8]
        if header != _MAGIC + flags + _checksum(flags):
            raise damaged_data("xz", "a stream has no sound header")
        records, count = bytearray(), 0
        while self._need(1)[0]:
            records += yield from self._block(header)
            count += 1
        index = b"\0" + _number(count) + records
        index += bytes(-len(index) % 4)
        footer = (len(index) // 4).to_bytes(4, "little") + flags
        expected = index + _checksum(index) + _checksum(footer) + footer + b"YZ"
        self._need(len(expected))
        if self._intake.take(len(expected)) != expected:
            raise damaged_data("xz", "the index does not match the blocks")

    def _block(self, header: bytes) -> Generator[Piece, None, bytes]:
        """Returns its record in the index."""
        intake, check = self._intake, header[7] & 15
        at = 4 * (intake.data[0] + 1)
        taken = unpacked = 0
        try:
            while control := self._need(at + 1)[at]:
                data = self._need(at + 5)
                length = int.from_bytes(data[at + 1 : at + 3]) + 1
                if control >= 0x80:
                    unpacked += ((control & 0x1F) << 16) + length
                    at += 6 + (control >= 0xC0) + int.from_bytes(data[at + 3 : at + 5])
                elif control <= 2:
                    unpacked, at = unpacked + length, at + 3 + length
                else:
                    raise damaged_data("xz", "Corrupt input data")
                # Only a helper needs a whole block. The rest of a long one goes on as it comes.
                if at >= self._size * (1 if taken else _LONGEST_PIECE):
                    self._need(at)
                    yield Piece(intake.take(at), not taken, (header, False), unpacked)
                    taken, at = taken + at, 0
            packed, check_bytes = taken + at + 1, check and 4 << (check - 1) // 3
            at += 1 + -packed % 4 + check_bytes
            self._need(at)
        except InputError:
            yield Piece(intake.take(at), False, (header, False))
            raise
        yield Piece(intake.take(at), not taken, (header, True), unpacked)
        return _number(packed + check_bytes) + _number(unpacked)


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little")


def _number(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _number(value >> 7)


def inflate_in_pieces(
    chunks: Iterator[bytes], size: int, helpers: Helpers | None
) -> Iterator[bytes]:
    decompressors.xz()  # refuses a Python that lacks the module
    return decoded(_Cutter(Intake(chunks), size).pieces(), partial(_Decoder, size), helpers)
