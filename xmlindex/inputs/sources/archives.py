"""What zip, 7z and tar archives have in common: members, and the checks on unpacking them."""

import io
import posixpath
import re
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import IO, NamedTuple

from xmlindex.base import text
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import DamagedError, TruncatedError, unreadable
from xmlindex.inputs.sources.resolving import DTD_SUFFIXES, Archive
from xmlindex.inputs.sources.streams import CHUNK_SIZE, Chunks
from xmlindex.inputs.sources.zeros import LONG_RUN

GLUED = "if archives were concatenated, give them one by one"
# A zip's or 7z's directory is at its end, so one that cannot seek is read into memory.
_LARGEST_PIPED = 1 << 27
_LARGEST_MODULE = 1 << 25
_MOST_MODULE_BYTES = 1 << 26
_DENSE_RATIO = 100
_LEAST_BOMB = 1 << 32


class Member(NamedTuple):
    name: str
    chunks: Chunks | None  # None for a link or a device
    is_dense: bool = False  # whether it is compressed well enough to be a bomb
    is_content: bool = False  # whether the archive is just this file compressed, whatever its name


Opened = tuple[Archive, Iterator[Member]]


class UnpackingLimits(NamedTuple):
    """The size of a chunk, and the build's memory budget."""

    chunk_bytes: int
    memory: int

    def afford(self, what: str, size: int) -> None:
        """Refuse an archive whose `what` takes more than half of the budget."""
        if size > self.memory // 2:
            raise InputError(
                f"its {what} takes {text.size(size)} of memory",
                hint=f"if it is no bomb, add --memory {-(-2 * size >> 20)}M",
            )

    def refuse_bomb(self, unpacked: int, ratio: int) -> None:
        """Refuse an archive that has too many bytes in parts packed by more than `ratio`."""
        if unpacked > max(_LEAST_BOMB, 8 * self.memory):
            raise InputError(
                f"it unpacks to {text.size(unpacked)}, over {ratio:,} times its size",
                hint="this looks like a decompression bomb; if not, unpack it and pipe it to -",
            )


def is_dense(packed: int, unpacked: int) -> bool:
    return unpacked > _DENSE_RATIO * packed


def plain_name(name: str) -> str:
    return posixpath.normpath(name).lstrip("/")


def is_module(name: str, size: int) -> bool:
    """Whether a member is a DTD file that documents may name."""
    return name.lower().endswith(DTD_SUFFIXES) and size <= _LARGEST_MODULE


def stem_of(path: str) -> str:
    """The name of an archive's content, where it gives none."""
    return re.split(r"[/\\!]", path)[-1].removesuffix(".7z") or "content"


class SeekableInput:
    """An archive's file, read in ranges. `on_read` is told the bytes read so far."""

    def __init__(self, file: IO[bytes], on_read: Callable[[int], None]) -> None:
        self.file = file
        self._on_read = on_read
        self._done = 0
        self.size = file.seek(0, io.SEEK_END)

    @classmethod
    def in_memory(
        cls, kind: str, chunks: Chunks, on_read: Callable[[int], None]
    ) -> "SeekableInput":
        held = io.BytesIO()
        with suppress(TruncatedError):  # the archive will be found to lack its end
            for chunk in chunks:
                held.write(chunk)
                if held.tell() > _LARGEST_PIPED:
                    raise InputError(
                        f"a {kind} archive of over 128 MB cannot be read from a stream or another "
                        "archive",
                        hint="save it, and name the file",
                    )
        return cls(held, on_read)

    def drop_last_zeros(self) -> bool:
        """If the file ends in a long run of zeros, end it before them. Returns whether it did."""
        stop, kept = self.size, b""
        while stop and not kept:
            start = max(0, stop - CHUNK_SIZE)
            kept = self.read(start, stop - start).rstrip(b"\0")
            stop = start + len(kept)
        if is_long := self.size - stop >= LONG_RUN:
            self.size = stop
        return is_long

    def read(self, start: int, size: int) -> bytes:
        """The bytes of a range, as far as the file has them."""
        return b"".join(self.chunks(start, size, size))

    def chunks(self, start: int, size: int, chunk_bytes: int) -> Chunks:
        stop = min(start + size, self.size)
        while 0 <= start < stop:
            try:
                self.file.seek(start)
                chunk = self.file.read(min(chunk_bytes, stop - start))
            except OSError as error:
                raise unreadable(error) from None
            if not chunk:
                return
            start += len(chunk)
            self._done += len(chunk)
            self._on_read(min(self._done, self.size))
            yield chunk


def checked(chunks: Chunks, kind: str, size: int, crc: int | None) -> Chunks:
    """A member's chunks, and then an error unless they have the size and CRC that were declared."""
    found = 0
    try:
        for chunk in chunks:
            size -= len(chunk)
            if size < 0:
                break
            found = zlib.crc32(chunk, found)
            yield chunk
    except TruncatedError:
        size = 1  # with its directory in place, the archive was not cut off
    if size or crc not in (None, found):
        cause = "a wrong size" if size else "a wrong checksum"
        raise DamagedError(f"the {kind} archive is damaged: this member has {cause}")


class Modules:
    """The DTD files of an archive that can only be read in order. `again` starts another pass."""

    def __init__(self, again: Callable[[], Iterable[Member]] | None) -> None:
        self._again = again
        self._held: dict[str, bytes] = {}
        self._room = _MOST_MODULE_BYTES

    def archive(self, path: str) -> Archive:
        return Archive(path, cache(self._all_names), self._held.__getitem__)

    def keeping(self, members: Iterable[Member]) -> Iterator[Member]:
        """The members. Those that are DTD files are held as they pass."""
        for member in members:
            if member.chunks is None or not is_module(member.name, 0):
                yield member
                continue
            parts, size = [], 0
            while size <= _LARGEST_MODULE and (chunk := next(member.chunks, None)):
                parts.append(chunk)
                size += len(chunk)
            if size <= min(_LARGEST_MODULE, self._room):
                self._room -= size - len(self._held.get(member.name, b""))
                self._held[member.name] = b"".join(parts)
            yield member._replace(chunks=chain(parts, member.chunks))

    def _all_names(self) -> Collection[str]:
        if self._again is not None:
            with suppress(InputError):  # the first pass will come to it
                for _ in self.keeping(self._again()):
                    pass
        return self._held.keys()
