"""Reading ranges of a text by their offsets, whether it is a plain file or a stream."""

import io
import os
import sys
from bisect import bisect_right
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import IO, Protocol

from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import unreadable
from xmlindex.inputs.sources.streams import Chunks, failing


class RangedText(Protocol):
    @property
    def held(self) -> int:
        """The bytes that it keeps in memory."""

    def read(self, start: int, stop: int) -> Chunks:
        """The chunks of a range. They fall short if the text ends."""

    def release(self, offset: int) -> None:
        """Note that nothing before this offset will be read again."""

    def excerpt(self, start: int, stop: int) -> "RangedText | None":
        """A text from which another thread or process can read this range, if there is any."""


def look(text: RangedText, start: int, size: int) -> bytes:
    """The bytes of a range, as far as they can be read."""
    chunks: list[bytes] = []
    with suppress(InputError):
        for chunk in text.read(start, start + size):
            chunks.append(chunk)
    return b"".join(chunks)


class FileText:
    """A plain file from the byte `base` on. Without the open `file`, each read opens it anew."""

    held = 0

    def __init__(
        self,
        path: str,
        chunk_bytes: int,
        status: os.stat_result,
        base: int = 0,
        file: IO[bytes] | None = None,
        advance: Callable[[int], None] | None = None,
    ) -> None:
        self.path, self._chunk_bytes, self._status, self._base = path, chunk_bytes, status, base
        self._file, self._advance = file, advance
        self.size = status.st_size
        self._is_local = True

    def __getstate__(self) -> dict[str, object]:
        """A copy for another machine, which may have its own copy of the file."""
        return vars(self) | {"_is_local": False}

    def after(self, size: int) -> "FileText":
        fields = self.path, self._chunk_bytes, self._status
        return FileText(*fields, self._base + size, self._file, self._advance)

    def read(self, start: int, stop: int) -> Chunks:
        try:
            with nullcontext(self._file) if self._file else self._reopened() as file:
                while start < stop:
                    file.seek(self._base + start)
                    chunk = file.read(min(self._chunk_bytes, stop - start))
                    if not chunk:
                        return
                    start += len(chunk)
                    yield chunk
        except OSError as error:
            raise unreadable(error) from None

    def _reopened(self) -> IO[bytes]:
        file = io.FileIO(self.path)
        now, before = os.fstat(file.fileno()), self._status
        is_same = os.path.samestat(now, before) or not self._is_local
        if not is_same or now.st_size != self.size:
            file.close()
            raise InputError("it has changed while it was read")
        return file

    def release(self, offset: int) -> None:
        if self._advance is not None:
            self._advance(self._base + offset)

    def excerpt(self, start: int, stop: int) -> "FileText | None":
        if self._base + start >= self.size:
            return None
        return FileText(self.path, self._chunk_bytes, self._status, self._base)


class StreamText:
    """A stream of chunks. It keeps those that have been read, until they are released.

    On a cluster, a chunk may stand for bytes that are elsewhere. Slicing it fetches them.
    """

    def __init__(self, chunks: Chunks, start: int = 0) -> None:
        self._unread = chunks
        self._error: InputError | None = None
        self._chunks: list[bytes] = []
        self._starts = [start]  # of each chunk, and of the next to come

    @property
    def held(self) -> int:
        return self._starts[-1] - self._starts[0]

    def read(self, start: int, stop: int) -> Chunks:
        while start < stop and self._reach(start + 1):
            number = bisect_right(self._starts, start) - 1
            origin = self._starts[number]
            chunk = self._chunks[number][start - origin : stop - origin]
            start += len(chunk)
            yield chunk
        if start < stop and self._error is not None:
            raise self._error

    def _reach(self, offset: int) -> bool:
        """Read on as far as this offset. Returns False if the stream ends or fails before it."""
        while self._starts[-1] < offset:
            try:
                chunk = next(self._unread, None) if self._error is None else None
            except InputError as error:
                chunk, self._error = None, error
            if chunk is None:
                return False
            self._chunks.append(chunk)
            self._starts.append(self._starts[-1] + len(chunk))
        return True

    def release(self, offset: int) -> None:
        count = max(0, bisect_right(self._starts, offset) - 1)
        del self._chunks[:count], self._starts[:count]

    def excerpt(self, start: int, stop: int) -> "StreamText | None":
        if not self._reach(stop) and (self._error is not None or start >= self._starts[-1]):
            return None
        first, last = bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop)
        return StreamText(iter(self._chunks[first:last]), self._starts[first])

    def contents(self) -> tuple[int, list[bytes]]:
        """Where the chunks that are left start, and all of them."""
        self._reach(sys.maxsize)
        return self._starts[0], self._chunks

    def detach(self, start: int) -> tuple[bytes, Chunks]:
        """What it holds from `start` on, and the stream of the later chunks."""
        ahead = b"".join(self.read(start, self._starts[-1]))
        return ahead, self._unread if self._error is None else failing(self._error)
