"""Bytes from files and streams, decompressed, as an iterator of chunks. No chunk is empty."""

import io
import os
import sys
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, TYPE_CHECKING, Any

from xmlindex.base.threads import ThreadPool
from xmlindex.errors import InputError
from xmlindex.inputs.sources.failures import (
    TruncatedError,
    damaged_data,
    stops_short,
    truncated,
    unreadable,
)
from xmlindex.inputs.sources.helpers import Helpers, PoolHelpers

if TYPE_CHECKING:
    from xmlindex.inputs.sources.compressed.decompressors import Compression

Chunks = Iterator[bytes]

# Small enough to stay in the processor's cache from the read to the scan.
CHUNK_SIZE = 1 << 18
ARCHIVE_HEAD = 512
_MAGIC_SIZE = 10
_MOST_LAYERS = 4


def standard_input() -> IO[bytes]:
    """Standard input, unbuffered: a thread that waits on the buffer would hold its lock at exit."""
    if sys.stdin is None:
        raise InputError("standard input is closed")
    stream: IO[bytes] = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    return stream


def read_chunks(stream: IO[bytes], size: int = CHUNK_SIZE) -> Chunks:
    while True:
        try:
            chunk = stream.read(size)
        except OSError as error:
            raise unreadable(error) from None
        except EOFError as error:  # from the caller's own gzip.open() and its like
            raise truncated(str(error)) from None
        except Exception as error:  # the caller's file may decompress, and fail in its own way
            raise InputError(f"cannot read it: {error}") from None
        if chunk is None:
            import select

            select.select([stream], [], [])
        elif isinstance(chunk, str):
            raise InputError("the file object gives text", hint="open it in binary mode, 'rb'")
        elif chunk:
            yield bytes(chunk)
        else:
            return


def peek(chunks: Chunks, size: int) -> tuple[bytes, Chunks]:
    """At least `size` of the first bytes, if there are as many, and all the chunks again."""
    head = b""
    try:
        for chunk in chunks:
            head += bytes(chunk)
            if len(head) >= size:
                break
    except TruncatedError as error:
        if not head:
            raise
        chunks = failing(error)  # --salvage needs what came before it
    return head, chain((head,), chunks) if head else chunks


def failing(error: InputError) -> Chunks:
    """Chunks that raise an error when the first is asked for."""
    yield from ()
    raise error


class PushBack(Iterator[bytes]):
    """An iterator of chunks onto which bytes can be pushed back, any number of times."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._returned: list[bytes] = []

    @classmethod
    def onto(cls, chunks: Chunks, data: bytes) -> "PushBack":
        result = chunks if isinstance(chunks, cls) else cls(chunks)
        result._returned += [data] if data else []
        return result

    def __next__(self) -> bytes:
        return self._returned.pop() if self._returned else bytes(next(self._chunks))


def archive_kind(head: bytes) -> str | None:
    """zip, 7z, tar or None, from at least `ARCHIVE_HEAD` first bytes if there are as many."""
    if head.startswith((b"PK\3\4", b"PK\5\6", b"PK\7\x08")):
        return "zip"
    if head.startswith(b"7z\xbc\xaf\x27\x1c"):
        return "7z"
    # A tar header has NULs, which no XML can hold. Writers pad its octal checksum in many ways.
    mode, checksum = head[100:108].strip(b" \0"), head[148:156].strip(b" \0")
    is_tar = len(checksum) >= 3 and (mode + checksum).isdigit() and 0 in head[:157]
    return "tar" if is_tar else None


def compression(head: bytes) -> str | None:
    """The name of the format of data that starts so."""
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith(b"BZh") and head[4:5] in (b"1", b"\x17", b""):
        return "bzip2"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    if head.startswith(b"(\xb5/\xfd") or (head[1:4] == b"*M\x18" and head[0] >> 4 == 5):
        return "zstd"
    return None


def decompressed(
    chunks: Chunks, size: int = CHUNK_SIZE, helpers: Helpers | None = None
) -> tuple[Chunks, bool]:
    """The chunks, decompressed if their first bytes show a known format, and whether they did."""
    for layer in range(_MOST_LAYERS):
        head, chunks = peek(chunks, _MAGIC_SIZE)
        name = compression(head)
        if name is None:
            return chunks, layer > 0
        from xmlindex.inputs.sources.compressed.formats import inflated

        chunks = inflated(name, chunks, size, helpers)
    raise InputError(f"it is compressed {_MOST_LAYERS} times over")


def inflate(
    chunks: Chunks, method: "Compression", size: int, data: bytes = b"", total: int = sys.maxsize
) -> Generator[bytes, None, bytes]:
    """Decompress one member, which starts with `data`, and return the input that was left over.

    It also ends after `total` bytes, for the methods whose data has no end mark.
    """
    try:
        member = method.start()
        while total > 0 and not member.eof:
            starved = member.needs_input and not data and not (data := next(chunks, b""))
            chunk, data = member.decompress(data, min(size, total)), b""
            total -= len(chunk)
            if chunk:
                yield chunk
            elif starved and not member.eof:
                raise stops_short(method.name)
    except method.damage as error:
        raise damaged_data(method.name, error) from None
    return member.unused_data


class ChunkCursor:
    """Reads ranges of a stream of chunks, going forward. Once that fails, so does every read."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._chunk = b""
        self._used = 0
        self._error: InputError | None = None
        self.position = 0

    def take(self, size: int) -> Chunks:
        """The next `size` bytes, or as many as there are."""
        while size > 0:
            if self._used == len(self._chunk):
                if self._error is not None:
                    raise _unnamed(self._error)  # each reader names its own file in it
                try:
                    self._chunk, self._used = next(self._chunks, b""), 0
                except InputError as error:
                    self._error = error
                    raise
                if not self._chunk:
                    return
            piece = self._chunk[self._used : self._used + size]
            self._used += len(piece)
            self.position += len(piece)
            size -= len(piece)
            yield piece

    def skip_to(self, position: int) -> None:
        for _ in self.take(position - self.position):
            pass


class ChunkFile(io.RawIOBase):
    """A binary file that reads from an iterator of chunks."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def _unnamed(error: InputError) -> InputError:
    return type(error)(error.message, hint=error.hint)


def stream_name(stream: object) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name else "<stream>"


@contextmanager
def open_binary(
    source: str | os.PathLike[str] | IO[bytes], jobs: int = 1, memory: int = 0
) -> Iterator[io.BufferedReader]:
    """Open a path, '-' or a binary file, decompressed. An InputError in the block gets its name.

    Up to `jobs` threads decompress it, within the budget `memory`.
    """
    opened = None
    if not isinstance(source, str | os.PathLike):
        name, stream = stream_name(source), source
    elif source == "-":
        name, stream = "<stdin>", standard_input()
    else:
        name = os.fspath(source)
        try:
            stream = opened = io.FileIO(name)
        except OSError as error:
            raise unreadable(error, name) from None
    try:
        with ThreadPool(jobs, "unpack") as pool:
            chunks, _ = decompressed(read_chunks(stream), helpers=PoolHelpers(pool, jobs, memory))
            yield io.BufferedReader(ChunkFile(chunks), CHUNK_SIZE)
    except InputError as error:
        error.file = error.file or name
        raise
    finally:
        if opened is not None:
            opened.close()
