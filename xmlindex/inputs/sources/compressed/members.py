"""Formats that are a row of independent members, such as gzip's members and zstd's frames."""

from collections.abc import Callable, Iterator
from functools import partial

from xmlindex.inputs.sources.compressed.decompressors import Compression, Decompressor
from xmlindex.inputs.sources.compressed.pieces import PADDING, Intake, Piece, decoded
from xmlindex.inputs.sources.failures import damaged_data, followed_by_other, stops_short
from xmlindex.inputs.sources.helpers import Helpers
from xmlindex.inputs.sources.zeros import LONG_RUN

_FIRST_BYTES = b"\x1fB\xfd(" + bytes(range(0x50, 0x60))
_LONGEST_PIECE = 16  # chunks
_LONGEST_ENDING = 1 << 18  # of zeros; the last block of a zstd frame may be half as many
_LAST_ZEROS = "zeros"  # the details of a piece that holds those at the end of the data


class MemberDecoder:
    """Decodes members one after another, in chunks of about `size` bytes."""

    def __init__(self, method: Callable[[], Compression], size: int) -> None:
        self._new_method, self._size = method, size
        self._method: Compression | None = None
        self._member: Decompressor | None = None

    @property
    def is_between(self) -> bool:
        return self._member is None

    def feed(self, piece: Piece) -> Iterator[bytes]:
        method = self._method = self._method or self._new_method()
        if piece.details == _LAST_ZEROS:
            yield from self._ending(method, piece.data)
            return
        # A decompressor copies all that follows its member, so it gets a little at a time.
        for start in range(0, len(piece.data), self._size):
            try:
                yield from self._decode(method, piece.data[start : start + self._size])
            except method.damage as error:
                raise damaged_data(method.name, error) from None

    def _ending(self, method: Compression, zeros: bytes) -> list[bytes]:
        """What the zeros decode to, but only if they complete a member."""
        chunks: list[bytes] = []
        room = _LONGEST_ENDING
        try:
            for chunk in self._decode(method, zeros):
                chunks.append(chunk)
                if (room := room - len(chunk)) < 0:
                    break
        except method.damage as error:
            if len(zeros) < LONG_RUN:  # they are the end of a checksum or a size
                raise damaged_data(method.name, error) from None
            return []
        return chunks if self.is_between else []

    def _decode(self, method: Compression, data: bytes) -> Iterator[bytes]:
        while True:
            if self._member is None:
                if not (data := data.lstrip(PADDING)):
                    return
                if data[0] not in _FIRST_BYTES:
                    raise followed_by_other(method.name)
                self._member = method.start()
            member = self._member
            chunk, data = member.decompress(data, self._size), b""
            if chunk:
                yield chunk
            if member.eof:
                data, self._member = member.unused_data, None
            elif member.needs_input and not chunk:
                return

    def finish(self) -> None:
        if self._member is not None and self._method is not None:
            raise stops_short(self._method.name)


def inflate_members(
    chunks: Iterator[bytes], method: Callable[[], Compression], size: int
) -> Iterator[bytes]:
    """Decompress any number of members, on this thread alone."""
    pieces = (Piece(chunk, False) for chunk in chunks)
    return decoded(pieces, partial(MemberDecoder, method, size), None)


def inflate_in_pieces(
    method: Callable[[], Compression],
    magic: bytes,
    chunks: Iterator[bytes],
    size: int,
    helpers: Helpers | None,
    least: int,
) -> Iterator[bytes]:
    """The same with helpers, for members that start with `magic`."""
    pieces = _cut(Intake(chunks), magic, least, _LONGEST_PIECE * size)
    return decoded(pieces, partial(MemberDecoder, method, size), helpers)


def _cut(intake: Intake, magic: bytes, least: int, most: int) -> Iterator[Piece]:
    is_start = True
    while intake.reach(1):
        # Only a helper needs a whole member. The rest of a long one is passed on as it comes.
        searched, longest = (least, max(most, least)) if is_start else (0, least)
        while True:
            stop = min(searched + least, longest)
            has_more = intake.reach(stop + len(magic))
            found = intake.data.find(magic, searched, stop + len(magic))
            if found >= 0 or not has_more or stop == longest:
                break
            searched = stop
        size = found if found >= 0 else stop if has_more else len(intake.data)
        yield Piece(intake.take(size), is_start)
        is_start = found >= 0
    intake.finish()
    if intake.zeros:
        yield Piece(bytes(min(intake.zeros, _LONGEST_ENDING)), False, _LAST_ZEROS)
